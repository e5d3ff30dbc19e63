"""Small networks, made by hand or at random."""

import io
import os
from pathlib import Path

import numpy as np
import pandas as pd

from gridheal import Network, load_network

ROOT = Path(__file__).parents[2]
DATA = ROOT / "tests" / "data"
# Other people's networks, which cannot be bundled. Tests that need them skip without them.
OUTSIDE = Path(os.environ.get("GRIDHEAL_OUTSIDE", ROOT.parent / "shared" / "outside"))
# What a study of a published overhead feeder assumes. The rates are those of the RBTS.
OVERHEAD_FEEDER = {
    "feeder_breakers": True,
    "lateral_fuses": True,
    "overhead_reclosing": True,
    "line_failures_per_km_year": 0.065,
    "hv_line_failures_per_km_year": 0.01,
    "transformer_failures_per_year": 0.015,
    "kw_per_customer": 4.0,
}


def table(text):
    """CSV with spaces between its rows."""
    return pd.read_csv(io.StringIO("\n".join(text.split())), dtype=str)


def from_text(**tables):
    """Buses default to all that lines name."""
    frames = {name: table(text) for name, text in tables.items()}
    if "buses" not in frames:
        ids = pd.unique(frames["lines"][["from_bus", "to_bus"]].to_numpy().ravel())
        frames["buses"] = pd.DataFrame({"id": ids, "vn_kv": 11})
    return Network(**frames)


def two_feeders(control="remote"):
    """S -CA- A1 -SA2- A2 -SA3- A3 -TIE- B2 -SB2- B1 -CB- S, with a fused lateral AF on A1."""
    return from_text(
        sources="id,bus SUB,S",
        lines="""id,from_bus,to_bus,r_ohm,x_ohm a1,S,A1,.1,.1 a2,A1,A2,.1,.1 a3,A2,A3,.1,.1
            af,A1,AF,.1,.1 b1,S,B1,.1,.1 b2,B1,B2,.1,.1 tie,A3,B2,.1,.1""",
        switches=f"""id,branch,bus,kind,control,closed CA,a1,S,breaker,{control},1
            SA2,a2,A1,switch,{control},1 SA3,a3,A2,switch,{control},1 FU,af,A1,fuse,manual,1
            CB,b1,S,breaker,{control},1 SB2,b2,B1,switch,{control},1
            TIE,tie,B2,switch,{control},0""",
        loads="""id,bus,p_kw,customers A1,A1,100,10 A2,A2,100,10 A3,A3,100,10 AF,AF,100,10
            B1,B1,100,10 B2,B2,100,10""",
    )


def regulated_feeder():
    """S -a- A -T- R -b- B, where T is a regulator, and B has a switched bank that is off."""
    return from_text(
        buses="id,vn_kv S,11 A,11 R,11 B,11",
        sources="id,bus SUB,S",
        lines="id,from_bus,to_bus,r_ohm,x_ohm a,S,A,1,1 b,R,B,1,1",
        transformers="id,hv_bus,lv_bus,sn_kva,vk_percent,vkr_percent,hv_connection,tap_percent,"
        "lv_taps_percent,set_pu,band_pu,tap_step_percent,tap_min_percent,sensed_bus,reverse"
        " T,A,R,5000,1,0.1,wye,-1,2.5,1.02,0.03,1.25,-5,B,hold",
        loads="id,bus,p_kw,q_kvar homes,B,2000,500",
        capacitors="id,bus,q_kvar,closed,on_pu,off_pu,on_kvar,off_kvar,sensed_bus,sensed_branch"
        " C,B,600,false,0.95,1.05,700,-200,R,b",
    )


def with_switches(network, **columns):
    """`control={"S1": "manual"}` changes that cell."""
    switches = network.switches.set_index("id")
    for column, changes in columns.items():
        for switch, value in changes.items():
            switches.loc[switch, column] = value
    return network.replace(switches=switches)


def billinton4(kept, **columns):
    network = with_switches(load_network("billinton4"), **columns)
    switches, lines = network.switches, network.lines
    return network.replace(
        switches=switches[switches["id"].str.match(kept)],
        lines=lines if "NO" in kept else lines[lines["id"] != "TIE"],
    )


def random_network(seed, buses=9, ties=3, rich=False, switched=0.8, stress=1.0):
    """Radial in its normal state, and loaded so that limits often bind.

    A `rich` one adds transformers, charging, ZIP loads, generators, capacitors and capacities.
    """
    rng = np.random.default_rng(seed)
    count = int(rng.integers(1, 3))
    low = [rich and bus >= count and rng.random() < 0.2 for bus in range(buses)]
    pairs = [(int(rng.integers(max(0, bus - 3), bus)), bus) for bus in range(count, buses)]
    pairs += [tuple(rng.choice(buses, 2, replace=False)) for _ in range(ties)]
    lines, transformers, switches = [], [], []
    for number, (a, b) in enumerate(pairs):
        is_tie = number >= buses - count
        branch = {"id": f"L{number}", "failures_per_year": 1.0, "repair_h": 3.0}
        if low[a] != low[b]:
            hv, lv = (b, a) if low[a] else (a, b)
            ends = {"hv_bus": f"B{hv}", "lv_bus": f"B{lv}"}
            transformers.append(branch | ends | _random_transformer(rng))
        else:
            ends = {"from_bus": f"B{a}", "to_bus": f"B{b}"}
            lines.append(branch | ends | _random_line(rng, 6.0 if low[a] else 11.0, rich))
        if is_tie or rng.random() < switched:
            for k, bus in enumerate(rng.permutation([a, b])[: 1 + (rng.random() < 0.15)]):
                kinds = ["breaker"] if a < count else ["switch"] * 4 + ["fuse", "recloser"]
                switches.append(
                    {
                        "id": f"S{len(switches)}",
                        "branch": branch["id"],
                        "bus": f"B{bus}",
                        "kind": rng.choice(kinds),
                        "control": rng.choice(["remote", "remote", "manual"]),
                        "closed": not is_tie or (k == 1 and rng.random() < 0.5),
                    }
                )
    names = np.array([f"B{bus}" for bus in range(buses)])
    loaded = names[(rng.random(buses) < 0.85) | (np.arange(buses) == buses - 1)]
    p_kw = (rng.integers(1, 12, len(loaded)) * 400 * stress / buses).round()
    tables = {
        "buses": {"id": names, "vn_kv": np.where(low, 6.0, 11.0), "failures_per_year": 0.1},
        "sources": {"id": [f"G{k}" for k in range(count)], "bus": names[:count]},
        "lines": lines,
        "switches": switches,
        "loads": {
            "id": [f"D{bus}" for bus in loaded],
            "bus": loaded,
            "p_kw": p_kw,
            "q_kvar": (p_kw * rng.uniform(0, 0.6, len(loaded))).round(),
            "priority": rng.choice([1, 1, 1, 2, 10], len(loaded)),
            "customers": rng.integers(1, 100, len(loaded)),
        },
    }
    if rich:
        tables["sources"]["vm_pu"] = rng.uniform(1.0, 1.04, count)
        tables["sources"]["capacity_kva"] = rng.choice([np.nan, 2500.0], count)
        tables["loads"]["z_share"] = rng.choice([0, 0.3], len(loaded))
        tables["loads"]["i_share"] = rng.choice([0, 0.5], len(loaded))
        at = rng.choice(names, 2)
        tables["generators"] = [{"id": "PV", "bus": at[0], "p_kw": rng.uniform(0, 1200)}]
        tables["capacitors"] = [{"id": "C", "bus": at[1], "q_kvar": rng.uniform(0, 900)}]
    if transformers:
        tables["transformers"] = transformers
    return Network(f"random{seed}", **{name: pd.DataFrame(rows) for name, rows in tables.items()})


def with_utility_shapes(network, seed):
    """The network below substations with twin transformers, with services, a twin circuit, two
    devices at one end, and sources and switches that fail. Nothing that was fed loses its feed."""
    rng = np.random.default_rng([seed, 2])
    names = ("buses", "sources", "lines", "transformers", "switches", "loads")
    rows = {name: getattr(network, name).to_dict("records") for name in names}

    def switch(branch, bus, kinds):
        if kind := rng.choice(kinds):
            id_, control = f"S{len(rows['switches'])}", rng.choice(["remote", "manual"])
            place = {"id": id_, "branch": branch, "bus": bus}
            rows["switches"].append(place | {"kind": kind, "control": control})

    def transformer(id_, hv, lv, kva):
        ends = {"id": id_, "hv_bus": hv, "lv_bus": lv, "failures_per_year": 1.0, "repair_h": 3.0}
        rows["transformers"].append(ends | {"sn_kva": kva, "vk_percent": 4, "vkr_percent": 0.8})

    for source in rows["sources"]:
        busbar, high = source["bus"], f"H{source['id']}"
        rows["buses"].append({"id": high, "vn_kv": 66, "failures_per_year": 0.1})
        source |= {"bus": high, "failures_per_year": 1.0, "repair_h": 2.0, "vm_pu": 1.02}
        for name in (f"T1{high}", f"T2{high}"):
            transformer(name, high, busbar, rng.uniform(1500, 4000))
            for bus in (high, busbar):
                switch(name, bus, ["breaker", "breaker", "switch", ""])

    opened = set(network.switches.query("~closed")["branch"])
    line = rng.choice([line for line in rows["lines"] if line["id"] not in opened])
    rows["lines"].append(line | {"id": f"{line['id']}_twin", "r_ohm": 1.3 * line["r_ohm"]})
    for bus in (line["from_bus"], line["to_bus"]):
        switch(f"{line['id']}_twin", bus, ["breaker", "recloser", "switch", ""])

    for load in rng.choice(rows["loads"], 3, replace=False):
        pole, house = f"P{load['id']}", f"V{load['id']}"
        rows["buses"] += [{"id": pole, "vn_kv": 0.4}, {"id": house, "vn_kv": 0.4}]
        transformer(f"X{pole}", load["bus"], pole, load["p_kw"] * rng.uniform(0.9, 1.5))
        switch(f"X{pole}", load["bus"], ["fuse", "fuse", ""])
        drop = {"id": f"L{house}", "from_bus": pole, "to_bus": house, "r_ohm": 0.005, "x_ohm": 0}
        rows["lines"].append(drop | {"failures_per_year": 1.0, "repair_h": 3.0})
        load["bus"] = house

    doubled = rng.choice(network.switches.to_dict("records"))
    switch(doubled["branch"], doubled["bus"], ["switch"])
    for row in rows["switches"]:
        row["failures_per_year"] = rng.choice([0, 0, 0, 1.0])
    return network.replace(**{name: pd.DataFrame(table) for name, table in rows.items()})


def _random_line(rng, kv, rich):
    ohm = (kv / 11) ** 2
    return {
        "r_ohm": rng.uniform(0.3, 2.5) * ohm,
        "x_ohm": rng.uniform(0.3, 2.0) * ohm,
        "max_i_a": rng.uniform(50, 200) * 11 / kv if rng.random() < 0.5 else np.nan,
        "b_us": rng.uniform(0, 400) if rich and rng.random() < 0.4 else 0,
    }


def _random_transformer(rng):
    iron = rng.random() < 0.5
    return {
        "sn_kva": rng.uniform(1500, 4000),
        "vk_percent": rng.uniform(3, 6),
        "vkr_percent": rng.uniform(0.3, 1.5),
        "vn_hv_kv": rng.choice([11.0, 10.8]),
        "vn_lv_kv": rng.choice([6.0, 6.1]),
        "tap_percent": rng.choice([-2.5, 0, 1.25]),
        "pfe_kw": 3.0 * iron,
        "i0_percent": 0.8 * iron,
    }
