"""Each switch's protection settings, with the defaults filled in."""

from collections.abc import Mapping
from dataclasses import dataclass
from math import inf, isnan
from typing import Any, NamedTuple

import pandas as pd

from gridheal.simulator.network.model import Network
from gridheal.simulator.protection.curves import Curve, Curves


class Current(NamedTuple):
    """The fault current that a device sees."""

    phase_a: float  # in the worst phase
    earth_a: float  # residual


class Element(NamedTuple):
    """An overcurrent element, for phase or earth current. `dial` multiplies the curve's time."""

    pickup_a: float
    curve: Curve
    dial: float


@dataclass(frozen=True)
class Reclosing:
    """The reclosing settings of devices whose table leaves them out."""

    reclosures: Mapping[str, int]  # by kind
    fast_trips: int
    dead_times_s: tuple[float, ...]
    reset_s: float
    fuse_saving: bool  # without it, no device makes fast trips
    like_reclosers: frozenset[int] = frozenset()  # breakers that reclose as often as those


@dataclass(frozen=True, slots=True)
class DeviceSettings:
    """How one switch trips, recloses and indicates a fault."""

    kind: str
    indicator: bool = False
    dead_times_s: tuple[float, ...] = ()  # one for each reclosure
    fast_trips: int = 0
    reset_s: float = 0.0
    counts: int = 0  # a sectionaliser's; 0 if it is ideally coordinated
    phase: Element | None = None
    earth: Element | None = None
    fast: tuple[Curve, float] | None = None  # with its dial
    instantaneous_a: float = inf
    opening_s: float = 0.0

    @property
    def is_set(self) -> bool:
        """Whether it has overcurrent settings. A device without them is ideally coordinated."""
        return bool(self.phase or self.earth or self.instantaneous_a < inf)

    def decides_in(self, current: Current, fast: bool) -> float:
        """Seconds until it is bound to trip; infinite if it does not pick up."""
        if current.phase_a >= self.instantaneous_a:
            return 0.0
        time_s = inf
        for element, amperes in zip((self.phase, self.earth), current, strict=True):
            if element is None:
                continue
            multiple = amperes / element.pickup_a
            if not fast:
                time_s = min(time_s, element.dial * element.curve(multiple))
            elif self.fast:
                fast_curve, fast_dial = self.fast
                time_s = min(time_s, fast_dial * fast_curve(multiple))
            elif multiple > 1:
                time_s = 0.0
        return time_s


def devices_of(network: Network, switches: int, usual: Reclosing) -> list[DeviceSettings]:
    """The settings of each of the graph's switches.

    Those of sources and islands are ideal breakers.
    """
    curves = Curves(network.curves)
    table = network.switches
    remote = (table["control"] == "remote") & (table["kind"] != "fuse")
    table["indicator"] = table["indicator"].fillna(remote).astype(bool)
    devices = [_device(row, curves, usual) for row in table.itertuples()]
    return devices + [DeviceSettings("breaker")] * (switches - len(devices))


def _device(row: Any, curves: Curves, usual: Reclosing) -> DeviceSettings:
    def given(value: float, default: float) -> float:
        return default if pd.isna(value) else value

    def element(pickup_a: float, curve: str, dial: float) -> Element | None:
        return None if isnan(pickup_a) else Element(pickup_a, curves.named(curve), dial)

    if row.kind == "switch":
        return DeviceSettings(row.kind, row.indicator)
    pauses = tuple(map(float, row.dead_times_s.split()))
    reclosures = 0
    if row.kind in usual.reclosures:
        like = "recloser" if row.Index in usual.like_reclosers else row.kind
        reclosures = int(given(row.reclosures, len(pauses) or usual.reclosures[like]))
    pauses = pauses or usual.dead_times_s
    padded = pauses + pauses[-1:] * reclosures  # the last dead time serves any further reclosures
    usual_fast_trips = min(usual.fast_trips, reclosures)
    fast_trips = int(given(row.fast_trips, usual_fast_trips))
    return DeviceSettings(
        kind=row.kind,
        indicator=row.indicator,
        dead_times_s=padded[:reclosures],
        fast_trips=fast_trips if usual.fuse_saving else 0,
        reset_s=given(row.reset_s, usual.reset_s),
        counts=int(given(row.counts, 0)),
        phase=element(row.pickup_a, row.curve, row.time_dial),
        earth=element(row.earth_pickup_a, row.earth_curve, row.earth_time_dial),
        fast=(curves.named(row.fast_curve), row.fast_time_dial) if row.fast_curve else None,
        instantaneous_a=given(row.instantaneous_a, inf),
        opening_s=row.opening_s,
    )
