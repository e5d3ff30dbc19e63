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


class Following(NamedTuple):
    """The number of the shape that each load and each generator follows."""

    loads: Array
    units: Array
    generating: Array  # by shape
    cold_factor: float


def circuit_under(
    demand: Demand, nominal: Circuit, draws: Draws, following: Following, node_zone: Array
) -> Circuit:
    """The circuit whose nodes draw this demand. It shares its arcs with the nominal one."""
    of_loads = np.ones(len(following.loads))
    of_units = np.ones(len(following.units))
    if demand.factors:
        factors = np.array(demand.factors)
        of_loads = factors[following.loads]
        of_units = factors[following.units]

    consuming = draws.load_s.real >= 0  # a negative load is generation
    load_zone = node_zone[draws.load_node]
    if demand.cold:
        is_cold = np.isin(load_zone, list(demand.cold))
        of_loads[consuming & is_cold] *= following.cold_factor
    if demand.unplugged:
        unplugged = list(demand.unplugged)
        unit_zone = node_zone[draws.unit_node]
        of_loads[~consuming & np.isin(load_zone, unplugged)] = 0.0
        of_units[np.isin(unit_zone, unplugged)] = 0.0

    nodes = nominal.nodes.copy()
    draws.add_to(nodes, of_loads - 1, of_units - 1)  # they already hold the nominal power
    return nominal._replace(nodes=nodes)
