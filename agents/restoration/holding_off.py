"""Which of the generation that has dropped off may come back after a plan, and which may not."""

from collections.abc import Iterable

import numpy as np

from gridheal.agents.restoration.forecast import is_beyond_telling
from gridheal.agents.restoration.search.problem import Outlook
from gridheal.simulator.model.grid_model import GridModel
from gridheal.simulator.network.model import data_of
from gridheal.simulator.network.topology import State
from gridheal.simulator.state.control import Move

Zones = frozenset[int]

_MOST_TRIALS = 24
_MOST_TRIALS_IF_LARGE = 4


def dropped_by(model: GridModel, state: State, moves: Iterable[Move]) -> Zones:
    """The zones with generation that are dark, or in an island, before or after any move."""
    if not model.generating:
        return frozenset()
    states = [state]
    for move in moves:
        states.append(states[-1] ^ {step.switch for step in move})
    dark = [model.snapshot(each).lost | model.topology.islanded(each) for each in states]
    return model.generating.intersection(frozenset[int]().union(*dark))


def held_off(model: GridModel, state: State, outlook: Outlook, dropped: Zones) -> Zones:
    """The zones of `dropped` that are on the grid in a state, but whose generation must stay off.

    The smallest generators come back first, in groups that are halved until they fit.
    """
    waiting = dropped - model.snapshot(state).lost - model.topology.islanded(state)
    if not waiting:
        return waiting

    demands = list(outlook)

    def fits(off: Zones) -> bool:
        for demand in demands:
            others = demand.unplugged - waiting
            excess = model.snapshot_under(demand._replace(unplugged=others | off), state).excess
            if not excess or is_beyond_telling(model, excess, demand, outlook):
                continue
            all_off = demand._replace(unplugged=others | waiting)
            if not model.no_worse(excess, model.snapshot_under(all_off, state).excess):
                demands.insert(0, demands.pop(demands.index(demand)))  # it may well fail next
                return False
        return True

    if fits(frozenset()):
        return frozenset()
    held = waiting
    groups = _halves(sorted(waiting, key=_output_by_zone(model).__getitem__))
    for _ in range(_MOST_TRIALS_IF_LARGE if model.reduced else _MOST_TRIALS):
        if not groups:
            break
        group = groups.pop(0)
        if fits(held.difference(group)):
            held = held.difference(group)
        else:
            groups += _halves(group)
    return held


def generators_in(model: GridModel, zones: Zones) -> list[str]:
    """The IDs of the generators in these zones, and then of the loads that export there."""
    tables = data_of(model.network).columns
    draws = model.draws
    node_zone = model.topology.node_zone
    units = np.isin(node_zone[draws.unit_node], list(zones)) & (draws.unit_s != 0)
    loads = np.isin(model.load_zone, list(zones)) & (draws.load_s.real < 0)
    return [*tables["generators"]["id"][units].tolist(), *tables["loads"]["id"][loads].tolist()]


def _halves(zones: list[int]) -> list[list[int]]:
    middle = len(zones) // 2
    return [zones[:middle], zones[middle:]] if middle else []


def _output_by_zone(model: GridModel) -> list[float]:
    draws = model.draws
    zones = len(model.topology.zone_nodes)
    output = np.bincount(model.topology.node_zone[draws.unit_node], abs(draws.unit_s), zones)
    exported = np.bincount(model.load_zone, (-draws.load_s.real).clip(min=0), zones)
    return list((output + exported).tolist())
