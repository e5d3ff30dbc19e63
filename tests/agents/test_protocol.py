"""The negotiation, on three feeders in a row: A's tail is tied to B's, and B's to C's."""

import numpy as np
import pytest

import gridheal

from support.networks import from_text, two_feeders
from support.single_faults import single_faults
from support.timelines import H, moves, play, spans


def three_feeders(b_amps=100, c_amps=100, second_tie=None, priority=1):
    """Each load draws 10.5 A."""
    extra = (f"u,A2,{second_tie},.1,.1,", "TU,u,A2,switch,remote,0") if second_tie else ("", "")
    return from_text(
        sources="id,bus G,S",
        lines=f"""id,from_bus,to_bus,r_ohm,x_ohm,max_i_a a1,S,A1,.1,.1, a2,A1,A2,.1,.1,
            a3,A2,A3,.1,.1, b1,S,B1,.1,.1,{b_amps} b2,B1,B2,.1,.1, c1,S,C1,.1,.1,{c_amps}
            c2,C1,C2,.1,.1, s,A3,B1,.1,.1, t,B2,C2,.1,.1, {extra[0]}""",
        switches=f"""id,branch,bus,kind,control,closed CA,a1,S,breaker,remote,1
            SA2,a2,A1,switch,remote,1 SA3,a3,A2,switch,remote,1 CB,b1,S,breaker,remote,1
            SB2,b2,B1,switch,remote,1 CC,c1,S,breaker,remote,1 SC2,c2,C1,switch,remote,1
            TS,s,B1,switch,remote,0 TT,t,C2,switch,remote,0 {extra[1]}""",
        loads=f"""id,bus,p_kw,priority A2,A2,200,{priority} A3,A3,200,2 B1,B1,200,1 B2,B2,200,1
            C1,C1,200,1 C2,C2,200,1""",
    )


def by_agents(network, *faults, **keys):
    return play(network, *faults, policy="agents", **keys)


def restoring(result):
    return sorted(move for _, move in moves(result, H / 2)[2:])


def kinds(result):
    return set(result.messages.query("time_s < 1800")["kind"])


def test_one_tie_if_that_is_enough_and_only_its_feeder_is_called():
    result = by_agents(three_feeders(), (0, "a1", 4))
    assert restoring(result) == ["close TS"]
    offer = result.messages.query("kind == 'proposal'").iloc[0]
    assert (offer["sender"], offer["receiver"]) == ("feeder B1", "feeder A1")
    assert float(offer["detail"].split()[0]) == pytest.approx(1439, rel=0.01)  # 100 A, less its own
    assert "feeder C1" not in set(result.messages["receiver"])


def test_else_a_split_among_several():
    result = by_agents(three_feeders(35, 35, "C2"), (0, "a1", 4))
    assert restoring(result) == ["close TS", "close TU", "open SA3"]
    assert "call_for_room" not in kinds(result)


def test_else_a_neighbour_makes_room():
    result = by_agents(three_feeders(35), (0, "a1", 4))
    assert restoring(result) == ["close TS", "close TT", "open SB2"]
    calls = result.messages.query("kind == 'call_for_proposals' and time_s < 1800")
    assert calls[["sender", "receiver"]].to_numpy().tolist() == [
        ["feeder A1", "feeder B1"],
        ["feeder B1", "feeder C1"],
    ]


@pytest.mark.parametrize(("priority", "dark"), [(1, "A2"), (3, "A3")])
def test_and_last_the_lowest_priority_stays_dark(priority, dark):
    network = three_feeders(35, 35, "B2", priority)
    tags = [{"switch": "TT"}]
    assert (
        by_agents(network, (0, "a1", 4), tags=tags).outages.query("sustained")["load"].item()
        == dark
    )


def test_two_faults_at_once_cannot_book_the_same_capacity():
    result = by_agents(three_feeders(35), (0, "a2", 4), (0, "c1", 4), tags=[{"switch": "SB2"}])
    assert result.events["max_loading_percent"].max() < 100
    assert len({"A3", "C2"} - set(result.outages.query("sustained")["load"])) == 1


def test_a_fault_in_adopted_zones_is_handled_by_the_feeder_that_supplies_them():
    network = two_feeders()
    result = by_agents(network, (0, "a1", 8), (2 * H, "a3", 1))
    assert spans(result)["B2"] == [(2 * H, 2 * H + 20)]
    later = result.messages.query("kind == 'command' and 7210 < time_s < 7300")
    assert set(later["sender"]) == {"feeder B1"}
    assert "take_over" not in set(result.events["kind"])


def test_a_silent_neighbour_widens_the_isolation_until_the_crew_works_its_switch():
    result = by_agents(two_feeders(), (0, "a2", 4), comms_outages=[{"agent": "zone A3"}])
    assert spans(result)["A1"][0][1] < 60
    assert spans(result)["A3"] == [(0, H)]
    assert "take_over" not in set(result.events["kind"])


def test_what_the_agents_find_shortens_the_patrol_as_much_as_under_central():
    found = [
        play(two_feeders(), (0, "a2", 4), policy=policy, model="crews").events.query(
            "kind == 'located'"
        )
        for policy in ("agents", "central")
    ]
    assert [events["time_s"].item() for events in found] == [31.5 * 60] * 2


def test_two_crews_that_report_at_once_do_not_make_the_agents_give_up():
    result = by_agents(
        gridheal.load_network("baran33"), (0, "11", 1), (5, "24", 2), comms={"latency_s": 0.05}
    )
    assert "take_over" not in set(result.events["kind"])


@pytest.mark.parametrize(
    "outage", [{"agent": "feeder A1", "duration_h": 0.005}, {"agent": "zone A1"}]
)
def test_automation_outlives_a_brief_outage_or_a_dead_agent_at_the_breaker(outage):
    assert spans(by_agents(two_feeders(), (0, "a2", 4), comms_outages=[outage]))["A3"][0][1] < 120


def test_manual_switches_are_asked_of_the_crew():
    result = by_agents(two_feeders("manual"), (0, "a2", 4), model="crews")
    sent = result.messages.query("kind == 'instruction'")["detail"].tolist()
    assert sent[:5] == ["go to SA2", "go to CA", "go to SA3", "go to TIE", "carry on"]
    assert spans(result) == spans(
        play(two_feeders("manual"), (0, "a2", 4), policy="manual", model="crews")
    )


def test_a_duplicate_is_answered_but_has_no_second_effect():
    comms = {"latency_s": 0.8}  # every reply comes after the first time-out
    result = by_agents(two_feeders(), (0, "a2", 4), comms=comms)
    assert result.summary()["messages"]["duplicate"] > 10
    assert [move for _, move in moves(result)] == [
        move for _, move in moves(by_agents(two_feeders(), (0, "a2", 4)))
    ]


@pytest.mark.parametrize(
    ("name", "every"), [("baran33", 3), ("das70", 11), ("tpc84", 5), ("mantovani136", 7)]
)
def test_agents_restore_as_much_as_central_control_within_the_limits_of_the_whole(name, every):
    agents, central = (single_faults(name, policy, every) for policy in ("agents", "central"))
    assert agents["restored_kw"].sum() >= 0.98 * central["restored_kw"].sum() > 0
    assert agents["feasible"].all()
    assert not agents["taken_over"].any()


def test_data_that_no_message_carried_change_no_decision():
    network = gridheal.load_network("tpc84")

    def decisions(network):
        result = by_agents(network, (0, "30", 4))
        return result.messages, moves(result)

    messages, switching = decisions(network)
    heard = {name.split()[1] for name in messages["sender"] if name.startswith("feeder")}
    lines, loads = network.lines, network.loads
    feeder_of = {}
    for start, end in lines[["from_bus", "to_bus"]][:83].to_numpy():
        feeder_of[end] = feeder_of.get(start, end)
    assert 2 <= len(heard) < 6

    def changed(feeders):
        there = loads["bus"].map(feeder_of).isin(feeders)
        longer = lines["to_bus"].map(feeder_of).isin(feeders) & (lines.index < 83)
        return network.replace(
            loads=loads.assign(p_kw=loads["p_kw"] * np.where(there, 0.3, 1), priority=1 + there),
            lines=lines.assign(r_ohm=lines["r_ohm"] * np.where(longer, 2, 1)),
        )

    unheard = decisions(changed(set(feeder_of.values()) - heard))
    assert (unheard[0].equals(messages), unheard[1]) == (True, switching)
    assert not decisions(changed(heard))[0].equals(messages)
