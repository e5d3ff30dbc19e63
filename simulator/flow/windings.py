"""A bank of single-phase units as a two-port, in per unit, seen from either side.

Rows of C turn a side's phase voltages into its units' voltages, and its transpose turns the units'
currents j into phase currents. They include the taps. With z the units' impedance:

    C_far V_far = C_near V_near - z j

Where the far side is a closed delta, its equations overdetermine V_far: a current circulates, which
the near side sees as a shunt. Where it has no earth, they leave V_far's common part open: a very
large impedance then lets whatever is connected to earth beyond it settle that.
"""

from functools import lru_cache
from math import sqrt
from typing import NamedTuple

import numpy as np
from scipy.linalg import null_space

from gridheal.simulator.compiled import Array
from gridheal.simulator.network.phasing import units_of

POSITIVE = np.exp(-2j * np.pi / 3 * np.arange(3))
PASSES = 0
EARTHS = 1
FLOATS = 2
"""What an edge does to the earthing of what it feeds."""

_STRAY = -1e6j  # the impedance to earth of a floating winding, on its own rating
_ZERO_SUM = null_space(np.ones((1, 3))).T


class Bank(NamedTuple):
    """A transformer, as a bank of single-phase units, in per unit."""

    connections: tuple[str, str]  # HV, LV
    phases: tuple[str, str]
    rated: tuple[float, float]  # the windings' voltages
    hv: float  # and those at their taps
    lv: tuple[float, ...]  # for each unit, or each leg of a centre tap
    z: complex  # on the bank's own rating
    y: complex  # the same, for magnetising
    size: float
    shift_degree: float | None
    common_phase: bool  # an open-delta regulator's, which passes straight through
    windings: tuple[complex, ...] = ()  # a centre tap's primary and legs, like `z`, if known


class Port(NamedTuple):
    """A bank seen from one side. With J arriving at the far side: V_far = gain V_near - z J."""

    gain: Array
    z: Array
    y_near: Array
    y_far: Array
    earthing: int
    per_rating: tuple[float, float]


@lru_cache(1 << 12)
def ports_of(bank: Bank) -> tuple[Port, Port]:
    """A bank's two ports: fed from the HV side, and from the LV side."""
    units = units_of(bank.connections[0], bank.phases[0])
    hv, lv = (_incidence(*side) for side in zip(bank.connections, bank.phases, strict=True))
    if units == 3:
        lv = _shifted(hv, lv, bank.shift_degree)
    ratings = tuple(
        units * rated / (3 * bank.size * _terminal_share(side))
        for side, rated in zip((hv, lv), bank.rated, strict=True)
    )
    hv = hv / bank.hv
    lv = lv / np.array(bank.lv)[:, None]
    per_unit = units / (3 * bank.size)
    z = np.eye(units) * bank.z * per_unit
    half = bank.y * 3 * bank.size / 2
    if bank.connections[1] == "centre_tap":
        primary, *legs = bank.windings or _interlaced(bank.z)
        z = (primary + np.diag(legs)) * per_unit
        hv = np.vstack([hv, hv])
        ratings = (ratings[0], 2 * ratings[1])
    shunts = [half / len(side) * side.T @ side for side in (hv, lv)]
    if "unearthed" in bank.connections:  # no unit can carry zero-sequence current
        hv = _ZERO_SUM @ hv
        lv = _ZERO_SUM @ lv
        z = z[:2, :2]
        shunts = [half / 3 * side.T @ side for side in (hv, lv)]
    if bank.common_phase:
        through = _incidence("wye", bank.phases[0][1])
        hv = np.vstack([hv, through])
        lv = np.vstack([lv, through])
        z = np.pad(z, (0, 1))
    high = (hv, shunts[0], ratings[0])
    low = (lv, shunts[1], ratings[1])
    return _port(high, low, z, bank), _port(low, high, z, bank)


def _interlaced(z: complex) -> tuple[complex, ...]:
    """The primary and legs of a centre tap with an interlaced core, after Kersting."""
    primary = complex(0.5 * z.real, 0.8 * z.imag)
    leg = 2 * (z - primary)
    return primary, leg, leg


def _incidence(connection: str, phases: str) -> Array:
    """The matrix C, which turns a side's phase voltages into its units' voltages."""
    rows = np.eye(3)[["abc".index(phase) for phase in phases]]
    if connection in ("wye", "unearthed"):
        return rows
    if connection == "centre_tap":
        return rows * [[1], [-1]]
    across = (rows - np.roll(rows, -1, axis=0)) / sqrt(3)
    return across[: units_of(connection, phases)]


def _shifted(hv: Array, lv: Array, lag_degree: float | None) -> Array:
    """The LV units in the order and sense that come nearest to this lag."""
    if lag_degree is None:
        lag_degree = 30.0 if (hv < 0).any() != (lv < 0).any() else 0.0
    choices = [sign * np.roll(lv, turn, axis=0) for sign in (1, -1) for turn in range(3)]
    wanted = POSITIVE * np.exp(-1j * np.radians(lag_degree + 1e-3))
    return min(choices, key=lambda rows: float(np.linalg.norm(rows @ wanted - hv @ POSITIVE)))


def _terminal_share(side: Array) -> float:
    """A terminal's rated current over a unit's."""
    return 1.0 if len(side) == 3 else float(abs(side).max())


def _port(
    near: tuple[Array, Array, float], far: tuple[Array, Array, float], z: Array, bank: Bank
) -> Port:
    """The port from one side to the other. Each side is its C, its shunt and 1 / its rating."""
    c_near, y_near, per_near = near
    c_far, y_far, per_far = far
    inverse = np.linalg.pinv(c_far)
    gain = inverse @ c_near
    series = inverse @ z @ inverse.T

    # The current that circulates in a closed delta is a shunt on the near side.
    round_about = null_space(c_far.T).T
    if round_about.size:
        driving = round_about @ c_near
        loop_z = round_about @ z @ round_about.T + 1e-12
        y_near = y_near + driving.T @ np.linalg.solve(loop_z, driving)

    unsettled = np.diag(abs(c_far).any(axis=0)) - inverse @ c_far
    passes_common_part = abs(gain.sum(axis=1)).max() > 1e-9
    if abs(unsettled).max() > 1e-9:
        earthing = FLOATS
        series = series + unsettled * _STRAY / bank.size
    elif passes_common_part and (bank.common_phase or (gain >= -1e-9).all()):
        earthing = PASSES
    else:
        earthing = EARTHS
    return Port(
        gain=np.where(abs(gain) < 1e-12, 0, gain),
        z=series,
        y_near=y_near,
        y_far=y_far,
        earthing=earthing,
        per_rating=(per_near, per_far),
    )
