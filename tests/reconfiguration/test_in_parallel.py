"""Reconfiguration where branches run in parallel, against power-grid-model."""

from functools import cache

import numpy as np
import pytest
from reconfiguration.in_parallel import MOVABLE, radial_states, twin_network

import gridheal
from gridheal.agents.reconfiguration.cone import Cone
from gridheal.agents.reconfiguration.mesh import Mesh
from gridheal.agents.reconfiguration.methods import optimise
from gridheal.agents.reconfiguration.problem import Options
from gridheal.simulator.flow.limits import Limits

from support.networks import from_text
from support.peer import Peer

CASES = {
    "equal twins": {"seed": 0, "equal": True},
    "unequal twins": {"seed": 1},
    "no switches": {"seed": 2, "equipment": "bare"},
    "one switch each": {"seed": 3, "equipment": "one end", "detour": True},
    "two sources": {"seed": 4, "sources": 2},
    "a closed ring": {"seed": 5, "ring": "A1-B2"},
    "twins on a closed ring": {"seed": 6, "ring": "A4-B3", "sources": 2, "equipment": "bare"},
}


def solved(network, states):
    return Peer(network).solve([~network.switches["id"].isin(opened) for opened in states])


@cache
def case(name):
    """The network, and the losses of each radial state that keeps the limits."""
    network = twin_network(**CASES[name])
    states = list(radial_states())
    flows = solved(network, states)
    within = (flows.vm.min(axis=1) >= 0.9) & (np.nanmax(flows.loading, axis=1) <= 1)
    return network, {frozenset(states[k]): flows.losses_kw[k] for k in np.flatnonzero(within)}


@pytest.mark.parametrize("name", CASES)
@pytest.mark.parametrize("method", ["auto", "exhaustive", "misocp"])
def test_it_finds_the_best_state_and_leaves_the_twins_in_service(name, method):
    network, losses_kw = case(name)
    found = gridheal.reconfigure(network, method=method)
    assert set(found.open) == min(losses_kw, key=losses_kw.get)
    assert found.losses_kw == pytest.approx(min(losses_kw.values()), abs=1e-3)
    assert found.radial_states == len(list(radial_states()))
    assert set(found.steps["switch"]) <= set(MOVABLE)
    assert gridheal.flow(found.network).radial
    if method == "misocp":
        assert 0.95 * found.losses_kw < found.lower_bound_kw <= found.losses_kw
        assert found.proven_optimal != any("not tight" in warning for warning in found.warnings)
        assert found.proven_optimal or name != "equal twins"


@pytest.mark.parametrize(("seed", "equipment"), [(40, "breakers"), (54, "bare")])
def test_auto_feeds_load_through_twins_although_one_alone_would_lose_too_much(seed, equipment):
    network = twin_network(seed, equipment, detour=seed == 54)
    best_kw = solved(network, list(radial_states())).losses_kw.min()
    assert gridheal.reconfigure(network).losses_kw == pytest.approx(best_kw, abs=1e-3)


@pytest.mark.parametrize("method", ["merlin-back", "merlin-back-local", "prim", "branch-and-bound"])
def test_each_baseline_gives_a_radial_state_with_its_true_losses(method):
    for name in CASES:
        network, losses_kw = case(name)
        found = gridheal.reconfigure(network, method=method)
        assert found.losses_kw == pytest.approx(losses_kw[frozenset(found.open)], abs=1e-3)


@pytest.mark.parametrize("name", CASES)
def test_every_true_power_flow_satisfies_the_cone_model(name):
    network, losses_kw = case(name)
    mesh = Mesh(network)
    _, search = optimise(mesh, Limits(), Options())
    cone = Cone(search, np.inf)
    for opened, kw in losses_kw.items():
        solution = cone.model.createSol()
        closed = mesh.with_open(mesh.graph.switches[switch] for switch in opened)
        for variable, value in cone.values_in(closed):
            cone.model.setSolVal(solution, variable, value)
        assert cone.model.checkSol(solution, original=True)
        assert 1000 * cone.model.getSolVal(solution, cone.losses) == pytest.approx(kw, abs=1e-3)


def test_the_cone_model_proves_its_answer_with_twins_of_unlike_impedance_and_taps():
    network = from_text(
        buses="id,vn_kv H,33 M,11 A,11 B,11",
        sources="id,bus G,H",
        transformers="""id,hv_bus,lv_bus,sn_kva,vk_percent,vkr_percent,tap_percent
            T1,H,M,4000,6,2,-2.5 T2,H,M,3000,8,0.5,0""",
        lines="id,from_bus,to_bus,r_ohm,x_ohm a,M,A,1,1 ab,A,B,1,1 b,M,B,1,1",
        switches="id,branch,bus,closed SA,a,M,1 SAB,ab,A,1 SB,b,M,0",
        loads="id,bus,p_kw,q_kvar A,A,900,300 B,B,700,100",
    )
    found = gridheal.reconfigure(network, method="misocp")
    assert found.proven_optimal
    assert found.lower_bound_kw == pytest.approx(solved(network, [["SAB"]]).losses_kw[0], rel=1e-4)


def test_a_spare_pair_of_lines_is_used_as_a_pair():
    network = from_text(
        sources="id,bus G,S",
        lines="""id,from_bus,to_bus,r_ohm,x_ohm a,S,A,3,1 ab,A,B,1,1 in,S,P,.1,.1 w1,P,Q,1,1
            w2,P,Q,1,1 out,Q,B,.1,.1""",
        switches="""id,branch,bus,closed SAB,ab,A,1 IN,in,S,0 OUT,out,B,0 P1,w1,P,1 Q1,w1,Q,1
            P2,w2,P,1 Q2,w2,Q,1""",
        loads="id,bus,p_kw A,A,500 B,B,900",
    )
    for method in ("auto", "exhaustive", "misocp"):
        found = gridheal.reconfigure(network, method=method)
        assert found.open == ["SAB"]
        assert found.losses_kw == pytest.approx(solved(network, [["SAB"]]).losses_kw[0], abs=1e-3)
        assert found.convergence["losses_kw"].iloc[-1] == pytest.approx(found.losses_kw)


def test_a_state_that_turns_twin_lines_into_a_ring_says_so():
    network = from_text(
        sources="id,bus G,S",
        lines="""id,from_bus,to_bus,r_ohm,x_ohm w1,S,A,1,1 w2,S,X,.1,.1 w3,X,A,1,1 b,S,B,9,9
            tie,X,B,.1,.1""",
        switches="id,branch,bus,closed SB,b,S,1 TIE,tie,X,0",
        loads="id,bus,p_kw A,A,500 B,B,500",
    )
    found = gridheal.reconfigure(network)
    assert not gridheal.flow(found.network).radial
    assert any("as a closed ring" in warning for warning in found.warnings)
