"""Tags, which forbid anyone to work a switch. One is hung only on a switch at rest in its normal
position, so that the network can always return to normal.
"""

from collections import Counter
from collections.abc import Callable, Iterable
from math import inf

import simpy
from simpy.events import ProcessGenerator

from gridheal.simulator.operation.equipment import Tag
from gridheal.simulator.operation.grid import Grid
from gridheal.simulator.state.control import Changed, Report
from gridheal.simulator.state.faults import ActiveFault
from gridheal.simulator.state.processes import launch


def hang_tags(grid: Grid, report: Callable[[Report], None]) -> None:
    """Start a process for each of the run's tags, which hangs it and later lifts it."""
    env = grid.env
    hanging = Counter[int]()  # the number of tags on each switch
    back_to_normal: dict[int, simpy.Event] = {}  # by switch, for the tags that wait for it

    def notice(switch: int) -> None:
        if switch in back_to_normal:
            back_to_normal.pop(switch).succeed()

    def life_of(tag: Tag) -> ProcessGenerator:
        switch = tag.switch
        name = grid.topology.names[tag.switch]
        if tag.from_s:
            yield env.timeout(tag.from_s)
        while switch in grid.off_normal:
            yield back_to_normal.setdefault(switch, env.event())
        if env.now >= tag.until_s:
            return

        hanging[switch] += 1
        grid.blocked.add(switch)
        grid.log("tagged", name, "switch")
        for active in grid.open_faults.values():
            if active.fault.kind == "planned" and active.attended and hanging[switch] == 1:
                warn_of_tags(grid, active, [switch])

        if tag.until_s < inf:
            yield env.timeout(tag.until_s - env.now)
            hanging[switch] -= 1
            if not hanging[switch]:
                grid.blocked.remove(switch)
                grid.log("untagged", name, "switch")
                report(Changed(switch))

    grid.after_move.append(notice)
    for tag in grid.equipment.tags:
        launch(env, life_of(tag))


def warn_of_tags(grid: Grid, work: ActiveFault, tagged: Iterable[int]) -> None:
    """Warn of each of these tagged switches that keeps planned work from being isolated.

    The work goes ahead whatever is tagged, though a planner would have moved it.
    """
    topology = grid.topology
    component = work.fault.component
    for switch in sorted(tagged):
        if work.zone in topology.sides[switch] and grid.is_closed(switch):
            grid.warnings.append(
                f"planned work on {component.kind} '{component.id}' could not be isolated at "
                f"tagged switch '{topology.names[switch]}', so its outage takes in the next zone"
            )
