"""What stands at one bus: sources, loads, generation and shunts."""

from collections.abc import Callable
from math import hypot, nan, sqrt
from typing import Any

from gridheal.scenarios.networks.conversion.controls import out_of_bounds
from gridheal.scenarios.networks.conversion.imported import tidy
from gridheal.scenarios.networks.pandapower.conversion import Conversion, Row
from gridheal.scenarios.networks.pandapower.tables import Element


def _add_source(conversion: Conversion, source: Element, bus: str) -> None:
    vm_pu = source.positive("vm_pu")
    sk_mva = source.limit("s_sc_max_mva")
    for other in conversion.out.rows["sources"]:
        if other["bus"] == bus:
            if other["vm_pu"] != vm_pu:
                raise source.error("vm_pu", f"differs from that of {other['id']} at the same bus")
            conversion.out.note("left out, as its bus already has a source", str(source))
            return
    rx = source.number("rx_max", 0.1)
    r0x0 = source.number("r0x0_max", nan)
    x0_x1 = source.number("x0x_max", nan)
    z0_x0 = hypot(1, source.number("r0x0_max", rx))
    z1_x1 = hypot(1, rx)
    conversion.add(
        "sources",
        source,
        bus=bus,
        vm_pu=vm_pu,
        sk_mva=sk_mva,
        rx_ratio=rx,
        z0_z1_ratio=x0_x1 * z0_x0 / z1_x1,
        r0x0_ratio=r0x0,
    )


def _add_gen(conversion: Conversion, gen: Element, bus: str) -> Row | None:
    """Add a gen. Returns its row, if its reactive power is still to be found."""
    if gen.flag("slack"):
        _add_source(conversion, gen, bus)
        conversion.out.note("a slack gen is taken as a source without a limit", str(gen))
        return None
    kw = 1000 * gen.number("p_mw") * gen.number("scaling", 1)
    if kw < 0:
        raise gen.error("p_mw", "a gen that draws power is not supported; make it a load")
    gen.positive("vm_pu")  # checked now, so that it is reported with the other problems
    return _give(conversion, gen, bus, complex(kw))


def _add_load(conversion: Conversion, load: Element, bus: str) -> None:
    z_share, z_share_q = _shares(load, "z")
    i_share, i_share_q = _shares(load, "i")
    shares = {
        "z_share": z_share,
        "z_share_q": z_share_q,
        "i_share": i_share,
        "i_share_q": i_share_q,
    }
    if z_share_q == z_share and i_share_q == i_share:
        del shares["z_share_q"], shares["i_share_q"]
    _draw(conversion, load, bus, _kva(load), **shares)


def _shares(load: Element, part: str) -> tuple[float, float]:
    """The share of constant impedance (`z`) or current (`i`) in a load's P and in its Q."""
    of_both = load.number(f"const_{part}_percent", 0)  # before pandapower 3.1
    of_p = load.number(f"const_{part}_p_percent", of_both)
    of_q = load.number(f"const_{part}_q_percent", of_both)
    return of_p / 100, of_q / 100


def _add_sgen(conversion: Conversion, sgen: Element, bus: str) -> None:
    _give(conversion, sgen, bus, _kva(sgen))


def _add_storage(conversion: Conversion, storage: Element, bus: str) -> None:
    _give(conversion, storage, bus, -_kva(storage))
    conversion.out.note("storage is held at its present power", str(storage))


def _add_motor(conversion: Conversion, motor: Element, bus: str) -> None:
    cos_phi = motor.positive("cos_phi")
    if cos_phi > 1:
        raise motor.error("cos_phi", f"must be at most 1, but is {cos_phi:g}")
    share = motor.number("loading_percent", 100) / motor.positive("efficiency_percent", 100)
    kw = 1000 * motor.number("pn_mech_mw") * share * motor.number("scaling", 1)
    tan_phi = sqrt(1 / cos_phi**2 - 1)
    _draw(conversion, motor, bus, complex(kw, abs(kw) * tan_phi))


def _add_asymmetric(conversion: Conversion, element: Element, bus: str) -> None:
    kva = sum(_kva(element, f"p_{phase}_mw", f"q_{phase}_mvar") for phase in "abc")
    if element.table == "asymmetric_load":
        _draw(conversion, element, bus, kva)
    else:
        _give(conversion, element, bus, kva)
    conversion.out.note("taken as balanced, at the sum of its phases, as in runpp", str(element))


def _add_shunt(conversion: Conversion, shunt: Element, bus: str) -> None:
    bus_kv = conversion.given_kv[conversion.bus(shunt)]
    rated = shunt
    steps = shunt.number("step", 1)
    switching = _switching(conversion, shunt, bus)
    closed = shunt.flag("in_service", True)
    if switching and not steps:
        closed = False
        steps = 1
    if shunt.flag("step_dependency_table"):
        rated = _row_of_step(conversion, shunt, steps)
        steps = 1  # the row holds the power of all the steps
    kva = 1000 * complex(rated.number("p_mw", 0), rated.number("q_mvar"))
    voltage_ratio = bus_kv / shunt.positive("vn_kv", bus_kv)
    _add_admittance(conversion, shunt, bus, kva * steps * voltage_ratio**2, closed, switching)


def _switching(conversion: Conversion, shunt: Element, bus: str) -> Row:
    """The cells for a shunt's controller, if it has one that the table can hold."""
    controller = conversion.controllers.get(("shunt", shunt.index))
    if controller is None or not shunt.flag("in_service", True):
        return {}
    assert controller.bus is not None
    assert controller.band_pu is not None
    sensed = conversion.buses.get(controller.bus)
    has_one_step = shunt.number("max_step", 1) == 1 and shunt.number("step", 1) in (0, 1)
    cells: Row = {
        "on_pu": tidy(controller.set_pu - controller.band_pu / 2),
        "off_pu": tidy(controller.set_pu + controller.band_pu / 2),
    }
    if not has_one_step or shunt.number("q_mvar", 0) >= 0:
        what = "only a capacitor with one step can be switched, so these stay at their step"
    elif sensed is None or out_of_bounds("capacitors", cells):
        what = "the controllers of these have no bus or voltage to hold, so they stay at their step"
    else:
        what = "these switch in every flow, where runpp needs run_control=True"
        conversion.out.note(what, str(shunt))
        # pandapower moves shunts and taps together, so this is the usual delay of a regulator.
        return cells | {"sensed_bus": "" if sensed["id"] == bus else sensed["id"], "delay_s": 15}
    conversion.out.note(what, str(shunt))
    return {}


def _row_of_step(conversion: Conversion, shunt: Element, step: float) -> Element:
    wanted = (shunt.number("id_characteristic_table"), step)
    found = []
    for row in conversion.net.rows("shunt_characteristic_table"):
        key = (row.number("id_characteristic"), row.number("step"))
        if key == wanted:
            found.append(row)
    if not found:
        raise shunt.error("step", "shunt_characteristic_table has no row for this step")
    return found[0]


def _add_ward(conversion: Conversion, ward: Element, bus: str) -> None:
    constant_power = complex(ward.number("ps_mw"), ward.number("qs_mvar"))
    _draw(conversion, ward, bus, 1000 * constant_power)
    constant_impedance = complex(ward.number("pz_mw"), ward.number("qz_mvar"))
    _add_admittance(conversion, ward, bus, 1000 * constant_impedance)


def _add_admittance(
    conversion: Conversion,
    element: Element,
    bus: str,
    kva: complex,
    closed: bool = True,
    switching: Row | None = None,
) -> None:
    row = conversion.add("capacitors", element, bus=bus, q_kvar=-kva.imag, closed=closed)
    row |= switching or {}
    if kva.real and switching:
        conversion.out.note("the real power of these stays as it is when they switch", str(element))
    if kva.real and closed:
        load = conversion.out.add(
            "loads",
            id=f"{row['id']}_losses",
            bus=bus,
            p_kw=kva.real,
            z_share=1,
            customers=0,
            priority=0,
        )
        conversion.shunt_losses.add(load["id"])
        conversion.out.note("a shunt's real power is a load without customers", str(element))


def _kva(element: Element, p: str = "p_mw", q: str = "q_mvar") -> complex:
    mva = complex(element.number(p), element.number(q))
    return 1000 * mva * element.number("scaling", 1)


def _draw(conversion: Conversion, element: Element, bus: str, kva: complex, **cells: Any) -> Row:
    """Add a load that draws this power."""
    return conversion.add("loads", element, bus=bus, p_kw=kva.real, q_kvar=kva.imag, **cells)


def _give(conversion: Conversion, element: Element, bus: str, kva: complex) -> Row:
    """Add a generator that gives this power, or a load if its real part is negative."""
    if kva.real < 0:
        conversion.out.note("draws power, and is a load without customers", str(element))
        return _draw(conversion, element, bus, -kva, customers=0)
    cells = {
        "p_kw": abs(kva.real),
        "q_kvar": kva.imag,
        "rating_kva": 1000 * element.limit("sn_mva"),
    }
    if element.cells.get("grid_forming") is True:
        cells["energy_kwh"] = 1000 * element.limit("max_e_mwh")
    return conversion.add("generators", element, bus=bus, **cells)


# Only that of a gen gives a row back.
AT_A_BUS: dict[str, Callable[[Conversion, Element, str], Row | None]] = {
    "ext_grid": _add_source,
    "gen": _add_gen,
    "load": _add_load,
    "sgen": _add_sgen,
    "storage": _add_storage,
    "motor": _add_motor,
    "asymmetric_load": _add_asymmetric,
    "asymmetric_sgen": _add_asymmetric,
    "shunt": _add_shunt,
    "ward": _add_ward,
}
