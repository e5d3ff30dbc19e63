"""What a crew switches at its own fault while the line that feeds it is dark for another.

Nobody gets supply by it yet. But otherwise the crew that restores the main line would have to go
round all such places, one after the other.
"""

from collections.abc import Iterator, Sequence

from gridheal.agents.switching.cases import Case, Order, flipped_by
from gridheal.agents.switching.location import Area
from gridheal.simulator.model.grid_model import GridModel
from gridheal.simulator.network.graph import NONE
from gridheal.simulator.network.topology import Topology
from gridheal.simulator.network.zone_tree import ZoneTree
from gridheal.simulator.state.control import RETURN, Step


def in_the_dark(
    model: GridModel, tree: ZoneTree, case: Case, areas: Sequence[Area], moves: Sequence[Order]
) -> Iterator[Order]:
    """The orders that follow these moves.

    The fuse or recloser of a damaged zone is opened, and a dead end that is repaired is closed.
    """
    topology = model.topology
    end = case.state ^ flipped_by(moves)
    lost = model.snapshot(end).lost
    fixed = case.stuck | case.blocked | flipped_by(moves)

    def is_fed_from_the_dark(zone: int) -> bool:
        return zone in lost and tree.parent[zone] in lost and tree.switch[zone] not in fixed

    for zone in sorted(min(area) for area in areas if len(area) == 1):
        switch = tree.switch[zone]
        if is_fed_from_the_dark(zone) and topology.protective[switch] and switch not in end:
            end |= {switch}
            yield (Step(switch, close=False),), "isolation"

    if case.stage != "repaired":
        return
    damaged = frozenset[int]().union(*areas, *case.barred)
    for switch in sorted(end):
        zone = _fed_by(switch, topology, tree)
        if zone == NONE or topology.remote[switch]:
            continue
        if not topology.switch_feeders[switch] <= case.feeders:
            continue
        if is_fed_from_the_dark(zone) and _is_sound_dead_end(zone, damaged, topology, tree):
            yield (Step(switch, close=True),), RETURN


def _fed_by(switch: int, topology: Topology, tree: ZoneTree) -> int:
    """The zone that a switch normally feeds, if there is one."""
    return next((zone for zone in topology.sides[switch] if tree.switch[zone] == switch), NONE)


def _is_sound_dead_end(
    top: int, damaged: frozenset[int], topology: Topology, tree: ZoneTree
) -> bool:
    """Whether no damage lies beyond this zone, and no tie or generator could feed any of that."""
    beyond = [top]
    for zone in beyond:
        has_other_supply = not all(topology.normally_closed[s] for s, _ in topology.exits[zone])
        if zone in damaged or has_other_supply:
            return False
        beyond += tree.children[zone]
    return True
