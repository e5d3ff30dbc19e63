"""The reconfiguration problem as every method sees it, and the kernels that judge a state."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from gridheal.simulator.compiled import Array, kernel
from gridheal.simulator.flow.circuit import Circuit
from gridheal.simulator.flow.measures import OperatingLimits, beyond
from gridheal.simulator.flow.radial import solve_radial
from gridheal.simulator.flow.tree import Tree, first_ring, grow

Method = Literal[
    "auto", "merlin-back", "merlin-back-local", "prim", "branch-and-bound", "exhaustive", "misocp"
]
Neighbours = Literal["in-turn", "best"]

FEEDERS_AT_ONCE = 4
"""Enough for the processor to overlap their sweeps, and few enough to stay in its cache."""
# How far beyond its limits a state without a solution is said to be, for each of its nodes.
_UNSOLVED = 10.0


@dataclass(frozen=True)
class Options:
    """The method of a search, and its settings."""

    method: Method = "auto"
    seed: int = 0
    neighbours: Neighbours = "in-turn"
    tolerance: float = 0.01  # by which a meshed state's losses may exceed the best radial ones
    prim_fixed: int = 0
    time_limit_s: float | None = None


class LoadLevel(NamedTuple):
    """A loading of the network, and the hours for which it lasts.

    The loads and the generating units have multiples of their nominal power: one number for all,
    or an array with one for each.
    """

    hours: float = 1.0
    of_loads: Array | float = 1.0
    of_units: Array | float = 1.0


class ReconfigurationTask(NamedTuple):
    """The arrays that the kernels need to judge a state, with their work space.

    `nodes` and the arrays of `envelope` have a row for each load level.
    """

    circuit: Circuit
    nodes: Array
    envelope: OperatingLimits
    weights: Array  # each level's share of the hours
    heads: Array  # the arcs that leave sources, but only one of any in parallel
    switch_arcs: Array
    idle: Array  # by node; empty if none is
    feeding: Array  # by slot: work space
    stubs: Array  # the same
    tree: Tree
    flows: Array


@kernel
def movable_switch(circuit: Circuit, arc: int) -> int:
    """The arc's switch, or -1. What runs in parallel stays so."""
    way = circuit.arcs[arc]
    return -1 if way.parallel else int(way.switch)


@kernel
def find_stubs(task: ReconfigurationTask, size: int) -> int:
    """List in `stubs` the switches of the tree beyond which all is idle. Returns how many."""
    slots = task.tree.slots
    feeding = task.feeding
    count = 0
    for slot in range(size):
        feeding[slot] = slot == 0 or not task.idle[slots[slot].node]
    for slot in range(size - 1, 0, -1):
        feeding[slots[slot].parent] |= feeding[slot]
    for slot in range(1, size):
        switch = movable_switch(task.circuit, slots[slot].arc)
        if not feeding[slot] and feeding[slots[slot].parent] and switch >= 0:
            task.stubs[count] = switch
            count += 1
    return count


@kernel
def assess_level(
    task: ReconfigurationTask, closed: Array, heads: Array, level: int
) -> tuple[float, float, int]:
    """The losses of what hangs from `heads`, how far it is beyond the limits, and its slots."""
    circuit = at_level(task.circuit, task.nodes[level])
    size, loops = grow(circuit, closed, heads, task.tree)
    if len(task.idle):
        stubs = task.stubs[: find_stubs(task, size)]
        for switch in stubs:
            closed[switch] = False
        size, loops = grow(circuit, closed, heads, task.tree)
        for switch in stubs:
            closed[switch] = True
    losses = solve_radial(circuit, task.tree, size, loops, task.flows)
    if np.isnan(losses):
        return losses, _UNSOLVED * size, size
    limits = task.envelope
    envelope = OperatingLimits(limits.floor[level], limits.ceiling[level], limits.loading[level])
    flows = task.flows[: size - 1 + loops]
    return losses, beyond(circuit, envelope, task.tree.slots[1:size], flows), size


@kernel
def at_level(circuit: Circuit, nodes: Array) -> Circuit:
    """The circuit with one load level's nodes."""
    return Circuit(nodes, circuit.arcs, circuit.constant_power, None, circuit.tolerance)


@kernel
def assess(task: ReconfigurationTask, closed: Array) -> tuple[float, float]:
    """A radial state's mean losses, and how far it is beyond the limits."""
    mean = 0.0
    excess = 0.0
    for level in range(len(task.weights)):
        for first in range(0, len(task.heads), FEEDERS_AT_ONCE):
            heads = task.heads[first : first + FEEDERS_AT_ONCE]
            losses, more, _ = assess_level(task, closed, heads, level)
            mean += task.weights[level] * losses
            excess += more
    return mean, excess


@kernel
def best_opening(task: ReconfigurationTask, closed: Array, switches: Array) -> tuple[int, float]:
    """The switch whose opening leaves the lowest losses within the limits, and those losses.

    The switch is one of `switches`, or -1 if none of them keeps the limits.
    """
    best = -1
    lowest = np.inf
    for switch in switches:
        closed[switch] = False
        losses, excess = assess(task, closed)
        closed[switch] = True
        if excess == 0 and losses < lowest:
            best = switch
            lowest = losses
    return best, lowest


@kernel
def first_loop(task: ReconfigurationTask, closed: Array, found: Array) -> tuple[int, int]:
    """Fill `found` with the switches of a loop, in their order round it. Returns how many there
    are, or -1 if there is no loop, and the number of live nodes."""
    size, loops = grow(task.circuit, closed, task.heads, task.tree)
    ring = first_ring(task.circuit, task.tree, loops)
    if ring < 0:
        return -1, size
    slots = task.tree.slots
    link = task.tree.links[ring]
    # Walk up from both ends of the link until they meet. One side fills `found` from the front and
    # the other from the back, so that joining the two gives the order round the loop.
    a = link.near
    b = link.far
    count = 0
    back = len(found)
    switch = movable_switch(task.circuit, link.arc)
    if switch >= 0:
        found[0] = switch
        count = 1
    while a != b:
        switch = movable_switch(task.circuit, slots[max(a, b)].arc)
        if a > b:
            if switch >= 0:
                found[count] = switch
                count += 1
            a = slots[a].parent
        else:
            if switch >= 0:
                back -= 1
                found[back] = switch
            b = slots[b].parent
    for place in range(back, len(found)):
        found[count] = found[place]
        count += 1
    return count, size
