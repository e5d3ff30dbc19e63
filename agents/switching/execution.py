"""Carries out switching orders. Every policy uses this, so all have the same times and retries."""

from collections.abc import Generator, Iterable, Mapping, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from typing import Any

import simpy
from simpy.events import ProcessGenerator

from gridheal.agents.comms.directory import Address
from gridheal.agents.comms.links import Confirmation, Links
from gridheal.agents.comms.scada import Command, Position
from gridheal.agents.switching.cases import Order
from gridheal.simulator.network.topology import GRID, Topology
from gridheal.simulator.state.control import RETURN, Attempt, GridConsole, Move, Step


@dataclass(frozen=True)
class Timing:
    """How quickly automation works, whoever decides."""

    decision_s: float  # from a trip until planning starts
    usual_s: float  # to work a remote switch
    own_s: Mapping[int, float]  # by switch, where it has an operating time of its own
    is_parallel: bool  # the switches round a fault are opened together, and before the decision

    def of(self, switch: int) -> float:
        """The seconds that remote control takes to work this switch."""
        return self.own_s.get(switch, self.usual_s)


class Telecontrol:
    """One party's remote control of switches, over the links.

    A switch moves only if its terminal has confirmed the command. It then reports its position.
    """

    def __init__(self, sender: Address, links: Links, timing: Timing) -> None:
        self.sender = sender
        self.links = links
        self.timing = timing
        self._owner = links.directory.owner
        self._sent: dict[Step, Confirmation] = {}  # commands that have not been acted on yet

    def command(self, step: Step, time_s: float) -> Confirmation:
        """Send a command, unless the same one is under way from orders that were dropped."""
        sent = self._sent.get(step)
        if sent is None or sent[0] + self.links.rules.patience_s < time_s:
            switch = step.switch
            terminal = self._owner[switch]
            work_s = self.timing.of(switch)
            sent = self.links.confirm(time_s, self.sender, terminal, Command(step), work_s)
            self._sent[step] = sent
        return sent

    def give_up(self, step: Step) -> None:
        """Forget a command that has not been confirmed."""
        self._sent.pop(step, None)

    def hear_position(self, step: Step, time_s: float) -> float:
        """When the next command can go out. It waits a while for a report that is late."""
        self._sent.pop(step, None)
        if self.links.only_counted and self._owner[step.switch] != self.sender:
            self.links.count_exchanges(1)
            return time_s
        terminal = self._owner[step.switch]
        arrived_s, _ = self.links.exchange(time_s, terminal, self.sender, Position(step))
        rules = self.links.rules
        if arrived_s is None:
            return time_s + rules.patience_s
        return time_s + max(arrived_s - rules.latency_s, 0.0)


class Outcome(Enum):
    """How the carrying out of some orders has ended."""

    DONE = auto()
    DROPPED = auto()  # they went stale, or a move was not permitted
    HINDERED = auto()  # a switch is stuck or tagged, or does not answer
    NO_CREW = auto()  # is at the next switch


class Execution:
    """One pass through some orders. A policy overrides the four methods that ask for its word.

    `silent` and `stuck` collect the switches that do not answer, and those that fail to move.
    Without `takes_time`, as in the textbook field model, every move is made at once.
    """

    has_crew = False
    takes_time = True
    stuck: frozenset[int] = frozenset()
    place = 0  # of the move that is next
    _commanded = 0  # the place up to which commands have been sent ahead
    _free_s = 0.0  # when the next command can go out
    _timer: simpy.Timeout | None = None

    def __init__(
        self,
        topology: Topology,
        console: GridConsole,
        telecontrol: Telecontrol | None,
        feeders: frozenset[int],
        silent: frozenset[int] = frozenset(),
    ) -> None:
        self._topology = topology
        self._console = console
        self._env = console.env
        self._telecontrol = telecontrol
        self._feeders = feeders  # on which protection must be at rest
        self.silent = silent

    def is_wanted(self) -> bool:
        """Whether the orders still stand."""
        return True

    def fetch_crew(self, switch: int) -> Attempt:
        """The time until a crew is ready at this switch. Returns false if none comes."""
        yield from ()
        return False

    def permits(self, move: Move) -> bool:
        """Whether a move may be made, now that its switches are ready."""
        return True

    def note(self, move: Move, is_made: bool) -> None:
        """Take note of a move that was tried, once protection has had its say."""

    def run(self, orders: Sequence[Order]) -> Generator[simpy.Event, Any, Outcome]:
        """Make these moves in turn."""
        settling = self._console.settling
        for self.place, (move, purpose) in enumerate(orders):
            if self.takes_time:
                if not self.is_wanted():
                    return Outcome.DROPPED
                if purpose == "isolation" and self.place >= self._commanded:
                    self._command_together(orders)
                for step in move:
                    is_ready = self._command(step)
                    if self._timer:
                        yield self._timer
                        self._timer = None
                    if not (is_ready or (yield from self._get_by_hand(step, is_ready is False))):
                        return self._without(step.switch)
                while settled := settling(self._feeders):
                    yield settled
            if not (self.is_wanted() and self.permits(move)):
                return Outcome.DROPPED
            is_made = self._operate(move, purpose)
            while settled := settling(self._feeders):
                yield settled
            self.note(move, is_made)
            if not is_made:
                return Outcome.HINDERED
        return Outcome.DONE

    def wake(self) -> None:
        """Stop waiting for a remote switch, as the orders have gone stale."""
        timer = self._timer
        if timer and timer.callbacks:
            simpy.Timeout(self._env, 0).callbacks.extend(timer.callbacks)
            timer.callbacks.clear()

    def _command_together(self, orders: Sequence[Order]) -> None:
        """Send the commands for the next run of isolating openings all at once."""
        telecontrol = self._telecontrol
        if telecontrol is None or not telecontrol.timing.is_parallel:
            return
        time_s = max(self._env.now, self._free_s)
        self._commanded = self.place
        for (step, *_), purpose in orders[self.place :]:
            is_reachable = self._topology.remote[step.switch] and step.switch not in self.silent
            if purpose != "isolation" or step.close or not is_reachable:
                return
            telecontrol.command(step, time_s)
            self._commanded += 1

    def _command(self, step: Step) -> bool | None:
        """Whether a switch will be ready when the timer ends; None if it is not commanded."""
        telecontrol = self._telecontrol
        if not (telecontrol and self._topology.remote[step.switch]) or step.switch in self.silent:
            return None
        now = self._env.now
        at_s, is_confirmed = telecontrol.command(step, self._free_s if self._free_s > now else now)
        if at_s > now:
            self._timer = simpy.Timeout(self._env, at_s - now)
        return is_confirmed

    def _get_by_hand(self, step: Step, is_unanswered: bool) -> Attempt:
        """Wait for a crew at a switch that is manual, or does not answer."""
        if not self.is_wanted():
            return False
        if self._telecontrol and is_unanswered:
            self._telecontrol.give_up(step)
            self.silent |= {step.switch}
        return (yield from self.fetch_crew(step.switch))

    def _without(self, switch: int) -> Outcome:
        """The outcome if a switch could not be made ready."""
        if not self.is_wanted():
            return Outcome.DROPPED
        return Outcome.HINDERED if switch in self.silent and not self.has_crew else Outcome.NO_CREW

    def _operate(self, move: Move, purpose: str) -> bool:
        console = self._console
        telecontrol = self._telecontrol if self.takes_time else None
        for step in move:
            switch = step.switch
            if telecontrol and self._topology.remote[switch] and switch not in self.silent:
                self._free_s = telecontrol.hear_position(step, self._env.now)
            if not console.operate(step, purpose, self.has_crew):
                if switch not in console.blocked():
                    self.stuck |= {switch}
                if step != move[0]:  # the parallel must not last
                    console.operate(Step(move[0].switch, False), RETURN, self.has_crew)
                return False
        return True


class Isolation(Execution):
    """The opening of the remote switches round a fault, before anything has been decided."""

    has_ended = False
    _ended: simpy.Event | None = None

    def open_all(self, switches: Iterable[int], from_s: float = 0.0) -> ProcessGenerator:
        """Open each of these switches, whatever becomes of the others."""
        self._free_s = from_s
        orders = [((Step(switch, False),), "isolation") for switch in switches]
        while orders:
            outcome = yield from self.run(orders)
            orders = [] if outcome is Outcome.DONE else orders[self.place + 1 :]
        self.has_ended = True
        if self._ended:
            self._ended.succeed()

    def end(self) -> simpy.Event:
        """What to wait for, if it has not ended yet."""
        if self._ended is None:
            self._ended = self._env.event()
        return self._ended

    def permits(self, move: Move) -> bool:
        """A terminal opens on such a command only if its switch is dead."""
        near, far = self._topology.sides[move[0].switch]
        return near != GRID and not self._console.is_live(far)  # closed, it joins the two
