"""Reading the IEEE 9500 feeder, against the time that OpenDSS takes to compile and solve it."""

from timing import best_of, report

import gridheal

from support.networks import OUTSIDE

MASTER = OUTSIDE / "ieee9500" / "Master-unbal-initial-config.dss"
WHAT = "Reading the IEEE 9500 feeder"


def compile_and_solve():
    import opendssdirect

    dss = opendssdirect.dss.NewContext()
    dss.Basic.AllowChangeDir(False)
    dss(f'compile "{MASTER}"\nsolve')
    assert dss.Solution.Converged()


def main():
    if not MASTER.exists():
        print(f"{WHAT}: skipped, as {MASTER} is absent", flush=True)
        return
    ours, theirs = best_of(lambda: gridheal.load_network(MASTER), compile_and_solve, rounds=4)
    details = f"{ours:.2f} against {theirs:.2f} s"
    report(WHAT, ours / theirs, "times as long as OpenDSS", details, most=3)
