"""Places breakers, fuses and switches by rule, where a network has none."""

from collections import defaultdict
from typing import Any, NamedTuple

import networkx as nx
import pandas as pd

from gridheal.scenarios.setup.settings import Assumed
from gridheal.simulator.errors import some
from gridheal.simulator.network.model import Network, unused_id
from gridheal.simulator.network.schema import BRANCH_ENDS, PROTECTIVE_KINDS

_SUBSTATION_FROM_KV, _MEDIUM_ABOVE_KV = 30.0, 1.0


class Branch(NamedTuple):
    id: str
    near: str  # the end towards the source
    far: str
    is_line: bool
    solid: bool  # it has no length or impedance, or is a regulator
    phases: int


def equipped(network: Network, assume: Assumed) -> tuple[Network, list[str]]:
    """The network with what the rules add, and what they did."""
    if not (assume.feeder_breakers or assume.lateral_fuses or assume.switches):
        return network, []
    switches, notes = network.switches, []
    if assume.switches == "given" and switches["assumed"].any():
        notes.append(f"{switches['assumed'].sum()} switches that the file does not give: left out")
        switches = switches[~switches["assumed"]]
    layout = _Layout(network, switches)
    if assume.feeder_breakers:
        heads = [branch for branch in layout.heads if not layout.is_protected(branch)]
        notes += layout.place(heads, "breaker", "CB", "unprotected feeder(s): a remote breaker")
    if assume.lateral_fuses:
        notes += layout.place(layout.laterals(), "fuse", "FU", "lateral(s): a fuse")
    if assume.switches == "every_line":
        bare = [b for b in layout.feeding.values() if b.is_line and not layout.on(b)]
        notes += layout.place(bare, "switch", "S", "line(s) without one: a manual switch")
    rows = pd.DataFrame(list(layout.switches.values()), columns=switches.columns, dtype=object)
    return network.replace(switches=rows), notes


class _Layout:
    """The normal state as a tree."""

    def __init__(self, network: Network, switches: pd.DataFrame) -> None:
        self.switches: dict[tuple[str, str], dict[Any, Any]] = {
            (row["branch"], row["bus"]): row for row in switches.to_dict("records")
        }
        opened, kv = (
            set(switches["branch"][~switches["closed"]]),
            network.buses.set_index("id")["vn_kv"].to_dict(),
        )
        graph: nx.Graph[str] = nx.Graph(("", bus) for bus in network.sources["bus"])
        self._tied, self._stations = set(), set(network.sources["bus"])
        for name, ends in BRANCH_ENDS.items():
            for row in getattr(network, name).to_dict("records"):
                a, b, is_line = row[ends[0]], row[ends[1]], name == "lines"
                solid = kv[a] == kv[b]
                if is_line:
                    solid = row["length_km"] == 0 or row["r_ohm"] == row["x_ohm"] == 0
                elif kv[a] >= _SUBSTATION_FROM_KV and kv[a] > kv[b] > _MEDIUM_ABOVE_KV:
                    self._stations.add(b)
                if row["id"] in opened:
                    self._tied |= {a, b}
                else:
                    graph.add_edge(
                        a, b, id=row["id"], is_line=is_line, solid=solid, phases=len(row["phases"])
                    )
        # By the bus that each feeds, from the sources outwards.
        self.feeding = {
            far: Branch(near=near, far=far, **graph[near][far])
            for near, far in nx.bfs_edges(graph, "")
            if near
        }
        self._leaving: dict[str, list[Branch]] = defaultdict(list)
        for branch in self.feeding.values():
            self._leaving[branch.near].append(branch)
        self._kw = defaultdict(float, network.loads.groupby("bus")["p_kw"].sum().to_dict())
        for branch in reversed(self.feeding.values()):
            self._kw[branch.near] += self._kw[branch.far]
        self.heads = []
        for branch in self.feeding.values():
            if branch.near in self._stations and branch.far not in self._stations:
                leads_on = bool(self._leaving[branch.far])
                if leads_on and (branch.solid or not branch.is_line):
                    self._stations.add(branch.far)
                else:
                    self.heads.append(branch)

    def on(self, branch: Branch) -> list[dict[Any, Any]]:
        found = (self.switches.get((branch.id, bus)) for bus in (branch.near, branch.far))
        return [switch for switch in found if switch]

    def is_protected(self, branch: Branch) -> bool:
        """By a device on it, or before it and for it alone."""
        while not any(switch["kind"] in PROTECTIVE_KINDS for switch in self.on(branch)):
            if len(self._leaving[branch.near]) > 1 or branch.near not in self.feeding:
                return False
            if not (branch := self.feeding[branch.near]).solid and branch.is_line:
                return False
        return True

    def laterals(self) -> list[Branch]:
        trunk, forks = self._tied | self._stations, set()
        for branch in reversed(self.feeding.values()):
            if branch.far in trunk:
                trunk.add(branch.near)
            if branch.far in forks or len(self._leaving[branch.far]) > 1:
                forks |= {branch.far, branch.near}
        to_ties = set(trunk)
        for head in self.heads:
            ways = [head]
            while ways:
                trunk.add(bus := max(ways, key=lambda way: self._kw[way.far]).far)
                ways = [
                    way
                    for way in self._leaving[bus]
                    if way.phases == head.phases and (way.is_line or way.solid)
                    if bus not in to_ties or way.far in to_ties or way.far in forks
                ]
        return [
            branch
            for branch in self.feeding.values()
            if branch.near in trunk and branch.far not in trunk
            if all(switch.get("assumed") for switch in self.on(branch))
        ]

    def place(self, branches: list[Branch], kind: str, prefix: str, what: str) -> list[str]:
        """A switch that stands there already keeps its ID."""
        taken = {switch["id"] for switch in self.switches.values()}
        for branch in branches:
            id_ = unused_id(f"{prefix}_{branch.id}", taken)
            new = {"id": id_, "branch": branch.id, "bus": branch.near}
            switch = self.switches.setdefault((branch.id, branch.near), new)
            switch |= {"kind": kind, "control": "remote" if kind == "breaker" else "manual"}
        return (
            [f"{len(branches)} {what} on {some([b.id for b in branches], 5)}"] if branches else []
        )
