"""Ideally coordinated devices. Dead times are 0.5, 2 and 2 s, and the first trip is fast."""

import pytest

from support.networks import two_feeders, with_switches
from support.timelines import H, moves, play, spans


def with_recloser(**columns):
    kinds = {"CA": "recloser"} | columns.pop("kind", {})
    return with_switches(two_feeders(), kind=kinds, **columns)


def temporary(branch, at_s=0):
    return {"at_s": at_s, "branch": branch, "temporary": True}


def test_fuse_saving_clears_a_temporary_fault_with_a_blink():
    result = play(with_recloser(), temporary("af"))
    assert moves(result) == [(0, "open CA"), (0.5, "close CA")]
    assert result.indices["saifi"] == 0


def test_without_fuse_saving_the_fuse_blows_and_a_crew_must_replace_it():
    result = play(with_recloser(), temporary("af"), protection={"fuse_saving": False})
    assert spans(result) == {"AF": [(0, H)]}


def test_a_permanent_fault_blows_the_fuse_on_the_slow_shot():
    result = play(with_recloser(fast_trips={"CA": 2}), (0, "af", 2))
    assert moves(result, H) == [
        *((0, "open CA"), (0.5, "close CA"), (0.5, "open CA"), (2.5, "close CA")),
        (2.5, "open FU"),
    ]
    assert (spans(result)["A1"], spans(result)["AF"]) == ([(0, 2.5)], [(0, 2 * H)])


def test_a_recloser_locks_out_and_only_then_does_automation_start():
    result = play(with_recloser(), (0, "a2", 4))
    assert result.events.query("kind == 'lockout'")["time_s"].tolist() == [4.5]
    assert spans(result)["A1"] == [(0, 4.5 + 20)]


def test_a_breaker_recloses_only_if_it_is_told_to():
    assert spans(play(two_feeders(), temporary("a2"), policy="none"))["A1"] == [(0, H)]
    network = with_switches(two_feeders(), dead_times_s={"CA": "15"})
    assert spans(play(network, temporary("a2"), policy="none"))["A1"] == [(0, 15)]


@pytest.mark.parametrize(("gap_s", "blows"), [(10, True), (20, False)])
def test_the_fast_shot_comes_back_after_the_reset_time(gap_s, blows):
    result = play(with_recloser(), temporary("af"), temporary("af", gap_s))
    assert ((gap_s, "open FU") in moves(result)) == blows


@pytest.mark.parametrize(("counts", "opens_s", "back_s"), [(2, 1.5, 2.5), (None, 3.5, 4.5)])
def test_a_sectionaliser_counts_and_opens_in_the_dead_time(counts, opens_s, back_s):
    network = with_recloser(kind={"SA3": "sectionaliser"}, counts={"SA3": counts})
    result = play(network, (0, "a3", 4), policy="none")
    assert (opens_s, "open SA3") in moves(result)
    assert (spans(result)["A2"], spans(result)["A3"]) == ([(0, back_s)], [(0, 4 * H)])


def test_of_two_ideal_sectionalisers_the_nearer_opens():
    network = with_recloser(kind={"SA2": "sectionaliser", "SA3": "sectionaliser"})
    assert spans(play(network, (0, "a3", 4), policy="none"))["A2"] == [(0, 4.5)]


def test_the_backup_clears_what_a_device_fails_to():
    result = play(
        two_feeders(),
        (0, "af", 4),
        policy="manual",
        failures=[{"switch": "FU", "kind": "trip_failure"}],
    )
    assert (spans(result)["A3"], spans(result)["AF"]) == ([(0, H)], [(0, 4 * H)])
    assert "B1" not in spans(result)


def test_a_temporary_fault_in_the_dark_goes_unnoticed():
    assert spans(play(two_feeders(), (0, "af", 1), temporary("af", 600))) == {"AF": [(0, H)]}
