"""Puts a reconfiguration into steps: one branch exchange after another, each within the limits."""

from collections.abc import Iterator

import numpy as np

from gridheal.agents.reconfiguration.methods import tolerating
from gridheal.agents.reconfiguration.search import ReconfigurationSearch, flipped
from gridheal.agents.restoration.search.problem import Transition
from gridheal.simulator.compiled import Array
from gridheal.simulator.flow.limits import excess_of
from gridheal.simulator.flow.measures import OperatingLimits
from gridheal.simulator.state.control import Step

_MOST_EFFORT = 20_000_000  # switches in all the states solved: a few seconds
_CALL_EFFORT = 500


class Exchanges:
    """The search for an order of switching that leads from the present state to `end`.

    A state is *safe* if it breaks no limit that the first or the last does not break as much.
    """

    def __init__(self, search: ReconfigurationSearch, end: Array, transition: Transition) -> None:
        self._search = search
        self._mesh = search.mesh
        self._end = end
        self._transition = transition
        self._effort = 0
        solver = search.solvers[0]
        at_the_end = tolerating(search.task, solver, end)
        self._task = tolerating(at_the_end, solver, search.mesh.present)

    def steps(self) -> tuple[list[Step], bool]:
        """The steps in order, and whether the state after each of them is safe."""
        present = self._mesh.present
        first = self._energising(present)
        state = _after(present, first)
        rest = self._order(state, strictly=True)
        if rest is not None:
            return first + rest, not first or self._is_safe(state)
        rest = self._order(state, strictly=False)
        assert rest is not None  # any two spanning trees are joined by exchanges
        return first + rest, False

    def _energising(self, state: Array) -> list[Step]:
        """The steps that open up the idle zones that will be used, and feed them from one side."""
        topology = self._mesh.topology
        state = state.copy()
        dark = set(self._mesh.idle)
        steps = []
        for switch, sides in self._mesh.sides.items():
            if dark.issuperset(sides) and state[switch] and not self._end[switch]:
                steps.append(Step(switch, False))
                state[switch] = False

        def has_one_side_dark(switch: int) -> bool:
            return len(dark.intersection(topology.sides[switch])) == 1

        to_close = self._to_close(state)
        while feeding := list(filter(has_one_side_dark, to_close)):
            steps.append(Step(feeding[0], True))
            dark -= topology.flood(topology.sides[feeding[0]], lambda switch, _: state[switch])
        return steps

    def _order(self, start: Array, strictly: bool) -> list[Step] | None:
        """A depth-first search for the steps; `strictly` through safe states only."""
        trail = [(start, self._moves(start, strictly), list[Step]())]
        dead_ends = set[bytes]()
        while trail:
            if strictly and self._effort >= _MOST_EFFORT:
                break
            state, moves, steps = trail[-1]
            if (state == self._end).all():
                return steps
            for move in moves:
                after = _after(state, move)
                if after.tobytes() in dead_ends:
                    continue
                if not strictly or self._is_safe(after):
                    trail.append((after, self._moves(after, strictly), steps + move))
                    break
            else:
                dead_ends.add(state.tobytes())
                trail.pop()
        return None

    def _moves(self, state: Array, strictly: bool) -> Iterator[list[Step]]:
        """The ways to go on from a state towards the end, each of one step or two."""
        if self._search.loop_in(state):
            return self._single_steps(state)
        return self._exchanges(state, strictly)

    def _single_steps(self, state: Array) -> Iterator[list[Step]]:
        """A state that is meshed already needs nobody to go dark."""
        search = self._search
        live = search.live_nodes(state)
        to_open = np.flatnonzero(state & ~self._end).tolist()
        for switch in to_open:
            if search.live_nodes(flipped(state, switch)) == live:
                yield [Step(switch, False)]
        for switch in self._to_close(state):
            yield [Step(switch, True)]

    def _exchanges(self, state: Array, strictly: bool) -> Iterator[list[Step]]:
        """Close a switch and open another on its loop: closing first, where that is allowed."""
        for closing in self._to_close(state):
            looped = flipped(state, closing)
            for opening in self._search.loop_in(looped):
                if self._end[opening]:
                    continue
                if self._transition == "closed" and self._is_safe(looped):
                    yield [Step(closing, True), Step(opening, False)]
                elif not strictly or self._is_safe(flipped(state, opening)):
                    yield [Step(opening, False), Step(closing, True)]

    def _to_close(self, state: Array) -> list[int]:
        return np.flatnonzero(self._end & ~state).tolist()

    def _is_safe(self, state: Array) -> bool:
        self._effort += len(state) + _CALL_EFFORT
        for solver, *limits in zip(self._search.solvers, *self._task.envelope, strict=True):
            solution = solver.solve(state, solver.heads)
            if excess_of(solution, solver.circuit, OperatingLimits(*limits)):
                return False
        return True


def _after(state: Array, steps: list[Step]) -> Array:
    return flipped(state, *(step.switch for step in steps))
