"""A crew's end of the protocol: it reports, works the switches it is sent to, or takes over."""

from functools import partial
from typing import Any

import simpy
from simpy.events import ProcessGenerator

from gridheal.agents.comms.agent import Agent, Story, settle
from gridheal.agents.comms.directory import Address
from gridheal.agents.distributed.messages import (
    ACK,
    Ack,
    Arm,
    CrewReport,
    Instruction,
    Operate,
    Refusal,
)
from gridheal.agents.distributed.setting import Setting
from gridheal.agents.distributed.standby import Standby
from gridheal.simulator.state.control import FaultFound, Repaired

_LONGEST_PLAN = 40  # operations that a crew allows for, before it gives the agents up


class CrewTerminal(Agent):
    """The agent that speaks for one fault's crew. Without instructions it calls the operator."""

    def __init__(self, address: Address, setting: Setting, operator: Standby) -> None:
        super().__init__(address, setting.post)
        self._setting = setting
        self._operator = operator
        self._report: FaultFound | Repaired
        timing = setting.timing
        self._patience_s = timing.decision_s + 3 * timing.lease_s
        self._patience_s += _LONGEST_PLAN * timing.switching.usual_s
        self._turn = 0
        self._awaited: simpy.Event | None = None
        self._ready: frozenset[int] = frozenset()
        self._repairing = False

    def pass_on(self, report: FaultFound | Repaired) -> None:
        """Have the crew tell its feeder agent this news, and do as it is instructed."""
        self._report = report
        self._repairing = False
        report.crew.assign(self._errand(report, None))

    def stand_down(self, report: FaultFound | Repaired) -> None:
        """End the crew's turn with the agents, as the operator is giving the orders."""
        self._report = report
        self._turn += 1
        self._repairing = False
        self._ready = frozenset()

    def handle(self, message: Any, sender: Address) -> object:
        """Take an instruction for this turn, or work a switch at which the crew stands."""
        match message:
            case Instruction(turn) if turn == self._turn:
                if self._awaited and not self._awaited.triggered:
                    self._awaited.succeed(message)
                elif self._repairing:
                    self._repairing = False
                    self._report.crew.assign(self._errand(self._report, message))
                return ACK
            case Arm():
                return self._setting.switchgear.arm(message)
            case Operate():
                return self._operate(message)
        return Refusal("that turn is over")

    def _operate(self, order: Operate) -> object:
        """Carry out an order now, or as soon as the voltage has stopped blinking."""
        setting = self._setting
        gear = setting.switchgear
        switch = order.step.switch
        if setting.console.settling(setting.directory.topology.switch_feeders[switch]):
            return self._operate_once_settled(order)
        if switch not in self._ready:
            return gear.position(switch, hindrance="the crew is not there")
        return gear.operate(order, by_crew=True)

    def _operate_once_settled(self, order: Operate) -> Story:
        yield from self._setting.switchgear.settled(order.step.switch)
        return self._operate(order)

    def _errand(self, report: FaultFound | Repaired, heard: Instruction | None) -> ProcessGenerator:
        if heard is None:
            news = "found" if isinstance(report, FaultFound) else "repaired"
            heard = yield from self._say(report, news)
        while heard and heard.order == "go to" and report is self._report:
            self._ready = frozenset()
            for switch in heard.switches:
                yield from report.crew.go_to(switch)
            if report is not self._report:
                return
            self._ready = frozenset(heard.switches)
            heard = yield from self._say(report, "ready")
        if report is not self._report:  # in the textbook model the repair waits for nobody
            return
        self._ready = frozenset()
        if heard and heard.order == "carry on":
            self._repairing = isinstance(report, FaultFound)
            self._operator.check(report)
        else:
            self._operator.take_over(report)

    def _say(self, report: FaultFound | Repaired, news: str) -> Story:
        """Tell the feeder agent some news. Returns the instruction that follows, if any."""
        self._turn += 1
        awaited = simpy.Event(self.env)
        self._awaited = awaited
        until_s = report.until_s if isinstance(report, FaultFound) else 0.0
        trips = () if news == "ready" else report.trips
        crew = report.crew
        what = CrewReport(
            self._turn,
            news,
            report.zone,
            trips,
            until_s,
            self._ready,
            crew.takes_time,
            crew.not_reached,
        )
        reply = yield self.ask(self._setting.directory.home[report.zone], what)
        if isinstance(reply, Ack) and not awaited.triggered:
            patience = self.env.timeout(self._patience_s)
            patience.callbacks.append(partial(settle, awaited, None))
            yield awaited
        settle(awaited, None)
        return awaited.value
