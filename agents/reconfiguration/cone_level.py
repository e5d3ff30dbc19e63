"""The cone model's power flow at one load level. The equations are at the top of `cone`."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import networkx as nx
import numpy as np

from gridheal.agents.reconfiguration.cone_arcs import ArcGraph
from gridheal.agents.reconfiguration.cone_bounds import LevelBounds
from gridheal.simulator.compiled import Array
from gridheal.simulator.flow.solver import Solution, Solver
from gridheal.simulator.network.topology import GRID

Variable = Any
Linear = Any
"""A number, a variable of the model, or a sum of their multiples."""


class TreeModel(NamedTuple):
    """What all load levels share: SCIP's model, and its choice of tree."""

    model: Any
    total: Callable[[Any], Linear]  # SCIP's quick sum
    graph: ArcGraph
    chosen: dict[int, Variable]  # y, by arc
    base: float  # the unit of the model's powers, in per unit


class Carried(NamedTuple):
    """What an arc carries at one load level. Powers are in units of `TreeModel.base`."""

    p: Variable
    q: Variable
    i2: Variable  # l, the squared current
    u: Variable  # the squared voltage at the near end
    v: Variable  # and at the far end


class LevelFlow:
    """The variables and constraints of one load level, which it adds to the model.

    `losses` is the level's losses, per unit.
    """

    def __init__(self, tree: TreeModel, nodes: Array, bounds: LevelBounds) -> None:
        graph = tree.graph
        self._model = tree.model
        self._total = tree.total
        self._chosen = tree.chosen
        self._base = tree.base
        self._graph = graph
        self._arcs = graph.arcs
        self._nodes = nodes
        self._bounds = bounds

        self._carried = {arc: self._add_arc(arc) for arc in [*tree.chosen, *graph.spare]}
        squared = self._squared_voltages()
        self._join_voltages(squared)
        self._add_twins()
        self._shunted = self._add_idle_shunts(squared)
        at_shunts = squared | self._shunted
        self._magnitudes: dict[int, Variable] = {}
        for node in graph.fed:
            self._add_balance(node, at_shunts[node])
        self.losses = self._losses(at_shunts)

    def values_in(
        self, solver: Solver, closed: Array, without_stubs: Array, tree: list[int]
    ) -> Iterator[tuple[Variable, float]]:
        """The level's variables that are not zero in a radial state, by AC power flow."""
        nodes = solver.circuit.nodes.copy()
        live = solver.solve(without_stubs, solver.heads).nodes
        in_stubs = np.setdiff1d(self._graph.fed, live)
        nodes["s_impedance"][in_stubs] = 0.0
        solution = solver.on(nodes).solve(closed, solver.heads)
        voltages = nodes["vm"].astype(complex)
        voltages[solution.nodes] = solution.v
        currents = self._currents_in(solution, voltages)

        for arc in [*tree, *self._graph.spare]:
            near, far = self._graph.ends(arc)
            current = currents[arc] / self._base
            power = voltages[far] * current.conjugate()
            u, v = abs(voltages[[near, far]]) ** 2
            values = (power.real, power.imag, abs(current) ** 2, u, v)
            yield from zip(self._carried[arc], map(float, values), strict=True)
        for node, magnitude in self._magnitudes.items():
            yield magnitude, abs(voltages[node])
        for node, share in self._shunted.items():
            if node in live:
                yield share, abs(voltages[node]) ** 2

    def _currents_in(self, solution: Solution, voltages: Array) -> Array:
        """By arc, the current that arrives through its series impedance."""
        flows = solution.flows
        solved = self._arcs[flows["arc"]]
        arriving = solved["y_far"] * voltages[solved["far"]] - flows["i_far"]
        currents = np.zeros(len(self._arcs), complex)
        currents[flows["arc"]] = arriving
        currents[solved["back"]] = -solved["gain"] * arriving
        return currents

    def _add_arc(self, arc: int) -> Carried:
        """Add an arc's variables, its voltage drop and its cone."""
        model = self._model
        y = self._chosen.get(arc, 1)  # a spare arc is always in use
        spans = self._bounds.spans(arc, self._base)
        variables = [model.addVar(lb=min(low, 0.0), ub=high) for low, high in spans]
        for variable, (low, high) in zip(variables, spans, strict=True):
            model.addCons(variable <= high * y)
            if low:
                model.addCons(variable >= low * y)

        way = self._arcs[arc]
        z = complex(way["z"]) * self._base
        p, q, i2, u, v = variables
        drop = 2 * (z.real * p + z.imag * q)
        model.addCons(v == way["gain"] ** 2 * u - drop - abs(z) ** 2 * i2)
        model.addCons(p * p + q * q <= i2 * v)
        return Carried(p, q, i2, u, v)

    def _squared_voltages(self) -> dict[int, Linear]:
        """By node. Of the arcs into it, only the chosen one has a v that is not zero."""
        graph = self._graph
        squared = {}
        for node in graph.fed:
            squared[node] = self._total(self._carried[arc].v for arc in graph.into[node])
        for root in graph.roots:
            squared[root] = self._nodes["vm"][root] ** 2
        return squared

    def _join_voltages(self, squared: dict[int, Linear]) -> None:
        """An arc that is in use has the voltages of the nodes at its ends."""
        model = self._model
        graph = self._graph
        floor, ceiling, _ = self._bounds.limits
        for arc, y in self._chosen.items():
            near = self._arcs["near"][arc]
            if near not in graph.roots:
                u = self._carried[arc].u
                model.addCons(u <= squared[near] - floor[near] ** 2 * (1 - y))
                model.addCons(u >= squared[near] - ceiling[near] ** 2 * (1 - y))
        for arc in graph.spare:
            near, far = graph.ends(arc)
            carried = self._carried[arc]
            if far not in graph.roots:
                model.addCons(carried.v == squared[far])
            if near not in graph.roots and near not in graph.idle:  # nothing circulates in a stub
                model.addCons(carried.u == squared[near])

    def _add_twins(self) -> None:
        """Branches in parallel between the same two points have the same angle across them."""
        graph = self._graph
        arcs = self._arcs
        point: nx.utils.UnionFind[int] = nx.utils.UnionFind()
        for arc in graph.parallel:
            if not arcs["z"][arc] and arcs["gain"][arc] == 1:
                point.union(*graph.ends(arc))
        # The voltages of the points that sources hold, which are all at the same angle.
        held = {point[root]: float(self._nodes["vm"][root]) for root in graph.roots}

        twins = defaultdict(list)
        for arc in graph.parallel:
            if not arcs["z"][arc] or arcs["near"][arc] in graph.idle:
                continue
            ends = [point[node] for node in graph.ends(arc)]
            near, far = (GRID if end in held else end for end in ends)
            back = int(arcs["back"][arc])
            sine = self._sine(arc) - self._sine(back)
            sine /= held.get(ends[0], 1.0) * held.get(ends[1], 1.0)
            if near == far:
                self._model.addCons(sine == 0)
            elif near < far:
                twins[near, far].append(sine)
            else:
                twins[far, near].append(-sine)
        for first, *others in twins.values():
            for other in others:
                self._model.addCons(other == first)

    def _sine(self, arc: int) -> Linear:
        """The imaginary part of V_near conj(V_far), which is zero unless the arc is in use."""
        if arc not in self._carried:
            return 0.0
        way = self._arcs[arc]
        carried = self._carried[arc]
        z = complex(way["z"]) * self._base / float(way["gain"])
        return z.imag * carried.p - z.real * carried.q

    def _add_idle_shunts(self, squared: dict[int, Linear]) -> dict[int, Variable]:
        """By idle node, the squared voltage that its shunts see.

        An idle zone may be a stub, and dark. So its shunts draw anything up to their due.
        """
        shunted = {node: self._model.addVar() for node in self._graph.idle}
        for node, share in shunted.items():
            self._model.addCons(share <= squared[node])
        return shunted

    def _add_balance(self, node: int, squared: Linear) -> None:
        """What arrives at a node, less what goes onward, is what it draws: for P, and for Q."""
        graph = self._graph
        carried = self._carried
        impedance = self._arcs["z"]
        draws = self._nodes[node]
        magnitude = 0.0
        if draws["s_current"]:
            magnitude = self._add_magnitude(node, squared)

        arcs_in = [*graph.into[node], *graph.spare_into[node]]
        arcs_out = [*graph.out_of[node], *graph.spare_out_of[node]]
        for p_or_q, part in enumerate((np.real, np.imag)):
            drawn = part(draws["s_power"]) + part(draws["s_current"]) * magnitude
            drawn += part(draws["s_impedance"]) * squared
            onward = self._total(
                carried[arc][p_or_q] + part(impedance[arc]) * self._base * carried[arc].i2
                for arc in arcs_out
            )
            arriving = self._total(carried[arc][p_or_q] for arc in arcs_in)
            self._model.addCons(arriving - onward == drawn / self._base)

    def _add_magnitude(self, node: int, squared: Linear) -> Variable:
        """A variable for |V|, which lies between the root of v and its chord."""
        model = self._model
        low = self._bounds.limits.floor[node]
        high = self._bounds.limits.ceiling[node]
        magnitude = model.addVar(lb=low, ub=high)
        model.addCons(magnitude * magnitude <= squared)
        model.addCons(magnitude * (low + high) >= squared + low * high)
        self._magnitudes[node] = magnitude
        return magnitude

    def _losses(self, at_shunts: dict[int, Linear]) -> Linear:
        """Those in the series resistances, plus those in the transformers' iron."""
        resistance = self._arcs["z"].real
        conductance = self._arcs["y_near"].real
        near = self._arcs["near"]
        series = self._total(
            resistance[arc] * self._base**2 * carried.i2 for arc, carried in self._carried.items()
        )
        with_iron = np.flatnonzero(self._graph.live[near] & (conductance != 0))
        iron = self._total(conductance[arc] * at_shunts[near[arc]] for arc in with_iron)
        return series + iron
