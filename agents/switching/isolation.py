"""Which switches isolate a case's faults, and when each of them is opened."""

from collections.abc import Iterable, Iterator

from gridheal.agents.restoration.reasons import needs_crew, unworkable
from gridheal.agents.switching.cases import Case, Order
from gridheal.agents.switching.location import Area
from gridheal.simulator.model.grid_model import GridModel
from gridheal.simulator.network.topology import GRID, State, Topology
from gridheal.simulator.state.control import RETURN, Step
from gridheal.simulator.state.logs import Obstacle


def any_live(model: GridModel, zones: Iterable[int], state: State) -> bool:
    """Whether any of these zones is live."""
    return any(zone == GRID or model.is_live(zone, state) for zone in zones)


def isolable(model: GridModel, state: State, case: Case) -> list[Area]:
    """Each area, widened up to switches that are open or can be opened."""
    topology = model.topology
    by_remote = case.stage == "remote"

    def stays_closed(switch: int, _: int) -> bool:
        if not topology.is_closed(switch, state):
            return False
        if switch in case.stuck or switch in case.blocked:
            return True
        return by_remote and not topology.remote[switch]

    widened = []
    for area in case.areas:
        if by_remote and any_live(model, area, state):
            continue  # that is left to its crew
        widened.append(frozenset(topology.flood(area, stays_closed)))
    return widened


def remote_boundary(topology: Topology, state: State, areas: tuple[Area, ...]) -> list[int]:
    """The closed remote switches that are nearest to these areas, all round them."""

    def is_manual(switch: int, _: int) -> bool:
        return not topology.remote[switch] and topology.is_closed(switch, state)

    boundary = topology.boundary(topology.flood(area, is_manual) for area in areas)
    return [switch for switch in sorted(boundary) if topology.is_closed(switch, state)]


def isolated_with_the_fault(model: GridModel, areas: Iterable[Area], case: Case) -> list[Obstacle]:
    """An obstacle for each switch that could not be opened, and so keeps healthy load isolated."""
    topology = model.topology
    suspected = frozenset[int]().union(*case.areas)
    healthy = frozenset[int]().union(*areas) - suspected
    if healthy.isdisjoint(model.loaded):
        return []

    obstacles = []
    for switch in sorted(topology.boundary([suspected])):
        beyond = healthy.intersection(topology.sides[switch])
        if not beyond or not topology.is_closed(switch, case.state):
            continue
        zones = topology.flood(beyond, lambda _, far: far in healthy)  # noqa: B023  # used at once
        healthy -= zones
        name = topology.names[switch]
        obstacle = needs_crew(name)
        if switch in case.blocked or switch in case.stuck:
            obstacle = unworkable(name, is_tagged=switch in case.blocked)
        if loaded := model.loaded.intersection(zones):
            obstacles.append(obstacle._replace(zones=loaded))
    return obstacles


def waiting_for_hands(model: GridModel, moves: list[Order], state: State) -> list[Obstacle]:
    """An obstacle for the load that each closing restores, if a manual switch must move before."""
    topology = model.topology
    obstacles = []
    manual = None  # the latest
    dark = model.loaded & model.snapshot(state).lost
    for move, purpose in moves:
        for step in move:
            state ^= {step.switch}
            if not topology.remote[step.switch]:
                manual = step.switch
        if not move[0].close or purpose == RETURN:
            continue
        restored = dark - model.snapshot(state).lost
        dark -= restored
        if restored and manual is not None:
            obstacles.append(needs_crew(topology.names[manual])._replace(zones=restored))
    return obstacles


def isolation(switches: list[int]) -> list[Order]:
    """The orders that open these switches."""
    return [((Step(switch, close=False),), "isolation") for switch in switches]


def isolating_as_needed(
    model: GridModel, openings: list[int], moves: list[Order], state: State
) -> Iterator[Order]:
    """Each opening comes just before the closing that needs it, and not at all without one."""
    for move, purpose in moves:
        state ^= {step.switch for step in move}
        if move[0].close and openings:
            needed = _needed_for(model, move[0].switch, openings, state)
            openings = [switch for switch in openings if switch not in needed]
            yield from isolation(needed)
        yield move, purpose


def _needed_for(model: GridModel, closing: int, openings: list[int], after: State) -> list[int]:
    """The openings that have a side which is live after a closing, or is joined by it."""
    topology = model.topology
    zone = topology.sides[closing][1]
    joined: frozenset[int] = frozenset()
    if not model.is_live(zone, after):
        joined = topology.joined(zone, after)

    needed = []
    for switch in openings:
        sides = topology.sides[switch]
        if any_live(model, sides, after) or not joined.isdisjoint(sides):
            needed.append(switch)
    return needed
