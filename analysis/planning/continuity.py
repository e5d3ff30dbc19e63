"""The indices of any radial state, as López et al. (2014, 2.3) model them.

A fault trips the nearest protective device above it. Its own zone and all beyond wait for the
repair, and the rest of what tripped waits for the switching. So each index is

    sum over zones f of  repair[f] Below[f] + switching[f] (Under[f] - Below[f])

where Below sums a weight over what f feeds, and Under over what its device feeds. The paper keeps
fused laterals inside zones; here a lateral is a zone behind a fuse, which comes to the same.
"""

from typing import NamedTuple

import numpy as np

from gridheal.agents.reconfiguration.mesh import Mesh
from gridheal.agents.reconfiguration.problem import Task, assess
from gridheal.analysis.reliability.consumers import Consumers
from gridheal.analysis.reliability.interruptions import is_sustained
from gridheal.scenarios.setup.simulation import Simulation
from gridheal.simulator.compiled import Array, kernel
from gridheal.simulator.network.topology import GRID
from gridheal.simulator.operation.faults import HOUR_S

TERMS = 5
"""SAIFI, SAIDI, ENS, and the cost of the energy and of the power that is interrupted."""
FIGURES = ("losses", "excess", "saifi", "saidi_h", "ens_kwh", "energy_cost", "power_cost")

ZONE = np.dtype(
    [
        *((name, "f8", TERMS) for name in ("weight", "repair", "switching", "below")),
        *((name, "i8") for name in ("first_exit", "end_exit", "parent", "guard")),
        *((name, "?") for name in ("idle", "used")),
    ],
    align=True,
)
EXIT = np.dtype([("switch", "i8"), ("far", "i8"), ("protective", "?")], align=True)
_UNREACHED = -2


class Continuity(NamedTuple):
    zones: Array
    exits: Array
    roots: Array  # the zones that hold sources
    order: Array  # work space


def continuity_of(simulation: Simulation, mesh: Mesh) -> Continuity:
    topology, consumers = mesh.topology, Consumers(simulation)
    zones = np.zeros(len(topology.zone_nodes), ZONE)
    people, kw = consumers.customers / max(consumers.total, 1), consumers.mean_kw
    weights = (people, people, kw, consumers.per_kwh * kw, consumers.per_kw * consumers.kw)
    np.add.at(zones["weight"], consumers.zone, np.column_stack(weights))
    failing = simulation.climate.components
    rates = np.array([component.failures_per_year for component in failing])
    repair_h = np.array([component.repair_h for component in failing])
    switching_h = np.minimum(repair_h, simulation.settings.field.switching_h)
    for name, hours in (("repair", repair_h), ("switching", switching_h)):
        counts = is_sustained(hours * HOUR_S)
        terms = np.column_stack([counts, counts * hours, hours, hours, np.ones_like(hours)])
        np.add.at(zones[name], [component.zone for component in failing], rates[:, None] * terms)
    zones["idle"][list(mesh.idle)] = True
    exits = [
        [(switch, far, topology.protective[switch]) for switch, far in ways if far != GRID]
        for ways in topology.exits
    ]
    zones["end_exit"] = np.cumsum(sizes := list(map(len, exits)))
    zones["first_exit"] = zones["end_exit"] - sizes
    roots = np.unique(topology.node_zone[mesh.graph.source_node[: len(mesh.graph.sources)]])
    listed = np.array([way for ways in exits for way in ways], EXIT)
    return Continuity(zones, listed, roots, np.zeros(len(zones), np.intp))


@kernel
def judge_openings(
    task: Task, model: Continuity, closed: Array, switches: Array, figures: Array
) -> None:
    """Fill a row of FIGURES for opening each of these switches by itself; -1 opens none."""
    for row, switch in enumerate(switches):
        if switch >= 0:
            closed[switch] = False
        figures[row, 0], figures[row, 1] = assess(task, closed)
        _add_up(model, _grow(model, closed), figures[row, 2:])
        if switch >= 0:
            closed[switch] = True


@kernel
def _grow(model: Continuity, closed: Array) -> int:
    """List the live zones in `order`, parents first. Returns how many there are."""
    zones, order, size, done = model.zones, model.order, 0, 0
    for zone in zones:
        zone.parent, zone.used = _UNREACHED, not zone.idle
        for term in range(TERMS):
            zone.below[term] = zone.weight[term]
    for root in model.roots:
        zones[root].parent, zones[root].guard, order[size], size = GRID, root, root, size + 1
    while done < size:
        near, done = order[done], done + 1
        for way in model.exits[zones[near].first_exit : zones[near].end_exit]:
            far = zones[way.far]
            if closed[way.switch] and far.parent == _UNREACHED:
                far.parent, far.guard = near, way.far if way.protective else zones[near].guard
                order[size], size = way.far, size + 1
    return size


@kernel
def _add_up(model: Continuity, size: int, terms: Array) -> None:
    zones = model.zones
    for place in range(size - 1, len(model.roots) - 1, -1):
        zone = zones[model.order[place]]
        zones[zone.parent].used |= zone.used
        for term in range(TERMS):
            zones[zone.parent].below[term] += zone.below[term]
    for term in range(TERMS):
        terms[term] = 0.0
        for number in model.order[:size]:
            zone = zones[number]
            if zone.used:  # a spare line through which nothing is fed stays dark
                others = zones[zone.guard].below[term] - zone.below[term]
                terms[term] += zone.repair[term] * zone.below[term] + zone.switching[term] * others
