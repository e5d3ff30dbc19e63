"""The field model `crews`: a limited number of them, sent where most customers are out."""

from collections.abc import Callable, Sequence
from heapq import heappop, heappush

from simpy.events import ProcessGenerator

from gridheal.simulator.conditions.weather import Storm
from gridheal.simulator.field.crews import USUAL_OPERATIONS, FieldCrew, Job, Pace
from gridheal.simulator.field.jobs import Site
from gridheal.simulator.operation.grid import Grid
from gridheal.simulator.operation.tripping import Protection
from gridheal.simulator.state.control import Report, Trip
from gridheal.simulator.state.faults import ActiveFault


class Depot:
    """The field model in which jobs wait for one of a limited number of crews."""

    def __init__(
        self,
        crews: int,
        pace: Pace,
        grid: Grid,
        protection: Protection,
        report: Callable[[Report], None],
        storms: Sequence[Storm],
    ) -> None:
        self._grid = grid
        self._env = grid.env
        self._pace = pace
        self._storms = storms
        self._site = Site(grid, protection, report)
        self._crews = crews
        self._named = 0  # how many have been out so far
        self._back: list[int] = []  # the numbers of those that have been out, and are free again
        self._waiting: dict[Job, None] = {}  # a set that keeps its order
        self._first_trip: dict[int, Job] = {}  # by the number of the trip that began the job
        self.response_s = pace.travel_s + USUAL_OPERATIONS * pace.switching_s
        self.lead_s = 3 * pace.switching_s

    def live(self, active: ActiveFault) -> ProcessGenerator:
        """The story of a fault until it strikes, or of planned work until it is done.

        A fault is known only once a device stays open for it. Until then no crew is sent.
        """
        yield self._env.timeout(active.fault.at_s)
        own_zone = frozenset((active.zone,))
        job = Job(active, dark=own_zone, unfused=own_zone, suspected=own_zone)
        if active.fault.kind == "planned":  # it has a crew of its own, there on time
            self._site.open_job(active)
            yield from self._crew(f"planned {active.fault.component.id}", job).work()
            return
        self._site.strike(active)
        # On a line that is normally dead nothing would ever trip, so a passer-by reports it.
        if active.present and not active.attended and active.zone not in self._grid.model.fed:
            self._queue(job)

    def call(self, active: ActiveFault, trip: Trip) -> None:
        """Queue a job for a fault that has tripped a device, unless it already has one."""
        if active.attended:
            return
        dark = self._grid.joined_to(trip.zone)
        unfused = self._grid.equipment.patrolled_first(trip.zone, dark)
        job = Job(active, dark, unfused, suspected=unfused)
        self._first_trip[trip.number] = job
        self._queue(job)

    def direct_patrol(self, trip: int, zones: frozenset[int]) -> None:
        """Have this trip's crew look in these zones first, but not behind a fuse that has held."""
        job = self._first_trip.get(trip)
        if job:
            unfused = zones & job.unfused
            job.suspected = unfused or zones

    def _queue(self, job: Job) -> None:
        """Add a job to those that wait, and send out a crew if one is free."""
        self._site.open_job(job.active_fault)
        self._waiting[job] = None
        if self._back:
            self._env.process(self._shift(heappop(self._back)))
        elif self._named < self._crews:
            self._named += 1
            self._env.process(self._shift(self._named))

    def _shift(self, number: int) -> ProcessGenerator:
        """A crew takes the most pressing job, again and again, until none is left."""
        yield self._env.timeout(0)  # faults of one instant all come in before it chooses
        while self._waiting:
            job = self._most_pressing()
            del self._waiting[job]
            yield from self._crew(f"crew {number}", job).work()
        heappush(self._back, number)

    def _most_pressing(self) -> Job:
        """The waiting job with the most customers out, and the oldest of equals."""
        if len(self._waiting) == 1:
            return next(iter(self._waiting))
        return max(self._waiting, key=self._weight_out)

    def _weight_out(self, job: Job) -> float:
        """The customers that are still out behind a job's trip, weighted by their priority."""
        weight = self._grid.equipment.zone_weight
        out = self._grid.outages.since
        return sum(weight[zone] for zone in sorted(job.dark) if zone in out)

    def _crew(self, name: str, job: Job) -> FieldCrew:
        return FieldCrew(name, job, self._pace, self._grid, self._site, self._storms)
