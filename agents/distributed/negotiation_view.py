"""What an initiator makes of the proposals in its hands."""

from collections.abc import Iterable, Set
from math import inf

from gridheal.agents.distributed.messages import Positions, Proposal, Seen, Suspicion
from gridheal.agents.distributed.setting import Setting
from gridheal.agents.restoration.search.problem import Outlook
from gridheal.agents.switching.cases import Case, Stage
from gridheal.agents.switching.grouping import bonds, has_outgrown_its_ties, linked, tied
from gridheal.agents.switching.location import Area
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

    `group` holds the feeders that hear how the session has ended; the others are its surroundings.
    The plan is for the initiator's own faults, and for those that share an outage with them.
    """

    def __init__(self, setting: Setting, own: Proposal) -> None:
        self._setting = setting
        self._topology = setting.directory.topology
        self.proposals: dict[int, Proposal] = {}
        self.positions: dict[int, Seen] = {}
        self._normal_at: dict[int, int] = {}  # by switch
        self._since: dict[int, int] = {}  # by feeder
        self.partners = NONE  # of any that has made a proposal
        self.group = NONE
        self._own = frozenset([own.feeder])
        # What the proposals say, taken together.
        self.explained = NONE
        self.heard = NONE  # the trips that agents have located
        self.last_trip_s = -inf
        self.stuck = NONE
        self.silent = NONE
        self._tripped = NONE
        self.own_faults: list[Suspicion] = []  # those that the latest case was for
        self.add(own)

    def add(self, proposal: Proposal) -> None:
        """Take in a proposal. Where two disagree about a switch, the later sighting holds."""
        self.proposals[proposal.feeder] = proposal
        self.partners |= proposal.partners
        self.explained |= proposal.explained
        self.heard |= proposal.heard
        self.last_trip_s = max(self.last_trip_s, proposal.last_trip_s)
        self.stuck |= proposal.stuck
        if proposal.feeder in self._own:  # each agent has its own links to the terminals
            self.silent = proposal.silent
        self._tripped |= proposal.tripped
        learn(self.positions, proposal.positions)
        for switch, stamp in proposal.normal_at.items():
            if stamp > self._normal_at.get(switch, 0):
                self._normal_at[switch] = stamp
        if proposal.since:
            self._since[proposal.feeder] = proposal.since
        doubtful: Set[int] = self.positions.keys()
        if not proposal.since:
            doubtful = (doubtful & proposal.normal_at.keys()) | proposal.positions.keys()
        for switch in list(doubtful):
            self._drop_if_outdated(switch)

    def _drop_if_outdated(self, switch: int) -> None:
        """Take a switch to be normal, if it has been seen so since, or handed back so."""
        stamp = self._normal_at.get(switch, 0)
        if self._since:
            for feeder in self._topology.switch_feeders[switch]:
                stamp = max(stamp, self._since.get(feeder, 0))
        if stamp > self.positions[switch].stamp:
            self.positions[switch] = Seen(stamp, self._topology.normally_closed[switch])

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
        self.group |= self.with_partners(feeders)

    def faults(self, feeders: Iterable[int]) -> list[Suspicion]:
        """The trips and the faults that these feeders' agents know to be open."""
        faults: list[Suspicion] = []
        for feeder in feeders:
            proposal = self.proposals[feeder]
            faults += proposal.found.values()
            for trip, suspicion in proposal.suspected.items():
                if trip not in self.explained:
                    faults.append(suspicion)
        return faults

    def busy(self, feeders: Iterable[int]) -> frozenset[int]:
        """Where these feeders have faults, or crews that have yet to switch back."""
        returning = frozenset(f for f in feeders if self.proposals[f].is_returning)
        return returning.union(*(fault.feeders for fault in self.faults(feeders)))

    def parted(self, has_returned: bool) -> dict[int, frozenset[int]]:
        """By feeder of the group: those that it still cannot do without, unless it is normal.

        Feeders that are off normal but have no fault stay with some that have, or with all others.
        With `has_returned`, the initiator's crews have done their switching back.
        """
        touched = self._topology.switch_feeders
        off_normal = [touched[switch] & self.group for switch in (*self.state(), *self.unsure())]
        faults = [fault.feeders for fault in self.faults(self.group)]
        returning = [
            frozenset([feeder])
            for feeder in self.group
            if self.proposals[feeder].is_returning and not (has_returned and feeder in self._own)
        ]
        if len(faults) + len(returning) < 2:
            whole = NONE.union(*faults, *returning, *off_normal)
            return dict.fromkeys(whole, whole)
        links = [link for link in (*faults, *returning, *off_normal) if link]
        busy = NONE.union(*faults, *returning)
        groups: list[frozenset[int]] = []
        for link in links:
            if all(link.isdisjoint(group) for group in groups):
                groups.append(linked(link, links))
        idle = NONE.union(*(group for group in groups if group.isdisjoint(busy)))
        groups = [group for group in groups if not group <= idle] or [NONE]
        groups.sort(key=self._own.isdisjoint)
        groups[0] |= idle
        return {feeder: group for group in groups for feeder in group}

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

    def case(
        self, known: frozenset[int], stage: Stage, sparing: bool, fixed: frozenset[int]
    ) -> Case:
        """The case that the initiator's orders are written for.

        `known` holds the feeders that the plan may use, and `fixed` the switches that it may not.
        """
        topology = self._topology
        state = self.state()
        faults = self.faults(known)
        others = NONE
        barred: list[Area] = []
        if len(known) > 1:
            joint = self._inseparable(known, state, faults)
            others = self.busy(known) - joint
            barred = self._areas([each for each in faults if not each.feeders <= joint], state)
            faults = [each for each in faults if each.feeders <= joint]
        self.own_faults = faults
        feeders = self.group - others
        blocked = fixed
        for feeder in known:
            if self.proposals[feeder].blocked:
                blocked |= self.proposals[feeder].blocked
        tripped = [
            switch
            for switch in self._tripped
            if not topology.is_closed(switch, state) and topology.switch_feeders[switch] <= feeders
        ]
        return Case(
            state,
            feeders,
            frozenset(self._areas(faults, state)),
            frozenset(tripped),
            stage,
            sparing,
            blocked,
            self.stuck | self.silent if stage == "remote" else self.stuck,
            self._outlook(known),
            others,
            frozenset(barred),
            known,
        )

    def until_s(self) -> float:
        """The time until which a plan must hold."""
        ends = [fault.until_s for fault in self.own_faults]
        return horizon_s(ends, self._setting.console.env.now)

    def _inseparable(
        self, known: frozenset[int], state: State, faults: list[Suspicion]
    ) -> frozenset[int]:
        """The feeders that share an outage with the initiator's, or a tie that is overloaded."""
        topology = self._topology
        model = self._setting.local_models.model
        links = [fault.feeders for fault in faults]
        busy = self.busy(known)
        joint = linked(self._own, links)
        if busy <= joint:
            return joint
        lost = model.snapshot(state).lost
        links += bonds(topology, state, lost, self._areas(faults, state))
        self.own_faults = [fault for fault in faults if fault.feeders <= joint]
        if has_outgrown_its_ties(model, state, self._outlook(known)):
            links.append(tied(topology, state, self._own))
        return linked((self.group - busy) | self._own, links)

    def _areas(self, faults: list[Suspicion], state: State) -> list[Area]:
        model = self._setting.local_models.model
        source_zones = self._topology.source_zones
        areas: list[Area] = []
        for fault in faults:
            if fault.since_s is None:
                areas += fault.areas
                continue
            # A silent section may be live in part.
            for area in fault.areas:
                dark = [z for z in area if z in source_zones or not model.is_live(z, state)]
                if dark:
                    areas.append(frozenset(dark))
        return areas

    def _outlook(self, known: frozenset[int]) -> Outlook:
        """The demands that a plan for these feeders must hold for."""
        console = self._setting.console
        if console.steady:
            return (NOMINAL,)
        cold_until: dict[int, float] = {}
        for feeder in known:
            cold_until.update(self.proposals[feeder].cold_until)
        until_s = self.until_s()
        if not self.own_faults:  # the normal state must carry the cold load
            until_s = max(cold_until.values(), default=until_s)
        return console.forecast(known, cold_until, until_s)

    def _is_ours(self, switch: int) -> bool:
        return not self._topology.switch_feeders[switch].isdisjoint(self.proposals)
