"""Keeps free crews patrolling what stays dark, so that hidden faults are repaired side by side."""

from collections.abc import Callable, Iterable, Iterator, Mapping

from simpy.events import ProcessGenerator

from gridheal.simulator.field.crews import FieldCrew
from gridheal.simulator.field.jobs import Workplace
from gridheal.simulator.field.patrol_tasks import Hidden, Survey
from gridheal.simulator.field.queue import TaskQueue
from gridheal.simulator.field.tasks import Site
from gridheal.simulator.state.faults import HOUR_S, Component

_BEAT_S = HOUR_S  # a long survey is shared out in pieces of about this much work
_STORM_BEAT_S = HOUR_S / 4  # and of this much while several faults are open
_CALM_S = HOUR_S / 2  # without a trip, after which dark lines are patrolled again


class Surveys:
    """The surveys of one run. No zone is in two of them, and a zone that is live is in none.

    `on_damage` is called with the zone and the crew, whenever a survey comes to damage.
    """

    def __init__(
        self,
        workplace: Workplace,
        queue: TaskQueue,
        hidden: Hidden,
        on_damage: Callable[[int, FieldCrew], None],
    ) -> None:
        self._workplace = workplace
        self._grid = workplace.grid
        self._env = workplace.grid.env
        self._topology = workplace.grid.topology
        self._queue = queue
        self._hidden = hidden
        self._on_damage = on_damage
        self._open: dict[Survey, frozenset[int]] = {}  # each with its feeders
        self._calm_from_s: float | None = None

    def add(
        self,
        site: Site,
        component: Component,
        shares: Mapping[int, float],
        crew: FieldCrew | None = None,
    ) -> None:
        """Have this share of each of these zones patrolled, if it is dark; first by this crew."""
        zones = self._grid.dark_among(shares)
        if zones and self._open:
            feeders = self._feeders_of(zones)
            for survey in self._touching(feeders):
                zones -= survey.left_s.keys()
        for left_s in self._beats(zones, shares) if zones else ():
            survey = Survey(site, component, left_s, self._hidden, self._workplace, self._stop)
            self._open[survey] = self._feeders_of(left_s)
            self._queue.add(survey, crew)
            crew = None
        if crew:
            self._queue.relieve_others(crew)

    def notice_damage(self, zone: int) -> None:
        """The hidden damage in a zone has changed, and with it the next stop of its survey."""
        if self._open:
            for survey in self._touching(self._topology.zone_feeders[zone]):
                if zone in survey.left_s:
                    self._revise(survey, ())

    def notice_move(self, switch: int) -> None:
        """A line that holds its voltage needs no patrol."""
        if self._open and self._grid.is_closed(switch):
            for survey in self._touching(self._grid.parts.feeders_with(switch)):
                live = survey.left_s.keys() - self._grid.dark_among(survey.left_s)
                if live:
                    self._revise(survey, live)

    def notice_trip(self) -> None:
        """While devices trip, lines that are dark may be damaged too, even after their patrol."""
        is_waiting = self._calm_from_s is not None
        if is_waiting or len(self._grid.open_faults) > 1:
            self._calm_from_s = self._env.now + _CALM_S
            if not is_waiting:
                self._env.process(self._after_the_calm())

    def patrol_again(self) -> None:
        """Survey all that is dark round the faults that are known."""
        covered: set[int] = set()
        short_zones = self._grid.equipment.short_zones
        jobs = list(self._workplace.unrepaired)
        in_sight = short_zones.intersection(job.active.zone for job in jobs)
        for job in jobs:
            fault = job.active.fault
            is_damage = fault.kind != "planned" and fault.component.kind != "source"
            if is_damage and job.active.zone not in covered:
                area = self._dark_round(job.active.zone)
                covered |= area
                self.add(job.site, fault.component, dict.fromkeys(area - in_sight, 1.0))

    def _after_the_calm(self) -> ProcessGenerator:
        while self._calm_from_s is not None and self._calm_from_s > self._env.now + 1e-6:
            yield self._env.timeout(self._calm_from_s - self._env.now)
        self._calm_from_s = None
        self.patrol_again()

    def _beats(self, zones: set[int], shares: Mapping[int, float]) -> Iterator[dict[int, float]]:
        """The work in each zone, in the order of a walk from the supply, for one crew at a time."""
        equipment = self._grid.equipment
        s_per_km = self._workplace.pace.patrol_s_per_km
        most_s = _STORM_BEAT_S if len(self._grid.open_faults) > 1 else _BEAT_S
        beat: dict[int, float] = {}
        beat_s = 0.0
        for zone in sorted(zones, key=equipment.zone_tree.order.__getitem__):
            beat[zone] = shares[zone] * equipment.zone_km[zone] * s_per_km
            beat_s += beat[zone]
            if beat_s >= most_s:
                yield beat
                beat = {}
                beat_s = 0.0
        if beat_s or not self._hidden.keys().isdisjoint(beat):
            yield beat

    def _revise(self, survey: Survey, dropped: Iterable[int]) -> None:
        crew = survey.crew
        is_patrolling = crew is not None and crew.is_at_work
        if crew and is_patrolling:
            crew.pause()
        for zone in dropped:
            survey.left_s.pop(zone, None)
        if not survey.left_s:
            self._end(survey)
        elif crew and is_patrolling:
            crew.go_on()

    def _stop(self, survey: Survey, crew: FieldCrew) -> None:
        """A survey has come to damage, or to its end."""
        if survey.goal is None:
            self._end(survey)
            return
        self._on_damage(survey.goal, crew)
        if survey.crew is crew:
            crew.go_on()

    def _end(self, survey: Survey) -> None:
        del self._open[survey]
        crew = self._queue.withdraw(survey)
        if crew:
            self._queue.relieve_others(crew)

    def _touching(self, feeders: frozenset[int]) -> list[Survey]:
        return [survey for survey, own in self._open.items() if not own.isdisjoint(feeders)]

    def _feeders_of(self, zones: Iterable[int]) -> frozenset[int]:
        zone_feeders = self._topology.zone_feeders
        return frozenset[int]().union(*{zone_feeders[zone] for zone in zones})

    def _dark_round(self, zone: int) -> set[int]:
        """The dark zones that reach this one, but not through an open tie."""
        grid = self._grid
        normally_closed = self._topology.normally_closed
        lost = grid.model.snapshot(grid.parts.state_at(zone)).lost

        def leads_on(switch: int, far: int) -> bool:
            return far in lost and (normally_closed[switch] or grid.is_closed(switch))

        return self._topology.flood([zone], leads_on)
