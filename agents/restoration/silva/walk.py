"""What Silva's methods work on: a present state, the best one so far, and a tabu list."""

from typing import NamedTuple
from zlib import crc32

import numpy as np

from gridheal.agents.restoration.search.fitness import PER_OPERATION
from gridheal.agents.restoration.search.problem import RestorationTask, Rules
from gridheal.agents.restoration.search.workspace import Workspace
from gridheal.simulator.compiled import Array

_MEMO_SIZE = 1 << 12

SCORE = np.dtype(
    [
        ("broken", "i8"),  # live parts that are looped or beyond a limit
        ("lost", "f8"),
        ("flips", "i8"),
        ("losses", "f8"),  # this and the fitness leave out what no free switch can change
        ("fitness", "f8"),
    ],
    align=True,
)
PRESENT, TRIED, BEST, KNOWN = range(4)
DARK = -1
_MEMO = np.dtype([("signature", "u8"), ("losses", "f8"), ("fitness", "f8")], align=True)


class Walk(NamedTuple):
    """The state of one run of a method of Silva's.

    The present state is `work.closed`, where every free switch between dark nodes is open, so that
    a closing picks up one zone. In a plan, such a switch stays as it was.
    """

    by_fitness: bool  # or else by rank
    per_operation: float
    at_stake: float  # the worth of all that may end dark
    tenure: int  # moves for which a switch is tabu
    free: Array  # an arc of each switch that may move
    rewards: Array  # by node: see `bus_rewards`; NaN where a node does not count
    scores: Array
    depth: Array  # by node, in the present state: edges from its source, or DARK
    feeding: Array  # by node, in the present state: the arc that feeds it
    clock: Array  # of length one: moves so far
    tabu_until: Array  # by switch
    refused: Array  # by switch: taken off the candidate list of this construction
    memos: Array


def new_walk(
    task: RestorationTask, work: Workspace, rules: Rules, rewards: Array, free: Array
) -> Walk:
    """A walk without a tabu list. Making it also seeds the search's random numbers."""
    problem = [crc32(array.tobytes()) for array in (task.start, task.movable)]
    entropy = np.random.SeedSequence([*problem, len(task.rejected), rules.seed])
    work.status["random"] = entropy.generate_state(1, np.uint64)
    nodes = len(task.worth)
    switches = len(task.start)
    return Walk(
        by_fitness=rules.objective == "silva",
        per_operation=PER_OPERATION if rules.count_operations else 0.0,
        at_stake=float(task.worth[np.isfinite(task.worth)].sum()),
        tenure=0,
        free=free,
        rewards=rewards,
        scores=np.zeros(4, SCORE),
        depth=np.zeros(nodes, np.intp),
        feeding=np.zeros(nodes, np.intp),
        clock=np.zeros(1, np.intp),
        tabu_until=np.zeros(switches, np.intp),
        refused=np.zeros(switches, np.bool_),
        memos=np.zeros(_MEMO_SIZE, _MEMO),
    )


def with_tabu_list(walk: Walk) -> Walk:
    """The same walk, with each flipped switch barred for a third of the free switches' moves."""
    return walk._replace(tenure=len(walk.free) // 3)
