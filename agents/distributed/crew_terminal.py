"""A crew's end of the protocol: it reports, goes where it is sent, or calls the operator."""

from collections.abc import Mapping
from functools import partial
from math import inf
from typing import Any, Literal

import simpy
from simpy.events import ProcessGenerator

from gridheal.agents.comms.agent import Agent
from gridheal.agents.comms.directory import Address
from gridheal.agents.comms.links import Ack
from gridheal.agents.distributed.messages import ACK, CrewReport, Instruction, KnownTrip, Refusal
from gridheal.agents.distributed.setting import Setting
from gridheal.agents.distributed.standby import Standby
from gridheal.simulator.state.control import FaultFound, Repaired
from gridheal.simulator.state.processes import follow

_LONGEST_PLAN = 40  # operations that a crew allows for, before it gives the agents up
_MOST_ERRANDS = 100  # that it is sent on, before it does so too


class CrewTerminal(Agent):
    """The agent that speaks for one fault's crew. Without instructions it calls the operator."""

    def __init__(self, address: Address, setting: Setting, operator: Standby) -> None:
        super().__init__(address, setting.post)
        self._setting = setting
        self._operator = operator
        self._report: FaultFound | Repaired
        self._patience_s = setting.timing.decision_s + 3 * setting.lease_s
        self._patience_s += _LONGEST_PLAN * setting.slowest_s
        self._turn = 0  # counts its reports
        self._stamp = 0  # of the report or the instruction that it is acting on
        self._errands = 0

    def pass_on(self, report: FaultFound | Repaired, trips: Mapping[int, KnownTrip]) -> None:
        """Have the crew tell its feeder agent this news, and do as it is instructed."""
        self._report = report
        report.crew.hold()
        self._say("found" if isinstance(report, FaultFound) else "repaired", trips, frozenset())

    def stand_down(self, report: FaultFound | Repaired) -> None:
        """End the crew's turn with the agents, as the operator is giving the orders."""
        self._report = report
        self._turn += 1
        self._stamp = self.post.stamp()

    def handle(self, message: Any, sender: Address) -> object:
        """Take an instruction for this turn."""
        if message.turn != self._turn or message.stamp < self._stamp:
            return Refusal("that turn is over")
        self._stamp = message.stamp
        follow(self._follow(message))
        return ACK

    def _follow(self, instruction: Instruction) -> ProcessGenerator:
        report = self._report
        crew = report.crew
        is_overruled = self._operator.is_in_charge(report.zone)
        if is_overruled or instruction.order == "take over" or self._errands > _MOST_ERRANDS:
            self._call_operator()
            return
        if instruction.order == "carry on":
            crew.release()
            self._operator.check(report)
            return

        crew.hold()
        if instruction.order == "stand by":
            crew.stand_by()
            if instruction.until_s == inf:
                return
            yield self.env.timeout(max(instruction.until_s - self.env.now, 0.0))
        else:
            self._errands += 1
        for switch in instruction.switches:
            has_arrived = yield from crew.go_to(switch, instruction.prospect)
            if not has_arrived or self._is_overtaken(instruction):
                return
        if not self._is_overtaken(instruction):
            self._say("ready", {}, frozenset(instruction.switches))

    def _is_overtaken(self, instruction: Instruction) -> bool:
        """Whether there are newer orders. An operator who has taken over has given some."""
        return self._stamp != instruction.stamp or self._operator.is_in_charge(self._report.zone)

    def _say(
        self,
        news: Literal["found", "repaired", "ready"],
        trips: Mapping[int, KnownTrip],
        ready: frozenset[int],
    ) -> None:
        """Tell the feeder agent some news, and wait for its instruction."""
        report = self._report
        crew = report.crew
        self._turn += 1
        self._stamp = self.post.stamp()
        what = CrewReport(
            self._turn,
            news,
            report.zone,
            isinstance(report, Repaired),
            trips,
            report.until_s if isinstance(report, FaultFound) else 0.0,
            ready,
            crew.takes_time,
            crew.is_present,
            crew.not_reached,
        )
        answered = self.ask(self._setting.directory.home[report.zone], what)
        answered.callbacks.append(partial(self._await_instruction, self._stamp))

    def _await_instruction(self, stamp: int, answered: simpy.Event) -> None:
        if stamp != self._stamp:
            return
        if isinstance(answered.value, Ack):
            patience = self.env.timeout(self._patience_s)
            patience.callbacks.append(partial(self._lose_patience, stamp))
        else:
            self._call_operator()

    def _lose_patience(self, stamp: int, _: simpy.Event) -> None:
        if stamp == self._stamp:
            self._call_operator()

    def _call_operator(self) -> None:
        self.stand_down(self._report)
        self._operator.take_over(self._report)
