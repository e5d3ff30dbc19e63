"""Time-current curves: the seconds to operate at a multiple of the pickup, with the dial at 1."""

from collections.abc import Callable
from functools import partial
from math import exp, inf, log

import numpy as np
import pandas as pd

from gridheal.simulator.compiled import Array
from gridheal.simulator.network.schema import STANDARD_CURVES
from gridheal.simulator.network.sheet import column_name

Curve = Callable[[float], float]


class Curves:
    """The standard curves and a network's own, which come first."""

    def __init__(self, table: pd.DataFrame) -> None:
        self._own: dict[str, Curve] = {}
        for name, points in table.sort_values("multiple").groupby("curve"):
            log_multiples, log_times = np.log(points[["multiple", "time_s"]].to_numpy().T)
            self._own[str(name)] = partial(_tabulated, log_multiples, log_times)

    def named(self, name: str) -> Curve:
        """The curve of this name."""
        if name in self._own:
            return self._own[name]
        constants = STANDARD_CURVES[column_name(name)]
        return partial(_inverse, *constants)


def _inverse(a: float, b: float, p: float, multiple: float) -> float:
    """The inverse-time curve t = a / (multiple^p - 1) + b."""
    excess = multiple**p - 1
    return a / excess + b if excess > 0 else inf


def _tabulated(log_multiples: Array, log_times: Array, multiple: float) -> float:
    """Straight between the points on log-log paper, and level beyond the last."""
    if multiple <= 0 or log(multiple) < log_multiples[0]:
        return inf
    return exp(np.interp(log(multiple), log_multiples, log_times))
