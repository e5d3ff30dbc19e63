"""A study's years, from first to last, and the statistics that are kept as they come."""

from collections import Counter
from collections.abc import Callable, Generator
from contextlib import closing
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gridheal.analysis.execution.worker_scenario import WorkerScenario
from gridheal.analysis.execution.workers import Workers
from gridheal.analysis.indices.consumers import Consumers
from gridheal.analysis.indices.estimates import Moments, estimates, half_width
from gridheal.analysis.indices.interruptions import exceeds
from gridheal.analysis.indices.major_events import Threshold, daily_saidi_h, on_ordinary_days
from gridheal.analysis.indices.tally import Tally
from gridheal.analysis.studies.store import Store
from gridheal.analysis.studies.years import Chunk, simulate_years
from gridheal.simulator.compiled import Array
from gridheal.simulator.state.faults import YEAR_H

ENOUGH_YEARS = 30
_ENOUGH_TO_STOP = 1000  # faults, before a narrow interval is believed
_PERCENTILES = (5, 25, 50, 75, 90, 95, 99)
_POINTS = 200
_BINS = 40


class Precision(NamedTuple):
    of: str  # an index
    share: float  # the interval's half-width over the mean


class MonteCarlo:
    def __init__(self, worker_scenario: WorkerScenario, store: Store) -> None:
        self._worker_scenario = worker_scenario
        self._store = store
        self.simulation = worker_scenario.simulation()
        self.consumers = Consumers(self.simulation)
        self._targets = self.simulation.settings.targets
        self.moments = Moments()
        self._threshold = Threshold()
        self._tally = Tally(self.consumers, self._targets)
        self._exceeded = Counter[str]()
        self.faults = 0
        self.warnings = Counter[str]()
        self.messages = Counter[str]()
        self._spans: list[range] = []
        self._began = np.inf
        self._ended = -np.inf

    @property
    def simulation_s(self) -> float:
        return max(self._ended - self._began, 0.0)

    def run(
        self,
        spans: list[range],
        workers: Workers,
        until: Precision | None = None,
        progress: Callable[[int], None] | None = None,
    ) -> None:
        """Chunks that are in the store are read, and the rest simulated."""
        kept = next((n for n, span in enumerate(spans) if not self._store.holds(span)), len(spans))
        with closing(self._chunks(spans, kept, workers)) as chunks:
            for number, (span, chunk) in enumerate(zip(spans, chunks, strict=False)):
                self._take(span, chunk, is_new=number >= kept)
                if progress:
                    progress(span.stop)
                if until and self.is_precise(until):
                    break
        self._store.keep_only(self._spans)

    def is_precise(self, until: Precision) -> bool:
        if self.moments.count < ENOUGH_YEARS or self.faults < _ENOUGH_TO_STOP:
            return False
        mean, _, high = estimates(self.moments, YEAR_H).T[until.of].tolist()
        return bool(high - mean <= until.share * mean)

    def figures_and_tables(self) -> tuple[dict[str, Any], dict[str, pd.DataFrame]]:
        years = self.moments.count
        indices = estimates(self.moments, YEAR_H)
        threshold_h = self.consumers.keys.major_event_saidi_h or self._threshold.saidi_h()
        ordinary, major_days = self._without_major_events(threshold_h)
        tables = self._tally.breakdowns(years, YEAR_H)
        loads = tables["loads"]
        chances = {name: self._exceeded[name] / years for name in self._targets}
        for name in chances:
            if f"{name}_exceeded" in loads:
                over = (loads[f"{name}_exceeded"] * loads["customers"]).sum()
                chances[name] = over / self.consumers.served.customers
        spread = [name for name in ("saifi", "saidi_h", "ens_kwh", "cost") if name in indices.index]
        percentiles = {}
        bins = []
        for name in spread:
            values = self._store.column(name, self._spans)
            if name == "saidi_h":
                tables["convergence"] = _convergence(values)
            found = np.percentile(values, _PERCENTILES)
            percentiles[name] = {f"p{p}": v for p, v in zip(_PERCENTILES, found, strict=True)}
            percentiles[name] |= {"max": values.max(), "worst_year": values.argmax()}
            bins.append(_histogram(name, values))
        figures = {
            "indices": indices.to_dict("index"),
            "major_events": {"threshold_saidi_h": threshold_h, "days_per_year": major_days / years},
            "indices_without_major_events": ordinary.to_dict("index"),
            "percentiles": percentiles,
            "targets": {
                n: {"target": t, "chance_exceeded": chances[n]} for n, t in self._targets.items()
            },
        }
        return figures, tables | {"distribution": pd.concat(bins, ignore_index=True)}

    def _chunks(
        self, spans: list[range], kept: int, workers: Workers
    ) -> Generator[Chunk, None, None]:
        yield from map(self._store.read, spans[:kept])
        yield from workers.map(
            simulate_years, [(self._worker_scenario, span) for span in spans[kept:]]
        )

    def _take(self, span: range, chunk: Chunk, is_new: bool) -> None:
        rows = self.consumers.interruptions(chunk.outages)[0]
        totals = self.consumers.totals(rows, len(span))
        if is_new:
            self._store.write(span, chunk, totals)
        self._spans.append(span)
        self.moments.add(totals)
        self._tally.add(chunk.outages)
        self._threshold.add(daily_saidi_h(rows, self.consumers.served)[0])
        for name in self._targets.keys() & totals.keys():
            self._exceeded[name] += int(exceeds(totals[name], self._targets[name]).sum())
        self.faults += sum(chunk.faults)
        self.warnings.update(chunk.warnings)
        self.messages.update(chunk.messages)
        self._began, self._ended = min(self._began, chunk.began), max(self._ended, chunk.ended)

    def _without_major_events(self, threshold_h: float) -> tuple[pd.DataFrame, int]:
        """A second pass, as the threshold comes from all the years."""
        consumers = self.consumers
        moments = Moments()
        major_days = 0
        for span in self._spans:
            rows = consumers.interruptions(self._store.outages(span, blamed=False))[0]
            rows, days = on_ordinary_days(rows, consumers.served, threshold_h)
            moments.add(consumers.totals(rows, len(span)))
            major_days += days
        return estimates(moments, YEAR_H), major_days


def _convergence(values: Array) -> pd.DataFrame:
    """The mean of the first so many years."""
    years = np.unique(np.geomspace(1, len(values), _POINTS).round().astype(int))
    parts = np.split(values, years[:-1])
    sums, squares = np.cumsum([(part.sum(), part @ part) for part in parts], axis=0).T
    mean = sums / years
    half = half_width(squares - sums**2 / years, years)
    low = np.maximum(mean - half, 0)
    return pd.DataFrame({"years": years, "saidi_h": mean, "low": low, "high": mean + half})


def _histogram(name: str, values: Array) -> pd.DataFrame:
    top = np.nan_to_num(values.max()) or 1.0
    counts, edges = np.histogram(values, _BINS, (0, top))
    return pd.DataFrame({"index": name, "low": edges[:-1], "high": edges[1:], "years": counts})
