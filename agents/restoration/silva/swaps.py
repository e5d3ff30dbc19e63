"""The local search of all four methods: switches swapped in pairs (Silva 2017, section 5.1).

The paper does not say how a pair is drawn. Here the switch to close is any open one with a live
side, and the one to open lies on the loop that this makes, so that no move is spent on a loop.
Where limits leave load dark, which the paper does not meet, a closing may pick up a zone instead:
alone if that fits, or else paired with an opening that sheds another zone of that feeder.
"""

from math import exp, inf

from gridheal.agents.restoration.search.branching import random_below
from gridheal.agents.restoration.search.problem import RestorationTask
from gridheal.agents.restoration.search.survey import part_holding
from gridheal.agents.restoration.search.workspace import Workspace
from gridheal.agents.restoration.silva.scoring import accept, evaluate, gain, record
from gridheal.agents.restoration.silva.walk import DARK, PRESENT, TRIED, Walk
from gridheal.simulator.compiled import kernel

_NONE = -1
_GRAINS = 1 << 30


@kernel
def swap_at(task: RestorationTask, work: Workspace, walk: Walk, temperature: float) -> None:
    """Try as many moves as there are free switches. At zero temperature none may be worse."""
    for _ in range(len(walk.free)):
        walk.clock[0] += 1
        first, second = _try_move(task, work, walk)
        if first == _NONE:
            continue
        record(task, work, walk)
        # A worse state is taken with probability e^(-delta / T).
        delta = -gain(task, walk, PRESENT)
        taken = delta <= 0 or random_below(work, _GRAINS) < _GRAINS * exp(-delta / temperature)
        for switch in (first, second):
            if switch == _NONE:
                continue
            if taken:
                walk.tabu_until[switch] = walk.clock[0] + walk.tenure
            else:
                work.closed[switch] = not work.closed[switch]
        if taken:
            accept(task, work, walk)


@kernel
def _try_move(task: RestorationTask, work: Workspace, walk: Walk) -> tuple[int, int]:
    """Flip up to two switches, evaluate the state, and return them."""
    arc = _draw_first(task, work, walk)
    if arc == _NONE:
        return _NONE, _NONE
    way = task.circuit.arcs[arc]
    second = _NONE
    first = int(way.switch)
    near = int(way.near)
    far = int(way.far)
    picks_up = walk.depth[near] == DARK or walk.depth[far] == DARK
    if not picks_up and not work.closed[first]:
        second = _draw_on_loop(task, work, walk, near, far)
        if second == _NONE:
            return _NONE, _NONE
        work.closed[second] = False
    work.closed[first] = not work.closed[first]
    evaluate(task, work, walk)
    if picks_up and walk.scores[TRIED].broken:
        picked_up = near if walk.depth[near] == DARK else far
        second = _draw_to_shed(task, work, walk, picked_up)
        if second != _NONE:
            work.closed[second] = False
            evaluate(task, work, walk)
    return first, second


@kernel
def _may_move(work: Workspace, walk: Walk, switch: int) -> bool:
    return bool(switch >= 0 and work.free[switch] and walk.tabu_until[switch] < walk.clock[0])


@kernel
def _fed_through(task: RestorationTask, walk: Walk, arc: int) -> int:
    """The downstream node of a closed, live edge."""
    way = task.circuit.arcs[arc]
    return int(way.far if walk.depth[way.far] > walk.depth[way.near] else way.near)


@kernel
def _draw_first(task: RestorationTask, work: Workspace, walk: Walk) -> int:
    """An arc of an open switch with a live side; or of one that was closed onto an empty tie
    line, which no swap could open again."""
    drawn = _NONE
    seen = 0
    for arc in walk.free:
        way = task.circuit.arcs[arc]
        if not work.closed[way.switch]:
            eligible = walk.depth[way.near] != DARK or walk.depth[way.far] != DARK
        elif task.start[way.switch] or walk.per_operation == 0:
            eligible = False
        else:
            eligible = task.worth[_fed_through(task, walk, arc)] == 0
        if eligible and _may_move(work, walk, way.switch):
            seen += 1
            if random_below(work, seen) == 0:
                drawn = arc
    return drawn


@kernel
def _draw_on_loop(task: RestorationTask, work: Workspace, walk: Walk, a: int, b: int) -> int:
    """A switch on the paths from two live nodes up to where they meet, or to their sources."""
    drawn = _NONE
    seen = 0
    while a != b and walk.depth[a] + walk.depth[b] > 0:
        if walk.depth[a] < walk.depth[b]:
            a, b = b, a
        way = task.circuit.arcs[walk.feeding[a]]
        a = int(way.near)
        if _may_move(work, walk, way.switch):
            seen += 1
            if random_below(work, seen) == 0:
                drawn = way.switch
    return drawn


@kernel
def _draw_to_shed(task: RestorationTask, work: Workspace, walk: Walk, picked_up: int) -> int:
    """A switch of the part that has just picked up this node, above a node that may end dark."""
    drawn = _NONE
    seen = 0
    part = part_holding(work, picked_up)
    for arc in walk.free:
        way = task.circuit.arcs[arc]
        was_live = walk.depth[way.near] != DARK and walk.depth[way.far] != DARK
        if was_live and work.closed[way.switch] and _may_move(work, walk, way.switch):
            node = _fed_through(task, walk, arc)
            if task.worth[node] < inf and part_holding(work, node) == part:
                seen += 1
                if random_below(work, seen) == 0:
                    drawn = way.switch
    return drawn
