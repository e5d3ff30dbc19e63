"""A crew: it drives to a task and works at it, and can be stopped at any moment."""

from collections.abc import Sequence
from math import inf

import simpy

from gridheal.simulator.conditions.weather import Storm, time_for, work_in
from gridheal.simulator.field.tasks import Task
from gridheal.simulator.field.travel import Roads, Whereabouts
from gridheal.simulator.operation.grid import Grid
from gridheal.simulator.state.logs import Stint


class FieldCrew:
    """One crew, which keeps its position from task to task."""

    def __init__(
        self, name: str, depot: complex, grid: Grid, roads: Roads, storms: Sequence[Storm]
    ) -> None:
        self.name = name
        self.whereabouts = Whereabouts(depot, depot)
        self.task: Task | None = None
        self.is_travelling = False
        self.at_switch: int | None = None  # the one that it is ready to work
        self.shift_ends_s = inf  # until it is called out
        self.has_gone_home = False  # as a storm's extra crews do
        self._grid = grid
        self._env = grid.env
        self._roads = roads
        self._storms = storms
        # The journey, or the stretch of work, that it is in the middle of.
        self._timer: simpy.Timeout | None = None
        self._began_s = 0.0
        self._work_s = 0.0

    @property
    def is_at_work(self) -> bool:
        """Whether it is in the middle of a stretch of its task."""
        return self._timer is not None and not self.is_travelling

    @property
    def may_go_on(self) -> bool:
        """Whether it may start on another task without a rest."""
        return self._env.now < self.shift_ends_s and not self.has_gone_home

    def travel_s(self, task: Task) -> float:
        """How long it would take to reach a task, in fair weather."""
        return self._roads.travel_s(self.whereabouts, task, self._env.now)

    def take(self, task: Task) -> None:
        """Set out for a task, and start on it on arrival."""
        whereabouts = self.whereabouts
        self.task = task
        task.crew = self
        travel_s = self.travel_s(task)
        if task.site not in whereabouts.near:
            self._grid.log("crew_sent", self.name, "crew")
        self._roads.set_out(whereabouts, task, self._env.now)
        whereabouts.idle_since_s = None
        if travel_s:
            self.at_switch = None
            self.is_travelling = True
            self._begin(task, travel_s)
        else:
            self._roads.travel(whereabouts, task, 0.0, 0.0)
            self.go_on()

    def go_on(self) -> None:
        """Start the next stretch of its task."""
        assert self.task
        work_s = self.task.stretch_s()
        self.at_switch = None
        self._begin(self.task, work_s)

    def pause(self) -> None:
        """Stop in the middle of a journey or a stretch. What has been done is kept."""
        if self._timer:
            self._timer.callbacks.clear()
            self._end(self.done_s())

    def leave(self) -> None:
        """Give up its task, finished or not."""
        assert self.task
        self.pause()
        self.task.crew = None
        self.task = None

    def done_s(self) -> float:
        """The fair-weather work that it has done on its present journey or stretch."""
        assert self.task
        done_s = self._env.now - self._began_s
        if self._storms:
            done_s = work_in(self._began_s, self._env.now, self.task.component, self._storms)
        return min(done_s, self._work_s)

    def left_s(self) -> float:
        """The fair-weather work that is left of its present journey or stretch."""
        return self._work_s - self.done_s()

    def _begin(self, task: Task, work_s: float) -> None:
        now = self._env.now
        self._began_s = now
        self._work_s = work_s
        takes_s = work_s
        if self._storms:
            takes_s = time_for(work_s, now, task.component, self._storms)
        task.due_s = now + takes_s
        if not self.is_travelling:
            task.due_s += task.error_s()
        self._timer = simpy.Timeout(self._env, takes_s if takes_s > 0 else 0.0)
        self._timer.callbacks.append(self._on_time)

    def _on_time(self, _: simpy.Event) -> None:
        assert self.task
        has_arrived = self.is_travelling
        self._end(self._work_s)
        if has_arrived:
            self.go_on()
        else:
            self.task.end_stretch(self)

    def _end(self, done_s: float) -> None:
        task = self.task
        assert task
        self._timer = None
        self._grid.crew_s += self._env.now - self._began_s
        if self._grid.keep_events:
            self._log(task)
        if self.is_travelling:
            self.is_travelling = False
            self._roads.travel(self.whereabouts, task, done_s, self._work_s)
        else:
            task.advance(done_s)

    def _log(self, task: Task) -> None:
        grid = self._grid
        now = self._env.now
        if now > self._began_s:
            activity = "travel" if self.is_travelling else task.activity
            kind, id_ = task.element()
            grid.stints.append(Stint(self.name, activity, id_, self._began_s, now, kind))
