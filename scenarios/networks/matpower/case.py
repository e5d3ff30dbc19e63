"""A case's buses, generators and branches, checked for what gridheal cannot represent."""

from collections.abc import Iterator
from dataclasses import dataclass
from math import hypot, remainder
from typing import Any, NamedTuple

import networkx as nx
from networkx.utils import UnionFind

from gridheal.scenarios.networks.matpower.columns import CONSTANTS, NONE, PQ, PV, REF
from gridheal.scenarios.networks.matpower.script import Script
from gridheal.simulator.errors import InputError, Problem, refuse, some

_TRANSMISSION_KV = 100
_COUPLER_PU = 1e-4  # MATPOWER cannot solve a branch without impedance, so a coupler has a little
_UNCHECKED = ("RATE_B", "RATE_C")  # the reader leaves out, with a note, those that it cannot use
# Between these, no conversion overflows.
_SMALLEST = 1e-30
_LARGEST = 1e15
_MOST_PROBLEMS = 50


class Bus(NamedTuple):
    """A row of `mpc.bus`: its line in the file, then the columns that are read."""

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
    """A row of `mpc.gen`: its line in the file, then the columns that are read."""

    line: int
    gen_bus: float
    pg: float
    qg: float
    vg: float
    gen_status: float


class Branch(NamedTuple):
    """A row of `mpc.branch`: its line in the file, then the columns that are read."""

    line: int
    f_bus: float
    t_bus: float
    br_r: float
    br_x: float
    br_b: float
    rate_a: float
    rate_b: float
    rate_c: float
    tap: float
    shift: float
    br_status: float


@dataclass(frozen=True)
class Case:
    """The data of a case in MATPOWER's own units: MW, Mvar, kV and per unit."""

    file: str
    base_mva: float
    buses: dict[float, Bus]
    gens: dict[str, Gen]  # those in service, by their row from 1
    branches: dict[str, Branch]

    def in_service(self, *buses: float) -> bool:
        """Whether none of these buses is isolated (type 4)."""
        return all(self.buses[bus].bus_type != NONE for bus in buses)

    def references(self) -> list[float]:
        """The buses that are sources."""
        return [number for number, bus in self.buses.items() if bus.bus_type == REF]

    def closed(self) -> dict[str, Branch]:
        """The branches that conduct between two buses, by their row from 1."""
        return {
            id_: branch
            for id_, branch in self.branches.items()
            if branch.br_status
            and branch.f_bus != branch.t_bus
            and self.in_service(branch.f_bus, branch.t_bus)
        }

    def loops(self) -> list[str]:
        """The closed branches that make a loop with those above, or join two sources.

        Buses that couplers join count as one, and so do branches in parallel. Transformers from
        several sources onto one bus are in parallel too.
        """
        closed = self.closed()
        busbar: UnionFind[float] = UnionFind()
        for branch in filter(self._is_coupler, closed.values()):
            busbar.union(branch.f_bus, branch.t_bus)
        sources = {busbar[number] for number in self.references()}
        joined: UnionFind[float] = UnionFind()
        joined.union(*sources)
        routes: set[frozenset[float]] = set()
        closing = []
        for id_, branch in closed.items():
            start = busbar[branch.f_bus]
            end = busbar[branch.t_bus]
            route = frozenset((start, end))
            if not self._is_line(branch):
                route -= sources
            if start != end and route not in routes and joined[start] == joined[end]:
                closing.append(id_)
            routes.add(route)
            joined.union(start, end)
        return closing

    def _is_coupler(self, branch: Branch) -> bool:
        return self._is_line(branch) and hypot(branch.br_r, branch.br_x) <= _COUPLER_PU

    def _is_line(self, branch: Branch) -> bool:
        same_level = self.buses[branch.f_bus].base_kv == self.buses[branch.t_bus].base_kv
        return same_level and branch.tap in (0, 1)


def read_case(script: Script) -> Case:
    """The case that a script has assigned. Raises InputError if it is incomplete or broken."""
    needed = [f"{script.struct}.{name}" for name in ("baseMVA", "bus", "gen", "branch")]
    missing = [name for name in needed if name not in script.numbers]
    if missing:
        message = f"is not a MATPOWER case: it sets no {', '.join(missing)}"
        raise InputError(Problem(message, script.file))
    base_mva = _base_mva(script)
    buses = [Bus(*row) for row in _rows(script, "bus", Bus._fields)]
    gens = [Gen(*row) for row in _rows(script, "gen", Gen._fields)]
    branches = [Branch(*row) for row in _rows(script, "branch", Branch._fields)]
    case = Case(
        file=script.file,
        base_mva=base_mva,
        buses={bus.bus_i: bus for bus in buses},
        gens={str(row): gen for row, gen in enumerate(gens, 1) if gen.gen_status > 0},
        branches={str(row): branch for row, branch in enumerate(branches, 1)},
    )
    problems = list(_broken(case, buses))
    refuse(problems[:_MOST_PROBLEMS])
    return case


def _base_mva(script: Script) -> float:
    name = f"{script.struct}.baseMVA"
    base = script.numbers[name]
    if base.size != 1 or not _SMALLEST < base.item() < _LARGEST:
        lines = script.lines.get(name)
        line = lines[0] if lines else None
        raise InputError(Problem("must be one number above 0", script.file, line, "baseMVA"))
    return float(base.item())


def meshed(case: Case) -> Iterator[Problem]:
    """The problem with a case's closed loops, if gridheal cannot represent them.

    A weakly meshed feeder passes: `flow` solves it, and `reconfigure` makes it radial.
    """
    loops = case.loops()
    held = {gen.gen_bus for gen in case.gens.values() if case.buses[gen.gen_bus].bus_type == PV}
    closed_at = [case.branches[id_].t_bus for id_ in loops]
    kv = max((case.buses[bus].base_kv for bus in closed_at), default=0)
    if loops and (held or kv >= _TRANSMISSION_KV):
        if held:
            evidence = f"generators that hold the voltage at {len(held):,} PV bus(es)"
        else:
            evidence = f"runs at {kv:g} kV"
        message = (
            f"is a meshed transmission case, which is not supported: it has {len(loops):,} closed "
            f"loop(s), and {evidence}. gridheal models "
            "distribution networks that are run radially, with their ties at status 0"
        )
        yield Problem(message, case.file)
    elif not _shifts_cancel(case):
        shifting = [id_ for id_, branch in case.closed().items() if branch.shift]
        message = (
            "phase shifts that do not cancel round a closed loop, or between branches in "
            f"parallel, are not supported: branch {some(shifting)}"
        )
        yield Problem(message, case.file, case.branches[shifting[0]].line, "SHIFT")


def _shifts_cancel(case: Case) -> bool:
    """Whether the phase shifts add up to nothing round every closed loop."""
    steps = [(branch.f_bus, branch.t_bus, branch.shift) for branch in case.closed().values()]
    references = case.references()
    steps += [(references[0], other, 0.0) for other in references[1:]]
    mesh: nx.Graph[float] = nx.Graph()
    for start, end, shift in steps:
        mesh.add_edge(start, end, lags={end: shift, start: -shift})
    lag: dict[float, float] = {}
    for near, far in nx.dfs_edges(mesh):
        lag.setdefault(near, 0.0)
        lag[far] = lag[near] + mesh[near][far]["lags"][far]
    for start, end, shift in steps:
        mismatch = lag[start] + shift - lag[end]
        if abs(remainder(mismatch, 360)) >= 1e-6:
            return False
    return True


def _rows(script: Script, table: str, fields: tuple[str, ...]) -> list[list[Any]]:
    """The rows of a matrix, each as its line in the file and the values of these fields."""
    name = f"{script.struct}.{table}"
    columns = [field.upper() for field in fields[1:]]
    matrix = script.numbers[name]
    positions = [CONSTANTS[column] - 1 for column in columns]
    if not matrix.size:
        return []
    lines = script.lines.get(name, [0])
    if matrix.shape[1] <= max(positions):
        message = f"has {matrix.shape[1]} columns, and needs {max(positions) + 1}"
        raise InputError(Problem(message, script.file, lines[0], name))
    values = matrix[:, positions]
    size = abs(values)
    accepted = (size < _LARGEST) & ((size > _SMALLEST) | (size == 0))
    accepted[:, [column in _UNCHECKED for column in columns]] = True
    rows, places = (~accepted).nonzero()
    refuse(
        Problem(f"{values[row, at]:g} is out of range", script.file, lines[row], columns[at])
        for row, at in zip(rows[:_MOST_PROBLEMS], places, strict=False)
    )
    return [[line, *row] for line, row in zip(lines, values.tolist(), strict=True)]


def _broken(case: Case, buses: list[Bus]) -> Iterator[Problem]:
    """The problems with numbers, types and references in the rows of a case."""

    def at(row: Bus | Gen | Branch, column: str, message: str) -> Problem:
        return Problem(message, case.file, row.line, column)

    for bus in buses:
        other = case.buses[bus.bus_i]  # the last one with this number
        if not bus.bus_i.is_integer():
            yield at(bus, "BUS_I", f"must be a whole number, but is {bus.bus_i:g}")
        elif other is not bus:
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
