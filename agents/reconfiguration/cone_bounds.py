"""Bounds on the cone model's voltages, currents and powers. Tight ones make it quick to solve."""

from math import inf, sqrt

import numpy as np

from gridheal.agents.reconfiguration.cone_arcs import ArcGraph
from gridheal.agents.reconfiguration.problem import ReconfigurationTask
from gridheal.agents.restoration.search.problem import least_demand
from gridheal.simulator.compiled import Array
from gridheal.simulator.flow.measures import OperatingLimits

# Limits on the voltage are needed to bound the currents, and no network is run below this.
_LEAST_FLOOR_PU = 0.5
# No path through transformers off their nominal ratio multiplies a per-unit current by more.
_MOST_RATIO = 4.0

Span = tuple[float, float]
"""The lowest and the highest value of a variable."""


class LevelBounds:
    """The bounds at one load level. They hold in each state that loses `most_losses` or less."""

    def __init__(
        self, task: ReconfigurationTask, graph: ArcGraph, level: int, most_losses: float
    ) -> None:
        self._graph = graph
        self._nodes = task.nodes[level]
        self._circuit = task.circuit._replace(nodes=self._nodes)
        self._most_losses = most_losses
        self.limits = self._tightened(task.envelope, level)
        self._most_current = self._most_current_anywhere()
        self._least_power = self._least_power_anywhere()

    def spans(self, arc: int, base: float) -> tuple[Span, ...]:
        """The spans of an arc's P, Q, l, u and v while it is in use, with powers in `base`."""
        way = self._graph.arcs[arc]
        near, far = self._graph.ends(arc)
        floor, ceiling, _ = self.limits
        most_current = self._most_current_in(way, self._most_current)
        most_power = most_current * ceiling[far] / base
        least_power = self._least_power
        if way["parallel"]:  # power may flow either way
            least_power = complex(-inf, -inf)
        return (
            (max(least_power.real / base, -most_power), most_power),
            (max(least_power.imag / base, -most_power), most_power),
            (0.0, (most_current / base) ** 2),
            (floor[near] ** 2, ceiling[near] ** 2),
            (floor[far] ** 2, ceiling[far] ** 2),
        )

    def _tightened(self, by_level: OperatingLimits, level: int) -> OperatingLimits:
        """The level's limits. Where nothing raises the voltage, none is above the sources'."""
        graph = self._graph
        floor, ceiling, loading = (limit[level].copy() for limit in by_level)
        floor[graph.idle] = floor.min()
        ceiling[graph.idle] = ceiling.max()
        floor = floor.clip(min=_LEAST_FLOOR_PU)
        limits = OperatingLimits(floor, ceiling, loading)

        roots = list(graph.roots)
        source_pu = self._nodes["vm"][roots]
        if not self._can_raise_voltage(limits):
            np.minimum(ceiling, source_pu.max(), out=ceiling)
        floor[roots] = source_pu
        ceiling[roots] = source_pu
        return limits

    def _can_raise_voltage(self, limits: OperatingLimits) -> bool:
        least = self._least_demand(limits)
        injects = (least.real < 0).any() or (least.imag < 0).any()
        has_taps = (self._graph.arcs["gain"] != 1).any()
        return bool(injects or has_taps or self._graph.parallel or self._has_series_capacitor())

    def _has_series_capacitor(self) -> bool:
        return bool((self._graph.arcs["z"].imag < 0).any())

    def _least_demand(self, limits: OperatingLimits) -> Array:
        """The least that each fed node draws at any voltage within the limits."""
        least: Array = least_demand(self._circuit, limits)[self._graph.fed]
        return least

    def _most_current_anywhere(self) -> float:
        """The current of all the loads together, plus what can circulate."""
        nodes = self._nodes
        floor, ceiling, _ = self.limits
        most_drawn = (
            abs(nodes["s_power"])
            + abs(nodes["s_current"]) * ceiling
            + abs(nodes["s_impedance"]) * ceiling**2
        )
        of_loads = float((most_drawn / floor)[self._graph.fed].sum())
        gains = np.maximum(self._graph.arcs["gain"], 1)
        ratio = min(float(np.prod(gains)), _MOST_RATIO)
        return ratio * of_loads + ratio * self._most_circulating()

    def _least_power_anywhere(self) -> complex:
        """The most that can flow back towards a source, as a negative power."""
        least = self._least_demand(self.limits)
        active = least.real.clip(max=0).sum()
        reactive = least.imag.clip(max=0).sum()
        if self._has_series_capacitor():
            reactive = -self._most_current * self.limits.ceiling.max()
        return complex(active, reactive)

    def _most_circulating(self) -> float:
        """A bound on the current that unequal ratios or sources drive round the loops."""
        ceiling = self.limits.ceiling
        most = 0.0
        for way in self._graph.arcs[self._graph.parallel]:
            if way["z"]:
                across = way["gain"] * ceiling[way["near"]] + ceiling[way["far"]]
                most += self._most_current_in(way, across / abs(way["z"]))
        return most

    def _most_current_in(self, way: Array, most: float) -> float:
        """The bound `most`, tightened by an arc's rating and by its losses."""
        if way["per_rating_far"] > 0:  # the rating applies where the shunt's current has joined in
            rated = self.limits.loading[way["edge"]] / way["per_rating_far"]
            shunt = abs(way["y_far"]) * self.limits.ceiling[way["far"]]
            most = min(most, rated + shunt)
        resistance = way["z"].real
        if resistance > 0:
            most = min(most, sqrt(self._most_losses / resistance))
        return float(most)
