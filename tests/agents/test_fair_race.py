"""Central control and agents have the same times and retries, and each needs its links."""

import pytest

from support.rows_of_feeders import back_at, feeders, storm, work
from support.timelines import H, moves, spans

BOTH = pytest.mark.parametrize("policy", ["central", "agents"])


def tied(controls="rrr"):
    return feeders(A=controls, B="r", ties=[("A3", "B1", "r")])


def out(agent, at_s=0, for_s=None):
    return {"agent": agent, "at_s": at_s, "duration_h": for_s and for_s / H}


@BOTH
def test_slow_switches_isolate_during_the_decision_and_return_at_the_same_pace(policy):
    keys = {"control": {"decision_s": 120}, "field": {"remote_switching_s": 65}}
    result = storm(tied(), (0, "LA2"), policy=policy, **keys)
    repaired_s = 33 * 60 + 4 * H
    expected_s = [0, 65, 65, 185, 250, *(repaired_s + 65 * n for n in (1, 3, 3))]
    assert [at_s for at_s, _ in moves(result)] == pytest.approx(expected_s, abs=1.5)
    assert result.indices["saifi"] == 0.25


@pytest.mark.parametrize(
    ("policy", "outage", "back_s"),
    [("central", out("centre", 99, 9), 108), ("agents", out("feeder A1", 99, 180), 279)],
)
def test_automation_acts_as_soon_as_whoever_decides_is_back(policy, outage, back_s):
    result = storm(tied(), (100, "LA2"), policy=policy, comms_outages=[outage])
    assert spans(result)["DA1"] == [(100, pytest.approx(max(back_s, 115) + 5, abs=1))]
    assert result.indices["saifi"] == 0.25
    assert result.indices["saidi_h"] == pytest.approx(1.138, abs=0.001)


@BOTH
def test_a_switch_that_has_not_answered_is_tried_again_when_its_link_returns(policy):
    """B1's terminal works the tie."""
    result = storm(tied(), (0, "LA2"), policy=policy, comms_outages=[out("zone B1", 10, 590)])
    assert back_at(result)["DA3"] == 10.1


@BOTH
def test_the_patrol_is_directed_only_if_the_centre_hears_where_to(policy):
    """It covers half of one section, or else half of all three."""
    patrols = [
        work(storm(tied(), (0, "LA2"), policy=policy, comms_outages=outages))[1][2:]
        for outages in ([], [out("centre")])
    ]
    assert patrols == [(30, 33), (30, 39)]


def test_both_switches_of_a_brief_parallel_get_a_command():
    result = storm(tied(), (0, "LA2"), policy="agents")
    commands = result.messages.query("kind == 'command' and time_s > @H")["detail"]
    assert commands.tolist() == ["close SA2", "close SA3", "open TA3B1"]


@pytest.mark.parametrize(("out_s", "delay_min"), [(0.75 * H, 6), (None, 60)])
def test_without_voice_radio_a_crew_waits_for_the_centre_or_drives_in(out_s, delay_min):
    keys = {"comms_outages": [out("centre", 0, out_s)]}
    by_radio, by_link = (
        work(storm(feeders(A="mmm"), (0, "LA2"), comms={"voice_radio": has_radio}, **keys), 1)
        for has_radio in (True, False)
    )
    assert (by_radio[2][2], by_link[2][2]) == (39, 39 + delay_min)


def test_an_operator_without_links_has_the_crew_look_at_what_the_agents_have_switched():
    """The feeder agent fails after it has isolated, and closed the breaker and the tie."""
    lost_agent = out("feeder A1", 600)
    with_links, without = (
        storm(tied(), (0, "LA2"), policy="agents", comms_outages=[lost_agent, *more])
        for more in ([], [out("centre", 600)])
    )
    assert "take_over" in set(with_links.events["kind"])
    assert [row[0] for row in work(with_links)] == ["travel", "patrol", "repair"]
    looked_at = [row[:2] for row in work(without)[2:5]]
    assert looked_at == [("switching", switch) for switch in ("SA2", "SA3", "TA3B1")]


@pytest.mark.parametrize(("centre_out", "is_automatic"), [([], True), ([out("centre")], False)])
def test_agents_get_their_feeders_back_only_by_a_message_from_the_centre(centre_out, is_automatic):
    outages = [out("feeder A1", 600, H), *centre_out]
    faults = (0, "LA2"), (24 * H, "LA2")
    result = storm(tied(), *faults, policy="agents", comms_outages=outages)
    assert (back_at(result)["DA1"] < 24 * 60 + 1) == is_automatic


@pytest.mark.parametrize("policy", ["central", "agents"])
@pytest.mark.parametrize("order", [("LA1", "LB1"), ("LB1", "LA1")])
def test_of_two_feeders_that_trip_together_the_larger_gets_the_only_backup(order, policy):
    ties = [("A2", "Z1", "r"), ("B2", "Z1", "r")]
    network = feeders(A="rr", B="rr", Z="r", ties=ties, customers={"A2": 300, "B2": 400})
    lines = network.lines
    network = network.replace(lines=lines.assign(max_i_a=lines["id"].map({"LZ1": 30})))
    result = storm(network, *zip((0, 4), order, strict=True), policy=policy)
    assert back_at(result)["DB2"] < 1
    assert back_at(result)["DA2"] > 240
