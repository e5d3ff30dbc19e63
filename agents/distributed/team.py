"""Installs the agents, and brings each report to the one agent that could sense it."""

from typing import cast

from gridheal.agents.comms.agent import Agent, Post
from gridheal.agents.comms.directory import CENTRE, Address
from gridheal.agents.comms.installation import Installation
from gridheal.agents.comms.links import Links
from gridheal.agents.distributed.crew_terminal import CrewTerminal
from gridheal.agents.distributed.feeder_agent import FeederAgent
from gridheal.agents.distributed.local_models import LocalModels
from gridheal.agents.distributed.messages import KnownTrip
from gridheal.agents.distributed.setting import Setting
from gridheal.agents.distributed.standby import Standby
from gridheal.agents.distributed.switchgear import Switchgear
from gridheal.agents.distributed.zone_agent import ZoneAgent
from gridheal.agents.switching.execution import Telecontrol, Timing
from gridheal.agents.switching.order_book import OrderBook
from gridheal.simulator.state.control import Changed, GridConsole, Report, Trip


class Team:
    """The controller of policy `agents`: all of one run's agents, and the operator on standby.

    `order_book` is the operator's, and no agent has it.
    """

    def __init__(
        self,
        order_book: OrderBook,
        local_models: LocalModels,
        installation: Installation,
        timing: Timing,
        lease_s: float,
        console: GridConsole,
    ) -> None:
        directory = installation.directory
        self._directory = directory
        links = Links(installation.rules, directory, console)
        post = Post(console.env, links, self._start)
        self._post = post
        gear = Switchgear(directory.topology, console, post)
        telecontrol = Telecontrol(CENTRE, links, timing)
        calls = installation.crew_calls(console.env, links)
        self._operator = Standby(order_book, console, telecontrol, calls, gear, self._hand_back)
        self._setting = Setting(
            post, directory, console, gear, local_models, order_book.has_indicator, timing, lease_s
        )
        self._trips: dict[int, KnownTrip] = {}  # until a crew has accounted for them
        console.at_end(self._disband)

    def receive(self, report: Report) -> None:
        """Bring a report to the operator, and to the one agent that could sense it."""
        agent = self._post.agent
        self._operator.receive(report)
        if isinstance(report, Changed):
            owner = self._directory.owner[report.switch]
            cast(ZoneAgent, agent(owner)).sense_change(report.switch)
            return
        operator_in_charge = self._operator.is_in_charge(report.zone)
        if isinstance(report, Trip):
            self._trips[report.number] = KnownTrip(report.switch, self._post.env.now)
            first = None if operator_in_charge else self._first_to_notice(report)
            if first:
                cast(ZoneAgent, agent(first)).sense_trip(report)
            return
        trips = {number: self._trips.pop(number) for number in report.trips}
        terminal = cast(CrewTerminal, agent(Address("crew", report.fault)))
        if operator_in_charge:
            terminal.stand_down(report)
        else:
            terminal.pass_on(report, trips)

    def _first_to_notice(self, trip: Trip) -> Address | None:
        """The agent behind the tripped device, or if that is down the next one that went dark."""
        directory = self._directory
        console = self._setting.console
        own = directory.agent_of[trip.zone]
        is_down = self._post.links.is_down
        if not is_down(own, console.env.now):
            return own
        dark = directory.topology.flood([trip.zone], lambda switch, _: console.is_closed(switch))
        agents = sorted({directory.agent_of[zone] for zone in dark})
        for other in agents:
            if not is_down(other, console.env.now):
                return other
        return None

    def _start(self, address: Address) -> Agent:
        if address.kind == "crew":
            return CrewTerminal(address, self._setting, self._operator)
        if address.kind == "zone":
            return ZoneAgent(address, self._setting)
        return FeederAgent(address, self._setting)

    def _disband(self) -> None:
        """Let go of all that refers back to the team, so that it is freed at once."""
        self._post.close()
        del self._operator

    def _hand_back(self, feeder: int) -> None:
        self._setting.switchgear.hand_back(feeder)
        cast(FeederAgent, self._post.agent(Address("feeder", feeder))).restart()
