"""Turns a power that changes by the hour into rows that each have one power and one profile."""

from typing import NamedTuple

import numpy as np

from gridheal.scenarios.networks.conversion.imported import Imported
from gridheal.simulator.compiled import Array
from gridheal.simulator.network.load_shapes import CONSTANT
from gridheal.simulator.network.sheet import column_name

_LEAST_SHARE = 1e-6  # of its peak: what stands for no power, of which there can be no multiple
_KVAR_EXACT = 1e-4  # of the peak kVA
_KVAR_NEAR = 0.2  # likewise; beyond it, the kvar get rows of their own
_DAY_H = 24


class Part(NamedTuple):
    """The power of one row in kW + j kvar, its profile, and the ending of its ID."""

    kva: complex
    profile: str = ""
    suffix: str = ""


class Profiles:
    """Writes the table `load_shapes`, in which equal profiles are held once."""

    def __init__(self, out: Imported) -> None:
        self._out = out
        self._names: dict[bytes, str] = {}
        self._taken = {"", CONSTANT}

    def parts(self, element: str, solved: complex, hourly: Array | None, shape: str) -> list[Part]:
        """The rows that add up to `solved`, and with their profiles to `hourly`.

        One is enough, unless the kW change their sign, or the kvar go their own way.
        """
        if hourly is None or not (hourly != solved).any():
            return [Part(solved)]
        ratio = self._kvar_per_kw(element, solved, hourly)
        parts = []
        for kw, factors, suffix in _by_sign(solved.real, hourly.real):
            kvar = kw * (ratio or 0.0)
            profile = self._name(shape, factors)
            parts.append(Part(complex(kw, kvar), profile, suffix))
        if parts and abs(solved.real) < abs(parts[0].kva.real):
            what = "these have no power at the solved hour, so p_kw is a millionth of their peak"
            self._out.note(what, element)
        if len(parts) > 1:
            self._out.note("these both draw and give power, and have a row for each", element)
        parts = parts or [Part(0j)]
        if ratio is None:
            self._out.note("the kvar of these do not follow their kW, and have own rows", element)
            for kvar, factors, suffix in _by_sign(solved.imag, hourly.imag):
                profile = self._name(f"{shape}_kvar", factors)
                parts.append(Part(complex(0, kvar), profile, f".kvar{suffix}"))
        return parts

    def _kvar_per_kw(self, element: str, solved: complex, hourly: Array) -> float | None:
        """The ratio that is right at the solved hour and near enough at the others, if any is."""
        peak_hour = abs(hourly.real).argmax()
        peak_kw = hourly.real[peak_hour]
        peak_kva = max(abs(hourly).max(), abs(solved))
        if abs(solved.real) > _LEAST_SHARE * peak_kva:
            ratio = solved.imag / solved.real
        elif peak_kw and abs(solved.imag) <= _LEAST_SHARE * peak_kva:
            ratio = float(hourly.imag[peak_hour] / peak_kw)
        else:
            return None
        error = abs(hourly.imag - ratio * hourly.real).max() / peak_kva
        if error > _KVAR_NEAR:
            return None
        if error > _KVAR_EXACT:
            self._out.note("these keep one power factor in every hour", element)
        return ratio

    def _name(self, shape: str, factors: Array) -> str:
        """The name of the profile with these factors, which is written if it is new."""
        rounded = factors.astype(np.float32)
        if (rounded == 1).all():
            return ""
        key = shape.encode() + rounded.tobytes()
        if key not in self._names:
            name = self._take_name(shape)
            self._names[key] = name
            self._write(name, factors)
        return self._names[key]

    def _take_name(self, shape: str) -> str:
        """The shape's name, with a number after it if that is taken."""
        name = shape
        number = 1
        while column_name(name) in self._taken:
            number += 1
            name = f"{shape}_{number}"
        self._taken.add(column_name(name))
        return name

    def _write(self, name: str, factors: Array) -> None:
        """Add a profile to the table, one day in each row."""
        texts = [f"{factor:.8g}" for factor in factors.tolist()]
        for hour in range(0, len(texts), _DAY_H):
            day = " ".join(texts[hour : hour + _DAY_H])
            self._out.add("load_shapes", profile=name, hour=hour, factors=day)


def _by_sign(solved: float, hourly: Array) -> list[tuple[float, Array, str]]:
    """A power, its factors and the ending of an ID, for each sign that occurs, positive first."""
    found: list[tuple[float, Array, str]] = []
    for sign in (1, -1):
        own = np.where(sign * hourly > 0, sign * hourly, 0.0)
        size = max(sign * solved, _LEAST_SHARE * own.max())
        if size > 0:
            found.append((float(sign * size), own / size, ".reverse" if found else ""))
    return found
