"""Policy `none`: protection clears the fault, and everyone behind it waits for the repair."""

from simpy.events import ProcessGenerator

from gridheal.simulator.operation.equipment import Equipment
from gridheal.simulator.state.control import (
    RETURN,
    Crew,
    FaultFound,
    GridConsole,
    Repaired,
    Report,
    Step,
    Trip,
)


class WaitForRepair:
    """The controller that restores nothing: a crew closes what has tripped, after its repair."""

    def __init__(self, equipment: Equipment, console: GridConsole) -> None:
        self._equipment = equipment
        self._console = console
        self._tripped: dict[int, int] = {}  # the switch of each trip not yet accounted for
        self._held: dict[int, list[int]] = {}  # the switches kept open for each fault

    def receive(self, report: Report) -> None:
        """Note a trip, or give a crew the switching that goes before or after its repair."""
        if isinstance(report, Trip):
            self._tripped[report.number] = report.switch
        elif isinstance(report, FaultFound | Repaired):
            held = self._held.setdefault(report.fault, [])
            held += [self._tripped.pop(trip) for trip in report.trips]
            if isinstance(report, Repaired):
                report.crew.assign(self._close(self._held.pop(report.fault), report.crew))
            elif self._equipment.route(report.zone, frozenset(held)).switches:
                report.crew.assign(self._make_safe(report, held))

    def _make_safe(self, report: FaultFound, held: list[int]) -> ProcessGenerator:
        """Cut off the zone in which the crew is to work.

        For planned work, open the nearest switch. For a fault that tripped nothing, as it struck in
        the dark, open the device that would have tripped. Of paths in parallel, each is opened.
        """
        while True:
            route = self._equipment.route(report.zone, frozenset(held))
            candidates = route.switches if report.planned else route.protective_devices
            for switch in candidates:
                if self._console.is_closed(switch):
                    yield from report.crew.go_to(switch)
                if self._console.operate(Step(switch, False), "isolation", by_crew=True):
                    held.append(switch)
                    break
            else:
                return

    def _close(self, switches: list[int], crew: Crew) -> ProcessGenerator:
        for switch in dict.fromkeys(switches):
            if not self._is_held(switch):
                yield from crew.go_to(switch)
            if not self._is_held(switch):  # another fault may have struck on the way there
                self._console.operate(Step(switch, True), RETURN, by_crew=True)

    def _is_held(self, switch: int) -> bool:
        if switch in self._tripped.values():
            return True
        return any(switch in held for held in self._held.values())
