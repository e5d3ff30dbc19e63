"""Loop compensation on three phases, for branches in parallel and for those that share out phases.

The tree is swept as in `unbalanced`. The unknowns are the current in each phase of each link, and
the voltage of each *held* phase: one that a slot gets round a loop, and not from its parent. Their
equations are

    gains V_near - V_far - zs J = 0     for a link's current,
    (Y V + j)[phase] = 0                for a held phase, which takes nothing from the parent.

For given load currents these are linear. They involve only the *skeleton*: the slots on the way
from the sources to the links. So each sweep solves them exactly, at little cost.
"""

from math import nan

from gridheal.simulator.compiled import Array, kernel
from gridheal.simulator.flow.circuit import Circuit
from gridheal.simulator.flow.phases import COUPLED
from gridheal.simulator.flow.sweep import squared
from gridheal.simulator.flow.tree import Tree
from gridheal.simulator.flow.unbalanced import (
    MOST_SWEEPS,
    Three,
    drop_voltages,
    live_legs,
    measure_edge,
    measure_tree,
    phases_through,
    prepare,
    reduce_admittances,
    sum_currents,
    times,
    times_transposed,
    voltages_at,
)

_LEAST_Z = 1e-9  # it settles the current in a loop without impedance
_HELD = -1  # in place of an unknown's link


@kernel
def solve_phase_loops(circuit: Circuit, tree: Tree, size: int, loops: int, flows: Array) -> float:
    """Solve a tree with links, and fill in `flows`. Returns the losses, or NaN."""
    slots = tree.slots
    prepare(circuit, slots, size)
    _spread_phases(circuit, tree, size, loops)
    skeleton = _list_skeleton(circuit, tree, size, loops)
    count = _list_unknowns(circuit, tree, skeleton, loops)
    reduce_admittances(circuit, slots, size)
    _fill_matrix(circuit, tree, skeleton, count)
    _factorise(tree.matrix, tree.unknowns, count)
    settled = False
    for sweep in range(MOST_SWEEPS):
        if sweep:  # the first has no load, and gives the voltages to start from
            sum_currents(circuit, slots, size)
        _close_loops(circuit, tree, skeleton, count)
        change = drop_voltages(circuit, slots, size)
        settled = change < circuit.tolerance**2
        if settled or not change < 100:
            break
    losses = _measure(circuit, tree, (size, loops, count), flows)
    return losses if settled else nan


@kernel
def _spread_phases(circuit: Circuit, tree: Tree, size: int, loops: int) -> None:
    """Add to each slot's live phases those that reach it through links."""
    slots = tree.slots
    spreading = True
    while spreading:
        spreading = False
        for link in tree.links[:loops]:
            spreading |= _pass_on(circuit, slots, link.arc, link.near, link.far)
            spreading |= _pass_on(circuit, slots, circuit.arcs[link.arc].back, link.far, link.near)
        for slot in range(1, size):
            way = circuit.arcs[slots[slot].arc]
            spreading |= _pass_on(circuit, slots, slots[slot].arc, slots[slot].parent, slot)
            if way.parallel:
                spreading |= _pass_on(circuit, slots, way.back, slot, slots[slot].parent)
    for here in slots[1:size]:
        here.draws = circuit.nodes[here.node].used & live_legs(here.live)


@kernel
def _pass_on(circuit: Circuit, slots: Array, arc: int, near: int, far: int) -> bool:
    """Returns whether `far` has gained a phase."""
    before = slots[far].live
    slots[far].live |= phases_through(circuit, arc, slots[near].live)
    return bool(slots[far].live != before)


@kernel
def _list_skeleton(circuit: Circuit, tree: Tree, size: int, loops: int) -> int:
    """List its slots in `skeleton`, parents first, and give them the links' shunts.

    Returns how many there are.
    """
    slots = tree.slots
    for here in slots[:size]:
        here.in_skeleton = False
    for link in tree.links[:loops]:
        way = circuit.arcs[link.arc]
        slots[link.near].in_skeleton = slots[link.far].in_skeleton = True
        for p in range(3):
            for q in range(3):
                slots[link.near].y[p, q] += way.ys_near[p, q]
                slots[link.far].y[p, q] += way.ys_far[p, q]
    for slot in range(size - 1, 0, -1):
        slots[slots[slot].parent].in_skeleton |= slots[slot].in_skeleton
    count = 0
    for slot in range(1, size):
        if slots[slot].in_skeleton:
            slots[slot].shape = COUPLED  # so that its matrices are filled in
            slots[count].skeleton = slot
            count += 1
    return count


@kernel
def _list_unknowns(circuit: Circuit, tree: Tree, skeleton: int, loops: int) -> int:
    """Returns how many there are."""
    slots = tree.slots
    count = 0
    for number in range(loops):
        link = tree.links[number]
        carried = phases_through(circuit, link.arc, slots[link.near].live)
        count = _add_unknowns(tree.unknowns, count, number, 0, carried)
    for place in range(skeleton):
        slot = slots[place].skeleton
        here = slots[slot]
        from_parent = phases_through(circuit, here.arc, slots[here.parent].live)
        count = _add_unknowns(tree.unknowns, count, _HELD, slot, here.live & ~from_parent)
    return count


@kernel
def _add_unknowns(unknowns: Array, count: int, link: int, slot: int, phases: int) -> int:
    for phase in range(3):
        if phases >> phase & 1:
            unknown = unknowns[count]
            unknown.link = link
            unknown.slot = slot
            unknown.phase = phase
            count += 1
    return count


@kernel
def _fill_matrix(circuit: Circuit, tree: Tree, skeleton: int, count: int) -> None:
    """Column k holds the fall in every equation's gap when unknown k is one."""
    unknowns = tree.unknowns
    for column in range(count):
        for row in range(count):
            unknowns[row].value = 1.0 if row == column else 0.0
        _inject(circuit, tree, skeleton, count)
        _measure_gaps(circuit, tree, skeleton, count, False)
        for row in range(count):
            tree.matrix[row, column] = -unknowns[row].gap


@kernel
def _close_loops(circuit: Circuit, tree: Tree, skeleton: int, count: int) -> None:
    """Find the unknowns for the loads' present currents, and add their effect to the slots' j."""
    for unknown in tree.unknowns[:count]:
        unknown.value = 0.0
    _inject(circuit, tree, skeleton, count)
    _measure_gaps(circuit, tree, skeleton, count, True)
    _substitute(tree.matrix, tree.unknowns, count)
    _inject(circuit, tree, skeleton, count)
    for place in range(skeleton):
        here = tree.slots[tree.slots[place].skeleton]
        for p in range(3):
            here.j[p] += here.loop_j[p]


@kernel
def _inject(circuit: Circuit, tree: Tree, skeleton: int, count: int) -> None:
    """Backward: set `held` and `loop_j` from the unknowns. Holding a voltage e draws Y e."""
    slots = tree.slots
    for place in range(skeleton):
        here = slots[slots[place].skeleton]
        for p in range(3):
            here.loop_j[p] = here.held[p] = 0.0
    for unknown in tree.unknowns[:count]:
        if unknown.link == _HELD:
            here = slots[unknown.slot]
            here.held[unknown.phase] = unknown.value
            for p in range(3):
                here.loop_j[p] += here.y[p, unknown.phase] * unknown.value
        else:
            link = tree.links[unknown.link]
            gains = circuit.arcs[link.arc].gains
            slots[link.far].loop_j[unknown.phase] -= unknown.value
            for p in range(3):
                slots[link.near].loop_j[p] += gains[unknown.phase, p] * unknown.value
    for place in range(skeleton - 1, -1, -1):
        here = slots[slots[place].skeleton]
        upward = times_transposed(here.a, _three(here.loop_j))
        for p in range(3):
            slots[here.parent].loop_j[p] += upward[p]


@kernel
def _measure_gaps(circuit: Circuit, tree: Tree, skeleton: int, count: int, loaded: bool) -> None:
    """Forward: find `loop_u`, and then by how much each equation fails. Unless `loaded`, the
    sources and the loads are taken as zero."""
    slots = tree.slots
    for place in range(skeleton):
        here = slots[slots[place].skeleton]
        above = _trial_voltages(circuit, slots, here.parent, circuit.arcs[here.arc].near, loaded)
        passed = times(here.a, above)
        dropped = times(here.b, _three(here.j) if loaded else _three(here.loop_j))
        for p in range(3):
            here.loop_u[p] = passed[p] - dropped[p] + here.held[p]
    for unknown in tree.unknowns[:count]:
        phase = unknown.phase
        if unknown.link == _HELD:
            here = slots[unknown.slot]
            unknown.gap = here.j[phase] if loaded else here.loop_j[phase]
            for p in range(3):
                unknown.gap += here.y[phase, p] * (here.loop_u[p] - here.held[p])
            continue
        link = tree.links[unknown.link]
        way = circuit.arcs[link.arc]
        near = _trial_voltages(circuit, slots, link.near, way.near, loaded)
        far = _trial_voltages(circuit, slots, link.far, way.far, loaded)
        drop = times(way.zs, _link_current(tree.unknowns, count, unknown.link))
        across = times(way.gains, near)[phase] - far[phase]
        unknown.gap = across - drop[phase] - _LEAST_Z * unknown.value


@kernel
def _trial_voltages(circuit: Circuit, slots: Array, slot: int, node: int, loaded: bool) -> Three:
    if slot:
        return _three(slots[slot].loop_u)
    return voltages_at(circuit, slots, 0, node) if loaded else (0j, 0j, 0j)


@kernel
def _three(values: Array) -> Three:
    return values[0], values[1], values[2]


@kernel
def _link_current(unknowns: Array, count: int, link: int) -> Three:
    a = b = c = 0j
    for unknown in unknowns[:count]:
        if unknown.link != link:
            continue
        if unknown.phase == 0:
            a = unknown.value
        elif unknown.phase == 1:
            b = unknown.value
        else:
            c = unknown.value
    return a, b, c


@kernel
def _factorise(matrix: Array, unknowns: Array, count: int) -> None:
    """LU in place. Row k changes places with row `pivot`, since a diagonal may hold zero."""
    for k in range(count):
        pivot = k
        for row in range(k + 1, count):
            if squared(matrix[row, k]) > squared(matrix[pivot, k]):
                pivot = row
        unknowns[k].pivot = pivot
        for column in range(count):
            matrix[k, column], matrix[pivot, column] = matrix[pivot, column], matrix[k, column]
        matrix[k, k] = 1 / matrix[k, k] if matrix[k, k] != 0 else 0.0
        for row in range(k + 1, count):
            matrix[row, k] *= matrix[k, k]
            for column in range(k + 1, count):
                matrix[row, column] -= matrix[row, k] * matrix[k, column]


@kernel
def _substitute(matrix: Array, unknowns: Array, count: int) -> None:
    """Set the values that close the gaps."""
    for row in range(count):
        here = unknowns[row]
        other = unknowns[unknowns[row].pivot]
        here.gap, other.gap = other.gap, here.gap
        here.value = here.gap
        for column in range(row):
            here.value -= matrix[row, column] * unknowns[column].value
    for row in range(count - 1, -1, -1):
        for column in range(row + 1, count):
            unknowns[row].value -= matrix[row, column] * unknowns[column].value
        unknowns[row].value *= matrix[row, row]


@kernel
def _measure(circuit: Circuit, tree: Tree, sizes: tuple[int, int, int], flows: Array) -> float:
    """`sizes` are those of the slots, the links and the unknowns. Returns the losses."""
    size, loops, count = sizes
    slots = tree.slots
    for unknown in tree.unknowns[:count]:
        if unknown.link == _HELD:  # Y V now holds this current
            here = slots[unknown.slot]
            for p in range(3):
                here.j[p] -= here.y[p, unknown.phase] * unknown.value
    losses = measure_tree(circuit, slots, size, flows)
    for number in range(loops):
        link = tree.links[number]
        way = circuit.arcs[link.arc]
        near = voltages_at(circuit, slots, link.near, way.near)
        far = voltages_at(circuit, slots, link.far, way.far)
        state = (near, far, _link_current(tree.unknowns, count, number))
        losses += measure_edge(circuit, flows, size - 1 + number, link.arc, state)
    return losses
