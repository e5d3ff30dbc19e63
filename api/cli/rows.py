"""The small tables of a power flow and of a restoration plan, with every cell as text."""

from collections.abc import Mapping
from typing import Any

from gridheal.analysis.report.wording import number

Rows = list[dict[str, str]]


def control_rows(summary: Mapping[str, Any]) -> Rows:
    """A row for each tap and each switched bank, with where it has ended."""
    return [
        {
            "Control": f"{control['kind']} {control['element']}",
            "Phases": control["phases"],
            "Normal": _position(control["kind"], control["normal_position"]),
            "Now": _position(control["kind"], control["position"]),
            "": "at the end of its range" if control["at_limit"] else "",
        }
        for control in summary["controls"]
    ]


def left_dark_rows(summary: Mapping[str, Any]) -> Rows:
    """A row for each area of healthy load that stays dark."""
    return [
        {
            "Left dark (kW)": number(area["kw"], 1),
            "Customers": f"{area['customers']:,}",
            "Reason": area["reason"],
        }
        for area in summary["left_dark"]
    ]


def _position(kind: str, position: float) -> str:
    if kind == "capacitor":
        return "on" if position else "off"
    return f"{position:+z.3f}%"
