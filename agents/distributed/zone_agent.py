"""A zone agent follows the fault current, isolates the fault, and works its own switches."""

from functools import partial
from typing import Any

from simpy.events import ProcessGenerator

from gridheal.agents.comms.agent import Agent, Later, Story
from gridheal.agents.comms.directory import Address
from gridheal.agents.distributed.messages import (
    ACK,
    Arm,
    Clue,
    Follow,
    Located,
    Lock,
    Notice,
    Operate,
    Passage,
    Poll,
    Query,
    Seen,
)
from gridheal.agents.distributed.setting import Setting
from gridheal.agents.switching.location import beyond
from gridheal.simulator.network.topology import GRID
from gridheal.simulator.state.control import Trip
from gridheal.simulator.state.processes import launch

_REMINDERS = 20
_REMINDER_S = 30.0
_ON_CLOSING_S = 60.0  # a trip so soon after a crew's closing is put down to it

SwitchOrder = Lock | Operate | Poll
Exit = tuple[int, int]  # a switch, and the zone beyond it


class ZoneAgent(Agent):
    """The agent of one section, which locates and isolates faults with its neighbours.

    It sees the switches in and round its section, and the indicators of those that it owns.
    """

    def __init__(self, address: Address, setting: Setting) -> None:
        super().__init__(address, setting.post)
        self._setting = setting
        self._gear = setting.switchgear
        self._console = setting.console
        self._directory = setting.directory
        self._topology = setting.directory.topology
        self._section = self._directory.sections[address.number]
        self._followed: set[tuple[int, int]] = set()  # each trip, with a switch that it came in by

    def sense_trip(self, trip: Trip) -> None:
        """Start to follow the fault current, as a device has tripped and stayed open.

        It is the device that fed this section, or one inside it. If it is in a neighbour's section,
        this agent has lost its voltage and has heard nothing.
        """
        feeder = self._directory.home[trip.zone]
        clue = Clue(
            trip.number, trip.switch, self.env.now, self.post.stamp(), feeder, trip.indicators
        )
        launch(self.env, self._follow(clue, trip.switch, trip.zone))

    def sense_change(self, switch: int) -> None:
        """Tell a switch's feeder agents that its tag was lifted, or its battery has run out."""
        notice = Notice(self._gear.position(switch).positions)
        for feeder in sorted(self._topology.switch_feeders[switch]):
            self.tell(Address("feeder", feeder), notice)

    def handle(self, message: Any, sender: Address) -> object:
        """Answer a question about the fault current, or an order for one of its switches."""
        if isinstance(message, Query):
            return self._passage(message)
        if isinstance(message, Operate):
            return self._after_switching_time(message, message.step.switch)
        if isinstance(message, Follow):
            launch(self.env, self._follow(message.clue, message.switch, message.towards))
            return ACK
        if isinstance(message, Arm):
            return self._gear.arm(message)
        if isinstance(message, Lock) and self._console.is_closed(message.switch):
            return self._after_switching_time(message, message.switch)
        return self._work(message, message.switch)

    def _passage(self, query: Query) -> Passage:
        """Say whether the current passed a switch, and follow it if it came into this section."""
        closed = self._console.is_closed(query.switch)
        lit = query.switch in query.clue.lit
        if lit and closed and query.towards in self._section:
            launch(self.env, self._follow(query.clue, query.switch, query.towards))
        return Passage(closed, lit)

    def _after_switching_time(self, order: SwitchOrder, switch: int) -> Later:
        switching_s = self._setting.timing.switching.of(switch)
        return Later(switching_s, partial(self._work, order, switch))

    def _work(self, order: SwitchOrder, switch: int) -> object:
        """Carry out an order now, or as soon as the voltage has stopped blinking."""
        if self._console.settling(self._topology.switch_feeders[switch]):
            return self._work_once_settled(order, switch)
        if isinstance(order, Poll):
            return self._gear.position(switch)
        if self.is_down:
            return self._gear.position(switch, hindrance="down")
        if isinstance(order, Lock):
            return self._gear.lock_open(switch, order.clue.trip, order.clue.stamp)
        return self._gear.operate(order, by_crew=False)

    def _work_once_settled(self, order: SwitchOrder, switch: int) -> Story:
        yield from self._gear.settled(switch)
        return self._work(order, switch)

    def _follow(self, clue: Clue, entry: int, zone: int) -> ProcessGenerator:
        """Follow the current from the switch by which it came in.

        If it went on, the next agent follows it. If not, the fault is here, or with a neighbour
        that cannot say.
        """
        if entry in self._directory.on_loops:  # false alarms could lead round and round a loop
            if (clue.trip, entry) in self._followed:
                return
            self._followed.add((clue.trip, entry))
        is_closed = self._console.is_closed
        area = {zone}
        if zone not in self._section:
            yield self.env.timeout(self._rules.patience_s)
            area = set(self._section_of(zone))
        elif len(self._section) > 1:
            area = self._topology.flood(area, lambda s, far: far in self._section and is_closed(s))
        exits = [way for way in self._exits(area, entry) if is_closed(way[0])]
        while exits:
            went_on, unsure = yield from self._compare(clue, exits)
            if went_on:
                return
            added = {z for _, far in unsure for z in self._section_of(far)} - area
            area |= added
            exits = [way for way in self._exits(added, entry) if way[1] not in area]
        suspected = frozenset(area)
        for switch, closed_s in self._gear.closed_by_crew_s.items():
            just_closed = self.env.now - closed_s < _ON_CLOSING_S
            if just_closed and area.issuperset(self._topology.sides[switch]):
                suspected = beyond(self._topology, is_closed, suspected, zone, switch)
        yield from self._isolate(clue, suspected)

    def _compare(self, clue: Clue, exits: list[Exit]) -> Story:
        """Whether the current is known to have gone on, and the exits that it may have taken."""
        directory = self._directory
        queries = []
        for switch, far in exits:
            queries.append((directory.owner[switch], Query(clue, switch, far)))
        replies = yield from self.ask_all(queries)
        went_on = False
        unsure = []
        for (switch, far), reply in zip(exits, replies, strict=True):
            if reply is None:
                if self._topology.normally_closed[switch]:  # a silent tie is taken to be open
                    unsure.append((switch, far))
            elif not reply.closed:
                continue
            elif not self._setting.has_indicator[switch]:
                unsure.append((switch, far))
            elif not reply.lit:
                continue
            elif directory.owner[switch] == directory.agent_of[far]:
                went_on = True  # the agent that has answered is following it already
            else:
                followed = yield self.ask(directory.agent_of[far], Follow(clue, switch, far))
                if followed is None:
                    unsure.append((switch, far))
                else:
                    went_on = True
        return went_on, unsure

    def _isolate(self, clue: Clue, area: frozenset[int]) -> ProcessGenerator:
        """Have the boundary opened and locked, and tell the feeder agent how that went."""
        boundary = sorted(self._topology.boundary([area]))
        locks = [(self._directory.owner[switch], Lock(clue, switch)) for switch in boundary]
        times = self._setting.timing.switching
        longest_s = max([times.usual_s, *map(times.of, boundary)])
        replies = yield from self.ask_all(locks, longest_s)
        positions = {clue.tripped: Seen(clue.stamp, False)}
        stuck = set()
        silent = set()
        for switch, reply in zip(boundary, replies, strict=True):
            if reply is not None:
                positions |= reply.positions
                if reply.stuck is not None:
                    stuck.add(reply.stuck)
            elif self._topology.normally_closed[switch] and switch != clue.tripped:
                silent.add(switch)
        news = Located(clue, area, positions, frozenset(stuck), frozenset(silent))
        for _ in range(_REMINDERS):  # the feeder agent may be out for a while
            reply = yield self.ask(clue.feeder, news)
            if reply is not None:
                return
            yield self.env.timeout(_REMINDER_S)

    def _exits(self, zones: set[int], entry: int) -> list[Exit]:
        """The ways out of these zones, other than that by which the current came in."""
        exits = []
        for zone in sorted(zones):
            for way in self._topology.exits[zone]:
                switch, far = way
                if far != GRID and far not in zones and switch != entry:
                    exits.append(way)
        return exits

    def _section_of(self, zone: int) -> frozenset[int]:
        return self._directory.sections[self._directory.agent_of[zone].number]
