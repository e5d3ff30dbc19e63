"""Small networks with branches in parallel, and their radial states."""

from itertools import combinations

import networkx as nx
import numpy as np
import pandas as pd

from gridheal import Network

# The kinds of switch at the two ends of each branch in parallel.
EQUIPMENT = {
    "breakers": ("breaker", "breaker"),
    "plain": ("switch", "switch"),
    "mixed": ("breaker", "switch"),
    "one end": ("switch", None),
    "bare": (None, None),
}
FEEDER_LINES = ["M1-A1", "A1-A2", "A3-A4", "M2-B1", "B1-B2", "B2-B3"]
TIES = ["A4-B3", "A1-B2"]
MOVABLE = [*FEEDER_LINES, *TIES]


def twin_network(seed, equipment="breakers", sources=1, ring=None, equal=False, detour=False):
    """Two transformers feed the coupled busbars M1 and M2, and two lines join A2 and A3.

    `ring` names a tie that is closed. With a `detour`, the second of the lines is in two pieces.
    Each switch that may move has the name of its line.
    """
    rng = np.random.default_rng(seed)
    lines = []
    switches = []

    def failures():
        return {"failures_per_year": rng.uniform(0.05, 0.5), "repair_h": rng.uniform(2, 9)}

    def add_line(id_, a, b, ohms=None):
        r_ohm, x_ohm = ohms or rng.uniform(0.1, 2.0, 2)
        ends = {"id": id_, "from_bus": a, "to_bus": b}
        lines.append(ends | {"r_ohm": r_ohm, "x_ohm": x_ohm} | failures())

    def add_switch(id_, branch, bus, kind, closed=True):
        if kind:
            switches.append(
                {"id": id_, "branch": branch, "bus": bus, "kind": kind, "closed": closed}
            )

    for name in MOVABLE:
        a, b = name.split("-")
        add_line(name, a, b)
        kind = "breaker" if a.startswith("M") else rng.choice(["switch", "switch", "breaker"])
        add_switch(name, name, a, kind, name not in TIES or name == ring)

    first, second = EQUIPMENT[equipment]
    add_line("coupler", "M1", "M2", (0.001, 0.001))
    add_switch("K", "coupler", "M1", first)
    ohms = (1.5, 1.0) if equal else None
    add_line("W1", "A2", "A3", ohms)
    add_line("W2", "A2", "X" if detour else "A3", ohms)
    if detour:
        add_line("W3", "X", "A3")
    for branch in ("W1", "W2"):
        add_switch(f"{branch}a", branch, "A2", first)
    for branch in ("W1", "W3" if detour else "W2"):
        add_switch(f"{branch}b", branch, "A3", second)

    high = ["H1", "H2"][:sources]
    transformers = []
    for name, hv_bus, lv_bus in (("T1", high[0], "M1"), ("T2", high[-1], "M2")):
        transformer = {"id": name, "hv_bus": hv_bus, "lv_bus": lv_bus, "sn_kva": 5000}
        transformer |= {"vk_percent": 7, "vkr_percent": 0.7, "pfe_kw": 3, "i0_percent": 0.3}
        if not equal:
            transformer["vk_percent"] = rng.uniform(5, 9)
            transformer["tap_percent"] = rng.choice([-1.25, 0])
        transformers.append(transformer | failures())
        add_switch(f"{name}h", name, hv_bus, first)
        add_switch(f"{name}l", name, lv_bus, second)

    loaded = ["A1", "A2", "A3", "A4", "B1", "B2", "B3"]
    p_kw = rng.uniform(30, 500, len(loaded)).round()
    buses = [*high, "M1", "M2", *loaded, *["X"] * detour]
    tables = {
        "buses": [{"id": bus, "vn_kv": 33 if bus in high else 11} | failures() for bus in buses],
        "sources": [{"id": f"G{bus}", "bus": bus, "vm_pu": 1.02} for bus in high],
        "lines": lines,
        "transformers": transformers,
        "switches": switches,
        "loads": {
            "id": loaded,
            "bus": loaded,
            "p_kw": p_kw,
            "q_kvar": (p_kw * rng.uniform(0, 0.6, len(loaded))).round(),
            "customers": rng.integers(1, 100, len(loaded)),
        },
    }
    return Network(f"twins{seed}", **{name: pd.DataFrame(rows) for name, rows in tables.items()})


def radial_states():
    """The open switches of each."""
    for opened in combinations(MOVABLE, len(TIES)):
        closed = [name.split("-") for name in MOVABLE if name not in opened]
        graph = nx.Graph([("M1", "M2"), ("A2", "A3"), *closed])
        if len(graph) == 9 and nx.is_tree(graph):
            yield list(opened)
