"""The table of the healthy load that a plan leaves dark, with the reason for each area."""

import numpy as np
import pandas as pd

from gridheal.agents.restoration.planner import Planner
from gridheal.agents.restoration.reasons import Reasons
from gridheal.agents.restoration.search.problem import Plan, Situation
from gridheal.simulator.compiled import Array
from gridheal.simulator.flow.demand import NOMINAL
from gridheal.simulator.model.grid_model import GridModel

_COLUMNS = {"kw": float, "customers": int, "kind": str, "element": str, "reason": str}


def left_dark(planner: Planner, situation: Situation, plan: Plan, customers: Array) -> pd.DataFrame:
    """A row for each connected area that stays dark, the largest first. `customers` is by load."""
    model = planner.model
    reasons = Reasons(planner, situation, plan, (NOMINAL,), tagged=frozenset())
    rows = []
    for zones, kind, element, reason in reasons.obstacles():
        count = customers[_loads_in(model, zones)].sum()
        rows.append((kw_in(model, zones), count, kind, element, reason))
    table = pd.DataFrame(rows, columns=list(_COLUMNS)).astype(_COLUMNS)
    return table.sort_values("kw", ascending=False, kind="stable", ignore_index=True)


def kw_in(model: GridModel, zones: frozenset[int]) -> float:
    """The nominal load of these zones. A load below zero is generation, and does not count."""
    return float(model.network.loads["p_kw"].clip(lower=0)[_loads_in(model, zones)].sum())


def _loads_in(model: GridModel, zones: frozenset[int]) -> Array:
    return np.asarray(model.load_is_fed & np.isin(model.load_zone, list(zones)))
