"""What protection does by itself: trip, reclose, sectionalise and lock out."""

from collections import Counter
from collections.abc import Callable, Sequence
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
    """The protective devices of one run, which clear each fault that is fed.

    `on_trip` hears of each device that is left open, and of the fault behind it.
    """

    def __init__(self, grid: Grid, on_trip: Callable[[Trip, ActiveFault], None]) -> None:
        self._grid = grid
        self._env = grid.env
        self._equipment = grid.equipment
        self._topology = grid.topology
        self._devices = grid.equipment.devices
        self._on_trip = on_trip
        self._may_fail = bool(grid.equipment.odds[Purpose.TRIP_FAILURE])  # to trip
        self._numbers = count()
        self._faults: dict[int, list[ActiveFault]] = {}  # those present, by a feeder of each
        self._cycles: dict[int, _Cycle] = {}  # by switch
        self._busy: dict[simpy.Process, frozenset[int]] = {}  # each with the feeders that it is on

    def strike(self, active: ActiveFault) -> None:
        """Put a fault on the network, and start to clear it."""
        grid = self._grid
        component = active.fault.component
        active.present = True
        if component.kind == "switch":
            switch = grid.model.graph.switches[component.id]
            active.failed.add(switch)
            grid.broken[switch] += 1
        self._faults.setdefault(self._feeder_of(active), []).append(active)
        if grid.keep_events:
            currents = self._currents(active)
            amperes = currents.at_fault_a if currents and currents.at_fault_a < inf else nan
            grid.log("fault", component.id, component.kind, active.fault.kind, amperes)
        self._clear(active)

    def remove(self, active: ActiveFault, how: str) -> None:
        """Take a fault off the network. `how` is the kind of event that is logged."""
        active.present = False
        feeder = self._feeder_of(active)
        self._faults[feeder].remove(active)
        if not self._faults[feeder]:
            del self._faults[feeder]
        grid = self._grid
        component = active.fault.component
        if component.kind == "switch":
            grid.broken -= Counter([grid.model.graph.switches[component.id]])
        grid.log(how, component.id, component.kind)

    def closed_by_hand(self, switch: int) -> None:
        """Take note that a switch was closed by command, and clear any fault that it now feeds.

        A reclosing device that was closed so locks out at its next trip, until it has reset.
        """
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
        for process, on in self._busy.items():
            if not on.isdisjoint(feeders):
                return process
        return None

    def _trip(self, active: ActiveFault) -> ProcessGenerator:
        """For as long as the fault is fed, the devices race to clear it.

        Where paths run in parallel, each is cut in turn, and nothing recloses until all are.
        """
        env = self._env
        active.racing = True
        active.fed_since_s = env.now
        tripped: list[tuple[int, Route]] = []
        timing_since_s = active.fed_since_s
        while active.present:
            route = self._route(active)
            if not route.switches:
                break
            currents = self._currents(active)
            result = self._race(active, route, currents)

            wait_s = result.time_s
            if tripped:
                # The devices on a further path have been timing since the fault was first fed.
                wait_s -= env.now - timing_since_s
            else:
                timing_since_s = env.now
            if wait_s > 0:
                yield env.timeout(wait_s)
                if not active.present or self._route(active).switches != route.switches:
                    continue

            for switch in result.tripping:
                current_a = nan
                if currents and switch in currents.through:
                    current_a = currents.through[switch].phase_a
                first = self._first_fed(active, switch) if self._busy else active
                self._grid.move(Step(switch, False), "protection", first, current_a)
                tripped.append((switch, route))

            fed_in_parallel = self._topology.graph.twins and self._route(active).switches
            if not fed_in_parallel:
                self._after_clearing(active, tripped)
        self._after_clearing(active, tripped)
        active.racing = False

    def _first_fed(self, active: ActiveFault, switch: int) -> ActiveFault:
        """Of the faults that a switch feeds now, that which has doomed the supply first."""
        first = active
        for feeder in sorted(self._grid.parts.feeders_with(switch)):
            for other in self._faults.get(feeder, ()):
                is_earlier = other.racing and other.fed_since_s < first.fed_since_s
                if is_earlier and switch in self._route(other).switches:
                    first = other
        return first

    def _after_clearing(self, active: ActiveFault, tripped: list[tuple[int, Route]]) -> None:
        """A temporary fault goes out, and each device that has tripped goes on by itself."""
        if active.present and active.fault.kind == "temporary":
            self.remove(active, "self_cleared")
        while tripped:
            switch, route = tripped.pop(0)
            self._run(self._reclose(switch, active, route), self._topology.switch_feeders[switch])

    def _reclose(self, switch: int, active: ActiveFault, route: Route) -> ProcessGenerator:
        """After a trip: wait out the dead time and close again, or else stay open."""
        grid = self._grid
        dead_times_s = self._devices[switch].dead_times_s
        if dead_times_s and switch not in grid.blocked:
            cycle = self._cycles[switch]
            cycle.trips += 1
            cycle.closed_s = inf
            if cycle.trips <= len(dead_times_s):
                half_s = dead_times_s[cycle.trips - 1] / 2
                yield self._env.timeout(half_s)
                self._sectionalise(switch, active, route, cycle)
                yield self._env.timeout(half_s)
                if grid.is_closed(switch):
                    return
                if not self._closes_a_ring(switch, route):
                    cycle.closed_s = self._env.now
                    grid.move(Step(switch, True), "auto-reclose", active)
                    self._after_closing(switch)
                    return
            del self._cycles[switch]
            grid.log("lockout", self._topology.names[switch], "switch")
        self._report(switch, active, route)

    def _closes_a_ring(self, switch: int, route: Route) -> bool:
        """Whether the zone beyond a tripped device has been fed from elsewhere in the dead time."""
        grid = self._grid
        zone = route.beyond(switch)
        if not grid.is_live(zone):
            return False
        return not grid.model.snapshot(grid.parts.state_at(zone) ^ {switch}).radial

    def _sectionalise(self, above: int, active: ActiveFault, route: Route, cycle: _Cycle) -> None:
        """Let the sectionalisers that carried the current count the trip of the device `above`.

        Each opens in the dead time when it reaches its count. An ideal one opens in the last dead
        time, unless a nearer one has, or a fuse is yet to try.
        """
        grid = self._grid
        recloser = self._devices[above]
        is_last = cycle.trips == len(recloser.dead_times_s)
        was_fast = cycle.trips <= recloser.fast_trips
        covered = False  # by a device that is nearer to the fault
        for switch in route.switches[: route.switches.index(above)]:
            device = self._devices[switch]
            if device.kind != "sectionaliser":
                if was_fast and device.kind == "fuse" and switch not in active.failed:
                    covered = True
                continue
            cycle.counted[switch] += 1
            if device.counts:
                due = cycle.counted[switch] >= device.counts
            else:
                due = is_last and not covered
            if due and switch not in grid.blocked and self._works(switch, active):
                covered = True
                if grid.is_closed(switch):
                    grid.move(Step(switch, False), "protection", active)
                    self._report(switch, active, route)

    def _race(self, active: ActiveFault, route: Route, currents: FaultCurrents | None) -> Race:
        """The race among the devices that work."""
        at_source = route.protective_devices[-1]
        if at_source in self._topology.grid_forming:  # too weak to operate any other device
            return Race(0.0, [at_source])
        through = currents.through if currents else {}
        # A fault on a service draws too little to set off the fast trip of an ideal device.
        is_fast = self._is_set_and_fast if active.fault.component.on_a_service else self._is_fast
        while True:
            # A winner that fails to trip drops out, and the race is run again.
            working = self._working_devices(active, route)
            result = race(working, self._devices, is_fast, through)
            if not self._may_fail or all(self._works(each, active) for each in result.tripping):
                break
        if result.unseen:
            self._grid.warnings.append(_UNSEEN)
        for switch in result.tripping:
            if self._devices[switch].dead_times_s:
                self._cycle(switch).closed_s = inf  # it does not reset while it is timing
        return result

    def _working_devices(self, active: ActiveFault, route: Route) -> Sequence[int]:
        """The protective devices on the route that have not failed, and are not blocked.

        Protection in parallel has to be directional or differential, so one of those devices
        blocks those that follow it round its loops.
        """
        working: Sequence[int] = route.protective_devices
        if active.failed:
            working = [switch for switch in working if switch not in active.failed]
        if not self._topology.graph.twins:
            return working
        in_parallel = self._topology.may_parallel
        blocked = set()
        for near, far in pairwise(working):
            if in_parallel(near) and in_parallel(far):
                blocked.add(far)
        return [switch for switch in working if switch not in blocked]

    def _works(self, switch: int, active: ActiveFault) -> bool:
        """Whether a device trips when it should for this fault. A failure is logged once."""
        if switch in active.failed:
            return False
        if self._grid.mishap(Purpose.TRIP_FAILURE, switch, active):
            active.failed.add(switch)
            self._grid.log("trip_failure", self._topology.names[switch], "switch")
            return False
        return True

    def _is_fast(self, switch: int) -> bool:
        """Whether the device's next trip is a fast one."""
        fast_trips = self._devices[switch].fast_trips
        return bool(fast_trips) and self._cycle(switch).trips < fast_trips

    def _is_set_and_fast(self, switch: int) -> bool:
        return self._devices[switch].is_set and self._is_fast(switch)

    def _cycle(self, switch: int) -> _Cycle:
        """The device's reclosing cycle, which is a new one if the device has reset."""
        cycle = self._cycles.get(switch)
        if cycle is None or self._env.now - cycle.closed_s >= self._devices[switch].reset_s:
            cycle = _Cycle()
            self._cycles[switch] = cycle
        return cycle

    def _currents(self, active: ActiveFault) -> FaultCurrents | None:
        """The fault's currents, or None if they are not calculated or nothing feeds it."""
        short_circuit = self._equipment.short_circuit
        if short_circuit is None or active.fault.component.kind == "source":
            return None
        fault = active.fault
        rules = self._equipment.fault_rules
        luck = self._grid.luck

        position = fault.position
        if position is None:
            position = 1.0
            if fault.component.kind == "line":
                position = luck.uniform(Purpose.POSITION, active.number)
        earth = fault.earth
        if earth is None:
            earth = luck.happens(Purpose.EARTH, active.number, 0, rules.earth_fault_share)
        ohm = rules.fault_ohm if fault.ohm is None else fault.ohm

        state = self._grid.parts.state_at(active.zone)
        currents = short_circuit.currents(fault.component, state, position, earth, ohm)
        if currents and fault.earth and not currents.earth and not active.racing:
            self._grid.warnings.append(_NO_EARTH_DATA)
        return currents

    def _report(self, switch: int, active: ActiveFault, route: Route) -> None:
        """Report a device that stays open, with the fault indicators that are lit beyond it."""
        grid = self._grid
        zone = route.beyond(switch)
        carrying = route.switches[: route.switches.index(switch)]
        lit = {each for each in carrying if self._devices[each].indicator}
        if self._equipment.odds[Purpose.INDICATOR_MISS]:
            lit = {each for each in lit if not grid.mishap(Purpose.INDICATOR_MISS, each, active)}
        if self._equipment.odds[Purpose.INDICATOR_FALSE_ALARM]:
            lit.update(self._false_alarms(zone, active, route))
        trip = Trip(next(self._numbers), switch, zone, frozenset(lit))
        self._on_trip(trip, active)

    def _false_alarms(self, zone: int, active: ActiveFault, route: Route) -> list[int]:
        """The switches joined to this zone whose indicators light without the fault's current."""
        grid = self._grid
        exits = self._topology.exits
        switches = {switch for dark in grid.joined_to(zone) for switch, _ in exits[dark]}
        lit = []
        for switch in sorted(switches.difference(route.switches)):
            can_light = self._devices[switch].indicator and grid.is_closed(switch)
            if can_light and grid.mishap(Purpose.INDICATOR_FALSE_ALARM, switch, active):
                lit.append(switch)
        return lit

    def _after_closing(self, switch: int) -> None:
        """Clear each fault that is fed now that this switch has closed, the oldest first."""
        if not self._faults:
            return
        present: list[ActiveFault] = []
        for feeder in self._grid.parts.feeders_with(switch):
            present += self._faults.get(feeder, ())
        if len(present) > 1:
            present.sort(key=attrgetter("number"))
        for active in present:
            if self._route(active).switches:
                self._clear(active)

    def _clear(self, active: ActiveFault) -> None:
        if not active.racing:
            self._run(self._trip(active), self._topology.zone_feeders[active.zone])

    def _run(self, story: ProcessGenerator, feeders: frozenset[int]) -> None:
        """Start a story. Protection counts as busy on these feeders until it ends."""
        process = launch(self._env, story)
        if process:
            self._busy[process] = feeders

    def _route(self, active: ActiveFault) -> Route:
        return self._equipment.route(active.zone, self._grid.parts.state_at(active.zone))

    def _feeder_of(self, active: ActiveFault) -> int:
        return min(self._topology.zone_feeders[active.zone])
