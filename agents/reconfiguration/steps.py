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
    """A state is safe if it breaks no limit that the first or the last does not break as much."""

    def __init__(self, search: ReconfigurationSearch, end: Array, transition: Transition) -> None:
        self._search = search
        self._mesh = search.mesh
        self._end = end
        self._transition = transition
        self._effort = 0
        solver = search.solvers[0]
        self._task = tolerating(tolerating(search.task, solver, end), solver, search.mesh.present)

    def steps(self) -> tuple[list[Step], bool]:
        """And whether each is safe."""
        first = self._livening(self._mesh.present)
        state = flipped(self._mesh.present, *(step.switch for step in first))
        safe = self._order(state, strictly=True)
        rest = self._order(state, strictly=False) if safe is None else safe
        assert rest is not None  # any two spanning trees are joined by exchanges
        return first + rest, safe is not None and (not first or self._is_safe(state))

    def _livening(self, state: Array) -> list[Step]:
        """The idle zones that will be used are opened up, and then fed from one side."""
        topology = self._mesh.topology
        state = state.copy()
        dark = set(self._mesh.idle)
        inner = [s for s, sides in self._mesh.sides.items() if dark.issuperset(sides)]
        steps = [Step(s, False) for s in inner if state[s] and not self._end[s]]
        state[[step.switch for step in steps]] = False
        waiting = np.flatnonzero(self._end & ~state).tolist()
        while feeding := [s for s in waiting if len(dark & set(topology.sides[s])) == 1]:
            steps.append(Step(feeding[0], True))
            dark -= topology.flood(topology.sides[feeding[0]], lambda switch, _: state[switch])
        return steps

    def _order(self, start: Array, strictly: bool) -> list[Step] | None:
        trail = [(start, self._moves(start, strictly), list[Step]())]
        dead_ends = set[bytes]()
        while trail and (self._effort < _MOST_EFFORT or not strictly):
            state, moves, steps = trail[-1]
            if (state == self._end).all():
                return steps
            for move in moves:
                after = flipped(state, *(step.switch for step in move))
                if after.tobytes() not in dead_ends and (not strictly or self._is_safe(after)):
                    trail.append((after, self._moves(after, strictly), steps + move))
                    break
            else:
                dead_ends.add(trail.pop()[0].tobytes())
        return None

    def _moves(self, state: Array, strictly: bool) -> Iterator[list[Step]]:
        """A state that is meshed already needs nobody to go dark."""
        search = self._search
        closes = np.flatnonzero(self._end & ~state).tolist()
        if search.loop_in(state):
            live = search.live_nodes(state)
            for switch in np.flatnonzero(state & ~self._end).tolist():
                if search.live_nodes(flipped(state, switch)) == live:
                    yield [Step(switch, False)]
            yield from ([Step(switch, True)] for switch in closes)
            return
        for close in closes:
            looped = flipped(state, close)
            for opening in (switch for switch in search.loop_in(looped) if not self._end[switch]):
                if self._transition == "closed" and self._is_safe(looped):
                    yield [Step(close, True), Step(opening, False)]
                elif not strictly or self._is_safe(flipped(state, opening)):
                    yield [Step(opening, False), Step(close, True)]

    def _is_safe(self, state: Array) -> bool:
        self._effort += len(state) + _CALL_EFFORT
        return not any(
            excess_of(solver.solve(state, solver.heads), solver.circuit, OperatingLimits(*limits))
            for solver, *limits in zip(self._search.solvers, *self._task.envelope, strict=True)
        )
