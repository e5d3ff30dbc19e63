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
    switch: int

    def detail(self, names: Sequence[str]) -> str:
        return names[self.switch]


class Indication(Alarm):
    pass


class Command(NamedTuple):
    step: Step

    def detail(self, names: Sequence[str]) -> str:
        return f"{'close' if self.step.close else 'open'} {names[self.step.switch]}"


class Ack(NamedTuple):
    pass


class Heard(NamedTuple):
    after_s: float
    indicators: frozenset[int]


class Scada:
    def __init__(self, links: Links) -> None:
        self._links = links
        self._owner = links.directory.owner

    def hear(self, trip: Trip, time_s: float) -> Heard | None:
        """What reaches the centre of a trip. None if its alarm does not."""
        alarm_s = self._exchange(time_s, self._owner[trip.switch], CENTRE, Alarm(trip.switch))[0]
        arrivals = {
            switch: self._exchange(time_s, self._owner[switch], CENTRE, Indication(switch))[0]
            for switch in sorted(trip.indicators)
        }
        if alarm_s is None:
            return None
        heard = {switch: after_s for switch, after_s in arrivals.items() if after_s is not None}
        return Heard(max([alarm_s, *heard.values()]), frozenset(heard))

    def command(self, step: Step, time_s: float) -> tuple[float, bool]:
        """The time taken, and whether the terminal has confirmed, without which nothing moves."""
        after_s = self._exchange(time_s, CENTRE, self._owner[step.switch], Command(step))[1]
        return (self._links.rules.patience_s, False) if after_s is None else (after_s, True)

    def _exchange(
        self, time_s: float, sender: Address, receiver: Address, what: object
    ) -> tuple[float | None, float | None]:
        """How long until it first arrives, and until its sender knows that it has."""
        links = self._links
        rules = self._links.rules
        arrived_s: float | None = None
        acked_s = inf
        for attempt in range(rules.retries + 1):
            if (sent_s := attempt * rules.timeout_s) >= acked_s:
                break
            there_s = links.carry(time_s + sent_s, sender, receiver, what, arrived_s is not None)
            if there_s is not None:
                there_s += sent_s
                arrived_s = there_s if arrived_s is None else min(arrived_s, there_s)
                if (back_s := links.carry(time_s + there_s, receiver, sender, Ack())) is not None:
                    acked_s = min(acked_s, there_s + back_s)
        return arrived_s, acked_s if acked_s <= rules.patience_s else None
