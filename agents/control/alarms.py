"""The policies without automation need the links too: for alarms, and to reach their crews."""

from collections.abc import Callable

from simpy.events import ProcessGenerator

from gridheal.agents.comms.directory import CENTRE
from gridheal.agents.comms.installation import Installation
from gridheal.agents.comms.links import Links
from gridheal.agents.comms.radio import CrewCalls
from gridheal.agents.comms.scada import Alarm
from gridheal.simulator.state.control import GridConsole, GridController, Report, Trip
from gridheal.simulator.state.processes import follow


class OverLinks:
    """A controller that works no switch remotely, in a centre whose links may fail."""

    def __init__(
        self,
        installation: Installation,
        make: Callable[[GridConsole, CrewCalls | None], GridController],
        console: GridConsole,
    ) -> None:
        self._console = console
        self._links = Links(installation.rules, installation.directory, console)
        self._controller = make(console, installation.crew_calls(console.env, self._links))

    def receive(self, report: Report) -> None:
        """Pass on a report. A remote device that has tripped also sends its alarm."""
        self._controller.receive(report)
        if isinstance(report, Trip) and self._links.directory.topology.remote[report.switch]:
            follow(self._sound_alarm(report))

    def _sound_alarm(self, trip: Trip) -> ProcessGenerator:
        terminal = self._links.directory.owner[trip.switch]
        has_arrived = yield from self._links.insist(terminal, CENTRE, Alarm(trip.switch))
        if has_arrived:
            self._console.hear_alarm(trip.number)
