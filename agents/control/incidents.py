"""What a control room knows of its faults, grouped so that each group can be handled alone."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

import simpy

from gridheal.agents.switching.location import Area
from gridheal.simulator.state.control import Crew


class Concern(NamedTuple):
    """A trip that nobody has accounted for yet, or a fault with a crew at it."""

    areas: tuple[Area, ...]
    until_s: float  # when it should be over
    crew: Crew | None = None


@dataclass(eq=False, slots=True)
class Errand:
    """A crew's turn at an incident's switching. Only one crew switches at a time."""

    crew: Crew
    ended: simpy.Event | None = None  # made when another crew waits for it
    news: simpy.Event | None = None  # made when it waits between the stages of a return


@dataclass(eq=False, slots=True)
class Incident:
    """Faults whose switching shares a feeder. No two incidents hold the same feeder."""

    feeders: frozenset[int] = frozenset()
    suspected: dict[int, Concern] = field(default_factory=dict)  # by trip
    found: dict[int, Concern] = field(default_factory=dict)  # by fault
    tripped: frozenset[int] = frozenset()
    stuck: frozenset[int] = frozenset()  # not tried again before the next repair
    silent: frozenset[int] = frozenset()  # remote, but left to crews until then
    watched: frozenset[int] = frozenset()  # feeders whose recovery could help its dark load
    lost: float = 0.0  # the worth of that load
    just_closed: int | None = None  # until protection has had its say
    repaired: bool = False  # since its switching was last completed
    turned_back: bool = False  # its return to normal was dropped after it had interrupted load
    revision: int = 0  # orders written for an earlier revision are stale
    errand: Errand | None = None
    automation: simpy.Process | None = None
    merged_into: "Incident | None" = None

    def concerns(self) -> list[Concern]:
        """Its trips that are not yet accounted for, and its faults that have been found."""
        return [*self.suspected.values(), *self.found.values()]

    def areas(self) -> frozenset[Area]:
        """The areas that hold one of its faults, or may."""
        areas: list[Area] = []
        for concern in self.concerns():
            areas += concern.areas
        return frozenset(areas)

    def current(self) -> "Incident":
        """This incident, or the one that it has been merged into."""
        incident = self
        while incident.merged_into:
            incident = incident.merged_into
        return incident


class Incidents:
    """The open incidents of one control room, by the feeders that they hold."""

    def __init__(self) -> None:
        self._by_feeder: dict[int, Incident] = {}

    def touching(self, feeders: Iterable[int]) -> list[Incident]:
        """The incidents that hold any of these feeders, each once."""
        held = self._by_feeder
        holders = [held[feeder] for feeder in sorted(held.keys() & feeders)]
        return list(dict.fromkeys(holders))

    def on(self, feeders: frozenset[int]) -> Incident:
        """The incident that holds these feeders, after any merging or opening that this takes."""
        for feeder in feeders:
            holder = self._by_feeder.get(feeder)
            if holder is None:
                continue
            if not feeders <= holder.feeders:
                holder = self.touching(feeders)[0]
                self.extend(holder, feeders)
            return holder
        incident = Incident(feeders)
        self._hold(incident)
        return incident

    def extend(self, incident: Incident, feeders: frozenset[int]) -> bool:
        """Add feeders to an incident. Returns whether that took in another incident."""
        if feeders <= incident.feeders:
            return False
        added = feeders - incident.feeders
        others = [] if added.isdisjoint(self._by_feeder) else self.touching(added)
        incident.feeders |= feeders
        for other in others:
            incident.feeders |= other.feeders
            incident.suspected |= other.suspected
            incident.found |= other.found
            incident.tripped |= other.tripped
            incident.stuck |= other.stuck
            incident.silent |= other.silent
            incident.repaired |= other.repaired
            incident.errand = incident.errand or other.errand
            other.merged_into = incident
            other.revision += 1
        self._hold(incident)
        return bool(others)

    def any_but(self, incident: Incident) -> bool:
        """Whether any other incident is open."""
        return not incident.feeders.issuperset(self._by_feeder)

    def close(self, incident: Incident) -> None:
        """End an incident, which frees its feeders and makes its orders stale."""
        incident.revision += 1
        for feeder in incident.feeders:
            del self._by_feeder[feeder]

    def _hold(self, incident: Incident) -> None:
        for feeder in incident.feeders:
            self._by_feeder[feeder] = incident
