"""The mixed-integer second-order cone model of López et al. (2014, 2.1 and 2.2), solved by SCIP.

The paper's radiality constraint counts the closed switches; `cone` has one that also holds with
unloaded buses and generators. The default method gives the first incumbent.
"""

from math import inf, isfinite, nan

from gridheal.agents.reconfiguration.cone import Cone
from gridheal.agents.reconfiguration.reheating import reheating
from gridheal.agents.reconfiguration.search import ReconfigurationSearch, TimeIsUp
from gridheal.simulator.errors import InputError, Problem, extra
from gridheal.simulator.flow.circuit import BASE_KVA

GAP = 2e-5
"""An answer is proven when the bound is within this share of it."""
# The solver's tolerances are absolute, so the objective is scaled to about this.
OBJECTIVE = 100.0
MARGIN = 1.001  # on the losses of a known state, well beyond those tolerances


def refuse_unless_possible(search: ReconfigurationSearch) -> None:
    if search.task.circuit.has_phases:
        message = "the cone model is of a balanced network, and this one has phases; use auto"
        raise InputError(Problem(message, column="method"))
    extra("pyscipopt", "exact", "the method misocp")


def misocp(search: ReconfigurationSearch) -> None:
    refuse_unless_possible(search)
    reheating(search)
    if search.proven:
        return
    cone = Cone(search, MARGIN * search.losses)
    model = cone.model
    unit = (search.losses if 0 < search.losses < inf else cone.base) / OBJECTIVE
    model.setObjective(cone.losses / unit)
    if search.best is not None:
        start = model.createSol()
        for variable, value in cone.values_in(search.best):
            model.setSolVal(start, variable, value)
        model.addSol(start)

    def note_the_bound(*_: object) -> None:
        bound = model.getDualbound() * unit
        if 0 < bound < search.losses and not bound < search.lower_bound * 1.001:
            search.lower_bound = bound
            search.mark()

    model.attachEventHandlerCallback(note_the_bound, [cone.scip.SCIP_EVENTTYPE.NODESOLVED])
    status = cone.solve(search.seconds_left(), GAP / 2)
    for solution in model.getSols():
        search.offer(cone.closed_in(solution))
    bound = inf if status == "infeasible" else model.getDualbound() * unit
    if search.best is None and bound == inf:
        search.proven = True
        search.lower_bound = nan
        return
    if bound > MARGIN * search.losses + GAP * unit:
        search.lower_bound = nan
        search.progress = [point._replace(lower_bound=nan) for point in search.progress]
        search.notes.append(
            "the cone model rules out a state that the AC power flow accepts, so it proves nothing"
        )
        return
    search.lower_bound = min(max(bound, 0.0), search.losses)
    search.proven = isfinite(search.losses) and search.lower_bound >= search.losses * (1 - GAP)
    if status == "timelimit" and not search.proven:
        raise TimeIsUp
    if not search.proven:
        search.notes.append(
            f"the relaxation is not tight: its optimum of {search.lower_bound * BASE_KVA:.4f} kW "
            "is no AC power flow within the limits, so it is only a bound"
        )
