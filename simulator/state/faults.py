"""Faults, and how they are drawn at random."""

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import accumulate
from math import exp, log1p, sqrt
from operator import attrgetter
from statistics import NormalDist
from typing import Literal, NamedTuple

HOUR_S = 3600.0
YEAR_H = 8760.0

RepairTimes = Literal["fixed", "exponential", "lognormal"]
FaultKind = Literal["permanent", "temporary", "planned"]


@dataclass(frozen=True, slots=True)
class Component:
    """A line, transformer, bus, source or switch, as something that can fail."""

    kind: str
    id: str
    zone: int
    repair_h: float  # the mean, and so what a crew expects
    areas: frozenset[str]
    failures_per_year: float = 0.0
    temporary_faults_per_year: float = 0.0
    on_a_service: bool = False  # it is a service's transformer, or lies beneath one
    position: complex = 0j  # x + jy in km, if the scenario uses the map


class Fault(NamedTuple):
    """A fault that is due to strike. What is None is left to chance.

    A planned outage is a fault too, which draws no current.
    """

    at_s: float
    component: Component
    repair_s: float
    kind: FaultKind = "permanent"
    in_storm: bool = False
    position: float | None = None  # along a branch, from 0 at its first end to 1
    earth: bool | None = None  # phase to earth, or else three-phase
    ohm: float | None = None  # the resistance at the fault


@dataclass(slots=True, eq=False)
class ActiveFault:
    """A fault in the course of one run."""

    number: int
    fault: Fault
    zone: int
    present: bool = False  # it has struck, and has not yet gone out or been repaired
    racing: bool = False  # its current is flowing
    fed_since_s: float = 0.0
    failed: set[int] = field(default_factory=set)  # the devices that did not trip for it
    attended: bool = False  # a crew is on its way, at work, or has been asked for
    trips: list[int] = field(default_factory=list)  # those that no crew has accounted for yet


@dataclass(frozen=True)
class RepairLaw:
    """The distribution of repair times. `cv` is a lognormal one's coefficient of variation."""

    times: RepairTimes
    cv: float

    def factor(self, quantile: float) -> float:
        """The repair time at this quantile, as a multiple of the mean."""
        if self.times == "exponential":
            return -log1p(-quantile)
        if self.times == "lognormal":
            sigma = sqrt(log1p(self.cv**2))
            deviate = NormalDist().inv_cdf(quantile or 0.5)  # there is none at 0
            return exp(sigma * deviate - sigma**2 / 2)
        return 1.0


class Hazard:
    """The source of random faults of one kind, on a set of components.

    Every component fails as a Poisson process, whether it is live, dark or already failed.
    """

    def __init__(self, components: Sequence[Component], kind: FaultKind, law: RepairLaw) -> None:
        rate_of = attrgetter(
            "temporary_faults_per_year" if kind == "temporary" else "failures_per_year"
        )
        self._components = [component for component in components if rate_of(component) > 0]
        self._cumulative = list(accumulate(map(rate_of, self._components)))
        self.per_year: float = self._cumulative[-1] if self._cumulative else 0.0
        self._kind = kind
        self._law = law

    def draw(
        self, uniforms: Iterator[float], start_s: float, end_s: float, factor: float = 1.0
    ) -> list[Fault]:
        """The faults of a period, at `factor` times the usual rates.

        Each fault takes three numbers, so the kind of repair time does not move the faults.
        """
        faults: list[Fault] = []
        if not self.per_year * factor:
            return faults
        mean_gap_s = YEAR_H * HOUR_S / (self.per_year * factor)
        at_s = start_s - mean_gap_s * log1p(-next(uniforms))
        while at_s < end_s:
            share = next(uniforms) * self.per_year
            component = self._components[bisect_right(self._cumulative, share)]
            repair_s = component.repair_h * HOUR_S * self._law.factor(next(uniforms))
            needed_s = repair_s if self._kind == "permanent" else 0.0
            faults.append(Fault(at_s, component, needed_s, self._kind))
            at_s -= mean_gap_s * log1p(-next(uniforms))
        return faults
