"""The milestones of a job, which are logged and reported alike in every field model."""

from collections.abc import Callable

from gridheal.simulator.operation.grid import Grid
from gridheal.simulator.operation.tags import warn_of_tags
from gridheal.simulator.operation.tripping import Protection
from gridheal.simulator.state.control import Crew, FaultFound, Repaired, Report
from gridheal.simulator.state.faults import ActiveFault


class Site:
    def __init__(
        self, grid: Grid, protection: Protection, report: Callable[[Report], None]
    ) -> None:
        self._grid = grid
        self._protection = protection
        self._report = report

    def strike(self, trouble: ActiveFault) -> None:
        if trouble.fault.kind != "planned":
            self._protection.strike(trouble)

    def open_job(self, trouble: ActiveFault) -> None:
        trouble.attended = True
        self._grid.open_faults[trouble.number] = trouble

    def found(self, trouble: ActiveFault, crew: Crew, until_s: float) -> None:
        planned = trouble.fault.kind == "planned"
        trips = _taken(trouble)
        self._log("planned_start" if planned else "located", trouble)
        if planned:
            warn_of_tags(self._grid, trouble, self._grid.blocked)
        self._report(FaultFound(trouble.number, trouble.zone, trips, crew, until_s, planned))

    def reached_more(self, trouble: ActiveFault, crew: Crew, until_s: float) -> None:
        """The crew can now work switches that it could not when it last reported."""
        self._report(
            FaultFound(trouble.number, trouble.zone, _taken(trouble), crew, until_s, False)
        )

    def finished(self, trouble: ActiveFault, crew: Crew) -> None:
        if trouble.present:
            self._protection.remove(trouble, "repair")
        else:
            self._log("planned_end" if trouble.fault.kind == "planned" else "no_damage", trouble)
        trouble.attended = False
        self._grid.repaired_s[trouble.number] = self._grid.env.now
        self._report(Repaired(trouble.number, trouble.zone, _taken(trouble), crew))

    def close_job(self, trouble: ActiveFault) -> None:
        """Once the crew has done its last switching."""
        if not trouble.attended:
            self._grid.open_faults.pop(trouble.number, None)

    def _log(self, kind: str, trouble: ActiveFault) -> None:
        self._grid.log(kind, trouble.fault.component.id, trouble.fault.component.kind)


def _taken(trouble: ActiveFault) -> tuple[int, ...]:
    trips = tuple(trouble.trips)
    trouble.trips = []
    return trips
