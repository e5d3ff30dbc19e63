"""The finding of damage: a search for each trip, and surveys of the lines that stay dark."""

from collections.abc import Iterable, Iterator
from functools import partial

import simpy

from gridheal.simulator.field.crews import FieldCrew
from gridheal.simulator.field.jobs import Job, Workplace
from gridheal.simulator.field.patrol_tasks import Hidden, Search
from gridheal.simulator.field.queue import TaskQueue
from gridheal.simulator.field.surveys import Surveys
from gridheal.simulator.field.tasks import Site
from gridheal.simulator.state.control import Trip
from gridheal.simulator.state.faults import ActiveFault

_AUTOMATION_S = 120.0  # after a trip, by when it is clear what stays dark


class Patrols:
    """The patrols of one run, which raise a job for all the damage that they pass."""

    def __init__(self, workplace: Workplace, queue: TaskQueue, isolates: bool) -> None:
        self._workplace = workplace
        self._grid = workplace.grid
        self._equipment = workplace.grid.equipment
        self._milestones = workplace.milestones
        self._queue = queue
        self._isolates = isolates
        self._hidden: Hidden = {}
        self._searches: dict[ActiveFault, Search] = {}  # by cause
        self._by_trip: dict[int, Search] = {}
        self._looks_ahead = False
        self.surveys = Surveys(workplace, queue, self._hidden, self._raise_job_in_passing)

    def hide(self, active: ActiveFault) -> None:
        """Take note of new damage, which nobody has seen yet."""
        self._hidden.setdefault(active.zone, []).append(active)
        self.surveys.notice_damage(active.zone)

    def search_for(self, active: ActiveFault, trip: Trip, delay_s: float) -> None:
        """Have a trip's cause searched for, once the outage is known after this delay."""
        search = self._searches.get(active)
        if search is None:
            if active.attended:  # its job accounts for the trip
                return
            search = self._new_search(active, *self._search_area(trip))
            if len(self._grid.open_faults) > 1:
                self._workplace.carried.notice_trip(trip.zone, search.dark)
            if delay_s and not self._is_seen_by_a_crew(search):
                timer = simpy.Timeout(self._grid.env, delay_s)
                timer.callbacks.append(partial(self._send_for, search))
            else:
                self._send_for(search)
            self.surveys.notice_trip()
            if len(self._grid.open_faults) > 1 and not self._looks_ahead:
                self._looks_ahead = True
                self._grid.env.timeout(_AUTOMATION_S).callbacks.append(self._look_ahead)
        active.trips.remove(trip.number)
        search.trips.append(trip.number)
        self._by_trip[trip.number] = search

    def search_dead_line(self, active: ActiveFault) -> None:
        """Send for a crew to damage that a passer-by has reported."""
        zones = frozenset([active.zone])
        self._send_for(self._new_search(active, Site(), zones, zones))

    def hear_alarm(self, trip: int) -> None:
        """Send for this trip's crew now, without waiting for customers to call."""
        if trip in self._by_trip:
            self._send_for(self._by_trip[trip])

    def direct(self, trip: int, zones: frozenset[int]) -> None:
        """Have this trip's crew look in these zones first."""
        search = self._by_trip.get(trip)
        if search and search.trips[0] == trip:
            search.direct(zones)
            self._queue.reconsider(self._grid.topology.zone_feeders[search.zone])

    def close(self) -> None:
        """Cut the reference cycles, as the run is over."""
        del self.surveys

    def _look_ahead(self, _: simpy.Event) -> None:
        """When several devices have tripped, more damage is likely, so surveys start at once."""
        self._looks_ahead = False
        searches = [search for search in self._searches.values() if search.is_queued]
        covered = set[int]().union(*(search.suspected for search in searches))
        for search in searches:
            if not search.has_had_help and search.component.kind != "source":
                search.has_had_help = True
                zones = search.dark - covered
                self.surveys.add(search.site, search.component, dict.fromkeys(zones, 1.0))

    def _search_area(self, trip: Trip) -> tuple[Site, frozenset[int], frozenset[int]]:
        """A trip's site, the zones behind it, and those of them that are searched first.

        A crew that has closed onto the fault is there already, and looks beyond its switch. So
        is one that has just finished a repair behind the trip.
        """
        dark = self._grid.joined_to(trip.zone)
        unfused = self._equipment.patrolled_first(trip.zone, dark)
        for job, switch in self._workplace.at_switches.items():
            if switch == trip.switch:
                return job.site, dark, unfused
            if self._grid.is_closed(switch) and dark.issuperset(self._grid.topology.sides[switch]):
                beyond = dark - self._before(switch, trip.zone)
                return job.site, dark, (unfused & beyond) or beyond or unfused
        for job in self._workplace.switching_back:
            if job.active.zone in dark:
                return job.site, dark, unfused
        return Site(), dark, unfused

    def _before(self, closed: int, zone: int) -> set[int]:
        is_closed = self._grid.is_closed
        return self._grid.topology.flood([zone], lambda s, _: s != closed and is_closed(s))

    def _is_seen_by_a_crew(self, search: Search) -> bool:
        return any(job.site is search.site for job in self._workplace.at_switches)

    def _new_search(
        self, cause: ActiveFault, site: Site, dark: frozenset[int], unfused: frozenset[int]
    ) -> Search:
        self._milestones.open_job(cause)
        search = Search(cause, site, dark, unfused, self._workplace, self._isolates, self._end_leg)
        self._searches[cause] = search
        return search

    def _send_for(self, search: Search, _: simpy.Event | None = None) -> None:
        if not search.is_queued and self._searches.get(search.cause) is search:
            search.is_queued = True
            self._queue.add(search)

    def _end_leg(self, search: Search, crew: FieldCrew) -> None:
        """Report what a search has passed, or go on with it."""
        found = self._passed_by(search)
        if found:
            self._report(search, found, crew)
        elif search.leg == "first half":
            search.leg = "second half"
            crew.go_on()
        elif search.leg == "second half" and search.cause.present:
            search.leg = "elsewhere"
            crew.go_on()
        else:
            self._end(search, accounted_for_by=search.cause)
            self._job_for(search.cause, search.site, search.since_s).report_finished(crew)

    def _passed_by(self, search: Search) -> list[ActiveFault]:
        """The damage that a search has passed. It is spread evenly, and met from the supply out."""
        zones = search.suspected if search.leg != "elsewhere" else search.dark | {search.zone}
        order = self._equipment.zone_tree.order
        damage = []
        for zone in sorted(self._hidden.keys() & zones, key=order.__getitem__):
            damage += sorted(self._hidden[zone], key=lambda active: active.fault.component.id)
        if search.leg == "second half":
            return damage
        if not damage and search.leg == "elsewhere" and search.cause.present:
            return [search.cause]  # it is temporary, and has not gone out
        return damage[: (len(damage) + 1) // 2]

    def _report(self, search: Search, found: list[ActiveFault], crew: FieldCrew) -> None:
        """Raise a job for each fault. The first damage is taken to have caused the trip.

        A crew that has met one fault stays with it. One that has met more goes on with the patrol.
        """
        found = list(self._with_all_in_sight(found))
        self._end(search, accounted_for_by=found[-1])
        shares_left = self._shares_left(search, found)
        crew.whereabouts.position = found[0].fault.component.position
        self._uncover(found)
        if len(found) == 1:
            self._job_for(found[0], search.site, search.since_s).report_found(crew)
            self.surveys.add(search.site, search.component, shares_left)
            return
        for active in found:
            self._pass(active, search.since_s, crew)
        self.surveys.add(search.site, search.component, shares_left, crew)

    def _shares_left(self, search: Search, found: list[ActiveFault]) -> dict[int, float]:
        """By zone behind the trip: the share of its lines that the search has not covered."""
        if found[0].fault.component.kind == "source":  # the trouble lies above the network
            return {}
        shares = dict.fromkeys(search.dark, 0.5 if search.leg == "elsewhere" else 1.0)
        if search.leg == "first half":
            shares |= dict.fromkeys(search.suspected, 0.5)
        else:
            for zone in search.suspected:
                shares.pop(zone, None)
        for active in found:
            if active.zone in self._equipment.short_zones:
                shares.pop(active.zone, None)
        return shares

    def _with_all_in_sight(self, found: Iterable[ActiveFault]) -> Iterator[ActiveFault]:
        """A crew at a fault sees the whole of a zone that has one line at most."""
        seen = []
        for active in found:
            seen.append(active)
            if active.zone in self._equipment.short_zones:
                seen += self._hidden.get(active.zone, ())
        return iter(dict.fromkeys(seen))

    def _end(self, search: Search, accounted_for_by: ActiveFault) -> FieldCrew | None:
        """End a search, and return its crew if it has one."""
        cause = search.cause
        del self._searches[cause]
        for trip in search.trips:
            del self._by_trip[trip]
        accounted_for_by.trips += search.trips
        if cause is not accounted_for_by:
            cause.attended = False
            self._milestones.close_job(cause)
        return self._queue.withdraw(search) if search.is_queued else None

    def _uncover(self, found: list[ActiveFault]) -> None:
        """This damage is hidden no more. Any other search for it becomes a survey."""
        for active in found:
            in_zone = self._hidden.get(active.zone, [])
            if active in in_zone:
                in_zone.remove(active)
                if not in_zone:
                    del self._hidden[active.zone]
        for active in found:
            self.surveys.notice_damage(active.zone)
            other = self._searches.get(active)
            if other:
                crew = self._end(other, accounted_for_by=active)
                self.surveys.add(other.site, other.component, dict.fromkeys(other.dark, 1.0), crew)

    def _raise_job_in_passing(self, zone: int, crew: FieldCrew) -> None:
        """A survey has come to the next damage in this zone."""
        first = min(self._hidden[zone], key=lambda active: active.fault.component.id)
        found = list(self._with_all_in_sight([first]))
        crew.whereabouts.position = first.fault.component.position
        self._uncover(found)
        for active in found:
            self._pass(active, self._grid.env.now, crew)

    def _pass(self, active: ActiveFault, since_s: float, crew: FieldCrew) -> None:
        """Raise a job for whichever crew the queue gives it to."""
        site = Site()
        crew.whereabouts.near[site] = 0.0
        self._job_for(active, site, since_s).report_found(None)

    def _look_around(self, job: Job) -> None:
        """Before it reports a repair, a crew reports any new damage that it can see."""
        zone = job.active.zone
        if zone in self._hidden and zone in self._equipment.short_zones:
            found = self._hidden[zone].copy()
            self._uncover(found)
            for active in found:
                self._job_for(active, job.site, self._grid.env.now).report_found(None)

    def _job_for(self, active: ActiveFault, site: Site, since_s: float) -> Job:
        self._milestones.open_job(active)
        return Job(active, site, since_s, self._workplace, self._queue, self._look_around)
