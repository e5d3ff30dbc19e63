"""One method's search: what it has evaluated, the best that it has found, and what it may claim."""

from math import inf, nan
from time import perf_counter
from typing import NamedTuple

import numpy as np

from gridheal.agents.reconfiguration.mesh import Mesh
from gridheal.agents.reconfiguration.problem import (
    Options,
    ReconfigurationTask,
    assess,
    find_stubs,
    first_loop,
)
from gridheal.simulator.compiled import Array
from gridheal.simulator.flow.solver import Solver

EQUAL = 1e-9
"""Losses that differ by a smaller share are equal."""


class TimeIsUp(Exception):
    """The signal that a search has reached its time limit. Its best so far stands."""


class Progress(NamedTuple):
    """One point of a search's convergence. The losses and their bound are per unit."""

    evaluations: int
    time_s: float
    losses: float
    lower_bound: float


class ReconfigurationSearch:
    """The state of one search: its problem, its counts, and the best radial state so far.

    Every method evaluates states through it. Losses are per unit, and the mean over the load
    levels.
    """

    def __init__(
        self, mesh: Mesh, solver: Solver, task: ReconfigurationTask, options: Options
    ) -> None:
        self.mesh = mesh
        self.task = task
        self.options = options
        self.solvers = [solver.on(nodes) for nodes in task.nodes]
        self.best: Array | None = None
        self.losses = inf
        self.lower_bound = nan
        self.proven = False
        self.tolerates = False  # what is beyond the limits at present may stay so
        self.evaluations = 0
        self.meshed_evaluations = 0
        self.order: list[int] = []  # in which a constructive method opened its switches
        self.notes: list[str] = []
        self.progress: list[Progress] = []
        self._found = np.zeros(len(mesh.present), np.intp)
        self._live = self.live_nodes(mesh.all_closed)
        self.started = perf_counter()
        self.limit_s = inf
        self.must_answer = True

    def offer(self, closed: Array) -> float:
        """Evaluate a radial state, and keep it if it is the best. Infinite beyond the limits."""
        losses = self.losses_of(closed)
        self.keep(closed, losses)
        return losses

    def losses_of(self, closed: Array) -> float:
        """A radial state's losses, which are infinite if it is beyond the limits."""
        self.evaluations += 1
        losses, excess = assess(self.task, closed)
        return inf if excess else losses

    def keep(self, closed: Array, losses: float) -> None:
        """Make this state the best, if its losses are lower than the best so far."""
        if losses < self.losses * (1 - EQUAL):
            self.best = closed.copy()
            self.losses = losses
            self.mark()

    def mark(self) -> None:
        """Add the present figures to `progress`."""
        losses = self.losses if self.losses < inf else nan
        self.progress.append(Progress(self.evaluations, self.elapsed_s(), losses, self.lower_bound))

    def meshed(self, closed: Array, must_solve: bool = False) -> tuple[float, Array]:
        """A state's losses, infinite if it has no solution, and by switch the apparent power."""
        self.check_time()
        self.evaluations += 1
        self.meshed_evaluations += 1
        task = self.task
        losses = 0.0
        power = np.zeros(len(closed) + 1)  # the last is for edges without a switch
        for solver, weight in zip(self.solvers, task.weights, strict=True):
            solution = solver.solve_all(closed) if must_solve else solver.solve(closed, task.heads)
            if not solution.converged:
                return inf, power
            vm = task.circuit.nodes["vm"].copy()
            flows = solution.flows
            vm[solution.nodes] = abs(solution.v)
            arcs = task.circuit.arcs[flows["arc"]]
            near = vm[arcs["near"]] * abs(flows["i_near"])
            far = vm[arcs["far"]] * abs(flows["i_far"])
            power[arcs["switch"]] += weight * np.where(arcs["forward"], near, far)
            losses += weight * solution.losses
        return losses, power

    def loop_in(self, closed: Array) -> list[int]:
        """The switches of a loop, in their order round it. Empty if the state is radial."""
        count, _ = first_loop(self.task, closed, self._found)
        return list(self._found[: max(count, 0)].tolist())

    def feeds_all(self, closed: Array) -> bool:
        """Whether this state leaves no zone of the mesh without a source."""
        return self.live_nodes(closed) == self._live

    def live_nodes(self, closed: Array) -> int:
        """How many nodes are joined to a source in this state."""
        return first_loop(self.task, closed, self._found)[1]

    def without_stubs(self, closed: Array) -> Array:
        """The state with its stubs left as they are at present.

        A stub is made of idle zones through which nothing is fed.
        """
        mesh = self.mesh
        task = self.task
        if not mesh.idle:
            return closed
        size = self.live_nodes(closed)
        find_stubs(task, size)
        zone_of_slot = mesh.topology.node_zone[task.tree.slots["node"][:size]]
        feeding = task.feeding[:size]
        dark = zone_of_slot[~feeding]
        used = zone_of_slot[1:][feeding[1:]]  # the first slot stands for all the sources
        stubs = set(dark.tolist()) - set(used.tolist())

        closed = closed.copy()
        around = mesh.topology.boundary([zone] for zone in stubs)
        for switch in around & mesh.sides.keys():
            is_inside = stubs.issuperset(mesh.sides[switch])
            closed[switch] = is_inside and mesh.present[switch]
        return closed

    def elapsed_s(self) -> float:
        """The time since the search started."""
        return perf_counter() - self.started

    def seconds_left(self) -> float:
        """The time until the search must stop.

        One that has found nothing, and that another may follow, has only half of the limit.
        """
        limit_s = self.limit_s
        if self.best is None and not self.must_answer:
            limit_s /= 2
        return limit_s - self.elapsed_s()

    def check_time(self) -> None:
        """Raise TimeIsUp if no time is left."""
        if self.seconds_left() <= 0:
            raise TimeIsUp


def flipped(closed: Array, *switches: int) -> Array:
    """A copy of the state, with each of these switches in its other position."""
    other = closed.copy()
    other[list(switches)] ^= True
    return other
