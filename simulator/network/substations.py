"""Finds where the feeders start, in a network that may hold the grid above its substations."""

from gridheal.simulator.network.normal import NormalState


def supply_nodes(normal: NormalState, parallel_groups: list[list[int]]) -> set[int]:
    """The nodes above the feeders: sources, substations with their busbars, and the lines between.

    A transformer is a substation's if no distribution load is tapped off the line that leads to it.
    Otherwise it is a step transformer, and part of its feeder.
    """
    supply = set(normal.roots)
    beneath = _Beneath(normal)
    group_of = {edge: group for group in parallel_groups for edge in group}
    for node in normal.fed:
        edge = normal.feeding_edge[node]
        if node in supply or normal.parent[node] not in supply:
            continue
        group = group_of.get(edge, [])
        if not normal.power_transformers.isdisjoint(group) or (
            group and normal.joints.issuperset(group) and beneath.has_busbar(group)
        ):
            supply.update(end for member in group for end in normal.ends[member])
        elif beneath.is_supply(edge, node):
            supply.add(node)
    return supply


class _Beneath:
    """What lies beneath each node of the normal state."""

    def __init__(self, normal: NormalState) -> None:
        self._normal = normal
        self._distributing = set(normal.distribution_loads)  # short of a power transformer
        self._above_substations: set[int] = set()
        # The branches that leave a node and its joints, and how many have their own switch.
        self._ways = [0] * len(normal.order)
        self._switched_ways = [0] * len(normal.order)
        for node in reversed(normal.fed[len(normal.roots) :]):
            self._pass_up(node)

    def _pass_up(self, node: int) -> None:
        normal = self._normal
        edge = normal.feeding_edge[node]
        parent = normal.parent[node]
        if edge in normal.power_transformers or node in self._above_substations:
            self._above_substations.add(parent)
        if edge not in normal.power_transformers and node in self._distributing:
            self._distributing.add(parent)
        ways = self._ways[node] if edge in normal.joints else 1
        self._ways[parent] += ways
        if normal.has_switch(edge):
            self._switched_ways[parent] += ways
        elif edge in normal.joints:
            self._switched_ways[parent] += self._switched_ways[node]

    def is_supply(self, edge: int, node: int) -> bool:
        """Whether this edge, which leaves the supply, leads to more of it."""
        normal = self._normal
        is_sources_own = edge >= normal.branches and not normal.has_switch(edge)
        if is_sources_own or edge in normal.power_transformers:
            return True
        if node in self._above_substations and node not in self._distributing:
            return True
        if edge not in normal.joints or self._ways[node] < 2:
            return False
        # A switch before a fork is a feeder's, unless it is an incomer with switches after it.
        return not normal.has_switch(edge) or self._switched_ways[node] > 1

    def has_busbar(self, joints: list[int]) -> bool:
        """Whether several branches leave these joints."""
        nodes = {end for edge in joints for end in self._normal.ends[edge]}
        return max(self._ways[node] for node in nodes) > 1
