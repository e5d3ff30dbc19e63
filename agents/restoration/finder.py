"""Finds the best end state by searching the whole circuit, within the level that is allowed."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cached_property, lru_cache, partial
from itertools import islice
from math import inf, nan
from time import perf_counter
from typing import NamedTuple

import numpy as np

from gridheal.agents.restoration.journal import Journal
from gridheal.agents.restoration.levels import switches_by_level
from gridheal.agents.restoration.pick_up import PickUp, Screen
from gridheal.agents.restoration.search.fitness import bus_rewards
from gridheal.agents.restoration.search.methods import METHODS, NO_ANSWER, Answer, RestorationSearch
from gridheal.agents.restoration.search.problem import (
    RestorationTask,
    Rules,
    Situation,
    least_demand,
)
from gridheal.agents.restoration.search.workspace import Workspace, empty_workspace
from gridheal.agents.restoration.stakes import Stakes
from gridheal.simulator.compiled import Array
from gridheal.simulator.flow.circuit import Circuit
from gridheal.simulator.flow.demand import NOMINAL, Demand
from gridheal.simulator.flow.limits import Excess, widened
from gridheal.simulator.flow.measures import OperatingLimits
from gridheal.simulator.flow.radial import sweep_effort
from gridheal.simulator.model.grid_model import GridModel
from gridheal.simulator.network.topology import NORMAL

_LARGE_EFFORT = 20_000  # of one power flow, at which the search's budget buys too few
_LEAST_SIZE = 4

Method = Callable[[RestorationSearch], Answer]


class Request(NamedTuple):
    """One search for an end state."""

    situation: Situation
    demand: Demand
    movable: Array  # by switch, at any level
    beyond_limits: list[int]  # nodes at which the plan has a limit to mend
    tolerated: Excess = {}  # noqa: RUF012  # it is never changed
    rejected: tuple[frozenset[int], ...] = ()  # flips that no safe order of steps can make
    journal: Journal | None = None


class Found(NamedTuple):
    """The best end state that a search has found."""

    flipped: frozenset[int]
    lost: float  # infinite if no state keeps the limits
    proven: bool
    evaluations: int


class Finder:
    """The search of one network's whole circuit."""

    def __init__(self, model: GridModel, rules: Rules, stakes: Stakes) -> None:
        self.model = model
        self._topology = model.topology
        self._rules = rules
        self.stakes = stakes
        # The cache does not refer to the finder, which is thus freed as soon as it is dropped.
        self._least: Callable[[Demand], tuple[Array, complex]] = lru_cache(8)(
            partial(_least_under, model)
        )

    def best(self, request: Request) -> Found:
        """The best end state that the rules' method finds."""
        situation = request.situation
        task = self._task(request)
        method: Method = partial(self._by_silva, situation)
        if self._rules.method in METHODS:
            size = self.size(request, task.movable)
            method = partial(METHODS[self._rules.method], size=size, faults=situation.faults)
        answer = self.at_level(task, request, method)
        found = found_in(task, answer)
        if self._is_cut_short(found, task, situation):
            pick_up = self.pick_up(request)
            return self._or_picked_up(found, pick_up, pick_up.end_state(), request)
        if situation.faults > 1 and not found.proven and 0 < found.lost < inf:
            # With its share of a storm's effort, the search may not have come to every dark area.
            pick_up = self.pick_up(request)
            end = pick_up.completed(situation.state ^ found.flipped)
            return self._or_picked_up(found, pick_up, end, request)
        return found

    def warm_up(self) -> None:
        """Compile or load every kernel that a search may need."""
        nothing = Situation(NORMAL, frozenset(), frozenset(), frozenset())
        movable = np.zeros(len(self._topology.names), np.bool_)
        task = self._task(Request(nothing, NOMINAL, movable, []))
        search = RestorationSearch(task, self._work, NO_ANSWER)
        if self._rules.method in METHODS:
            search.greedily(0)
            search.part_by_part(0, 0)
        else:
            self._by_silva(nothing, search)

    def allowed(self, request: Request) -> Array:
        """By switch: whether it is movable, and within the rules' level."""
        level = self._rules.level
        if isinstance(level, int):
            return self._up_to_level(level, request.movable, request.situation)
        return request.movable

    @cached_property
    def _work(self) -> Workspace:
        return empty_workspace(self.model.circuit, len(self._topology.names))

    def at_level(self, task: RestorationTask, request: Request, method: Method) -> Answer:
        """The best answer among the switches that the rules' level allows."""
        level = self._rules.level
        journal = request.journal
        if level == "all":
            return self.solve(task, method, NO_ANSWER, journal)

        first_level = 1 if level == "auto" else level
        near = self._up_to_level(first_level, task.movable, request.situation)
        narrow = self.solve(task._replace(movable=near), method, NO_ANSWER, journal)
        cannot_be_bettered = narrow.lost == 0 and narrow.cost <= task.cheapest
        if level != "auto" or cannot_be_bettered:
            return narrow
        # Healthy load is disturbed for more load or less switching, but not for lower losses.
        wide = self.solve(task, method, replace(narrow, losses=-inf), journal)
        return replace(wide, evaluations=narrow.evaluations + wide.evaluations)

    def size(self, request: Request, movable: Array) -> int:
        """How many movable switches touch the dark area, or the places with a limit to mend."""
        topology = self._topology
        zones = request.situation.dark.union(topology.node_zone[request.beyond_limits].tolist())
        switches = {switch for zone in zones for switch, _ in topology.exits[zone]}
        return max(int(movable[list(switches)].sum()), _LEAST_SIZE)

    def _up_to_level(self, level: int, movable: Array, situation: Situation) -> Array:
        rings = switches_by_level(self.model, situation.dark, situation.isolated)
        near = np.zeros_like(movable)
        for ring in islice(rings, level):
            near[list(ring)] = True
        return np.asarray(movable & near)

    def solve(
        self, task: RestorationTask, method: Method, known: Answer, journal: Journal | None
    ) -> Answer:
        """Run one search, which goes on from the known answer."""
        began = perf_counter()
        answer = method(RestorationSearch(task, self._work, known))
        if journal:
            journal.add(self._work, task.circuit.arcs, perf_counter() - began)
        return answer

    def _is_cut_short(self, found: Found, task: RestorationTask, situation: Situation) -> bool:
        """Whether load stays dark after a search that could afford few power flows."""
        if found.proven or not found.lost or self._rules.method not in METHODS:
            return False
        feeders = self._topology.feeders.with_coupled(situation.feeders)
        nodes = sum(len(self._topology.feeder_nodes[feeder]) for feeder in feeders)
        return bool(sweep_effort(task.circuit) * nodes > _LARGE_EFFORT)

    def pick_up(self, request: Request, may_pass: Screen | None = None) -> PickUp:
        """The search that feeds a request's dark area tie by tie."""
        model = self.model.under(request.demand)
        movable = self.allowed(request)
        return PickUp(model, request.situation, movable, self.stakes, request.tolerated, may_pass)

    def _or_picked_up(
        self, found: Found, pick_up: PickUp, end: frozenset[int], request: Request
    ) -> Found:
        """The state that a `PickUp` has reached, if it restores more than what was found."""
        found = found._replace(evaluations=found.evaluations + pick_up.evaluations)
        flipped = end ^ request.situation.state
        lost = pick_up.lost(end)
        no_better = lost >= found.lost - self.stakes.tolerance
        if not flipped or no_better or flipped in request.rejected:
            return found
        if journal := request.journal:
            journal.evaluations += pick_up.evaluations
            journal.plans.append((journal.evaluations, flipped))
        return found._replace(flipped=flipped, lost=lost, proven=False)

    def _by_silva(self, situation: Situation, search: RestorationSearch) -> Answer:
        # Imported here, so that only those who choose a baseline pay for it.
        from gridheal.agents.restoration.silva.baselines import solve

        return solve(search, self._rules, self._rewards_in(situation))

    @cached_property
    def _rewards(self) -> Array:
        return bus_rewards(self.model)

    def _rewards_in(self, situation: Situation) -> Array:
        """By node. Nothing is earned by livening a bus that is dark for some other reason."""
        rewards = np.full(len(self.stakes.node_worth), nan)
        rewards[: len(self._rewards)] = self._rewards
        start = self.model.snapshot(situation.state)
        all_zones = frozenset(range(len(self._topology.zone_nodes)))
        unfed = all_zones - self.model.fed - start.gained
        not_to_restore = (start.lost | unfed) - situation.dark
        rewards[self._nodes_in(not_to_restore)] = nan
        return rewards

    def _task(self, request: Request) -> RestorationTask:
        """A request as the arrays that the search works on."""
        situation = request.situation
        model = self.model.under(request.demand)
        envelope = model.envelope
        least, spare = self._least(request.demand)
        if request.tolerated:
            envelope = widened(envelope, request.tolerated, model.slack)
            least, spare = least_and_spare(model.circuit, envelope)

        worth, dark = self.node_worth(situation)
        seeds = [node for node in dark if worth[node] > 0]
        costs = self.stakes.costs(situation)
        return RestorationTask(
            circuit=model.circuit,
            envelope=envelope,
            start=self._topology.closed_array(situation.state),
            movable=request.movable,
            cost=costs,
            cheapest=cheapest_of(costs, request.movable, situation),
            worth=worth,
            priority=self.stakes.priority,
            least=least,
            spare=spare,
            passive=self._is_passive,
            seeds=np.array(seeds + request.beyond_limits, np.intp),
            rejected=self.signatures(model.circuit, request.rejected),
            tolerance=self.stakes.tolerance,
        )

    def node_worth(self, situation: Situation) -> tuple[Array, list[int]]:
        """What is lost if each node ends dark, and the nodes to restore.

        A load that is live must stay so: to lose it would cost without end.
        """
        worth = np.where(self.stakes.has_load, inf, 0.0)
        worth[self._nodes_in(self.model.snapshot(situation.state).lost)] = 0.0
        dark = self._nodes_in(situation.dark)
        worth[dark] = self.stakes.node_worth[dark]
        return worth, dark

    def signatures(self, circuit: Circuit, rejected: Iterable[frozenset[int]]) -> Array:
        """The number by which the search knows each of these sets of flips."""
        arcs = circuit.arcs
        signatures = []
        for flipped in rejected:
            edges = arcs["edge"][np.isin(arcs["switch"], list(flipped)) & arcs["forward"]]
            signatures.append(self._work.keys[edges].sum())
        return np.array(signatures, np.uint64)

    def _nodes_in(self, zones: Iterable[int]) -> list[int]:
        return [node for zone in sorted(zones) for node in self._topology.zone_nodes[zone]]

    @cached_property
    def _is_passive(self) -> bool:
        """Whether the network is balanced, and no impedance has a negative part."""
        circuit = self.model.circuit
        if circuit.has_phases:
            return False
        impedance = circuit.arcs["z"]
        return bool((impedance.real >= 0).all() and (impedance.imag >= 0).all())


def found_in(task: RestorationTask, answer: Answer) -> Found:
    """An answer of the search, in switches."""
    flipped = frozenset(task.circuit.arcs["switch"][list(answer.arcs)].tolist())
    return Found(flipped, answer.lost, answer.proven, answer.evaluations)


def cheapest_of(costs: Array, movable: Array, situation: Situation) -> int:
    """The least that one more operation can cost."""
    if not situation.timed or not movable.any():
        return 1
    return int(costs[movable].min())


def _least_under(model: GridModel, demand: Demand) -> tuple[Array, complex]:
    loaded = model.under(demand)
    return least_and_spare(loaded.circuit, loaded.envelope)


def least_and_spare(circuit: Circuit, envelope: OperatingLimits) -> tuple[Array, complex]:
    """The least that each node can draw within the limits, and all that nodes can inject."""
    least = least_demand(circuit, envelope)
    spare_p = least.real.clip(max=0).sum()
    spare_q = least.imag.clip(max=0).sum()
    return least, complex(spare_p, spare_q)
