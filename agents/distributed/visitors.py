"""The crews on one feeder, as its agent knows them, and the instructions that it gives them."""

from dataclasses import dataclass
from enum import Enum, auto
from math import inf
from typing import Any

from gridheal.agents.comms.agent import Agent
from gridheal.agents.comms.directory import Address
from gridheal.agents.distributed.messages import CrewOrder, CrewReport, Instruction, KnownTrip
from gridheal.agents.distributed.negotiation import Errand
from gridheal.agents.distributed.negotiation_view import NONE
from gridheal.agents.distributed.session_switching import Hands


class _Doing(Enum):
    WAITING = auto()  # for an instruction
    GOING = auto()  # to a switch
    STANDING_BY = auto()
    REPAIRING = auto()


@dataclass(slots=True)
class _Visitor:
    report: CrewReport  # its latest
    doing: _Doing = _Doing.WAITING
    going_to: tuple[int, ...] = ()


class Visitors:
    """The crews that have reported to one feeder agent and have not left, by their faults."""

    def __init__(self, agent: Agent) -> None:
        self._agent = agent
        self._crews: dict[int, _Visitor] = {}
        # The trips that they account for, until a session has found them.
        self.trips: dict[int, KnownTrip] = {}

    def __bool__(self) -> bool:
        return bool(self._crews)

    def hear(self, fault: int, report: CrewReport) -> bool:
        """Take in a report. Returns false if a later one has overtaken it."""
        known = self._crews.pop(fault, None)
        if known and known.report.turn > report.turn:
            self._crews[fault] = known
            return False
        self._crews[fault] = _Visitor(report)
        self.trips |= report.trips
        return True

    def hands(self) -> dict[int, Hands]:
        """The crews, as a session may use them."""
        hands = {}
        for fault, visitor in self._crews.items():
            report = visitor.report
            hands[fault] = Hands(
                Address("crew", fault),
                report.zone,
                report.ready if visitor.doing is _Doing.WAITING else NONE,
                visitor.going_to,
                visitor.doing is not _Doing.REPAIRING,
                report.is_repaired,
                report.takes_time,
                report.not_reached,
            )
        return hands

    def any_at_hand(self) -> bool:
        """Whether any crew is under the agent's orders, and not at its repair."""
        return any(visitor.doing is not _Doing.REPAIRING for visitor in self._crews.values())

    def any_takes_no_time(self) -> bool:
        """Whether a crew of the textbook field model waits for orders."""
        waiting = (each for each in self._crews.values() if each.doing is _Doing.WAITING)
        return any(not visitor.report.takes_time for visitor in waiting)

    def is_returning(self) -> bool:
        """Whether any has finished its repair."""
        return any(visitor.report.is_repaired for visitor in self._crews.values())

    def sent_to(self) -> frozenset[int]:
        """The switches that they are on their way to."""
        return NONE.union(*(visitor.going_to for visitor in self._crews.values()))

    def send(self, fault: int, errand: Errand) -> None:
        """Send a crew to some switches, unless it is on its way to them already."""
        visitor = self._crews[fault]
        if visitor.going_to != errand.switches:
            visitor.doing = _Doing.GOING
            visitor.going_to = errand.switches
            self._instruct(fault, "go to", switches=errand.switches, prospect=errand.prospect)

    def have_stand_by(self, fault: int, until_s: float) -> None:
        """Have a crew that is at hand wait with its repair or its leaving, and report again."""
        visitor = self._crews[fault]
        knows_already = visitor.doing is _Doing.STANDING_BY and until_s == inf
        if visitor.doing is not _Doing.REPAIRING and not knows_already:
            visitor.doing = _Doing.STANDING_BY
            visitor.going_to = ()
            self._instruct(fault, "stand by", until_s=until_s)

    def dismiss(self, fault: int) -> None:
        """Let a crew go on with its repair, or leave."""
        visitor = self._crews[fault]
        if visitor.doing is not _Doing.REPAIRING:
            visitor.doing = _Doing.REPAIRING
            visitor.going_to = ()
            self._instruct(fault, "carry on")
        if visitor.report.is_repaired:
            del self._crews[fault]

    def give_up(self) -> None:
        """Tell the crews that are at hand to call the operator."""
        for fault, visitor in self._crews.items():
            if visitor.doing is not _Doing.REPAIRING:
                self._instruct(fault, "take over")

    def _instruct(self, fault: int, order: CrewOrder, **details: Any) -> None:
        turn = self._crews[fault].report.turn
        instruction = Instruction(turn, self._agent.post.stamp(), order, **details)
        self._agent.tell(Address("crew", fault), instruction)
