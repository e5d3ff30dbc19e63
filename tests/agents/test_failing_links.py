"""Loss, delays that reorder, dead agents and overlapping faults."""

import numpy as np
import pytest

import gridheal

from support.brute_force import Judge
from support.networks import random_network, two_feeders
from support.replay import assert_consistent
from support.timelines import H, play, spans


def rough_scenario(seed, **more):
    rng = np.random.default_rng(seed)
    network = random_network(seed, buses=18, ties=6, stress=0.8, switched=0.95)
    switches = network.switches
    network = network.replace(
        switches=switches.assign(
            control=np.where(rng.random(len(switches)) < 0.85, "remote", "manual")
        )
    )
    times = rng.choice([0, 2, 15, 25, 600, 7200], 8).cumsum()
    keys = {
        "seed": seed,
        "control": {"policy": "agents"},
        "protection": {"reclosures": 0},  # so that every fault on a live zone is reported
        "comms": {"loss": seed % 6 / 10, "jitter_s": rng.choice([0, 0.5, 4])},
        "comms_outages": [
            {"agent": agent, "per_year": 2000, "duration_h": 0.5}
            for agent in ("each zone", "each feeder")
            if rng.random() < 0.3
        ],
        "faults": [
            {
                "at_s": at_s,
                "branch": rng.choice(network.lines["id"]),
                "repair_h": rng.choice([0.1, 3]),
            }
            for at_s in times
        ],
    }
    return gridheal.Scenario(network, **keys | more)


def check_rough(seed):
    scenario = rough_scenario(seed)
    result, judge = gridheal.run(scenario), Judge(scenario.network, margins=True)
    states = assert_consistent(scenario.network, result)  # no loop, and all are back in the end
    for open_switches, off, event in states:
        if event.kind == "close":
            assert judge.feasible(judge.solve([open_switches], off)).all(), "an overload"
    assert_isolation_is_kept(judge.wiring, result)
    return result


def assert_isolation_is_kept(wiring, result):
    """Once a fault that has tripped something is isolated, its zone stays dark until the repair."""
    open_switches, off, tripped, isolated = set(wiring.normally_open), set(), [], set()
    for event in result.events.itertuples():
        if event.element_type in ("switch", "source") and event.kind != "lockout":
            changed = open_switches if event.element_type == "switch" else off
            changed ^= {event.element}
        live = wiring.live_zones(open_switches, off)
        zone = wiring.zone.get(("branch", event.element))
        if event.kind == "fault" and zone in live:
            tripped.append(zone)
        elif event.kind == "repair":
            tripped, isolated = [z for z in tripped if z != zone], isolated - {zone}
        assert isolated.isdisjoint(live), "closed onto an isolated zone"
        if event.detail == "isolation":
            isolated |= {
                zone
                for zone in tripped
                if zone in wiring.sides.get(event.element, ())
                and zone not in live
                and all(s in open_switches for s, sides in wiring.sides.items() if zone in sides)
            }


@pytest.mark.parametrize("seed", range(24))
def test_the_network_stays_safe_and_everyone_is_restored(seed):
    counts = check_rough(seed).summary()["messages"]
    assert (counts["lost"] > 0) == (seed % 6 > 0)


@pytest.mark.parametrize("policy", ["agents", "central"])
@pytest.mark.parametrize("seed", range(6))
def test_with_all_links_down_nobody_is_worse_off_than_under_manual_but_for_time_outs(seed, policy):
    faults = [
        f | {"at_s": 40 * H * n} for n, f in enumerate(rough_scenario(seed).settings["faults"])
    ]
    cut_off, manual = (
        gridheal.run(
            rough_scenario(
                seed, faults=faults, control={"policy": p}, comms_outages=[{"link": "all"}]
            )
        )
        for p in (policy, "manual")
    )
    assert cut_off.summary()["messages"]["delivered"] == 0
    assert (cut_off.loads["saidi_h"] <= manual.loads["saidi_h"] + len(faults) * 60 / H).all()


def test_central_control_pays_for_the_same_links():
    assert spans(play(two_feeders(), (0, "a2", 4), comms={"latency_s": 0.25}))["A1"] == [
        (0, 0.25 + 15 + 0.5 + 5)
    ]


def test_a_terminal_that_does_not_answer_is_left_to_the_crew():
    outage = [{"link": ["centre", "zone A3"]}]
    result = play(two_feeders(), (0, "a2", 4), comms_outages=outage)
    assert (spans(result)["A1"][0][1] < 60, spans(result)["A3"]) == (True, [(0, H)])
    assert set(result.messages["outcome"]) == {"delivered", "link down"}


def test_messages_are_lost_at_the_given_rate():
    counts = gridheal.run(
        gridheal.load_scenario("tpc84-centre-lost", {"comms.loss": 0.2})
    ).summary()["messages"]
    assert counts["lost"] / counts["sent"] == pytest.approx(0.2, abs=0.03)


def test_agents_go_on_when_the_control_centre_is_lost():
    agents, central = (
        gridheal.run(gridheal.load_scenario("tpc84-centre-lost", {"control.policy": policy}))
        for policy in ("agents", "central")
    )
    assert agents.indices["saidi_h"] < 0.7 * central.indices["saidi_h"]


@pytest.mark.parametrize(
    ("outage", "cause"),
    [
        ({"agent": "zone Q"}, "unknown bus 'Q'"),
        ({"agent": "center"}, "must be 'centre'"),
        ({"at_s": 1}, "either an agent or a link"),
        ({"agent": "centre", "per_year": 1}, "needs duration_h"),
    ],
)
def test_a_bad_outage_says_why(outage, cause):
    with pytest.raises(gridheal.InputError, match=cause):
        gridheal.Scenario(two_feeders(), comms_outages=[outage])
