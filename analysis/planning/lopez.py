"""The cone model with reliability of López et al. (2014, 2.3.2), and its front (3.1).

Each loaded zone sends a unit along its path to a source, which gives Below of `continuity`. The
paper has one recloser, so that Under is all the load. Here each zone has a share in each device
that could be its nearest, so SAIFI too depends on the state.
"""

from collections import defaultdict
from math import inf
from typing import Any

import networkx as nx
import numpy as np

from gridheal.agents.reconfiguration.cone import Cone
from gridheal.agents.reconfiguration.misocp import GAP, MARGIN, OBJECTIVE
from gridheal.agents.reconfiguration.search import TimeIsUp
from gridheal.analysis.planning.continuity import TERMS, Continuity
from gridheal.analysis.planning.front import Front, explore
from gridheal.simulator.compiled import Array
from gridheal.simulator.flow.circuit import BASE_KVA
from gridheal.simulator.network.graph import NONE

_LEAST_STEP = 1e-5  # of SAIDI; less is lost in the solver's tolerance


def trace(front: Front, step_h: float) -> list[Array]:
    """Minimise the cost, lower the limit on SAIDI to just below the answer's, and so on until
    nothing meets it. Returns the model's own TERMS at each answer.

    The fast search only tells the solver what it need not look beyond, and fills in at a limit.
    """
    search, guide = front.search, Front(front.search, front.model, front.prices)
    most_saidi, tried, inside, exact = inf, list[Array](), [], True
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
    search, prices = front.search, front.prices
    search.check_time()
    everything = float(abs(search.task.nodes["s_power"]).sum() + search.losses)
    cone = Cone(search, min(MARGIN * known / (prices.loss * BASE_KVA), everything))
    model, terms = cone.model, _add_indices(cone, front)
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


def _add_indices(cone: Cone, front: Front) -> list[Any]:
    model, total, zones = cone.model, cone.scip.quicksum, front.model.zones
    topology, arcs = front.search.mesh.topology, front.search.task.circuit.arcs
    ways: nx.MultiDiGraph[int] = nx.MultiDiGraph()
    ways.add_nodes_from(roots := front.model.roots.tolist())
    for arc in cone.chosen:
        near, far = topology.node_zone[[arcs["near"][arc], arcs["far"][arc]]].tolist()
        if near != far and far not in roots:
            ways.add_edge(near, far, arc, guards=topology.protective[arcs["switch"][arc]])
    carried = _add_paths(cone, front.model, ways)
    entering = {zone: [arc for *_, arc in ways.in_edges(zone, keys=True)] for zone in ways}
    # A source stands guard under the number of its zone, less one and negated.
    carried |= {-1 - root: _fed_by(root, cone, zones, ways, carried) for root in roots}
    entering |= {root: [-1 - root] for root in roots}
    nearest, terms = _add_guards(cone, ways, roots), []
    for term, most in enumerate(zones["weight"].sum(axis=0).tolist()):
        parts = []
        for zone in ways if most else ():
            repair, switching = zones["repair"][zone, term], zones["switching"][zone, term]
            parts.append((repair - switching) * total(carried[a][term] for a in entering[zone]))
            if switching and len(shares := nearest[zone]) == 1:
                parts.append(switching * carried[next(iter(shares))][term])
            elif switching:
                under = model.addVar(ub=1.0)
                for guard, share in nearest[zone].items():
                    model.addCons(under >= carried[guard][term] / most - (1 - share))
                    model.addCons(under <= carried[guard][term] / most + (1 - share))
                parts.append(switching * most * under)
        model.addCons((index := model.addVar()) == total(parts))
        terms.append(index)
    return terms


def _add_paths(cone: Cone, model: Continuity, ways: "nx.MultiDiGraph[int]") -> dict[int, list[Any]]:
    """For each arc and term, the weight of the zones whose path it is on."""
    total, parts = cone.scip.quicksum, defaultdict(list)
    for zone in ways:
        if zone in model.roots or not model.zones["weight"][zone].any():
            continue
        above = {zone, *nx.ancestors(ways, zone)}
        on_path = {a: cone.model.addVar(ub=1.0) for *_, a in ways.in_edges(above, keys=True)}
        for arc, share in on_path.items():
            cone.model.addCons(share <= cone.chosen[arc])
            parts[arc].append((share, model.zones["weight"][zone]))
        for other in above.difference(model.roots.tolist()):
            arriving = total(on_path[a] for *_, a in ways.in_edges(other, keys=True))
            leaving = total(on_path.get(a, 0) for *_, a in ways.out_edges(other, keys=True))
            cone.model.addCons(arriving - leaving == int(other == zone))
    return {
        arc: [total(weight[term] * share for share, weight in parts[arc]) for term in range(TERMS)]
        for *_, arc in ways.edges(keys=True)
    }


def _fed_by(
    root: int, cone: Cone, zones: Array, ways: "nx.MultiDiGraph[int]", carried: dict[int, list[Any]]
) -> list[Any]:
    leaving = [carried[arc] for *_, arc in ways.out_edges(root, keys=True)]
    own = zones["weight"][root].tolist()
    return [own[term] + cone.scip.quicksum(arc[term] for arc in leaving) for term in range(TERMS)]


def _add_guards(
    cone: Cone, ways: "nx.MultiDiGraph[int]", roots: list[int]
) -> dict[int, dict[int, Any]]:
    """For each zone and each device that could be the nearest above it: 1 if it is."""
    model = cone.model
    edges: list[tuple[int, int, int, bool]] = list(ways.edges(keys=True, data="guards"))
    plain: nx.DiGraph[int] = nx.DiGraph((near, far) for near, far, _, guards in edges if not guards)
    plain.add_nodes_from(ways)
    guarded = {arc: far for _, far, arc, guards in edges if guards} | {-1 - r: r for r in roots}
    nearest: dict[int, dict[int, Any]] = {zone: {} for zone in ways}
    for guard, first in guarded.items():
        for zone in sorted({first, *nx.descendants(plain, first)}):
            nearest[zone][guard] = model.addVar(ub=1.0)
        model.addCons(nearest[first][guard] >= cone.chosen.get(guard, 1))
    for shares in nearest.values():
        model.addCons(cone.scip.quicksum(shares.values()) == 1)
    for near, far, arc, guards in edges:
        for guard, share in () if guards else nearest[near].items():
            model.addCons(nearest[far][guard] >= share + cone.chosen[arc] - 1)
    return nearest
