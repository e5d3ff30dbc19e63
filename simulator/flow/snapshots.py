"""The model that tells what is live in any switching state, and how its power flow fares.

`layout` has what is the same under every demand, and `demand_flow` solves states under one demand.
This module joins the two, and remembers the answers.
"""

from collections.abc import Callable, Sequence
from functools import lru_cache, partial

from gridheal.simulator.flow.demand import NOMINAL, Demand, Following
from gridheal.simulator.flow.demand_flow import DemandFlow, NormalFlow, Snapshot
from gridheal.simulator.flow.layout import Layout
from gridheal.simulator.flow.limits import Limits
from gridheal.simulator.network.model import Network
from gridheal.simulator.network.topology import State

__all__ = ["CACHE_SIZE", "GridModel", "Snapshot"]

CACHE_SIZE = 1 << 15
_CACHED_NODES = 1 << 21  # in all the demands that one cache keeps


class GridModel:
    """A radial network with its limits, ready to be asked about any switching state.

    - `snapshot(state)` solves a state under the nominal demand.
    - `snapshot_under(demand, state)` solves it under another demand.
    - `under(demand)` is the model whose circuit, limits and snapshots are those of that demand.

    All three remember their answers. Without `following`, every demand counts as the nominal one.
    """

    def __init__(
        self,
        network: Network,
        limits: Limits,
        cache_size: int = CACHE_SIZE,
        following: Following | None = None,
    ) -> None:
        caches = _Caches(Layout(network, limits, following), cache_size)
        self._expose(caches, NOMINAL)
        self.under: Callable[[Demand], GridModel] = lru_cache(caches.most_demands)(
            partial(_ModelUnder, caches)
        )

    def _expose(self, caches: "_Caches", demand: Demand) -> None:
        """Name the parts that callers use. They are not properties, as hot loops read them."""
        layout = caches.layout
        self.network = layout.network
        self.limits = layout.limits
        self.following = layout.following
        self.graph = layout.graph
        self.topology = layout.topology
        self.services = layout.services
        self.fed = layout.fed  # the zones that are live in the normal state
        self.loaded = layout.loaded  # those of them that have a load
        self.draws = layout.draws
        self.load_node = layout.draws.load_node
        self.load_zone = layout.load_zone
        self.load_is_fed = layout.load_is_fed

        flow = caches.flow_under(demand)
        self._normal = flow.normal
        self.normal_excess = flow.normal.excess
        self.solver = flow.solver
        self.circuit = flow.solver.circuit
        self.envelope = flow.envelope

        self.cache_size = caches.size
        self.snapshot_under = caches.snapshot_under
        self.snapshot = caches.nominal_snapshot
        if flow is not caches.nominal_flow:
            self.snapshot = partial(caches.snapshot_under, demand)

    def is_live(self, zone: int, state: State) -> bool:
        """Whether a zone has supply in this state."""
        snapshot = self.snapshot(state)
        if zone in self.fed:
            return zone not in snapshot.lost
        return zone in snapshot.gained

    def figures_of(self, parts: Sequence[Snapshot]) -> tuple[float, float, float]:
        """The lowest voltage, top loading and losses of the state that is made of these parts.

        The parts must share no feeder.
        """
        return self._normal.figures_of(parts)


class _ModelUnder(GridModel):
    """A model under a given demand. It shares the caches of the model that it came from."""

    def __init__(self, caches: "_Caches", demand: Demand) -> None:
        self._expose(caches, demand)
        # The cache of models holds this one, so to use that cache here would make a cycle.
        self.under = partial(_ModelUnder, caches)


class _Caches:
    """The flows and snapshots that a network's models remember.

    Agents build and drop thousands of models. No cache refers to this object or to a model, so
    there is no reference cycle, and a model is freed as soon as it is dropped.
    """

    def __init__(self, layout: Layout, size: int) -> None:
        self.layout = layout
        self.size = size
        demands_that_fit = _CACHED_NODES // len(layout.graph.node_bus)
        self.most_demands = min(size, max(demands_that_fit, 8))
        self.nominal_flow = nominal_flow = DemandFlow(layout, NOMINAL, NormalFlow(layout, ()))

        @lru_cache(self.most_demands)
        def normal_flow_at(factors: tuple[float, ...]) -> NormalFlow:
            return NormalFlow(layout, factors) if factors else nominal_flow.normal

        @lru_cache(self.most_demands)
        def flow_under(demand: Demand) -> DemandFlow:
            if demand == NOMINAL or layout.following is None:
                return nominal_flow
            return DemandFlow(layout, demand, normal_flow_at(demand.factors))

        @lru_cache(size)
        def snapshot_under(demand: Demand, state: State) -> Snapshot:
            return flow_under(demand).snapshot(state)

        self.flow_under: Callable[[Demand], DemandFlow] = flow_under
        self.snapshot_under: Callable[[Demand, State], Snapshot] = snapshot_under
        self.nominal_snapshot: Callable[[State], Snapshot] = lru_cache(size)(nominal_flow.snapshot)
