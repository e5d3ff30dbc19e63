"""Voltage and current limits, and how far a state lies beyond them."""

from collections.abc import Mapping
from dataclasses import dataclass
from math import inf

import numpy as np

from gridheal.simulator.flow.circuit import Circuit
from gridheal.simulator.flow.measures import Envelope
from gridheal.simulator.flow.solver import Solution
from gridheal.simulator.network.graph import Graph

# Two solutions of one state can differ by a little more than the sweep's tolerance.
_SLACK_PU = 1e-7
# An open end of a branch has no customers. These bounds only keep its voltage sane.
_TERMINAL_PU = (0.5, 1.5)

Excess = Mapping[tuple[str, int], float]
"""How far beyond its limit each offending place is, by (field of Envelope, node or edge)."""

UNSOLVED: Excess = {("unsolved", 0): inf}


@dataclass(frozen=True)
class Limits:
    v_min_pu: float = 0.90
    v_max_pu: float = 1.05


def envelope_of(limits: Limits, graph: Graph) -> Envelope:
    real = np.arange(len(graph.node_bus)) < len(graph.buses)
    return Envelope(
        floor=np.where(real, limits.v_min_pu, min(_TERMINAL_PU[0], limits.v_min_pu)) - _SLACK_PU,
        ceiling=np.where(real, limits.v_max_pu, max(_TERMINAL_PU[1], limits.v_max_pu)) + _SLACK_PU,
        loading=np.full(len(graph.ends), 1 + _SLACK_PU),
    )


def excess_of(solution: Solution, circuit: Circuit, envelope: Envelope) -> Excess:
    if not solution.converged:
        return UNSOLVED
    nodes, vm = solution.nodes, abs(solution.v)
    highest = vm if solution.phases is None else solution.phases["highest"]
    edges = circuit.arcs["edge"][solution.flows["arc"]]
    return {
        (limit, int(places[k])): float(beyond[k])
        for limit, places, beyond in (
            ("floor", nodes, envelope.floor[nodes] - vm),
            ("ceiling", nodes, highest - envelope.ceiling[nodes]),
            ("loading", edges, solution.flows["loading"] - envelope.loading[edges]),
        )
        for k in (beyond > 0).nonzero()[0]
    }


def widened(envelope: Envelope, excess: Excess) -> Envelope:
    """The envelope in which these places may stay as they are, but get no worse."""
    wider = Envelope(*(limit.copy() for limit in envelope))
    for (limit, place), beyond in excess.items():
        if limit in Envelope._fields:
            getattr(wider, limit)[place] += (beyond + 2 * _SLACK_PU) * (
                -1 if limit == "floor" else 1
            )
    return wider


def no_worse(excess: Excess, *than: Excess) -> bool:
    """Whether every offending place offends at least as much in one of the other states."""
    return all(
        any(place in other and beyond <= other[place] + 2 * _SLACK_PU for other in than)
        for place, beyond in excess.items()
    )
