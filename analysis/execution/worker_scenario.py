"""A scenario on its way to a worker, which builds its simulation once and keeps it."""

import threading
from importlib.metadata import version
from typing import Any
from uuid import uuid4

from gridheal.scenarios.setup.scenario import Scenario
from gridheal.scenarios.setup.simulation import Simulation
from gridheal.simulator.errors import InputError, Problem

_latest = threading.local()  # a simulation serves one thread


class WorkerScenario:
    """A scenario that can be sent with every job, and whose simulation is built once a worker.

    The thread that made it keeps its simulation in the object. Every other thread or process
    keeps only the simulation that it used last.
    """

    def __init__(self, scenario: Scenario, *, for_study: bool) -> None:
        self.scenario = scenario
        self._for_study = for_study
        self._name = uuid4().hex
        self._version = version("gridheal")
        self._at_home: tuple[int, Simulation] | None = None
        self._has_travelled = False

    def simulation(self) -> Simulation:
        """The scenario's simulation for this thread, which is built if it is not there."""
        if not self._has_travelled:
            if self._at_home is None:
                self._at_home = (threading.get_ident(), self._build())
            home_thread, at_home = self._at_home
            if home_thread == threading.get_ident():
                return at_home
        if getattr(_latest, "name", None) != self._name:
            _latest.simulation = self._build()
            _latest.name = self._name
        simulation: Simulation = _latest.simulation
        return simulation

    def put_away(self) -> None:
        """Keep the simulation only until that of another scenario is needed, to save memory."""
        if self._at_home:
            _latest.simulation = self._at_home[1]
            _latest.name = self._name
        self._at_home = None
        self._has_travelled = True

    def _build(self) -> Simulation:
        if (installed := version("gridheal")) != self._version:
            raise InputError(Problem(f"a worker has gridheal {installed}, not {self._version}"))
        simulation = Simulation(self.scenario, for_study=self._for_study)
        simulation.warm_up()  # at home, this leaves the kernels on disk for the workers
        return simulation

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_at_home": None, "_has_travelled": True}
