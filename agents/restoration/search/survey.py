"""Evaluates a candidate state: finds the parts that it changes, and solves each live one."""

from math import inf, isnan

import numpy as np

from gridheal.agents.restoration.search.bound import hopeless, lacks_a_phase
from gridheal.agents.restoration.search.problem import RestorationTask
from gridheal.agents.restoration.search.workspace import Workspace
from gridheal.simulator.compiled import Array, kernel
from gridheal.simulator.flow.measures import within
from gridheal.simulator.flow.radial import sweep_effort
from gridheal.simulator.flow.regulation import solve_settled
from gridheal.simulator.flow.tree import conducts, grow, is_root


@kernel
def find_parts(task: RestorationTask, work: Workspace, closed: Array) -> None:
    """List the parts that hold a seed or an end of a flipped switch, the latest flip's first."""
    status = work.status[0]
    status.parts = 0
    status.members = 0
    for k in range(status.flips - 1, -1, -1):
        arc = task.circuit.arcs[work.flips[k]]
        _explore(task, work, closed, arc.near)
        _explore(task, work, closed, arc.far)
    for node in task.seeds:
        _explore(task, work, closed, node)
    status.effort += status.members


@kernel
def part_holding(work: Workspace, node: int) -> int:
    """The listed part that holds the node, or -1."""
    place = work.place[node]
    if place < work.status[0].members and work.members[place] == node:
        return int(work.part_of[place])
    return -1


@kernel
def _explore(task: RestorationTask, work: Workspace, closed: Array, seed: int) -> None:
    """List the part that holds this node, unless it is listed already."""
    circuit = task.circuit
    status = work.status[0]
    if is_root(circuit, closed, seed) or part_holding(work, seed) >= 0:
        return
    part = work.parts[status.parts]
    part.start = status.members
    part.head = -1
    part.worth = 0.0
    part.signature = 0
    # Nodes that edges in parallel join make one group, and the other edges may make no loop.
    feeds = _enlist_group(task, work, closed, seed)
    groups = 1
    ends = 0
    place = part.start
    while place < status.members:
        node = work.members[place]
        part.worth += task.worth[node]
        for arc in range(circuit.nodes[node].first_arc, circuit.nodes[node].end_arc):
            if not conducts(circuit, closed, arc):
                continue
            way = circuit.arcs[arc]
            part.signature += work.keys[way.edge]
            if is_root(circuit, closed, way.far):
                part.head = way.back
                if not way.parallel:
                    feeds += 1
            elif not way.parallel:
                ends += 1
                if part_holding(work, way.far) < 0:
                    feeds += _enlist_group(task, work, closed, way.far)
                    groups += 1
        place += 1
    part.end = place
    part.looped = feeds > 1 or ends // 2 >= groups
    status.parts += 1


@kernel
def _enlist_group(task: RestorationTask, work: Workspace, closed: Array, first: int) -> int:
    """Enlist a node, and all that edges in parallel join to it. Returns 1 if they feed it."""
    circuit = task.circuit
    place = work.status[0].members
    _enlist(work, first)
    feeds = 0
    while circuit.nodes[first].parallel and place < work.status[0].members:
        node = circuit.nodes[work.members[place]]
        for arc in range(node.first_arc, node.end_arc):
            way = circuit.arcs[arc]
            if not (way.parallel and conducts(circuit, closed, arc)):
                continue
            if is_root(circuit, closed, way.far):
                feeds = 1
            elif part_holding(work, way.far) < 0:
                _enlist(work, way.far)
        place += 1
    return feeds


@kernel
def _enlist(work: Workspace, node: int) -> None:
    status = work.status[0]
    work.members[status.members] = node
    work.place[node] = status.members
    work.part_of[status.members] = status.parts
    status.members += 1


@kernel
def mark_reachable(task: RestorationTask, work: Workspace) -> None:
    """Find the dark parts that free switches join to something not known to be dark."""
    parts = work.parts[: work.status[0].parts]
    for part in parts:
        part.reachable = part.head >= 0
    spreading = True
    while spreading:
        spreading = False
        for number in range(len(parts)):
            if not parts[number].reachable and _has_way_out(task, work, number):
                parts[number].reachable = True
                spreading = True


@kernel
def _has_way_out(task: RestorationTask, work: Workspace, number: int) -> bool:
    circuit = task.circuit
    part = work.parts[number]
    for node in work.members[part.start : part.end]:
        at = circuit.nodes[node]
        for arc in circuit.arcs[at.first_arc : at.end_arc]:
            if arc.switch >= 0 and work.free[arc.switch] and not work.closed[arc.switch]:
                beyond = part_holding(work, arc.far)
                if beyond < 0 or work.parts[beyond].reachable:
                    return True
    return False


@kernel
def grow_part(
    task: RestorationTask, work: Workspace, closed: Array, number: int
) -> tuple[int, int]:
    """Lay a live part out in `work.tree`. Returns the number of slots, and of loops."""
    head = work.parts[number].head
    return grow(task.circuit, closed, work.every_arc[head : head + 1], work.tree)


@kernel
def part_losses(task: RestorationTask, work: Workspace, closed: Array, number: int) -> float:
    """The losses of a live, radial part; infinite if it breaks a limit."""
    status = work.status[0]
    signature = work.parts[number].signature
    memo = work.memos[signature % np.uint64(len(work.memos))]
    if memo.signature != signature or memo.search != status.search:
        memo.signature = signature
        memo.search = status.search
        memo.losses = solve_part(task, work, closed, number)
    return float(memo.losses)


@kernel
def solve_part(task: RestorationTask, work: Workspace, closed: Array, number: int) -> float:
    """As `part_losses`, but never from memory: if it is finite, the tree holds the solution."""
    size, loops = grow_part(task, work, closed, number)
    slots = work.tree.slots[:size]
    work.status[0].effort += sweep_effort(task.circuit) * size
    for bound in work.bounds[:size]:
        bound.rank = 0
    # The bound turns away most bad states, and above all those on which a sweep would diverge.
    if hopeless(task, slots, work.bounds, 0, False) and task.passive:
        return inf
    if lacks_a_phase(task.circuit, slots, work.bounds, 0):
        return inf
    losses = solve_settled(task.circuit, work.tree, size, loops, work.flows)
    if isnan(losses):
        return inf
    flows = work.flows[: size - 1 + loops]
    if not within(task.circuit, task.envelope, slots[1:], flows):
        return inf
    return losses
