"""The loads that count, and what an outage of a zone means to them."""

from collections.abc import Sequence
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
    """Each log is one period's."""
    values = np.fromiter((x for log in logs for row in log for x in row), float)
    columns = dict(zip(Outage._fields, values.reshape(-1, len(Outage._fields)).T, strict=True))
    columns |= {name: columns[name].astype(np.int64) for name in ("zone", "fault", "openings")}
    return {"period": np.repeat(np.arange(len(logs)), [len(log) for log in logs]), **columns}


class Consumers:
    """Those fed in the normal state. Loads of one zone, shape and sector fare alike, and make a
    unit. Units are in order of zone."""

    def __init__(self, simulation: Simulation) -> None:
        model = simulation.model
        self.shapes = simulation.equipment.shapes
        assert model.following
        self.keys = simulation.settings.indices
        loads = model.network.loads
        topology = model.topology
        buses = list(model.graph.buses)
        heads = [buses[model.graph.node_bus[node]] for node in topology.feeders.first_nodes]
        kw = loads["p_kw"].clip(lower=0)
        self.loads = pd.DataFrame(
            {
                "load": loads["id"],
                "feeder": [heads[feeder] for feeder in topology.node_feeder[model.load_node]],
                "zone": model.load_zone,
                "shape": model.following.loads,
                "sector": loads["sector"],
                "customers": simulation.customers,
                "kw": kw,
                "kva": np.hypot(kw, loads["q_kvar"]) * (loads["p_kw"] >= 0),
            }
        )[model.load_is_fed].reset_index(drop=True)
        grouped = self.loads.groupby(["zone", "shape", "sector", "feeder"])
        self.loads["unit"] = grouped.ngroup()
        self.units = grouped[["customers", "kw", "kva"]].sum().reset_index()
        self.zone, self.shape, self.customers, self.kw, self._kva = (
            self.units[name].to_numpy() for name in ("zone", "shape", "customers", "kw", "kva")
        )
        self.total = int(self.customers.sum())
        self.served = Served(self.total or nan, self._kva.sum() or nan)
        self.has_costs = bool(simulation.settings.costs)
        self.per_kw, self.per_kwh = self._prices(simulation)

    @property
    def mean_kw(self) -> Array:
        """Each unit's, over a year."""
        start_s = np.zeros(len(self.kw))
        hours = self.shapes.hours(self.shape, start_s, start_s + YEAR_H * HOUR_S)
        return np.asarray(self.kw * hours / YEAR_H)

    def units_in(self, zones: Array) -> tuple[Array, Array]:
        """For each unit in each of these zones: the zone's position, and the unit."""
        first = np.searchsorted(self.zone, zones)
        end = np.searchsorted(self.zone, zones, "right")
        position = np.repeat(np.arange(len(zones)), end - first)
        return position, np.arange(len(position)) + (end - (end - first).cumsum())[position]

    def interruptions(self, outages: Columns) -> tuple[Interruptions, Array]:
        """And the outage that each comes from."""
        row, unit = self.units_in(outages["zone"])
        start_s = outages["start_s"][row]
        end_s = outages["end_s"][row]
        kw = self.kw[unit]
        ens_kwh = kw * self.shapes.hours(self.shape[unit], start_s, end_s)
        cost = self.per_kw[unit] * kw + self.per_kwh[unit] * ens_kwh
        when = (outages["period"][row], unit, start_s, end_s, outages["openings"][row])
        return Interruptions(*when, self.customers[unit], self._kva[unit], ens_kwh, cost), row

    def totals(self, rows: Interruptions, periods: int) -> Columns:
        totals = by_period(rows, periods, self.served, self.keys)
        return {name: v for name, v in totals.items() if name != "cost" or self.has_costs}

    def _prices(self, simulation: Simulation) -> Array:
        sectors = self.units["sector"]
        found = {name: simulation.settings.cost_of(name) for name in sectors.unique()}
        if self.has_costs and (
            missing := [repr(name) for name, cost in found.items() if cost is None]
        ):
            message = f"no cost is given for the sector {some(missing)}; add it, or [costs.default]"
            refuse([Problem(message, column="costs")])
        prices = {name: (c.per_kw, c.per_kwh) if c else (0.0, 0.0) for name, c in found.items()}
        return np.array([prices[name] for name in sectors]).reshape(-1, 2).T
