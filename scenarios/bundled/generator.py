"""Makes a network of tied medium-voltage feeders, of any size."""

from collections import defaultdict
from math import ceil, cos, sin, tau
from random import Random
from typing import Any, NamedTuple

import pandas as pd

from gridheal.simulator.network.model import Network

_KV = 13.8
_FEEDERS_A_SUBSTATION = 5
_TRUNK_SHARE = 0.3
_TRUNK_KM = 7.0
_SECTIONS = 6
_LATERAL_BUSES = 8
_FEEDER_KW = (1500.0, 3500.0)
_KW_A_CUSTOMER = 2.5
_TIE_KM = 0.5


class _Conductor(NamedTuple):
    r_ohm_per_km: float
    x_ohm_per_km: float
    max_i_a: int
    failures_per_km_year: float


# About 336 and 1/0 ACSR, overhead.
_TRUNK = _Conductor(r_ohm_per_km=0.19, x_ohm_per_km=0.39, max_i_a=420, failures_per_km_year=0.06)
_LATERAL = _Conductor(r_ohm_per_km=0.60, x_ohm_per_km=0.45, max_i_a=200, failures_per_km_year=0.10)


def generated(buses: int, seed: int, feeder_buses: int) -> Network:
    """A network of this many buses, in feeders of about `feeder_buses` each.

    The same seed always gives the same network.
    """
    feeders = max(round(buses / feeder_buses), 1)
    stations = ceil(feeders / _FEEDERS_A_SUBSTATION)
    builder = _Builder(Random(seed))
    builder.substations(stations)
    trunks = []
    for feeder in range(feeders):
        station, bearing = divmod(feeder, _FEEDERS_A_SUBSTATION)
        size = (buses - stations + feeder) // feeders
        trunk = builder.feeder(f"F{feeder + 1}", f"SUB{station + 1}", bearing, size)
        trunks.append(trunk)

    for feeder, trunk in enumerate(trunks):
        station, bearing = divmod(feeder, _FEEDERS_A_SUBSTATION)
        if bearing > 0:  # to the feeder beside it
            beside = trunks[feeder - 1]
            builder.tie(beside[len(beside) // 2], trunk[-1])
        if station > 0 and bearing < 2:  # to the substation before
            opposite = trunks[feeder - _FEEDERS_A_SUBSTATION]
            builder.tie(opposite[-1], trunk[2 * len(trunk) // 3])
    tables = {name: pd.DataFrame(rows) for name, rows in builder.rows.items()}
    return Network(f"generated{buses}", **tables)


class _Builder:
    """The rows of a network's tables as it grows. A place is x + jy, in km."""

    def __init__(self, chance: Random) -> None:
        self._random = chance.random  # the one method that never changes with Python's version
        self.rows: dict[str, list[dict[str, Any]]] = defaultdict(list)
        self._places: dict[str, complex] = {}

    def substations(self, count: int) -> None:
        """Add substations on a square grid, so that each lies beside the one before."""
        across = ceil(count**0.5)
        for station in range(count):
            row, column = divmod(station, across)
            if row % 2:
                column = across - 1 - column
            name = f"SUB{station + 1}"
            self._bus(name, 2.2 * _TRUNK_KM * complex(column, row))
            self._add("sources", id=name, bus=name, vm_pu=1.03)

    def feeder(self, name: str, station: str, bearing: int, size: int) -> list[str]:
        """Add a feeder of `size` buses with their loads, and return the buses of its trunk."""
        angle = tau * bearing / _FEEDERS_A_SUBSTATION
        trunk_size = max(round(_TRUNK_SHARE * size), 1)
        step = complex(cos(angle), sin(angle)) * _TRUNK_KM / trunk_size
        trunk = self._trunk(name, station, step, trunk_size)
        self._laterals(name, trunk, step, size)
        self._loads(name, size)
        return trunk

    def tie(self, from_bus: str, to_bus: str) -> None:
        """Add a line with a remote switch that is normally open."""
        line = f"{from_bus}_{to_bus}"
        self._line(line, from_bus, to_bus, _TIE_KM, _TRUNK)
        self._add(
            "switches", id=f"TIE_{line}", branch=line, bus=from_bus, control="remote", closed=False
        )

    def _trunk(self, name: str, station: str, step: complex, size: int) -> list[str]:
        # By line: the section that starts there. On a short trunk, the first of several.
        sections: dict[int, int] = {}
        for section in range(_SECTIONS):
            sections.setdefault(section * size // _SECTIONS, section)
        trunk = []
        near = station
        for number in range(size):
            bus = f"{name}-{number + 1}"
            self._extend(near, bus, step, _TRUNK)
            if number in sections:
                kind, control = _device_of(sections[number])
                self._switch(bus, near, kind, control)
            trunk.append(bus)
            near = bus
        return trunk

    def _laterals(self, name: str, trunk: list[str], trunk_step: complex, size: int) -> None:
        """Add fused laterals at random, until the feeder has `size` buses."""
        count = len(trunk)
        while count < size:
            root = trunk[int(self._random() * len(trunk))]
            along = self._random() - 0.5
            side = 1 if self._random() < 0.5 else -1
            step = trunk_step * 0.6 * complex(along, side)
            wanted = 1 + int(self._random() * _LATERAL_BUSES)
            near = root
            for _ in range(min(wanted, size - count)):
                count += 1
                bus = f"{name}-{count}"
                self._extend(near, bus, step, _LATERAL)
                if near == root:
                    self._switch(bus, root, "fuse", "manual")
                near = bus

    def _loads(self, name: str, size: int) -> None:
        least_kw, most_kw = _FEEDER_KW
        feeder_kw = least_kw + self._random() * (most_kw - least_kw)
        mean_kw = feeder_kw / size
        for number in range(size):
            bus = f"{name}-{number + 1}"
            kw = round(mean_kw * (0.3 + 1.4 * self._random()), 3)
            self._add(
                "loads",
                id=bus,
                bus=bus,
                p_kw=kw,
                q_kvar=round(0.35 * kw, 3),
                customers=ceil(kw / _KW_A_CUSTOMER),
            )

    def _extend(self, near: str, bus: str, step: complex, conductor: _Conductor) -> None:
        """Add a bus about one step from another, and a line to it that has the same ID."""
        step *= 0.6 + 0.8 * self._random()
        self._bus(bus, self._places[near] + step)
        self._line(bus, near, bus, abs(step), conductor)

    def _bus(self, id_: str, place: complex) -> None:
        self._places[id_] = place
        self._add("buses", id=id_, vn_kv=_KV, x=round(place.real, 3), y=round(place.imag, 3))

    def _line(self, id_: str, from_bus: str, to_bus: str, km: float, conductor: _Conductor) -> None:
        self._add(
            "lines",
            id=id_,
            from_bus=from_bus,
            to_bus=to_bus,
            r_ohm=round(conductor.r_ohm_per_km * km, 6),
            x_ohm=round(conductor.x_ohm_per_km * km, 6),
            length_km=round(km, 5),
            max_i_a=conductor.max_i_a,
            failures_per_km_year=conductor.failures_per_km_year,
            repair_h=3.0,
        )

    def _switch(self, line: str, bus: str, kind: str, control: str) -> None:
        self._add("switches", id=f"S_{line}", branch=line, bus=bus, kind=kind, control=control)

    def _add(self, table: str, **cells: Any) -> None:
        self.rows[table].append(cells)


def _device_of(section: int) -> tuple[str, str]:
    """The kind and the control of the device at the start of a section of a trunk."""
    if section == 0:
        return "breaker", "remote"
    if section == _SECTIONS // 2:
        return "recloser", "remote"
    if section % 2:
        return "switch", "remote"
    return "switch", "manual"
