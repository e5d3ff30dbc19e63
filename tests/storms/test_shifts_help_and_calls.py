"""A blown fuse takes 30 min of travel, 3 of patrol, 240 of repair and 10 to replace."""

import pytest

import gridheal

from support.rows_of_feeders import back_at, feeders, storm, work
from support.timelines import H


def calm(**keys):
    weather = {"at_s": 0, "duration_h": 1, "failure_factor": 1, "crew_slowdown": 1} | keys
    return {"storms": [weather], "random_faults": False}


def test_a_crew_rests_after_its_shift_and_then_drives_back():
    result = storm(feeders(A="rf"), (0, "LA2"), crews=1, field={"shift_h": 3, "rest_h": 8})
    assert work(result)[2:] == [
        ("repair", "LA2", 33, 180),
        ("travel", "LA2", 660, 690),
        ("repair", "LA2", 690, 783),
        ("switching", "SA2", 783, 793),
    ]


def test_a_fresh_crew_takes_over_at_the_end_of_a_shift():
    result = storm(feeders(A="rf"), (0, "LA2"), field={"shift_h": 3})
    assert back_at(result) == {"DA2": 283 + 30}


def test_a_switch_that_has_been_started_is_finished_after_hours():
    result = storm(feeders(A="rf"), (0, "LA2"), crews=1, field={"shift_h": 4.6})
    assert back_at(result) == {"DA2": 283}


def test_time_without_work_counts_as_rest():
    faults = (0, "LA2"), (17 * H, "LA2")
    result = storm(feeders(A="rf"), *faults, crews=1, field={"shift_h": 16, "rest_h": 8})
    assert back_at(result) == {"DA2": 17 * 60 + 283}


def test_a_crew_that_has_been_idle_for_a_whole_rest_starts_a_new_shift():
    faults = (0, "LA2"), (15 * H, "LA2")
    result = storm(feeders(A="rf"), *faults, crews=1, field={"shift_h": 16, "rest_h": 8})
    assert back_at(result) == {"DA2": 15 * 60 + 283}


def test_a_journey_as_long_as_a_shift_leaves_half_a_shift_for_work():
    field = {"shift_h": 2, "rest_h": 1, "travel_min": 120}
    result = storm(feeders(A="rf"), (0, "LA2", 1.5), crews=1, field=field)
    assert back_at(result) == {"DA2": (120 + 60) + 60 + (120 + 33 + 10)}


@pytest.mark.parametrize("policy", ["none", "manual", "central", "agents"])
def test_an_alarm_that_is_lost_is_lost_under_every_policy(policy):
    keys = {"field": {"call_delay_min": 60}, "comms_outages": [{"agent": "centre"}]}
    assert work(storm(feeders(A="r"), (0, "LA1"), policy=policy, **keys))[0][2] == 60


@pytest.mark.parametrize("policy", ["manual", "central"])
def test_without_radio_or_links_a_crew_fetches_its_orders_under_either_policy(policy):
    keys = {"comms": {"voice_radio": False}, "comms_outages": [{"link": "all"}]}
    result = storm(feeders(A="rf"), (0, "LA2"), policy=policy, **keys)
    assert back_at(result) == {"DA2": 283 + 2 * 60}


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        (calm(extra_crews_after_h=2), "extra_crews_after_h has no effect"),
        ({"assume": {"coordinates": "metres"}}, "assume.coordinates has no effect"),
        ({"comms": {"latency_s": 4}}, "take about 8 s, but the sender gives up after 6 s"),
    ],
)
def test_a_setting_that_cannot_work_draws_a_warning(keys, words):
    with pytest.warns(gridheal.DataWarning, match=words):
        storm(feeders(A="rf"), (0, "LA2"), **keys)


def test_extra_crews_arrive_and_go_home_when_all_is_repaired():
    network = feeders(**dict.fromkeys("ABC", "rf"))
    faults = [(at_s, f"L{name}2") for at_s in (0, 100 * H) for name in "ABC"]
    result = storm(network, *faults, crews=1, **calm(extra_crews=2, extra_crews_after_h=2))
    ends = sorted(result.outages["end_s"] / 60)
    assert ends == pytest.approx([283, 403, 403, 6000 + 283, 6000 + 566, 6000 + 849])


@pytest.mark.parametrize("policy", ["none", "manual", "central", "agents"])
@pytest.mark.parametrize(("branch", "delay"), [("LA2", 20), ("LA1", 0)])
def test_calls_reveal_a_blown_fuse_later_than_an_alarm_reveals_a_trip(branch, delay, policy):
    result = storm(feeders(A="rf"), (0, branch), policy=policy, field={"call_delay_min": 20})
    assert work(result)[0][2] == delay


@pytest.mark.parametrize("policy", ["central", "agents"])
@pytest.mark.parametrize(("out_h", "delay"), [(0.1, 6), (1, 20)])
def test_an_alarm_that_is_held_up_sends_the_crew_when_it_or_the_calls_arrive(out_h, delay, policy):
    keys = {"field": {"call_delay_min": 20}, "policy": policy}
    outages = [{"agent": "centre", "duration_h": out_h}]
    assert work(storm(feeders(A="r"), (0, "LA1"), comms_outages=outages, **keys))[0][2] == delay


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"field": {"rest_h": 12}}, "rest_h has no effect without field.shift_h"),
        ({"field": {"speed_km_h": 50}}, "speed_km_h has no effect without"),
        ({"field": {"model": "textbook", "shift_h": 8}}, "shift_h has no effect unless"),
        ({"field": {"model": "textbook"}, **calm(extra_crews=1)}, "extra_crews have no effect"),
    ],
)
def test_a_key_that_has_no_effect_draws_a_warning(keys, words):
    with pytest.warns(gridheal.DataWarning, match=words):
        storm(feeders(A="rf"), (0, "LA2"), **keys)
