# The public names. Editors and mypy read this file, and so does __init__.py.
# "X as X" is how a stub says that it exports X.

from .agents.control.plugin import Console as Console
from .agents.control.plugin import Report as Report
from .analysis.networks.check import check as check
from .analysis.networks.convert import convert as convert
from .analysis.networks.flow import FlowResult as FlowResult
from .analysis.networks.flow import flow as flow
from .analysis.networks.generate import generate as generate
from .analysis.networks.to_pandapower import to_pandapower as to_pandapower
from .analysis.planning.automate import AutomationResult as AutomationResult
from .analysis.planning.automate import automate as automate
from .analysis.planning.reconfigure import ReconfigurationResult as ReconfigurationResult
from .analysis.planning.reconfigure import reconfigure as reconfigure
from .analysis.planning.site import SitingResult as SitingResult
from .analysis.planning.site import site as site
from .analysis.planning.tradeoff import TradeoffResult as TradeoffResult
from .analysis.planning.tradeoff import tradeoff as tradeoff
from .analysis.results.inputs import load_network as load_network
from .analysis.results.inputs import load_scenario as load_scenario
from .analysis.runs.run import RunResult as RunResult
from .analysis.runs.run import run as run
from .analysis.stored import load_result as load_result
from .analysis.studies.batch import BatchResult as BatchResult
from .analysis.studies.batch import batch as batch
from .analysis.studies.compare import ComparisonResult as ComparisonResult
from .analysis.studies.compare import compare as compare
from .analysis.studies.records import IndicesResult as IndicesResult
from .analysis.studies.records import indices as indices
from .analysis.studies.reliability import ReliabilityResult as ReliabilityResult
from .analysis.studies.reliability import reliability as reliability
from .analysis.studies.study import StudyResult as StudyResult
from .analysis.studies.study import study as study
from .analysis.switching.experiment import ExperimentResult as ExperimentResult
from .analysis.switching.experiment import experiment as experiment
from .analysis.switching.restore import RestoreResult as RestoreResult
from .analysis.switching.restore import restore as restore
from .scenarios.setup.scenario import Scenario as Scenario
from .simulator.errors import ConvergenceError as ConvergenceError
from .simulator.errors import DataWarning as DataWarning
from .simulator.errors import InputError as InputError
from .simulator.network.model import Network as Network

__version__: str
