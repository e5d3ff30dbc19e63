"""Finds where the feeders start, in a network that may hold the grid above its substations."""

from gridheal.simulator.network.normal import HIGH_VOLTAGE_KV, NormalState

_LEAST_SUBSTATION_KVA = 3000.0


def supply_nodes(normal: NormalState, parallel_groups: list[list[int]]) -> set[int]:
    """The nodes above the feeders: sources, substations with their busbars, and the lines between.

    A line at medium voltage is part of the supply if it feeds only transformers down to another
    medium voltage, or if most of its load goes through large ones. Otherwise it is a feeder, and
    those are its step transformers.
    """
    supply = set(normal.roots)
    beneath = _Beneath(normal)
    group_of = {edge: group for group in parallel_groups for edge in group}
    for node in normal.fed:
        edge = normal.feeding_edge[node]
        if node in supply or normal.parent[node] not in supply:
            continue
        group = group_of.get(edge, [])
        if group and beneath.is_substation(group):
            supply.update(end for member in group for end in normal.ends[member])
        elif beneath.is_supply(edge, node):
            supply.add(node)
            if edge in normal.power_transformers:
                supply.update(beneath.way_to_busbar(node))
    return supply


class _Beneath:
    """What lies beneath each node of the normal state."""

    def __init__(self, normal: NormalState) -> None:
        self._normal = normal
        self._distributing = set(normal.distribution_loads)  # short of a power transformer
        self._above_substations: set[int] = set()
        self._kw = normal.load_kw()
        self._substations_kw = [0.0] * len(normal.order)  # the part that large transformers carry
        # The branches that leave a node and its joints, and how many have their own switch.
        self._ways = [0] * len(normal.order)
        self._switched_ways = [0] * len(normal.order)
        for node in reversed(normal.beneath_sources):
            self._pass_up(node)

    def _pass_up(self, node: int) -> None:
        """Add what lies beneath a node to what lies beneath its parent."""
        normal = self._normal
        edge = normal.feeding_edge[node]
        parent = normal.parent[node]
        is_transformer = edge in normal.power_transformers
        if is_transformer or node in self._above_substations:
            self._above_substations.add(parent)
        if not is_transformer and node in self._distributing:
            self._distributing.add(parent)

        self._kw[parent] += self._kw[node]
        if is_transformer and normal.kva_of(edge) >= _LEAST_SUBSTATION_KVA:
            self._substations_kw[parent] += self._kw[node]
        else:
            self._substations_kw[parent] += self._substations_kw[node]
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
        if node in self._above_substations and (
            normal.kv[node] > HIGH_VOLTAGE_KV
            or node not in self._distributing
            or self._substations_kw[node] > self._kw[node] / 2
        ):
            return True
        if edge not in normal.joints or self._ways[node] < 2:
            return False
        # A switch before a fork is a feeder's, unless it is an incomer with switches after it.
        return not normal.has_switch(edge) or self._switched_ways[node] > 1

    def way_to_busbar(self, node: int) -> list[int]:
        """The nodes from a transformer to its busbar, if a short cable is its only way there."""
        normal = self._normal
        passed: list[int] = []
        by_cable = False
        while node not in normal.distribution_loads:
            onward = [(e, far) for e, far in normal.ways[node] if normal.feeding_edge[far] == e]
            if len(onward) != 1:
                break
            ((edge, node),) = onward
            if edge not in normal.joints:
                if by_cable or not normal.is_short_line(edge):
                    return []
                by_cable = True
            passed.append(node)
        is_busbar = self._ways[node] > 2 or self._switched_ways[node] > 1
        return passed if by_cable and is_busbar else []

    def is_substation(self, group: list[int]) -> bool:
        """Whether edges in parallel have a power transformer, or are the joints of a busbar."""
        normal = self._normal
        if not normal.power_transformers.isdisjoint(group):
            return True
        if not normal.joints.issuperset(group):
            return False
        nodes = {end for edge in group for end in normal.ends[edge]}
        return max(self._ways[node] for node in nodes) > 1
