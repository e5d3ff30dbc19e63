"""Load and generation hour by hour."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from gridheal.simulator.compiled import Array
from gridheal.simulator.state.faults import HOUR_S

Factors = tuple[float, ...]


@dataclass(frozen=True)
class ColdLoad:
    """The rise in load after a long outage.

    After more than `after_s` in the dark, a zone draws `factor` times its load for `lasts_s`.
    """

    factor: float
    after_s: float
    lasts_s: float


class Shapes:
    """Multiples of nominal power, with a row for each hour, that repeat. Time 0 is `start_h`.

    `net_kw` is the nominal load that follows each shape, negative for a shape of generation.
    """

    def __init__(self, hourly: Array, net_kw: Array, generating: Array, start_h: float) -> None:
        self._hourly = hourly
        self._start_h = start_h
        self._net_kw = net_kw
        self._strain = np.where(generating, -1.0, 1.0)  # the way in which each burdens the network
        self.vary = bool((hourly != hourly[0]).any())
        self._rows: list[Factors] = [tuple(row) for row in hourly.tolist()]
        if (hourly == 1).all():
            self._rows = [()]
        self._sums = np.vstack([np.zeros(hourly.shape[1]), hourly.cumsum(axis=0)])
        self._extremes: Callable[[int, int], tuple[Factors, ...]] = lru_cache(1 << 15)(self._find)

    def at(self, time_s: float) -> Factors:
        """Each shape's factor at this time. There are none if all are always 1."""
        return self._rows[self._hour(time_s) % len(self._rows)]

    def next_change_s(self, time_s: float) -> float:
        """The start of the next hour."""
        return (self._hour(time_s) + 1 - self._start_h) * HOUR_S

    def extremes(self, start_s: float, end_s: float) -> tuple[Factors, ...]:
        """The hours of this time that can be the worst for some limit, the heaviest first."""
        if not self.vary:
            return (self._rows[0],)
        period = len(self._rows)
        first = self._hour(start_s)
        last = self._hour(max(end_s - 1e-3, start_s))
        hours = min(last + 1 - first, period)
        return self._extremes(first % period, hours)

    def heaviest(self) -> Factors:
        """The factors of the hour with the highest net load."""
        if not self.vary:
            return self._rows[0]
        net_kw = self._hourly @ self._net_kw
        return self._rows[int(net_kw.argmax())]

    def hours(self, shape: Array, start_s: Array, end_s: Array) -> Array:
        """Each shape's integral over its own time, in hours at nominal power."""
        if not self.vary:
            return np.asarray(self._hourly[0, shape] * (end_s - start_s) / HOUR_S)
        return np.asarray(self._integral(shape, end_s) - self._integral(shape, start_s))

    def _integral(self, shape: Array, time_s: Array) -> Array:
        """Each shape's integral from the start of its first row until this time."""
        whole, part = np.divmod(time_s / HOUR_S + self._start_h, 1)
        rounds, hour = np.divmod(whole.astype(np.int64), len(self._hourly))
        sums = rounds * self._sums[-1, shape] + self._sums[hour, shape]
        return np.asarray(sums + part * self._hourly[hour, shape])

    def _hour(self, time_s: float) -> int:
        return int(time_s / HOUR_S + self._start_h + 1e-9)

    def _find(self, first: int, hours: int) -> tuple[Factors, ...]:
        """Of these hours, those that no other outdoes in every shape, and the lightest."""
        numbers = np.arange(first, first + hours) % len(self._rows)
        heaviest_first = np.argsort(-self._hourly[numbers] @ self._net_kw, kind="stable")
        numbers = numbers[heaviest_first]
        found = []
        left = numbers
        while len(left):
            found.append(left[0])
            burden = self._hourly[left] * self._strain
            worse_in_some_shape = (burden > burden[0]).any(axis=1)
            left = left[worse_in_some_shape]
        found.append(numbers[-1])
        return tuple(dict.fromkeys(self._rows[number] for number in found))
