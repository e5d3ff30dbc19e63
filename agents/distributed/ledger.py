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
        normally_closed = self.setting.directory.topology.normally_closed
        for switch, seen in news.items():
            known = self.positions.get(switch)
            if seen.stamp > max(known.stamp if known else 0, self.normal_at.get(switch, 0)):
                if seen.closed == normally_closed[switch]:
                    self.positions.pop(switch, None)
                    self.normal_at[switch] = seen.stamp
                else:
                    self.positions[switch] = seen

    def note_fault(self, news: Located) -> None:
        topology = self.setting.directory.topology
        clue = news.clue
        earlier = self.suspected.get(clue.trip)
        areas = (*(earlier.areas if earlier else ()), news.area)
        self.suspected[clue.trip] = Suspicion(areas, self.setting.console.expected_end_s(news.area))
        self.learn(news.positions)
        self._involve(topology.switch_feeders[clue.tripped], news.area)
        self.tripped |= {clue.tripped}
        self.stuck |= news.stuck
        self.silent |= news.silent

    def note_crew(self, fault: int, report: CrewReport) -> None:
        self.explained |= set(report.trips)
        self._involve(NONE, frozenset([report.zone]))
        if report.news == "found":
            self.found[fault] = Suspicion((frozenset([report.zone]),), report.until_s)
        else:
            self.found.pop(fault, None)
            self.stuck = NONE

    def bears_out(self, report: CrewReport) -> bool:
        """Whether a crew has found its fault in the one zone that is isolated for it already."""
        exact = (frozenset([report.zone]),)
        known = (self.suspected.get(trip) for trip in report.trips)
        return (
            report.news == "found"
            and bool(report.trips)
            and all(suspicion and suspicion.areas == exact for suspicion in known)
            and not (self.stuck or self.silent)
        )

    def settle(self, settlement: Settlement, revision: int) -> None:
        """`revision` is that of the proposal which the session went by."""
        self.learn(settlement.positions)
        self.explained |= settlement.explained
        self.suspected = {t: s for t, s in self.suspected.items() if t not in settlement.explained}
        if revision == self.revision:
            self.partners = self.stuck = self.silent = NONE
            self.tripped = self.tripped if settlement.group else NONE
        self.partners |= settlement.group - {self.feeder}
        self.stuck |= settlement.stuck
        self.silent |= settlement.silent

    def proposal(self, ties: tuple[int, ...] = ()) -> Proposal:
        setting = self.setting
        own = frozenset([self.feeder])
        console = setting.console
        topology = setting.directory.topology
        cold_until = console.cold_until(own)
        blocked = console.blocked()
        spare_kw = {}
        if ties:
            state = state_from(self.positions, topology)
            demand = console.forecast(state, cold_until, console.env.now)[0]
            spare_kw = {
                t: setting.local_models.spare_kw(self.partners | own, state, t, demand)
                for t in ties
            }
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
            for switch in reversed(
                topology.supply_path(zone, state_from(self.positions, topology))
            ):
                if not topology.is_in_supply(switch):
                    return min(topology.switch_feeders[switch])
        return self.feeder

    def _involve(self, feeders: frozenset[int], zones: frozenset[int]) -> None:
        on = self.setting.directory.topology.zone_feeders
        self.partners |= feeders.union(*(on[zone] for zone in zones)) - {self.feeder}
        self.revision += 1
