"""The field model `crews`: a limited number of them, who take their tasks from one queue."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from simpy.events import ProcessGenerator

from gridheal.simulator.conditions.weather import Storm
from gridheal.simulator.field.carried import CarriedLoad
from gridheal.simulator.field.crews import FieldCrew
from gridheal.simulator.field.jobs import Job, Workplace
from gridheal.simulator.field.milestones import Milestones
from gridheal.simulator.field.patrols import Patrols
from gridheal.simulator.field.queue import Dispatching, OwnCrew, TaskQueue
from gridheal.simulator.field.roster import Staffing
from gridheal.simulator.field.tasks import USUAL_OPERATIONS, Pace, Site
from gridheal.simulator.field.travel import Roads
from gridheal.simulator.operation.grid import Grid
from gridheal.simulator.operation.tripping import Protection
from gridheal.simulator.state.control import Report, Trip
from gridheal.simulator.state.faults import ActiveFault


@dataclass(frozen=True)
class Organisation:
    """How a utility organises its field work."""

    staffing: Staffing
    roads: Roads
    pace: Pace
    dispatching: Dispatching
    call_delay_s: float  # until customers' calls reveal an outage that no alarm reports
    alarms_on_links: bool  # so the controller says when one has arrived


class FieldForce:
    """The field model in which patrols, switching and repairs wait for a limited number of crews.

    `Field` says what each method does.
    """

    def __init__(
        self,
        organisation: Organisation,
        grid: Grid,
        protection: Protection,
        report: Callable[[Report], None],
        storms: Sequence[Storm],
    ) -> None:
        pace = organisation.pace
        roads = organisation.roads
        dispatching = organisation.dispatching
        self._organisation = organisation
        self._grid = grid
        self._env = grid.env
        carried = CarriedLoad(grid)
        milestones = Milestones(grid, protection, report)
        self._workplace = Workplace(grid, pace, milestones, storms, carried)
        self._queue = TaskQueue(dispatching, organisation.staffing, roads, grid, storms, carried)
        self._patrols = Patrols(self._workplace, self._queue, dispatching.isolates)
        self.response_s = roads.usual_s + USUAL_OPERATIONS * pace.switching_s
        self.lead_s = 3 * pace.switching_s
        self.direct_patrol = self._patrols.direct
        self.hear_alarm = self._patrols.hear_alarm
        grid.after_move += [self._queue.notice_move, self._patrols.surveys.notice_move]
        for storm in storms:
            self._env.process(self._after(storm))

    def live(self, active: ActiveFault) -> ProcessGenerator:
        """A fault is known only once a device stays open for it, or a patrol has passed it."""
        fault = active.fault
        yield self._env.timeout(fault.at_s)
        if fault.kind == "planned":
            self._begin_planned_work(active)
            return
        if fault.kind == "permanent":
            self._patrols.hide(active)
        self._workplace.milestones.strike(active)
        # On a line that is normally dead nothing would ever trip, so a passer-by reports it.
        if active.present and not active.attended and active.zone not in self._grid.model.fed:
            self._patrols.search_dead_line(active)

    def call(self, active: ActiveFault, trip: Trip) -> None:
        organisation = self._organisation
        has_alarm = self._grid.topology.remote[trip.switch] and not organisation.alarms_on_links
        delay_s = 0.0 if has_alarm else organisation.call_delay_s
        self._patrols.search_for(active, trip, delay_s)

    def close(self) -> None:
        self._queue.close()
        self._patrols.close()

    def _begin_planned_work(self, active: ActiveFault) -> None:
        """It has a crew of its own, there on time."""
        workplace = self._workplace
        component = active.fault.component
        name = f"planned {component.id}"
        roads = self._organisation.roads
        crew = FieldCrew(name, component.position, self._grid, roads, workplace.storms)
        site = Site()
        crew.whereabouts.near[site] = 0.0
        workplace.milestones.open_job(active)
        Job(active, site, self._env.now, workplace, OwnCrew(crew)).report_found(crew)

    def _after(self, storm: Storm) -> ProcessGenerator:
        yield self._env.timeout(storm.end_s)
        self._patrols.surveys.patrol_again()
