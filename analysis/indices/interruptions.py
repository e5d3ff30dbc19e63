"""Interruptions of supply, and what is measured of each one.

Simulated outages and a utility's records both take this form before any index is computed.
"""

from typing import NamedTuple

import numpy as np

from gridheal.simulator.compiled import Array
from gridheal.simulator.state.faults import HOUR_S

SUSTAINED_S = 300.0  # IEEE 1366 counts what is longer
ANEEL_S = 180.0  # and ANEEL what is as long or longer
DAY_S = 24 * HOUR_S
# Late in a year, the difference of two times is only good to about this.
_ROUNDING_S = 1e-6
_ROUNDING_H = _ROUNDING_S / HOUR_S

Columns = dict[str, Array]


class Interruptions(NamedTuple):
    """A table of interruptions, with one entry in each array for each interruption of a unit.

    A unit is a group of customers who always lose and regain their supply together.
    """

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
        """The rows that a mask selects."""
        return Interruptions(*(column[which] for column in self))


class Served(NamedTuple):
    """The customers and the load of the whole system. Each is NaN if it is not known."""

    customers: float
    kva: float


class Measures:
    """What the formulas of the indices may use, with one entry for each interruption."""

    def __init__(self, rows: Interruptions) -> None:
        duration_s = rows.end_s - rows.start_s
        self.rows = rows
        self.hours: Array = duration_s / HOUR_S
        self.sustained = is_sustained(duration_s)
        self.counts_for_aneel: Array = duration_s >= ANEEL_S - _ROUNDING_S

    def begins_momentary_event(self) -> Array:
        """Whether each interruption is the first of a momentary event.

        Interruptions that follow each other within five minutes are one event. It is momentary
        unless one of them is sustained.
        """
        rows = self.rows
        group = rows.period * (rows.unit.max(initial=0) + 1) + rows.unit
        order = np.argsort(group, kind="stable")
        new_group = np.diff(group[order]) != 0
        if (np.diff(rows.start_s[order])[~new_group] < 0).any():  # a simulation's are in order
            order = np.lexsort((rows.start_s, group))
        after_a_pause = np.diff(rows.start_s[order]) > SUSTAINED_S

        is_first = np.ones(len(order), bool)
        is_first[1:] = new_group | after_a_pause
        event = is_first.cumsum() - 1
        sustained_in_event = sum_by(event, self.sustained[order], len(order))

        begins = np.empty(len(order), bool)
        begins[order] = is_first & (sustained_in_event[event] == 0)
        return begins


def is_sustained(duration_s: Array) -> Array:
    """Whether each interruption is longer than five minutes."""
    return duration_s > SUSTAINED_S + _ROUNDING_S


def exceeds(values: Array, limit: float) -> Array:
    """Whether each value is above the limit by more than rounding error."""
    return values > limit + _ROUNDING_H


def reaches(hours: Array, limit_h: float) -> Array:
    """Whether each time is at least the limit, allowing for rounding error."""
    return hours >= limit_h - _ROUNDING_H


def sum_by(group: Array, values: Array, groups: int) -> Array:
    """The sum of the values in each group. Groups are numbered from 0."""
    return np.bincount(group, values, groups).astype(float)
