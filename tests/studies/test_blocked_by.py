"""The healthy customer-hours that stay dark, by the element that blocks them."""

import pandas as pd
import pytest

import gridheal
from gridheal.analysis.indices.blocking import Blockage, blockages_in
from gridheal.cli import views
from gridheal.cli.terminal import console
from gridheal.scenarios.setup.simulation import Simulation
from gridheal.simulator.state.logs import Blocked, Obstacle

from support.blocked_networks import weak_tie
from support.networks import DATA, two_feeders
from support.storms import eventful_scenario

COLUMNS = ["element", "kind", "customer_hours", "share", "times", "reason"]
# Switching ends 1 h after a fault on a1, and the repair 4 h after it. In the 3 h between, the
# tie's rating keeps 100 customers dark, and 21 are on a spur. A3's 50 are out for the first hour,
# and those 121 and A1's 10 for all four.
BLOCKED_H = [100 * 3, 21 * 3]
ALL_H = 50 * 1 + 131 * 4


def scenario(network=None, **keys):
    field = {"model": "textbook", "switching_h": 1, "repair_times": "fixed"}
    keys = {"field": field, "control": {"policy": "manual"}} | keys
    return gridheal.Scenario(network or weak_tie(), **keys)


def test_one_fault_by_hand():
    table = gridheal.run(scenario(faults=[{"at_s": 0, "branch": "a1"}])).blocked_by
    assert list(table) == COLUMNS
    assert table[["element", "kind", "times"]].to_numpy().tolist() == [
        ["tie", "loading", 1],
        ["SC", "no tie", 1],
    ]
    assert table["customer_hours"].tolist() == pytest.approx(BLOCKED_H)
    assert table["share"].tolist() == pytest.approx([hours / ALL_H for hours in BLOCKED_H])
    assert table["reason"][0] == "line 'tie' would be at 131% if 'SA3' were closed"


def test_a_zone_that_fails_in_the_dark_is_no_longer_healthy():
    faults = [{"at_s": 0, "branch": "a1"}, {"at_s": 2 * 3600, "branch": "c"}]
    table = gridheal.run(scenario(faults=faults)).blocked_by.set_index("element")
    assert table.loc["SC", "customer_hours"] == pytest.approx(21 * 1)


def test_a_study_has_that_for_each_of_its_faults():
    result = gridheal.study(scenario(), 40)
    assert result.by_year["saidi_h"].sum() * 251 == pytest.approx(result.faults * ALL_H)  # apart
    a_year = result.faults / 40
    table = result.blocked_by
    assert table["customer_hours"].tolist() == pytest.approx([a_year * h for h in BLOCKED_H])
    assert table["share"].tolist() == pytest.approx([hours / ALL_H for hours in BLOCKED_H])
    assert table["times"].tolist() == pytest.approx([a_year, a_year])
    assert result.summary()["blocked_by"] == table.to_dict("records")


def test_an_element_blocks_once_for_as_long_as_there_is_no_break():
    simulation = Simulation(scenario())
    a2, a3 = simulation.model.load_zone[1:3].tolist()

    def blocked(zones, reason, start_h, end_h):
        obstacle = Obstacle(frozenset(zones), "loading", "tie", reason)
        return Blocked(obstacle, start_h * 3600, end_h * 3600)

    log = [blocked({a2, a3}, "high", 0, 1), blocked({a2}, "low", 1, 3), blocked({a3}, "low", 5, 6)]
    assert blockages_in(simulation, [log]) == [
        Blockage("tie", "loading", "high", 150, 1),
        Blockage("tie", "loading", "low", 250, 1),
    ]


def test_workers_resuming_and_reopening_change_nothing(tmp_path):
    whole = gridheal.study(scenario(), 1200).blocked_by
    gridheal.study(scenario(), 700, out=tmp_path)
    resumed = gridheal.study(scenario(), 1200, out=tmp_path, resume=True)
    spread = gridheal.study(scenario(), 1200, workers=2)
    for result in (resumed, gridheal.load_result(tmp_path), spread):
        pd.testing.assert_frame_equal(result.blocked_by, whole, check_exact=True)


def test_each_variant_of_a_comparison_has_its_own():
    result = gridheal.compare(scenario(), 40, vary={"control.policy": ["none", "manual"]})
    assert set(result.blocked_by["variant"]) == {"manual"}
    alone = gridheal.study(scenario(), 40).blocked_by
    pd.testing.assert_frame_equal(result.blocked_by[COLUMNS], alone)


@pytest.mark.parametrize("kind", ["run", "study", "comparison"])
def test_a_result_of_the_first_release_has_an_empty_table(kind):
    table = gridheal.load_result(DATA / "format-1" / kind).blocked_by
    assert table.empty
    assert list(table)[-6:] == COLUMNS


def test_nothing_is_shown_if_nothing_is_blocked(tmp_path):
    result = gridheal.run(gridheal.Scenario(two_feeders(), faults=[{"at_s": 0, "branch": "a2"}]))
    assert "keeps healthy load dark" not in result.save(tmp_path).read_text("utf-8")
    pd.testing.assert_frame_equal(gridheal.load_result(tmp_path).blocked_by, result.blocked_by)


def test_the_page_and_the_terminal_show_an_id_as_text(tmp_path, capsys):
    name = "=<i>[/b]"
    network = weak_tie()
    network = network.replace(switches=network.switches.replace({"id": {"SC": name}}))
    result = gridheal.study(scenario(network), 5)
    page = result.save(tmp_path).read_text("utf-8")
    assert "<td>=&lt;i&gt;[/b]</td>" in page
    assert name not in page
    assert gridheal.load_result(tmp_path).blocked_by["element"][1] == name
    views.study(result.summary() | {"report": None}, console())
    assert name in capsys.readouterr().out


@pytest.mark.parametrize("policy", ["manual", "central", "agents"])
@pytest.mark.parametrize("seed", range(6))
def test_in_a_storm_only_dark_time_counts_and_none_of_it_twice(seed, policy):
    simulation = Simulation(eventful_scenario(seed, policy))
    grid = simulation.run(simulation.year(0), keep_events=False)
    assert not grid.obstacles.since_s
    counted_until_s = {}
    for obstacle, start_s, end_s in sorted(grid.obstacles.ended, key=lambda each: each.start_s):
        for zone in obstacle.zones:
            outages = [outage for outage in grid.outages.ended if outage.zone == zone]
            assert any(each.start_s <= start_s and end_s <= each.end_s for each in outages)
            assert counted_until_s.get(zone, 0) <= start_s
            counted_until_s[zone] = end_s
