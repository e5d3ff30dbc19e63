"""The part that each branch plays in the normal state: feeder head, lateral or service."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from gridheal.simulator.network.graph import Graph, build_graph
from gridheal.simulator.network.model import Network
from gridheal.simulator.network.normal import LOW_VOLTAGE_KV
from gridheal.simulator.network.substations import supply_nodes


class Way(NamedTuple):
    """A branch that is normally in service, seen from its supply."""

    id: str
    near: str  # the bus towards the source
    far: str
    is_line: bool
    solid: bool  # it has no length or impedance, or is a regulator
    switched: bool
    phases: int
    parallel: bool


class Ways:
    """`all` runs from the sources outwards. `heads` are the first branch of each feeder."""

    def __init__(self, network: Network) -> None:
        graph = build_graph(network)
        buses = list(graph.buses)
        self._kv = dict(zip(buses, graph.normal.kv, strict=False))
        self.all = list(_ways_of(network, graph))
        self._leaving: dict[str, list[Way]] = defaultdict(list)
        self._feeding: dict[str, list[Way]] = defaultdict(list)
        for way in self.all:
            self._leaving[way.near].append(way)
            self._feeding[way.far].append(way)

        self._loaded = set(network.loads["bus"])
        # A transformer of three windings is a star, of which only the first arm can fail.
        windings = network.transformers
        arms = set(windings["id"][windings["failures_per_year"] == 0])
        self.star_points = {
            bus
            for bus, leaving in self._leaving.items()
            if len(leaving) > 1 and arms.issuperset(way.id for way in leaving)
            if bus not in self._loaded
            if [way.is_line for way in self._feeding.get(bus, ())] == [False]
        }
        self._kw = defaultdict(float, network.loads.groupby("bus")["p_kw"].sum().to_dict())
        for way in reversed(self.all):
            self._kw[way.near] += self._kw[way.far] / len(self._feeding[way.far])

        switches = network.switches
        ties = [graph.branches[branch] for branch in switches["branch"][~switches["closed"]]]
        self._tied = {buses[bus] for bus in graph.node_bus[graph.ends[ties]].ravel().tolist()}
        supply = graph.node_bus[list(supply_nodes(graph.normal, graph.loops.groups))]
        self._supply = {buses[bus] for bus in supply.tolist()}
        self._stations = self._supply.copy()  # and what joints and transformers add to them
        self.heads = list(self._find_heads())

    def _find_heads(self) -> Iterator[Way]:
        for way in self.all:
            if way.near not in self._stations or way.far in self._stations:
                continue
            onward = len(self._leaving[way.far])
            is_last_switch = way.is_line and way.switched and onward > 1
            if onward and (way.solid or not way.is_line) and not is_last_switch:
                self._stations.add(way.far)
            else:
                yield way

    def supply_lines(self) -> list[Way]:
        """The lines between substations, where they leave a source or a substation.

        A line in a mesh is fed from both ends, and so is listed once from each.
        """
        in_substation = self._supply - self._feeding.keys()
        for way in self.all:
            if not way.is_line and way.far in self._supply:
                in_substation |= {way.near, way.far}
        joints = [way for way in self.all if way.solid and way.far in self._supply]
        for way in [*reversed(joints), *joints]:
            if way.near in in_substation or way.far in in_substation:
                in_substation |= {way.near, way.far}
        lines = [way for way in self.all if way.is_line and not way.solid]
        lines = [way for way in lines if way.far in self._supply]
        lines += [way._replace(near=way.far, far=way.near) for way in lines if way.parallel]
        return [way for way in lines if way.near in in_substation]

    def service_transformers(self) -> list[Way]:
        return [way for way in self.all if self._kv[way.near] > LOW_VOLTAGE_KV >= self._kv[way.far]]

    def leading_only_to(self, way: Way) -> Iterator[Way]:
        """The joints and transformers just before a way that feed nothing else, nearest first."""
        while len(self._leaving[way.near]) == len(self._feeding.get(way.near, ())) == 1:
            if way.near in self._loaded and way.near not in self._stations:
                return
            (way,) = self._feeding[way.near]
            if way.is_line and not way.solid:
                return
            yield way

    def laterals(self) -> list[Way]:
        """What leaves the trunk: the way to each tie and substation, and each feeder's heaviest."""
        trunk = self._tied | self._stations
        forks = set()
        for way in reversed(self.all):
            if way.far in trunk:
                trunk.add(way.near)
            if way.far in forks or len(self._leaving[way.far]) > 1:
                forks |= {way.far, way.near}
        to_ties = set(trunk)
        for head in self.heads:
            onward = [head]
            while onward:
                bus = max(onward, key=lambda way: self._kw[way.far]).far
                trunk.add(bus)
                onward = [
                    way
                    for way in self._leaving[bus]
                    if self._phases_into(way.far) >= head.phases and (way.is_line or way.solid)
                    if way.far not in self.star_points
                    if bus not in to_ties or way.far in to_ties or way.far in forks
                ]
        return [way for way in self.all if way.near in trunk and way.far not in trunk]

    def _phases_into(self, bus: str) -> int:
        return sum(way.phases for way in self._feeding[bus])


def _ways_of(network: Network, graph: Graph) -> Iterator[Way]:
    normal = graph.normal
    buses = list(graph.buses)
    switches = network.switches
    opened = set(switches["branch"][~switches["closed"]])
    switched = set(switches["branch"])
    lines = len(network.lines)

    rank = {node: place for place, node in enumerate(normal.fed)}
    found = []
    for branch, edge in graph.branches.items():
        ends = graph.node_bus[graph.ends[edge]].tolist()
        if branch not in opened and all(bus in rank for bus in ends):
            near, far = sorted(ends, key=rank.__getitem__)
            solid = edge in normal.joints
            kind = (edge < lines, solid, branch in switched, len(normal.phases[edge]))
            parallel = bool(graph.parallel[edge])
            found.append((rank[far], Way(branch, buses[near], buses[far], *kind, parallel)))
    return (way for _, way in sorted(found))
