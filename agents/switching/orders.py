"""The switching that an incident calls for: a function of the state and of what is known."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from typing import Literal, NamedTuple

from gridheal.agents.restoration.forecast import Outlook, failing, plan_ahead
from gridheal.agents.restoration.levels import switches_by_level
from gridheal.agents.restoration.planner import Planner
from gridheal.agents.restoration.search.problem import Plan, Situation
from gridheal.agents.switching.location import Area, suspected_areas
from gridheal.simulator.flow.demand import NOMINAL
from gridheal.simulator.network.topology import GRID, NORMAL, State
from gridheal.simulator.state.control import RETURN, GridConsole, Move, Step

_UNPROVEN = "a restoration plan was the best that was found, and not proven optimal"

Stage = Literal["remote", "crew", "repaired"]
Order = tuple[Move, str]  # with its purpose


class Case(NamedTuple):
    state: State  # of the incident's feeders, and of those tied to them
    feeders: frozenset[int]  # the incident's
    areas: frozenset[Area]  # each holds a fault, or may
    tripped: frozenset[int]
    stage: Stage
    sparing: bool  # every operation costs time, so a switch is opened only when it has to be
    blocked: frozenset[int]
    stuck: frozenset[int]
    outlook: Outlook


@dataclass(frozen=True, slots=True)
class Orders:
    moves: tuple[Order, ...]
    feeders: frozenset[int]  # the incident's, and those that the moves bear on
    plan: Plan | None = None  # if there is dark load to plan for, or a limit to mend
    watched: frozenset[int] = frozenset()  # feeders beside the healthy load that stays dark
    held_back: bool = False  # some of that load has supply beside it
    levels: tuple[tuple[int, int], ...] = ()  # the switches that the plan could use, with theirs

    def log_plan(self, console: GridConsole) -> None:
        assert self.plan
        summary = (
            f"{sum(map(len, self.plan.moves))} operation(s), up to level {self.plan.level}; "
            f"{self.plan.lost:g} weighted kW of healthy load stays dark; "
            + ("proven optimal" if self.plan.proven_optimal else "best found, not proven optimal")
        )
        console.note("plan", summary, self.levels)
        if not self.plan.proven_optimal:
            console.warn(_UNPROVEN)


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
        return self._situation(self._reclosing(areas, case)[1], areas, case).dark

    def orders(self, case: Case) -> Orders:
        if case.stage == "repaired" and not case.areas:
            return self._written(self._transition(self._normalised(case), case, RETURN), case)
        areas = self._isolable(case.state, case)
        isolated, state, moves = self._reclosing(areas, case)
        if moves and self._overloads_a_twin(state, isolated, case):
            plan, moves = self._reclosing_in_part(isolated, state, areas, case)
        else:
            plan = self._plan_from(state, areas, case)
            moves += [(move, "restoration") for move in plan.moves]
        if case.stage == "repaired" and (orders := self._afresh(plan, case)):
            return orders
        if case.stage == "crew" and (orders := self._off_islands(plan, state, areas, case)):
            return orders
        if any(self._is_live(area, case.state) for area in areas):
            # Planned work: what lies beyond it is transferred before it is cut off.
            moves = self._transition(plan.state, case, "isolation")
            return self._written(moves, case, plan, areas)
        openings = sorted(isolated ^ case.state)
        if case.sparing:
            moves = list(self._isolating_as_needed(openings, moves, isolated))
        else:
            moves[:0] = [((Step(switch, False),), "isolation") for switch in openings]
        return self._written(moves, case, plan, areas)

    def _reclosing(self, areas: list[Area], case: Case) -> tuple[State, State, list[Order]]:
        """The state after isolation, that after the tripped devices are closed, and their moves."""
        boundary = self.topology.boundary(areas)
        state = isolated = self.topology.opened(case.state, boundary)
        moves: list[Order] = []
        for switch in sorted(case.tripped - boundary - case.stuck):
            if self._may_reclose(switch, state, case):
                state ^= {switch}
                moves.append(((Step(switch, True),), "reclose"))
        return isolated, state, moves

    def _overloads_a_twin(self, reclosed: State, isolated: State, case: Case) -> bool:
        """Whether reclosing breaks a limit while a branch that ran in parallel is out."""
        weakened = any(map(self.topology.is_parallel, reclosed))
        return weakened and bool(failing(self.model, reclosed, isolated, case.outlook))

    def _reclosing_in_part(
        self, isolated: State, reclosed: State, areas: list[Area], case: Case
    ) -> tuple[Plan, list[Order]]:
        """The plan in which what the reclose picks up may stay dark, and its moves."""
        dark = self._situation(isolated, areas, case).dark
        situation = replace(self._situation(reclosed, areas, case), dark=dark)
        plan = self._plan(situation, case.outlook)
        moves = self.planner.sequencer(isolated, plan.state, case.outlook[0]).any_order()
        tripped = isolated ^ reclosed
        return plan, [(m, "reclose" if m[0].switch in tripped else "restoration") for m in moves]

    def _isolable(self, state: State, case: Case) -> list[Area]:
        """Each area, widened up to switches that are open or can be opened."""
        topology = self.topology
        by_remote = case.stage == "remote"

        def stays_closed(switch: int, _: int) -> bool:
            return topology.is_closed(switch, state) and (
                switch in case.stuck
                or switch in case.blocked
                or (by_remote and not topology.remote[switch])
            )

        return [
            frozenset(topology.flood(area, stays_closed))
            for area in case.areas
            if not (by_remote and self._is_live(area, state))  # that is left to its crew
        ]

    def _isolating_as_needed(
        self, openings: list[int], moves: list[Order], state: State
    ) -> Iterator[Order]:
        """Each opening comes just before the closing that needs it, and not at all without one."""
        topology = self.topology
        for move, purpose in moves:
            state ^= {step.switch for step in move}
            if move[0].close and openings:
                zone = topology.sides[move[0].switch][1]
                joined = (
                    frozenset() if self._is_live([zone], state) else topology.joined(zone, state)
                )
                needed = [
                    switch
                    for switch in openings
                    if self._is_live(topology.sides[switch], state)
                    or not joined.isdisjoint(topology.sides[switch])
                ]
                openings = [switch for switch in openings if switch not in needed]
                yield from (((Step(switch, False),), "isolation") for switch in needed)
            yield move, purpose

    def _afresh(self, patched: Plan, case: Case) -> Orders | None:
        """Better than patching the present state is the one the other faults alone would give."""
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
        now = self.model.snapshot(case.state)
        then = self.model.snapshot(end)
        as_good = (
            fresh.lost <= patched.lost
            and self.model.loaded.isdisjoint(then.lost - now.lost)
            and then.radial
            and case.blocked.isdisjoint(end - case.state)
            and not failing(self.model, end, case.state, self._outlook_for(end, case))
            and self.planner.sequencer(case.state, end, case.outlook[0]).safe_order() is not None
        )
        moves = self._transition(end, case, RETURN) if as_good else None
        return None if moves is None else self._written(moves, case, fresh, areas)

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
        if other.lost > plan.lost or (moves := sequencer.safe_order()) is None:
            return None
        return self._written([(move, "restoration") for move in moves], case, other, areas)

    def _outlook_for(self, state: State, case: Case) -> Outlook:
        islands = self.topology.islanded(state)
        return tuple(demand._replace(unplugged=islands) for demand in case.outlook)

    def _normalised(self, case: Case) -> State:
        touches = self.topology.switch_feeders
        return frozenset(s for s in case.state if case.feeders.isdisjoint(touches[s]))

    def _transition(self, end: State, case: Case, purpose: str) -> list[Order]:
        moves = self.planner.sequencer(case.state, end, case.outlook[0]).any_order()
        return [(move, purpose) for move in moves]

    def _may_reclose(self, switch: int, state: State, case: Case) -> bool:
        topology = self.topology
        if case.stage == "remote" and not topology.remote[switch]:
            return False
        if switch in topology.grid_forming or switch in case.blocked:
            return False
        live_sides = sum(self._is_live([zone], state) for zone in topology.sides[switch])
        if not live_sides or (live_sides == 2 and not self.model.snapshot(state ^ {switch}).radial):
            return False
        # Unless load has been transferred, the device picks up only what it normally carries.
        moved = (state - self._normalised(case)) | {switch}
        return (
            topology.is_source(switch)
            or all(topology.normally_closed[s] for s in moved)
            or not failing(self.model, state ^ {switch}, state, case.outlook)
        )

    def _is_live(self, zones: Sequence[int] | Area, state: State) -> bool:
        """Whether any of them is."""
        return any(zone == GRID or self.model.is_live(zone, state) for zone in zones)

    def _plan_from(self, state: State, areas: list[Area], case: Case) -> Plan:
        return self._plan(self._situation(state, areas, case), case.outlook)

    def _situation(self, state: State, areas: list[Area], case: Case) -> Situation:
        model = self.model
        topology = self.topology
        isolated = frozenset[int]().union(*areas)
        ours = set[int]().union(*(topology.feeder_zones[f] for f in case.feeders))
        without = state
        if case.outlook != (NOMINAL,) and any(
            model.snapshot_under(demand, state).excess for demand in case.outlook
        ):  # the load has outgrown its ties, and what they feed may have to go dark again
            without = topology.opened(state, state)
        dark = model.snapshot(without).lost.intersection(ours) - isolated
        fixed = case.stuck | case.blocked
        return Situation(state, isolated, dark, case.feeders, case.stage == "remote", fixed)

    def _written(
        self, moves: list[Order], case: Case, plan: Plan | None = None, areas: Sequence[Area] = ()
    ) -> Orders:
        topology = self.topology
        moved = [step.switch for move, _ in moves for step in move]
        # Load that a tie takes over competes with all that shares its supply, old or new.
        ties = [switch for switch in moved if not topology.normally_closed[switch]]
        feeders = case.feeders | topology.feeders_at(moved) | topology.reach_of(ties)
        if plan is None or not plan.evaluations:
            return Orders(tuple(moves), feeders)
        beside: set[int] = set()
        if plan.lost:
            left = self._situation(plan.state, list(areas), case)
            beside = next(switches_by_level(self.model, left.dark, left.isolated), beside)
            beside = {s for s in beside if not left.dark.issuperset(topology.sides[s])}
        held_back = any(self._is_live(topology.sides[switch], plan.state) for switch in beside)
        return Orders(
            tuple(moves), feeders, plan, topology.feeders_at(beside), held_back, plan.levels
        )
