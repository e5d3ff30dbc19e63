"""The answers that every controller needs, each worked out only once."""

from collections.abc import Callable, Sequence
from functools import lru_cache, partial

from gridheal.agents.restoration.planner import Planner
from gridheal.agents.switching.cases import Case, Orders
from gridheal.agents.switching.grouping import tied
from gridheal.agents.switching.isolation import remote_boundary
from gridheal.agents.switching.location import Area, suspected_areas
from gridheal.agents.switching.orders import OrderWriter
from gridheal.simulator.network.topology import State


class OrderBook:
    """The source of switching orders, which remembers what it has answered.

    `orders` gives the orders for a case, and `suspect` the areas in which a fault may be. It has
    no state but its caches, so every year of a study shares one.
    """

    def __init__(self, planner: Planner, has_indicator: Sequence[bool]) -> None:
        self.planner = planner
        self.model = planner.model
        self.topology = planner.topology
        # No cache refers back to its owner, so an order book is freed as soon as it is dropped.
        writer = OrderWriter(planner)
        remembered = lru_cache(self.model.cache_size)
        self.orders: Callable[[Case], Orders] = remembered(writer.orders)
        self.has_indicator = has_indicator
        self.is_all_remote = all(self.topology.remote)
        self.suspect: Callable[..., tuple[Area, ...]] = remembered(
            partial(suspected_areas, self.topology, has_indicator)
        )
        self.left_dark = writer.left_dark
        self.tied: Callable[[State, frozenset[int]], frozenset[int]] = remembered(
            partial(tied, self.topology)
        )
        self.isolating: Callable[[State, tuple[Area, ...]], list[int]] = remembered(
            partial(remote_boundary, self.topology)
        )
