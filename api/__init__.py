"""A discrete-event simulator of self-healing power distribution grids.

The names in `__all__` are the public API. Everything in the sub-packages is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from gridheal.agents.control.plugin import Console, Report
    from gridheal.analysis.networks.check import check
    from gridheal.analysis.networks.convert import convert
    from gridheal.analysis.networks.flow import FlowResult, flow
    from gridheal.analysis.networks.generate import generate
    from gridheal.analysis.networks.to_pandapower import to_pandapower
    from gridheal.analysis.planning.automate import AutomationResult, automate
    from gridheal.analysis.planning.reconfigure import ReconfigurationResult, reconfigure
    from gridheal.analysis.planning.site import SitingResult, site
    from gridheal.analysis.planning.tradeoff import TradeoffResult, tradeoff
    from gridheal.analysis.results.inputs import load_network, load_scenario
    from gridheal.analysis.runs.run import RunResult, run
    from gridheal.analysis.stored import load_result
    from gridheal.analysis.studies.batch import BatchResult, batch
    from gridheal.analysis.studies.compare import ComparisonResult, compare
    from gridheal.analysis.studies.records import IndicesResult, indices
    from gridheal.analysis.studies.reliability import ReliabilityResult, reliability
    from gridheal.analysis.studies.study import StudyResult, study
    from gridheal.analysis.switching.experiment import ExperimentResult, experiment
    from gridheal.analysis.switching.restore import RestoreResult, restore
    from gridheal.scenarios.setup.scenario import Scenario
    from gridheal.simulator.errors import ConvergenceError, DataWarning, InputError
    from gridheal.simulator.network.model import Network

__all__ = [
    "AutomationResult",
    "BatchResult",
    "ComparisonResult",
    "Console",
    "ConvergenceError",
    "DataWarning",
    "ExperimentResult",
    "FlowResult",
    "IndicesResult",
    "InputError",
    "Network",
    "ReconfigurationResult",
    "ReliabilityResult",
    "Report",
    "RestoreResult",
    "RunResult",
    "Scenario",
    "SitingResult",
    "StudyResult",
    "TradeoffResult",
    "automate",
    "batch",
    "check",
    "compare",
    "convert",
    "experiment",
    "flow",
    "generate",
    "indices",
    "load_network",
    "load_result",
    "load_scenario",
    "reconfigure",
    "reliability",
    "restore",
    "run",
    "site",
    "study",
    "to_pandapower",
    "tradeoff",
]

# Each is imported on first use, so that the command line answers before pandas and numba load.
_HOMES = {
    "analysis.networks.generate": ("generate",),
    "analysis.planning.automate": ("AutomationResult", "automate"),
    "analysis.planning.site": ("SitingResult", "site"),
    "analysis.planning.tradeoff": ("TradeoffResult", "tradeoff"),
    "analysis.studies.batch": ("BatchResult", "batch"),
    "analysis.studies.compare": ("ComparisonResult", "compare"),
    "analysis.planning.reconfigure": ("ReconfigurationResult", "reconfigure"),
    "analysis.switching.experiment": ("ExperimentResult", "experiment"),
    "analysis.studies.records": ("IndicesResult", "indices"),
    "analysis.studies.reliability": ("ReliabilityResult", "reliability"),
    "analysis.stored": ("load_result",),
    "agents.control.plugin": ("Console", "Report"),
    "analysis.networks.convert": ("convert",),
    "analysis.networks.check": ("check",),
    "analysis.networks.to_pandapower": ("to_pandapower",),
    "analysis.networks.flow": ("FlowResult", "flow"),
    "analysis.switching.restore": ("RestoreResult", "restore"),
    "analysis.runs.run": ("RunResult", "run"),
    "analysis.studies.study": ("StudyResult", "study"),
    "analysis.results.inputs": ("load_network", "load_scenario"),
    "scenarios.setup.scenario": ("Scenario",),
    "simulator.errors": ("ConvergenceError", "DataWarning", "InputError"),
    "simulator.network.model": ("Network",),
}


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("gridheal")
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"gridheal.{home}"), name)
    raise AttributeError(f"module 'gridheal' has no attribute '{name}'")


def __dir__() -> list[str]:
    return list(__all__)
