"""One run: the grid, its protection and its field work, as the controller's console shows them."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Protocol

import simpy
from simpy.events import ProcessGenerator

from gridheal.simulator.conditions.weather import Storm
from gridheal.simulator.errors import InputError, Problem
from gridheal.simulator.flow.demand import NOMINAL, Demand
from gridheal.simulator.operation.grid import Grid
from gridheal.simulator.operation.islands import Batteries
from gridheal.simulator.operation.load_watch import watch_load
from gridheal.simulator.operation.tags import hang_tags
from gridheal.simulator.operation.tripping import Protection
from gridheal.simulator.state.control import (
    RETURN,
    ControllerFactory,
    GridController,
    Report,
    Step,
    Trip,
)
from gridheal.simulator.state.faults import ActiveFault, Fault
from gridheal.simulator.state.processes import follow
from gridheal.simulator.state.randomness import Purpose


class Field(Protocol):
    """A field model, which decides when faults are found, switched out and repaired."""

    response_s: float  # roughly, from a trip until the repair's own time starts to count
    lead_s: float  # how long crews would need to shed load, should a repair overrun

    def live(self, active: ActiveFault) -> ProcessGenerator:
        """The story of a fault from the moment that it strikes."""

    def call(self, active: ActiveFault, trip: Trip) -> None:
        """Ask for a crew, because a device has stayed open for this fault."""

    def direct_patrol(self, trip: int, zones: frozenset[int]) -> None:
        """Tell the crew for this trip in which zones to look first."""

    def hear_alarm(self, trip: int) -> None:
        """Take note that this trip's alarm has reached the control centre."""

    def close(self) -> None:
        """Cut the model's reference cycles, as the run is over."""


FieldFactory = Callable[[Grid, Protection, Callable[[Report], None], Sequence[Storm]], Field]


def live_through(
    grid: Grid,
    faults: Sequence[Fault],
    storms: Sequence[Storm],
    make_field: FieldFactory,
    make_controller: ControllerFactory,
) -> None:
    """Simulate these faults, until the last is repaired and the last switch has moved.

    The results are left in the grid's logs.
    """
    env = grid.env
    reports = _Reports()
    protection = Protection(grid, reports.on_trip)
    field = make_field(grid, protection, reports.send, storms)
    batteries = Batteries(grid, reports.send) if grid.equipment.batteries else None
    console = _Console(grid, protection, field, batteries)
    reports.connect(field, make_controller(console))

    if grid.equipment.tags:
        hang_tags(grid, reports.send)
    if grid.equipment.shapes.vary:
        watch_load(grid)
    if grid.keep_events:
        for storm in storms:
            env.process(_announce(grid, storm))
    for number, fault in enumerate(faults):
        active = ActiveFault(number, fault, fault.component.zone)
        follow(field.live(active))
    env.run()

    # Without reference cycles, a run's objects are freed at once. To leave them to the garbage
    # collector would take a tenth of a study's time.
    console.close()
    field.close()
    reports.disconnect()
    grid.close()


def _announce(grid: Grid, storm: Storm) -> ProcessGenerator:
    """Write a storm's start and end in the event log."""
    yield grid.env.timeout(storm.at_s)
    grid.log("storm_start", storm.area or "", "area")
    yield grid.env.timeout(storm.duration_s)
    grid.log("storm_end", storm.area or "", "area")


class _Reports:
    """The way by which news reaches the field model and the controller, which are made later."""

    def connect(self, field: Field, controller: GridController) -> None:
        """Name those who hear the news. There is none before the run starts."""
        self._field = field
        self._controller = controller

    def disconnect(self) -> None:
        """Let go of them, as the run is over."""
        del self._field
        del self._controller

    def send(self, report: Report) -> None:
        """Tell the controller."""
        self._controller.receive(report)

    def on_trip(self, trip: Trip, active: ActiveFault) -> None:
        """Call a crew for a device that has stayed open, and tell the controller."""
        active.trips.append(trip.number)
        self._field.call(active, trip)
        self._controller.receive(trip)


class _Console:
    """The grid as its controller may use it: without a view of the faults.

    `GridConsole` says what each method does.
    """

    def __init__(
        self, grid: Grid, protection: Protection, field: Field, batteries: Batteries | None
    ) -> None:
        self._grid = grid
        self._equipment = grid.equipment
        self._protection = protection
        self._field = field
        self._batteries = batteries
        self._switching_may_fail = bool(grid.equipment.odds[Purpose.SWITCHING_FAILURE])
        self._at_end: list[Callable[[], None]] = []
        self.keeps_events = grid.keep_events
        self.steady = grid.steady
        self.env: simpy.Environment = grid.env
        self.state_of = grid.parts.state_of
        self.is_closed = grid.is_closed
        self.next_change_s = grid.next_change_s
        self.cold_until = grid.cold.until
        self.is_live = grid.is_live
        self.hold_generation = grid.generation.hold
        self.explain = grid.explain
        self.messages = grid.messages
        self.uniforms = grid.luck.uniforms
        self.settling = protection.settling
        self.direct_patrol = field.direct_patrol
        self.hear_alarm = field.hear_alarm

    def at_end(self, call: Callable[[], None]) -> None:
        self._at_end.append(call)

    def close(self) -> None:
        """Make the calls that the controller has asked for at the end of the run."""
        for call in self._at_end:
            call()
        self._at_end.clear()

    def moves(self) -> int:
        return self._grid.moves

    def off_normal(self) -> frozenset[int]:
        return frozenset(self._grid.off_normal)

    def blocked(self) -> frozenset[int]:
        return frozenset(self._grid.blocked)

    def forecast(
        self, feeders: frozenset[int], cold_until: Mapping[int, float], until_s: float
    ) -> tuple[Demand, ...]:
        if self._grid.steady:
            return (NOMINAL,)
        shapes = self._equipment.shapes
        now = self.env.now
        until_s += self._field.lead_s
        off = self._grid.generation.waiting(self._grid.topology.feeders.with_coupled(feeders))

        # Each set of zones that are cold together must be carried until the first of them is warm.
        demands = []
        cold_ends_s = {min(time_s, until_s) for time_s in cold_until.values()}
        for end_s in sorted(cold_ends_s, reverse=True):
            cold = frozenset(zone for zone, time_s in cold_until.items() if time_s >= end_s)
            for factors in shapes.extremes(now, end_s):
                demands.append(Demand(factors, cold, off))
        for factors in shapes.extremes(now, until_s):
            demands.append(Demand(factors, unplugged=off))
        present = Demand(shapes.at(now), frozenset(cold_until), off)
        if demands[-1] != present:
            demands.append(present)

        if self._batteries:
            rationed = self._batteries.rations(until_s)
            if rationed:
                return tuple(demand._replace(rationed=rationed) for demand in demands)
        return tuple(demands)

    def expected_end_s(self, zones: Iterable[int]) -> float:
        repair_s = self._equipment.zone_repair_s
        longest_s = 0.0
        for zone in zones:
            if repair_s[zone] > longest_s:
                longest_s = repair_s[zone]
        return self.env.now + self._field.response_s + longest_s

    def operate(self, step: Step, cause: str, by_crew: bool) -> bool:
        grid = self._grid
        topology = grid.topology
        switch = step.switch
        if not (by_crew or topology.remote[switch]):
            message = f"switch '{topology.names[switch]}' is manual, and needs a crew"
            raise InputError(Problem(message))
        if grid.is_closed(switch) == step.close:
            return True

        returning = cause == RETURN
        if switch in grid.blocked and not (returning and switch in grid.off_normal):
            return False
        if not returning:
            fails = switch in grid.broken
            if self._switching_may_fail and not fails:
                fails = grid.mishap(Purpose.SWITCHING_FAILURE, switch)
            if fails:
                grid.log("switching_failure", topology.names[switch], "switch", cause)
                return False

        grid.move(step, cause)
        if step.close:
            self._protection.closed_by_hand(switch)
        return True

    def note(self, kind: str, detail: str, levels: Iterable[tuple[int, int]] = ()) -> None:
        grid = self._grid
        if not grid.keep_events:
            return
        event = len(grid.events)
        real_switches = len(grid.model.graph.switches)
        for switch, level in levels:
            if switch < real_switches:
                grid.levels.append((event, grid.topology.names[switch], level))
        grid.log(kind, "", "", detail)

    def warn(self, message: str) -> None:
        self._grid.warnings.append(message)
