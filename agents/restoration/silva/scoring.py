"""Scores a state with the shared evaluator, and compares two by either objective."""

from math import inf, isnan

import numpy as np

from gridheal.agents.restoration.search.best import is_rejected, keep_as_best, signature_of_flips
from gridheal.agents.restoration.search.fitness import ALL_LIVE, PER_PU
from gridheal.agents.restoration.search.problem import RestorationTask
from gridheal.agents.restoration.search.survey import (
    find_parts,
    grow_part,
    part_holding,
    solve_part,
)
from gridheal.agents.restoration.search.workspace import Workspace
from gridheal.agents.restoration.silva.walk import BEST, DARK, KNOWN, PRESENT, TRIED, Walk
from gridheal.simulator.compiled import kernel
from gridheal.simulator.flow.circuit import BASE_KVA
from gridheal.simulator.flow.tree import is_root

_MW = BASE_KVA / 1000
_NOISE = 1e-12


@kernel
def evaluate(task: RestorationTask, work: Workspace, walk: Walk) -> None:
    """Score `work.closed` as TRIED, and list the flips of its plan."""
    status = work.status[0]
    score = walk.scores[TRIED]
    status.evaluations += 1
    status.flips = 0
    find_parts(task, work, work.closed)
    score.broken = 0
    score.lost = 0.0
    score.losses = 0.0
    score.fitness = 0.0
    for number in range(status.parts):
        if work.parts[number].head < 0:
            score.lost += work.parts[number].worth
            continue
        losses, fitness = _part_figures(task, work, walk, number)
        if losses == inf:
            score.broken += 1
        score.losses += losses
        score.fitness += fitness
    for arc in walk.free:
        way = task.circuit.arcs[arc]
        if work.closed[way.switch] == task.start[way.switch]:
            continue
        if _is_live(task, work, way.near) or _is_live(task, work, way.far):
            work.flips[status.flips] = arc
            status.flips += 1
    score.flips = status.flips
    score.fitness -= walk.per_operation * status.flips


@kernel
def _is_live(task: RestorationTask, work: Workspace, node: int) -> bool:
    if is_root(task.circuit, work.closed, node):
        return True
    return bool(work.parts[part_holding(work, node)].head >= 0)


@kernel
def _part_figures(
    task: RestorationTask, work: Workspace, walk: Walk, number: int
) -> tuple[float, float]:
    """A live part's losses, infinite if it is broken, and its share of the fitness."""
    part = work.parts[number]
    if part.looped:
        return inf, 0.0
    memo = walk.memos[part.signature % np.uint64(len(walk.memos))]
    if memo.signature != part.signature:
        memo.signature = part.signature
        memo.fitness = 0.0
        memo.losses = solve_part(task, work, work.closed, number)
        if memo.losses < inf:
            memo.fitness = -memo.losses * _MW
            for here in work.tree.slots[1 : 1 + part.end - part.start]:
                if not isnan(walk.rewards[here.node]):
                    memo.fitness += walk.rewards[here.node] + PER_PU * here.vm
    return float(memo.losses), float(memo.fitness)


@kernel
def gain(task: RestorationTask, walk: Walk, than: int) -> float:
    """How much better TRIED is than another score.

    By rank, it is the difference in the first aim that differs, at about the fitness's weight.
    """
    new = walk.scores[TRIED]
    old = walk.scores[than]
    if new.lost == inf or new.broken > old.broken:
        return -inf
    if old.lost == inf or new.broken < old.broken:
        return inf
    if new.broken:  # wander until a limit that the fault broke is mended, but pick nothing up
        picks_up = new.lost < old.lost - task.tolerance
        return -inf if picks_up else 0.0
    if walk.by_fitness:
        return float(new.fitness - old.fitness)
    if abs(new.lost - old.lost) > task.tolerance:
        return float(ALL_LIVE * (old.lost - new.lost) / walk.at_stake)
    if new.flips != old.flips and walk.per_operation:
        return float(walk.per_operation * (old.flips - new.flips))
    return float((old.losses - new.losses) * _MW)


@kernel
def record(task: RestorationTask, work: Workspace, walk: Walk) -> None:
    """Keep the state just evaluated if it is feasible and the best so far."""
    tried = walk.scores[TRIED]
    known = walk.scores[KNOWN]
    if tried.broken or gain(task, walk, BEST) <= _NOISE:
        return
    # A plan from fewer levels yields only to more load or fewer operations.
    same_load = tried.lost >= known.lost - task.tolerance
    if tried.lost > known.lost + task.tolerance or (same_load and tried.flips >= known.flips):
        return
    signature = signature_of_flips(task, work)
    if not is_rejected(task, signature):
        walk.scores[BEST] = tried
        keep_as_best(work, tried.lost, tried.losses, signature)


@kernel
def accept(task: RestorationTask, work: Workspace, walk: Walk) -> None:
    """Make the state just evaluated the present one."""
    walk.scores[PRESENT] = walk.scores[TRIED]
    for number in range(work.status[0].parts):
        part = work.parts[number]
        if part.head < 0:
            for node in work.members[part.start : part.end]:
                walk.depth[node] = DARK
            continue
        size, _ = grow_part(task, work, work.closed, number)
        for here in work.tree.slots[1:size]:
            walk.feeding[here.node] = here.arc
            walk.depth[here.node] = walk.depth[task.circuit.arcs[here.arc].near] + 1
    for arc in walk.free:
        way = task.circuit.arcs[arc]
        if walk.depth[way.near] == DARK and walk.depth[way.far] == DARK:
            work.closed[way.switch] = False
