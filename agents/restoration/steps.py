"""Puts a change of switching state into an order in which every step is safe."""

from collections.abc import Iterator
from functools import partial

from gridheal.agents.restoration.search.problem import Transition
from gridheal.simulator.flow.limits import no_worse
from gridheal.simulator.flow.snapshots import GridModel
from gridheal.simulator.network.topology import GRID, State
from gridheal.simulator.state.control import Move, Step

_MOST_DEAD_ENDS = 200


class Sequencer:
    """A search for a safe order of the steps from one switching state to another.

    A step is safe if it leaves no loop, livens nothing that ends dark, and breaks no limit that the
    first or last state does not break as much.

    The preferred step is an opening that interrupts nobody; then a closing that restores the most;
    then, in closed transition, a closing and an opening with a brief parallel between them; and
    last an opening that interrupts load for a moment.
    """

    def __init__(
        self,
        model: GridModel,
        zone_worth: list[float],
        start: State,
        end: State,
        transition: Transition,
    ) -> None:
        self.model = model
        self.topology = model.topology
        self.zone_worth = zone_worth
        self.start = start
        self.end = end
        self.transition = transition
        self.first = model.snapshot(start)
        self.last = model.snapshot(end)

    def safe_order(self) -> tuple[Move, ...] | None:
        """The moves in a safe order, found depth first, or None if there is no such order.

        There is always one in a network without generators or capacitors.
        """
        dead_ends: set[State] = set()
        trail = [(self.start, self._candidates(self.start))]
        moves: list[Move] = []
        while trail and len(dead_ends) < _MOST_DEAD_ENDS:
            state, candidates = trail[-1]
            if state == self.end:
                return tuple(moves)
            for move in candidates:
                after = state ^ {step.switch for step in move}
                if after not in dead_ends and self._is_safe(after):
                    moves.append(move)
                    trail.append((after, self._candidates(after)))
                    break
            else:
                dead_ends.add(state)
                trail.pop()
                del moves[-1:]
        return None

    def any_order(self) -> tuple[Move, ...]:
        """The safe order, or else every opening and then every closing."""
        safe = self.safe_order()
        if safe is not None:
            return safe
        opens, closes = self._remaining(self.start)
        return (*map(_opening, opens), *map(_closing, closes))

    def _remaining(self, state: State) -> tuple[list[int], list[int]]:
        """The switches that have yet to open, and those that have yet to close."""
        opens = []
        closes = []
        for switch in sorted(state ^ self.end):
            if self.topology.is_closed(switch, state):
                opens.append(switch)
            else:
                closes.append(switch)
        return opens, closes

    def _candidates(self, state: State) -> Iterator[Move]:
        """The moves that may come next, the preferred first. Each is worked out only if needed."""
        opens, closes = self._remaining(state)
        dark_worth = partial(self._dark_worth, state)

        harmless = [switch for switch in opens if not self._interrupts(switch, state)]
        yield from map(_opening, harmless)

        restoring = [switch for switch in closes if self._live_sides(switch, state) == 1]
        yield from map(_closing, sorted(restoring, key=dark_worth))

        between_live = [switch for switch in closes if self._live_sides(switch, state) == 2]
        for switch in between_live:
            if self.topology.may_parallel(switch):
                yield _closing(switch)

        breaking = [switch for switch in opens if switch not in harmless]
        breaking.sort(key=dark_worth)
        transfers = [
            (close, opening)
            for close in between_live
            for opening in breaking
            if self._only_transfers(state, state ^ {close, opening})
        ]
        if self.transition == "closed":
            for close, opening in transfers:
                # A grid-forming unit matches the grid before the two are joined.
                if opening in self.topology.grid_forming or self._within_limits(state ^ {close}):
                    yield Step(close, True), Step(opening, False)

        # Load that can be picked up again at once is interrupted before load that cannot.
        for close, opening in transfers:
            if self._is_safe(state ^ {close, opening}):
                yield _opening(opening)
        yield from map(_opening, breaking)

        for switch in closes:
            if self._joins_dark_parts(switch, state):
                yield _closing(switch)

    def _live_sides(self, switch: int, state: State) -> int:
        sides = self.topology.sides[switch]
        return sum(zone == GRID or self.model.is_live(zone, state) for zone in sides)

    def _dark_worth(self, state: State, switch: int) -> tuple[float, float]:
        """The worth of what is dark once this switch has moved, and the losses to break a tie."""
        after = self.model.snapshot(state ^ {switch})
        worth = sum(self.zone_worth[zone] for zone in sorted(after.lost))
        return worth, after.losses_kw

    def _interrupts(self, switch: int, state: State) -> bool:
        """Whether opening this switch cuts off a zone that is to be live in the end."""
        if not self._live_sides(switch, state):
            return False
        before = self.model.snapshot(state)
        after = self.model.snapshot(state ^ {switch})
        return bool(after.lost - before.lost - self.last.lost)

    def _only_transfers(self, state: State, after: State) -> bool:
        was = self.model.snapshot(state)
        now = self.model.snapshot(after)
        return now.radial and now.lost == was.lost and now.gained == was.gained

    def _joins_dark_parts(self, switch: int, state: State) -> bool:
        if self._live_sides(switch, state):
            return False
        if self.topology.may_parallel(switch):
            return True
        near, far = self.topology.sides[switch]
        return far not in self.topology.joined(near, state)

    def _within_limits(self, state: State) -> bool:
        excess = self.model.snapshot(state).excess
        return no_worse(excess, self.first.excess, self.last.excess)

    def _is_safe(self, state: State) -> bool:
        snapshot = self.model.snapshot(state)
        must_stay_dark = self.first.lost & self.last.lost
        may_be_gained = self.first.gained | self.last.gained
        return (
            snapshot.radial
            and must_stay_dark <= snapshot.lost
            and snapshot.gained <= may_be_gained
            and self._within_limits(state)
        )


def _opening(switch: int) -> Move:
    return (Step(switch, False),)


def _closing(switch: int) -> Move:
    return (Step(switch, True),)
