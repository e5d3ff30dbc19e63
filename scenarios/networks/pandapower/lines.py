"""Lines, series impedances and switches."""

from math import ceil, hypot, nan, pi

from gridheal.scenarios.networks.pandapower.columns import AT_A_COUPLER, OF_LINE, REVERSED, SOLID
from gridheal.scenarios.networks.pandapower.conversion import Conversion, Row
from gridheal.scenarios.networks.pandapower.tables import Element
from gridheal.simulator.errors import some

_SWITCHED = {"l": "line", "t": "trafo", "t3": "trafo3w"}
_KINDS = {"cb": "breaker", "fuse": "fuse"}  # a relay's type is CB_DTOC, CB_IDMT and so on
_KINDS_IN_WORDS = {"breaker": "a remote breaker", "fuse": "a fuse", "switch": "a manual switch"}


def add_line(conversion: Conversion, line: Element) -> None:
    """Add a line, with all its parallel circuits as one row."""
    buses = conversion.buses
    ends = {column: conversion.bus(line, column) for column in ("from_bus", "to_bus")}
    live = [bus for bus in ends.values() if bus in buses]
    if not live:
        conversion.in_service(line, *ends)  # which reports it as left out
        return
    km = line.number("length_km")
    circuits = line.positive("parallel", 1)
    scale = conversion.rebased(live[0])
    series = km / circuits * scale**2
    shunt = km * circuits / scale**2
    nf_per_km = line.number("c_nf_per_km", 0)
    r_ohm = line.number("r_ohm_per_km") * series
    x_ohm = line.number("x_ohm_per_km") * series
    b_us = nf_per_km
    if nf_per_km:  # a net without capacitance needs no frequency
        b_us = 2e-3 * pi * conversion.net.frequency_hz() * nf_per_km * shunt
    row = conversion.add(
        "lines",
        line,
        r_ohm=r_ohm,
        x_ohm=x_ohm,
        b_us=b_us,
        g_us=line.number("g_us_per_km", 0) * shunt,
        r0_ohm=line.number("r0_ohm_per_km", nan) * series,
        x0_ohm=line.number("x0_ohm_per_km", nan) * series,
        max_i_a=1000 * line.limit("max_i_ka") * line.positive("df", 1) * circuits / scale,
        length_km=km,
        circuits=ceil(circuits),
    )
    for column, bus in ends.items():
        if bus in buses:
            row[column] = buses[bus]["id"]
            conversion.ends.setdefault(("line", line.index), {})[bus] = row, column
        else:  # it still draws its charging current from the other end
            kv = buses[live[0]]["vn_kv"]
            row[column] = conversion.add_inner_bus(f"line_{line.index}_end", kv)
            conversion.out.note("ends at a bus out of service, and is open there", str(line))


def add_impedance(conversion: Conversion, element: Element) -> None:
    """Add a series impedance: as a line, or as a transformer if it joins two voltage levels."""
    if not conversion.in_service(element, "from_bus", "to_bus"):
        return
    _refuse_if_asymmetric(element)
    start = conversion.buses[conversion.bus(element, "from_bus")]
    end = conversion.buses[conversion.bus(element, "to_bus")]
    r_pu = element.number("rft_pu")
    x_pu = element.number("xft_pu")
    mva = element.positive("sn_mva")
    g_pu = 2 * element.number("gf_pu", 0)
    b_pu = 2 * element.number("bf_pu", 0)
    if start["vn_kv"] == end["vn_kv"]:
        base_ohm = start["vn_kv"] ** 2 / mva
        conversion.add(
            "lines",
            element,
            from_bus=start["id"],
            to_bus=end["id"],
            r_ohm=r_pu * base_ohm,
            x_ohm=x_pu * base_ohm,
            g_us=1e6 * g_pu / base_ohm,
            b_us=1e6 * b_pu / base_ohm,
        )
        return
    if x_pu < 0 or g_pu or b_pu:
        raise element.error(None, "between voltage levels, it can have no shunt or negative x")
    lv, hv = sorted((start, end), key=lambda bus: bus["vn_kv"])
    conversion.add(
        "transformers",
        element,
        hv_bus=hv["id"],
        lv_bus=lv["id"],
        sn_kva=1000 * mva,
        vk_percent=100 * hypot(r_pu, x_pu),
        vkr_percent=100 * r_pu,
    )
    conversion.out.note("joins voltage levels: taken as a transformer rated sn_mva", str(element))


def _refuse_if_asymmetric(impedance: Element) -> None:
    for there, back in (("rft", "rtf"), ("xft", "xtf"), ("gf", "gt"), ("bf", "bt")):
        value = impedance.number(f"{there}_pu", 0)
        if impedance.number(f"{back}_pu", value) != value:
            raise impedance.error(f"{back}_pu", f"differs from {there}_pu, which is not supported")


def add_switch(conversion: Conversion, switch: Element) -> None:
    """Add a switch of any `et`. Several at one end of a branch stand in series, in their order."""
    kind = switch.text("et")
    if kind == "b":
        _add_coupler(conversion, switch)
        return
    if kind not in _SWITCHED:
        raise switch.error("et", f"must be b, l, t or t3, but is '{kind:.40}'")
    table = _SWITCHED[kind]
    index = switch.reference("element")
    bus = conversion.bus(switch)
    if not conversion.net.has_row(table, index):
        raise switch.error("element", f"there is no {table} {index}")
    if (table, index) not in conversion.ends or bus not in conversion.buses:
        conversion.out.note("left out with its branch or bus", str(switch))
        return
    if bus not in conversion.ends[table, index]:
        raise switch.error("bus", f"{table} {index} does not end at bus {bus}")
    if switch.limit("in_ka") > 0:
        conversion.out.note("the rating in_ka of a switch on a branch is left out", str(switch))
    branch, column = conversion.ends[table, index][bus]
    _add(conversion, switch, branch["id"], branch[column])


def note_switch_types(conversion: Conversion) -> None:
    """Say what the net's types of switch were taken for, where it gives no kind or control."""
    clauses = []
    for kind, words in _KINDS_IN_WORDS.items():
        types = sorted(name for name, taken in conversion.switch_types.items() if taken == kind)
        if types:
            clauses.append(f"{some(name or 'no type' for name in types)} as {words}")
    if clauses:
        what = "where a switch has no kind or control column, it is read by its type"
        conversion.out.note(f"{what}: {'; '.join(clauses)}")


def _add_coupler(conversion: Conversion, switch: Element) -> None:
    """Add a bus-bus switch, on a line that never fails: the failure rate is the switch's."""
    if not conversion.in_service(switch, "bus", "element"):
        return
    near = conversion.bus(switch)
    far = conversion.bus(switch, "element")
    if near == far:
        conversion.out.note("joins a bus to itself, and is left out", str(switch))
        return
    line = _line_of_coupler(conversion, switch, near, far)
    is_solid = switch.flag(SOLID) and switch.flag("closed", True)
    if is_solid:  # it stands for a line alone, so there is no switch to carry the rate
        for name in ("failures_per_year", "repair_h"):
            if name in switch.cells:
                line[name] = switch.cells[name]
    for column, value in switch.cells.items():
        name = column.removeprefix(OF_LINE)
        if column.startswith(OF_LINE) and name not in AT_A_COUPLER:
            line[name] = str(value)
    conversion.out.rows["lines"].append(line)
    if not is_solid:
        _add(conversion, switch, line["id"], conversion.buses[near]["id"])


def _line_of_coupler(conversion: Conversion, switch: Element, near: int, far: int) -> Row:
    """The line that carries a bus-bus switch, with the switch's impedance and rating."""
    start, end = (far, near) if switch.flag(REVERSED) else (near, far)
    rx = conversion.net.options.number("switch_rx_ratio", 2)
    scale = conversion.rebased(near)
    z_ohm = max(switch.number("z_ohm", 0), 0) * scale**2
    x_ohm = z_ohm / hypot(1, rx)
    return {
        "id": f"switch_{switch.index}",
        "from_bus": conversion.buses[start]["id"],
        "to_bus": conversion.buses[end]["id"],
        "r_ohm": rx * x_ohm,
        "x_ohm": x_ohm,
        "failures_per_year": 0,
        "max_i_a": 1000 * switch.limit("in_ka") / scale,
    }


def _add(conversion: Conversion, switch: Element, branch: str, bus: str) -> None:
    type_ = switch.text("type")
    family = type_.lower().partition("_")[0]
    kind = _KINDS.get(family, "switch")
    if not {"kind", "control"} <= switch.cells.keys():
        conversion.switch_types[type_] = kind
    conversion.add(
        "switches",
        switch,
        branch=branch,
        bus=bus,
        closed=switch.flag("closed", True),
        kind=kind,
        control="remote" if kind == "breaker" else "manual",
    )
