"""Finds the best plan: the most priority-weighted kW, the least switching, the lowest losses."""

from collections.abc import Sequence
from functools import lru_cache, partial
from itertools import islice
from math import inf

import numpy as np

from gridheal.agents.restoration.backbone_finder import BackboneFinder
from gridheal.agents.restoration.finder import Finder, Request
from gridheal.agents.restoration.journal import Journal
from gridheal.agents.restoration.levels import reachable, switches_by_level
from gridheal.agents.restoration.search.problem import Outlook, Plan, Rules, Situation
from gridheal.agents.restoration.stakes import Stakes
from gridheal.agents.restoration.steps import Sequencer
from gridheal.simulator.compiled import Array
from gridheal.simulator.flow.demand import NOMINAL, Demand, without
from gridheal.simulator.flow.limits import Excess, is_slight_rise
from gridheal.simulator.flow.measures import OperatingLimits
from gridheal.simulator.model.grid_model import GridModel
from gridheal.simulator.network.topology import State, Topology

__all__ = ["Planner", "Rules"]

_MOST_REJECTIONS = 8


class Planner:
    """The restoration optimiser of one network. It turns a `Situation` into a `Plan`.

    A `Finder` finds the best end state, and a `Sequencer` puts its switching into a safe order. If
    there is no such order, that state is rejected and the search runs again. `seconds` is how long
    each switch takes to work, for the situations in which that counts.
    """

    def __init__(
        self, model: GridModel, rules: Rules, seconds: Sequence[float] | None = None
    ) -> None:
        self.model = model
        self.topology = model.topology
        self.rules = rules
        self.stakes = Stakes(model, seconds)
        self._remote = np.array(self.topology.remote)
        self._within = lru_cache(256)(partial(_switches_within, model.topology))
        self._on_backbone = model.reduced is not None and rules.method == "auto"
        finder = BackboneFinder if self._on_backbone else Finder
        self._finder = finder(model, rules, self.stakes)

    def plan(
        self,
        situation: Situation,
        demand: Demand = NOMINAL,
        journal: Journal | None = None,
        outlook: Outlook = (),
    ) -> Plan:
        """The best plan for a situation under one demand. A journal records how it was found.

        Its steps are safe under that demand, or under each of an `outlook`. Generation that is
        dark has dropped off, so the plan holds without it.
        """
        if self.model.generating:
            demand = without(demand, self.model.dark_generation(situation.state))
        start = self.model.snapshot_under(demand, situation.state)
        beyond_limits = self._nodes_beyond_limits(start.excess, situation)
        at_stake = self.stakes.worth_of(situation.dark)
        # Nobody would move healthy load only to undo a slight rise after a loss of load.
        must_mend = beyond_limits and not is_slight_rise(start.excess)
        if not at_stake and not must_mend:
            proven = self.rules.objective == "ranked"
            return Plan(situation.state, (), 0.0, 0, proven, evaluations=0)

        movable = self.movable(situation)
        if not must_mend and (self._on_backbone or beyond_limits):
            within_reach = reachable(self.model, situation, movable)
            if not self.stakes.worth_of(within_reach):
                return Plan(situation.state, (), at_stake, 0, True, evaluations=1)
        request = Request(situation, demand, movable, beyond_limits, journal=journal)
        if beyond_limits and not must_mend:
            request = request._replace(beyond_limits=[], tolerated=start.excess)
        return self._searched(request, start.excess, outlook or (demand,))

    def no_plan(self, situation: Situation, evaluations: int) -> Plan:
        """The plan that moves nothing, for when no other has been found."""
        dark = situation.dark & self.model.snapshot(situation.state).lost
        return Plan(situation.state, (), self.stakes.worth_of(dark), 0, False, evaluations)

    def warm_up(self) -> None:
        """Compile or load every kernel that a plan may need."""
        self._finder.warm_up()

    def sequencer(self, start: State, end: State, outlook: Outlook) -> Sequencer:
        """What puts the switching from `start` to `end` into an order that is safe throughout."""
        return Sequencer(self.model, outlook, self.stakes, start, end, self.rules.transition)

    def movable(self, situation: Situation) -> Array:
        """By switch: whether a plan may move it, at any level."""
        movable = self._remote.copy() if situation.remote_only else np.ones_like(self._remote)
        if not self.rules.use_ties:  # a tripped device may still close onto part of its load
            movable &= self.model.graph.normally_closed
        movable[self.model.graph.first_source :] = False
        movable[list(situation.fixed)] = False
        if situation.known is not None:
            movable &= self._within(situation.known)
        isolating = self.topology.boundary([zone] for zone in situation.isolated)
        movable[list(isolating)] = False
        return movable

    def _searched(self, request: Request, at_start: Excess, outlook: Outlook) -> Plan:
        situation = request.situation
        evaluations = 0
        proven = True
        for _ in range(_MOST_REJECTIONS):
            found = self._finder.best(request)
            evaluations += found.evaluations
            proven &= found.proven
            if found.lost == inf:
                # The fault itself has broken a limit, and no switching mends it.
                if request.tolerated or not at_start:
                    break
                request = request._replace(beyond_limits=[], tolerated=at_start)
                continue

            end = situation.state ^ found.flipped
            moves = self.sequencer(situation.state, end, outlook).safe_order()
            if moves is not None:
                level = self._level_of(found.flipped, situation)
                levels = self._levels(request.movable, situation, level)
                return Plan(end, moves, found.lost, level, proven, evaluations, levels)

            request = request._replace(rejected=(*request.rejected, found.flipped))
            proven = False
            if request.journal:
                request.journal.plans.clear()
        return self.no_plan(situation, evaluations)

    def _nodes_beyond_limits(self, excess: Excess, situation: Situation) -> list[int]:
        """The nodes at which a limit is broken, on the feeders that are the plan's concern."""
        if not excess:
            return []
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

    def _levels(
        self, movable: Array, situation: Situation, used: int
    ) -> tuple[tuple[int, int], ...]:
        """Each switch that the plan could use, with its level.

        Where all levels are allowed, only those up to the highest that was used.
        """
        allowed = self.rules.level if isinstance(self.rules.level, int) else max(used, 1)
        rings = switches_by_level(self.model, situation.dark, situation.isolated)
        levels = []
        for level, ring in enumerate(islice(rings, allowed), start=1):
            levels += [(switch, level) for switch in sorted(ring) if movable[switch]]
        return tuple(levels)

    def _level_of(self, switches: frozenset[int], situation: Situation) -> int:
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


def _switches_within(topology: Topology, feeders: frozenset[int]) -> Array:
    """By switch: whether it touches these feeders alone, and could burden no other."""
    within = np.zeros(len(topology.names), np.bool_)
    for switch in topology.switches_within(feeders):
        within[switch] = (
            topology.normally_closed[switch] or topology.switch_reach[switch] <= feeders
        )
    return within
