"""The part that each branch plays in the normal state: feeder head, lateral or service."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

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
    """The branches of a network in its normal state, with the part that each plays.

    `all` runs from the sources outwards. `heads` are the first branch of each feeder.
    """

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
        self.star_points = self._find_star_points(network)
        self._kw = self._load_beneath(network)

        switches = network.switches
        ties = [graph.branches[branch] for branch in switches["branch"][~switches["closed"]]]
        tie_ends = graph.node_bus[graph.ends[ties]].ravel()
        self._tied = {buses[bus] for bus in tie_ends.tolist()}
        supply = list(supply_nodes(graph.normal, graph.loops.groups))
        self._supply = {buses[bus] for bus in graph.node_bus[supply].tolist()}
        self._stations = self._supply.copy()  # and what joints and transformers add to them
        self.heads = list(self._find_heads())

    def _find_star_points(self, network: Network) -> set[str]:
        """A transformer of three windings is a star, of which only the first arm can fail."""
        transformers = network.transformers
        arms = set(transformers["id"][transformers["failures_per_year"] == 0])
        star_points = set()
        for bus, leaving in self._leaving.items():
            if len(leaving) < 2 or bus in self._loaded:
                continue
            feeding = self._feeding.get(bus, [])
            fed_by_one_transformer = len(feeding) == 1 and not feeding[0].is_line
            if fed_by_one_transformer and all(way.id in arms for way in leaving):
                star_points.add(bus)
        return star_points

    def _load_beneath(self, network: Network) -> dict[Any, float]:
        """By bus: the kW that it feeds. Branches in parallel take equal shares."""
        own_kw = network.loads.groupby("bus")["p_kw"].sum()
        kw = defaultdict(float, own_kw.to_dict())
        for way in reversed(self.all):
            kw[way.near] += kw[way.far] / len(self._feeding[way.far])
        return kw

    def _find_heads(self) -> Iterator[Way]:
        """The first branch of each feeder. The buses before it are added to the stations."""
        for way in self.all:
            if way.near not in self._stations or way.far in self._stations:
                continue
            onward = len(self._leaving[way.far])
            is_last_switch = way.is_line and way.switched and onward > 1
            is_joint_or_transformer = way.solid or not way.is_line
            if onward and is_joint_or_transformer and not is_last_switch:
                self._stations.add(way.far)
            else:
                yield way

    def supply_lines(self) -> list[Way]:
        """The lines between substations, where they leave a source or a substation.

        A line in a mesh is fed from both ends, and so is listed once from each.
        """
        in_supply = [way for way in self.all if way.far in self._supply]
        lines = [way for way in in_supply if way.is_line and not way.solid]
        backwards = [way._replace(near=way.far, far=way.near) for way in lines if way.parallel]
        in_substation = self._substation_buses(in_supply)
        return [way for way in lines + backwards if way.near in in_substation]

    def _substation_buses(self, in_supply: list[Way]) -> set[str]:
        """The buses of sources and supply transformers, and those that joints connect to them."""
        buses = self._supply - self._feeding.keys()
        for way in in_supply:
            if not way.is_line:
                buses |= {way.near, way.far}
        joints = [way for way in in_supply if way.solid]
        for way in [*reversed(joints), *joints]:
            if way.near in buses or way.far in buses:
                buses |= {way.near, way.far}
        return buses

    def service_transformers(self) -> list[Way]:
        """The transformers that step down to low voltage."""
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
        """The branches that leave the trunk.

        The trunk is the path to each tie and substation, and the most loaded path of each feeder.
        """
        to_ties = self._tied | self._stations
        to_forks = set()
        for way in reversed(self.all):
            if way.far in to_ties:
                to_ties.add(way.near)
            if way.far in to_forks or len(self._leaving[way.far]) > 1:
                to_forks |= {way.far, way.near}

        trunk = set(to_ties)
        for head in self.heads:
            onward = [head]
            while onward:
                bus = max(onward, key=lambda way: self._kw[way.far]).far
                trunk.add(bus)
                onward = [way for way in self._leaving[bus] if self._can_be_trunk(way, head)]
                if bus in to_ties:
                    onward = [way for way in onward if way.far in to_ties or way.far in to_forks]
        return [way for way in self.all if way.near in trunk and way.far not in trunk]

    def _can_be_trunk(self, way: Way, head: Way) -> bool:
        """A trunk keeps the phases of its head, and passes no transformer except a regulator."""
        if self._phases_into(way.far) < head.phases:
            return False
        if way.far in self.star_points:
            return False
        return way.is_line or way.solid

    def _phases_into(self, bus: str) -> int:
        return sum(way.phases for way in self._feeding[bus])


def _ways_of(network: Network, graph: Graph) -> Iterator[Way]:
    """The branches that are normally in service, from the sources outwards."""
    normal = graph.normal
    buses = list(graph.buses)
    switches = network.switches
    opened = set(switches["branch"][~switches["closed"]])
    switched = set(switches["branch"])
    line_count = len(network.lines)

    rank = {node: place for place, node in enumerate(normal.fed)}
    found = []
    for branch, edge in graph.branches.items():
        ends = graph.node_bus[graph.ends[edge]].tolist()
        if branch in opened or not all(bus in rank for bus in ends):
            continue
        near, far = sorted(ends, key=rank.__getitem__)
        way = Way(
            id=branch,
            near=buses[near],
            far=buses[far],
            is_line=edge < line_count,
            solid=edge in normal.joints,
            switched=branch in switched,
            phases=len(normal.phases[edge]),
            parallel=bool(graph.parallel[edge]),
        )
        found.append((rank[far], way))
    return (way for _, way in sorted(found))
