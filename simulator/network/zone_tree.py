"""The zones as a tree, in which each hangs from the one that normally feeds it."""

from collections.abc import Collection

from gridheal.simulator.network.graph import NONE
from gridheal.simulator.network.topology import GRID, Topology


class ZoneTree:
    """By zone: its parent, the switch to that parent, its children, and its place in a walk.

    The walk goes outwards from each source, depth first. A source's own zone is a root, and so is
    a zone that nothing feeds.
    """

    def __init__(self, topology: Topology) -> None:
        count = len(topology.zone_nodes)
        self.parent = [NONE] * count
        self.switch = [NONE] * count
        self.children: list[list[int]] = [[] for _ in range(count)]
        self.order = [count + zone for zone in range(count)]

        reached = set(topology.source_zones)
        pending = list(reversed(topology.source_zones))
        walked = 0
        while pending:
            zone = pending.pop()
            self.order[zone] = walked
            walked += 1
            for switch, far in topology.exits[zone]:
                if far != GRID and far not in reached and topology.normally_closed[switch]:
                    reached.add(far)
                    self.parent[far] = zone
                    self.switch[far] = switch
                    self.children[zone].append(far)
            pending += reversed(self.children[zone])

    def tops(self, zones: Collection[int]) -> list[int]:
        """Those of these zones that hang from none of the others, in the order of the walk."""
        found = [zone for zone in zones if self.parent[zone] not in zones]
        return sorted(found, key=self.order.__getitem__)
