"""Feeders shaped like a utility's: long trunks with few switches, fused laterals and services."""

import numpy as np
import pandas as pd

from gridheal import Network
from gridheal.simulator.model import layout


def reduce_everything(monkeypatch):
    """Make any network count as large, so that small ones test the reduced solver."""
    monkeypatch.setattr(layout, "LARGE_BY_PHASE", 0)
    monkeypatch.setattr(layout, "LARGE_BALANCED", 0)
    monkeypatch.setattr(layout, "MOST_KEPT", 1.0)


def long_feeders(seed, by_phase, feeders=3, trunk=12, controls=True, fused=True, stress=1.0):
    """Each trunk has a switch on every third line, and a tie from its end to the next trunk."""
    rng = np.random.default_rng(seed)
    rows = {name: [] for name in ("buses", "lines", "transformers", "switches", "loads")}
    rows |= {"generators": [], "capacitors": []}
    rows["buses"].append({"id": "S", "vn_kv": 11})

    def line(near, far, phases="abc", new=True, **more):
        km = rng.uniform(0.2, 1.2)
        if new:
            rows["buses"].append({"id": far, "vn_kv": 11})
        ohms = {"r_ohm": 0.4 * km, "x_ohm": 0.4 * km, "r0_ohm": 0.8 * km, "x0_ohm": 1.3 * km}
        ends = {"id": f"{near}-{far}", "from_bus": near, "to_bus": far, "phases": phases}
        rows["lines"].append(ends | ohms | {"b_us": 4 * km, "length_km": km} | more)
        return ends["id"]

    def switch(branch, bus, kind="switch", closed=True):
        control = "remote" if kind == "breaker" or rng.random() < 0.5 else "manual"
        cells = {"kind": kind, "closed": closed, "control": "manual" if kind == "fuse" else control}
        rows["switches"].append({"id": f"S{branch}", "branch": branch, "bus": bus} | cells)

    def lateral(root):
        phases = str(rng.choice(["a", "b", "c", "abc"])) if by_phase else "abc"
        first, second, low = (f"{root}{suffix}" for suffix in ("x", "y", "z"))
        head = line(root, first, phases)
        if fused:
            switch(head, root, "fuse")
        line(first, second, phases)
        rows["buses"].append({"id": low, "vn_kv": 0.4})
        unit = {"id": f"T{low}", "hv_bus": second, "lv_bus": low, "sn_kva": 300, "phases": phases}
        rows["transformers"].append(unit | {"vk_percent": 4, "vkr_percent": 1, "pfe_kw": 0.3})
        for bus in (first, low):
            kw = stress * rng.uniform(20, 90)
            load = {"id": f"D{bus}", "bus": bus, "p_kw": kw, "q_kvar": kw / 3, "phases": phases}
            rows["loads"].append(load | {"z_share": rng.choice([0, 0.6]), "customers": 10})
        if rng.random() < 0.2:
            rows["generators"].append({"id": f"G{low}", "bus": low, "p_kw": 80, "phases": phases})

    for name in "ABCDEFGH"[:feeders]:
        near = "S"
        for step in range(trunk):
            far = f"{name}{step}"
            branch = line(near, far, max_i_a=rng.choice([150, 250]))
            if step % 3 == 0:
                switch(branch, near, "switch" if step else "breaker")
            lateral(far)
            near = far
            if controls and step == trunk // 2 - 2:
                near = f"{far}r"
                rows["buses"].append({"id": near, "vn_kv": 11})
                unit = {"id": f"R{name}", "hv_bus": far, "lv_bus": near, "hv_connection": "wye"}
                unit |= {"sn_kva": 8000, "vk_percent": 0.5, "vkr_percent": 0.1}
                set_pu = "1.02 1.02 1.02" if by_phase else "1.02"
                rows["transformers"].append(unit | {"set_pu": set_pu})
        bank = {"id": f"C{name}", "bus": near, "q_kvar": 300}
        rows["capacitors"].append(bank | ({"on_pu": 0.96, "off_pu": 1.04} if controls else {}))

    for number, name in enumerate("ABCDEFGH"[:feeders]):
        other = f"{'ABCDEFGH'[(number + 1) % feeders]}{rng.integers(2, trunk)}"
        end = f"{name}{trunk - 1}"
        switch(line(end, other, new=False), end, closed=False)
    tables = {name: pd.DataFrame(found) for name, found in rows.items() if found}
    return Network(sources=pd.DataFrame([{"id": "G", "bus": "S", "vm_pu": 1.02}]), **tables)
