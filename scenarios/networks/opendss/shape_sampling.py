"""Takes from the engine the shapes that loads, generators and sources follow, hour by hour.

The first value of a day is the one that OpenDSS solves at 1:00, and stands for the hour before.
"""

import json
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]  # as in `compiled`, whose import of numba would delay the engine's process

_YEAR_H = 8760
_LEAP_YEAR_H = 8784
_PERIODS_H = (24, 168)
_FULL = 1  # a flag of the engine's JSON
_SHAPED = ("load", "generator", "pvsystem", "vsource")
_PROPERTIES = ("Yearly", "Daily", "Duty")
# In each mode, an element follows the first of these shapes that it has.
_FOLLOWED = {
    "yearly": ("Yearly",),
    "daily": ("Daily",),
    "peakday": ("Daily",),
    "dutycycle": ("Duty", "Daily"),
    "duty": ("Duty", "Daily"),
}
_UNTIMED = ("Yearly", "Daily")


class _Points(NamedTuple):
    """A shape as the script gives it. Without an interval, each value has its own hour."""

    values: Array
    interval_h: float
    hours: Array
    stepwise: bool = False

    @property
    def period_h(self) -> float:
        return float(len(self.values) * self.interval_h or self.hours[-1])

    def at(self, hours: Array) -> Array:
        """The nearest point of a regular shape, or the line between those of another."""
        if self.interval_h > 0 or len(self.values) == 1:
            numbers = np.round(hours / (self.interval_h or 1)).astype(np.int64)
            return np.asarray(self.values[(numbers - 1) % len(self.values)])
        hours = np.where(hours > self.period_h, hours % (self.period_h or 1), hours)
        if self.stepwise:
            latest = np.searchsorted(self.hours, hours + 1e-5) - 1
            return np.asarray(self.values[latest])
        if self.hours[0] > 0:  # the period begins with the value at which it ends
            return np.asarray(np.interp(hours, [0, *self.hours], [self.values[-1], *self.values]))
        return np.asarray(np.interp(hours, self.hours, self.values))


def shapes_of(
    dss: Any, elements: list[dict[str, Any]], note: Callable[..., None]
) -> dict[str, Any]:
    """The mode, each shape that is followed, and which element follows which.

    A shape has the `hourly` values, and the one at the `solved` hour, which a snapshot lacks.
    """
    mode = dss.Solution.ModeID().lower()
    shape_class = mode
    if mode == "time":
        dss("get loadshapeclass")
        shape_class = dss.Text.Result().strip().lower()
    hour = dss.Solution.DblHour() if shape_class in _FOLLOWED else None
    if hour is not None:
        note(f"p_kw is the power at hour {hour:g}, the last that it solves in {mode} mode")
    shapes: dict[str, dict[str, Any] | None] = {}
    followed: dict[str, dict[str, str]] = {}
    for element in elements:
        if element["kind"] not in _SHAPED or "values" not in element:
            continue
        own = {}
        for kind, name in _followed_by(element, shape_class):
            shape = f"{kind}.{name}"
            own[kind] = shape
            if shape not in shapes:
                shapes[shape] = _sampled(dss, kind, name, hour, note)
        followed[f"{element['kind']}.{element['name']}"] = own
        if "loadshape" not in own and any(element["values"][key] for key in _PROPERTIES):
            note("the shapes of these are for another mode, and are left out", element["name"])
    return {"mode": mode, "shapes": shapes, "followed": followed}


def _followed_by(element: dict[str, Any], shape_class: str) -> Iterator[tuple[str, str]]:
    """The class and name of its shape of power, and of temperature."""
    keys = _FOLLOWED.get(shape_class, _UNTIMED)
    if element["kind"] == "pvsystem" and shape_class == "yearly":
        keys = _UNTIMED
    for kind, prefix in (("loadshape", ""), ("tshape", "T")):
        for key in keys:
            name = element["values"].get(prefix + key)
            if name:
                yield kind, name.lower()
                break


def _sampled(
    dss: Any, kind: str, name: str, hour: float | None, note: Callable[..., None]
) -> dict[str, Any] | None:
    """Its values of `p`, and of `q` if it has any. None for a shape without points."""
    described = _properties_of(dss, kind, name)
    p_values = described.get("Mult") or described.get("Temp")
    if not p_values or not (described["Interval"] or described["Hour"]):
        note("these shapes have no points, and are left out", name)
        return None
    sampled: dict[str, Any] = {"name": name, "actual": described.get("UseActual", False)}
    points = {"p": _points_of(described, p_values)}
    if described.get("QMult"):
        points["q"] = _points_of(described, described["QMult"])
    period_h = points["p"].period_h
    if len(p_values) > max(period_h + 1, 1.5):
        note("of these shapes, only the value at each whole hour is kept", name)
    if period_h > _LEAP_YEAR_H:
        note("of these shapes, only the first year is kept", name)
    year_h = _LEAP_YEAR_H if period_h == _LEAP_YEAR_H else _YEAR_H
    hours = np.arange(1.0, 1 + year_h)
    hourly = {key: each.at(hours) for key, each in points.items()}
    length = max(map(_period, hourly.values()))
    sampled["hourly"] = {key: values[:length].tolist() for key, values in hourly.items()}
    if hour is not None:
        sampled["solved"] = {
            key: float(each.at(np.array([hour]))[0]) for key, each in points.items()
        }
    return sampled


def _properties_of(dss: Any, kind: str, name: str) -> dict[str, Any]:
    dss.Basic.SetActiveClass(kind)
    dss.ActiveClass.Name(name)
    try:
        properties: dict[str, Any] = json.loads(dss.Element.ToJSON(_FULL))
    except dss.DSSException:  # it cannot work out the mean of no points
        return {}
    return properties


def _points_of(shape: dict[str, Any], values: list[float]) -> _Points:
    return _Points(
        values=np.array(values, float),
        interval_h=shape["Interval"],
        hours=np.array(shape["Hour"] or [0.0]),
        stepwise=shape.get("Interpolation") == "Edge",
    )


def _period(hourly: Array) -> int:
    """A day or a week, if the values repeat that often."""
    for hours in _PERIODS_H:
        if np.allclose(hourly[hours:], hourly[:-hours], rtol=1e-9, atol=0):
            return hours
    return len(hourly)
