"""Picks up dark load tie by tie, as far from each as the limits allow.

On a large network the search's budget buys few power flows, and it may end with no plan where the
whole dark area is too much for any tie. This finds a good plan in a few dozen, and proves nothing.
"""

from collections.abc import Callable

from gridheal.agents.restoration.search.problem import Situation
from gridheal.agents.restoration.stakes import Stakes
from gridheal.simulator.compiled import Array
from gridheal.simulator.flow.limits import Excess
from gridheal.simulator.model.grid_model import GridModel
from gridheal.simulator.network.topology import GRID, State

_MOST_BEGINNINGS = 2
_MOST_WAYS = 20

Screen = Callable[[State], bool]


class PickUp:
    """A quick search that feeds the dark area through one tie after another.

    `movable` is by switch. A state may be beyond its limits by as much as `tolerated`.
    `may_pass` is a quick test that spares the power flow of states that surely fail.
    """

    def __init__(
        self,
        model: GridModel,
        situation: Situation,
        movable: Array,
        stakes: Stakes,
        tolerated: Excess,
        may_pass: Screen | None = None,
    ) -> None:
        self._model = model
        self._topology = model.topology
        self._situation = situation
        self._movable = movable
        self._worth_of = stakes.worth_of
        self._tolerated = tolerated
        self._may_pass = may_pass
        self._kept_closed = model.topology.fuses
        self.evaluations = 0

    def end_state(self) -> State:
        """The best of the states that are reached with one of the best ties going first."""
        start = self._situation.state
        beginnings = dict.fromkeys(self._through(way, start) for way in self._ways_in(start))
        ends = map(self.completed, sorted(beginnings, key=self.lost)[:_MOST_BEGINNINGS])
        return min(ends, key=self.lost, default=start)

    def topped_up(self, state: State) -> State:
        """A state completed with laterals shed at their fuses. Those of services stay closed."""
        self._kept_closed = self._model.service_fuses
        return self.completed(state)

    def completed(self, state: State) -> State:
        """Each switch into the dark is tried once, starting with the one that has most behind."""
        tried: set[tuple[int, int]] = set()
        while True:
            ways = [way for way in self._ways_in(state) if way not in tried]
            if not ways or len(tried) == _MOST_WAYS:
                return state
            way = max(ways, key=lambda way: self._worth_of(self._topology.joined(way[1], state)))
            tried.add(way)
            state = self._through(way, state)

    def lost(self, state: State) -> float:
        """The priority-weighted kW of the load to restore that is dark in this state."""
        return self._worth_of(self._situation.dark & self._model.snapshot(state).lost)

    def _ways_in(self, state: State) -> list[tuple[int, int]]:
        """Each movable switch between a live zone and a dark one, with the dark one."""
        topology = self._topology
        model = self._model
        dark = self._situation.dark & model.snapshot(state).lost
        return [
            (switch, zone)
            for zone in sorted(dark)
            for switch, far in topology.exits[zone]
            if self._movable[switch] and far != GRID and model.is_live(far, state)
        ]

    def _through(self, way: tuple[int, int], state: State) -> State:
        """The state with as much fed by this way as fits, found by bisection."""
        switch, zone = way
        sections = self._sections_from(zone, state)

        def feeding(count: int) -> State:
            fed = set[int]().union(*sections[:count])
            cuts = self._topology.boundary([fed]) - {switch}
            return self._topology.opened(state, cuts) ^ {switch}

        most = len(sections)
        if self._may_pass:
            most = _most_that_pass(most, lambda count: self._screened(feeding(count)))
        count = _most_that_pass(most, lambda count: self._fits(feeding(count)))
        return min(state, feeding(count), key=self.lost) if count else state

    def _screened(self, state: State) -> bool:
        assert self._may_pass
        self.evaluations += 1
        return self._may_pass(state)

    def _sections_from(self, zone: int, state: State) -> list[set[int]]:
        """The zones joined to this one, in sets that are fed or left together.

        At each fork the lighter branches come first, and whole. So wherever the list is cut, few
        switches have to open. For the same reason, fuses are opened only to top up.
        """
        topology = self._topology

        def stays_closed(switch: int, _: int) -> bool:
            can_open = self._movable[switch] and switch not in self._kept_closed
            return topology.is_closed(switch, state) and not can_open

        sections = [topology.flood([zone], stays_closed)]
        children: list[list[int]] = [[]]
        reached = sections[0].copy()
        for number, section in enumerate(sections):
            exits = [way for near in sorted(section) for way in topology.exits[near]]
            for switch, far in exits:
                if far != GRID and far not in reached and topology.is_closed(switch, state):
                    children[number].append(len(sections))
                    children.append([])
                    sections.append(topology.flood([far], stays_closed))
                    reached |= sections[-1]

        weights = [self._worth_of(section) for section in sections]
        for number in reversed(range(len(sections))):
            weights[number] += sum(weights[child] for child in children[number])
        ordered = []
        waiting = [0]
        while waiting:
            number = waiting.pop()
            ordered.append(sections[number])
            waiting += sorted(children[number], key=weights.__getitem__, reverse=True)
        return ordered

    def _fits(self, state: State) -> bool:
        self.evaluations += 1
        snapshot = self._model.snapshot(state)
        start = self._model.snapshot(self._situation.state)
        return (
            snapshot.radial
            and start.lost - snapshot.lost <= self._situation.dark
            and self._model.no_worse(snapshot.excess, self._tolerated)
        )


def _most_that_pass(most: int, passes: Callable[[int], bool]) -> int:
    """A count from 0 to `most` that passes, and whose next does not. It tries `most` first."""
    passing = 0
    too_many = most + 1
    count = most
    while count > passing:
        if passes(count):
            passing = count
        else:
            too_many = count
        count = (passing + too_many) // 2
    return passing
