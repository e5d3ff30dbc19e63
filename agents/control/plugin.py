"""The public face of the controller's interface, in the network's own IDs."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Literal, Protocol

import simpy
from simpy.events import ProcessGenerator

from gridheal.simulator.errors import InputError, Problem, suggestion
from gridheal.simulator.flow.snapshots import GridModel
from gridheal.simulator.network.model import Network
from gridheal.simulator.state import control


@dataclass(frozen=True)
class Report:
    """What a controller is told.

    trip: `switch` has stayed open, and `indicators` beyond it are lit.
    found: a crew is at `fault`, whose zone has these `buses`, within the switches of `boundary`.
    repaired: it has mended the fault or found no damage, perhaps without a report before.
    changed: the tag on `switch` was lifted, or its battery has run out.

    Each trip has a number, and a crew's `trips` are those that its fault accounts for.
    """

    kind: Literal["trip", "found", "repaired", "changed"]
    switch: str | None = None
    indicators: frozenset[str] = frozenset()
    trips: tuple[int, ...] = ()
    fault: int | None = None
    buses: tuple[str, ...] = ()
    boundary: tuple[str, ...] = ()
    _crew: control.Crew | None = field(default=None, repr=False)


class Console:
    """What a controller can see and do. Sources and grid-forming units count as switches."""

    def __init__(self, model: GridModel, console: control.GridConsole) -> None:
        self._model = model
        self._console = console
        names = model.topology.names
        real = len(names) - len(model.graph.grid_forming)
        self._numbers = {names[switch]: switch for switch in reversed(range(real))}

    @property
    def env(self) -> simpy.Environment:
        """Its time is in seconds."""
        return self._console.env

    @property
    def network(self) -> Network:
        return self._model.network

    def is_closed(self, switch: str) -> bool:
        return self._console.is_closed(self._number(switch))

    def is_live(self, bus: str) -> bool:
        return self._console.is_live(self._model.topology.zone_of("bus", bus))

    def operate(self, action: Literal["open", "close"], switch: str) -> bool:
        """Move a remote switch now. Returns whether it has moved, or was there already."""
        return self._console.operate(self._step(action, switch), "controller", by_crew=False)

    def ask_crew(
        self, report: Report, steps: Iterable[tuple[Literal["open", "close"], str]]
    ) -> None:
        """Have the crew of this report work these switches in turn, before it goes on or leaves."""
        if report._crew is None:
            raise InputError(Problem(f"a report of kind '{report.kind}' comes with no crew"))
        cause = control.RETURN if report.kind == "repaired" else "controller"
        errand = self._errand(report._crew, [self._step(*step) for step in steps], cause)
        report._crew.assign(errand)

    def _errand(
        self, crew: control.Crew, steps: list[control.Step], cause: str
    ) -> ProcessGenerator:
        for step in steps:
            if self._console.is_closed(step.switch) != step.close:
                yield from crew.go_to(step.switch)
                self._console.operate(step, cause, by_crew=True)

    def _step(self, action: str, switch: str) -> control.Step:
        if action not in ("open", "close"):
            raise InputError(Problem(f"an action is 'open' or 'close', not {action!r}"))
        return control.Step(self._number(switch), action == "close")

    def _number(self, switch: str) -> int:
        if switch not in self._numbers:
            hint = suggestion(str(switch), self._numbers, 0.85)
            raise InputError(Problem(f"the controller names an unknown switch {switch!r}{hint}"))
        return self._numbers[switch]


class Controller(Protocol):
    def receive(self, report: Report) -> None: ...


class Plugged:
    """A user's controller, as the simulator calls it."""

    def __init__(
        self, make: Callable[[Console], Controller], model: GridModel, console: control.GridConsole
    ) -> None:
        self._topology = model.topology
        self._trips: dict[int, tuple[int, ...]] = {}
        self._controller = make(Console(model, console))

    def receive(self, report: control.Report) -> None:
        topology = self._topology
        names = self._topology.names
        if isinstance(report, control.Trip):
            lit = frozenset(names[switch] for switch in report.indicators)
            told = Report("trip", names[report.switch], lit, (report.number,))
        elif isinstance(report, control.Changed):
            told = Report("changed", names[report.switch])
        else:
            self._trips[report.fault] = (*self._trips.get(report.fault, ()), *report.trips)
            buses = list(topology.graph.buses)
            told = Report(
                kind="found" if isinstance(report, control.FaultFound) else "repaired",
                trips=self._trips[report.fault],
                fault=report.fault,
                buses=tuple(buses[n] for n in topology.zone_nodes[report.zone] if n < len(buses)),
                boundary=tuple(names[s] for s in sorted(topology.boundary([[report.zone]]))),
                _crew=report.crew,
            )
        self._controller.receive(told)
