"""Solves a radial state for the search kernels, whether the circuit is balanced or not.
Such a state may have links, where edges run in parallel.

The choice is made by the circuit's type when a caller is compiled, so it costs nothing, and
neither kind is compiled for a user of the other.
"""

from math import nan
from typing import Any

from numba.extending import overload

from gridheal.simulator.compiled import Array, Function, kernel
from gridheal.simulator.flow.circuit import Circuit
from gridheal.simulator.flow.compensation import compensate
from gridheal.simulator.flow.measures import measure, measure_magnitudes
from gridheal.simulator.flow.phase_loops import solve_phase_loops
from gridheal.simulator.flow.sweep import MAX_SWEEPS, find_phasors, squared, sweep
from gridheal.simulator.flow.tree import Tree, refresh
from gridheal.simulator.flow.unbalanced import (
    MOST_SWEEPS,
    iterate,
    measure_tree,
    resume_phases,
    sweep_phases,
)


def either(balanced: Function, unbalanced: Function) -> Function:
    """For kernels to call. Both take a circuit first."""

    def chosen(circuit: Circuit, *more: Any) -> Any:
        return (unbalanced if circuit.has_phases else balanced)(circuit, *more)

    @overload(chosen, jit_options={"_nrt": False})
    def _(circuit, *more):  # type: ignore[no-untyped-def]  # numba compares the annotations
        function = unbalanced if "legs" in circuit[0].dtype.fields else balanced
        return lambda circuit, *more: function(circuit, *more)

    return chosen  # type: ignore[return-value]


@kernel
def _solve_balanced(circuit: Circuit, tree: Tree, size: int, loops: int, flows: Array) -> float:
    if loops:
        return _solve_loops(circuit, tree, size, loops, flows)
    if not sweep(circuit, tree.slots, size, MAX_SWEEPS):
        return nan
    if circuit.constant_power:
        return measure_magnitudes(circuit, tree.slots, size, flows)
    find_phasors(tree.slots, size)
    return measure(circuit, tree, size, 0, flows)[0]


@kernel
def _solve_loops(circuit: Circuit, tree: Tree, size: int, loops: int, flows: Array) -> float:
    if not compensate(circuit, tree, size, loops, MAX_SWEEPS):
        return nan
    for here in tree.slots[:size]:  # as a sweep would leave them, for `find_currents`
        here.v2 = squared(here.v)
        here.power = here.v * here.i.conjugate()
    return measure(circuit, tree, size, loops, flows)[0]


@kernel
def _solve_by_phase(circuit: Circuit, tree: Tree, size: int, loops: int, flows: Array) -> float:
    if loops:
        return solve_phase_loops(circuit, tree, size, loops, flows)
    if not sweep_phases(circuit, tree.slots, size, MOST_SWEEPS):
        return nan
    return measure_tree(circuit, tree.slots, size, flows)


solve_radial = either(_solve_balanced, _solve_by_phase)
"""Fills in the voltages and loading of a radial state's tree. Returns the losses, or NaN."""


@kernel
def _resume_by_phase(circuit: Circuit, tree: Tree, size: int, loops: int, flows: Array) -> float:
    if loops:
        return solve_phase_loops(circuit, tree, size, loops, flows)
    if not resume_phases(circuit, tree.slots, size):
        return nan
    return measure_tree(circuit, tree.slots, size, flows)


solve_again = either(_solve_balanced, _resume_by_phase)
"""The same for a tree that has been solved, and whose taps or capacitors have moved since."""


@kernel
def _carry_on_by_phase(circuit: Circuit, tree: Tree, size: int, loops: int, flows: Array) -> float:
    if loops:
        return solve_phase_loops(circuit, tree, size, loops, flows)
    if not iterate(circuit, tree.slots, size, MOST_SWEEPS):
        return nan
    return measure_tree(circuit, tree.slots, size, flows)


@kernel
def _carry_on_balanced(circuit: Circuit, tree: Tree, size: int, loops: int, flows: Array) -> float:
    refresh(circuit, tree, size, loops)
    return _solve_balanced(circuit, tree, size, loops, flows)


carry_on = either(_carry_on_balanced, _carry_on_by_phase)
"""The same again, if nothing has changed but the loads of nodes that have an earth."""


@kernel
def _find_currents(circuit: Circuit, slots: Array, size: int) -> None:
    find_phasors(slots, size)


@kernel
def _found_already(circuit: Circuit, slots: Array, size: int) -> None:
    pass


find_currents = either(_find_currents, _found_already)
"""Fills in the slots' `i` after `solve_radial`."""


@kernel
def _balanced_effort(circuit: Circuit) -> int:
    return 6


@kernel
def _effort_by_phase(circuit: Circuit) -> int:
    return 120


sweep_effort = either(_balanced_effort, _effort_by_phase)
"""A solution costs about as much as this many looks at each of its nodes."""
