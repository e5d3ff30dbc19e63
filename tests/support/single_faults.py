"""What automation makes of each single line fault, before any crew arrives."""

import pandas as pd

import gridheal
from gridheal.scenarios.setup.simulation import Simulation
from gridheal.simulator.state.faults import HOUR_S

from support.brute_force import Judge


def single_faults(name, policy, every=1):
    """`restored_kw` is the load that the faulted zone had cut off, and that is live again."""
    network = gridheal.load_network(name)
    judge, lines = Judge(network), network.lines["id"][::every]
    wiring, kw = judge.wiring, network.loads.set_index("id")["p_kw"]
    scenario = gridheal.Scenario(
        network,
        control={"policy": policy},
        field={"model": "textbook", "switching_h": 9},
        faults=[{"at_s": 0, "branch": line, "repair_h": 1} for line in lines],
    )
    simulation, rows = Simulation(scenario), []
    year = simulation.year(0)
    for line, fault in zip(lines, year.faults, strict=True):
        grid = simulation.run(year._replace(faults=[fault]), keep_events=True)
        state, last_s = set(wiring.normally_open), 0
        for event in grid.events:
            if event.kind in ("open", "close") and event.time_s < HOUR_S:
                state, last_s = state ^ {event.element}, event.time_s
        zone = wiring.zone["branch", line]
        isolated = wiring.normally_open | {s for s, sides in wiring.sides.items() if zone in sides}
        rows.append(
            {
                "restored_kw": kw[
                    list(wiring.live_loads(state) - wiring.live_loads(isolated))
                ].sum(),
                "feasible": wiring.is_radial(state) and judge.feasible(judge.solve([state])).all(),
                "messages": sum(message.time_s < HOUR_S for message in grid.messages.kept),
                "restore_s": last_s,
                "taken_over": any(event.kind == "take_over" for event in grid.events),
            }
        )
    return pd.DataFrame(rows, lines)
