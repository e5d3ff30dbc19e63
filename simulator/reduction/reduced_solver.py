"""The power flow of a large network: its backbone and its laterals in turn, until they agree."""

from typing import NamedTuple

import numpy as np

from gridheal.simulator.compiled import Array
from gridheal.simulator.flow.circuit import Circuit, Draws
from gridheal.simulator.flow.controls import starting_from
from gridheal.simulator.flow.solver import Solution
from gridheal.simulator.flow.sweeper import Sweeper
from gridheal.simulator.flow.tree import UNKNOWNS_OF_A_LOOP
from gridheal.simulator.network.model import Network
from gridheal.simulator.network.topology import Topology
from gridheal.simulator.reduction.backbone import Shape
from gridheal.simulator.reduction.lateral_sweeps import (
    READING,
    Sweep,
    load_floating,
    lump,
    mark_joined,
    read_backbone,
    read_laterals,
)
from gridheal.simulator.reduction.laterals import Lister
from gridheal.simulator.reduction.rounds import solve_in_rounds

PRECISION_PU = 1e-4
"""How far two solutions of one state can differ."""

_HIGHEST_GIVING_WAY_PU = 0.85


class Start(NamedTuple):
    """A solution of the normal state, from which the flows of other states start."""

    u: Array  # by conductor
    slopes: Array
    positions: Array | None  # of the controls


class ReducedSolver:
    """The power flow of one large network, for any switching state and any demand.

    A demand is given as `multiples`: one for each load, then one for each generator, and then 1.
    """

    def __init__(
        self,
        shape: Shape,
        whole: Circuit,
        topology: Topology,
        network: Network,
        nominal: Draws,
        floating: Array,
    ) -> None:
        self.backbone = backbone = shape.backbone()
        self.circuit = backbone.circuit
        self.load_count = len(nominal.load_node)
        self.lister = lister = Lister(whole, backbone, topology)
        draws = lister.all_draws(network, nominal)
        floats = floating[lister.place_node[lister.conductor_place[draws["one"]]]]
        self.laterals = lister.laterals(draws[~floats], floating)
        self._floating_draws = draws[floats]
        if whole.has_phases:
            lumped = self.laterals.takes_lumps
            self.circuit.nodes["used"][lumped] |= 0b111
            self.circuit.nodes["bands"][lumped] = _giving_way_pu(draws), np.inf

        self._sweeper = Sweeper(self.circuit, rings=1)
        self._in_whole = np.column_stack(
            [whole.arcs["far"][backbone.arcs], backbone.arcs, whole.arcs["edge"][backbone.arcs]]
        )
        arcs = self.circuit.arcs
        heads = np.flatnonzero(self.circuit.nodes["source"][arcs["near"]] >= 0)
        head_feeder = topology.node_feeder[self._in_whole[heads, 0]]
        self._every_feeder = np.arange(len(topology.feeder_nodes))
        self._heads = [heads[head_feeder == feeder].tolist() for feeder in self._every_feeder]
        self._normally_closed = topology.graph.normally_closed

        conductors = len(self.laterals.conductors)
        self.work = Sweep(
            feeders=self._every_feeder,
            closed=self._normally_closed,
            multiples=np.ones(len(nominal.load_node) + len(nominal.unit_node) + 1),
            u=np.zeros(conductors, complex),
            j=np.zeros(conductors, complex),
            slopes=np.zeros(lister.dead, complex),
            through=np.zeros(len(backbone.chains) * lister.phases, complex),
            live=np.zeros(len(lister.place_node), np.bool_),
        )
        self._readings = np.zeros(len(self.laterals.ways) + len(arcs) // 2, READING)
        self._nominal = self._first_start()

    def solve_normal(self, multiples: Array) -> tuple[Solution | None, Start]:
        """The normal state's solution under a demand, and the start that it gives to others."""
        feeders = self._every_feeder
        solution = self.solve(self._normally_closed, feeders, multiples, self._nominal, True)
        positions = solution.positions if solution else None
        return solution, Start(self.work.u.copy(), self.work.slopes.copy(), positions)

    def solve(
        self,
        closed: Array,
        feeders: Array,
        multiples: Array,
        start: Start,
        new_slopes: bool = False,
    ) -> Solution | None:
        """Solve these feeders. None if a state has several rings, or takes the earth from a node.

        The solution's voltages are magnitudes, and its flows have no currents.
        """
        circuit = starting_from(self.circuit, start.positions)
        work = self._begin(circuit, closed, feeders, multiples, start)
        sweeper = self._sweeper
        lump(circuit, self.laterals, work, new_slopes)
        sweeper.lay_out(circuit, closed, self._heads_of(feeders))
        unknowns = sweeper.loops * (UNKNOWNS_OF_A_LOOP if circuit.has_phases else 1)
        if unknowns > len(sweeper.tree.unknowns):
            return None
        sweeper.take_start(circuit)
        try:
            converged = self._iterate(circuit, work, controlled=True)
        finally:
            positions = sweeper.put_back(circuit)

        slots = sweeper.tree.slots[: sweeper.size]
        if circuit.has_phases and self.laterals.takes_lumps[slots["node"][slots["floats"]]].any():
            return None
        readings = self._read(circuit, work)
        return Solution(
            converged=converged,
            radial=sweeper.radial,
            nodes=readings["node"],
            v=readings["lowest"],
            flows=readings,
            losses=float(readings["losses"].sum()),
            loading=float(readings["loading"].max(initial=0)),
            phases=readings,
            positions=positions,
            is_reduced=True,
        )

    def is_radial(self, closed: Array, feeders: Array) -> bool:
        """Whether these feeders have no ring in a state."""
        self._sweeper.lay_out(self.circuit, closed, self._heads_of(feeders))
        return self._sweeper.radial

    def joined_to_backbone(self, closed: Array) -> Array:
        """The nodes of the whole that no open switch in a lateral parts from the backbone."""
        is_joined = np.ones(len(self.lister.place_node), np.bool_)
        mark_joined(self.laterals.ways, closed, is_joined)
        joined = np.zeros(len(self.lister.place_of), np.bool_)
        joined[self.lister.place_node[is_joined]] = True
        return np.flatnonzero(joined)

    def chain_currents(self) -> Array:
        """The current of each chain in the latest solution, in its most loaded phase.

        It is in the first column if the chain is fed backward, and else in the second. The other
        is infinite.
        """
        sweeper = self._sweeper
        flows = sweeper.flows[: sweeper.size - 1 + sweeper.loops]
        arcs = self.circuit.arcs[["edge", "forward"]][flows["arc"]]
        currents = np.full((len(self.circuit.arcs) // 2, 2), np.inf)
        currents[arcs["edge"], arcs["forward"].astype(np.intp)] = flows["loading"]
        return currents[self.laterals.first_chain :]

    def lumped(self, closed: Array, multiples: Array, start: Start) -> Circuit:
        """A small circuit of its own, with the lumps that the laterals have at these voltages."""
        circuit = starting_from(self.circuit, start.positions)
        circuit = circuit._replace(nodes=circuit.nodes.copy())
        work = self._begin(circuit, closed, self._every_feeder, multiples, start)
        lump(circuit, self.laterals, work, True)
        return circuit

    def _first_start(self) -> Start:
        """The nominal solution, found from no load with the controls held."""
        circuit = self.circuit
        work = self.work
        sweeper = self._sweeper
        if len(self._floating_draws):
            load_floating(circuit, self._floating_draws, work.multiples)
        sweeper.lay_out(circuit, work.closed, self._heads_of(work.feeders))
        sweeper.take_start(circuit)
        self._iterate(circuit, work, controlled=False)
        positions = sweeper.put_back(circuit)
        return Start(work.u.copy(), work.slopes.copy(), positions)

    def _begin(
        self, circuit: Circuit, closed: Array, feeders: Array, multiples: Array, start: Start
    ) -> Sweep:
        self.work.u[:] = start.u
        self.work.slopes[:] = start.slopes
        if len(self._floating_draws):
            load_floating(circuit, self._floating_draws, multiples)
        return self.work._replace(feeders=feeders, closed=closed, multiples=multiples)

    def _iterate(self, circuit: Circuit, work: Sweep, controlled: bool) -> bool:
        sweeper = self._sweeper
        sizes = (sweeper.size, sweeper.loops)
        acts = controlled and sweeper.radial
        tree = sweeper.tree
        return solve_in_rounds(circuit, tree, sweeper.flows, sizes, self.laterals, work, acts)

    def _read(self, circuit: Circuit, work: Sweep) -> Array:
        sweeper = self._sweeper
        slots = sweeper.tree.slots[: sweeper.size]
        flows = sweeper.flows[: sweeper.size - 1 + sweeper.loops]
        count = read_laterals(self.laterals, work, self._readings)
        first_chain = self.laterals.first_chain
        read_backbone(circuit, slots, flows, first_chain, self._in_whole, self._readings[count:])
        return self._readings[: count + len(flows)].view(np.uint8).copy().view(READING)

    def _heads_of(self, feeders: Array) -> Array:
        return np.array(sorted(arc for k in feeders.tolist() for arc in self._heads[k]), np.intp)


def _giving_way_pu(draws: Array) -> float:
    """The voltage below which a lump turns into an impedance, if most loads do."""
    is_load = draws["parts"].real.sum(axis=1) > 0
    if not is_load.any():
        return 0.0
    return min(float(np.median(draws["band"][is_load, 0])), _HIGHEST_GIVING_WAY_PU)
