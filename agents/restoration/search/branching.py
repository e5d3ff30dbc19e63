"""For a state that is not good enough, the switches of which a better state must flip one.

- A dark part: close a switch on its boundary, or give it up.
- A part beyond its limits: open a switch in it. Closing one on its boundary can only help by
  bringing in a generator, a capacitor or, against overvoltage, load.
- A loop: open a switch on it.

Option k flips switch k and fixes the earlier ones as they are, so no state is met twice.
"""

from math import inf

import numpy as np

from gridheal.agents.chance import next_random
from gridheal.agents.restoration.search.bound import hopeless
from gridheal.agents.restoration.search.problem import RestorationTask
from gridheal.agents.restoration.search.survey import grow_part, part_holding
from gridheal.agents.restoration.search.workspace import Workspace
from gridheal.simulator.compiled import kernel
from gridheal.simulator.flow.tree import first_ring

GIVE_UP = -1
_BISECTION_EFFORT = 8


@kernel
def random_below(work: Workspace, bound: int) -> int:
    """The search's next random whole number, from 0 to `bound - 1`."""
    status = work.status[0]
    status.random = next_random(status.random)
    return int(np.intp(status.random >> np.uint64(33)) % bound)


@kernel
def branch_on_dark(task: RestorationTask, work: Workspace, number: int) -> None:
    """Offer each switch that could feed a dark part, and last the option to leave it dark."""
    frame = work.frames[_open_frame(work)]
    _offer_boundary(task, work, number, False)
    if not work.status[0].rigorous:  # shuffle the options
        for k in range(frame.end - 1, frame.start, -1):
            other = frame.start + random_below(work, k - frame.start + 1)
            work.options[k], work.options[other] = work.options[other], work.options[k]
    if work.parts[number].worth < inf:
        _offer(work, GIVE_UP)


@kernel
def branch_on_violation(task: RestorationTask, work: Workspace, number: int) -> None:
    """Offer the switches that could bring a part back within its limits.

    Only the smallest subtree that is hopeless by itself is offered, last switch first. The first
    option tried thus keeps as much of the most urgent load as could be carried.
    """
    size, loops = grow_part(task, work, work.closed, number)
    slots = work.tree.slots[:size]
    rigorous = work.status[0].rigorous
    work.status[0].effort += _BISECTION_EFFORT * size
    frame = work.frames[_open_frame(work)]
    _offer_by_urgency(task, work, size)
    low = 0
    high = frame.end - frame.start
    must_open = hopeless(task, slots, work.bounds, high, rigorous)
    while must_open and low < high:
        middle = (low + high) // 2
        if hopeless(task, slots, work.bounds, middle, rigorous):
            high = middle
        else:
            low = middle + 1
    frame.end = frame.start + high
    frame.backwards = high
    if rigorous and not must_open:
        for link in work.tree.links[:loops]:
            if _is_free(task, work, link.arc):
                _offer(work, link.arc)
        _offer_boundary(task, work, number, True)


@kernel
def branch_on_loop(task: RestorationTask, work: Workspace, number: int) -> None:
    """Offer each free switch on a part's first loop."""
    _, loops = grow_part(task, work, work.closed, number)
    slots = work.tree.slots
    link = work.tree.links[first_ring(task.circuit, work.tree, loops)]
    _open_frame(work)
    # Climb from both ends of the link until the paths meet. A parent's slot precedes its child's.
    one = link.near
    other = link.far
    arc = link.arc
    while True:
        if _is_free(task, work, arc):
            _offer(work, arc)
        if one == other:
            return
        later = max(one, other)
        other = min(one, other)
        arc = slots[later].arc
        one = slots[later].parent


@kernel
def _offer_by_urgency(task: RestorationTask, work: Workspace, size: int) -> None:
    """Offer the tree's free switches, parents first, and those above urgent load before others."""
    slots = work.tree.slots
    bounds = work.bounds
    for slot in range(1, size):
        node = slots[slot].node
        must_stay_live = task.worth[node] == inf
        bounds[slot].urgency = inf if must_stay_live else task.priority[node]
    for slot in range(size - 1, 0, -1):
        above = bounds[slots[slot].parent]
        above.urgency = max(above.urgency, bounds[slot].urgency)
    bounds[0].rank = 0
    frame = work.frames[work.status[0].depth - 1]
    urgency = inf
    while urgency >= 0:
        following = -1.0
        for slot in range(1, size):
            here = bounds[slot]
            if here.urgency < urgency:
                following = max(following, here.urgency)
            elif here.urgency == urgency:
                here.rank = bounds[slots[slot].parent].rank
                if _is_free(task, work, slots[slot].arc):
                    _offer(work, slots[slot].arc)
                    here.rank = frame.end - frame.start
        urgency = following


@kernel
def _offer_boundary(task: RestorationTask, work: Workspace, number: int, loops: bool) -> None:
    """Offer the part's open, free switches; with `loops`, also those with both ends in it."""
    circuit = task.circuit
    part = work.parts[number]
    for node in work.members[part.start : part.end]:
        for arc in range(circuit.nodes[node].first_arc, circuit.nodes[node].end_arc):
            way = circuit.arcs[arc]
            if not _is_free(task, work, arc) or work.closed[way.switch]:
                continue
            leads_out = part_holding(work, way.far) != number
            if leads_out or (loops and way.forward):
                _offer(work, arc)


@kernel
def _is_free(task: RestorationTask, work: Workspace, arc: int) -> bool:
    switch = task.circuit.arcs[arc].switch
    return bool(switch >= 0 and work.free[switch])


@kernel
def _open_frame(work: Workspace) -> int:
    """Start an empty list of options for the present state. Returns its number."""
    status = work.status[0]
    frame = work.frames[status.depth]
    frame.start = 0
    if status.depth:
        frame.start = work.frames[status.depth - 1].end
    frame.end = frame.start
    frame.backwards = 0
    frame.tried = 0
    frame.flips = status.flips
    status.depth += 1
    return int(status.depth - 1)


@kernel
def _offer(work: Workspace, arc: int) -> None:
    status = work.status[0]
    frame = work.frames[status.depth - 1]
    if frame.end == len(work.options):
        status.cut_short = True
    else:
        work.options[frame.end] = arc
        frame.end += 1
