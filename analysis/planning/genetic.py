"""The genetic algorithm of Paula (2018, 3.3): roulette, one-point crossover, mutation, and
penalties for the limits and for the wrong number of units.

The paper's gene says whether a bus has a unit; here it also gives the size. A mutation moves or
resizes a unit, mostly to the next bus or size, as flipping one gene would always break the count.
The best survive, twins are mutated, and a population that has stalled gives way to a new one.
"""

from bisect import bisect
from collections.abc import Sequence
from itertools import accumulate
from math import inf, isnan
from random import Random

import numpy as np

from gridheal.analysis.planning.siting import Placement, Siting

_POPULATION = 30
_SURVIVORS = 4
_CROSSOVER = 0.7
_MUTATION = 0.35
_SMALL = 0.7
_STALLED = 8  # generations without a gain, for each unit
_FRUITLESS = 3  # populations in a row that find nothing better
_PENALTY = 1e3  # per unit, and so far above any losses


class Evolution:
    def __init__(self, siting: Siting, neighbours: Sequence[Sequence[int]], seed: int) -> None:
        self._siting = siting
        self._neighbours = neighbours
        self._random = Random(seed).random
        self._known: dict[Placement, float] = {}

    def run(self) -> None:
        best = inf
        fruitless = 0
        while fruitless < _FRUITLESS and len(self._known) < self._siting.placements:
            found = self._evolve()
            best, fruitless = min(best, found), 0 if found < best else fruitless + 1

    def _evolve(self) -> float:
        population = sorted((self._newcomer() for _ in range(_POPULATION)), key=self._objective)
        # Each rank has a slot on the wheel, since penalties would swamp the values themselves.
        wheel = list(accumulate(0.9**rank for rank in range(_POPULATION)))
        stalled = 0
        while stalled < _STALLED * self._siting.units:
            children = dict.fromkeys(population[:_SURVIVORS])
            for _ in range(_POPULATION - _SURVIVORS):
                spins = (bisect(wheel, self._random() * wheel[-1]) for _ in range(2))
                father, mother = (population[rank % len(population)] for rank in spins)
                child = self._mutated(self._crossed(father, mother))
                for _ in range(4):
                    child = self._mutated(child) if child in self._known else child
                children[child] = None
            best = population[0]
            population = sorted(children, key=self._objective)
            stalled = stalled + 1 if population[0] == best else 0
        return self._objective(population[0])

    def _objective(self, placement: Placement) -> float:
        if wrong := abs(len(placement) - self._siting.units):
            return _PENALTY**2 * wrong
        if placement not in self._known:
            where, sizes = zip(*placement, strict=True)
            losses, excess = self._siting.judge(where, np.array([sizes]))[0].tolist()
            self._known[placement] = (0.0 if isnan(losses) else losses) + _PENALTY * excess
        return self._known[placement]

    def _below(self, count: int) -> int:
        """Only `random()` is promised to stay the same between versions of Python."""
        return int(self._random() * count)

    def _newcomer(self) -> Placement:
        genes: dict[int, int] = {}
        while len(genes) < self._siting.units:
            genes[self._below(len(self._neighbours))] = self._below(len(self._siting.sizes))
        return tuple(sorted(genes.items()))

    def _crossed(self, father: Placement, mother: Placement) -> Placement:
        if self._random() > _CROSSOVER:
            return father
        cut = self._below(len(self._neighbours))
        return (*(g for g in father if g[0] < cut), *(g for g in mother if g[0] >= cut))

    def _mutated(self, placement: Placement) -> Placement:
        genes = dict(placement)
        sizes = len(self._siting.sizes)
        for place, size in placement:
            if self._random() < _MUTATION:
                near = self._neighbours[place]
                small = near and self._random() < _SMALL
                other = (
                    near[self._below(len(near))] if small else self._below(len(self._neighbours))
                )
                if other not in genes:
                    genes[other] = genes.pop(place)
                    place = other
            if self._random() < _MUTATION:
                step = size + 2 * self._below(2) - 1
                size = step if self._random() < _SMALL else self._below(sizes)
                genes[place] = min(max(size, 0), sizes - 1)
        return tuple(sorted(genes.items()))
