"""Finds the best plan: the most priority-weighted kW, the fewest operations, the lowest losses."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cached_property, lru_cache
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
from gridheal.simulator.flow.limits import widened
from gridheal.simulator.flow.measures import OperatingLimits
from gridheal.simulator.flow.radial import sweep_effort
from gridheal.simulator.flow.snapshots import GridModel
from gridheal.simulator.network.model import data_of
from gridheal.simulator.network.topology import NORMAL, State

__all__ = ["Planner", "Rules"]

_MOST_REJECTIONS = 8
_LARGE_EFFORT = 20_000  # of one power flow, at which the search's budget buys too few


class Planner:
    def __init__(self, model: GridModel, rules: Rules) -> None:
        self.model = model
        self.topology = model.topology
        self.rules = rules
        loads = data_of(model.network).columns["loads"]
        nodes = len(model.circuit.nodes)
        fed = model.load_is_fed
        at = model.load_node[fed]
        worth = (loads["p_kw"].clip(min=0) * loads["priority"])[fed]
        self._worth = np.bincount(at, worth, nodes).astype(float)
        self._if_live = np.zeros(nodes)
        self._if_live[at] = inf
        self._priority = np.zeros(nodes)
        np.maximum.at(self._priority, at, loads["priority"][fed])
        zones = len(self.topology.zone_nodes)
        self.zone_worth: list[float] = np.bincount(
            self.topology.node_zone, self._worth, zones
        ).tolist()
        self._tolerance = 1e-11 * float(worth.sum())
        self._remote = np.array(self.topology.remote)
        impedance = model.circuit.arcs["z"]
        self._passive = bool((impedance.real >= 0).all() and (impedance.imag >= 0).all())
        self._passive &= not model.circuit.has_phases
        self._least: Callable[[Demand], tuple[Array, complex]] = lru_cache(8)(
            lambda demand: _least(model.under(demand), model.under(demand).envelope)
        )

    @cached_property
    def _work(self) -> Workspace:
        return empty_workspace(self.model.circuit, len(self.topology.names))

    def plan(
        self, situation: Situation, demand: Demand = NOMINAL, journal: Journal | None = None
    ) -> Plan:
        model = self.model.under(demand)
        start = model.snapshot(situation.state)
        task = self._task(situation, demand)
        if not len(task.seeds):
            return Plan(situation.state, (), 0.0, 0, self.rules.objective == "ranked", 0)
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
            flipped = set(self.model.circuit.arcs["switch"][list(answer.arcs)].tolist())
            end = situation.state ^ flipped
            if (moves := self.sequencer(situation.state, end, demand).safe_order()) is not None:
                level = self._level_of(flipped, situation)
                levels = self._levels(task, situation, level)
                return Plan(end, moves, answer.lost, level, proven, evaluations, levels)
            task = task._replace(rejected=np.append(task.rejected, np.uint64(answer.signature)))
            proven = False
            if journal:
                journal.plans.clear()
        return self.no_plan(situation, evaluations)

    def no_plan(self, situation: Situation, evaluations: int) -> Plan:
        dark = situation.dark & self.model.snapshot(situation.state).lost
        return Plan(situation.state, (), self.worth_of(dark), 0, False, evaluations)

    def warm_up(self) -> None:
        """Compile or load every kernel that a plan may need."""
        nothing = Situation(NORMAL, frozenset(), frozenset(), frozenset())
        task = self._task(nothing, NOMINAL)
        if self.rules.method not in METHODS:
            self._solve(task._replace(movable=np.zeros_like(task.movable)), nothing, NO_ANSWER)
            return
        search = RestorationSearch(task, self._work, NO_ANSWER)
        search.greedily(0)
        search.piece_by_piece(0)

    def sequencer(self, start: State, end: State, demand: Demand) -> Sequencer:
        return Sequencer(
            self.model.under(demand), self.zone_worth, start, end, self.rules.transition
        )

    def worth_of(self, zones: Iterable[int]) -> float:
        return sum(self.zone_worth[zone] for zone in sorted(zones))

    def _at_level(
        self, task: RestorationTask, situation: Situation, journal: Journal | None
    ) -> Answer:
        level = self.rules.level
        if level == "all":
            return self._solve(task, situation, NO_ANSWER, journal)
        near = self._up_to_level(1 if level == "auto" else level, task, situation)
        narrow = self._solve(task._replace(movable=near), situation, NO_ANSWER, journal)
        if level != "auto" or (narrow.lost == 0 and len(narrow.arcs) <= 1):
            return narrow
        # Healthy load is disturbed for more load or fewer operations, but not for lower losses.
        wide = self._solve(task, situation, replace(narrow, losses=-inf), journal)
        return replace(wide, evaluations=narrow.evaluations + wide.evaluations)

    def _up_to_level(self, level: int, task: RestorationTask, situation: Situation) -> Array:
        """By switch: whether it is movable, and within this level."""
        rings = switches_by_level(self.model, situation.dark, situation.isolated)
        near = np.zeros_like(task.movable)
        near[[switch for ring in islice(rings, level) for switch in ring]] = True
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
        movable = self._up_to_level(level, task, situation) if type(level) is int else task.movable
        tolerated = (
            {} if task.envelope is model.envelope else model.snapshot(situation.state).excess
        )
        pick_up = PickUp(model, situation, movable, self.zone_worth, tolerated)
        end = pick_up.end_state()
        answer = replace(answer, evaluations=answer.evaluations + pick_up.evaluations)
        flipped = end ^ situation.state
        arcs = model.circuit.arcs
        chosen = np.flatnonzero(np.isin(arcs["switch"], list(flipped)) & arcs["forward"])
        signature = self._work.keys[arcs["edge"][chosen]].sum()
        lost = pick_up.lost(end)
        if not flipped or lost >= answer.lost - task.tolerance or signature in task.rejected:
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
        unfed = frozenset(range(len(self.topology.zone_nodes))) - self.model.fed - start.gained
        rewards[self._nodes_in((start.lost | unfed) - situation.dark)] = nan
        return rewards

    def _task(self, situation: Situation, demand: Demand) -> RestorationTask:
        model = self.model.under(demand)
        topology = self.topology
        least, spare = self._least(demand)
        start = model.snapshot(situation.state)
        worth = self._if_live.copy()
        worth[self._nodes_in(start.lost)] = 0.0
        dark = self._nodes_in(situation.dark)
        worth[dark] = self._worth[dark]
        movable = self._remote.copy() if situation.remote_only else np.ones_like(self._remote)
        movable[model.graph.first_source if self.rules.use_ties else 0 :] = False
        movable[list(situation.fixed)] = False
        movable[list(topology.boundary([zone] for zone in situation.isolated))] = False
        seeds = [node for node in dark if worth[node] > 0]
        concerned = topology.feeders.with_coupled(situation.feeders)
        for limit, place in start.excess:
            nodes = model.graph.ends[place].tolist() if limit == "loading" else [place]
            if limit not in OperatingLimits._fields:
                nodes = [topology.feeder_nodes[feeder][0] for feeder in sorted(situation.feeders)]
            seeds += [node for node in nodes if topology.node_feeder[node] in concerned]
        return RestorationTask(
            circuit=model.circuit,
            envelope=model.envelope,
            start=topology.closed_array(situation.state),
            movable=movable,
            worth=worth,
            priority=self._priority,
            least=least,
            spare=spare,
            passive=self._passive,
            seeds=np.array(seeds, np.intp),
            rejected=np.zeros(0, np.uint64),
            tolerance=self._tolerance,
        )

    def _nodes_in(self, zones: Iterable[int]) -> list[int]:
        return [node for zone in sorted(zones) for node in self.topology.zone_nodes[zone]]

    def _levels(
        self, task: RestorationTask, situation: Situation, used: int
    ) -> tuple[tuple[int, int], ...]:
        """Where all levels are allowed, only those up to the highest that was used."""
        allowed = self.rules.level if isinstance(self.rules.level, int) else max(used, 1)
        rings = islice(switches_by_level(self.model, situation.dark, situation.isolated), allowed)
        return tuple(
            (s, n) for n, ring in enumerate(rings, 1) for s in sorted(ring) if task.movable[s]
        )

    def _level_of(self, switches: set[int], situation: Situation) -> int:
        left = set(switches)
        level = 0
        rings = switches_by_level(self.model, situation.dark, situation.isolated)
        while left and (ring := next(rings, None)) is not None:
            left -= ring
            level += 1
        return level


def _least(model: GridModel, envelope: OperatingLimits) -> tuple[Array, complex]:
    least = least_demand(model.circuit, envelope)
    return least, complex(least.real.clip(max=0).sum(), least.imag.clip(max=0).sum())
