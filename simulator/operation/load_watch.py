"""Checks the limits as the load changes, and not only when a switch moves."""

from math import inf

from simpy.events import ProcessGenerator

from gridheal.simulator.operation.grid import Grid


def watch_load(grid: Grid) -> None:
    """Check the limits on the hour, for as long as any tie is closed."""
    env = grid.env
    closed_ties = set[int]()
    watching = False

    def hourly() -> ProcessGenerator:
        nonlocal watching
        # With nothing else to come, a tie that a controller has left closed would never open.
        while closed_ties and env.peek() < inf:
            next_hour_s = grid.equipment.shapes.next_change_s(env.now)
            yield env.timeout(next_hour_s - env.now)
            for tie in sorted(closed_ties):
                grid.check_limits(tie)
        watching = False

    def notice(switch: int) -> None:
        nonlocal watching
        if not grid.topology.normally_closed[switch]:
            closed_ties.symmetric_difference_update([switch])
        if closed_ties and not watching:
            watching = True
            env.process(hourly())

    grid.after_move.append(notice)
