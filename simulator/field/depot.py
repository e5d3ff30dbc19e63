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
        self._named = 0
        self._back: list[int] = []  # the numbers of those that have been out, and are free again
        self._waiting: dict[Job, None] = {}
        self._first_trip: dict[int, Job] = {}
        self.response_s = pace.travel_s + USUAL_OPERATIONS * pace.switching_s
        self.lead_s = 3 * pace.switching_s

    def live(self, trouble: ActiveFault) -> ProcessGenerator:
        """A fault is known only once a device stays open for it; until then no crew is sent."""
        yield self._env.timeout(trouble.fault.at_s)
        own_zone = frozenset((trouble.zone,))
        job = Job(trouble, own_zone, own_zone, own_zone)
        if trouble.fault.kind == "planned":  # it has a crew of its own, there on time
            self._site.open_job(trouble)
            yield from self._crew(f"planned {trouble.fault.component.id}", job).work()
            return
        self._site.strike(trouble)
        # On a line that is normally dead nothing would ever trip, so a passer-by reports it.
        if trouble.present and not trouble.attended and trouble.zone not in self._grid.model.fed:
            self._queue(job)

    def call(self, trouble: ActiveFault, trip: Trip) -> None:
        if not trouble.attended:
            dark = self._grid.joined_to(trip.zone)
            first = self._grid.equipment.patrolled_first(trip.zone, dark)
            self._first_trip[trip.number] = job = Job(trouble, dark, first, first)
            self._queue(job)

    def direct_patrol(self, trip: int, zones: frozenset[int]) -> None:
        if job := self._first_trip.get(trip):
            job.suspected = (zones & job.unfused) or zones

    def _queue(self, job: Job) -> None:
        self._site.open_job(job.trouble)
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
            job = max(self._waiting, key=self._weight_out)  # the oldest of equals
            del self._waiting[job]
            yield from self._crew(f"crew {number}", job).work()
        heappush(self._back, number)

    def _weight_out(self, job: Job) -> float:
        weight = self._grid.equipment.zone_weight
        out = self._grid.outages.since
        return sum(weight[zone] for zone in sorted(job.dark) if zone in out)

    def _crew(self, name: str, job: Job) -> FieldCrew:
        return FieldCrew(name, job, self._pace, self._grid, self._site, self._storms)
