"""Random numbers that depend on the seed, the year and the purpose, and on nothing else."""

from collections.abc import Iterator
from enum import IntEnum
from typing import Protocol

import numpy as np

_BLOCK = 16  # numbers drawn at once; Philox makes four for each step of its counter


class Purpose(IntEnum):
    """What a random number is drawn for. Stored results depend on these values."""

    FAULTS = 0
    TEMPORARY_FAULTS = 1
    STORMS = 2
    STORM_FAULTS = 3
    POSITION = 4
    EARTH = 5
    TRIP_FAILURE = 6
    SWITCHING_FAILURE = 7
    INDICATOR_MISS = 8
    INDICATOR_FALSE_ALARM = 9
    MESSAGES = 10
    COMMS_OUTAGES = 11
    BACK_OFF = 12


class Randomness:
    """All the random numbers of one seed.

    Philox is counter-based, so any (year, purpose) is reached without drawing those before it.
    Only uniform numbers are taken from numpy, which may change its other distributions.
    """

    def __init__(self, seed: int) -> None:
        self._bits = np.random.Philox(seed)
        self._state = self._bits.state
        self._generator = np.random.Generator(self._bits)

    def uniforms(self, year: int, purpose: Purpose, stream: int = 0) -> Iterator[float]:
        """An endless stream in [0, 1). Streams may be read in any interleaving."""
        position = 0
        while True:
            self._seek(position, stream, purpose, year)
            yield from self._generator.random(_BLOCK).tolist()
            position += _BLOCK // 4

    def uniform(self, year: int, purpose: Purpose, stream: int, position: int) -> float:
        """The one number in [0, 1) that belongs to this position of a stream."""
        self._seek(position, stream, purpose, year)
        return self._generator.random()

    def _seek(self, *counter: int) -> None:
        self._state["state"]["counter"][:] = counter
        self._bits.state = self._state


class Luck(Protocol):
    """The chances met while a fault is dealt with. The same question gets the same answer."""

    def happens(self, purpose: Purpose, fault: int, switch: int, probability: float) -> bool:
        """Whether something of this probability happens to this switch, for this fault."""

    def uniform(self, purpose: Purpose, fault: int) -> float:
        """A number in [0, 1) for this fault."""

    def uniforms(self, purpose: Purpose, stream: int) -> Iterator[float]:
        """An endless stream of numbers in [0, 1)."""


class YearsLuck:
    """The luck of one simulated year.

    It is keyed by fault and switch, so that two policies meet the same failures.
    """

    def __init__(self, randomness: Randomness, year: int) -> None:
        self._randomness = randomness
        self._year = year

    def happens(self, purpose: Purpose, fault: int, switch: int, probability: float) -> bool:
        """Whether something of this probability happens to this switch, for this fault."""
        return self._randomness.uniform(self._year, purpose, fault, switch) < probability

    def uniform(self, purpose: Purpose, fault: int) -> float:
        """A number in [0, 1) for this fault."""
        return self._randomness.uniform(self._year, purpose, fault, 0)

    def uniforms(self, purpose: Purpose, stream: int) -> Iterator[float]:
        """An endless stream of numbers in [0, 1)."""
        return self._randomness.uniforms(self._year, purpose, stream)
