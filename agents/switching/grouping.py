"""Which feeders have to be planned for together. All others are planned for one by one."""

from collections.abc import Iterable, Sequence

from gridheal.agents.restoration.search.problem import Outlook
from gridheal.agents.switching.location import Area
from gridheal.simulator.flow.demand import NOMINAL
from gridheal.simulator.model.grid_model import GridModel
from gridheal.simulator.network.topology import State, Topology

Feeders = frozenset[int]


def linked(feeders: Feeders, links: Sequence[Feeders]) -> Feeders:
    """These feeders, and all that a chain of links leads to."""
    while True:
        more = [link for link in links if not (link <= feeders or link.isdisjoint(feeders))]
        if not more:
            return feeders
        feeders = feeders.union(*more)


def tied(topology: Topology, state: State, feeders: Feeders) -> Feeders:
    """These feeders, and all that switches in their other position join to them."""
    touched = topology.switch_feeders
    return linked(feeders, [touched[switch] for switch in state if len(touched[switch]) > 1])


def feeders_of(topology: Topology, zones: Iterable[int]) -> Feeders:
    """The feeders that these zones lie on."""
    zone_feeders = topology.zone_feeders
    return frozenset[int]().union(*{zone_feeders[zone] for zone in zones})


def with_dark_surroundings(
    topology: Topology, state: State, lost: frozenset[int], zones: Iterable[int]
) -> set[int]:
    """These zones, and the dark ones that closed switches join to them."""
    return topology.flood(zones, lambda s, far: far in lost and topology.is_closed(s, state))


def bonds(
    topology: Topology, state: State, lost: frozenset[int], areas: Iterable[Area]
) -> list[Feeders]:
    """The sets of feeders that cannot be planned for apart, as one outage runs through them.

    An area that is still live, as for planned work, may supply any feeder that is tied to it.
    """
    found = []
    for area in areas:
        feeders = feeders_of(topology, with_dark_surroundings(topology, state, lost, area))
        if lost.isdisjoint(area):
            feeders = tied(topology, state, feeders)
        found.append(feeders)
    for switch in state:
        is_closed_tie = not topology.normally_closed[switch]
        if is_closed_tie and not lost.isdisjoint(topology.sides[switch]):
            found.append(topology.switch_feeders[switch])
    return [feeders for feeders in found if len(feeders) > 1]


def has_outgrown_its_ties(model: GridModel, state: State, outlook: Outlook) -> bool:
    """Whether a load that changes with time will take this state beyond a limit."""
    normally_closed = model.topology.normally_closed
    if outlook == (NOMINAL,) or all(normally_closed[switch] for switch in state):
        return False
    return any(model.snapshot_under(demand, state).excess for demand in outlook)


def compete(model: GridModel, state: State, one: State, other: State, outlook: Outlook) -> bool:
    """Whether two sets of switches to move, each good by itself, are not good together."""
    if not one.isdisjoint(other):
        return True
    first = model.snapshot(state ^ one)
    second = model.snapshot(state ^ other)
    together = state ^ one ^ other
    both = model.snapshot(together)
    before = model.snapshot(state).lost
    expected = (first.lost & second.lost) | (first.lost - before) | (second.lost - before)
    if both.lost != expected or not both.radial:
        return True
    under = model.snapshot_under
    for demand in outlook:
        excess = under(demand, together).excess
        apart = (under(demand, state ^ flipped).excess for flipped in (one, other))
        if excess and not model.no_worse(excess, *apart):
            return True
    return False
