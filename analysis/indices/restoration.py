"""How quickly supply came back after the worst event of a period, such as a storm.

An event lasts for as long as anybody is in a sustained interruption, and the worst is that with the
most customer-hours. A customer counts as restored at the end of their last interruption in it.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from gridheal.analysis.indices.interruptions import Columns, Interruptions, is_sustained
from gridheal.simulator.compiled import Array
from gridheal.simulator.state.faults import HOUR_S

SHARES = {"restored_50_h": 0.5, "restored_90_h": 0.9, "restored_100_h": 1.0}
LABELS = {
    "restored_50_h": "50% restored (h)",
    "restored_90_h": "90% restored (h)",
    "restored_100_h": "All restored (h)",
    "crew_hours": "Crew-hours",
}


class _Curve(NamedTuple):
    start_s: float
    restored_s: Array  # in order, for each group of customers
    shares: Array  # of all who were interrupted, that are restored by then


def restoration_times(rows: Interruptions, periods: int) -> Columns:
    """By period: the hours from the start of its worst event until each share was restored.

    They are 0 in a period without a sustained interruption.
    """
    times_h = {name: np.zeros(periods) for name in SHARES}
    rows = _sustained(rows)
    rows = rows.chosen(np.argsort(rows.period, kind="stable"))
    bounds = np.searchsorted(rows.period, np.arange(periods + 1))
    for period in np.flatnonzero(np.diff(bounds)):
        curve = _curve(_worst_event(rows.chosen(np.arange(*bounds[period : period + 2]))))
        places = np.searchsorted(curve.shares, np.array(list(SHARES.values())) - 1e-12)
        for name, place in zip(SHARES, places, strict=True):
            times_h[name][period] = (curve.restored_s[place] - curve.start_s) / HOUR_S
    return times_h


def restoration_curve(rows: Interruptions | None = None) -> pd.DataFrame:
    """At each change in one period's worst event: who is out, and who is back for good."""
    columns = {"time_s": np.zeros(0), "customers_out": np.zeros(0, int)}
    restored = np.zeros(0)
    if rows is not None and len(_sustained(rows).unit):
        rows = _worst_event(_sustained(rows))
        curve = _curve(rows)
        times_s, place = np.unique([*rows.start_s, *rows.end_s], return_inverse=True)
        changes = np.bincount(place, [*rows.customers, *-rows.customers])
        columns = {"time_s": times_s, "customers_out": changes.cumsum().round().astype(int)}
        restored = np.append(0.0, curve.shares)[np.searchsorted(curve.restored_s, times_s, "right")]
    return pd.DataFrame(columns | {"restored_percent": 100 * restored})


def _sustained(rows: Interruptions) -> Interruptions:
    return rows.chosen(is_sustained(rows.end_s - rows.start_s) & (rows.customers > 0))


def _worst_event(rows: Interruptions) -> Interruptions:
    rows = rows.chosen(np.argsort(rows.start_s, kind="stable"))
    all_back_s = np.maximum.accumulate(rows.end_s)
    event = np.append(0, np.cumsum(rows.start_s[1:] > all_back_s[:-1]))
    customer_s = np.bincount(event, rows.customers * (rows.end_s - rows.start_s))
    return rows.chosen(event == customer_s.argmax())


def _curve(event: Interruptions) -> _Curve:
    latest_first = np.argsort(-event.end_s, kind="stable")
    _, first = np.unique(event.unit[latest_first], return_index=True)
    last_of_each = latest_first[np.sort(first)][::-1]
    restored = event.customers[last_of_each].cumsum()
    return _Curve(event.start_s.min(), event.end_s[last_of_each], restored / restored[-1])
