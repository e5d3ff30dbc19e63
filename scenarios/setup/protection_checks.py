"""Warns of protection that will not act as a utility's does."""

from collections.abc import Iterator, Sequence

import numpy as np

from gridheal.simulator.compiled import Array
from gridheal.simulator.errors import some
from gridheal.simulator.model.grid_model import GridModel
from gridheal.simulator.network.topology import NORMAL
from gridheal.simulator.operation.equipment import Equipment
from gridheal.simulator.state.faults import Component


def protection_warnings(
    equipment: Equipment, failing: Sequence[Component], customers: Array
) -> Iterator[str]:
    """The warnings about how the protection will act, judged in the normal state."""
    idle = list(_idle_sectionalisers(equipment))
    if idle:
        yield (
            "these sectionalisers never open, as they count more trips than a device above them "
            f"follows with a reclosure; counts is usually one less than its trips: {some(idle)}"
        )
    directional = list(_devices_in_parallel(equipment))
    if directional:
        yield (
            "these devices are on branches in parallel, and are taken to be directional or "
            f"differential, so that only those nearest to a fault trip: {some(directional)}"
        )
    exposed = _unfused_services(equipment, failing, customers)
    if exposed:
        yield (
            "faults on these parts of services interrupt others too, as their transformer has no "
            f"fuse; assume.service_fuses = true adds one: {some(exposed, 5)}"
        )
    if _temporary_faults_last(equipment, failing):
        yield (
            "nothing recloses for some temporary faults, so each is a sustained outage; "
            "assume.overhead_reclosing = true has the breakers of overhead feeders reclose"
        )


def _idle_sectionalisers(equipment: Equipment) -> Iterator[str]:
    """The sectionalisers that count more trips than any device above them recloses."""
    topology = equipment.model.topology
    for name, switch in equipment.model.graph.switches.items():
        device = equipment.devices[switch]
        if device.kind != "sectionaliser" or not topology.normally_closed[switch]:
            continue
        zone = topology.zone_of("switch", name)
        above = equipment.route(zone, NORMAL).protective_devices
        reclosures = [len(equipment.devices[other].dead_times_s) for other in above]
        if reclosures and max(reclosures) < max(device.counts, 1):
            yield name


def _devices_in_parallel(equipment: Equipment) -> Iterator[str]:
    """The devices that are set by current, and lie on branches in parallel."""
    model = equipment.model
    for name, switch in model.graph.switches.items():
        if equipment.devices[switch].is_set and model.topology.is_parallel(switch):
            yield name


def _unfused_services(
    equipment: Equipment, failing: Sequence[Component], customers: Array
) -> list[str]:
    """The components of services whose nearest protective device feeds other customers too."""
    on_services = [component for component in failing if component.on_a_service]
    if not on_services:
        return []
    graph = equipment.model.graph
    beneath = _customers_beneath(equipment.model, customers)
    of_service = _customers_of_services(equipment.model, beneath)
    exposed = []
    for component in on_services:
        devices = equipment.route(component.zone, NORMAL).protective_devices
        if not devices or component.kind == "switch":
            continue
        if component.kind == "bus":
            node = graph.buses[component.id]
        else:
            node = graph.ends[graph.branches[component.id], 1]
        nearest = devices[0]
        if nearest >= graph.first_source:
            protected_node = graph.source_node[nearest - graph.first_source]
        else:
            protected_node = graph.beyond_switch(nearest)
        if beneath[protected_node] > of_service[node]:
            exposed.append(component.id)
    return exposed


def _customers_beneath(model: GridModel, customers: Array) -> Array:
    """By node: the customers that it feeds, with its own."""
    normal = model.graph.normal
    beneath = np.bincount(model.load_node, customers, len(normal.order))
    for node in reversed(normal.beneath_sources):
        beneath[normal.parent[node]] += beneath[node]
    return beneath


def _customers_of_services(model: GridModel, beneath: Array) -> Array:
    """By node of a service: the customers of the whole service."""
    normal = model.graph.normal
    in_service = model.services.nodes
    of_service = beneath.copy()
    for node in normal.fed:
        parent = normal.parent[node]
        if in_service[node] and in_service[parent]:
            of_service[node] = of_service[parent]
    return of_service


def _temporary_faults_last(equipment: Equipment, failing: Sequence[Component]) -> bool:
    """Whether the nearest device to any temporary fault is a breaker that does not reclose."""
    zones = {component.zone for component in failing if component.temporary_faults_per_year}
    for zone in zones:
        devices = equipment.route(zone, NORMAL).protective_devices
        if not devices:
            continue
        nearest = equipment.devices[devices[0]]
        if nearest.kind == "breaker" and not nearest.dead_times_s:
            return True
    return False
