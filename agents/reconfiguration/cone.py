"""The branch flow model with its cone relaxed (Farivar and Low 2013), and a choice of tree.

Each edge is two arcs, and each node but a source's is fed by exactly one, for which y = 1. An arc
has its own copies of the squared voltages, u at its near end and v at its far end, which are zero
unless it is chosen. With P + jQ arriving through z = r + jx, and l the squared current:

    v = gain^2 u - 2 (r P + x Q) - |z|^2 l
    P^2 + Q^2 <= l v                               (an equality in a true power flow)

Counting the feeding arcs does not rule out a ring that is cut off, if it holds no load or has a
generator. So the sources also send one unit of a made-up commodity to every node on a loop.

Edges in parallel are always in service. Those of a spanning tree are arcs as above, and each of the
*spare* others is one more arc that feeds no node. Power may flow either way in all of them. The
model leaves out the angles round a loop, which keeps it a lower bound. But branches between the
same two points share V_near conj(V_far) = (v + z conj(P + jQ)) / gain, so for those it is exact.

`cone_arcs` finds the arcs, `cone_level` adds each load level's power flow, and `cone_bounds` gives
the spans of its variables. This file adds the choice of tree, and solves the model.
"""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from gridheal.agents.reconfiguration.cone_arcs import ArcGraph
from gridheal.agents.reconfiguration.cone_bounds import LevelBounds
from gridheal.agents.reconfiguration.cone_level import LevelFlow, TreeModel, Variable
from gridheal.agents.reconfiguration.search import ReconfigurationSearch
from gridheal.simulator.compiled import Array
from gridheal.simulator.errors import extra
from gridheal.simulator.network.graph import NONE

# The model is convex, so SCIP's tools for problems that are not only cost time.
_SETTINGS = {"nlp/disable": True, "propagating/obbt/freq": -1}
_ANSWERS = ("optimal", "gaplimit", "timelimit", "infeasible")


class Cone:
    """The cone model of a reconfiguration, in SCIP, still without an objective.

    `chosen` holds each arc's y, and `losses` is the per-unit mean over the load levels. States that
    lose more than `most_losses` may be cut off.
    """

    def __init__(self, search: ReconfigurationSearch, most_losses: float) -> None:
        task = search.task
        self.scip = extra("pyscipopt", "exact", "the cone model")
        self.model = self.scip.Model()
        self.model.hideOutput()
        self._search = search
        self._graph = ArcGraph(search.mesh, task.circuit.arcs)

        self.chosen: dict[int, Variable] = {}
        for arc in self._graph.feeding:
            must_feed = arc in self._graph.bridges
            self.chosen[arc] = self.model.addVar(vtype="B", lb=int(must_feed))
        self._add_tree()
        self._commodity = self._add_commodity()

        self.base = _base_power(task.nodes)
        tree = TreeModel(self.model, self.scip.quicksum, self._graph, self.chosen, self.base)
        self._levels = []
        weighted_losses = []
        for level, weight in enumerate(task.weights.tolist()):
            bounds = LevelBounds(task, self._graph, level, most_losses / weight)
            flow = LevelFlow(tree, task.nodes[level], bounds)
            self._levels.append(flow)
            weighted_losses.append(weight * flow.losses)
        self.losses = self.scip.quicksum(weighted_losses)

    def solve(self, limit_s: float, gap: float) -> str:
        """Run SCIP, and return its status: optimal, gaplimit, timelimit or infeasible.

        Under an objective limit, infeasible means that nothing is better than the limit.
        """
        limits = {"limits/time": np.clip(limit_s, 0, 1e9), "limits/gap": gap}
        self.model.setParams({**limits, **_SETTINGS})
        self.model.optimize()
        status = str(self.model.getStatus())
        if status == "userinterrupt":
            raise KeyboardInterrupt
        if status == "inforunbd":  # presolving need not say which, but no objective is unbounded
            return "infeasible"
        if status not in _ANSWERS:
            raise RuntimeError(f"SCIP stopped without an answer, with the status '{status}'")
        return status

    def closed_in(self, solution: Any) -> Array:
        """The state of the switches in one of SCIP's solutions."""
        mesh = self._search.mesh
        switch_of = self._graph.arcs["switch"]
        used = set()
        for arc, y in self.chosen.items():
            if solution[y] > 0.5:
                used.add(int(switch_of[arc]))
        return mesh.with_open(mesh.sides.keys() - used)

    def values_in(self, closed: Array) -> Iterator[tuple[Variable, float]]:
        """The variables that are not zero in a radial state, with their values by AC power flow."""
        tree = self._graph.tree_of(closed)
        nodes_below: dict[int, float] = defaultdict(float)
        for arc in reversed(tree):
            yield self.chosen[arc], 1.0
            if arc in self._commodity:
                near, far = self._graph.ends(arc)
                nodes_below[far] += 1
                nodes_below[near] += nodes_below[far]
                yield self._commodity[arc], nodes_below[far]

        without_stubs = self._search.without_stubs(closed)
        for flow, solver in zip(self._levels, self._search.solvers, strict=True):
            yield from flow.values_in(solver, closed, without_stubs, tree)

    def _add_tree(self) -> None:
        """Each node is fed by one arc. An edge feeds one way at most, or exactly if it is fixed."""
        model = self.model
        total = self.scip.quicksum
        graph = self._graph
        y = self.chosen
        for node in graph.fed:
            model.addCons(total(y[arc] for arc in graph.into[node]) == 1)
        for arc in y:
            way = graph.arcs[arc]
            back = int(way["back"])
            directions = [y[arc]]
            if back in y:
                if not way["forward"]:  # the edge is dealt with at its forward arc
                    continue
                directions.append(y[back])
            if way["switch"] == NONE or way["parallel"]:
                model.addCons(total(directions) == 1)
            else:
                model.addCons(total(directions) <= 1)

    def _add_commodity(self) -> dict[int, Variable]:
        """By arc, how much it carries of the commodity that joins each node to a source."""
        model = self.model
        total = self.scip.quicksum
        graph = self._graph
        # What lies beyond a bridge is joined if the bridge is, so each is a source of its own.
        on_loops = [node for node in graph.fed if graph.bridges.isdisjoint(graph.into[node])]
        sent = {}
        for node in on_loops:
            for arc in graph.into[node]:
                sent[arc] = model.addVar()
        for arc, amount in sent.items():
            model.addCons(amount <= len(on_loops) * self.chosen[arc])
        for node in on_loops:
            arriving = total(sent[arc] for arc in graph.into[node])
            onward = total(sent[arc] for arc in graph.out_of[node] if arc in sent)
            model.addCons(arriving - onward == 1)
        return sent


def _base_power(nodes: Array) -> float:
    """The unit of the model's powers, which is a tenth of the peak load."""
    parts = ("s_power", "s_current", "s_impedance")
    peak = sum(abs(nodes[part]).sum(axis=1).max() for part in parts)
    return float(peak / 10) or 1.0
