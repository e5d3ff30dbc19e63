"""Opens a folder of results. It stands above the topics, as it must know every kind of result."""

import json
from os import PathLike
from pathlib import Path

from gridheal.analysis.planning.automate import AutomationResult
from gridheal.analysis.planning.reconfigure import ReconfigurationResult
from gridheal.analysis.planning.site import SitingResult
from gridheal.analysis.planning.tradeoff import TradeoffResult
from gridheal.analysis.results import files
from gridheal.analysis.results.result import Result, contents_of, file_of
from gridheal.analysis.runs.run import RunResult
from gridheal.analysis.studies.batch import BatchResult
from gridheal.analysis.studies.compare import ComparisonResult
from gridheal.analysis.studies.records import IndicesResult
from gridheal.analysis.studies.reliability import ReliabilityResult
from gridheal.analysis.studies.study import StudyResult
from gridheal.analysis.switching.experiment import ExperimentResult
from gridheal.scenarios.files.manifest import read_manifest, scenario_from_data
from gridheal.simulator.errors import InputError, Problem

_KINDS = (
    RunResult,
    StudyResult,
    ComparisonResult,
    BatchResult,
    ReliabilityResult,
    IndicesResult,
    ReconfigurationResult,
    ExperimentResult,
    TradeoffResult,
    SitingResult,
    AutomationResult,
)


def load_result(folder: str | PathLike[str]) -> Result:
    """The result that was saved there, by this version or an earlier one."""
    path = Path(folder).expanduser()
    manifest = read_manifest(path)
    try:
        kind = {kind.kind: kind for kind in _KINDS}[manifest["kind"]]
        summary = json.loads((path / files.SUMMARY).read_bytes())
        tables = {
            name: files.from_csv(path / file_of(name), texts)
            for name, texts in manifest["text_columns"].items()
        }
        scenarios = [scenario_from_data(data) for data in manifest["scenarios"]]
        folders = {name: path.absolute() / name for name in manifest["long_tables"]}
    except (OSError, KeyError, ValueError) as error:
        raise InputError(Problem(f"the results are damaged: {error}", str(path))) from None
    return kind(summary, tables, scenarios, folders)


def rebuild_report(folder: Path) -> Path:
    """Write report.html again from the results in the folder. Returns its path."""
    from gridheal.analysis.report import render

    report = render.as_report(contents_of(load_result(folder)))
    files.write_whole(folder / files.REPORT, report.encode())
    return folder.absolute() / files.REPORT
