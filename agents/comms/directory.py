"""Who is who on the communication network, and who looks after which switch."""

from typing import Literal, NamedTuple

from gridheal.simulator.network.topology import GRID, NORMAL, Topology


class Address(NamedTuple):
    """A party on the communication network: its kind, and its number among those of that kind."""

    kind: Literal["centre", "zone", "feeder", "crew"]
    number: int = 0


CENTRE = Address("centre")


class Directory:
    """The addresses of a network's agents, and the zones and switches that each looks after.

    A zone agent looks after a *section*: the zones between remote or normally open switches.

    A switch between two sections belongs to the one that it normally feeds. Under central control,
    the same agent is the switch's remote terminal.
    """

    def __init__(self, topology: Topology) -> None:
        self.topology = topology
        self.sections = _sections(topology)
        agent_of = {
            zone: Address("zone", number)
            for number, section in enumerate(self.sections)
            for zone in section
        }
        # By zone: its zone agent, and its feeder agent.
        self.agent_of = [agent_of[zone] for zone in range(len(topology.zone_nodes))]
        self.home = [Address("feeder", min(feeders)) for feeders in topology.zone_feeders]
        # By switch: the zone agent that works it.
        self.owner = [self.agent_of[zone] for zone in _fed_sides(topology)]
        # The switches that lie on an allowed loop, or may close one.
        self.on_loops = frozenset(filter(topology.may_parallel, range(len(topology.sides))))
        self._names: dict[Address, str] = {}
        self._buses = list(topology.graph.buses)

    def name(self, address: Address) -> str:
        """A party's name in the message log. An agent is named for the first of its buses."""
        if address not in self._names:
            self._names[address] = self._name_of(address)
        return self._names[address]

    def _name_of(self, address: Address) -> str:
        kind, number = address
        if kind == "centre":
            return kind
        if kind == "crew":
            return f"crew at fault {number + 1}"
        topology = self.topology
        if kind == "zone":
            node = min(n for zone in self.sections[number] for n in topology.zone_nodes[zone][:1])
        else:
            node = topology.feeders.first_nodes[number]
        bus = self._buses[topology.graph.node_bus[node]]
        if node < len(self._buses):
            return f"{kind} {bus}"
        return f"{kind} beside {bus}"

    def find(self, name: str) -> Address:
        """The address that a name stands for.

        A name is `centre`, or `zone` or `feeder` followed by any of the agent's buses.
        """
        if name == "centre":
            return CENTRE
        kind, _, bus = name.partition(" ")
        node = self.topology.graph.buses[bus]
        if kind == "zone":
            return self.agent_of[int(self.topology.node_zone[node])]
        return Address("feeder", int(self.topology.node_feeder[node]))


def _sections(topology: Topology) -> list[frozenset[int]]:
    """The zones of each zone agent."""

    def is_inner(switch: int, _: int) -> bool:
        if topology.remote[switch] or not topology.normally_closed[switch]:
            return False
        near, far = topology.sides[switch]
        return topology.zone_feeders[near] == topology.zone_feeders[far]

    sections: list[frozenset[int]] = []
    section_of: dict[int, int] = {}
    for zone in range(topology.source_zones.start):
        if zone not in section_of:
            section = frozenset(topology.flood([zone], is_inner))
            section_of |= dict.fromkeys(section, len(sections))
            sections.append(section)
    for zone in topology.source_zones:  # the agent at a source's bus sees its loss of supply
        ((_, bus_zone),) = topology.exits[zone]
        sections[section_of[bus_zone]] |= {zone}
    return sections


def _fed_sides(topology: Topology) -> list[int]:
    """By switch: the zone that it normally feeds, or its second side if it feeds none."""
    fed_side: dict[int, int] = {}

    def feeds(switch: int, far: int) -> bool:
        if not topology.is_closed(switch, NORMAL):
            return False
        return fed_side.setdefault(switch, far) == far

    roots = [far for near, far in topology.sides if near == GRID]
    topology.flood(roots, feeds)
    return [fed_side.get(switch, sides[1]) for switch, sides in enumerate(topology.sides)]
