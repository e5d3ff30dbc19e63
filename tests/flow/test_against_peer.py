import numpy as np
import pytest
from numpy.testing import assert_allclose

import gridheal

from support.connectivity import Wiring
from support.networks import random_network
from support.peer import Peer


def assert_agrees(network, states):
    wiring = Wiring(network)
    peer = Peer(network).solve([wiring.closed_row(state) for state in states])
    solvable = np.flatnonzero(peer.converged & (np.fmin.reduce(peer.vm, axis=1) > 0.6))
    assert len(solvable) >= min(5, len(states) / 2)  # many random trees collapse
    for k in solvable:
        ours = gridheal.flow(network, close="all", open=states[k])
        live = ~np.isnan(peer.vm[k])
        assert_allclose(ours.buses["vm_pu"], peer.vm[k], atol=1e-7, rtol=0)
        assert_allclose(ours.buses["va_degree"][live], peer.angle[k][live], atol=1e-5)
        assert_allclose(ours.branches["i_from_a"], peer.i_from[k], atol=1e-3, rtol=0)
        assert_allclose(ours.branches["i_to_a"], peer.i_to[k], atol=1e-3, rtol=0)
        assert_allclose(ours.branches["loading_percent"], 100 * peer.loading[k], atol=1e-3)
        assert_allclose(ours.sources[["p_kw", "q_kvar"]] @ [1, 1j], peer.source_kva[k], atol=1e-2)
        assert ours.losses_kw == pytest.approx(peer.losses_kw[k], abs=1e-3)

        generators = network.generators
        running = ours.buses["vm_pu"][generators["bus"]].notna().to_numpy()
        supplied = ours.sources["p_kw"].sum() + generators["p_kw"][running].sum()
        assert supplied == pytest.approx(ours.loads["p_kw"].sum() + ours.losses_kw, abs=1e-3)


@pytest.mark.parametrize("name", ["civanlar14", "baran33", "das70", "tpc84", "mantovani136"])
def test_random_radial_states_of_published_networks(name):
    network, rng = gridheal.load_network(name), np.random.default_rng(1)
    wiring = Wiring(network)
    assert_agrees(network, [wiring.random_radial_state(rng) for _ in range(30)])


@pytest.mark.parametrize("seed", range(15))
def test_radial_states_with_transformers_and_every_kind_of_load(seed):
    network, rng = random_network(seed, buses=20, rich=True, stress=0.5), np.random.default_rng(0)
    wiring = Wiring(network)
    assert_agrees(network, [wiring.random_radial_state(rng) for _ in range(5)])


@pytest.mark.parametrize("seed", range(15))
def test_meshed_states_and_dead_islands(seed):
    network = random_network(seed, buses=20, ties=6, rich=True, stress=0.5)
    switches, rng = network.switches["id"], np.random.default_rng(0)
    shares = (0, 0.1, 0.2, 0.4)
    assert_agrees(network, [set(switches[rng.random(len(switches)) < share]) for share in shares])
