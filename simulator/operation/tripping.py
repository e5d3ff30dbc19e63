"""What protection does by itself: trip, reclose, sectionalise and lock out."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import count, pairwise
from math import inf, nan
from operator import attrgetter

import simpy
from simpy.events import ProcessGenerator

from gridheal.simulator.operation.equipment import Route
from gridheal.simulator.operation.grid import Grid
from gridheal.simulator.protection.race import Race, race
from gridheal.simulator.protection.short_circuit import FaultCurrents
from gridheal.simulator.state.control import Step, Trip
from gridheal.simulator.state.faults import ActiveFault
from gridheal.simulator.state.processes import launch
from gridheal.simulator.state.randomness import Purpose

_UNSEEN = (
    "a fault's current was below the pickup of every device above it; the nearest was taken to "
    "clear it at once"
)
_NO_EARTH_DATA = "an earth fault was taken as three-phase, for want of zero-sequence data"


@dataclass(slots=True)
class _Cycle:
    """A reclosing device's memory, which it loses after staying closed for its reset time."""

    trips: int = 0
    closed_s: float = inf
    counted: Counter[int] = field(default_factory=Counter)  # by the sectionalisers beyond it


class Protection:
    """`on_trip` hears of each device that is left open, and of the fault behind it."""

    def __init__(self, grid: Grid, on_trip: Callable[[Trip, ActiveFault], None]) -> None:
        self._grid = grid
        self._env = grid.env
        self._equipment = grid.equipment
        self._topology = grid.topology
        self._devices = grid.equipment.devices
        self._on_trip = on_trip
        self._numbers = count()
        self._faults: dict[int, list[ActiveFault]] = {}  # those present, by a feeder of each
        self._cycles: dict[int, _Cycle] = {}
        self._busy: dict[simpy.Process, frozenset[int]] = {}

    def strike(self, trouble: ActiveFault) -> None:
        grid = self._grid
        component = trouble.fault.component
        trouble.present = True
        if component.kind == "switch":
            switch = grid.model.graph.switches[component.id]
            trouble.failed.add(switch)
            grid.broken[switch] += 1
        self._faults.setdefault(self._feeder_of(trouble), []).append(trouble)
        if grid.keep_events:
            currents = self._currents(trouble)
            amperes = currents.at_fault_a if currents and currents.at_fault_a < inf else nan
            grid.log("fault", component.id, component.kind, trouble.fault.kind, amperes)
        self._clear(trouble)

    def remove(self, trouble: ActiveFault, how: str) -> None:
        trouble.present = False
        self._faults[self._feeder_of(trouble)].remove(trouble)
        grid = self._grid
        component = trouble.fault.component
        if component.kind == "switch":
            grid.broken -= Counter([grid.model.graph.switches[component.id]])
        grid.log(how, component.id, component.kind)

    def closed_by_hand(self, switch: int) -> None:
        """A device that was closed by command locks out at its next trip, until it has reset."""
        device = self._devices[switch]
        if device.dead_times_s:
            shots = max(len(device.dead_times_s), device.fast_trips)
            self._cycles[switch] = _Cycle(shots, self._env.now)
        self._after_closing(switch)

    def settling(self, feeders: frozenset[int]) -> simpy.Event | None:
        """The end of something that protection is in the middle of on these feeders."""
        if not self._busy:
            return None
        self._busy = {process: on for process, on in self._busy.items() if process.is_alive}
        return next((p for p, on in self._busy.items() if not on.isdisjoint(feeders)), None)

    def _trip(self, trouble: ActiveFault) -> ProcessGenerator:
        """For as long as the fault is fed, the devices race to clear it.

        Where paths run in parallel, each is cut in turn, and nothing recloses until all are.
        """
        trouble.racing = True
        trouble.fed_since_s = self._env.now
        tripped: list[tuple[int, Route]] = []
        timing_since_s = self._env.now
        while trouble.present and (route := self._route(trouble)).switches:
            currents = self._currents(trouble)
            result = self._race(trouble, route, currents)
            # The devices on a further path have been timing since the fault was first fed.
            wait_s = result.time_s - (self._env.now - timing_since_s if tripped else 0.0)
            if not tripped:
                timing_since_s = self._env.now
            if wait_s > 0:
                yield self._env.timeout(wait_s)
                if not trouble.present or self._route(trouble).switches != route.switches:
                    continue
            for switch in result.tripping:
                seen = currents.through.get(switch) if currents else None
                self._grid.move(
                    Step(switch, False), "protection", trouble, seen.phase_a if seen else nan
                )
                tripped.append((switch, route))
            if not (self._topology.graph.twins and self._route(trouble).switches):
                self._after_clearing(trouble, tripped)
        self._after_clearing(trouble, tripped)
        trouble.racing = False

    def _after_clearing(self, trouble: ActiveFault, tripped: list[tuple[int, Route]]) -> None:
        """A temporary fault goes out, and each device that has tripped goes on by itself."""
        if trouble.present and trouble.fault.kind == "temporary":
            self.remove(trouble, "self_cleared")
        while tripped:
            switch, route = tripped.pop(0)
            self._run(self._reclose(switch, trouble, route), self._topology.switch_feeders[switch])

    def _reclose(self, switch: int, trouble: ActiveFault, route: Route) -> ProcessGenerator:
        """After a trip: wait out the dead time and close again, or else stay open."""
        grid = self._grid
        dead_times_s = self._devices[switch].dead_times_s
        if dead_times_s and switch not in grid.blocked:
            cycle = self._cycles[switch]
            cycle.trips = cycle.trips + 1
            cycle.closed_s = inf
            if cycle.trips <= len(dead_times_s):
                half_s = dead_times_s[cycle.trips - 1] / 2
                yield self._env.timeout(half_s)
                self._sectionalise(switch, trouble, route, cycle)
                yield self._env.timeout(half_s)
                if grid.is_closed(switch):
                    return
                if not self._closes_a_ring(switch, route):
                    cycle.closed_s = self._env.now
                    grid.move(Step(switch, True), "auto-reclose", trouble)
                    self._after_closing(switch)
                    return
            del self._cycles[switch]
            grid.log("lockout", self._topology.names[switch], "switch")
        self._report(switch, trouble, route)

    def _closes_a_ring(self, switch: int, route: Route) -> bool:
        grid = self._grid
        zone = route.beyond(switch)
        if not grid.is_live(zone):
            return False
        return not grid.model.snapshot(grid.state_at(zone) ^ {switch}).radial

    def _sectionalise(self, above: int, trouble: ActiveFault, route: Route, cycle: _Cycle) -> None:
        """Those that carried the current count the trip, and open in the dead time at their count.

        An ideal one opens in the last dead time, unless a nearer one has, or a fuse is yet to try.
        """
        grid = self._grid
        last = cycle.trips == len(self._devices[above].dead_times_s)
        covered = False
        was_fast = cycle.trips <= self._devices[above].fast_trips
        for switch in route.switches[: route.switches.index(above)]:
            device = self._devices[switch]
            if device.kind != "sectionaliser":
                covered |= was_fast and device.kind == "fuse" and switch not in trouble.failed
                continue
            cycle.counted[switch] += 1
            due = cycle.counted[switch] >= device.counts if device.counts else last and not covered
            if due and switch not in grid.blocked and self._works(switch, trouble):
                covered = True
                if grid.is_closed(switch):
                    grid.move(Step(switch, False), "protection", trouble)
                    self._report(switch, trouble, route)

    def _race(self, trouble: ActiveFault, route: Route, currents: FaultCurrents | None) -> Race:
        """The race among the devices that work."""
        if (
            route.protective_devices[-1] in self._topology.grid_forming
        ):  # too weak to operate any other
            return Race(0.0, [route.protective_devices[-1]])
        through = currents.through if currents else {}
        # A fault on a service draws too little to set off the fast trip of an ideal device.
        is_fast = self._is_set_and_fast if trouble.fault.component.on_a_service else self._is_fast
        while True:
            result = race(self._working_devices(trouble, route), self._devices, is_fast, through)
            if all(self._works(switch, trouble) for switch in result.tripping):
                break
        if result.unseen:
            self._grid.warnings.append(_UNSEEN)
        for switch in result.tripping:
            if self._devices[switch].dead_times_s:
                self._cycle(switch).closed_s = inf  # it does not reset while it is timing
        return result

    def _working_devices(self, trouble: ActiveFault, route: Route) -> list[int]:
        """The devices that have not failed. Protection in parallel has to be directional or
        differential, so one of those blocks those that follow it round its loops."""
        protective_devices = [
            switch for switch in route.protective_devices if switch not in trouble.failed
        ]
        if not self._topology.graph.twins:
            return protective_devices
        in_parallel = self._topology.may_parallel
        blocked = {
            far
            for near, far in pairwise(protective_devices)
            if in_parallel(near) and in_parallel(far)
        }
        return [switch for switch in protective_devices if switch not in blocked]

    def _works(self, switch: int, trouble: ActiveFault) -> bool:
        if switch not in trouble.failed and self._grid.mishap(
            Purpose.TRIP_FAILURE, switch, trouble
        ):
            trouble.failed.add(switch)
            self._grid.log("trip_failure", self._topology.names[switch], "switch")
        return switch not in trouble.failed

    def _is_fast(self, switch: int) -> bool:
        fast_trips = self._devices[switch].fast_trips
        return bool(fast_trips) and self._cycle(switch).trips < fast_trips

    def _is_set_and_fast(self, switch: int) -> bool:
        return self._devices[switch].is_set and self._is_fast(switch)

    def _cycle(self, switch: int) -> _Cycle:
        cycle = self._cycles.get(switch)
        if cycle is None or self._env.now - cycle.closed_s >= self._devices[switch].reset_s:
            cycle = self._cycles[switch] = _Cycle()
        return cycle

    def _currents(self, trouble: ActiveFault) -> FaultCurrents | None:
        short_circuit = self._equipment.short_circuit
        if short_circuit is None or trouble.fault.component.kind == "source":
            return None
        fault = trouble.fault
        rules = self._equipment.fault_rules
        luck = self._grid.luck
        position = fault.position
        earth = fault.earth
        if position is None:
            position = 1.0
            if fault.component.kind == "line":
                position = luck.uniform(Purpose.POSITION, trouble.number)
        if earth is None:
            earth = luck.happens(Purpose.EARTH, trouble.number, 0, rules.earth_fault_share)
        ohm = rules.fault_ohm if fault.ohm is None else fault.ohm
        state = self._grid.state_at(trouble.zone)
        currents = short_circuit.currents(fault.component, state, position, earth, ohm)
        if currents and fault.earth and not currents.earth and not trouble.racing:
            self._grid.warnings.append(_NO_EARTH_DATA)
        return currents

    def _report(self, switch: int, trouble: ActiveFault, route: Route) -> None:
        grid = self._grid
        zone = route.beyond(switch)
        carrying = route.switches[: route.switches.index(switch)]
        lit = {
            s
            for s in carrying
            if self._devices[s].indicator and not grid.mishap(Purpose.INDICATOR_MISS, s, trouble)
        }
        if self._equipment.odds[Purpose.INDICATOR_FALSE_ALARM]:
            others = {s for z in grid.joined_to(zone) for s, _ in self._topology.exits[z]}
            lit.update(
                s
                for s in sorted(others.difference(route.switches))
                if self._devices[s].indicator
                and grid.is_closed(s)
                and grid.mishap(Purpose.INDICATOR_FALSE_ALARM, s, trouble)
            )
        self._on_trip(Trip(next(self._numbers), switch, zone, frozenset(lit)), trouble)

    def _after_closing(self, switch: int) -> None:
        feeders = self._grid.feeders_with(switch)
        present = [t for feeder in feeders for t in self._faults.get(feeder, ())]
        for trouble in sorted(present, key=attrgetter("number")):
            if self._route(trouble).switches:
                self._clear(trouble)

    def _clear(self, trouble: ActiveFault) -> None:
        if not trouble.racing:
            self._run(self._trip(trouble), self._topology.zone_feeders[trouble.zone])

    def _run(self, story: ProcessGenerator, feeders: frozenset[int]) -> None:
        if process := launch(self._env, story):
            self._busy[process] = feeders

    def _route(self, trouble: ActiveFault) -> Route:
        return self._equipment.route(trouble.zone, self._grid.state_at(trouble.zone))

    def _feeder_of(self, trouble: ActiveFault) -> int:
        return min(self._topology.zone_feeders[trouble.zone])
