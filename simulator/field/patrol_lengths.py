"""Which lines a crew searches for a fault."""

import numpy as np

from gridheal.simulator.compiled import Array
from gridheal.simulator.model.grid_model import GridModel
from gridheal.simulator.network.graph import NONE
from gridheal.simulator.network.model import data_of


def km_by_zone(model: GridModel, line_km: Array) -> list[float]:
    """The length to patrol in each zone. Services count only in a zone that has no other lines."""
    lines = len(line_km)
    zones = len(model.topology.zone_nodes)
    line_zone = model.topology.node_zone[model.graph.branch_node[:lines]]
    in_service = model.services.edges[:lines]
    primary_km = np.bincount(line_zone, line_km * ~in_service, zones)
    service_km = np.bincount(line_zone, line_km * in_service, zones)
    patrolled_km = np.where(primary_km > 0, primary_km, service_km)
    return list(patrolled_km.tolist())


def short_zones(model: GridModel) -> frozenset[int]:
    """The zones of one line at most, which a crew can overlook from any damage in them."""
    lines = len(data_of(model.network).columns["lines"]["id"])
    line_zone = model.topology.node_zone[model.graph.branch_node[:lines]]
    counts = np.bincount(line_zone, minlength=len(model.topology.zone_nodes))
    return frozenset(np.flatnonzero(counts <= 1).tolist())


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
    lines_beneath, only_services = _lines_beneath(model)
    for node in normal.beneath_sources:
        zone = topology.node_zone[node]
        above = topology.node_zone[normal.parent[node]]
        if zone == above:
            continue
        switch = graph.edge_switch[normal.feeding_edge[node]]
        is_lateral = lines_beneath[node] > 1 or only_services[node]
        if switch in topology.fuses and is_lateral:
            laterals[zone] = int(switch)
        else:
            laterals[zone] = laterals[above]
    return laterals


def _lines_beneath(model: GridModel) -> tuple[list[int], list[bool]]:
    """For each node, how many lines lie beneath it, and whether all of them are in services.

    The edge that feeds the node counts too.
    """
    normal = model.graph.normal
    lines = len(data_of(model.network).columns["lines"]["id"])
    count = [0] * len(normal.order)
    only_services = [True] * len(normal.order)
    for node in reversed(normal.beneath_sources):
        edge = normal.feeding_edge[node]
        parent = normal.parent[node]
        if edge < lines and edge not in normal.joints:
            count[node] += 1
            only_services[node] &= model.services.edges[edge]
        count[parent] += count[node]
        only_services[parent] &= only_services[node]
    return count, only_services
