"""All that one feeder agent knows of the state of things."""

from dataclasses import dataclass, field
from math import inf

from gridheal.agents.distributed.messages import (
    CrewReport,
    Located,
    Positions,
    Proposal,
    Seen,
    Setback,
    Settlement,
    Suspicion,
)
from gridheal.agents.distributed.negotiation_view import NONE, state_from
from gridheal.agents.distributed.setting import Setting
from gridheal.agents.switching.grouping import feeders_of


@dataclass(slots=True)
class Ledger:
    """One feeder agent's record of faults and switch positions. `Proposal` explains the fields."""

    feeder: int
    setting: Setting
    since: int = 0
    explained: frozenset[int] = NONE
    heard: frozenset[int] = NONE
    positions: dict[int, Seen] = field(default_factory=dict)
    normal_at: dict[int, int] = field(default_factory=dict)
    suspected: dict[int, Suspicion] = field(default_factory=dict)
    found: dict[int, Suspicion] = field(default_factory=dict)
    partners: frozenset[int] = NONE
    tripped: frozenset[int] = NONE
    stuck: frozenset[int] = NONE
    silent: frozenset[int] = NONE
    last_trip_s: float = -inf
    setback: Setback | None = None  # the latest
    is_returning: bool = False
    sent_to: frozenset[int] = NONE
    revision: int = 0  # counts the news, which a proposal made before it does not hold

    def learn(self, news: Positions) -> None:
        """Take in those switch positions that are newer than what is known."""
        normally_closed = self.setting.directory.topology.normally_closed
        for switch, seen in news.items():
            if seen.stamp <= self.normal_at.get(switch, 0):
                continue
            known = self.positions.get(switch)
            if known and seen.stamp <= known.stamp:
                continue
            if seen.closed == normally_closed[switch]:
                self.positions.pop(switch, None)
                self.normal_at[switch] = seen.stamp
            else:
                self.positions[switch] = seen

    def note_fault(self, news: Located) -> None:
        """Record an area that a zone agent suspects, and how its isolation went."""
        topology = self.setting.directory.topology
        clue = news.clue
        self.learn(news.positions)
        self.last_trip_s = max(self.last_trip_s, clue.time_s)
        self.heard |= {clue.trip}
        earlier = self.suspected.get(clue.trip)
        areas = (*earlier.areas, news.area) if earlier else (news.area,)
        until_s = self.setting.console.expected_end_s(news.area)
        feeders = feeders_of(topology, NONE.union(*areas)) | topology.feeders_at(news.positions)
        suspicion = Suspicion(areas, until_s, feeders | {self.feeder}, clue.time_s)
        self.suspected[clue.trip] = self._narrowed(suspicion)
        self._involve(feeders)
        self.tripped |= {clue.tripped}
        self.stuck |= news.stuck
        self.silent |= news.silent

    def note_crew(self, fault: int, report: CrewReport) -> None:
        """Record that a crew has found a fault, or has repaired it."""
        topology = self.setting.directory.topology
        self.explained = self.explained.union(report.trips)
        feeders = topology.zone_feeders[report.zone]
        self._involve(feeders | topology.feeders_at(trip.switch for trip in report.trips.values()))
        if report.news == "found":
            self.found[fault] = Suspicion((frozenset([report.zone]),), report.until_s, feeders)
        else:
            self.found.pop(fault, None)
            self.stuck = NONE
            self.silent = NONE

    def own_dark_zones(self) -> frozenset[int]:
        """The zones of its feeder that are dark, as far as it knows."""
        topology = self.setting.directory.topology
        state = state_from(self.positions, topology)
        lost = self.setting.local_models.model.snapshot(state).lost
        return lost.intersection(topology.feeder_zones[self.feeder])

    def has_open_trips(self) -> bool:
        """Whether it knows of a trip that no crew has accounted for."""
        return not self.explained.issuperset(self.suspected)

    def bears_out(self, report: CrewReport) -> bool:
        """Whether a crew has found its fault in the one zone that is isolated for it already."""
        if report.news != "found" or not report.trips:
            return False
        if self.stuck or self.silent:
            return False
        exact = (frozenset([report.zone]),)
        for trip in report.trips:
            suspicion = self.suspected.get(trip)
            if suspicion is None or suspicion.areas != exact:
                return False
        return True

    def settle(self, settlement: Settlement, revision: int) -> None:
        """Take in how a session has ended.

        `revision` is that of the proposal which the session went by.
        """
        self.learn(settlement.positions)
        self.explained |= settlement.explained
        self.heard |= settlement.heard
        for trip in settlement.explained.intersection(self.suspected):
            del self.suspected[trip]
        self.last_trip_s = max(self.last_trip_s, settlement.last_trip_s)
        if settlement.setback:
            self.setback = settlement.setback
            self.suspected = {trip: self._narrowed(each) for trip, each in self.suspected.items()}
        group = settlement.groups.get(self.feeder, NONE)
        if revision == self.revision:  # the session knew everything, so its word replaces ours
            self._forget_others_normal_switches()
            self.partners = NONE
            self.stuck = NONE
            if not group:
                self.tripped = NONE
                self.silent = NONE
        if group:
            self.partners |= group - {self.feeder}
            self.stuck |= settlement.stuck
        self._forget_strangers()

    def proposal(self, ties: tuple[int, ...] = ()) -> Proposal:
        """A copy of what is known now, with the spare capacity at each of these ties."""
        setting = self.setting
        own = frozenset([self.feeder])
        console = setting.console
        topology = setting.directory.topology
        cold_until = console.cold_until(own)
        blocked = console.blocked()
        spare_kw = {}
        if ties:
            state = state_from(self.positions, topology)
            demand = console.forecast(own, cold_until, console.env.now)[0]
            for tie in ties:
                spare_kw[tie] = setting.local_models.spare_kw(state, tie, self.feeder, demand)
        if blocked:
            blocked = frozenset(s for s in blocked if own <= topology.switch_feeders[s])
        return Proposal(
            self.feeder,
            spare_kw,
            self.partners,
            self.positions.copy(),
            self.normal_at.copy(),
            self.since,
            self.suspected.copy(),
            self.found.copy(),
            self.explained,
            self.heard,
            self.tripped,
            self.stuck,
            self.silent,
            blocked,
            cold_until,
            self.last_trip_s,
            self.is_returning,
            self.sent_to,
        )

    def supplier_of(self, zone: int) -> int:
        """The feeder that a zone is fed from, and whose agent therefore owns it."""
        topology = self.setting.directory.topology
        if self.partners:
            state = state_from(self.positions, topology)
            for switch in reversed(topology.supply_path(zone, state)):
                if not topology.is_in_supply(switch):
                    return min(topology.switch_feeders[switch])
        return self.feeder

    def _forget_others_normal_switches(self) -> None:
        """The session has told their own feeders' agents."""
        touched = self.setting.directory.topology.switch_feeders
        self.normal_at = {s: at for s, at in self.normal_at.items() if self.feeder in touched[s]}

    def _forget_strangers(self) -> None:
        """Drop the positions of the switches of feeders that are no longer its partners."""
        known = self.partners | {self.feeder}
        touched = self.setting.directory.topology.switch_feeders
        for switch in [switch for switch in self.positions if known.isdisjoint(touched[switch])]:
            del self.positions[switch]

    def _narrowed(self, suspicion: Suspicion) -> Suspicion:
        """If the trip has followed a closing at once, the fault is in what that had added.

        That holds even if the indicators say otherwise.
        """
        setback = self.setback
        if setback is None or not setback.from_s <= (suspicion.since_s or 0) <= setback.until_s:
            return suspicion
        added = setback.zones
        areas = tuple(filter(None, (area & added for area in suspicion.areas)))
        return suspicion._replace(areas=areas or (added,)) if added else suspicion

    def _involve(self, feeders: frozenset[int]) -> None:
        """Make partners of these feeders, and count the news."""
        self.partners |= feeders - {self.feeder}
        self.revision += 1
