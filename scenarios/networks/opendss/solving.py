"""Solves the circuit as its script asks: in its mode, at its hour, and until it converges."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np

from gridheal.scenarios.networks.opendss.syntax import Word
from gridheal.simulator.errors import some

PROTECTION = ("fuse", "relay", "recloser")
CLOCK = ("hour", "sec", "time", "stepsize", "h", "number", "loadshapeclass")
LIMITS = ("maxiterations", "maxcontroliter", "tolerance")

_SNAPSHOT = "snap"
_CONTROLS_OFF = -1
_TIMED = ("daily", "yearly", "dutycycle", "peakday", "time")
_WITH_MEMORY = ("storage", "regcontrol", "capcontrol", "invcontrol", "expcontrol", "pvsystem")
_GENERATION = ("generator", "pvsystem", "storage", "indmach012")
_ITERATIONS = 100  # allowed to each solution, whatever the script says
_MOST_ITERATIONS = 2000  # before it is given up
_USUAL_TOLERANCE = 1e-4
_CLOSE_TOLERANCE = 1e-8
_FEWEST_STEPS = 24
_MOST_STEPS = 8784
_MOST_NODE_STEPS = 1_000_000  # a few seconds' work


class NotConvergedError(Exception):
    """OpenDSS finds no solution for the part of the circuit that the sources feed."""


class Solving:
    """The solutions of one circuit, of which the last is the one that is read."""

    def __init__(self, dss: Any) -> None:
        self._dss = dss
        self.controls_act = True  # unless the script ends with ControlMode=off
        self._own_limits: dict[str, int] = {}
        self._needed: dict[str, int] = {}
        self._last: tuple[str, float] | None = None  # the mode and the hour
        self._solved_load = 1.0  # the LoadMult of the script's last solution
        self._hunting = False
        self._unfed: list[str] = []
        self._steps_run = 0  # of the last solution, if they were not all of its steps

    @property
    def mode(self) -> str:
        """The engine's name for its present mode of solution."""
        return str(self._dss.Solution.ModeID()).lower()

    def set_mode(self, mode: str) -> bool:
        """Takes the engine's own name of a mode. One that is no power flow becomes a snapshot."""
        if mode in _TIMED:
            self._dss(f"set mode={mode}")
        elif self.mode != _SNAPSHOT:
            self._dss(f"set mode={_SNAPSHOT}")
        return mode in (_SNAPSHOT, *_TIMED)

    def set_limit(self, limit: Word) -> None:
        """The script's limits on iteration count only where they are wider than the usual."""
        solution = self._dss.Solution
        self._dss.Text.Command(f"set {limit}")
        if limit.name == "tolerance":
            solution.Convergence(max(solution.Convergence(), _USUAL_TOLERANCE))
        else:
            self._own_limits[limit.name] = self._limit(limit.name)

    def solve(self) -> None:
        """The command `solve`."""
        self._steps_run = 0
        hour = self._run_steps() if self.mode in _TIMED else self._snapshot()
        self._last = (self.mode, hour)
        self._solved_load = self._dss.Solution.LoadMult()

    def allocate_loads(self) -> None:
        """The command `allocateloads`."""
        with self._power_flow():
            self._dss("allocateloads")

    def finish(self) -> None:
        """Solves the finished circuit closely, at the time of the script's last solution."""
        dss = self._dss
        if self._last is None:
            self.solve()
        assert self._last
        mode, hour = self._last
        if mode != self.mode:
            self.set_mode(mode)
        dss.Solution.DblHour(hour)
        self._snapshot()
        if not self._has_converged():
            self._disable_unfed_generation()
            dss.YMatrix.SolutionInitialized(False)
            self._snapshot(_MOST_ITERATIONS)
        if not self._has_converged():
            raise NotConvergedError
        self.controls_act = dss.Solution.ControlMode() != _CONTROLS_OFF
        dss("set controlmode=off")
        with self._power_flow(_MOST_ITERATIONS // 4, with_controls=False):
            tolerance = dss.Solution.Convergence()
            dss.Solution.Convergence(_CLOSE_TOLERANCE)
            dss.Solution.SolveSnap()
            if not dss.Solution.Converged():  # rounding may keep it from coming that close
                dss.Solution.Convergence(tolerance)
                dss.Solution.SolveSnap()
        if not self._has_converged():
            raise NotConvergedError

    def notes(self) -> Iterator[str]:
        """How the solution departs from the one that the script asks for."""
        for option, what in (
            ("maxiterations", "its flow needs"),
            ("maxcontroliter", "its controls need"),
        ):
            limit = self._own_limits[option]
            if self._needed.get(option, 0) > limit:
                yield f"the script's limit of {limit} iterations was raised, as {what} more"
        final = self._dss.Solution.LoadMult()
        if final != self._solved_load:
            yield (
                f"LoadMult is set to {final:g} after the last solve, which had "
                f"{self._solved_load:g}; the later value is used"
            )
        if self._hunting:
            yield "its controls do not settle; taps and capacitors are as OpenDSS left them"
        if self._unfed:
            yield (
                "OpenDSS converges only without the generation that no source reaches: "
                + some(self._unfed, 5)
            )
        if self._steps_run:
            yield (
                f"only its last {self._steps_run:,} time steps were solved, so taps, capacitors "
                "and storage may differ from those of a whole run"
            )

    def _snapshot(self, iterations: int = _ITERATIONS) -> float:
        """Solves without moving the clock, and returns the hour."""
        with self._power_flow(iterations):
            self._dss.Solution.SolveSnap()
        return float(self._dss.Solution.DblHour())

    def _run_steps(self) -> float:
        """Solves as many of the last time steps as matter, and returns the hour of the last."""
        dss = self._dss
        solution = dss.Solution
        asked = solution.Number()
        step_h = solution.StepSize() / 3600
        start_h = 0.0 if self.mode == "peakday" else solution.DblHour()
        end_h = start_h + asked * step_h
        steps = min(asked, 1)
        if any(self._names(kind) for kind in _WITH_MEMORY):
            affordable = _MOST_NODE_STEPS // max(dss.Circuit.NumNodes(), 1)
            steps = min(asked, _MOST_STEPS, max(affordable, _FEWEST_STEPS))
            self._steps_run = steps if steps < asked else 0
        solution.DblHour(end_h - steps * step_h)
        solution.Number(steps)
        with self._power_flow():
            solution.Solve()
        solution.Number(asked)
        solution.DblHour(end_h)
        # The mode `time` alone moves the clock after it has solved.
        return float(end_h - step_h if self.mode == "time" else end_h)

    @contextmanager
    def _power_flow(
        self, iterations: int = _ITERATIONS, *, with_controls: bool = True
    ) -> Iterator[None]:
        """For solving with enough iterations, no faults, and no protection tripping on load."""
        dss = self._dss
        self._disable("fault")
        protection = [name for kind in PROTECTION for name in self._disable(kind)]
        for option, least in (("maxiterations", iterations), ("maxcontroliter", _ITERATIONS)):
            own = self._own_limits.setdefault(option, self._limit(option))
            allowed = min(max(own, least), _MOST_ITERATIONS)
            dss(f"set {option}={allowed}")
        dss.YMatrix.SystemYChanged(True)  # it can be stale, as after loads have been allocated
        try:
            yield
        except dss.DSSException as error:
            if "Max Control Iterations" not in str(error):
                raise
            self._hunting = True
        else:
            if with_controls:
                self._hunting = False
                self._count_iterations()
        for name in protection:
            dss.Circuit.SetActiveElement(name)
            dss.CktElement.Enabled(True)

    def _limit(self, option: str) -> int:
        solution = self._dss.Solution
        if option == "maxiterations":
            return int(solution.MaxIterations())
        return int(solution.MaxControlIterations())

    def _count_iterations(self) -> None:
        solution = self._dss.Solution
        for option, used in (
            ("maxiterations", solution.MostIterationsDone()),
            ("maxcontroliter", solution.ControlIterations()),
        ):
            self._needed[option] = max(self._needed.get(option, 0), used)

    def _names(self, kind: str) -> list[str]:
        dss = self._dss
        dss.Basic.SetActiveClass(kind)
        names = dss.ActiveClass.AllNames() if dss.ActiveClass.Count() else []
        return [f"{kind}.{name}" for name in names]

    def _disable(self, kind: str) -> list[str]:
        """Disables every element of a kind, and returns those that were enabled."""
        dss = self._dss
        enabled = []
        for name in self._names(kind):
            dss.Circuit.SetActiveElement(name)
            if dss.CktElement.Enabled():
                enabled.append(name)
                dss.CktElement.Enabled(False)
        return enabled

    def _has_converged(self) -> bool:
        dss = self._dss
        return bool(dss.Solution.Converged() and np.isfinite(dss.Circuit.AllBusVolts()).all())

    def _disable_unfed_generation(self) -> None:
        """Behind an open branch, it has no voltage to follow, and OpenDSS then diverges."""
        dss = self._dss
        fed = self._fed_buses()
        for name in [name for kind in _GENERATION for name in self._names(kind)]:
            dss.Circuit.SetActiveElement(name)
            if dss.CktElement.Enabled() and _bus_of(dss.CktElement.BusNames()[0]) not in fed:
                dss.CktElement.Enabled(False)
                self._unfed.append(name)

    def _fed_buses(self) -> set[str]:
        import networkx as nx

        dss = self._dss
        element = dss.CktElement
        graph: nx.Graph[str] = nx.Graph()
        for name in dss.Circuit.AllElementNames():
            dss.Circuit.SetActiveElement(name)
            if not element.Enabled():
                continue
            phases = range(1, element.NumPhases() + 1)
            with suppress(dss.DSSException):  # a control has no terminals to ask about
                closed = [
                    _bus_of(bus)
                    for terminal, bus in enumerate(element.BusNames(), 1)
                    if not all(element.IsOpen(terminal, phase) for phase in phases)
                ]
                if name.lower().startswith("vsource."):
                    closed.insert(0, "")  # a node to which every source is joined
                nx.add_path(graph, closed)
        return set(nx.node_connected_component(graph, "")) if "" in graph else set()


def _bus_of(node: str) -> str:
    return node.partition(".")[0].lower()
