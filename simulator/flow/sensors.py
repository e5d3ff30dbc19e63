"""What the control of a regulator or a capacitor measures in a solved state."""

from math import inf, nan, sqrt

from gridheal.simulator.compiled import Array, kernel
from gridheal.simulator.flow.circuit import Circuit
from gridheal.simulator.flow.controls import EARTH, HIGHEST, LOWEST
from gridheal.simulator.flow.radial import either
from gridheal.simulator.flow.sweep import scaled, squared
from gridheal.simulator.flow.tree import Tree, in_tree
from gridheal.simulator.flow.unbalanced import voltages_at

DARK = -1
_LIVE_PU = 0.5
_PER_ROOT_3 = 1 / sqrt(3)

Pair = tuple[int, int]
"""A phase, and another or EARTH."""


@kernel
def _balanced_voltage(circuit: Circuit, slots: Array, slot: int, node: int, pair: Pair) -> complex:
    if not slot:
        return complex(circuit.nodes[node].vm, 0.0)
    return scaled(slots[slot].v, slots[slot].scale)


@kernel
def _phase_voltage(circuit: Circuit, slots: Array, slot: int, node: int, pair: Pair) -> complex:
    u = voltages_at(circuit, slots, slot, node)
    phase, other = pair
    if other == EARTH:
        return u[phase]
    if min(squared(u[phase]), squared(u[other])) == 0:
        return 0j
    return scaled(u[phase] - u[other], _PER_ROOT_3)


voltage_across = either(_balanced_voltage, _phase_voltage)
"""The voltage of a slot across a pair, in per unit of that pair."""


@kernel
def _balanced_current(circuit: Circuit, flows: Array, number: int, arc: int, p: int) -> complex:
    flow = flows[number]
    return complex(flow.i_near if flow.arc == arc else flow.i_far)


@kernel
def _phase_current(circuit: Circuit, flows: Array, number: int, arc: int, p: int) -> complex:
    flow = flows[number]
    return complex(flow.near[p] if flow.arc == arc else flow.far[p])


current_into = either(_balanced_current, _phase_current)
"""The current that flows into an arc at its near end."""


@kernel
def slot_at(circuit: Circuit, tree: Tree, size: int, node: int) -> int:
    """A node's slot, which is 0 for a source's node; or DARK."""
    if in_tree(tree, size, node):
        return int(tree.slot_of[node])
    return 0 if circuit.nodes[node].source >= 0 else DARK


@kernel
def flow_of(circuit: Circuit, tree: Tree, size: int, loops: int, arc: int) -> int:
    """The number of the flow in an arc's edge, which is its slot less one in a tree; or DARK."""
    way = circuit.arcs[arc]
    for node in (way.near, way.far):
        if in_tree(tree, size, node) and tree.slots[tree.slot_of[node]].edge == way.edge:
            return int(tree.slot_of[node] - 1)
    for number in range(loops):
        if circuit.arcs[tree.links[number].arc].edge == way.edge:
            return size - 1 + number
    return DARK


@kernel
def sensed_voltage(
    circuit: Circuit, tree: Tree, flows: Array, number: int, sensor: int, flow: int
) -> float:
    """The voltage that a control sees at its `sensed_slot`, or NaN if that is dark.

    In forward, the compensation is taken off: V - Z I, with I leaving the regulator.
    """
    control = circuit.controls[number]
    node = control.sensed_node[sensor]
    total = 0.0
    lowest = inf
    highest = 0.0
    for k in range(control.count[sensor]):
        pair = (control.phase[sensor, k] + 0, control.other[sensor, k] + 0)
        v = voltage_across(circuit, tree.slots, control.sensed_slot, node, pair)
        if squared(v) < _LIVE_PU**2:
            return nan
        if sensor == 0 and not control.is_bank:
            entering = current_into(circuit, flows, flow, control.sensed_arc[0], pair[0])
            v += control.compensation * entering
        vm = sqrt(squared(v))
        total += vm
        lowest = min(lowest, vm)
        highest = max(highest, vm)
    if control.combined == HIGHEST:
        return highest
    if control.combined == LOWEST:
        return lowest
    return float(total / control.count[sensor])


@kernel
def sensed_current(circuit: Circuit, flows: Array, number: int, flow: int) -> float:
    """The current that a control sees in its branch."""
    control = circuit.controls[number]
    total = 0.0
    lowest = inf
    highest = 0.0
    for k in range(control.count[0]):
        current = current_into(circuit, flows, flow, control.sensed_arc[0], control.phase[0, k])
        magnitude = sqrt(squared(current))
        total += magnitude
        lowest = min(lowest, magnitude)
        highest = max(highest, magnitude)
    if control.combined == HIGHEST:
        return highest
    if control.combined == LOWEST:
        return lowest
    return float(total / control.count[0])


@kernel
def sensed_power(
    circuit: Circuit, tree: Tree, flows: Array, size: int, number: int, flow: int
) -> complex:
    """The power that flows into a control's branch at the end that it senses in forward."""
    control = circuit.controls[number]
    arc = control.sensed_arc[0]
    node = circuit.arcs[arc].near
    slot = slot_at(circuit, tree, size, node)
    power = 0j
    for p in range(3):
        if control.carrying[0] >> p & 1:
            v = voltage_across(circuit, tree.slots, slot, node, (p, EARTH))
            power += v * current_into(circuit, flows, flow, arc, p).conjugate()
    return scaled(power, 1 / 3)
