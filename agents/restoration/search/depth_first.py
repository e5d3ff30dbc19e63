"""Branch and bound over the switches to flip, led by what is wrong with each state.

Only a switch that could mend a dark part, a violation or a loop is ever tried (see `branching`),
so the work depends on the size of the trouble and not of the network. A state is dropped when the
load that it can no longer reach, or the switching that it still needs, make it worse than the
best so far. The stack is explicit, so that a search can be paused and resumed.
"""

from math import inf

from gridheal.agents.restoration.search.best import is_rejected, keep_as_best, signature_of_flips
from gridheal.agents.restoration.search.branching import (
    GIVE_UP,
    branch_on_dark,
    branch_on_loop,
    branch_on_violation,
    random_below,
)
from gridheal.agents.restoration.search.problem import RestorationTask
from gridheal.agents.restoration.search.survey import find_parts, mark_reachable, part_losses
from gridheal.agents.restoration.search.workspace import Workspace
from gridheal.simulator.compiled import kernel

_STATE_EFFORT = 20


@kernel
def begin(task: RestorationTask, work: Workspace, most_flips: int, rigorous: bool) -> None:
    """Go back to the start state, for a search of at most `most_flips` operations."""
    status = work.status[0]
    while status.depth:
        _close_frame(task, work)
    for arc in work.flips[: status.flips]:
        work.free[task.circuit.arcs[arc].switch] = True
    _undo(task, work, 0)
    status.most_flips = most_flips
    status.rigorous = rigorous
    status.cut_short = False
    status.fresh = True


@kernel
def proceed(task: RestorationTask, work: Workspace, until_effort: int) -> bool:
    """Search on until the effort is spent. Returns whether the search has ended."""
    status = work.status[0]
    while status.fresh or (status.depth and status.effort < until_effort):
        if status.fresh or _take_next_option(task, work):
            status.fresh = False
            _visit(task, work)
    return bool(status.depth == 0)


@kernel
def shake(
    task: RestorationTask, work: Workspace, until_effort: int, each: int, patience: int
) -> None:
    """Again and again, keep a random part of the best plan and search for the rest of it.

    It ends early once it has spent `patience` without finding a better plan.
    """
    status = work.status[0]
    gained_at = status.effort
    while status.effort < min(until_effort, gained_at + patience):
        before = status.best_signature
        begin(task, work, 0, False)
        count = status.best_flips
        to_drop = random_below(work, min(count, 6) + 1)
        for k in range(count):
            if random_below(work, count - k) < to_drop:
                to_drop -= 1
            else:
                _flip(task, work, work.best[k])
        status.most_flips = count + random_below(work, 5)
        proceed(task, work, min(until_effort, status.effort + each))
        if status.best_signature != before:
            gained_at = status.effort


@kernel
def _visit(task: RestorationTask, work: Workspace) -> None:
    """Evaluate the present state: drop it, record it, or offer the options that could mend it."""
    status = work.status[0]
    status.evaluations += 1
    status.effort += _STATE_EFFORT
    find_parts(task, work, work.closed)
    mark_reachable(task, work)
    parts = work.parts[: status.parts]
    out_of_reach = 0.0
    for part in parts:
        if not part.reachable:
            out_of_reach += part.worth
        if part.head < 0 and part.looped:
            return  # only `shake` makes a dead loop
    if out_of_reach == inf or out_of_reach > status.best_lost + task.tolerance:
        return

    # Each dark part that a better plan cannot do without takes at least one closing.
    lost = out_of_reach
    closings = 0
    dearest = -1
    for number in range(len(parts)):
        part = parts[number]
        if part.head < 0 and part.reachable and part.worth > 0:
            lost += part.worth
            if part.worth == inf or out_of_reach + part.worth > status.best_lost + task.tolerance:
                closings += 1
            if dearest < 0 or part.worth > parts[dearest].worth:
                dearest = number
    if not _affordable(task, work, out_of_reach, closings):
        return

    losses = 0.0
    for number in range(len(parts)):
        if parts[number].looped:
            if _affordable(task, work, out_of_reach, closings + 1):
                branch_on_loop(task, work, number)
            return
        if parts[number].head >= 0:
            losses += part_losses(task, work, work.closed, number)
        if losses == inf:
            if _affordable(task, work, out_of_reach, max(closings, 1)):
                branch_on_violation(task, work, number)
            return
    if dearest >= 0 and _affordable(task, work, out_of_reach, 1):
        branch_on_dark(task, work, dearest)
    if lost < inf:
        _record(task, work, lost, losses)


@kernel
def _affordable(task: RestorationTask, work: Workspace, lost: float, more_flips: int) -> bool:
    """Whether a plan that loses this much, after this many more flips, is worth a search."""
    status = work.status[0]
    cost = status.cost + more_flips * task.cheapest
    if lost >= status.best_lost - task.tolerance and cost > status.best_cost:
        return False
    if status.flips + more_flips > status.most_flips:
        status.cut_short = True
        return False
    return True


@kernel
def _record(task: RestorationTask, work: Workspace, lost: float, losses: float) -> None:
    """Keep this feasible state if it is the best so far."""
    status = work.status[0]
    same_load = lost >= status.best_lost - task.tolerance
    if lost > status.best_lost + task.tolerance or (same_load and status.cost > status.best_cost):
        return
    signature = signature_of_flips(task, work)
    if is_rejected(task, signature):
        return
    # Plans touch different feeders, so they are compared by the change in losses.
    find_parts(task, work, task.start)
    for number in range(status.parts):
        if work.parts[number].head >= 0:
            before = part_losses(task, work, task.start, number)
            if before < inf:
                losses -= before
    if same_load and status.cost == status.best_cost and losses >= status.best_losses - 1e-12:
        return
    keep_as_best(work, lost, losses, signature)


@kernel
def _take_next_option(task: RestorationTask, work: Workspace) -> bool:
    """Go to the next option of the latest frame. Returns false if it has none left."""
    frame = work.frames[work.status[0].depth - 1]
    options = work.options[frame.start : frame.end]
    if frame.tried == len(options):
        _close_frame(task, work)
        return False
    _undo(task, work, frame.flips)
    chosen = frame.tried
    if frame.tried < frame.backwards:
        chosen = frame.backwards - 1 - frame.tried
    frame.tried += 1
    for k in range(len(options)):
        if options[k] != GIVE_UP:
            work.free[task.circuit.arcs[options[k]].switch] = k > chosen
    if options[chosen] != GIVE_UP:
        _flip(task, work, options[chosen])
    return True


@kernel
def _close_frame(task: RestorationTask, work: Workspace) -> None:
    status = work.status[0]
    status.depth -= 1
    frame = work.frames[status.depth]
    _undo(task, work, frame.flips)
    for arc in work.options[frame.start : frame.end]:
        if arc != GIVE_UP:
            work.free[task.circuit.arcs[arc].switch] = True


@kernel
def _flip(task: RestorationTask, work: Workspace, arc: int) -> None:
    status = work.status[0]
    switch = task.circuit.arcs[arc].switch
    work.closed[switch] = not task.start[switch]
    work.free[switch] = False
    work.flips[status.flips] = arc
    status.flips += 1
    status.cost += task.cost[switch]


@kernel
def _undo(task: RestorationTask, work: Workspace, keep: int) -> None:
    """Take back every flip but the first `keep`."""
    status = work.status[0]
    for arc in work.flips[keep : status.flips]:
        switch = task.circuit.arcs[arc].switch
        work.closed[switch] = task.start[switch]
        status.cost -= task.cost[switch]
    status.flips = keep
