"""A large network is solved as a backbone with laterals, and must give the flow of the whole."""

import numpy as np
import pytest

from gridheal.simulator.flow.demand import Demand, Following
from gridheal.simulator.flow.limits import Limits
from gridheal.simulator.model.grid_model import GridModel

from support.long_feeders import long_feeders, reduce_everything
from support.networks import random_network, with_utility_shapes

VOLTAGE_PU = 1e-4
LOADING = 5e-3  # of a rating


def model_of(network):
    shapes = np.arange(len(network.loads)) % 2, np.zeros(len(network.generators), int)
    following = Following(*shapes, generating=np.array([False, False]), cold_factor=1.5)
    return GridModel(network, Limits(), following=following)


def some_states(model, rng, count):
    """Openings, transfers, and now and then a ring."""
    topology = model.topology
    closed = [s for s in range(len(model.graph.switches)) if topology.normally_closed[s]]
    ties = [s for s in range(len(model.graph.switches)) if not topology.normally_closed[s]]
    for _ in range(count):
        state = set(rng.choice(closed, rng.integers(3)).tolist())
        if ties and rng.random() < 0.7:
            tie = int(rng.choice(ties))
            one, other = (topology.supply_path(z, frozenset()) for z in topology.sides[tie])
            loop = sorted(set(one).symmetric_difference(other).intersection(closed))
            state |= {tie, *rng.choice(loop, int(rng.random() < 0.85 and bool(loop))).tolist()}
        yield frozenset(state)


def by_place(model, solution):
    lowest, highest = np.zeros((2, len(model.graph.node_bus)))
    lowest[solution.nodes] = highest[solution.nodes] = abs(solution.v)
    if solution.phases is not None:
        highest[solution.nodes] = solution.phases["highest"]
    loading = np.zeros(len(model.graph.ends))
    edges = model.circuit.arcs["edge"][solution.flows["arc"]]
    np.maximum.at(loading, edges, solution.flows["loading"])
    return lowest, highest, loading


def compare(network, seed, count):
    """Returns how many states were compared, and in how many the controls ended elsewhere."""
    model, rng = model_of(network), np.random.default_rng(seed)
    assert model.reduced
    compared = other_taps = 0
    for state in some_states(model, rng, count):
        some = frozenset(zone for zone in model.loaded if rng.random() < 0.3)
        under = model.under(Demand(tuple(rng.uniform(0.3, 1, 2)), some, model.generating - some))
        closed = model.topology.closed_array(state)
        feeders = np.arange(len(model.topology.feeder_nodes))
        ours = model.reduced.solve(closed, feeders, under.flow.multiples, under.flow.normal.start)
        whole = under.solver.solve(closed, under.solver.heads)
        live = {*model.topology.node_zone[whole.nodes].tolist()}
        assert model.loaded & model.snapshot(state).lost <= model.loaded - live
        if ours is None or not whole.converged or abs(whole.v).min(initial=1) < 0.8:
            continue
        assert ours.converged
        assert ours.radial == whole.radial == model.snapshot(state).radial
        compared += 1
        if whole.positions is not None and abs(ours.positions - whole.positions).max() > 1e-9:
            other_taps += 1
            continue
        (*volts, loading), (*true_volts, true_loading) = (by_place(model, s) for s in (ours, whole))
        assert np.array(volts) == pytest.approx(np.array(true_volts), abs=VOLTAGE_PU)
        binding = ~model.services.edges
        assert loading[binding] == pytest.approx(true_loading[binding], abs=LOADING)
        assert ours.losses == pytest.approx(whole.losses, rel=2e-3, abs=1e-6)
    return compared, other_taps


@pytest.mark.parametrize("by_phase", [False, True], ids=["balanced", "by phase"])
def test_long_feeders_give_the_flow_of_the_whole(by_phase, monkeypatch):
    reduce_everything(monkeypatch)
    counts = [compare(long_feeders(seed, by_phase), seed, 25) for seed in range(4)]
    compared, other_taps = np.sum(counts, axis=0)
    assert compared >= 80
    assert other_taps <= 0.05 * compared


def test_twin_transformers_and_other_odd_shapes_give_it_too(monkeypatch):
    reduce_everything(monkeypatch)
    compared = 0
    for seed in range(12):
        network = random_network(seed, buses=14, rich=seed % 2, switched=0.4, stress=0.5)
        compared += compare(network if seed % 2 else with_utility_shapes(network, seed), seed, 10)[
            0
        ]
    assert compared >= 80


def test_a_network_is_reduced_only_if_it_is_large_and_has_few_switches():
    assert model_of(long_feeders(0, by_phase=True, trunk=12)).reduced is None
    assert model_of(long_feeders(0, by_phase=True, trunk=120, stress=0.01)).reduced
    assert model_of(long_feeders(0, by_phase=False, trunk=120, stress=0.01)).reduced is None
