"""Models pieced together from some feeders' data, and from nothing else.

Feeders that share their supply come with them, and are taken to be in their normal state. Each
model is a network in its own right, with its own power flow and optimiser. The same feeders
always make the same model, so models and their answers are remembered.
"""

from collections.abc import Callable, Iterable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from gridheal.agents.restoration.planner import Planner, Rules
from gridheal.agents.restoration.spare import spare_kw
from gridheal.agents.switching.orders import Case, Dispatcher, Order, Orders
from gridheal.simulator.flow.demand import Demand
from gridheal.simulator.flow.snapshots import GridModel
from gridheal.simulator.network.excerpt import Excerpt, Excerpts
from gridheal.simulator.network.topology import GRID, State
from gridheal.simulator.state.control import Step

_FEWEST_KEPT, _NODES_KEPT = 256, 250_000  # models, and the nodes in all of them


class Script(NamedTuple):
    """Orders, with whether each side of the first switch of each move should be live before it."""

    orders: Orders
    live: tuple[tuple[bool, bool], ...]


class LocalModels:
    def __init__(self, whole: GridModel, rules: Rules) -> None:
        self._topology = whole.topology
        self._fed = whole.fed
        remembered = lru_cache(whole.cache_size)
        excerpts = Excerpts(whole.network, whole.topology)
        in_a_piece = 2 * len(whole.graph.node_bus) // len(whole.topology.feeder_nodes)
        kept = min(whole.cache_size, max(_FEWEST_KEPT, _NODES_KEPT // max(in_a_piece, 200)))
        coupled = whole.topology.feeders.with_coupled
        self.piece: Callable[[frozenset[int]], LocalModel] = lru_cache(kept)(
            lambda feeders: LocalModel(whole, feeders, excerpts.of(coupled(feeders)), rules)
        )
        self.script: Callable[[frozenset[int], Case], Script] = remembered(
            lambda feeders, case: self.piece(feeders).script(case)
        )
        self.dark: Callable[[frozenset[int], Case], tuple[frozenset[int], float]] = remembered(
            lambda feeders, case: self.piece(feeders).dark(case)
        )
        self.spare_kw: Callable[[frozenset[int], State, int, Demand], float] = remembered(
            lambda feeders, *question: self.piece(feeders).spare_kw(*question)
        )
        self.ties_of: Callable[[frozenset[int]], dict[int, list[int]]] = remembered(self._ties_of)
        self.lost: Callable[[frozenset[int], State], frozenset[int]] = remembered(
            lambda feeders, state: self.piece(feeders).lost(state)
        )

    def _ties_of(self, dark: frozenset[int]) -> dict[int, list[int]]:
        """By neighbour. A tie line that is open at both ends is looked through."""
        topology = self._topology
        fed = self._fed
        ties: dict[int, list[int]] = {}
        for zone in sorted(topology.flood(dark, lambda _, far: far not in fed)):
            for switch, far in topology.exits[zone]:
                for feeder in topology.switch_feeders[switch] if far != GRID else ():
                    ties.setdefault(feeder, []).append(switch)
        return ties


class LocalModel:
    """It is asked, and answers, in the numbers that switches and zones have in the whole."""

    def __init__(
        self, whole: GridModel, feeders: frozenset[int], part: Excerpt, rules: Rules
    ) -> None:
        following = whole.following and whole.following._replace(
            loads=whole.following.loads[part.loads], units=whole.following.units[part.units]
        )
        self._model = model = GridModel(part.network, whole.limits, whole.cache_size, following)
        self._dispatcher = Dispatcher(Planner(model, rules), ())
        self._switches, nodes = part.numbers_in_whole(model.topology, whole.topology)
        topology = model.topology
        firsts = nodes[[members[0] for members in topology.zone_nodes if members]]
        self._zones = whole.topology.node_zone[firsts].tolist()
        self._zones += [whole.topology.zone_of("source", name) for name in model.graph.sources]
        firsts = nodes[[members[0] for members in topology.feeder_nodes]]
        self._feeders = whole.topology.node_feeder[firsts].tolist()
        self._own_switch = {switch: own for own, switch in enumerate(self._switches)}
        self._own_zone = {zone: own for own, zone in enumerate(self._zones)}
        # A tie is of use only if all the feeders that it would burden are known.
        normally_closed = whole.topology.normally_closed
        self._to_strangers = frozenset(
            own
            for own, switch in enumerate(self._switches)
            if not whole.topology.switch_feeders[switch] <= feeders
            or not (normally_closed[switch] or whole.topology.switch_reach[switch] <= feeders)
        )

    def __del__(self) -> None:
        """Their caches refer back to them, so they would wait for a rare full collection."""
        if dispatcher := vars(self).get("_dispatcher"):
            for owner in (dispatcher.topology, dispatcher.model, dispatcher.planner, dispatcher):
                vars(owner).clear()

    def script(self, case: Case) -> Script:
        own = self._own_case(case)
        topology = self._model.topology
        orders = self._dispatcher.orders(own)
        state = own.state
        moves: list[Order] = []
        live = []
        for move, purpose in orders.moves:
            near, far = (
                zone == GRID or self._model.is_live(zone, state)
                for zone in topology.sides[move[0].switch]
            )
            live.append((near, far))
            moves.append((tuple(Step(self._switches[s], close) for s, close in move), purpose))
            state ^= {step.switch for step in move}
        feeders, watched = (
            frozenset(self._feeders[f] for f in some) for some in (orders.feeders, orders.watched)
        )
        levels = tuple((self._switches[switch], level) for switch, level in orders.levels)
        whole = Orders(
            tuple(moves), feeders | case.feeders, orders.plan, watched, orders.held_back, levels
        )
        return Script(whole, tuple(live))

    def dark(self, case: Case) -> tuple[frozenset[int], float]:
        """The healthy zones that reclosing leaves dark, and the least kW that one of them draws."""
        zones = self._dispatcher.left_dark(self._own_case(case))
        model = self._model
        least_kw = model.draws.load_s.real * 1000 * min(case.outlook[0].factors, default=1.0)
        kw = np.bincount(model.load_zone, least_kw, len(self._zones))
        drawing = [kw[zone] for zone in zones if kw[zone] > 0]
        return frozenset(self._zones[z] for z in zones if drawing), min(drawing, default=0.0)

    def lost(self, state: State) -> frozenset[int]:
        lost = self._model.snapshot(self._own_switches(state)).lost
        return frozenset(self._zones[zone] for zone in lost)

    def spare_kw(self, state: State, tie: int, demand: Demand) -> float:
        if tie not in self._own_switch:
            return 0.0
        model = self._model.under(self._own_demand(demand))
        return spare_kw(model, self._own_switches(state), self._own_switch[tie])

    def _own_case(self, case: Case) -> Case:
        areas = frozenset(filter(None, map(self._own_zones, case.areas)))
        return case._replace(
            state=self._own_switches(case.state),
            feeders=frozenset(own for own, f in enumerate(self._feeders) if f in case.feeders),
            areas=areas,
            tripped=self._own_switches(case.tripped),
            blocked=self._own_switches(case.blocked) | self._to_strangers,
            stuck=self._own_switches(case.stuck),
            outlook=tuple(map(self._own_demand, case.outlook)),
        )

    def _own_demand(self, demand: Demand) -> Demand:
        own = self._own_switch
        rationed = tuple((own[unit], share) for unit, share in demand.rationed if unit in own)
        cold, unplugged = map(self._own_zones, (demand.cold, demand.unplugged))
        return Demand(demand.factors, cold, unplugged, rationed)

    def _own_switches(self, switches: Iterable[int]) -> frozenset[int]:
        return frozenset(self._own_switch[s] for s in switches if s in self._own_switch)

    def _own_zones(self, zones: Iterable[int]) -> frozenset[int]:
        return frozenset(self._own_zone[zone] for zone in zones if zone in self._own_zone)
