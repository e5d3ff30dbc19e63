"""How loading, faults and storms grow with the network. Each size has a process of its own."""

import multiprocessing
import tempfile
import time
import warnings

import numpy as np
from timing import best_of, report

import gridheal

SIZES = (1_000, 10_000, 100_000)
YEARS = 3


def measured(folder):
    """Seconds to read it and set up, seconds for a fault under each policy, and peak GB."""
    import resource

    warnings.simplefilter("ignore")
    gridheal.check("baran33")
    began = time.perf_counter()
    gridheal.check(network := gridheal.load_network(folder))
    loading_s, lines = time.perf_counter() - began, network.lines
    costs = []
    for policy in ("central", "agents"):
        keys = {"control": {"policy": policy}, "field": {"crews": 2 + len(lines) // 2000}}
        scenario = gridheal.Scenario(network, **keys)
        gridheal.study("baran33-study", 1)  # loads the kernels
        seeds = range(max(20_000 // len(lines), 1))  # each study starts with cold caches
        studies = [gridheal.study(scenario, YEARS, seed=seed) for seed in seeds]
        costs.append(sum(s.simulation_s for s in studies) / sum(s.faults for s in studies))
    return loading_s, *costs, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20


def networks():
    rows = []
    for buses in SIZES:
        with tempfile.TemporaryDirectory() as folder:
            gridheal.convert(gridheal.generate(buses), folder)
            with multiprocessing.get_context("spawn").Pool(1) as pool:
                rows.append(pool.apply(measured, (folder,)))
    loading_s, central, agents, gigabytes = np.array(rows).T
    span = f"from {SIZES[0]:,} to {SIZES[-1]:,} buses"
    for policy, costs in (("central", central), ("agents", agents)):
        details = ", ".join(f"{1e3 * cost:.2f}" for cost in costs) + " ms"
        report(f"A fault under {policy} {span}", costs[-1] / costs[0], "times", details, most=2)
    details = ", ".join(f"{seconds:.2f}" for seconds in loading_s) + " s"
    growth = loading_s[-1] / loading_s[-2]
    report("Loading ten times the buses", growth, "times", details, most=12)
    report(f"Memory for {SIZES[-1]:,} buses", gigabytes[-1], "GB", "the peak", most=2)


def storms():
    def storm(network, count, crews):
        rng = np.random.default_rng(0)
        places = zip(
            rng.uniform(0, 6 * 3600, count), rng.choice(network.lines["id"], count), strict=True
        )
        faults = [{"at_s": at_s, "branch": line} for at_s, line in places]
        scenario = gridheal.Scenario(network, faults=faults, field={"crews": crews})
        return lambda: gridheal.run(scenario)

    grid, small = gridheal.generate(10_000), gridheal.load_network("tpc84")
    for what, lesser, greater, most in (
        ("20 and 200 faults on 10,000 buses", (grid, 20, 4), (grid, 200, 40), 12),
        (
            "40 faults on 2,000 buses and 400 on 20,000",
            (gridheal.generate(2_000), 40, 8),
            (gridheal.generate(20_000), 400, 80),
            12,
        ),
        # With more faults than lines, every plan is for all feeders at once, and is partial.
        ("10 and 100 faults on tpc84", (small, 10, 4), (small, 100, 4), None),
    ):
        times = best_of(storm(*lesser), storm(*greater), rounds=2)
        details = f"{times[0]:.2f} and {times[1]:.2f} s"
        report(f"Storms of {what}", times[1] / times[0], "times", details, most=most)


def main():
    networks()
    storms()
