"""Agents against central control: with perfect links, lost messages, and no centre."""

import warnings

import pandas as pd
import timing  # noqa: F401  # it puts the tests' support on the path

import gridheal

from support.single_faults import single_faults

YEARS = 300
POLICIES = {"control.policy": ("central", "agents")}


def out_for(share, *agents):
    """Outages of four hours that take this share of the time."""
    return [{"agent": agent, "per_year": share * 8760 / 4, "duration_h": 4} for agent in agents]


CONDITIONS = {
    "Perfect links": {},
    **{f"{loss:.0%} of messages lost": {"comms.loss": loss} for loss in (0.2, 0.4, 0.6)},
    **{
        f"Centre out {part:.0%}": {"comms_outages": out_for(part, "centre")} for part in (0.05, 0.2)
    },
    "Centre out 20%, no voice radio": {
        "comms_outages": out_for(0.2, "centre"),
        "comms.voice_radio": False,
    },
    "Each feeder agent out 5%": {"comms_outages": out_for(0.05, "each feeder")},
    "Centre and each feeder agent out 5%": {
        "comms_outages": out_for(0.05, "centre", "each feeder")
    },
}


def with_perfect_links():
    rows = {}
    for name in ("das70", "tpc84", "mantovani136"):
        for policy in POLICIES["control.policy"]:
            cases = single_faults(name, policy)
            restoring = cases[cases["restored_kw"] > 0]
            rows[name, policy] = {
                "restored_kw": cases["restored_kw"].sum(),
                "within_limits": f"{cases['feasible'].sum()} of {len(cases)}",
                "median_messages": cases["messages"].median(),
                "median_restore_s": restoring["restore_s"].median(),
            }
    print(pd.DataFrame(rows).T.to_string())


def with_failing_links():
    for condition, overrides in CONDITIONS.items():
        result = gridheal.compare("tpc84-study", YEARS, vary=POLICIES, overrides=overrides)
        means = result.indices.set_index(["index", "variant"])["mean"]
        changes = result.differences.set_index("index")
        words = []
        for index in ("saifi", "saidi_h"):
            central, agents = means[index]
            half = changes["high"][index] - changes["mean"][index]
            words.append(f"{index} {central:.3f}, {agents:.3f} (± {half:.3f})")
        print(f"{condition}: {'; '.join(words)}", flush=True)


def main():
    warnings.simplefilter("ignore")
    with_perfect_links()
    with_failing_links()


if __name__ == "__main__":
    main()
