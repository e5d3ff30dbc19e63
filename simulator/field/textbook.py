"""The textbook field model: crews are unlimited, and each job ends a set time after its fault."""

from collections.abc import Callable, Sequence

import simpy
from simpy.events import ProcessGenerator

from gridheal.simulator.conditions.weather import Storm
from gridheal.simulator.field.jobs import Site
from gridheal.simulator.network.topology import NORMAL
from gridheal.simulator.operation.grid import Grid
from gridheal.simulator.operation.tripping import Protection
from gridheal.simulator.state.control import Report, Trip
from gridheal.simulator.state.faults import HOUR_S, ActiveFault
from gridheal.simulator.state.processes import launch


class InstantCrew:
    """A crew that is everywhere at once, and takes no notice of the weather."""

    takes_time = False

    def __init__(self, env: simpy.Environment) -> None:
        self._env = env
        self.not_reached: frozenset[int] = frozenset()

    def assign(self, errand: ProcessGenerator) -> None:
        launch(self._env, errand)

    def go_to(self, switch: int) -> ProcessGenerator:
        yield from ()


class Textbook:
    """The field model. A switch with a time of its own is worked that long after the fault."""

    response_s = lead_s = 0.0

    def __init__(
        self,
        switching_s: float,
        automated: bool,
        grid: Grid,
        protection: Protection,
        report: Callable[[Report], None],
        storms: Sequence[Storm],
    ) -> None:
        self._env = grid.env
        self._switching_s = switching_s
        self._site = Site(grid, protection, report)
        self._grid = grid
        self._automated = automated
        self._crew = InstantCrew(grid.env)

    def live(self, trouble: ActiveFault) -> ProcessGenerator:
        env = self._env
        site = self._site
        fault = trouble.fault
        yield env.timeout(fault.at_s)
        if fault.kind == "temporary":
            site.strike(trouble)  # a crew is called only if a device stays open
            return
        site.open_job(trouble)
        site.strike(trouble)  # protection trips, and automation starts on what it can do remotely

        until_s = fault.at_s + fault.component.repair_h * HOUR_S
        found_s = 0.0 if fault.kind == "planned" else self._switching_s
        if self._grid.equipment.switching_s and fault.kind != "planned":
            yield from self._switch_in_stages(trouble, until_s)
        elif found_s < fault.repair_s:
            yield env.timeout(found_s)
            site.found(trouble, self._crew, until_s)  # crews isolate and restore

        yield env.timeout(max(fault.at_s + fault.repair_s - env.now, 0.0))
        site.finished(trouble, self._crew)  # crews return the network to normal
        site.close_job(trouble)

    def call(self, trouble: ActiveFault, trip: Trip) -> None:
        if not trouble.attended:
            self._site.open_job(trouble)
            self._env.process(self._inspect(trouble, trip))

    def direct_patrol(self, trip: int, zones: frozenset[int]) -> None:
        pass

    def _switch_in_stages(self, trouble: ActiveFault, until_s: float) -> ProcessGenerator:
        """At each switch's time, the crews do what they can with those that they have reached."""
        env = self._env
        fault = trouble.fault
        times = self._times_near(trouble)
        crew = InstantCrew(env)
        report = self._site.found
        for stage_s in sorted({self._switching_s, *times.values()}):
            if stage_s >= fault.repair_s:
                return
            yield env.timeout(max(fault.at_s + stage_s - env.now, 0.0))
            crew.not_reached = frozenset(s for s, time_s in times.items() if time_s > stage_s)
            report(trouble, crew, until_s)
            report = self._site.reached_more

    def _times_near(self, trouble: ActiveFault) -> dict[int, float]:
        """The time of each switch on the fault's feeders and their neighbours.

        Closing a device that has tripped adds no time, unless it has its own. Nor does a switch
        that automation works, unless that takes longer than the crews do.
        """
        grid = self._grid
        topology = self._grid.topology
        feeders = topology.around(topology.around(topology.zone_feeders[trouble.zone]))
        own = grid.equipment.switching_s
        on_its_way = grid.equipment.route(trouble.zone, NORMAL).protective_devices
        times = {}
        for switch in topology.switches_within(feeders):
            time_s = own.get(switch, self._switching_s)
            by_remote = self._automated and topology.remote[switch] and time_s <= self._switching_s
            if not by_remote and (switch in own or switch not in on_its_way):
                times[switch] = time_s
        return times

    def _inspect(self, trouble: ActiveFault, trip: Trip) -> ProcessGenerator:
        """Nothing is damaged, so the job ends with the switching."""
        switching_s = self._grid.equipment.switching_s.get(trip.switch, self._switching_s)
        yield self._env.timeout(max(trouble.fault.at_s + switching_s - self._env.now, 0.0))
        self._site.finished(trouble, self._crew)
        self._site.close_job(trouble)
