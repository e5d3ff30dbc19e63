"""Evaluates every radial state, and so proves its answer."""

from collections.abc import Iterator
from math import inf

import numpy as np

from gridheal.agents.reconfiguration.problem import best_opening
from gridheal.agents.reconfiguration.search import ReconfigurationSearch, flipped
from gridheal.simulator.compiled import Array
from gridheal.simulator.errors import InputError, Problem

_MOST_STATES = 20_000_000


def refuse_too_many(search: ReconfigurationSearch) -> None:
    """Raise an InputError if there are too many radial states to try without a time limit."""
    count = search.mesh.radial_states()
    if search.limit_s == inf and (count is None or count > _MOST_STATES):
        many = f"{count:,}" if count else "countless"
        message = f"there are {many} radial states, too many to try; use auto, or give a time limit"
        raise InputError(Problem(message, column="method"))


def exhaustive(search: ReconfigurationSearch) -> None:
    """The method that evaluates every radial state."""
    refuse_too_many(search)
    mesh = search.mesh
    if not mesh.loops:
        search.offer(mesh.all_closed)
    for closed, last in last_loops(search):
        search.check_time()
        search.evaluations += len(last)
        switch, losses = best_opening(search.task, closed, np.array(last, np.intp))
        if switch >= 0:
            search.keep(flipped(closed, switch), losses)
    search.lower_bound = search.losses
    search.proven = True


def last_loops(search: ReconfigurationSearch) -> Iterator[tuple[Array, list[int]]]:
    """States with one loop, and switches on it. Each radial state is one such opening, once.

    Some switch of a loop must open. Choosing the k-th keeps the earlier ones closed for good.
    """
    mesh = search.mesh
    stack = [(mesh.all_closed.copy(), frozenset[int](), mesh.loops)]
    while stack:
        closed, kept, loops = stack.pop()
        choices = [switch for switch in search.loop_in(closed) if switch not in kept]
        if loops == 1:
            yield closed, choices
            continue
        for k, switch in enumerate(choices):
            also_kept = kept.union(choices[:k])
            stack.append((flipped(closed, switch), also_kept, loops - 1))
