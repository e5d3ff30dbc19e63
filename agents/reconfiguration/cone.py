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
"""

from collections import defaultdict
from collections.abc import Iterator
from math import inf, sqrt
from typing import Any, NamedTuple, cast

import networkx as nx
import numpy as np

from gridheal.agents.reconfiguration.search import ReconfigurationSearch
from gridheal.agents.restoration.search.problem import least_demand
from gridheal.simulator.compiled import Array
from gridheal.simulator.errors import extra
from gridheal.simulator.flow.measures import OperatingLimits
from gridheal.simulator.flow.solver import Solution
from gridheal.simulator.network.graph import NONE
from gridheal.simulator.network.topology import GRID

Variable = Any

# Limits on the voltage are needed to bound the currents, and no network is run below this.
_LEAST_FLOOR_PU = 0.5
# No path through transformers off their nominal ratio multiplies a per-unit current by more.
_MOST_RATIO = 4.0
# The model is convex, so SCIP's tools for problems that are not only cost time.
_SETTINGS = {"nlp/disable": True, "propagating/obbt/freq": -1}


class Carried(NamedTuple):
    """What an arc carries at one load level. Powers are in units of `Cone.base`."""

    p: Variable
    q: Variable
    i2: Variable
    u: Variable
    v: Variable


class Cone:
    """`losses` is their per-unit mean. States that lose more than `most_losses` may be cut off."""

    def __init__(self, search: ReconfigurationSearch, most_losses: float) -> None:
        self.scip = extra("pyscipopt", "exact", "the cone model")
        self.model = model = self.scip.Model()
        model.hideOutput()
        self._search = search
        self._task = search.task
        mesh = search.mesh
        self._arcs = arcs = search.task.circuit.arcs
        self._roots = set(mesh.graph.source_node[: len(mesh.graph.sources)].tolist())
        zones = mesh.topology.node_zone
        self._live = np.isin(zones, list(mesh.zones))
        self._live[mesh.graph.source_node[len(mesh.graph.sources) :]] = False
        usable = self._live[arcs["near"]] & (
            (arcs["switch"] == NONE) | mesh.all_closed[arcs["switch"]]
        )
        self._parallel = np.flatnonzero(usable & arcs["parallel"] & arcs["forward"]).tolist()
        self._spare = self._find_spare()
        usable &= ~np.isin(arcs["edge"], arcs["edge"][self._spare])
        self._bridges, ways = self._directions(np.flatnonzero(usable).tolist())
        self.chosen: dict[int, Variable] = {
            arc: model.addVar(vtype="B", lb=int(arc in self._bridges)) for arc in ways
        }
        self._into: dict[int, list[int]] = {
            node: [] for node in np.flatnonzero(self._live).tolist()
        }
        self._out_of: dict[int, list[int]] = {node: [] for node in self._into}
        for arc in ways:
            self._into[int(arcs["far"][arc])].append(arc)
            self._out_of[int(arcs["near"][arc])].append(arc)
        self._spare_into: dict[int, list[int]] = defaultdict(list)
        self._spare_out_of: dict[int, list[int]] = defaultdict(list)
        for arc in self._spare:
            self._spare_into[int(arcs["far"][arc])].append(arc)
            self._spare_out_of[int(arcs["near"][arc])].append(arc)
        self._fed = [node for node in self._into if node not in self._roots]
        self._idle = [node for node in self._fed if zones[node] in mesh.idle]
        self._add_tree()

        parts = ("s_power", "s_current", "s_impedance")
        self.base = (
            float(sum(abs(self._task.nodes[p]).sum(axis=1).max() for p in parts) / 10) or 1.0
        )
        self._carried: list[dict[int, Carried]] = []
        self._magnitudes: list[dict[int, Variable]] = []
        self._shunted: list[dict[int, Variable]] = []
        self.losses = self.scip.quicksum(
            weight * self._add_level(level, most_losses / weight)
            for level, weight in enumerate(self._task.weights.tolist())
        )

    def solve(self, limit_s: float, gap: float) -> str:
        """Returns SCIP's status: optimal, gaplimit, timelimit or infeasible.

        Under an objective limit, infeasible means that nothing is better than the limit.
        """
        self.model.setParams(
            {"limits/time": np.clip(limit_s, 0, 1e9), "limits/gap": gap, **_SETTINGS}
        )
        self.model.optimize()
        if (status := str(self.model.getStatus())) == "userinterrupt":
            raise KeyboardInterrupt
        if status == "inforunbd":  # presolving need not say which, but no objective is unbounded
            return "infeasible"
        if status not in ("optimal", "gaplimit", "timelimit", "infeasible"):
            raise RuntimeError(f"SCIP stopped without an answer, with the status '{status}'")
        return status

    def closed_in(self, solution: Any) -> Array:
        used = {int(self._arcs["switch"][a]) for a, y in self.chosen.items() if solution[y] > 0.5}
        return self._search.mesh.with_open(self._search.mesh.sides.keys() - used)

    def values_in(self, closed: Array) -> Iterator[tuple[Variable, float]]:
        """The variables that are not zero in a radial state, by AC power flow."""
        search = self._search
        tree = self._tree_of(closed)
        below: dict[int, float] = defaultdict(float)
        for arc in reversed(tree):
            yield self.chosen[arc], 1.0
            if arc in self._commodity:
                near, far = self._ends(arc)
                below[far] += 1
                below[near] += below[far]
                yield self._commodity[arc], below[far]

        for level, solver in enumerate(search.solvers):
            nodes = solver.circuit.nodes.copy()
            live = solver.solve(search.without_stubs(closed), solver.heads).nodes
            nodes["s_impedance"][np.setdiff1d(self._fed, live)] = 0.0
            solution = solver.on(nodes).solve(closed, solver.heads)
            voltages = nodes["vm"].astype(complex)
            voltages[solution.nodes] = solution.v
            currents = self._currents_in(solution, voltages)
            for arc in [*tree, *self._spare]:
                near, far = self._ends(arc)
                current = currents[arc] / self.base
                s = voltages[far] * current.conjugate()
                u, v = abs(voltages[[near, far]]) ** 2
                values = (s.real, s.imag, abs(current) ** 2, u, v)
                yield from zip(self._carried[level][arc], map(float, values), strict=True)
            for node, magnitude in self._magnitudes[level].items():
                yield magnitude, abs(voltages[node])
            for node, share in self._shunted[level].items():
                if node in live:
                    yield share, abs(voltages[node]) ** 2

    def _ends(self, arc: int) -> tuple[int, int]:
        return int(self._arcs["near"][arc]), int(self._arcs["far"][arc])

    def _tree_of(self, closed: Array) -> list[int]:
        """The arcs that are chosen in a radial state, each after the one that feeds it."""
        tree = []
        front = sorted(self._roots)
        reached = set(front)
        for near in front:
            for arc in self._out_of[near]:
                far, switch = self._arcs[["far", "switch"]][arc].item()
                if far not in reached and (switch == NONE or closed[switch]):
                    tree.append(arc)
                    reached.add(far)
                    front.append(far)
        return tree

    def _currents_in(self, solution: Solution, voltages: Array) -> Array:
        """By arc, the current that arrives through its series impedance."""
        solved = self._arcs[solution.flows["arc"]]
        arriving = solved["y_far"] * voltages[solved["far"]] - solution.flows["i_far"]
        currents = np.zeros(len(self._arcs), complex)
        currents[solution.flows["arc"]] = arriving
        currents[solved["back"]] = -solved["gain"] * arriving
        return currents

    def _find_spare(self) -> list[int]:
        """An arc of each edge in parallel that a spanning forest of them leaves out."""
        joined: nx.utils.UnionFind[int] = nx.utils.UnionFind()
        joined.union(*self._roots)
        spare = []
        for arc in self._parallel:
            near, far = self._ends(arc)
            if joined[near] == joined[far]:
                spare.append(arc)
            joined.union(near, far)
        return spare

    def _directions(self, usable: list[int]) -> tuple[set[int], list[int]]:
        """The arcs that must feed, as their edges lie on no loop; and all that may."""
        arcs = self._arcs
        ends = {
            arc: tuple(GRID if n in self._roots else n for n in arcs[["near", "far"]][arc].item())
            for arc in usable
        }
        graph: nx.MultiGraph[int] = nx.MultiGraph(ends[a] for a in usable if arcs["forward"][a])
        graph.add_node(GRID)
        depth = nx.single_source_shortest_path_length(graph, GRID)
        bridges = set(map(frozenset[int], cast(Any, nx.bridges(graph))))
        on_none = {arc for arc in usable if frozenset(ends[arc]) in bridges}
        outward = {arc for arc in on_none if depth[ends[arc][0]] < depth[ends[arc][1]]}
        return outward, [
            a for a in usable if a in outward or (a not in on_none and ends[a][1] != GRID)
        ]

    def _add_tree(self) -> None:
        model = self.model
        total = self.scip.quicksum
        arcs = self._arcs
        y = self.chosen
        for node in self._fed:
            model.addCons(total(y[arc] for arc in self._into[node]) == 1)
        for arc in y:
            either = [y[way] for way in (arc, int(arcs["back"][arc])) if way in y]
            if arcs["forward"][arc] or len(either) == 1:
                is_fixed = arcs["switch"][arc] == NONE or arcs["parallel"][arc]
                model.addCons(total(either) == 1 if is_fixed else total(either) <= 1)
        # What lies beyond a bridge is joined if the bridge is, so each is a source of its own.
        looped = [node for node in self._fed if self._bridges.isdisjoint(self._into[node])]
        self._commodity = sent = {
            arc: model.addVar() for node in looped for arc in self._into[node]
        }
        for arc in sent:
            model.addCons(sent[arc] <= len(looped) * y[arc])
        for node in looped:
            onward = total(sent[arc] for arc in self._out_of[node] if arc in sent)
            model.addCons(total(sent[arc] for arc in self._into[node]) - onward == 1)

    def _add_level(self, level: int, most_losses: float) -> Any:
        """Returns the level's losses."""
        model = self.model
        total = self.scip.quicksum
        arcs = self._arcs
        nodes = self._task.nodes[level]
        envelope = self._envelope(level)
        least = least_demand(self._task.circuit._replace(nodes=nodes), envelope)[self._fed]
        vm = envelope.ceiling
        most = (
            abs(nodes["s_power"]) + abs(nodes["s_current"]) * vm + abs(nodes["s_impedance"]) * vm**2
        )
        ratio = min(float(np.prod(np.maximum(arcs["gain"], 1))), _MOST_RATIO)
        most_i = ratio * float((most / envelope.floor)[self._fed].sum())
        most_i += ratio * self._most_circulating(envelope, most_losses)
        injected = complex(least.real.clip(max=0).sum(), least.imag.clip(max=0).sum())
        if (arcs["z"].imag < 0).any():
            injected = complex(injected.real, -most_i * vm.max())
        carried = {
            arc: self._add_arc(arc, envelope, injected, most_i, most_losses)
            for arc in [*self.chosen, *self._spare]
        }
        v = {node: total(carried[arc].v for arc in self._into[node]) for node in self._fed}
        v |= {root: nodes["vm"][root] ** 2 for root in self._roots}
        for arc, y in self.chosen.items():
            near = arcs["near"][arc]
            if near not in self._roots:
                model.addCons(carried[arc].u <= v[near] - envelope.floor[near] ** 2 * (1 - y))
                model.addCons(carried[arc].u >= v[near] - envelope.ceiling[near] ** 2 * (1 - y))
        for arc in self._spare:
            near, far = self._ends(arc)
            if far not in self._roots:
                model.addCons(carried[arc].v == v[far])
            if near not in self._roots and near not in self._idle:  # nothing circulates in a stub
                model.addCons(carried[arc].u == v[near])
        self._add_twins(carried, nodes["vm"])
        self._carried.append(carried)
        self._magnitudes.append({})
        # An idle zone may be a stub, and dark. So its shunts draw anything up to their due.
        self._shunted.append({node: model.addVar() for node in self._idle})
        for node, share in self._shunted[-1].items():
            model.addCons(share <= v[node])
        v_shunts = v | self._shunted[-1]
        for node in self._fed:
            self._add_balance(nodes[node], node, v_shunts[node], envelope)
        series = total(arcs["z"][a].real * self.base**2 * c.i2 for a, c in carried.items())
        iron = np.flatnonzero(self._live[arcs["near"]] & (arcs["y_near"].real != 0))
        return series + total(arcs["y_near"][a].real * v_shunts[arcs["near"][a]] for a in iron)

    def _most_circulating(self, envelope: OperatingLimits, most_losses: float) -> float:
        """A bound on the current that unequal ratios or sources drive round the loops."""
        most = 0.0
        for way in self._arcs[self._parallel]:
            if way["z"]:
                across = way["gain"] * envelope.ceiling[way["near"]] + envelope.ceiling[way["far"]]
                most += _most_current(way, envelope, across / abs(way["z"]), most_losses)
        return most

    def _add_twins(self, carried: dict[int, Carried], vm: Array) -> None:
        """Branches in parallel between the same two points have the same angle across them."""
        arcs = self._arcs
        point: nx.utils.UnionFind[int] = nx.utils.UnionFind()
        for arc in self._parallel:
            if not arcs["z"][arc] and arcs["gain"][arc] == 1:
                point.union(*self._ends(arc))
        held = {point[root]: float(vm[root]) for root in self._roots}  # all at the same angle

        twins = defaultdict(list)
        for arc in self._parallel:
            if not arcs["z"][arc] or arcs["near"][arc] in self._idle:
                continue
            ends = [point[node] for node in self._ends(arc)]
            near, far = (GRID if end in held else end for end in ends)
            sine = self._sine(arc, carried) - self._sine(int(arcs["back"][arc]), carried)
            sine /= held.get(ends[0], 1.0) * held.get(ends[1], 1.0)
            if near == far:
                self.model.addCons(sine == 0)
            else:
                twins[min(near, far), max(near, far)].append(sine if near < far else -sine)
        for first, *others in twins.values():
            for other in others:
                self.model.addCons(other == first)

    def _sine(self, arc: int, carried: dict[int, Carried]) -> Any:
        """The imaginary part of V_near conj(V_far), which is zero unless the arc is in use."""
        if arc not in carried:
            return 0.0
        z = complex(self._arcs["z"][arc]) * self.base / float(self._arcs["gain"][arc])
        return z.imag * carried[arc].p - z.real * carried[arc].q

    def _envelope(self, level: int) -> OperatingLimits:
        """Where nothing can raise the voltage, no node's is above the highest source's."""
        task = self._task
        arcs = self._arcs
        roots = list(self._roots)
        floor, ceiling, loading = (limit[level].copy() for limit in task.envelope)
        floor[self._idle] = floor.min()
        ceiling[self._idle] = ceiling.max()
        envelope = OperatingLimits(floor.clip(min=_LEAST_FLOOR_PU), ceiling, loading)
        nodes = task.nodes[level]
        least = least_demand(task.circuit._replace(nodes=nodes), envelope)[self._fed]
        raising = (least.real < 0).any() or (least.imag < 0).any() or (arcs["z"].imag < 0).any()
        if not raising and not self._parallel and (arcs["gain"] == 1).all():
            np.minimum(ceiling, nodes["vm"][roots].max(), out=ceiling)
        envelope.floor[roots] = ceiling[roots] = nodes["vm"][roots]
        return envelope

    def _add_arc(
        self,
        arc: int,
        envelope: OperatingLimits,
        injected: complex,
        most_i: float,
        most_losses: float,
    ) -> Carried:
        model = self.model
        way = self._arcs[arc]
        y = self.chosen.get(arc, 1)  # a spare arc is always in use
        near, far = self._ends(arc)
        z = complex(way["z"]) * self.base
        most_i = _most_current(way, envelope, most_i, most_losses)
        most_s = most_i * envelope.ceiling[far] / self.base
        if way["parallel"]:
            injected = complex(-inf, -inf)
        spans = (
            (max(injected.real / self.base, -most_s), most_s),
            (max(injected.imag / self.base, -most_s), most_s),
            (0.0, (most_i / self.base) ** 2),
            (envelope.floor[near] ** 2, envelope.ceiling[near] ** 2),
            (envelope.floor[far] ** 2, envelope.ceiling[far] ** 2),
        )
        carried = Carried(*(model.addVar(lb=min(low, 0.0), ub=high) for low, high in spans))
        for variable, (low, high) in zip(carried, spans, strict=True):
            model.addCons(variable <= high * y)
            if low:
                model.addCons(variable >= low * y)
        p, q, i2, u, v = carried
        model.addCons(v == way["gain"] ** 2 * u - 2 * (z.real * p + z.imag * q) - abs(z) ** 2 * i2)
        model.addCons(p * p + q * q <= i2 * v)
        return carried

    def _add_balance(self, draws: Array, node: int, v: Any, envelope: OperatingLimits) -> None:
        model = self.model
        total = self.scip.quicksum
        carried = self._carried[-1]
        vm = 0.0
        if draws["s_current"]:  # |V| lies between the root of v and its chord
            low = envelope.floor[node]
            high = envelope.ceiling[node]
            vm = self._magnitudes[-1][node] = model.addVar(lb=low, ub=high)
            model.addCons(vm * vm <= v)
            model.addCons(vm * (low + high) >= v + low * high)
        for k, part in enumerate((np.real, np.imag)):
            drawn = part(draws["s_power"]) + part(draws["s_current"]) * vm
            drawn += part(draws["s_impedance"]) * v
            onward = total(
                carried[arc][k] + part(self._arcs["z"][arc]) * self.base * carried[arc].i2
                for arc in [*self._out_of[node], *self._spare_out_of[node]]
            )
            arriving = total(
                carried[arc][k] for arc in [*self._into[node], *self._spare_into[node]]
            )
            model.addCons(arriving - onward == drawn / self.base)


def _most_current(
    way: Array, envelope: OperatingLimits, most_i: float, most_losses: float
) -> float:
    """The bound `most_i`, tightened by an arc's rating and by its losses."""
    if way["per_rating_far"] > 0:  # the rating applies where the shunt's current has joined in
        shunt = abs(way["y_far"]) * envelope.ceiling[way["far"]]
        most_i = min(most_i, envelope.loading[way["edge"]] / way["per_rating_far"] + shunt)
    if way["z"].real > 0:
        most_i = min(most_i, sqrt(most_losses / way["z"].real))
    return float(most_i)
