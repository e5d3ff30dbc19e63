"""A zone agent follows the fault current, isolates the fault, and works its own switches."""

from typing import Any

from simpy.events import ProcessGenerator

from gridheal.agents.comms.agent import Agent, Story
from gridheal.agents.comms.directory import CENTRE, Address
from gridheal.agents.comms.scada import Poll
from gridheal.agents.distributed.messages import (
    ACK,
    Clue,
    Follow,
    Located,
    Location,
    Lock,
    Notice,
    Passage,
    Query,
    Reading,
    Seen,
)
from gridheal.agents.distributed.setting import Setting
from gridheal.agents.switching.execution import Isolation, Telecontrol
from gridheal.simulator.network.topology import GRID
from gridheal.simulator.state.control import Move, Trip
from gridheal.simulator.state.processes import follow

Exit = tuple[int, int]  # a switch, and the zone beyond it


class ZoneAgent(Agent):
    """The agent of one section, which locates and isolates faults with its neighbours.

    It sees the positions and the indicators of the switches that it owns, and asks about others.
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
        follow(self._follow(clue, trip.switch, trip.zone))

    def sense_change(self, switch: int) -> None:
        """Tell a switch's feeder agents that its tag was lifted, or its battery has run out."""
        notice = Notice(self._gear.positions([switch]))
        for feeder in sorted(self._topology.switch_feeders[switch]):
            self.tell(Address("feeder", feeder), notice)

    def handle(self, message: Any, sender: Address) -> object:
        """Answer a question about the fault current or about a switch, or lock a switch."""
        if isinstance(message, Query):
            return self._passage(message)
        if isinstance(message, Poll):
            return self._read(message.switch)
        if isinstance(message, Follow):
            follow(self._follow(message.clue, message.switch, message.towards))
        else:
            self._gear.lock(message.switch, message.clue)
        return ACK

    def _passage(self, query: Query) -> Passage:
        """Say whether the current passed a switch, and follow it if it came into this section."""
        closed = self._console.is_closed(query.switch)
        lit = query.switch in query.clue.lit
        if lit and closed and query.towards in self._section:
            follow(self._follow(query.clue, query.switch, query.towards))
        return Passage(closed, lit)

    def _read(self, switch: int) -> Story:
        """Nobody reads a switch while the voltage is blinking."""
        while settled := self._console.settling(self._topology.switch_feeders[switch]):
            yield settled
        return Reading(self._gear.positions([switch]))

    def _may_be_closed(self, switch: int) -> bool:
        is_own = self._directory.owner[switch] == self.address
        return not is_own or self._console.is_closed(switch)

    def _follow(self, clue: Clue, entry: int, zone: int) -> ProcessGenerator:
        """Follow the current from the switch by which it came in.

        If it went on, the next agent follows it. If not, the fault is here, or with a neighbour
        that cannot say.
        """
        if entry in self._directory.on_loops:  # false alarms could lead round and round a loop
            if (clue.trip, entry) in self._followed:
                return
            self._followed.add((clue.trip, entry))
        may_be_closed = self._may_be_closed
        area = {zone}
        if zone not in self._section:
            yield self.env.timeout(self._rules.patience_s)
            area = set(self._section_of(zone))
        elif len(self._section) > 1:
            section = self._section
            area = self._topology.flood(area, lambda s, far: far in section and may_be_closed(s))
        exits = [way for way in self._exits(area, entry) if may_be_closed(way[0])]
        closed = {entry} - {clue.tripped}
        while exits:
            went_on, unsure = yield from self._compare(clue, exits, closed)
            if went_on:
                return
            added = {z for _, far in unsure for z in self._section_of(far)} - area
            area |= added
            exits = [way for way in self._exits(added, entry) if way[1] not in area]
        follow(self._tell_centre(clue, frozenset(area)))
        yield from self._isolate(clue, frozenset(area), closed)

    def _compare(self, clue: Clue, exits: list[Exit], closed: set[int]) -> Story:
        """Whether the current is known to have gone on, and the exits that it may have taken.

        Those that are said to be closed are added to `closed`.
        """
        directory = self._directory
        queries = []
        for switch, far in exits:
            queries.append((directory.owner[switch], Query(clue, switch, far)))
        replies = yield from self.ask_all(queries)
        went_on = False
        unsure = []
        for (switch, far), reply in zip(exits, replies, strict=True):
            if reply is not None and reply.closed:
                closed.add(switch)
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

    def _tell_centre(self, clue: Clue, area: frozenset[int]) -> ProcessGenerator:
        """The patrol is directed from the control centre, as under central control."""
        has_arrived = yield from self._links.insist(self.address, CENTRE, Location(area))
        if has_arrived:
            self._console.direct_patrol(clue.trip, area)
            if self._topology.remote[clue.tripped]:
                self._console.hear_alarm(clue.trip)

    def _isolate(self, clue: Clue, area: frozenset[int], closed: set[int]) -> ProcessGenerator:
        """Have the boundary opened and locked, and tell the feeder agent how that went."""
        topology = self._topology
        isolation = _Locking(self._setting, self.address, clue)
        if self._setting.timing.is_parallel:
            boundary = sorted(topology.boundary([area]))
            for switch in boundary:
                if switch not in closed:
                    self.tell(self._directory.owner[switch], Lock(clue, switch))
            yield from isolation.open_all(s for s in boundary if s in closed and topology.remote[s])
        news = Located(clue, area, isolation.positions, isolation.stuck, isolation.silent)
        failures = 0
        while (yield self.ask(clue.feeder, news)) is None:
            failures += 1
            if not (yield from self._links.pause(self.address, clue.feeder, failures)):
                return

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


class _Locking(Isolation):
    """A zone agent's isolation, which locks each switch that it opens."""

    def __init__(self, setting: Setting, sender: Address, clue: Clue) -> None:
        topology = setting.directory.topology
        telecontrol = Telecontrol(sender, setting.post.links, setting.timing)
        feeders = topology.switch_feeders[clue.tripped]
        super().__init__(topology, setting.console, telecontrol, feeders)
        self._gear = setting.switchgear
        self._clue = clue
        self.positions = {clue.tripped: Seen(clue.stamp, False)}

    def permits(self, move: Move) -> bool:
        return self._gear.obeys(move[0].switch, self._clue.stamp) and super().permits(move)

    def note(self, move: Move, is_made: bool) -> None:
        switch = move[0].switch
        self.positions |= self._gear.positions([switch])
        self._gear.lock(switch, self._clue)
