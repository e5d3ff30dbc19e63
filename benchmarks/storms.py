"""How the cost of a storm grows with its faults. Each figure is a sum over several storms."""

import numpy as np
from timing import best_of, report

import gridheal

HOURS = 6


def storms(network, faults, crews, policy, seeds):
    scenarios = []
    for seed in seeds:
        rng = np.random.default_rng(seed)
        times_s = rng.uniform(0, HOURS * 3600, faults)
        lines = rng.choice(network.lines["id"], faults)
        script = [{"at_s": at_s, "branch": line} for at_s, line in zip(times_s, lines, strict=True)]
        keys = {"field": {"crews": crews}, "control": {"policy": policy}}
        scenarios.append(gridheal.Scenario(network, faults=script, **keys))
    return lambda: [gridheal.run(scenario) for scenario in scenarios]


def main():
    small = gridheal.load_network("mantovani136")
    large = gridheal.generate(20_000)
    for name, network, faults, crews, seeds, most in (
        ("mantovani136", small, (10, 100), (4, 4), range(5), 30),
        ("20,000 buses", large, (80, 800), (16, 160), range(1), 15),
    ):
        for policy in ("central", "agents"):
            tasks = [
                storms(network, *size, policy, seeds) for size in zip(faults, crews, strict=True)
            ]
            tasks[0]()  # loads the kernels
            lesser_s, greater_s = best_of(*tasks, rounds=2) / len(seeds)
            what = f"{faults[1]} faults against {faults[0]} on {name}, under {policy}"
            details = f"{greater_s:.2f} against {lesser_s:.2f} s"
            report(what, greater_s / lesser_s, "times", details, most=most)
