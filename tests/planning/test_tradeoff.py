"""Losses against reliability, against enumeration and against the simulator."""

from itertools import combinations

import numpy as np
import pytest

import gridheal
from gridheal.analysis.planning.front import Prices
from gridheal.analysis.planning.lopez import trace
from gridheal.analysis.planning.tradeoff import front_of
from gridheal.scenarios.setup.simulation import Simulation

from support.networks import random_network

INDICES = ["saifi", "saidi_h", "ens_kwh"]
LOPEZ = {"control": {"policy": "manual", "use_ties": False}, "field": {"model": "textbook"}}


def assumed(name, **keys):
    """Rates that differ from line to line, so that no two states tie."""
    network = gridheal.load_network(name)
    rng, lines = np.random.default_rng(7), network.lines
    lines["failures_per_year"] = rng.uniform(0.02, 0.3, len(lines))
    lines["repair_h"] = rng.uniform(2, 8, len(lines))
    keys = LOPEZ | {"assume": {"kw_per_customer": 3.0}} | keys
    return gridheal.Scenario(network.replace(lines=lines), **keys)


def simulated(scenario, opened):
    state = gridheal.Scenario(
        scenario.network, **scenario.settings | {"switches": {"open": opened}}
    )
    return gridheal.reliability(state).indices["mean"]


def undominated(points):
    return sorted(
        p for p in points if not any(q[0] <= p[0] and q[1] <= p[1] and q != p for q in points)
    )


@pytest.mark.slow
def test_every_method_gives_the_front_of_simulating_each_state_of_civanlar14():
    scenario, points = assumed("civanlar14"), []
    for opened in combinations(scenario.network.switches["id"], 3):
        flow = gridheal.flow(scenario.network, close="all", open=opened)
        if flow.radial and flow.loads["live"].all() and flow.v_min_pu >= 0.9:
            points.append((flow.losses_kw, simulated(scenario, list(opened))["saidi_h"]))
    assert len(expected := undominated(points)) > 1
    for method in ("auto", "exhaustive", "misocp"):
        front = gridheal.tradeoff(scenario, method=method).front
        assert front[["losses_kw", "saidi_h"]].to_numpy() == pytest.approx(np.array(expected))


@pytest.mark.parametrize("name", ["civanlar14", "baran33"])
def test_the_fast_search_finds_the_front_of_every_radial_state(name):
    scenario = assumed(name)
    fast, whole = (gridheal.tradeoff(scenario, method=m) for m in ("auto", "exhaustive"))
    assert whole.proven_optimal
    assert fast.front["open"].tolist() == whole.front["open"].tolist()
    for state in fast.summary()["front"][::3]:
        expected = simulated(scenario, state["open"])[INDICES].tolist()
        assert [state[index] for index in INDICES] == pytest.approx(expected, rel=1e-9)


def test_the_indices_inside_the_cone_model_are_the_simulators_on_several_feeders():
    scenario = assumed("civanlar14")
    front = front_of(Simulation(scenario, for_study=True), Prices())
    inside, names = np.array(trace(front, 0.0)), front.search.mesh.topology.names
    expected = [
        simulated(scenario, [names[s] for s in opened])[INDICES] for opened, _ in front.points
    ]
    assert front.proven
    assert inside[:, :3] == pytest.approx(np.array(expected), rel=1e-5)
    assert np.ptp(inside[:, 0]) > 0.01  # SAIFI depends on the state


@pytest.mark.parametrize("seed", range(6))
def test_with_fuses_reclosers_and_prices_all_agree_on_random_networks(seed):
    network = random_network(seed, buses=10, stress=0.4)
    keys = {"costs": {"default": {"per_kwh": 0.05, "per_kw": 0.01}}, "targets": {"saidi_h": 9.0}}
    scenario = gridheal.Scenario(network, protection={"reclosures": 0}, **LOPEZ, **keys)
    prices = {"loss_cost": 900.0, "saidi_penalty": 300.0}
    whole = gridheal.tradeoff(scenario, method="exhaustive", **prices)
    for method in ("auto", "misocp"):
        front = gridheal.tradeoff(scenario, method=method, **prices).front
        assert front["cost"].tolist() == pytest.approx(whole.front["cost"].tolist(), rel=1e-4)
    found = gridheal.reliability(whole.planned).indices["mean"]
    cost = 900 * gridheal.flow(whole.network).losses_kw + found["cost"]
    assert whole.front["cost"][0] == pytest.approx(cost + 300 * max(found["saidi_h"] - 9, 0))
    assert [whole.saifi, whole.saidi_h] == pytest.approx(found[["saifi", "saidi_h"]].tolist())


def test_the_cheapest_state_within_the_limit_is_chosen_and_can_be_studied(tmp_path):
    front = gridheal.tradeoff(assumed("civanlar14")).front
    result = gridheal.tradeoff(assumed("civanlar14"), max_saidi_h=front["saidi_h"][1])
    assert result.losses_kw == front["losses_kw"][1]
    result.save(tmp_path)
    assert gridheal.reliability(tmp_path).indices["mean"]["saidi_h"] == pytest.approx(
        result.saidi_h
    )
    assert gridheal.flow(tmp_path / "network.xlsx").losses_kw == pytest.approx(result.losses_kw)
    assert gridheal.load_result(tmp_path).front.equals(result.front)


@pytest.mark.parametrize(
    ("keys", "arguments", "message"),
    [
        ({}, {"max_saidi_h": 0.01}, "no state was found with so low a SAIDI; the lowest is"),
        ({"limits": {"v_min_pu": 0.99}}, {}, "no radial state was found that keeps 0.99 to"),
        ({}, {"saidi_penalty": 5}, "needs loss_cost, and a target for saidi_h"),
    ],
)
def test_an_impossible_request_says_so(keys, arguments, message):
    with pytest.raises(gridheal.InputError, match=message):
        gridheal.tradeoff(assumed("civanlar14", **keys), **arguments)


def test_without_customers_there_is_no_saidi_to_lower():
    network = assumed("civanlar14").network
    scenario = gridheal.Scenario(network.replace(loads=network.loads.assign(customers=0)))
    with pytest.raises(gridheal.InputError, match="no load that is fed has customers"):
        gridheal.tradeoff(scenario)
    with pytest.raises(gridheal.InputError, match="no load that is fed has customers"):
        gridheal.automate(scenario, 1, recloser_cost=1)


def test_a_present_state_beyond_the_limits_is_said_to_be_off_the_front():
    scenario = assumed("baran33", limits={"v_min_pu": 0.93})  # it has 0.913 pu
    assert any("present state is beyond" in w for w in gridheal.tradeoff(scenario).warnings)
