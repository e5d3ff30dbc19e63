"""Storms: when they come, the faults that they add, and how they slow the crews."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from math import inf, log1p

from gridheal.simulator.state.faults import HOUR_S, YEAR_H, Component, Fault, Hazard, RepairLaw
from gridheal.simulator.state.randomness import Purpose, Randomness


@dataclass(frozen=True)
class Storm:
    """A time of more faults and slower crews, in one area or everywhere.

    One that comes `per_year` at random has no `at_s` until it is drawn.
    """

    at_s: float
    per_year: float
    duration_s: float
    failure_factor: float
    crew_slowdown: float
    area: str | None
    extra_crews: int = 0
    extra_crews_after_s: float = 0.0  # from its start

    @property
    def end_s(self) -> float:
        """When the storm ends."""
        return self.at_s + self.duration_s

    def covers(self, component: Component) -> bool:
        """Whether a component lies in the storm's area."""
        return self.area is None or self.area in component.areas


class Climate:
    """Draws each year's storms and faults.

    A storm's faults come on top of those of fair weather, from streams of their own, so adding a
    storm moves no other fault.
    """

    def __init__(
        self, components: Sequence[Component], storms: Sequence[Storm], law: RepairLaw
    ) -> None:
        def hazards(exposed: Sequence[Component]) -> tuple[Hazard, Hazard]:
            return Hazard(exposed, "permanent", law), Hazard(exposed, "temporary", law)

        self.components = components
        self.storms = storms
        self._permanent, self._temporary = hazards(components)
        self._exposed = [hazards(list(filter(storm.covers, components))) for storm in storms]
        self.failures_per_year = self._permanent.per_year
        self.faults_per_year = self._permanent.per_year + self._temporary.per_year
        for storm, pair in zip(storms, self._exposed, strict=True):
            years = (storm.per_year or 1) * storm.duration_s / HOUR_S / YEAR_H
            usual_per_year = sum(hazard.per_year for hazard in pair)
            self.faults_per_year += usual_per_year * (storm.failure_factor - 1) * years

    def draw(
        self, randomness: Randomness, year: int, duration_s: float
    ) -> tuple[list[Fault], list[Storm]]:
        """One year's faults and storms. A storm that begins in the period blows to its end."""
        faults = self._permanent.draw(randomness.uniforms(year, Purpose.FAULTS), 0, duration_s)
        if self._temporary.per_year:
            uniforms = randomness.uniforms(year, Purpose.TEMPORARY_FAULTS)
            faults += self._temporary.draw(uniforms, 0, duration_s)
        storms = []
        for number, (kind, hazards) in enumerate(zip(self.storms, self._exposed, strict=True)):
            times = randomness.uniforms(year, Purpose.STORMS, number)
            streams = [
                randomness.uniforms(year, Purpose.STORM_FAULTS, 2 * number + k) for k in (0, 1)
            ]
            for storm in _arrivals(kind, times, duration_s):
                storms.append(storm)
                for hazard, stream in zip(hazards, streams, strict=True):
                    faults += hazard.draw(stream, storm.at_s, storm.end_s, storm.failure_factor - 1)
        return faults, storms


def marked(faults: list[Fault], storms: Sequence[Storm]) -> list[Fault]:
    """The same faults, each knowing whether it struck in a storm."""
    if not storms:
        return faults
    found = []
    for fault in faults:
        in_storm = any(
            storm.at_s <= fault.at_s < storm.end_s and storm.covers(fault.component)
            for storm in storms
        )
        found.append(fault._replace(in_storm=in_storm))
    return found


def time_for(work_s: float, start_s: float, where: Component, storms: Sequence[Storm]) -> float:
    """How long work takes that would take `work_s` in fair weather."""
    for from_s, until_s, slowdown in _paces(start_s, where, storms):
        if from_s + work_s * slowdown <= until_s:
            break
        work_s -= (until_s - from_s) / slowdown
    return from_s - start_s + work_s * slowdown


def work_in(start_s: float, end_s: float, where: Component, storms: Sequence[Storm]) -> float:
    """How much work, in seconds of fair weather, gets done in this time."""
    paces = _paces(start_s, where, storms)
    return sum(
        (min(until_s, end_s) - from_s) / slowdown
        for from_s, until_s, slowdown in paces
        if from_s < end_s
    )


def _paces(
    start_s: float, where: Component, storms: Sequence[Storm]
) -> Iterator[tuple[float, float, float]]:
    """Each stretch of time from now on, with the slowdown of the worst storm in it."""
    blowing = [storm for storm in storms if storm.end_s > start_s and storm.covers(where)]
    changes = sorted(t for storm in blowing for t in (storm.at_s, storm.end_s) if t > start_s)
    for from_s, until_s in pairwise([start_s, *changes, inf]):
        slowdowns = (s.crew_slowdown for s in blowing if s.at_s <= from_s < s.end_s)
        yield from_s, until_s, max(slowdowns, default=1.0)


def _arrivals(storm: Storm, uniforms: Iterator[float], duration_s: float) -> Iterator[Storm]:
    """The storm itself if it has a set time, or else its arrivals as a Poisson process."""
    if not storm.per_year:
        yield storm
        return
    mean_gap_s = YEAR_H * HOUR_S / storm.per_year
    at_s = 0.0 - mean_gap_s * log1p(-next(uniforms))
    while at_s < duration_s:
        yield replace(storm, at_s=at_s)
        at_s -= mean_gap_s * log1p(-next(uniforms))
