"""The textbook field model: crews are unlimited, and each job ends a set time after its fault."""

from collections.abc import Callable, Sequence

import simpy
from simpy.events import ProcessGenerator

from gridheal.simulator.conditions.weather import Storm
from gridheal.simulator.field.milestones import Milestones
from gridheal.simulator.network.topology import NORMAL
from gridheal.simulator.operation.grid import Grid
from gridheal.simulator.operation.tripping import Protection
from gridheal.simulator.state.control import Attempt, Prospect, Report, Trip
from gridheal.simulator.state.faults import HOUR_S, ActiveFault
from gridheal.simulator.state.processes import launch


class InstantCrew:
    """A crew that is everywhere at once, and takes no notice of the weather."""

    takes_time = False
    is_present = True
    has_left = False
    bound_for: frozenset[int] = frozenset()

    def __init__(self, env: simpy.Environment) -> None:
        self._env = env
        self.not_reached: frozenset[int] = frozenset()

    def assign(self, errand: ProcessGenerator) -> None:
        """Do an errand at once."""
        launch(self._env, errand)

    def go_to(self, switch: int, prospect: Prospect | None = None) -> Attempt:
        """Reach a switch, which takes no time."""
        yield from ()
        return True

    def hold(self) -> None:
        """Do nothing, as the repair waits for nobody."""

    release = stand_by = hold


class Textbook:
    """The field model in which switching and repair end at set times after the fault.

    A switch with a time of its own is worked that long after the fault.
    """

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
        self._milestones = Milestones(grid, protection, report)
        self._grid = grid
        self._automated = automated
        self._crew = InstantCrew(grid.env)

    def live(self, active: ActiveFault) -> ProcessGenerator:
        """The story of a fault: it strikes, is isolated, and is repaired."""
        env = self._env
        milestones = self._milestones
        fault = active.fault
        yield env.timeout(fault.at_s)
        if fault.kind == "temporary":
            milestones.strike(active)  # a crew is called only if a device stays open
            return
        milestones.open_job(active)
        milestones.strike(active)  # protection trips, and automation starts

        until_s = fault.at_s + fault.component.repair_h * HOUR_S
        found_s = 0.0 if fault.kind == "planned" else self._switching_s
        if self._grid.equipment.switching_s and fault.kind != "planned":
            yield from self._switch_in_stages(active, until_s)
        elif found_s < fault.repair_s:
            yield env.timeout(found_s)
            milestones.found(active, self._crew, until_s)  # crews isolate and restore

        repaired_s = fault.at_s + fault.repair_s
        yield env.timeout(max(repaired_s - env.now, 0.0))
        milestones.finished(active, self._crew)  # crews return the network to normal
        milestones.close_job(active)

    def call(self, active: ActiveFault, trip: Trip) -> None:
        """Send a crew for a device that has stayed open, unless the fault already has one."""
        if not active.attended:
            self._milestones.open_job(active)
            self._env.process(self._inspect(active, trip))

    def direct_patrol(self, trip: int, zones: frozenset[int]) -> None:
        """Do nothing, as the crews of this model do not patrol."""

    def hear_alarm(self, trip: int) -> None:
        """Do nothing, as the times of this model count from the fault."""

    def close(self) -> None:
        """Do nothing, as nothing refers back to this model."""

    def _switch_in_stages(self, active: ActiveFault, until_s: float) -> ProcessGenerator:
        """At each switch's time, the crews do what they can with those that they have reached."""
        env = self._env
        fault = active.fault
        times = self._times_near(active)
        crew = InstantCrew(env)
        report = self._milestones.found
        for stage_s in sorted({self._switching_s, *times.values()}):
            if stage_s >= fault.repair_s:
                return
            yield env.timeout(max(fault.at_s + stage_s - env.now, 0.0))
            crew.not_reached = frozenset(
                switch for switch, time_s in times.items() if time_s > stage_s
            )
            report(active, crew, until_s)
            report = self._milestones.reached_more

    def _times_near(self, active: ActiveFault) -> dict[int, float]:
        """The time of each switch on the fault's feeders and their neighbours.

        Closing a device that has tripped adds no time, unless it has its own. Nor does a switch
        that automation works, unless that takes longer than the crews do.
        """
        grid = self._grid
        topology = self._grid.topology
        neighbours = topology.around(topology.zone_feeders[active.zone])
        feeders = topology.around(neighbours)
        own = grid.equipment.switching_s
        on_its_way = grid.equipment.route(active.zone, NORMAL).protective_devices
        times = {}
        for switch in topology.switches_within(feeders):
            time_s = own.get(switch, self._switching_s)
            by_remote = self._automated and topology.remote[switch] and time_s <= self._switching_s
            if not by_remote and (switch in own or switch not in on_its_way):
                times[switch] = time_s
        return times

    def _inspect(self, active: ActiveFault, trip: Trip) -> ProcessGenerator:
        """The story of a job with nothing to repair, which ends with the switching."""
        switching_s = self._grid.equipment.switching_s.get(trip.switch, self._switching_s)
        switched_s = active.fault.at_s + switching_s
        yield self._env.timeout(max(switched_s - self._env.now, 0.0))
        self._milestones.finished(active, self._crew)
        self._milestones.close_job(active)
