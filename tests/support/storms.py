"""Random networks in random storms, with each thing that can go wrong switched on at random."""

import networkx as nx
import numpy as np
import pandas as pd

import gridheal

from support.networks import random_network, with_utility_shapes

CLEARING_S = 60


def eventful_network(rng, seed, utility):
    network = random_network(seed, buses=14, ties=4, rich=rng.random() < 0.25, stress=0.7)
    if utility:
        network = with_utility_shapes(network, seed)
    switches, count = network.switches, len(network.switches)
    plain = switches["kind"] == "switch"
    switches.loc[plain & (rng.random(count) < 0.25), "kind"] = "sectionaliser"
    counting = (switches["kind"] == "sectionaliser") & (rng.random(count) < 0.5)
    switches.loc[counting, "counts"] = rng.integers(1, 4)
    switches.loc[switches["kind"] == "breaker", "reclosures"] = rng.integers(0, 3)
    switches["indicator"] = rng.random(count) < 0.6
    if rng.random() < 0.5:
        timed = switches["kind"].isin(["breaker", "recloser", "fuse"]) & (rng.random(count) < 0.7)
        switches.loc[timed, "curve"] = "definite_time"
        switches.loc[timed, "pickup_a"] = rng.choice([100, 1500], timed.sum())
        switches.loc[timed, "time_dial"] = rng.choice([0.1, 0.4, 3], timed.sum())
    if utility and rng.random() < 0.5:
        switches["switching_h"] = rng.choice([np.nan, np.nan, 0.002, 0.25, 1.5], count)
    tables = {
        "switches": switches,
        "sources": network.sources.assign(sk_mva=100),
        "buses": network.buses.assign(area=np.resize(["north", "south"], len(network.buses))),
        "loads": network.loads.assign(
            sector=rng.choice(["residential", "commercial"], len(network.loads))
        ),
    }
    if rng.random() < 0.4:
        units = {
            "id": ["DIESEL", "BATTERY"],
            "bus": rng.choice(network.buses["id"], 2),
            "p_kw": 0,
            "grid_forming": True,
            "rating_kva": rng.uniform(100, 900, 2),
            "energy_kwh": [np.nan, 300],
        }
        given = network.generators[["id", "bus", "p_kw"]].to_dict("records")
        tables["generators"] = pd.DataFrame(given + pd.DataFrame(units).to_dict("records"))
    return network.replace(**tables)


def eventful_scenario(seed, policy, utility=False, **more):
    rng = np.random.default_rng([seed, 1])
    network = eventful_network(rng, seed, utility)
    lines, switches = network.lines["id"], network.switches["id"]

    def perhaps(value, otherwise):
        return value if rng.random() < 0.5 else otherwise

    times = rng.choice([0, 0.2, 1, 5, 20, 600, 3600], 6).cumsum()
    keys = {
        "seed": seed,
        "duration_h": 12,
        "start_h": rng.integers(24),
        "control": {"policy": policy, "transition": perhaps("open", "closed")},
        "field": perhaps({"crews": rng.integers(1, 4)}, perhaps({}, {"model": "textbook"}))
        | {"repair_times": "exponential"},
        "protection": {"fuse_saving": perhaps(True, False)},
        "load": {"profiles": perhaps("typical", "flat"), "cold_factor": perhaps(1.5, 1)},
        "assume": {
            "temporary_per_permanent": 1,
            "trip_failure_probability": perhaps(0.2, 0),
            "switching_failure_probability": perhaps(0.2, 0),
            "indicator_miss_probability": perhaps(0.3, 0),
            "indicator_false_alarm_probability": perhaps(0.2, 0),
        },
        "storms": [
            {"at_s": 0, "duration_h": 4, "failure_factor": 700, "area": perhaps("north", None)}
        ],
        "faults": [
            {"at_s": at_s, "branch": rng.choice(lines), "repair_h": rng.choice([0.0003, 0.5, 3])}
            | {"temporary": rng.random() < 0.3}
            for at_s in times
        ],
        "comms": perhaps({}, {"loss": rng.uniform(0, 0.5), "jitter_s": rng.choice([0, 0.3, 3])}),
        "comms_outages": [
            {"per_year": 900, "duration_h": 1} | victim
            for victim in (
                {"agent": "centre"},
                {"agent": "each zone"},
                {"agent": "each feeder"},
                {"link": "each"},
            )
            if rng.random() < 0.2
        ],
        "planned": perhaps([{"at_s": 500, "branch": rng.choice(lines), "duration_h": 2}], []),
        "tags": [
            {"switch": switch, "at_s": perhaps(0, 900), "duration_h": perhaps(2, None)}
            for switch in rng.choice(switches, rng.integers(3), replace=False)
        ],
    }
    return gridheal.Scenario(network, **keys | more)


def without_standby_transformers(network):
    """A plan may close one beside its twins, which the replay would take for a ring."""
    transformers, switches = network.transformers, network.switches
    mesh = nx.MultiGraph(transformers[["hv_bus", "lv_bus"]].to_numpy().tolist())
    twins = network.lines[network.lines["id"].str.endswith("_twin")]
    mesh.add_edges_from(twins[["from_bus", "to_bus"]].to_numpy().tolist())
    bridges = set(map(frozenset, nx.bridges(mesh)))
    ties = transformers[transformers["id"].isin(switches.query("~closed")["branch"])]
    standby = [t.id for t in ties.itertuples() if {t.hv_bus, t.lv_bus} not in bridges]
    return network.replace(
        transformers=transformers[~transformers["id"].isin(standby)],
        switches=switches[~switches["branch"].isin(standby)],
    )


def stressed_network(rng, seed):
    """Loaded near its limits, with much generation, an exporting customer and islands."""
    network = random_network(seed, buses=12, ties=4, rich=True, stress=rng.uniform(0.5, 0.9))
    if rng.random() < 0.25:
        network = with_utility_shapes(network, seed)
    network = without_standby_transformers(network)
    buses = network.buses.query("vn_kv > 1 and vn_kv < 20")["id"]
    loads = network.loads.assign(
        sector=rng.choice(["residential", "commercial"], len(network.loads))
    )
    exporter = {"id": "EXPORT", "bus": rng.choice(buses), "p_kw": -rng.uniform(0, 300)}
    units = {
        "id": ["PV", "CHP", "DIESEL", "BATTERY"],
        "bus": rng.choice(buses, 4),
        "p_kw": [rng.uniform(0, 2500), rng.uniform(0, 700), rng.choice([0, 100]), 0],
        "profile": ["solar", "", "", ""],
        "grid_forming": [False, False, True, True],
        "rating_kva": [np.nan, np.nan, *rng.uniform(100, 900, 2)],
        "energy_kwh": [np.nan, np.nan, np.nan, rng.uniform(100, 1500)],
    }
    return network.replace(
        loads=pd.DataFrame([*loads.to_dict("records"), exporter | {"customers": 1}]),
        generators=pd.DataFrame(units)[: rng.choice([2, 4])],
    )


def stressed_scenario(seed, policy, **more):
    """Overlapping faults where limits bind. Seeds take the field models and transitions in turn."""
    rng = np.random.default_rng([seed, 3])
    network = stressed_network(rng, seed)
    branches = [*network.lines["id"], *network.transformers["id"]]
    faults = [
        {"at_s": at_s, "branch": rng.choice(branches), "repair_h": rng.choice([0.05, 0.7, 3])}
        for at_s in rng.choice([0, 20, 200, 600, 3600, 9000], 5).cumsum()
    ]
    return gridheal.Scenario(
        network,
        seed=seed,
        start_h=24 * rng.choice([0, 180]) + rng.integers(5, 19),
        control={"policy": policy, "transition": ["closed", "open"][seed % 2]},
        field=[{"crews": 2}, {"model": "textbook"}][seed // 2 % 2],
        load={
            "profiles": rng.choice(["typical", "typical", "flat"]),
            "cold_factor": rng.choice([1, 1.5, 2]),
        },
        faults=faults,
        **more,
    )
