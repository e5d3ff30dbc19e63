"""The switching that an incident calls for: a function of the state and of what is known."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property, lru_cache, partial

from gridheal.agents.restoration.forecast import failing, plan_ahead, unplugged
from gridheal.agents.restoration.holding_off import dropped_by, generators_in, held_off
from gridheal.agents.restoration.levels import switches_by_level
from gridheal.agents.restoration.planner import Planner
from gridheal.agents.restoration.reasons import Reasons
from gridheal.agents.restoration.search.problem import Outlook, Plan, Situation
from gridheal.agents.switching.cases import Case, Chain, Order, Orders, flipped_by
from gridheal.agents.switching.chains import chains_of, fed_by_each
from gridheal.agents.switching.grouping import has_outgrown_its_ties, tied, with_dark_surroundings
from gridheal.agents.switching.isolation import (
    any_live,
    isolable,
    isolated_with_the_fault,
    isolating_as_needed,
    isolation,
    waiting_for_hands,
)
from gridheal.agents.switching.laterals import in_the_dark
from gridheal.agents.switching.location import Area
from gridheal.agents.switching.returning import nearer_to_normal
from gridheal.simulator.flow.limits import is_slight_rise
from gridheal.simulator.network.topology import GRID, State
from gridheal.simulator.network.zone_tree import ZoneTree
from gridheal.simulator.state.control import RETURN, Move, Step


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
        if self._is_all_repaired(case):
            return frozenset()
        areas = isolable(self.model, case.state, case)
        _, reclosed, _ = self._reclosing(areas, case)
        return self._situation(reclosed, areas, case).dark

    def orders(self, case: Case) -> Orders:
        """The switching that a case calls for."""
        if self._is_all_repaired(case):
            return self._returning(case)
        if case.stage == "repaired":
            case = case._replace(tripped=case.tripped | self._sources_off(case))
            if orders := self._towards_normal(case):
                return orders

        areas = isolable(self.model, case.state, case)
        isolated, reclosed, moves = self._reclosing(areas, case)
        if moves and not self._may_carry(reclosed, isolated, case):
            plan, moves = self._source_back_in_part(isolated, reclosed, areas, case)
        else:
            plan = self._plan_from(reclosed, areas, self._cut_off_in(isolated, case))
            moves += _restoring(plan.moves, case)

        if case.stage != "remote" and (better := self._off_islands(plan, reclosed, areas, case)):
            return better

        openings = sorted(isolated ^ case.state)
        if any(any_live(self.model, area, case.state) for area in areas):
            # Planned work: what lies beyond it is transferred before it is cut off, if it can be.
            moves = self._transfer_first(plan, case) or isolation(openings) + moves
        elif case.sparing:
            moves = list(isolating_as_needed(self.model, openings, moves, isolated))
        else:
            moves = isolation(openings) + moves
        return self._written(moves + self._in_the_dark(moves, areas, case), case, plan, areas)

    @cached_property
    def _zone_tree(self) -> ZoneTree:
        return ZoneTree(self.topology)

    def _in_the_dark(self, moves: list[Order], areas: list[Area], case: Case) -> list[Order]:
        has_several_faults = len(case.areas) > 1 or case.stage == "repaired"
        if not (case.sparing and case.areas and has_several_faults):
            return []
        return list(in_the_dark(self.model, self._zone_tree, case, areas, moves))

    def _is_all_repaired(self, case: Case) -> bool:
        """Whether no fault is left, here or on any feeder that is tied to these."""
        if case.stage != "repaired" or case.areas:
            return False
        return case.others.isdisjoint(tied(self.topology, case.state, case.feeders))

    def _sources_off(self, case: Case) -> frozenset[int]:
        """No search closes the switch of a source, so it is closed as a tripped device is."""
        return frozenset(filter(self.topology.is_source, self._own_off_normal(case)))

    def _reclosing(self, areas: list[Area], case: Case) -> tuple[State, State, list[Order]]:
        """The state after isolation, that after the tripped devices are closed, and their moves.

        A device that would break a limit stays open. The plan may then close it onto less load.
        """
        boundary = self.topology.boundary(areas)
        isolated = self.topology.opened(case.state, boundary)
        if case.barred:
            boundary |= self.topology.boundary([self._barred(isolated, case)])
        reclosed = isolated
        moves: list[Order] = []
        for switch in sorted(case.tripped - boundary - case.stuck):
            if self._may_reclose(switch, reclosed, self._cut_off_in(isolated, case)):
                reclosed ^= {switch}
                closing = (Step(switch, close=True),)
                moves.append((closing, "reclose"))
        return isolated, reclosed, moves

    def _cut_off_in(self, state: State, case: Case) -> Case:
        """The case without the generation that is dark in a state. No reclose brings it back."""
        return case._replace(outlook=unplugged(case.outlook, self.model.dark_generation(state)))

    def _source_back_in_part(
        self, isolated: State, reclosed: State, areas: list[Area], case: Case
    ) -> tuple[Plan, list[Order]]:
        """The plan in which what the reclosing picks up may stay dark, and its moves.

        No search moves the switch of a source, so this one starts with it closed.
        """
        dark = self._situation(isolated, areas, case).dark
        situation = replace(self._situation(reclosed, areas, case), dark=dark)
        plan = self._plan(situation, self._cut_off_in(isolated, case).outlook)
        moves = self._safe_order(isolated, plan.state, case)
        if moves is None:
            plan = self._plan_from(isolated, areas, case)
            moves = plan.moves
        return plan, _restoring(moves, case)

    def _transfer_first(self, plan: Plan, case: Case) -> list[Order]:
        """The moves straight to a plan's state, or none if its generation would not let it hold."""
        outlook = case.outlook
        moves = self.planner.sequencer(case.state, plan.state, outlook).safe_order() or ()
        dropped = dropped_by(self.model, case.state, moves)
        cut_off = self.model.dark_generation(plan.start())
        if cut_off <= dropped:
            return _for_purpose(moves, "isolation")
        as_planned = unplugged(outlook, cut_off)
        for running, planned in zip(unplugged(outlook, dropped), as_planned, strict=True):
            excess = self.model.snapshot_under(running, plan.state).excess
            if not self.model.no_worse(
                excess, self.model.snapshot_under(planned, plan.state).excess
            ):
                return []
        return _for_purpose(moves, "isolation")

    def _returning(self, case: Case) -> Orders:
        """The return to normal: at once if that overloads nothing, and otherwise in stages.

        A stage picks up what fits, and then waits for cold load to pass or generation to come
        back. With nothing to pick up or to wait for, the rest is switched back in any case.
        """
        normal = self._normalised(case)
        if not failing(self.model, normal, case.state, case.outlook, by_overload=True):
            sequencer = self.planner.sequencer(case.state, normal, case.outlook)
            moves = sequencer.safe_order()
            if moves is None:
                moves = sequencer.safe_order(by_overload=True)
            if moves is not None:
                return replace(self._written(_for_purpose(moves, RETURN), case), is_final=True)

        plan, moves = self._next_stage(normal, case)
        stage = self._written(_for_purpose(moves, RETURN), case, plan)
        lost = self.model.snapshot(case.state).lost
        is_cold = any(demand.cold - lost for demand in case.outlook)
        coming_back = stage.dropped - lost - stage.held_off - self.topology.islanded(case.state)
        sheds = not self.model.loaded.isdisjoint(self.model.snapshot(plan.state).lost - lost)
        if (moves or is_cold or coming_back) and not sheds:
            return replace(stage, waits=True)

        outlook = tuple(demand._replace(unplugged=frozenset()) for demand in case.outlook)
        moves = self.planner.sequencer(case.state, normal, outlook).any_order()
        return replace(self._written(_for_purpose(moves, RETURN), case), is_final=True)

    def _next_stage(self, normal: State, case: Case) -> tuple[Plan, tuple[Move, ...]]:
        """The plan that picks up what fits, also from the sources that are off, and its moves."""
        supplied = case.state
        for source in filter(self.topology.is_source, sorted(case.state - normal)):
            if self.model.snapshot(supplied - {source}).radial:
                supplied -= {source}
        if supplied == case.state:
            plan = self._plan_from(case.state, [], case)
            return plan, plan.moves
        plan, orders = self._source_back_in_part(case.state, supplied, [], case)
        return plan, tuple(move for move, _ in orders)

    def _towards_normal(self, case: Case) -> Orders | None:
        """After a repair, the orders that go back as far as the other faults allow.

        None if nothing can go back, or if a source has to come back in part.
        """
        topology = self.topology
        areas = isolable(self.model, case.state, case)
        boundary = topology.boundary(areas)
        isolated = topology.opened(case.state, boundary)
        barred = self._barred(isolated, case).union(*areas)
        movable = self._own_off_normal(case) - boundary - case.stuck
        outlook = self._cut_off_in(isolated, case).outlook
        nearer = nearer_to_normal(self.model, isolated, movable, barred, outlook)
        if nearer == isolated or any(map(topology.is_source, nearer & movable)):
            return None

        plan = self._plan(self._situation(nearer, areas, case), outlook)
        end = plan.state
        if case.sparing:
            end -= {
                switch
                for switch in boundary - case.state
                if not any_live(self.model, topology.sides[switch], end)
            }
        moves = self._safe_order(case.state, end, case) if self._may_go_to(end, case) else None
        if moves is None:
            return None
        back = _for_purpose(moves, RETURN)
        return self._written(back + self._in_the_dark(back, areas, case), case, plan, areas)

    def _may_go_to(self, end: State, case: Case) -> bool:
        """Whether a state cuts off no more load, is radial, and moves nothing that is blocked."""
        now = self.model.snapshot(case.state)
        then = self.model.snapshot(end)
        if not self.model.loaded.isdisjoint(then.lost - now.lost):
            return False
        return then.radial and case.blocked.isdisjoint(end - case.state)

    def _safe_order(self, start: State, end: State, case: Case) -> tuple[Move, ...] | None:
        """The moves to a state, or None if it or any step on the way would break a limit."""
        if failing(self.model, end, start, case.outlook):
            return None
        return self.planner.sequencer(start, end, case.outlook).safe_order()

    def _off_islands(
        self, plan: Plan, state: State, areas: list[Area], case: Case
    ) -> Orders | None:
        """With a crew at hand, a manual tie may take over from the islands."""
        grid_forming = self.topology.grid_forming
        running = grid_forming & self._own_off_normal(case._replace(state=state))
        if not running:
            return None
        on_grid = case._replace(blocked=case.blocked | grid_forming)
        other = self._plan_from(state - running, areas, on_grid)
        worth_of = self.planner.stakes.worth_of
        snapshot = self.model.snapshot
        if worth_of(snapshot(other.state).lost) > worth_of(snapshot(plan.state).lost):
            return None
        moves = self._safe_order(case.state, other.state, case)
        if moves is None:
            return None
        return self._written(_for_purpose(moves, "restoration"), case, other, areas)

    def _normalised(self, case: Case) -> State:
        """The case's state, with every switch of its feeders back in its normal position."""
        touches = self.topology.switch_feeders
        return frozenset(s for s in case.state if case.feeders.isdisjoint(touches[s]))

    def _own_off_normal(self, case: Case) -> State:
        return case.state - self._normalised(case)

    def _barred(self, state: State, case: Case) -> frozenset[int]:
        """The zones that other incidents' faults keep dark, or are about to."""
        if not case.barred:
            return frozenset()
        lost = self.model.snapshot(state).lost
        zones = frozenset[int]().union(*case.barred)
        return frozenset(with_dark_surroundings(self.topology, state, lost, zones))

    def _may_reclose(self, switch: int, state: State, case: Case) -> bool:
        topology = self.topology
        if case.stage == "remote" and not topology.remote[switch]:
            return False
        if switch in topology.grid_forming or switch in case.blocked:
            return False
        live_sides = sum(any_live(self.model, [zone], state) for zone in topology.sides[switch])
        if live_sides == 0:
            return False
        reclosed = state ^ {switch}
        if live_sides == 2 and not self.model.snapshot(reclosed).radial:
            return False
        return topology.is_source(switch) or self._may_carry(reclosed, state, case)

    def _may_carry(self, reclosed: State, before: State, case: Case) -> bool:
        """Whether a reclose keeps the limits.

        With less load than normal, a feeder's voltage rises as it does when a fuse blows. Nobody
        is kept dark for that, while it is within the margin.
        """
        outlook = self._cut_off_in(before, case).outlook
        normally_closed = self.topology.normally_closed
        if all(normally_closed[switch] for switch in reclosed - self._normalised(case)):
            under = self.model.snapshot_under
            outlook = tuple(d for d in outlook if not is_slight_rise(under(d, reclosed).excess))
        return not failing(self.model, reclosed, before, outlook)

    def _plan_from(self, state: State, areas: list[Area], case: Case) -> Plan:
        return self._plan(self._situation(state, areas, case), case.outlook)

    def _situation(self, state: State, areas: list[Area], case: Case) -> Situation:
        """The restoration problem that is left in this state."""
        topology = self.topology
        isolated = self._barred(state, case).union(*areas)
        own_zones = set[int]().union(*(topology.feeder_zones[f] for f in case.feeders))
        reference = state
        if has_outgrown_its_ties(self.model, state, case.outlook):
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
            timed=case.sparing or case.stage == "remote",
            known=case.known,
            faults=len(case.areas) + len(case.barred),
        )

    def _written(
        self, moves: list[Order], case: Case, plan: Plan | None = None, areas: Sequence[Area] = ()
    ) -> Orders:
        """These moves as orders, with the feeders that they bear on and what stays dark."""
        topology = self.topology
        moved = [step.switch for move, _ in moves for step in move]
        # Load that a tie takes over competes with all that shares its supply, old or new.
        ties = [switch for switch in moved if not topology.normally_closed[switch]]
        feeders = case.feeders | topology.feeders_at(moved) | topology.reach_of(ties)
        orders = Orders(tuple(moves), feeders, feeders - case.others, flipped_by(moves))
        if moves:
            orders = self._in_chains(orders, case)
        if self.model.generating:
            orders = self._with_generation(orders, case)
        obstacles = isolated_with_the_fault(self.model, areas, case)
        if case.sparing:
            obstacles += waiting_for_hands(self.model, moves, case.state)
        if plan is None or not plan.evaluations:
            return replace(orders, obstacles=tuple(obstacles)) if obstacles else orders

        beside = set[int]()
        if plan.lost:
            situation = self._situation(plan.start(), list(areas), case)
            outlook = self._cut_off_in(case.state, case).outlook
            reasons = Reasons(self.planner, situation, plan, outlook, case.blocked)
            obstacles += reasons.obstacles()
            beside = self._beside_the_dark(plan, areas, case)
        live = [
            zone
            for switch in beside
            for zone in topology.sides[switch]
            if any_live(self.model, [zone], plan.state)
        ]
        paths = {s for z in live if z != GRID for s in topology.supply_path(z, plan.state)}
        return replace(
            orders,
            plan=plan,
            watched=topology.feeders_at(beside) | topology.reach_of(paths & plan.state),
            held_back=bool(live),
            levels=plan.levels,
            obstacles=tuple(obstacles),
        )

    def _in_chains(self, orders: Orders, case: Case) -> Orders:
        """The orders as crews need them: in chains, and with what each move restores."""
        chains: tuple[Chain, ...] = (tuple(range(len(orders.moves))),)
        if case.has_several_crews:
            chains = chains_of(self.model, orders.moves, case._replace(feeders=orders.feeders))
        feeds = fed_by_each(self.model, orders.moves, case.state)
        return replace(orders, chains=chains, feeds=feeds)

    def _with_generation(self, orders: Orders, case: Case) -> Orders:
        """The orders with the generation that is off while they are carried out, and after."""
        model = self.model
        moves = [move for move, _ in orders.moves]
        off = dropped_by(model, case.state, moves) | case.outlook[0].unplugged
        zone_feeders = self.topology.zone_feeders
        dropped = frozenset(z for z in off if not orders.feeders.isdisjoint(zone_feeders[z]))
        end = case.state ^ orders.flipped
        held: frozenset[int] = frozenset()
        if not orders.feeders.isdisjoint(self.topology.reach_of(end)):
            held = held_off(model, end, case.outlook, dropped)
        names = tuple(generators_in(model, held)) if held else ()
        return replace(orders, dropped=dropped, held_off=held, held_names=names)

    def _beside_the_dark(self, plan: Plan, areas: Sequence[Area], case: Case) -> set[int]:
        """The switches at the edge of the healthy load that a plan leaves dark.

        Every tie counts, as another incident may come to hold its other side.
        """
        topology = self.topology
        dark = self._situation(plan.state, list(areas), case).dark
        faulted = frozenset[int]().union(*areas)
        beside = set()
        for switch in next(switches_by_level(self.model, dark, frozenset()), ()):
            sides = topology.sides[switch]
            is_inner = dark.issuperset(sides) or not faulted.isdisjoint(sides)
            if not (is_inner and topology.normally_closed[switch]):
                beside.add(switch)
        return beside


def _for_purpose(moves: Sequence[Move], purpose: str) -> list[Order]:
    return [(move, purpose) for move in moves]


def _restoring(moves: Sequence[Move], case: Case) -> list[Order]:
    """A plan's moves, of which the closing of a tripped device is a reclose."""
    orders = []
    for move in moves:
        is_reclose = move[0].close and move[0].switch in case.tripped
        orders.append((move, "reclose" if is_reclose else "restoration"))
    return orders
