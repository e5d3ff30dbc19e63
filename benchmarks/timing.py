"""Times tasks side by side, and keeps the verdicts."""

import sys
import time
from pathlib import Path

import numpy as np
import simpy

sys.path.append(str(Path(__file__).parents[1] / "tests"))  # the peers are the tests' own

TIMEOUTS = 300_000
verdicts = []


def best_of(*tasks, rounds=5):
    """The shortest time of each. They take turns, so that a busy moment hits them alike."""
    times = np.empty((rounds, len(tasks)))
    for round_, number in np.ndindex(times.shape):
        start = time.perf_counter()
        tasks[number]()
        times[round_, number] = time.perf_counter() - start
    return times.min(axis=0)


def bare_timeouts():
    def tick(env):
        for _ in range(TIMEOUTS):
            yield env.timeout(1)

    env = simpy.Environment()
    env.process(tick(env))
    env.run()


def report(what, figure, unit, details, least=None, most=None):
    met = (least is None or figure >= least) and (most is None or figure <= most)
    verdicts.append(met)
    target = f"at least {least}" if most is None else f"at most {most}"
    verdict = "" if least is most is None else f" [{target}: {'met' if met else 'MISSED'}]"
    print(f"{what}: {figure:,.{2 * (figure < 100)}f} {unit} ({details}){verdict}", flush=True)
