"""A job: one fault from its finding to the return to normal, as a series of tasks for crews."""

from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from enum import Enum, auto

import simpy
from simpy.events import ProcessGenerator

from gridheal.simulator.conditions.weather import Storm, time_for
from gridheal.simulator.field.carried import CarriedLoad
from gridheal.simulator.field.crews import FieldCrew
from gridheal.simulator.field.dispatch import Claim
from gridheal.simulator.field.milestones import Milestones
from gridheal.simulator.field.queue import OwnCrew, TaskQueue
from gridheal.simulator.field.tasks import USUAL_OPERATIONS, Pace, Places, Site, Task
from gridheal.simulator.operation.grid import Grid
from gridheal.simulator.state.control import Attempt, Prospect
from gridheal.simulator.state.faults import HOUR_S, ActiveFault

_OVERDUE_SHARE = 0.25  # of its expected time, that a repair is always expected to need still


@dataclass(frozen=True, slots=True)
class Workplace:
    """What all the jobs of one run share."""

    grid: Grid
    pace: Pace
    milestones: Milestones
    storms: Sequence[Storm]
    carried: CarriedLoad
    unrepaired: dict["Job", None] = field(default_factory=dict)
    at_switches: dict["Job", int] = field(default_factory=dict)  # where each held crew stands
    switching_back: dict["Job", None] = field(default_factory=dict)  # after their repairs


class _State(Enum):
    REPORTING = auto()
    HELD = auto()  # by the controller, which may send its crew to switches
    REPAIRING = auto()  # or waiting for a crew to do so
    CLOSED = auto()


class Job:
    """The crew of one fault, as its controller sees it. `Crew` says what each method does.

    A job has one task at a time, so one crew at a time works on a fault, but not always the same.
    Its repair waits for as long as the controller holds it, and thus until the zone is isolated.
    `look_around` is called at the end of the repair.
    """

    takes_time = True
    not_reached: frozenset[int] = frozenset()

    def __init__(
        self,
        active: ActiveFault,
        site: Site,
        since_s: float,
        workplace: Workplace,
        queue: TaskQueue | OwnCrew,
        look_around: Callable[["Job"], None] | None = None,
    ) -> None:
        self.active = active
        self.site = site
        self.since_s = since_s
        self.workplace = workplace
        self.repair: Repair | None = None
        self._queue = queue
        self._look_around = look_around
        self._state = _State.REPORTING
        self._crew: FieldCrew | None = None  # while it waits between two tasks
        self._switching: Switching | None = None
        self._errands: deque[ProcessGenerator] = deque()

    @property
    def is_present(self) -> bool:
        task = self._switching if self._state is _State.HELD else self.repair
        crew = self._crew or (task and task.crew)
        return bool(crew and not crew.is_travelling)

    @property
    def has_left(self) -> bool:
        return self._state is _State.CLOSED

    @property
    def bound_for(self) -> frozenset[int]:
        switch = self._switching.switch if self._switching else self.workplace.at_switches.get(self)
        return frozenset() if switch is None else frozenset([switch])

    def report_found(self, crew: FieldCrew | None) -> None:
        """Report the damage. `crew` is the one that has found it, unless that has gone on."""
        workplace = self.workplace
        self._crew = crew
        self.repair = Repair(self)
        workplace.unrepaired[self] = None
        workplace.milestones.found(self.active, self, self._expected_end_s())
        if self._state is _State.REPORTING:
            self.release()

    def report_finished(self, crew: FieldCrew) -> None:
        """Report the end of the repair, or that a patrol has found no damage."""
        self._give_up_crew()  # any switching that other news has just asked of this job
        self._crew = crew
        self._state = _State.REPORTING
        self.workplace.switching_back[self] = None
        self.workplace.milestones.finished(self.active, self)
        if self._state is _State.REPORTING:
            self.release()

    def hold(self) -> None:
        if self._state is _State.REPAIRING:
            assert self.repair
            self._crew = self._queue.withdraw(self.repair)
        self._state = _State.HELD

    def release(self) -> None:
        if self._state not in (_State.HELD, _State.REPORTING):
            return
        if self.repair:
            self._state = _State.REPAIRING
            self._queue.add(self.repair, self._give_up_crew())
            return
        self._state = _State.CLOSED
        self.workplace.switching_back.pop(self, None)
        self.stand_by()
        self.workplace.milestones.close_job(self.active)
        self._queue.send_visitors_home()

    def stand_by(self) -> None:
        crew = self._give_up_crew()
        if crew:
            self._queue.relieve_others(crew)

    def go_to(self, switch: int, prospect: Prospect | None = None) -> Attempt:
        if self._crew and self._crew.at_switch == switch:
            return True
        task = self._switching
        if task is None or task.switch != switch:
            crew = self._give_up_crew()
            task = Switching(self, switch, prospect)
            task.keeps_its_crew = bool(self._errands)
            self._switching = task
            self._queue.add(task, crew)
        task.prospect = prospect
        has_arrived: bool = yield task.ended
        return has_arrived

    def assign(self, errand: ProcessGenerator) -> None:
        if self.has_left:
            message = "a crew was asked to switch after it had left, and did not"
            self.workplace.grid.warnings.append(message)
            return
        self._errands.append(errand)
        if len(self._errands) == 1:
            self.hold()
            self.workplace.grid.env.process(self._run_errands())

    def reach_switch(self, task: "Switching", crew: FieldCrew) -> None:
        """The crew is ready to work the switch, and waits there."""
        self._queue.withdraw(task)
        self._switching = None
        self._crew = crew
        crew.at_switch = task.switch
        crew.whereabouts.worked.add(task.switch)
        self.workplace.at_switches[self] = task.switch
        task.ended.succeed(True)

    def end_repair(self, crew: FieldCrew) -> None:
        """The repair is done."""
        assert self.repair
        self._queue.withdraw(self.repair)
        self.repair = None
        self._state = _State.REPORTING
        del self.workplace.unrepaired[self]
        if self._look_around:
            self._look_around(self)
        self.report_finished(crew)

    def _run_errands(self) -> ProcessGenerator:
        while self._errands:
            yield from self._errands[0]
            self._errands.popleft()
        self.release()

    def _give_up_crew(self) -> FieldCrew | None:
        """Call off any switching that is under way, and return the job's crew if it has one."""
        crew = self._crew
        self._crew = None
        self.workplace.at_switches.pop(self, None)
        if self._switching:
            crew = self._queue.withdraw(self._switching)
            self._switching.ended.succeed(False)
            self._switching = None
        return crew

    def _expected_end_s(self) -> float:
        """When the repair and its switching should be over, in the weather so far."""
        workplace = self.workplace
        component = self.active.fault.component
        now = workplace.grid.env.now
        work_s = component.repair_h * HOUR_S + USUAL_OPERATIONS * workplace.pace.switching_s
        if not workplace.storms:
            return now + work_s
        begun = [storm for storm in workplace.storms if storm.at_s <= now]
        return now + time_for(work_s, now, component, begun)


class Repair(Task):
    """The mending of one fault. The dispatcher knows its mean time, and not its true one."""

    activity = "repair"

    def __init__(self, job: Job) -> None:
        active = job.active
        super().__init__(job.site, active.fault.component, active.zone, job.since_s)
        self._job = job
        self._done_s = 0.0

    def place(self, places: Places) -> complex:
        return self.component.position

    def stretch_s(self) -> float:
        return self._job.active.fault.repair_s - self._done_s

    def advance(self, work_s: float) -> None:
        self._done_s += work_s

    def end_stretch(self, crew: FieldCrew) -> None:
        self._job.end_repair(crew)

    def error_s(self) -> float:
        return self._expected_repair_s() - self.stretch_s()

    def _expected_repair_s(self) -> float:
        mean_s = self.component.repair_h * HOUR_S
        return max(mean_s - self._done_s, _OVERDUE_SHARE * mean_s)

    def expected_s(self) -> float:
        return self._expected_repair_s() + self._job.workplace.pace.switching_s


class Switching(Task):
    """The way to one switch, and the work of making ready to move it."""

    activity = "switching"
    may_be_interrupted = False
    switch: int

    def __init__(self, job: Job, switch: int, prospect: Prospect | None) -> None:
        active = job.active
        super().__init__(job.site, active.fault.component, active.zone, job.since_s)
        self.switch = switch
        self.prospect = prospect
        self._job = job
        self._grid = job.workplace.grid
        usual_s = job.workplace.pace.switching_s
        self._work_s = self._grid.equipment.switching_s.get(switch, usual_s)
        self.ended = simpy.Event(self._grid.env)  # with whether the crew has got there

    def place(self, places: Places) -> complex:
        return places.switches[self.switch]

    def stretch_s(self) -> float:
        if self.crew and self.crew.at_switch == self.switch:
            return 0.0
        return self._work_s

    def advance(self, work_s: float) -> None:
        """Nothing is kept of a switch that was not reached."""

    def end_stretch(self, crew: FieldCrew) -> None:
        self._job.reach_switch(self, crew)

    def element(self) -> tuple[str, str]:
        return "switch", self._grid.topology.names[self.switch]

    def expected_s(self) -> float:
        repair = self._job.repair
        return self._work_s + (repair.expected_s() if repair else 0.0)

    def claims(self, travel_s: float) -> list[Claim]:
        """It restores load by itself, and it clears the way for the repair."""
        claims = super().claims(travel_s)
        weight = self._grid.equipment.zone_weight
        out = self._grid.outages.since
        carried = self._job.workplace.carried
        customers = 0.0
        for operations, zones in self.prospect or ():
            customers += sum(weight[zone] for zone in sorted(zones) if zone in out)
            customers += sum(map(carried.still_out, sorted(carried.by_zone.keys() & zones)))
            work_s = max(travel_s + operations * self._work_s, 1.0)
            claims.append(Claim(customers, work_s / HOUR_S, self.since_s))
        return claims
