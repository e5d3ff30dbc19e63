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
"""A radial state, given by its open switches."""

_LOSSES = FIGURES.index("losses")
_EXCESS = FIGURES.index("excess")
_SAIDI = FIGURES.index("saidi_h")

_EQUAL = 1e-9
_PATIENCE = 400  # states explored without a gain
_MOST_EFFORT = 500_000_000  # nodes solved; about half a minute
_PER_EXCESS = 10.0
_KEPT = 12  # of a state's neighbours that lie behind the front


@dataclass(frozen=True)
class Prices:
    """The yearly prices that turn a state's losses and indices into one cost."""

    loss: float = 1.0  # for a kW
    interruptions: bool = False  # whether the customers' costs of interruption count
    saifi: float = 0.0  # for each unit above `saifi_limit`
    saidi_h: float = 0.0  # for each hour above `saidi_h_limit`
    saifi_limit: float = 0.0
    saidi_h_limit: float = 0.0

    def cost(self, figures: Array) -> Any:
        """The yearly cost of each row of FIGURES."""
        losses, _, saifi, saidi_h, _, energy_cost, power_cost = figures.T
        penalties = self.saifi * np.maximum(saifi - self.saifi_limit, 0)
        penalties += self.saidi_h * np.maximum(saidi_h - self.saidi_h_limit, 0)
        cost = self.loss * BASE_KVA * losses
        if self.interruptions:
            cost += energy_cost + power_cost
        return cost + penalties


class Front:
    """The Pareto front of cost against SAIDI: the states found so far that no other one beats.

    `points` has each state with its FIGURES, in order of rising cost and so of falling SAIDI.
    `xy` has their cost and SAIDI.
    """

    def __init__(self, search: ReconfigurationSearch, model: Continuity, prices: Prices) -> None:
        self.search = search
        self.model = model
        self.prices = prices
        self.points: list[tuple[Opened, Array]] = []
        self.xy = np.zeros((0, 2))
        self.proven = False

    def judge(self, closed: Array, openings: Sequence[int] = (-1,)) -> Array:
        """A row of FIGURES for opening each of these switches by itself; -1 opens none."""
        figures = np.zeros((len(openings), len(FIGURES)))
        switches = np.array(openings, np.intp)
        judge_openings(self.search.task, self.model, closed, switches, figures)
        self.search.evaluations += len(openings)
        return figures

    def coordinates(self, figures: Array) -> Array:
        """The cost and the SAIDI of each row of FIGURES."""
        return np.column_stack([self.prices.cost(figures), figures[:, _SAIDI]])

    def behind(self, xy: Array) -> Array:
        """How far each point lies behind the front, as a share of the front's size.

        It is negative for a point that no state of the front beats.
        """
        if not self.points:
            return np.full(len(xy), -inf)
        spread = np.ptp(self.xy, axis=0)
        size = np.maximum(spread, 0.05 * self.xy.min(axis=0)) + 1e-12
        gaps = (xy[:, None] - self.xy * (1 - _EQUAL)) / size  # by point, state and axis
        behind_each = gaps.min(axis=2)
        return np.asarray(behind_each.max(axis=1))

    def offer(self, opened: Opened, figures: Array) -> bool:
        """Add a state if it is within the limits and unbeaten. Returns whether it was added."""
        xy = self.coordinates(figures[None])
        if figures[_EXCESS] or not self.behind(xy)[0] < 0:
            return False
        is_lower = self.xy < xy * (1 - _EQUAL)
        stays = np.asarray(is_lower.any(axis=1))
        points = [point for point, stay in zip(self.points, stays, strict=True) if stay]
        kept_xy = self.xy[stays]
        place = int(np.searchsorted(kept_xy[:, 0], xy[0, 0]))
        points.insert(place, (opened, figures))
        self.points = points
        self.xy = np.insert(kept_xy, place, xy, axis=0)
        return True

    def offer_state(self, closed: Array) -> Opened:
        """Judge a radial state and offer it. Returns its open switches."""
        opened = frozenset(self.search.mesh.open_in(closed))
        self.offer(opened, self.judge(closed)[0])
        return opened


def explore(front: Front) -> None:
    """Pareto local search by branch exchange, from the lowest losses and from the present state.

    The state that gained most is explored first. When the front has none left, those nearest
    behind it are, until that has long brought nothing.
    """
    search = front.search
    mesh = search.mesh
    assert search.best is not None
    seen = {front.offer_state(search.best), front.offer_state(mesh.nearest_radial())}
    queue = [(-inf, sorted(opened)) for opened in sorted(seen, key=sorted)]
    node_count = len(search.task.circuit.nodes)
    most_evaluations = search.evaluations + _MOST_EFFORT // node_count
    fruitless = 0
    while queue and fruitless < _PATIENCE:
        search.check_time()
        if search.evaluations > most_evaluations:
            search.notes.append("the search used up its effort; the front may have gaps")
            return
        _, opened = heappop(queue)
        if _visit(front, frozenset(opened), seen, queue):
            fruitless = 0
        else:
            fruitless += 1
    front.proven = len(seen) == mesh.radial_states()


def _visit(
    front: Front, opened: Opened, seen: set[Opened], queue: list[tuple[float, list[int]]]
) -> bool:
    """Offer a state's neighbours, and queue the best. Returns whether any joined the front."""
    exchanges, figures = _neighbours(front, opened)
    gaps = front.behind(front.coordinates(figures)) + _PER_EXCESS * figures[:, _EXCESS]
    solved = np.isfinite(figures[:, _LOSSES]).sum()  # the others have a gap of NaN, and sort last
    best_first = np.argsort(gaps, kind="stable")[:solved]
    gained = False
    left_behind = 0
    for row in best_first.tolist():
        neighbour = opened.symmetric_difference(exchanges[row])
        if neighbour in seen:
            continue
        gap = float(gaps[row])
        if gap < 0 and front.offer(neighbour, figures[row]):
            gained = True
        else:
            left_behind += 1
            if left_behind > _KEPT and gap >= 0:
                break
            gap = max(gap, 0.0)
        seen.add(neighbour)
        heappush(queue, (gap, sorted(neighbour)))
    return gained


def _neighbours(front: Front, opened: Opened) -> tuple[list[tuple[int, int]], Array]:
    """Each branch exchange from a state, as the switches to close and to open; and its FIGURES."""
    search = front.search
    closed = search.mesh.with_open(opened)
    exchanges = []
    figures = [np.zeros((0, len(FIGURES)))]
    for tie in sorted(opened):
        looped = flipped(closed, tie)
        others = [switch for switch in search.loop_in(looped) if switch != tie]
        exchanges += [(tie, other) for other in others]
        figures.append(front.judge(looped, others))
    return exchanges, np.vstack(figures)


def enumerate_all(front: Front) -> None:
    """Offer every radial state to the front, which proves it."""
    search = front.search
    mesh = search.mesh
    refuse_too_many(search)
    assert search.best is not None
    front.offer_state(search.best)
    front.offer_state(mesh.nearest_radial())
    for closed, last in last_loops(search):
        search.check_time()
        figures = front.judge(closed, last)
        gaps = front.behind(front.coordinates(figures))
        for row in np.flatnonzero(gaps < 0).tolist():
            opened = frozenset([*mesh.open_in(closed), last[row]])
            front.offer(opened, figures[row])
    front.proven = True
