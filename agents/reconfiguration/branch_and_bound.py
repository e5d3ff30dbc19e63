"""The branch and bound of Oliveira (2021, chapter 4), with the control of Glover and Zionts.

A free switch counts as closed, and the losses of that meshed state are taken as a bound. Opening a
switch can lower the losses, so it is not a true bound, and the search proves nothing. Unlike in
the paper, a radial state beyond the limits never becomes the incumbent.
"""

from itertools import islice
from typing import NamedTuple

import networkx as nx

from gridheal.agents.reconfiguration.merlin_back import best_neighbour, open_least_loaded
from gridheal.agents.reconfiguration.prim import closing_order
from gridheal.agents.reconfiguration.search import ReconfigurationSearch


class Fixed(NamedTuple):
    """An element of the partial solution. Once `underlined`, its other value is fathomed."""

    switch: int
    closed: bool
    underlined: bool = False


def branch_and_bound(search: ReconfigurationSearch) -> None:
    """The method that searches the tree of switch positions, from Merlin and Back's state."""
    best_neighbour(search, open_least_loaded(search))
    for_good: list[int] = []  # the switches that Prim's method closes first, and that never open
    if search.options.prim_fixed:
        for_good = list(islice(closing_order(search), search.options.prim_fixed))
    partial = [Fixed(switch, closed=True, underlined=True) for switch in for_good]
    partial += [Fixed(switch, closed=False) for switch in search.order if switch not in for_good]
    if set(search.order) & set(for_good):
        _descend(search, partial)
    search.order = []
    while _backtrack(partial):
        search.check_time()
        _descend(search, partial)


def _backtrack(partial: list[Fixed]) -> bool:
    """Complement the last element that is not underlined. False once there is none."""
    while partial and partial[-1].underlined:
        partial.pop()
    if not partial:
        return False
    last = partial[-1]
    partial[-1] = Fixed(last.switch, closed=not last.closed, underlined=True)
    return True


def _descend(search: ReconfigurationSearch, partial: list[Fixed]) -> None:
    """Fix the most loaded free switches as closed, until one of the five tests fathoms."""
    mesh = search.mesh
    joined: nx.utils.UnionFind[int] = nx.utils.UnionFind()

    def closes_a_loop(switch: int) -> bool:
        a, b = mesh.sides[switch]
        looped = bool(joined[a] == joined[b])
        joined.union(a, b)
        return looped

    opened = [fixed.switch for fixed in partial if not fixed.closed]
    closed = mesh.with_open(opened)
    if not search.feeds_all(closed):  # test 1
        return
    if len(opened) == mesh.loops:  # test 4
        search.offer(closed)
        return
    bound, power = search.meshed(closed)
    if bound >= search.losses * (1 + search.options.tolerance):  # test 2
        return
    if any(closes_a_loop(fixed.switch) for fixed in partial if fixed.closed):  # test 3
        return

    unfixed = mesh.sides.keys() - {fixed.switch for fixed in partial}
    free = sorted(unfixed, key=lambda switch: (power[switch], -switch))  # the most loaded last
    while len(partial) - len(opened) < mesh.tree_size:
        heaviest = free.pop()
        partial.append(Fixed(heaviest, closed=True))
        if closes_a_loop(heaviest):  # test 3
            return
    search.offer(mesh.with_open([*opened, *free]))  # test 5
