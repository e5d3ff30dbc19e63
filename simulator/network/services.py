"""Services: a transformer down to 1 kV or less with all beneath it, where no tie reaches that."""

from typing import NamedTuple

import networkx as nx
import numpy as np

from gridheal.simulator.compiled import Array
from gridheal.simulator.network.graph import Graph
from gridheal.simulator.network.normal import LOW_VOLTAGE_KV


class Services(NamedTuple):
    """Whether each node and each edge belongs to a service."""

    nodes: Array
    edges: Array


def find_services(graph: Graph) -> Services:
    """The network's services. No switching can change how one is fed, or what it carries."""
    normal = graph.normal
    low = np.array(normal.kv) <= LOW_VOLTAGE_KV
    in_service = np.zeros(len(low), np.bool_)
    if low.any():
        low_voltage: nx.Graph[int] = nx.empty_graph(np.flatnonzero(low).tolist())
        both_ends_low = low[graph.ends].all(axis=1)
        low_voltage.add_edges_from(graph.ends[both_ends_low].tolist())
        fed = set(normal.fed)
        reached = _reached_otherwise(graph, low, low_voltage, fed)
        for nodes in nx.connected_components(low_voltage):
            if reached.isdisjoint(nodes) and not fed.isdisjoint(nodes):
                in_service[list(nodes)] = True
    first_end, second_end = in_service[graph.ends].T
    return Services(nodes=in_service, edges=first_end | second_end)


def _reached_otherwise(
    graph: Graph, low: Array, low_voltage: "nx.Graph[int]", fed: set[int]
) -> set[int]:
    """Low-voltage nodes that have a source or a tie, or that feed a transformer upwards."""
    normal = graph.normal
    reached = set(graph.source_node.tolist())
    for edge in np.flatnonzero(low[graph.ends].any(axis=1)).tolist():
        a, b = normal.ends[edge]
        if low[a] and low[b]:
            if not normal.conducting[edge] and _is_a_tie([a, b], low_voltage, fed):
                reached.add(a)
        elif not normal.conducting[edge] or (normal.parent[a] == b and not graph.parallel[edge]):
            reached.add(b)
    return reached


def _is_a_tie(ends: list[int], low_voltage: "nx.Graph[int]", fed: set[int]) -> bool:
    """Whether an open switch has supply on both sides, and does not only cut off a dead end."""
    without = nx.restricted_view(low_voltage, [], [tuple(ends)])
    return all(not fed.isdisjoint(nx.node_connected_component(without, end)) for end in ends)
