"""The model that tells what is live in any switching state, and how its power flow fares.

`layout` has what is the same under every demand, and `demand_flow` solves states under one demand.
This module joins the two, and remembers the answers.
"""

from collections.abc import Callable, Sequence
from functools import cached_property, lru_cache, partial

import numpy as np

from gridheal.simulator.flow.circuit import Circuit
from gridheal.simulator.flow.demand import NOMINAL, Demand, Following
from gridheal.simulator.flow.limits import Limits, no_worse
from gridheal.simulator.flow.solver import Solver
from gridheal.simulator.model.demand_flow import DemandFlow, NormalFlow
from gridheal.simulator.model.layout import Layout
from gridheal.simulator.model.snapshot import DeferredSnapshot, Snapshot
from gridheal.simulator.model.supply import Supply
from gridheal.simulator.network.model import Network
from gridheal.simulator.network.topology import State

__all__ = ["CACHE_SIZE", "GridModel", "Snapshot"]

CACHE_SIZE = 1 << 15
_MANY_SWITCHES = 12  # off normal, from which on a state is solved piece by piece
_CACHED_NODES = 1 << 21  # in all the demands that one cache keeps


class GridModel:
    """A radial network with its limits, ready to be asked about any switching state.

    - `snapshot(state)` solves a state under the nominal demand.
    - `snapshot_under(demand, state)` solves it under another demand.
    - `under(demand)` is the model whose circuit, limits and snapshots are those of that demand.

    All three remember their answers. Under a demand, other generators are off in an island.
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
        self.generating = layout.multiples.generating  # the zones that have generation
        self.controls = layout.nominal_solver.circuit.controls
        self.reduced = layout.reduced
        self.slack = layout.slack
        self.no_worse = partial(no_worse, slack=layout.slack)
        self.draws = layout.draws
        self.load_node = layout.draws.load_node
        self.load_zone = layout.load_zone
        self.load_is_fed = layout.load_is_fed

        flow = caches.flow_under(demand)
        self.flow = flow
        self._normal = flow.normal
        self.normal_excess = flow.normal.excess
        self.envelope = flow.envelope

        self.cache_size = caches.size
        self.snapshot_under = caches.snapshot_under
        self.snapshot = caches.nominal_snapshot
        if flow is not caches.nominal_flow:
            self.snapshot = partial(caches.snapshot_under, demand)

    @property
    def solver(self) -> Solver:
        """The solver of the whole circuit."""
        return self.flow.solver

    @property
    def circuit(self) -> Circuit:
        """The whole circuit."""
        return self.flow.solver.circuit

    @cached_property
    def service_fuses(self) -> frozenset[int]:
        """The fuses of services, and of their transformers."""
        topology = self.topology
        graph = self.graph
        beside = np.zeros(len(graph.node_bus), np.bool_)
        beside[graph.ends[self.services.edges]] = True
        beside[: len(graph.buses)] = self.services.nodes[: len(graph.buses)]
        at_a_service = beside[graph.ends[graph.switch_edge]].any(axis=1)
        return topology.fuses.intersection(np.flatnonzero(at_a_service).tolist())

    def is_live(self, zone: int, state: State) -> bool:
        """Whether a zone has supply in this state."""
        snapshot = self.snapshot(state)
        if zone in self.fed:
            return zone not in snapshot.lost
        return zone in snapshot.gained

    def dark_generation(self, state: State) -> frozenset[int]:
        """The zones with generation that have lost their supply in this state."""
        if not self.generating:
            return frozenset()
        return self.generating & self.snapshot(state).lost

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
            if demand == NOMINAL:
                return nominal_flow
            return DemandFlow(layout, demand, normal_flow_at(demand.factors))

        self.flow_under: Callable[[Demand], DemandFlow] = flow_under
        snapshots = _deferred if layout.reduced else _immediate
        self.nominal_snapshot, self.snapshot_under = snapshots(layout, flow_under, size)


_Snapshots = tuple[Callable[[State], Snapshot], Callable[[Demand, State], Snapshot]]


def _immediate(layout: Layout, flow_under: Callable[[Demand], DemandFlow], size: int) -> _Snapshots:
    """In a small network, the flow costs little more than to find what is live."""
    flow = flow_under(NOMINAL)
    of_a_piece = lru_cache(size)(flow.snapshot)

    @lru_cache(size)
    def nominal(state: State) -> Snapshot:
        """In a storm, one state differs from the next in only one of its pieces."""
        if len(state) < _MANY_SWITCHES:
            return flow.snapshot(state)
        pieces = layout.topology.pieces_of(state)
        return flow.normal.joined([of_a_piece(piece) for piece in pieces])

    @lru_cache(size)
    def solved(demand: Demand, state: State) -> Snapshot:
        return nominal(state) if demand == NOMINAL else flow_under(demand).snapshot(state)

    @lru_cache(size)
    def under(demand: Demand, state: State) -> Snapshot:
        if demand.cold or demand.unplugged or layout.graph.grid_forming:
            demand = _as_felt(layout, demand, state, nominal(state).lost)
        return solved(demand, state)

    return nominal, under


def _deferred(layout: Layout, flow_under: Callable[[Demand], DemandFlow], size: int) -> _Snapshots:
    """In a large one, most states are never solved, and those with the same live part share."""
    topology = layout.topology
    changes = lru_cache(size)(Supply(topology, layout.fed).changes)

    def is_radial(state: State) -> bool:
        assert layout.reduced
        feeders = np.array(sorted(topology.reach_of(state)), np.intp)
        return layout.reduced.is_radial(topology.closed_array(state), feeders)

    @lru_cache(size)
    def solved(demand: Demand, state: State) -> Snapshot:
        return flow_under(demand).snapshot(state, changes(state))

    def solve(demand: Demand, state: State) -> Snapshot:
        lost, _ = changes(state)
        in_the_dark = [switch for switch in state if lost.issuperset(topology.sides[switch])]
        return solved(_as_felt(layout, demand, state, lost), state.difference(in_the_dark))

    @lru_cache(size)
    def under(demand: Demand, state: State) -> Snapshot:
        lost, gained = changes(state)
        return DeferredSnapshot(
            lost, gained, partial(is_radial, state), partial(solve, demand, state)
        )

    return lru_cache(size)(partial(under, NOMINAL)), under


def _as_felt(layout: Layout, demand: Demand, state: State, lost: frozenset[int]) -> Demand:
    """A demand as far as it bears on what is live, with the generators of islands off."""
    unplugged = demand.unplugged - lost
    if layout.graph.grid_forming:
        unplugged |= layout.topology.islanded(state)
    unplugged &= layout.multiples.generating
    return Demand(demand.factors, demand.cold - lost, unplugged, demand.rationed)
