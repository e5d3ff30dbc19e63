"""The part of a network's model that is the same under every demand."""

from collections.abc import Iterator

import numpy as np

from gridheal.simulator.errors import Problem, refuse, some
from gridheal.simulator.flow.circuit import Draws
from gridheal.simulator.flow.demand import Following
from gridheal.simulator.flow.limits import (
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

_ALL_PHASES = 0b111


class Layout:
    """A radial network's structure, its ratings, and the places of its loads.

    It refuses a network whose normal state has a ring, has no power flow at the nominal demand,
    or leaves a load without one of its phases.
    """

    def __init__(self, network: Network, limits: Limits, following: Following | None) -> None:
        self.network = network
        self.limits = limits
        self.following = following

        self.graph = graph = build_graph(network)
        refuse(ring_problems(graph))
        self.topology = topology = Topology(network, graph)
        self.services = find_services(graph)
        # Whether there are services whose limits are reported, but do not bind.
        self.frees_services = not limits.services and bool(self.services.nodes.any())

        self.nominal_solver = Solver(network, graph)
        self.has_ratings = bool(self.nominal_solver.circuit.arcs["per_rating_far"].any())
        self.emergency_limits = with_emergency_ratings(envelope_of(limits, graph), network)
        self.strict_limits = within_ratings(self.emergency_limits)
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
