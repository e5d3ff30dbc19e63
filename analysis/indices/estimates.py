"""The mean of each index over independent periods, with its confidence interval."""

from collections.abc import Mapping
from math import nan

import numpy as np
import pandas as pd

from gridheal.analysis.indices.definitions import DEFINITIONS, Availability, Ratio
from gridheal.analysis.indices.interruptions import Columns
from gridheal.analysis.indices.totals import indices_from
from gridheal.simulator.compiled import Array

CONFIDENCE = 0.95


class Moments:
    """The running sums of some columns and of their products: all that an interval needs."""

    def __init__(self) -> None:
        self.names: list[str] = []
        self.count = 0
        self._origin = np.zeros(0)
        self._sums = np.zeros(0)
        self._products = np.zeros(0)

    def add(self, columns: Columns) -> None:
        """Take in more periods. Each column has one entry for each period."""
        values = np.column_stack(list(columns.values()))
        if not self.count:  # measured from the first row, a constant column has no scatter at all
            size = len(columns)
            self.names = list(columns)
            self._origin = values[0]
            self._sums = np.zeros(size)
            self._products = np.zeros((size, size))
        values = values - self._origin
        self.count += len(values)
        self._sums = self._sums + values.sum(axis=0)
        self._products = self._products + np.einsum("ij,ik->jk", values, values)

    def means(self, prefix: str = "") -> dict[str, float]:
        """The mean of each column whose name has this prefix, by the rest of its name."""
        means = self._origin + self._sums / self.count
        found = {}
        for name, mean in zip(self.names, means, strict=True):
            if name.startswith(prefix):
                found[name.removeprefix(prefix)] = mean
        return found

    def slopes(self, index: str, period_h: float, prefix: str = "") -> dict[str, float]:
        """How much the index moves with the mean of each column.

        This is the delta method. It is exact for every index that is not a ratio.
        """
        formula = DEFINITIONS[index].formula
        if isinstance(formula, Availability):
            return {prefix + formula.hours_out: -1 / period_h}
        if isinstance(formula, Ratio):
            means = self.means(prefix)
            under = means[formula.under] or nan
            return {
                prefix + formula.over: 1 / under,
                prefix + formula.under: -means[formula.over] / under**2,
            }
        return {prefix + index: 1.0}

    def half_width(self, slopes: Mapping[str, float]) -> float:
        """Half the width of the interval of an index that has these slopes."""
        columns = [self.names.index(name) for name in slopes]
        weights = np.array(list(slopes.values()))
        sums = self._sums[columns]
        products = self._products[np.ix_(columns, columns)]
        scatter = products - np.outer(sums, sums) / self.count
        return float(half_width(np.array(weights @ scatter @ weights), self.count))


def estimates(moments: Moments, period_h: float) -> pd.DataFrame:
    """A row for each index, with its `mean`, and the `low` and `high` ends of its interval."""
    rows = {}
    for name, mean in indices_from(moments.means(), period_h).items():
        half = moments.half_width(moments.slopes(name, period_h))
        low = np.maximum(mean - half, 0.0)
        high = mean + half
        if isinstance(DEFINITIONS[name].formula, Availability):
            high = np.minimum(high, 1.0)
        rows[name] = (mean, low, high)
    return _as_table(rows)


def plain_estimates(moments: Moments) -> pd.DataFrame:
    """A row for each column, with its `mean`, and the `low` and `high` ends of its interval."""
    rows = {}
    for name, mean in moments.means().items():
        half = moments.half_width({name: 1.0})
        rows[name] = (mean, np.maximum(mean - half, 0.0), mean + half)
    return _as_table(rows)


def differences(paired: Moments, period_h: float) -> pd.DataFrame:
    """The change in each index from one variant to another, with its paired interval.

    The columns of the first variant are named "a.…" and those of the second "b.…". Both are of
    the same periods.
    """
    before = indices_from(paired.means("a."), period_h)
    after = indices_from(paired.means("b."), period_h)
    rows = {}
    for name in before:
        if name not in after:
            continue
        slopes = {key: -slope for key, slope in paired.slopes(name, period_h, "a.").items()}
        slopes |= paired.slopes(name, period_h, "b.")
        half = paired.half_width(slopes)
        change = after[name] - before[name]
        rows[name] = (change, change - half, change + half)
    return _as_table(rows)


def half_width(scatter: Array, count: Array | int) -> Array:
    """Half the width of Student's interval, from the sum of squared deviations.

    It is NaN for a single period.
    """
    from scipy.special import stdtrit

    degrees_of_freedom = np.subtract(count, 1.0)
    with np.errstate(invalid="ignore", divide="ignore"):
        standard_error = np.sqrt(np.maximum(scatter, 0) / degrees_of_freedom / count)
    quantile = stdtrit(degrees_of_freedom, (1 + CONFIDENCE) / 2)
    return np.asarray(quantile * standard_error)


def _as_table(rows: dict[str, tuple[float, float, float]]) -> pd.DataFrame:
    table = pd.DataFrame.from_dict(rows, orient="index", columns=["mean", "low", "high"])
    return table.rename_axis("index")
