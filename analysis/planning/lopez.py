"""The cone model with reliability of López et al. (2014, 2.3.2), and its front (3.1)."""

from math import inf

import numpy as np

from gridheal.agents.reconfiguration.cone import Cone
from gridheal.agents.reconfiguration.misocp import GAP, MARGIN, OBJECTIVE
from gridheal.agents.reconfiguration.search import TimeIsUp
from gridheal.analysis.planning.front import Front, explore
from gridheal.analysis.planning.paths import PathModel
from gridheal.simulator.compiled import Array
from gridheal.simulator.flow.circuit import BASE_KVA
from gridheal.simulator.network.graph import NONE

_LEAST_STEP = 1e-5  # of SAIDI; less is lost in the solver's tolerance


def trace(front: Front, step_h: float) -> list[Array]:
    """Minimise the cost, lower the limit on SAIDI to just below the answer's, and so on until
    nothing meets it. Returns the model's own TERMS at each answer.

    The fast search only tells the solver what it need not look beyond, and fills in at a limit.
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
            known = guide.xy[guide.xy[:, 1] <= most_saidi, 0].min(initial=inf)
            answer = _cheapest(front, most_saidi, known, tried)
            if answer is None:
                break
            closed, bound, terms = answer
            tried.append(closed)
            figures = front.judge(closed)
            cost, saidi_h = front.places(figures)[0]
            guide.offer_state(closed)
            if not figures[0, 1] and cost <= bound * (1 + 2 * GAP):
                exact &= np.allclose(terms, figures[0, 2:], rtol=1e-4, atol=1e-6)
                inside.append(terms)
                front.offer_state(closed)
                most_saidi = saidi_h - max(step_h, _LEAST_STEP * saidi_h, 1e-7)
            elif not figures[0, 1]:  # the relaxation was loose, so something else may be cheaper
                front.offer_state(closed)
    except TimeIsUp:
        for point in guide.points:
            front.offer(*point)
        raise
    # The model counts the faults of a spare line that is in fact dark, and so can miss a state.
    missed = [front.offer(*point) for point in guide.points if not step_h]
    front.proven = exact and not step_h and not any(missed)
    if not front.points:
        front.offer(*guide.points[0])
    search.mark()
    return inside


def _cheapest(
    front: Front, most_saidi: float, known: float, tried: list[Array]
) -> tuple[Array, float, Array] | None:
    """The state, a bound on its cost, and its terms. None if there is none as cheap as `known`."""
    search = front.search
    prices = front.prices
    search.check_time()
    everything = float(abs(search.task.nodes["s_power"]).sum() + search.losses)
    cone = Cone(search, min(MARGIN * known / (prices.loss * BASE_KVA), everything))
    model = cone.model
    terms = PathModel(cone, search.mesh, search.task.circuit.arcs, front.model).add_indices()
    cost = prices.loss * BASE_KVA * cone.losses + prices.interruptions * (terms[3] + terms[4])
    limits = ((prices.saifi, prices.saifi_limit), (prices.saidi_h, prices.saidi_h_limit))
    for index, (price, limit) in zip(terms, limits, strict=False):
        if price:
            model.addCons((above := model.addVar()) >= index - limit)
            cost += price * above
    if most_saidi < inf:
        model.addCons(terms[1] <= most_saidi)
    switch_of = search.task.circuit.arcs["switch"]
    for closed in tried:
        others = [
            y for a, y in cone.chosen.items() if switch_of[a] != NONE and not closed[switch_of[a]]
        ]
        if not others:
            return None
        model.addCons(cone.scip.quicksum(others) >= 1)
    unit = (known if 0 < known < inf else prices.loss * BASE_KVA * cone.base) / OBJECTIVE
    model.setObjective(cost / unit)
    if known < inf:
        model.setObjlimit(known / unit * (1 + 5 * GAP) + 1e-6)
    if (status := cone.solve(search.seconds_left(), GAP / 2)) == "timelimit":
        raise TimeIsUp
    if status == "infeasible" or not model.getNSols():
        return None
    best = model.getBestSol()
    return cone.closed_in(best), model.getDualbound() * unit, np.array([best[t] for t in terms])
