"""Timelines worked out by hand. A crew travels for 30 min, patrols a line in 3 min, on average
half of those under suspicion, and takes 10 min over each switch."""

import numpy as np
import pytest

import gridheal
from gridheal.scenarios.setup.simulation import Simulation

from support.networks import two_feeders, with_switches
from support.timelines import MIN, H, moves, play, spans


def by_crews(network, *faults, **keys):
    return play(network, *faults, model="crews", **keys)


def minutes(result):
    return {load: [(a / MIN, b / MIN) for a, b in rows] for load, rows in spans(result).items()}


@pytest.mark.parametrize("policy", ["none", "manual", "central"])
def test_a_fuses_repair_time_is_counted_once(policy):
    result = by_crews(two_feeders(), (0, "af", 2), policy=policy)
    assert minutes(result) == {"AF": [(0, 30 + 1.5 + 120 + 10)]}
    assert result.crews["activity"].tolist() == ["travel", "patrol", "repair", "switching"]


def test_manual_switching_goes_one_device_after_another_and_upstream_first():
    result = by_crews(two_feeders(), (0, "a2", 4), policy="manual")
    found = 30 + 5 * 1.5
    assert [(t / MIN - found, move) for t, move in moves(result)[1:]] == [
        *((10, "open SA2"), (20, "close CA"), (30, "open SA3"), (40, "close TIE")),
        *((290, "close SA2"), (310, "close SA3"), (310, "open TIE")),
    ]


def test_a_mixed_network_restores_in_stages_and_indicators_shorten_the_patrol():
    network = with_switches(two_feeders(), control={"SA3": "manual"})
    result = by_crews(network, (0, "a2", 4))
    assert spans(result)["A1"] == [(0, 20)]
    assert spans(result)["A3"] == [(0, (30 + 3 * 1.5 + 10) * MIN + 5)]


def test_a_patrol_raises_a_job_for_a_second_fault_on_the_same_line():
    """The second crew is sent when the first has patrolled, and is done before that is."""
    result = by_crews(two_feeders(), (0, "af", 2), (600, "af", 1), policy="manual")
    assert result.events.query("kind == 'located'")["time_s"].tolist() == [31.5 * MIN] * 2
    assert minutes(result) == {"AF": [(0, 161.5)]}


@pytest.mark.parametrize("policy", ["manual", "central", "agents"])
def test_a_crew_that_closes_a_tie_onto_a_fault_opens_it_again(policy):
    network = with_switches(two_feeders("manual"), control={"CB": "remote"})
    result = by_crews(network, (0, "a1", 2), (100, "a3", 2), policy=policy, field={"crews": 1})
    start_s, end_s = spans(result)["B2"][0]
    assert end_s - start_s < 11 * MIN  # one switch by hand, and the breaker by remote control


def test_a_fault_on_a_tie_in_use():
    result = by_crews(two_feeders(), (0, "a1", 8), (2 * H, "tie", 1))
    assert spans(result)["B2"] == [(2 * H, 2 * H + 20)]
    assert spans(result)["A2"][1] == (2 * H, pytest.approx(3.55 * H, abs=20))


def test_a_fault_on_a_line_that_is_never_live_is_still_repaired():
    network = with_switches(two_feeders(), closed={"SA3": False})
    assert "repair" in set(by_crews(network, (0, "a3", 1)).events["kind"])


@pytest.mark.parametrize(("priority", "first"), [(1, "b1"), (3, "af")])
def test_with_more_faults_than_crews_the_most_weighted_customers_come_first(priority, first):
    network = two_feeders()
    loads = network.loads
    loads.loc[loads["id"] == "AF", "priority"] = priority
    faults = (0, "af", 1), (0, "b1", 1)
    result = by_crews(network.replace(loads=loads), *faults, policy="none", field={"crews": 1})
    assert result.crews["element"][0] == first
    assert result.outages["end_s"].max() == (101.5 + 103) * MIN


def test_a_storm_slows_the_work_that_falls_in_it():
    storm = {"at_s": 20 * MIN, "duration_h": 1, "failure_factor": 1, "crew_slowdown": 4}
    result = by_crews(two_feeders(), (0, "af", 2), storms=[storm])
    assert minutes(result) == {"AF": [(0, 161.5 + 45)]}


def test_a_storm_with_more_faults_than_crews_is_over_sooner_with_more():
    def run(crews):
        return gridheal.run(gridheal.load_scenario("tpc84-storm", {"field.crews": crews}))

    few, many = run(1), run(20)
    assert few.faults == many.faults > 10
    assert few.crews.query("activity == 'repair'")["end_s"].max() > 2 * 3600 * few.faults
    assert few.indices["saidi_h"] > 2 * many.indices["saidi_h"]


def test_storms_multiply_the_rates_of_their_area_and_move_no_other_fault():
    network = two_feeders()
    buses = network.buses
    network = network.replace(
        buses=buses.assign(area=np.where(buses["id"] == "B1", "coast", "")),
        lines=network.lines.assign(length_km=2, failures_per_km_year=0.25),
    )
    storm = {"per_year": 4, "duration_h": 21.9, "failure_factor": 101, "area": "coast"}
    fair, stormy = (Simulation(gridheal.Scenario(network, storms=s)) for s in ([], [storm]))
    added, storms = [], 0
    for number in range(2000):
        usual, year = fair.year(number).faults, stormy.year(number)
        assert [f[:3] for f in year.faults[: len(usual)]] == [f[:3] for f in usual]
        added += year.faults[len(usual) :]
        storms += len(year.storms)
    assert {(f.component.id, f.in_storm) for f in added} == {("b1", True), ("b2", True)}
    assert (storms / 2000, len(added) / 2000) == pytest.approx((4, 1), rel=0.06)
    assert stormy.climate.faults_per_year == pytest.approx(3.5 + 1)


def test_a_key_of_the_other_field_model_draws_a_warning():
    with pytest.warns(gridheal.DataWarning, match="switching_h has no effect"):
        by_crews(two_feeders(), (0, "af", 1), field={"switching_h": 2})
