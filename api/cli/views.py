"""Each command's summary as tables for people."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table

from gridheal.analysis.indices.restoration import LABELS
from gridheal.analysis.planning import wording as planning
from gridheal.analysis.report.wording import (
    BLOCKED_BY,
    HEADLINE,
    RESTORATION,
    blocking_rows,
    certainty,
    index_value,
    number,
    restoration_in_words,
    restoration_rows,
    target_lines,
    with_interval,
    with_unit,
)
from gridheal.analysis.switching.experiment_wording import QUANTITIES, lead, notes, with_spread
from gridheal.cli.rows import control_rows, left_dark_rows

Summary = dict[str, Any]

_MOST_CASES = 30
_MOST_BLOCKING = 5
_COUNTED = (
    "buses",
    "sources",
    "lines",
    "transformers",
    "switches",
    "loads",
    "generators",
    "capacitors",
    "zones",
    "customers",
)
_HEADINGS = {"operations": "Ops", "evaluations": "Evals"}


def flow(summary: Summary, out: Console) -> None:
    """Print a power flow's load, losses, lowest voltage and worst loading."""
    bands = Counter(bus["band"] for bus in summary["buses"])
    by_band = ", ".join(f"{count} {band}" for band, count in bands.most_common())
    _facts(
        out,
        ("Served", f"{number(summary['served_kw'], 1)} kW"),
        ("Losses", f"{number(summary['losses_kw'], 4)} kW"),
        ("Lowest voltage", f"{number(summary['v_min_pu'], 5)} pu at bus {summary['v_min_bus']}"),
        ("Worst loading (%)", number(summary["max_loading_percent"], 1)),
        ("Buses by band", by_band),
        ("Topology", "radial" if summary["radial"] else "meshed"),
        ("Open switches", " ".join(summary["open"]) or "none"),
    )
    _rows(control_rows(summary), out)


def restore(summary: Summary, out: Console) -> None:
    """Print a restoration plan's steps, the load that it restores, and why the rest stays dark."""
    quality = "proven optimal" if summary["proven_optimal"] else "best found, not proven optimal"
    held_off = " ".join(summary["held_off"])
    generation = [("Generation held off", held_off)] if held_off else []
    _facts(
        out,
        ("Isolate by opening", " ".join(summary["isolation"]) or "no switch"),
        *_steps(summary),
        ("Plan", f"{summary['operations']} operation(s) up to level {summary['level']}, {quality}"),
        *generation,
        ("Restored", f"{number(summary['restored_kw'], 1)} kW"),
        ("Healthy, but still dark", f"{number(summary['unrestored_kw'], 1)} kW"),
        ("In faulted zones", f"{number(summary['faulted_kw'], 1)} kW"),
        ("Served in all", f"{number(summary['served_kw'], 1)} kW"),
        ("Losses", f"{number(summary['losses_kw'], 4)} kW"),
        ("Lowest voltage", f"{number(summary['v_min_pu'], 5)} pu"),
    )
    _rows(left_dark_rows(summary), out)
    _rows(control_rows(summary), out)


def reconfiguration(summary: Summary, out: Console) -> None:
    """Print the best radial state, the steps to it, and what it saves."""
    losses = _change(summary, "losses", "kW", digits=4)
    facts = [("Losses", f"{losses}; {certainty(summary)}")]
    if summary["load_levels"]:
        facts.append(("Energy lost", _change(summary, "energy", "kWh", digits=0)))
    facts.append(("Lowest voltage", _change(summary, "v_min", "pu", digits=5)))
    facts.append(("Open switches", " ".join(summary["open"]) or "none"))
    facts += _steps(summary)
    work = f"{summary['evaluations']:,} evaluations in {summary['search_s']:.2f} s"
    facts.append(("Search", f"{summary['method']}: {work}"))
    count = summary["radial_states"]
    if count:
        facts.append(("Radial states", f"{count:,}"))
    _facts(out, *facts)
    _closing(summary, out)


def experiment(summary: Summary, out: Console) -> None:
    """Print a row of statistics for each switch level and restoration method."""
    out.print(f"{summary['scenario']}. {lead(summary)}")
    table = Table(box=box.SIMPLE, pad_edge=False, padding=0)
    for heading in ("Level", "Method"):
        table.add_column(heading, no_wrap=True)
    for quantity, (label, _) in QUANTITIES.items():
        heading = _HEADINGS.get(quantity, label.replace(" ", "\n"))
        table.add_column(heading, justify="right", overflow="fold")
    for row in summary["statistics"]:
        cells = (with_spread(row, quantity, "{}\n±{}") for quantity in QUANTITIES)
        table.add_row(row["level"], row["method"], *cells)
    out.print(table, soft_wrap=False)
    for note in notes(summary):
        out.print(note)
    _closing(summary, out)


def tradeoff(summary: Summary, out: Console) -> None:
    """Print a row for each state on the front of losses against SAIDI."""
    out.print(f"{summary['scenario']}: {planning.front_lead(summary)}")
    _rows(planning.front_rows(summary), out)
    _closing(summary, out)


def siting(summary: Summary, out: Console) -> None:
    """Print the new generators, with the losses and the lowest voltage before and after."""
    out.print(f"{summary['scenario']}. {planning.siting_lead(summary)}")
    _rows(planning.generator_rows(summary), out)
    _facts(
        out,
        ("Losses", _change(summary, "losses", "kW", 4)),
        ("Lowest voltage", _change(summary, "v_min", "pu", 5)),
    )
    _closing(summary, out)


def automation(summary: Summary, out: Console) -> None:
    """Print the devices to buy, and the change that they bring to each index."""
    out.print(f"{summary['scenario']}: {planning.automation_lead(summary)}")
    _rows(planning.device_rows(summary), out)
    _rows(planning.change_rows(summary), out)
    _closing(summary, out)


def _rows(rows: planning.Rows, out: Console) -> None:
    if rows:
        table = Table(box=box.SIMPLE, pad_edge=False, collapse_padding=True)
        for heading in rows[0]:
            table.add_column(heading, overflow="fold")
        for row in rows:
            table.add_row(*row.values())
        out.print(table, soft_wrap=False)


def _change(summary: Summary, key: str, unit: str, digits: int) -> str:
    after = summary[f"{key}_{unit.lower()}"]
    before = summary[f"{key}_before_{unit.lower()}"]
    return f"{number(after, digits)} {unit}, from {number(before, digits)}"


def _steps(summary: Summary) -> list[tuple[str, str]]:
    facts = []
    for count, step in enumerate(summary["steps"], 1):
        facts.append((f"Step {count}", f"{step['action']} {step['switch']}"))
    return facts


def run(summary: Summary, out: Console) -> None:
    """Print the headline indices of one run."""
    out.print(
        f"{summary['scenario']}: {summary['faults']} fault(s) in {summary['duration_h']:,.1f} h "
        f"under policy {summary['policy']}; {summary['customers_affected']:,} of "
        f"{summary['customers']:,} customers affected"
    )
    _indices(out, ["Value"], {i: [v] for i, v in summary["indices"].items() if i in HEADLINE})
    if words := restoration_in_words(summary):
        out.print(words)
    _blocking(summary, out, yearly=False)
    _closing(summary, out)


def study(summary: Summary, out: Console) -> None:
    """Print a Monte Carlo study's indices with their intervals, and its worst year."""
    out.print(
        f"{summary['scenario']}: {summary['faults']:,} faults in {summary['years']:,} years under "
        f"policy {summary['policy']}, simulated in {summary['simulation_s']:.1f} s"
    )
    _with_and_without_major_events(summary, ["Yearly mean", "95% low", "95% high"], out)
    worst = summary["percentiles"]["saidi_h"]
    out.print(
        f"One year in 20 has a SAIDI above {number(worst['p95'], 2)} h. The worst had "
        f"{number(worst['max'], 2)} h; replay it by `gridheal run` with "
        f"--year {worst['worst_year']}."
    )
    _blocking(summary, out, yearly=True)
    _closing(summary, out)


def _blocking(summary: Summary, out: Console, yearly: bool) -> None:
    """Print the elements that keep most healthy load dark, if there are any."""
    rows = summary.get("blocked_by")
    if rows:
        part = f" ({_MOST_BLOCKING} of {len(rows):,})" if len(rows) > _MOST_BLOCKING else ""
        out.print(f"{BLOCKED_BY}{part}:")
        _rows(blocking_rows(rows[:_MOST_BLOCKING], yearly), out)


def records(summary: Summary, out: Console) -> None:
    """Print the indices that come from a utility's outage records."""
    out.print(
        f"{summary['scenario']}: {summary['records']:,} records in {summary['years']} calendar "
        f"year(s); {summary['customer_interruptions']:,.0f} sustained customer interruptions, "
        f"{summary['customer_minutes']:,.0f} customer-minutes"
    )
    _with_and_without_major_events(summary, ["Yearly mean"], out)
    _closing(summary, out)


def reliability(summary: Summary, out: Console) -> None:
    """Print the expected indices of the analytical method, and what it leaves out."""
    out.print(f"{summary['scenario']}: {summary['cases']:,} cases under policy {summary['policy']}")
    _indices(out, ["Expected"], {name: e.values() for name, e in summary["indices"].items()})
    for note in summary["left_out"]:
        out.print(f"Left out: {note}")
    _closing(summary, out)


def comparison(summary: Summary, out: Console) -> None:
    """Print each variant's indices, and their change from the baseline."""
    out.print(f"{summary['scenario']}: {summary['years']:,} years of each, with 95% intervals")
    table = Table("Index", "Variant", box=box.SIMPLE, pad_edge=False, collapse_padding=True)
    for heading in ("Yearly mean", "±", f"Against {summary['baseline']}", "±"):
        table.add_column(heading, justify="right", overflow="fold")
    for index in ("saifi", "saidi_h", "ens_kwh", "cost", "maifi_e"):
        for row, (variant, found) in enumerate(summary["indices"].items()):
            if index in found:
                change = summary["differences"].get(variant, {}).get(index)
                cells = (*_plus_minus(found[index], index), *_plus_minus(change, index, "+"))
                table.add_row("" if row else with_unit(index), variant, *cells)
    out.print(table, soft_wrap=False)
    out.print(f"{RESTORATION}:")
    _table_of(restoration_rows(summary["restoration"]), out)
    _closing(summary, out)


def _table_of(rows: list[dict[str, str]], out: Console) -> None:
    """Print rows that have a name in their first column, and figures in the others."""
    name, *headings = rows[0]
    table = Table(name, box=box.SIMPLE, pad_edge=False, collapse_padding=True)
    for heading in headings:
        table.add_column(heading, justify="right", overflow="fold")
    for row in rows:
        table.add_row(*row.values())
    out.print(table, soft_wrap=False)


def _plus_minus(estimate: Summary | None, index: str, sign: str = "") -> tuple[str, str]:
    """The cells for a mean and for half the width of its interval."""
    if estimate is None:
        return "", ""
    mean = estimate["mean"]
    high = estimate["high"]
    half = None if mean is None or high is None else high - mean
    return with_interval({"mean": mean}, index, sign), index_value(half, index)


def batch(summary: Summary, out: Console) -> None:
    """Print a row for each case of a batch; of many cases, only the worst."""
    cases = summary["cases"]
    out.print(f"{len(cases):,} case(s), of which {summary['failed']} failed")
    keys = []
    for key in ("scenario", *summary["varied"], "branch", "second_branch"):
        if any(case.get(key) not in ("", None) for case in cases):
            keys.append(key)
    shown = ("saifi", "saidi_h", "ens_kwh")
    if len(cases) > _MOST_CASES:
        out.print(f"The {_MOST_CASES} with the most ENS, or with an error:")
        cases = sorted(cases, key=_worst_first)[:_MOST_CASES]
    table = Table(
        *keys,
        *map(with_unit, shown),
        box=box.SIMPLE,
    )
    for case in cases:
        figures = (index_value(case.get(index), index) for index in shown)
        names = ("" if case[key] is None else str(case[key]) for key in keys)
        table.add_row(*names, *figures)
    out.print(table, soft_wrap=False)
    varies_field_work = any(key.startswith("field.") for key in summary["varied"])
    if varies_field_work and any(case.get("crew_hours") for case in cases):
        table = Table(*keys, *LABELS.values(), box=box.SIMPLE)
        for case in cases:
            names = ("" if case[key] is None else str(case[key]) for key in keys)
            table.add_row(*names, *(number(case.get(name), 1) for name in LABELS))
        out.print(table, soft_wrap=False)
    for error in dict.fromkeys(case["error"] for case in cases if case["error"]):
        out.print(f"Failed: {error}")
    _closing(summary, out)


def _worst_first(case: Summary) -> tuple[bool, float]:
    """The key that sorts the failed cases first, and then the others by falling ENS."""
    succeeded = not case["error"]
    ens_kwh = case.get("ens_kwh") or 0
    return succeeded, -ens_kwh


def _with_and_without_major_events(summary: Summary, headings: list[str], out: Console) -> None:
    ordinary = summary["indices_without_major_events"]
    major = summary["major_events"]
    values = {}
    for name, estimate in summary["indices"].items():
        values[name] = [*estimate.values(), ordinary[name]["mean"]]
    _indices(out, [*headings, "No MEDs"], values)
    out.print(
        f"Major event days (MEDs), with a SAIDI above {number(major['threshold_saidi_h'], 4)} h: "
        f"{major['days_per_year']:.3g} a year"
    )
    for line in target_lines(summary["targets"]):
        out.print(line)


def check(summary: Summary, out: Console) -> None:
    """Print what a network holds, and what it lacks for a reliability study."""
    facts = []
    for key in _COUNTED:
        if summary[key]:
            facts.append((key.capitalize(), f"{summary[key]:,}"))
    facts += [
        ("Load", f"{number(summary['load_kw'], 1)} kW"),
        ("Losses", f"{number(summary['losses_kw'], 4)} kW"),
        ("Lowest voltage", f"{number(summary['v_min_pu'], 5)} pu"),
    ]
    rate = summary["failures_per_year"]
    if rate:
        facts.append(("Failures a year", number(rate, 2)))
    _facts(out, *facts)
    if summary["unused_columns"]:
        out.print(f"Kept, but not used: {', '.join(summary['unused_columns'])}")
    _assumptions(summary, out)
    if summary["lacks"]:
        out.print(f"{summary['network']} can be simulated, but a reliability study would lack:")
        for lack in summary["lacks"]:
            out.print(f"  {lack}")
    else:
        out.print(f"{summary['network']} is ready to simulate.")


def bundled(summary: Summary, out: Console) -> None:
    """Print the networks and scenarios that come with gridheal."""
    networks = []
    for network in summary["networks"]:
        text = f"{network['description']}\n{network['citation']}"
        networks.append((network["name"], text))
    out.print("Networks", style="bold")
    _facts(out, *networks)

    scenarios = [(scenario["name"], scenario["description"]) for scenario in summary["scenarios"]]
    out.print("\nScenarios", style="bold")
    _facts(out, *scenarios)


def _facts(out: Console, *rows: tuple[str, str]) -> None:
    """Print labels and their values in two columns."""
    table = Table(show_header=False, box=None, pad_edge=False)
    table.add_column(style="bold", no_wrap=True)
    table.add_column(overflow="fold")
    for row in rows:
        table.add_row(*row)
    out.print(table, soft_wrap=False)


def _indices(
    out: Console, headings: Sequence[str], values: Mapping[str, Iterable[float | None]]
) -> None:
    table = Table("Index", box=box.SIMPLE, pad_edge=False)
    for heading in headings:
        table.add_column(heading, justify="right", no_wrap=True)
    for index, row in values.items():
        table.add_row(with_unit(index), *(index_value(value, index) for value in row))
    out.print(table, soft_wrap=False)


def _assumptions(summary: Summary, out: Console) -> None:
    for assumption in summary.get("assumptions", ()):
        out.print(f"Assumed for {assumption}")


def _closing(summary: Summary, out: Console) -> None:
    """Print the lines that end a command's output: its assumptions, and where its report is."""
    _assumptions(summary, out)
    report = summary["report"]
    if report:
        out.print(f"Report: {report}")
    else:
        out.print("Add --out DIR to keep the results and a report.")
