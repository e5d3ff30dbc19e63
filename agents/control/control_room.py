"""Policies `manual` and `central`: one control room plans, with or without automation."""

from collections.abc import Generator
from dataclasses import dataclass
from functools import partial
from itertools import filterfalse
from math import inf
from typing import Any

import simpy
from simpy.events import ProcessGenerator

from gridheal.agents.comms.directory import Directory
from gridheal.agents.comms.links import LinkRules, Links
from gridheal.agents.comms.scada import Scada
from gridheal.agents.control.incidents import Concern, Errand, Incident, Incidents
from gridheal.agents.restoration.search.problem import Outlook
from gridheal.agents.switching.cases import Case, Orders, Stage
from gridheal.agents.switching.location import beyond
from gridheal.agents.switching.orders import Dispatcher
from gridheal.agents.switching.replanning import is_outgrown, replan_later
from gridheal.agents.switching.timing import RemoteTimes
from gridheal.simulator.flow.demand import NOMINAL
from gridheal.simulator.network.topology import State
from gridheal.simulator.state.control import (
    RETURN,
    Changed,
    Crew,
    FaultFound,
    GridConsole,
    Move,
    Repaired,
    Report,
    Step,
    Trip,
    horizon_s,
)

Attempt = Generator[simpy.Event, Any, bool]
"""Something that takes time, and returns whether it has succeeded."""

_JUST_AFTER_S = 1e-6


@dataclass(frozen=True)
class Automation:
    """Fault location, isolation and service restoration (FLISR) over the remote switches."""

    decision_s: float
    switching: RemoteTimes
    links: LinkRules
    directory: Directory


class ControlRoom:
    """The controller that hears every report, groups faults into incidents, and orders switching.

    After a trip, the automation isolates and restores by remote control, if there is any. A crew
    does the rest when it has found the fault, and returns the network to normal after the repair.
    Any news raises an incident's revision, and orders for an older revision are dropped.
    """

    def __init__(
        self, dispatcher: Dispatcher, automation: Automation | None, console: GridConsole
    ) -> None:
        self._dispatcher = dispatcher
        self._topology = dispatcher.topology
        self._automation = automation
        self._console = console
        self._env = console.env
        self._incidents = Incidents()
        self._scada: Scada | None = None
        if automation:
            links = Links(automation.links, automation.directory, console)
            self._scada = Scada(links)
        self._varying = console.next_change_s() < inf  # the load changes with time

    def receive(self, report: Report) -> None:
        """Act on a trip, on a change at a switch, or on word from a crew."""
        if isinstance(report, Trip):
            self._hear_of_trip(report)
        elif isinstance(report, Changed):
            near = self._topology.around(self._topology.switch_feeders[report.switch])
            for incident in self._incidents.touching(near):
                self._reconsider(incident)
        else:
            self._hear_from_crew(report)

    def _hear_of_trip(self, trip: Trip) -> None:
        console = self._console
        topology = self._topology
        incident = self._incident_on(topology.switch_feeders[trip.switch])
        state = console.state_of(incident.feeders)
        heard = self._scada.hear(trip, self._env.now) if self._scada else None
        if heard:
            areas = self._dispatcher.suspect(state, trip.zone, heard.indicators)
        else:  # nobody reads the indicators
            areas = (topology.joined(trip.zone, state),)
        if incident.just_closed is not None:
            areas = tuple(
                beyond(topology, console.is_closed, area, trip.zone, incident.just_closed)
                for area in areas
            )
        zones = areas[0] if len(areas) == 1 else frozenset().union(*areas)
        if heard:
            console.direct_patrol(trip.number, zones)
        incident.suspected[trip.number] = Concern(areas, console.expected_end_s(zones))
        incident.tripped |= {trip.switch}
        incident.revision += 1
        if heard:
            self._start_automation(incident, heard.after_s)
        elif incident.automation:  # it may have been cut short by this trip
            self._start_automation(incident)

    def _hear_from_crew(self, report: FaultFound | Repaired) -> None:
        incident = self._incident_on(self._topology.zone_feeders[report.zone])
        for trip in report.trips:
            incident.suspected.pop(trip, None)
        incident.revision += 1
        if isinstance(report, FaultFound):
            area = frozenset((report.zone,))
            incident.found[report.fault] = Concern((area,), report.until_s, report.crew)
        else:
            incident.found.pop(report.fault, None)
            incident.stuck = frozenset()
            incident.silent = frozenset()
        self._put_to_work(report, incident)

    def _put_to_work(self, report: FaultFound | Repaired, incident: Incident) -> None:
        if isinstance(report, Repaired):
            incident.repaired = True
        self._send(report.crew, incident)
        if isinstance(report, FaultFound) and report.planned and report.crew.takes_time:
            report.crew.assign(self._wait_for_isolation(incident, report.crew))

    def _reconsider(self, incident: Incident) -> None:
        """Plan again: with a crew if the incident has one, and otherwise by remote control."""
        incident = incident.current()
        crew = next((concern.crew for concern in incident.found.values()), None)
        if crew or incident.errand or incident.suspected:
            incident.revision += 1
        if crew:
            self._send(crew, incident)
        elif incident.suspected:
            self._start_automation(incident)

    def _start_automation(self, incident: Incident, after_s: float = 0.0) -> None:
        if self._automation:
            incident.silent = frozenset()
            wait_s = after_s + self._automation.decision_s
            story = self._automate(incident, incident.revision, wait_s)
            incident.automation = self._env.process(story)

    def _automate(self, incident: Incident, revision: int, decision_s: float) -> ProcessGenerator:
        """Isolate, reclose and restore by remote control, unless news makes the plan stale."""
        yield self._env.timeout(decision_s)
        while incident.revision == revision:
            done = yield from self._attempt(incident, crew=None)
            if done:
                return

    def _send(self, crew: Crew, incident: Incident) -> None:
        """Have a crew do an incident's switching.

        If a crew is switching already, it will find that its orders have changed.
        """
        if incident.errand is None:
            incident.errand = Errand(crew)
            crew.assign(self._switch_by_crew(incident, incident.errand))
        elif incident.errand.news and not incident.errand.news.triggered:
            incident.errand.news.succeed()

    def _switch_by_crew(self, incident: Incident, errand: Errand) -> ProcessGenerator:
        """Carry out orders, and get new ones for as long as they go stale."""
        incident = incident.current()
        while incident.errand is errand:
            automation = incident.automation
            if errand.crew.takes_time and automation and automation.is_alive:
                yield automation  # remote control goes first
            else:
                yield from self._attempt(incident, errand.crew)
            incident = incident.current()
        if errand.ended:
            errand.ended.succeed()

    def _wait_for_isolation(self, incident: Incident, crew: Crew) -> ProcessGenerator:
        """Planned work does not start while another crew is switching."""
        while True:
            errand = incident.current().errand
            if errand is None or errand.crew is crew:
                return
            if errand.ended is None:
                errand.ended = self._env.event()
            yield errand.ended

    def _attempt(self, incident: Incident, crew: Crew | None) -> Attempt:
        """Write orders for the present state, and carry them out. Returns whether all were."""
        console = self._console
        case, orders = self._write_orders(incident, crew)
        settled = console.settling(self._topology.around(incident.feeders))
        if settled:  # a device is reclosing, so the state may be about to change
            yield settled
            return False
        revision = incident.revision
        self._record(orders, incident)
        state = case.state
        for move, purpose in orders.moves:
            if incident.revision != revision:
                return False
            if crew is None or crew.takes_time:
                ready = yield from self._get_ready(move, incident, crew)
                if not ready:
                    return False
                while settled := console.settling(incident.feeders):
                    yield settled
            if incident.revision != revision:
                return False
            if self._varying:
                before = state
                state ^= {step.switch for step in move}
                outlook = self._outlook(self._topology.around(case.feeders), incident)
                fails = is_outgrown(self._dispatcher.model, orders, case, (before, state), outlook)
                if fails and self._may_turn_back(case, before, incident):
                    return False
            incident.just_closed = move[0].switch if move[0].close else None
            moved = self._operate(move, purpose, incident, crew is not None)
            while settled := console.settling(incident.feeders):
                yield settled
            incident.just_closed = None
            if not moved:
                return False
        if incident.revision != revision:
            return False
        orders.finish(console)
        if orders.waits:
            yield from self._wait_for_next_stage(incident)
            return False
        self._conclude(incident, orders, crew is not None)
        return True

    def _wait_for_next_stage(self, incident: Incident) -> ProcessGenerator:
        """In a return to normal, the crew stays until the demand changes or there is news."""
        assert incident.errand
        wait_s = self._console.next_change_s() - self._env.now
        if wait_s < inf:
            incident.errand.news = self._env.event()
            yield self._env.timeout(wait_s + _JUST_AFTER_S) | incident.errand.news

    def _write_orders(self, incident: Incident, crew: Crew | None) -> tuple[Case, Orders]:
        """Write orders, and again if they bear on feeders whose state the case did not hold."""
        console = self._console
        while True:
            seen = self._topology.around(incident.feeders)
            if incident.tripped:
                incident.tripped = frozenset(filterfalse(console.is_closed, incident.tripped))
            state = console.state_of(seen)
            stage: Stage
            if crew is None:
                stage = "remote"
                out_of_reach = incident.silent
            else:
                stage = "repaired" if incident.repaired else "crew"
                out_of_reach = crew.not_reached
            case = Case(
                state,
                incident.feeders,
                incident.areas(),
                incident.tripped,
                stage,
                sparing=crew is not None and crew.takes_time,
                blocked=console.blocked(),
                stuck=incident.stuck | out_of_reach,
                outlook=self._outlook(seen, incident),
            )
            orders = self._dispatcher.orders(case)
            merged = self._extend(incident, orders.feeders)
            if merged:
                continue
            if orders.feeders <= seen or console.state_of(orders.feeders) <= state:
                return case, orders

    def _record(self, orders: Orders, incident: Incident) -> None:
        if orders.plan and (orders.moves or orders.plan.lost != incident.lost):
            orders.log_plan(self._console)
        orders.begin(self._console)
        incident.watched = orders.watched
        incident.lost = orders.plan.lost if orders.plan else 0.0

    def _get_ready(self, move: Move, incident: Incident, crew: Crew | None) -> Attempt:
        """Wait until each switch of a move can be worked, by remote control or by the crew.

        Returns false if a switch does not answer, and there is no crew to work it by hand.
        """
        for step in move:
            switch = step.switch
            reached = False
            if self._automation and self._scada and self._topology.remote[switch]:
                if switch not in incident.silent:
                    taken_s, reached = self._scada.command(step, self._env.now)
                    if reached:
                        taken_s += self._automation.switching.of(switch)
                    yield self._env.timeout(taken_s)
                if not reached:
                    incident.silent |= {switch}
            if not reached:
                if crew is None:
                    return False
                yield from crew.go_to(switch)
        return True

    def _may_turn_back(self, case: Case, state: State, incident: Incident) -> bool:
        """Whether orders that have come as far as this state may be dropped.

        Load that a return interrupts can go cold while the crew travels. It would do so at each
        try, so the second goes on.
        """
        snapshot = self._dispatcher.model.snapshot
        if case.areas or snapshot(state).lost <= snapshot(case.state).lost:
            return True
        is_first = not incident.turned_back
        incident.turned_back = True
        return is_first

    def _operate(self, move: Move, purpose: str, incident: Incident, by_crew: bool) -> bool:
        operate = self._console.operate
        for step in move:
            if not operate(step, purpose, by_crew):
                if step.switch not in self._console.blocked():
                    incident.stuck |= {step.switch}
                if step != move[0]:  # the parallel must not last
                    operate(Step(move[0].switch, False), RETURN, by_crew)
                return False
        return True

    def _conclude(self, incident: Incident, orders: Orders, by_crew: bool) -> None:
        """The orders are carried out: close the incident, or arrange to look at it again."""
        if by_crew:
            incident.errand = None
            incident.repaired = False
            incident.turned_back = False
        if by_crew and not (incident.found or incident.suspected):
            self._close(incident)
        elif self._needs_review(orders, incident):
            review = partial(self._review, incident, incident.revision)
            replan_later(self._console, orders, self._horizon_s(incident), review)
        if orders.moves and self._incidents.any_but(incident):
            self._revisit_neighbours(incident)

    def _needs_review(self, orders: Orders, incident: Incident) -> bool:
        if orders.held_back:
            return self._console.next_change_s() < inf
        return self._varying and self._has_transfers(incident)

    def _review(self, incident: Incident, revision: int) -> None:
        if incident.revision == revision:
            self._reconsider(incident)

    def _revisit_neighbours(self, changed: Incident) -> None:
        """Load left dark by another incident may now have somewhere to go."""
        for other in self._incidents.touching(self._topology.around(changed.feeders)):
            if other is not changed and not other.watched.isdisjoint(changed.feeders):
                other.watched = frozenset()
                self._reconsider(other)

    def _incident_on(self, feeders: frozenset[int]) -> Incident:
        return self._incidents.on(feeders)

    def _extend(self, incident: Incident, feeders: frozenset[int]) -> bool:
        return self._incidents.extend(incident, feeders)

    def _close(self, incident: Incident) -> None:
        self._incidents.close(incident)

    def _outlook(self, feeders: frozenset[int], incident: Incident) -> Outlook:
        if self._console.steady:
            return (NOMINAL,)
        cold_until = self._console.cold_until(feeders)
        until_s = 0.0
        if self._varying or self._topology.grid_forming:
            # After the last repair, the normal state must carry the cold load until it is warm.
            ends_s = [concern.until_s for concern in incident.concerns()] or cold_until.values()
            until_s = horizon_s(ends_s, self._env.now)
        return self._console.forecast(feeders, cold_until, until_s)

    def _horizon_s(self, incident: Incident) -> float:
        ends_s = [concern.until_s for concern in incident.concerns()]
        return horizon_s(ends_s, self._env.now)

    def _has_transfers(self, incident: Incident) -> bool:
        normally_closed = self._topology.normally_closed
        off_normal = self._console.state_of(incident.feeders)
        return not all(normally_closed[switch] for switch in off_normal)
