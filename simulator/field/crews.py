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
    """In fair weather."""

    travel_s: float
    patrol_s_per_km: float
    switching_s: float  # to reach and work one switch


@dataclass(slots=True, eq=False)
class Job:
    trouble: ActiveFault
    dark: frozenset[int]  # the zones behind the device that stayed open
    unfused: frozenset[int]  # those of them that lie behind no fuse that has held
    suspected: frozenset[int]  # those of them where the crew looks first


class FieldCrew:
    """Made for one job."""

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
        self._component = job.trouble.fault.component
        self._errands: deque[ProcessGenerator] = deque()
        self._repairing: simpy.Process | None = None
        self._at: int | None = None  # the switch that it is ready to work
        self._has_left = False

    def work(self) -> ProcessGenerator:
        trouble = self._job.trouble
        site = self._site
        planned = trouble.fault.kind == "planned"
        if not planned:
            self._grid.log("crew_sent", self._name, "crew")
            yield from self._spend("travel", self._pace.travel_s)
            yield from self._spend("patrol", self._patrol_km() * self._pace.patrol_s_per_km)
        if trouble.present or planned:
            site.found(trouble, self, self._env.now + self._expected_s())
            yield from self._repair(trouble.fault.repair_s)  # after isolating, and restoring
        site.finished(trouble, self)
        yield from self._run_errands()  # the return to normal
        self._has_left = True
        site.close_job(trouble)

    def assign(self, errand: ProcessGenerator) -> None:
        if self._has_left:
            self._grid.warnings.append("a crew was asked to switch after it had left, and did not")
        self._errands.append(errand)
        if self._repairing:
            self._repairing.interrupt()
            self._repairing = None

    def go_to(self, switch: int) -> ProcessGenerator:
        if switch != self._at:
            name = self._grid.topology.names[switch]
            work_s = self._grid.equipment.switching_s.get(switch, self._pace.switching_s)
            yield from self._spend("switching", work_s, name)
            self._at = switch

    def _repair(self, work_s: float) -> ProcessGenerator:
        """Errands come first, and the repair waits for them."""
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
        """On average a fault lies halfway along the area that holds it."""
        job = self._job
        zone_km = self._grid.equipment.zone_km
        first_km = sum(zone_km[zone] for zone in sorted(job.suspected))
        if not job.trouble.present:
            return first_km
        if job.trouble.zone in job.suspected:
            return first_km / 2
        return first_km + sum(zone_km[zone] for zone in sorted(job.dark - job.suspected)) / 2

    def _expected_s(self) -> float:
        switching_s = USUAL_OPERATIONS * self._pace.switching_s
        return self._time_for(self._component.repair_h * HOUR_S + switching_s)

    def _spend(self, activity: str, work_s: float, on: str | None = None) -> ProcessGenerator:
        began_s = self._env.now
        yield self._env.timeout(self._time_for(work_s))
        self._log(activity, on or self._component.id, began_s)

    def _time_for(self, work_s: float) -> float:
        if not self._storms:
            return work_s
        return time_for(work_s, self._env.now, self._component, self._storms)

    def _work_done(self, since_s: float, most_s: float) -> float:
        return min(work_in(since_s, self._env.now, self._component, self._storms), most_s)

    def _log(self, activity: str, element: str, began_s: float) -> None:
        if self._grid.keep_events and self._env.now > began_s:
            kind = "switch" if activity == "switching" else self._component.kind
            self._grid.shifts.append(
                Shift(self._name, activity, element, began_s, self._env.now, kind)
            )
