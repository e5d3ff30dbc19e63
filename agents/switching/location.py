"""Where the fault behind a trip may be, going by the fault indicators."""

from collections import deque
from collections.abc import Callable, Sequence

from gridheal.simulator.network.topology import GRID, State, Topology

Area = frozenset[int]
"""Zones that are isolated together, as it is not known which of them holds the fault."""


def suspected_areas(
    topology: Topology,
    has_indicator: Sequence[bool],
    state: State,
    zone: int,
    lit: frozenset[int],
    unheard: frozenset[int],
) -> tuple[Area, ...]:
    """The areas that may hold the fault, after a trip of the device that feeds `zone`.

    Indicators cut what lies behind the trip into areas. An area is suspected if it is entered by
    a lit indicator, or by the tripped device, and no indicator further on is lit. So a missed
    indication on the way does no harm, and a false one adds an area. An indicator that is
    `unheard` of counts as none.
    """

    def within_area(switch: int, _: int) -> bool:
        is_read = has_indicator[switch] and switch not in unheard
        return topology.is_closed(switch, state) and not is_read

    # The areas form a tree, and are numbered as they are found.
    areas = [topology.flood([zone], within_area)]
    parents = [0]
    entered_lit = [True]
    lit_beyond = set()
    reached = set(areas[0])
    ways_out: deque[tuple[int, int, int]] = deque()  # an area, a switch, and the zone beyond

    def add_ways_out(number: int) -> None:
        for near in sorted(areas[number]):
            for switch, far in topology.exits[near]:
                # Where paths run in parallel, an area is entered by a lit indicator if it has one.
                if switch in lit:
                    ways_out.appendleft((number, switch, far))
                else:
                    ways_out.append((number, switch, far))

    add_ways_out(0)
    while ways_out:
        number, switch, far = ways_out.popleft()
        if far == GRID or far in reached:
            continue
        # A recloser that has seen the current may be in its dead time, and about to close again.
        has_carried = switch in lit and topology.normally_closed[switch]
        if topology.is_closed(switch, state) or has_carried:
            if switch in lit:
                lit_beyond.add(number)
            area = topology.flood([far], within_area)
            areas.append(area)
            reached |= area
            parents.append(number)
            entered_lit.append(switch in lit)
            add_ways_out(len(areas) - 1)

    for number in reversed(range(1, len(areas))):
        if number in lit_beyond:
            lit_beyond.add(parents[number])
    suspected = []
    for number, area in enumerate(areas):
        if entered_lit[number] and number not in lit_beyond:
            suspected.append(frozenset(area))
    return tuple(suspected)


def beyond(
    topology: Topology, is_closed: Callable[[int], bool], area: Area, zone: int, closed: int
) -> Area:
    """What closing a switch has added to the part of an area that is fed through `zone`.

    If the closing was followed by a trip at once, the fault is there: the rest was live before.
    So if the area holds none of that, its indicators were wrong, and all that was added is meant.
    """
    before = topology.flood([zone], lambda switch, _: switch != closed and is_closed(switch))
    if not area <= before:
        return area - before
    added = topology.flood([zone], lambda switch, _: is_closed(switch)) - before
    return frozenset(added) or area
