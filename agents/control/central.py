"""Policy `central`: fault location, isolation and service restoration (FLISR) from the centre."""

from collections import Counter

import simpy
from simpy.events import ProcessGenerator

from gridheal.agents.comms.directory import CENTRE
from gridheal.agents.comms.installation import Installation
from gridheal.agents.comms.links import Links
from gridheal.agents.comms.scada import Heard, hear_of
from gridheal.agents.control.control_room import ControlRoom
from gridheal.agents.control.incidents import Incident
from gridheal.agents.control.planning import leading_crew
from gridheal.agents.switching.cases import Phase
from gridheal.agents.switching.execution import Execution, Isolation, Telecontrol, Timing
from gridheal.agents.switching.order_book import OrderBook
from gridheal.simulator.state.control import GridConsole, Trip
from gridheal.simulator.state.processes import follow


class CentralControl(ControlRoom):
    """A control room whose automation acts on each trip that it hears of, ahead of the crews."""

    def __init__(
        self,
        order_book: OrderBook,
        installation: Installation,
        timing: Timing,
        console: GridConsole,
    ) -> None:
        self._links = Links(installation.rules, installation.directory, console)
        self._timing = timing
        self._telecontrol = Telecontrol(CENTRE, self._links, timing)
        calls = installation.crew_calls(console.env, self._links)
        super().__init__(order_book, console, self._telecontrol, calls)
        self._silences: Counter[int] = Counter()  # by switch

    def _hear_of_trip(self, trip: Trip) -> None:
        heard = self._listen_for(trip)
        if heard:
            self._act_on(trip, heard, self._env.now + heard.after_s)
        else:
            super()._hear_of_trip(trip)
            self._env.process(self._poll_for(trip))

    def _listen_for(self, trip: Trip) -> Heard | None:
        behind = []
        if self._links.rules.outages:
            topology = self._topology
            state = self._console.state_of(topology.switch_feeders[trip.switch])
            exits = (
                way for zone in topology.joined(trip.zone, state) for way in topology.exits[zone]
            )
            behind = [switch for switch, _ in exits if self._order_book.has_indicator[switch]]
        return hear_of(trip, self._links, behind, self._env.now)

    def _poll_for(self, trip: Trip) -> ProcessGenerator:
        """An alarm that has not got through is fetched when the link returns."""
        terminal = self._links.directory.owner[trip.switch]
        tripped_s = self._env.now
        failures = 0
        while True:
            yield self._env.timeout(self._links.rules.patience_s)
            failures += 1
            tries_again = yield from self._links.pause(terminal, CENTRE, failures)
            is_open = trip.number in self._trips and not self._console.is_closed(trip.switch)
            if not (tries_again and is_open):
                return
            if heard := self._listen_for(trip):
                self._act_on(trip, heard, tripped_s)
                return

    def _act_on(self, trip: Trip, heard: Heard, known_s: float) -> None:
        """Locate the fault, and have it isolated. Planning starts `decision_s` after `known_s`."""
        feeders = self._topology.switch_feeders[trip.switch]
        state = self._console.state_of(feeders)
        areas = self._order_book.suspect(state, trip.zone, heard.lit, heard.unheard)
        is_dealt_with = self._order_book.is_all_remote
        if not is_dealt_with:
            is_dealt_with = self._is_all_that_is_out(self._topology.joined(trip.zone, state), state)
        incident = self._suspect(trip, areas, is_dealt_with)
        incident.silent = frozenset()
        incident.decided_s = max(incident.decided_s, known_s + self._timing.decision_s)
        areas = incident.suspected[trip.number].areas
        zones = areas[0] if len(areas) == 1 else frozenset[int]().union(*areas)
        self._console.direct_patrol(trip.number, zones)
        if self._topology.remote[trip.switch]:
            self._console.hear_alarm(trip.number)
        if self._timing.is_parallel:
            isolation = Isolation(self._topology, self._console, self._telecontrol, feeders)
            incident.isolating += (isolation,)
            switches = self._order_book.isolating(state, areas)
            follow(self._isolate(isolation, switches, trip.zone, self._env.now + heard.after_s))
        is_deciding = incident.decided_s > self._env.now and not incident.phase.by_crews
        self._after_news(incident, trip.zone, Phase.BY_REMOTE, is_urgent=is_deciding)

    def _isolate(
        self, isolation: Isolation, switches: list[int], zone: int, from_s: float
    ) -> ProcessGenerator:
        if from_s + self._timing.usual_s <= self._env.now or self._timing.own_s:
            yield self._env.timeout(0)  # nothing moves while protection is still reporting
        yield from isolation.open_all(switches, from_s)
        if isolation.stuck or isolation.silent:
            self._note_failures(isolation, min(self._topology.zone_feeders[zone]))

    def _has_to_prepare(self, incident: Incident) -> bool:
        return bool(incident.isolating) or incident.decided_s > self._env.now

    def _prepare(self, incident: Incident, revision: int) -> ProcessGenerator:
        if incident.phase is Phase.BY_CREWS and not leading_crew(incident).takes_time:
            return
        wait_s = incident.decided_s - self._env.now
        if wait_s > 0:
            yield simpy.Timeout(self._env, wait_s)
        for isolation in incident.isolating:
            if not isolation.has_ended:
                yield isolation.end()
        if incident.revision == revision:
            incident.isolating = ()

    def _phase_for(self, crew_is_present: bool) -> Phase:
        """While no crew is there, remote control does what it can."""
        if crew_is_present or self._order_book.is_all_remote:
            return Phase.BY_CREWS
        return Phase.BY_REMOTE_THEN_CREWS

    def _wake(self, incident: Incident, by_remote: bool = False) -> None:
        super()._wake(incident, by_remote)
        if not incident.phase.is_due:
            incident.phase = Phase.BY_REMOTE

    def _note_failures(self, execution: Execution, feeder: int) -> None:
        incident = self._incidents.holding(feeder)
        if incident:
            for switch in sorted(execution.silent - incident.silent):
                follow(self._try_again(switch, feeder))
        super()._note_failures(execution, feeder)

    def _try_again(self, switch: int, feeder: int) -> ProcessGenerator:
        """A switch that has not answered is tried again when its link returns."""
        self._silences[switch] += 1
        terminal = self._links.directory.owner[switch]
        tries_again = yield from self._links.pause(CENTRE, terminal, self._silences[switch])
        if not tries_again:
            return
        incident = self._incidents.holding(feeder)
        if not (incident and switch in incident.silent):
            del self._silences[switch]
            return
        incident.silent -= {switch}
        self._reconsider_all([incident], by_remote=True)
