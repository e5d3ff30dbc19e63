"""What passes between remote terminals and those that control them, and a trip's way to the centre.

Neither end decides anything in the course of an exchange, so its outcome is worked out when it
starts.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from gridheal.agents.comms.directory import CENTRE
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


class Poll(Alarm):
    """A question about where a switch stands."""


@dataclass(slots=True)
class Command:
    """An order to open or close a switch."""

    step: Step

    def detail(self, names: Sequence[str]) -> str:
        """The action and the switch, for the message log."""
        return f"{self.step.action} {names[self.step.switch]}"


class Position(Command):
    """A terminal's message of where its switch stands after a command."""


class Heard(NamedTuple):
    """What the centre has learnt of a trip, and how long the last of it took to arrive."""

    after_s: float
    lit: frozenset[int]
    unheard: frozenset[int]  # indicators whose terminals have not answered


def hear_of(trip: Trip, links: Links, behind: Sequence[int], time_s: float) -> Heard | None:
    """What reaches the centre of a trip. None if its alarm does not.

    `behind` has the switches behind the trip that have indicators. The centre knows which
    of their terminals have dropped out, and takes their silence for no sign.
    """
    owner = links.directory.owner
    if links.only_counted:
        return Heard(links.count_exchanges(1 + len(trip.indicators)), trip.indicators, frozenset())
    last_s, _ = links.exchange(time_s, owner[trip.switch], CENTRE, Alarm(trip.switch))
    if last_s is None:
        return None
    unheard = set()
    for switch in sorted(set(behind) - trip.indicators):
        is_in_doubt = links.is_cut(owner[switch], CENTRE, time_s)
        if is_in_doubt and links.exchange(time_s, CENTRE, owner[switch], Poll(switch))[1] is None:
            unheard.add(switch)
    for switch in sorted(trip.indicators):
        after_s, _ = links.exchange(time_s, owner[switch], CENTRE, Indication(switch))
        if after_s is None:
            unheard.add(switch)
        else:
            last_s = max(last_s, after_s)
    return Heard(last_s, trip.indicators - unheard, frozenset(unheard))
