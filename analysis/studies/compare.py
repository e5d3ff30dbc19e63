"""Variants of a scenario on the same faults, with paired differences."""

import tempfile
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gridheal.analysis.execution.worker_scenario import WorkerScenario
from gridheal.analysis.execution.workers import Workers
from gridheal.analysis.indices.estimates import Moments, differences, estimates
from gridheal.analysis.report.page import Page
from gridheal.analysis.results.arguments import Arguments, as_scenario, as_variants
from gridheal.analysis.results.inputs import Source
from gridheal.analysis.results.notices import issued
from gridheal.analysis.results.result import Fact, Result, Table
from gridheal.analysis.results.variants import Sweep
from gridheal.analysis.studies.monte_carlo import MonteCarlo
from gridheal.analysis.studies.store import Store
from gridheal.analysis.studies.study import YEARS, notes_on, refuse_without_faults, spans_of
from gridheal.simulator.errors import refuse
from gridheal.simulator.state.faults import YEAR_H

POLICIES = {"control.policy": ("manual", "none", "central", "agents")}


class ComparisonResult(Result):
    """Both tables have `variant`, `index`, `mean`, `low` and `high`. A difference is from the
    `baseline`, which is the first variant."""

    kind = "comparison"
    years = Fact[int]()
    baseline = Fact[str]()
    indices = Table()
    differences = Table()

    @staticmethod
    def _page() -> Page:
        from gridheal.analysis.studies.compare_page import PAGE

        return PAGE


def compare(
    scenarios: Source | Sequence[Source],
    years: int = YEARS,
    *,
    vary: Sweep | None = None,
    overrides: Mapping[str, Any] | None = None,
    seed: int | None = None,
    workers: int = 1,
    scheduler: Any = None,
    progress: Callable[[float], None] | None = None,
) -> ComparisonResult:
    """Study each scenario with each combination of the values in `vary`, by dotted key.

    One scenario alone is compared under every policy. `progress` is told the share that is done.
    """
    arguments = Arguments()
    variants = as_variants(scenarios, vary)
    arguments.for_studies(years, seed, workers)
    if len(variants) == 1 and not vary:
        variants = as_variants(variants[0].source, POLICIES)
    if len(variants) == 1:
        arguments.complain("vary", "a comparison needs two variants or more")
    refuse(arguments.problems)
    loaded = [variant.load(overrides or {}) for variant in variants]
    if seed is None and "seed" not in (vary or {}):
        seed = loaded[0].settings["seed"]
    worker_scenarios = [
        WorkerScenario(as_scenario(scenario, seed), for_study=True) for scenario in loaded
    ]
    for worker_scenario in worker_scenarios:
        refuse_without_faults(worker_scenario.simulation())
    spans = spans_of(worker_scenarios[0].simulation(), years)
    names = [variant.name for variant in variants]

    means = {}
    changes = {}
    notes = []
    assumptions = []
    with tempfile.TemporaryDirectory() as scratch, Workers(workers, scheduler) as pool:
        stores = [Store(Path(scratch) / str(number)) for number in range(len(worker_scenarios))]
        for number, (name, worker_scenario, store) in enumerate(
            zip(names, worker_scenarios, stores, strict=True)
        ):

            def tell(done: int, number: int = number) -> None:
                if progress:
                    progress((number + done / years) / len(worker_scenarios))

            engine = MonteCarlo(worker_scenario, store)
            engine.run(spans, pool, progress=tell)
            means[name] = estimates(engine.moments, YEAR_H)
            notes += [(note, name) for note in notes_on(engine)]
            assumptions += [(note, name) for note in engine.simulation.assumptions]
            if number:
                changes[name], same_faults = _paired(stores[0], store, spans)
                if not same_faults:
                    notes.append(
                        (f"the faults are not those of {names[0]}, so pairing gains less", name)
                    )
    summary = {
        "scenario": ", ".join(dict.fromkeys(variant.source_name for variant in variants)),
        "years": years,
        "seed": worker_scenarios[0].scenario.settings["seed"],
        "baseline": names[0],
        "indices": {name: table.to_dict("index") for name, table in means.items()},
        "differences": {name: table.to_dict("index") for name, table in changes.items()},
        "assumptions": _merged(assumptions, names),
        "warnings": issued(_merged(notes, names)),
    }
    tables = {"indices": _stacked(means), "differences": _stacked(changes)}
    return ComparisonResult(
        summary, tables, [worker_scenario.scenario for worker_scenario in worker_scenarios]
    )


def _paired(baseline: Store, variant: Store, spans: list[range]) -> tuple[pd.DataFrame, bool]:
    moments = Moments()
    same_faults = True
    for span in spans:
        before = baseline.years(span)
        after = variant.years(span)
        same_faults &= np.array_equal(before["faults"], after["faults"])
        sides = (("a.", before), ("b.", after))
        moments.add({side + name: v for side, columns in sides for name, v in columns.items()})
    return differences(moments, YEAR_H), same_faults


def _stacked(tables: dict[str, pd.DataFrame]) -> pd.DataFrame:
    return pd.concat(tables, names=["variant"]).reset_index()


def _merged(notes: list[tuple[str, str]], names: list[str]) -> list[str]:
    """Each once, with its variants unless it is true of all."""
    where: dict[str, list[str]] = {}
    for note, name in notes:
        where.setdefault(note, []).append(name)
    return [
        n if len(some) == len(names) else f"{n} [{'; '.join(some)}]" for n, some in where.items()
    ]
