"""Warns of protection that will not act as a utility's does."""

from collections.abc import Iterator, Sequence

import numpy as np

from gridheal.simulator.compiled import Array
from gridheal.simulator.errors import some
from gridheal.simulator.network.topology import NORMAL
from gridheal.simulator.operation.equipment import Equipment
from gridheal.simulator.state.faults import Component


def protection_warnings(
    equipment: Equipment, failing: Sequence[Component], customers: Array
) -> Iterator[str]:
    """All are judged in the normal state."""
    if idle := list(_idle_sectionalisers(equipment)):
        yield (
            "these sectionalisers never open, as they count more trips than a device above them "
            f"follows with a reclosure; counts is usually one less than its trips: {some(idle)}"
        )
    topology = equipment.model.topology
    if directional := [
        name
        for name, switch in equipment.model.graph.switches.items()
        if equipment.devices[switch].is_set and topology.is_parallel(switch)
    ]:
        yield (
            "these devices are on branches in parallel, and are taken to be directional or "
            f"differential, so that only those nearest to a fault trip: {some(directional)}"
        )
    if exposed := _unfused_services(equipment, failing, customers):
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
    topology = equipment.model.topology
    for name, switch in equipment.model.graph.switches.items():
        device = equipment.devices[switch]
        if device.kind == "sectionaliser" and topology.normally_closed[switch]:
            above = equipment.route(topology.zone_of("switch", name), NORMAL).protective_devices
            reclosures = max(
                (len(equipment.devices[guard].dead_times_s) for guard in above), default=0
            )
            if above and reclosures < max(device.counts, 1):
                yield name


def _unfused_services(
    equipment: Equipment, failing: Sequence[Component], customers: Array
) -> list[str]:
    """The components of services whose nearest device feeds other customers too."""
    on_services = [component for component in failing if component.on_a_service]
    if not on_services:
        return []
    model = equipment.model
    normal = model.graph.normal
    beneath = np.bincount(model.load_node, customers, len(normal.order))
    for node in reversed(normal.fed[len(normal.roots) :]):
        beneath[normal.parent[node]] += beneath[node]
    # By node of a service: the customers of the whole service.
    own = beneath.copy()
    for node in normal.fed:
        if model.services.nodes[node] and model.services.nodes[normal.parent[node]]:
            own[node] = own[normal.parent[node]]

    def interrupts_others(component: Component) -> bool:
        graph = model.graph
        protective_devices = equipment.route(component.zone, NORMAL).protective_devices
        if not protective_devices or component.kind == "switch":
            return False
        if component.kind == "bus":
            node = graph.buses[component.id]
        else:
            node = graph.ends[graph.branches[component.id], 1]
        if protective_devices[0] >= graph.first_source:
            return bool(
                beneath[graph.source_node[protective_devices[0] - graph.first_source]] > own[node]
            )
        return bool(beneath[graph.beyond_switch(protective_devices[0])] > own[node])

    return [component.id for component in on_services if interrupts_others(component)]


def _temporary_faults_last(equipment: Equipment, failing: Sequence[Component]) -> bool:
    """Whether any meets a breaker that does not reclose, with no other device before it."""
    zones = {component.zone for component in failing if component.temporary_faults_per_year}
    nearest = (
        guard for zone in zones for guard in equipment.route(zone, NORMAL).protective_devices[:1]
    )
    return any(
        equipment.devices[guard].kind == "breaker" and not equipment.devices[guard].dead_times_s
        for guard in nearest
    )
