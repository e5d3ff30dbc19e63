"""The loads and the generation of one moment, as a small value that caches can be keyed on."""

from typing import NamedTuple

import numpy as np

from gridheal.simulator.compiled import Array
from gridheal.simulator.flow.circuit import Circuit, Draws


class Demand(NamedTuple):
    """How the loads and the generation of one moment differ from their nominal values."""

    factors: tuple[float, ...] = ()  # of nominal power, for each shape; none at all means 1
    cold: frozenset[int] = frozenset()  # zones whose load is raised after a long outage
    unplugged: frozenset[int] = frozenset()  # zones whose generation is off
    rationed: tuple[tuple[int, float], ...] = ()  # a battery's switch, and the share it may give


NOMINAL = Demand()


def without(demand: Demand, zones: frozenset[int]) -> Demand:
    """The demand with the generation of these zones off as well."""
    if zones <= demand.unplugged:
        return demand
    return demand._replace(unplugged=demand.unplugged | zones)


class Following(NamedTuple):
    """The number of the shape that each load and each generator follows."""

    loads: Array
    units: Array
    generating: Array  # by shape
    cold_factor: float


def constant(draws: Draws) -> Following:
    """What a network follows if it has no shapes and no cold load."""
    loads = np.zeros(len(draws.load_node), np.intp)
    units = np.zeros(len(draws.unit_node), np.intp)
    return Following(loads, units, generating=np.array([False]), cold_factor=1.0)


class Multiples:
    """Turns a demand into a multiple for each load, then for each generator, and last a 1."""

    def __init__(self, draws: Draws, following: Following, node_zone: Array, zones: int) -> None:
        self._zones = zones
        self._cold_factor = following.cold_factor
        self._shape = np.concatenate([following.loads, following.units])
        self._zone = node_zone[np.concatenate([draws.load_node, draws.unit_node])]
        # A negative load is generation.
        self._generates = np.concatenate([draws.load_s.real < 0, np.ones(len(draws.unit_s), bool)])
        power = np.concatenate([draws.load_s, draws.unit_s])
        self.generating = frozenset(self._zone[self._generates & (power != 0)].tolist())

    def of(self, demand: Demand) -> Array:
        """The multiples of this demand."""
        multiples = np.ones(len(self._shape) + 1)
        own = multiples[:-1]
        if demand.factors:
            own[:] = np.array(demand.factors)[self._shape]
        if demand.cold:
            own[self._lies_in(demand.cold) & ~self._generates] *= self._cold_factor
        if demand.unplugged:
            own[self._lies_in(demand.unplugged) & self._generates] = 0.0
        return multiples

    def _lies_in(self, zones: frozenset[int]) -> Array:
        chosen = np.zeros(self._zones, np.bool_)
        chosen[list(zones)] = True
        return np.asarray(chosen[self._zone])


def nodes_under(multiples: Array, nominal: Circuit, draws: Draws) -> Array:
    """The nodes of a circuit, drawing these multiples of their nominal power."""
    loads = len(draws.load_node)
    nodes = nominal.nodes.copy()
    more = multiples - 1  # they already hold the nominal power
    draws.add_to(nodes, more[:loads], more[loads:-1])
    return nodes
