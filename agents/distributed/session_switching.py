"""The switching of one session, which the code of every policy carries out."""

from typing import NamedTuple

from gridheal.agents.comms.agent import Story
from gridheal.agents.comms.directory import Address
from gridheal.agents.comms.scada import Command
from gridheal.agents.distributed.local_models import Script
from gridheal.agents.distributed.messages import Setback
from gridheal.agents.distributed.negotiation_view import NegotiationView, learn
from gridheal.agents.distributed.setting import Setting
from gridheal.agents.switching.cases import Chain
from gridheal.agents.switching.execution import Execution, Outcome, Telecontrol
from gridheal.simulator.state.control import Attempt, Move


class Hands(NamedTuple):
    """A crew that a session may call on."""

    crew: Address
    zone: int
    ready: frozenset[int]  # the switches at which it stands
    going_to: tuple[int, ...]
    is_at_hand: bool  # it waits for an instruction, or is on its way to a switch
    is_repaired: bool
    takes_time: bool
    not_reached: frozenset[int]


class Lease(NamedTuple):
    """What a session's orders carry, so that a switch can tell whether they still count."""

    stamp: int
    until_s: float


class SessionSwitching(Execution):
    """One chain of a session's orders, as far as it goes without a crew's travel."""

    def __init__(
        self,
        setting: Setting,
        telecontrol: Telecontrol,
        view: NegotiationView,
        script: Script,
        chain: Chain,
        hands: Hands | None,
        lease: Lease,
    ) -> None:
        topology = setting.directory.topology
        super().__init__(topology, setting.console, telecontrol, view.group, view.silent)
        self.is_stale = False
        self.has_moved = False
        self.was_refused = False  # by a switch's interlocks
        self.has_lost_its_crew = False
        self.setback: Setback | None = None
        self._gear = setting.switchgear
        self._sender = telecontrol.sender
        self._links = telecontrol.links
        self._view = view
        self._script = script
        self._chain = chain
        self._hands = hands
        self._lease = lease
        self._permitted_s = 0.0
        if hands:
            self.has_crew = True
            self.takes_time = hands.takes_time

    def carry_out(self) -> Story:
        """Make the chain's moves. A crew that takes no time gets them all in one message."""
        moves = [self._script.orders.moves[number] for number in self._chain]
        if not self.takes_time and not (yield from self._command_crew(moves[0][0][0].switch)):
            return Outcome.NO_CREW
        return (yield from self.run(moves))

    def is_wanted(self) -> bool:
        return not self.is_stale and self.setback is None and self._env.now <= self._lease.until_s

    def fetch_crew(self, switch: int) -> Attempt:
        if self._hands is None or switch not in self._hands.ready:
            return False
        return (yield from self._command_crew(switch))

    def permits(self, move: Move) -> bool:
        live = self._script.live[self._chain[self.place]]
        gear = self._gear
        is_obeyed = all(gear.obeys(step.switch, self._lease.stamp) for step in move)
        if is_obeyed and gear.allows(move[0], live, self._view.explained | self._view.heard):
            self._permitted_s = self._env.now
            return True
        self.was_refused = True
        learn(self._view.positions, gear.positions(step.switch for step in move))
        return False

    def note(self, move: Move, is_made: bool) -> None:
        """Whoever has closed a switch sees whether the voltage has stayed."""
        self.has_moved |= is_made
        learn(self._view.positions, self._gear.positions(step.switch for step in move))
        number = self._chain[self.place]
        switch, close = move[0]
        if is_made and close and any(self._script.live[number]):
            has_held = self._console.is_closed(switch) and all(self._gear.live_sides(switch))
            if not has_held:
                added = self._script.orders.feeds[number]
                self.setback = Setback(self._permitted_s, self._env.now, added, self._view.group)

    def _command_crew(self, switch: int) -> Attempt:
        assert self._hands
        move, _ = self._script.orders.moves[self._chain[self.place]]
        command = Command(next(step for step in move if step.switch == switch))
        now = self._env.now
        at_s, is_confirmed = self._links.confirm(now, self._sender, self._hands.crew, command, 0.0)
        yield self._env.timeout(at_s - now)
        self.has_lost_its_crew = not is_confirmed
        return is_confirmed
