"""The logs of events, outages, crews' work and messages."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from math import inf
from typing import NamedTuple


class Event(NamedTuple):
    """A line of the event log. The last three figures are the whole network's, after the event."""

    time_s: float
    kind: str
    element: str
    element_type: str
    detail: str
    current_a: float
    changed: frozenset[int]  # the zones that it made dark or live
    v_min_pu: float
    loading_percent: float
    losses_kw: float


class Outage(NamedTuple):
    """A time for which a zone with load had no supply."""

    zone: int
    start_s: float
    end_s: float
    fault: int = 0  # the number of the one that began it
    openings: int = 1  # more, if supply came back in it only to be tripped again


# A named tuple's own constructor takes three times as long, and a study makes millions.
_new = tuple.__new__


@dataclass(slots=True)
class Onset:
    """How an outage that is not over yet began. Zones that went dark together share one."""

    start_s: float
    fault: int
    openings: int = 1


class Obstacle(NamedTuple):
    """Why some healthy zones with load stay dark. `element` is the ID of what is in the way."""

    zones: frozenset[int]
    kind: str  # one word or two, such as "loading" or "no tie"
    element: str
    reason: str


class Blocked(NamedTuple):
    """A time for which an obstacle kept its zones dark."""

    obstacle: Obstacle
    start_s: float
    end_s: float


class Stint(NamedTuple):
    """A stretch of one crew's time."""

    crew: str
    activity: str
    element: str
    start_s: float
    end_s: float
    element_type: str


class Transmission(NamedTuple):
    """A line of the message log: one message, and what became of it."""

    time_s: float
    sender: str
    receiver: str
    kind: str
    outcome: str
    arrived_s: float
    detail: str


class MessageLog(NamedTuple):
    """The counts of a run's messages, and the messages themselves if events are kept."""

    counts: defaultdict[str, int]  # by outcome
    kept: list[Transmission] | None


class OutageLog:
    """The one place where changes of energisation become outages. Every index comes from here."""

    def __init__(self, loaded: frozenset[int]) -> None:
        self.ended: list[Outage] = []
        self.since: dict[int, Onset] = {}  # by zone, for those that are out now
        self._loaded = loaded
        self._latest: dict[int, int] = {}  # by zone, its place in `ended`
        self._last_end_s = -inf

    def begin(self, time_s: float, zones: Iterable[int], fault: int, doomed_s: float) -> None:
        """Begin an outage in each of these zones that has a load.

        Supply that has come back since `doomed_s` was no restoration: its outage goes on.
        """
        out = self._loaded.intersection(zones)
        onset = Onset(time_s, fault)
        self.since |= dict.fromkeys(out, onset)
        if self._last_end_s < doomed_s:
            return
        for zone in self._latest.keys() & out:
            last = self.ended[self._latest[zone]]
            if last.end_s >= doomed_s:
                self.since[zone] = Onset(last.start_s, last.fault, last.openings + 1)

    def end(self, time_s: float, zones: Iterable[int]) -> None:
        """End the outage in each of these zones that has a load."""
        self._last_end_s = time_s
        ended = self.ended
        latest = self._latest
        since = self.since
        for zone in sorted(self._loaded.intersection(zones)):
            onset = since.pop(zone)
            outage = _new(Outage, (zone, onset.start_s, time_s, onset.fault, onset.openings))
            if onset.openings > 1:
                ended[latest[zone]] = outage
            else:
                latest[zone] = len(ended)
                ended.append(outage)


class ObstacleLog:
    """For how long each obstacle has kept healthy load dark."""

    def __init__(self) -> None:
        self.ended: list[Blocked] = []
        self.since_s: dict[Obstacle, float] = {}

    def end(self, time_s: float, obstacle: Obstacle) -> None:
        """An obstacle no longer holds."""
        start_s = self.since_s.pop(obstacle)
        if time_s > start_s:
            self.ended.append(Blocked(obstacle, start_s, time_s))

    def relight(self, time_s: float, zones: frozenset[int]) -> None:
        """These zones have supply again. An obstacle goes on for the rest of its own."""
        for obstacle in [each for each in self.since_s if not each.zones.isdisjoint(zones)]:
            self.end(time_s, obstacle)
            if rest := obstacle.zones - zones:
                self.since_s[obstacle._replace(zones=rest)] = time_s
