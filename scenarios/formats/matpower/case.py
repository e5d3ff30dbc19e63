"""A case's buses, generators and branches, checked for what gridheal cannot represent."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

from networkx.utils import UnionFind

from gridheal.scenarios.formats.matpower.columns import CONSTANTS, NONE, PQ, PV, REF
from gridheal.scenarios.formats.matpower.script import Script
from gridheal.simulator.errors import InputError, Problem, refuse, some

_TRANSMISSION_KV = 100
_SMALLEST, _LARGEST = 1e-30, 1e15  # between these, no conversion overflows
_MOST_PROBLEMS = 50


class Bus(NamedTuple):
    line: int
    bus_i: float
    bus_type: float
    pd: float
    qd: float
    gs: float
    bs: float
    va: float
    base_kv: float


class Gen(NamedTuple):
    line: int
    gen_bus: float
    pg: float
    qg: float
    vg: float
    gen_status: float


class Branch(NamedTuple):
    line: int
    f_bus: float
    t_bus: float
    br_r: float
    br_x: float
    br_b: float
    rate_a: float
    tap: float
    shift: float
    br_status: float


@dataclass(frozen=True)
class Case:
    file: str
    base_mva: float
    buses: dict[float, Bus]
    gens: dict[str, Gen]  # those in service, by their row from 1
    branches: dict[str, Branch]

    def in_service(self, *buses: float) -> bool:
        return all(self.buses[bus].bus_type != NONE for bus in buses)

    def loops(self) -> list[str]:
        """The closed branches that make a loop with those above, or join two sources."""
        joined: UnionFind[float] = UnionFind()
        closing = []
        joined.union(*(number for number, bus in self.buses.items() if bus.bus_type == REF))
        for id_, branch in self.branches.items():
            if branch.br_status and self.in_service(branch.f_bus, branch.t_bus):
                if joined[branch.f_bus] == joined[branch.t_bus]:
                    closing.append(id_)
                joined.union(branch.f_bus, branch.t_bus)
        return closing


def read_case(script: Script) -> Case:
    file, base = script.file, script.numbers.get(f"{script.struct}.baseMVA")
    needed = [f"{script.struct}.{name}" for name in ("baseMVA", "bus", "gen", "branch")]
    if missing := [name for name in needed if name not in script.numbers]:
        raise InputError(Problem(f"is not a MATPOWER case: it sets no {', '.join(missing)}", file))
    if base is None or base.size != 1 or not _SMALLEST < base.item() < _LARGEST:
        line = next(iter(script.lines.get(needed[0], ())), None)
        raise InputError(Problem("must be one number above 0", file, line, "baseMVA"))
    buses = [Bus(*row) for row in _rows(script, "bus", Bus._fields)]
    gens = [Gen(*row) for row in _rows(script, "gen", Gen._fields)]
    branches = [Branch(*r) for r in _rows(script, "branch", Branch._fields)]
    case = Case(
        file,
        base.item(),
        {bus.bus_i: bus for bus in buses},
        {str(n): gen for n, gen in enumerate(gens, 1) if gen.gen_status > 0},
        {str(n): branch for n, branch in enumerate(branches, 1)},
    )
    refuse(list(_broken(case, buses))[:_MOST_PROBLEMS])
    return case


def meshed(case: Case) -> Iterator[Problem]:
    """A weakly meshed feeder passes: `flow` solves it, and `reconfigure` makes it radial."""
    loops = case.loops()
    held = {gen.gen_bus for gen in case.gens.values() if case.buses[gen.gen_bus].bus_type == PV}
    kv = max((case.buses[case.branches[id_].t_bus].base_kv for id_ in loops), default=0)
    if loops and (held or kv >= _TRANSMISSION_KV):
        found = f"generators that hold the voltage at {len(held):,} PV bus(es)"
        message = (
            f"is a meshed transmission case, which is not supported: it has {len(loops):,} closed "
            f"loop(s), and {found if held else f'runs at {kv:g} kV'}. gridheal models "
            "distribution networks that are run radially, with their ties at status 0"
        )
        yield Problem(message, case.file)
    elif loops and (shifting := [n for n, b in case.branches.items() if b.shift and b.br_status]):
        message = f"a phase shift in a meshed case is not supported: branch {some(shifting)}"
        yield Problem(message, case.file, case.branches[shifting[0]].line, "SHIFT")


def _rows(script: Script, table: str, fields: tuple[str, ...]) -> list[list[Any]]:
    name, columns = f"{script.struct}.{table}", [field.upper() for field in fields[1:]]
    matrix, positions = script.numbers[name], [CONSTANTS[column] - 1 for column in columns]
    if not matrix.size:
        return []
    lines = script.lines.get(name, [0])
    if matrix.shape[1] <= max(positions):
        message = f"has {matrix.shape[1]} columns, and needs {max(positions) + 1}"
        raise InputError(Problem(message, script.file, lines[0], name))
    values = matrix[:, positions]
    size = abs(values)
    rows, places = (~((size < _LARGEST) & ((size > _SMALLEST) | (size == 0)))).nonzero()
    refuse(
        Problem(f"{values[row, at]:g} is out of range", script.file, lines[row], columns[at])
        for row, at in zip(rows[:_MOST_PROBLEMS], places, strict=False)
    )
    return [[line, *row] for line, row in zip(lines, values.tolist(), strict=True)]


def _broken(case: Case, buses: list[Bus]) -> Iterator[Problem]:
    def at(row: Bus | Gen | Branch, column: str, message: str) -> Problem:
        return Problem(message, case.file, row.line, column)

    for bus in buses:
        if not bus.bus_i.is_integer():
            yield at(bus, "BUS_I", f"must be a whole number, but is {bus.bus_i:g}")
        elif (other := case.buses[bus.bus_i]) is not bus:
            yield at(bus, "BUS_I", f"bus {bus.bus_i:.0f} is also in line {other.line}")
        if bus.bus_type not in (PQ, PV, REF, NONE):
            yield at(bus, "BUS_TYPE", f"must be 1, 2, 3 or 4, but is {bus.bus_type:g}")
    for gen in case.gens.values():
        if gen.gen_bus not in case.buses:
            yield at(gen, "GEN_BUS", f"unknown bus {gen.gen_bus:.15g}")
    for branch in case.branches.values():
        for column, end in (("F_BUS", branch.f_bus), ("T_BUS", branch.t_bus)):
            if end not in case.buses:
                yield at(branch, column, f"unknown bus {end:.15g}")
        if branch.br_status not in (0, 1):
            yield at(branch, "BR_STATUS", f"must be 0 or 1, but is {branch.br_status:g}")
        for column, value in (("TAP", branch.tap), ("RATE_A", branch.rate_a)):
            if value < 0:
                yield at(branch, column, f"must not be negative, but is {value:g}")
