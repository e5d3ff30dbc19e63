"""The milestones of a job, which are logged and reported alike in every field model."""

from collections.abc import Callable

from gridheal.simulator.operation.grid import Grid
from gridheal.simulator.operation.tags import warn_of_tags
from gridheal.simulator.operation.tripping import Protection
from gridheal.simulator.state.control import Crew, FaultFound, Repaired, Report
from gridheal.simulator.state.faults import ActiveFault


class Milestones:
    """The way by which a field model logs each stage of a job, and reports it."""

    def __init__(
        self, grid: Grid, protection: Protection, report: Callable[[Report], None]
    ) -> None:
        self._grid = grid
        self._protection = protection
        self._report = report

    def strike(self, active: ActiveFault) -> None:
        """Put a fault on the network. Planned work draws no current, so nothing trips for it."""
        if active.fault.kind != "planned":
            self._protection.strike(active)

    def open_job(self, active: ActiveFault) -> None:
        """Record that someone is seeing to this fault."""
        active.attended = True
        self._grid.open_faults[active.number] = active

    def found(self, active: ActiveFault, crew: Crew, until_s: float) -> None:
        """Report that a crew is at the fault, and expects to have finished at `until_s`."""
        planned = active.fault.kind == "planned"
        trips = _taken(active)
        self._log("planned_start" if planned else "located", active)
        if planned:
            warn_of_tags(self._grid, active, self._grid.blocked)
        self._report(FaultFound(active.number, active.zone, trips, crew, until_s, planned))

    def reached_more(self, active: ActiveFault, crew: Crew, until_s: float) -> None:
        """Report that the crew can now work switches that it could not when it last reported."""
        trips = _taken(active)
        self._report(FaultFound(active.number, active.zone, trips, crew, until_s, planned=False))

    def finished(self, active: ActiveFault, crew: Crew) -> None:
        """Report that the repair or the planned work is done, or that no damage was found."""
        if active.present:
            self._protection.remove(active, "repair")
        elif active.fault.kind == "planned":
            self._log("planned_end", active)
        else:
            self._log("no_damage", active)
        active.attended = False
        self._grid.repaired_s[active.number] = self._grid.env.now
        trips = _taken(active)
        self._report(Repaired(active.number, active.zone, trips, crew))

    def close_job(self, active: ActiveFault) -> None:
        """Close the job after the crew's last switching, unless a crew has been called again."""
        if not active.attended:
            self._grid.open_faults.pop(active.number, None)

    def _log(self, kind: str, active: ActiveFault) -> None:
        self._grid.log(kind, active.fault.component.id, active.fault.component.kind)


def _taken(active: ActiveFault) -> tuple[int, ...]:
    """Take from a fault the trips that no report has accounted for yet."""
    trips = tuple(active.trips)
    active.trips = []
    return trips
