"""Makes a pandapower net of a network, such that reading it gives the network again."""

import json
from collections import defaultdict
from collections.abc import Collection
from math import hypot, isnan, pi
from typing import Any

import numpy as np
import pandas as pd

from gridheal.scenarios.networks.pandapower import columns
from gridheal.scenarios.networks.pandapower.caveats import POOLED_SHARES, pooled_shares, zip_shares
from gridheal.scenarios.networks.pandapower.columns import OF_LINE, OURS, STAND_INS
from gridheal.simulator.errors import InputError, Problem, extra, refuse, some
from gridheal.simulator.network.model import Network, data_of, unused_id
from gridheal.simulator.network.phasing import numbers_in
from gridheal.simulator.network.schema import TABLES

Row = dict[Any, Any]

_HZ = 50.0  # any frequency will do, as it only turns susceptance into capacitance and back


def build_net(
    network: Network, opened: Collection[str] | None = None, sources_off: Collection[str] = ()
) -> tuple[Any, list[str]]:
    """The net with just these switches open, or in the normal state; and the warnings."""
    rows: dict[str, list[Row]] = {t: getattr(network, t).to_dict("records") for t in TABLES}
    _refuse_what_has_no_model(network, rows)
    if opened is not None:
        for switch in rows["switches"]:
            switch["closed"] = switch["id"] not in opened
    pandapower = extra("pandapower", "pandapower", "making a pandapower net")
    net = pandapower.create_empty_network(name=network.name, f_hz=_HZ)
    net["user_pf_options"] = {"trafo_model": "pi"}
    for table, made in _Tables(rows).made.items():
        net[table] = _filled(net[table], made)
    net["ext_grid"]["in_service"] = ~net["ext_grid"]["name"].isin(sources_off)
    if rows["curves"]:
        net[columns.CURVES] = network.curves
    if rows["load_shapes"]:
        net[columns.LOAD_SHAPES] = network.load_shapes
    pooled = pooled_shares(rows)
    warnings = [f"{POOLED_SHARES}: {some(pooled)}"] if pooled else []
    controlled = _with_controls(rows)
    if controlled:
        what = (
            "the net has the settings of these regulators and switched capacitors only as columns, "
            "so pandapower keeps them in their normal positions"
        )
        warnings.append(f"{what}: {some(controlled)}")
    return net, warnings


def _with_controls(rows: dict[str, list[Row]]) -> list[str]:
    """The IDs of the regulators and of the switched capacitors."""
    ids = [row["id"] for row in rows["transformers"] if row["set_pu"]]
    for bank in rows["capacitors"]:
        if not all(isnan(bank[name]) for name in ("on_pu", "on_kvar", "on_a")):
            ids.append(bank["id"])
    return ids


def _refuse_what_has_no_model(network: Network, rows: dict[str, list[Row]]) -> None:
    if data_of(network).unbalanced:
        message = (
            "is solved phase by phase (see docs/phases.md), and pandapower's balanced power flow "
            "would give other results"
        )
        raise InputError(Problem(message, network.name))
    refuse(
        Problem(f"pandapower cannot solve a transformer without impedance, as '{row['id']}' is")
        for row in rows["transformers"]
        if not row["vk_percent"]
    )


class _Tables:
    """The rows of pandapower's tables, in `made`. A row's index is its position."""

    def __init__(self, rows: dict[str, list[Row]]) -> None:
        self.made: dict[str, list[Row]] = defaultdict(list)
        self.buses = {bus["id"]: index for index, bus in enumerate(rows["buses"])}
        self.kv = {bus["id"]: bus["vn_kv"] for bus in rows["buses"]}
        self.switches: dict[str, list[Row]] = defaultdict(list)
        for switch in rows["switches"]:
            self.switches[switch["branch"]].append(switch)
        for table, add in (
            ("buses", self._bus),
            ("sources", self._source),
            ("lines", self._line),
            ("transformers", self._transformer),
            ("loads", self._load),
            ("generators", self._generator),
            ("capacitors", self._capacitor),
        ):
            for row in rows[table]:
                add(row, _carried(table, row))
        order = {switch["id"]: place for place, switch in enumerate(rows["switches"])}
        self.made["switch"].sort(key=lambda s: order.get(s.get(f"{OURS}id"), len(order)))

    def _add(self, table: str, carried: Row, /, **cells: Any) -> int:
        self.made[table].append({"in_service": True} | cells | carried)
        return len(self.made[table]) - 1

    def _bus(self, bus: Row, carried: Row) -> None:
        point = {"coordinates": [bus["x"], bus["y"]], "type": "Point"}
        geo = None if isnan(bus["x"] + bus["y"]) else json.dumps(point)
        self._add("bus", carried, vn_kv=bus["vn_kv"], type="b", geo=geo)

    def _source(self, source: Row, carried: Row) -> None:
        rx = source["rx_ratio"]
        r0x0 = rx if isnan(source["r0x0_ratio"]) else source["r0x0_ratio"]
        self._add(
            "ext_grid",
            carried,
            bus=self.buses[source["bus"]],
            vm_pu=source["vm_pu"],
            va_degree=0.0,
            slack_weight=1.0,
            s_sc_max_mva=source["sk_mva"],
            rx_max=rx,
            r0x0_max=r0x0,
            x0x_max=source["z0_z1_ratio"] * hypot(1, rx) / hypot(1, r0x0),
        )

    def _line(self, line: Row, carried: Row) -> None:
        if not (line["r_ohm"] or line["x_ohm"]):
            self._coupler(line)
            return
        km = line["length_km"]
        if not km > 0:  # zero, or unknown
            carried[f"{OURS}length_km"] = "" if isnan(km) else "0"
            km = STAND_INS["length_km"]
        circuits = line["circuits"]  # pandapower gives the data of one, and we of all together
        series = ("r_ohm", "x_ohm", "r0_ohm", "x0_ohm")
        index = self._add(
            "line",
            carried,
            from_bus=self.buses[line["from_bus"]],
            to_bus=self.buses[line["to_bus"]],
            length_km=km,
            **{f"{name}_per_km": line[name] * circuits / km for name in series},
            g_us_per_km=line["g_us"] / circuits / km,
            c_nf_per_km=line["b_us"] / circuits / (2e-3 * pi * _HZ) / km,
            max_i_ka=line["max_i_a"] / circuits / 1000,
            df=1.0,
            parallel=int(circuits),
        )
        for switch in self.switches[line["id"]]:
            self._switch(switch, "l", index)

    def _coupler(self, line: Row) -> None:
        """Add a line without impedance, as a bus-bus switch.

        If it has two switches or a shunt, it is two, with a bus between them.
        """
        start = self._past_outer_switches(line, line["from_bus"])
        end = self._past_outer_switches(line, line["to_bus"])
        moved_to = {line["from_bus"]: start, line["to_bus"]: end}
        last_switch = {}  # at each end
        for switch in self.switches[line["id"]]:
            bus = moved_to[switch["bus"]]
            last_switch[bus] = switch | {"bus": bus}
        kept = {name: value for name, value in line.items() if name not in columns.AT_A_COUPLER}

        # Each half has its bus, the index of the bus beyond it, and the cells of its line.
        if len(last_switch) == 2 or line["b_us"] or line["g_us"]:
            name = self._middle_bus(line, self.kv[start])
            middle = self.buses[name]
            halves = [(start, middle, kept), (end, middle, {"id": name, "failures_per_year": 0})]
        elif end in last_switch:
            halves = [(end, self.buses[start], kept)]
        else:
            halves = [(start, self.buses[end], kept)]

        for bus, beyond, cells in halves:
            of_line = _as_cells_of_a_coupler(cells)
            of_line[columns.REVERSED] = bus == end
            of_line["in_ka"] = line["max_i_a"] / 1000
            if bus in last_switch:
                self._switch(last_switch[bus], "b", beyond, of_line)
            else:
                self._solid_link(cells["id"], bus, beyond, of_line)

    def _middle_bus(self, line: Row, kv: float) -> str:
        """Add a bus in the middle of a coupler, with the line's shunt. Returns its ID."""
        name = self._inner_bus(f"{line['id']}_middle", kv)
        if line["b_us"] or line["g_us"]:
            mva = 1e-6 * kv**2 * complex(line["g_us"], -line["b_us"])
            self._shunt(_named(name), self.buses[name], kv, mva)
        return name

    def _solid_link(self, name: str, bus: str, beyond: int, of_line: Row) -> None:
        """Add a closed bus-bus switch, marked as standing for a line that has no switch."""
        cells = {
            "name": name,
            columns.SOLID: True,
            "closed": True,
            "z_ohm": 0.0,
            "bus": self.buses[bus],
            "element": beyond,
            "et": "b",
        }
        self.made["switch"].append(cells | of_line)

    def _past_outer_switches(self, line: Row, end: str) -> str:
        """The bus at which the last switch at this end of a coupler stands. Each switch before
        that one becomes a bus-bus switch to a new bus."""
        in_series = [switch for switch in self.switches[line["id"]] if switch["bus"] == end]
        bus = end
        for switch in in_series[:-1]:
            beyond = self._inner_bus(f"{line['id']}_past_{switch['id']}", self.kv[end])
            self._switch(switch | {"bus": bus}, "b", self.buses[beyond], {f"{OF_LINE}id": beyond})
            bus = beyond
        return bus

    def _inner_bus(self, wanted: str, kv: float) -> str:
        """Add a bus that the network lacks and that never fails. Returns its ID."""
        name = unused_id(wanted, self.buses)
        self.buses[name] = self._add("bus", _named(name), vn_kv=kv, type="n", failures_per_year=0.0)
        self.kv[name] = kv
        return name

    def _transformer(self, row: Row, carried: Row) -> None:
        circuits = row["circuits"]
        cells = {name: row[name] for name in ("vk_percent", "vkr_percent", "i0_percent")}
        for side in ("hv", "lv"):
            bus = row[f"{side}_bus"]
            rated = row[f"vn_{side}_kv"]
            cells[f"{side}_bus"] = self.buses[bus]
            cells[f"vn_{side}_kv"] = self.kv[bus] if isnan(rated) else rated
        shift = row["shift_degree"]
        if isnan(shift):
            shift = STAND_INS["shift_degree"]
            carried[f"{OURS}shift_degree"] = ""
        cells |= _tap("tap", "hv", row["tap_percent"])
        lv_taps = numbers_in(row["lv_taps_percent"])
        if lv_taps:  # all equal, in a balanced network
            cells |= _tap("tap2", "lv", lv_taps[0])
        index = self._add(
            "trafo",
            carried,
            **cells,
            sn_mva=row["sn_kva"] / circuits / 1000,
            pfe_kw=row["pfe_kw"] / circuits,
            shift_degree=shift,
            tap_dependency_table=False,
            df=1.0,
            parallel=int(circuits),
        )
        for switch in self.switches[row["id"]]:
            self._switch(switch, "t", index)

    def _switch(self, switch: Row, et: str, element: int, more: Row | None = None) -> None:
        cells = {
            "bus": self.buses[switch["bus"]],
            "element": element,
            "et": et,
            "type": "CB" if switch["kind"] in ("breaker", "recloser") else "LBS",
            "closed": switch["closed"],
            "z_ohm": 0.0,
        }
        self.made["switch"].append(cells | _carried("switches", switch) | (more or {}))

    def _load(self, load: Row, carried: Row) -> None:
        shares = zip(("z_p", "i_p", "z_q", "i_q"), zip_shares(load), strict=True)
        cells = {f"const_{name}_percent": 100 * share for name, share in shares}
        self._add("load", carried, **self._power(load), **cells)

    def _generator(self, unit: Row, carried: Row) -> None:
        mva = unit["rating_kva"] / 1000
        self._add("sgen", carried, **self._power(unit), sn_mva=mva, current_source=True)

    def _power(self, row: Row) -> Row:
        return {
            "bus": self.buses[row["bus"]],
            "scaling": 1.0,
            "type": "wye",
            "p_mw": row["p_kw"] / 1000,
            "q_mvar": row["q_kvar"] / 1000,
        }

    def _capacitor(self, bank: Row, carried: Row) -> None:
        bus = bank["bus"]
        mva = -1e-3j * bank["q_kvar"]
        self._shunt(carried | {"in_service": bank["closed"]}, self.buses[bus], self.kv[bus], mva)

    def _shunt(self, carried: Row, bus: int, kv: float, mva: complex) -> None:
        self._add(
            "shunt",
            carried,
            bus=bus,
            vn_kv=kv,
            p_mw=mva.real,
            q_mvar=mva.imag,
            step=1,
            max_step=1,
            step_dependency_table=False,
        )


def _tap(changer: str, side: str, percent: float) -> Row:
    """A tap changer with one step each way."""
    cells = {
        "side": side,
        "changer_type": "Ratio",
        "neutral": 0.0,
        "min": -1.0,
        "max": 1.0,
        "pos": float(np.sign(percent)),
        "step_percent": abs(percent),
        "step_degree": 0.0,
    }
    return {f"{changer}_{name}": value for name, value in cells.items()}


def _as_cells_of_a_coupler(line: Row) -> Row:
    """The cells of a line, as the texts that its bus-bus switch carries."""
    texts: Row = {}
    for name, value in line.items():
        texts[OF_LINE + name] = "" if pd.isna(value) else str(value)
    return texts


def _named(id_: str) -> Row:
    return {"name": id_, f"{OURS}id": id_}


def _carried(table: str, row: Row) -> Row:
    """Its name, and the cells that pandapower's own columns do not hold."""
    cells: Row = {"name": row["id"]}
    for name, value in row.items():
        if name in columns.CONVERTED[table] or pd.isna(value) or value == "":
            continue
        column = name if name in columns.SAME_NAME[table] else f"{OURS}{name}"
        cells[column] = value
    return cells


def _filled(empty: pd.DataFrame, rows: list[Row]) -> pd.DataFrame:
    """A table of these rows: the columns and types of pandapower's empty one, then the others."""
    made = {}
    for name in dict.fromkeys([*empty.columns, *(name for row in rows for name in row)]):
        values = [row.get(name) for row in rows]
        if name in empty.columns:
            made[name] = pd.Series(values, dtype=empty[name].dtype)
        else:
            is_number = all(value is None or isinstance(value, float) for value in values)
            made[name] = pd.Series(values, dtype=float if is_number else object)
    return pd.DataFrame(made)
