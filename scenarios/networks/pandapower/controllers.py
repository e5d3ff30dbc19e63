"""Finds what the controllers of a net ask of its transformers and shunts.

A controller is read as plain data: the name of its class, and its attributes.
"""

import json
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from gridheal.scenarios.networks.conversion.imported import Imported
from gridheal.scenarios.networks.pandapower.tables import Element, Net, plain
from gridheal.simulator.errors import InputError

Place = tuple[str, int]  # a table, and an index in it

# Before pandapower 3, some attributes had other names.
_OLD_NAMES = {"element_index": "tid", "element": "trafotable"}
_USUAL_TOLERANCE = 1e-3


@dataclass(frozen=True)
class Controller:
    """What a controller holds: the voltage of a transformer's side, or of a bus."""

    name: str
    set_pu: float
    band_pu: float | None = None
    side: str = "lv"
    bus: int | None = None  # that of a shunt's controller
    is_continuous: bool = False


def controllers_of(net: Net, out: Imported) -> dict[Place, Controller]:
    """The controller of each element that has one. Those that are left out are noted."""
    found: dict[Place, Controller] = {}
    levels = set()
    for row in net.rows("controller"):
        if not row.flag("in_service", True):
            out.note("controller out of service, and left out", str(row))
            continue
        kind, attributes = _described(net.raw_cell("controller", row.index, "object"))
        own = {}
        with suppress(InputError, ValueError, TypeError, LookupError):
            own = dict(_controllers(row, kind, attributes))
        if not own:
            what = "these controllers are left out, so what they set stays as it is"
            out.note(what, f"{row} ({kind:.40})" if kind else str(row))
            continue
        levels.add(str(row.cells.get("level")))
        if attributes.get("check_tap_bounds") is False:
            out.note("these keep to tap_min and tap_max, despite check_tap_bounds", str(row))
        for (table, index), controller in own.items():
            if not net.has_row(table, index):
                out.note("these control an element that the net lacks, and are left out", str(row))
            elif found.setdefault((table, index), controller) is not controller:
                out.note("an element follows only its first controller, and not these", str(row))
    if len(levels) > 1:
        out.note("the controllers act together, whatever their level")
    return found


def _described(thing: Any) -> tuple[str, Mapping[str, Any]]:
    """The class and the attributes of a controller, which is live or as JSON has it."""
    if not isinstance(thing, dict):
        return type(thing).__name__, getattr(thing, "__dict__", {})
    attributes = thing.get("_object")
    if isinstance(attributes, str):
        with suppress(ValueError, RecursionError):
            attributes = json.loads(attributes)
    return plain(str(thing.get("_class", ""))), attributes if isinstance(attributes, dict) else {}


def _controllers(
    row: Element, kind: str, attributes: Mapping[str, Any]
) -> Iterator[tuple[Place, Controller]]:
    """What a row asks of each of its elements. There is nothing for an unknown class."""
    name = str(row)
    if kind == "DiscreteShuntController":
        for own in _for_each(row, attributes, "shunt_index"):
            band_pu = 2 * own.positive("tol", _USUAL_TOLERANCE)
            bus = own.reference("controlled_bus")
            controller = Controller(name, own.positive("vm_set_pu"), band_pu, bus=bus)
            yield ("shunt", own.reference("shunt_index")), controller
    if kind not in ("DiscreteTapControl", "ContinuousTapControl"):
        return
    renamed = {new: attributes[old] for new, old in _OLD_NAMES.items() if old in attributes}
    for own in _for_each(row, renamed | dict(attributes), "element_index"):
        is_continuous = kind == "ContinuousTapControl"
        if is_continuous:
            set_pu = own.positive("vm_set_pu")
            band_pu = 2 * own.positive("tol", _USUAL_TOLERANCE) * set_pu
        else:
            lower = own.positive("vm_lower_pu")
            upper = own.positive("vm_upper_pu")
            set_pu = (lower + upper) / 2
            band_pu = upper - lower
        side = own.text("side") or "lv"
        table = "trafo3w" if own.text("element") == "trafo3w" else "trafo"
        controller = Controller(name, set_pu, band_pu, side, is_continuous=is_continuous)
        yield (table, own.reference("element_index")), controller


def _for_each(row: Element, attributes: Mapping[str, Any], index: str) -> Iterator[Element]:
    """The attributes for each element that `index` names. Any of them may be a list."""
    used = (index, "element", "side", "tol", "controlled_bus")
    names = [name for name in attributes if name in used or name.startswith("vm_")]
    lists = {name: _as_list(attributes[name]) for name in names}
    for position in range(len(lists[index])):
        cells = {name: own[position if len(own) > 1 else 0] for name, own in lists.items() if own}
        filled = {name: value for name, value in cells.items() if value is not None}
        yield Element(row.file, row.table, row.index, filled)


def _as_list(value: Any) -> list[Any]:
    value = plain(value)
    if hasattr(value, "tolist"):
        value = value.tolist()
    values = value if isinstance(value, list | tuple) else [value]
    return [plain(each) for each in values]
