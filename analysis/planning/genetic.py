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
_CROSSOVER = 0.7  # the chance that a child has two parents
_MUTATION = 0.35  # the chance that a unit is moved, and also that it is resized
_SMALL = 0.7  # the chance that a mutation goes to the next bus or size
_RETRIES = 4  # further mutations of a child that has been evaluated before
_STALLED = 8  # generations without a gain, for each unit
_FRUITLESS = 3  # populations in a row that find nothing better
_PENALTY = 1e3  # per unit, and so far above any losses


class Evolution:
    """One run of the genetic algorithm. `siting` evaluates the placements, and keeps the best.

    `neighbours` lists, for each place, the places that are one branch away.
    """

    def __init__(self, siting: Siting, neighbours: Sequence[Sequence[int]], seed: int) -> None:
        self._siting = siting
        self._neighbours = neighbours
        self._place_count = len(neighbours)
        self._size_count = len(siting.sizes)
        self._random = Random(seed).random
        self._known: dict[Placement, float] = {}
        # Each rank has a slot on the wheel, since penalties would swamp the values themselves.
        self._wheel = list(accumulate(0.9**rank for rank in range(_POPULATION)))

    def run(self) -> None:
        """Evolve one population after another, until several in a row find nothing better."""
        best = inf
        fruitless = 0
        while fruitless < _FRUITLESS and len(self._known) < self._siting.placements:
            found = self._evolve()
            if found < best:
                best = found
                fruitless = 0
            else:
                fruitless += 1

    def _evolve(self) -> float:
        """Evolve a new population until it stalls. Returns its best objective."""
        newcomers = [self._newcomer() for _ in range(_POPULATION)]
        population = sorted(newcomers, key=self._objective)
        stalled = 0
        while stalled < _STALLED * self._siting.units:
            best = population[0]
            children = dict.fromkeys(population[:_SURVIVORS])  # a set that keeps its order
            for _ in range(_POPULATION - _SURVIVORS):
                children[self._child_of(population)] = None
            population = sorted(children, key=self._objective)
            if population[0] == best:
                stalled += 1
            else:
                stalled = 0
        return self._objective(population[0])

    def _child_of(self, population: list[Placement]) -> Placement:
        father = self._by_roulette(population)
        mother = self._by_roulette(population)
        child = self._mutated(self._crossed(father, mother))
        for _ in range(_RETRIES):
            if child not in self._known:
                break
            child = self._mutated(child)
        return child

    def _by_roulette(self, population: list[Placement]) -> Placement:
        rank = bisect(self._wheel, self._random() * self._wheel[-1])
        return population[rank % len(population)]

    def _objective(self, placement: Placement) -> float:
        """The losses plus the penalties."""
        miscount = abs(len(placement) - self._siting.units)
        if miscount:
            return _PENALTY**2 * miscount
        if placement not in self._known:
            where, sizes = zip(*placement, strict=True)
            figures = self._siting.judge(where, np.array([sizes]))
            losses, excess = figures[0].tolist()
            if isnan(losses):  # the flow has no solution, and the excess is large
                losses = 0.0
            self._known[placement] = losses + _PENALTY * excess
        return self._known[placement]

    def _below(self, count: int) -> int:
        """A random whole number from 0 and below `count`.

        Only `random()` is promised to stay the same between versions of Python.
        """
        return int(self._random() * count)

    def _newcomer(self) -> Placement:
        genes: dict[int, int] = {}
        while len(genes) < self._siting.units:
            size = self._below(self._size_count)
            place = self._below(self._place_count)
            genes[place] = size
        return tuple(sorted(genes.items()))

    def _crossed(self, father: Placement, mother: Placement) -> Placement:
        if self._random() > _CROSSOVER:
            return father
        cut = self._below(self._place_count)
        before_cut = [gene for gene in father if gene[0] < cut]
        from_cut = [gene for gene in mother if gene[0] >= cut]
        return (*before_cut, *from_cut)

    def _mutated(self, placement: Placement) -> Placement:
        genes = dict(placement)
        for place, size in placement:
            if self._random() < _MUTATION:
                other = self._other_place(place)
                if other not in genes:
                    genes[other] = genes.pop(place)
                    place = other
            if self._random() < _MUTATION:
                genes[place] = self._other_size(size)
        return tuple(sorted(genes.items()))

    def _other_place(self, place: int) -> int:
        near = self._neighbours[place]
        if near and self._random() < _SMALL:
            return near[self._below(len(near))]
        return self._below(self._place_count)

    def _other_size(self, size: int) -> int:
        step = 2 * self._below(2) - 1  # one up or one down
        if self._random() < _SMALL:
            return min(max(size + step, 0), self._size_count - 1)
        return self._below(self._size_count)
