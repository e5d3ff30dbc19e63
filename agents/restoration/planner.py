"""Finds the best plan: the most priority-weighted kW, the fewest operations, the lowest losses."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cached_property, lru_cache, partial
from itertools import islice
from math import inf, nan
from time import perf_counter

import numpy as np

from gridheal.agents.restoration.journal import Journal
from gridheal.agents.restoration.levels import switches_by_level
from gridheal.agents.restoration.pick_up import PickUp
from gridheal.agents.restoration.search.fitness import bus_rewards
from gridheal.agents.restoration.search.methods import METHODS, NO_ANSWER, Answer, RestorationSearch
from gridheal.agents.restoration.search.problem import (
    Plan,
    RestorationTask,
    Rules,
    Situation,
    least_demand,
)
from gridheal.agents.restoration.search.workspace import Workspace, empty_workspace
from gridheal.agents.restoration.steps import Sequencer
from gridheal.simulator.compiled import Array
from gridheal.simulator.flow.demand import NOMINAL, Demand
from gridheal.simulator.flow.limits import Excess, widened
from gridheal.simulator.flow.measures import OperatingLimits
from gridheal.simulator.flow.radial import sweep_effort
from gridheal.simulator.flow.snapshots import GridModel
from gridheal.simulator.network.model import data_of
from gridheal.simulator.network.topology import NORMAL, State

__all__ = ["Planner", "Rules"]

_MOST_REJECTIONS = 8
_LARGE_EFFORT = 20_000  # of one power flow, at which the search's budget buys too few


class Planner:
    """The restoration optimiser of one network. It turns a `Situation` into a `Plan`.

    A search finds the best end state, and a `Sequencer` puts its switching into a safe order. If
    there is no such order, that state is rejected and the search runs again.
    """

    def __init__(self, model: GridModel, rules: Rules) -> None:
        self.model = model
        self.topology = model.topology
        self.rules = rules

        loads = data_of(model.network).columns["loads"]
        fed = model.load_is_fed
        load_node = model.load_node[fed]
        weighted_kw = loads["p_kw"].clip(min=0) * loads["priority"]
        load_worth = weighted_kw[fed]
        self._tolerance = 1e-11 * float(load_worth.sum())

        # By node. A load that is live must stay so: to lose it would cost without end.
        nodes = len(model.circuit.nodes)
        self._worth = np.bincount(load_node, load_worth, nodes).astype(float)
        self._worth_if_live = np.zeros(nodes)
        self._worth_if_live[load_node] = inf
        self._priority = np.zeros(nodes)
        np.maximum.at(self._priority, load_node, loads["priority"][fed])

        zones = len(self.topology.zone_nodes)
        zone_worth = np.bincount(self.topology.node_zone, self._worth, zones)
        self.zone_worth: list[float] = zone_worth.tolist()
        self._remote = np.array(self.topology.remote)
        self._passive = _is_passive(model)
        # The cache does not refer to the planner, which is thus freed as soon as it is dropped.
        self._least: Callable[[Demand], tuple[Array, complex]] = lru_cache(8)(
            partial(_least_under, model)
        )

    @cached_property
    def _work(self) -> Workspace:
        return empty_workspace(self.model.circuit, len(self.topology.names))

    def plan(
        self, situation: Situation, demand: Demand = NOMINAL, journal: Journal | None = None
    ) -> Plan:
        """The best plan for a situation under one demand. A journal records how it was found."""
        model = self.model.under(demand)
        start = model.snapshot(situation.state)
        task = self._task(situation, demand)
        if not len(task.seeds):
            return Plan(
                state=situation.state,
                moves=(),
                lost=0.0,
                level=0,
                proven_optimal=self.rules.objective == "ranked",
                evaluations=0,
            )
        evaluations = 0
        proven = True
        for _ in range(_MOST_REJECTIONS):
            answer = self._at_level(task, situation, journal)
            if self._is_cut_short(answer, task, situation):
                answer = self._or_picked_up(answer, model, task, situation, journal)
            evaluations += answer.evaluations
            proven &= answer.proven
            if answer.lost == inf:
                # The fault itself has broken a limit, and no switching mends it.
                if task.envelope is not model.envelope:
                    break
                envelope = widened(task.envelope, start.excess)
                least, spare = _least(model, envelope)
                task = task._replace(envelope=envelope, least=least, spare=spare)
                continue
            arc_switch = self.model.circuit.arcs["switch"]
            flipped = set(arc_switch[list(answer.arcs)].tolist())
            end = situation.state ^ flipped
            moves = self.sequencer(situation.state, end, demand).safe_order()
            if moves is not None:
                level = self._level_of(flipped, situation)
                levels = self._levels(task, situation, level)
                return Plan(end, moves, answer.lost, level, proven, evaluations, levels)
            rejected = np.append(task.rejected, np.uint64(answer.signature))
            task = task._replace(rejected=rejected)
            proven = False
            if journal:
                journal.plans.clear()
        return self.no_plan(situation, evaluations)

    def no_plan(self, situation: Situation, evaluations: int) -> Plan:
        """The plan that moves nothing, for when no other has been found."""
        dark = situation.dark & self.model.snapshot(situation.state).lost
        return Plan(
            state=situation.state,
            moves=(),
            lost=self.worth_of(dark),
            level=0,
            proven_optimal=False,
            evaluations=evaluations,
        )

    def warm_up(self) -> None:
        """Compile or load every kernel that a plan may need."""
        nothing = Situation(NORMAL, frozenset(), frozenset(), frozenset())
        task = self._task(nothing, NOMINAL)
        if self.rules.method not in METHODS:
            self._solve(task._replace(movable=np.zeros_like(task.movable)), nothing, NO_ANSWER)
            return
        search = RestorationSearch(task, self._work, NO_ANSWER)
        search.greedily(0)
        search.part_by_part(0)

    def sequencer(self, start: State, end: State, demand: Demand) -> Sequencer:
        """What puts the switching from `start` to `end` into a safe order, under this demand."""
        return Sequencer(
            self.model.under(demand), self.zone_worth, start, end, self.rules.transition
        )

    def worth_of(self, zones: Iterable[int]) -> float:
        """The priority-weighted kW of the load in these zones."""
        return sum(self.zone_worth[zone] for zone in sorted(zones))

    def _at_level(
        self, task: RestorationTask, situation: Situation, journal: Journal | None
    ) -> Answer:
        """The best answer among the switches that the rules' level allows."""
        level = self.rules.level
        if level == "all":
            return self._solve(task, situation, NO_ANSWER, journal)
        first_level = 1 if level == "auto" else level
        near = self._up_to_level(first_level, task, situation)
        narrow = self._solve(task._replace(movable=near), situation, NO_ANSWER, journal)
        cannot_be_bettered = narrow.lost == 0 and len(narrow.arcs) <= 1
        if level != "auto" or cannot_be_bettered:
            return narrow
        # Healthy load is disturbed for more load or fewer operations, but not for lower losses.
        wide = self._solve(task, situation, replace(narrow, losses=-inf), journal)
        return replace(wide, evaluations=narrow.evaluations + wide.evaluations)

    def _up_to_level(self, level: int, task: RestorationTask, situation: Situation) -> Array:
        """By switch: whether it is movable, and within this level."""
        rings = switches_by_level(self.model, situation.dark, situation.isolated)
        near = np.zeros_like(task.movable)
        for ring in islice(rings, level):
            near[list(ring)] = True
        return np.asarray(task.movable & near)

    def _is_cut_short(self, answer: Answer, task: RestorationTask, situation: Situation) -> bool:
        """Whether load stays dark after a search that could afford few power flows."""
        if answer.proven or not answer.lost or self.rules.method not in METHODS:
            return False
        feeders = self.topology.feeders.with_coupled(situation.feeders)
        nodes = sum(len(self.topology.feeder_nodes[feeder]) for feeder in feeders)
        return bool(sweep_effort(task.circuit) * nodes > _LARGE_EFFORT)

    def _or_picked_up(
        self,
        answer: Answer,
        model: GridModel,
        task: RestorationTask,
        situation: Situation,
        journal: Journal | None,
    ) -> Answer:
        """The plan that `PickUp` finds, if it restores more than this answer."""
        level = self.rules.level
        movable = task.movable
        if type(level) is int:
            movable = self._up_to_level(level, task, situation)
        tolerated: Excess = {}
        if task.envelope is not model.envelope:  # the limits have been widened
            tolerated = model.snapshot(situation.state).excess
        pick_up = PickUp(model, situation, movable, self.zone_worth, tolerated)
        end = pick_up.end_state()
        answer = replace(answer, evaluations=answer.evaluations + pick_up.evaluations)
        flipped = end ^ situation.state
        arcs = model.circuit.arcs
        is_flipped = np.isin(arcs["switch"], list(flipped))
        chosen = np.flatnonzero(is_flipped & arcs["forward"])
        signature = self._work.keys[arcs["edge"][chosen]].sum()
        lost = pick_up.lost(end)
        no_better = lost >= answer.lost - task.tolerance
        if not flipped or no_better or signature in task.rejected:
            return answer
        if journal:
            journal.evaluations += pick_up.evaluations
            journal.plans.append((journal.evaluations, flipped))
        return replace(answer, arcs=tuple(chosen.tolist()), lost=lost, signature=int(signature))

    def _solve(
        self,
        task: RestorationTask,
        situation: Situation,
        known: Answer,
        journal: Journal | None = None,
    ) -> Answer:
        began = perf_counter()
        search = RestorationSearch(task, self._work, known)
        if method := METHODS.get(self.rules.method):
            answer = method(search)
        else:
            # Imported here, so that only those who choose a baseline pay for it.
            from gridheal.agents.restoration.silva.baselines import solve

            answer = solve(search, self.rules, self._rewards_in(situation))
        if journal:
            journal.add(self._work, task.circuit.arcs, perf_counter() - began)
        return answer

    @cached_property
    def _rewards(self) -> Array:
        return bus_rewards(self.model)

    def _rewards_in(self, situation: Situation) -> Array:
        """By node. Nothing is earned by livening a bus that is dark for some other reason."""
        rewards = np.full(len(self._worth), nan)
        rewards[: len(self._rewards)] = self._rewards
        start = self.model.snapshot(situation.state)
        all_zones = frozenset(range(len(self.topology.zone_nodes)))
        unfed = all_zones - self.model.fed - start.gained
        not_to_restore = (start.lost | unfed) - situation.dark
        rewards[self._nodes_in(not_to_restore)] = nan
        return rewards

    def _task(self, situation: Situation, demand: Demand) -> RestorationTask:
        """A situation as the arrays that the search works on."""
        model = self.model.under(demand)
        topology = self.topology
        least, spare = self._least(demand)
        start = model.snapshot(situation.state)
        worth = self._worth_if_live.copy()
        worth[self._nodes_in(start.lost)] = 0.0
        dark = self._nodes_in(situation.dark)
        worth[dark] = self._worth[dark]
        seeds = [node for node in dark if worth[node] > 0]
        seeds += self._nodes_beyond_limits(start.excess, situation)
        return RestorationTask(
            circuit=model.circuit,
            envelope=model.envelope,
            start=topology.closed_array(situation.state),
            movable=self._movable(situation),
            worth=worth,
            priority=self._priority,
            least=least,
            spare=spare,
            passive=self._passive,
            seeds=np.array(seeds, np.intp),
            rejected=np.zeros(0, np.uint64),
            tolerance=self._tolerance,
        )

    def _movable(self, situation: Situation) -> Array:
        """By switch: whether a plan may move it."""
        if not self.rules.use_ties:
            return np.zeros_like(self._remote)
        movable = self._remote.copy() if situation.remote_only else np.ones_like(self._remote)
        movable[self.model.graph.first_source :] = False
        movable[list(situation.fixed)] = False
        isolating = self.topology.boundary([zone] for zone in situation.isolated)
        movable[list(isolating)] = False
        return movable

    def _nodes_beyond_limits(self, excess: Excess, situation: Situation) -> list[int]:
        """The nodes at which a limit is broken, on the feeders that are the plan's concern."""
        topology = self.topology
        concerned = topology.feeders.with_coupled(situation.feeders)
        found = []
        for limit, place in excess:
            if limit not in OperatingLimits._fields:  # it has no place
                nodes = [topology.feeder_nodes[feeder][0] for feeder in sorted(situation.feeders)]
            elif limit == "loading":
                nodes = self.model.graph.ends[place].tolist()
            else:
                nodes = [place]
            found += [node for node in nodes if topology.node_feeder[node] in concerned]
        return found

    def _nodes_in(self, zones: Iterable[int]) -> list[int]:
        return [node for zone in sorted(zones) for node in self.topology.zone_nodes[zone]]

    def _levels(
        self, task: RestorationTask, situation: Situation, used: int
    ) -> tuple[tuple[int, int], ...]:
        """Each switch that the plan could use, with its level.

        Where all levels are allowed, only those up to the highest that was used.
        """
        allowed = self.rules.level if isinstance(self.rules.level, int) else max(used, 1)
        rings = switches_by_level(self.model, situation.dark, situation.isolated)
        levels = []
        for level, ring in enumerate(islice(rings, allowed), start=1):
            levels += [(switch, level) for switch in sorted(ring) if task.movable[switch]]
        return tuple(levels)

    def _level_of(self, switches: set[int], situation: Situation) -> int:
        """The highest level among these switches."""
        left = set(switches)
        level = 0
        rings = switches_by_level(self.model, situation.dark, situation.isolated)
        while left:
            ring = next(rings, None)
            if ring is None:
                break
            left -= ring
            level += 1
        return level


def _is_passive(model: GridModel) -> bool:
    """Whether the network is balanced, and no impedance has a negative part."""
    if model.circuit.has_phases:
        return False
    impedance = model.circuit.arcs["z"]
    return bool((impedance.real >= 0).all() and (impedance.imag >= 0).all())


def _least_under(model: GridModel, demand: Demand) -> tuple[Array, complex]:
    loaded = model.under(demand)
    return _least(loaded, loaded.envelope)


def _least(model: GridModel, envelope: OperatingLimits) -> tuple[Array, complex]:
    """The least that each node can draw within the limits, and all that nodes can inject."""
    least = least_demand(model.circuit, envelope)
    spare_p = least.real.clip(max=0).sum()
    spare_q = least.imag.clip(max=0).sum()
    return least, complex(spare_p, spare_q)
