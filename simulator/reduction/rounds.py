"""The kernel that solves the backbone and the laterals in turn, until they agree."""

from math import isnan

from gridheal.simulator.compiled import Array, kernel
from gridheal.simulator.flow.circuit import Circuit
from gridheal.simulator.flow.radial import carry_on, solve_again, solve_radial
from gridheal.simulator.flow.regulation import act, act_if_sure, if_controlled
from gridheal.simulator.flow.tree import Tree
from gridheal.simulator.reduction.lateral_sweeps import Sweep, lump, spread
from gridheal.simulator.reduction.laterals import Laterals

_SETTLED_PU = 3e-4  # a change this small leaves an error of about a tenth of it
_FAR_PU = 0.02  # after a change this large, the slopes are found again
_DOUBT_PU = 1e-4  # what each move of taps can add to the error of lumps that are not renewed
_MOST_ROUNDS = 150


@kernel
def solve_in_rounds(
    circuit: Circuit,
    tree: Tree,
    flows: Array,
    sizes: tuple[int, int],
    laterals: Laterals,
    work: Sweep,
    controlled: bool,
) -> bool:
    """Solve a tree of this many slots and links, from the lumps that its circuit has.

    Returns whether it converged. Controls act on voltages that have settled, or whose error cannot
    matter, so that they move as they would in the whole circuit.
    """
    size, loops = sizes
    losses = solve_radial(circuit, tree, size, loops, flows)
    for _ in range(_MOST_ROUNDS):
        change = spread(circuit, tree, flows[: size - 1 + loops], size, laterals, work)
        if isnan(losses):
            return False
        if change >= _SETTLED_PU**2:
            lump(circuit, laterals, work, change > _FAR_PU**2)
            losses = carry_on(circuit, tree, size, loops, flows)
        elif controlled and _act(circuit, tree, size, loops, flows):
            losses = solve_again(circuit, tree, size, loops, flows)
            doubt_pu = _DOUBT_PU
            while not isnan(losses) and _act_if_sure(circuit, tree, sizes, flows, doubt_pu):
                losses = solve_again(circuit, tree, size, loops, flows)
                doubt_pu += _DOUBT_PU
        else:
            return True
    return False


@kernel
def _never(circuit: Circuit, tree: Tree, size: int, loops: int, flows: Array) -> bool:
    return False


@kernel
def _never_sure(
    circuit: Circuit, tree: Tree, sizes: tuple[int, int], flows: Array, doubt_pu: float
) -> bool:
    return False


_act = if_controlled(act, _never)
_act_if_sure = if_controlled(act_if_sure, _never_sure)
