"""The kernels that sweep the laterals, and pass lumps and voltages to and from the backbone.

A **lump** is the power that one conductor of the backbone gives to its own loads, its laterals and
its share of the chains. The small circuit takes it as S = a + b |V|. The slope b only speeds the
iteration up: once the voltages have settled, the solution is that of the whole circuit.
"""

from math import inf, sqrt
from typing import NamedTuple

import numpy as np

from gridheal.simulator.compiled import Array, kernel
from gridheal.simulator.flow.circuit import Circuit
from gridheal.simulator.flow.controls import EARTH
from gridheal.simulator.flow.radial import either
from gridheal.simulator.flow.sensors import current_into, voltage_across
from gridheal.simulator.flow.sweep import scaled, squared
from gridheal.simulator.flow.tree import Tree, in_tree, is_root
from gridheal.simulator.flow.unbalanced import demand
from gridheal.simulator.reduction.laterals import Laterals

_PER_ROOT_3 = 1 / sqrt(3)
_SLOPE_STEP = 0.03

# A live node with an edge that feeds it, in the numbers of the whole.
READING = np.dtype(
    [
        ("node", "u4"),
        ("arc", "u4"),
        ("edge", "u4"),
        ("lowest", "f8"),
        ("highest", "f8"),
        ("loading", "f8"),
        ("losses", "f8"),
    ],
    align=True,
)


class Sweep(NamedTuple):
    """What one flow works on."""

    feeders: Array  # those to solve
    closed: Array  # by switch
    multiples: Array  # by owner of a draw
    u: Array  # by conductor; 0 if it is dead
    j: Array  # arriving; at the backbone, that of the lump
    slopes: Array  # by conductor of the backbone
    through: Array  # by phase of a chain: what it carries beyond the currents in `j`
    live: Array  # by place


@kernel
def lump(circuit: Circuit, laterals: Laterals, work: Sweep, with_slopes: bool) -> None:
    """Sweep backward at the present voltages, and write the lumps into the small circuit."""
    phases = laterals.phases
    for feeder in work.feeders:
        span = laterals.spans[feeder]
        own = range(span.nodes[0] * phases, span.nodes[1] * phases)
        if with_slopes:
            _sum_currents(laterals, work, feeder, 1 - _SLOPE_STEP)
            for k in own:
                work.slopes[k] = scaled(work.u[k] * work.j[k].conjugate(), 1 - _SLOPE_STEP)
        _sum_currents(laterals, work, feeder, 1.0)
        for k in own:
            vm = sqrt(squared(work.u[k]))
            power = work.u[k] * work.j[k].conjugate()
            if with_slopes:
                work.slopes[k] = scaled(power - work.slopes[k], 1 / (_SLOPE_STEP * vm) if vm else 0)
            if laterals.takes_lumps[k // phases]:
                _set_lump(circuit, k, power, work.slopes[k], vm)


@kernel
def _set_balanced(circuit: Circuit, k: int, power: complex, slope: complex, vm: float) -> None:
    circuit.nodes[k].s_power = power - scaled(slope, vm)
    circuit.nodes[k].s_current = slope


@kernel
def _set_by_phase(circuit: Circuit, k: int, power: complex, slope: complex, vm: float) -> None:
    """Below its band, a lump gives way as its loads do."""
    node = circuit.nodes[k // 3]
    phase = k % 3
    low = node.bands[phase, 0]
    if 0 < vm < low:
        node.legs[phase, 0] = scaled(power, 1 / demand((1 + 0j, 0j, 0j), vm, low, inf).real)
        node.legs[phase, 1] = 0.0
    else:
        node.legs[phase, 0] = power - scaled(slope, vm)
        node.legs[phase, 1] = slope


_set_lump = either(_set_balanced, _set_by_phase)


@kernel
def load_floating(circuit: Circuit, draws: Array, multiples: Array) -> None:
    """Give the nodes without an earth their own loads, which no lump could stand for."""
    for draw in draws:
        node = circuit.nodes[draw.one // 3]
        node.steady[draw.leg] = 0.0
        for part in range(3):
            node.legs[draw.leg, part] = 0.0
    for draw in draws:
        node = circuit.nodes[draw.one // 3]
        has_band = draw.band[0] > 0 or draw.band[1] < inf
        for part in range(3):
            power = scaled(draw.parts[part], multiples[draw.owner])
            if part or has_band:
                node.legs[draw.leg, part] += power
            else:
                node.steady[draw.leg] += power


@kernel
def _sum_currents(laterals: Laterals, work: Sweep, feeder: int, scale: float) -> None:
    """Backward, with every voltage times `scale`."""
    span = laterals.spans[feeder]
    u = work.u
    j = work.j
    j[span.nodes[0] * laterals.phases : span.nodes[1] * laterals.phases] = 0.0
    j[span.conductors[0] : span.conductors[1]] = 0.0
    work.through[span.throughs[0] : span.throughs[1]] = 0.0

    for draw in laterals.draws[span.draws[0] : span.draws[1]]:
        v = scaled(u[draw.one], scale)
        weight = work.multiples[draw.owner]
        if draw.other >= 0:
            if v == 0 or u[draw.other] == 0:
                continue
            v = scaled(v - scaled(u[draw.other], scale), _PER_ROOT_3)
            weight *= _PER_ROOT_3
        v2 = squared(v)
        if v2 > 0:
            parts = (draw.parts[0], draw.parts[1], draw.parts[2])
            power = demand(parts, sqrt(v2), draw.band[0], draw.band[1])
            current = scaled(power.conjugate() * v, weight / v2)
            j[draw.one] += current
            if draw.other >= 0:
                j[draw.other] -= current
    for shunt in laterals.shunts[span.shunts[0] : span.shunts[1]]:
        j[shunt.one] += scaled(shunt.y * u[shunt.other], scale)

    for number in range(span.conductors[1] - 1, span.conductors[0] - 1, -1):
        k = np.uint32(number)
        here = laterals.conductors[k]
        if here.switch >= 0 and not work.closed[here.switch]:
            continue
        j[here.up] += scaled(j[k], here.gain)
        for term in range(here.first_term, here.first_mutual):
            j[laterals.terms[term].other] += scaled(j[k], laterals.terms[term].value.real)

    for share in laterals.shares[span.shares[0] : span.shares[1]]:
        current = share.weight * j[share.conductor]
        j[share.far] += current
        j[share.near] -= current
        work.through[share.through] -= current


@kernel
def spread(
    circuit: Circuit, tree: Tree, flows: Array, size: int, laterals: Laterals, work: Sweep
) -> float:
    """Sweep forward from the backbone's slots and `flows`. Returns the largest change, squared."""
    phases = laterals.phases
    for number in range(len(flows)):
        _take_through(circuit, flows, number, laterals, work)

    change = 0.0
    for feeder in work.feeders:
        span = laterals.spans[feeder]
        for node in range(span.nodes[0], span.nodes[1]):
            is_live = in_tree(tree, size, node)
            slot = tree.slot_of[node] if is_live else 0
            work.live[node] = is_live or is_root(circuit, work.closed, node)
            for p in range(phases):
                v = 0j
                if work.live[node] and _has_phase(circuit, tree.slots, slot, p):
                    v = voltage_across(circuit, tree.slots, slot, node, (p, EARTH))
                    change = max(change, squared(v - work.u[node * phases + p]))
                work.u[node * phases + p] = v
        change = max(change, _drop_voltages(laterals, work, feeder))
    return change


@kernel
def _take_through(
    circuit: Circuit, flows: Array, number: int, laterals: Laterals, work: Sweep
) -> None:
    way = circuit.arcs[flows[number].arc]
    chain = way.edge - laterals.first_chain
    if chain >= 0:
        backward = way.back if way.forward else flows[number].arc
        for p in range(laterals.phases):
            entering = current_into(circuit, flows, number, backward, p)
            work.through[chain * laterals.phases + p] -= entering


@kernel
def _always(circuit: Circuit, slots: Array, slot: int, phase: int) -> bool:
    return True


@kernel
def _if_live(circuit: Circuit, slots: Array, slot: int, phase: int) -> bool:
    return bool(slot == 0 or slots[slot].live >> phase & 1)


_has_phase = either(_always, _if_live)


@kernel
def _drop_voltages(laterals: Laterals, work: Sweep, feeder: int) -> float:
    first = laterals.spans[feeder].conductors[0]
    end = laterals.spans[feeder].conductors[1]
    u = work.u
    j = work.j
    for k in range(first, end):
        through = laterals.conductors[k].through
        if through >= 0:
            j[k] += work.through[np.uint32(through)]

    change = 0.0
    for k in range(first, end):
        here = laterals.conductors[k]
        above = u[here.up]
        is_live = above != 0 and (here.switch < 0 or work.closed[here.switch])
        v = scaled(above, here.gain) - here.z * j[k]
        for term in range(here.first_term, here.first_mutual):
            above = u[laterals.terms[term].other]
            is_live &= above != 0
            v += scaled(above, laterals.terms[term].value.real)
        for term in range(here.first_mutual, here.end_term):
            v -= laterals.terms[term].value * j[laterals.terms[term].other]
        if is_live:
            change = max(change, squared(v - u[k]))
            u[k] = v
        else:
            u[k] = 0.0
    return change


@kernel
def mark_joined(ways: Array, closed: Array, is_joined: Array) -> None:
    """Mark each way's place as its parent's is, unless its switch is open."""
    kept = len(is_joined) - len(ways)
    for number in range(len(ways)):
        way = ways[number]
        is_joined[kept + number] = is_joined[way.parent] and (way.switch < 0 or closed[way.switch])


@kernel
def read_laterals(laterals: Laterals, work: Sweep, readings: Array) -> int:
    """Write a reading for each live way. Returns how many there are."""
    kept = len(laterals.takes_lumps)
    count = 0
    for feeder in work.feeders:
        span = laterals.spans[feeder]
        before = count
        for number in range(span.ways[0], span.ways[1]):
            way = laterals.ways[number]
            is_live = work.live[way.parent] and (way.switch < 0 or work.closed[way.switch])
            work.live[kept + number] = is_live
            if is_live:
                _read_way(laterals, work, number, readings, count)
                count += 1
        if count > before:  # only a feeder's sum of losses is of use
            losses = 0.0
            for shunt in laterals.shunts[span.shunts[0] : span.shunts[1]]:
                losses += (work.u[shunt.one].conjugate() * shunt.y * work.u[shunt.other]).real
            readings[before].losses += losses / laterals.phases
    return count


@kernel
def _read_way(laterals: Laterals, work: Sweep, number: int, readings: Array, at: int) -> None:
    way = laterals.ways[number]
    lowest = inf
    highest = 0.0
    loading = 0.0
    losses = 0.0
    for k in range(way.first, way.end):
        u = work.u[k]
        v2 = squared(u)
        if v2 == 0:
            if way.needed >> (k - way.first) & 1:
                lowest = 0.0
            continue
        here = laterals.conductors[k]
        j = work.j[k]
        lowest = min(lowest, v2)
        highest = max(highest, v2)
        loading = max(loading, squared(j + way.y[0] * u) * way.per_rating[0] ** 2)
        loading = max(loading, squared(j - way.y[1] * u) * way.per_rating[1] ** 2)
        drop = here.z * j
        for term in range(here.first_mutual, here.end_term):
            drop += laterals.terms[term].value * work.j[laterals.terms[term].other]
        losses += (drop * j.conjugate()).real

    reading = readings[at]
    reading.node = way.node
    reading.arc = way.arc
    reading.edge = way.edge
    reading.lowest = sqrt(lowest) if lowest < inf else 1.0
    reading.highest = sqrt(highest) if highest else 1.0
    reading.loading = sqrt(loading)
    reading.losses = losses / laterals.phases


@kernel
def read_backbone(
    circuit: Circuit, slots: Array, flows: Array, first_chain: int, in_whole: Array, readings: Array
) -> None:
    """Write a reading for each flow. `in_whole` has each arc's far node, arc and edge.

    A link has no node of its own, so it repeats the first slot's.
    """
    for number in range(len(flows)):
        flow = flows[number]
        here = slots[number + 1 if number + 1 < len(slots) else 1]
        is_chain = circuit.arcs[flow.arc].edge >= first_chain  # its lines have their own
        reading = readings[number]
        reading.node = in_whole[here.arc, 0]
        reading.arc = in_whole[flow.arc, 1]
        reading.edge = in_whole[flow.arc, 2]
        reading.lowest = here.vm
        reading.highest = here.highest
        reading.loading = 0.0 if is_chain else flow.loading
        reading.losses = 0.0 if is_chain else flow.losses
