"""The default restoration against Silva's four methods, over every single line fault.

Exits 1 if the default is ever worse, or its median plan costs too much.
"""

import platform
import sys
import time

import pandas as pd
from states import state_evaluation

import gridheal
from gridheal.agents.restoration.planner import Planner
from gridheal.agents.restoration.search.problem import SILVA_METHODS, Rules
from gridheal.analysis.switching.plan_search import after_isolating, search_plan
from gridheal.simulator.flow.limits import Limits
from gridheal.simulator.model.grid_model import GridModel

MOST_EVALUATIONS = 100
# By rank: each aim, the sign that makes more better, and the difference that is only rounding.
AIMS = (("served_kw", 1, 1e-6), ("operations", -1, 0), ("losses_kw", -1, 1e-4))


def plans(model, situations, rules):
    planner, rows = Planner(model, rules), {}
    for line, situation in situations.items():
        plan, search_s, convergence, _ = search_plan(planner, situation)
        effort = {"evaluations": plan.evaluations, "search_s": search_s}
        rows[line] = convergence.iloc[-1].to_dict() | effort
    return pd.DataFrame.from_dict(rows, orient="index")


def verdicts(ours, theirs):
    """By fault: 1 where our plan is the better, -1 where theirs is, and 0 for a tie."""
    found = pd.Series(0, ours.index)
    for aim, sign, rounding in AIMS:
        lead = sign * (ours[aim] - theirs[aim])
        found = found.where(found != 0, (lead > rounding) * 1 - (lead < -rounding))
    return found


def compare(model, situations, level):
    """Prints a table, and returns whether the default was never worse."""
    found = {m: plans(model, situations, Rules(level, m, "open")) for m in ("auto", *SILVA_METHODS)}
    rows, never_worse = {}, True
    for method, table in found.items():
        verdict, searched = verdicts(found["auto"], table), table[table["evaluations"] > 0]
        rows[method] = {
            "default better": (verdict > 0).sum(),
            "default worse": (verdict < 0).sum(),
            "mean kW served": table["served_kw"].mean(),
            "mean operations": table["operations"].mean(),
            "mean losses kW": table["losses_kw"].mean(),
            "median evaluations": searched["evaluations"].median(),
            "median search ms": 1000 * searched["search_s"].median(),
        }
        for line in verdict.index[verdict < 0]:
            never_worse = False
            print(f"WORSE than {method} for a fault on line {line}")
    print(pd.DataFrame.from_dict(rows, orient="index").round(2).to_string())
    return never_worse


def median_plan_s(network, situations):
    """A whole plan with its order of steps, over the faults that leave healthy load dark.

    Nothing is remembered from one to the next.
    """
    planner, times = Planner(GridModel(network, Limits()), Rules(transition="open")), {}
    planner.warm_up()
    for _ in range(5):
        for line, situation in situations.items():
            planner.model.snapshot.cache_clear()
            start = time.perf_counter()
            if planner.plan(situation).evaluations:
                times.setdefault(line, []).append(time.perf_counter() - start)
    return pd.DataFrame(times).min().median()


def main():
    print(f"Python {platform.python_version()} on {platform.machine()}")
    met = []
    for name in ("tpc84", "mantovani136"):
        network = gridheal.load_network(name)
        model = GridModel(network, Limits())
        situations = {id_: after_isolating(model, [("branch", id_)]) for id_ in network.lines["id"]}
        for level in ("auto", "all"):
            print(f"\n{name}: {len(situations)} faults at level {level}")
            met.append(compare(model, situations, level))
        plan_s, peer_s = median_plan_s(network, situations), state_evaluation(network)[1]
        met.append(plan_s / peer_s < MOST_EVALUATIONS)
        print(
            f"\nThe default's median plan of {name}: {plan_s * 1e6:.0f} us; power-grid-model: "
            f"{peer_s * 1e6:.1f} us; {plan_s / peer_s:.1f} evaluations "
            f"(target under {MOST_EVALUATIONS}: {'met' if met[-1] else 'MISSED'})"
        )
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
