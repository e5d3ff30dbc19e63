"""The control room's desk: it turns an incident into a case, and finds who is to share its plan."""

from itertools import filterfalse
from math import inf

from gridheal.agents.control.incidents import Incident, Incidents, Written
from gridheal.agents.restoration.search.problem import Outlook
from gridheal.agents.switching.cases import Case, Orders, Phase, Stage
from gridheal.agents.switching.grouping import (
    Feeders,
    bonds,
    compete,
    feeders_of,
    has_outgrown_its_ties,
    linked,
    tied,
)
from gridheal.agents.switching.location import Area
from gridheal.agents.switching.order_book import OrderBook
from gridheal.simulator.flow.demand import NOMINAL
from gridheal.simulator.network.topology import State
from gridheal.simulator.state.control import Crew, GridConsole, horizon_s


class Desk:
    """Writes each incident's orders by itself, unless they would compete with another's."""

    def __init__(self, order_book: OrderBook, incidents: Incidents, console: GridConsole) -> None:
        self._order_book = order_book
        self._model = order_book.model
        self._topology = order_book.topology
        self._incidents = incidents
        self._console = console
        self.load_varies = console.next_change_s() < inf

    def write(self, incident: Incident) -> Written | Feeders:
        """Orders for the present state; or else the feeders that must be planned for with it."""
        console = self._console
        topology = self._topology
        is_alone = not self._incidents.any_but(incident)
        feeders = incident.feeders | incident.borrowed
        if is_alone:
            feeders = self._order_book.tied(console.state_of(feeders), feeders)
        else:
            feeders = self.feeders_of(incident)
        seen = topology.around(feeders)
        while True:
            state = console.state_of(seen)
            case = self._case(incident, feeders, state, seen)
            if not is_alone:
                case = self._among_others(case, incident, seen)
                joint = self._inseparable(incident, case)
                if not joint <= case.feeders:
                    return joint
            orders = self._order_book.orders(case)
            if orders.feeders <= seen or console.state_of(orders.feeders) <= state:
                break
            seen |= topology.around(orders.feeders)  # they bear on feeders that it has not seen
        if not is_alone and orders.moves and (rival := self._rival(orders, incident)):
            return incident.feeders | rival.feeders
        return Written(incident, incident.revision, case, orders, seen)

    def feeders_of(self, incident: Incident) -> Feeders:
        """An incident's own feeders, and those that it has switched or is tied to."""
        feeders = incident.feeders | incident.borrowed
        state = self._console.state_of(feeders)
        if not state:
            return incident.feeders
        if not self._incidents.any_but(incident):
            return self._order_book.tied(state, feeders)
        incident.borrowed &= self._topology.feeders_at(state)
        feeders = incident.feeders | incident.borrowed
        # A chain of ties is followed as far as the first feeder that another incident holds.
        touched = self._topology.switch_feeders
        links = [touched[switch] for switch in state if len(touched[switch]) > 1]
        holders = self._incidents.touching(frozenset[int]().union(feeders, *links))
        others = frozenset[int]().union(*(each.feeders for each in holders)) - incident.feeders
        free = linked(feeders - others, [link - others for link in links])
        return free.union(feeders, *(link for link in links if not link.isdisjoint(free)))

    def part(self, incident: Incident) -> list[Incident]:
        """Part an incident whose faults no longer have to be planned for together."""
        if len(incident.feeders) < 2 or len(incident.links()) < 2:
            return [incident]
        topology = self._topology
        state = self._console.state_of(incident.feeders)
        lost = self._model.snapshot(state).lost
        joined = bonds(topology, state, lost, incident.areas())
        return self._incidents.part(incident, joined, feeders_of(topology, lost))

    def outlook(self, feeders: Feeders, incident: Incident) -> Outlook:
        """The demands that a plan for these feeders must hold for."""
        console = self._console
        if console.steady:
            return (NOMINAL,)
        cold_until = console.cold_until(feeders)
        until_s = 0.0
        if self.load_varies or self._topology.grid_forming:
            # After the last repair, the normal state must carry the cold load until it is warm.
            until_s = horizon_s(incident.ends_s() or cold_until.values(), console.env.now)
        return console.forecast(feeders, cold_until, until_s)

    def _case(self, incident: Incident, feeders: Feeders, state: State, seen: Feeders) -> Case:
        console = self._console
        if incident.tripped:
            touched = self._topology.switch_feeders
            still_open = filterfalse(console.is_closed, incident.tripped)
            incident.tripped = frozenset(s for s in still_open if touched[s] <= feeders)
        stage: Stage = "remote"
        out_of_reach = incident.silent
        sparing = False
        if incident.phase is Phase.BY_CREWS:
            crew = leading_crew(incident)
            stage = "repaired" if incident.finished else "crew"
            out_of_reach = crew.not_reached
            sparing = crew.takes_time
        return Case(
            state,
            feeders,
            incident.areas(),
            incident.tripped,
            stage,
            sparing,
            console.blocked(),
            incident.stuck | out_of_reach,
            self.outlook(seen, incident),
            has_several_crews=sparing and len(incident.found) + len(incident.finished) > 1,
        )

    def _among_others(self, case: Case, incident: Incident, seen: Feeders) -> Case:
        """The case with what it has to know of the other incidents in view."""
        in_view = seen | self._topology.feeders_at(case.state)
        others: Feeders = frozenset()
        barred: frozenset[Area] = frozenset()
        stuck = case.stuck
        for other in self._incidents.touching(in_view):
            if other is not incident:
                others |= other.feeders
                barred |= other.areas()
                stuck |= other.stuck
        feeders = case.feeders - others
        return case._replace(feeders=feeders, stuck=stuck, others=others, barred=barred)

    def _inseparable(self, incident: Incident, case: Case) -> Feeders:
        """The feeders that share an outage with the incident's, or a tie that is overloaded."""
        if not case.others:
            return incident.feeders
        topology = self._topology
        state = case.state
        if has_outgrown_its_ties(self._model, state, case.outlook):
            cluster = tied(topology, state, case.feeders)
            if not cluster.isdisjoint(case.others):
                return cluster
        lost = self._model.snapshot(state).lost
        joint = linked(case.feeders, bonds(topology, state, lost, case.areas | case.barred))
        return incident.feeders | (joint & case.others)

    def _rival(self, orders: Orders, incident: Incident) -> Incident | None:
        """Another incident whose orders, which are under way, need what these need."""
        for other, written in self._incidents.under_way.items():
            theirs = written.orders
            if other is incident or theirs.feeders.isdisjoint(orders.feeders):
                continue
            if orders.dropped and theirs.dropped:  # each would free what the other holds off
                return other
            feeders = orders.feeders | theirs.feeders
            state = self._console.state_of(feeders)
            outlook = self.outlook(feeders, incident)
            to_go = theirs.flipped - (state ^ written.case.state)
            if compete(self._model, state, orders.flipped, to_go, outlook):
                return other
        return None


def leading_crew(incident: Incident) -> Crew:
    """The crew that has reported last, or else the first that is at work."""
    if incident.held:
        return next(reversed(incident.held.values()))
    return next(iter(incident.jobs().values())).crew
