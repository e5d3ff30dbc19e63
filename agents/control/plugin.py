"""The public face of the controller's interface, in the network's own IDs."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Literal, NamedTuple, Protocol

import simpy
from simpy.events import ProcessGenerator

from gridheal.simulator.errors import InputError, Problem, suggestion
from gridheal.simulator.model.grid_model import GridModel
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


_Crews = dict[tuple[str, int | None], control.Crew]
"""The crew that has made each report, by the report's kind and fault."""


class _Request(NamedTuple):
    """A step that a crew has been asked for, after any `earlier` one for the same switch."""

    step: control.Step
    earlier: simpy.Event | None
    done: simpy.Event


class Console:
    """What a controller can see and do. Sources and grid-forming units count as switches."""

    def __init__(self, model: GridModel, console: control.GridConsole, crews: _Crews) -> None:
        self._model = model
        self._console = console
        self._crews = crews
        self._last_asked: dict[int, simpy.Event] = {}  # by switch: that request's end
        names = model.topology.names
        count = len(names) - len(model.graph.grid_forming)
        # Where two have the same name, the first holds.
        self._numbers = {names[switch]: switch for switch in reversed(range(count))}

    @property
    def env(self) -> simpy.Environment:
        """The SimPy environment. Its time is in seconds."""
        return self._console.env

    @property
    def network(self) -> Network:
        """The network that is being simulated."""
        return self._model.network

    def is_closed(self, switch: str) -> bool:
        """Whether a switch is closed now."""
        return self._console.is_closed(self._number(switch))

    def is_live(self, bus: str) -> bool:
        """Whether a bus has supply now."""
        return self._console.is_live(self._model.topology.zone_of("bus", bus))

    def operate(self, action: Literal["open", "close"], switch: str) -> bool:
        """Move a remote switch now. Returns whether it has moved, or was there already."""
        return self._console.operate(self._step(action, switch), "controller", by_crew=False)

    def ask_crew(
        self, report: Report, steps: Iterable[tuple[Literal["open", "close"], str]]
    ) -> None:
        """Have the crew of this report work these switches in turn, before it goes on or leaves.

        Requests for one switch are carried out in the order in which they were made.
        """
        crew = self._crews.get((report.kind, report.fault))
        if crew is None:
            raise InputError(Problem(f"a report of kind '{report.kind}' comes with no crew"))
        cause = control.RETURN if report.kind == "repaired" else "controller"
        requests = []
        last_asked = self._last_asked.copy()
        for step in [self._step(*step) for step in steps]:
            request = _Request(step, last_asked.get(step.switch), self.env.event())
            last_asked[step.switch] = request.done
            requests.append(request)
        if not crew.has_left:
            self._last_asked = last_asked
        crew.assign(self._errand(crew, requests, cause))

    def _errand(self, crew: control.Crew, requests: list[_Request], cause: str) -> ProcessGenerator:
        """The dispatcher takes it that the steps are for all that is dark on their feeders."""
        topology = self._model.topology
        feeders = topology.feeders_at(request.step.switch for request in requests)
        zones = frozenset[int]().union(*(topology.feeder_zones[feeder] for feeder in feeders))
        for place, (step, earlier, done) in enumerate(requests):
            if earlier and not earlier.triggered:
                crew.stand_by()
                yield earlier
            if self._console.is_closed(step.switch) != step.close:
                yield from crew.go_to(step.switch, [(len(requests) - place, zones)])
                self._console.operate(step, cause, by_crew=True)
            done.succeed()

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
    """A user's control policy. It is made from a `Console`, once for each run."""

    def receive(self, report: Report) -> None:
        """Take in a report, and act on it through the console."""


class Plugged:
    """A user's controller, as the simulator calls it."""

    def __init__(
        self, make: Callable[[Console], Controller], model: GridModel, console: control.GridConsole
    ) -> None:
        self._topology = model.topology
        self._trips: dict[int, tuple[int, ...]] = {}
        self._crews: _Crews = {}
        self._controller = make(Console(model, console, self._crews))

    def receive(self, report: control.Report) -> None:
        """Put a report into the network's own IDs, and pass it to the user's controller."""
        names = self._topology.names
        if isinstance(report, control.Trip):
            told = Report(
                kind="trip",
                switch=names[report.switch],
                indicators=frozenset(names[switch] for switch in report.indicators),
                trips=(report.number,),
            )
        elif isinstance(report, control.Changed):
            told = Report(kind="changed", switch=names[report.switch])
        else:
            told = self._from_crew(report)
            self._crews[told.kind, told.fault] = report.crew
        self._controller.receive(told)

    def _from_crew(self, report: control.FaultFound | control.Repaired) -> Report:
        topology = self._topology
        earlier_trips = self._trips.get(report.fault, ())
        trips = (*earlier_trips, *report.trips)
        self._trips[report.fault] = trips
        buses = list(topology.graph.buses)
        nodes = topology.zone_nodes[report.zone]
        boundary = sorted(topology.boundary([[report.zone]]))
        return Report(
            kind="found" if isinstance(report, control.FaultFound) else "repaired",
            trips=trips,
            fault=report.fault,
            buses=tuple(buses[node] for node in nodes if node < len(buses)),
            boundary=tuple(topology.names[switch] for switch in boundary),
        )
