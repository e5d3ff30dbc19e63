"""Switches that do not move, indicators that mislead, tags, and planned work."""

import pytest

import gridheal

from support.networks import two_feeders, with_switches
from support.timelines import H, moves, play, spans


def failing(kind, *switches):
    return [{"switch": switch, "kind": kind} for switch in switches]


def test_a_switch_that_does_not_open_widens_the_isolation():
    result = play(two_feeders(), (0, "a2", 4), failures=failing("switching_failure", "SA2"))
    assert (spans(result)["A1"], spans(result)["A3"]) == ([(0, 4 * H)], [(0, 20)])


def test_a_tie_that_does_not_close_leaves_the_load_for_the_repair():
    result = play(two_feeders(), (0, "a2", 4), failures=failing("switching_failure", "TIE"))
    assert (spans(result)["A1"], spans(result)["A3"]) == ([(0, 20)], [(0, 4 * H)])


def test_another_tie_is_tried_when_one_fails():
    result = play(gridheal.load_network("baran33"), (0, "12", 4))
    first = next(move for _, move in moves(result) if move in ("close S34", "close S36"))
    failures = failing("switching_failure", first.split()[1])
    again = play(gridheal.load_network("baran33"), (0, "12", 4), failures=failures)
    assert again.outages.query("sustained")["load"].tolist() == ["LD13"]
    assert first not in dict(map(reversed, moves(again, H)))


def test_a_missed_indication_makes_automation_close_onto_the_fault():
    result = play(two_feeders(), (0, "a3", 4), failures=failing("indicator_miss", "SA3"))
    assert (25, "open CB") in moves(result)
    assert spans(result)["B1"] == [(25, 25 + 15 + 5)]  # the tie has opened by then
    assert spans(result)["A2"] == [(0, H)]  # suspected until the crew has found the fault


def test_a_false_indication_has_the_wrong_zone_isolated():
    result = play(two_feeders(), (0, "a2", 4), failures=failing("indicator_false_alarm", "SA3"))
    assert moves(result, H)[:4] == [
        (0, "open CA"),
        (5, "open SA3"),
        (20, "close CA"),
        (20, "open CA"),
    ]
    assert spans(result)["A3"] == [(0, H)]


def test_a_remote_switch_without_an_indicator_tells_nothing():
    network = with_switches(two_feeders(), indicator={"SA3": False})
    assert spans(play(network, (0, "a2", 4)))["A3"] == [(0, H)]


def test_a_tagged_tie_is_used_once_its_tag_is_lifted():
    result = play(two_feeders(), (0, "a2", 4), tags=[{"switch": "TIE", "duration_h": 2}])
    assert spans(result)["A3"] == [(0, 2 * H)]


def test_a_tagged_switch_is_not_opened_to_isolate():
    result = play(two_feeders(), (0, "a2", 4), tags=[{"switch": "SA3"}])
    assert spans(result)["A3"] == [(0, 4 * H)]
    about = result.events.query("element == 'SA3'")
    assert about["kind"].tolist() == ["tagged", "left_dark"]
    assert about["detail"].iloc[-1] == "switch 'SA3' is under a tag"


def test_a_tagged_breaker_trips_and_stays_open_until_the_repair():
    result = play(two_feeders(), (0, "a2", 4), tags=[{"switch": "CA"}])
    assert [time_s for time_s, move in moves(result) if move.endswith("CA")] == [0, 4 * H]


def test_a_tag_is_hung_only_once_its_switch_is_back_to_normal():
    events = play(two_feeders(), (0, "a2", 4), tags=[{"switch": "TIE", "at_s": H}]).events
    assert events.query("element == 'TIE'")["kind"].tolist() == ["close", "open", "tagged"]


@pytest.mark.parametrize(
    ("policy", "transition", "beyond"),
    [
        ("central", "closed", None),
        ("central", "open", [(H, H), (3 * H, 3 * H)]),
        ("none", "closed", [(H, 3 * H)]),
    ],
)
def test_load_beyond_planned_work_is_transferred_first(policy, transition, beyond):
    work = [{"at_s": H, "branch": "a2", "duration_h": 2}]
    result = play(two_feeders(), policy=policy, control={"transition": transition}, planned=work)
    found = spans(result)
    assert (found.pop("A2"), found.pop("A3", None), found) == ([(H, 3 * H)], beyond, {})
    assert result.faults == 0


@pytest.mark.parametrize("policy", ["none", "central", "agents"])
def test_planned_work_beside_a_tagged_switch_says_that_its_outage_is_wider(policy):
    work = [{"at_s": H, "branch": "a2", "duration_h": 2}]
    beside, apart = (
        play(two_feeders(), policy=policy, planned=work, tags=[{"switch": switch}])
        for switch in ("SA2", "SB2")
    )
    assert ("A1" in spans(beside), "A1" in spans(apart)) == (True, False)
    assert "line 'a2' could not be isolated at tagged switch 'SA2'" in str(beside.warnings)
    assert "tagged" not in str(apart.warnings)


def test_so_does_a_tag_that_is_hung_while_the_crew_is_on_its_way_to_the_switch():
    work, tags = [{"at_s": H, "branch": "a2", "duration_h": 2}], [{"switch": "SA2", "at_s": H + 1}]
    result = play(two_feeders("manual"), policy="manual", model="crews", planned=work, tags=tags)
    assert "A1" in spans(result)
    assert "tagged switch 'SA2'" in str(result.warnings)
