"""The methods of reconfiguration on the published networks. Exits 1 if a target is missed.

`--exact` adds the cone model, which takes about six minutes.
"""

import sys
import time

import numpy as np
from states import state_evaluation

import gridheal

from support.networks import OUTSIDE

BEST_KW = {
    "civanlar14": 466.1267,
    "baran33": 139.5513,
    "chiang69": 9.4279,
    "das70": 301.6453,
    "tpc84": 469.8799,
    "mantovani136": 280.1929,
}
SEEDS = 20


def timed(network, **options):
    start = time.perf_counter()
    return gridheal.reconfigure(network, **options), time.perf_counter() - start


def default(source, best_kw, within_kw):
    """Whether every seed came that near, and the median time of a whole call."""
    network = gridheal.load_network(source)
    timed(network)
    found, times = zip(*(timed(network, seed=seed) for seed in range(SEEDS)), strict=True)
    hits = sum(each.losses_kw < best_kw + within_kw for each in found)
    print(
        f"auto on {network.name}: {hits} of {SEEDS} seeds reach {best_kw} kW; median "
        f"{np.median(times):.3f} s and {np.median([f.evaluations for f in found]):,.0f} "
        f"evaluations; longest {max(times):.3f} s"
    )
    return hits == SEEDS, np.median(times)


def other(name, method, **options):
    found, seconds = timed(name, method=method, **options)
    print(
        f"{method} on {name} {options or ''}: {found.losses_kw:.4f} kW, bound "
        f"{found.lower_bound_kw}, proven {found.proven_optimal}, "
        f"{found.summary()['meshed_evaluations']:,} meshed flows, {seconds:.1f} s"
    )
    return found, seconds


def main():
    results = {name: default(name, best_kw, 1e-4) for name, best_kw in BEST_KW.items()}
    met = [always for always, _ in results.values()]
    peer_s = state_evaluation(gridheal.load_network("mantovani136"))[1]
    ratio = results["mantovani136"][1] / peer_s
    print(f"mantovani136 takes {ratio:,.0f} evaluations by power-grid-model (target under 2,000)")
    met.append(ratio < 2000)
    if OUTSIDE.is_dir():
        always, seconds = default(OUTSIDE / "bus415", 581.5495, 0.02)
        met += [always, seconds < 5]
    small = ("civanlar14", "baran33", "chiang69", "tpc84")
    for name in small:
        met.append(other(name, "branch-and-bound")[0].losses_kw < BEST_KW[name] + 1e-4)
    for name, tolerance, fixed in (
        ("baran33", 0, 13),
        ("chiang69", 0.0091, 40),
        ("tpc84", 0.0029, 48),
    ):
        for prim_fixed in (0, fixed):  # Oliveira's own settings
            other(name, "branch-and-bound", tolerance=tolerance, prim_fixed=prim_fixed)
    met += [other(name, "exhaustive")[0].proven_optimal for name in small[:3]]
    if "--exact" in sys.argv:
        for name in small:
            found, seconds = other(name, "misocp")
            met += [found.proven_optimal, name != "baran33" or seconds < 45]
        found, seconds = other("mantovani136", "misocp")
        met += [found.lower_bound_kw >= 0.975 * found.losses_kw, seconds < 300]
    print("every target is met" if all(met) else "a target is MISSED")
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
