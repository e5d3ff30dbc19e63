"""One session of a feeder agent: call for proposals, plan, award, switch and release."""

from collections.abc import Iterable, Mapping
from enum import Enum, auto
from typing import NamedTuple

from gridheal.agents.comms.agent import Agent, Story
from gridheal.agents.comms.directory import Address
from gridheal.agents.distributed.local_models import Script
from gridheal.agents.distributed.messages import (
    BUSY,
    Ack,
    Arm,
    Award,
    CallForProposals,
    CallForRoom,
    Operate,
    Poll,
    Position,
    Proposal,
    Refusal,
    Release,
    Room,
    Seen,
    Session,
    Settlement,
)
from gridheal.agents.distributed.negotiation_view import NONE, NegotiationView, learn
from gridheal.agents.distributed.setting import Setting
from gridheal.agents.switching.cases import Case, Orders, Stage
from gridheal.simulator.state.control import Move

_ROUNDS_FOR_ROOM = 3


class End(Enum):
    """How a session has ended."""

    DONE = auto()
    AGAIN = auto()  # something has come to light, so the next session will do better
    WAIT = auto()  # a feeder is reserved by someone else, or a switch was not as expected
    NEEDS_CREW = auto()  # at the switches in `wanted`
    UNABLE = auto()


class Hands(NamedTuple):
    """The crew that a negotiation may call on."""

    crew: Address
    ready: frozenset[int]
    takes_time: bool
    trips: frozenset[int]  # that it has accounted for, and that the agents should know of
    not_reached: frozenset[int]


class Negotiation:
    """One session of the contract net, led by the agent of a feeder that has work to do.

    The initiator calls for proposals, plans on a local model of the feeders that have answered,
    awards the plan, has each switch worked, and releases the feeders.
    """

    def __init__(
        self, agent: Agent, setting: Setting, own: Proposal, stage: Stage, hands: Hands | None
    ) -> None:
        self._agent = agent
        self._setting = setting
        self._env = agent.env
        self._topology = setting.directory.topology
        self._local_models = setting.local_models
        self._stage = stage
        self._hands = hands
        self._own = own.feeder
        self.session = Session(agent.address, agent.post.stamp())
        self.view = NegotiationView(setting, own)
        self.stale = False  # set by the agent when it has news
        self.orders: Orders | None = None
        self.wanted: tuple[int, ...] = ()
        self._until_s = self._env.now + setting.timing.lease_s
        self._declined: dict[int, Refusal | None] = {}
        self._moved = False

    def run(self) -> Story:
        """Hold the session. Returns how it ended, and the settlement if there is one."""
        end = yield from self._negotiate()
        return end, self._release()

    def _negotiate(self) -> Story:
        view = self.view
        hands = self._hands
        yield from self._complete()
        missing = view.with_partners([self._own]) - view.usable()
        if missing:
            any_is_busy = any(self._declined.get(feeder) == BUSY for feeder in missing)
            return End.WAIT if any_is_busy else End.UNABLE
        view.take_in([self._own])
        if hands and (view.silent or not hands.trips <= view.heard):
            return End.UNABLE

        script = yield from self._best_script()
        orders = script.orders
        self.orders = orders
        if hands and orders.watched and set(self._declined.values()) - {BUSY}:
            return End.UNABLE  # crews can use a feeder whose agent will not answer
        if self.stale:
            return End.AGAIN
        console = self._setting.console
        if not orders.moves:
            orders.begin(console)
            orders.finish(console)
            return End.DONE
        first_move, _ = orders.moves[0]
        if self._wants_crew(first_move):
            console.explain(orders.feeders, orders.obstacles)
            return End.NEEDS_CREW
        accepted = yield from self._award(orders)
        if not accepted:
            return End.WAIT
        if orders.plan:
            orders.log_plan(console)
        orders.begin(console)
        for (move, purpose), live in zip(orders.moves, script.live, strict=True):
            if self.stale:
                return End.AGAIN
            if self._wants_crew(move):
                return End.NEEDS_CREW
            end = yield from self._switch(move, purpose, live)
            if end is not None:
                return end
        orders.finish(console)
        return End.DONE

    def _best_script(self) -> Story:
        """Plan first with the dark area's ties alone, and then with ever more neighbours making
        room.
        """
        view = self.view
        alone = self._case(view.group, NONE)
        dark, least_kw = self._local_models.dark(view.group, alone)
        if not dark:
            return self._local_models.script(view.group, alone)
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
            if not script.orders.held_back:
                break
            before = len(view.proposals)
            yield from self._call_for_room()
            if round_ and len(view.proposals) == before:
                break
            script = self._script(NONE)
        view.take_in(script.orders.feeders & view.proposals.keys())
        return script

    def _with_coupled(self, ties: Mapping[int, Iterable[int]]) -> Mapping[int, Iterable[int]]:
        """If there is a tie to use, all that share a supply with these feeders are called too."""
        topology = self._topology
        if all(topology.normally_closed[switch] for each in ties.values() for switch in each):
            return ties
        coupled = topology.feeders.with_coupled(frozenset(ties))
        return {**dict.fromkeys(coupled, ()), **ties}

    def _script(self, fixed: frozenset[int]) -> Script:
        """Plan, and again with each troubled feeder that the plan touches taken into the group."""
        view = self.view
        known = self.view.usable()
        while True:
            script = self._local_models.script(known, self._case(known, fixed))
            touched = script.orders.feeders & known
            troubled = [f for f in touched - view.group if view.is_troubled(f)]
            if not troubled:
                return script
            view.take_in(troubled)
            fixed -= self._topology.switches_within(view.group)

    def _case(self, known: frozenset[int], fixed: frozenset[int]) -> Case:
        sparing = self._hands is not None and self._hands.takes_time
        case = self.view.case(known, self._stage, sparing, fixed)
        if self._hands and self._hands.not_reached:
            return case._replace(stuck=case.stuck | self._hands.not_reached)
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
            if feeder not in self.view.proposals and feeder not in self._declined:
                unasked.append(feeder)
        unasked.sort()
        return unasked

    def _hear(self, replies: Iterable[tuple[int, Proposal | Refusal | None]]) -> None:
        for feeder, reply in replies:
            if isinstance(reply, Proposal):
                self.view.add(reply)
            else:
                self._declined[feeder] = reply

    def _award(self, orders: Orders) -> Story:
        """Release the feeders that the plan does not need. Returns whether the others accept it."""
        view = self.view
        timing = self._setting.timing
        for feeder in sorted(view.proposals.keys() - view.group):
            self._let_go(feeder, settlement=None)
            del view.proposals[feeder]
        switches = tuple(step.switch for move, _ in orders.moves for step in move)
        switching_s = sum(map(timing.switching.of, switches))
        self._until_s = self._env.now + timing.lease_s + switching_s
        others = sorted(view.group - {self._own})
        if not others:
            return True
        award = Award(self.session, view.group, switches, self._until_s)
        awards = [(Address("feeder", feeder), award) for feeder in others]
        replies = yield from self._agent.ask_all(awards)
        return all(isinstance(reply, Ack) for reply in replies)

    def _wants_crew(self, move: Move) -> bool:
        """Whether a crew must first go to the move's manual switches, which become `wanted`."""
        self.wanted = ()
        for step in move:
            if not self._topology.remote[step.switch]:
                self.wanted += (step.switch,)
        if not self.wanted:
            return False
        return self._hands is None or not self._hands.ready.issuperset(self.wanted)

    def _switch(self, move: Move, purpose: str, live: tuple[bool, bool]) -> Story:
        """Have one move made. Returns None if it was, and otherwise how the session ends."""
        view = self.view
        setting = self._setting
        step = move[0]
        patience_s = setting.post.links.rules.patience_s
        takes_s = setting.timing.switching.of(step.switch)
        armed = move[1].switch if len(move) > 1 else None
        if self._env.now + len(move) * patience_s + takes_s > self._until_s:
            return End.AGAIN
        if armed is not None:
            arm = Arm(self.session, armed, self._until_s)
            confirmation = yield self._agent.ask(self._worker(armed), arm)
            if confirmation is None:
                view.silent |= {armed}
                return End.AGAIN
        # Once the order has run out, no copy of it that is still on its way can take effect.
        until_s = self._env.now + takes_s + patience_s
        order = Operate(self.session, step, purpose, live, armed, view.explained, until_s)
        reply: Position | None = yield self._agent.ask(self._worker(step.switch), order, takes_s)
        if reply is None or not reply.hindrance:
            self._moved = True
        if reply is None:
            # A switch that may be closed is taken to be: that errs on the safe side.
            guess = Seen(setting.post.stamp(), True if armed is None else None)
            learn(view.positions, {each.switch: guess for each in move})
            view.silent |= {step.switch}
            return End.AGAIN
        learn(view.positions, reply.positions)
        if reply.stuck is not None:
            view.stuck |= {reply.stuck}
            return End.AGAIN
        return End.WAIT if reply.hindrance else None

    def _worker(self, switch: int) -> Address:
        if self._hands and not self._topology.remote[switch]:
            return self._hands.crew
        return self._setting.directory.owner[switch]

    def _let_go(self, feeder: int, settlement: Settlement | None) -> None:
        has_dark_load = bool(self.orders and self.orders.watched)
        release = Release(self.session, settlement, has_dark_load)
        self._agent.tell(Address("feeder", feeder), release)

    def _release(self) -> Settlement | None:
        """End every reservation, and tell the group how the session has left it."""
        view = self.view
        settlement = None
        if view.group:
            over = self._is_back_to_normal()
            settlement = Settlement(
                group=NONE if over else view.group,
                positions=view.positions,
                explained=view.explained,
                stuck=NONE if over else view.stuck,
                silent=NONE if over else view.silent,
                heard=view.heard,
                moved=self._moved,
                by_remote=self._hands is None,
            )
        unheard = {feeder for feeder, reply in self._declined.items() if reply is None}
        for feeder in sorted((view.proposals.keys() | unheard) - {self._own}):
            self._let_go(feeder, settlement if feeder in view.group else None)
        return settlement

    def _is_back_to_normal(self) -> bool:
        view = self.view
        if view.suspected or view.found or view.unsure():
            return False
        return view.group.isdisjoint(self._topology.feeders_at(view.state()))
