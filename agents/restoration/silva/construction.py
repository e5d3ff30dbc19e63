"""Builds a state zone by zone from the candidate list (Silva 2017, sections 4.1 and 5.1.1).

The list holds every free, open switch with exactly one live side, and one is drawn at random until
none is left. Two things are added to the paper: a closing that breaks a limit is undone and leaves
the list, and at the end a closing that has gained nothing is undone too.
"""

from math import inf

from gridheal.agents.restoration.search.branching import random_below
from gridheal.agents.restoration.search.problem import RestorationTask
from gridheal.agents.restoration.search.workspace import Workspace
from gridheal.agents.restoration.silva.scoring import accept, evaluate, gain, record
from gridheal.agents.restoration.silva.walk import DARK, PRESENT, TRIED, Walk
from gridheal.simulator.compiled import kernel


@kernel
def construct(task: RestorationTask, work: Workspace, walk: Walk) -> None:
    """Build a state from the start by random closings, and record it if it is the best so far."""
    for arc in walk.free:
        switch = task.circuit.arcs[arc].switch
        work.closed[switch] = task.start[switch]
        walk.refused[switch] = False
        walk.tabu_until[switch] = 0
    evaluate(task, work, walk)
    record(task, work, walk)
    accept(task, work, walk)
    if walk.scores[PRESENT].broken:
        _shed(task, work, walk)
    switch = _draw_candidate(task, work, walk)
    while switch >= 0:
        work.closed[switch] = True
        evaluate(task, work, walk)
        if walk.scores[TRIED].broken:
            work.closed[switch] = False
            walk.refused[switch] = True
        else:
            accept(task, work, walk)
        switch = _draw_candidate(task, work, walk)
    _undo_idle_closings(task, work, walk)
    evaluate(task, work, walk)
    record(task, work, walk)


@kernel
def _draw_candidate(task: RestorationTask, work: Workspace, walk: Walk) -> int:
    """A random switch from the candidate list, or -1 if the list is empty."""
    drawn = -1
    seen = 0
    for arc in walk.free:
        way = task.circuit.arcs[arc]
        one_live_side = (walk.depth[way.near] == DARK) != (walk.depth[way.far] == DARK)
        if one_live_side and not walk.refused[way.switch]:
            seen += 1
            if random_below(work, seen) == 0:
                drawn = way.switch
    return drawn


@kernel
def _shed(task: RestorationTask, work: Workspace, walk: Walk) -> None:
    """The load has outgrown an earlier plan: cut off all that may end dark, and build anew."""
    if walk.at_stake <= walk.scores[PRESENT].lost + task.tolerance:
        return
    for arc in walk.free:
        switch = task.circuit.arcs[arc].switch
        if work.closed[switch]:
            work.closed[switch] = False
            evaluate(task, work, walk)
            if walk.scores[PRESENT].lost < walk.scores[TRIED].lost < inf:
                accept(task, work, walk)
            else:
                work.closed[switch] = True


@kernel
def _undo_idle_closings(task: RestorationTask, work: Workspace, walk: Walk) -> None:
    again = True
    while again:
        again = False
        for arc in walk.free:
            switch = task.circuit.arcs[arc].switch
            if task.start[switch] or not work.closed[switch]:
                continue
            work.closed[switch] = False
            evaluate(task, work, walk)
            if gain(task, walk, PRESENT) > 0:
                accept(task, work, walk)
                again = True
            else:
                work.closed[switch] = True
