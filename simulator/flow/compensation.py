"""Loop compensation for weakly meshed states (Shirmohammadi et al. 1988; Oliveira 2021, B.2).

The tree is swept by summing currents. Each link is cut, and a current injected at the cut is
corrected until the voltage across it is right. Unlike in the papers a link may hold a transformer
or join two sources, and a loop may have no impedance at all: its link then carries nothing, since
the split is undetermined.
"""

from gridheal.simulator.compiled import Array, kernel
from gridheal.simulator.flow.circuit import TOLERANCE_PU, Circuit
from gridheal.simulator.flow.sweep import drawn, scaled, squared
from gridheal.simulator.flow.tree import Tree


@kernel
def compensate(circuit: Circuit, tree: Tree, size: int, loops: int, most: int) -> bool:
    """Solve a tree with links. Its `matrix` must have a row and a column for each."""
    slots = tree.slots
    _loop_impedances(circuit, tree, size, loops)
    _factorise(tree.matrix, loops)
    for slot in range(size):
        slots[slot].v = 1.0
    for _ in range(most):
        _inject(circuit, tree, size, loops)
        _sum_currents(circuit, slots, size)
        settled = _drop_voltages(slots, size)
        _measure_gaps(circuit, tree, loops)
        for link in tree.links[:loops]:
            settled &= squared(link.gap) < TOLERANCE_PU**2
        # The correction reaches the voltages before the loads are looked at again.
        _substitute(tree.matrix, tree.links, loops)
        _superpose(circuit, tree, size, loops)
        if settled:
            _inject(circuit, tree, size, loops)
            _sum_currents(circuit, slots, size)
            return True
    return False


@kernel
def _sum_currents(circuit: Circuit, slots: Array, size: int) -> None:
    """Backward: add what each node draws, I = conj(S / V), to every edge above it."""
    for slot in range(size - 1, 0, -1):
        here = slots[slot]
        v2 = squared(here.v)
        here.i += scaled(drawn(circuit, slots, slot, v2).conjugate() * here.v, 1 / v2)
        slots[here.parent].i += here.i


@kernel
def _drop_voltages(slots: Array, size: int) -> bool:
    """Forward: V = V_parent - z I. Returns whether every voltage has settled."""
    settled = True
    for here in slots[1:size]:
        v = slots[here.parent].v - here.z * here.i
        settled &= squared(v - here.v) < TOLERANCE_PU**2  # NaN never settles
        here.v = v
    return settled


@kernel
def _clear_currents(slots: Array, size: int) -> None:
    for here in slots[:size]:
        here.i = 0.0


@kernel
def _inject(circuit: Circuit, tree: Tree, size: int, loops: int) -> None:
    _clear_currents(tree.slots, size)
    for number in range(loops):
        _draw(circuit, tree, number, tree.links[number].current)


@kernel
def _draw(circuit: Circuit, tree: Tree, number: int, current: complex) -> None:
    link = tree.links[number]
    tree.slots[link.near].i += current * link.near_scale * circuit.arcs[link.arc].gain
    tree.slots[link.far].i -= current * link.far_scale


@kernel
def _respond(slots: Array, size: int) -> None:
    """Add to the voltages the effect of the currents now drawn at the slots, and of no load."""
    for slot in range(size - 1, 0, -1):
        slots[slots[slot].parent].i += slots[slot].i
    slots[0].i = 0.0
    for here in slots[1:size]:
        here.i = slots[here.parent].i + here.z * here.i  # from here on, the drop
        here.v -= here.i


@kernel
def _superpose(circuit: Circuit, tree: Tree, size: int, loops: int) -> None:
    """Apply the corrections to the links' currents, which `_substitute` left in `gap`."""
    _clear_currents(tree.slots, size)
    for number in range(loops):
        link = tree.links[number]
        link.current += link.gap
        _draw(circuit, tree, number, link.gap)
    _respond(tree.slots, size)


@kernel
def _measure_gaps(circuit: Circuit, tree: Tree, loops: int) -> None:
    """gap = gain V_near - V_far - z J, which is zero in the solution."""
    for link in tree.links[:loops]:
        arc = circuit.arcs[link.arc]
        near = tree.slots[link.near].v * link.near_scale * arc.gain
        link.gap = near - tree.slots[link.far].v * link.far_scale - arc.z * link.current


@kernel
def _loop_impedances(circuit: Circuit, tree: Tree, size: int, loops: int) -> None:
    """Column k holds the fall in every gap for a unit current in link k."""
    for k in range(loops):
        for here in tree.slots[:size]:
            here.v = 0.0
        tree.links[k].current = 1.0
        _inject(circuit, tree, size, loops)
        _respond(tree.slots, size)
        _measure_gaps(circuit, tree, loops)
        tree.links[k].current = 0.0
        for row in range(loops):
            tree.matrix[row, k] = -tree.links[row].gap


@kernel
def _factorise(matrix: Array, loops: int) -> None:
    """LU in place, with each pivot inverted. A loop without impedance gets the pivot 0."""
    largest = 0.0
    for k in range(loops):
        largest = max(largest, squared(matrix[k, k]))
    for k in range(loops):
        matrix[k, k] = 1 / matrix[k, k] if squared(matrix[k, k]) > 1e-26 * largest else 0.0
        for row in range(k + 1, loops):
            matrix[row, k] *= matrix[k, k]
            if matrix[row, k] != 0:
                for column in range(k + 1, loops):
                    matrix[row, column] -= matrix[row, k] * matrix[k, column]


@kernel
def _substitute(matrix: Array, links: Array, loops: int) -> None:
    """Solve Z dJ = gap in place."""
    for row in range(loops):
        for column in range(row):
            links[row].gap -= matrix[row, column] * links[column].gap
    for row in range(loops - 1, -1, -1):
        for column in range(row + 1, loops):
            links[row].gap -= matrix[row, column] * links[column].gap
        links[row].gap *= matrix[row, row]
