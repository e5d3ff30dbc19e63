"""Prim's spanning tree on the meshed flows (Oliveira 2021, chapter 3), grown zone by zone."""

from collections.abc import Iterator
from heapq import heappop, heappush

from gridheal.agents.reconfiguration.search import ReconfigurationSearch
from gridheal.simulator.network.topology import GRID


def prim(search: ReconfigurationSearch) -> None:
    search.offer(search.mesh.with_open(search.mesh.sides.keys() - set(closing_order(search))))


def closing_order(search: ReconfigurationSearch) -> Iterator[int]:
    """Of the switches with one side joined to the sources, always the one that carries most."""
    _, power = search.meshed(search.mesh.all_closed, must_solve=True)
    exits: dict[int, list[tuple[float, int, int]]] = {GRID: []}
    for switch, (a, b) in search.mesh.sides.items():
        exits.setdefault(a, []).append((-power[switch], switch, b))
        exits.setdefault(b, []).append((-power[switch], switch, a))
    front = sorted(exits.pop(GRID))
    while front:
        _, switch, zone = heappop(front)
        if zone in exits:
            yield switch
            for way_on in exits.pop(zone):
                heappush(front, way_on)
