"""The healthy customer-hours that stay dark, summed by the element that blocks their supply."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from itertools import pairwise
from math import inf, nan
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gridheal.analysis.indices.interruptions import Interruptions
from gridheal.scenarios.setup.simulation import Simulation
from gridheal.simulator.operation.grid import Grid
from gridheal.simulator.state.faults import HOUR_S, Fault
from gridheal.simulator.state.logs import Blocked

_COLUMNS = {
    "element": str,
    "kind": str,
    "customer_hours": float,
    "share": float,
    "times": float,
    "reason": str,
}


Span = tuple[float, float]  # a start and an end, in seconds


class Blockage(NamedTuple):
    """The sums for one reason for which an element has kept healthy load dark."""

    element: str
    kind: str
    reason: str
    customer_hours: float
    times: int  # that the element began to block, for this reason


def while_healthy(grid: Grid, faults: Sequence[Fault]) -> list[Blocked]:
    """A finished run's obstacle log, without the times for which a zone had damage of its own.

    A controller cannot know of a fault that strikes in the dark, and takes that zone for healthy.
    """
    damages = defaultdict[int, list[Span]](list)
    for number, repaired_s in grid.repaired_s.items():
        fault = faults[number]
        if fault.kind != "temporary":
            damages[fault.component.zone].append((fault.at_s, repaired_s))

    log: list[Blocked] = []
    for blocked in grid.obstacles.ended:
        overlapping = []
        for zone in damages.keys() & blocked.obstacle.zones:
            for start_s, end_s in damages[zone]:
                if start_s < blocked.end_s and blocked.start_s < end_s:
                    overlapping.append((zone, (start_s, end_s)))
        if overlapping:
            log.extend(_without(blocked, overlapping))
        else:
            log.append(blocked)
    return log


def blockages_in(simulation: Simulation, logs: Sequence[Sequence[Blocked]]) -> list[Blockage]:
    """The sums over the obstacle logs of some runs.

    An element blocks once for as long as it keeps any load dark in the same way without a break,
    even if the area or the figure in the reason changes meanwhile.
    """
    if not logs:
        return []
    model = simulation.model
    by_zone = np.bincount(model.load_zone, simulation.customers * model.load_is_fed).tolist()

    @cache
    def customers_in(zones: frozenset[int]) -> float:
        return float(sum(by_zone[zone] for zone in zones))

    customer_s = defaultdict[tuple[str, str, str], float](float)
    times = defaultdict[tuple[str, str, str], int](int)
    for log in logs:
        until_s: dict[tuple[str, str], float] = {}
        for (zones, kind, element, reason), start_s, end_s in sorted(log, key=_in_order):
            customer_s[element, kind, reason] += customers_in(zones) * (end_s - start_s)
            latest_s = until_s.get((element, kind), -inf)
            if start_s > latest_s:
                times[element, kind, reason] += 1
            until_s[element, kind] = max(latest_s, end_s)
    return [Blockage(*key, total / HOUR_S, times[key]) for key, total in customer_s.items()]


class BlockingTally:
    """The running sums from which the table `blocked_by` is made."""

    def __init__(self) -> None:
        self._all_customer_hours = 0.0
        # Both are by element and kind, and the first then by reason.
        self._by_reason = defaultdict[tuple[str, str], dict[str, float]](dict)
        self._times = Counter[tuple[str, str]]()

    def add(self, blockages: Iterable[Blockage], rows: Interruptions) -> None:
        """Take in the blockages of more periods, and all the interruptions of those periods."""
        customer_s = rows.customers * (rows.end_s - rows.start_s)
        self._all_customer_hours += float(customer_s.sum()) / HOUR_S
        for element, kind, reason, customer_hours, times in blockages:
            by_reason = self._by_reason[element, kind]
            by_reason[reason] = by_reason.get(reason, 0.0) + customer_hours
            self._times[element, kind] += times

    def table(self, periods: int) -> pd.DataFrame:
        """The means for one period, the largest first, each with the reason that cost most."""
        rows = []
        for key, by_reason in sorted(self._by_reason.items()):
            customer_hours = sum(by_reason.values())
            share = customer_hours / (self._all_customer_hours or nan)
            reason = max(by_reason, key=by_reason.__getitem__)
            rows.append((*key, customer_hours / periods, share, self._times[key] / periods, reason))
        table = blocking_table(rows)
        return table.sort_values(
            "customer_hours", ascending=False, kind="stable", ignore_index=True
        )


def blocking_table(rows: Sequence[tuple[Any, ...]] = ()) -> pd.DataFrame:
    """The table `blocked_by` with these rows, or with none."""
    return pd.DataFrame(list(rows), columns=list(_COLUMNS)).astype(_COLUMNS)


def _without(blocked: Blocked, damages: list[tuple[int, Span]]) -> Iterator[Blocked]:
    """The pieces of a blocked time, each with the zones that have no damage in it."""
    times_s = {blocked.start_s, blocked.end_s}
    for _, span in damages:
        times_s.update(time_s for time_s in span if blocked.start_s < time_s < blocked.end_s)
    for start_s, end_s in pairwise(sorted(times_s)):
        damaged = {zone for zone, (from_s, until_s) in damages if from_s <= start_s < until_s}
        if healthy := blocked.obstacle.zones - damaged:
            yield Blocked(blocked.obstacle._replace(zones=healthy), start_s, end_s)


def _in_order(blocked: Blocked) -> tuple[float, str]:
    return blocked.start_s, blocked.obstacle.reason
