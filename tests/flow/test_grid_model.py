"""A network's model serves every demand, and is freed without the garbage collector."""

import gc
import weakref

import numpy as np
import pytest

from gridheal.simulator.flow.demand import NOMINAL, Demand, Following
from gridheal.simulator.flow.limits import Limits
from gridheal.simulator.model.grid_model import GridModel
from gridheal.simulator.network.topology import NORMAL

from support.networks import random_network

HALF = Demand((0.5,))


def model_with_one_shape():
    network = random_network(0, buses=16, rich=True, stress=0.4)
    following = Following(
        loads=np.zeros(len(network.loads), int),
        units=np.zeros(len(network.generators), int),
        generating=np.array([False]),
        cold_factor=2.0,
    )
    return GridModel(network, Limits(), following=following)


@pytest.fixture
def no_collector():
    was_enabled = gc.isenabled()
    gc.disable()
    yield
    if was_enabled:
        gc.enable()


@pytest.mark.usefixtures("no_collector")
def test_a_used_model_and_its_parts_are_freed_as_soon_as_it_is_dropped():
    model = model_with_one_shape()
    state = frozenset({0})
    parts = [model, model.topology, model.topology.feeders, model.graph, model.graph.normal]
    for demand in (NOMINAL, HALF, HALF._replace(cold=model.loaded)):
        model.under(demand).snapshot(state)
        model.snapshot_under(demand, state)
        parts += [model.under(demand), model.under(demand).solver]
    model.topology.joined(0, state)
    model.topology.switches_within(model.topology.around(frozenset({0})))

    references = [weakref.ref(part) for part in parts]
    del model, parts
    assert [reference() for reference in references] == [None] * len(references)


def test_the_model_under_a_demand_answers_for_other_demands_after_the_first_is_dropped():
    model = model_with_one_shape()
    nominal = model.snapshot(NORMAL)
    half = model.under(HALF)
    del model
    assert half.snapshot(NORMAL) is half.snapshot_under(HALF, NORMAL)
    assert half.snapshot(NORMAL).losses_kw < nominal.losses_kw
    assert half.under(NOMINAL).snapshot(NORMAL) is nominal
