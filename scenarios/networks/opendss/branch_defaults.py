"""Says where a default of OpenDSS stands in for data of a branch, a capacitor or a reactor."""

from collections import defaultdict
from collections.abc import Iterator

from gridheal.scenarios.networks.opendss.circuit import WOUND, Circuit, Element
from gridheal.simulator.errors import some

# For each class: a datum, and the properties of which any one states it.
_LINE = {
    "R1": "r1 rmatrix",
    "X1": "x1 xmatrix",
    "R0": "r0 rmatrix",
    "X0": "x0 xmatrix",
    "charging": "c1 b1 cmatrix",
}
_TRANSFORMER = {
    "kV": "kv kvs",
    "kVA": "kva kvas",
    "%R": "%r %rs %loadloss",
    "XHL": "xhl x12 xhx xscarray",
    "XHT": "xht x13 xscarray",
    "XLT": "xlt x23 xxt xscarray",
}
_SHUNT = "cuf cmatrix r x z z1 lmh rmatrix xmatrix"
_NEEDED = {
    "line": _LINE,
    "transformer": _TRANSFORMER,
    "autotrans": _TRANSFORMER,
    "capacitor": {"kV": f"kv {_SHUNT}", "kvar": f"kvar {_SHUNT}"},
    "reactor": {"kV": f"kv {_SHUNT}", "kvar": f"kvar {_SHUNT}"},
}


def note_branch_defaults(circuit: Circuit) -> None:
    """Make one note of all the data that are missing, and of the elements that lack them."""
    lacking: dict[tuple[str, str], list[str]] = defaultdict(list)
    for element in circuit.elements:
        if not element.nodes:
            continue
        missing = ", ".join(_missing(element))
        if missing:
            lacking[element.kind, missing].append(str(element))
    parts = [f"{missing} of {some(names, 1)}" for (_, missing), names in lacking.items()]
    if parts:
        circuit.out.note(f"the defaults of OpenDSS are used for {'; '.join(parts)}")


def _missing(element: Element) -> Iterator[str]:
    stated = element.stated
    if (
        element.kind not in _NEEDED
        or element.is_switch
        or "geometry" in stated
        or "spacing" in stated
    ):
        return
    needless: tuple[str, ...] = ()
    if element.kind == "line" and element.phases == 1:
        needless = ("R0", "X0")
    elif element.kind in WOUND and len(element.buses) == 2:
        needless = ("XHT", "XLT")
    for datum, properties in _NEEDED[element.kind].items():
        if datum not in needless and stated.keys().isdisjoint(properties.split()):
            yield datum
