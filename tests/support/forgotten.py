"""Looks for load that a controller has left dark, although one closing would have restored it."""

from support.brute_force import Judge
from support.replay import CLOSINGS, OPENINGS

QUIET_S = 3600


def forgotten_load(network, result):
    """Each switch that could have restored load throughout a quiet hour, with that hour's start.

    It counts only if every fault had been found, and the state is within limits.
    """
    judge = Judge(network)
    wiring = judge.wiring
    events = result.events.query("kind not in ('plan', 'left_dark', 'crew_sent')")
    quiet = events["time_s"].diff(-1) < -QUIET_S
    opened, off, damaged, hidden, found = set(wiring.normally_open), set(), [], 0, []
    for event, is_quiet in zip(events.itertuples(), quiet, strict=True):
        if event.kind in OPENINGS + CLOSINGS:
            changed = opened if event.element_type == "switch" else off
            changed ^= {event.element}
        elif event.kind == "fault":
            damaged.append(wiring.zone["branch", event.element])
            hidden += 1
        elif event.kind == "located":
            hidden -= 1
        elif event.kind == "repair":
            damaged.remove(wiring.zone["branch", event.element])
        if not is_quiet or hidden:
            continue
        served = wiring.live_loads(opened, off)
        for switch in sorted(opened):
            trial = opened - {switch}
            is_safe = wiring.live_zones(trial, off).isdisjoint(damaged)
            helps = (
                is_safe and wiring.is_radial(trial, off) and wiring.live_loads(trial, off) > served
            )
            if helps and judge.feasible(judge.solve([trial], off)).all():
                found.append((switch, event.time_s))
    return found
