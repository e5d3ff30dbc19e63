"""What every result that can be saved has: a summary, tables, figures and a report."""

from collections.abc import Callable, Mapping, Sequence
from copy import deepcopy
from importlib.metadata import version
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Generic, TypeVar

import pandas as pd

from gridheal.analysis.report.page import Contents, Page
from gridheal.analysis.results import files
from gridheal.analysis.results.notices import plain
from gridheal.scenarios.files.manifest import FORMAT_VERSION, MANIFEST, scenario_as_data
from gridheal.scenarios.setup.scenario import Scenario
from gridheal.scenarios.setup.simulation import Simulation

if TYPE_CHECKING:
    import plotly.graph_objects as go

Value = TypeVar("Value")

# For the tables whose file is not named as they are.
_FILES = {"loads": "load_indices"}


class Fact(Generic[Value]):
    """An attribute of a result that is a copy of the summary's entry of the same name."""

    def __set_name__(self, _: type, name: str) -> None:
        self._name = name

    def __get__(self, result: "Result", _: type) -> Value:
        value: Value = self if result is None else self._read(contents_of(result))
        return value

    def _read(self, contents: Contents) -> Any:
        return deepcopy(contents.summary[self._name])


class Table(Fact[pd.DataFrame]):
    """An attribute of a result that is its table of the same name."""

    def _read(self, contents: Contents) -> pd.DataFrame:
        return contents.tables[self._name]


class LaterTable(Table):
    """A table that earlier releases did not store. Their results have the `empty` one."""

    def __init__(self, empty: Callable[[], pd.DataFrame]) -> None:
        self._empty = empty

    def _read(self, contents: Contents) -> pd.DataFrame:
        if self._name in contents.tables:
            return contents.tables[self._name]
        return self._empty()


class IndexTable(Fact[pd.DataFrame]):
    """An attribute of a result that is an entry of the summary, with a row for each index."""

    def _read(self, contents: Contents) -> pd.DataFrame:
        return index_table(contents.summary[self._name])


class Result:
    """What a command found: a summary and tables, which can be saved with a report.

    A subclass gives its `kind`, its attributes and its `_page`, and is listed in `stored.py`.
    """

    kind: ClassVar[str]
    warnings = Fact[list[str]]()

    def __init__(
        self,
        summary: Mapping[str, Any],
        tables: Mapping[str, pd.DataFrame],
        scenarios: Sequence[Scenario] = (),
        folders: Mapping[str, Path] = {},
    ) -> None:
        """`folders` hold long tables as Parquet."""
        heading = {
            "format_version": FORMAT_VERSION,
            "gridheal_version": version("gridheal"),
            "kind": self.kind,
        }
        self._summary: dict[str, Any] = plain(heading | dict(summary))
        self._tables = dict(tables)
        self._scenarios = scenarios
        self._folders = dict(folders)
        self._contents = Contents(self._summary, self._tables, scenarios, self._page)

    def summary(self) -> dict[str, Any]:
        """What `--json` prints. A figure that does not exist is None."""
        return deepcopy(self._summary)

    def figures(self) -> dict[str, "go.Figure"]:
        """The report's charts, by name."""
        from gridheal.analysis.report import render

        return render.as_figures(self._contents)

    def save(self, out: str | PathLike[str], *, force: bool = False) -> Path:
        """Write the tables, the summary and the report. Returns the path of the report."""
        from gridheal.analysis.report import render

        folder = Path(out).expanduser()
        written: dict[str, bytes | Path] = {}
        text_columns = {}
        for name, table in self._tables.items():
            written[file_of(name)] = files.as_csv(table)
            text_columns[name] = files.text_columns(table)
        written |= self._more_files()
        written[files.REPORT] = render.as_report(self._contents).encode()
        written[files.SUMMARY] = files.as_json(self._summary)

        manifest = manifest_for(self.kind, self._scenarios)
        manifest["files"] = [*written, MANIFEST]
        manifest["text_columns"] = text_columns
        manifest["long_tables"] = list(self._folders)
        written[MANIFEST] = files.as_json(manifest, indent=None)

        files.save(folder, written, force)
        return folder.absolute() / files.REPORT

    def _more_files(self) -> dict[str, bytes | Path]:
        """The files that are saved beside the tables, by name. A path is a folder to copy."""
        return dict(self._folders)

    @staticmethod
    def _page() -> Page:
        """The page of this kind of result. Import it inside this method, as it loads plotly."""
        raise NotImplementedError

    def _repr_html_(self) -> str:
        from gridheal.analysis.report import render

        return render.as_notebook_cell(self._contents)

    def __str__(self) -> str:
        from gridheal.analysis.report import render

        return render.as_text(self._contents)

    def __repr__(self) -> str:
        return f"<{type(self).__name__} of {self._summary['scenario']}>"


class ScenarioResult(Result):
    """The result of simulating one scenario, with what it was simulated from."""

    scenario = Fact[str]()
    network = Fact[str]()
    policy = Fact[str]()
    customers = Fact[int]()
    assumptions = Fact[list[str]]()
    settings = Fact[dict[str, Any]]()
    loads = Table()


def contents_of(result: Result) -> Contents:
    """What a result holds, for the rest of this package.

    It is a function because every attribute of a result is part of the public API.
    """
    return result._contents


def file_of(table: str) -> str:
    """The name of the CSV file that a table is saved in."""
    return f"{_FILES.get(table, table)}.csv"


def manifest_for(kind: str, scenarios: Sequence[Scenario]) -> dict[str, Any]:
    """The part of a manifest that says what was computed, from what, and by which version."""
    return {
        "format_version": FORMAT_VERSION,
        "gridheal_version": version("gridheal"),
        "kind": kind,
        "seed": scenarios[0].settings["seed"] if scenarios else None,
        "scenarios": [scenario_as_data(scenario) for scenario in scenarios],
    }


def about(simulation: Simulation, customers: int, **figures: Any) -> dict[str, Any]:
    """A summary of these figures, with the scenario that they come from.

    Load profiles are long, so only their names are given.
    """
    scenario = simulation.scenario
    settings = simulation.settings.model_dump()
    if not isinstance(settings["load"]["profiles"], str):
        settings["load"]["profiles"] = list(settings["load"]["profiles"])
    return {
        "scenario": scenario.name,
        "network": scenario.network.name,
        "policy": scenario.policy,
        "seed": settings["seed"],
        "customers": customers,
        **figures,
        "assumptions": simulation.assumptions,
        "settings": settings,
    }


def message_counts(by_outcome: Mapping[Any, int]) -> dict[str, int]:
    """How many messages were sent, and how many met each fate."""
    outcomes = ("delivered", "duplicate", "lost", "link down", "receiver down")
    counts = {outcome.replace(" ", "_"): by_outcome.get(outcome, 0) for outcome in outcomes}
    return {"sent": sum(counts.values()), **counts}


def index_table(estimates: Mapping[str, Mapping[str, float | None]]) -> pd.DataFrame:
    """The estimates of a summary as a table, with a row for each index."""
    table = pd.DataFrame.from_dict(dict(estimates), orient="index")
    return table.astype(float).rename_axis("index")
