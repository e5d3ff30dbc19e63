"""A feeder agent restores its own dark zones. `neighbour` has its part in restoring others'."""

from dataclasses import dataclass
from functools import partial
from math import inf
from typing import Any

from simpy.events import ProcessGenerator

from gridheal.agents.comms.agent import Agent, Story
from gridheal.agents.comms.directory import Address
from gridheal.agents.distributed.ledger import Ledger
from gridheal.agents.distributed.messages import (
    ACK,
    OVERRULED,
    Ack,
    Available,
    Award,
    CallForProposals,
    CallForRoom,
    CrewReport,
    Instruction,
    Located,
    Notice,
    Release,
    Settlement,
)
from gridheal.agents.distributed.negotiation import End, Hands, Negotiation
from gridheal.agents.distributed.negotiation_view import NONE
from gridheal.agents.distributed.neighbour import Neighbour
from gridheal.agents.distributed.setting import Setting
from gridheal.agents.switching.cases import Stage
from gridheal.agents.switching.replanning import replan_later
from gridheal.simulator.state.processes import launch
from gridheal.simulator.state.randomness import Purpose

_MOST_SESSIONS = 12  # in a row, before it gives up
_MOST_TURNS = 100  # that a crew is sent about for, before it is told to take over


@dataclass(slots=True)
class _Visitor:
    """A crew on this feeder."""

    report: CrewReport
    trips: frozenset[int]
    repaired: bool
    waiting: bool = True
    away: bool = False  # on its way to a switch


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
        self._negotiation: Negotiation | None = None
        self._crews: dict[Address, _Visitor] = {}
        self._has_work = False  # another session is needed
        self._working = False  # `_work` is running
        self._by_remote_first = False  # the next session does without a crew
        self._has_dark_load = False  # its last session left healthy load dark
        self._is_at_rest = False  # its last session left nothing that a crew could improve on
        self._reviews = 0  # of the reviews that were arranged, only the latest counts
        self._decided_s = 0.0  # no session starts before this time
        self._uniforms = setting.console.uniforms(Purpose.BACK_OFF, self._feeder)

    def restart(self) -> None:
        """Start afresh, as crews have put the feeder back to normal and handed it back."""
        since = self._gear.handed_back[self._feeder]
        self._ledger = Ledger(self._feeder, self._setting, since, self._ledger.explained)
        self._crews = {}
        self._has_work = False
        self._has_dark_load = False
        self._neighbour.restart(self._ledger)

    def stop(self) -> None:
        """Stop for good, also as a neighbour."""
        super().stop()
        del self._neighbour

    def handle(self, message: Any, sender: Address) -> object:
        """Answer another agent or a crew. While crews have taken over, everything is refused."""
        if self._feeder in self._gear.in_hand:
            if isinstance(message, CallForProposals):
                self._neighbour.turn_away(message)
            return OVERRULED
        match message:
            case CallForProposals():
                is_busy = self._negotiation is not None or self.env.now < self._decided_s
                return self._neighbour.propose(message, is_busy)
            case Release():
                self._neighbour.be_released(message)
            case Award():
                return self._neighbour.accept(message)
            case CallForRoom():
                return self._neighbour.make_room(message)
            case CrewReport():
                self._hear_from_crew(message, sender)
            case Located() if message.clue.stamp > self._ledger.since:
                return self._hear_of_fault(message, sender)
            case Notice():
                self._ledger.learn(message.positions)
                self._ledger.revision += 1
                self._neighbour.announce(moved=True)
                self._think_again()
            case Available() if self._has_dark_load:
                self.env.process(self._after_backing_off())
        return ACK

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
        clue = news.clue
        self._ledger.note_fault(news)
        areas = self._ledger.suspected[clue.trip].areas
        self._setting.console.direct_patrol(clue.trip, NONE.union(*areas))
        self._decided_s = clue.time_s + self._setting.timing.decision_s
        self._by_remote_first = True
        self._think_again()

    def _hear_from_crew(self, report: CrewReport, crew: Address) -> None:
        known = self._crews.get(crew)
        if known and known.report.turn > report.turn:
            return
        if report.news != "ready":
            self._ledger.note_crew(crew.number, report)
        repaired = report.news == "repaired" or bool(known and known.repaired)
        visitor = _Visitor(report, frozenset(report.trips), repaired)
        self._crews[crew] = visitor
        if self._is_at_rest and not self._working and self._ledger.bears_out(report):
            self._instruct(crew, visitor, End.DONE, ())
        else:
            self._think_again()

    def _think_again(self) -> None:
        """There is news: mark any session as stale, and start work if there is some."""
        ledger = self._ledger
        self._is_at_rest = False
        self._has_work = bool(ledger.suspected or ledger.partners or self._crews)
        if self._negotiation:
            self._negotiation.stale = True
        if self._has_work and not self._working and not self._neighbour.lease:
            launch(self.env, self._work())

    def _work(self) -> ProcessGenerator:
        """Hold sessions until there is nothing more to do, or someone else needs the feeder."""
        self._working = True
        tries = 0
        neighbour = self._neighbour
        while self._has_work and not neighbour.lease and self._feeder not in self._gear.in_hand:
            if self.env.now < self._decided_s:
                yield self.env.timeout(self._decided_s - self.env.now + 1e-9)
                continue
            self._has_work = False
            tries += 1
            crew = None if self._by_remote_first else self._crew_at_hand()
            visitor = self._crews[crew] if crew else None
            negotiation = self._open_session(crew)
            ledger = self._ledger
            revision = self._ledger.revision
            end, settlement = yield from negotiation.run()
            self._negotiation = None
            if ledger is not self._ledger:
                continue
            self._settle(settlement, revision)
            if end in (End.AGAIN, End.WAIT) and tries < _MOST_SESSIONS:
                self._has_work = True
                if crew is None:
                    self._by_remote_first = True
                if end is End.WAIT:
                    yield self.env.timeout(self._back_off_s() * tries)
                continue
            tries = 0
            self._look_ahead(negotiation, end)
            if crew and visitor and self._crews.get(crew) is visitor:
                self._instruct(crew, visitor, end, negotiation.wanted)
            if any(each.waiting for each in self._crews.values()):
                self._has_work = True
            if crew is None and self._crew_at_hand() is not None:
                self._has_work = True
        self._working = False

    def _open_session(self, crew: Address | None) -> Negotiation:
        stage: Stage = "remote"
        hands = None
        self._by_remote_first = False
        if crew:
            visitor = self._crews[crew]
            report = visitor.report
            ready = report.ready if visitor.waiting else NONE
            hands = Hands(crew, ready, report.takes_time, visitor.trips, report.not_reached)
            stage = "repaired" if visitor.repaired else "crew"
        self._negotiation = Negotiation(self, self._setting, self._ledger.proposal(), stage, hands)
        return self._negotiation

    def _crew_at_hand(self) -> Address | None:
        """A crew that awaits instructions; or else one at its repair, unless another is out."""
        for crew, visitor in self._crews.items():
            if visitor.waiting:
                return crew
        for visitor in self._crews.values():
            if visitor.away:
                return None
        return next(iter(self._crews), None)

    def _instruct(
        self, crew: Address, visitor: _Visitor, end: End, wanted: tuple[int, ...]
    ) -> None:
        turn = visitor.report.turn
        if end is End.NEEDS_CREW and turn < _MOST_TURNS:
            visitor.away = True
            self.tell(crew, Instruction(turn, "go to", wanted))
        elif end is not End.DONE:
            self.tell(crew, Instruction(turn, "take over"))
        elif visitor.waiting:
            self.tell(crew, Instruction(turn, "carry on"))
        visitor.waiting = False
        visitor.trips = NONE
        if visitor.repaired and not visitor.away:
            del self._crews[crew]

    def _look_ahead(self, negotiation: Negotiation, end: End) -> None:
        """Note what a session has left undone, and arrange a review if the load will change."""
        orders = negotiation.orders
        view = negotiation.view
        console = self._setting.console
        self._has_dark_load = bool(orders and orders.watched)
        self._reviews += 1
        varying = console.next_change_s() < inf
        steady = not varying and not self._setting.directory.topology.grid_forming
        self._is_at_rest = end is End.DONE and steady and not self._has_dark_load
        if orders and varying and (view.suspected or view.found):
            replan_later(console, orders, view.until_s(), partial(self._review, self._reviews))

    def _review(self, number: int) -> None:
        if number == self._reviews:
            self._think_again()

    def _after_backing_off(self) -> ProcessGenerator:
        yield self.env.timeout(self._back_off_s())
        if not self._negotiation:
            self._think_again()

    def _back_off_s(self) -> float:
        """Random, so that two agents that want each other's feeders do not clash for ever."""
        spread_s = self._rules.patience_s + self._setting.timing.switching.usual_s
        return (0.5 + next(self._uniforms)) * spread_s

    def _be_free(self, settlement: Settlement | None, revision: int) -> None:
        """Another agent's session has let go of this feeder."""
        self._settle(settlement, revision)
        # A crew that is on its way will report. Until then this session too would be a remote one,
        # and two such agents would set each other off without end.
        crew_may_help = settlement and settlement.by_remote and self._crew_at_hand() is not None
        if self._has_work or crew_may_help:
            self._think_again()

    def _settle(self, settlement: Settlement | None, revision: int) -> None:
        if settlement:
            self._ledger.settle(settlement, revision)
            for visitor in self._crews.values():
                visitor.trips -= settlement.heard
        self._neighbour.announce(bool(settlement and settlement.moved))
