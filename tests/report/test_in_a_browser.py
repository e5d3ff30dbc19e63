"""The pages in real headless Chromium."""

import os
import shutil
from contextlib import contextmanager

import plotly.graph_objects as go
import pytest
from playwright.sync_api import sync_playwright

import gridheal
from gridheal.analysis.stored import rebuild_report

from support.connectivity import Wiring
from support.networks import two_feeders
from support.storms import eventful_scenario

MARKUP = '</script><img src=x onerror="alert(1)"><b>&amp;\'%{x}'
SHOWN = """() => {
  const ids = (query, key) => [...document.querySelectorAll(query)].map((n) => n.dataset[key]);
  return [ids("#diagram .switch.open", "switch"), ids("#diagram .source.open", "source"),
          ids("#diagram .bus.dark", "bus")];
}"""


@pytest.fixture(scope="module")
def browser():
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if not chromium and not os.environ.get("GRIDHEAL_NEEDS_BROWSER"):
        pytest.skip("chromium is not on the PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium)


@pytest.fixture
def opened(browser, tmp_path):
    @contextmanager
    def page_of(result, width=1300):
        url, trouble = result.save(tmp_path, force=True).as_uri(), []
        page = browser.new_page(viewport={"width": width, "height": 900}, offline=True)
        page.on("pageerror", trouble.append)
        page.on("dialog", trouble.append)
        page.on("console", lambda line: line.type == "error" and trouble.append(line.text))
        page.on("request", lambda request: request.url != url and trouble.append(request.url))
        page.goto(url)
        page.evaluate("(typeof READY === 'undefined' ? PLOTTED : READY).then(() => null)")
        yield page
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        page.close()
        assert trouble == []

    return page_of


def logged_states(network, events):
    wiring = Wiring(network)
    open_switches, off = set(wiring.normally_open), set(wiring.formers)
    for event in [None, *events.itertuples()]:
        if event and event.kind in ("open", "close"):
            open_switches ^= {event.element}
        elif event and event.kind.startswith(("source_", "island_")):
            off ^= {event.element}
        live = wiring.live_zones(open_switches, off)
        dark = {bus for bus in network.buses["id"] if wiring.zone["bus", bus] not in live}
        yield [set(open_switches), set(off), dark]


@pytest.mark.parametrize("seed", [None, 3])
def test_stepping_either_way_shows_the_states_of_the_event_log(opened, seed):
    scenario = (
        eventful_scenario(seed, "agents") if seed else gridheal.load_scenario("baran33-fault")
    )
    result = gridheal.run(scenario)
    states = list(logged_states(scenario.network, result.events))
    with opened(result) as page:
        for key, expected in (("ArrowRight", states[1:]), ("ArrowLeft", states[-2::-1][:20])):
            for state in expected:
                page.keyboard.press(key)
                assert list(map(set, page.evaluate(SHOWN))) == state
        page.locator("#log li").nth(4).click()
        assert list(map(set, page.evaluate(SHOWN))) == states[5]


def test_the_controls(opened):
    result = gridheal.run("baran33-fault")
    with opened(result) as page:
        page.fill("#search", "plan")
        assert page.locator("#log li:visible").count() == (result.events["kind"] == "plan").sum()
        page.locator("#log li:visible").first.click()
        assert page.locator("#marks .level").count() > 3
        page.select_option("#colour", "voltage")
        page.locator('[data-bus="3"]').hover(force=True)
        assert page.inner_text("#tip").startswith("Bus 3: dark")
        page.locator("#slider").fill("0")
        page.locator('[data-bus="18"]').hover(force=True)
        assert page.inner_text("#tip").startswith("Bus 18: 0.913 pu")
        page.click("#play")
        page.wait_for_function("done >= 1")
        page.click("#play")
        plot = page.locator("#timeline .nsewdrag").first
        plot.click(position={"x": plot.bounding_box()["width"] - 2, "y": 20}, force=True)
        assert page.input_value("#slider") == str(len(result.events))


def test_markup_is_text_everywhere(opened):
    network = two_feeders()
    names = ("buses", "sources", "lines", "switches", "loads")
    ids = {"A2": MARKUP, "a2": MARKUP, "SA2": MARKUP, "SUB": MARKUP}
    network = gridheal.Network(
        MARKUP, **{name: getattr(network, name).replace(ids) for name in names}
    )
    keys = {"control": {"policy": "agents"}, "assume": {"line_failures_per_year": 1}}
    scenario = gridheal.Scenario(network, MARKUP, faults=[{"at_s": 0, "branch": MARKUP}], **keys)
    for result in (gridheal.run(scenario), gridheal.study(scenario, 30)):
        with opened(result) as page:
            assert page.inner_text("h1") == MARKUP
            hovered = page.evaluate(
                """() => [...document.querySelectorAll(".js-plotly-plot")].flatMap((chart) =>
                  chart._fullData.flatMap((trace, curveNumber) => {
                    const labels = [trace.hovertext, trace.text].find(Array.isArray) ?? [];
                    const pointNumber = labels.findIndex((label) => label.includes("script"));
                    if (pointNumber < 0) return [];
                    Plotly.Fx.unhover(chart);
                    const axes = trace.xaxis + trace.yaxis;
                    Plotly.Fx.hover(chart, [{ curveNumber, pointNumber }], axes);
                    return [chart.querySelector(".hoverlayer").textContent];
                  }))"""
            )
            assert any(hovered)
            assert all(MARKUP in label for label in hovered if label)
            assert page.locator("img").count() == 0
            if result.kind == "run":
                assert f"Permanent fault on line {MARKUP}" in page.text_content("#log")


def test_every_kind_of_result_has_a_page_that_fits_a_phone(opened, tmp_path):
    no_tie = two_feeders().replace(
        switches=two_feeders().switches.query("kind != 'switch' or not closed")
    )
    nothing_restorable = gridheal.run(
        gridheal.Scenario(no_tie, faults=[{"at_s": 0, "branch": "a1"}])
    )
    name = "billinton4-textbook"
    for result, words in (
        (gridheal.run(gridheal.Scenario(two_feeders())), "Nothing failed"),
        (nothing_restorable, "restored before the repair"),
        (gridheal.reliability(name), "Left out"),
        (gridheal.compare(name, 40), "SAIDI against manual"),
        (gridheal.batch(name, vary={"field.switching_h": [1, 2, -1]}, years=20), "over the sweep"),
        (gridheal.batch(name, contingencies=1), "The worst cases"),
        (gridheal.batch("nowhere"), "1 failed"),
        (gridheal.indices(nothing_restorable.outages, 60), "SAIDI by year"),
    ):
        with opened(result, width=390) as page:
            assert words in page.inner_text("body")
        assert all(isinstance(figure, go.Figure) for figure in result.figures().values())
        saved = (tmp_path / "report.html").read_bytes()
        assert rebuild_report(tmp_path).read_bytes() == saved
        assert result.summary()["scenario"] in result._repr_html_()
