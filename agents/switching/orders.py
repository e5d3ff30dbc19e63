"""The switching that an incident calls for: a function of the state and of what is known."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import lru_cache, partial

from gridheal.agents.restoration.forecast import Outlook, failing, plan_ahead
from gridheal.agents.restoration.levels import switches_by_level
from gridheal.agents.restoration.planner import Planner
from gridheal.agents.restoration.search.problem import Plan, Situation
from gridheal.agents.switching.cases import Case, Order, Orders
from gridheal.agents.switching.location import Area, suspected_areas
from gridheal.simulator.flow.demand import NOMINAL
from gridheal.simulator.network.topology import GRID, NORMAL, State
from gridheal.simulator.state.control import RETURN, Move, Step


class Dispatcher:
    """The source of switching orders, which remembers what it has answered.

    `orders` gives the orders for a case, and `suspect` the areas in which a fault may be. It has
    no state but its caches, so every year of a study shares one.
    """

    def __init__(self, planner: Planner, has_indicator: Sequence[bool]) -> None:
        self.planner = planner
        self.model = planner.model
        self.topology = planner.topology
        # No cache refers back to its owner, so a dispatcher is freed as soon as it is dropped.
        writer = OrderWriter(planner)
        remembered = lru_cache(self.model.cache_size)
        self.orders: Callable[[Case], Orders] = remembered(writer.orders)
        self.suspect: Callable[[State, int, frozenset[int]], tuple[Area, ...]] = remembered(
            partial(suspected_areas, self.topology, has_indicator)
        )
        self.left_dark = writer.left_dark


class OrderWriter:
    """The rules by which a case becomes orders: isolate, reclose, restore, return to normal."""

    def __init__(self, planner: Planner) -> None:
        self.planner = planner
        self.model = planner.model
        self.topology = planner.topology
        remembered = lru_cache(self.model.cache_size)
        self._plan: Callable[[Situation, Outlook], Plan] = remembered(partial(plan_ahead, planner))

    def left_dark(self, case: Case) -> frozenset[int]:
        """The healthy zones that a plan would be for."""
        if case.stage == "repaired" and not case.areas:
            return frozenset()
        areas = self._isolable(case.state, case)
        _, reclosed, _ = self._reclosing(areas, case)
        return self._situation(reclosed, areas, case).dark

    def orders(self, case: Case) -> Orders:
        """The switching that a case calls for."""
        if case.stage == "repaired" and not case.areas:
            normal = self._normalised(case)
            return self._written(self._transition(normal, case, RETURN), case)

        areas = self._isolable(case.state, case)
        isolated, reclosed, moves = self._reclosing(areas, case)
        if moves and self._overloads_a_twin(reclosed, isolated, case):
            plan, moves = self._reclosing_in_part(isolated, reclosed, areas, case)
        else:
            plan = self._plan_from(reclosed, areas, case)
            moves += _for_purpose(plan.moves, "restoration")

        better = None
        if case.stage == "repaired":
            better = self._afresh(plan, case)
        elif case.stage == "crew":
            better = self._off_islands(plan, reclosed, areas, case)
        if better:
            return better

        openings = sorted(isolated ^ case.state)
        if any(self._is_live(area, case.state) for area in areas):
            # Planned work: what lies beyond it is transferred before it is cut off.
            moves = self._transition(plan.state, case, "isolation")
        elif case.sparing:
            moves = list(self._isolating_as_needed(openings, moves, isolated))
        else:
            moves = _isolation(openings) + moves
        return self._written(moves, case, plan, areas)

    def _reclosing(self, areas: list[Area], case: Case) -> tuple[State, State, list[Order]]:
        """The state after isolation, that after the tripped devices are closed, and their moves."""
        boundary = self.topology.boundary(areas)
        isolated = self.topology.opened(case.state, boundary)
        reclosed = isolated
        moves: list[Order] = []
        for switch in sorted(case.tripped - boundary - case.stuck):
            if self._may_reclose(switch, reclosed, case):
                reclosed ^= {switch}
                closing = (Step(switch, close=True),)
                moves.append((closing, "reclose"))
        return isolated, reclosed, moves

    def _overloads_a_twin(self, reclosed: State, isolated: State, case: Case) -> bool:
        """Whether reclosing breaks a limit while a branch that ran in parallel is out."""
        if not any(map(self.topology.is_parallel, reclosed)):
            return False
        return failing(self.model, reclosed, isolated, case.outlook) is not None

    def _reclosing_in_part(
        self, isolated: State, reclosed: State, areas: list[Area], case: Case
    ) -> tuple[Plan, list[Order]]:
        """The plan in which what the reclose picks up may stay dark, and its moves."""
        dark = self._situation(isolated, areas, case).dark
        situation = replace(self._situation(reclosed, areas, case), dark=dark)
        plan = self._plan(situation, case.outlook)
        sequencer = self.planner.sequencer(isolated, plan.state, case.outlook[0])
        tripped = isolated ^ reclosed
        moves = []
        for move in sequencer.any_order():
            purpose = "reclose" if move[0].switch in tripped else "restoration"
            moves.append((move, purpose))
        return plan, moves

    def _isolable(self, state: State, case: Case) -> list[Area]:
        """Each area, widened up to switches that are open or can be opened."""
        topology = self.topology
        by_remote = case.stage == "remote"

        def stays_closed(switch: int, _: int) -> bool:
            if not topology.is_closed(switch, state):
                return False
            if switch in case.stuck or switch in case.blocked:
                return True
            return by_remote and not topology.remote[switch]

        widened = []
        for area in case.areas:
            if by_remote and self._is_live(area, state):
                continue  # that is left to its crew
            widened.append(frozenset(topology.flood(area, stays_closed)))
        return widened

    def _isolating_as_needed(
        self, openings: list[int], moves: list[Order], state: State
    ) -> Iterator[Order]:
        """Each opening comes just before the closing that needs it, and not at all without one."""
        for move, purpose in moves:
            state ^= {step.switch for step in move}
            if move[0].close and openings:
                needed = self._needed_for(move[0].switch, openings, state)
                openings = [switch for switch in openings if switch not in needed]
                yield from _isolation(needed)
            yield move, purpose

    def _needed_for(self, closing: int, openings: list[int], after: State) -> list[int]:
        """The openings that have a side which is live after a closing, or is joined by it."""
        topology = self.topology
        zone = topology.sides[closing][1]
        joined: frozenset[int] = frozenset()
        if not self._is_live([zone], after):
            joined = topology.joined(zone, after)
        needed = []
        for switch in openings:
            sides = topology.sides[switch]
            if self._is_live(sides, after) or not joined.isdisjoint(sides):
                needed.append(switch)
        return needed

    def _afresh(self, patched: Plan, case: Case) -> Orders | None:
        """After a repair, the orders for the state that the other faults alone would give.

        None if that is worse than `patched`, the plan that starts from the present state.
        """
        topology = self.topology
        normal = self._normalised(case)
        areas = self._isolable(normal, case)
        boundary = topology.boundary(areas)
        fresh = self._plan_from(topology.opened(normal, boundary), areas, case)
        end = fresh.state
        if case.sparing:
            end -= {
                switch
                for switch in boundary - case.state
                if not self._is_live(topology.sides[switch], end)
            }
        if fresh.lost > patched.lost or not self._may_go_to(end, case):
            return None
        moves = self._transition(end, case, RETURN)
        return self._written(moves, case, fresh, areas)

    def _may_go_to(self, end: State, case: Case) -> bool:
        """Whether a state cuts off no more load, holds its limits, and can be reached safely."""
        now = self.model.snapshot(case.state)
        then = self.model.snapshot(end)
        if not self.model.loaded.isdisjoint(then.lost - now.lost):
            return False
        if not then.radial or not case.blocked.isdisjoint(end - case.state):
            return False
        if failing(self.model, end, case.state, self._outlook_for(end, case)):
            return False
        sequencer = self.planner.sequencer(case.state, end, case.outlook[0])
        return sequencer.safe_order() is not None

    def _off_islands(
        self, plan: Plan, state: State, areas: list[Area], case: Case
    ) -> Orders | None:
        """With a crew at hand, a manual tie may take over from the islands."""
        grid_forming = self.topology.grid_forming
        if state.isdisjoint(grid_forming):
            return None
        on_grid = case._replace(
            blocked=case.blocked | grid_forming, outlook=self._outlook_for(NORMAL, case)
        )
        other = self._plan_from(state - grid_forming, areas, on_grid)
        sequencer = self.planner.sequencer(case.state, other.state, case.outlook[0])
        if other.lost > plan.lost:
            return None
        moves = sequencer.safe_order()
        if moves is None:
            return None
        return self._written(_for_purpose(moves, "restoration"), case, other, areas)

    def _outlook_for(self, state: State, case: Case) -> Outlook:
        """The case's outlook, with the other generators off in the islands of this state."""
        islands = self.topology.islanded(state)
        return tuple(demand._replace(unplugged=islands) for demand in case.outlook)

    def _normalised(self, case: Case) -> State:
        """The case's state, with every switch of its feeders back in its normal position."""
        touches = self.topology.switch_feeders
        return frozenset(s for s in case.state if case.feeders.isdisjoint(touches[s]))

    def _transition(self, end: State, case: Case, purpose: str) -> list[Order]:
        sequencer = self.planner.sequencer(case.state, end, case.outlook[0])
        return _for_purpose(sequencer.any_order(), purpose)

    def _may_reclose(self, switch: int, state: State, case: Case) -> bool:
        topology = self.topology
        if case.stage == "remote" and not topology.remote[switch]:
            return False
        if switch in topology.grid_forming or switch in case.blocked:
            return False
        live_sides = sum(self._is_live([zone], state) for zone in topology.sides[switch])
        if live_sides == 0:
            return False
        reclosed = state ^ {switch}
        if live_sides == 2 and not self.model.snapshot(reclosed).radial:
            return False
        if topology.is_source(switch):
            return True
        # Unless load has been transferred, the device picks up only what it normally carries.
        moved = (state - self._normalised(case)) | {switch}
        if all(topology.normally_closed[each] for each in moved):
            return True
        return not failing(self.model, reclosed, state, case.outlook)

    def _is_live(self, zones: Sequence[int] | Area, state: State) -> bool:
        """Whether any of these zones is live."""
        return any(zone == GRID or self.model.is_live(zone, state) for zone in zones)

    def _plan_from(self, state: State, areas: list[Area], case: Case) -> Plan:
        return self._plan(self._situation(state, areas, case), case.outlook)

    def _situation(self, state: State, areas: list[Area], case: Case) -> Situation:
        """The restoration problem that is left in this state."""
        topology = self.topology
        isolated = frozenset[int]().union(*areas)
        own_zones = set[int]().union(*(topology.feeder_zones[f] for f in case.feeders))
        reference = state
        if self._is_overloaded(state, case.outlook):
            # The load has outgrown its ties, and what they feed may have to go dark again.
            reference = topology.opened(state, state)
        lost = self.model.snapshot(reference).lost
        return Situation(
            state=state,
            isolated=isolated,
            dark=lost.intersection(own_zones) - isolated,
            feeders=case.feeders,
            remote_only=case.stage == "remote",
            fixed=case.stuck | case.blocked,
        )

    def _is_overloaded(self, state: State, outlook: Outlook) -> bool:
        """Whether a load that changes with time will take this state beyond a limit."""
        if outlook == (NOMINAL,):
            return False
        return any(self.model.snapshot_under(demand, state).excess for demand in outlook)

    def _written(
        self, moves: list[Order], case: Case, plan: Plan | None = None, areas: Sequence[Area] = ()
    ) -> Orders:
        """These moves as orders, with the feeders that they bear on and what stays dark."""
        topology = self.topology
        moved = [step.switch for move, _ in moves for step in move]
        # Load that a tie takes over competes with all that shares its supply, old or new.
        ties = [switch for switch in moved if not topology.normally_closed[switch]]
        feeders = case.feeders | topology.feeders_at(moved) | topology.reach_of(ties)
        if plan is None or not plan.evaluations:
            return Orders(tuple(moves), feeders)
        beside = self._beside_the_dark(plan, areas, case)
        held_back = any(self._is_live(topology.sides[switch], plan.state) for switch in beside)
        return Orders(
            moves=tuple(moves),
            feeders=feeders,
            plan=plan,
            watched=topology.feeders_at(beside),
            held_back=held_back,
            levels=plan.levels,
        )

    def _beside_the_dark(self, plan: Plan, areas: Sequence[Area], case: Case) -> set[int]:
        """The switches at the edge of the healthy load that a plan leaves dark."""
        if not plan.lost:
            return set()
        left = self._situation(plan.state, list(areas), case)
        levels = switches_by_level(self.model, left.dark, left.isolated)
        nearest = next(levels, set())
        sides = self.topology.sides
        return {switch for switch in nearest if not left.dark.issuperset(sides[switch])}


def _for_purpose(moves: Sequence[Move], purpose: str) -> list[Order]:
    return [(move, purpose) for move in moves]


def _isolation(switches: list[int]) -> list[Order]:
    openings = [(Step(switch, close=False),) for switch in switches]
    return _for_purpose(openings, "isolation")
