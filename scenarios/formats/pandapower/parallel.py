"""Merges branches that run side by side in the normal state, as they would make a loop."""

from collections import defaultdict
from math import isnan, nan, sqrt

from gridheal.scenarios.formats.imported import Imported
from gridheal.scenarios.formats.pandapower.conversion import Row
from gridheal.scenarios.formats.pandapower.transformers import percentages
from gridheal.simulator.network.schema import BRANCH_ENDS

_RATES = ("failures_per_year", "temporary_faults_per_year", "failures_per_km_year")
_RATIO = ("hv_bus", "vn_hv_kv", "vn_lv_kv", "tap_percent", "shift_degree")


def merge_parallel(out: Imported) -> None:
    """The first of each group stands for all of it. One with an open switch stays, as a tie."""
    switches: dict[str, list[Row]] = defaultdict(list)
    for switch in out.rows["switches"]:
        switches[switch["branch"]].append(switch)
    gone: set[int] = set()
    for table, ends in BRANCH_ENDS.items():
        groups: dict[frozenset[str], list[Row]] = defaultdict(list)
        for row in out.rows[table]:
            if all(switch["closed"] for switch in switches[row["id"]]):
                groups[frozenset(row[end] for end in ends)].append(row)
        for buses, group in groups.items():
            if len(group) == 1:
                continue
            names = " + ".join(row["id"] for row in group)
            if table == "transformers" and len({tuple(map(r.get, _RATIO)) for r in group}) > 1:
                out.note("parallel transformers of unequal ratio stay apart, as a loop", names)
                continue
            merged = _lines(group) if table == "lines" else _transformers(group)
            group[0] |= merged | {rate: _total(group, rate) for rate in _RATES if rate in group[0]}
            gone.update(map(id, group[1:]))
            out.note(f"parallel {table} are merged into the first, and fail together", names)
            for bus in sorted(buses):
                there = [s for row in group for s in switches[row["id"]] if s["bus"] == bus]
                what, partner = "left out, as a parallel branch has no switch at that end", ""
                if len(there) == len(group):
                    kept = min(
                        there, key=lambda s: (s["kind"] != "switch", s["control"] != "manual")
                    )
                    kept["branch"] = group[0]["id"]
                    there.remove(kept)
                    what = "merged too, so in pandapower operate these together"
                    partner = f" with {kept['id']}"
                gone.update(map(id, there))
                for switch in there:
                    out.note(what, f"switch {switch['id']}{partner}")
    for table in (*BRANCH_ENDS, "switches"):
        out.rows[table] = [row for row in out.rows[table] if id(row) not in gone]


def _lines(group: list[Row]) -> Row:
    each = [complex(row["r_ohm"], row["x_ohm"]) for row in group]
    z = _in_parallel(each)
    z0 = _in_parallel([complex(row.get("r0_ohm", nan), row.get("x0_ohm", nan)) for row in group])
    return {
        "r_ohm": z.real,
        "x_ohm": z.imag,
        "r0_ohm": z0.real,
        "x0_ohm": z0.imag,
        "b_us": sum(row.get("b_us", 0) for row in group),
        "g_us": sum(row.get("g_us", 0) for row in group),
        "max_i_a": _rating([row.get("max_i_a", nan) for row in group], each),
    }


def _transformers(group: list[Row]) -> Row:
    each, y = [], 0j  # per unit of 1 kVA
    for row in group:
        vk, vkr, kva = row["vk_percent"] / 100, row["vkr_percent"] / 100, row["sn_kva"]
        each.append(complex(vkr, sqrt(max(vk**2 - vkr**2, 0))) / kva)
        iron, no_load = row.get("pfe_kw", 0), row.get("i0_percent", 0) / 100 * kva
        y += complex(iron, -sqrt(max(no_load**2 - iron**2, 0)))
    kva = _rating([row["sn_kva"] for row in group], each)
    return {"sn_kva": kva, **percentages(_in_parallel(each) * kva, y / kva, kva)}


def _in_parallel(impedances: list[complex]) -> complex:
    return 1 / sum(1 / z for z in impedances) if all(impedances) else 0j


def _rating(ratings: list[float], impedances: list[complex]) -> float:
    """The total at which the first of them reaches its own."""
    z, solid = _in_parallel(impedances), impedances.count(0)
    shares = [abs(z / own) if own else 1 / solid for own in impedances]
    totals = (r / share for r, share in zip(ratings, shares, strict=True) if share and not isnan(r))
    return min(totals, default=nan)


def _total(group: list[Row], column: str) -> float | None:
    """Not given unless it is for all."""
    try:
        return sum(float(row[column]) for row in group)
    except (KeyError, TypeError, ValueError):
        return None
