"""Voltage and current limits, and how far a state lies beyond them."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from math import inf

import numpy as np

from gridheal.simulator.compiled import Array, kernel
from gridheal.simulator.flow.circuit import Circuit
from gridheal.simulator.flow.measures import OperatingLimits
from gridheal.simulator.flow.solver import Solution
from gridheal.simulator.network.graph import Graph
from gridheal.simulator.network.model import Network, data_of
from gridheal.simulator.network.services import Services

# Two solutions of one state can differ by a little more than the sweep's tolerance.
_SLACK_PU = 1e-7
SLACK = 2 * _SLACK_PU
# An open end of a branch has no customers. These bounds only keep its voltage sane.
_TERMINAL_PU = (0.5, 1.5)
# The margins of a place that is overloaded, or too high, in the normal state.
_MORE_LOADING = 1.1
_MORE_VOLTAGE_PU = 0.01

Excess = Mapping[tuple[str, int], float]
"""How far beyond its limit each offending place is, by (field of OperatingLimits, node or edge)."""

UNSOLVED: Excess = {("unsolved", 0): inf}


@dataclass(frozen=True)
class Limits:
    """The voltages and loading that switching must keep to.

    The limits of services bind only if `services` is true.
    """

    v_min_pu: float = 0.90
    v_max_pu: float = 1.05
    loading_percent: float = 100.0  # for branches without an emergency rating of their own
    services: bool = False
    fixed_taps: bool = False  # regulators and switched capacitors do not act

    def lasting(self) -> "Limits":
        """The limits for a state that is kept for good, and so may use no emergency rating.

        The searches for such a state keep the taps fixed.
        """
        return replace(self, loading_percent=min(self.loading_percent, 100.0), fixed_taps=True)


def envelope_of(limits: Limits, graph: Graph) -> OperatingLimits:
    """The limits at every place, services included, without the branches' emergency ratings."""
    real = np.arange(len(graph.node_bus)) < len(graph.buses)
    loading = np.ones(len(graph.ends))
    loading[: len(graph.branches)] = limits.loading_percent / 100
    return OperatingLimits(
        floor=np.where(real, limits.v_min_pu, min(_TERMINAL_PU[0], limits.v_min_pu)) - _SLACK_PU,
        ceiling=np.where(real, limits.v_max_pu, max(_TERMINAL_PU[1], limits.v_max_pu)) + _SLACK_PU,
        loading=loading + _SLACK_PU,
    )


def with_emergency_ratings(envelope: OperatingLimits, network: Network) -> OperatingLimits:
    """The envelope in which each branch with an emergency rating of its own may use it."""
    tables = data_of(network).columns
    own = np.concatenate([tables[name]["emergency_percent"] for name in ("lines", "transformers")])
    given = np.flatnonzero(~np.isnan(own))
    loading = envelope.loading.copy()
    loading[given] = own[given] / 100 + _SLACK_PU
    return envelope._replace(loading=loading)


def within_ratings(envelope: OperatingLimits) -> OperatingLimits:
    """The envelope in which nothing may exceed its normal rating."""
    return envelope._replace(loading=envelope.loading.clip(max=1 + _SLACK_PU))


def without_services(envelope: OperatingLimits, services: Services) -> OperatingLimits:
    """The envelope in which a service need only have a sane voltage, on all its phases."""
    low, high = _TERMINAL_PU
    return OperatingLimits(
        floor=np.where(services.nodes, np.minimum(envelope.floor, low), envelope.floor),
        ceiling=np.where(services.nodes, np.maximum(envelope.ceiling, high), envelope.ceiling),
        loading=np.where(services.edges, inf, envelope.loading),
    )


def excess_of(solution: Solution, circuit: Circuit, envelope: OperatingLimits) -> Excess:
    """The places at which a solution lies beyond these limits, and by how much."""
    if not solution.converged:
        return UNSOLVED
    if solution.is_reduced:  # of its thousands of places, few are beyond any limit
        beyond_any = np.empty(len(solution.flows), np.intp)
        readings = solution.flows[beyond_any[: _offending(solution.flows, envelope, beyond_any)]]
        solution = solution._replace(
            nodes=readings["node"], v=readings["lowest"], flows=readings, phases=readings
        )
    nodes = solution.nodes
    lowest = abs(solution.v)
    highest = lowest if solution.phases is None else solution.phases["highest"]
    edges = circuit.arcs["edge"][solution.flows["arc"]]
    checks = (
        ("floor", nodes, envelope.floor[nodes] - lowest),
        ("ceiling", nodes, highest - envelope.ceiling[nodes]),
        ("loading", edges, solution.flows["loading"] - envelope.loading[edges]),
    )
    excess = {}
    for limit, places, beyond in checks:
        for index in (beyond > 0).nonzero()[0]:
            excess[limit, int(places[index])] = float(beyond[index])
    return excess


@kernel
def _offending(readings: Array, envelope: OperatingLimits, found: Array) -> int:
    """List the readings that are beyond a limit. Returns how many there are."""
    count = 0
    for number in range(len(readings)):
        here = readings[number]
        if (
            here.lowest < envelope.floor[here.node]
            or here.highest > envelope.ceiling[here.node]
            or here.loading > envelope.loading[here.edge]
        ):
            found[count] = number
            count += 1
    return count


def widened(envelope: OperatingLimits, excess: Excess, slack: float = SLACK) -> OperatingLimits:
    """The envelope in which these places may stay as they are, but get no worse."""
    wider = OperatingLimits(*(limit.copy() for limit in envelope))
    for (limit, place), beyond in excess.items():
        room = beyond + slack
        if limit == "floor":
            wider.floor[place] -= room
        elif limit == "ceiling":
            wider.ceiling[place] += room
        elif limit == "loading":
            wider.loading[place] += room
    return wider


def with_margins(
    envelope: OperatingLimits, excess: Excess, slack: float = SLACK
) -> OperatingLimits:
    """The envelope for places that are this far beyond it in the normal state.

    Any transfer adds a little to an overload or a high voltage, so those get a margin. A voltage
    that is too low may get no worse.
    """
    wider = widened(envelope, excess, slack)
    for limit, place in excess:
        if limit == "loading":
            wider.loading[place] *= _MORE_LOADING
        elif limit == "ceiling":
            wider.ceiling[place] += _MORE_VOLTAGE_PU
    return wider


def with_room_above(envelope: OperatingLimits, solution: Solution, nodes: Array) -> OperatingLimits:
    """The envelope in which these nodes may rise by the margin, however near their limit they are.

    It is for the supply above the feeders, whose voltage rises with any loss of load.
    """
    chosen = nodes[solution.nodes]
    if not chosen.any():
        return envelope
    highest = abs(solution.v) if solution.phases is None else solution.phases["highest"]
    ceiling = envelope.ceiling.copy()
    np.maximum.at(ceiling, solution.nodes[chosen], highest[chosen] + _MORE_VOLTAGE_PU)
    return envelope._replace(ceiling=ceiling)


def is_slight_rise(excess: Excess) -> bool:
    """Whether nothing is wrong but voltages that are too high by less than their margin."""
    return all(limit == "ceiling" and by < _MORE_VOLTAGE_PU for (limit, _), by in excess.items())


def overloads(excess: Excess) -> Excess:
    """What is beyond its limits for too much load: all but the voltages that are too high."""
    return {place: by for place, by in excess.items() if place[0] != "ceiling"}


def no_worse(excess: Excess, *than: Excess, slack: float = SLACK) -> bool:
    """Whether every offending place offends at least as much in one of the other states."""
    for place, beyond in excess.items():
        if not any(place in other and beyond <= other[place] + slack for other in than):
            return False
    return True
