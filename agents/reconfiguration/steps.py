"""Puts a reconfiguration into steps: one branch exchange after another, each within the limits."""

from collections.abc import Iterator

import numpy as np

from gridheal.agents.reconfiguration.methods import tolerating
from gridheal.agents.reconfiguration.problem import assess
from gridheal.agents.reconfiguration.search import Search, flipped
from gridheal.agents.restoration.problem import Transition
from gridheal.simulator.compiled import Array
from gridheal.simulator.flow.limits import excess_of
from gridheal.simulator.flow.measures import Envelope
from gridheal.simulator.operation.control import Step

_MOST_DEAD_ENDS = 500


class Exchanges:
    """A state is safe if it breaks no limit that the first or the last does not break as much."""

    def __init__(self, search: Search, end: Array, transition: Transition) -> None:
        self._search, self._mesh, self._end = search, search.mesh, end
        self._transition, solver = transition, search.solvers[0]
        self._task = tolerating(tolerating(search.task, solver, end), solver, search.mesh.present)

    def steps(self) -> tuple[list[Step], bool]:
        """And whether each is safe."""
        state = self._mesh.present
        closes = np.flatnonzero(self._end & ~state).tolist()
        if self._mesh.is_meshed:  # so nobody need go dark
            opens = np.flatnonzero(state & ~self._end).tolist()
            return [*(Step(s, True) for s in closes), *(Step(s, False) for s in opens)], True
        first = self._livening(state)
        state = flipped(state, *(step.switch for step in first))
        safe = self._order(state, strictly=True)
        rest = self._order(state, strictly=False) if safe is None else safe
        return [*first, *(rest or ())], safe is not None

    def _livening(self, state: Array) -> list[Step]:
        """The idle zones that will be used are opened up, and then fed from one side."""
        topology, state = self._mesh.topology, state.copy()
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
        trail, dead_ends = [(start, self._pairs(start), list[Step]())], set[bytes]()
        while trail and len(dead_ends) < _MOST_DEAD_ENDS:
            state, pairs, steps = trail[-1]
            if (state == self._end).all():
                return steps
            for close, opening in pairs:
                after = flipped(state, close, opening)
                if after.tobytes() in dead_ends or (strictly and assess(self._task, after)[1]):
                    continue
                pair = [Step(opening, False), Step(close, True)]
                if self._transition == "closed" and self._is_safe(flipped(state, close)):
                    pair.reverse()
                elif strictly and assess(self._task, flipped(state, opening))[1]:
                    continue
                trail.append((after, self._pairs(after), steps + pair))
                break
            else:
                dead_ends.add(trail.pop()[0].tobytes())
        return None

    def _pairs(self, state: Array) -> Iterator[tuple[int, int]]:
        for close in np.flatnonzero(self._end & ~state).tolist():
            loop = self._search.loop_in(flipped(state, close))
            yield from ((close, opening) for opening in loop if not self._end[opening])

    def _is_safe(self, meshed: Array) -> bool:
        return not any(
            excess_of(solver.solve(meshed, solver.heads), solver.circuit, Envelope(*limits))
            for solver, *limits in zip(self._search.solvers, *self._task.envelope, strict=True)
        )
