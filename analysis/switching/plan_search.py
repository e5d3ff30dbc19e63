"""One search for a restoration plan, with its time and the figures of each best plan on the way."""

from collections.abc import Iterable
from math import nan
from typing import NamedTuple

import numpy as np
import pandas as pd

from gridheal.agents.restoration.holding_off import dropped_by, held_off
from gridheal.agents.restoration.journal import Journal
from gridheal.agents.restoration.planner import Planner
from gridheal.agents.restoration.search.fitness import bus_rewards, fitness
from gridheal.agents.restoration.search.problem import Plan, Situation
from gridheal.simulator.compiled import Array
from gridheal.simulator.flow.circuit import BASE_KVA
from gridheal.simulator.flow.demand import NOMINAL, Demand
from gridheal.simulator.model.grid_model import GridModel
from gridheal.simulator.network.topology import NORMAL, State


class Searched(NamedTuple):
    """A plan, the time that its search took, and the best plans on the way to it."""

    plan: Plan
    search_s: float
    convergence: pd.DataFrame  # its last row is the plan
    held_off: frozenset[int]  # the zones whose generation must stay off after it


def after_isolating(model: GridModel, places: Iterable[tuple[str, str]]) -> Situation:
    """The situation once these faults are isolated. A place is "bus" or "branch", and an ID."""
    topology = model.topology
    isolated = frozenset(topology.zone_of(*place) for place in places)
    start = topology.opened(NORMAL, topology.boundary([zone] for zone in isolated))
    dark = model.snapshot(start).lost - isolated
    return Situation(start, isolated, dark, topology.feeders_at(start), fixed=topology.grid_forming)


def search_plan(planner: Planner, situation: Situation) -> Searched:
    """Find the plan, and solve the lasting state of each plan that was the best so far."""
    model = planner.model
    journal = Journal()
    planner.warm_up()
    plan = planner.plan(situation, journal=journal)
    dropped = dropped_by(model, situation.state, plan.moves)
    held = held_off(model, plan.state, (NOMINAL,), dropped)

    trail = list(journal.plans)
    own_flips = situation.state ^ plan.state
    if not trail or trail[-1][1] != own_flips:
        trail.append((plan.evaluations, own_flips))

    # The steps of an earlier plan were never put in order, so only the fault stops its generation.
    dropped_at_first = dropped_by(model, situation.state, ())
    rewards = bus_rewards(model)
    p_kw = model.network.loads["p_kw"].clip(lower=0).to_numpy()
    rows = []
    for evaluations, flipped in trail:
        state = situation.state ^ flipped
        off = held
        if state != plan.state:
            off = held_off(model, state, (NOMINAL,), dropped_at_first)
        live, vm, losses_kw = _lasting_flow(model, state, off)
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
    return Searched(plan, journal.search_s, pd.DataFrame(rows), held)


def _lasting_flow(
    model: GridModel, state: State, off: frozenset[int]
) -> tuple[Array, Array, float]:
    """Whether each bus is live, its voltage, and the losses in kW, with some generation off.

    A dark bus has NaN for its voltage. So has every bus, and so have the losses, if the power flow
    does not converge.
    """
    graph = model.graph
    buses = len(graph.buses)
    closed = model.topology.closed_array(state)
    solver = model.under(Demand(unplugged=off)).solver
    solution = solver.solve(closed, solver.heads)
    roots = graph.source_node[closed[graph.first_source :]]
    live = np.zeros(len(graph.node_bus), np.bool_)
    live[solution.nodes] = True
    live[roots] = True
    vm = np.full(len(graph.node_bus), nan)
    if not solution.converged:
        return live[:buses], vm[:buses], nan
    vm[solution.nodes] = abs(solution.v)
    vm[roots] = solver.circuit.nodes["vm"][roots]
    return live[:buses], vm[:buses], solution.losses * BASE_KVA
