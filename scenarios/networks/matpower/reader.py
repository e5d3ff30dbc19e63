"""Reads a MATPOWER case (format 2) as MATPOWER's own power flow would."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from math import hypot, isnan, sqrt
from pathlib import Path
from typing import Any

import numpy as np

from gridheal.scenarios.networks.conversion.imported import UNRATED_VK, Imported, tidy
from gridheal.scenarios.networks.conversion.paper_switches import add_switch
from gridheal.scenarios.networks.matpower.case import Branch, Bus, Case, Gen, meshed, read_case
from gridheal.scenarios.networks.matpower.columns import PV, REF
from gridheal.scenarios.networks.matpower.script import Script
from gridheal.scenarios.tables.text import read_text
from gridheal.simulator.errors import InputError, Problem, refuse, some
from gridheal.simulator.network.graph import build_graph
from gridheal.simulator.network.model import validated_network
from gridheal.simulator.network.validation import Validation

_READ = ("version", "baseMVA", "bus", "gen", "branch", "bus_name")
_MOST_PERCENT = 1000.0  # the highest emergency_percent that a network may have
_UNSUPPORTED = {"dcline": "DC lines", "bus3p": "three-phase buses", "load3p": "three-phase loads"}


def read(path: Path) -> Validation:
    """The validated tables of the case in this file."""
    text, warnings = read_text(path)
    script = Script(text, str(path))
    try:
        script.interpret()
    except InputError as error:
        problems = list(error.problems)
        with suppress(InputError):  # mending that line would not help such a case
            problems += meshed(read_case(script))
        raise InputError(*problems) from None
    case = read_case(script)
    refuse(meshed(case))
    refuse(_unsupported(script, case))
    conversion = _Conversion(case, script.texts.get(f"{script.struct}.bus_name", []))
    conversion.hold_voltages()
    _note_the_rest(conversion.out, script, case)
    validation = conversion.validation()
    validation.warnings += warnings
    return validation


def _unsupported(script: Script, case: Case) -> Iterator[Problem]:
    if script.texts.get(f"{script.struct}.version", ["2"]) != ["2"]:
        yield Problem("only case format 2 is read", case.file, column="version")
    for field, what in _UNSUPPORTED.items():
        lines = script.lines.get(f"{script.struct}.{field}")
        if lines:
            yield Problem(f"{what} are not supported", case.file, lines[0], field)
    unknown = [bus for bus in case.buses.values() if bus.base_kv <= 0]
    if unknown:
        message = f"give the nominal voltage of bus {some(_id(bus.bus_i) for bus in unknown)}"
        yield Problem(message, case.file, unknown[0].line, "BASE_KV")
    yield from _unclear_voltages(case)


def _unclear_voltages(case: Case) -> Iterator[Problem]:
    """The problems with the buses whose voltage a generator sets."""
    voltages = defaultdict(set)
    for gen in case.gens.values():
        voltages[gen.gen_bus].add(gen.vg)
    for number, bus in case.buses.items():
        if bus.bus_type == REF and not voltages[number]:
            message = "a reference bus needs a generator in service, which gives its voltage"
            yield Problem(message, case.file, bus.line, "BUS_TYPE")
        elif bus.bus_type in (PV, REF) and len(voltages[number]) > 1:
            yield Problem("the generators at this bus differ in VG", case.file, bus.line)
    if not case.references():
        yield Problem("has no reference bus (type 3) to be the source", case.file)


class _Conversion:
    """A case while it becomes tables. Each row remembers its line in the file."""

    def __init__(self, case: Case, names: list[str]) -> None:
        self.case = case
        self.out = Imported(case.file)
        self._lines: dict[str, list[int]] = defaultdict(list)
        self._holding: list[tuple[dict[str, Any], float]] = []
        has_names = len(names) == len(case.buses)
        for position, (number, bus) in enumerate(case.buses.items()):
            if case.in_service(number):
                own = {"name": names[position]} if has_names else {}
                self._add_bus(bus, own)
            else:
                load = f" with its load of {bus.pd * 1000:g} kW" if bus.pd or bus.qd else ""
                self.out.note("left out, as isolated (type 4)", f"bus {_id(number)}{load}")
        self._add_gens()
        for id_, branch in case.branches.items():
            if case.in_service(branch.f_bus, branch.t_bus):
                self._add_branch(id_, branch)
            else:
                self.out.note("left out, as it is at an isolated bus", f"branch {id_}")

    def validation(self) -> Validation:
        return self.out.validation(self._lines)

    def hold_voltages(self) -> None:
        """Give each generator at a PV bus the reactive power that holds its VG."""
        if not self._holding:
            return
        # This loads the power flow, which few cases need.
        from gridheal.scenarios.networks.conversion.held_voltages import holding_kvar

        network = validated_network("", self.validation())
        rows, wanted = zip(*self._holding, strict=True)
        buses = [row["bus"] for row in rows]
        found = holding_kvar(network, buses, np.array(wanted))
        if found is None:
            message = (
                f"no reactive power was found that holds VG at PV bus {some(buses)}; make each a "
                "PQ bus (type 1), and give its generator's QG"
            )
            raise InputError(Problem(message, self.case.file))
        for row, kvar in zip(rows, found.tolist(), strict=True):
            row["q_kvar"] = kvar
            what = "fixed at the kvar that holds VG in the normal state, whatever QMIN and QMAX"
            self.out.note(what, f"generator {row['id']}")

    def _add(self, table: str, line: int, **cells: Any) -> dict[str, Any]:
        self._lines[table].append(line)
        return self.out.add(table, **{name: tidy(value) for name, value in cells.items()})

    def _add_bus(self, bus: Bus, own: dict[str, str]) -> None:
        id_ = _id(bus.bus_i)
        line = bus.line
        self._add("buses", line, id=id_, vn_kv=bus.base_kv, **own)
        if bus.pd or bus.qd:
            self._add("loads", line, id=f"LD{id_}", bus=id_, **_power(bus.pd, bus.qd))
        if bus.gs:
            self._add("loads", line, id=f"GS{id_}", bus=id_, p_kw=bus.gs * 1000, z_share=1)
            self.out.note("a shunt conductance becomes a load of constant impedance", f"bus {id_}")
        if bus.bs:
            self._add("capacitors", line, id=f"C{id_}", bus=id_, q_kvar=bus.bs * 1000)

    def _add_gens(self) -> None:
        sources = set()
        for number, gen in self.case.gens.items():
            bus = _id(gen.gen_bus)
            bus_type = self.case.buses[gen.gen_bus].bus_type
            if not self.case.in_service(gen.gen_bus):
                self.out.note("left out, as it is at an isolated bus", f"generator G{number}")
            elif bus_type != REF:
                self._add_generator(f"G{number}", gen, holds_voltage=bus_type == PV)
            elif bus not in sources:
                self._add("sources", gen.line, id=f"SUB{bus}", bus=bus, vm_pu=gen.vg)
                sources.add(bus)

    def _add_generator(self, id_: str, gen: Gen, holds_voltage: bool) -> None:
        bus = _id(gen.gen_bus)
        mvar = 0.0 if holds_voltage else gen.qg
        power = _power(max(gen.pg, 0), mvar)
        row = self._add("generators", gen.line, id=id_, bus=bus, **power)
        if gen.pg < 0:
            self._add("loads", gen.line, id=id_, bus=bus, **_power(-gen.pg, 0.0))
            self.out.note("a negative PG becomes a load", f"generator {id_}")
        if holds_voltage:
            self._holding.append((row, gen.vg))

    def _add_branch(self, id_: str, branch: Branch) -> None:
        from_kv = self.case.buses[branch.f_bus].base_kv
        to_kv = self.case.buses[branch.t_bus].base_kv
        is_line = branch.tap in (0, 1) and abs(from_kv / to_kv - 1) < 1e-9
        if is_line:
            self._add_line(id_, branch, from_kv)
        else:
            self._add_transformer(id_, branch, from_kv, steps_down=from_kv >= to_kv)
        if branch.shift:
            self.out.note("its phase shift is left out: it moves no radial flow", f"branch {id_}")
        if is_line or not branch.br_status:
            add_switch(self.out, id_, _id(branch.f_bus), closed=bool(branch.br_status))
            self._lines["switches"].append(branch.line)

    def _add_line(self, id_: str, branch: Branch, kv: float) -> None:
        base_ohm = kv**2 / self.case.base_mva
        amperes = branch.rate_a * 1000 / (sqrt(3) * kv)
        self._add(
            "lines",
            branch.line,
            id=id_,
            from_bus=_id(branch.f_bus),
            to_bus=_id(branch.t_bus),
            r_ohm=branch.br_r * base_ohm,
            x_ohm=branch.br_x * base_ohm,
            b_us=branch.br_b / base_ohm * 1e6,
            max_i_a=amperes or None,
            emergency_percent=self._emergency_percent(id_, branch, is_rated=branch.rate_a > 0),
        )
        if branch.br_b and not branch.br_status:
            self.out.note("open at its from end only, so it still draws its BR_B", f"branch {id_}")

    def _add_transformer(self, id_: str, branch: Branch, kv: float, steps_down: bool) -> None:
        """Add a transformer, of which `kv` is the voltage at the from end.

        MATPOWER has the ideal ratio at that end, and the impedance on its other side.
        """
        if branch.br_x < 0:
            message = "a transformer with a negative reactance is not supported"
            raise InputError(Problem(message, self.case.file, branch.line, "BR_X"))
        base = self.case.base_mva
        tap = branch.tap or 1.0
        z = hypot(branch.br_r, branch.br_x)
        mva = branch.rate_a
        start = _id(branch.f_bus)
        end = _id(branch.t_bus)
        is_rated = mva > 0 and z * mva <= base
        if not is_rated:
            mva = base * UNRATED_VK / z if z else base * 1e6
            what = "without a usable RATE_A, a transformer gets a rating that never binds"
            self.out.note(what, f"branch {id_}")
        sides: dict[str, Any]
        if steps_down:
            tap_percent = round((tap - 1) * 100, 12)
            sides = {"hv_bus": start, "lv_bus": end, "tap_percent": tap_percent}
        else:
            sides = {"hv_bus": end, "lv_bus": start, "vn_lv_kv": kv * tap}
        self._add(
            "transformers",
            branch.line,
            id=id_,
            sn_kva=mva * 1000,
            vk_percent=100 * z * mva / base,
            vkr_percent=100 * branch.br_r * mva / base,
            emergency_percent=self._emergency_percent(id_, branch, is_rated),
            **sides,
        )
        if branch.br_b:
            self._add_charging(id_, branch, tap)

    def _add_charging(self, id_: str, branch: Branch, tap: float) -> None:
        """Add a transformer's BR_B: half at each bus, where that at the from end sees the tap."""
        self.out.note(
            "a transformer's BR_B is left out if it is open, or else becomes a "
            "capacitor at each of its buses",
            f"branch {id_}",
        )
        if not branch.br_status:
            return
        for number, share in ((branch.f_bus, 0.5 / tap**2), (branch.t_bus, 0.5)):
            bus = _id(number)
            kvar = share * branch.br_b * self.case.base_mva * 1000
            self._add("capacitors", branch.line, id=f"B{id_}-{bus}", bus=bus, q_kvar=kvar)

    def _emergency_percent(self, id_: str, branch: Branch, is_rated: bool) -> float | None:
        """The emergency rating, or else the short-term one, in per cent of the normal rating."""
        column = "RATE_C" if branch.rate_c else "RATE_B"
        mva = branch.rate_c or branch.rate_b
        if not mva:
            return None
        if not is_rated:
            self.out.note(f"{column} is left out, as there is no usable RATE_A", f"branch {id_}")
            return None
        if isnan(mva) or mva < branch.rate_a:
            self.out.note(f"{column} is left out, as it is not at least RATE_A", f"branch {id_}")
            return None
        percent = 100 * mva / branch.rate_a
        if percent > _MOST_PERCENT:
            self.out.note(f"{column} is cut to {_MOST_PERCENT:g}% of RATE_A", f"branch {id_}")
        return min(percent, _MOST_PERCENT)


def _note_the_rest(out: Imported, script: Script, case: Case) -> None:
    """Note what was not read, and what is doubtful about the case as a whole."""
    prefix = f"{script.struct}."
    unused = []
    for name in (*script.numbers, *script.texts):
        field = name.removeprefix(prefix)
        if prefix in name and field not in _READ:
            unused.append(field)
    out.note("not read", "the limits of voltages and generators", *unused)
    off = len(script.numbers[f"{prefix}gen"]) - len(case.gens)
    if off:
        out.note(f"{off} generator(s) are out of service, and left out")
    loops = case.loops()
    if loops and _has_rings(out):
        out.note("is not radial, as these closed branches make loops", *loops)
    angles = {case.buses[number].va for number in case.references()}
    if len(angles) > 1:
        out.note("the reference buses differ in angle, but all are taken at 0 degrees")
    voltages = {bus.base_kv for bus in case.buses.values()}
    if all(_is_round(kv * sqrt(3)) and not _is_round(kv) for kv in voltages):
        out.note(
            "BASE_KV is a voltage over sqrt(3), so the case seems to describe one phase. It is "
            "read as written, as in MATPOWER: per-unit voltages and loadings hold, but every kW is "
            "a third of the three-phase total. docs/formats/matpower.md shows how to scale it"
        )


def _has_rings(out: Imported) -> bool:
    """Whether some loop is of a kind that cannot be simulated."""
    validation = out.validation()
    if validation.problems:
        return False
    return bool(build_graph(validated_network("", validation)).loops.rings)


def _is_round(kv: float) -> bool:
    return abs(kv - round(kv, 3)) < 1e-9


def _power(mw: float, mvar: float) -> dict[str, float]:
    return {"p_kw": mw * 1000, "q_kvar": mvar * 1000}


def _id(number: float) -> str:
    return f"{number:.0f}"
