"""The cost of a fault on the IEEE 9500 feeder, in OpenDSS re-solves.

A re-solve is one power flow after two switches have moved, with the controls off. The faults are
those of a study of five years in one process, whose caches are cold at the start.
"""

from itertools import cycle

from reading import MASTER
from timing import best_of, report

import gridheal

from support.networks import OVERHEAD_FEEDER

YEARS = 5
RESOLVES = 20
TIE = "a8645_48332_sw"
SWITCH = "a8611_48332_sw"  # on the tie's loop


def resolver():
    import opendssdirect

    dss = opendssdirect.dss.NewContext()
    dss.Basic.AllowChangeDir(False)
    dss(f'compile "{MASTER}"\nsolve\nset controlmode=off maxiterations=100')
    moves = cycle([(TIE, SWITCH), (SWITCH, TIE)])

    def resolve():
        for _ in range(RESOLVES):
            closing, opening = next(moves)
            dss(f"close line.{closing} 1\nclose line.{closing} 2\nopen line.{opening} 1\nsolve")
            assert dss.Solution.Converged()

    return resolve


def main():
    if not MASTER.exists():
        print(f"A fault on the IEEE 9500 feeder: skipped, as {MASTER} is absent", flush=True)
        return
    network, resolve = gridheal.load_network(MASTER), resolver()
    for profiles, most in (("flat", 2), ("typical", 5)):
        scenario = gridheal.Scenario(network, assume=OVERHEAD_FEEDER, load={"profiles": profiles})
        studies, peer_s = [], []
        for _ in range(3):
            studies.append(gridheal.study(scenario, YEARS, workers=1))
            peer_s.append(best_of(resolve, rounds=2)[0] / RESOLVES)
        fault_s = min(study.simulation_s / study.faults for study in studies)
        details = f"{fault_s * 1e3:.1f} against {min(peer_s) * 1e3:.1f} ms"
        what = f"A fault on the IEEE 9500 feeder, with {profiles} profiles"
        report(what, fault_s / min(peer_s), "re-solves", details, most=most)
