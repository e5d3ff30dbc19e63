"""The windings of a transformer, and what its tap changers do to their turns."""

from cmath import rect
from dataclasses import dataclass, replace
from functools import partial
from math import asin, isnan, nan, radians

from gridheal.scenarios.networks.pandapower.conversion import Conversion
from gridheal.scenarios.networks.pandapower.tables import Element


@dataclass(frozen=True)
class Winding:
    """One side of a transformer: its bus, its rated voltage and its tap."""

    bus: str
    bus_kv: float
    rated_kv: float
    turns: complex = 1  # over those at the neutral tap
    connection: str | None = None


def at_its_tap(conversion: Conversion, trafo: Element) -> Element:
    """With the figures that a table gives for its tap position in place of its own."""
    if trafo.flag("tap_dependent_impedance"):
        conversion.out.note("the change of impedance with the tap is left out", str(trafo))
    if not trafo.flag("tap_dependency_table"):
        return trafo
    wanted = trafo.number("id_characteristic_table"), trafo.number("tap_pos")
    for step in conversion.net.rows("trafo_characteristic_table"):
        if (step.number("id_characteristic"), step.number("step")) == wanted:
            used = ("vk", "voltage_ratio", "angle_deg")
            figures = {name: value for name, value in step.cells.items() if name.startswith(used)}
            return replace(trafo, cells={**trafo.cells, **figures})
    raise trafo.error("tap_pos", "trafo_characteristic_table has no row for this position")


def winding_of(conversion: Conversion, trafo: Element, side: str) -> Winding:
    """One side of a transformer, at its present taps."""
    bus = conversion.bus(trafo, f"{side}_bus")
    turns = complex(1)
    for tap in ("tap", "tap2"):
        if trafo.text(f"{tap}_side") == side:
            turns *= _turns(conversion, trafo, tap)
    rated_kv = trafo.positive(f"vn_{side}_kv") * conversion.rebased(bus)
    row = conversion.buses[bus]
    return Winding(bus=row["id"], bus_kv=row["vn_kv"], rated_kv=rated_kv, turns=turns)


def _turns(conversion: Conversion, trafo: Element, tap: str) -> complex:
    """The factor by which a tap changer, `tap` or `tap2`, changes its winding's voltage."""
    if tap == "tap" and trafo.flag("tap_dependency_table"):
        ratio = trafo.positive("voltage_ratio")
        return rect(ratio, radians(trafo.number("angle_deg", 0)))
    kind = _changer_type(conversion, trafo, tap)
    neutral = trafo.number(f"{tap}_neutral", nan)
    position = trafo.number(f"{tap}_pos", 0 if isnan(neutral) else neutral)
    steps = position - neutral
    if steps == 0 or (isnan(neutral) and position == 0):
        return 1
    if isnan(neutral) or kind not in ("Ratio", "Symmetrical", "Ideal"):
        needed = f"{tap}_neutral" if isnan(neutral) else f'a {tap}_changer_type such as "Ratio"'
        what = f"{tap}_pos has no effect without {needed}, as in runpp"
        conversion.out.note(what, str(trafo))
        return 1
    added = steps * trafo.number(f"{tap}_step_percent", 0) / 100
    angle = radians(trafo.number(f"{tap}_step_degree", 0))
    if abs(added) >= 1:
        raise trafo.error(f"{tap}_pos", f"changes the voltage by {100 * added:g}%")
    if kind != "Ideal":
        return 1 + rect(added, angle)
    # An ideal phase shifter states its step either as an angle or as a percentage.
    shift = steps * angle
    if not shift:
        shift = 2 * asin(added / 2)
    return rect(1, shift)


def _changer_type(conversion: Conversion, trafo: Element, tap: str) -> str:
    has = partial(conversion.net.has_column, trafo.table)
    if has(f"{tap}_phase_shifter") and not has(f"{tap}_changer_type"):  # before pandapower 3
        return "Ideal" if trafo.flag(f"{tap}_phase_shifter") else "Ratio"
    return trafo.text(f"{tap}_changer_type")


def can_change_ratio(conversion: Conversion, trafo: Element) -> bool:
    """Whether the position of its first tap changer has an effect on the ratio."""
    if trafo.flag("tap_dependency_table"):
        return True
    has_neutral = "tap_neutral" in trafo.cells
    return has_neutral and _changer_type(conversion, trafo, "tap") in ("Ratio", "Symmetrical")


def turns_at(conversion: Conversion, trafo: Element, position: float) -> float:
    """The turns of the winding with the first tap changer, if that were at this position."""
    cells = {**trafo.cells, "tap_pos": position, "tap_dependent_impedance": False}
    moved = at_its_tap(conversion, replace(trafo, cells=cells))
    return abs(winding_of(conversion, moved, trafo.text("tap_side")).turns)
