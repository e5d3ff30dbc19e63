"""What must hold of any storm, on seeded random ones."""

from functools import cache

import numpy as np
import pytest

import gridheal

from support.forgotten import forgotten_load
from support.networks import random_network
from support.replay import assert_consistent
from support.storms import eventful_scenario

POLICIES = ["none", "manual", "central", "agents"]


@cache
def network_of(name):
    if name == "generated":
        return gridheal.generate(200, feeder_buses=20)
    return gridheal.load_scenario(name).network


def saidi_h(network, faults, policy, crews=100):
    script = [{"at_s": at_s, "branch": branch} for at_s, branch in faults]
    keys = {"control": {"policy": policy}, "field": {"crews": crews}}
    return gridheal.run(gridheal.Scenario(network, faults=script, **keys)).indices["saidi_h"]


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize("seed", range(3))
def test_with_crews_to_spare_faults_on_independent_feeders_cost_their_sum(seed, policy):
    """These feeders have no tie between them, though some share a backup."""
    rng = np.random.default_rng(seed)
    network = network_of("generated")
    lines = network.lines["id"]
    faults = [
        (rng.uniform(0, 3600), rng.choice(lines[lines.str.fullmatch(rf"{feeder}-[1-9]")]))
        for feeder in ("F3", "F5", "F8", "F10")
    ]
    alone = sum(saidi_h(network, [fault], policy) for fault in faults)
    assert saidi_h(network, faults, policy) == pytest.approx(alone, rel=0.05)


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize("name", ["generated", "tpc84-storm", "baran33-study"])
@pytest.mark.parametrize("seed", range(2))
def test_the_order_of_faults_that_strike_within_seconds_hardly_matters(seed, name, policy):
    rng = np.random.default_rng(seed)
    network = network_of(name)
    lines = rng.choice(network.lines["id"], 8, replace=False)
    results = [saidi_h(network, enumerate(order), policy) for order in (lines, lines[::-1])]
    assert max(results) < 1.1 * min(results)


@pytest.mark.parametrize("policy", POLICIES)
def test_over_paired_storms_more_crews_are_no_worse(policy):
    network = network_of("generated")
    results = []
    for seed in range(4):
        rng = np.random.default_rng(seed)
        faults = list(
            zip(rng.uniform(0, 3600, 16), rng.choice(network.lines["id"], 16), strict=True)
        )
        results.append([saidi_h(network, faults, policy, crews) for crews in (1, 2, 4, 8, 50)])
    assert (np.diff(results) < 0).all()


@pytest.mark.parametrize("model", ["crews", "textbook"])
@pytest.mark.parametrize("seed", range(6))
def test_with_perfect_links_central_and_agents_agree_on_single_faults(seed, model):
    """Switching and deciding each take from a second to over an hour."""
    rng = np.random.default_rng(seed)
    decision_s, switching_s = 10 ** rng.uniform(0, 3.6, 2)
    network = random_network(seed, buses=16, ties=4, stress=0.7)
    results = []
    for policy in ("central", "agents"):
        control = {"policy": policy, "decision_s": decision_s, "parallel_switching": seed % 3 > 0}
        field = {"model": model, "remote_switching_s": switching_s}
        scenario = gridheal.Scenario(network, control=control, field=field)
        results.append(
            gridheal.reliability(scenario).indices["mean"][["saifi", "saidi_h"]].tolist()
        )
    assert results[1] == pytest.approx(results[0], rel=0.05)


def with_some_manual_switches(seed, rng):
    network = network_of(["tpc84-study", "mantovani136-study", "generated"][seed % 3])
    switches = network.switches
    is_remote = (rng.random(len(switches)) < rng.choice([0, 0.5, 1])) | (
        switches["kind"] == "breaker"
    )
    return network.replace(
        switches=switches.assign(control=np.where(is_remote, "remote", "manual"))
    )


@pytest.mark.parametrize("policy", POLICIES[1:])
@pytest.mark.parametrize("seed", range(6))
def test_no_load_is_forgotten_that_one_closing_would_restore(seed, policy):
    rng = np.random.default_rng(seed)
    network = with_some_manual_switches(seed, rng)
    faults = [
        {"at_s": rng.uniform(0, 3600), "branch": line, "repair_h": rng.uniform(3, 60)}
        for line in rng.choice(network.lines["id"], 14)
    ]
    keys = {"control": {"policy": policy}, "field": {"crews": 60}}
    result = gridheal.run(gridheal.Scenario(network, faults=faults, **keys))
    assert_consistent(network, result, clearing_s=10)
    assert forgotten_load(network, result) == []
    assert "take_over" not in set(result.events["kind"])


def test_a_controller_that_uses_no_ties_fails_that_check():
    network = network_of("tpc84-study")
    keys = {"faults": [{"at_s": 0, "branch": "12"}], "control": {"use_ties": False}}
    assert forgotten_load(network, gridheal.run(gridheal.Scenario(network, **keys)))


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize("seed", range(6))
def test_all_is_restored_with_shifts_help_calls_and_no_radio(seed, policy):
    field = {"crews": 1 + seed % 3, "shift_h": 3, "rest_h": 2, "call_delay_min": 15}
    weather = {"at_s": 0, "duration_h": 4, "failure_factor": 700, "extra_crews": 2}
    comms = {"voice_radio": False, "loss": seed / 12}
    scenario = eventful_scenario(seed, policy, field=field, storms=[weather], comms=comms)
    result = gridheal.run(scenario)
    assert_consistent(scenario.network, result, clearing_s=60)
    assert result.summary()["crew_hours"] == pytest.approx(
        (result.crews["end_s"] - result.crews["start_s"]).sum() / 3600
    )
