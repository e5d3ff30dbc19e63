"""What a solved tree amounts to: true voltages, currents, loading and losses."""

from math import sqrt
from typing import NamedTuple

import numpy as np

from gridheal.simulator.compiled import Array, kernel
from gridheal.simulator.flow.circuit import Circuit
from gridheal.simulator.flow.phases import widened_by
from gridheal.simulator.flow.sweep import scaled, squared
from gridheal.simulator.flow.tree import Tree

# One for each slot's edge, and then one for each link. Both currents flow into the edge.
FLOW = np.dtype(
    [("arc", "i4"), ("i_near", "c16"), ("i_far", "c16"), ("loading", "f8"), ("losses", "f8")],
    align=True,
)


def empty_flows(circuit: Circuit) -> Array:
    """A work array with a record for the flow in each edge."""
    by_phase = [("near", "c16", 3), ("far", "c16", 3)] if circuit.has_phases else []
    return widened_by(np.zeros(len(circuit.arcs) // 2, FLOW), by_phase)


class OperatingLimits(NamedTuple):
    """What each node's voltage and each edge's loading may be, in per unit."""

    floor: Array
    ceiling: Array
    loading: Array


@kernel
def measure(
    circuit: Circuit, tree: Tree, size: int, loops: int, flows: Array
) -> tuple[float, float]:
    """Fill in `flows` and the slots' `vm`. Returns the losses and the highest loading."""
    slots = tree.slots
    for slot in range(1, size):
        here = slots[slot]
        here.vm = here.highest = sqrt(squared(here.v)) * here.scale
        near = scaled(slots[here.parent].v, here.scale / circuit.arcs[here.arc].gain)
        ends = (near, scaled(here.v, here.scale))
        _measure_edge(circuit, flows, slot - 1, here.arc, ends, scaled(here.i, 1 / here.scale))
    for number in range(loops):
        link = tree.links[number]
        ends = (slots[link.near].v * link.near_scale, slots[link.far].v * link.far_scale)
        _measure_edge(circuit, flows, size - 1 + number, link.arc, ends, link.current)
    losses = loading = 0.0
    for flow in flows[: size - 1 + loops]:
        losses += flow.losses
        loading = max(loading, flow.loading)
    return losses, loading


@kernel
def _measure_edge(
    circuit: Circuit, flows: Array, number: int, arc: int, v: tuple[complex, complex], j: complex
) -> None:
    way = circuit.arcs[arc]
    flow = flows[number]
    flow.arc = arc
    flow.i_near = scaled(j, way.gain)
    flow.i_far = -j
    flow.losses = way.z.real * squared(j)
    if not circuit.constant_power:
        flow.i_near += way.y_near * v[0]
        flow.i_far += way.y_far * v[1]
        flow.losses += way.y_near.real * squared(v[0]) + way.y_far.real * squared(v[1])
    flow.loading = 0.0
    if way.per_rating_far > 0:
        near = squared(flow.i_near) * way.per_rating_near**2
        flow.loading = sqrt(max(near, squared(flow.i_far) * way.per_rating_far**2))


@kernel
def measure_magnitudes(circuit: Circuit, slots: Array, size: int, flows: Array) -> float:
    """Without shunts, the voltages, the loading and the losses of a swept tree need no angles."""
    losses = 0.0
    for slot in range(1, size):
        here = slots[slot]
        flow = flows[slot - 1]
        way = circuit.arcs[here.arc]
        i2 = squared(here.power) / here.v2
        here.vm = here.highest = sqrt(here.v2) * here.scale
        flow.arc = here.arc
        flow.losses = here.z.real * i2
        flow.loading = 0.0
        if way.per_rating_far > 0:
            per_rating = max(way.per_rating_near * way.gain, way.per_rating_far)
            flow.loading = sqrt(i2) / here.scale * per_rating
        losses += flow.losses
    return losses


@kernel
def within(circuit: Circuit, envelope: OperatingLimits, slots: Array, flows: Array) -> bool:
    """Whether these measured slots and flows keep every limit."""
    inside = True
    for here in slots:
        inside &= (
            envelope.floor[here.node] <= here.vm and here.highest <= envelope.ceiling[here.node]
        )
    for flow in flows:
        inside &= flow.loading <= envelope.loading[circuit.arcs[flow.arc].edge]
    return inside


@kernel
def beyond(circuit: Circuit, envelope: OperatingLimits, slots: Array, flows: Array) -> float:
    """How far these measured slots and flows lie beyond their limits, summed."""
    excess = 0.0
    for here in slots:
        excess += max(envelope.floor[here.node] - here.vm, 0)
        excess += max(here.highest - envelope.ceiling[here.node], 0)
    for flow in flows:
        excess += max(flow.loading - envelope.loading[circuit.arcs[flow.arc].edge], 0)
    return excess
