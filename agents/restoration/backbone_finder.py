"""Finds the best end state of a large network by searching its backbone.

The search's cost then follows the number of switches, and not of buses. The backbone's limits are
approximate, so whatever it finds is checked by the flow of the whole network:

1. A quick search has limits that are wider than their error. If it ends, and its answer passes the
   check, nothing better exists.
2. Otherwise a longer one has the limits as they are. Where its answer fails the check, they are
   made exact for that state, and the answer is mended.
"""

from dataclasses import replace
from functools import cached_property, partial
from math import inf

import numpy as np

from gridheal.agents.restoration.finder import (
    Finder,
    Found,
    Request,
    cheapest_of,
    found_in,
    least_and_spare,
)
from gridheal.agents.restoration.levels import reachable
from gridheal.agents.restoration.search.methods import (
    NO_ANSWER,
    Answer,
    RestorationSearch,
    mend,
    search_briefly,
    search_roughly,
)
from gridheal.agents.restoration.search.problem import RestorationTask, Rules, Situation
from gridheal.agents.restoration.search.workspace import Workspace, empty_workspace
from gridheal.agents.restoration.stakes import Stakes
from gridheal.simulator.compiled import Array
from gridheal.simulator.flow.circuit import Circuit
from gridheal.simulator.flow.demand import NOMINAL
from gridheal.simulator.flow.limits import widened
from gridheal.simulator.flow.measures import OperatingLimits, within
from gridheal.simulator.flow.sweeper import Sweeper
from gridheal.simulator.model.grid_model import GridModel
from gridheal.simulator.network.graph import NONE
from gridheal.simulator.network.topology import NORMAL, State
from gridheal.simulator.reduction.search_limits import Anchors, BackboneLimits

_WIDER = (0.003, 0.03)  # in voltage and in loading: more than the error of the backbone's limits
_NOISE = (2e-4, 2e-3)  # the error that is left in a state for which they were made exact
_SEARCH_TOLERANCE_PU = 1e-4
_MENDINGS = 2
_MOST_SIZE = 20  # beyond it, more search gains little on what is picked up tie by tie


class BackboneFinder(Finder):
    """The search of one large network's backbone."""

    def __init__(self, model: GridModel, rules: Rules, stakes: Stakes) -> None:
        super().__init__(model, rules, stakes)
        assert model.reduced
        self.solver = model.reduced
        self.share = len(self.solver.circuit.nodes) / len(model.graph.node_bus)
        switches = self.solver.circuit.arcs["switch"]
        self.on_backbone = np.zeros(len(model.topology.names), np.bool_)
        self.on_backbone[switches[switches != NONE]] = True

    def best(self, request: Request) -> Found:
        """The best end state that is found, and that keeps the limits of the whole network."""
        if self.model.under(request.demand).flow.normal.start is None:
            return Finder(self.model, self._rules, self.stakes).best(request)
        search = _Search(self, request)
        found = search.quickly()
        if not found.proven:
            found = search.at_length(found)
        if found.lost == inf or not self._laterals_matter(found, request):
            return found
        pick_up = self.pick_up(request)
        end = pick_up.topped_up(request.situation.state ^ found.flipped)
        return self._or_picked_up(found._replace(proven=False), pick_up, end, request)

    def warm_up(self) -> None:
        """Compile or load every kernel that a search may need."""
        nothing = Situation(NORMAL, frozenset(), frozenset(), frozenset())
        request = Request(nothing, NOMINAL, np.zeros_like(self.on_backbone), [])
        if self.model.flow.normal.start:
            on_backbone = _Search(self, request)
            task = on_backbone.task()
            on_backbone.may_pass(task, NORMAL)
            search = RestorationSearch(task, self._work, NO_ANSWER)
            search.greedily(0)
            search.part_by_part(0, 0)

    @cached_property
    def _work(self) -> Workspace:
        return empty_workspace(self.solver.circuit, len(self._topology.names))

    @cached_property
    def anchors(self) -> Anchors:
        """Where each node of the whole hangs from the backbone."""
        return Anchors(self.solver, self.model.circuit)

    @cached_property
    def sweeper(self) -> Sweeper:
        """The work arrays for flows of the backbone alone."""
        return Sweeper(self.solver.circuit)

    def _laterals_matter(self, found: Found, request: Request) -> bool:
        """Whether a switch off the backbone could let more of the dark load be restored."""
        situation = request.situation
        allowed = self.allowed(request)
        end = situation.state ^ found.flipped
        left = situation.dark & self.model.snapshot(end).lost
        within_reach = reachable(self.model, situation, allowed)
        if not self.stakes.worth_of(left & within_reach):
            return False
        exits = self._topology.exits
        switches = [switch for zone in within_reach for switch, _ in exits[zone]]
        return bool((allowed & ~self.on_backbone)[switches].any())


class _Search:
    """One request on the backbone, with the limits that it has learnt so far."""

    def __init__(self, finder: BackboneFinder, request: Request) -> None:
        self._finder = finder
        self._request = request
        self._model = model = finder.model.under(request.demand)
        self._start = model.topology.closed_array(request.situation.state)
        self._envelope = widened(model.envelope, request.tolerated, model.slack)
        self._rejected = request.rejected
        self._evaluations = 0

        start = model.flow.normal.start
        assert start
        if request.demand.cold or request.demand.unplugged:  # the laterals then drop otherwise
            normal, _ = model.flow.solve(NORMAL)
            if normal.converged and normal.is_reduced:
                start = start._replace(u=finder.solver.work.u.copy())
        circuit = finder.solver.lumped(self._start, model.flow.multiples, start)
        self._limits = finder.anchors.limits(self._envelope, start.u)
        self._circuit = _for_search(circuit, finder.anchors.needs)
        self._worth, self._priority, self._seeds = self._stakes_by_node()

    def quickly(self) -> Found:
        """The best of the short plans, if it passes the check. It may be proven the best of all."""
        task = self.task(self._limits.eased(*_WIDER))
        method = partial(search_briefly, share=self._finder.share)
        answer = self._finder.at_level(task, self._request, method)
        found = self._counted(task, answer)
        if found.lost == inf or self._passes(found):
            return found
        return Found(frozenset(), inf, False, self._evaluations)

    def at_length(self, known: Found) -> Found:
        """The best of what is known, what can be picked up tie by tie, and a longer search."""
        finder = self._finder
        request = self._request
        allowed = finder.allowed(request)
        if not request.beyond_limits:
            known = min(known, self._picked_up(known, allowed), key=self._rank)

        # The bound on the search is only a good guess here, as it is for a balanced flow.
        task = self.task()
        task = task._replace(movable=task.movable & allowed, passive=True)
        size = min(finder.size(request, task.movable), _MOST_SIZE)
        method = partial(search_roughly, share=finder.share, size=size)
        answer = finder.solve(task, method, self._as_answer(known, task), request.journal)
        found = self._counted(task, answer)
        for mendings in range(_MENDINGS + 1):
            is_better = self._rank(found) < self._rank(known)
            if is_better and self._passes(found):
                known = found
                break
            if not is_better or mendings == _MENDINGS:
                break
            task = self.task()._replace(movable=task.movable, passive=True)
            answer = finder.solve(task, mend, replace(answer, lost=inf), request.journal)
            found = self._counted(task, answer)

        if request.journal and known.lost < inf:
            request.journal.end_with(known.flipped)
        return known._replace(proven=False, evaluations=self._evaluations)

    def _picked_up(self, known: Found, allowed: Array) -> Found:
        """What `PickUp` finds, unless all that can be reached is restored already."""
        finder = self._finder
        situation = self._request.situation
        out_of_reach = situation.dark - reachable(self._model, situation, allowed)
        if known.lost <= finder.stakes.worth_of(out_of_reach) + finder.stakes.tolerance:
            return known
        pick_up = finder.pick_up(self._request, partial(self.may_pass, self.task()))
        end = pick_up.end_state()
        self._evaluations += pick_up.evaluations
        flipped = end ^ situation.state
        if flipped in self._rejected:
            flipped = frozenset()
        return Found(flipped, pick_up.lost(situation.state ^ flipped), False, 0)

    def _as_answer(self, found: Found, task: RestorationTask) -> Answer:
        """What a search must beat. Load that only a lateral's switch could feed is not its own."""
        if found.lost == inf or not self._finder.on_backbone[list(found.flipped)].all():
            return NO_ANSWER
        arcs = task.circuit.arcs
        chosen = np.flatnonzero(np.isin(arcs["switch"], list(found.flipped)) & arcs["forward"])
        lost = found.lost - self._beyond_open_laterals
        return Answer(tuple(chosen.tolist()), lost, self._rank(found)[1], -inf, 0, False, 0)

    def may_pass(self, task: RestorationTask, state: State) -> bool:
        """Whether a state keeps the limits of the backbone, which is quick to tell."""
        solved = self._solved(task.circuit, self._model.topology.closed_array(state))
        return solved is not None and within(task.circuit, task.envelope, *solved)

    def _solved(self, circuit: Circuit, closed: Array) -> tuple[Array, Array] | None:
        """The backbone's slots and flows in a state, or None if they do not converge."""
        sweeper = self._finder.sweeper
        heads = np.flatnonzero(circuit.nodes["source"][circuit.arcs["near"]] != NONE)
        sweeper.lay_out(circuit, closed, heads)
        if not sweeper.radial:
            return None
        sweeper.take_start(circuit)
        converged = sweeper.solve(circuit) and sweeper.settle(circuit)
        sweeper.put_back(circuit)
        if not converged:
            return None
        flows = sweeper.flows[: sweeper.size - 1 + sweeper.loops]
        return sweeper.tree.slots[1 : sweeper.size], flows

    def task(self, limits: BackboneLimits | None = None) -> RestorationTask:
        """The request as the arrays that the search works on."""
        finder = self._finder
        request = self._request
        circuit, envelope = (limits or self._limits.eased(*_NOISE)).on(self._circuit)
        if not request.beyond_limits:
            self._allow_the_start(circuit, envelope)
        least, spare = least_and_spare(circuit, envelope)
        movable = request.movable & finder.on_backbone
        costs = finder.stakes.costs(request.situation)
        return RestorationTask(
            circuit=circuit,
            envelope=envelope,
            start=self._start,
            movable=movable,
            cost=costs,
            cheapest=cheapest_of(costs, movable, request.situation),
            worth=self._worth,
            priority=self._priority,
            least=least,
            spare=spare,
            passive=False,
            seeds=self._seeds,
            rejected=finder.signatures(circuit, self._rejected),
            tolerance=finder.stakes.tolerance,
        )

    def _counted(self, task: RestorationTask, answer: Answer) -> Found:
        """An answer, with all the evaluations so far, and the load that laterals keep dark."""
        self._evaluations += answer.evaluations
        found = found_in(task, answer)._replace(evaluations=self._evaluations)
        if found.lost == inf:
            return found
        situation = self._request.situation
        end = self._model.snapshot(situation.state ^ found.flipped)
        return found._replace(lost=self._finder.stakes.worth_of(situation.dark & end.lost))

    def _rank(self, found: Found) -> tuple[float, int]:
        costs = self._finder.stakes.costs(self._request.situation)
        return found.lost, int(costs[list(found.flipped)].sum())

    def _passes(self, found: Found) -> bool:
        """Check an end state on the whole network. If it fails, learn the limits that it broke."""
        model = self._model
        request = self._request
        start = request.situation.state
        end = start ^ found.flipped
        known = {} if request.beyond_limits else model.snapshot(start).excess
        if model.no_worse(model.snapshot(end).excess, known):
            return True

        self._rejected += (found.flipped,)
        if request.journal:
            request.journal.drop(found.flipped)
        solution, _ = model.flow.solve(end)
        if solution.converged:
            here = self._finder.anchors.limits_here(self._envelope)
            self._limits = self._limits.stricter(here.eased(-2 * _NOISE[0], -2 * _NOISE[1]))
        return False

    def _allow_the_start(self, circuit: Circuit, envelope: OperatingLimits) -> None:
        """The whole network passes in the start state, so the backbone must too."""
        solved = self._solved(circuit, self._start)
        if solved is None:
            return
        slots, flows = solved
        edges = circuit.arcs["edge"][flows["arc"]]
        np.minimum.at(envelope.floor, slots["node"], slots["vm"] - _NOISE[0])
        np.maximum.at(envelope.ceiling, slots["node"], slots["highest"] + _NOISE[0])
        np.maximum.at(envelope.loading, edges, flows["loading"] * (1 + _NOISE[1]))

    def _stakes_by_node(self) -> tuple[Array, Array, Array]:
        """The worth and the priority of each node of the backbone, and the seeds."""
        finder = self._finder
        host = finder.anchors.host
        count = len(self._circuit.nodes)
        worth, dark = finder.node_worth(self._request.situation)
        joined = finder.solver.joined_to_backbone(self._start)
        summed = np.zeros(count)
        np.add.at(summed, host[joined], worth[joined])
        priority = np.zeros(count)
        np.maximum.at(priority, host[joined], finder.stakes.priority[joined])

        to_restore = np.array(dark, np.intp)
        self._beyond_open_laterals = float(worth[np.setdiff1d(to_restore, joined)].sum())
        to_restore = to_restore[worth[to_restore] > 0]
        seeds = np.union1d(host[to_restore], host[self._request.beyond_limits])
        return summed, priority, seeds[seeds != NONE]


def _for_search(circuit: Circuit, needs: Array) -> Circuit:
    """The lumped circuit, with the phases that its laterals need and its balanced equivalent."""
    if circuit.has_phases:
        nodes = circuit.nodes
        nodes["needs"] = needs
        parts = nodes["legs"].sum(axis=1) / 3
        nodes["s_power"] = parts[:, 0] + nodes["steady"].sum(axis=1) / 3
        nodes["s_current"] = parts[:, 1]
        nodes["s_impedance"] += parts[:, 2]
    return circuit._replace(tolerance=_SEARCH_TOLERANCE_PU)
