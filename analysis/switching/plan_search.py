"""One search for a restoration plan, with its time and the figures of each best plan on the way."""

from collections.abc import Iterable
from math import nan
from typing import NamedTuple

import numpy as np
import pandas as pd

from gridheal.agents.restoration.journal import Journal
from gridheal.agents.restoration.planner import Planner
from gridheal.agents.restoration.search.fitness import bus_rewards, fitness
from gridheal.agents.restoration.search.problem import Plan, Situation
from gridheal.simulator.compiled import Array
from gridheal.simulator.flow.circuit import BASE_KVA
from gridheal.simulator.flow.snapshots import GridModel
from gridheal.simulator.network.topology import NORMAL, State


class Searched(NamedTuple):
    """A plan, the time that its search took, and the best plans on the way to it."""

    plan: Plan
    search_s: float
    convergence: pd.DataFrame  # its last row is the plan


def after_isolating(model: GridModel, places: Iterable[tuple[str, str]]) -> Situation:
    """The situation once these faults are isolated. A place is "bus" or "branch", and an ID."""
    topology = model.topology
    isolated = frozenset(topology.zone_of(*place) for place in places)
    start = topology.opened(NORMAL, topology.boundary([zone] for zone in isolated))
    dark = model.snapshot(start).lost - isolated
    return Situation(start, isolated, dark, topology.feeders_at(start), fixed=topology.grid_forming)


def search_plan(planner: Planner, situation: Situation) -> Searched:
    """Find the plan, and solve the power flow of each plan that was the best so far."""
    model = planner.model
    journal = Journal()
    planner.warm_up()
    plan = planner.plan(situation, journal=journal)
    rewards = bus_rewards(model)
    p_kw = model.network.loads["p_kw"].clip(lower=0).to_numpy()
    rows = []
    for evaluations, flipped in journal.plans or [(plan.evaluations, frozenset())]:
        vm, losses_kw = _voltages_and_losses(model, situation.state ^ flipped)
        live = ~np.isnan(vm)
        counted = len(flipped) if planner.rules.count_operations else 0
        rows.append(
            {
                "evaluations": evaluations,
                "served_kw": float(p_kw[live[model.load_node]].sum()),
                "buses_live": int(live.sum()),
                "operations": len(flipped),
                "v_min_pu": float(np.fmin.reduce(vm)),
                "losses_kw": losses_kw,
                "fitness": fitness(rewards, vm, losses_kw, counted),
            }
        )
    return Searched(plan, journal.search_s, pd.DataFrame(rows))


def _voltages_and_losses(model: GridModel, state: State) -> tuple[Array, float]:
    """The voltage of each bus, which is NaN where it is dark, and the losses in kW."""
    graph = model.graph
    closed = model.topology.closed_array(state)
    solution = model.solver.solve_all(closed)
    vm = np.full(len(graph.node_bus), nan)
    vm[solution.nodes] = abs(solution.v)
    roots = graph.source_node[closed[graph.first_source :]]
    vm[roots] = model.circuit.nodes["vm"][roots]
    return vm[: len(graph.buses)], solution.losses * BASE_KVA
