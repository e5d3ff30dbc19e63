"""Policy `manual`: one control room plans, and crews switch. `central` adds automation to it."""

from collections.abc import Iterable
from functools import partial
from math import inf

import simpy
from simpy.events import ProcessGenerator

from gridheal.agents.comms.radio import CrewCalls
from gridheal.agents.control.errands import Errand, Means
from gridheal.agents.control.incidents import Incident, Incidents, Suspicion, Work, Written
from gridheal.agents.control.planning import Desk, leading_crew
from gridheal.agents.switching.cases import Chain, Orders, Phase
from gridheal.agents.switching.chains import Candidate, awaits_isolation, shared_out
from gridheal.agents.switching.execution import Execution, Outcome, Telecontrol
from gridheal.agents.switching.grouping import feeders_of
from gridheal.agents.switching.location import Area, beyond
from gridheal.agents.switching.order_book import OrderBook
from gridheal.agents.switching.replanning import replan_later
from gridheal.simulator.network.topology import State
from gridheal.simulator.state.control import (
    Changed,
    FaultFound,
    GridConsole,
    Repaired,
    Report,
    Trip,
    horizon_s,
)
from gridheal.simulator.state.processes import follow

_JUST_AFTER_S = 1e-6


class ControlRoom:
    """The controller that hears every report, groups faults into incidents, and orders switching.

    A crew isolates and restores when it has found the fault, and returns the network to normal
    after the repair. Any news drops an incident's orders, and new ones are written. With
    `telecontrol`, the remote switches in those orders are worked from the room.
    """

    def __init__(
        self,
        order_book: OrderBook,
        console: GridConsole,
        telecontrol: Telecontrol | None = None,
        calls: CrewCalls | None = None,
    ) -> None:
        self._order_book = order_book
        self._topology = order_book.topology
        self._console = console
        self._env = console.env
        self._incidents = Incidents()
        self._desk = Desk(order_book, self._incidents, console)
        self._means = Means(order_book.model, console, self._desk, telecontrol, calls)
        self._trips: dict[int, int] = {}  # a feeder of each that is not accounted for

    def receive(self, report: Report) -> None:
        """Act on a trip, on a change at a switch, or on word from a crew."""
        if isinstance(report, Trip):
            self._hear_of_trip(report)
        elif isinstance(report, Changed):
            near = self._topology.around(self._topology.switch_feeders[report.switch])
            self._reconsider_all(self._incidents.touching(near))
        elif self._means.calls:
            self._hold_until_heard(report)
            self._means.calls.then(report.fault, partial(self._hear_from_crew, report))
        else:
            self._hear_from_crew(report)

    # News.

    def _hear_of_trip(self, trip: Trip) -> None:
        """Nobody reads the indicators, so all behind the device is under suspicion."""
        state = self._console.state_of(self._topology.switch_feeders[trip.switch])
        dark = self._topology.joined(trip.zone, state)
        incident = self._suspect(trip, (dark,), self._is_all_that_is_out(dark, state))
        if incident.found or incident.finished or len(incident.suspected) > 1:
            self._after_news(incident, trip.zone, Phase.AT_REST, is_urgent=False)

    def _is_all_that_is_out(self, dark: frozenset[int], state: State) -> bool:
        """Whether this is one zone, and so leaves nothing to restore by switching."""
        return len(dark) == 1 and self._order_book.model.snapshot(state).lost <= dark

    def _suspect(self, trip: Trip, areas: tuple[Area, ...], is_dealt_with: bool) -> Incident:
        """Note where a trip's fault may be. If it followed a closing, that narrows it down."""
        console = self._console
        topology = self._topology
        feeders = topology.switch_feeders[trip.switch]
        state = console.state_of(feeders)
        if len(state) > 1:  # it may have fed other feeders' zones
            feeders |= feeders_of(topology, topology.joined(trip.zone, state))
        for switch in sorted(self._means.closing):
            areas = tuple(beyond(topology, console.is_closed, a, trip.zone, switch) for a in areas)
        zones = areas[0] if len(areas) == 1 else frozenset[int]().union(*areas)
        feeders |= topology.zone_feeders[trip.zone]
        incident = self._incidents.on(feeders)
        until_s = console.expected_end_s(zones)
        incident.suspected[trip.number] = Suspicion(areas, until_s, feeders, is_dealt_with)
        incident.tripped |= {trip.switch}
        self._trips[trip.number] = min(feeders)
        return incident

    def _hold_until_heard(self, report: FaultFound | Repaired) -> None:
        report.crew.hold()

    def _hear_from_crew(self, report: FaultFound | Repaired) -> None:
        feeders = self._topology.zone_feeders[report.zone]
        incident = self._incidents.on(feeders.union(map(self._trips.pop, report.trips)))
        is_as_expected = isinstance(report, FaultFound) and self._bears_out(report, incident)
        for trip in report.trips:
            del incident.suspected[trip]
        if isinstance(report, FaultFound):
            incident.found[report.fault] = Work(report.zone, report.until_s, feeders, report.crew)
            if self._incidents.under_way:
                self._warn_neighbours(incident, feeders)
        else:
            incident.found.pop(report.fault, None)
            incident.finished[report.fault] = Work(report.zone, 0.0, feeders, report.crew)
            incident.stuck = frozenset()
            incident.silent = frozenset()
        if is_as_expected:
            report.crew.release()
        else:
            self._put_to_work(report, incident)

    def _bears_out(self, report: FaultFound, incident: Incident) -> bool:
        """Whether the fault is where it was expected, so that its crew has nothing to switch."""
        is_settled = not (incident.phase.is_due or incident.stuck or incident.silent)
        if not (is_settled and len(report.trips) == 1 and self._console.steady):
            return False
        suspicion = incident.suspected[report.trips[0]]
        if not suspicion.is_dealt_with or suspicion.areas != (frozenset((report.zone,)),):
            return False
        state = self._console.state_of(suspicion.feeders)
        return not self._order_book.model.snapshot(state).excess

    def _warn_neighbours(self, incident: Incident, feeders: frozenset[int]) -> None:
        """Orders that are under way may lead through the zone in which a fault has been found."""
        for other, written in list(self._incidents.under_way.items()):
            if other is not incident and not written.orders.feeders.isdisjoint(feeders):
                self._start(other, is_urgent=False)

    def _put_to_work(self, report: FaultFound | Repaired, incident: Incident) -> None:
        crew = report.crew
        crew.hold()
        incident.held.pop(report.fault, None)
        incident.held[report.fault] = crew
        self._after_news(incident, report.zone, self._phase_for(crew.is_present))

    def _phase_for(self, crew_is_present: bool) -> Phase:
        """Who is to carry out new orders for an incident that has a crew."""
        return Phase.BY_CREWS

    def _after_news(
        self, incident: Incident, zone: int, phase: Phase, is_urgent: bool = True
    ) -> None:
        """Part an incident if it can be, and plan again for each piece that has work to do."""
        pieces = self._desk.part(incident)
        if len(pieces) > 1:
            feeder = min(self._topology.zone_feeders[zone])
            incident = next(piece for piece in pieces if feeder in piece.feeders)
        if not incident.suspected:  # automation has no trip left to act on
            incident.phase = incident.phase.without_remote()
        incident.phase = incident.phase.plus(phase)
        if len(pieces) == 1:
            self._start(incident, is_urgent)
            return
        for piece in pieces:
            if piece is not incident and not piece.phase.is_due and self._desk.load_varies:
                self._wake(piece)
            if self._is_open(piece):
                self._start(piece, is_urgent and piece is incident)

    def _reconsider_all(self, incidents: Iterable[Incident], by_remote: bool = False) -> None:
        for incident in incidents:
            if self._is_open(incident):
                self._wake(incident, by_remote)
                self._start(incident)

    def _wake(self, incident: Incident, by_remote: bool = False) -> None:
        """Have an incident planned for again: with its crews, if it has any.

        Crews that take no time switch only at set times, and not because automation has.
        """
        crews = [work.crew for work in incident.jobs().values()]
        if any(crew.takes_time for crew in crews):
            phase = self._phase_for(any(crew.is_present for crew in crews))
            incident.phase = incident.phase.plus(phase)
        elif crews and not by_remote:
            incident.phase = Phase.BY_CREWS

    def _is_open(self, incident: Incident) -> bool:
        return self._incidents.holding(min(incident.feeders)) is incident

    # Writing orders.

    def _start(
        self, incident: Incident, is_urgent: bool = True, may_turn_back: bool = True
    ) -> None:
        """Drop an incident's orders, and write new ones if it is anybody's turn to switch.

        What is not urgent waits until the present event has run its course.
        """
        self._incidents.drop_orders(incident)
        if not (incident.found or incident.finished):
            incident.phase = incident.phase.without_crews()
        elif incident.phase is Phase.BY_REMOTE_THEN_CREWS and not leading_crew(incident).takes_time:
            incident.phase = Phase.BY_CREWS  # it does at once all that automation has yet to do
        if not incident.phase.is_due:
            return
        if is_urgent and not self._has_to_prepare(incident) and not self._settling(incident):
            self._write(incident, may_turn_back)
        else:
            follow(self._write_when_ready(incident, is_urgent, may_turn_back))

    def _write_when_ready(
        self, incident: Incident, is_urgent: bool, may_turn_back: bool
    ) -> ProcessGenerator:
        revision = incident.revision
        if not is_urgent:
            yield self._env.timeout(0)
        if incident.revision == revision:
            yield from self._prepare(incident, revision)
        while incident.revision == revision and (settled := self._settling(incident)):
            yield settled
        if incident.revision == revision:
            self._write(incident, may_turn_back)

    def _settling(self, incident: Incident) -> simpy.Event | None:
        """What to wait for if a device is reclosing, so that the state may be about to change."""
        return self._console.settling(self._topology.around(incident.feeders))

    def _has_to_prepare(self, incident: Incident) -> bool:
        """Whether anything may have to come before planning."""
        return False

    def _prepare(self, incident: Incident, revision: int) -> ProcessGenerator:
        """Wait for whatever has to come before planning."""
        yield from ()

    def _write(self, incident: Incident, may_turn_back: bool) -> None:
        """Write orders for the present state, and hand them out."""
        written = self._desk.write(incident)
        if isinstance(written, frozenset):
            self._start(self._incidents.on(written), may_turn_back=may_turn_back)
            return
        orders = written.orders
        if orders.moves and not self._may_carry_out(orders, incident):
            return
        written.may_turn_back = may_turn_back
        lost = orders.plan.lost if orders.plan else 0.0
        if orders.plan and (orders.moves or lost != incident.lost):
            orders.log_plan(self._console)
        orders.begin(self._console)
        incident.watched = orders.watched
        incident.lost = lost
        if orders.moves:
            self._hand_out(written)
        else:
            self._conclude(written)

    def _may_carry_out(self, orders: Orders, incident: Incident) -> bool:
        return True

    def _hand_out(self, written: Written) -> None:
        incident = written.incident
        orders = written.orders
        incident.borrowed |= orders.feeders
        self._incidents.under_way[incident] = written
        if incident.phase is not Phase.BY_CREWS:
            errand = Errand(written, orders.chains[0], None, self._means)
        elif written.case.has_several_crews or not incident.held:
            self._share_out(written)
            return
        else:
            errand = Errand(written, orders.chains[0], leading_crew(incident), self._means)
        follow(errand.carry_out(None, self._after_errand))

    def _share_out(self, written: Written) -> None:
        """Give each chain to a crew, which may have to be called from its repair."""
        incident = written.incident
        jobs = incident.jobs()
        chains = self._chains_by_fault(written.orders, incident, jobs)
        at_work = chains.keys() - incident.held.keys()
        self._dismiss_idle(incident, written.orders, chains)
        errands = {}
        for fault, chain in chains.items():
            crew = incident.held.setdefault(fault, jobs[fault].crew)
            crew.hold()
            errands[fault] = Errand(written, chain, crew, self._means)
        for fault, errand in errands.items():
            follow(errand.carry_out(fault if fault in at_work else None, self._after_errand))

    def _chains_by_fault(
        self, orders: Orders, incident: Incident, jobs: dict[int, Work]
    ) -> dict[int, Chain]:
        crews = {
            fault: Candidate(
                work.zone, fault in incident.held, fault in incident.finished, work.crew.bound_for
            )
            for fault, work in jobs.items()
        }
        shares = shared_out(self._topology, orders, crews)
        return {fault: chains[0] for fault, chains in shares.items()}

    def _dismiss_idle(self, incident: Incident, orders: Orders, busy: Iterable[int]) -> None:
        """Let the crews without a chain go on, unless their zone has yet to be isolated."""
        for fault in sorted(incident.held.keys() - busy):
            work = incident.found.get(fault)
            if work and awaits_isolation(self._topology, orders, work.zone):
                work.crew.stand_by()
            else:
                incident.held.pop(fault).release()

    # What follows them.

    def _after_errand(self, errand: Errand, outcome: Outcome) -> None:
        written = errand.written
        incident = written.incident
        if errand.stuck or errand.silent:
            self._note_failures(errand, min(incident.feeders))
        if incident.revision != written.revision:
            return
        if outcome is Outcome.DONE and len(written.orders.chains) == 1:
            self._conclude(written)
        else:
            may_turn_back = written.may_turn_back and not errand.has_turned_back
            self._start(incident, may_turn_back=may_turn_back)

    def _note_failures(self, execution: Execution, feeder: int) -> None:
        incident = self._incidents.holding(feeder)
        if incident:
            incident.stuck |= execution.stuck
            incident.silent |= execution.silent

    def _conclude(self, written: Written) -> None:
        """The orders are carried out: go on, close the incident, or arrange to look at it again."""
        incident = written.incident
        orders = written.orders
        orders.finish(self._console)
        self._incidents.under_way.pop(incident, None)
        if orders.waits:
            self._env.process(self._wait_for_next_stage(written))
        elif incident.phase is Phase.BY_REMOTE_THEN_CREWS:
            incident.phase = Phase.BY_CREWS
            self._start(incident)
        elif incident.has_faults():
            self._come_to_rest(incident, orders)
        else:
            self._end(incident, written)
        if orders.moves and self._incidents.any_but(incident):
            self._revisit_neighbours(written)

    def _wait_for_next_stage(self, written: Written) -> ProcessGenerator:
        """A return to normal goes on when the demand has changed, or earlier if there is news."""
        incident = written.incident
        if incident.revision != written.revision:
            return
        wait_s = self._console.next_change_s() - self._env.now
        if wait_s < inf:
            for crew in incident.held.values():
                crew.stand_by()
            yield self._env.timeout(wait_s + _JUST_AFTER_S)
        if incident.revision == written.revision:
            self._start(incident, may_turn_back=written.may_turn_back)

    def _come_to_rest(self, incident: Incident, orders: Orders) -> None:
        self._release_crews(incident)
        incident.phase = Phase.AT_REST
        needs_review = not self._console.steady and self._needs_review(orders, incident)
        for piece in self._desk.part(incident):
            if needs_review:
                review = partial(self._review, piece, piece.revision)
                until_s = horizon_s(piece.ends_s(), self._env.now)
                replan_later(self._console, orders, until_s, review)

    def _end(self, incident: Incident, written: Written) -> None:
        """Close an incident whose faults are repaired. What is still off normal goes to an heir."""
        heirs = []
        is_all_done = written.orders.is_final and incident.borrowed <= written.orders.feeders
        if not is_all_done and self._is_off_normal(feeders := self._desk.feeders_of(incident)):
            heirs = [each for each in self._incidents.touching(feeders) if each is not incident]
            if not heirs:  # it is alone by now, so it can go all the way
                self._start(incident)
                return
        self._release_crews(incident)
        incident.phase = Phase.AT_REST
        if heirs and incident.lost:
            self._reconsider_all([self._incidents.on(heirs[0].feeders | incident.feeders)])
            return
        if heirs:
            heirs[0].borrowed |= incident.feeders | incident.borrowed
        self._close(incident)

    def _is_off_normal(self, feeders: frozenset[int]) -> bool:
        state = self._console.state_of(feeders)
        return not feeders.isdisjoint(self._topology.feeders_at(state))

    def _release_crews(self, incident: Incident) -> None:
        held = incident.held
        incident.held = {}
        incident.finished = {}
        for crew in held.values():
            crew.release()

    def _close(self, incident: Incident) -> None:
        self._incidents.close(incident)

    def _needs_review(self, orders: Orders, incident: Incident) -> bool:
        if orders.held_back:
            return self._console.next_change_s() < inf
        if not self._desk.load_varies:
            return False
        normally_closed = self._topology.normally_closed
        return not all(normally_closed[s] for s in self._console.state_of(incident.feeders))

    def _review(self, incident: Incident, revision: int) -> None:
        if incident.revision == revision:
            self._reconsider_all([incident])

    def _revisit_neighbours(self, written: Written) -> None:
        """Load left dark by another incident may now have somewhere to go."""
        case = written.case
        orders = written.orders
        changed = orders.feeders
        for switch in case.state:  # a feeder that supplies these through a tie has changed too
            touched = self._topology.switch_feeders[switch]
            if not touched.isdisjoint(orders.feeders):
                changed |= touched
        waiting = []
        for other in self._incidents.with_dark_load():
            is_beside = not changed.isdisjoint(other.watched | other.feeders)
            if is_beside and other.feeders.isdisjoint(case.feeders):
                waiting.append(other)
        self._reconsider_all(waiting, by_remote=case.stage == "remote")
