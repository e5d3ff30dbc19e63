"""Indices from the totals of independent periods, with their confidence intervals."""

from collections.abc import Mapping
from math import nan

import numpy as np
import pandas as pd

from gridheal.analysis.indices.interruptions import Columns
from gridheal.scenarios.setup.settings import INDICES
from gridheal.simulator.compiled import Array

CONFIDENCE = 0.95
RATIOS = {
    "caidi_h": ("saidi_h", "saifi"),
    "ctaidi_h": ("saidi_h", "interrupted"),
    "caifi": ("saifi", "interrupted"),
}


def indices_from(totals: Mapping[str, float], period_h: float) -> dict[str, float]:
    """All that follow from these totals, in the usual order. A ratio is one of totals."""
    found = dict(totals) | {"asai": 1 - totals["saidi_h"] / (period_h or 1)}
    for name, (over, under) in RATIOS.items():
        if under in totals:
            found[name] = totals[over] / totals[under] if totals[under] else nan
    return {name: float(found[name]) for name in INDICES if name in found}


class Moments:
    """The sums of some columns and of their products, which is all that an interval needs."""

    def __init__(self) -> None:
        self.names: list[str] = []
        self.count = 0
        self._origin = self._sums = self._products = np.zeros(0)

    def add(self, columns: Columns) -> None:
        values = np.column_stack(list(columns.values()))
        if not self.count:  # measured from the first row, a constant column has no scatter at all
            self.names = list(columns)
            self._origin = values[0]
            self._sums = np.zeros(len(columns))
            self._products = np.zeros((len(columns),) * 2)
        values = values - self._origin
        self.count += len(values)
        self._sums = self._sums + values.sum(axis=0)
        self._products = self._products + np.einsum("ij,ik->jk", values, values)

    def means(self, prefix: str = "") -> dict[str, float]:
        means = zip(self.names, self._origin + self._sums / self.count, strict=True)
        return {name.removeprefix(prefix): mean for name, mean in means if name.startswith(prefix)}

    def slopes(self, index: str, period_h: float, prefix: str = "") -> dict[str, float]:
        """How the index moves with each column's mean: the delta method, exact but for ratios."""
        if index == "asai":
            return {prefix + "saidi_h": -1 / period_h}
        if index not in RATIOS:
            return {prefix + index: 1.0}
        (over, under) = RATIOS[index]
        means = self.means(prefix)
        size = means[under] or nan
        return {prefix + over: 1 / size, prefix + under: -means[over] / size**2}

    def half_width(self, slopes: Mapping[str, float]) -> float:
        at = [self.names.index(name) for name in slopes]
        weights = np.array(list(slopes.values()))
        sums = self._sums[at]
        scatter = self._products[np.ix_(at, at)] - np.outer(sums, sums) / self.count
        return float(half_width(np.array(weights @ scatter @ weights), self.count))


def estimates(moments: Moments, period_h: float) -> pd.DataFrame:
    """A row for each index, with its `mean`, and the `low` and `high` ends of its interval."""
    rows = {}
    for name, mean in indices_from(moments.means(), period_h).items():
        half = moments.half_width(moments.slopes(name, period_h))
        high = np.minimum(mean + half, 1.0) if name == "asai" else mean + half
        rows[name] = (mean, np.maximum(mean - half, 0.0), high)
    table = pd.DataFrame.from_dict(rows, orient="index", columns=["mean", "low", "high"])
    return table.rename_axis("index")


def differences(paired: Moments, period_h: float) -> pd.DataFrame:
    """The same for columns named "b." less those named "a.", which are of the same periods."""
    before, after = (indices_from(paired.means(side), period_h) for side in ("a.", "b."))
    rows = {}
    for name in filter(after.__contains__, before):
        against = {key: -slope for key, slope in paired.slopes(name, period_h, "a.").items()}
        half = paired.half_width(against | paired.slopes(name, period_h, "b."))
        change = after[name] - before[name]
        rows[name] = (change, change - half, change + half)
    table = pd.DataFrame.from_dict(rows, orient="index", columns=["mean", "low", "high"])
    return table.rename_axis("index")


def half_width(scatter: Array, count: Array | int) -> Array:
    """Of Student's interval, from the sum of squared deviations. NaN for a single period."""
    from scipy.special import stdtrit

    with np.errstate(invalid="ignore", divide="ignore"):
        error = np.sqrt(np.maximum(scatter, 0) / np.subtract(count, 1) / count)
    return np.asarray(stdtrit(np.subtract(count, 1.0), (1 + CONFIDENCE) / 2) * error)
