"""Sets up the problem, runs the chosen method on it, and tidies its answer."""

from collections.abc import Callable, Sequence
from math import inf, isfinite, nan

import numpy as np

from gridheal.agents.reconfiguration.branch_and_bound import branch_and_bound
from gridheal.agents.reconfiguration.exchange import forest_of
from gridheal.agents.reconfiguration.exhaustive import exhaustive
from gridheal.agents.reconfiguration.merlin_back import merlin_back, merlin_back_local
from gridheal.agents.reconfiguration.mesh import Mesh
from gridheal.agents.reconfiguration.misocp import misocp
from gridheal.agents.reconfiguration.prim import prim
from gridheal.agents.reconfiguration.problem import (
    LoadLevel,
    Method,
    Options,
    ReconfigurationTask,
    assess,
    best_opening,
)
from gridheal.agents.reconfiguration.reheating import empty_region, reheating, try_regions
from gridheal.agents.reconfiguration.search import EQUAL, ReconfigurationSearch, TimeIsUp, flipped
from gridheal.simulator.compiled import Array
from gridheal.simulator.errors import InputError, Problem
from gridheal.simulator.flow.circuit import Draws
from gridheal.simulator.flow.limits import Limits, envelope_of, excess_of, widened, without_services
from gridheal.simulator.flow.measures import OperatingLimits
from gridheal.simulator.flow.solver import Solver
from gridheal.simulator.network.services import find_services

METHODS: dict[Method, Callable[[ReconfigurationSearch], None]] = {
    "auto": reheating,
    "merlin-back": merlin_back,
    "merlin-back-local": merlin_back_local,
    "prim": prim,
    "branch-and-bound": branch_and_bound,
    "exhaustive": exhaustive,
    "misocp": misocp,
}
_USUAL_LIMITS_S = {"branch-and-bound": 60.0, "misocp": 280.0}
_BASELINES = ("merlin-back", "merlin-back-local", "prim", "branch-and-bound")


def optimise(
    mesh: Mesh, limits: Limits, options: Options, levels: Sequence[LoadLevel] = (LoadLevel(),)
) -> tuple[Array, ReconfigurationSearch]:
    """The best radial state within the limits, and the search that found it.

    Only if none is found may what is beyond the limits at present stay so.
    """
    solver = Solver(mesh.network, mesh.graph)
    task = task_of(mesh, solver, limits, levels)
    lenient = tolerating(task, solver, mesh.present)
    search = ReconfigurationSearch(mesh, solver, task, options)
    limit_s = options.time_limit_s or _USUAL_LIMITS_S.get(options.method, inf)
    _run(search, limit_s, must_answer=lenient is task)
    if search.best is None and lenient is not task:
        _run_again_tolerating(search, lenient, limit_s)
    if search.best is None:
        _keep_present_state(search)
    if options.method not in _BASELINES:
        _spare_operations(search)
    search.mark()
    assert search.best is not None
    return search.without_stubs(search.best), search


def _run(search: ReconfigurationSearch, limit_s: float, must_answer: bool) -> None:
    """A search that another may follow gives up halfway if it has found nothing."""
    search.limit_s = limit_s
    search.must_answer = must_answer
    try:
        METHODS[search.options.method](search)
    except TimeIsUp:
        search.notes.append("the search stopped at its time limit; this is its best so far")


def _run_again_tolerating(
    search: ReconfigurationSearch, lenient: ReconfigurationTask, limit_s: float
) -> None:
    """Search once more, with limits that the present state keeps."""
    none_exists = search.proven
    search.tolerates = True
    search.task = lenient
    search.proven = False
    search.lower_bound = nan
    search.notes = []
    search.order = []
    search.progress = []
    _run(search, limit_s, must_answer=True)
    search.proven &= none_exists
    found = "there is no radial state" if none_exists else "no radial state was found"
    search.notes.append(
        f"{found} within the limits, so what is beyond them at present may stay so, but gets "
        "no worse"
    )


def _keep_present_state(search: ReconfigurationSearch) -> None:
    """The last resort of a method that has found nothing."""
    search.order = []
    search.proven = False
    search.lower_bound = nan
    failure = f"the method {search.options.method} found no radial state within the limits"
    losses = search.offer(search.mesh.nearest_radial())
    if not isfinite(losses):
        raise InputError(Problem("; ".join([failure, *search.notes[:1]])))
    search.notes.append(f"{failure}, so the present state is kept as far as it is radial")


def warm_up(mesh: Mesh, method: Method) -> None:
    """Compile or load the method's kernels, so that the time of a search is the search's."""
    solver = Solver(mesh.network, mesh.graph)
    task = task_of(mesh, solver, Limits(), [LoadLevel()])
    radial = mesh.nearest_radial()
    assess(task, radial)
    if method in _BASELINES:
        solver.warm_up()
    elif method == "exhaustive":
        best_opening(task, radial, np.zeros(0, np.intp))
    else:
        try_regions(task, forest_of(task, radial, [], 1.0), empty_region(0, 0), 0)


def task_of(
    mesh: Mesh, solver: Solver, limits: Limits, levels: Sequence[LoadLevel]
) -> ReconfigurationTask:
    """The arrays that the kernels need to judge this mesh's states at these load levels."""
    circuit = solver.circuit
    draws = Draws(mesh.network, mesh.graph)
    nodes = np.stack([circuit.nodes] * len(levels), dtype=circuit.nodes.dtype)
    for row, level in zip(nodes, levels, strict=True):
        draws.add_to(row, level.of_loads - 1, level.of_units - 1)
    hours = np.array([level.hours for level in levels], float)
    envelope = envelope_of(limits.lasting(), mesh.graph)
    if not limits.services:
        envelope = without_services(envelope, find_services(mesh.graph))
    idle = np.zeros(0, np.bool_)
    if mesh.idle:
        idle = np.isin(mesh.topology.node_zone, list(mesh.idle))
    return ReconfigurationTask(
        circuit=circuit,
        nodes=nodes,
        envelope=_stacked([envelope] * len(levels)),
        weights=hours / hours.sum(),
        heads=mesh.one_of_each_group(solver.heads, circuit.arcs),
        switch_arcs=mesh.switch_arcs(circuit.arcs),
        idle=idle,
        feeding=np.zeros(len(circuit.nodes) + 1, np.bool_),
        stubs=np.zeros(len(circuit.nodes), np.intp),
        tree=solver.tree,
        flows=solver.flows,
    )


def tolerating(task: ReconfigurationTask, solver: Solver, closed: Array) -> ReconfigurationTask:
    """The task with limits that this state keeps; the same object if they need no widening."""
    envelopes = []
    wider = False
    for level, nodes in enumerate(task.nodes):
        envelope = OperatingLimits(*(limit[level] for limit in task.envelope))
        solution = solver.on(nodes).solve(closed, task.heads)
        excess = excess_of(solution, task.circuit, envelope)
        envelopes.append(widened(envelope, excess))
        if solution.converged and excess:
            wider = True
    if not wider:
        return task
    return task._replace(envelope=_stacked(envelopes))


def _stacked(envelopes: list[OperatingLimits]) -> OperatingLimits:
    return OperatingLimits(*(np.array(limits) for limits in zip(*envelopes, strict=True)))


def _take_if_no_worse(search: ReconfigurationSearch, closed: Array) -> bool:
    losses = search.losses_of(closed)
    if losses > search.losses * (1 + EQUAL):
        return False
    search.best = closed
    search.losses = losses
    return True


def _spare_operations(search: ReconfigurationSearch) -> None:
    """Among unloaded buses an open point can stand anywhere; it is best where it is now."""
    present = search.mesh.present
    sparing = True
    while sparing:
        sparing = False
        assert search.best is not None
        newly_open = search.mesh.open_in(search.best | ~present)
        for switch in newly_open:
            looped = flipped(search.best, switch)
            for other in search.loop_in(looped):
                if not present[other] and _take_if_no_worse(search, flipped(looped, other)):
                    sparing = True
                    break
