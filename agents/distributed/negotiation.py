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
from gridheal.agents.switching.orders import Case, Orders, Stage
from gridheal.simulator.state.control import Move

_ROUNDS_FOR_ROOM = 3


class End(Enum):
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
        """Returns how it ended, and the settlement if there is one."""
        end = yield from self._negotiate()
        return end, self._release()

    def _negotiate(self) -> Story:
        view = self.view
        hands = self._hands
        yield from self._complete()
        if missing := view.with_partners([self._own]) - view.usable():
            return End.WAIT if any(self._declined.get(f) == BUSY for f in missing) else End.UNABLE
        view.take_in([self._own])
        if hands and (view.silent or not hands.trips <= view.heard):
            return End.UNABLE

        script = yield from self._best_script()
        self.orders = orders = script.orders
        if hands and orders.watched and set(self._declined.values()) - {BUSY}:
            return End.UNABLE  # crews can use a feeder whose agent will not answer
        if self.stale:
            return End.AGAIN
        if not orders.moves:
            return End.DONE
        if self._wants_crew(orders.moves[0][0]):
            return End.NEEDS_CREW
        if not (yield from self._award(orders)):
            return End.WAIT
        if orders.plan:
            orders.log_plan(self._setting.console)
        for (move, purpose), live in zip(orders.moves, script.live, strict=True):
            if self.stale:
                return End.AGAIN
            if self._wants_crew(move):
                return End.NEEDS_CREW
            if end := (yield from self._switch(move, purpose, live)):
                return end
        return End.DONE

    def _best_script(self) -> Story:
        """First with the dark area's ties alone; then with ever more neighbours making room."""
        view = self.view
        alone = self._case(view.group, NONE)
        dark, least_kw = self._local_models.dark(view.group, alone)
        if not dark:
            return self._local_models.script(view.group, alone)
        yield from self._call(self._with_coupled(self._local_models.ties_of(dark)))
        yield from self._complete()
        strangers = view.usable() - view.group
        full = [
            t for f in strangers for t, kw in view.proposals[f].spare_kw.items() if kw < least_kw
        ]
        script = self._script(self._topology.switches_within(strangers).union(full))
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
        if not (feeders := self._unasked(ties)):
            return
        calls = [
            (Address("feeder", f), CallForProposals(self.session, tuple(ties[f]), self._until_s))
            for f in feeders
        ]
        self._hear(zip(feeders, (yield from self._agent.ask_all(calls)), strict=True))

    def _call_for_room(self) -> Story:
        """Each feeder that has answered asks those of its neighbours that nobody has yet."""
        calls = []
        taken = set[int]()
        for feeder in sorted(self.view.usable(), key=lambda f: (f != self._own, f)):
            near = self._topology.feeders.with_coupled(self._topology.around(frozenset([feeder])))
            if others := self._unasked(near - taken):
                taken.update(others)
                calls.append(
                    (
                        Address("feeder", feeder),
                        CallForRoom(self.session, tuple(others), self._until_s),
                    )
                )
        rooms = yield from self._agent.ask_all(calls, self._agent.post.links.rules.patience_s)
        for (_, call), room in zip(calls, rooms, strict=True):
            self._hear(
                room.replies.items()
                if isinstance(room, Room)
                else ((f, None) for f in call.neighbours)
            )
        yield from self._complete()

    def _complete(self) -> Story:
        """Call every partner of those that have answered, and ask after what they are unsure of."""
        view = self.view
        owner = self._setting.directory.owner
        while partners := self._unasked(view.partners):
            yield from self._call(dict.fromkeys(partners, ()))
        polls = [(owner[switch], Poll(switch)) for switch in view.unsure()]
        for reply in (yield from self._agent.ask_all(polls)) if polls else ():
            learn(view.positions, reply.positions if reply else {})

    def _unasked(self, feeders: Iterable[int]) -> list[int]:
        return sorted(
            [f for f in feeders if f not in self.view.proposals and f not in self._declined]
        )

    def _hear(self, replies: Iterable[tuple[int, Proposal | Refusal | None]]) -> None:
        for feeder, reply in replies:
            if isinstance(reply, Proposal):
                self.view.add(reply)
            else:
                self._declined[feeder] = reply

    def _award(self, orders: Orders) -> Story:
        """Those that lose are released at once. Returns whether all the others have accepted."""
        view = self.view
        timing = self._setting.timing
        for feeder in sorted(view.proposals.keys() - view.group):
            self._agent.tell(
                Address("feeder", feeder), Release(self.session, None, self._interested())
            )
            del view.proposals[feeder]
        switches = tuple(step.switch for move, _ in orders.moves for step in move)
        self._until_s = self._env.now + timing.lease_s + sum(map(timing.switching.of, switches))
        award = Award(self.session, view.group, switches, self._until_s)
        others = [Address("feeder", feeder) for feeder in sorted(view.group - {self._own})]
        replies = yield from self._agent.ask_all([(other, award) for other in others])
        return all(isinstance(reply, Ack) for reply in replies)

    def _wants_crew(self, move: Move) -> bool:
        manual = tuple(step.switch for step in move if not self._topology.remote[step.switch])
        self.wanted = manual
        return bool(manual) and not (self._hands and self._hands.ready.issuperset(manual))

    def _switch(self, move: Move, purpose: str, live: tuple[bool, bool]) -> Story:
        """Returns None if the move was made."""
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
            if (yield self._agent.ask(self._worker(armed), arm)) is None:
                view.silent |= {armed}
                return End.AGAIN
        # Once the order has run out, no copy of it that is still on its way can take effect.
        until_s = self._env.now + takes_s + patience_s
        order = Operate(self.session, step, purpose, live, armed, view.explained, until_s)
        reply: Position | None = yield self._agent.ask(self._worker(step.switch), order, takes_s)
        self._moved |= reply is None or not reply.hindrance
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

    def _interested(self) -> bool:
        return bool(self.orders and self.orders.watched)

    def _release(self) -> Settlement | None:
        view = self.view
        settlement = None
        if view.group:
            over = not (view.suspected or view.found or view.unsure())
            over = over and not self._topology.feeders_at(view.state()) & view.group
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
            share = settlement if feeder in view.group else None
            self._agent.tell(
                Address("feeder", feeder), Release(self.session, share, self._interested())
            )
        return settlement
