"""The planning commands against enumeration, and their times. `--exact` adds the slow checks."""

import sys
import time
import warnings
from pathlib import Path

import gridheal

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from support.automation import every_plan


def timed(function, *arguments, **keys):
    start = time.perf_counter()
    return function(*arguments, **keys), time.perf_counter() - start


def fronts(exact):
    for name in ("civanlar14", "baran33", "tpc84", "mantovani136"):
        small = name in ("civanlar14", "baran33")
        methods = ["auto", *["exhaustive"] * small, *["misocp"] * (small and exact)]
        found = {m: timed(gridheal.tradeoff, f"{name}-study", method=m) for m in methods}
        points = {m: r.front[["losses_kw", "saidi_h"]].round(6) for m, (r, _) in found.items()}
        for method, (result, seconds) in found.items():
            same = f", same as auto: {points[method].equals(points['auto'])}" * (method != "auto")
            print(f"{name} by {method}: {len(result.front)} states in {seconds:.1f} s{same}")


def sites():
    for units in (1, 2, 3):
        best, seconds = timed(gridheal.site, "baran33", units, method="exhaustive", sizes_kw=SIZES)
        runs = [
            timed(gridheal.site, "baran33", units, method="genetic", sizes_kw=SIZES, seed=seed)
            for seed in range(20)
        ]
        hits = sum(run.generators.equals(best.generators) for run, _ in runs)
        print(
            f"{units} unit(s): {best.losses_kw:.3f} kW by {best.evaluations:,} flows in "
            f"{seconds:.1f} s; genetic: {hits}"
            f" of 20, at most {max(r.evaluations for r, _ in runs):,} flows and "
            f"{max(s for _, s in runs):.1f} s"
        )


def automation(exact):
    manual = gridheal.load_scenario("mantovani136-study", {"switches.remote": []})
    costs = {"remote_cost": 1, "recloser_cost": 1.5}
    result, seconds = timed(gridheal.automate, manual, 15, max_devices=10, **costs)
    change = result.confirmation.set_index("index").loc["saidi_h"].round(3).tolist()
    print(
        f"mantovani136: {len(result.devices)} devices in {seconds:.0f} s; SAIDI from "
        f"{result.before['saidi_h']:.3f} to {result.after['saidi_h']:.3f} h; simulated {change}"
    )
    if exact:
        rbts2 = gridheal.load_scenario("rbts2-textbook", {"control.policy": "central"})
        only = [*rbts2.network.switches.query("kind != 'fuse'")["id"], "4", "18"]
        plans = list(every_plan(rbts2, {"remote": 2, "switch": 1, "recloser": 3}, only, 3))
        costs = {"remote_cost": 2, "switch_cost": 1, "recloser_cost": 3}
        same = [
            gridheal.automate(
                rbts2, budget, **costs, only=only, max_devices=3, objective=index, years=0
            ).after[index]
            <= (1 + 1e-9) * min(indices[index] for cost, _, indices in plans if cost <= budget)
            for index in ("saidi_h", "ens_kwh")
            for budget in range(1, 10)
        ]
        print(f"rbts2: {sum(same)} of {len(same)} equal the best of {len(plans):,} plans")


SIZES = range(200, 3001, 200)

if __name__ == "__main__":
    warnings.simplefilter("ignore", gridheal.DataWarning)
    fronts("--exact" in sys.argv)
    sites()
    automation("--exact" in sys.argv)
