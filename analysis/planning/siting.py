"""Where generators lower the losses most (Paula 2018, chapter 3); exhaustive search."""

from collections.abc import Sequence
from itertools import combinations, product
from math import comb, inf
from typing import NamedTuple

import numpy as np

from gridheal.agents.reconfiguration.problem import ReconfigurationTask, assess
from gridheal.simulator.compiled import Array, kernel
from gridheal.simulator.flow.circuit import Circuit
from gridheal.simulator.flow.measures import OperatingLimits
from gridheal.simulator.flow.radial import either
from gridheal.simulator.network.feeders import components
from gridheal.simulator.network.graph import NONE, Graph
from gridheal.simulator.network.services import Services

Placement = tuple[tuple[int, int], ...]
"""The number of a place and that of a size for each unit, in order of place."""

PLACE = np.dtype([("node", "i8"), ("shares", "f8", 6)], align=True)


class Hosts(NamedTuple):
    """The services whose limits bind only while a new unit stands in them."""

    of_node: Array  # the number of its service, or NONE
    of_edge: Array
    envelope: OperatingLimits  # with a row for each load level


def hosts_of(graph: Graph, services: Services, envelope: OperatingLimits) -> Hosts:
    """Each of these services, with the limits that it has as a host."""
    inside_a_service = services.nodes[graph.ends].all(axis=1)  # by edge
    joined, _ = components(graph, np.asarray(inside_a_service))
    of_node = np.where(services.nodes, joined, NONE)
    of_edge = of_node[graph.ends].max(axis=1)
    return Hosts(of_node, of_edge, envelope)


class Siting:
    """The problem of placing generators, with the best placements that have been judged.

    `sizes` are per-unit powers. Each place's `shares` spread one over the legs of its bus.
    """

    def __init__(
        self, task: ReconfigurationTask, closed: Array, places: Array, sizes: Array, units: int
    ) -> None:
        self.task = task
        self.closed = closed
        self.places = places
        self.sizes = sizes
        self.units = units
        self.evaluations = 0
        self.best_at: dict[tuple[int, ...], tuple[float, Placement]] = {}  # within the limits
        self.progress: list[tuple[int, float]] = []
        self.lowest = inf
        self.hosts: Hosts | None = None
        self._bare = task.nodes.copy()  # without any new unit

    @property
    def placements(self) -> int:
        """How many ways there are to give the units places and sizes."""
        return int(comb(len(self.places), self.units) * len(self.sizes) ** self.units)

    def judge(self, where: Sequence[int], sizes: Array) -> Array:
        """The losses and the excess over the limits, for each row of sizes at these places."""
        figures = np.zeros((len(sizes), 2))
        chosen = self.places[list(where)]
        task = self._task_for(chosen)
        powers = self.sizes[sizes]
        _judge(task, self.closed, self._bare, chosen, powers, figures)
        self.evaluations += len(sizes)

        within_limits = np.where(figures[:, 1] > 0, inf, figures[:, 0])
        row = int(within_limits.argmin())
        losses = float(within_limits[row])
        places = tuple(where)
        best_here, _ = self.best_at.get(places, (inf, ()))
        if losses < best_here:
            placement = tuple(zip(where, sizes[row].tolist(), strict=True))
            self.best_at[places] = (losses, placement)
            if losses < self.lowest:
                self.lowest = losses
                self.progress.append((self.evaluations, losses))
        return figures

    def _task_for(self, places: Array) -> ReconfigurationTask:
        """The task in which the services that hold these places have their limits."""
        if self.hosts is None:
            return self.task
        of_node, of_edge, own = self.hosts
        services = of_node[places["node"]].tolist()
        hosting = [service for service in services if service != NONE]
        if not hosting:
            return self.task
        nodes = np.isin(of_node, hosting)
        edges = np.isin(of_edge, hosting)
        usual = self.task.envelope
        envelope = OperatingLimits(
            floor=np.where(nodes, own.floor, usual.floor),
            ceiling=np.where(nodes, own.ceiling, usual.ceiling),
            loading=np.where(edges, own.loading, usual.loading),
        )
        return self.task._replace(envelope=envelope)


def exhaustive(siting: Siting) -> None:
    """The method that judges every placement."""
    places = range(len(siting.places))
    sizes = range(len(siting.sizes))
    every_sizing = np.array(list(product(sizes, repeat=siting.units)))
    for where in combinations(places, siting.units):
        siting.judge(where, every_sizing)


@kernel
def _generate(circuit: Circuit, nodes: Array, bare: Array, place: Array, power: complex) -> None:
    """Set the demand at the first place to what it is without units, less `power`."""
    number = place[0].node
    nodes[number].s_power = bare[number].s_power - power


@kernel
def _generate_by_phase(
    circuit: Circuit, nodes: Array, bare: Array, place: Array, power: complex
) -> None:
    number = place[0].node
    node = nodes[number]
    node.used = bare[number].used  # one bit for each leg
    for leg, share in enumerate(place[0].shares):
        node.steady[leg] = bare[number].steady[leg] - share * power
        if share > 0:
            node.used |= 1 << leg


generate = either(_generate, _generate_by_phase)


@kernel
def _judge(
    task: ReconfigurationTask,
    closed: Array,
    bare: Array,
    places: Array,
    powers: Array,
    figures: Array,
) -> None:
    """Fill in the losses and the excess for each row of `powers` at these places."""
    for row in range(len(powers) + 1):  # the last takes the units away again
        for level in range(len(bare)):
            for unit in range(len(places)):
                power = powers[row, unit] if row < len(powers) else 0j
                generate(task.circuit, task.nodes[level], bare[level], places[unit:], power)
        if row < len(powers):
            figures[row, 0], figures[row, 1] = assess(task, closed)
