"""Running sums over simulated periods, by load, feeder, sector, cause and component."""

from collections import Counter
from collections.abc import Mapping

import numpy as np
import pandas as pd

from gridheal.analysis.indices.consumers import Consumers
from gridheal.analysis.indices.estimates import half_width
from gridheal.analysis.indices.interruptions import Columns, exceeds, sum_by
from gridheal.analysis.indices.totals import cells_of, shares
from gridheal.scenarios.setup.settings import INDIVIDUAL_INDICES
from gridheal.simulator.compiled import Array

_BLAMED = ("cause", "component_type", "component")
_EACH_LOAD = ("saifi", "saidi_h", "ens_kwh", *INDIVIDUAL_INDICES)


class Tally:
    """Its size does not grow with the periods. Each may have a weight, and then has no interval."""

    def __init__(self, consumers: Consumers, targets: Mapping[str, float]) -> None:
        self._consumers = consumers
        units = len(consumers.kw)
        self._limits = {name: targets[name] for name in INDIVIDUAL_INDICES if name in targets}
        self._measures = ["saifi", "saidi_h", "ens_kwh", *["cost"] * consumers.has_costs]
        names = [*_EACH_LOAD, *(f"{name}^2" for name in _EACH_LOAD[:3]), "product", "cost"]
        self._sums = {
            name: np.zeros(units) for name in (*names, *(f"{n}_exceeded" for n in self._limits))
        }
        self._blamed = {name: Counter[tuple[str, ...]]() for name in self._measures}

    def add(self, outages: Columns, weights: Array | None = None) -> None:
        consumers = self._consumers
        units = len(self._consumers.kw)
        rows, origin = consumers.interruptions(outages)
        cells = cells_of(rows)
        met = cells.figures
        met |= {f"{name}^2": met[name] ** 2 for name in _EACH_LOAD[:3]}
        met["product"] = met["saifi"] * met["saidi_h"]
        met |= {f"{name}_exceeded": exceeds(met[name], most) for name, most in self._limits.items()}
        of_cell, of_row = (
            (1, 1) if weights is None else (weights[cells.period], weights[rows.period])
        )
        for name in self._sums.keys() & met.keys():
            self._sums[name] += sum_by(cells.unit, met[name] * of_cell, units)
        self._sums["cost"] += sum_by(rows.unit, rows.cost * of_row, units)
        if "cause" in outages:
            numbers: dict[tuple[str, ...], int] = {}
            keys = zip(*(outages[name].tolist() for name in _BLAMED), strict=True)
            key = np.array([numbers.setdefault(k, len(numbers)) for k in keys], np.intp)[origin]
            each = shares(rows, consumers.served)
            for name, sums in self._blamed.items():
                sums.update(
                    dict(zip(numbers, sum_by(key, each[name] * of_row, len(numbers)), strict=True))
                )

    def loads(self, periods: int, period_h: float) -> pd.DataFrame:
        """Means for each load, with `_low` and `_high` columns for more than one period."""
        consumers = self._consumers
        loads = consumers.loads
        unit = consumers.loads["unit"].to_numpy()
        mean = {name: sums[unit] / periods for name, sums in self._sums.items()}
        with np.errstate(invalid="ignore", divide="ignore"):
            caidi = mean["saidi_h"] / mean["saifi"]
            part = np.nan_to_num(loads["kw"].to_numpy() / consumers.kw[unit])
            spread = {name: mean[f"{name}^2"] - mean[name] ** 2 for name in _EACH_LOAD[:3]}
            residual = mean["saidi_h^2"] - 2 * caidi * mean["product"] + caidi**2 * mean["saifi^2"]
            spread["caidi_h"] = residual / mean["saifi"] ** 2
        mean |= {"caidi_h": caidi, "asai": 1 - mean["saidi_h"] / (period_h or 1)}
        spread["asai"] = spread["saidi_h"] / (period_h or 1) ** 2
        columns = {}
        for name in ("saifi", "saidi_h", "caidi_h", "asai", "ens_kwh"):
            scale = part if name == "ens_kwh" else 1
            columns[name] = scale * mean[name]
            if periods > 1:
                half = half_width(spread[name] * periods, periods)
                columns[f"{name}_low"] = scale * np.maximum(mean[name] - half, 0)
                columns[f"{name}_high"] = scale * (mean[name] + half)
        columns |= {name: mean[name] for name in INDIVIDUAL_INDICES}
        columns |= {f"{name}_exceeded": mean[f"{name}_exceeded"] for name in self._limits}
        if consumers.has_costs:
            columns["cost"] = part * mean["cost"]
        return loads[["load", "feeder", "zone", "sector", "customers"]].assign(**columns)

    def breakdowns(self, periods: int, period_h: float) -> dict[str, pd.DataFrame]:
        """A feeder or sector has indices of its own. A cause or component has its part of the
        system's."""
        loads = self.loads(periods, period_h)
        weighted = loads.assign(**{n: loads[n] * loads["customers"] for n in ("saifi", "saidi_h")})
        tables = {"loads": loads}
        for name in ("feeder", "sector"):
            sums = weighted.groupby(name, sort=False)[["customers", *self._measures]].sum()
            sums[["saifi", "saidi_h"]] = sums[["saifi", "saidi_h"]].div(sums["customers"], axis=0)
            tables[f"{name}s"] = sums.reset_index()
        blamed = pd.DataFrame(
            [
                (*key, *(self._blamed[m][key] / periods for m in self._measures))
                for key in self._blamed["saifi"]
            ],
            columns=[*_BLAMED, *self._measures],
        ).astype(dict.fromkeys(self._measures, float))
        for name, keys in (("causes", _BLAMED[:1]), ("components", _BLAMED[1:])):
            sums = blamed.groupby(list(keys))[self._measures].sum().reset_index()
            tables[name] = sums.sort_values(
                "saidi_h", ascending=False, kind="stable", ignore_index=True
            )
        return tables
