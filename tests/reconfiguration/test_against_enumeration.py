"""Random networks with transformers, charging, ZIP loads, generators and limits that bind."""

from functools import cache
from itertools import combinations

import numpy as np
import pytest

import gridheal
from gridheal.agents.reconfiguration.cone import Cone
from gridheal.agents.reconfiguration.mesh import Mesh
from gridheal.agents.reconfiguration.methods import optimise
from gridheal.agents.reconfiguration.problem import Options
from gridheal.simulator.flow.limits import Limits

from support.brute_force import Judge
from support.networks import random_network

SEEDS = range(16)


@cache
def case(seed):
    """The network, the judge of its limits, and the lowest losses within them."""
    network = random_network(seed, buses=10, ties=3, rich=seed % 2, stress=1.3)
    judge = Judge(network)
    wiring, lenient = judge.wiring, (judge.floor, judge.ceiling, judge.loading)
    zones = set(wiring.zone.values())
    count = len(wiring.switches) - len(zones) + len(network.sources)
    states = [set(s) for s in combinations(wiring.switches, count)]
    states = [s for s in states if wiring.supply(s, ()) == ({*zones, "grid"}, True)]
    for zone in zones - wiring.live_zones(wiring.normally_open):  # a tie line open at both ends
        ends = {switch for switch, sides in wiring.sides.items() if zone in sides}
        states = [state | ends if state & ends else state for state in states]
    solved = judge.solve(states)
    judge.floor, judge.ceiling, judge.loading = 0.9, 1.05, 1.0
    if not judge.feasible(solved).any():
        judge.floor, judge.ceiling, judge.loading = lenient
    return network, judge, len(states), solved.losses_kw[judge.feasible(solved)].min(initial=np.inf)


def assert_sound(found, judge):
    wiring, state = judge.wiring, set(found.open)
    solved = judge.solve([state])
    assert wiring.is_radial(state, ())
    assert wiring.live_loads(state, ()) == wiring.live_loads(wiring.normally_open, ())
    assert solved.losses_kw[0] == pytest.approx(found.losses_kw, abs=1e-3)
    return judge.feasible(solved)[0]


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("method", ["auto", "exhaustive"])
def test_it_finds_the_best_state_within_the_limits(seed, method):
    network, judge, count, best_kw = case(seed)
    found = gridheal.reconfigure(network, method=method)
    assert assert_sound(found, judge)
    assert found.radial_states == count
    assert found.losses_kw == pytest.approx(best_kw, abs=1e-3)


@pytest.mark.parametrize("seed", [0, 2, 5, 7, 11])
def test_the_cone_model_gives_a_true_bound(seed):
    network, judge, _, best_kw = case(seed)
    found = gridheal.reconfigure(network, method="misocp")
    assert assert_sound(found, judge)
    assert 0.5 * found.losses_kw < found.lower_bound_kw <= best_kw + 1e-3
    assert found.proven_optimal != any("not tight" in w or "was found" in w for w in found.warnings)


def test_every_true_power_flow_satisfies_the_cone_model():
    for seed in SEEDS:
        _, search = optimise(Mesh(case(seed)[0]), Limits(), Options())
        cone = Cone(search, 1.001 * search.losses)
        solution = cone.model.createSol()
        for variable, value in cone.values_in(search.best):
            cone.model.setSolVal(solution, variable, value)
        assert cone.model.checkSol(solution, original=True)
        assert cone.model.getSolVal(solution, cone.losses) == pytest.approx(search.losses)


@pytest.mark.parametrize("method", ["merlin-back", "merlin-back-local", "prim", "branch-and-bound"])
def test_no_baseline_breaks_a_limit_that_is_kept_at_present(method):
    for seed in SEEDS[:6]:
        network = case(seed)[0]
        assert assert_sound(gridheal.reconfigure(network, method=method), Judge(network))


def test_the_steps_from_any_state_lead_there_and_keep_the_limits_or_say_so():
    for seed in SEEDS:
        network, rng = case(seed)[0], np.random.default_rng(seed)
        switches = network.switches
        switches["closed"] ^= rng.random(len(switches)) < 0.3
        network = network.replace(switches=switches)
        found, judge = gridheal.reconfigure(network, v_min_pu=0.7), Judge(network, v_min=0.7)
        states = [set(judge.wiring.normally_open)]
        for switch in found.steps["switch"]:
            states.append(states[-1] ^ {switch})
        assert states[-1] == set(found.open)
        live = [judge.wiring.live_loads(state) for state in states]
        assert all(loads <= live[0] == live[-1] for loads in live)
        warned = any("no order of steps" in warning for warning in found.warnings)
        assert judge.feasible(judge.solve(states)).all() != warned


@pytest.mark.parametrize("transition", ["open", "closed"])
def test_the_steps_lead_there_and_each_is_safe(transition):
    for seed in SEEDS:
        network = case(seed)[0]
        found, judge = gridheal.reconfigure(network, transition=transition), Judge(network)
        wiring, states = judge.wiring, [set(judge.wiring.normally_open)]
        for action, switch in found.steps.itertuples(index=False):
            assert (switch in states[-1]) == (action == "close")
            states.append(states[-1] ^ {switch})
        assert states[-1] == set(found.open)
        assert found.steps["switch"].is_unique
        radial = np.array([wiring.is_radial(state, ()) for state in states])
        assert radial.all() if transition == "open" else (radial[1:] | radial[:-1]).all()
        warned = any("no order of steps" in warning for warning in found.warnings)
        assert judge.feasible(judge.solve(states)).all() != warned
