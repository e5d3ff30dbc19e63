"""Where a one-line diagram puts each bus and branch."""

from typing import NamedTuple

import networkx as nx
import numpy as np

from gridheal.simulator.compiled import Array
from gridheal.simulator.model.grid_model import GridModel

_ROW = 0.62  # its height, where a column is 1 wide
_TARGET_WIDTH = 24.0


class Layout(NamedTuple):
    """The places of a network's buses and branches on a page."""

    xy: Array  # by bus; y runs downwards
    ends: Array  # by branch, its two buses
    paths: list[list[tuple[float, float]]]  # by branch, from its first end to its second


def layout_of(model: GridModel) -> Layout:
    """The layout of a network: by the coordinates of its buses, if all have them.

    Otherwise each feeder is a tree on rows of its own, with its longest run straight, beside the
    feeders that it is tied to.
    """
    graph = model.graph
    buses = model.network.buses
    ends = graph.node_bus[graph.ends[: len(graph.branches)]]
    xy = buses[["x", "y"]].to_numpy() * (1, -1)
    size = np.ptp(xy, axis=0).max() if np.isfinite(xy).all() else 0
    if size:
        width = max(_TARGET_WIDTH, len(xy) ** 0.5)
        xy = (xy - xy.min(axis=0)) * width / size
        return Layout(xy, ends, [[tuple(a), tuple(b)] for a, b in xy[ends].tolist()])

    ties = tie_branches(model)
    normal: nx.Graph[int] = nx.empty_graph(len(buses))
    normal.add_edges_from(pair for n, pair in enumerate(ends.tolist()) if n not in ties)
    source_buses = graph.node_bus[graph.source_node[: len(graph.sources)]].tolist()
    xy = _as_trees(normal, roots=[*source_buses, *normal], ties=ends[sorted(ties)].tolist())
    paths = []
    for branch, (start, end) in enumerate(xy[ends].tolist()):
        draw = _bowed if branch in ties else _elbowed
        paths.append(draw(start, end))
    return Layout(xy, ends, paths)


def tie_branches(model: GridModel) -> set[int]:
    """The numbers of the branches that have a normally open switch."""
    switches = model.network.switches
    with_open_switch = switches["branch"][~switches["closed"]]
    return {model.graph.branches[branch] for branch in with_open_switch}


def _as_trees(normal: "nx.Graph[int]", roots: list[int], ties: list[list[int]]) -> Array:
    xy = np.full((len(normal), 2), np.nan)
    row = 0.0
    for root in roots:
        is_placed = not np.isnan(xy[root, 0])
        if is_placed:
            continue
        children = _children_in_order(normal, root, ties)
        pending = [(root, 0, 0.0)]
        while pending:  # depth first, so that a branch never crosses another
            bus, column, gap = pending.pop()
            row += gap
            xy[bus] = column, row
            step = _ROW * 1.5 if bus == root else _ROW
            for place, child in reversed(list(enumerate(children.get(bus, ())))):
                gap = step if place else 0.0  # the first child goes straight on
                pending.append((child, column + 1, gap))
        row += 2 * _ROW

    # Stretched to fill a page.
    width, height = np.ptp(xy, axis=0) + 1
    across = max(0.8 * height / width, 1)
    down = min(max(0.3 * width / height, 1), 2)
    return np.asarray(xy * (across, down))


def _children_in_order(
    normal: "nx.Graph[int]", root: int, ties: list[list[int]]
) -> dict[int, list[int]]:
    """The buses that each bus feeds, with the one that reaches furthest first."""
    edges = list(nx.bfs_edges(normal, root))
    children: dict[int, list[int]] = {}
    head = {root: root}  # the first bus of each bus's feeder
    for parent, child in edges:
        children.setdefault(parent, []).append(child)
        head[child] = child if parent == root else head[parent]

    reach = {root: 0}  # the length of the longest run below each bus
    for parent, child in reversed(edges):
        reach[parent] = max(reach.get(parent, 0), reach.get(child, 0) + 1)
    for below in children.values():
        below.sort(key=lambda bus: -reach.get(bus, 0))

    if root in children:
        tied_feeders = [(head.get(a, -1), head.get(b, -1)) for a, b in ties]
        children[root] = _side_by_side(children[root], tied_feeders)
    return children


def _side_by_side(feeders: list[int], ties: list[tuple[int, int]]) -> list[int]:
    tied: nx.Graph[int] = nx.empty_graph(feeders)
    tied.add_edges_from((a, b) for a, b in ties if a in tied and b in tied and a != b)
    return list(nx.utils.reverse_cuthill_mckee_ordering(tied))


def _elbowed(a: list[float], b: list[float]) -> list[tuple[float, float]]:
    corner = (a[0], b[1]) if a[0] < b[0] else (b[0], a[1])
    return list(dict.fromkeys([(a[0], a[1]), corner, (b[0], b[1])]))


def _bowed(a: list[float], b: list[float]) -> list[tuple[float, float]]:
    """The curve of a tie, which bends so that it does not lie on a feeder."""
    start = complex(*a)
    end = complex(*b)
    span = end - start
    sideways = 1j * span / (abs(span) or 1)
    bend = (start + end) / 2 - sideways * min(0.25 * abs(span), 1.1)
    points = []
    for t in np.linspace(0, 1, 11):  # a quadratic Bezier curve
        point = (1 - t) ** 2 * start + 2 * t * (1 - t) * bend + t**2 * end
        points.append((point.real, point.imag))
    return points


def place_on(path: list[tuple[float, float]], at_start: bool) -> tuple[float, float]:
    """Where a switch is drawn: near its end of the branch, but past any shared stretch."""
    if not at_start:
        path = path[::-1]
    points = [complex(*point) for point in path]
    is_curve = len(points) > 3
    if is_curve:
        return points[3].real, points[3].imag

    starts_vertically = len(points) == 3 and points[0].real == points[1].real
    near, far = points[1:] if starts_vertically else points[:2]
    spot = near + 0.33 * (far - near)
    return spot.real, spot.imag
