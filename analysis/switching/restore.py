"""The restoration plan for a set of faults, without the clock."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from gridheal.agents.restoration.holding_off import generators_in
from gridheal.agents.restoration.planner import Planner
from gridheal.agents.restoration.search.problem import (
    Level,
    Method,
    Objective,
    Rules,
    Transition,
)
from gridheal.analysis.networks.flow import FlowResult, main_figures, solved
from gridheal.analysis.results.arguments import Arguments, Ids, NetworkLike
from gridheal.analysis.results.inputs import network_and_assumed
from gridheal.analysis.results.notices import issued, plain
from gridheal.analysis.switching.left_dark import kw_in, left_dark
from gridheal.analysis.switching.plan_search import after_isolating, search_plan
from gridheal.scenarios.setup.checking import check_settings
from gridheal.scenarios.setup.customers import customers_of
from gridheal.scenarios.setup.notes import Notes
from gridheal.simulator.errors import InputError, some
from gridheal.simulator.flow.demand import Demand
from gridheal.simulator.flow.limits import Limits, is_slight_rise
from gridheal.simulator.model.grid_model import GridModel
from gridheal.simulator.model.violations import in_words, normal_state_warnings, service_warnings
from gridheal.simulator.network.model import Network


@dataclass(frozen=True, eq=False)
class RestoreResult:
    """A restoration plan, and the state that it leads to.

    `steps` follow the isolation, which opens the switches in `isolation` and takes out the
    `sources_off` that no switch parts from a fault. `flow` is the lasting state, in which all
    generation has come back but for that in `held_off`. `left_dark` says why each part of
    `unrestored_kw` stays dark. `convergence` has a row for each plan that was the best so far, and
    ends with this one.
    """

    served_kw: float
    restored_kw: float
    unrestored_kw: float
    faulted_kw: float
    operations: int
    level: int
    proven_optimal: bool
    method: str = field(repr=False)
    objective: str = field(repr=False)
    fitness: float = field(repr=False)
    evaluations: int = field(repr=False)
    search_s: float = field(repr=False)
    convergence: pd.DataFrame = field(repr=False)
    isolation: tuple[str, ...] = field(repr=False)
    sources_off: tuple[str, ...] = field(repr=False)
    steps: pd.DataFrame = field(repr=False)
    left_dark: pd.DataFrame = field(repr=False)
    held_off: tuple[str, ...] = field(repr=False)
    flow: FlowResult = field(repr=False)
    warnings: tuple[str, ...] = field(repr=False)

    def summary(self) -> dict[str, Any]:
        """What `--json` prints: the plan, and the main figures of its end state."""
        own = {name: value for name, value in vars(self).items() if name != "flow"}
        names = ("steps", "left_dark", "convergence")
        tables = {name: own[name].to_dict("records") for name in names}
        return dict(plain(main_figures(self.flow) | own | tables))


def restore(
    network: NetworkLike,
    *,
    fault: Ids = (),
    fault_bus: Ids = (),
    level: Level = "auto",
    method: Method = "auto",
    objective: Objective = "ranked",
    seed: int = 0,
    transition: Transition = "open",
    v_min_pu: float = 0.90,
    v_max_pu: float = 1.05,
    loading_percent: float = 100.0,
    services: bool = False,
    fixed_taps: bool = False,
) -> RestoreResult:
    """Isolate the faulted branches and buses, and find the best plan for the rest.

    The objective "silva", and the `seed`, are for Silva's four methods. The last five arguments
    are the keys of a scenario's `[limits]`.
    """
    network, assumed = network_and_assumed(network)
    arguments = Arguments()
    places = _faulted_places(network, fault, fault_bus, arguments)
    keys = {
        "seed": plain(seed),
        "control": {
            "level": plain(level),
            "method": method,
            "objective": objective,
            "transition": transition,
        },
        "limits": {
            "v_min_pu": v_min_pu,
            "v_max_pu": v_max_pu,
            "loading_percent": plain(loading_percent),
            "services": services,
            "fixed_taps": fixed_taps,
        },
    }
    settings, complaints = check_settings(keys, lambda _: None)
    for key, message in complaints:
        arguments.complain(str(key[-1]), message)
    if arguments.problems or settings is None:
        raise InputError(*arguments.problems)

    model = GridModel(network, Limits(**settings.limits.model_dump()))
    topology = model.topology
    situation = after_isolating(model, places)
    start = situation.state
    isolated = situation.isolated
    dark = situation.dark
    rules = Rules(settings.control.level, method, transition, objective, settings.seed)
    planner = Planner(model, rules)
    plan, search_s, convergence, held = search_plan(planner, situation)
    lasting = model.under(Demand(unplugged=held))
    end = lasting.snapshot(plan.state)

    isolation = tuple(topology.names[s] for s in sorted(start) if not topology.is_source(s))
    sources_off = tuple(topology.names[s] for s in sorted(start) if topology.is_source(s))
    notes = [*network.warnings, *normal_state_warnings(model)]
    notes += service_warnings(model, end.service_excess, "after this plan")
    if sources_off:
        notes.append(f"no switch parts the fault from {some(sources_off)}, which must be taken out")
    if not places:
        notes.append("no fault was given, so there is nothing to restore")
    if end.excess and is_slight_rise(end.excess):
        notes.append(
            "the fault took a live part slightly beyond its limits, and no load is moved for that "
            f"alone; {in_words(model, end.excess)}"
        )
    elif end.excess:
        mending = "no switching" if plan.proven_optimal else f"{method} found no switching that"
        broken = in_words(model, end.excess) or "the power flow does not converge"
        notes.append(
            f"the fault took a live part beyond its limits, and {mending} mends that; {broken}"
        )
    if method == "exact" and not plan.proven_optimal:
        notes.append("the exact method could not prove this plan optimal")

    steps = []
    for move in plan.moves:
        for step in move:
            steps.append((step.action, topology.names[step.switch]))
    stopped = np.isin(model.load_zone, list(held)) & (model.draws.load_s.real < 0)
    after = solved(network, lasting.solver, topology.closed_array(plan.state), stopped)
    customers = customers_of(network, assumed, Notes(()))
    return RestoreResult(
        served_kw=after.served_kw,
        restored_kw=kw_in(model, dark - end.lost),
        unrestored_kw=kw_in(model, dark & end.lost),
        faulted_kw=kw_in(model, isolated),
        operations=len(steps),
        level=plan.level,
        proven_optimal=plan.proven_optimal,
        method=method,
        objective=objective,
        fitness=float(convergence["fitness"].iloc[-1]),
        evaluations=plan.evaluations,
        search_s=search_s,
        convergence=convergence,
        isolation=isolation,
        sources_off=sources_off,
        steps=pd.DataFrame(steps, columns=["action", "switch"]),
        left_dark=left_dark(planner, situation, plan, customers),
        held_off=tuple(generators_in(model, held)),
        flow=after,
        warnings=issued(notes),
    )


def _faulted_places(
    network: Network, fault: Ids, fault_bus: Ids, arguments: Arguments
) -> list[tuple[str, str]]:
    """Each faulted place, as "branch" or "bus" and its ID."""
    branch_ids = {*network.lines["id"], *network.transformers["id"]}
    bus_ids = set(network.buses["id"])
    remedies = dict.fromkeys(bus_ids, "it is a bus, so give it as fault_bus")
    branches = arguments.ids("fault", fault, "branch", branch_ids, remedies)
    buses = arguments.ids("fault_bus", fault_bus, "bus", bus_ids)
    return [("branch", id_) for id_ in branches] + [("bus", id_) for id_ in buses]
