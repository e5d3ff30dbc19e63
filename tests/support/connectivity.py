"""Zones, supply and loops worked out afresh from a network's tables, with networkx alone."""

import networkx as nx
import numpy as np


class Wiring:
    """Vertices are ("bus", id) and ("branch", id), and "grid" behind the sources."""

    def __init__(self, network):
        self.network = network
        switches = network.switches
        self.switches = switches["id"].tolist()
        self.normally_open = set(switches["id"][~switches["closed"]])
        self.place, inner = {}, {}
        for id_, branch, bus in switches[["id", "branch", "bus"]].to_numpy():
            # A further switch at the same end lies between the last one and the branch.
            outer = ("bus", bus)
            if earlier := inner.get((branch, bus)):
                outer = ("beyond", earlier)
                self.place[earlier] = (outer, self.place[earlier][1])
            self.place[id_] = (("branch", branch), outer)
            inner[branch, bus] = id_
        self.feeds = {id_: ("bus", bus) for id_, bus in network.sources[["id", "bus"]].to_numpy()}
        units = network.generators.query("grid_forming")[["id", "bus"]].to_numpy()
        self.formers = {id_: ("bus", bus) for id_, bus in units}  # sources that are normally off
        self.loads = {id_: ("bus", bus) for id_, bus in network.loads[["id", "bus"]].to_numpy()}
        self.whole = nx.Graph()
        self.whole.add_nodes_from(("bus", bus) for bus in network.buses["id"])
        for table in (network.lines, network.transformers):
            for branch, *ends in table.iloc[:, :3].to_numpy():
                bare = (bus for bus in ends if (branch, bus) not in inner)
                self.whole.add_edges_from((("branch", branch), ("bus", bus)) for bus in bare)
        self.whole.add_edges_from(self.place.values())
        zones = nx.connected_components(nx.restricted_view(self.whole, [], self.place.values()))
        self.zone = {vertex: number for number, zone in enumerate(zones) for vertex in zone}
        self.sides = {id_: [self.zone[v] for v in ends] for id_, ends in self.place.items()}
        self.in_parallel = self._on_normal_loops()

    def _on_normal_loops(self):
        """The switches and sources on loops of the normal state, which a radial state may have."""
        edges = {("switch", s): self.sides[s] for s in self.switches if s not in self.normally_open}
        edges |= {("source", id_): ("grid", self.zone[bus]) for id_, bus in self.feeds.items()}
        graph = nx.Graph((edge, end) for edge, ends in edges.items() for end in ends)
        inside_a_zone = {edge for edge, (a, b) in edges.items() if a == b}
        return inside_a_zone.union(*nx.cycle_basis(graph)) & edges.keys()

    def supply(self, open_switches, sources_off=()):
        """The live zones, and whether the network, live or dark, has no loop but normal ones."""
        edges = {("switch", s): self.sides[s] for s in self.switches if s not in open_switches}
        for id_, bus in (self.feeds | self.formers).items():
            if id_ not in sources_off:
                edges["source", id_] = ("grid", self.zone[bus])
        group, radial = {}, True
        for edge in sorted(edges, key=lambda edge: edge not in self.in_parallel):
            a, b = edges[edge]
            ours, theirs = group.setdefault(a, {a}), group.setdefault(b, {b})
            radial &= ours is not theirs or edge in self.in_parallel
            ours |= theirs
            group.update(dict.fromkeys(theirs, ours))
        return group.get("grid", set()), radial

    def live_zones(self, open_switches, sources_off=()):
        return self.supply(open_switches, sources_off)[0]

    def is_fed(self, place, open_switches, sources_off=()):
        """Whether a fault at a ("bus" | "branch" | "switch" | "source", id) would draw current."""
        kind, id_ = place
        if kind == "source":
            return id_ not in sources_off
        zones = self.sides[id_] if kind == "switch" else [self.zone[place]]
        live = self.live_zones(open_switches, sources_off)
        return all(zone in live for zone in zones) and not (
            kind == "switch" and id_ in open_switches
        )

    def live_loads(self, open_switches, sources_off=()):
        live = self.live_zones(open_switches, sources_off)
        return {id_ for id_, bus in self.loads.items() if self.zone[bus] in live}

    def is_radial(self, open_switches, sources_off=()):
        return self.supply(open_switches, sources_off)[1]

    def closed_row(self, open_switches):
        return np.array([switch not in open_switches for switch in self.switches])

    def random_radial_state(self, rng):
        """The open switches of a random spanning tree."""
        joined = nx.utils.UnionFind()
        joined.union(*(self.zone[bus] for bus in self.feeds.values()))
        left_open = set()
        for switch in rng.permutation(self.switches).tolist():
            a, b = self.sides[switch]
            if joined[a] == joined[b]:
                left_open.add(switch)
            joined.union(a, b)
        return left_open
