"""Major event days by the 2.5 beta method of IEEE 1366."""

from math import exp, inf, sqrt

import numpy as np

from gridheal.analysis.indices.interruptions import DAY_S, Interruptions, Served, sum_by
from gridheal.analysis.indices.totals import shares
from gridheal.simulator.compiled import Array

_DAYS = 100_000  # more than any period has


def daily_saidi_h(rows: Interruptions, served: Served) -> tuple[Array, Array]:
    """The SAIDI of each day with an interruption, and each row's day among those.

    An interruption belongs wholly to the day on which it began.
    """
    keys = rows.period * _DAYS + (rows.start_s // DAY_S).astype(np.int64)
    days, day = np.unique(keys, return_inverse=True)
    return sum_by(day, shares(rows, served)["saidi_h"], len(days)), day


class Threshold:
    """The daily SAIDI above which a day is a major event day.

    It is exp(alpha + 2.5 beta), where alpha and beta are the mean and the standard deviation of
    the logarithms of the days above 0.
    """

    def __init__(self) -> None:
        self._sums = np.zeros(3)

    def add(self, daily_h: Array) -> None:
        """Take in the SAIDI of more days."""
        logs = np.log(daily_h[daily_h > 0])
        self._sums += (len(logs), logs.sum(), (logs**2).sum())

    def saidi_h(self) -> float:
        """The threshold from the days so far. It is infinite if there are fewer than two."""
        days, total, squares = self._sums
        if days < 2:
            return inf
        beta = sqrt(max(squares - total**2 / days, 0) / (days - 1))
        return exp(total / days + 2.5 * beta) * (1 + 1e-9)


def on_ordinary_days(
    rows: Interruptions, served: Served, threshold_h: float
) -> tuple[Interruptions, int]:
    """The interruptions that began on other than major event days, and the count of those days."""
    daily_h, day = daily_saidi_h(rows, served)
    major = daily_h > threshold_h
    return rows.chosen(~major[day]), int(major.sum())
