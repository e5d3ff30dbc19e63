"""One run: the grid, its protection and its field work, as the controller's console shows them."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Protocol

import simpy
from simpy.events import ProcessGenerator

from gridheal.simulator.conditions.weather import Storm
from gridheal.simulator.errors import InputError, Problem
from gridheal.simulator.flow.demand import NOMINAL, Demand
from gridheal.simulator.network.topology import State
from gridheal.simulator.operation.grid import Grid
from gridheal.simulator.operation.islands import Batteries
from gridheal.simulator.operation.load_watch import watch_load
from gridheal.simulator.operation.tags import hang_tags
from gridheal.simulator.operation.tripping import Protection
from gridheal.simulator.state.control import RETURN, ControllerFactory, Report, Step, Trip
from gridheal.simulator.state.faults import ActiveFault, Fault
from gridheal.simulator.state.randomness import Purpose


class Field(Protocol):
    """A field model."""

    response_s: float  # roughly, from a trip until the repair's own time starts to count
    lead_s: float  # how long crews would need to shed load, should a repair overrun

    def live(self, trouble: ActiveFault) -> ProcessGenerator:
        """The story of a fault from the moment that it strikes."""

    def call(self, trouble: ActiveFault, trip: Trip) -> None:
        """A device has stayed open for this fault."""

    def direct_patrol(self, trip: int, zones: frozenset[int]) -> None: ...


FieldFactory = Callable[[Grid, Protection, Callable[[Report], None], Sequence[Storm]], Field]


def live_through(
    grid: Grid,
    faults: Sequence[Fault],
    storms: Sequence[Storm],
    make_field: FieldFactory,
    make_controller: ControllerFactory,
) -> None:
    """Run until the last fault is repaired and the last switch has moved."""
    env = grid.env

    def report(news: Report) -> None:
        controller.receive(news)

    def on_trip(trip: Trip, trouble: ActiveFault) -> None:
        trouble.trips.append(trip.number)
        field.call(trouble, trip)
        report(trip)

    protection = Protection(grid, on_trip)
    field = make_field(grid, protection, report, storms)
    batteries = Batteries(grid, report) if grid.equipment.batteries else None
    controller = make_controller(_Console(grid, protection, field, batteries))
    if grid.equipment.tags:
        hang_tags(grid, report)
    if grid.equipment.shapes.vary:
        watch_load(grid)
    if grid.keep_events:
        for storm in storms:
            env.process(_announce(grid, storm))
    for number, fault in enumerate(faults):
        env.process(field.live(ActiveFault(number, fault, fault.component.zone)))
    env.run()


def _announce(grid: Grid, storm: Storm) -> ProcessGenerator:
    yield grid.env.timeout(storm.at_s)
    grid.log("storm_start", storm.area or "", "area")
    yield grid.env.timeout(storm.duration_s)
    grid.log("storm_end", storm.area or "", "area")


class _Console:
    """The grid as its controller may use it: without a view of the faults."""

    def __init__(
        self, grid: Grid, protection: Protection, field: Field, batteries: Batteries | None
    ) -> None:
        self._grid = grid
        self._equipment = grid.equipment
        self._protection = protection
        self._field = field
        self._batteries = batteries
        self.env: simpy.Environment = grid.env
        self.state_of = grid.state_of
        self.is_closed = grid.is_closed
        self.next_change_s = grid.next_change_s
        self.cold_until = grid.cold_until
        self.is_live = grid.is_live
        self.messages = grid.messages
        self.uniforms = grid.luck.uniforms
        self.settling = protection.settling
        self.direct_patrol = field.direct_patrol

    def blocked(self) -> frozenset[int]:
        return frozenset(self._grid.blocked)

    def forecast(
        self, state: State, cold_until: Mapping[int, float], until_s: float
    ) -> tuple[Demand, ...]:
        grid = self._grid
        equipment = self._equipment
        now = self.env.now
        if grid.steady:
            return (NOMINAL,)
        until_s += self._field.lead_s
        off = grid.topology.islanded(state)
        demands = []
        for end_s in sorted({*(min(t, until_s) for t in cold_until.values())}, reverse=True):
            cold = frozenset(zone for zone, time_s in cold_until.items() if time_s >= end_s)
            demands += [
                Demand(factors, cold, off) for factors in equipment.shapes.extremes(now, end_s)
            ]
        demands += [Demand(f, unplugged=off) for f in equipment.shapes.extremes(now, until_s)]
        if self._batteries and (rationed := self._batteries.rations(until_s)):
            return tuple(demand._replace(rationed=rationed) for demand in demands)
        return tuple(demands)

    def expected_end_s(self, zones: Iterable[int]) -> float:
        longest_s = max((self._equipment.zone_repair_s[zone] for zone in zones), default=0.0)
        return self.env.now + self._field.response_s + longest_s

    def operate(self, step: Step, cause: str, by_crew: bool) -> bool:
        grid = self._grid
        topology = self._grid.topology
        switch = step.switch
        if not (by_crew or topology.remote[switch]):
            message = f"switch '{topology.names[switch]}' is manual, and needs a crew"
            raise InputError(Problem(message))
        if grid.is_closed(switch) == step.close:
            return True
        if switch in grid.blocked and not (cause == RETURN and switch in grid.off_normal):
            return False
        if cause != RETURN and (
            switch in grid.broken or grid.mishap(Purpose.SWITCHING_FAILURE, switch)
        ):
            grid.log("switching_failure", topology.names[switch], "switch", cause)
            return False
        grid.move(step, cause)
        if step.close:
            self._protection.closed_by_hand(switch)
        return True

    def note(self, kind: str, detail: str, levels: Iterable[tuple[int, int]] = ()) -> None:
        grid = self._grid
        if grid.keep_events:
            real = len(grid.model.graph.switches)
            grid.levels += [
                (len(grid.events), grid.topology.names[s], n) for s, n in levels if s < real
            ]
            grid.log(kind, "", "", detail)

    def warn(self, message: str) -> None:
        self._grid.warnings.append(message)
