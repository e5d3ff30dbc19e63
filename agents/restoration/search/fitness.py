"""Silva's weighted fitness (2017, section 3.1, equations 1 to 5). More is better.

    1000 (live buses, each times its priority) / (all buses)
    + 100 (sum over live buses of V - the voltage floor, in pu) - (losses in MW) - 10 (operations)

The paper prints the voltage term as this sum, but its prose speaks of the lowest voltage alone.
The printed equation is followed. A bus has the highest priority of its loads, or 1 without any.
"""

import numpy as np

from gridheal.simulator.compiled import Array
from gridheal.simulator.model.grid_model import GridModel

ALL_LIVE = 1000.0
PER_PU = 100.0
PER_OPERATION = 10.0


def bus_rewards(model: GridModel) -> Array:
    """By bus: what being live adds to the fitness, apart from `PER_PU` times its voltage."""
    buses = len(model.graph.buses)
    priority = np.ones(buses)
    priority[model.load_node] = 0.0
    np.maximum.at(priority, model.load_node, model.network.loads["priority"].to_numpy())
    return ALL_LIVE * priority / buses - PER_PU * model.limits.v_min_pu


def fitness(rewards: Array, vm: Array, losses_kw: float, operations: int) -> float:
    """Silva's fitness of one state. `vm` is by bus, and NaN where it is dark."""
    of_live_buses = float(np.nansum(rewards + PER_PU * vm))
    losses_mw = losses_kw / 1000
    return of_live_buses - losses_mw - PER_OPERATION * operations
