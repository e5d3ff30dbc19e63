"""Says where a default of OpenDSS stands in for data of a source, a load or a generator."""

from collections.abc import Iterator

from gridheal.scenarios.networks.opendss.circuit import Circuit, Element
from gridheal.scenarios.networks.opendss.power import shape_of

_CVR = 4  # of the load models
_IMPEDANCE = ("r1", "x1", "z1", "puz1")
_ZERO_IMPEDANCE = ("r0", "x0", "z0", "puz0")

# A default's description, and the properties of which any one replaces it.
Default = tuple[str, tuple[str, ...]]


def note_defaults(circuit: Circuit, element: Element) -> None:
    """Notes each default that reaches the tables, unless it is also gridheal's own."""
    stated = set(element.own)
    if element.kind == "vsource":
        defaults = _of_source(stated)
    elif element.kind == "load":
        defaults = _of_load(circuit, element, stated)
    else:
        defaults = _of_unit(circuit, element)
    for what, properties in defaults:
        if stated.isdisjoint(properties):
            circuit.out.note(f"OpenDSS's default {what} is used", str(element))


def _of_source(stated: set[str]) -> Iterator[Default]:
    yield "voltage of 115 kV", ("basekv",)
    level = ("mvasc3", "isc3", *_IMPEDANCE)
    yield "short-circuit level", level
    if stated.isdisjoint(level):
        return
    yield "X/R ratio", ("x1r1", "z1", "puz1", "r1")
    if "r1" in stated:
        yield "source reactance", ("x1", "z1", "puz1")
    yield "zero-sequence impedance", ("mvasc1", "isc1", *_ZERO_IMPEDANCE)
    if not stated.isdisjoint(("mvasc1", "isc1")) and "x1r1" in stated:
        yield "X/R ratio", ("x0r0", *_ZERO_IMPEDANCE)


def _of_load(circuit: Circuit, load: Element, stated: set[str]) -> Iterator[Default]:
    shape = shape_of(circuit, load)
    if not (shape and shape["actual"]):
        yield "load of 10 kW", ("kw", "kva", "xfkva", "kwh")
        yield "power factor of 0.88", ("pf", "kvar")
    if "XfkVA" in load.given and "xfkva" in stated and load.values["AllocationFactor"] == 0.5:
        yield "allocation factor of 0.5", ("allocationfactor",)
    if "kWh" in load.given and "kwh" in stated and load.values["CFactor"] == 4:
        yield "peak of 4 times the mean load", ("cfactor",)
    if load.values["Model"] == _CVR:
        yield "CVR factor", ("cvrwatts",)
        if "cvrwatts" in stated:
            yield "CVR factor", ("cvrvars",)
    yield "rated voltage of 12.47 kV", ("kv",)
    yield "voltage band of 0.95 to 1.05 pu", ("vminpu", "vmaxpu")
    if "vmaxpu" in stated:
        yield "lower voltage of 0.95 pu", ("vminpu",)
    if "vminpu" in stated:
        yield "upper voltage of 1.05 pu", ("vmaxpu",)


def _of_unit(circuit: Circuit, unit: Element) -> Iterator[Default]:
    shape = shape_of(circuit, unit)
    if unit.kind == "generator" and not (shape and shape["actual"]):
        yield "output of 1,000 kW", ("kw",)
        yield "reactive output", ("pf", "kvar")
    elif unit.kind == "pvsystem":
        yield "array of 500 kW", ("pmpp",)
        yield "inverter of 500 kVA", ("kva",)
        if shape:
            yield "cut-in at 20% of the inverter's rating", ("%cutin", "%cutout")
        else:
            yield "of full sun", ("irradiance",)
    elif unit.kind == "storage":
        yield "rating of 25 kW", ("kwrated", "kw")
    elif unit.kind == "indmach012":
        yield "power of 1,000 kW", ("kw",)
