"""Chooses devices within a budget: the screen proposes, and the analytical evaluator decides."""

from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from random import Random

import numpy as np

from gridheal.analysis.planning.devices import Investment
from gridheal.analysis.planning.screen import Screen
from gridheal.simulator.compiled import Array

Plan = frozenset[int]
"""The numbers of the devices that are bought."""

# A *move* is a pair of devices to add to a plan. The second, or both, may be _NO_DEVICE.
_NO_DEVICE = -1
_NO_MOVE = np.array([[_NO_DEVICE, _NO_DEVICE]])
_EQUAL = 1e-9
_ROUNDS = 400
_MOST_EFFORT = 150_000_000  # zones screened; some seconds
_REPLACEMENTS = 3  # tried for each device of the best plan
_MOST_DROPPED = 3  # devices, in a round
_FORCING = 0.4  # the chance that a round forces a random move in
_MOST_WORSENING = 0.02  # the share by which a round's plan may be worse, and still be kept


class Portfolio:
    """The search for the best set of devices that a budget can buy.

    `evaluate` gives the objective with some devices. It is slow, so it is asked about only
    `asks` sets, which the screen proposes.
    """

    def __init__(
        self,
        devices: Sequence[Investment],
        *,
        screen: Screen,
        evaluate: Callable[[Plan], float],
        budget: float,
        max_devices: int,
        asks: int,
    ) -> None:
        self._devices = devices
        self._screen = screen
        self._evaluate = evaluate
        self._asks = asks
        self._budget = budget * (1 + _EQUAL)
        self._max_devices = max_devices

        # These two have one more element at the end, which _NO_DEVICE picks.
        costs = [device.cost for device in devices]
        self._cost = np.array([*costs, 0.0])
        switches = [device.switch for device in devices]
        _, places = np.unique(switches, return_inverse=True)
        self._place = np.append(places, -1)

        singles = [(number, _NO_DEVICE) for number in range(len(devices))]
        pairs = sorted(set(screen.partners()))
        self._moves = np.array([*singles, *pairs])
        self._guessed: dict[Plan, float] = {}  # by the screen
        self.values: dict[Plan, float] = {}  # by `evaluate`
        self._effort = 0

    def choose(self, seed: int) -> tuple[Plan, bool]:
        """The best plan, and whether every other was evaluated too."""
        every = list(islice(self._all_plans(frozenset(), 0), self._asks + 1))
        if len(every) <= self._asks:
            return self._best(every), True

        self._iterated_greedy(Random(seed).random)
        ranked = sorted(self._guessed, key=lambda plan: (self._guessed[plan], sorted(plan)))
        first_asks = max(self._asks // 3, 1)
        best = self._best([frozenset(), *ranked[:first_asks]])
        best = self._improved(best)
        asks_left = max(self._asks - len(self.values), 0)
        best = self._best([best, *ranked[:asks_left]])
        for device in sorted(best):  # a device that brings nothing is not bought
            best = self._best([best, best - {device}])
        return best, False

    def in_order(self, plan: Plan) -> list[int]:
        """The plan's devices in the order of buying, which is by the gain for the money.

        Two that are of no use apart come together.
        """
        order: list[int] = []
        while left := plan.difference(order):
            in_plan = np.isin(self._moves, [*left, _NO_DEVICE]).all(axis=1)
            moves = self._moves[in_plan]
            gains = self._guess(frozenset(order)) - self._screen.values(order, moves)
            move = moves[np.argmax(gains / (self._costs_of(moves) + _EQUAL))]
            order += move[move != _NO_DEVICE].tolist()
        return order

    def cost(self, plan: Plan) -> float:
        """What the plan's devices cost together."""
        return float(self._cost[sorted(plan)].sum())

    def _costs_of(self, moves: Array) -> Array:
        costs: Array = self._cost[moves].sum(axis=1)
        return costs

    def _best(self, plans: Sequence[Plan]) -> Plan:
        """The best of these by `evaluate`; the cheapest, of those that are equally good."""
        for plan in plans:
            if plan not in self.values:
                self.values[plan] = self._evaluate(plan)
        lowest = min(self.values[plan] for plan in plans)
        equal = [plan for plan in plans if self.values[plan] <= lowest * (1 + _EQUAL)]
        return min(equal, key=lambda plan: (self.cost(plan), len(plan)))

    def _improved(self, best: Plan) -> Plan:
        """Replace one device at a time, while that helps and there are asks left."""
        while len(self.values) < self._asks:
            before = best
            for device in sorted(before):
                if device in best and len(self.values) < self._asks:
                    best = self._best([best, *self._replacing(best, device)])
            if best == before:
                break
        return best

    def _all_plans(self, plan: Plan, first: int) -> Iterator[Plan]:
        """The plan, and every allowed one that adds devices numbered from `first` to it."""
        yield plan
        singles = self._moves[first : len(self._devices)]
        for device, _ in self._allowed(plan, singles).tolist():
            yield from self._all_plans(plan | {device}, device + 1)

    def _allowed(self, plan: Plan, moves: Array) -> Array:
        """The moves that keep to the budget and the count, and go where the plan has nothing."""
        affordable = self._costs_of(moves) <= self._budget - self.cost(plan)
        few_enough = _counts_of(moves) <= self._max_devices - len(plan)
        taken = self._place[list(plan)]
        clashing = np.isin(self._place[moves], taken).any(axis=1)
        return np.asarray(moves[affordable & few_enough & ~clashing])

    def _guess(self, plan: Plan) -> float:
        return float(self._screen.values(plan, _NO_MOVE)[0])

    def _filled(self, plan: Plan, by_count: bool, banned: Sequence[int] = ()) -> Plan:
        """The plan filled up greedily, by the gain for the money or for each device.

        The runners-up of each step are noted among the guesses too.
        """
        value = self._guess(plan)
        is_banned = np.isin(self._moves, banned).any(axis=1)
        unbanned = self._moves[~is_banned]
        while len(moves := self._allowed(plan, unbanned)):
            gains = value - self._screen.values(plan, moves)
            self._effort += len(moves) * self._screen.size
            best_first = np.argsort(-gains, kind="stable")
            for row in best_first[: 2 * _REPLACEMENTS].tolist():
                self._guessed[_after(plan, moves[row])] = value - gains[row]
            if gains.max() <= _EQUAL * value:
                break
            price = _counts_of(moves) if by_count else self._costs_of(moves)
            row = np.argmax(gains / (price + _EQUAL))
            plan = _after(plan, moves[row])
            value = value - gains[row]
        self._guessed[plan] = value
        return plan

    def _iterated_greedy(self, random: Callable[[], float]) -> None:
        """Gather guesses: drop a few devices, perhaps force one in, and fill up again."""
        by_money = self._filled(frozenset(), by_count=False)
        by_count = self._filled(frozenset(), by_count=True)
        plan = min(by_money, by_count, key=self._guessed.__getitem__)
        for _ in range(_ROUNDS):
            if self._effort > _MOST_EFFORT:
                return
            shuffled = sorted(sorted(plan), key=lambda _: random())
            dropped = shuffled[: 1 + int(_MOST_DROPPED * random())]
            other = plan.difference(dropped)
            if random() < _FORCING:
                moves = self._allowed(other, self._moves)
                if len(moves):
                    other = _after(other, moves[int(random() * len(moves))])
            other = self._filled(
                other,
                by_count=random() < 0.5,
                banned=dropped[: int(2 * random())],
            )
            acceptable = self._guessed[plan] * (1 + _MOST_WORSENING * random())
            if self._guessed[other] <= acceptable:
                plan = other

    def _replacing(self, plan: Plan, device: int) -> list[Plan]:
        """The most promising plans, not yet evaluated, that have something else for this device."""
        rest = plan - {device}
        moves = self._allowed(rest, self._moves)
        best_first = np.argsort(self._screen.values(rest, moves), kind="stable")
        others = (_after(rest, move) for move in moves[best_first])
        untried = (other for other in others if other not in self.values)
        return list(islice(untried, _REPLACEMENTS))


def _counts_of(moves: Array) -> Array:
    """How many devices each move adds."""
    counts: Array = (moves != _NO_DEVICE).sum(axis=1)
    return counts


def _after(plan: Plan, move: Array) -> Plan:
    return plan.union(move.tolist()) - {_NO_DEVICE}
