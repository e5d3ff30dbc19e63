"""What interruptions add up to, for each customer and each period, and the indices that follow."""

from collections.abc import Iterable, Mapping
from math import nan
from typing import NamedTuple

import numpy as np
import pandas as pd

from gridheal.analysis.indices.definitions import (
    DEFINITIONS,
    Availability,
    Individual,
    Ratio,
    ShareOfCustomers,
    Sum,
    formulas,
)
from gridheal.analysis.indices.interruptions import Columns, Interruptions, Measures, Served, sum_by
from gridheal.scenarios.setup.settings import IndexSettings
from gridheal.simulator.compiled import Array

SUMS = formulas(Sum)
# "interrupted" is not an index itself. CTAIDI and CAIFI divide by it.
CUSTOMER_SHARES = {
    "interrupted": ShareOfCustomers(lambda met, _: met["saifi"] > 0),
    **formulas(ShareOfCustomers),
}
_INDIVIDUAL = formulas(Individual)


def shares(rows: Interruptions, served: Served, names: Iterable[str] = SUMS) -> Columns:
    """What each interruption adds to each index that is a plain sum, or to those named."""
    measures = Measures(rows)
    weights = {
        "customers": rows.customers / served.customers,
        "kva": rows.kva / served.kva,
    }
    found = {}
    for name in names:
        formula = SUMS[name]
        term = formula.term(measures)
        found[name] = term if formula.per is None else weights[formula.per] * term
    return found


class Cells(NamedTuple):
    """Each unit in each period in which it was interrupted, with what one customer of it met.

    `figures` has `saifi`, `saidi_h`, `longest_h`, the unit's `ens_kwh`, and the individual indices.
    """

    period: Array
    unit: Array
    customers: Array
    figures: Columns


def cells_of(rows: Interruptions) -> Cells:
    """The interruptions, gathered by period and unit."""
    units = int(rows.unit.max(initial=0)) + 1
    cell, keys = pd.factorize(rows.period * units + rows.unit, sort=True)

    def total(values: Array) -> Array:
        return sum_by(cell, values, len(keys))

    def largest(values: Array) -> Array:
        found = np.zeros(len(keys))
        np.maximum.at(found, cell, values)
        return found

    measures = Measures(rows)
    sustained_h = measures.sustained * measures.hours
    figures = {
        "saifi": total(measures.sustained),
        "saidi_h": total(sustained_h),
        "longest_h": largest(sustained_h),
        "ens_kwh": total(rows.ens_kwh),
    }
    for name, formula in _INDIVIDUAL.items():
        term = formula.term(measures)
        figures[name] = largest(term) if formula.largest else total(term)

    period, unit = np.divmod(keys, units)
    return Cells(period, unit, largest(rows.customers), figures)


def by_period(rows: Interruptions, periods: int, served: Served, keys: IndexSettings) -> Columns:
    """Each period's totals: the indices that are sums, and those that are shares of customers."""
    totals = {}
    for name, share in shares(rows, served).items():
        totals[name] = sum_by(rows.period, share, periods)

    cells = cells_of(rows)
    for name, formula in CUSTOMER_SHARES.items():
        holds = formula.holds(cells.figures, keys)
        totals[name] = sum_by(cells.period, holds * cells.customers / served.customers, periods)

    if np.isnan(served.customers):  # unknown also in the periods without an interruption
        for name in (*sums_per("customers"), *CUSTOMER_SHARES):
            totals[name][:] = np.nan
    return totals


def sums_per(weight: str) -> list[str]:
    """The names of the sums that are weighted by "customers", or by "kva"."""
    return [name for name, formula in SUMS.items() if formula.per == weight]


def indices_from(totals: Mapping[str, float], period_h: float) -> dict[str, float]:
    """All the indices that follow from these totals, in the order of the table."""
    found = {}
    for name, index in DEFINITIONS.items():
        formula = index.formula
        if isinstance(formula, Availability):
            found[name] = float(1 - totals[formula.hours_out] / (period_h or 1))
        elif isinstance(formula, Ratio) and formula.under in totals:
            under = totals[formula.under]
            found[name] = float(totals[formula.over] / under) if under else nan
        elif name in totals:
            found[name] = float(totals[name])
    return found
