"""What every result that can be saved has: a summary, tables, figures and a report."""

from collections.abc import Mapping, Sequence
from copy import deepcopy
from importlib.metadata import version
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Generic, TypeVar

import pandas as pd

from gridheal.analysis.results import files
from gridheal.analysis.results.notices import plain
from gridheal.scenarios.files.manifest import FORMAT_VERSION, MANIFEST, scenario_as_data
from gridheal.scenarios.setup.scenario import Scenario
from gridheal.scenarios.setup.simulation import Simulation

if TYPE_CHECKING:
    import plotly.graph_objects as go

Value = TypeVar("Value")

# For the tables whose file is not named as they are.
FILES = {"loads": "load_indices"}


class Fact(Generic[Value]):
    """An attribute that is the summary's entry of the same name."""

    def __set_name__(self, _: type, name: str) -> None:
        self._name = name

    def __get__(self, result: "Result", _: type) -> Value:
        value: Value = self if result is None else deepcopy(result._summary[self._name])
        return value


class Table(Fact[pd.DataFrame]):
    def __get__(self, result: "Result", _: type) -> pd.DataFrame:
        return self if result is None else result._tables[self._name]


class IndexTable(Fact[pd.DataFrame]):
    """An entry of the summary as a table, with a row for each index."""

    def __get__(self, result: "Result", _: type) -> pd.DataFrame:
        return self if result is None else index_table(result._summary[self._name])


class Result:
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

    def summary(self) -> dict[str, Any]:
        """What `--json` prints. A figure that does not exist is None."""
        return deepcopy(self._summary)

    def figures(self) -> dict[str, "go.Figure"]:
        """The report's charts, by name."""
        from gridheal.analysis.report.render import figures_of

        return figures_of(self._summary, self._tables, self._scenarios)

    def save(self, out: str | PathLike[str], *, force: bool = False) -> Path:
        """Write the tables, the summary and the report. Returns the path of the report."""
        folder = Path(out).expanduser()
        contents: dict[str, bytes | Path] = {
            f"{FILES.get(name, name)}.csv": files.as_csv(table)
            for name, table in self._tables.items()
        }
        contents |= self._more_files()
        contents |= {
            files.REPORT: self._page().encode(),
            files.SUMMARY: files.as_json(self._summary),
        }
        manifest = manifest_for(self.kind, self._scenarios) | {
            "files": [*contents, MANIFEST],
            "text_columns": {name: files.text_columns(t) for name, t in self._tables.items()},
            "long_tables": list(self._folders),
        }
        files.save(folder, contents | {MANIFEST: files.as_json(manifest, None)}, force)
        return folder.absolute() / files.REPORT

    def _more_files(self) -> dict[str, bytes | Path]:
        return dict(self._folders)

    def _page(self) -> str:
        from gridheal.analysis.report.render import page_of

        return page_of(self._summary, self._tables, self._scenarios)

    def _repr_html_(self) -> str:
        from gridheal.analysis.report.render import notebook_view

        return notebook_view(self._summary, self._tables)

    def __str__(self) -> str:
        from gridheal.analysis.report.render import text_view

        return text_view(self._summary)

    def __repr__(self) -> str:
        return f"<{type(self).__name__} of {self._summary['scenario']}>"


class ScenarioResult(Result):
    scenario = Fact[str]()
    network = Fact[str]()
    policy = Fact[str]()
    customers = Fact[int]()
    assumptions = Fact[list[str]]()
    settings = Fact[dict[str, Any]]()
    loads = Table()


def manifest_for(kind: str, scenarios: Sequence[Scenario]) -> dict[str, Any]:
    return {
        "format_version": FORMAT_VERSION,
        "gridheal_version": version("gridheal"),
        "kind": kind,
        "seed": scenarios[0].settings["seed"] if scenarios else None,
        "scenarios": [scenario_as_data(scenario) for scenario in scenarios],
    }


def about(simulation: Simulation, customers: int, **figures: Any) -> dict[str, Any]:
    """A summary of these figures, with what they are of. Profiles, which are long, go by name."""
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
    outcomes = ("delivered", "duplicate", "lost", "link down", "receiver down")
    counts = {outcome.replace(" ", "_"): by_outcome.get(outcome, 0) for outcome in outcomes}
    return {"sent": sum(counts.values()), **counts}


def index_table(estimates: Mapping[str, Mapping[str, float | None]]) -> pd.DataFrame:
    return (
        pd.DataFrame.from_dict(dict(estimates), orient="index").astype(float).rename_axis("index")
    )
