"""What a feeder agent can work out from the proposals in its hands.

All agents share one power flow and one optimiser, for speed. An agent's question holds only the
switch positions that it has been told of, and its plan moves only switches on the feeders that have
answered it. So the data of other feeders have no effect, except for those that share a supply with
these, which are taken to be in their normal state.
"""

from collections.abc import Callable, Mapping
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from gridheal.agents.restoration.spare import spare_kw
from gridheal.agents.switching.cases import Case, Orders
from gridheal.agents.switching.isolation import any_live
from gridheal.agents.switching.order_book import OrderBook
from gridheal.simulator.flow.demand import Demand
from gridheal.simulator.model.grid_model import GridModel
from gridheal.simulator.network.topology import GRID, NORMAL, State, Topology


class Script(NamedTuple):
    """Orders, with whether each side of the first switch of each move should be live before it.

    That holds if the move's chain is the first to be carried out.
    """

    orders: Orders
    live: Mapping[int, tuple[bool, bool]]  # by move


class LocalModels:
    """Five questions, which remember their answers:

    - `script(case)`: the orders for a case, with the voltages to expect.
    - `dark(case)`: the healthy zones that reclosing leaves dark, and the least kW of one of them.
    - `need(state, feeder, area)`: the worth of its dark load beyond a fault, and who is near that.
    - `ties_of(zones)`: the switches round these dark zones, by feeder.
    - `spare_kw(state, tie, feeder, demand)`: how much more the feeder could supply at the tie.
    """

    def __init__(self, order_book: OrderBook) -> None:
        model = order_book.model
        self.model = model
        self.is_all_remote = order_book.is_all_remote
        load_kw = model.draws.load_s.real.clip(min=0) * 1000
        zone_kw = np.bincount(model.load_zone, load_kw, len(model.topology.zone_nodes)).tolist()
        remembered = lru_cache(model.cache_size)
        self.script: Callable[[Case], Script] = remembered(partial(_script, order_book))
        self.dark: Callable[[Case], tuple[frozenset[int], float]] = remembered(
            partial(_dark, order_book, zone_kw)
        )
        self.ties_of: Callable[[frozenset[int]], dict[int, list[int]]] = remembered(
            partial(_ties_of, model.topology, model.fed)
        )
        self.need: Callable[[State, int, frozenset[int]], tuple[float, list[int]]] = remembered(
            partial(_need, order_book)
        )
        self.spare_kw: Callable[[State, int, int, Demand], float] = remembered(
            partial(_spare_kw, model)
        )


def _script(order_book: OrderBook, case: Case) -> Script:
    model = order_book.model
    orders = order_book.orders(case)
    live = {}
    for chain in orders.chains:
        state = case.state
        for number in chain:
            move, _ = orders.moves[number]
            near, far = model.topology.sides[move[0].switch]
            live[number] = (any_live(model, [near], state), any_live(model, [far], state))
            state ^= {step.switch for step in move}
    return Script(orders, live)


def _dark(order_book: OrderBook, zone_kw: list[float], case: Case) -> tuple[frozenset[int], float]:
    """If none of the zones has customers to restore, there are no zones."""
    zones = order_book.left_dark(case)
    worth = order_book.planner.stakes.zone_worth
    drawn_kw = [zone_kw[zone] for zone in zones if worth[zone]]
    if not drawn_kw:
        return frozenset(), 0.0
    return zones, min(drawn_kw) * min(case.outlook[0].factors, default=1.0)


def _need(
    order_book: OrderBook, state: State, feeder: int, area: frozenset[int]
) -> tuple[float, list[int]]:
    model = order_book.model
    topology = model.topology
    lost = model.snapshot(state).lost.intersection(topology.feeder_zones[feeder])
    inwards = topology.supply_path(min(area), NORMAL)
    beyond = topology.flood(area, lambda switch, far: far in lost and switch not in inwards)
    dark = frozenset(beyond) - area
    worth = order_book.planner.stakes.worth_of(dark)
    if not worth:
        return 0.0, []
    return worth, sorted(_ties_of(topology, model.fed, dark).keys() - {feeder})


def _ties_of(topology: Topology, fed: frozenset[int], dark: frozenset[int]) -> dict[int, list[int]]:
    """A tie line that is open at both ends is looked through."""
    ties: dict[int, list[int]] = {}
    zones = topology.flood(dark, lambda _, far: far not in fed)
    for zone in sorted(zones):
        for switch, far in topology.exits[zone]:
            if far == GRID:
                continue
            for feeder in topology.switch_feeders[switch]:
                ties.setdefault(feeder, []).append(switch)
    return ties


def _spare_kw(model: GridModel, state: State, tie: int, feeder: int, demand: Demand) -> float:
    return spare_kw(model.under(demand), state, tie, feeder)
