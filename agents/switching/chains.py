"""Parts orders into chains of steps that do not depend on each other, and shares them out."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import networkx as nx

from gridheal.agents.restoration.forecast import failing
from gridheal.agents.switching.cases import Case, Chain, Order, Orders, flipped_by
from gridheal.simulator.model.grid_model import GridModel
from gridheal.simulator.network.topology import GRID, State, Topology
from gridheal.simulator.state.control import Prospect


class Candidate(NamedTuple):
    """The crew of a fault, as one that a chain could be given to."""

    zone: int
    is_at_hand: bool  # it waits for orders, or is on its way to a switch
    has_finished: bool
    bound_for: frozenset[int]  # the switches at which it stands, or that it is on its way to


def chains_of(model: GridModel, orders: Sequence[Order], case: Case) -> tuple[Chain, ...]:
    """The independent chains, each of which is safe if it is the first to be carried out.

    The switches of the orders cut the network into pieces. Steps depend on each other if they
    touch a piece whose supply changes, or a live one from which load is taken.
    """
    whole = (tuple(range(len(orders))),)
    topology = model.topology
    switches = {step.switch for move, _ in orders for step in move}
    if len(switches) < 2:
        return whole

    def stays_closed(switch: int, far: int) -> bool:
        is_crossed = switch not in switches and topology.is_closed(switch, case.state)
        return is_crossed and not case.feeders.isdisjoint(topology.zone_feeders[far])

    end = case.state ^ flipped_by(orders)
    piece_of: dict[int, int] = {}
    touching: dict[int, list[int]] = {}  # by piece: the moves
    shared = set()
    for number, (move, _) in enumerate(orders):
        for step in move:
            for zone in topology.sides[step.switch]:
                if zone == GRID or not model.is_live(zone, end):
                    continue
                if zone not in piece_of:
                    piece_of |= dict.fromkeys(topology.flood([zone], stays_closed), zone)
                touching.setdefault(piece_of[zone], []).append(number)
                if not step.close or not model.is_live(zone, case.state):
                    shared.add(piece_of[zone])

    depending: nx.Graph[int] = nx.empty_graph(len(orders))
    for piece in shared:
        nx.add_path(depending, touching[piece])
    chains = tuple(sorted(tuple(sorted(each)) for each in nx.connected_components(depending)))
    if all(_is_safe_alone(model, [orders[n] for n in chain], case, end) for chain in chains[1:]):
        return chains if _is_safe_alone(model, [orders[n] for n in chains[0]], case, end) else whole
    return whole


def _is_safe_alone(model: GridModel, orders: list[Order], case: Case, end: State) -> bool:
    """Whether a chain keeps the limits, and changes only the supply that it is meant to."""
    first = model.snapshot(case.state).lost
    last = model.snapshot(end).lost
    state = case.state
    for move, _ in orders:
        states = [state ^ {move[0].switch}, state ^ {step.switch for step in move}]
        state = states[-1]
        snapshot = model.snapshot(state)
        if not snapshot.radial or not first & last <= snapshot.lost:
            return False
        if any(failing(model, each, case.state, case.outlook) for each in states):
            return False
    return model.snapshot(state).lost <= first | last


def fed_by_each(model: GridModel, orders: Sequence[Order], state: State) -> tuple[State, ...]:
    """By move: the zones that it makes live."""
    fed = []
    lost = model.snapshot(state).lost
    for move, _ in orders:
        state ^= {step.switch for step in move}
        was_lost = lost
        lost = model.snapshot(state).lost
        fed.append(was_lost - lost)
    return tuple(fed)


def shared_out(
    topology: Topology, orders: Orders, crews: Mapping[int, Candidate]
) -> dict[int, list[Chain]]:
    """By fault: the chains that its crew is to carry out.

    A crew keeps the chain that it has started on. Any other goes to a crew at hand or beside it.
    """
    given: dict[int, list[Chain]] = {}
    if len(crews) == 1 and orders.moves:
        return {next(iter(crews)): list(orders.chains)}
    for chain in orders.chains:
        moved = [step.switch for number in chain for step in orders.moves[number][0]]
        beside = {zone for switch in moved for zone in topology.sides[switch]}
        fitness = {}
        for fault, crew in sorted(crews.items()):
            is_beside = crew.zone in beside
            has_none = fault not in given
            fitness[fault] = (
                not crew.bound_for.isdisjoint(moved),
                crew.is_at_hand and is_beside,
                crew.is_at_hand and has_none,
                is_beside,
                crew.is_at_hand,
                has_none,
                crew.has_finished,
            )
        given.setdefault(max(fitness, key=fitness.__getitem__), []).append(chain)
    return given


def awaits_isolation(topology: Topology, orders: Orders, zone: int) -> bool:
    """Whether the orders open a switch of this zone."""
    steps = (step for move, _ in orders.moves for step in move)
    return any(not step.close and zone in topology.sides[step.switch] for step in steps)


def prospect_of(topology: Topology, orders: Orders, rest: Chain) -> Prospect:
    """What the rest of a chain restores, and after how many switches by hand."""
    prospect = []
    by_hand = 0
    for number in rest:
        move, _ = orders.moves[number]
        by_hand += sum(not topology.remote[step.switch] for step in move)
        if orders.feeds[number]:
            prospect.append((max(by_hand, 1), orders.feeds[number]))
    return prospect
