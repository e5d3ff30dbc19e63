"""The indices of any radial state, as López et al. (2014, 2.3) model them.

A fault trips the nearest protective device above it. Its own zone and all beyond wait for the
repair, and the rest of what tripped waits for the switching. So each index is

    sum over places f of  repair[f] Lost[f] + switching[f] (Under[f] - Lost[f])

where Lost sums a weight over what only f feeds, and Under over what its devices feed. The paper
keeps fused laterals inside zones; here a lateral is a zone behind a fuse, which comes to the same.
It has nothing in parallel, and no sources or switches that fail; for those see `blocks`.
"""

from typing import NamedTuple

import numpy as np

from gridheal.agents.reconfiguration.mesh import Mesh
from gridheal.agents.reconfiguration.problem import ReconfigurationTask, assess
from gridheal.analysis.indices.consumers import Consumers
from gridheal.analysis.indices.interruptions import is_sustained
from gridheal.analysis.planning.blocks import (
    Block,
    count_places,
    find_blocks,
    joins_a_block,
    place_of_switch,
)
from gridheal.scenarios.setup.simulation import Simulation
from gridheal.simulator.compiled import Array, kernel
from gridheal.simulator.network.topology import GRID, Topology
from gridheal.simulator.state.faults import HOUR_S

TERMS = 5
"""SAIFI, SAIDI, ENS, and the cost of the energy and of the power that is interrupted."""
FIGURES = ("losses", "excess", "saifi", "saidi_h", "ens_kwh", "energy_cost", "power_cost")

PLACE = np.dtype(
    [
        ("weight", "f8", TERMS),  # of those who are supplied here
        ("repair", "f8", TERMS),  # what a year's faults here do to a weight that waits for repair
        ("switching", "f8", TERMS),  # and to one that waits for the switching
        ("first_exit", "i8"),
        ("end_exit", "i8"),
        ("first_member", "i8"),
        ("end_member", "i8"),
        ("idle", "?"),
        # The rest is work space. The parent of a block's members is its entry.
        ("below", "f8", TERMS),  # its own weight, and that of all that it feeds
        ("lost", "f8", TERMS),
        ("under", "f8", TERMS),
        ("parent", "i8"),
        ("member", "i8"),  # its row among the members, unless it is fed through one switch
        ("protected", "?"),  # that switch is protective
        ("used", "?"),
    ],
    align=True,
)
EXIT = np.dtype([("switch", "i8"), ("far", "i8"), ("protective", "?")], align=True)
# A fault here trips dark[first:end], of which dark[first:split] wait for the repair.
MEMBER = np.dtype(
    [("place", "i8"), ("first", "i8"), ("split", "i8"), ("end", "i8"), ("trips_entry", "?")],
    align=True,
)
# A switch that can fail, outside the blocks. While it is closed, that amounts to a fault in the
# zone that feeds it. While it is open, the fault is in its `own` zone, which is its branch's.
FAILING = np.dtype([("switch", "i8"), ("place", "i8"), ("own", "i8"), ("other", "i8")], align=True)
_UNREACHED = -2
_NO_MEMBER = -1


class Continuity(NamedTuple):
    """The network's places, with what fails there and who is supplied."""

    places: Array
    exits: Array
    members: Array
    dark: Array
    failing: Array
    tops: Array  # of the blocks that hold sources
    order: Array  # work space


def continuity_of(simulation: Simulation, mesh: Mesh) -> Continuity:
    """The model of this scenario's failures and customers."""
    topology = mesh.topology
    places = np.zeros(count_places(topology), PLACE)
    places["idle"][list(mesh.idle)] = True
    places["idle"][topology.source_zones.start :] = True
    _add_weights(places, Consumers(simulation))
    _add_failures(places, simulation, topology)
    blocks = list(find_blocks(mesh))
    members, dark = _list_members(places, blocks)
    return Continuity(
        places=places,
        exits=_list_exits(places, topology),
        members=members,
        dark=dark,
        failing=_list_failing(places, topology),
        tops=np.array([block.top for block in blocks if block.top is not None], np.intp),
        order=np.zeros(len(places), np.intp),
    )


def _add_weights(places: Array, consumers: Consumers) -> None:
    people = consumers.customers / max(consumers.total, 1)
    kw = consumers.mean_kw
    weights = (people, people, kw, consumers.per_kwh * kw, consumers.per_kw * consumers.kw)
    np.add.at(places["weight"], consumers.zone, np.column_stack(weights))


def _add_failures(places: Array, simulation: Simulation, topology: Topology) -> None:
    failing = simulation.climate.components
    at = []
    for component in failing:
        if component.kind == "switch":
            at.append(place_of_switch(topology, topology.graph.switches[component.id]))
        else:
            at.append(component.zone)
    rates = np.array([component.failures_per_year for component in failing])
    repair_h = np.array([component.repair_h for component in failing])
    switching_h = np.minimum(repair_h, simulation.settings.field.switching_h)
    for name, hours in (("repair", repair_h), ("switching", switching_h)):
        sustained = is_sustained(hours * HOUR_S)  # a short one counts for neither SAIFI nor SAIDI
        sustained_h = np.where(sustained, hours, 0.0)
        terms = np.column_stack([sustained, sustained_h, hours, hours, np.ones_like(hours)])
        np.add.at(places[name], at, rates[:, None] * terms)


def _list_exits(places: Array, topology: Topology) -> Array:
    exits: list[tuple[int, int, bool]] = []
    for place, ways in zip(places, topology.exits, strict=False):
        place["first_exit"] = len(exits)
        for switch, far in ways:
            if far != GRID:
                exits.append((switch, far, topology.protective[switch]))
        place["end_exit"] = len(exits)
    return np.array(exits, EXIT)


def _list_members(places: Array, blocks: list[Block]) -> tuple[Array, Array]:
    """The members of each entry, and the zones that their faults leave dark."""
    members: list[tuple[int, int, int, int, bool]] = []
    dark: list[int] = []
    for block in blocks:
        for entry, outcomes in block.outcomes.items():
            places["first_member"][entry] = len(members)
            for place, (tripped, isolated) in outcomes.items():
                first = len(dark)
                if entry in isolated:
                    dark.append(entry)  # its weight holds that of the rest
                else:
                    dark += sorted(isolated)
                split = len(dark)
                dark += sorted(tripped - isolated)
                members.append((place, first, split, len(dark), entry in tripped))
            places["end_member"][entry] = len(members)
    return np.array(members, MEMBER), np.array(dark, np.intp)


def _list_failing(places: Array, topology: Topology) -> Array:
    failing = []
    for switch in range(len(topology.graph.switches)):
        place = place_of_switch(topology, switch)
        if places["repair"][place].any() and not joins_a_block(topology, switch):
            own = _zone_when_open(topology, switch)
            other = sum(topology.sides[switch]) - own
            failing.append((switch, place, own, other))
    return np.array(failing, FAILING)


def _zone_when_open(topology: Topology, switch: int) -> int:
    graph = topology.graph
    edge = graph.switch_edge[switch]
    node = graph.branch_node[edge] if edge < len(graph.branches) else graph.ends[edge, 0]
    return int(topology.node_zone[node])


@kernel
def judge_openings(
    task: ReconfigurationTask, model: Continuity, closed: Array, switches: Array, figures: Array
) -> None:
    """Fill a row of FIGURES for opening each of these switches by itself; -1 opens none."""
    for row, switch in enumerate(switches):
        if switch >= 0:
            closed[switch] = False
        figures[row, 0], figures[row, 1] = assess(task, closed)
        size = _grow(model, closed)
        _sum_weights(model, size)
        _find_interrupted(model, size)
        _add_up(model, closed, size, figures[row, 2:])
        if switch >= 0:
            closed[switch] = True


@kernel
def _grow(model: Continuity, closed: Array) -> int:
    """List the live places in `order`, parents first. Returns how many there are."""
    places = model.places
    for place in places:
        place.parent = _UNREACHED
        place.used = False
    size = 0
    for top in model.tops:
        size = _enter(model, size, top, GRID, True)
    done = 0
    while done < size:
        near = model.order[done]
        done += 1
        for way in model.exits[places[near].first_exit : places[near].end_exit]:
            if closed[way.switch] and places[way.far].parent == _UNREACHED:
                size = _enter(model, size, way.far, near, way.protective)
    return size


@kernel
def _enter(model: Continuity, size: int, entry: int, parent: int, protected: bool) -> int:
    """List a place, and with it the rest of its block. Returns the new size of the list."""
    place = model.places[entry]
    place.protected = protected
    _append(model, size, entry, parent, _NO_MEMBER)
    for member in range(place.first_member, place.end_member):
        size += 1
        _append(model, size, model.members[member].place, entry, member)
    return size + 1


@kernel
def _append(model: Continuity, size: int, number: int, parent: int, member: int) -> None:
    model.order[size] = number
    place = model.places[number]
    place.parent = parent
    place.member = member
    place.used = not place.idle
    for term in range(TERMS):
        place.below[term] = place.weight[term]


@kernel
def _sum_weights(model: Continuity, size: int) -> None:
    """Fill in `below` and `used`, from the leaves up to the sources."""
    for position in range(size - 1, -1, -1):
        place = model.places[model.order[position]]
        if place.parent != GRID:
            parent = model.places[place.parent]
            parent.used |= place.used
            for term in range(TERMS):
                parent.below[term] += place.below[term]


@kernel
def _find_interrupted(model: Continuity, size: int) -> None:
    """Fill in Lost and Under."""
    for number in model.order[:size]:
        place = model.places[number]
        if place.member != _NO_MEMBER:
            _find_in_block(model, number)
            continue
        for term in range(TERMS):
            place.lost[term] = place.below[term]
            if place.protected:
                place.under[term] = place.below[term]
            else:
                place.under[term] = model.places[place.parent].under[term]


@kernel
def _find_in_block(model: Continuity, number: int) -> None:
    place = model.places[number]
    entry = model.places[place.parent]
    member = model.members[place.member]
    place.used = entry.used
    for term in range(TERMS):
        weight = 0.0
        for zone in model.dark[member.first : member.split]:
            weight += model.places[zone].below[term]
        place.lost[term] = weight
        for zone in model.dark[member.split : member.end]:
            weight += model.places[zone].below[term]
        place.under[term] = entry.under[term] if member.trips_entry else weight


@kernel
def _add_up(model: Continuity, closed: Array, size: int, terms: Array) -> None:
    """Fill in the TERMS, by the sum at the top of this file."""
    for term in range(TERMS):
        terms[term] = 0.0
    for number in model.order[:size]:
        _add_faults(model, number, number, terms)
    for failing in model.failing:
        own = model.places[failing.own]
        if closed[failing.switch] and own.used and own.parent == failing.other:
            _add_faults(model, failing.place, failing.other, terms)
        else:
            _add_faults(model, failing.place, failing.own, terms)


@kernel
def _add_faults(model: Continuity, of: int, acting_as: int, terms: Array) -> None:
    """Add the faults of one place, which interrupt the same customers as those of `acting_as`."""
    rates = model.places[of]
    place = model.places[acting_as]
    if place.used:  # a spare line through which nothing is fed stays dark
        for term in range(TERMS):
            others = place.under[term] - place.lost[term]
            terms[term] += rates.repair[term] * place.lost[term] + rates.switching[term] * others
