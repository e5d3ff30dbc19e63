"""The cone model with reliability of López et al. (2014, 2.3.2), and its front (3.1)."""

from math import inf
from typing import NamedTuple

import numpy as np

from gridheal.agents.reconfiguration.cone import Cone
from gridheal.agents.reconfiguration.misocp import GAP, MARGIN, OBJECTIVE
from gridheal.agents.reconfiguration.search import TimeIsUp
from gridheal.analysis.planning.front import Front, Prices, explore
from gridheal.analysis.planning.paths import Linear, PathModel
from gridheal.simulator.compiled import Array
from gridheal.simulator.flow.circuit import BASE_KVA
from gridheal.simulator.network.graph import NONE

_LEAST_STEP = 1e-5  # of SAIDI; less is lost in the solver's tolerance


class _Answer(NamedTuple):
    """The cheapest state that the cone model found."""

    closed: Array
    bound: float  # no state of the model costs less
    terms: Array  # the model's own TERMS


def trace(front: Front, step_h: float) -> list[Array]:
    """Fill the front by the cone model. Returns the model's own TERMS at each answer.

    Minimise the cost, lower the limit on SAIDI to just below the answer's, and so on until nothing
    meets it. The fast search only tells the solver what it need not look beyond, and fills in at
    a time limit.
    """
    search = front.search
    guide = Front(front.search, front.model, front.prices)
    most_saidi = inf
    tried = list[Array]()
    inside = []
    exact = True
    try:
        explore(guide)
        while True:
            costs, saidis = guide.xy.T
            known = costs[saidis <= most_saidi].min(initial=inf)
            answer = _cheapest(front, most_saidi, known, tried)
            if answer is None:
                break
            closed, bound, terms = answer
            tried.append(closed)
            figures = front.judge(closed)
            cost, saidi_h = front.coordinates(figures)[0]
            guide.offer_state(closed)
            is_beyond_limits = figures[0, 1]
            if is_beyond_limits:
                continue
            front.offer_state(closed)
            # If the relaxation was loose, something else may be cheaper, so the limit stays.
            if cost <= bound * (1 + 2 * GAP):
                exact &= np.allclose(terms, figures[0, 2:], rtol=1e-4, atol=1e-6)
                inside.append(terms)
                most_saidi = saidi_h - max(step_h, _LEAST_STEP * saidi_h, 1e-7)
    except TimeIsUp:
        for point in guide.points:
            front.offer(*point)
        raise

    if step_h:
        front.proven = False
    else:
        # The model counts the faults of a spare line that is in fact dark, and so can miss a state.
        missed = [front.offer(*point) for point in guide.points]
        front.proven = exact and not any(missed)
    if not front.points:
        front.offer(*guide.points[0])
    search.mark()
    return inside


def _cheapest(front: Front, most_saidi: float, known: float, tried: list[Array]) -> _Answer | None:
    """The cheapest untried state within `most_saidi`; None if none is as cheap as `known`."""
    search = front.search
    search.check_time()
    arcs = search.task.circuit.arcs
    loss_price = front.prices.loss * BASE_KVA  # for losses of one per unit
    everything = float(abs(search.task.nodes["s_power"]).sum() + search.losses)
    cone = Cone(search, most_losses=min(MARGIN * known / loss_price, everything))
    model = cone.model

    terms = PathModel(cone, search.mesh, arcs, front.model).add_indices()
    cost = _add_cost(cone, terms, front.prices)
    if most_saidi < inf:
        model.addCons(terms[1] <= most_saidi)
    for closed in tried:
        if not _rule_out(cone, closed, arcs["switch"]):
            return None

    typical_cost = known if 0 < known < inf else loss_price * cone.base
    unit = typical_cost / OBJECTIVE
    model.setObjective(cost / unit)
    if known < inf:
        model.setObjlimit(known / unit * (1 + 5 * GAP) + 1e-6)
    status = cone.solve(search.seconds_left(), GAP / 2)
    if status == "timelimit":
        raise TimeIsUp
    if status == "infeasible" or not model.getNSols():
        return None
    best = model.getBestSol()
    return _Answer(
        closed=cone.closed_in(best),
        bound=model.getDualbound() * unit,
        terms=np.array([best[term] for term in terms]),
    )


def _add_cost(cone: Cone, terms: list[Linear], prices: Prices) -> Linear:
    """`Prices.cost` as a term of the model, with a variable for each penalty."""
    model = cone.model
    saifi, saidi_h, _, energy_cost, power_cost = terms
    cost = prices.loss * BASE_KVA * cone.losses
    if prices.interruptions:
        cost += energy_cost + power_cost
    for index, price, limit in (
        (saifi, prices.saifi, prices.saifi_limit),
        (saidi_h, prices.saidi_h, prices.saidi_h_limit),
    ):
        if price:
            above = model.addVar()
            model.addCons(above >= index - limit)
            cost += price * above
    return cost


def _rule_out(cone: Cone, closed: Array, switch_of: Array) -> bool:
    """Make the model close a switch that is open in this state. False if there is none."""
    unused = []
    for arc, y in cone.chosen.items():
        switch = switch_of[arc]
        if switch != NONE and not closed[switch]:
            unused.append(y)
    if not unused:
        return False
    cone.model.addCons(cone.scip.quicksum(unused) >= 1)
    return True
