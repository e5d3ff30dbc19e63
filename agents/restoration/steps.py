"""Puts a change of switching state into an order in which every step is safe."""

from collections.abc import Callable, Iterator

from gridheal.agents.restoration.search.problem import Transition
from gridheal.simulator.flow.limits import no_worse
from gridheal.simulator.flow.snapshots import GridModel
from gridheal.simulator.network.topology import GRID, State
from gridheal.simulator.state.control import Move, Step

_MOST_DEAD_ENDS = 200


class Sequencer:
    """A step is safe if it leaves no loop, livens nothing that ends dark, and breaks no limit
    that the first or last state does not break as much.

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
        """None if there is none, which takes generators or capacitors."""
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
                dead_ends.add(trail.pop()[0])
                del moves[-1:]
        return None

    def any_order(self) -> tuple[Move, ...]:
        """The safe order, or else every opening and then every closing."""
        if (safe := self.safe_order()) is not None:
            return safe
        opens, closes = self._remaining(self.start)
        return (*((Step(s, False),) for s in opens), *((Step(s, True),) for s in closes))

    def _remaining(self, state: State) -> tuple[list[int], list[int]]:
        switches = sorted(state ^ self.end)
        opens = [switch for switch in switches if self.topology.is_closed(switch, state)]
        return opens, [switch for switch in switches if switch not in opens]

    def _candidates(self, state: State) -> Iterator[Move]:
        opens, closes = self._remaining(state)
        before = self.model.snapshot(state)

        def live_sides(switch: int) -> int:
            sides = self.topology.sides[switch]
            return sum(zone == GRID or self.model.is_live(zone, state) for zone in sides)

        def dark_worth(switch: int) -> tuple[float, float]:
            after = self.model.snapshot(state ^ {switch})
            return sum(self.zone_worth[zone] for zone in sorted(after.lost)), after.losses_kw

        def interrupts(switch: int) -> bool:
            return bool(self.model.snapshot(state ^ {switch}).lost - before.lost - self.last.lost)

        harmless = [s for s in opens if not live_sides(s) or not interrupts(s)]
        yield from ((Step(s, False),) for s in harmless)
        yield from (
            (Step(s, True),)
            for s in sorted((s for s in closes if live_sides(s) == 1), key=dark_worth)
        )
        yield from (
            (Step(s, True),) for s in closes if self.topology.may_parallel(s) and live_sides(s) == 2
        )
        breaking = sorted((s for s in opens if s not in harmless), key=dark_worth)
        transfers = [
            (close, opening)
            for close in closes
            if live_sides(close) == 2
            for opening in breaking
            if self._only_transfers(state, state ^ {close, opening})
        ]
        if self.transition == "closed":
            for close, opening in transfers:
                # A grid-forming unit matches the grid before the two are joined.
                if opening in self.topology.grid_forming or self._within_limits(state ^ {close}):
                    yield Step(close, True), Step(opening, False)
        # Load that can be picked up again at once is interrupted before load that cannot.
        at_once = [
            opening for close, opening in transfers if self._is_safe(state ^ {close, opening})
        ]
        yield from ((Step(s, False),) for s in [*at_once, *breaking])
        yield from (
            (Step(s, True),) for s in closes if self._joins_dark_parts(s, state, live_sides)
        )

    def _only_transfers(self, state: State, after: State) -> bool:
        was = self.model.snapshot(state)
        now = self.model.snapshot(after)
        return now.radial and (now.lost, now.gained) == (was.lost, was.gained)

    def _joins_dark_parts(
        self, switch: int, state: State, live_sides: Callable[[int], int]
    ) -> bool:
        near, far = self.topology.sides[switch]
        if live_sides(switch):
            return False
        return self.topology.may_parallel(switch) or far not in self.topology.joined(near, state)

    def _within_limits(self, state: State) -> bool:
        return no_worse(self.model.snapshot(state).excess, self.first.excess, self.last.excess)

    def _is_safe(self, state: State) -> bool:
        snapshot = self.model.snapshot(state)
        return (
            snapshot.radial
            and self.first.lost & self.last.lost <= snapshot.lost
            and snapshot.gained <= self.first.gained | self.last.gained
            and self._within_limits(state)
        )
