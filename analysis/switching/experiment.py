"""The experiments of Silva (2017, sections 5.2 to 5.4) on das70, by method and over many seeds."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import pandas as pd

from gridheal.agents.restoration.planner import Planner
from gridheal.agents.restoration.search.problem import SILVA_METHODS, Level, Rules, Situation
from gridheal.analysis.report.page import Page
from gridheal.analysis.results.arguments import Arguments
from gridheal.analysis.results.inputs import load_network
from gridheal.analysis.results.result import Fact, Result, Table
from gridheal.analysis.switching.plan_search import after_isolating, search_plan
from gridheal.simulator.errors import refuse, suggestion
from gridheal.simulator.flow.limits import Limits
from gridheal.simulator.model.grid_model import GridModel
from gridheal.simulator.network.topology import NORMAL

_NETWORK = "das70"
_FLOOR_PU = 0.85
_QUANTITIES = (
    *("fitness", "buses_live", "operations", "v_min_pu", "losses_kw"),
    *("search_s", "evaluations"),
)


class ExperimentResult(Result):
    """How well each restoration method does over many seeds.

    `runs` has a row for each method, level and seed, and `convergence` one for each best plan on
    the way. `statistics` has their means and sample standard deviations.
    """

    kind = "experiment"
    name = Fact[str]()
    seeds = Fact[int]()
    runs = Table()
    statistics = Table()
    convergence = Table()

    @staticmethod
    def _page() -> Page:
        from gridheal.analysis.switching.experiment_page import PAGE

        return PAGE


class _Design(NamedTuple):
    title: str
    situation: Callable[[GridModel], Situation]
    levels: tuple[Level, ...]
    count_operations: bool


def _all_open(model: GridModel) -> Situation:
    topology = model.topology
    start = topology.opened(NORMAL, model.graph.switches.values())
    return Situation(start, frozenset(), model.snapshot(start).lost, topology.feeders_at(start))


_DESIGNS = {
    "silva-configuration": _Design(
        "Configuring das70 from all switches open", _all_open, ("all",), count_operations=False
    ),
    "silva-levels": _Design(
        "Restoring das70 without buses 53 and 54, by switch level",
        lambda model: after_isolating(model, [("bus", "53"), ("bus", "54")]),
        (*range(1, 9), "all"),
        count_operations=True,
    ),
}


def experiment(
    name: str, *, seeds: int = 30, progress: Callable[[float], None] | None = None
) -> ExperimentResult:
    """Repeat "silva-configuration" or "silva-levels" with the seeds from 0 to `seeds` - 1.

    `progress` is told the share that is done.
    """
    arguments = Arguments()
    if not isinstance(name, str) or name not in _DESIGNS:
        hint = suggestion(str(name), _DESIGNS) or f"; use {' or '.join(_DESIGNS)}"
        arguments.complain("name", f"unknown experiment '{name}'{hint}")
    arguments.whole("seeds", seeds, 1)
    refuse(arguments.problems)

    design = _DESIGNS[name]
    model = GridModel(load_network(_NETWORK), Limits(v_min_pu=_FLOOR_PU))
    situation = design.situation(model)
    cases = list(_cases(design, seeds))
    runs: list[dict[Any, Any]] = []
    trails: list[dict[Any, Any]] = []
    for done, rules in enumerate(cases, 1):
        plan, search_s, convergence, _ = search_plan(Planner(model, rules), situation)
        case = {"method": rules.method, "level": str(rules.level), "seed": rules.seed}
        trails += [case | row for row in convergence.to_dict("records")]
        runs.append(trails[-1] | {"evaluations": plan.evaluations, "search_s": search_s})
        if progress:
            progress(done / len(cases))
    statistics = _statistics(pd.DataFrame(runs))
    summary = {
        "scenario": design.title,
        "name": name,
        "network": _NETWORK,
        "floor_pu": _FLOOR_PU,
        "operations_counted": design.count_operations,
        "seeds": seeds,
        "statistics": statistics.to_dict("records"),
        "warnings": [],
    }
    tables = {"runs": pd.DataFrame(runs), "convergence": pd.DataFrame(trails)}
    return ExperimentResult(summary, tables | {"statistics": statistics})


def _cases(design: _Design, seeds: int) -> Iterator[Rules]:
    for level in design.levels:
        yardstick = Rules(level, transition="open", count_operations=design.count_operations)
        for method in SILVA_METHODS:
            for seed in range(seeds):
                yield replace(yardstick, method=method, objective="silva", seed=seed)
        yield yardstick  # it takes no seed, so one run tells all


def _statistics(runs: pd.DataFrame) -> pd.DataFrame:
    groups = runs.groupby(["method", "level"], sort=False)
    columns = {"runs": groups.size()}
    for quantity in _QUANTITIES:
        columns |= {f"{quantity}_{how}": groups[quantity].agg(how) for how in ("mean", "std")}
    return pd.DataFrame(columns).reset_index()
