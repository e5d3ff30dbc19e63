"""One session of a feeder agent: call for proposals, plan, award, switch and release."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from enum import Enum, auto
from itertools import takewhile
from typing import NamedTuple

from gridheal.agents.comms.agent import Agent, Story
from gridheal.agents.comms.directory import Address
from gridheal.agents.comms.links import Ack
from gridheal.agents.comms.scada import Poll
from gridheal.agents.distributed.local_models import Script
from gridheal.agents.distributed.messages import (
    BUSY,
    Award,
    CallForProposals,
    CallForRoom,
    Proposal,
    Refusal,
    Release,
    Room,
    Session,
    Setback,
    Settlement,
)
from gridheal.agents.distributed.negotiation_view import NONE, NegotiationView, learn
from gridheal.agents.distributed.session_switching import Hands, Lease, SessionSwitching
from gridheal.agents.distributed.setting import Setting
from gridheal.agents.switching.cases import Case, Chain, Orders, Stage
from gridheal.agents.switching.chains import Candidate, prospect_of, shared_out
from gridheal.agents.switching.execution import Outcome, Telecontrol
from gridheal.simulator.state.control import Prospect

_ROUNDS_FOR_ROOM = 3
_MOST_FAULTS = 8  # in view, beyond which the feeders further out have little room to give


class End(Enum):
    """How a session has ended."""

    DONE = auto()  # as far as it can be without the crews in `wanted`
    AGAIN = auto()  # something has come to light, so the next session will do better
    WAIT = auto()  # a feeder is reserved by someone else
    REFUSED = auto()  # a switch was not as expected
    UNHEARD = auto()  # a crew knows of a trip that no agent has located
    UNABLE = auto()


class Brief(NamedTuple):
    """What a session is held for."""

    own: Proposal
    crews: Mapping[int, Hands]  # by fault; none, if remote control is to do what it can
    trips: frozenset[int]  # that crews have accounted for, and that the agents should know of
    setback: Setback | None  # likewise
    is_patient: bool  # it waits for a neighbour that is busy, and does not plan without


class Errand(NamedTuple):
    """The switches that a crew has to go to next, and what its chain will restore."""

    switches: tuple[int, ...]
    prospect: Prospect


class Negotiation:
    """One session of the contract net, led by the agent of a feeder that has work to do.

    The initiator calls for proposals, plans on a local model of the feeders that have answered,
    awards the plan, has each switch worked, and releases the feeders.
    """

    def __init__(
        self, agent: Agent, setting: Setting, telecontrol: Telecontrol, brief: Brief
    ) -> None:
        self._agent = agent
        self._setting = setting
        self._telecontrol = telecontrol
        self._env = agent.env
        self._topology = setting.directory.topology
        self._local_models = setting.local_models
        self._brief = brief
        self._crews = brief.crews
        self._own = brief.own.feeder
        self.session = Session(agent.address, agent.post.stamp())
        self.view = NegotiationView(setting, brief.own)
        self.is_stale = False
        self.is_informed = False  # it has found every trip that the brief names
        self.has_moved = False
        self.waits_for_others = False  # whose crew is on its way to the next switch
        self.orders: Orders | None = None
        self.wanted: dict[int, Errand] = {}  # by fault
        self.setback: Setback | None = None
        self.newly_silent = NONE
        self.declined: dict[int, Refusal | None] = {}
        self._until_s = self._env.now + setting.lease_s
        self._switching: SessionSwitching | None = None

    def run(self) -> Story:
        """Hold the session. Returns how it ended, and the settlement if there is one."""
        end = yield from self._negotiate()
        return end, self._release(end)

    def go_stale(self) -> None:
        """Stop at the next step, as the agent has news."""
        self.is_stale = True
        if self._switching:
            self._switching.is_stale = True
            self._switching.wake()

    def _negotiate(self) -> Story:
        view = self.view
        yield from self._complete()
        setback = self._brief.setback
        if setback and view.last_trip_s < setback.from_s:
            yield from self._call(dict.fromkeys(setback.feeders, ()))
            yield from self._complete()
        missing = view.with_partners([self._own]) - view.usable()
        if missing:
            any_is_busy = any(self.declined.get(feeder) == BUSY for feeder in missing)
            return End.WAIT if any_is_busy else End.UNABLE
        view.take_in([self._own])
        if not self._has_heard_all():
            return End.WAIT if BUSY in self.declined.values() else End.UNHEARD
        self.is_informed = True

        script = yield from self._best_script()
        orders = script.orders
        self.orders = orders
        refusals = set(self.declined.values())
        if self._crews and orders.watched and refusals - {BUSY}:
            return End.UNABLE  # crews can use a feeder whose agent will not answer
        if self.is_stale:
            return End.AGAIN
        if self._brief.is_patient and self.has_missed_a_neighbour():
            return (yield from self._reclose_and_wait(script))
        if orders.moves:
            return (yield from self._carry_out(script))
        orders.begin(self._setting.console)
        return self._finish(orders)

    def has_missed_a_neighbour(self) -> bool:
        """Whether load stays dark that a feeder which was busy might have taken."""
        return bool(self.orders and self.orders.watched) and BUSY in self.declined.values()

    def _reclose_and_wait(self, script: Script) -> Story:
        """Do what needs no neighbour, and leave the ties until all have answered."""
        orders = script.orders
        first = tuple(takewhile(lambda order: order[1] in ("isolation", "reclose"), orders.moves))
        if first and not self._crews:
            part = replace(orders, moves=first, chains=(tuple(range(len(first))),), plan=None)
            end = yield from self._carry_out(script._replace(orders=part))
            if end is not End.DONE:
                return end
        return End.WAIT

    def _has_heard_all(self) -> bool:
        view = self.view
        setback = self._brief.setback
        if setback and view.last_trip_s < setback.from_s:
            return False
        return self._brief.trips <= view.heard

    def _carry_out(self, script: Script) -> Story:
        """Carry out the first chain that can start, and note where the others need crews."""
        orders = script.orders
        console = self._setting.console
        chains = self._chains_by_fault(orders)
        can_start = []
        for fault, chain in chains.items():
            if fault is None or not self._send_for_crew(fault, orders, chain):
                can_start.append(fault)
        if not can_start:
            console.explain(orders.own, orders.obstacles)
            return End.DONE

        fault = can_start[0]
        chain = chains[fault]
        accepted = yield from self._award(orders)
        if not accepted:
            return End.WAIT
        if self.is_stale:
            return End.AGAIN
        if orders.plan:
            orders.log_plan(console)
        orders.begin(console)
        hands = None if fault is None else self._crews[fault]
        lease = Lease(self.session.stamp, self._until_s)
        view = self.view
        switching = SessionSwitching(
            self._setting, self._telecontrol, view, script, chain, hands, lease
        )
        self._switching = switching
        outcome = yield from switching.carry_out()
        self._switching = None
        self.has_moved = switching.has_moved
        self.setback = switching.setback
        view.stuck |= switching.stuck
        self.newly_silent = switching.silent - view.silent
        view.silent |= switching.silent
        if switching.has_lost_its_crew:
            return End.UNABLE
        if switching.was_refused:
            return End.REFUSED
        if switching.setback or self.is_stale or len(orders.chains) > 1:
            return End.AGAIN
        if outcome is Outcome.NO_CREW and fault is not None:
            self._send_for_crew(fault, orders, chain[switching.place :])
            return End.DONE
        return self._finish(orders) if outcome is Outcome.DONE else End.AGAIN

    def _finish(self, orders: Orders) -> End:
        """A feeder that is repaired, and no longer tied to a fault, goes all the way back."""
        orders.finish(self._setting.console)
        view = self.view
        is_returning = any(hands.is_repaired for hands in self._crews.values())
        if is_returning and orders.moves and not (orders.is_final or orders.waits):
            is_off_normal = not view.group.isdisjoint(self._topology.feeders_at(view.state()))
            if is_off_normal and not view.own_faults:
                return End.AGAIN
        return End.DONE

    def _chains_by_fault(self, orders: Orders) -> Mapping[int | None, Chain]:
        if not self._crews:
            return {None: orders.chains[0]}
        crews = {
            fault: Candidate(
                hands.zone, hands.is_at_hand, hands.is_repaired, hands.ready.union(hands.going_to)
            )
            for fault, hands in self._crews.items()
        }
        shares = shared_out(self._topology, orders, crews)
        return {fault: chains[0] for fault, chains in shares.items()}

    def _send_for_crew(self, fault: int, orders: Orders, rest: Chain) -> bool:
        """Whether a crew has first to go to the next move's switches, which become `wanted`."""
        hands = self._crews[fault]
        move, _ = orders.moves[rest[0]]
        remote = self._topology.remote
        silent = self.view.silent
        by_hand = tuple(s for s, _ in move if not remote[s] or s in silent)
        if not hands.takes_time or hands.ready.issuperset(by_hand):
            return False
        others = (each for feeder, each in self.view.proposals.items() if feeder != self._own)
        is_seen_to = any(not each.sent_to.isdisjoint(by_hand) for each in others)
        if is_seen_to:
            self.waits_for_others = True
        else:
            self.wanted[fault] = Errand(by_hand, prospect_of(self._topology, orders, rest))
        return True

    def _best_script(self) -> Story:
        """Plan first with the dark area's ties alone, and then with ever more neighbours making
        room.
        """
        view = self.view
        alone = self._case(view.group, NONE)
        dark, least_kw = self._local_models.dark(alone)
        if not dark:
            return self._local_models.script(alone)
        yield from self._call(self._with_coupled(self._local_models.ties_of(dark)))
        yield from self._complete()
        strangers = view.usable() - view.group
        full_ties = []  # they could not carry even the smallest dark zone
        for feeder in strangers:
            for tie, spare_kw in view.proposals[feeder].spare_kw.items():
                if spare_kw < least_kw:
                    full_ties.append(tie)
        fixed = self._topology.switches_within(strangers)
        if full_ties:  # else the remembered set is kept, whose hash is known
            fixed = fixed.union(full_ties)
        script = self._script(fixed)
        for round_ in range(_ROUNDS_FOR_ROOM):
            is_crowded = round_ > 0 and len(view.faults(view.proposals)) > _MOST_FAULTS
            if is_crowded or not script.orders.held_back:
                break
            before = len(view.proposals)
            yield from self._call_for_room()
            if round_ and len(view.proposals) == before:
                break
            script = self._script(NONE)
        if script.orders.moves:
            view.take_in(script.orders.feeders & view.usable())
        return script

    def _with_coupled(self, ties: Mapping[int, Iterable[int]]) -> Mapping[int, Iterable[int]]:
        """If there is a tie to use, all that share a supply with these feeders are called too."""
        topology = self._topology
        if all(topology.normally_closed[switch] for each in ties.values() for switch in each):
            return ties
        coupled = topology.feeders.with_coupled(frozenset(ties))
        return {**dict.fromkeys(coupled, ()), **ties}

    def _script(self, fixed: frozenset[int]) -> Script:
        return self._local_models.script(self._case(self.view.usable(), fixed))

    def _case(self, known: frozenset[int], fixed: frozenset[int]) -> Case:
        if not self._crews:
            return self.view.case(known, "remote", False, fixed)
        crews = list(self._crews.values())
        stage: Stage = "repaired" if any(hands.is_repaired for hands in crews) else "crew"
        leading = max(crews, key=lambda hands: hands.is_at_hand)
        case = self.view.case(known, stage, leading.takes_time, fixed)
        if leading.not_reached or len(crews) > 1:
            has_several_crews = leading.takes_time and len(crews) > 1
            return case._replace(
                stuck=case.stuck | leading.not_reached, has_several_crews=has_several_crews
            )
        return case

    def _call(self, ties: Mapping[int, Iterable[int]]) -> Story:
        """Call for proposals from those of these feeders that have not been asked yet."""
        feeders = self._unasked(ties)
        if not feeders:
            return
        calls = []
        for feeder in feeders:
            call = CallForProposals(self.session, tuple(ties[feeder]), self._until_s)
            calls.append((Address("feeder", feeder), call))
        replies = yield from self._agent.ask_all(calls)
        self._hear(zip(feeders, replies, strict=True))

    def _call_for_room(self) -> Story:
        """Each feeder that has answered asks those of its neighbours that nobody has yet."""
        topology = self._topology
        calls = []
        taken = set[int]()
        own_first = sorted(self.view.usable(), key=lambda feeder: (feeder != self._own, feeder))
        for feeder in own_first:
            near = topology.feeders.with_coupled(topology.around(frozenset([feeder])))
            others = self._unasked(near - taken)
            if others:
                taken.update(others)
                call = CallForRoom(self.session, tuple(others), self._until_s)
                calls.append((Address("feeder", feeder), call))
        rooms = yield from self._agent.ask_all(calls, self._agent.post.links.rules.patience_s)
        for (_, call), room in zip(calls, rooms, strict=True):
            if isinstance(room, Room):
                self._hear(room.replies.items())
            else:
                self._hear((feeder, None) for feeder in call.neighbours)
        yield from self._complete()

    def _complete(self) -> Story:
        """Call every partner of those that have answered, and ask after what they are unsure of."""
        view = self.view
        owner = self._setting.directory.owner
        while partners := self._unasked(view.partners):
            yield from self._call(dict.fromkeys(partners, ()))
        unsure = view.unsure()
        if not unsure:
            return
        polls = [(owner[switch], Poll(switch)) for switch in unsure]
        replies = yield from self._agent.ask_all(polls)
        for reply in replies:
            if reply is not None:
                learn(view.positions, reply.positions)

    def _unasked(self, feeders: Iterable[int]) -> list[int]:
        unasked = []
        for feeder in feeders:
            if feeder not in self.view.proposals and feeder not in self.declined:
                unasked.append(feeder)
        unasked.sort()
        return unasked

    def _hear(self, replies: Iterable[tuple[int, Proposal | Refusal | None]]) -> None:
        for feeder, reply in replies:
            if isinstance(reply, Proposal):
                self.view.add(reply)
            else:
                self.declined[feeder] = reply

    def _award(self, orders: Orders) -> Story:
        """Release the feeders that the plan does not need. Returns whether the others accept it."""
        view = self.view
        timing = self._setting.timing
        for feeder in sorted(view.proposals.keys() - view.group):
            self._let_go(feeder, settlement=None)
            del view.proposals[feeder]
        switches = tuple(step.switch for move, _ in orders.moves for step in move)
        switching_s = sum(map(timing.of, switches))
        self._until_s = self._env.now + self._setting.lease_s + switching_s
        others = sorted(view.group - {self._own})
        if not others:
            return True
        award = Award(self.session, view.group, switches, self._until_s)
        awards = [(Address("feeder", feeder), award) for feeder in others]
        replies = yield from self._agent.ask_all(awards)
        return all(isinstance(reply, Ack) for reply in replies)

    def _let_go(self, feeder: int, settlement: Settlement | None) -> None:
        has_dark_load = bool(self.orders and self.orders.watched)
        release = Release(self.session, settlement, has_dark_load)
        self._agent.tell(Address("feeder", feeder), release)

    def _release(self, end: End) -> Settlement | None:
        """End every reservation, and tell the group how the session has left it."""
        view = self.view
        settlement = None
        if view.group:
            orders = self.orders
            is_over = end is End.DONE and not (self.wanted or (orders and orders.waits))
            has_dark_load = bool(orders and orders.plan and orders.plan.lost)
            groups = dict.fromkeys(view.group, view.group)
            if self.is_informed and not self.setback:  # else a trip is yet to be located
                groups = view.parted(has_returned=is_over and bool(self._crews))
            settlement = Settlement(
                groups=groups,
                positions=view.positions,
                explained=view.explained,
                stuck=view.stuck,
                heard=view.heard,
                moved=self.has_moved,
                leaves_dark_load=is_over and has_dark_load and not view.own_faults,
                setback=self.setback,
                last_trip_s=view.last_trip_s,
            )
        unheard = {feeder for feeder, reply in self.declined.items() if reply is None}
        for feeder in sorted((view.proposals.keys() | unheard) - {self._own}):
            self._let_go(feeder, settlement if feeder in view.group else None)
        return settlement
