"""Generation drops off when its bus goes dark, and comes back only after a delay."""

from collections.abc import Callable, Iterable
from math import inf
from typing import NamedTuple

import simpy
from simpy.events import ProcessGenerator

from gridheal.simulator.model.grid_model import GridModel

Zones = frozenset[int]


class Stoppage(NamedTuple):
    """A time for which the generation of a zone was off."""

    zone: int
    start_s: float
    end_s: float


class Generation:
    """Which zones' generation is off in one run.

    The delay starts once a zone is fed by the grid, and no controller holds its generation off.
    `on_return` is called with the zones whose generation has come back.
    """

    def __init__(
        self,
        env: simpy.Environment,
        model: GridModel,
        delay_s: float,
        on_return: Callable[[Zones], None],
    ) -> None:
        self._env = env
        self._generating = model.generating
        self._zone_feeders = model.topology.zone_feeders
        self._delay_s = delay_s
        self._on_return = on_return
        self.stoppages: list[Stoppage] = []
        self._since_s: dict[int, float] = {}  # by zone, for all that are off
        self._back_s: dict[int, float] = {}  # for those whose delay is running
        self._dark: set[int] = set()
        self._islanded: set[int] = set()
        self._held: set[int] = set()

    def waiting(self, feeders: frozenset[int] | None) -> Zones:
        """The live zones whose generation is off, on these feeders or on all."""
        zones = self._since_s.keys() - self._dark
        return frozenset(zones if feeders is None else self._on(feeders, zones))

    def next_return_s(self) -> float:
        """When some generation next comes back by itself."""
        return min(self._back_s.values(), default=inf)

    def follow(self, feeders: frozenset[int], dark: Zones, islanded: Zones) -> None:
        """Take in which zones of these feeders are dark now, and which are in an island."""
        before = self._on(feeders, self._since_s)
        self._dark = (self._dark - before) | (self._generating & dark)
        self._islanded = (self._islanded - before) | (self._generating & islanded)
        for zone in self._generating & (dark | islanded):
            self._since_s.setdefault(zone, self._env.now)
            self._back_s.pop(zone, None)
        self._start_delays(before)

    def hold(self, feeders: frozenset[int], zones: Zones) -> None:
        """Keep the generation of these zones from coming back, and let the feeders' other come."""
        released = self._on(feeders, self._held) - zones
        self._held = (self._held - released) | zones
        for zone in zones:
            self._back_s.pop(zone, None)
        self._start_delays(released & self._since_s.keys())

    def bring_back(self, zones: Zones) -> None:
        """End these zones' stoppages now."""
        for zone in sorted(zones):
            self._back_s.pop(zone, None)
            self.stoppages.append(Stoppage(zone, self._since_s.pop(zone), self._env.now))

    def close(self) -> None:
        """Let go of `on_return`, as the run is over."""
        del self._on_return

    def _start_delays(self, zones: set[int]) -> None:
        free = zones - self._dark - self._islanded - self._held - self._back_s.keys()
        if free:
            back_s = self._env.now + self._delay_s
            self._back_s |= dict.fromkeys(free, back_s)
            self._env.process(self._wait(free, back_s))

    def _wait(self, zones: set[int], back_s: float) -> ProcessGenerator:
        yield self._env.timeout(self._delay_s)
        due = frozenset(zone for zone in zones if self._back_s.get(zone) == back_s)
        if due:
            self.bring_back(due)
            self._on_return(due)

    def _on(self, feeders: frozenset[int], zones: Iterable[int]) -> set[int]:
        return {zone for zone in zones if not feeders.isdisjoint(self._zone_feeders[zone])}
