"""The operator under policy `agents`, who keeps count of the faults and steps in when called."""

from collections.abc import Callable
from itertools import filterfalse

from gridheal.agents.control.control_room import ControlRoom
from gridheal.agents.control.incidents import Incident
from gridheal.agents.distributed.switchgear import Switchgear
from gridheal.agents.switching.orders import Dispatcher
from gridheal.simulator.state.control import Crew, FaultFound, GridConsole, Repaired, Trip


class Standby(ControlRoom):
    """The control room that takes over an incident when the agents cannot finish it.

    Once called it works as under policy `manual`, with the incident's switches on local control
    until the last of its faults is repaired.
    """

    def __init__(
        self,
        dispatcher: Dispatcher,
        console: GridConsole,
        gear: Switchgear,
        on_hand_back: Callable[[frozenset[int]], None],
    ) -> None:
        super().__init__(dispatcher, None, console)
        self._gear = gear
        self._on_hand_back = on_hand_back

    def is_in_charge(self, report: Trip | FaultFound | Repaired) -> bool:
        """Whether the operator has taken over the incident that this report belongs to."""
        if not self._gear.in_hand:
            return False
        incident = self._incident_on(self._topology.zone_feeders[report.zone])
        return not self._gear.in_hand.isdisjoint(incident.feeders)

    def take_over(self, report: FaultFound | Repaired) -> None:
        """Turn the incident's switches to local control, and put this report's crew to work."""
        incident = self._incident_on(self._topology.zone_feeders[report.zone])
        if self._gear.in_hand.isdisjoint(incident.feeders):
            self._console.note("take_over", "")
        self._gear.in_hand |= incident.feeders
        incident.revision += 1
        self._put_to_work(report, incident)

    def check(self, report: FaultFound | Repaired) -> None:
        """Check the agents' work. After the last repair, all must be back to normal."""
        if not isinstance(report, Repaired):
            return
        incident = self._incident_on(self._topology.zone_feeders[report.zone])
        if self.is_in_charge(report):
            self.take_over(report)
        elif not incident.concerns():
            off_normal = self._console.state_of(incident.feeders)
            if off_normal:
                self.take_over(report)
            else:
                self._incidents.close(incident)

    def _incident_on(self, feeders: frozenset[int]) -> Incident:
        incident = super()._incident_on(feeders)
        self._extend(incident, feeders)
        return incident

    def _extend(self, incident: Incident, feeders: frozenset[int]) -> bool:
        """Extend an incident to these feeders, and to any that the agents have switched to them."""
        merged = super()._extend(incident, feeders)
        tied = self._tied_to(incident.feeders)
        while not tied <= incident.feeders:
            merged |= super()._extend(incident, tied)
            tied = self._tied_to(incident.feeders)
        if not self._gear.in_hand.isdisjoint(incident.feeders):
            self._gear.in_hand |= incident.feeders
            for trip, concern in incident.suspected.items():  # what is live again is healthy
                dark = (frozenset(filterfalse(self._console.is_live, a)) for a in concern.areas)
                incident.suspected[trip] = concern._replace(areas=tuple(filter(None, dark)))
        return merged

    def _tied_to(self, feeders: frozenset[int]) -> frozenset[int]:
        state = self._console.state_of(feeders)
        return self._topology.feeders_at(state) if state else frozenset()

    def _send(self, crew: Crew, incident: Incident) -> None:
        if not self._gear.in_hand.isdisjoint(incident.feeders):
            self._extend(incident, incident.feeders)
            super()._send(crew, incident)

    def _close(self, incident: Incident) -> None:
        super()._close(incident)
        self._gear.hand_back(incident.feeders)
        self._on_hand_back(incident.feeders)
