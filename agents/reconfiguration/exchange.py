"""Branch exchange on a radial state: close a tie, and open another switch on the loop it makes.

With the loads' currents held fixed, moving the current J of a subtree from side a of the loop to
side b changes the losses by (Civanlar et al. 1988)

    R |J|^2 + 2 Re(conj(J) (E_b - E_a)),

where R is the loop's resistance, and E the sum of r I along a side. That costs a look at each
branch of the loop, and so screens the exchanges for the AC power flow. Where the loop passes
branches in parallel it follows only one of them, so their part of R is in doubt.
"""

from math import inf, isnan, sqrt
from typing import NamedTuple

import numpy as np

from gridheal.agents.reconfiguration.problem import (
    ReconfigurationTask,
    assess_level,
    movable_switch,
)
from gridheal.simulator.compiled import Array, kernel
from gridheal.simulator.flow.radial import find_currents, sweep_effort
from gridheal.simulator.flow.sweep import scaled, squared
from gridheal.simulator.flow.tree import grow

# Of the formula's terms, the share by which the changing voltages are taken to put it wrong.
_DOUBT = 0.1
_DOUBT_WITH_PHASES = 2.0  # it knows nothing of their balance
_PER_EXCESS = 1e4

LINK = np.dtype(
    [
        ("parent", "i4"),
        ("switch", "i4"),
        ("head", "i4"),
        ("parallel", "?"),
        ("mark", "i8"),
        ("r", "f8"),
    ],
    align=True,
)
OPTION = np.dtype([("node", "u4"), ("change", "f8"), ("doubt", "f8"), ("odds", "f8")], align=True)
FEEDER = np.dtype([("losses", "f8"), ("penalty", "f8"), ("mark", "i8")], align=True)
STATUS = np.dtype(
    [
        ("mark", "i8"),
        ("split", "i8"),  # the traced loop is options[:split] on one side, and [split:length]
        ("length", "i8"),
        ("scale", "f8"),  # of the losses, and so the least penalty
        ("doubt", "f8"),
        ("binding", "?"),  # the limits have been met with, or phases or parallels may matter
        ("evaluations", "i8"),
        ("effort", "i8"),  # about one for each node looked at
        ("random", "u8"),
    ],
    align=True,
)


class Forest(NamedTuple):
    """A radial state as trees that hang from the sources, with the current in each link.

    Each node but the sources' has a link to its parent.
    """

    status: Array  # of length one
    closed: Array
    ties: Array  # the open switches
    links: Array
    currents: Array  # by node and level: in its link, times the root of the level's weight
    feeders: Array  # by the arc that heads each
    touched: Array  # heads
    options: Array
    every_arc: Array  # a slice of it names one arc without allocating


def forest_of(task: ReconfigurationTask, closed: Array, ties: list[int], scale: float) -> Forest:
    """The forest of a radial state, with each feeder solved.

    `ties` are its open switches, and `scale` is the size of its losses.
    """
    nodes = len(task.circuit.nodes)
    arcs = len(task.circuit.arcs)
    forest = Forest(
        status=np.zeros(1, STATUS),
        closed=closed.copy(),
        ties=np.array(ties, np.intp),
        links=np.zeros(nodes, LINK),
        currents=np.zeros((nodes, len(task.weights)), complex),
        feeders=np.zeros(arcs, FEEDER),
        touched=np.zeros(len(task.heads), np.intp),
        options=np.zeros(nodes, OPTION),
        every_arc=np.arange(arcs),
    )
    forest.links["parent"] = -1
    forest.links["head"] = -1
    forest.status["scale"] = scale
    forest.status["doubt"] = _DOUBT_WITH_PHASES if task.circuit.has_phases else _DOUBT
    forest.status["binding"] = task.circuit.has_phases or task.circuit.arcs["parallel"].any()
    for head in task.heads.tolist():
        solve_feeder(task, forest, head, True)
    return forest


@kernel
def solve_feeder(task: ReconfigurationTask, forest: Forest, head: int, keep: bool) -> float:
    """Solve one feeder by AC power flow, and return the change in its losses plus its penalty.

    The penalty is for breaking the limits. The forest takes over the solution only with `keep`.
    """
    status = forest.status[0]
    feeder = forest.feeders[head]
    mean = 0.0
    excess = 0.0
    heads = forest.every_arc[head : head + 1]
    for level in range(len(task.weights)):
        if keep and len(task.idle):  # the stubs, which are not solved, need links too
            size, _ = grow(task.circuit, forest.closed, heads, task.tree)
            for here in task.tree.slots[:size]:
                here.i = 0.0
            _adopt(task, forest, size, level)
        losses, more, size = assess_level(task, forest.closed, heads, level)
        status.effort += 2 * sweep_effort(task.circuit) * size
        if isnan(losses):
            losses = _guess_currents(task, size)
        elif keep:
            find_currents(task.circuit, task.tree.slots, size)
        mean = mean + task.weights[level] * losses
        excess = excess + more
        if keep:
            _adopt(task, forest, size, level)
    penalty = status.scale * (1 + _PER_EXCESS * excess) if excess > 0 else 0.0
    change: float = (mean - feeder.losses) + (penalty - feeder.penalty)
    if keep:
        feeder.losses = mean
        feeder.penalty = penalty
        status.binding |= excess > 0
    return change


@kernel
def _guess_currents(task: ReconfigurationTask, size: int) -> float:
    """Where the flow has no solution: the currents at nominal voltage, and their losses."""
    slots = task.tree.slots
    losses = 0.0
    for here in slots[:size]:
        here.i = 0.0
    for slot in range(size - 1, 0, -1):
        here = slots[slot]
        here.i += here.s_power.conjugate()
        slots[here.parent].i += here.i
        losses += here.z.real * squared(here.i)
    return losses


@kernel
def _adopt(task: ReconfigurationTask, forest: Forest, size: int, level: int) -> None:
    """Copy the tree that was last solved into the forest's links and currents."""
    slots = task.tree.slots
    weight = sqrt(task.weights[level])
    for here in slots[1:size]:
        link = forest.links[here.node]
        arc = task.circuit.arcs[here.arc]
        link.parent = arc.near
        link.switch = movable_switch(task.circuit, here.arc)
        link.r = arc.z.real
        link.parallel = arc.parallel
        link.head = slots[1].arc
        forest.currents[here.node, level] = scaled(here.i, weight / here.scale)


@kernel
def solve_around(task: ReconfigurationTask, forest: Forest, switches: Array, keep: bool) -> float:
    """Solve the feeders that these switches, now moved, touched when last solved."""
    status = forest.status[0]
    arcs = task.circuit.arcs
    count = 0
    status.mark += 1
    status.evaluations += 1
    for switch in switches:
        forward = task.switch_arcs[switch]
        backward = np.intp(arcs[forward].back)
        for arc in (forward, backward):
            link = forest.links[arcs[arc].near]
            head = arc if link.parent < 0 else link.head
            if forest.feeders[head].mark != status.mark:
                forest.feeders[head].mark = status.mark
                forest.touched[count] = head
                count += 1
    change = 0.0
    for head in forest.touched[:count]:
        change += solve_feeder(task, forest, head, keep)
    return change


@kernel
def trace(task: ReconfigurationTask, forest: Forest, tie: int) -> None:
    """List the links on a tie's loop, each with the change in losses if it opened instead."""
    status = forest.status[0]
    links = forest.links
    options = forest.options
    arc = task.circuit.arcs[task.switch_arcs[tie]]

    # Mark the path from the near end up to its source.
    status.mark += 1
    node = np.intp(arc.near)
    while node >= 0:
        links[node].mark = status.mark
        node = links[node].parent

    # The first side runs from the far end up to that path, or to a source.
    count = 0
    node = np.intp(arc.far)
    while links[node].mark != status.mark and links[node].parent >= 0:
        options[count].node = node
        count += 1
        node = links[node].parent
    status.split = count

    # The second side runs from the near end up to where the first one stopped.
    meeting = node
    node = np.intp(arc.near)
    while node != meeting and links[node].parent >= 0:
        options[count].node = node
        count += 1
        node = links[node].parent
    status.length = count
    status.effort += count * len(task.weights)

    resistance = arc.z.real
    in_parallel = 0.0
    for option in options[:count]:
        resistance += links[option.node].r
        if links[option.node].parallel:
            in_parallel += links[option.node].r
        option.change = 0.0 if links[option.node].switch >= 0 else inf
        option.doubt = 0.0
    for level in range(len(task.weights)):
        _add_changes(forest, level, resistance, in_parallel)


@kernel
def _add_changes(forest: Forest, level: int, resistance: float, in_parallel: float) -> None:
    """Add one load level's part of the formula to each option of the traced loop."""
    status = forest.status[0]
    options = forest.options
    first = 0j  # E of each side
    second = 0j
    for option in options[: status.split]:
        first += scaled(forest.currents[option.node, level], forest.links[option.node].r)
    for option in options[status.split : status.length]:
        second += scaled(forest.currents[option.node, level], forest.links[option.node].r)
    gap = second - first
    drops = sqrt(squared(first)) + sqrt(squared(second))
    for k in range(status.length):
        moved = forest.currents[options[k].node, level]
        cross = 2 * (moved.real * gap.real + moved.imag * gap.imag)
        options[k].change += resistance * squared(moved) + (cross if k < status.split else -cross)
        options[k].doubt += status.doubt * 2 * drops * (abs(moved.real) + abs(moved.imag))
        options[k].doubt += in_parallel * squared(moved)


@kernel
def exchange(task: ReconfigurationTask, forest: Forest, place: int, chosen: int) -> None:
    """Close the tie at this place, whose loop was the last traced, and open the chosen link."""
    status = forest.status[0]
    links = forest.links
    options = forest.options
    currents = forest.currents
    tie = forest.ties[place]
    cut = options[chosen].node
    arc = task.circuit.arcs[task.switch_arcs[tie]]
    first = chosen < status.split
    if first:
        start = 0
        end = status.split
    else:
        start = status.split
        end = status.length
    forest.ties[place] = links[cut].switch
    forest.closed[tie] = True
    forest.closed[links[cut].switch] = False

    # The current of what is cut off leaves its own side of the loop, and joins the other.
    for level in range(currents.shape[1]):
        moved = currents[cut, level]
        for k in range(status.length):
            if not start <= k < end:
                currents[options[k].node, level] += moved
            elif k > chosen:
                currents[options[k].node, level] -= moved
        for k in range(chosen, start, -1):
            currents[options[k].node, level] = moved - currents[options[k - 1].node, level]
        currents[options[start].node, level] = moved
    for k in range(chosen, start, -1):  # the links below the cut turn round
        link = links[options[k].node]
        below = links[options[k - 1].node]
        link.parent = options[k - 1].node
        link.switch = below.switch
        link.r = below.r
        link.parallel = below.parallel
    link = links[options[start].node]
    link.parent = arc.near if first else arc.far
    link.switch = tie
    link.r = arc.z.real
    link.parallel = False
