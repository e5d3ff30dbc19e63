"""The power flow under one demand: in the normal state, and in any state that differs from it."""

from collections.abc import Sequence
from functools import cached_property
from math import inf, isnan, nan

import numpy as np

from gridheal.simulator.compiled import Array
from gridheal.simulator.flow.circuit import BASE_KVA
from gridheal.simulator.flow.demand import NOMINAL, Demand, nodes_under
from gridheal.simulator.flow.limits import (
    UNSOLVED,
    Excess,
    excess_of,
    with_margins,
    with_room_above,
    without_services,
)
from gridheal.simulator.flow.measures import OperatingLimits
from gridheal.simulator.flow.solver import Solution, Solver
from gridheal.simulator.model.layout import Layout
from gridheal.simulator.model.snapshot import Snapshot
from gridheal.simulator.model.supply import Changes
from gridheal.simulator.network.model import data_of
from gridheal.simulator.network.topology import State
from gridheal.simulator.reduction.reduced_solver import Start


class NormalFlow:
    """The power flow of the normal state at one hour, and the limits that follow from it.

    `factors` are those of the hour's `Demand`. There is no cold load and there are no islands.
    A place that is beyond its limits in this flow is allowed to stay so.
    """

    def __init__(self, layout: Layout, factors: tuple[float, ...]) -> None:
        self._layout = layout
        self._factors = factors
        self._has_ratings = layout.has_ratings
        self.start: Start | None = None  # in a reduced network
        self._positions: Array | None = None
        solution = self._solve()
        self._positions = solution.positions
        circuit = layout.nominal_solver.circuit
        self.excess = excess_of(solution, circuit, layout.strict_limits)
        tolerant = with_margins(layout.strict_limits, self.excess, layout.slack)
        tolerant = with_room_above(tolerant, solution, layout.bare_supply)
        allowed_loading = np.maximum(tolerant.loading, layout.emergency_limits.loading)
        self.reported_limits = tolerant._replace(loading=allowed_loading)
        self.binding_limits = self.reported_limits
        if layout.frees_services:
            self.binding_limits = without_services(self.reported_limits, layout.services)

        flows = solution.flows
        feeder_count = len(layout.feeder_heads)
        flow_feeder = layout.arc_feeder[flows["arc"]]
        self.losses_pu = solution.losses
        self.feeder_losses_pu = np.bincount(flow_feeder, flows["losses"], feeder_count).tolist()

        top_loading = np.zeros(feeder_count)
        np.maximum.at(top_loading, flow_feeder, flows["loading"])
        self._by_loading = _ranked(-top_loading)
        self._by_voltage = _ranked(_lowest_voltages(layout, solution, circuit.nodes["vm"]))

    @cached_property
    def solver(self) -> Solver:
        """The solver of the whole circuit at this hour. Its controls start as they are here."""
        return self._unsettled.starting_from(self._positions)

    @cached_property
    def _unsettled(self) -> Solver:
        if self._factors:
            return _solver_under(self._layout, Demand(self._factors))
        return self._layout.nominal_solver

    def _solve(self) -> Solution:
        layout = self._layout
        if layout.reduced:
            multiples = layout.multiples.of(Demand(self._factors))
            solution, self.start = layout.reduced.solve_normal(multiples)
            if solution and solution.converged:
                return solution
            self.start = None
        if self._factors:
            return self._unsettled.solve_all(layout.graph.normally_closed)
        return layout.nominal_solution

    def overall(self, touched: frozenset[int], v_min: float, loading: float) -> tuple[float, float]:
        """The whole network's lowest voltage in pu, and its top loading in percent.

        `v_min` and `loading` are those of the `touched` feeders. The others are as normal.
        """
        v_min = min(v_min, _first_outside(self._by_voltage, touched))
        loading = max(loading, -_first_outside(self._by_loading, touched))
        v_min_pu = float(v_min) if v_min < inf else nan
        loading_percent = 100 * loading if self._has_ratings else nan
        return v_min_pu, loading_percent

    def joined(self, parts: Sequence[Snapshot]) -> Snapshot:
        """The snapshot of the state that is made of these parts, which share no feeder."""
        if len(parts) == 1:
            return parts[0]
        excess: Excess = UNSOLVED
        if not any(part.excess is UNSOLVED for part in parts):
            excess = {place: by for part in parts for place, by in part.excess.items()}
        v_min_pu, loading_percent, losses_kw = self.figures_of(parts)
        feeders, voltages, loadings = zip(*(part.solved for part in parts), strict=True)
        return Snapshot(
            lost=frozenset[int]().union(*(part.lost for part in parts)),
            gained=frozenset[int]().union(*(part.gained for part in parts)),
            radial=all(part.radial for part in parts),
            excess=excess,
            service_excess={at: by for part in parts for at, by in part.service_excess.items()},
            v_min_pu=v_min_pu,
            loading_percent=loading_percent,
            losses_kw=losses_kw,
            solved=(frozenset[int]().union(*feeders), min(voltages), max(loadings)),
        )

    def figures_of(self, parts: Sequence[Snapshot]) -> tuple[float, float, float]:
        """The three figures of the state that is made of these parts, which share no feeder."""
        normal_kw = self.losses_pu * BASE_KVA
        added_kw = sum(part.losses_kw - normal_kw for part in parts[1:])
        losses_kw = added_kw + parts[0].losses_kw
        if isnan(losses_kw):
            return nan, nan, nan
        feeders, voltages, loadings = zip(*(part.solved for part in parts), strict=True)
        touched = frozenset[int]().union(*feeders)
        v_min_pu, loading_percent = self.overall(touched, min(voltages), max(loadings))
        return v_min_pu, loading_percent, max(losses_kw, 0.0)


class DemandFlow:
    """The circuit and the limits under one demand, on which any switching state can be solved.

    `normal` is the normal flow at the demand's hour.
    """

    def __init__(self, layout: Layout, demand: Demand, normal: NormalFlow) -> None:
        self._layout = layout
        self.normal = normal

        self._demand = demand

        self.envelope = normal.binding_limits
        if layout.graph.grid_forming and demand != NOMINAL:
            self.envelope = _with_island_limits(self.envelope, layout, demand)

        # The normal flow does not hold on a feeder with cold load, or with generation that is off.
        topology = layout.topology
        zones = demand.cold | demand.unplugged
        feeders = frozenset(feeder for zone in zones for feeder in topology.zone_feeders[zone])
        self._always_solved = topology.feeders.with_coupled(feeders)

    @cached_property
    def solver(self) -> Solver:
        """The solver of the whole circuit under this demand."""
        normal = self.normal.solver
        if self._demand == Demand(self._demand.factors):
            return normal
        return normal.on(_solver_under(self._layout, self._demand).circuit.nodes)

    @cached_property
    def multiples(self) -> Array:
        """The multiple of each load and generator, as a reduced solver takes them."""
        return self._layout.multiples.of(self._demand)

    def solve(self, state: State) -> tuple[Solution, frozenset[int]]:
        """Solve a state on the feeders that differ from the normal flow, and say which they are."""
        layout = self._layout
        touched = layout.topology.reach_of(state) | self._always_solved
        closed = layout.topology.closed_array(state)
        if layout.reduced and self.normal.start:
            feeders = np.array(sorted(touched), np.intp)
            solution = layout.reduced.solve(closed, feeders, self.multiples, self.normal.start)
            if solution:
                return solution, touched
        return self.solver.solve(closed, self.heads_of(touched)), touched

    def heads_of(self, feeders: frozenset[int]) -> Array:
        """The arcs by which these feeders leave their sources."""
        heads = sorted(arc for feeder in feeders for arc in self._layout.feeder_heads[feeder])
        return np.array(heads, np.intp)

    def snapshot(self, state: State, supply: Changes | None = None) -> Snapshot:
        """Solve a state, and compare it with the limits. `supply` is given if it is known."""
        layout = self._layout
        normal = self.normal
        circuit = layout.nominal_solver.circuit
        solution, touched = self.solve(state)

        # A solution leaves out the sources' own nodes.
        is_bus = solution.nodes < len(layout.graph.buses)
        lowest = float(abs(solution.v[is_bus]).min(initial=inf))
        roots = []
        for feeder in touched:
            if feeder in layout.feeder_source:
                switch, node, held_pu = layout.feeder_source[feeder]
                if switch not in state:
                    roots.append(node)
                    lowest = min(lowest, held_pu)
        lost, gained = supply or self._supply([*solution.nodes.tolist(), *roots], touched)

        v_min_pu = loading_percent = losses_kw = nan
        if solution.converged:
            v_min_pu, loading_percent = normal.overall(touched, lowest, solution.loading)
            replaced_pu = sum(normal.feeder_losses_pu[feeder] for feeder in sorted(touched))
            untouched_pu = max(normal.losses_pu - replaced_pu, 0.0)
            losses_kw = (untouched_pu + solution.losses) * BASE_KVA

        excess = excess_of(solution, circuit, self.envelope)
        service_excess: Excess = {}
        if layout.frees_services and solution.converged:
            reported = excess_of(solution, circuit, normal.reported_limits)
            service_excess = {place: by for place, by in reported.items() if place not in excess}

        return Snapshot(
            lost=lost,
            gained=gained,
            radial=solution.radial,
            excess=excess,
            service_excess=service_excess,
            v_min_pu=v_min_pu,
            loading_percent=loading_percent,
            losses_kw=losses_kw,
            solved=(touched, lowest, solution.loading),
        )

    def _supply(self, live_nodes: list[int], touched: frozenset[int]) -> Changes:
        layout = self._layout
        topology = layout.topology
        live = set(topology.node_zone[live_nodes].tolist())
        zones = set().union(*(topology.feeder_zones[feeder] for feeder in touched))
        return layout.fed.intersection(zones - live), frozenset(live - layout.fed)


def _solver_under(layout: Layout, demand: Demand) -> Solver:
    nominal = layout.nominal_solver
    return nominal.on(nodes_under(layout.multiples.of(demand), nominal.circuit, layout.draws))


def _with_island_limits(limits: OperatingLimits, layout: Layout, demand: Demand) -> OperatingLimits:
    """The limits in which each grid-forming unit has the share of its rating that it can give.

    A unit without a battery gives what its profile allows. A battery may be rationed.
    """
    first_unit = len(layout.graph.switches)
    edges = layout.graph.switch_edge[first_unit:]
    shares = np.ones(len(edges))
    if demand.factors:
        units = data_of(layout.network).columns["generators"]
        forming = units["grid_forming"]
        shapes = layout.following.units[forming]
        by_profile = np.array(demand.factors)[shapes].clip(max=1)
        has_no_battery = np.isnan(units["energy_kwh"][forming])
        shares = np.where(has_no_battery, by_profile, 1.0)
    for switch, share in demand.rationed:
        shares[switch - first_unit] = share
    loading = limits.loading.copy()
    loading[edges] = layout.strict_limits.loading[edges] * shares + 1e-9
    return limits._replace(loading=loading)


def _lowest_voltages(layout: Layout, solution: Solution, held_pu: Array) -> Array:
    """The lowest voltage at a bus of each feeder. It is infinite for a feeder that is dark."""
    graph = layout.graph
    node_feeder = layout.topology.node_feeder
    lowest = np.full(len(layout.feeder_heads), inf)
    is_bus = solution.nodes < len(graph.buses)
    np.minimum.at(lowest, node_feeder[solution.nodes[is_bus]], abs(solution.v[is_bus]))
    sources = graph.source_node[: len(graph.sources)]
    lowest[node_feeder[sources]] = held_pu[sources]
    return lowest


def _ranked(by_feeder: Array) -> list[tuple[float, int]]:
    """Each value with its feeder, the least first."""
    return sorted((value, feeder) for feeder, value in enumerate(by_feeder.tolist()))


def _first_outside(ranked: list[tuple[float, int]], touched: frozenset[int]) -> float:
    for value, feeder in ranked:
        if feeder not in touched:
            return value
    return inf
