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
    joined, _ = components(graph, np.logical_and(*services.nodes[graph.ends].T))
    of_node = np.where(services.nodes, joined, NONE)
    return Hosts(of_node, of_node[graph.ends].max(axis=1), envelope)


class Siting:
    """`sizes` are per-unit powers. Each place's `shares` spread one over the legs of its bus."""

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
        self._bare = task.nodes.copy()

    @property
    def placements(self) -> int:
        return int(comb(len(self.places), self.units) * len(self.sizes) ** self.units)

    def judge(self, where: Sequence[int], sizes: Array) -> Array:
        """The losses and the excess over the limits, for each row of sizes at these places."""
        figures = np.zeros((len(sizes), 2))
        chosen = self.places[list(where)]
        _judge(self._task_for(chosen), self.closed, self._bare, chosen, self.sizes[sizes], figures)
        self.evaluations += len(sizes)
        losses = np.where(figures[:, 1] > 0, inf, figures[:, 0])
        row = int(losses.argmin())
        if losses[row] < self.best_at.get(tuple(where), (inf,))[0]:
            placement = tuple(zip(where, sizes[row].tolist(), strict=True))
            self.best_at[tuple(where)] = (float(losses[row]), placement)
            if losses[row] < self.lowest:
                self.lowest = float(losses[row])
                self.progress.append((self.evaluations, self.lowest))
        return figures

    def _task_for(self, places: Array) -> ReconfigurationTask:
        """The task in which the services that hold these places have their limits."""
        if self.hosts is None:
            return self.task
        of_node, of_edge, own = self.hosts
        hosting = [service for service in of_node[places["node"]].tolist() if service != NONE]
        if not hosting:
            return self.task
        nodes = np.isin(of_node, hosting)
        usual = self.task.envelope
        envelope = OperatingLimits(
            floor=np.where(nodes, own.floor, usual.floor),
            ceiling=np.where(nodes, own.ceiling, usual.ceiling),
            loading=np.where(np.isin(of_edge, hosting), own.loading, usual.loading),
        )
        return self.task._replace(envelope=envelope)


def exhaustive(siting: Siting) -> None:
    sizes = np.array(list(product(range(len(siting.sizes)), repeat=siting.units)))
    for where in combinations(range(len(siting.places)), siting.units):
        siting.judge(where, sizes)


@kernel
def _generate(circuit: Circuit, nodes: Array, bare: Array, place: Array, power: complex) -> None:
    nodes[place[0].node].s_power = bare[place[0].node].s_power - power


@kernel
def _generate_by_phase(
    circuit: Circuit, nodes: Array, bare: Array, place: Array, power: complex
) -> None:
    node = nodes[place[0].node]
    node.used = bare[place[0].node].used
    for leg, share in enumerate(place[0].shares):
        node.steady[leg] = bare[place[0].node].steady[leg] - share * power
        node.used |= (share > 0) << leg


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
    for row in range(len(powers) + 1):  # the last takes the units away again
        for level in range(len(bare)):
            for unit in range(len(places)):
                power = powers[row, unit] if row < len(powers) else 0j
                generate(task.circuit, task.nodes[level], bare[level], places[unit:], power)
        if row < len(powers):
            figures[row, 0], figures[row, 1] = assess(task, closed)
