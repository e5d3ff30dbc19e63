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
    """Raise an InputError if the network has phases, or if SCIP is not installed."""
    if search.task.circuit.has_phases:
        message = "the cone model is of a balanced network, and this one has phases; use auto"
        raise InputError(Problem(message, column="method"))
    extra("pyscipopt", "exact", "the method misocp")


def misocp(search: ReconfigurationSearch) -> None:
    """The method that solves the cone model, for a proof or at least a bound on the losses."""
    refuse_unless_possible(search)
    reheating(search)
    if search.proven:
        return

    cone = Cone(search, MARGIN * search.losses)
    model = cone.model
    typical_losses = search.losses if 0 < search.losses < inf else cone.base
    unit = typical_losses / OBJECTIVE
    model.setObjective(cone.losses / unit)
    _start_from_best(cone, search)
    _follow_the_bound(cone, search, unit)
    status = cone.solve(search.seconds_left(), GAP / 2)
    for solution in model.getSols():
        search.offer(cone.closed_in(solution))
    bound = inf if status == "infeasible" else model.getDualbound() * unit
    _conclude(search, status, bound, unit)


def _start_from_best(cone: Cone, search: ReconfigurationSearch) -> None:
    if search.best is None:
        return
    model = cone.model
    start = model.createSol()
    for variable, value in cone.values_in(search.best):
        model.setSolVal(start, variable, value)
    model.addSol(start)


def _follow_the_bound(cone: Cone, search: ReconfigurationSearch, unit: float) -> None:
    """Have the search's progress note each rise of SCIP's bound by 0.1% or more."""
    model = cone.model

    def note_the_bound(*_: object) -> None:
        bound = model.getDualbound() * unit
        # Written with `not`, because the search's first bound is NaN.
        if 0 < bound < search.losses and not bound < search.lower_bound * 1.001:
            search.lower_bound = bound
            search.mark()

    model.attachEventHandlerCallback(note_the_bound, [cone.scip.SCIP_EVENTTYPE.NODESOLVED])


def _conclude(search: ReconfigurationSearch, status: str, bound: float, unit: float) -> None:
    """Set what the search may claim, given SCIP's last bound on the losses."""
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
