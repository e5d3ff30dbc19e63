"""A feeder agent restores its own dark zones. `neighbour` has its part in restoring others'."""

from collections import Counter
from collections.abc import Iterable
from enum import Enum, auto
from functools import partial
from math import inf
from typing import Any

import simpy
from simpy.events import ProcessGenerator

from gridheal.agents.comms.agent import Agent, Story, settle
from gridheal.agents.comms.directory import Address
from gridheal.agents.comms.links import Ack
from gridheal.agents.distributed.ledger import Ledger
from gridheal.agents.distributed.messages import (
    ACK,
    OVERRULED,
    Available,
    Award,
    CallForProposals,
    CallForRoom,
    CrewReport,
    Located,
    Need,
    Notice,
    Release,
    Setback,
    Settlement,
)
from gridheal.agents.distributed.negotiation import Brief, End, Negotiation
from gridheal.agents.distributed.negotiation_view import NONE, state_from
from gridheal.agents.distributed.neighbour import Neighbour
from gridheal.agents.distributed.setting import Setting
from gridheal.agents.distributed.visitors import Visitors
from gridheal.agents.switching.cases import Phase
from gridheal.agents.switching.chains import awaits_isolation
from gridheal.agents.switching.execution import Telecontrol
from gridheal.agents.switching.replanning import replan_later
from gridheal.simulator.state.processes import follow
from gridheal.simulator.state.randomness import Purpose

# By how the last has ended: the sessions in a row in which nothing moves, before it gives up.
_MOST_SESSIONS = {
    End.DONE: -1,
    End.UNABLE: -1,
    End.REFUSED: 4,
    End.AGAIN: 30,
    End.WAIT: 30,
    End.UNHEARD: inf,
}
_PATIENT_SESSIONS = 4  # that wait for a busy neighbour, before one plans without it
_MOST_IDLE_STAGES = 6  # of a return, in which nothing moves. Then it may be waiting for another
_LONGEST_BACK_OFF = 5  # times the first
_STAND_BY_S = 1800.0  # after which a crew that waits for another's switching reports again
_OTHERS_SWITCHING_S = 900.0  # after which it asks whether their crew is still on its way
_JUST_AFTER_S = 1e-6


class _State(Enum):
    """What a feeder agent is doing."""

    IDLE = auto()
    SETTLED = auto()  # and its last session left nothing that a crew could improve on
    WATCHING = auto()  # its neighbours, as its last session left healthy load dark
    WAITING = auto()  # for its turn to hold a session
    NEGOTIATING = auto()


class FeederAgent(Agent):
    """The agent of one feeder, which holds sessions to restore it and return it to normal.

    It records news in its ledger, negotiates whenever that leaves work to do, and instructs the
    crews on its feeder.
    """

    def __init__(self, address: Address, setting: Setting) -> None:
        super().__init__(address, setting.post)
        self._setting = setting
        self._gear = setting.switchgear
        self._feeder = address.number
        self._ledger = Ledger(self._feeder, setting, self._gear.handed_back.get(self._feeder, 0))
        self._neighbour = Neighbour(self, self._ledger, self._be_free)
        self._telecontrol = Telecontrol(address, setting.post.links, setting.timing)
        self._visitors = Visitors(self)
        self._state = _State.IDLE
        self._due = Phase.AT_REST  # the sessions that it has yet to hold
        self._negotiation: Negotiation | None = None
        self._wake_up: simpy.Event | None = None  # while it is waiting
        self._decided_s = 0.0  # no session starts before this time
        self._setback: Setback | None = None  # until a session has found its trip
        self._sessions = 0  # so far; a review counts only if none has followed
        self._idle_stages = 0
        self._silences: Counter[Address] = Counter()
        self._uniforms = setting.console.uniforms(Purpose.BACK_OFF, self._feeder)

    def restart(self) -> None:
        """Start afresh, as crews have put the feeder back to normal and handed it back."""
        since = self._gear.handed_back[self._feeder]
        self._ledger = Ledger(self._feeder, self._setting, since, self._ledger.explained)
        self._visitors = Visitors(self)
        self._due = Phase.AT_REST
        self._setback = None
        self._neighbour.restart(self._ledger)
        self._wake()

    def stop(self) -> None:
        """Let go of its parts, which refer back to it."""
        del self._neighbour
        del self._visitors

    def handle(self, message: Any, sender: Address) -> object:
        """Answer another agent or a crew. While crews have taken over, everything is refused."""
        if self._feeder in self._gear.in_hand:
            if isinstance(message, CallForProposals):
                self._neighbour.turn_away(message)
            return OVERRULED
        match message:
            case CallForProposals():
                is_busy = self._state is _State.NEGOTIATING or self.env.now < self._decided_s
                return self._neighbour.propose(message, is_busy)
            case Release():
                self._neighbour.be_released(message)
            case Need():
                self._neighbour.needs[sender] = message
            case Award():
                return self._neighbour.accept(message)
            case CallForRoom():
                return self._neighbour.make_room(message)
            case CrewReport():
                self._hear_from_crew(message, sender.number)
            case Located() if message.clue.stamp > self._ledger.since:
                return self._hear_of_fault(message, sender)
            case Notice():
                self._ledger.learn(message.positions)
                self._ledger.revision += 1
                self._neighbour.announce(moved=True)
                self._reconsider()
            case Available() if self._state is _State.WATCHING:
                follow(self._after_backing_off(self._sessions))
        return ACK

    # News.

    def _hear_of_fault(self, news: Located, sender: Address) -> object:
        """A fault in zones that another feeder has adopted is for that feeder's agent."""
        _, fed_zone = self._setting.directory.topology.sides[news.clue.tripped]
        supplier = self._ledger.supplier_of(fed_zone)
        if supplier != self._feeder and sender.kind == "zone":
            return self._pass_on(news, Address("feeder", supplier))
        self._take_on(news)
        return ACK

    def _pass_on(self, news: Located, supplier: Address) -> Story:
        reply = yield self.ask(supplier, news)
        if not isinstance(reply, Ack) and news.clue.stamp > self._ledger.since:
            self._take_on(news)
        return ACK

    def _take_on(self, news: Located) -> None:
        self._ledger.note_fault(news)
        self._decided_s = max(self._decided_s, news.clue.time_s + self._setting.timing.decision_s)
        self._try_again_later(news.silent, ())
        if self._ledger.has_open_trips():
            self._make_due(Phase.BY_REMOTE)
            self._announce_need(news.area)
        if self._visitors.any_at_hand():
            self._make_due(Phase.BY_CREWS)
        self._think_again()

    def _announce_need(self, area: frozenset[int]) -> None:
        """Tell the neighbours how much is at stake, as others may be about to call them too."""
        setting = self._setting
        state = state_from(self._ledger.positions, setting.directory.topology)
        worth, neighbours = setting.local_models.need(state, self._feeder, area)
        need = Need(worth, max(self._decided_s, self.env.now) + self._rules.patience_s)
        for feeder in neighbours:
            self.tell(Address("feeder", feeder), need)

    def _hear_from_crew(self, report: CrewReport, fault: int) -> None:
        ledger = self._ledger
        if not self._visitors.hear(fault, report):
            return
        if report.news != "ready":
            ledger.note_crew(fault, report)
        if self._state is _State.SETTLED and ledger.bears_out(report):
            for trip in report.trips:
                del self._visitors.trips[trip]
            self._visitors.dismiss(fault)
            return
        self._note_visitors()
        if not ledger.has_open_trips():
            self._due = Phase.AT_REST  # automation has no trip left to act on
        self._make_due(Phase.BY_CREWS)
        if not report.is_present and report.news != "ready" and not self._is_all_remote():
            self._make_due(Phase.BY_REMOTE)
        self._think_again()

    def _is_all_remote(self) -> bool:
        return self._setting.local_models.is_all_remote

    def _reconsider(self) -> None:
        """Plan again: with the crews if there are any, and otherwise by remote control."""
        if self._visitors:
            self._make_due(Phase.BY_CREWS)
        elif self._ledger.suspected or self._ledger.partners:
            self._make_due(Phase.BY_REMOTE)
        self._think_again()

    def _think_again(self) -> None:
        """There is news: any session is stale, and work starts if there is some."""
        if self._negotiation:
            self._negotiation.go_stale()
        elif self._state is _State.WAITING:
            self._wake()
        elif self._due.is_due:
            follow(self._work())

    # Sessions.

    def _work(self) -> ProcessGenerator:
        """Hold sessions until there is nothing more to do, or crews have taken over."""
        self._state = _State.WAITING
        at_rest = _State.IDLE
        in_vain = 0
        while self._due.is_due and self._feeder not in self._gear.in_hand:
            wait_s = self._turn_s() - self.env.now
            if wait_s > 0:
                yield from self._sleep(wait_s)
                continue
            phase = self._take_turn()
            ledger = self._ledger
            revision = ledger.revision
            session = self._open_session(phase, is_patient=in_vain < _PATIENT_SESSIONS)
            end, settlement = yield from session.run()
            self._state = _State.WAITING
            self._negotiation = None
            if ledger is not self._ledger:
                continue
            self._settle(settlement, revision)
            self._learn_from(session)
            in_vain = 0 if session.has_moved else in_vain + 1
            pause_s = self._pause_after(end, session, in_vain)
            if pause_s is None:
                at_rest = self._conclude(session, end, phase)
                continue
            self._make_due(phase)
            if end is End.UNHEARD:
                yield from self._sleep(pause_s)
            elif pause_s:
                yield self.env.timeout(pause_s)
        self._state = at_rest

    def _make_due(self, phase: Phase) -> None:
        self._due = self._due.plus(phase)

    def _take_turn(self) -> Phase:
        """The kind of session that is next. A crew that takes no time does all that is due."""
        if self._due.by_remote and not self._visitors.any_takes_no_time():
            self._due = self._due.without_remote()
            return Phase.BY_REMOTE
        self._due = Phase.AT_REST
        return Phase.BY_CREWS

    def _turn_s(self) -> float:
        """When the next session may start. It is not known while the feeder is reserved."""
        if self._neighbour.lease:
            return inf
        if self._visitors.any_takes_no_time():
            return 0.0
        return self._decided_s

    def _sleep(self, wait_s: float) -> ProcessGenerator:
        """Wait this long, or until there is news."""
        self._wake_up = simpy.Event(self.env)
        if wait_s < inf:
            timer = self.env.timeout(wait_s + 1e-9)
            timer.callbacks.append(partial(settle, self._wake_up, None))
        yield self._wake_up
        self._wake_up = None

    def _wake(self) -> None:
        if self._wake_up:
            settle(self._wake_up, None)

    def _open_session(self, phase: Phase, is_patient: bool) -> Negotiation:
        brief = Brief(self._ledger.proposal(), {}, NONE, self._setback, is_patient)
        if phase is Phase.BY_CREWS:
            visitors = self._visitors
            brief = brief._replace(crews=visitors.hands(), trips=frozenset(visitors.trips))
        self._sessions += 1
        self._state = _State.NEGOTIATING
        self._negotiation = Negotiation(self, self._setting, self._telecontrol, brief)
        return self._negotiation

    def _learn_from(self, session: Negotiation) -> None:
        """Note any closing onto a fault in a session, and who has not answered it."""
        if session.is_informed:
            self._setback = None
            for trip in session.view.heard.intersection(self._visitors.trips):
                del self._visitors.trips[trip]
        if session.setback:
            self._setback = session.setback
        self._ledger.silent |= session.newly_silent
        unanswered = [feeder for feeder, reply in session.declined.items() if reply is None]
        self._try_again_later(session.newly_silent, unanswered)

    def _pause_after(self, end: End, session: Negotiation, in_vain: int) -> float | None:
        """How long to wait before the session is held again, or None if it is not."""
        if session.is_stale:
            return 0.0
        if in_vain > _MOST_SESSIONS[end]:
            return None
        if end is End.AGAIN:
            return 0.0
        if end is not End.UNHEARD:
            return self._back_off_s() * min(max(in_vain, 1), _LONGEST_BACK_OFF)
        times_s = [trip.time_s for trip in self._visitors.trips.values()]
        if self._setback:
            times_s.append(self._setback.until_s)
        left_s = max(times_s, default=-inf) + self._setting.locating_s - self.env.now
        return min(left_s, max(self._back_off_s(), left_s / 4)) if left_s > 0 else None

    def _conclude(self, session: Negotiation, end: End, phase: Phase) -> _State:
        """Instruct the crews, arrange any review, and return the state to rest in."""
        orders = session.orders
        console = self._setting.console
        is_idle = bool(orders and orders.waits) and not session.has_moved
        self._idle_stages = self._idle_stages + 1 if is_idle else 0
        if phase is Phase.BY_CREWS and end is End.DONE and self._idle_stages <= _MOST_IDLE_STAGES:
            self._instruct_crews(session)
        elif phase is Phase.BY_CREWS:
            self._visitors.give_up()
        varying = console.next_change_s() < inf
        if orders and varying and session.view.own_faults:
            review = partial(self._review, self._sessions)
            replan_later(console, orders, session.view.until_s(), review)
        if session.has_missed_a_neighbour():
            follow(self._after_backing_off(self._sessions))
        if session.waits_for_others:
            follow(self._after_backing_off(self._sessions, _OTHERS_SWITCHING_S))
        if session.waits_for_others or (orders and orders.watched):
            return _State.WATCHING
        is_steady = not varying and not self._setting.directory.topology.grid_forming
        is_done = end is End.DONE and not self._visitors.any_at_hand()
        return _State.SETTLED if is_done and is_steady else _State.IDLE

    def _instruct_crews(self, session: Negotiation) -> None:
        """Nobody repairs before the zone is isolated, or leaves in the middle of a return."""
        orders = session.orders
        assert orders
        visitors = self._visitors
        topology = self._setting.directory.topology
        next_stage_s = self._setting.console.next_change_s() + _JUST_AFTER_S
        # A crew that stands by reports again, in case the word to go on is lost.
        report_s = inf if self._links.flawless else self.env.now + _STAND_BY_S
        for fault, hands in visitors.hands().items():
            is_needed = hands.is_repaired or awaits_isolation(topology, orders, hands.zone)
            if fault in session.wanted:
                visitors.send(fault, session.wanted[fault])
            elif session.wanted and is_needed:
                visitors.have_stand_by(fault, report_s)
            elif orders.waits:
                visitors.have_stand_by(fault, next_stage_s if next_stage_s < inf else self.env.now)
            else:
                visitors.dismiss(fault)
        self._note_visitors()

    def _note_visitors(self) -> None:
        self._ledger.is_returning = self._visitors.is_returning()
        self._ledger.sent_to = self._visitors.sent_to()

    # Looking again.

    def _review(self, sessions: int) -> None:
        if sessions == self._sessions:
            self._reconsider()

    def _after_backing_off(self, sessions: int, least_s: float = 0.0) -> ProcessGenerator:
        yield self.env.timeout(least_s + self._back_off_s())
        if sessions == self._sessions:
            self._look_again()

    def _look_again(self) -> None:
        """Its crews may be at work elsewhere, so remote control first does what it can."""
        if self._visitors and not self._is_all_remote():
            self._make_due(Phase.BY_REMOTE)
        self._reconsider()

    def _back_off_s(self) -> float:
        """Random, so that two agents that want each other's feeders do not clash for ever."""
        spread_s = self._rules.patience_s + self._setting.timing.usual_s
        return (0.5 + next(self._uniforms)) * spread_s

    def _try_again_later(self, switches: frozenset[int], feeders: Iterable[int]) -> None:
        for switch in sorted(switches):
            owner = self._setting.directory.owner[switch]
            follow(self._try_again(owner, frozenset([switch])))
        for feeder in feeders:
            follow(self._try_again(Address("feeder", feeder), NONE))

    def _try_again(self, party: Address, switches: frozenset[int]) -> ProcessGenerator:
        """A terminal or a neighbour that has not answered is tried again when its link returns."""
        self._silences[party] += 1
        tries_again = yield from self._links.pause(self.address, party, self._silences[party])
        ledger = self._ledger
        if not (tries_again and (ledger.suspected or self._visitors)):
            del self._silences[party]
            return
        ledger.silent -= switches
        self._reconsider()

    def _be_free(self, settlement: Settlement | None, revision: int) -> None:
        """Another agent's session has let go of this feeder."""
        has_faults = bool(settlement and (self._visitors or self._ledger.suspected))
        was_dark = self._ledger.own_dark_zones() if has_faults else NONE
        self._settle(settlement, revision)
        if settlement and has_faults:
            if settlement.leaves_dark_load or not self._ledger.own_dark_zones() <= was_dark:
                self._look_again()
            elif settlement.moved and self._state is _State.WATCHING:
                follow(self._after_backing_off(self._sessions))
        self._wake()

    def _settle(self, settlement: Settlement | None, revision: int) -> None:
        if settlement:
            self._ledger.settle(settlement, revision)
        self._neighbour.announce(bool(settlement and settlement.moved))
