"""A study's years, from first to last, and the statistics that are kept as they come."""

from collections import Counter
from collections.abc import Callable, Generator
from contextlib import closing
from itertools import takewhile
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gridheal.analysis.execution.worker_scenario import WorkerScenario
from gridheal.analysis.execution.workers import Workers
from gridheal.analysis.indices.blocking import BlockingTally
from gridheal.analysis.indices.consumers import Consumers
from gridheal.analysis.indices.estimates import Moments, estimates, half_width
from gridheal.analysis.indices.interruptions import Interruptions, exceeds
from gridheal.analysis.indices.major_events import Threshold, daily_saidi_h, on_ordinary_days
from gridheal.analysis.indices.tally import Tally
from gridheal.analysis.studies.store import Store
from gridheal.analysis.studies.years import Chunk, simulate_years
from gridheal.simulator.compiled import Array
from gridheal.simulator.state.faults import YEAR_H

ENOUGH_YEARS = 30
_ENOUGH_TO_STOP = 1000  # faults, before a narrow interval is believed
_PERCENTILES = (5, 25, 50, 75, 90, 95, 99)
_WITH_DISTRIBUTIONS = ("saifi", "saidi_h", "ens_kwh", "cost")
_POINTS = 200
_BINS = 40


class Precision(NamedTuple):
    """How precise an index must be for a study to stop."""

    of: str  # an index
    share: float  # the interval's half-width over the mean


class MonteCarlo:
    """A study under way. It takes in chunks of years in order, and keeps only running sums."""

    def __init__(self, worker_scenario: WorkerScenario, store: Store) -> None:
        self._worker_scenario = worker_scenario
        self._store = store
        self.simulation = worker_scenario.simulation()
        self.consumers = Consumers(self.simulation)
        self._targets = self.simulation.settings.targets
        self.moments = Moments()
        self._threshold = Threshold()
        self._tally = Tally(self.consumers, self._targets)
        self._blocking = BlockingTally()
        self._exceeded = Counter[str]()
        self.after_chunk: Callable[[Chunk, Interruptions], None] | None = None
        self.faults = 0
        self.warnings = Counter[str]()
        self.messages = Counter[str]()
        self._spans: list[range] = []
        self._began = np.inf
        self._ended = -np.inf

    @property
    def simulation_s(self) -> float:
        """The wall-clock time from the start of the first simulated chunk to the end of the
        last.
        """
        return max(self._ended - self._began, 0.0)

    def run(
        self,
        spans: list[range],
        workers: Workers,
        until: Precision | None = None,
        progress: Callable[[int], None] | None = None,
    ) -> None:
        """Take in these chunks, or stop when the precision is reached.

        The first chunks are read if the store holds them, and the rest are simulated.
        """
        kept = len(list(takewhile(self._store.holds, spans)))
        with closing(self._chunks(spans, kept, workers)) as chunks:
            for number, (span, chunk) in enumerate(zip(spans, chunks, strict=False)):
                self._take(span, chunk, is_new=number >= kept)
                if progress:
                    progress(span.stop)
                if until and self.is_precise(until):
                    break
        self._store.keep_only(self._spans)

    def is_precise(self, until: Precision) -> bool:
        """Whether the interval is narrow enough, and rests on enough years and faults."""
        if self.moments.count < ENOUGH_YEARS or self.faults < _ENOUGH_TO_STOP:
            return False
        mean, _, high = estimates(self.moments, YEAR_H).T[until.of].tolist()
        return bool(high - mean <= until.share * mean)

    def blocked_by(self) -> pd.DataFrame:
        """The healthy customer-hours a year that each element has kept dark."""
        return self._blocking.table(self.moments.count)

    def figures_and_tables(self) -> tuple[dict[str, Any], dict[str, pd.DataFrame]]:
        """The entries of a study's summary, and its tables, from all the years that were run."""
        years = self.moments.count
        indices = estimates(self.moments, YEAR_H)
        threshold_h = self.consumers.keys.major_event_saidi_h or self._threshold.saidi_h()
        ordinary, major_days = self._without_major_events(threshold_h)
        tables = self._tally.breakdowns(years, YEAR_H)
        tables["blocked_by"] = self.blocked_by()

        percentiles = {}
        histograms = []
        for name in _WITH_DISTRIBUTIONS:
            if name not in indices.index:
                continue
            values = self._store.column(name, self._spans)
            percentiles[name] = _percentiles(values)
            histograms.append(_histogram(name, values))
            if name == "saidi_h":
                tables["convergence"] = _convergence(values)
        tables["distribution"] = pd.concat(histograms, ignore_index=True)

        figures = {
            "indices": indices.to_dict("index"),
            "major_events": {"threshold_saidi_h": threshold_h, "days_per_year": major_days / years},
            "indices_without_major_events": ordinary.to_dict("index"),
            "percentiles": percentiles,
            "targets": self._chances_of_exceeding(tables["loads"]),
            "blocked_by": tables["blocked_by"].to_dict("records"),
        }
        return figures, tables

    def _chances_of_exceeding(self, loads: pd.DataFrame) -> dict[str, dict[str, float]]:
        """Each target, with the share of the years, or of customers' years, that are above it."""
        found = {}
        for name, target in self._targets.items():
            is_individual = f"{name}_exceeded" in loads
            if is_individual:
                customers_over = (loads[f"{name}_exceeded"] * loads["customers"]).sum()
                chance = customers_over / self.consumers.served.customers
            else:
                chance = self._exceeded[name] / self.moments.count
            found[name] = {"target": target, "chance_exceeded": chance}
        return found

    def _chunks(
        self, spans: list[range], kept: int, workers: Workers
    ) -> Generator[Chunk, None, None]:
        yield from map(self._store.read, spans[:kept])
        yield from workers.map(
            simulate_years, [(self._worker_scenario, span) for span in spans[kept:]]
        )

    def _take(self, span: range, chunk: Chunk, is_new: bool) -> None:
        rows, _ = self.consumers.interruptions(chunk.outages)
        totals = self.consumers.totals(rows, len(span))
        if is_new:
            self._store.write(span, chunk, totals)
        self._spans.append(span)
        self.moments.add(totals)
        self._tally.add(chunk.outages)
        self._blocking.add(chunk.blockages, rows)
        self._threshold.add(daily_saidi_h(rows, self.consumers.served)[0])
        for name in self._targets.keys() & totals.keys():
            self._exceeded[name] += int(exceeds(totals[name], self._targets[name]).sum())
        if self.after_chunk:
            self.after_chunk(chunk, rows)
        self.faults += sum(chunk.faults)
        self.warnings.update(chunk.warnings)
        self.messages.update(chunk.messages)
        self._began = min(self._began, chunk.began)
        self._ended = max(self._ended, chunk.ended)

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


def _percentiles(values: Array) -> dict[str, Any]:
    found = {}
    for percent, value in zip(_PERCENTILES, np.percentile(values, _PERCENTILES), strict=True):
        found[f"p{percent}"] = value
    return found | {"max": values.max(), "worst_year": values.argmax()}


def _histogram(name: str, values: Array) -> pd.DataFrame:
    top = np.nan_to_num(values.max()) or 1.0
    counts, edges = np.histogram(values, _BINS, (0, top))
    return pd.DataFrame({"index": name, "low": edges[:-1], "high": edges[1:], "years": counts})
