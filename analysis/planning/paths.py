"""The indices of `continuity` as linear terms of the cone model (López et al. 2014, 2.3.2).

Each loaded zone sends a unit along its path to a source, which gives Lost. The paper has one
recloser, so that Under is all the load. Here each place has a share in each device that could be
its nearest, so SAIFI too depends on the state. The paths take a block as one vertex.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import networkx as nx

from gridheal.agents.reconfiguration.cone import Cone
from gridheal.agents.reconfiguration.mesh import Mesh
from gridheal.analysis.planning.blocks import Block, find_blocks
from gridheal.analysis.planning.continuity import TERMS, Continuity
from gridheal.simulator.compiled import Array

Linear = Any
"""A number, a variable of the model, or a sum of their multiples."""
Guard = int | frozenset[int]
"""What a fault trips: the arc of a protective device, or some zones of a block."""


class ZoneWay(NamedTuple):
    """An arc from one zone to another, outside the blocks."""

    arc: int
    near: int
    far: int
    switch: int


class PathModel:
    """The paths from the zones to the sources, as variables and constraints of a cone model."""

    def __init__(self, cone: Cone, mesh: Mesh, arcs: Array, continuity: Continuity) -> None:
        self._cone = cone
        self._model = cone.model
        self._total = cone.scip.quicksum
        self._topology = mesh.topology
        self._continuity = continuity
        self._blocks = list(find_blocks(mesh))
        self._vertex = {zone: zone for zone in sorted(mesh.zones)}
        for block in self._blocks:
            self._vertex |= dict.fromkeys(block.zones, min(block.zones))
        self._roots = {min(block.zones) for block in self._blocks if block.top is not None}

        self._ways = list(self._find_ways(arcs))
        self._into: dict[int, list[ZoneWay]] = defaultdict(list)
        self._out_of: dict[int, list[ZoneWay]] = defaultdict(list)
        for way in self._ways:
            self._into[way.far].append(way)
            self._out_of[way.near].append(way)
        self._carried = self._add_paths()
        self._losing = self._find_losing()
        self._nearest = self._add_guards()

    def add_indices(self) -> list[Linear]:
        """Add a variable for each of the TERMS, and return them."""
        indices = []
        total_weights = self._continuity.places["weight"].sum(axis=0).tolist()
        for term, most in enumerate(total_weights):
            index = self._model.addVar()
            parts = self._parts(term, most) if most else ()
            self._model.addCons(index == self._total(parts))
            indices.append(index)
        return indices

    def _parts(self, term: int, most: float) -> Iterator[Linear]:
        """What the faults of each place add to one term, whose weights sum to `most`."""
        places = self._continuity.places
        for place, acting_as in self._faults():
            switching = places["switching"][place, term]
            longer = places["repair"][place, term] - switching
            if longer:
                lost = [(when, self._lost(other, term, most)) for when, other in acting_as]
                yield longer * self._one_of(lost, most)
            if switching:
                under = [(when, self._under(other, term, most)) for when, other in acting_as]
                yield switching * self._one_of(under, most)

    def _faults(self) -> Iterator[tuple[int, list[tuple[Linear, int]]]]:
        """Each place, and those whose faults its own amount to, with a 1 for the one that holds."""
        for place in self._nearest:
            yield place, [(1, place)]
        for switch, place, own, other in self._continuity.failing.tolist():
            if own not in self._vertex:
                continue
            feeding = [way for way in self._into[own] if way.switch == switch]
            if feeding:
                chosen = self._cone.chosen[feeding[0].arc]
                yield place, [(chosen, other), (1 - chosen, own)]
            else:
                yield place, [(1, own)]

    def _lost(self, place: int, term: int, most: float) -> Linear:
        """Lost: the weight of all that waits for the repair of a fault at this place."""
        if place not in self._losing:
            return self._total(self._carried[way.arc][term] for way in self._into[place])
        options = [(when, self._fed_by(zones, term)) for when, zones in self._losing[place]]
        return self._one_of(options, most)

    def _under(self, place: int, term: int, most: float) -> Linear:
        """Under: the weight of all that a fault at this place trips."""
        options = []
        for guard, share in self._nearest[place].items():
            if isinstance(guard, int):
                options.append((share, self._carried[guard][term]))
            else:
                options.append((share, self._fed_by(guard, term)))
        return self._one_of(options, most)

    def _fed_by(self, zones: Iterable[int], term: int) -> Linear:
        """The weight of these zones of a block, and of all that leaves the block through them."""
        parts = []
        for zone in sorted(zones):
            parts.append(float(self._continuity.places["weight"][zone, term]))
            parts += [self._carried[way.arc][term] for way in self._out_of[zone]]
        return self._total(parts)

    def _one_of(self, options: list[tuple[Linear, Linear]], most: float) -> Linear:
        """Of these pairs, the value of the one whose condition is 1. No value exceeds `most`."""
        if len(options) == 1:
            return options[0][1]
        share = self._model.addVar(ub=1.0)
        for when, value in options:
            self._model.addCons(share >= value / most - (1 - when))
            self._model.addCons(share <= value / most + (1 - when))
        return most * share

    def _find_ways(self, arcs: Array) -> Iterator[ZoneWay]:
        zone_of = self._topology.node_zone
        for arc in self._cone.chosen:
            near = int(zone_of[arcs["near"][arc]])
            far = int(zone_of[arcs["far"][arc]])
            reached = self._vertex[far]
            if reached != self._vertex[near] and reached not in self._roots:
                yield ZoneWay(arc, near, far, switch=int(arcs["switch"][arc]))

    def _is_entry(self, entry: int) -> Linear:
        """1 if its block is fed through it, and otherwise 0."""
        if entry not in self._vertex:  # a top
            return 1
        return self._total(self._cone.chosen[way.arc] for way in self._into[entry])

    def _entries(self, block: Block) -> list[int]:
        """Those through which the block can be fed."""
        return [entry for entry in block.outcomes if entry == block.top or self._into[entry]]

    def _find_losing(self) -> dict[int, list[tuple[Linear, frozenset[int]]]]:
        """For each place in a block, and each entry: 1 if it is, and who waits for the repair."""
        losing = defaultdict(list)
        for block in self._blocks:
            for entry in self._entries(block):
                when = self._is_entry(entry)
                if entry != block.top:
                    losing[entry].append((when, block.zones))
                for place, outcome in block.outcomes[entry].items():
                    losing[place].append((when, outcome.isolated))
        return dict(losing)

    def _add_paths(self) -> dict[int, list[Linear]]:
        """For each arc and term, the weight of the zones whose path it is on."""
        graph: nx.MultiDiGraph[int] = nx.MultiDiGraph()
        for way in self._ways:
            graph.add_edge(self._vertex[way.near], self._vertex[way.far], way.arc)
        weights: dict[int, Any] = defaultdict(float)
        for zone, vertex in self._vertex.items():
            weights[vertex] += self._continuity.places["weight"][zone]

        parts = defaultdict(list)
        for vertex in graph:
            if vertex in self._roots or not weights[vertex].any():
                continue
            for arc, share in self._add_path(graph, vertex).items():
                parts[arc].append((share, weights[vertex]))

        carried = {}
        for way in self._ways:
            shares = parts[way.arc]
            carried[way.arc] = [
                self._total(weight[term] * share for share, weight in shares)
                for term in range(TERMS)
            ]
        return carried

    def _add_path(self, graph: "nx.MultiDiGraph[int]", vertex: int) -> dict[int, Linear]:
        """Send a unit from the sources to a vertex. Returns, by arc, 1 if it is on the path."""
        model = self._model
        above = {vertex, *nx.ancestors(graph, vertex)}
        on_path = {}
        for *_, arc in graph.in_edges(above, keys=True):
            on_path[arc] = model.addVar(ub=1.0)
        for arc, share in on_path.items():
            model.addCons(share <= self._cone.chosen[arc])
        for other in above - self._roots:
            arcs_in = [arc for *_, arc in graph.in_edges(other, keys=True)]
            arcs_out = [arc for *_, arc in graph.out_edges(other, keys=True)]
            arriving = self._total(on_path[arc] for arc in arcs_in)
            leaving = self._total(on_path.get(arc, 0) for arc in arcs_out)
            model.addCons(arriving - leaving == int(other == vertex))
        return on_path

    def _add_guards(self) -> dict[int, dict[Guard, Linear]]:
        """For each place, and each guard that its faults could trip: 1 if they do."""
        model = self._model
        guarded, inheriting = self._guard_rules()
        plain: nx.DiGraph[int] = nx.DiGraph((near, far) for _, near, far in inheriting)
        plain.add_nodes_from(place for *_, place in guarded)
        nearest: dict[int, dict[Guard, Linear]] = {place: {} for place in plain}
        for when, guard, first in guarded:
            for place in sorted({first, *nx.descendants(plain, first)}):
                if guard not in nearest[place]:
                    nearest[place][guard] = model.addVar(ub=1.0)
            model.addCons(nearest[first][guard] >= when)
        for shares in nearest.values():
            model.addCons(self._total(shares.values()) == 1)
        for when, near, far in inheriting:
            for guard, share in nearest[near].items():
                model.addCons(nearest[far][guard] >= share + when - 1)
        return nearest

    def _guard_rules(self) -> tuple[list[tuple[Linear, Guard, int]], list[tuple[Linear, int, int]]]:
        """When a guard is a place's own, and when one place's guard is also another's."""
        guarded: list[tuple[Linear, Guard, int]] = []
        inheriting: list[tuple[Linear, int, int]] = []
        for way in self._ways:
            chosen = self._cone.chosen[way.arc]
            if self._topology.protective[way.switch]:
                guarded.append((chosen, way.arc, way.far))
            else:
                inheriting.append((chosen, way.near, way.far))
        for block in self._blocks:
            for entry in self._entries(block):
                when = self._is_entry(entry)
                for place, outcome in block.outcomes[entry].items():
                    if entry in outcome.tripped:
                        inheriting.append((when, entry, place))
                    else:
                        guarded.append((when, outcome.tripped, place))
        return guarded, inheriting
