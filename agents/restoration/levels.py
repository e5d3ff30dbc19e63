"""Switch levels: how far each switch lies from the dark area (Silva 2017, section 3.2.1)."""

from collections.abc import Iterator

from gridheal.agents.restoration.search.problem import Situation
from gridheal.simulator.compiled import Array
from gridheal.simulator.model.grid_model import GridModel
from gridheal.simulator.network.topology import GRID


def switches_by_level(
    model: GridModel, dark: frozenset[int], isolated: frozenset[int]
) -> Iterator[set[int]]:
    """The switches of level 1, then of level 2, and so on. Those of isolated zones have none."""
    topology = model.topology
    # A tie line that is open at both ends is dark in the normal state too. It belongs to the
    # dark area if it touches it.
    ring = topology.flood(dark, lambda _, far: far not in model.fed and far not in isolated)
    nearer: set[int] = set()
    while ring:
        crossings = [
            (switch, far)
            for zone in ring
            for switch, far in topology.exits[zone]
            if far != GRID and far not in isolated and far not in nearer
        ]
        yield {switch for switch, _ in crossings}
        nearer |= ring
        ring = {far for _, far in crossings} - nearer


def reachable(model: GridModel, situation: Situation, movable: Array) -> frozenset[int]:
    """The zones to restore that are live, or that movable switches could join to a supply."""
    topology = model.topology
    state = situation.state
    start = model.snapshot(state)

    def is_dark(zone: int) -> bool:
        return zone in start.lost or not (zone in model.fed or zone in start.gained)

    def passes(switch: int, far: int) -> bool:
        return is_dark(far) and (movable[switch] or topology.is_closed(switch, state))

    area = topology.flood(filter(is_dark, situation.dark), passes)
    entrances = [
        zone
        for zone in area
        for switch, far in topology.exits[zone]
        if movable[switch] and not is_dark(far)
    ]
    live = situation.dark.difference(area)
    return live | situation.dark.intersection(topology.flood(entrances, passes))
