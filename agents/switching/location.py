"""Where the fault behind a trip may be, going by the fault indicators."""

from collections import deque
from collections.abc import Callable, Sequence

from gridheal.simulator.network.topology import GRID, State, Topology

Area = frozenset[int]


def suspected_areas(
    topology: Topology, has_indicator: Sequence[bool], state: State, zone: int, lit: frozenset[int]
) -> tuple[Area, ...]:
    """Indicators cut what lies behind the trip into areas. Suspected is each one that is entered
    by a lit indicator, or by the tripped device, with no lit indicator further on.

    So a missed indication on the way does no harm, and a false one adds an area.
    """

    def within(switch: int, _: int) -> bool:
        return topology.is_closed(switch, state) and not has_indicator[switch]

    areas = [topology.flood([zone], within)]
    parents = [0]
    entered_lit = [True]
    reached = set(areas[0])
    lit_beyond = set()
    # Where paths run in parallel, an area is entered by a lit indicator if it has one.
    ways: deque[tuple[int, int, int]] = deque()

    def leave(number: int) -> None:
        for near in sorted(areas[number]):
            for switch, far in topology.exits[near]:
                (ways.appendleft if switch in lit else ways.append)((number, switch, far))

    leave(0)
    while ways:
        number, switch, far = ways.popleft()
        if far == GRID or far in reached:
            continue
        if switch in lit:
            lit_beyond.add(number)
        if topology.is_closed(switch, state):
            areas.append(topology.flood([far], within))
            reached |= areas[-1]
            parents.append(number)
            entered_lit.append(switch in lit)
            leave(len(areas) - 1)
    for number in range(len(areas) - 1, 0, -1):
        if number in lit_beyond:
            lit_beyond.add(parents[number])
    return tuple(
        frozenset(area) for n, area in enumerate(areas) if entered_lit[n] and n not in lit_beyond
    )


def beyond(
    topology: Topology, is_closed: Callable[[int], bool], area: Area, zone: int, closed: int
) -> Area:
    """What closing a switch has added to the part of an area that is fed through `zone`.

    If the closing was followed by a trip at once, the fault is there: the rest was live before.
    """
    before = topology.flood([zone], lambda switch, _: switch != closed and is_closed(switch))
    return area - before or area
