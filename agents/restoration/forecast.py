"""Makes a plan hold for every demand expected before the repair, and falls back on islands."""

from dataclasses import replace

import numpy as np

from gridheal.agents.restoration.planner import Planner
from gridheal.agents.restoration.search.problem import Outlook, Plan, Situation
from gridheal.simulator.flow.demand import Demand, without
from gridheal.simulator.flow.limits import Excess, is_slight_rise, overloads
from gridheal.simulator.model.grid_model import GridModel
from gridheal.simulator.network.topology import State

_MOST_OTHER_WAYS = 6


def failing(
    model: GridModel, state: State, than: State, outlook: Outlook, by_overload: bool = False
) -> Demand | None:
    """The first demand under which a state breaks a limit more than another state does.

    Generation that is dark in that other state has dropped off. With `by_overload`, a voltage
    that is too high does not count.
    """
    outlook = unplugged(outlook, model.dark_generation(than))
    for demand in outlook:
        excess = model.snapshot_under(demand, state).excess
        if excess and is_beyond_telling(model, excess, demand, outlook):
            continue
        if by_overload and excess:
            excess = overloads(excess)
        if excess and not model.no_worse(excess, model.snapshot_under(demand, than).excess):
            return demand
    return None


def is_beyond_telling(model: GridModel, excess: Excess, demand: Demand, outlook: Outlook) -> bool:
    """Whether a limit is broken only by about a tap step, at an hour that is yet to come.

    Nobody can tell on which step within its band a regulator will then be.
    """
    is_later = demand.factors != outlook[-1].factors
    return model.controls is not None and is_later and is_slight_rise(excess)


def plan_ahead(planner: Planner, situation: Situation, outlook: Outlook) -> Plan:
    """The best plan that holds for the whole outlook.

    The grid is tried first, and islands only for what that leaves dark, since a unit's energy may
    run out.
    """
    model = planner.model
    topology = planner.topology
    idle = topology.grid_forming - situation.state
    plan = _holding(planner, replace(situation, fixed=situation.fixed | idle), outlook)
    if not plan.lost or not idle:
        return plan
    left = situation.dark & model.snapshot(plan.state).lost
    unit_zones = [topology.sides[unit][1] for unit in idle - situation.fixed]
    if left.isdisjoint(unit_zones):
        return plan
    rest = replace(situation, state=plan.state, dark=left)
    outlook = unplugged(outlook, model.dark_generation(situation.state))
    more = _holding(planner, rest, outlook)
    if not more.moves and outlook[0].rationed:  # better a battery that runs out than none
        unrationed = tuple(demand._replace(rationed=()) for demand in outlook)
        more = _holding(planner, rest, unrationed)
    return replace(
        more,
        moves=plan.moves + more.moves,
        level=max(plan.level, more.level),
        proven_optimal=plan.proven_optimal and more.proven_optimal,
        evaluations=plan.evaluations + more.evaluations,
    )


def _holding(planner: Planner, situation: Situation, outlook: Outlook) -> Plan:
    """The best plan for one demand is the best of all, if it holds for the others too."""
    model = planner.model
    start = situation.state
    under = model.snapshot_under
    strained = (demand for demand in outlook if not is_slight_rise(under(demand, start).excess))
    demand = next(strained, outlook[0])
    tried = []
    while True:
        plan = planner.plan(situation, demand, outlook=outlook)
        failed = None
        if len(outlook) > 1:
            failed = failing(model, plan.state, start, outlook)
        if failed is None:
            return plan if demand in outlook else replace(plan, proven_optimal=False)
        tried.append(demand)
        demand = failed if failed not in tried else _worst_of(model, tried)
        if demand in tried:
            return _by_other_ways(planner, situation, outlook, demand)


def _by_other_ways(
    planner: Planner, situation: Situation, outlook: Outlook, heaviest: Demand
) -> Plan:
    """A plan for when the best under a heavy demand fails under a light one, and the reverse.

    The search for the heavy one runs again, each time without the last closing of its plan.
    """
    start = situation.state
    fixed = situation.fixed
    evaluations = 0
    for _ in range(_MOST_OTHER_WAYS):
        plan = planner.plan(replace(situation, fixed=fixed), heaviest, outlook=outlook)
        evaluations += plan.evaluations
        if not failing(planner.model, plan.state, start, outlook):
            return replace(plan, proven_optimal=False, evaluations=evaluations)
        steps = [step for move in plan.moves for step in move]
        closings = [step for step in steps if step.close] or steps
        fixed |= {closings[-1].switch}
    return planner.no_plan(situation, evaluations)


def _worst_of(model: GridModel, demands: list[Demand]) -> Demand:
    """Every load at its highest, and every generator at its lowest."""
    rows = np.array([demand.factors for demand in demands])
    worst = rows[0]
    if rows.size:
        worst = np.where(model.following.generating, rows.min(axis=0), rows.max(axis=0))
    cold = frozenset[int]().union(*(demand.cold for demand in demands))
    return demands[0]._replace(factors=tuple(worst.tolist()), cold=cold)


def unplugged(outlook: Outlook, zones: frozenset[int]) -> Outlook:
    """The outlook with the generation of these zones off as well."""
    if not zones:
        return outlook
    return tuple(without(demand, zones) for demand in outlook)
