"""Who is who on the communication network, and who looks after which switch."""

from typing import Literal, NamedTuple

from gridheal.simulator.network.topology import GRID, NORMAL, Topology


class Address(NamedTuple):
    kind: Literal["centre", "zone", "feeder", "crew"]
    number: int = 0


CENTRE = Address("centre")


class Directory:
    """A zone agent looks after a *section*: the zones between remote or normally open switches.

    A switch between two sections belongs to the one that it normally feeds. Under central
    control, the same agent is the switch's remote terminal.
    """

    def __init__(self, topology: Topology) -> None:
        self.topology = topology
        graph = topology.graph

        def inner(switch: int, far: int) -> bool:
            sides = topology.sides[switch]
            one_feeder = topology.zone_feeders[sides[0]] == topology.zone_feeders[sides[1]]
            return topology.normally_closed[switch] and not topology.remote[switch] and one_feeder

        self.sections: list[frozenset[int]] = []
        section_of: dict[int, Address] = {}
        for zone in range(topology.source_zones.start):
            if zone not in section_of:
                self.sections.append(frozenset(topology.flood([zone], inner)))
                section_of |= dict.fromkeys(
                    self.sections[-1], Address("zone", len(self.sections) - 1)
                )
        for zone in topology.source_zones:  # the agent at a source's bus sees its loss of supply
            ((_, bus_zone),) = topology.exits[zone]
            section_of[zone] = section_of[bus_zone]
            self.sections[section_of[zone].number] |= {zone}
        self.agent_of = [section_of[zone] for zone in range(len(topology.zone_nodes))]
        self.home = [Address("feeder", min(feeders)) for feeders in topology.zone_feeders]

        fed_side: dict[int, int] = {}
        roots = [far for near, far in topology.sides if near == GRID]
        topology.flood(
            roots,
            lambda switch, far: (
                topology.is_closed(switch, NORMAL) and fed_side.setdefault(switch, far) == far
            ),
        )
        self.owner = [
            self.agent_of[fed_side.get(switch, sides[1])]
            for switch, sides in enumerate(topology.sides)
        ]
        self._buses = list(graph.buses)

    def name(self, address: Address) -> str:
        """An agent is named for the first of its buses."""
        kind, number = address
        if kind in ("centre", "crew"):
            return kind if kind == "centre" else f"crew at fault {number + 1}"
        topology = self.topology
        if kind == "zone":
            node = min(n for zone in self.sections[number] for n in topology.zone_nodes[zone][:1])
        else:
            node = topology.feeders.first_nodes[number]
        bus = self._buses[topology.graph.node_bus[node]]
        return f"{kind} {bus}" if node < len(self._buses) else f"{kind} beside {bus}"

    def find(self, name: str) -> Address:
        """`centre`, or `zone` or `feeder` followed by any of the agent's buses."""
        if name == "centre":
            return CENTRE
        kind, _, bus = name.partition(" ")
        node = self.topology.graph.buses[bus]
        if kind == "zone":
            return self.agent_of[int(self.topology.node_zone[node])]
        return Address("feeder", int(self.topology.node_feeder[node]))
