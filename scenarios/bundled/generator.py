"""Makes a network of tied medium-voltage feeders, of any size."""

from collections import defaultdict
from math import ceil, cos, sin, tau
from random import Random
from typing import Any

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
# Ohms a km, amperes, and permanent faults a km and year: about 336 and 1/0 ACSR, overhead.
_TRUNK = (0.19, 0.39, 420, 0.06)
_LATERAL = (0.60, 0.45, 200, 0.10)


def generated(buses: int, seed: int, feeder_buses: int) -> Network:
    feeders = max(round(buses / feeder_buses), 1)
    stations = ceil(feeders / _FEEDERS_A_SUBSTATION)
    builder = _Builder(Random(seed))
    trunks = []
    across = ceil(stations**0.5)
    for station in range(stations):
        row, column = divmod(station, across)
        column = across - 1 - column if row % 2 else column  # each lies beside the one before
        builder.bus(f"SUB{station + 1}", 2.2 * _TRUNK_KM * complex(column, row))
        builder.add("sources", id=f"SUB{station + 1}", bus=f"SUB{station + 1}", vm_pu=1.03)
    for feeder in range(feeders):
        station, bearing = divmod(feeder, _FEEDERS_A_SUBSTATION)
        size = (buses - stations + feeder) // feeders
        trunks.append(builder.feeder(f"F{feeder + 1}", f"SUB{station + 1}", bearing, size))
    for feeder, trunk in enumerate(trunks[1:], 1):
        if feeder % _FEEDERS_A_SUBSTATION:
            before = trunks[feeder - 1]
            builder.tie(before[len(before) // 2], trunk[-1])
        if feeder >= _FEEDERS_A_SUBSTATION and feeder % _FEEDERS_A_SUBSTATION < 2:
            builder.tie(trunks[feeder - _FEEDERS_A_SUBSTATION][-1], trunk[2 * len(trunk) // 3])
    tables = {name: pd.DataFrame(rows) for name, rows in builder.rows.items()}
    return Network(f"generated{buses}", **tables)


class _Builder:
    def __init__(self, chance: Random) -> None:
        self._random = chance.random  # the one method that never changes with Python's version
        self.rows: dict[str, list[dict[str, Any]]] = defaultdict(list)
        self._places: dict[str, complex] = {}

    def add(self, table: str, **cells: Any) -> None:
        self.rows[table].append(cells)

    def bus(self, id_: str, place: complex) -> None:
        self._places[id_] = place
        self.add("buses", id=id_, vn_kv=_KV, x=round(place.real, 3), y=round(place.imag, 3))

    def feeder(self, name: str, station: str, bearing: int, size: int) -> list[str]:
        """A trunk with a breaker, a recloser halfway and switches, and fused laterals."""
        angle = tau * bearing / _FEEDERS_A_SUBSTATION
        length = max(round(_TRUNK_SHARE * size), 1)
        step = complex(cos(angle), sin(angle)) * _TRUNK_KM / length
        trunk = [station]
        cuts = {section * length // _SECTIONS: section for section in reversed(range(_SECTIONS))}
        for number in range(length):
            trunk.append(self._extend(trunk[-1], f"{name}-{number + 1}", step, _TRUNK))
            if (section := cuts.get(number)) is not None:
                kind = {0: "breaker", _SECTIONS // 2: "recloser"}.get(section, "switch")
                remote = kind != "switch" or section % 2
                self._switch(trunk[-1], trunk[-2], kind, "remote" if remote else "manual")
        number = length
        while number < size:
            bus = root = trunk[1 + int(self._random() * length)]
            side = step * 0.6 * complex(self._random() - 0.5, 1 if self._random() < 0.5 else -1)
            for _ in range(min(1 + int(self._random() * _LATERAL_BUSES), size - number)):
                near = bus
                number = number + 1
                bus = self._extend(near, f"{name}-{number}", side, _LATERAL)
                if near == root:
                    self._switch(bus, root, "fuse", "manual")
        mean_kw = (_FEEDER_KW[0] + self._random() * (_FEEDER_KW[1] - _FEEDER_KW[0])) / size
        for bus in (f"{name}-{number + 1}" for number in range(size)):
            kw = round(mean_kw * (0.3 + 1.4 * self._random()), 3)
            customers = ceil(kw / _KW_A_CUSTOMER)
            self.add(
                "loads", id=bus, bus=bus, p_kw=kw, q_kvar=round(0.35 * kw, 3), customers=customers
            )
        return trunk[1:]

    def tie(self, a: str, b: str) -> None:
        self._line(id_ := f"{a}_{b}", a, b, 0.5, _TRUNK)
        self.add("switches", id=f"TIE_{id_}", branch=id_, bus=a, control="remote", closed=False)

    def _extend(self, near: str, id_: str, step: complex, conductor: tuple[float, ...]) -> str:
        step *= 0.6 + 0.8 * self._random()
        self.bus(id_, self._places[near] + step)
        self._line(id_, near, id_, abs(step), conductor)
        return id_

    def _line(self, id_: str, a: str, b: str, km: float, conductor: tuple[float, ...]) -> None:
        r, x, amperes, rate = conductor
        cells = {"r_ohm": round(r * km, 6), "x_ohm": round(x * km, 6), "length_km": round(km, 5)}
        cells |= {"max_i_a": amperes, "failures_per_km_year": rate, "repair_h": 3.0}
        self.add("lines", id=id_, from_bus=a, to_bus=b, **cells)

    def _switch(self, line: str, bus: str, kind: str, control: str) -> None:
        self.add("switches", id=f"S_{line}", branch=line, bus=bus, kind=kind, control=control)
