"""Policy `none`: protection clears the fault, and everyone behind it waits for the repair."""

from collections.abc import Callable

from simpy.events import ProcessGenerator

from gridheal.agents.switching.execution import Execution, Outcome
from gridheal.simulator.network.topology import Topology
from gridheal.simulator.operation.equipment import Equipment
from gridheal.simulator.state.control import (
    RETURN,
    Attempt,
    Crew,
    FaultFound,
    GridConsole,
    Move,
    Repaired,
    Report,
    Step,
    Trip,
)


class _ByHand(Execution):
    """Switching that one crew does by itself. It leaves a switch open if that `is_held`."""

    has_crew = True

    def __init__(
        self, topology: Topology, console: GridConsole, crew: Crew, is_held: Callable[[int], bool]
    ) -> None:
        super().__init__(topology, console, None, frozenset())
        self._crew = crew
        self._is_held = is_held

    def fetch_crew(self, switch: int) -> Attempt:
        return self._crew.go_to(switch)

    def permits(self, move: Move) -> bool:
        """Another fault may have been found while the crew was on its way."""
        return not (move[0].close and self._is_held(move[0].switch))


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
        by_hand = self._by_hand(report.crew)
        while True:
            route = self._equipment.route(report.zone, frozenset(held))
            candidates = route.switches if report.planned else route.protective_devices
            for switch in candidates:
                outcome = Outcome.DONE
                if self._console.is_closed(switch):
                    outcome = yield from by_hand.run([((Step(switch, False),), "isolation")])
                if outcome is Outcome.DONE:
                    held.append(switch)
                    break
            else:
                return

    def _close(self, switches: list[int], crew: Crew) -> ProcessGenerator:
        by_hand = self._by_hand(crew)
        for switch in dict.fromkeys(switches):
            if not self._is_held(switch):
                yield from by_hand.run([((Step(switch, True),), RETURN)])

    def _by_hand(self, crew: Crew) -> _ByHand:
        return _ByHand(self._equipment.model.topology, self._console, crew, self._is_held)

    def _is_held(self, switch: int) -> bool:
        if switch in self._tripped.values():
            return True
        return any(switch in held for held in self._held.values())
