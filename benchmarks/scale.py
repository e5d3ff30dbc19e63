"""How loading and faults grow with the network. Each size has a process of its own."""

import multiprocessing
import tempfile
import time
import warnings

import numpy as np
from timing import report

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


def main():
    networks()
