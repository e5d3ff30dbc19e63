"""Which crews there are, and which of them are free: depots, shifts, and help in a storm."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from math import inf

import simpy

from gridheal.simulator.conditions.weather import Storm
from gridheal.simulator.field.crews import FieldCrew
from gridheal.simulator.field.tasks import Task
from gridheal.simulator.field.travel import Roads
from gridheal.simulator.operation.grid import Grid


@dataclass(frozen=True)
class Staffing:
    """The crews of each depot, and their working hours."""

    crews: Sequence[int]  # by depot
    shift_s: float = inf  # from a crew's call-out until it must rest
    rest_s: float = 0.0


class Roster:
    """One run's crews. Each is made only when those before it at its depot have been used.

    `on_free` is called when a crew arrives or has rested, and `on_shift_end` with each crew that
    has to stop work.
    """

    def __init__(
        self,
        staffing: Staffing,
        roads: Roads,
        grid: Grid,
        storms: Sequence[Storm],
        on_free: Callable[[], None],
        on_shift_end: Callable[[FieldCrew], None],
    ) -> None:
        self._staffing = staffing
        self._roads = roads
        self._grid = grid
        self._env = grid.env
        self._storms = storms
        self._on_free = on_free
        self._on_shift_end = on_shift_end
        self.idle: list[FieldCrew] = []
        self.size = sum(staffing.crews)
        self._unmade = list(staffing.crews)  # by depot
        self._unused: dict[FieldCrew, int] = {}  # the next crew of each depot, with that depot
        self._called_out = 0
        self.visitors: dict[FieldCrew, float] = {}  # each with the end of its storm
        for depot in range(len(staffing.crews)):
            self._make_next(depot)
        for storm in storms:
            if storm.extra_crews:
                self._at(storm.at_s + storm.extra_crews_after_s, partial(self._welcome, storm))

    def free_count(self) -> int:
        """How many crews could start on a task now."""
        return len(self.idle) + sum(self._unmade)

    def call_out(self, crew: FieldCrew, task: Task) -> None:
        """Take a crew off the idle list. Its shift starts, unless it is on one and not rested."""
        self.idle.remove(crew)
        if not crew.name:
            self._called_out += 1
            crew.name = f"crew {self._called_out}"
        if crew in self._unused:
            self._make_next(self._unused.pop(crew))
        if self._staffing.shift_s < inf and self._is_fresh(crew):
            shift_s = self._staffing.shift_s
            # However long its first journey is, half a shift is left for work.
            crew.shift_ends_s = self._env.now + max(shift_s, crew.travel_s(task) + shift_s / 2)
            self._at(crew.shift_ends_s, partial(self._end_shift, crew, crew.shift_ends_s))

    def free(self, crew: FieldCrew) -> None:
        """Put a crew on the idle list, or send it to rest if its shift is over."""
        crew.whereabouts.idle_since_s = self._env.now
        if crew.may_go_on:
            self.idle.append(crew)
        else:
            self._rest(crew)

    def send_visitors_home(self) -> None:
        """All is repaired, so the extra crews of storms that have ended go home."""
        for crew, storm_end_s in list(self.visitors.items()):
            if storm_end_s <= self._env.now:
                del self.visitors[crew]
                self.size -= 1
                crew.has_gone_home = True
                if crew in self.idle:
                    self.idle.remove(crew)

    def close(self) -> None:
        """Let go of the two calls, as the run is over."""
        del self._on_free
        del self._on_shift_end

    def _make_next(self, depot: int) -> None:
        if self._unmade[depot]:
            self._unmade[depot] -= 1
            self._unused[self._new_crew(depot)] = depot

    def _new_crew(self, depot: int) -> FieldCrew:
        """An idle crew. It gets its number when it is first called out."""
        position = self._roads.depots[depot]
        crew = FieldCrew("", position, self._grid, self._roads, self._storms)
        self.idle.append(crew)
        return crew

    def _welcome(self, storm: Storm) -> None:
        for number in range(storm.extra_crews):
            crew = self._new_crew(number % len(self._roads.depots))
            self.visitors[crew] = storm.end_s
        self.size += storm.extra_crews
        self._on_free()
        if storm.end_s > self._env.now:
            self._at(storm.end_s, self._on_free)

    def _is_fresh(self, crew: FieldCrew) -> bool:
        idle_since_s = crew.whereabouts.idle_since_s
        if idle_since_s is None or crew.shift_ends_s == inf:
            return True
        return self._env.now - idle_since_s >= self._staffing.rest_s

    def _end_shift(self, crew: FieldCrew, ends_s: float) -> None:
        if ends_s != crew.shift_ends_s:  # it has rested since, and begun another
            return
        if crew in self.idle:
            self.idle.remove(crew)
            self._rest(crew)
        elif crew.task:
            self._on_shift_end(crew)

    def _rest(self, crew: FieldCrew) -> None:
        """The time for which a crew has been idle counts as rest."""
        since_s = crew.whereabouts.idle_since_s
        assert since_s is not None
        self._at(since_s + self._staffing.rest_s, partial(self._wake, crew))

    def _wake(self, crew: FieldCrew) -> None:
        if not crew.has_gone_home:
            crew.shift_ends_s = inf
            crew.whereabouts.near = {}
            self.idle.append(crew)
            self._on_free()

    def _at(self, time_s: float, call: Callable[[], None]) -> None:
        timer = simpy.Timeout(self._env, max(time_s - self._env.now, 0.0))
        timer.callbacks.append(lambda _: call())
