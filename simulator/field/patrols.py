"""Which lines a crew searches for a fault."""

import numpy as np

from gridheal.simulator.compiled import Array
from gridheal.simulator.flow.snapshots import GridModel
from gridheal.simulator.network.graph import NONE
from gridheal.simulator.network.model import data_of


def km_by_zone(model: GridModel, line_km: Array) -> list[float]:
    """The length to patrol in each zone. Services count only in a zone that has no other lines."""
    topology = model.topology
    zones = topology.node_zone[model.graph.branch_node[: len(line_km)]]
    in_service = model.services.edges[: len(line_km)]
    primary_km = np.bincount(zones, line_km * ~in_service, len(topology.zone_nodes))
    service_km = np.bincount(zones, line_km * in_service, len(topology.zone_nodes))
    return list(np.where(primary_km > 0, primary_km, service_km).tolist())


def lateral_by_zone(model: GridModel) -> list[int]:
    """For each zone, the nearest fuse above it that has a service or several lines beneath it.

    A fuse that has held tells a crew not to look beyond it. A spur of one line is still counted,
    as the crew looks along it in passing.
    """
    graph = model.graph
    topology = model.topology
    normal = graph.normal
    laterals = [NONE] * len(topology.zone_nodes)
    if not topology.fuses:
        return laterals
    below_sources = normal.fed[len(normal.roots) :]
    lines = len(data_of(model.network).columns["lines"]["id"])
    lines_beneath = [0] * len(normal.order)  # by node, with the edge that feeds it
    only_services = [True] * len(normal.order)
    for node in reversed(below_sources):
        edge = normal.feeding_edge[node]
        if edge < lines and edge not in normal.joints:
            lines_beneath[node] += 1
            only_services[node] &= model.services.edges[edge]
        lines_beneath[normal.parent[node]] += lines_beneath[node]
        only_services[normal.parent[node]] &= only_services[node]
    for node in below_sources:
        switch = graph.edge_switch[normal.feeding_edge[node]]
        zone, above = topology.node_zone[[node, normal.parent[node]]]
        if zone != above:
            is_lateral = switch in topology.fuses and (
                lines_beneath[node] > 1 or only_services[node]
            )
            laterals[zone] = int(switch) if is_lateral else laterals[above]
    return laterals
