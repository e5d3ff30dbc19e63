"""Studies of utilities' networks, as published and with nothing but `[assume]` keys.

Prints the table of docs/real-feeders.md. Name some of its networks to run only those.
"""

import sys
import warnings
from pathlib import Path

import pandas as pd
import simbench

import gridheal

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from support.networks import OUTSIDE, OVERHEAD_FEEDER

EVERYWHERE = {"feeder_breakers": True, "transformer_failures_per_year": 0.015}
CABLE = EVERYWHERE | {"line_failures_per_km_year": 0.04, "kw_per_customer": 2.0}
SCRIPTS = {
    "ieee9500": "ieee9500/Master-unbal-initial-config.dss",
    "ckt5": "opendss/ckt5/Master_ckt5.dss",
    "J1": "opendss/J1/Master_withPV.dss",
}
GRIDS = [
    *(f"1-MV-{kind}--0-sw" for kind in ("rural", "semiurb", "urban", "comm")),
    *("1-MVLV-rural-1.108-0-sw", "1-MVLV-urban-5.303-0-sw", "1-MVLV-semiurb-3.202-1-sw"),
]
YEARS = 100


def row_of(name):
    if name in SCRIPTS:
        scenario = gridheal.Scenario(OUTSIDE / SCRIPTS[name], assume=OVERHEAD_FEEDER)
    else:
        scenario = gridheal.Scenario(simbench.get_simbench_net(name), assume=CABLE)
    study, network = gridheal.study(scenario, YEARS, workers=2), scenario.network
    kv = network.buses.set_index("id")["vn_kv"]
    lower_ends = pd.concat(
        [network.lines.set_index("id")["to_bus"], network.transformers.set_index("id")["lv_bus"]]
    )
    parts = study.components
    level = pd.cut(parts["component"].map(lower_ends).map(kv), [0, 1, 40, 1000], labels=False)
    is_line = parts["component_type"] == "line"
    shares = [
        parts["saidi_h"][chosen].sum() / parts["saidi_h"].sum()
        for chosen in (is_line & (level == 1), level == 0)
    ]
    saifi, saidi = (study.indices.loc[index] for index in ("saifi", "saidi_h"))
    return [
        f"`{name}`",
        f"{len(network.buses):,}",
        f"{study.faults / YEARS:.1f}",
        f"{saifi['mean']:.2f} ± {saifi['high'] - saifi['mean']:.2f}",
        f"{saidi['mean']:.2f} ± {saidi['high'] - saidi['mean']:.2f}",
        *(f"{share:.0%}" for share in (*shares, abs(1 - sum(shares)))),
        f"{study.simulation_s:.0f} s",
    ]


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for name in sys.argv[1:] or [*SCRIPTS, *GRIDS]:
        print("| " + " | ".join(row_of(name)) + " |", flush=True)
