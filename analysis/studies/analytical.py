"""The expected indices, from every single failure played through the simulator by itself."""

from collections.abc import Iterator
from itertools import pairwise
from math import exp, log1p, sqrt
from statistics import NormalDist

import numpy as np

from gridheal.analysis.indices.consumers import Consumers
from gridheal.analysis.indices.totals import shares
from gridheal.analysis.studies.years import Chunk, simulate
from gridheal.scenarios.setup.simulation import Simulation, Year
from gridheal.simulator.compiled import Array
from gridheal.simulator.state.faults import HOUR_S, YEAR_H, Component, Fault
from gridheal.simulator.state.randomness import Purpose, Randomness

_LEAST_CHANCE = 1e-5  # of a combination of device failures, for it to be played
_SAMPLES = 24  # of the time of a fault and of its repair, where they matter

Question = tuple[Purpose, int]


class _Outcome:
    """One way for a fault's chances to fall: those in `happening` do, and no other does."""

    def __init__(self, happening: frozenset[Question]) -> None:
        self._happening = happening
        self.asked: dict[Question, float] = {}

    def happens(self, purpose: Purpose, fault: int, switch: int, probability: float) -> bool:
        self.asked[purpose, switch] = probability
        return (purpose, switch) in self._happening

    def uniform(self, purpose: Purpose, fault: int) -> float:
        return 0.5

    def uniforms(self, purpose: Purpose, stream: int) -> Iterator[float]:
        yield from Randomness(0).uniforms(0, purpose, stream)


def enumerate_failures(simulation: Simulation) -> tuple[Chunk, Array]:
    """The outages of every single failure, and how often each case occurs in a year.

    Each case is one period of the chunk. A fault has a case for each likely way in which devices
    can fail to act on it.
    """
    weights: list[float] = []

    def cases() -> Iterator[Year]:
        for fault, per_year in _single_faults(simulation):
            # What happens, how many questions are settled by that, and its chance.
            pending = [(frozenset[Question](), 0, 1.0)]
            while pending:
                happening, settled, chance = pending.pop()
                outcome = _Outcome(happening)
                yield Year([fault], [], outcome)  # it is simulated before this goes on
                still_open = list(outcome.asked.items())[settled:]
                for number, (question, odds) in enumerate(still_open, settled):
                    if chance * odds >= _LEAST_CHANCE:
                        pending.append((happening | {question}, number + 1, chance * odds))
                        chance *= 1 - odds
                weights.append(per_year * chance)

    return simulate(simulation, cases()), np.array(weights)


def expected_totals(consumers: Consumers, chunk: Chunk, weights: Array) -> dict[str, float]:
    """The expected yearly value of each index that is a plain sum."""
    rows, _ = consumers.interruptions(chunk.outages)
    totals = {}
    for name, share in shares(rows, consumers.served).items():
        totals[name] = float(share @ weights[rows.period])
    if not consumers.has_costs:
        del totals["cost"]
    return totals


def left_out(simulation: Simulation) -> list[str]:
    """What this scenario has that single failures cannot show, in words."""
    settings = simulation.settings
    comms = settings.comms
    automated = settings.control.automated
    notes = {
        "faults that overlap, and so any waiting for a crew": True,
        "the slowing of crews in storms, whose faults count one at a time": settings.storms,
        "the effect of where along a line a fault lies: each is at its middle": (
            simulation.equipment.short_circuit
        ),
        f"combinations of device failures with a chance below {_LEAST_CHANCE:g}": any(
            simulation.equipment.odds.values()
        ),
        f"all but {_SAMPLES} samples of the hour of a fault and the length of its repair": (
            len(_samples(simulation)) > 1
        ),
        "the odds of lost messages and of outages of links: one sample stands for all": (
            automated and (comms.loss or comms.jitter_s or settings.comms_outages)
        ),
        "the timing of tags, which count only if they hang when a sampled fault strikes": any(
            tag.at_s or tag.duration_h for tag in settings.tags
        ),
    }
    return [note for note, applies in notes.items() if applies]


def _single_faults(simulation: Simulation) -> Iterator[tuple[Fault, float]]:
    """Each planned outage and each possible fault, with how often it occurs in a year."""
    yield from ((work, 1.0) for work in simulation.scripted)
    samples = _samples(simulation)
    for component in simulation.climate.components:
        for in_storm, exposure in _weathers(simulation, component):
            permanent = component.failures_per_year * exposure / len(samples)
            temporary = component.temporary_faults_per_year * exposure / len(samples)
            for at_s, factor in samples:
                repair_s = component.repair_h * HOUR_S * factor
                if permanent:
                    yield Fault(at_s, component, repair_s, "permanent", in_storm), permanent
                if temporary:
                    yield Fault(at_s, component, 0.0, "temporary", in_storm), temporary


def _weathers(simulation: Simulation, component: Component) -> list[tuple[bool, float]]:
    """The multiple of the component's rates that falls outside storms, and in them."""
    storms = [storm for storm in simulation.climate.storms if storm.covers(component)]
    years = [(storm.per_year or 1) * storm.duration_s / HOUR_S / YEAR_H for storm in storms]
    added = sum(part * (s.failure_factor - 1) for part, s in zip(years, storms, strict=True))
    blowing = min(sum(years), 1.0)
    return [(False, 1 - blowing), (True, blowing + added)]


def _samples(simulation: Simulation) -> list[tuple[float, float]]:
    """Times round the clock and the year, each with the mean repair of an equally likely slice."""
    field = simulation.settings.field
    if field.repair_times == "fixed" and not simulation.equipment.shapes.vary:
        return [(0.0, 1.0)]
    sigma = sqrt(log1p(field.repair_cv**2))
    normal = NormalDist()

    def mean_below(share: float) -> float:
        if share in (0, 1) or field.repair_times == "fixed":
            return share
        if field.repair_times == "lognormal":
            return normal.cdf(normal.inv_cdf(share) - sigma)
        longest = -log1p(-share)
        return 1 - (1 + longest) * exp(-longest)

    below = [mean_below(k / _SAMPLES) for k in range(_SAMPLES + 1)]
    factors = [(high - low) * _SAMPLES for low, high in pairwise(below)]
    # Steps of 365 h visit every hour of the day. Long repairs are spread over the seasons.
    return [((365 * k + 0.5) * HOUR_S, factors[7 * k % _SAMPLES]) for k in range(_SAMPLES)]
