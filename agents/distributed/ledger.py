"""All that one feeder agent knows of the state of things."""

from dataclasses import dataclass, field

from gridheal.agents.distributed.messages import (
    CrewReport,
    Located,
    Positions,
    Proposal,
    Seen,
    Settlement,
    Suspicion,
)
from gridheal.agents.distributed.negotiation_view import NONE, state_from
from gridheal.agents.distributed.setting import Setting


@dataclass(slots=True)
class Ledger:
    """One feeder agent's record of faults and switch positions. `Proposal` explains the fields."""

    feeder: int
    setting: Setting
    since: int = 0
    explained: frozenset[int] = NONE
    positions: dict[int, Seen] = field(default_factory=dict)
    normal_at: dict[int, int] = field(default_factory=dict)
    suspected: dict[int, Suspicion] = field(default_factory=dict)
    found: dict[int, Suspicion] = field(default_factory=dict)
    partners: frozenset[int] = NONE
    tripped: frozenset[int] = NONE
    stuck: frozenset[int] = NONE
    silent: frozenset[int] = NONE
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
        earlier = self.suspected.get(clue.trip)
        earlier_areas = earlier.areas if earlier else ()
        until_s = self.setting.console.expected_end_s(news.area)
        self.suspected[clue.trip] = Suspicion((*earlier_areas, news.area), until_s)
        self.learn(news.positions)
        self._involve(topology.switch_feeders[clue.tripped], news.area)
        self.tripped |= {clue.tripped}
        self.stuck |= news.stuck
        self.silent |= news.silent

    def note_crew(self, fault: int, report: CrewReport) -> None:
        """Record that a crew has found a fault, or has repaired it."""
        self.explained |= set(report.trips)
        area = frozenset([report.zone])
        self._involve(NONE, area)
        if report.news == "found":
            self.found[fault] = Suspicion((area,), report.until_s)
        else:
            self.found.pop(fault, None)
            self.stuck = NONE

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
        for trip in settlement.explained.intersection(self.suspected):
            del self.suspected[trip]
        if revision == self.revision:  # the session knew everything, so its word replaces ours
            self.partners = NONE
            self.stuck = NONE
            self.silent = NONE
            if not settlement.group:
                self.tripped = NONE
        self.partners |= settlement.group - {self.feeder}
        self.stuck |= settlement.stuck
        self.silent |= settlement.silent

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
            feeders = self.partners | own
            for tie in ties:
                spare_kw[tie] = setting.local_models.spare_kw(feeders, state, tie, demand)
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
            self.tripped,
            self.stuck,
            self.silent,
            blocked,
            cold_until,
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

    def _involve(self, feeders: frozenset[int], zones: frozenset[int]) -> None:
        """Make partners of these feeders and of those of these zones, and count the news."""
        zone_feeders = self.setting.directory.topology.zone_feeders
        involved = feeders.union(*[zone_feeders[zone] for zone in zones])
        self.partners |= involved - {self.feeder}
        self.revision += 1
