"""The control centre's exchanges with the remote terminals.

Neither end decides anything in the course of one, so its outcome is worked out when it starts.
"""

from collections.abc import Sequence
from math import inf
from typing import NamedTuple

from gridheal.agents.comms.directory import CENTRE, Address
from gridheal.agents.comms.links import Links
from gridheal.simulator.state.control import Step, Trip


class Alarm(NamedTuple):
    """A terminal's message that its device has tripped."""

    switch: int

    def detail(self, names: Sequence[str]) -> str:
        """The switch, for the message log."""
        return names[self.switch]


class Indication(Alarm):
    """A terminal's message that its fault indicator is lit."""


class Command(NamedTuple):
    """The centre's order to open or close a switch."""

    step: Step

    def detail(self, names: Sequence[str]) -> str:
        """The action and the switch, for the message log."""
        return f"{self.step.action} {names[self.step.switch]}"


class Ack(NamedTuple):
    """The confirmation that a message has arrived."""


class Heard(NamedTuple):
    """What the centre has learnt of a trip, and how long the last of it took to arrive."""

    after_s: float
    indicators: frozenset[int]


class Scada:
    """The control centre's link to the remote terminals: alarms come in, and commands go out."""

    def __init__(self, links: Links) -> None:
        self._links = links
        self._owner = links.directory.owner

    def hear(self, trip: Trip, time_s: float) -> Heard | None:
        """What reaches the centre of a trip. None if its alarm does not."""
        if self._links.only_counted:
            return Heard(self._links.count_exchanges(1 + len(trip.indicators)), trip.indicators)
        alarm_s, _ = self._exchange(time_s, self._owner[trip.switch], CENTRE, Alarm(trip.switch))
        arrivals_s = {}
        for switch in sorted(trip.indicators):
            after_s, _ = self._exchange(time_s, self._owner[switch], CENTRE, Indication(switch))
            if after_s is not None:
                arrivals_s[switch] = after_s
        if alarm_s is None:
            return None
        last_s = max([alarm_s, *arrivals_s.values()])
        return Heard(last_s, frozenset(arrivals_s))

    def command(self, step: Step, time_s: float) -> tuple[float, bool]:
        """The time taken, and whether the terminal has confirmed, without which nothing moves."""
        if self._links.only_counted:
            return 2 * self._links.count_exchanges(1), True
        _, acked_s = self._exchange(time_s, CENTRE, self._owner[step.switch], Command(step))
        if acked_s is None:
            return self._links.rules.patience_s, False
        return acked_s, True

    def _exchange(
        self, time_s: float, sender: Address, receiver: Address, what: object
    ) -> tuple[float | None, float | None]:
        """How long until a message first arrives, and until its sender knows that it has."""
        links = self._links
        rules = links.rules
        arrived_s: float | None = None
        acked_s = inf
        for attempt in range(rules.retries + 1):
            sent_s = attempt * rules.timeout_s
            if sent_s >= acked_s:
                break
            again = arrived_s is not None
            there_s = links.carry(time_s + sent_s, sender, receiver, what, again)
            if there_s is None:
                continue
            there_s += sent_s
            if arrived_s is None or there_s < arrived_s:
                arrived_s = there_s
            back_s = links.carry(time_s + there_s, receiver, sender, Ack())
            if back_s is not None:
                acked_s = min(acked_s, there_s + back_s)
        if acked_s > rules.patience_s:
            return arrived_s, None
        return arrived_s, acked_s
