"""Sets a problem up for one of Silva's methods, and runs it."""

from math import inf

import numpy as np

from gridheal.agents.restoration.search.methods import Answer, RestorationSearch
from gridheal.agents.restoration.search.problem import RestorationTask, Rules
from gridheal.agents.restoration.search.survey import find_parts, part_holding, solve_part
from gridheal.agents.restoration.search.workspace import Workspace
from gridheal.agents.restoration.silva.annealing import annealing
from gridheal.agents.restoration.silva.annealing_tabu import annealing_tabu
from gridheal.agents.restoration.silva.grasp import grasp
from gridheal.agents.restoration.silva.grasp_tabu import grasp_tabu
from gridheal.agents.restoration.silva.scoring import evaluate
from gridheal.agents.restoration.silva.walk import BEST, KNOWN, TRIED, new_walk
from gridheal.simulator.compiled import Array, kernel

_METHODS = {
    "grasp": grasp,
    "annealing": annealing,
    "grasp-tabu": grasp_tabu,
    "annealing-tabu": annealing_tabu,
}


def solve(search: RestorationSearch, rules: Rules, rewards: Array) -> Answer:
    """The best answer that the rules' method finds. `rewards` are by node: see `Walk`."""
    task = search.task
    work = search.work
    status = search.status
    arcs = task.circuit.arcs
    arc_switch = arcs["switch"]
    movable = np.append(task.movable, False)  # an arc without a switch has the number -1
    free = np.flatnonzero(movable[arc_switch] & arcs["forward"])
    _freeze_others_trouble(_reaching(task, free), work, task.seeds)
    free = free[work.free[arc_switch[free]]]
    # Every state is surveyed over the same nodes, so that scores can be compared as they are.
    task = _reaching(task, free)
    walk = new_walk(task, work, rules, rewards, free)
    walk.scores["lost"] = inf
    if status["best_lost"] < inf:
        known_flips = work.best[: status["best_flips"]]
        work.closed[arc_switch[known_flips]] ^= True
        evaluate(task, work, walk)
        walk.scores[BEST] = walk.scores[TRIED]
        walk.scores[KNOWN] = walk.scores[TRIED]
    _METHODS[rules.method](task, work, walk)
    nothing_to_do = not walk.by_fitness and status["best_lost"] == status["best_flips"] == 0
    return search.answer(proven=bool(nothing_to_do or not task.movable.any()))


def _reaching(task: RestorationTask, free: Array) -> RestorationTask:
    """The task, with both ends of every free switch among its seeds."""
    ways = task.circuit.arcs[free]
    seeds = np.union1d(task.seeds, [ways["near"], ways["far"]])
    return task._replace(seeds=seeds.astype(np.intp))


@kernel
def _freeze_others_trouble(task: RestorationTask, work: Workspace, own_seeds: Array) -> None:
    """A feeder that another fault has taken beyond its limits is left alone."""
    find_parts(task, work, work.closed)
    for number in range(work.status[0].parts):
        part = work.parts[number]
        own = False
        for seed in own_seeds:
            own |= part_holding(work, seed) == number
        if own or part.head < 0:
            continue
        if part.looped or solve_part(task, work, work.closed, number) == inf:
            for node in work.members[part.start : part.end]:
                at = task.circuit.nodes[node]
                for way in task.circuit.arcs[at.first_arc : at.end_arc]:
                    if way.switch >= 0:
                        work.free[way.switch] = False
