"""The customers that wait for each task, as the dispatcher sees them.

A dark zone waits for every known fault between it and its normal source. So a repair beyond
another fault is worth less: its customers are back only when both are done. Load that
a tie had taken over also waits for the fault that has cut it off again.
"""

from collections import defaultdict
from collections.abc import Collection

from gridheal.simulator.field.carried import CarriedLoad
from gridheal.simulator.field.tasks import Stake, Task
from gridheal.simulator.network.graph import NONE
from gridheal.simulator.operation.grid import Grid

_LEAST_WORK_S = 1.0


def update_stakes(
    tasks: Collection[Task], grid: Grid, isolates: bool, carried: CarriedLoad
) -> None:
    """Work out the stake of each of these tasks, which are all those of some feeders.

    All behind the nearest open switch wait for a fault. If the policy `isolates` faults, those
    before a remote switch do not.
    """
    tops = {}
    unattended_s: defaultdict[int, float] = defaultdict(float)  # by zone: work with no crew yet
    for task in tasks:
        zones = task.damaged_zones()
        if not task.is_a_precaution:
            zones = [_top_of(zone, grid, isolates) for zone in zones]
        zones = grid.equipment.zone_tree.tops(set(zones))
        tops[task] = zones
        if task.crew is None and not task.is_a_precaution:
            for zone in zones:
                unattended_s[zone] += task.expected_s()

    for task, zones in tops.items():
        own_s = max(task.expected_s(), _LEAST_WORK_S)
        uncounted_s = own_s if task.crew else 0.0
        customers = 0.0
        per_s = 0.0
        for zone in zones:
            for weight, work_s in _waiting_beyond(zone, unattended_s, grid, carried):
                customers += weight
                per_s += weight / max(work_s + uncounted_s, own_s)
        # The harmonic mean of their waits gives the same customers an hour as they do together.
        task.stake = Stake(customers, customers / per_s - own_s) if customers else Stake()


def _top_of(zone: int, grid: Grid, isolates: bool) -> int:
    """The zone nearest the supply that cannot be restored until a crew has come to this one."""
    tree = grid.equipment.zone_tree
    remote = grid.topology.remote
    while tree.parent[zone] != NONE:
        switch = tree.switch[zone]
        if not grid.is_closed(switch) or (isolates and remote[switch]):
            break
        zone = tree.parent[zone]
    return zone


def _waiting_beyond(
    top: int, unattended_s: dict[int, float], grid: Grid, carried: CarriedLoad
) -> list[tuple[float, float]]:
    """The weight of each dark zone from this one down, and the unattended work that it needs."""
    tree = grid.equipment.zone_tree
    zone_weight = grid.equipment.zone_weight
    out = grid.outages.since
    loaded = grid.model.loaded

    above_s = 0.0
    zone = tree.parent[top]
    while zone != NONE:
        above_s += unattended_s.get(zone, 0.0)
        zone = tree.parent[zone]

    waiting = []
    pending = [(top, above_s)]
    for zone, work_s in pending:
        work_s += unattended_s.get(zone, 0.0)
        if zone in out:
            waiting.append((zone_weight[zone], work_s))
        elif zone in loaded:
            continue  # it has supply, and what is dark beyond it waits for another fault
        if zone in carried.by_zone:
            waiting.append((carried.still_out(zone), work_s))
        for child in tree.children[zone]:
            pending.append((child, work_s))
    return waiting
