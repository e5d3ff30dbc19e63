"""Network models that are built from some feeders' data, and from nothing else.

Feeders that share their supply come with them, and are taken to be in their normal state. Each
model is a network in its own right, with its own power flow and optimiser. The same feeders always
make the same model, so models and their answers are remembered.
"""

from collections.abc import Callable, Iterable
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from gridheal.agents.restoration.planner import Planner
from gridheal.agents.restoration.spare import spare_kw
from gridheal.agents.switching.cases import Case, Order, Orders
from gridheal.agents.switching.orders import Dispatcher
from gridheal.simulator.flow.demand import Demand
from gridheal.simulator.model.grid_model import GridModel
from gridheal.simulator.network.excerpt import Excerpt, Excerpts
from gridheal.simulator.network.topology import GRID, State, Topology
from gridheal.simulator.state.control import Step

_FEWEST_KEPT = 256  # models
_NODES_KEPT = 250_000  # in all the models together


class Script(NamedTuple):
    """Orders, with whether each side of the first switch of each move should be live before it."""

    orders: Orders
    live: tuple[tuple[bool, bool], ...]


class LocalModels:
    """The local model of every set of feeders, built when it is first needed.

    `script`, `dark`, `spare_kw` and `lost` take the feeders, and then the arguments of the
    `LocalModel` method of the same name. An answer is remembered for longer than its model.
    """

    def __init__(self, planner: Planner) -> None:
        whole = planner.model
        excerpts = Excerpts(whole.network, whole.topology)
        with_coupled = whole.topology.feeders.with_coupled

        @lru_cache(_models_kept(whole))
        def model_of(feeders: frozenset[int]) -> LocalModel:
            part = excerpts.of(with_coupled(feeders))
            return LocalModel(planner, feeders, part)

        remembered = lru_cache(whole.cache_size)
        self.script: Callable[[frozenset[int], Case], Script] = remembered(
            lambda feeders, case: model_of(feeders).script(case)
        )
        self.dark: Callable[[frozenset[int], Case], tuple[frozenset[int], float]] = remembered(
            lambda feeders, case: model_of(feeders).dark(case)
        )
        self.spare_kw: Callable[[frozenset[int], State, int, Demand], float] = remembered(
            lambda feeders, *question: model_of(feeders).spare_kw(*question)
        )
        self.lost: Callable[[frozenset[int], State], frozenset[int]] = remembered(
            lambda feeders, state: model_of(feeders).lost(state)
        )
        self.ties_of: Callable[[frozenset[int]], dict[int, list[int]]] = remembered(
            partial(_ties_of, whole.topology, whole.fed)
        )


def _models_kept(whole: GridModel) -> int:
    """How many models to remember. A typical one holds two feeders."""
    nodes_in_a_model = 2 * len(whole.graph.node_bus) // len(whole.topology.feeder_nodes)
    affordable = _NODES_KEPT // max(nodes_in_a_model, 200)
    return min(whole.cache_size, max(_FEWEST_KEPT, affordable))


def _ties_of(topology: Topology, fed: frozenset[int], dark: frozenset[int]) -> dict[int, list[int]]:
    """The switches round the dark zones, by feeder.

    A tie line that is open at both ends is looked through.
    """
    ties: dict[int, list[int]] = {}
    zones = topology.flood(dark, lambda _, far: far not in fed)
    for zone in sorted(zones):
        for switch, far in topology.exits[zone]:
            if far == GRID:
                continue
            for feeder in topology.switch_feeders[switch]:
                ties.setdefault(feeder, []).append(switch)
    return ties


class LocalModel:
    """A model of some feeders, with its own power flow and optimiser.

    It is asked, and answers, in the numbers that switches and zones have in the whole network.
    "Own" numbers are those that they have in this model.
    """

    def __init__(self, planner: Planner, feeders: frozenset[int], part: Excerpt) -> None:
        whole = planner.model
        following = whole.following._replace(
            loads=whole.following.loads[part.loads],
            units=whole.following.units[part.units],
        )
        model = GridModel(part.network, whole.limits, whole.cache_size, following)
        topology = model.topology
        self._model = model

        # By own number: the number in the whole. A zone or a feeder is known by its first node.
        self._switches, nodes = part.numbers_in_whole(topology, whole.topology)
        first_of_zone = [members[0] for members in topology.zone_nodes if members]
        self._zones = whole.topology.node_zone[nodes[first_of_zone]].tolist()
        for source in model.graph.sources:
            self._zones.append(whole.topology.zone_of("source", source))
        first_of_feeder = [members[0] for members in topology.feeder_nodes]
        self._feeders = whole.topology.node_feeder[nodes[first_of_feeder]].tolist()

        seconds = planner.stakes.seconds
        if seconds is not None:
            seconds = [seconds[switch] for switch in self._switches]
        self._dispatcher = Dispatcher(Planner(model, planner.rules, seconds), has_indicator=())

        self._own_switch = {switch: own for own, switch in enumerate(self._switches)}
        self._own_zone = {zone: own for own, zone in enumerate(self._zones)}
        self._to_strangers = frozenset(
            own
            for own, switch in enumerate(self._switches)
            if _involves_strangers(switch, feeders, whole.topology)
        )

    def script(self, case: Case) -> Script:
        """The orders for a case, with the voltages to expect before each move."""
        own_case = self._own_case(case)
        own_orders = self._dispatcher.orders(own_case)
        state = own_case.state
        moves: list[Order] = []
        live = []
        for own_move, purpose in own_orders.moves:
            live.append(self._live_sides(own_move[0].switch, state))
            move = tuple(Step(self._switches[own], close) for own, close in own_move)
            moves.append((move, purpose))
            state ^= {step.switch for step in own_move}
        orders = Orders(
            moves=tuple(moves),
            feeders=self._feeders_in_whole(own_orders.feeders) | case.feeders,
            plan=own_orders.plan,
            watched=self._feeders_in_whole(own_orders.watched),
            held_back=own_orders.held_back,
            levels=tuple((self._switches[own], level) for own, level in own_orders.levels),
            obstacles=tuple(
                obstacle._replace(zones=self._zones_in_whole(obstacle.zones))
                for obstacle in own_orders.obstacles
            ),
            dropped=self._zones_in_whole(own_orders.dropped),
            held_off=self._zones_in_whole(own_orders.held_off),
            held_names=own_orders.held_names,
            waits=own_orders.waits,
        )
        return Script(orders, tuple(live))

    def dark(self, case: Case) -> tuple[frozenset[int], float]:
        """The healthy zones that reclosing leaves dark, and the least kW that one of them draws.

        If none of them has customers to restore, there are no zones.
        """
        zones = self._dispatcher.left_dark(self._own_case(case))
        model = self._model
        lowest_factor = min(case.outlook[0].factors, default=1.0)
        load_kw = model.draws.load_s.real.clip(min=0) * 1000 * lowest_factor
        zone_kw = np.bincount(model.load_zone, load_kw, len(self._zones))
        worth = self._dispatcher.planner.stakes.zone_worth
        drawn_kw = [zone_kw[zone] for zone in zones if worth[zone]]
        if not drawn_kw:
            return frozenset(), 0.0
        return self._zones_in_whole(zones), min(drawn_kw)

    def lost(self, state: State) -> frozenset[int]:
        """The zones that are normally fed, and are dark in this state."""
        return self._zones_in_whole(self._model.snapshot(self._own_switches(state)).lost)

    def spare_kw(self, state: State, tie: int, demand: Demand) -> float:
        """How much more load these feeders could supply through a tie."""
        if tie not in self._own_switch:
            return 0.0
        model = self._model.under(self._own_demand(demand))
        return spare_kw(model, self._own_switches(state), self._own_switch[tie])

    def _live_sides(self, own_switch: int, own_state: State) -> tuple[bool, bool]:
        near, far = (
            zone == GRID or self._model.is_live(zone, own_state)
            for zone in self._model.topology.sides[own_switch]
        )
        return near, far

    def _zones_in_whole(self, own_zones: Iterable[int]) -> frozenset[int]:
        return frozenset([self._zones[own] for own in own_zones])

    def _feeders_in_whole(self, own_feeders: Iterable[int]) -> frozenset[int]:
        return frozenset(self._feeders[own] for own in own_feeders)

    def _own_case(self, case: Case) -> Case:
        own_areas = map(self._own_zones, case.areas)
        return case._replace(
            state=self._own_switches(case.state),
            feeders=frozenset(own for own, f in enumerate(self._feeders) if f in case.feeders),
            areas=frozenset(area for area in own_areas if area),
            tripped=self._own_switches(case.tripped),
            blocked=self._own_switches(case.blocked) | self._to_strangers,
            stuck=self._own_switches(case.stuck),
            outlook=tuple(map(self._own_demand, case.outlook)),
        )

    def _own_demand(self, demand: Demand) -> Demand:
        own = self._own_switch
        rationed = tuple((own[unit], share) for unit, share in demand.rationed if unit in own)
        cold = self._own_zones(demand.cold)
        unplugged = self._own_zones(demand.unplugged)
        return Demand(demand.factors, cold, unplugged, rationed)

    def _own_switches(self, switches: Iterable[int]) -> frozenset[int]:
        return frozenset(self._own_switch[s] for s in switches if s in self._own_switch)

    def _own_zones(self, zones: Iterable[int]) -> frozenset[int]:
        return frozenset(self._own_zone[zone] for zone in zones if zone in self._own_zone)


def _involves_strangers(switch: int, known: frozenset[int], topology: Topology) -> bool:
    """Whether a switch touches an unknown feeder, or is a tie that would burden one."""
    if not topology.switch_feeders[switch] <= known:
        return True
    if topology.normally_closed[switch]:
        return False
    return not topology.switch_reach[switch] <= known
