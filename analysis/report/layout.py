"""Where a one-line diagram puts each bus and branch."""

from typing import NamedTuple

import networkx as nx
import numpy as np

from gridheal.simulator.compiled import Array
from gridheal.simulator.flow.snapshots import GridModel

_ROW, _TARGET_WIDTH = 0.62, 24.0  # a column is 1 wide


class Layout(NamedTuple):
    xy: Array  # by bus; y runs downwards
    ends: Array  # by branch, its two buses
    paths: list[list[tuple[float, float]]]  # by branch, from its first end to its second


def layout_of(model: GridModel) -> Layout:
    """By the buses' coordinates, if all have them. Otherwise each feeder is a tree of its own rows,
    its longest run straight, beside the feeders that it is tied to."""
    graph = model.graph
    buses = model.network.buses
    ends = graph.node_bus[graph.ends[: len(graph.branches)]]
    xy = buses[["x", "y"]].to_numpy() * (1, -1)
    if np.isfinite(xy).all() and (size := np.ptp(xy, axis=0).max()):
        xy = (xy - xy.min(axis=0)) * max(_TARGET_WIDTH, len(xy) ** 0.5) / size
        return Layout(xy, ends, [[tuple(a), tuple(b)] for a, b in xy[ends].tolist()])

    switches = model.network.switches
    ties = {graph.branches[branch] for branch in switches["branch"][~switches["closed"]]}
    normal: nx.Graph[int] = nx.empty_graph(len(buses))
    normal.add_edges_from(pair for n, pair in enumerate(ends.tolist()) if n not in ties)
    roots = [*graph.node_bus[graph.source_node[: len(graph.sources)]].tolist(), *normal]
    xy = _as_trees(normal, roots, ends[sorted(ties)].tolist())
    paths = [
        _bowed(a, b) if number in ties else _elbowed(a, b)
        for number, (a, b) in enumerate(xy[ends].tolist())
    ]
    return Layout(xy, ends, paths)


def _as_trees(normal: "nx.Graph[int]", roots: list[int], ties: list[list[int]]) -> Array:
    xy = np.full((len(normal), 2), np.nan)
    row = 0.0
    for root in roots:
        if not np.isnan(xy[root, 0]):
            continue
        edges = list(nx.bfs_edges(normal, root))
        reach = {root: 0}
        head = {root: root}
        children: dict[int, list[int]] = {}
        for parent, child in edges:
            children.setdefault(parent, []).append(child)
            head[child] = child if parent == root else head[parent]
        for parent, child in reversed(edges):
            reach[parent] = max(reach.get(parent, 0), reach.get(child, 0) + 1)
        for parent, below in children.items():
            below.sort(key=lambda bus: -reach.get(bus, 0))
            if parent == root:
                below[:] = _side_by_side(
                    below, [(head.get(a, -1), head.get(b, -1)) for a, b in ties]
                )
        pending = [(root, 0, 0.0)]
        while pending:  # depth first, so that a branch never crosses another
            bus, column, gap = pending.pop()
            row += gap
            xy[bus] = column, row
            step = _ROW * (1.5 if bus == root else 1)
            numbered = list(enumerate(children.get(bus, ())))
            pending += [(child, column + 1, step * bool(n)) for n, child in reversed(numbered)]
        row += 2 * _ROW
    width, height = np.ptp(xy, axis=0) + 1
    stretch = (max(0.8 * height / width, 1), min(max(0.3 * width / height, 1), 2))  # to fill a page
    return np.asarray(xy * stretch)


def _side_by_side(feeders: list[int], ties: list[tuple[int, int]]) -> list[int]:
    tied: nx.Graph[int] = nx.empty_graph(feeders)
    tied.add_edges_from((a, b) for a, b in ties if a in tied and b in tied and a != b)
    return list(nx.utils.reverse_cuthill_mckee_ordering(tied))


def _elbowed(a: list[float], b: list[float]) -> list[tuple[float, float]]:
    corner = (a[0], b[1]) if a[0] < b[0] else (b[0], a[1])
    return list(dict.fromkeys([(a[0], a[1]), corner, (b[0], b[1])]))


def _bowed(a: list[float], b: list[float]) -> list[tuple[float, float]]:
    """A tie bends, so that it does not lie on a feeder."""
    start = complex(*a)
    end = complex(*b)
    span = end - start
    bend = (start + end) / 2 - 1j * span / (abs(span) or 1) * min(0.25 * abs(span), 1.1)
    points = (
        (1 - t) ** 2 * start + 2 * t * (1 - t) * bend + t**2 * end for t in np.linspace(0, 1, 11)
    )
    return [(point.real, point.imag) for point in points]


def place_on(path: list[tuple[float, float]], at_start: bool) -> tuple[float, float]:
    """Of a switch: near its end of the branch, but past any stretch shared with other branches."""
    points = [complex(*point) for point in (path if at_start else path[::-1])]
    if len(points) > 3:
        spot = points[3]
    else:
        near, far = (
            points[1:] if len(points) == 3 and points[0].real == points[1].real else points[:2]
        )
        spot = near + 0.33 * (far - near)
    return spot.real, spot.imag
