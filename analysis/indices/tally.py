"""Running sums over simulated periods, by load, feeder, sector, cause and component."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from gridheal.analysis.indices.consumers import Consumers
from gridheal.analysis.indices.estimates import half_width
from gridheal.analysis.indices.interruptions import Columns, Interruptions, exceeds, sum_by
from gridheal.analysis.indices.totals import cells_of, shares
from gridheal.scenarios.setup.settings import INDIVIDUAL_INDICES
from gridheal.simulator.compiled import Array

_BLAMED = ("cause", "component_type", "component")
_WITH_INTERVALS = ("saifi", "saidi_h", "ens_kwh")
_PER_CUSTOMER = ["saifi", "saidi_h"]
_OF_A_LOAD = ("load", "feeder", "zone", "sector", "customers")


class Tally:
    """The running sums from which the tables by load, feeder, sector, cause and component are made.

    Its size does not grow with the periods. Periods may have weights, and then have no interval.
    """

    def __init__(self, consumers: Consumers, targets: Mapping[str, float]) -> None:
        self._consumers = consumers
        self._limits = {name: targets[name] for name in INDIVIDUAL_INDICES if name in targets}
        self._measures = ["saifi", "saidi_h", "ens_kwh"]
        if consumers.has_costs:
            self._measures.append("cost")

        # An interval needs the squares, and that of CAIDI also the product of SAIFI and SAIDI.
        names = [*_WITH_INTERVALS, *INDIVIDUAL_INDICES, "product", "cost"]
        names += [f"{name}^2" for name in _WITH_INTERVALS]
        names += [f"{name}_exceeded" for name in self._limits]
        self._sums = {name: np.zeros(len(consumers.kw)) for name in names}  # by unit
        self._blamed = {name: Counter[tuple[str, ...]]() for name in self._measures}

    def add(self, outages: Columns, weights: Array | None = None) -> None:
        """Take in the outages of more periods. `weights` has an entry for each period."""
        units = len(self._consumers.kw)
        rows, outage_of_row = self._consumers.interruptions(outages)
        cells = cells_of(rows)
        cell_weights = 1 if weights is None else weights[cells.period]
        row_weights = 1 if weights is None else weights[rows.period]

        met = cells.figures
        met["product"] = met["saifi"] * met["saidi_h"]
        for name in _WITH_INTERVALS:
            met[f"{name}^2"] = met[name] ** 2
        for name, limit in self._limits.items():
            met[f"{name}_exceeded"] = exceeds(met[name], limit)

        for name in self._sums.keys() & met.keys():
            self._sums[name] += sum_by(cells.unit, met[name] * cell_weights, units)
        self._sums["cost"] += sum_by(rows.unit, rows.cost * row_weights, units)
        if "cause" in outages:
            self._add_blame(outages, rows, outage_of_row, row_weights)

    def loads(self, periods: int, period_h: float) -> pd.DataFrame:
        """The means of each load, with `_low` and `_high` columns for more than one period."""
        consumers = self._consumers
        loads = consumers.loads
        unit = loads["unit"].to_numpy()
        hours = period_h or 1

        mean = {name: sums[unit] / periods for name, sums in self._sums.items()}
        with np.errstate(invalid="ignore", divide="ignore"):
            part_of_unit = np.nan_to_num(loads["kw"].to_numpy() / consumers.kw[unit])
            mean["caidi_h"] = mean["saidi_h"] / mean["saifi"]
            mean["asai"] = 1 - mean["saidi_h"] / hours
            variance = _variances(mean, hours)

        columns: dict[str, Any] = {name: loads[name] for name in _OF_A_LOAD}
        for name in ("saifi", "saidi_h", "caidi_h", "asai", "ens_kwh"):
            scale = part_of_unit if name == "ens_kwh" else 1
            columns[name] = scale * mean[name]
            if periods > 1:
                half = half_width(variance[name] * periods, periods)
                columns[f"{name}_low"] = scale * np.maximum(mean[name] - half, 0)
                columns[f"{name}_high"] = scale * (mean[name] + half)
        for name in INDIVIDUAL_INDICES:
            columns[name] = mean[name]
        for name in self._limits:
            columns[f"{name}_exceeded"] = mean[f"{name}_exceeded"]
        if consumers.has_costs:
            columns["cost"] = part_of_unit * mean["cost"]
        return pd.DataFrame(columns)

    def breakdowns(self, periods: int, period_h: float) -> dict[str, pd.DataFrame]:
        """The tables by load, feeder, sector, cause and component.

        A feeder or a sector has indices of its own. A cause or a component has its part of the
        system's.
        """
        loads = self.loads(periods, period_h)
        blamed = self._blame_table(periods)
        return {
            "loads": loads,
            "feeders": self._own_indices(loads, by="feeder"),
            "sectors": self._own_indices(loads, by="sector"),
            "causes": self._parts(blamed, by=["cause"]),
            "components": self._parts(blamed, by=["component_type", "component"]),
        }

    def _add_blame(
        self, outages: Columns, rows: Interruptions, outage_of_row: Array, weights: Array | int
    ) -> None:
        """Add each interruption's share of the indices to its cause and component."""
        # The zones that one switch has restored follow each other, and have the same blame.
        begins_a_run = np.zeros(len(outages["zone"]), bool)
        begins_a_run[:1] = True
        for name in _BLAMED:
            begins_a_run[1:] |= outages[name][1:] != outages[name][:-1]
        numbers: dict[tuple[str, ...], int] = {}
        keys = zip(*(outages[name][begins_a_run].tolist() for name in _BLAMED), strict=True)
        number_of_run = np.array([numbers.setdefault(key, len(numbers)) for key in keys], np.intp)
        number_of_row = number_of_run[begins_a_run.cumsum() - 1][outage_of_row]
        share = shares(rows, self._consumers.served, self._measures)
        for name, sums in self._blamed.items():
            added = sum_by(number_of_row, share[name] * weights, len(numbers))
            sums.update(dict(zip(numbers, added, strict=True)))

    def _blame_table(self, periods: int) -> pd.DataFrame:
        rows = []
        for key in self._blamed["saifi"]:
            means = [self._blamed[name][key] / periods for name in self._measures]
            rows.append((*key, *means))
        table = pd.DataFrame(rows, columns=[*_BLAMED, *self._measures])
        return table if rows else table.astype(dict.fromkeys(self._measures, float))

    def _own_indices(self, loads: pd.DataFrame, by: str) -> pd.DataFrame:
        weighted = {name: loads[name] for name in ("customers", *self._measures)}
        for name in _PER_CUSTOMER:
            weighted[name] = loads[name] * loads["customers"]
        sums = pd.DataFrame(weighted).groupby(loads[by], sort=False).sum()
        for name in _PER_CUSTOMER:
            sums[name] /= sums["customers"]
        return sums.reset_index()

    def _parts(self, blamed: pd.DataFrame, by: list[str]) -> pd.DataFrame:
        sums = blamed.groupby(by)[self._measures].sum().reset_index()
        return sums.sort_values("saidi_h", ascending=False, kind="stable", ignore_index=True)


def _variances(mean: Columns, period_h: float) -> Columns:
    """How much each load's indices vary from one period to the next."""
    variance = {name: mean[f"{name}^2"] - mean[name] ** 2 for name in _WITH_INTERVALS}
    variance["asai"] = variance["saidi_h"] / period_h**2
    # The delta method for a ratio: the mean square of SAIDI - CAIDI * SAIFI, over SAIFI squared.
    caidi = mean["caidi_h"]
    residual = mean["saidi_h^2"] - 2 * caidi * mean["product"] + caidi**2 * mean["saifi^2"]
    variance["caidi_h"] = residual / mean["saifi"] ** 2
    return variance
