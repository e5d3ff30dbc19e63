"""The constructive heuristic of Merlin and Back (1975), and two local improvements of it.

As described by Oliveira (2021, 2.1 and 4.1.1) and by Bortoloci et al. (section 3). The papers have
a switch on every branch; here a neighbour is the next switch round the loop. They do not look at
the limits; here a neighbour beyond them is never taken.
"""

import numpy as np

from gridheal.agents.reconfiguration.search import EQUAL, ReconfigurationSearch, flipped
from gridheal.simulator.compiled import Array


def merlin_back(search: ReconfigurationSearch) -> None:
    """The method that opens the least loaded switch until the network is radial."""
    search.offer(open_least_loaded(search))


def merlin_back_local(search: ReconfigurationSearch) -> None:
    """The method of Merlin and Back, followed by one of the two local improvements."""
    closed = open_least_loaded(search)
    if search.options.neighbours == "best":
        best_neighbour(search, closed)
    else:
        neighbours_in_turn(search, closed)


def open_least_loaded(search: ReconfigurationSearch) -> Array:
    """The radial state of Merlin and Back.

    From all closed, again and again open the switch that carries least and cuts nobody off.
    """
    closed = search.mesh.all_closed
    switches = np.array(list(search.mesh.sides))
    for _ in range(search.mesh.loops):
        _, power = search.meshed(closed, must_solve=True)
        lightest_first = switches[np.argsort(power[switches], kind="stable")].tolist()
        switch = next(
            s for s in lightest_first if closed[s] and search.feeds_all(flipped(closed, s))
        )
        closed = flipped(closed, switch)
        search.order.append(switch)
    return closed


def neighbours_in_turn(search: ReconfigurationSearch, closed: Array) -> None:
    """Bortoloci's improvement: move each open point one place, at once, if that is better."""
    losses = search.offer(closed)
    for place, switch in enumerate(search.order):
        start = closed
        for other in _neighbours(search, start, switch):
            state = flipped(start, switch, other)
            theirs = search.offer(state)
            if theirs < losses * (1 - EQUAL):
                closed = state
                losses = theirs
                search.order[place] = other


def best_neighbour(search: ReconfigurationSearch, closed: Array) -> None:
    """Oliveira's improvement: try each move of an open point by one place, and make the best."""
    losses = search.offer(closed)
    first = search.order
    for switch in first:
        for other in _neighbours(search, closed, switch):
            theirs = search.offer(flipped(closed, switch, other))
            if theirs < losses * (1 - EQUAL):
                losses = theirs
                search.order = [other if s == switch else s for s in first]


def _neighbours(search: ReconfigurationSearch, closed: Array, switch: int) -> list[int]:
    """The switches on either side of an open one, round the loop that closing it would make."""
    loop = search.loop_in(flipped(closed, switch))
    place = loop.index(switch)
    before = loop[place - 1]
    after = loop[(place + 1) % len(loop)]
    return sorted({before, after})
