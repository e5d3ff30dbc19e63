"""What plans are ranked by: the worth of the load in each place, and the cost of each switch."""

from collections.abc import Iterable, Sequence

import numpy as np

from gridheal.agents.restoration.search.problem import Situation
from gridheal.simulator.compiled import Array
from gridheal.simulator.model.grid_model import GridModel
from gridheal.simulator.network.model import data_of

# A cost counts tenths of a second, and below those the operations.
_COST_OF_A_SECOND = 10 * 4096
# The worth of customers who take no power, as a share of all load. It counts for more than any
# number of operations, and for less than any load.
_TOKEN = 1e-8


class Stakes:
    """The priority-weighted kW of each node and zone, and the cost of moving each switch.

    `seconds` is how long each switch takes to work, if plans are to be ranked by that.
    """

    def __init__(self, model: GridModel, seconds: Sequence[float] | None = None) -> None:
        loads = data_of(model.network).columns["loads"]
        fed = model.load_is_fed
        load_node = model.load_node[fed]
        weighted_kw = (loads["p_kw"].clip(min=0) * loads["priority"])[fed]
        total = max(float(weighted_kw.sum()), 1.0)
        is_customer = (loads["customers"] > 0) | ((loads["p_kw"] < 0) & (loads["customers"] != 0))
        takes_nothing = (loads["p_kw"] <= 0) & is_customer & (loads["priority"] > 0)
        weighted_kw[takes_nothing[fed]] = _TOKEN * total
        self.tolerance = 1e-11 * total

        nodes = len(model.graph.node_bus)
        self.node_worth: Array = np.bincount(load_node, weighted_kw, nodes).astype(float)
        self.has_load = np.zeros(nodes, np.bool_)
        self.has_load[load_node] = True
        self.priority = np.zeros(nodes)
        np.maximum.at(self.priority, load_node, loads["priority"][fed])
        topology = model.topology
        by_zone = np.bincount(topology.node_zone, self.node_worth, len(topology.zone_nodes))
        self.zone_worth: list[float] = by_zone.tolist()

        self.seconds = seconds
        self._operations = np.ones(len(topology.names), np.int64)
        self._times = self._operations
        if seconds is not None:
            self._times = (np.round(seconds, 1) * _COST_OF_A_SECOND).round().astype(np.int64) + 1

    def worth_of(self, zones: Iterable[int]) -> float:
        """The priority-weighted kW of the load in these zones."""
        return sum(self.zone_worth[zone] for zone in sorted(zones))

    def costs(self, situation: Situation) -> Array:
        """By switch: what moving it adds to the cost of a plan."""
        return self._times if situation.timed else self._operations
