"""A crew, and its job from the depot to the return to normal."""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass

import simpy
from simpy.events import ProcessGenerator

from gridheal.simulator.conditions.weather import Storm, time_for, work_in
from gridheal.simulator.field.jobs import Site
from gridheal.simulator.operation.grid import Grid
from gridheal.simulator.state.faults import HOUR_S, ActiveFault
from gridheal.simulator.state.logs import Shift

USUAL_OPERATIONS = 4  # that are allowed for, in saying how long a job will take


@dataclass(frozen=True)
class Pace:
    """How long a crew's activities take in fair weather."""

    travel_s: float
    patrol_s_per_km: float
    switching_s: float  # to reach and work one switch


@dataclass(slots=True, eq=False)
class Job:
    """A fault that a crew is sent to, and the zones in which the crew will look for it."""

    active_fault: ActiveFault
    dark: frozenset[int]  # the zones behind the device that stayed open
    unfused: frozenset[int]  # those of them that lie behind no fuse that has held
    suspected: frozenset[int]  # those of them where the crew looks first


class FieldCrew:
    """A crew that travels, patrols, switches and repairs. One is made for each job."""

    takes_time = True
    not_reached: frozenset[int] = frozenset()

    def __init__(
        self, name: str, job: Job, pace: Pace, grid: Grid, site: Site, storms: Sequence[Storm]
    ) -> None:
        self._name = name
        self._job = job
        self._pace = pace
        self._grid = grid
        self._env = grid.env
        self._site = site
        self._storms = storms
        self._component = job.active_fault.fault.component
        self._errands: deque[ProcessGenerator] = deque()
        self._repairing: simpy.Process | None = None  # to interrupt, when an errand comes
        self._at: int | None = None  # the switch that it is ready to work
        self._has_left = False

    def work(self) -> ProcessGenerator:
        """The story of the job: travel, patrol, isolate and restore, repair, return to normal."""
        active = self._job.active_fault
        site = self._site
        planned = active.fault.kind == "planned"
        if not planned:
            self._grid.log("crew_sent", self._name, "crew")
            yield from self._spend("travel", self._pace.travel_s)
            patrol_s = self._patrol_km() * self._pace.patrol_s_per_km
            yield from self._spend("patrol", patrol_s)
        if active.present or planned:
            until_s = self._env.now + self._expected_s()
            site.found(active, self, until_s)
            yield from self._repair(active.fault.repair_s)  # after isolating, and restoring
        site.finished(active, self)
        yield from self._run_errands()  # the return to normal
        self._has_left = True
        site.close_job(active)

    def assign(self, errand: ProcessGenerator) -> None:
        """Give the crew an errand, for which it puts its repair aside."""
        if self._has_left:
            self._grid.warnings.append("a crew was asked to switch after it had left, and did not")
        self._errands.append(errand)
        if self._repairing:
            self._repairing.interrupt()
            self._repairing = None

    def go_to(self, switch: int) -> ProcessGenerator:
        """Spend the time to reach and work a switch, unless the crew is already there."""
        if switch != self._at:
            name = self._grid.topology.names[switch]
            work_s = self._grid.equipment.switching_s.get(switch, self._pace.switching_s)
            yield from self._spend("switching", work_s, name)
            self._at = switch

    def _repair(self, work_s: float) -> ProcessGenerator:
        """Spend the time of the repair. Errands come first, and the repair waits for them."""
        env = self._env
        while True:
            yield from self._run_errands()
            began_s = env.now
            self._repairing = env.active_process
            self._at = None
            try:
                yield env.timeout(self._time_for(work_s))
            except simpy.Interrupt:
                work_s -= self._work_done(began_s, work_s)
                continue
            else:
                self._repairing = None
                return
            finally:
                self._log("repair", self._component.id, began_s)

    def _run_errands(self) -> ProcessGenerator:
        while self._errands:
            yield from self._errands.popleft()

    def _patrol_km(self) -> float:
        """The length that the crew searches. On average a fault lies halfway along its area."""
        job = self._job
        zone_km = self._grid.equipment.zone_km
        suspected_km = sum(zone_km[zone] for zone in sorted(job.suspected))
        if not job.active_fault.present:
            return suspected_km
        if job.active_fault.zone in job.suspected:
            return suspected_km / 2
        other_km = sum(zone_km[zone] for zone in sorted(job.dark - job.suspected))
        return suspected_km + other_km / 2

    def _expected_s(self) -> float:
        """How long the crew expects the repair and its switching to take, in the weather so far."""
        switching_s = USUAL_OPERATIONS * self._pace.switching_s
        work_s = self._component.repair_h * HOUR_S + switching_s
        if not self._storms:
            return work_s
        now = self._env.now
        begun = [storm for storm in self._storms if storm.at_s <= now]
        return time_for(work_s, now, self._component, begun)

    def _spend(self, activity: str, work_s: float, on: str | None = None) -> ProcessGenerator:
        began_s = self._env.now
        yield self._env.timeout(self._time_for(work_s))
        self._log(activity, on or self._component.id, began_s)

    def _time_for(self, work_s: float) -> float:
        """How long this much fair-weather work takes, if it starts now."""
        if not self._storms:
            return work_s
        return time_for(work_s, self._env.now, self._component, self._storms)

    def _work_done(self, since_s: float, most_s: float) -> float:
        """The fair-weather work that has been done since then."""
        done_s = work_in(since_s, self._env.now, self._component, self._storms)
        return min(done_s, most_s)

    def _log(self, activity: str, element: str, began_s: float) -> None:
        if self._grid.keep_events and self._env.now > began_s:
            kind = "switch" if activity == "switching" else self._component.kind
            shift = Shift(self._name, activity, element, began_s, self._env.now, kind)
            self._grid.shifts.append(shift)
