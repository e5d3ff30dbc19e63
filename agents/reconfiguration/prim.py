"""Prim's spanning tree on the meshed flows (Oliveira 2021, chapter 3), grown zone by zone."""

from collections.abc import Iterator
from heapq import heappop, heappush

from gridheal.agents.reconfiguration.search import ReconfigurationSearch
from gridheal.simulator.network.topology import GRID


def prim(search: ReconfigurationSearch) -> None:
    """The method that keeps the tree of the switches that carry most when all are closed."""
    mesh = search.mesh
    in_tree = set(closing_order(search))
    search.offer(mesh.with_open(mesh.sides.keys() - in_tree))


def closing_order(search: ReconfigurationSearch) -> Iterator[int]:
    """The switches of the tree, in the order in which Prim's method closes them.

    Of those with one side joined to the sources, the next is always the one that carries most.
    """
    mesh = search.mesh
    _, power = search.meshed(mesh.all_closed, must_solve=True)
    # By each zone that is not yet joined. The power is negative, as a heap gives the least first.
    exits: dict[int, list[tuple[float, int, int]]] = {GRID: []}
    for switch, (a, b) in mesh.sides.items():
        rank = -power[switch]
        exits.setdefault(a, []).append((rank, switch, b))
        exits.setdefault(b, []).append((rank, switch, a))

    heap = sorted(exits.pop(GRID))
    while heap:
        _, switch, zone = heappop(heap)
        if zone in exits:
            yield switch
            for way_on in exits.pop(zone):
                heappush(heap, way_on)
