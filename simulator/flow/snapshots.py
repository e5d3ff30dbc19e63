"""What is live in a switching state and how it fares, solving only the feeders that differ."""

from collections.abc import Callable, Iterator, Sequence
from copy import copy
from dataclasses import dataclass
from functools import lru_cache, partial
from math import inf, isnan, nan

import numpy as np

from gridheal.simulator.compiled import Array
from gridheal.simulator.errors import Problem, refuse, some
from gridheal.simulator.flow.circuit import BASE_KVA, Draws
from gridheal.simulator.flow.demand import NOMINAL, Demand, Following, circuit_under
from gridheal.simulator.flow.limits import (
    Excess,
    Limits,
    envelope_of,
    excess_of,
    with_emergency_ratings,
    with_margins,
    within_ratings,
    without_services,
)
from gridheal.simulator.flow.measures import OperatingLimits
from gridheal.simulator.flow.phases import as_bits, phase_rows
from gridheal.simulator.flow.solver import Solution, Solver
from gridheal.simulator.network.graph import build_graph
from gridheal.simulator.network.model import Network, data_of
from gridheal.simulator.network.rings import ring_problems
from gridheal.simulator.network.services import find_services
from gridheal.simulator.network.topology import State, Topology

CACHE_SIZE = 1 << 15
_CACHED_NODES = 1 << 21  # in all the models that are kept for other demands


@dataclass(frozen=True, slots=True)
class Snapshot:
    """The three figures are for the whole network, and NaN where the flow has no solution."""

    lost: frozenset[int]  # zones that are dark, but live in the normal state
    gained: frozenset[int]  # and the other way round
    radial: bool
    excess: Excess
    service_excess: Excess  # beyond the limits that are reported, but do not bind
    v_min_pu: float
    loading_percent: float  # NaN too if nothing in the network has a rating
    losses_kw: float
    solved: tuple[frozenset[int], float, float]  # the feeders, their lowest voltage and top loading


class GridModel:
    """A radial network with its limits, ready to be asked about any switching state.

    It holds the nominal demand. `under` gives the model for another.
    """

    def __init__(
        self,
        network: Network,
        limits: Limits,
        cache_size: int = CACHE_SIZE,
        following: Following | None = None,
    ) -> None:
        self.network = network
        self.limits = limits
        self.cache_size = cache_size
        self.graph = graph = build_graph(network)
        refuse(ring_problems(graph))
        self.topology = topology = Topology(network, graph)
        self.services = find_services(graph)
        self._frees_services = not limits.services and bool(self.services.nodes.any())
        self.solver = Solver(network, graph)
        self.circuit = self.solver.circuit
        self._emergency = with_emergency_ratings(envelope_of(limits, graph), network)
        self._strict = within_ratings(self._emergency)
        self._index_heads()
        normal = self._solve_normal_state()

        refuse(self._missing_phases(normal))

        fed_nodes = np.concatenate([normal.nodes, graph.source_node])
        self.fed = frozenset(topology.node_zone[fed_nodes].tolist())
        self.draws = Draws(network, graph)
        self.following = following
        self.load_node = self.draws.load_node
        self.load_zone = topology.node_zone[self.load_node]
        self.load_is_fed = np.isin(self.load_node, fed_nodes)
        self.loaded = frozenset(self.load_zone[self.load_is_fed].tolist())
        self._unusual: frozenset[int] = frozenset()  # feeders on which the normal flow is stale
        self.snapshot: Callable[[State], Snapshot] = lru_cache(cache_size)(self._snapshot)
        models = min(cache_size, max(_CACHED_NODES // len(graph.node_bus), 8))
        self.under: Callable[[Demand], GridModel] = lru_cache(models)(self._under)
        self.snapshot_under: Callable[[Demand, State], Snapshot] = lru_cache(cache_size)(
            lambda demand, state: self.under(demand)._snapshot(state)
        )

    def is_live(self, zone: int, state: State) -> bool:
        snapshot = self.snapshot(state)
        return zone not in snapshot.lost if zone in self.fed else zone in snapshot.gained

    def figures_of(self, parts: Sequence[Snapshot]) -> tuple[float, float, float]:
        """The three figures of the state that is made of these, which share no feeder."""
        feeders, voltages, loadings = zip(*(part.solved for part in parts), strict=True)
        touched = frozenset[int]().union(*feeders)
        normal_kw = self._total_losses * BASE_KVA
        losses_kw = sum(part.losses_kw - normal_kw for part in parts[1:]) + parts[0].losses_kw
        if isnan(losses_kw):
            return nan, nan, nan
        return *self._overall(touched, min(voltages), max(loadings)), max(losses_kw, 0.0)

    def _overall(
        self, touched: frozenset[int], v_min: float, loading: float
    ) -> tuple[float, float]:
        """With the other feeders as they normally are."""
        v_min = min(v_min, _first_outside(self._by_voltage, touched))
        loading = max(loading, -_first_outside(self._by_loading, touched))
        return float(v_min) if v_min < inf else nan, 100 * loading if self._rated else nan

    def _missing_phases(self, normal: Solution) -> Iterator[Problem]:
        if normal.phases is not None:
            loads = self.network.loads
            live = np.full(len(self.circuit.nodes), 7)
            live[normal.nodes] = normal.phases["live"]
            there = live[self.graph.nodes_of(loads["bus"].tolist())]
            if lacking := loads["id"][as_bits(phase_rows(loads["phases"])) & ~there > 0].tolist():
                yield Problem(
                    f"these loads are on a phase that does not reach them: {some(lacking)}"
                )

    def _under(self, demand: Demand) -> "GridModel":
        """Its limits are those of the normal state at that hour, without cold load or islands."""
        if demand == NOMINAL or self.following is None:
            return self
        usual = Demand(demand.factors)
        model = copy(self if demand == usual else self.under(usual))
        model.circuit = circuit_under(
            demand, self.circuit, self.draws, self.following, self.topology.node_zone
        )
        model.solver = self.solver.on(model.circuit.nodes)
        model.snapshot = partial(self.snapshot_under, demand)
        if demand == usual:
            model._solve_normal_state()
        if self.graph.grid_forming:
            model.envelope = model._with_island_limits(demand)
        zones = demand.cold | demand.unplugged
        feeders = frozenset(f for zone in zones for f in self.topology.zone_feeders[zone])
        model._unusual = self.topology.feeders.with_coupled(feeders)
        return model

    def _with_island_limits(self, demand: Demand) -> OperatingLimits:
        """A unit without a battery gives no more of its rating than its profile allows."""
        assert self.following
        units = data_of(self.network).columns["generators"]
        loading = self.envelope.loading.copy()
        forming = units["grid_forming"]
        edges = self.graph.switch_edge[len(self.graph.switches) :]
        shares = np.ones(len(edges))
        if demand.factors:
            by_profile = np.array(demand.factors)[self.following.units[forming]].clip(max=1)
            shares = np.where(np.isnan(units["energy_kwh"][forming]), by_profile, 1.0)
        for switch, share in demand.rationed:
            shares[switch - len(self.graph.switches)] = share
        loading[edges] = self._strict.loading[edges] * shares + 1e-9
        return self.envelope._replace(loading=loading)

    def _index_heads(self) -> None:
        graph = self.graph
        arcs = self.circuit.arcs
        feeder = self.topology.node_feeder
        self._heads: list[list[int]] = [[] for _ in self.topology.feeder_nodes]
        for arc in self.solver.heads.tolist():
            self._heads[feeder[arcs[arc]["far"]]].append(arc)
        self._source_in = {
            int(feeder[node]): (graph.first_source + number, int(node))
            for number, node in enumerate(graph.source_node[: len(graph.sources)])
        }
        self._held_pu = {n: float(self.circuit.nodes["vm"][n]) for _, n in self._source_in.values()}
        self._rated = bool(arcs["per_rating_far"].any())

    def _solve_normal_state(self) -> Solution:
        graph = self.graph
        arcs = self.circuit.arcs
        feeder = self.topology.node_feeder
        normal = self.solver.solve_all(graph.normally_closed)
        count = len(self._heads)
        self.normal_excess = excess_of(normal, self.circuit, self._strict)
        tolerant = with_margins(self._strict, self.normal_excess)
        loading = np.maximum(tolerant.loading, self._emergency.loading)
        self._reported = self.envelope = tolerant._replace(loading=loading)
        if self._frees_services:
            self.envelope = without_services(self._reported, self.services)
        carrying = feeder[arcs["far"][normal.flows["arc"]]]
        self._losses = np.bincount(carrying, normal.flows["losses"], count).tolist()
        self._total_losses = normal.losses
        loading = np.zeros(count)
        lowest = np.full(count, inf)
        np.maximum.at(loading, carrying, normal.flows["loading"])
        real = normal.nodes < len(graph.buses)
        np.minimum.at(lowest, feeder[normal.nodes[real]], abs(normal.v[real]))
        roots = graph.source_node[: len(graph.sources)]
        lowest[feeder[roots]] = self.circuit.nodes["vm"][roots]
        self._by_voltage = _ranked(lowest)
        self._by_loading = _ranked(-loading)
        return normal

    def _snapshot(self, state: State) -> Snapshot:
        topology = self.topology
        touched = topology.reach_of(state) | self._unusual
        heads = np.array(sorted(arc for f in touched for arc in self._heads[f]), np.intp)
        solution = self.solver.solve(topology.closed_array(state), heads)
        sources = [self._source_in[f] for f in touched if f in self._source_in]
        roots = [node for switch, node in sources if switch not in state]
        live = set(topology.node_zone[[*solution.nodes.tolist(), *roots]].tolist())
        zones = set().union(*(topology.feeder_zones[f] for f in touched))

        voltages = abs(solution.v[solution.nodes < len(self.graph.buses)]).tolist()
        lowest = min(voltages + [self._held_pu[root] for root in roots], default=inf)
        figures = (nan, nan, nan)
        if solution.converged:
            untouched = self._total_losses - sum(self._losses[f] for f in sorted(touched))
            losses_kw = (max(untouched, 0.0) + solution.losses) * BASE_KVA
            figures = (*self._overall(touched, lowest, solution.loading), losses_kw)
        excess = excess_of(solution, self.circuit, self.envelope)
        service_excess: Excess = {}
        if self._frees_services and solution.converged:
            reported = excess_of(solution, self.circuit, self._reported)
            service_excess = {place: by for place, by in reported.items() if place not in excess}
        return Snapshot(
            self.fed.intersection(zones - live),
            frozenset(live - self.fed),
            solution.radial,
            excess,
            service_excess,
            *figures,
            solved=(touched, lowest, solution.loading),
        )


def _ranked(by_feeder: Array) -> list[tuple[float, int]]:
    return sorted((value, feeder) for feeder, value in enumerate(by_feeder.tolist()))


def _first_outside(ranked: list[tuple[float, int]], touched: frozenset[int]) -> float:
    return next((value for value, feeder in ranked if feeder not in touched), inf)
