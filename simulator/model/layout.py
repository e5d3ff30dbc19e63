"""The part of a network's model that is the same under every demand."""

from collections.abc import Iterator

import numpy as np

from gridheal.simulator.errors import Problem, refuse, some
from gridheal.simulator.flow.circuit import Draws
from gridheal.simulator.flow.demand import Following, Multiples, constant
from gridheal.simulator.flow.limits import (
    SLACK,
    Limits,
    envelope_of,
    with_emergency_ratings,
    within_ratings,
)
from gridheal.simulator.flow.phases import as_bits, phase_rows
from gridheal.simulator.flow.solver import Solution, Solver
from gridheal.simulator.network.graph import build_graph
from gridheal.simulator.network.model import Network
from gridheal.simulator.network.rings import ring_problems
from gridheal.simulator.network.services import find_services
from gridheal.simulator.network.topology import Topology
from gridheal.simulator.reduction.backbone import Shape
from gridheal.simulator.reduction.reduced_solver import PRECISION_PU, ReducedSolver

# A network is reduced if it has this many nodes that are solved together, and its backbone keeps
# no more than this share of all.
LARGE_BY_PHASE = 400
LARGE_BALANCED = 1000
MOST_KEPT = 0.35

_ALL_PHASES = 0b111


class Layout:
    """A radial network's structure, its ratings, and the places of its loads.

    It refuses a network whose normal state has a ring, has no power flow at the nominal demand,
    or leaves a load without one of its phases.
    """

    def __init__(self, network: Network, limits: Limits, following: Following | None) -> None:
        self.network = network
        self.limits = limits

        self.graph = graph = build_graph(network)
        refuse(ring_problems(graph))
        self.topology = topology = Topology(network, graph)
        self.services = find_services(graph)
        # Whether there are services whose limits are reported, but do not bind.
        self.frees_services = not limits.services and bool(self.services.nodes.any())

        self.nominal_solver = Solver(network, graph, controlled=not limits.fixed_taps)
        self.has_ratings = bool(self.nominal_solver.circuit.arcs["per_rating_far"].any())
        self.emergency_limits = with_emergency_ratings(envelope_of(limits, graph), network)
        self.strict_limits = within_ratings(self.emergency_limits)
        arcs = self.nominal_solver.circuit.arcs
        into_a_source = np.isin(arcs["far"], graph.source_node)  # as the link of a twin can be
        self.arc_feeder = topology.node_feeder[np.where(into_a_source, arcs["near"], arcs["far"])]
        self.feeder_heads = self._heads_by_feeder()
        self.feeder_source = self._sources_by_feeder()

        self.nominal_solution = self.nominal_solver.solve_all(graph.normally_closed)
        refuse(self._missing_phases(self.nominal_solution))
        fed_nodes = np.concatenate([self.nominal_solution.nodes, graph.source_node])
        self.fed = frozenset(topology.node_zone[fed_nodes].tolist())

        self.draws = Draws(network, graph)
        self.load_zone = topology.node_zone[self.draws.load_node]
        self.load_is_fed = np.isin(self.draws.load_node, fed_nodes)
        self.loaded = frozenset(self.load_zone[self.load_is_fed].tolist())
        self.bare_supply = topology.feeders.in_supply.copy()  # by node: it has no load
        self.bare_supply[self.draws.load_node] = False
        self.following = following or constant(self.draws)
        zones = len(topology.zone_nodes)
        self.multiples = Multiples(self.draws, self.following, topology.node_zone, zones)

        self.reduced = self._reduced()
        self.slack = SLACK if self.reduced is None else PRECISION_PU

    def _reduced(self) -> ReducedSolver | None:
        """The solver for a network whose flows are costly, and whose backbone is small."""
        whole = self.nominal_solver.circuit
        topology = self.topology
        sizes = [len(nodes) for nodes in topology.feeder_nodes]
        groups = set(topology.feeders.coupled)
        largest = max(sum(sizes[feeder] for feeder in group) for group in groups)
        if largest < (LARGE_BY_PHASE if whole.has_phases else LARGE_BALANCED):
            return None

        floating = np.zeros(len(whole.nodes), np.bool_)
        if self.nominal_solution.phases is not None:
            floating[self.nominal_solution.nodes] = self.nominal_solution.phases["floats"]
        shape = Shape(whole, topology, self.network, self.services.edges, floating)
        if shape.size > MOST_KEPT * len(whole.nodes):
            return None
        return ReducedSolver(shape, whole, topology, self.network, self.draws, floating)

    def _heads_by_feeder(self) -> list[list[int]]:
        """For each feeder, the arcs that lead into it from a source."""
        arcs = self.nominal_solver.circuit.arcs
        heads: list[list[int]] = [[] for _ in self.topology.feeder_nodes]
        for arc in self.nominal_solver.heads.tolist():
            feeder = self.topology.node_feeder[arcs[arc]["far"]]
            heads[feeder].append(arc)
        return heads

    def _sources_by_feeder(self) -> dict[int, tuple[int, int, float]]:
        """For each feeder with a source: the source's switch, its node, and its voltage in pu."""
        graph = self.graph
        held_pu = self.nominal_solver.circuit.nodes["vm"]
        sources = {}
        for number, node in enumerate(graph.source_node[: len(graph.sources)].tolist()):
            feeder = int(self.topology.node_feeder[node])
            sources[feeder] = (graph.first_source + number, node, float(held_pu[node]))
        return sources

    def _missing_phases(self, normal: Solution) -> Iterator[Problem]:
        if normal.phases is None:
            return
        loads = self.network.loads
        live_phases = np.full(len(self.nominal_solver.circuit.nodes), _ALL_PHASES)
        live_phases[normal.nodes] = normal.phases["live"]
        present = live_phases[self.graph.nodes_of(loads["bus"].tolist())]
        needed = as_bits(phase_rows(loads["phases"]))
        lacking = loads["id"][(needed & ~present) > 0].tolist()
        if lacking:
            yield Problem(f"these loads are on a phase that does not reach them: {some(lacking)}")
