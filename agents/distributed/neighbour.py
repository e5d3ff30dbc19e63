"""A feeder agent's part in others' sessions: it proposes, and is reserved for one at a time."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import simpy

from gridheal.agents.comms.agent import Agent, Story
from gridheal.agents.comms.directory import Address
from gridheal.agents.distributed.ledger import Ledger
from gridheal.agents.distributed.messages import (
    BUSY,
    Ack,
    Available,
    Award,
    CallForProposals,
    CallForRoom,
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
    """When a lease ends, `on_free` is given the settlement, if any, and the lease's revision."""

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

    def restart(self, ledger: Ledger) -> None:
        self._ledger = ledger
        self.lease = None
        self.announce(moved=True)

    def propose(self, call: CallForProposals, is_busy: bool) -> object:
        if call.session in self._ended or call.until_s <= self._env.now:
            return Refusal("too late")
        if self.lease or is_busy:
            self.turn_away(call)
            return BUSY
        self.lease = _Lease(call.session, call.until_s, self._ledger.revision)
        self._watch(self.lease)
        return self._ledger.proposal(call.ties)

    def turn_away(self, call: CallForProposals) -> None:
        self._refused.add(call.session.initiator)

    def make_room(self, call: CallForRoom) -> Story:
        topology = self._ledger.setting.directory.topology
        own = frozenset([self._ledger.feeder])
        calls = [
            (
                Address("feeder", other),
                CallForProposals(call.session, topology.ties_between(own | {other}), call.until_s),
            )
            for other in call.neighbours
        ]
        replies = yield from self._agent.ask_all(calls)
        return Room(dict(zip(call.neighbours, replies, strict=True)))

    def accept(self, award: Award) -> object:
        lease = self.lease
        ledger = self._ledger
        if not lease or lease.session != award.session or lease.revision != ledger.revision:
            return Refusal("the proposal no longer stands")
        lease.until_s = max(lease.until_s, award.until_s)
        lease.awarded = award.switches
        ledger.partners |= award.group - {ledger.feeder}
        return Ack()

    def be_released(self, release: Release) -> None:
        self._ended.add(release.session)
        if release.interested:
            self._interested.add(release.session.initiator)
        if (lease := self.lease) and lease.session == release.session:
            self.lease = None
            self._on_free(release.settlement, lease.revision)

    def announce(self, moved: bool) -> None:
        """Tell those that wait for this feeder that it is worth calling again."""
        listeners = self._refused
        self._refused = set()
        if moved:
            listeners = listeners | self._interested
            self._interested = set()
        for listener in sorted(listeners):
            self._agent.tell(listener, Available())

    def _watch(self, lease: _Lease) -> None:
        timer = self._env.timeout(lease.until_s - self._env.now + 1e-6)
        timer.callbacks.append(partial(self._expire, lease))

    def _expire(self, lease: _Lease, _: simpy.Event) -> None:
        """Without a word of how it ended, any of the awarded switches may have moved."""
        if self.lease is lease and self._env.now < lease.until_s:
            self._watch(lease)
        elif self.lease is lease:
            self.lease = None
            self._ledger.learn(dict.fromkeys(lease.awarded, Seen(self._agent.post.stamp(), None)))
            self._on_free(None, lease.revision)
