"""The backward/forward sweep for radial states (Shirmohammadi et al. 1988; Oliveira 2021, B.1).

Oliveira sums currents, and stops when the losses settle. This sums powers, by the branch flow
equations of Baran and Wu (1989), which takes about half the sweeps as only the losses are left to
iterate on; and it stops when every voltage has settled. With S arriving at a node through z:

    |I|^2 = |S|^2 / |V|^2
    S leaving the parent = S + z |I|^2
    |V|^2 = |V_parent|^2 - 2 Re(conj(z) S) - |z|^2 |I|^2
"""

from math import sqrt

from gridheal.simulator.compiled import Array, kernel
from gridheal.simulator.flow.circuit import TOLERANCE_PU, Circuit

MAX_SWEEPS = 500


@kernel
def sweep(circuit: Circuit, slots: Array, size: int, most: int) -> bool:
    """Solve a tree without links in at most `most` sweeps. Returns whether it converged.

    That gives magnitudes, which are enough for most; `find_phasors` adds the angles.
    """
    for _ in range(most):
        _sum_powers(circuit, slots, size)
        settled, standing = _drop_voltages(slots, size)
        if not standing:
            break
        if settled:
            return True
    for here in slots[1:size]:
        here.v = here.v2  # no solution, but it shows where the voltage gives way
    return False


@kernel
def squared(value: complex) -> float:
    """The square of a complex number's magnitude."""
    return value.real * value.real + value.imag * value.imag


@kernel
def scaled(value: complex, factor: float) -> complex:
    """A complex number times a real one. numba would make both complex, at twice the cost."""
    return complex(value.real * factor, value.imag * factor)


@kernel
def drawn(circuit: Circuit, slots: Array, slot: int, v2: float) -> complex:
    """The power that a slot's node draws at this squared voltage."""
    here = slots[slot]
    power: complex = here.s_power
    if not circuit.constant_power:
        node = circuit.nodes[here.node]
        vm = sqrt(v2) * here.scale
        power += scaled(node.s_current + scaled(node.s_impedance, vm), vm)
    return power


@kernel
def _sum_powers(circuit: Circuit, slots: Array, size: int) -> None:
    for slot in range(size - 1, 0, -1):
        here = slots[slot]
        per_v2 = 1 / here.v2
        power = here.onward
        if not circuit.constant_power:
            power += drawn(circuit, slots, slot, here.v2) - here.s_power
        lost = scaled(scaled(here.z, per_v2), squared(power))
        parent = slots[here.parent]
        parent.onward = (parent.onward + power) + lost  # so the parent waits for the fewest steps
        both = (power + power) + lost  # the drop is Re(conj(z) (2 S + z |I|^2))
        here.drop = here.z.real * both.real + here.z.imag * both.imag
        here.power = power
        here.onward = here.s_power


@kernel
def _drop_voltages(slots: Array, size: int) -> tuple[bool, bool]:
    """Returns whether every voltage has settled, and whether all are still above zero."""
    slots[0].v2 = 1.0
    settled = standing = True
    for here in slots[1:size]:
        v2 = slots[here.parent].v2 - here.drop
        settled &= abs(v2 - here.v2) < 2 * TOLERANCE_PU * v2  # d(v^2) = 2 v dv
        standing &= v2 > 0
        here.v2 = v2
    return settled, standing


@kernel
def find_phasors(slots: Array, size: int) -> None:
    """From V_parent conj(V) = |V|^2 + z conj(S), and I = conj(S / V)."""
    slots[0].v = 1.0
    for here in slots[1:size]:
        parent = slots[here.parent]
        here.v = parent.v * scaled(here.v2 + here.z.conjugate() * here.power, 1 / parent.v2)
        here.i = here.v * scaled(here.power.conjugate(), 1 / here.v2)
