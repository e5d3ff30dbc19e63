"""Puts a change of switching state into an order in which every step is safe."""

from collections.abc import Iterator

from gridheal.agents.restoration.search.problem import Outlook, Transition
from gridheal.agents.restoration.stakes import Stakes
from gridheal.simulator.flow.demand import without
from gridheal.simulator.flow.limits import overloads
from gridheal.simulator.model.grid_model import GridModel
from gridheal.simulator.network.topology import GRID, State
from gridheal.simulator.state.control import Move, Step

_MOST_DEAD_ENDS = 200
_MOST_DEAD_ENDS_IF_LARGE = 6

Zones = frozenset[int]


class Sequencer:
    """A search for a safe order of the steps from one switching state to another.

    A step is safe if it leaves no loop, livens nothing that ends dark, and breaks no limit that the
    first or last state does not break as much, under the present demand. Generation that a
    step cuts off, even for a moment, is off from then on.

    The preferred step is an opening that interrupts nobody; then a closing that restores the most;
    then, in closed transition, a closing and an opening with a brief parallel between them; and
    last an opening that interrupts load for a moment.
    """

    def __init__(
        self,
        model: GridModel,
        outlook: Outlook,
        stakes: Stakes,
        start: State,
        end: State,
        transition: Transition,
    ) -> None:
        self.model = model
        self.topology = model.topology
        self.outlook = outlook
        self.stakes = stakes
        self.start = start
        self.end = end
        self.transition = transition
        self.first = model.snapshot(start)
        self.last = model.snapshot(end)
        self._by_overload = False

    def safe_order(self, by_overload: bool = False) -> tuple[Move, ...] | None:
        """The moves in a safe order, found depth first, or None if there is no such order.

        There is always one in a network without generators or capacitors. With `by_overload`, a
        voltage that is too high does not count.
        """
        self._by_overload = by_overload
        return self._order(self.model.generating)

    def _order(self, dropping: Zones) -> tuple[Move, ...] | None:
        """A safe order, if the generation of these zones drops off when they are dark."""
        dead_ends: set[tuple[State, Zones]] = set()
        dropped = dropping & self.first.lost
        trail = [(self.start, dropped, self._candidates(self.start, dropped))]
        moves: list[Move] = []
        most = _MOST_DEAD_ENDS_IF_LARGE if self.model.reduced else _MOST_DEAD_ENDS
        while trail and len(dead_ends) < most:
            state, dropped, candidates = trail[-1]
            if state == self.end:
                return tuple(moves)
            for move in candidates:
                after = state ^ {step.switch for step in move}
                off = dropped | (dropping & self.model.snapshot(after).lost)
                if (after, off) not in dead_ends and self._is_safe(after, off):
                    moves.append(move)
                    trail.append((after, off, self._candidates(after, off)))
                    break
            else:
                dead_ends.add((state, dropped))
                trail.pop()
                del moves[-1:]
        return None

    def any_order(self) -> tuple[Move, ...]:
        """An order that is safe if no generation drops off; or else all openings, and closings."""
        safe = self._order(frozenset())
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

    def _candidates(self, state: State, dropped: Zones) -> Iterator[Move]:
        """The moves that may come next, the preferred first. Each is worked out only if needed."""
        opens, closes = self._remaining(state)

        harmless = [switch for switch in opens if not self._interrupts(switch, state)]
        yield from map(_opening, harmless)

        restoring = [switch for switch in closes if self._live_sides(switch, state) == 1]
        yield from map(_closing, self._least_dark_first(state, restoring))

        between_live = [switch for switch in closes if self._live_sides(switch, state) == 2]
        for switch in between_live:
            if self.topology.may_parallel(switch):
                yield _closing(switch)

        breaking = [switch for switch in opens if switch not in harmless]
        breaking = self._least_dark_first(state, breaking)
        transfers = [
            (close, opening)
            for close in between_live
            for opening in breaking
            if self._only_transfers(state, state ^ {close, opening})
        ]
        if self.transition == "closed":
            for close, opening in transfers:
                # A grid-forming unit matches the grid before the two are joined.
                is_matched = opening in self.topology.grid_forming
                if is_matched or self._within_limits(state ^ {close}, dropped):
                    yield Step(close, True), Step(opening, False)

        # Load that can be picked up again at once is interrupted before load that cannot.
        for close, opening in transfers:
            if self._is_safe(state ^ {close, opening}, dropped):
                yield _opening(opening)
        yield from map(_opening, breaking)

        for switch in closes:
            if self._joins_dark_parts(switch, state):
                yield _closing(switch)

    def _live_sides(self, switch: int, state: State) -> int:
        sides = self.topology.sides[switch]
        return sum(zone == GRID or self.model.is_live(zone, state) for zone in sides)

    def _least_dark_first(self, state: State, switches: list[int]) -> list[int]:
        """By the worth of what is dark once each has moved, and then by the losses."""
        if len(switches) < 2:
            return switches
        after = {switch: self.model.snapshot(state ^ {switch}) for switch in switches}
        worth = {switch: self.stakes.worth_of(after[switch].lost) for switch in switches}
        if len(set(worth.values())) == len(switches):  # it spares flows
            return sorted(switches, key=worth.__getitem__)
        return sorted(switches, key=lambda switch: (worth[switch], after[switch].losses_kw))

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

    def _within_limits(self, state: State, dropped: Zones) -> bool:
        under = self.model.snapshot_under
        demands = self.outlook[-1:]
        if state == self.end:  # which is known to hold, unless the steps have cut generation off
            demands = () if dropped <= self.first.lost else self.outlook
        for demand in demands:
            excess = under(without(demand, dropped), state).excess
            if excess and self._by_overload:
                excess = overloads(excess)
            if not excess:
                continue
            # What the generation that is dark at first would do in the end excuses no step.
            in_the_end = without(demand, dropped & self.first.lost)
            at_ends = (under(demand, self.start).excess, under(in_the_end, self.end).excess)
            if not self.model.no_worse(excess, *at_ends):
                return False
        return True

    def _is_safe(self, state: State, dropped: Zones) -> bool:
        snapshot = self.model.snapshot(state)
        must_stay_dark = self.first.lost & self.last.lost
        may_be_gained = self.first.gained | self.last.gained
        return (
            snapshot.radial
            and must_stay_dark <= snapshot.lost
            and snapshot.gained <= may_be_gained
            and self._within_limits(state, dropped)
        )


def _opening(switch: int) -> Move:
    return (Step(switch, False),)


def _closing(switch: int) -> Move:
    return (Step(switch, True),)
