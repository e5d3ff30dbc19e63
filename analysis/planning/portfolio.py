"""Chooses devices within a budget: the screen proposes, and the analytical evaluator decides."""

from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from random import Random

import numpy as np

from gridheal.analysis.planning.devices import Investment
from gridheal.analysis.planning.screen import Screen
from gridheal.simulator.compiled import Array

Plan = frozenset[int]

_NONE = np.array([[-1, -1]])
_EQUAL = 1e-9
_ROUNDS, _MOST_EFFORT = 400, 150_000_000  # zones screened; some seconds
_REPLACEMENTS = 3  # tried for each device of the best plan


class Portfolio:
    """`evaluate` gives the objective with some devices, and is asked about `asks` sets."""

    def __init__(
        self,
        devices: Sequence[Investment],
        screen: Screen,
        evaluate: Callable[[Plan], float],
        limits: tuple[float, int],
        asks: int,
    ) -> None:
        self._devices = devices
        self._screen = screen
        self._evaluate = evaluate
        self._asks = asks
        self._budget = limits[0] * (1 + _EQUAL)
        self._most = limits[1]
        self._cost = np.array([*(device.cost for device in devices), 0.0])
        places = [device.switch for device in devices]
        self._place = np.append(np.unique(places, return_inverse=True)[1], -1)
        singles = [(number, -1) for number in range(len(devices))]
        self._moves = np.array([*singles, *sorted(set(screen.partners()))])
        self._guessed: dict[Plan, float] = {}
        self.values: dict[Plan, float] = {}
        self._effort = 0

    def choose(self, seed: int) -> tuple[Plan, bool]:
        """The best plan, and whether every other was evaluated too."""
        every = list(islice(self._all(frozenset(), 0), self._asks + 1))
        if len(every) <= self._asks:
            return self._best(every), True
        self._shake(Random(seed).random)
        ranked = sorted(self._guessed, key=lambda plan: (self._guessed[plan], sorted(plan)))
        best = self._best([frozenset(), *ranked[: max(self._asks // 3, 1)]])
        while len(self.values) < self._asks:
            before = best
            for device in sorted(before):
                if device in best and len(self.values) < self._asks:
                    best = self._best([best, *self._replacing(best, device)])
            if best == before:
                break
        best = self._best([best, *ranked[: max(self._asks - len(self.values), 0)]])
        for device in sorted(best):  # nothing is bought for nothing
            best = self._best([best, best - {device}])
        return best, False

    def in_order(self, plan: Plan) -> list[int]:
        """The most for the money first; two that are of no use apart come together."""
        order: list[int] = []
        while left := plan.difference(order):
            moves = self._moves[np.isin(self._moves, [*left, -1]).all(axis=1)]
            gains = self._guess(frozenset(order)) - self._screen.values(order, moves)
            move = moves[np.argmax(gains / (self._cost[moves].sum(axis=1) + _EQUAL))]
            order += move[move >= 0].tolist()
        return order

    def cost(self, plan: Plan) -> float:
        return float(self._cost[sorted(plan)].sum())

    def _best(self, plans: Sequence[Plan]) -> Plan:
        """The cheapest, of those that are equally good."""
        for plan in plans:
            if plan not in self.values:
                self.values[plan] = self._evaluate(plan)
        lowest = min(self.values[plan] for plan in plans)
        equal = [plan for plan in plans if self.values[plan] <= lowest * (1 + _EQUAL)]
        return min(equal, key=lambda plan: (self.cost(plan), len(plan)))

    def _all(self, plan: Plan, first: int) -> Iterator[Plan]:
        yield plan
        for device, _ in self._allowed(plan, self._moves[first : len(self._devices)]).tolist():
            yield from self._all(plan | {device}, device + 1)

    def _allowed(self, plan: Plan, moves: Array) -> Array:
        fits = self._cost[moves].sum(axis=1) <= self._budget - self.cost(plan)
        fits &= (moves >= 0).sum(axis=1) <= self._most - len(plan)
        return np.asarray(
            moves[fits & ~np.isin(self._place[moves], self._place[list(plan)]).any(axis=1)]
        )

    def _guess(self, plan: Plan) -> float:
        return float(self._screen.values(plan, _NONE)[0])

    def _filled(self, plan: Plan, by_count: bool, banned: Sequence[int] = ()) -> Plan:
        """Greedily, by the gain for the money or for each device. The runners-up are kept too."""
        value = self._guess(plan)
        allowed = self._moves[~np.isin(self._moves, banned).any(axis=1)]
        while len(moves := self._allowed(plan, allowed)):
            gains = value - self._screen.values(plan, moves)
            self._effort += len(moves) * self._screen.size
            for row in np.argsort(-gains, kind="stable")[: 2 * _REPLACEMENTS].tolist():
                self._guessed[plan.union(moves[row].tolist()) - {-1}] = value - gains[row]
            if gains.max() <= _EQUAL * value:
                break
            price = (moves >= 0).sum(axis=1) if by_count else self._cost[moves].sum(axis=1)
            row = np.argmax(gains / (price + _EQUAL))
            plan = plan.union(moves[row].tolist()) - {-1}
            value = value - gains[row]
        self._guessed[plan] = value
        return plan

    def _shake(self, random: Callable[[], float]) -> None:
        """Iterated greedy: drop a few devices, perhaps force one in, and fill up again."""
        plan = min(
            (self._filled(frozenset(), by) for by in (False, True)), key=self._guessed.__getitem__
        )
        for _ in range(_ROUNDS):
            if self._effort > _MOST_EFFORT:
                return
            dropped = sorted(sorted(plan), key=lambda _: random())[: 1 + int(3 * random())]
            other = plan.difference(dropped)
            if random() < 0.4 and len(moves := self._allowed(other, self._moves)):
                other = other.union(moves[int(random() * len(moves))].tolist()) - {-1}
            other = self._filled(other, random() < 0.5, dropped[: int(2 * random())])
            if self._guessed[other] <= self._guessed[plan] * (1 + 0.02 * random()):
                plan = other

    def _replacing(self, plan: Plan, device: int) -> list[Plan]:
        rest = plan - {device}
        moves = self._allowed(rest, self._moves)
        ranked = moves[np.argsort(self._screen.values(rest, moves), kind="stable")].tolist()
        others = (rest.union(move) - {-1} for move in ranked)
        return list(islice((other for other in others if other not in self.values), _REPLACEMENTS))
