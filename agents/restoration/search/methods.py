"""The methods `auto` and `exact`: how each spends its effort on the search kernels.

Effort is a count, and the random choices start from a fixed seed, so a problem always gets the
same answer. A problem's size is the number of switches that touch its dark area, and the effort
that it gets follows that.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from math import inf

import numpy as np

from gridheal.agents.restoration.search.depth_first import begin, proceed, shake
from gridheal.agents.restoration.search.problem import Method, RestorationTask
from gridheal.agents.restoration.search.workspace import Workspace

# Sixty million is about a second.
_FEW_OPERATIONS_EFFORT = 1_500_000
_GREEDY_EFFORT = 300_000
_QUICK_PROOF_EFFORT = 3_000_000
_SHAKE_EFFORT = 15_000_000
_ONE_SHAKE_EFFORT = 50_000
_PROOF_EFFORT = 10_000_000
_EXACT_ROUNDS = 3000
_BRIEF_EFFORT = 600_000
_ONE_ROUGH_SHAKE_EFFORT = 400_000
# These are for each unit of a problem's size.
_PATIENCE_A_SWITCH = 400_000
_PROOF_A_SWITCH = 150_000
_ROUGH_A_SWITCH = 100_000
_FEW_FAULTS = 3  # that get the whole effort
_LEAST_SHARE = 0.05


@dataclass(frozen=True)
class Answer:
    """The best end state that a search has found, before its steps are put in order."""

    arcs: tuple[int, ...]  # an arc of each switch to flip
    lost: float  # infinite if no feasible state was found
    cost: int
    losses: float  # only to compare answers of one search
    signature: int
    proven: bool
    evaluations: int


NO_ANSWER = Answer((), inf, 0, inf, 0, False, 0)


class RestorationSearch:
    """One problem's search, which goes on from the `known` answer."""

    def __init__(self, task: RestorationTask, work: Workspace, known: Answer) -> None:
        self.task = task
        self.work = work
        status = work.status[0]
        self.status = status
        number = status["search"] + 1
        work.status.view(np.uint8).fill(0)  # as bytes, which is quicker than field by field
        status["search"] = number
        status["best_lost"] = known.lost
        status["best_losses"] = known.losses
        status["best_flips"] = len(known.arcs)
        status["best_cost"] = known.cost
        status["best_signature"] = known.signature
        work.best[: len(known.arcs)] = known.arcs
        work.closed[:] = task.start
        work.free[:] = task.movable

    def fewest_operations_first(self, effort: int) -> bool:
        """Search ever longer plans. This settles most problems, as most need few operations."""
        until = self._after(effort)
        for most in range(1, len(self.task.start) + 1):
            begin(self.task, self.work, most, True)
            if not proceed(self.task, self.work, until):
                break
            if not self.status["cut_short"]:
                return True
        return False

    def greedily(self, effort: int) -> None:
        """Dive for a plan of any length."""
        begin(self.task, self.work, len(self.task.start), False)
        proceed(self.task, self.work, self._after(effort))

    def part_by_part(self, effort: int, patience: int, each: int = _ONE_SHAKE_EFFORT) -> None:
        """Improve the best plan by large neighbourhood search, for as long as that pays."""
        shake(self.task, self.work, self._after(effort), each, patience)

    def exhaustively(self, effort: int, rounds: int) -> bool:
        """Search all plans. Between rounds Python has control, so Ctrl-C works."""
        begin(self.task, self.work, len(self.task.start), True)
        ended = any(proceed(self.task, self.work, self._after(effort)) for _ in range(rounds))
        return ended and not self.status["cut_short"]

    def answer(self, proven: bool) -> Answer:
        """The best that has been found so far."""
        status = self.status
        arcs = self.work.best[: status["best_flips"]]
        return Answer(
            arcs=tuple(arcs.tolist()),
            lost=float(status["best_lost"]),
            cost=int(self.task.cost[self.task.circuit.arcs["switch"][arcs]].sum()),
            losses=float(status["best_losses"]),
            signature=int(status["best_signature"]),
            proven=proven,
            evaluations=int(status["evaluations"]),
        )

    def _after(self, effort: int) -> int:
        return int(self.status["effort"]) + effort


def _solve(search: RestorationSearch, size: int, faults: int, rounds: int) -> Answer:
    """In a storm each fault has the plans round it made again, so `auto` shares out its effort."""
    share = 1.0
    if rounds == 1 and faults > _FEW_FAULTS:
        share = max((_FEW_FAULTS / faults) ** 2, _LEAST_SHARE)
    if search.fewest_operations_first(int(share * _FEW_OPERATIONS_EFFORT)):
        return search.answer(True)
    search.greedily(int(share**0.5 * _GREEDY_EFFORT))
    if search.exhaustively(int(share * _QUICK_PROOF_EFFORT), 1):
        return search.answer(True)
    search.part_by_part(int(share * _SHAKE_EFFORT), patience=int(share * size * _PATIENCE_A_SWITCH))
    proof = _PROOF_EFFORT if rounds > 1 else min(size * _PROOF_A_SWITCH, _PROOF_EFFORT)
    return search.answer(search.exhaustively(int(share * proof), rounds))


def search_briefly(search: RestorationSearch, share: float) -> Answer:
    """Search the short plans of a backbone, which has this share of its network's nodes.

    Here and below, the effort buys at least as many flows as the whole circuit would be given.
    """
    effort = max(_BRIEF_EFFORT, int(share * (_FEW_OPERATIONS_EFFORT + _QUICK_PROOF_EFFORT)))
    return search.answer(search.fewest_operations_first(effort))


def search_roughly(search: RestorationSearch, share: float, size: int) -> Answer:
    """Look for a good plan on a backbone, with no aim at a proof."""
    effort = max(size * _ROUGH_A_SWITCH, int(share * _SHAKE_EFFORT))
    if search.status["best_lost"] == inf:
        search.greedily(effort)
    search.part_by_part(2 * effort, patience=effort, each=_ONE_ROUGH_SHAKE_EFFORT)
    return search.answer(False)


def mend(search: RestorationSearch) -> Answer:
    """Look for a plan near the known one, which has turned out to break a limit."""
    search.part_by_part(_BRIEF_EFFORT, patience=_BRIEF_EFFORT, each=_ONE_ROUGH_SHAKE_EFFORT)
    return search.answer(False)


METHODS: dict[Method, Callable[..., Answer]] = {
    "auto": partial(_solve, rounds=1),
    "exact": partial(_solve, rounds=_EXACT_ROUNDS),
}
