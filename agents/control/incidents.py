"""What a control room knows of its faults, grouped so that each group can be handled alone."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

from gridheal.agents.switching.cases import Case, Orders, Phase
from gridheal.agents.switching.execution import Isolation
from gridheal.agents.switching.grouping import Feeders, linked
from gridheal.agents.switching.location import Area
from gridheal.simulator.state.control import Crew


@dataclass(slots=True)
class Suspicion:
    """A trip that nobody has accounted for yet."""

    areas: tuple[Area, ...]
    until_s: float  # when it should be over
    feeders: Feeders  # of the device, and of what it has cut off
    is_dealt_with: bool  # if the fault is in its one zone, a crew has nothing to switch


@dataclass(slots=True)
class Work:
    """A fault that a crew has found, or has finished with."""

    zone: int
    until_s: float
    feeders: Feeders
    crew: Crew


@dataclass(eq=False, slots=True)
class Incident:
    """Faults that are planned for together. No two incidents hold the same feeder.

    `phase` is its state. Orders that were written for an earlier `revision` are stale.
    """

    feeders: Feeders = frozenset()
    phase: Phase = Phase.AT_REST
    revision: int = 0
    borrowed: Feeders = frozenset()  # others that it has switched, and has to return to normal

    suspected: dict[int, Suspicion] = field(default_factory=dict)  # by trip
    found: dict[int, Work] = field(default_factory=dict)  # by fault
    finished: dict[int, Work] = field(default_factory=dict)  # until their return has been made
    held: dict[int, Crew] = field(default_factory=dict)  # by fault: the crews under its orders

    tripped: frozenset[int] = frozenset()
    stuck: frozenset[int] = frozenset()  # not tried again before the next repair
    silent: frozenset[int] = frozenset()  # remote, but left to crews until they answer again
    decided_s: float = 0.0  # automation does not plan before this time
    isolating: tuple[Isolation, ...] = ()  # nor before these have ended

    watched: Feeders = frozenset()  # feeders whose recovery could help its dark load
    lost: float = 0.0  # the worth of that load

    def jobs(self) -> dict[int, Work]:
        """By fault: those whose crews it can give orders to."""
        return self.finished | self.found

    def has_faults(self) -> bool:
        """Whether anything is still to be found or repaired."""
        return bool(self.found or self.suspected)

    def ends_s(self) -> list[float]:
        """When each of its faults should be over."""
        ends_s = [suspicion.until_s for suspicion in self.suspected.values()]
        return ends_s + [work.until_s for work in self.found.values()]

    def areas(self) -> frozenset[Area]:
        """The areas that hold one of its faults, or may."""
        areas: list[Area] = []
        for work in self.found.values():
            areas.append(frozenset((work.zone,)))
        for suspicion in self.suspected.values():
            areas += suspicion.areas
        return frozenset(areas)

    def links(self) -> list[Feeders]:
        """The feeders of each of its trips and jobs."""
        links = [suspicion.feeders for suspicion in self.suspected.values()]
        return links + [work.feeders for work in self.jobs().values()]

    def take_in(self, other: "Incident") -> None:
        """Grow by another incident, whose orders go stale."""
        self.feeders |= other.feeders
        self.phase = self.phase.plus(other.phase)
        self.borrowed |= other.borrowed
        self.suspected |= other.suspected
        self.found |= other.found
        self.finished |= other.finished
        self.held |= other.held
        self.tripped |= other.tripped
        self.stuck |= other.stuck
        self.silent |= other.silent
        self.decided_s = max(self.decided_s, other.decided_s)
        self.isolating += other.isolating
        self.watched |= other.watched

    def piece(self, feeders: Feeders) -> "Incident":
        """A new incident with all that this one has on these feeders."""
        suspected = {n: each for n, each in self.suspected.items() if each.feeders <= feeders}
        found = {n: each for n, each in self.found.items() if each.feeders <= feeders}
        finished = {n: each for n, each in self.finished.items() if each.feeders <= feeders}
        held = {n: crew for n, crew in self.held.items() if n in found or n in finished}
        return replace(
            self,
            feeders=feeders,
            borrowed=frozenset(),
            suspected=suspected,
            found=found,
            finished=finished,
            held=held,
        )


@dataclass(slots=True)
class Written:
    """One revision of an incident's orders, with the case that they answer."""

    incident: Incident
    revision: int
    case: Case
    orders: Orders
    seen: Feeders  # those whose state the case holds
    may_turn_back: bool = True  # from a return to normal that has interrupted load already


class Incidents:
    """The open incidents of one control room, and the orders that each is carrying out."""

    def __init__(self) -> None:
        self._by_feeder: dict[int, Incident] = {}
        self.under_way: dict[Incident, Written] = {}

    def holding(self, feeder: int) -> Incident | None:
        """The incident that holds this feeder, if any does."""
        return self._by_feeder.get(feeder)

    def touching(self, feeders: Iterable[int]) -> list[Incident]:
        """The incidents that hold any of these feeders, each once."""
        held = self._by_feeder
        holders = [held[feeder] for feeder in sorted(held.keys() & feeders)]
        return list(dict.fromkeys(holders))

    def with_dark_load(self) -> list[Incident]:
        """The incidents whose last plans have left healthy load dark, those with most first."""
        found = {incident: None for incident in self._by_feeder.values() if incident.lost}
        return sorted(found, key=lambda incident: (-incident.lost, min(incident.feeders)))

    def any_but(self, incident: Incident) -> bool:
        """Whether any other incident is open."""
        for other in self._by_feeder.values():  # noqa: SIM110  # thrice as quick as any()
            if other is not incident:
                return True
        return False

    def on(self, feeders: Feeders) -> Incident:
        """The incident that holds these feeders, after any merging or opening that this takes."""
        for feeder in feeders:
            incident = self._by_feeder.get(feeder)
            if incident and feeders <= incident.feeders:
                return incident
        if self._by_feeder.keys().isdisjoint(feeders):
            incident = Incident(feeders)
            self._hold(incident)
            return incident
        incident, *others = self.touching(feeders)
        incident.feeders |= feeders
        for other in others:
            self.drop_orders(other)
            incident.take_in(other)
        self._hold(incident)
        return incident

    def part(self, incident: Incident, bonds: Sequence[Feeders], dark: Feeders) -> list[Incident]:
        """Part an incident into one for each group of its faults, and return them all.

        A feeder without a fault stays with the first if it is `dark` in part, and is otherwise only
        borrowed.
        """
        links = [*incident.links(), *(bond & incident.feeders for bond in bonds)]
        groups: list[Feeders] = []
        for feeders in incident.links():
            if all(feeders.isdisjoint(group) for group in groups):
                groups.append(linked(feeders, links))
        if len(groups) < 2:
            return [incident]
        spare = incident.feeders.difference(*groups)
        groups[0] |= spare & dark
        self.close(incident)
        pieces = [incident.piece(group) for group in groups]
        pieces[0].borrowed = incident.borrowed | spare
        for piece in pieces:
            self._hold(piece)
        return pieces

    def drop_orders(self, incident: Incident) -> None:
        """Make an incident's orders stale."""
        incident.revision += 1
        self.under_way.pop(incident, None)

    def close(self, incident: Incident) -> None:
        """End an incident, which frees its feeders and makes its orders stale."""
        self.drop_orders(incident)
        for feeder in incident.feeders:
            del self._by_feeder[feeder]

    def _hold(self, incident: Incident) -> None:
        for feeder in incident.feeders:
            self._by_feeder[feeder] = incident
