"""Variants of a scenario on the same faults, with paired differences."""

import tempfile
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gridheal.analysis.execution.worker_scenario import WorkerScenario
from gridheal.analysis.execution.workers import Workers
from gridheal.analysis.indices.blocking import blocking_table
from gridheal.analysis.indices.estimates import Moments, differences, estimates, plain_estimates
from gridheal.analysis.indices.interruptions import Interruptions
from gridheal.analysis.indices.restoration import restoration_times
from gridheal.analysis.report.page import Page
from gridheal.analysis.results.arguments import Arguments, as_scenario, as_variants
from gridheal.analysis.results.inputs import Source
from gridheal.analysis.results.notices import issued
from gridheal.analysis.results.result import Fact, LaterTable, Result, Table
from gridheal.analysis.results.variants import Sweep
from gridheal.analysis.studies.monte_carlo import MonteCarlo
from gridheal.analysis.studies.store import Store
from gridheal.analysis.studies.study import YEARS, notes_on, refuse_without_faults, spans_of
from gridheal.analysis.studies.years import Chunk
from gridheal.simulator.errors import refuse
from gridheal.simulator.state.faults import YEAR_H

POLICIES = {"control.policy": ("manual", "none", "central", "agents")}
_COLUMNS = ("variant", "index", "mean", "low", "high")


class ComparisonResult(Result):
    """The indices of several variants, and their paired differences.

    `indices` and `differences` have `variant`, `index`, `mean`, `low` and `high`. A difference is
    from the `baseline`, which is the first variant. `blocked_by` is that of each variant's study.
    `restoration` has the same columns as `indices`: for the hours until the customers of a year's
    worst event were restored, and for a year's crew-hours.
    """

    kind = "comparison"
    years = Fact[int]()
    baseline = Fact[str]()
    indices = Table()
    differences = Table()
    blocked_by = LaterTable(lambda: _by_variant({"": blocking_table()}))
    restoration = LaterTable(lambda: pd.DataFrame(columns=_COLUMNS))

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
        seed = loaded[0].settings["seed"]  # the same seed gives the same faults
    seeded = [as_scenario(scenario, seed) for scenario in loaded]
    worker_scenarios = [WorkerScenario(scenario, for_study=True) for scenario in seeded]
    for worker_scenario in worker_scenarios:
        refuse_without_faults(worker_scenario.simulation())
    spans = spans_of(worker_scenarios[0].simulation(), years)
    names = [variant.name for variant in variants]
    baseline = names[0]

    def tell(variants_done: int, years_done: int) -> None:
        if progress:
            progress((variants_done + years_done / years) / len(names))

    means = {}
    changes = {}
    blocked = {}
    restoration = {}
    notes = {}
    assumptions = {}
    with tempfile.TemporaryDirectory() as scratch, Workers(workers, scheduler) as pool:
        stores = [Store(Path(scratch) / str(number)) for number in range(len(names))]
        for number, name in enumerate(names):
            engine = MonteCarlo(worker_scenarios[number], stores[number])
            field_work = Moments()
            engine.after_chunk = partial(_add_field_work, field_work)
            engine.run(spans, pool, progress=partial(tell, number))
            restoration[name] = plain_estimates(field_work)
            means[name] = estimates(engine.moments, YEAR_H)
            blocked[name] = engine.blocked_by()
            notes[name] = notes_on(engine)
            assumptions[name] = engine.simulation.assumptions
            if name == baseline:
                continue
            changes[name], same_faults = _paired(stores[0], stores[number], spans)
            if not same_faults:
                notes[name].append(f"the faults are not those of {baseline}, so pairing gains less")

    summary = {
        "scenario": ", ".join(dict.fromkeys(variant.source_name for variant in variants)),
        "years": years,
        "seed": seeded[0].settings["seed"],
        "baseline": baseline,
        "indices": {name: table.to_dict("index") for name, table in means.items()},
        "differences": {name: table.to_dict("index") for name, table in changes.items()},
        "restoration": {name: table.to_dict("index") for name, table in restoration.items()},
        "assumptions": _merged(assumptions),
        "warnings": issued(_merged(notes)),
    }
    tables = {
        "indices": _stacked(means),
        "differences": _stacked(changes),
        "restoration": _stacked(restoration),
        "blocked_by": _by_variant(blocked),
    }
    return ComparisonResult(summary, tables, seeded)


def _add_field_work(moments: Moments, chunk: Chunk, rows: Interruptions) -> None:
    times_h = restoration_times(rows, len(chunk.faults))
    moments.add(times_h | {"crew_hours": np.array(chunk.crew_hours)})


def _paired(baseline: Store, variant: Store, spans: list[range]) -> tuple[pd.DataFrame, bool]:
    """The differences from the baseline, and whether each year had as many faults in both."""
    moments = Moments()
    same_faults = True
    for span in spans:
        before = baseline.years(span)
        after = variant.years(span)
        same_faults &= np.array_equal(before["faults"], after["faults"])
        columns = {f"a.{name}": values for name, values in before.items()}
        columns |= {f"b.{name}": values for name, values in after.items()}
        moments.add(columns)
    return differences(moments, YEAR_H), same_faults


def _stacked(tables: dict[str, pd.DataFrame]) -> pd.DataFrame:
    return pd.concat(tables, names=["variant"]).reset_index()


def _by_variant(tables: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """Tables whose rows are only numbered, as one."""
    return pd.concat(tables, names=["variant", "row"]).reset_index().drop(columns="row")


def _merged(notes_by_variant: Mapping[str, Sequence[str]]) -> list[str]:
    """Each note once, followed by the names of its variants unless it is true of all."""
    variants_by_note: dict[str, list[str]] = {}
    for variant, notes in notes_by_variant.items():
        for note in notes:
            variants_by_note.setdefault(note, []).append(variant)
    merged = []
    for note, variants in variants_by_note.items():
        if len(variants) == len(notes_by_variant):
            merged.append(note)
        else:
            merged.append(f"{note} [{'; '.join(variants)}]")
    return merged
