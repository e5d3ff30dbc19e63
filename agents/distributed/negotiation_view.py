"""What an initiator makes of the proposals in its hands."""

from collections.abc import Iterable

from gridheal.agents.distributed.messages import Positions, Proposal, Seen, Suspicion
from gridheal.agents.distributed.setting import Setting
from gridheal.agents.restoration.search.problem import Outlook
from gridheal.agents.switching.cases import Case, Stage
from gridheal.simulator.flow.demand import NOMINAL
from gridheal.simulator.network.topology import State, Topology
from gridheal.simulator.state.control import horizon_s

NONE: frozenset[int] = frozenset()


def learn(known: dict[int, Seen], news: Positions) -> None:
    """Update the known switch positions with those that are newer."""
    for switch, seen in news.items():
        if switch not in known or known[switch].stamp < seen.stamp:
            known[switch] = seen


def state_from(positions: Positions, topology: Topology) -> State:
    """The switches that are known to be off their normal positions."""
    normal = topology.normally_closed
    return frozenset([s for s, (_, closed) in positions.items() if closed == (not normal[s])])


class NegotiationView:
    """What the initiator of a session knows, put together from the proposals that it holds.

    `group` holds the feeders that the plan is for; the others are its surroundings.
    """

    def __init__(self, setting: Setting, own: Proposal) -> None:
        self._setting = setting
        self._topology = setting.directory.topology
        self.proposals: dict[int, Proposal] = {}
        self.positions: dict[int, Seen] = {}
        self.heard = NONE  # the trips that its group's agents have located
        self.partners = NONE  # of any that has made a proposal
        self.group = NONE
        # What the proposals of the group say, taken together.
        self.explained = NONE
        self.stuck = NONE
        self.silent = NONE
        self._tripped = NONE
        self.suspected: dict[int, Suspicion] = {}
        self.found: list[Suspicion] = []
        self.add(own)

    def add(self, proposal: Proposal) -> None:
        """Take in a proposal. Where two disagree about a switch, the later sighting holds."""
        self.proposals[proposal.feeder] = proposal
        self.partners |= proposal.partners
        learn(self.positions, proposal.positions)
        topology = self._topology
        for switch, seen in self.positions.items():
            for each in self.proposals.values():
                stamp = each.normal_at.get(switch, 0)
                if each.since > stamp and each.feeder in topology.switch_feeders[switch]:
                    stamp = each.since
                if stamp > seen.stamp:
                    seen = Seen(stamp, topology.normally_closed[switch])
                    self.positions[switch] = seen

    def with_partners(self, feeders: Iterable[int]) -> frozenset[int]:
        """These and their partners, and theirs, as far as is known."""
        found = frozenset(feeders)
        front = list(found)
        for feeder in front:
            if feeder not in self.proposals:
                continue
            more = self.proposals[feeder].partners - found
            if more:
                front += more
                found |= more
        return found

    def take_in(self, feeders: Iterable[int]) -> None:
        """Add these feeders and their partners to the group."""
        for feeder in self.with_partners(feeders) - self.group:
            proposal = self.proposals[feeder]
            self.group |= {feeder}
            self.explained |= proposal.explained
            self.stuck |= proposal.stuck
            self.silent |= proposal.silent
            self._tripped |= proposal.tripped
            self.heard = self.heard.union(proposal.suspected)
            self.suspected.update(proposal.suspected)
            self.found += proposal.found.values()
        for trip in self.explained.intersection(self.suspected):
            del self.suspected[trip]

    def is_troubled(self, feeder: int) -> bool:
        """Whether a feeder has a fault of its own, or is involved in another's."""
        proposal = self.proposals[feeder]
        return bool(proposal.partners or proposal.suspected or proposal.found)

    def unsure(self) -> list[int]:
        """The switches whose positions it would have to ask for."""
        switches = []
        for switch, seen in self.positions.items():
            if seen.closed is None and self._is_ours(switch):
                switches.append(switch)
        return switches

    def usable(self) -> frozenset[int]:
        """The feeders whose partners have all answered, and in which nothing is unsure."""
        sure = frozenset(self.proposals)
        if unsure := self.unsure():
            sure -= self._topology.feeders_at(unsure)
        elif self.partners <= sure:
            return sure
        return frozenset(
            f for f in sure if not self.proposals[f].partners or self.with_partners([f]) <= sure
        )

    def state(self) -> State:
        """The off-normal switches of the feeders that have made proposals."""
        normally_closed = self._topology.normally_closed
        off_normal = []
        for switch, seen in self.positions.items():
            if seen.closed == (not normally_closed[switch]) and self._is_ours(switch):
                off_normal.append(switch)
        return frozenset(off_normal)

    def until_s(self) -> float:
        """The time until which a plan must hold."""
        ends = [concern.until_s for concern in (*self.suspected.values(), *self.found)]
        return horizon_s(ends, self._setting.console.env.now)

    def case(
        self, known: frozenset[int], stage: Stage, sparing: bool, fixed: frozenset[int]
    ) -> Case:
        """The case that the group's orders are written for.

        `known` holds the feeders that the plan may use, and `fixed` the switches that it may not.
        """
        setting = self._setting
        state = self.state()
        areas = [found.areas[0] for found in self.found]
        if self.suspected:  # a silent section may be live in part
            lost = setting.local_models.lost(self.group, state).union(self._topology.source_zones)
            for suspicion in self.suspected.values():
                for area in suspicion.areas:
                    areas.append(area & lost)
        blocked = fixed
        for feeder in known:
            if self.proposals[feeder].blocked:
                blocked |= self.proposals[feeder].blocked
        is_closed = self._topology.is_closed
        return Case(
            state,
            self.group,
            frozenset(filter(None, areas)),
            frozenset([switch for switch in self._tripped if not is_closed(switch, state)]),
            stage,
            sparing,
            blocked,
            self.stuck | self.silent,
            self._outlook(known),
        )

    def _outlook(self, known: frozenset[int]) -> Outlook:
        """The demands that a plan for these feeders must hold for."""
        console = self._setting.console
        if console.steady:
            return (NOMINAL,)
        cold_until: dict[int, float] = {}
        for feeder in known:
            cold_until.update(self.proposals[feeder].cold_until)
        until_s = self.until_s()
        if not (self.suspected or self.found):  # the normal state must carry the cold load
            until_s = max(cold_until.values(), default=until_s)
        return console.forecast(known, cold_until, until_s)

    def _is_ours(self, switch: int) -> bool:
        return not self._topology.switch_feeders[switch].isdisjoint(self.proposals)
