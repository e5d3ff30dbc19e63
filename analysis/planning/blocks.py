"""Zones that switches in parallel join, and which of them a fault among them leaves dark.

No reconfiguration moves those switches. So the answer depends only on the zone through which the
block is fed, and is worked out once for each.
"""

from collections.abc import Collection, Iterator
from typing import NamedTuple

import networkx as nx

from gridheal.agents.reconfiguration.mesh import Mesh
from gridheal.simulator.network.topology import Topology


class Outcome(NamedTuple):
    """The zones of a block that one fault leaves dark."""

    tripped: frozenset[int]  # once protection has cleared it
    isolated: frozenset[int]  # and of those, the ones that wait for the repair


class Block(NamedTuple):
    """A zone that holds a source, or zones that run in parallel, or both.

    A *place* is where a fault can lie. Places are numbered as the zones, of which the last stand
    for the sources; then come one for each switch, and one *top* for each source. A block is fed
    through its *entry*, which is the top of its first source if it has one, or else any zone.
    """

    zones: frozenset[int]
    outcomes: dict[int, dict[int, Outcome]]  # by entry, and by each other place in the block
    top: int | None


def count_places(topology: Topology) -> int:
    """How many places there are."""
    return place_of_switch(topology, len(topology.names))


def place_of_switch(topology: Topology, switch: int) -> int:
    """The place of a switch's own failure. That of a source's switch serves as its top."""
    return len(topology.zone_nodes) + switch


def joins_a_block(topology: Topology, switch: int) -> bool:
    """Whether the switch runs in parallel, and parts two zones."""
    a, b = topology.sides[switch]
    return a != b and topology.is_parallel(switch)


def find_blocks(mesh: Mesh) -> Iterator[Block]:
    """The blocks among the zones that a reconfiguration feeds."""
    topology = mesh.topology
    joined: nx.Graph[int] = nx.Graph()
    joined.add_nodes_from(topology.exits[source][0][1] for source in topology.source_zones)
    for switch in range(len(mesh.graph.switches)):
        if joins_a_block(topology, switch) and mesh.zones.issuperset(topology.sides[switch]):
            joined.add_edge(*topology.sides[switch])
    for zones in nx.connected_components(joined):
        yield _block_of(topology, frozenset(zones))


def _block_of(topology: Topology, zones: frozenset[int]) -> Block:
    sources = [source for source in topology.source_zones if topology.exits[source][0][1] in zones]
    # By place: the zones that are cut out for the repair. A failed switch cannot open.
    damaged = {zone: {zone} for zone in [*sorted(zones), *sources]}
    for zone in sorted(zones):
        for switch, far in topology.exits[zone]:
            if joins_a_block(topology, switch):
                damaged[place_of_switch(topology, switch)] = {zone, far}

    def is_plain(switch: int, _: int) -> bool:
        return joins_a_block(topology, switch) and not topology.protective[switch]

    def dark_without(cut_out: Collection[int], infeeds: list[int]) -> frozenset[int]:
        def conducts(switch: int, far: int) -> bool:
            return far not in cut_out and (
                topology.is_source(switch) or topology.is_parallel(switch)
            )

        return zones - topology.flood((zone for zone in infeeds if zone not in cut_out), conducts)

    def outcomes_from(infeeds: list[int], entry: int) -> dict[int, Outcome]:
        return {
            place: Outcome(
                tripped=dark_without(topology.flood(area, is_plain), infeeds),
                isolated=dark_without(area, infeeds),
            )
            for place, area in damaged.items()
            if place != entry
        }

    if not sources:
        return Block(zones, {zone: outcomes_from([zone], zone) for zone in sorted(zones)}, None)
    top = place_of_switch(topology, topology.exits[sources[0]][0][0])
    return Block(zones, {top: outcomes_from(sources, top)}, top)
