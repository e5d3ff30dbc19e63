"""The loads that count, and what an outage of a zone means to them."""

from collections.abc import Sequence
from itertools import chain
from math import nan

import numpy as np
import pandas as pd

from gridheal.analysis.indices.interruptions import Columns, Interruptions, Served
from gridheal.analysis.indices.totals import by_period
from gridheal.scenarios.setup.simulation import Simulation
from gridheal.simulator.compiled import Array
from gridheal.simulator.errors import Problem, refuse, some
from gridheal.simulator.state.faults import HOUR_S, YEAR_H
from gridheal.simulator.state.logs import Outage


def as_columns(logs: Sequence[Sequence[Outage]]) -> Columns:
    """The outage logs of several periods as one table, with a column for the period."""
    outages = chain.from_iterable(logs)
    values = np.fromiter(chain.from_iterable(outages), float)
    by_field = values.reshape(-1, len(Outage._fields)).T
    columns = dict(zip(Outage._fields, by_field, strict=True))
    for name in ("zone", "fault", "openings"):
        columns[name] = columns[name].astype(np.int64)
    period = np.repeat(np.arange(len(logs)), [len(log) for log in logs])
    return {"period": period, **columns}


class Consumers:
    """The loads that are fed in the normal state, gathered into units.

    Loads of one zone, load shape and sector always fare alike, and make a unit. The arrays have an
    entry for each unit, and the units are in order of zone.
    """

    def __init__(self, simulation: Simulation) -> None:
        self.shapes = simulation.equipment.shapes
        self.keys = simulation.settings.indices
        self.has_costs = bool(simulation.settings.costs)

        self.loads = _fed_loads(simulation)
        grouped = self.loads.groupby(["zone", "shape", "sector", "feeder"])
        self.loads["unit"] = grouped.ngroup()
        self.units = grouped[["customers", "kw", "kva"]].sum().reset_index()

        self.zone = self.units["zone"].to_numpy()
        self.shape = self.units["shape"].to_numpy()
        self.customers = self.units["customers"].to_numpy()
        self.kw = self.units["kw"].to_numpy()
        self._kva = self.units["kva"].to_numpy()
        self.per_kw, self.per_kwh = self._prices(simulation)

        self.total = int(self.customers.sum())
        self.served = Served(customers=self.total or nan, kva=self._kva.sum() or nan)

    @property
    def mean_kw(self) -> Array:
        """Each unit's mean load over a year."""
        start_s = np.zeros(len(self.kw))
        hours = self.shapes.hours(self.shape, start_s, start_s + YEAR_H * HOUR_S)
        return np.asarray(self.kw * hours / YEAR_H)

    def units_in(self, zones: Array) -> tuple[Array, Array]:
        """The units in these zones, as two arrays: the position in `zones`, and the unit."""
        first = np.searchsorted(self.zone, zones)
        end = np.searchsorted(self.zone, zones, "right")
        counts = end - first
        position = np.repeat(np.arange(len(zones)), counts)
        offset = end - counts.cumsum()  # from an entry's place in the answer to its unit
        return position, np.arange(len(position)) + offset[position]

    def interruptions(self, outages: Columns) -> tuple[Interruptions, Array]:
        """The interruptions of units that these outages of zones cause, and the outage of each."""
        outage, unit = self.units_in(outages["zone"])
        start_s = outages["start_s"][outage]
        end_s = outages["end_s"][outage]
        kw = self.kw[unit]
        ens_kwh = kw * self.shapes.hours(self.shape[unit], start_s, end_s)
        rows = Interruptions(
            period=outages["period"][outage],
            unit=unit,
            start_s=start_s,
            end_s=end_s,
            openings=outages["openings"][outage],
            customers=self.customers[unit],
            kva=self._kva[unit],
            ens_kwh=ens_kwh,
            cost=self.per_kw[unit] * kw + self.per_kwh[unit] * ens_kwh,
        )
        return rows, outage

    def totals(self, rows: Interruptions, periods: int) -> Columns:
        """Each period's totals. The cost is among them only if the scenario gives costs."""
        totals = by_period(rows, periods, self.served, self.keys)
        if not self.has_costs:
            del totals["cost"]
        return totals

    def _prices(self, simulation: Simulation) -> Array:
        """Two rows: each unit's cost for a kW interrupted, and for a kWh not supplied."""
        sectors = self.units["sector"]
        prices = {}
        missing = []
        for sector in sectors.unique():
            cost = simulation.settings.cost_of(sector)
            if cost is None:
                missing.append(repr(sector))
                prices[sector] = (0.0, 0.0)
            else:
                prices[sector] = (cost.per_kw, cost.per_kwh)
        if self.has_costs and missing:
            message = f"no cost is given for the sector {some(missing)}; add it, or [costs.default]"
            refuse([Problem(message, column="costs")])
        return np.array([prices[sector] for sector in sectors]).reshape(-1, 2).T


def _fed_loads(simulation: Simulation) -> pd.DataFrame:
    model = simulation.model
    assert model.following
    loads = model.network.loads
    topology = model.topology

    buses = list(model.graph.buses)
    feeder_names = [buses[model.graph.node_bus[node]] for node in topology.feeders.first_nodes]
    feeders = topology.node_feeder[model.load_node]
    kw = loads["p_kw"].clip(lower=0)  # a load below zero is generation
    kva = np.hypot(kw, loads["q_kvar"]) * (loads["p_kw"] >= 0)
    table = pd.DataFrame(
        {
            "load": loads["id"],
            "feeder": [feeder_names[feeder] for feeder in feeders],
            "zone": model.load_zone,
            "shape": model.following.loads,
            "sector": loads["sector"],
            "customers": simulation.customers,
            "kw": kw,
            "kva": kva,
        }
    )
    return table[model.load_is_fed].reset_index(drop=True)
