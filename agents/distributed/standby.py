"""The operator under policy `agents`, who keeps count of the faults and steps in when called."""

from collections.abc import Callable
from functools import partial
from itertools import filterfalse

from simpy.events import ProcessGenerator

from gridheal.agents.comms.directory import CENTRE, Address
from gridheal.agents.comms.radio import CrewCalls
from gridheal.agents.comms.scada import Poll
from gridheal.agents.control.control_room import ControlRoom
from gridheal.agents.control.incidents import Incident
from gridheal.agents.distributed.messages import HandBack
from gridheal.agents.distributed.switchgear import Switchgear
from gridheal.agents.switching.cases import Orders, Phase
from gridheal.agents.switching.execution import Telecontrol
from gridheal.agents.switching.grouping import Feeders, tied
from gridheal.agents.switching.order_book import OrderBook
from gridheal.simulator.state.control import FaultFound, GridConsole, Repaired
from gridheal.simulator.state.processes import follow


class Standby(ControlRoom):
    """The control room that takes over an incident when the agents cannot finish it.

    It sits at the centre, and has the links that central control has. Once called, it directs the
    crews as under `central`, but no automation acts on those feeders until they are handed back.
    """

    def __init__(
        self,
        order_book: OrderBook,
        console: GridConsole,
        telecontrol: Telecontrol,
        calls: CrewCalls | None,
        gear: Switchgear,
        on_hand_back: Callable[[int], None],
    ) -> None:
        super().__init__(order_book, console, telecontrol, calls)
        self._links = telecontrol.links
        self._in_hand = gear.in_hand
        self._on_hand_back = on_hand_back
        self._unread: set[int] = set()  # switches that the agents have moved, unknown to it
        self._handing_back: set[int] = set()

    def is_in_charge(self, zone: int) -> bool:
        """Whether the operator has taken over a feeder of this zone."""
        return not self._in_hand.isdisjoint(self._topology.zone_feeders[zone])

    def take_over(self, report: FaultFound | Repaired) -> None:
        """Hear from a crew that the agents cannot finish, and take charge of its incident."""
        self._when_heard(report, self._take_over)

    def check(self, report: FaultFound | Repaired) -> None:
        """Hear from a crew that the agents have let it go on."""
        if isinstance(report, Repaired):
            self._when_heard(report, self._check)

    def _when_heard(
        self, report: FaultFound | Repaired, act: Callable[[FaultFound | Repaired], None]
    ) -> None:
        if self._means.calls:
            self._means.calls.then(report.fault, partial(act, report))
        else:
            act(report)

    def _take_over(self, report: FaultFound | Repaired) -> None:
        incident = self._incidents.holding(min(self._topology.zone_feeders[report.zone]))
        if incident and report.fault in incident.jobs() and not self.is_in_charge(report.zone):
            self._console.note("take_over", "")
            self._claim(incident.feeders)

    def _check(self, report: FaultFound | Repaired) -> None:
        """After the last repair, all must be back to normal."""
        incident = self._incidents.holding(min(self._topology.zone_feeders[report.zone]))
        if not incident or report.fault not in incident.finished or self._is_its_own(incident):
            return
        if len(incident.jobs()) > 1 or incident.suspected:
            del incident.finished[report.fault]
            return
        off_normal: Feeders = frozenset()
        if not self._incidents.any_but(incident):
            off_normal = self._topology.feeders_at(self._console.off_normal())
        if off_normal and not self._console.settling(off_normal):
            incident.borrowed = off_normal
            self._take_over(report)
        else:
            self._close(incident)

    def _is_its_own(self, incident: Incident) -> bool:
        return not self._in_hand.isdisjoint(incident.feeders)

    def _claim(self, feeders: Feeders) -> None:
        """Have these feeders turned to local control, with all that the agents have tied to them.

        So are any that are off normal, and that no incident is tied to.
        """
        topology = self._topology
        state = self._console.off_normal()
        off_normal = topology.feeders_at(state)
        every_holder = self._incidents.touching(off_normal)
        looked_after = tied(
            topology, state, frozenset[int]().union(*(i.feeders for i in every_holder))
        )
        orphans = off_normal - looked_after - self._in_hand
        claimed = frozenset[int]()
        feeders |= orphans
        while not feeders <= claimed:
            claimed = tied(topology, state, feeders)
            feeders = claimed.union(*(each.feeders for each in self._incidents.touching(claimed)))
        new = claimed - self._in_hand
        self._in_hand |= new
        self._unread |= {
            s for s in state if topology.remote[s] and topology.switch_feeders[s] <= new
        }
        incidents = self._incidents.touching(claimed)
        incidents[0].borrowed |= orphans
        for incident in incidents:
            if not new.isdisjoint(incident.feeders):
                for fault, work in incident.jobs().items():
                    work.crew.hold()
                    incident.held[fault] = work.crew
        self._reconsider_all(incidents)

    def _hold_until_heard(self, report: FaultFound | Repaired) -> None:
        if self.is_in_charge(report.zone):
            report.crew.hold()

    def _put_to_work(self, report: FaultFound | Repaired, incident: Incident) -> None:
        if self._is_its_own(incident):
            super()._put_to_work(report, incident)
        else:
            self._desk.part(incident)

    def _start(
        self, incident: Incident, is_urgent: bool = True, may_turn_back: bool = True
    ) -> None:
        if not self._is_its_own(incident):
            incident.phase = Phase.AT_REST
        elif incident.feeders <= self._in_hand:
            super()._start(incident, is_urgent, may_turn_back)
        else:
            self._claim(incident.feeders)

    def _has_to_prepare(self, incident: Incident) -> bool:
        return True

    def _prepare(self, incident: Incident, revision: int) -> ProcessGenerator:
        """Find out what the agents have switched: by a poll, or else by sending the crew."""
        console = self._console
        state = console.state_of(self._desk.feeders_of(incident))
        self._unread -= incident.tripped
        for switch in sorted(self._unread & state):
            terminal = self._links.directory.owner[switch]
            _, answered_s = self._links.exchange(self._env.now, CENTRE, terminal, Poll(switch))
            if answered_s is None and incident.held:
                looking, *others = sorted(incident.held.values(), key=lambda c: not c.is_present)
                for crew in others:
                    crew.stand_by()
                yield from looking.go_to(switch)
            if incident.revision != revision:
                return
            self._unread.discard(switch)
        for each in self._incidents.touching(self._topology.around(incident.feeders)):
            for suspicion in each.suspected.values():  # what is live again is healthy
                dark = (frozenset(filterfalse(console.is_live, a)) for a in suspicion.areas)
                suspicion.areas = tuple(filter(None, dark))

    def _may_carry_out(self, orders: Orders, incident: Incident) -> bool:
        if orders.feeders <= self._in_hand:
            return True
        self._claim(orders.feeders | incident.feeders)
        return False

    def _close(self, incident: Incident) -> None:
        super()._close(incident)
        for feeder in sorted(self._in_hand - self._handing_back):
            if self._is_done_with(feeder):
                self._handing_back.add(feeder)
                follow(self._hand_back(feeder))

    def _hand_back(self, feeder: int) -> ProcessGenerator:
        has_arrived = yield from self._links.insist(CENTRE, Address("feeder", feeder), HandBack())
        self._handing_back.remove(feeder)
        if has_arrived and self._is_done_with(feeder):
            self._on_hand_back(feeder)

    def _is_done_with(self, feeder: int) -> bool:
        return not (self._incidents.holding(feeder) or self._is_off_normal(frozenset([feeder])))
