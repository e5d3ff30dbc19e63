"""The states in which cost cannot fall without SAIDI rising, and two ways to find them."""

from collections.abc import Sequence
from dataclasses import dataclass
from heapq import heappop, heappush
from math import inf
from typing import Any

import numpy as np

from gridheal.agents.reconfiguration.exhaustive import last_loops, refuse_too_many
from gridheal.agents.reconfiguration.search import ReconfigurationSearch, flipped
from gridheal.analysis.planning.continuity import FIGURES, Continuity, judge_openings
from gridheal.simulator.compiled import Array
from gridheal.simulator.flow.circuit import BASE_KVA

Opened = frozenset[int]

_EQUAL = 1e-9
_PATIENCE = 400  # states explored without a gain
_MOST_EFFORT = 500_000_000  # nodes solved; about half a minute
_PER_EXCESS = 10.0
_KEPT = 12  # of a state's neighbours that lie behind the front


@dataclass(frozen=True)
class Prices:
    """A year's, for a kW of losses, and for each unit of an index above its limit."""

    loss: float = 1.0
    interruptions: bool = False
    saifi: float = 0.0
    saidi_h: float = 0.0
    saifi_limit: float = 0.0
    saidi_h_limit: float = 0.0

    def cost(self, figures: Array) -> Any:
        losses, _, saifi, saidi_h, _, energy, power = figures.T
        penalties = self.saifi * np.maximum(saifi - self.saifi_limit, 0)
        penalties += self.saidi_h * np.maximum(saidi_h - self.saidi_h_limit, 0)
        return self.loss * BASE_KVA * losses + self.interruptions * (energy + power) + penalties


class Front:
    """`points` are in order of rising cost, and so of falling SAIDI."""

    def __init__(self, search: ReconfigurationSearch, model: Continuity, prices: Prices) -> None:
        self.search = search
        self.model = model
        self.prices = prices
        self.points: list[tuple[Opened, Array]] = []
        self.xy = np.zeros((0, 2))
        self.proven = False

    def judge(self, closed: Array, openings: Sequence[int] = (-1,)) -> Array:
        figures = np.zeros((len(openings), len(FIGURES)))
        judge_openings(self.search.task, self.model, closed, np.array(openings, np.intp), figures)
        self.search.evaluations += len(openings)
        return figures

    def places(self, figures: Array) -> Array:
        return np.column_stack([self.prices.cost(figures), figures[:, FIGURES.index("saidi_h")]])

    def behind(self, xy: Array) -> Array:
        """By how much, as a share of the front's size, each must improve not to be dominated."""
        if not self.points:
            return np.full(len(xy), -inf)
        size = np.maximum(np.ptp(self.xy, axis=0), 0.05 * self.xy.min(axis=0)) + 1e-12
        gaps = (xy[:, None] - self.xy * (1 - _EQUAL)) / size
        return np.asarray(gaps.min(axis=2).max(axis=1))

    def offer(self, opened: Opened, figures: Array) -> bool:
        """Returns whether it joined the front."""
        xy = self.places(figures[None])
        if figures[FIGURES.index("excess")] or not self.behind(xy)[0] < 0:
            return False
        stays = np.asarray((self.xy < xy * (1 - _EQUAL)).any(axis=1))
        kept = [point for point, stay in zip(self.points, stays, strict=True) if stay]
        place = int(np.searchsorted(self.xy[stays, 0], xy[0, 0]))
        self.points = [*kept[:place], (opened, figures), *kept[place:]]
        self.xy = np.insert(self.xy[stays], place, xy, axis=0)
        return True

    def offer_state(self, closed: Array) -> Opened:
        self.offer(opened := frozenset(self.search.mesh.open_in(closed)), self.judge(closed)[0])
        return opened


def explore(front: Front) -> None:
    """Pareto local search by branch exchange, from the lowest losses and from the present state.

    The state that gained most is explored first. When the front has none left, those nearest
    behind it are, until that has long brought nothing.
    """
    search = front.search
    mesh = front.search.mesh
    assert search.best is not None
    seen = {front.offer_state(closed) for closed in (search.best, mesh.nearest_radial())}
    queue = [(-inf, sorted(opened)) for opened in sorted(seen, key=sorted)]
    fruitless = 0
    most = search.evaluations + _MOST_EFFORT // len(search.task.circuit.nodes)
    while queue and fruitless < _PATIENCE:
        search.check_time()
        if search.evaluations > most:
            search.notes.append("the search used up its effort; the front may have gaps")
            return
        opened = frozenset(heappop(queue)[1])
        exchanges, figures = _neighbours(front, opened)
        gaps = front.behind(front.places(figures)) + _PER_EXCESS * figures[:, 1]
        fruitless = fruitless + 1
        spare = _KEPT
        for row in np.argsort(gaps, kind="stable")[: np.isfinite(figures[:, 0]).sum()].tolist():
            if (neighbour := opened ^ {*exchanges[row]}) in seen:
                continue
            if gaps[row] < 0 and front.offer(neighbour, figures[row]):
                fruitless = 0
            elif (spare := spare - 1) < 0 <= gaps[row]:
                break
            else:
                gaps[row] = max(gaps[row], 0.0)
            seen.add(neighbour)
            heappush(queue, (float(gaps[row]), sorted(neighbour)))
    front.proven = len(seen) == mesh.radial_states()


def _neighbours(front: Front, opened: Opened) -> tuple[list[tuple[int, int]], Array]:
    closed = front.search.mesh.with_open(opened)
    exchanges = []
    figures = [np.zeros((0, len(FIGURES)))]
    for tie in sorted(opened):
        looped = flipped(closed, tie)
        others = [switch for switch in front.search.loop_in(looped) if switch != tie]
        exchanges += [(tie, other) for other in others]
        figures.append(front.judge(looped, others))
    return exchanges, np.vstack(figures)


def enumerate_all(front: Front) -> None:
    search = front.search
    mesh = front.search.mesh
    refuse_too_many(search)
    for start in (search.best, mesh.nearest_radial()):
        assert start is not None
        front.offer_state(start)
    for closed, last in last_loops(search):
        search.check_time()
        figures = front.judge(closed, last)
        for row in np.flatnonzero(front.behind(front.places(figures)) < 0).tolist():
            front.offer(frozenset([*mesh.open_in(closed), last[row]]), figures[row])
    front.proven = True
