"""A discrete-event simulator of self-healing power distribution grids.

The names in `__all__` are the public API. Everything in the sub-packages is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from gridheal.agents.control.plugin import Console, Report
    from gridheal.analysis.results.automate import AutomationResult, automate
    from gridheal.analysis.results.batch import BatchResult, batch
    from gridheal.analysis.results.check import check
    from gridheal.analysis.results.compare import ComparisonResult, compare
    from gridheal.analysis.results.convert import convert
    from gridheal.analysis.results.experiment import ExperimentResult, experiment
    from gridheal.analysis.results.flow import FlowResult, flow
    from gridheal.analysis.results.generate import generate
    from gridheal.analysis.results.inputs import load_network, load_scenario
    from gridheal.analysis.results.reconfigure import ReconfigurationResult, reconfigure
    from gridheal.analysis.results.records import IndicesResult, indices
    from gridheal.analysis.results.reliability import ReliabilityResult, reliability
    from gridheal.analysis.results.restore import RestoreResult, restore
    from gridheal.analysis.results.run import RunResult, run
    from gridheal.analysis.results.site import SitingResult, site
    from gridheal.analysis.results.stored import load_result
    from gridheal.analysis.results.study import StudyResult, study
    from gridheal.analysis.results.to_pandapower import to_pandapower
    from gridheal.analysis.results.tradeoff import TradeoffResult, tradeoff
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
    "analysis.results.generate": ("generate",),
    "analysis.results.automate": ("AutomationResult", "automate"),
    "analysis.results.site": ("SitingResult", "site"),
    "analysis.results.tradeoff": ("TradeoffResult", "tradeoff"),
    "analysis.results.batch": ("BatchResult", "batch"),
    "analysis.results.compare": ("ComparisonResult", "compare"),
    "analysis.results.reconfigure": ("ReconfigurationResult", "reconfigure"),
    "analysis.results.experiment": ("ExperimentResult", "experiment"),
    "analysis.results.records": ("IndicesResult", "indices"),
    "analysis.results.reliability": ("ReliabilityResult", "reliability"),
    "analysis.results.stored": ("load_result",),
    "agents.control.plugin": ("Console", "Report"),
    "analysis.results.convert": ("convert",),
    "analysis.results.check": ("check",),
    "analysis.results.to_pandapower": ("to_pandapower",),
    "analysis.results.flow": ("FlowResult", "flow"),
    "analysis.results.restore": ("RestoreResult", "restore"),
    "analysis.results.run": ("RunResult", "run"),
    "analysis.results.study": ("StudyResult", "study"),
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
