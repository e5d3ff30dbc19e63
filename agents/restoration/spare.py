"""How much more load a feeder can carry at one of its ties."""

from math import acos, tan

from gridheal.simulator.flow.circuit import BASE_KVA, added_load
from gridheal.simulator.flow.limits import excess_of
from gridheal.simulator.model.grid_model import GridModel
from gridheal.simulator.network.topology import State

_POWER_FACTOR = 0.95
_MOST_KW = 1e6
_HALVINGS = 10


def spare_kw(model: GridModel, state: State, tie: int, feeder: int) -> float:
    """The most load that a feeder can take on at a tie, within the voltage and current limits.

    It is found by bisection on the power flow.
    """
    topology = model.topology
    graph = model.graph
    if topology.is_source(tie):
        return 0.0
    ends = graph.ends[graph.switch_edge[tie]].tolist()
    own = [node for node in ends if topology.node_feeder[node] == feeder] or ends
    live = [node for node in own if model.is_live(int(topology.node_zone[node]), state)]
    if not live:
        return 0.0
    closed = topology.closed_array(state)
    before = model.snapshot(state).excess
    solver = model.solver
    supplying = topology.supply_path(int(topology.node_zone[live[0]]), state)
    in_feeders = [switch for switch in supplying if not topology.is_source(switch)]
    feeders = frozenset([int(topology.node_feeder[live[0]])]) | topology.reach_of(in_feeders)
    heads = model.flow.heads_of(topology.feeders.with_coupled(feeders))

    def fits(kw: float) -> bool:
        added = complex(kw, kw * tan(acos(_POWER_FACTOR))) / BASE_KVA
        with added_load(solver.circuit, live[0], added):
            solution = solver.solve(closed, heads)
        return model.no_worse(excess_of(solution, solver.circuit, model.envelope), before)

    low = 0.0
    high = 100.0
    while high < _MOST_KW and fits(high):
        low = high
        high = 4 * high
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        if fits(middle):
            low = middle
        else:
            high = middle
    return low
