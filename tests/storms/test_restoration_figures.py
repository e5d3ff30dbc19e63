"""One crew replaces three fuses in turn, at 283, 566 and 849 minutes."""

import pytest

import gridheal

from support.networks import DATA
from support.rows_of_feeders import feeders, storm
from support.timelines import H

TIMES = ("restored_50_h", "restored_90_h", "restored_100_h")


def three_fuses():
    return feeders(**dict.fromkeys("ABC", "rf"), customers={"A2": 600, "B2": 310, "C2": 90})


def at(at_s):
    return [(at_s, f"L{name}2") for name in "ABC"]


def test_a_run_gives_its_curve_its_times_and_its_crew_hours():
    result = storm(three_fuses(), *at(H), crews=1)
    summary = result.summary()
    assert [60 * summary[name] for name in TIMES] == pytest.approx([283, 566, 849])
    assert summary["crew_hours"] == pytest.approx(849 / 60)
    curve = result.restoration
    assert ((curve["time_s"] - H) / 60).tolist() == pytest.approx([0, 283, 566, 849])
    assert curve["customers_out"].tolist() == [1000, 400, 90, 0]
    assert curve["restored_percent"].tolist() == pytest.approx([0, 60, 91, 100])


def test_they_are_of_the_worst_event():
    faults = (0, "LC2"), *at(100 * H), (200 * H, "LB2")
    summary = storm(three_fuses(), *faults, crews=1).summary()
    assert [60 * summary[name] for name in TIMES] == pytest.approx([283, 566, 849])


def test_a_customer_who_goes_out_again_is_restored_only_at_the_last():
    faults = (0, "LA2", 1), (0, "LB2", 6), (2 * H, "LA2", 1)
    summary = storm(three_fuses(), *faults).summary()
    assert 60 * summary["restored_50_h"] == pytest.approx(120 + 103)


def test_without_a_sustained_interruption_the_times_are_zero():
    network = feeders(A="rr", customers={"A2": 0})
    result = storm(network, (0, "LA2"))
    assert [result.summary()[name] for name in TIMES] == [0, 0, 0]
    assert result.restoration.empty


def test_the_textbook_model_has_no_crew_hours():
    assert gridheal.run("rbts2-textbook").summary()["crew_hours"] is None


def test_a_comparison_gives_the_means_of_its_years_runs():
    result = gridheal.compare("tpc84-storm", 3, vary={"field.crews": [2, 8]})
    means = result.restoration.set_index(["variant", "index"])["mean"]
    scenario = gridheal.load_scenario("tpc84-storm", {"field.crews": 8})
    runs = [gridheal.run(scenario, year=year).summary() for year in range(3)]
    for name in (*TIMES, "crew_hours"):
        assert means["crews=8", name] == pytest.approx(sum(run[name] for run in runs) / 3)
    assert means["crews=8", "restored_90_h"] < means["crews=2", "restored_90_h"]


@pytest.mark.parametrize("kind", ["run", "comparison"])
def test_results_of_the_first_release_have_an_empty_table(kind):
    assert gridheal.load_result(DATA / "format-1" / kind).restoration.empty
