"""How long a crew takes to reach a task: a set time, or by its distance on the map."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Protocol

from gridheal.simulator.field.tasks import Places, Site, Task


@dataclass(slots=True)
class Whereabouts:
    """Where a crew is. Positions are x + jy in km, and count only on a map."""

    depot: complex
    position: complex
    near: dict[Site, float] = field(default_factory=dict)  # the seconds to each site at hand
    worked: set[int] = field(default_factory=set)  # the switches, since its last journey
    idle_since_s: float | None = None


class Roads(Protocol):
    """The travel times of one scenario, in fair weather."""

    @property
    def usual_s(self) -> float:
        """The time of a typical journey."""

    @property
    def depots(self) -> Sequence[complex]:
        """The position of each depot."""

    def travel_s(self, crew: Whereabouts, task: Task, now_s: float) -> float:
        """How long a crew would take to reach a task."""

    def set_out(self, crew: Whereabouts, task: Task, now_s: float) -> None:
        """Take note that a crew starts for a task."""

    def travel(self, crew: Whereabouts, task: Task, done_s: float, whole_s: float) -> None:
        """Move a crew this far along its journey."""


@dataclass(frozen=True)
class SetTime:
    """Every journey to another site takes the same time."""

    usual_s: float
    depots: Sequence[complex] = (0j,)

    def travel_s(self, crew: Whereabouts, task: Task, now_s: float) -> float:
        """The set time, unless the crew is at the site, or has just left it or started for it."""
        if task.switch in crew.worked:
            idle_s = 0.0 if crew.idle_since_s is None else now_s - crew.idle_since_s
            if idle_s < self.usual_s:
                return 0.0
        return crew.near.get(task.site, self.usual_s)

    def set_out(self, crew: Whereabouts, task: Task, now_s: float) -> None:
        """Do nothing, as it does not matter where the crew starts."""

    def travel(self, crew: Whereabouts, task: Task, done_s: float, whole_s: float) -> None:
        """A crew that is stopped on its way can turn back in the time that it has driven."""
        near = {}
        if whole_s:
            crew.worked.clear()
        if done_s < whole_s:
            for site, away_s in crew.near.items():
                near[site] = min(away_s + done_s, self.usual_s)
        near[task.site] = whole_s - done_s
        crew.near = near


@dataclass(frozen=True)
class OnTheMap:
    """A crew drives in a straight line. When its work is done, it drives back to its depot."""

    places: Places
    depots: Sequence[complex]
    s_per_km: float
    usual_s: float

    def travel_s(self, crew: Whereabouts, task: Task, now_s: float) -> float:
        """The distance from where the crew is now, at its speed."""
        start = self._position(crew, task, now_s)
        return abs(task.place(self.places) - start) * self.s_per_km

    def set_out(self, crew: Whereabouts, task: Task, now_s: float) -> None:
        """The journey starts wherever the crew has got to on its way home."""
        crew.position = self._position(crew, task, now_s)

    def travel(self, crew: Whereabouts, task: Task, done_s: float, whole_s: float) -> None:
        """Move the crew along the straight line to the task."""
        share = done_s / whole_s if whole_s else 1.0
        crew.position += share * (task.place(self.places) - crew.position)
        crew.near = {task.site: whole_s - done_s}

    def _position(self, crew: Whereabouts, task: Task, now_s: float) -> complex:
        """A crew waits at a site for as long as more work is to come there."""
        if crew.idle_since_s is None or task.site in crew.near:
            return crew.position
        way_home = crew.depot - crew.position
        driven_km = (now_s - crew.idle_since_s) / self.s_per_km
        if driven_km >= abs(way_home):
            return crew.depot
        return crew.position + way_home * driven_km / abs(way_home)
