"""Interruptions, and what they add up to for each customer and each period.

The definitions are those of IEEE 1366, and of ANEEL's PRODIST module 8 for DEC, FEC, DIC, FIC and
DMIC. Simulated outages and a utility's records both come through here.
"""

from typing import NamedTuple

import numpy as np

from gridheal.scenarios.setup.settings import IndexSettings
from gridheal.simulator.compiled import Array
from gridheal.simulator.state.faults import HOUR_S

SUSTAINED_S = 300.0  # IEEE 1366 counts what is longer
ANEEL_S = 180.0  # and ANEEL what is as long or longer
DAY_S = 24 * HOUR_S
# Late in a year, the difference of two times is only good to about this.
_ROUNDING_S = 1e-6

Columns = dict[str, Array]


class Interruptions(NamedTuple):
    """One entry in each array for each interruption of a unit: customers who always fare alike."""

    period: Array
    unit: Array
    start_s: Array
    end_s: Array
    openings: Array
    customers: Array
    kva: Array
    ens_kwh: Array
    cost: Array

    def chosen(self, which: Array) -> "Interruptions":
        return Interruptions(*(column[which] for column in self))


class Served(NamedTuple):
    """NaN where it is not known."""

    customers: float
    kva: float


def is_sustained(duration_s: Array) -> Array:
    return duration_s > SUSTAINED_S + _ROUNDING_S


def _counts_for_aneel(duration_s: Array) -> Array:
    return duration_s >= ANEEL_S - _ROUNDING_S


def shares(rows: Interruptions, served: Served) -> Columns:
    """What each interruption adds to each index that is a plain sum."""
    duration_s = rows.end_s - rows.start_s
    sustained = is_sustained(duration_s)
    counts = _counts_for_aneel(duration_s)
    hours = duration_s / HOUR_S
    people = rows.customers / served.customers
    load = rows.kva / served.kva
    return {
        "saifi": people * sustained,
        "saidi_h": people * sustained * hours,
        "ens_kwh": rows.ens_kwh,
        "cost": rows.cost,
        "asifi": load * sustained,
        "asidi_h": load * sustained * hours,
        "maifi": people * ~sustained * rows.openings,
        "maifi_e": people * _begins_momentary_event(rows, sustained),
        "dec_h": people * counts * hours,
        "fec": people * counts,
    }


class Cells(NamedTuple):
    """Each unit in each period in which it was interrupted, with what one customer of it met."""

    period: Array
    unit: Array
    customers: Array
    figures: Columns


def cells_of(rows: Interruptions) -> Cells:
    units = int(rows.unit.max(initial=0)) + 1
    keys, cell = np.unique(rows.period * units + rows.unit, return_inverse=True)
    duration_s = rows.end_s - rows.start_s
    sustained = is_sustained(duration_s)
    counts = _counts_for_aneel(duration_s)
    hours = duration_s / HOUR_S

    def most(values: Array) -> Array:
        found = np.zeros(len(keys))
        np.maximum.at(found, cell, values)
        return found

    figures = {
        "saifi": add(cell, sustained, len(keys)),
        "saidi_h": add(cell, sustained * hours, len(keys)),
        "longest_h": most(sustained * hours),
        "ens_kwh": add(cell, rows.ens_kwh, len(keys)),
        "fic": add(cell, counts, len(keys)),
        "dic_h": add(cell, counts * hours, len(keys)),
        "dmic_h": most(counts * hours),
    }
    return Cells(*np.divmod(keys, units), most(rows.customers), figures)


def by_period(rows: Interruptions, periods: int, served: Served, keys: IndexSettings) -> Columns:
    """Every index that is not a ratio of two others, and the share of customers `interrupted`."""
    totals = {
        name: add(rows.period, share, periods) for name, share in shares(rows, served).items()
    }
    cells = cells_of(rows)
    slack_h = _ROUNDING_S / HOUR_S
    met = cells.figures
    for name, holds in (
        ("interrupted", met["saifi"] > 0),
        ("cemi", met["saifi"] >= keys.cemi_n),
        ("celid_s", met["longest_h"] >= keys.celid_s_h - slack_h),
        ("celid_t", met["saidi_h"] >= keys.celid_t_h - slack_h),
    ):
        totals[name] = add(cells.period, holds * cells.customers / served.customers, periods)
    if np.isnan(served.customers):  # also in periods without an interruption
        for name in totals.keys() - {"ens_kwh", "cost", "asifi", "asidi_h"}:
            totals[name][:] = np.nan
    return totals


def exceeds(values: Array, limit: float) -> Array:
    return values > limit + _ROUNDING_S / HOUR_S


def add(group: Array, values: Array, groups: int) -> Array:
    return np.bincount(group, values, groups).astype(float)


def _begins_momentary_event(rows: Interruptions, sustained: Array) -> Array:
    """Interruptions that follow each other within five minutes are one event. It is momentary
    unless one of them is sustained."""
    order = np.lexsort((rows.start_s, rows.unit, rows.period))
    first = np.ones(len(order), bool)
    first[1:] = (
        (np.diff(rows.period[order]) != 0)
        | (np.diff(rows.unit[order]) != 0)
        | (np.diff(rows.start_s[order]) > SUSTAINED_S)
    )
    event = first.cumsum() - 1
    begins = np.empty(len(order), bool)
    begins[order] = first & (add(event, sustained[order], len(order))[event] == 0)
    return begins
