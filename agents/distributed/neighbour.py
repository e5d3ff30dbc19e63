"""A feeder agent's part in others' sessions: it proposes, and is reserved for one at a time."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import simpy

from gridheal.agents.comms.agent import Agent, Story
from gridheal.agents.comms.directory import Address
from gridheal.agents.distributed.ledger import Ledger
from gridheal.agents.distributed.messages import (
    ACK,
    BUSY,
    Available,
    Award,
    CallForProposals,
    CallForRoom,
    Need,
    Refusal,
    Release,
    Room,
    Seen,
    Session,
    Settlement,
)


@dataclass(slots=True, eq=False)
class _Lease:
    session: Session
    until_s: float
    revision: int  # of the ledger, when it was granted
    awarded: tuple[int, ...] = ()


class Neighbour:
    """The part of a feeder agent that answers the sessions of other feeder agents.

    A proposal reserves the feeder for one session, under a lease. When a lease ends, `on_free` is
    given the settlement, if any, and the lease's revision.
    """

    def __init__(
        self, agent: Agent, ledger: Ledger, on_free: Callable[[Settlement | None, int], None]
    ) -> None:
        self._agent = agent
        self._env = agent.env
        self._ledger = ledger
        self._on_free = on_free
        self.lease: _Lease | None = None
        self._ended: set[Session] = set()
        self._refused: set[Address] = set()  # to be told when it is free
        self._interested: set[Address] = set()  # to be told when anything has moved
        self.needs: dict[Address, Need] = {}  # of those that have yet to call

    def restart(self, ledger: Ledger) -> None:
        """Drop any lease and start again with a new ledger, after crews have had the feeder."""
        self._ledger = ledger
        self.lease = None
        self.announce(moved=True)

    def propose(self, call: CallForProposals, is_busy: bool) -> object:
        """Answer a call with a proposal, which reserves the feeder, or with a refusal."""
        if call.session in self._ended or call.until_s <= self._env.now:
            return Refusal("too late")
        caller = call.session.initiator
        if self.lease or is_busy or self._has_greater_rival(caller):
            self.turn_away(call)
            return BUSY
        self.needs.pop(caller, None)
        self.lease = _Lease(call.session, call.until_s, self._ledger.revision)
        self._watch(self.lease)
        return self._ledger.proposal(call.ties)

    def turn_away(self, call: CallForProposals) -> None:
        """Remember a caller that was refused, to tell it when the feeder is free."""
        self._refused.add(call.session.initiator)

    def make_room(self, call: CallForRoom) -> Story:
        """Call this feeder's own neighbours for proposals, and return their replies."""
        topology = self._ledger.setting.directory.topology
        own = frozenset([self._ledger.feeder])
        calls = []
        for other in call.neighbours:
            ties = topology.ties_between(own | {other})
            message = CallForProposals(call.session, ties, call.until_s)
            calls.append((Address("feeder", other), message))
        replies = yield from self._agent.ask_all(calls)
        return Room(dict(zip(call.neighbours, replies, strict=True)))

    def accept(self, award: Award) -> object:
        """Accept an award and extend the lease, unless there has been news since the proposal."""
        lease = self.lease
        ledger = self._ledger
        if not lease or lease.session != award.session or lease.revision != ledger.revision:
            return Refusal("the proposal no longer stands")
        lease.until_s = max(lease.until_s, award.until_s)
        lease.awarded = award.switches
        ledger.partners |= award.group - {ledger.feeder}
        return ACK

    def be_released(self, release: Release) -> None:
        """End a session's lease. Any late copy of its call will be refused."""
        self._ended.add(release.session)
        if release.interested:
            self._interested.add(release.session.initiator)
        lease = self.lease
        if lease and lease.session == release.session:
            self.lease = None
            self._on_free(release.settlement, lease.revision)

    def announce(self, moved: bool) -> None:
        """Tell those that wait for this feeder that it is worth calling again."""
        if not self._refused and not self._interested:
            return
        listeners = self._refused
        self._refused = set()
        if moved:
            listeners = listeners | self._interested
            self._interested = set()
        for listener in sorted(listeners):
            self._agent.tell(listener, Available())

    def _has_greater_rival(self, caller: Address) -> bool:
        """Whether another feeder, which is about to call, has more load in the dark."""
        if len(self.needs) < 2:
            return False
        now = self._env.now
        self.needs = {other: need for other, need in self.needs.items() if need.until_s > now}
        if caller not in self.needs:
            return False
        return caller != max(sorted(self.needs), key=lambda other: self.needs[other].worth)

    def _watch(self, lease: _Lease) -> None:
        timer = self._env.timeout(lease.until_s - self._env.now + 1e-6)
        timer.callbacks.append(partial(self._expire, lease))

    def _expire(self, lease: _Lease, _: simpy.Event) -> None:
        if self.lease is not lease:
            return
        if self._env.now < lease.until_s:  # an award has extended it
            self._watch(lease)
            return
        self.lease = None
        # Without a word of how the session ended, any of the awarded switches may have moved.
        unknown = Seen(self._agent.post.stamp(), closed=None)
        self._ledger.learn(dict.fromkeys(lease.awarded, unknown))
        self._on_free(None, lease.revision)
