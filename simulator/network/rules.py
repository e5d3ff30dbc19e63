"""What must hold between the cells of a network's tables, and what is merely doubtful."""

from collections.abc import Iterator
from itertools import pairwise
from math import isnan

from gridheal.simulator.errors import Problem, suggestion
from gridheal.simulator.network.control_rules import control_doubts, control_problems
from gridheal.simulator.network.load_shapes import shape_problems
from gridheal.simulator.network.schema import BRANCH_ENDS, PROTECTIVE_KINDS, STANDARD_CURVES
from gridheal.simulator.network.sheet import Table, column_name


def broken_rules(tables: dict[str, Table]) -> Iterator[Problem]:
    """A problem for each place where the cells of these tables do not fit together."""
    yield from _source_problems(tables["sources"])
    yield from _branch_problems(tables)
    yield from _switch_problems(tables)
    yield from _setting_problems(tables["switches"], tables["curves"])
    yield from _curve_problems(tables["curves"])
    yield from _load_problems(tables["loads"])
    yield from _generator_problems(tables["generators"])
    yield from control_problems(tables)
    yield from shape_problems(tables["load_shapes"])


def _source_problems(sources: Table) -> Iterator[Problem]:
    first: dict[str, int] = {}
    for index, bus in sources.readable("bus"):
        if first.setdefault(bus, index) != index:
            yield sources.at(index, "bus", f"bus '{bus}' already has a source; merge the two")


def _branch_problems(tables: dict[str, Table]) -> Iterator[Problem]:
    bus_kv = {id_: kv for _, id_, kv in tables["buses"].readable("id", "vn_kv")}
    yield from _voltage_problems(tables, bus_kv)
    yield from _line_problems(tables["lines"])
    yield from _transformer_problems(tables["transformers"], bus_kv)


def _voltage_problems(tables: dict[str, Table], bus_kv: dict[str, float]) -> Iterator[Problem]:
    """Lines that join different voltages, and transformers whose ends are swapped."""
    for name, ends in BRANCH_ENDS.items():
        table = tables[name]
        for index, first, second in table.readable(*ends):
            if first not in bus_kv or second not in bus_kv:
                continue
            first_kv = bus_kv[first]
            second_kv = bus_kv[second]
            joins = f"bus '{first}' is at {first_kv:g} kV and bus '{second}' at {second_kv:g} kV"
            if name == "lines" and abs(first_kv / second_kv - 1) > 1e-6:
                yield table.at(index, "to_bus", f"{joins}; only a transformer can join them")
            if name == "transformers" and first_kv < second_kv:
                yield table.at(index, "hv_bus", f"{joins}; swap hv_bus and lv_bus")


def _line_problems(lines: Table) -> Iterator[Problem]:
    for index, per_km, km in lines.readable("failures_per_km_year", "length_km"):
        if per_km > 0 and isnan(km):
            yield lines.at(index, "length_km", "a rate for each km needs a length")
    for index, r0, x0 in lines.readable("r0_ohm", "x0_ohm"):
        if isnan(r0) != isnan(x0):
            yield lines.at(index, "r0_ohm", "give both r0_ohm and x0_ohm, or neither")


def _transformer_problems(table: Table, bus_kv: dict[str, float]) -> Iterator[Problem]:
    for index, vk, vkr in table.readable("vk_percent", "vkr_percent"):
        if vkr > vk:
            yield table.at(index, "vkr_percent", f"{vkr:g} exceeds vk_percent, {vk:g}")
    for end, rating in (("hv_bus", "vn_hv_kv"), ("lv_bus", "vn_lv_kv")):
        for index, bus, rated_kv in table.readable(end, rating):
            if bus in bus_kv and abs(rated_kv / bus_kv[bus] - 1) > 0.25:
                message = f"{rated_kv:g} kV is far from the {bus_kv[bus]:g} kV of bus '{bus}'"
                yield table.at(index, rating, message)


def _switch_problems(tables: dict[str, Table]) -> Iterator[Problem]:
    ends: dict[str, list[str]] = {}
    for name, columns in BRANCH_ENDS.items():
        for _, id_, a, b in tables[name].readable("id", *columns):
            ends.setdefault(id_, []).extend((a, b))
    switches = tables["switches"]
    for index, branch, bus in switches.readable("branch", "bus"):
        if branch in ends and bus not in ends[branch]:
            a, b = ends[branch][:2]
            message = f"branch '{branch}' joins buses '{a}' and '{b}', not '{bus}'"
            yield switches.at(index, "bus", message)


def _setting_problems(switches: Table, curves: Table) -> Iterator[Problem]:
    known = {*STANDARD_CURVES, *(name for _, name in curves.readable("curve"))}
    for column in ("curve", "earth_curve", "fast_curve"):
        for index, name in switches.readable(column):
            if name and name not in known and column_name(name) not in STANDARD_CURVES:
                hint = suggestion(name, known) or f"; the curves are {', '.join(sorted(known))}"
                yield switches.at(index, column, f"unknown curve '{name}'{hint}")
    for curve, pickup in (("curve", "pickup_a"), ("earth_curve", "earth_pickup_a")):
        for index, name, amperes in switches.readable(curve, pickup):
            if bool(name) == isnan(amperes):
                message = f"give both {curve} and {pickup}, or neither"
                yield switches.at(index, pickup if name else curve, message)
    for kinds, columns in (
        (("breaker", "recloser"), ("reclosures", "fast_trips")),
        (("sectionaliser",), ("counts",)),
        (PROTECTIVE_KINDS, ("pickup_a", "earth_pickup_a", "instantaneous_a")),
    ):
        for column in columns:
            for index, kind, value in switches.readable("kind", column):
                if value > 0 and kind not in kinds:
                    message = f"is a setting of a {' or '.join(kinds)}, and this is a {kind}"
                    yield switches.at(index, column, message)


def _curve_problems(curves: Table) -> Iterator[Problem]:
    points: dict[str, list[tuple[float, float, int]]] = {}
    for index, name, multiple, time_s in curves.readable("curve", "multiple", "time_s"):
        points.setdefault(name, []).append((multiple, time_s, index))
    for name, found in points.items():
        for (multiple, time_s, _), (higher, then_s, index) in pairwise(sorted(found)):
            if higher == multiple:
                yield curves.at(index, "multiple", f"curve '{name}' has this point twice")
            elif then_s > time_s:
                yield curves.at(index, "time_s", f"curve '{name}' is slower at a higher current")


def _generator_problems(generators: Table) -> Iterator[Problem]:
    for index, forming, p_kw, kva in generators.readable("grid_forming", "p_kw", "rating_kva"):
        if forming and not p_kw and isnan(kva):
            yield generators.at(index, "rating_kva", "a grid-forming unit at 0 kW needs a rating")


def _load_problems(loads: Table) -> Iterator[Problem]:
    for z, i in (("z_share", "i_share"), ("z_share_q", "i_share_q")):
        for index, z_share, i_share in loads.readable(z, i):
            if z_share + i_share > 1 + 1e-9:
                yield loads.at(index, i, f"{z} and {i} add up to more than 1")


def doubtful_cells(tables: dict[str, Table]) -> Iterator[Problem]:
    """A warning for each thing that is allowed, but may not mean what its author thinks."""
    loads = tables["loads"]
    negative = [index for index, p_kw in loads.readable("p_kw") if p_kw < 0]
    message = "a negative load counts as generation, with no ENS"
    yield from _one_warning(loads, "p_kw", negative, message)

    switches = tables["switches"]
    remote_fuses = [
        index
        for index, kind, control in switches.readable("kind", "control")
        if kind == "fuse" and control == "remote"
    ]
    message = "a fuse cannot be operated remotely, and is taken as manual"
    yield from _one_warning(switches, "control", remote_fuses, message)

    units = tables["generators"]
    idle_batteries = [
        index
        for index, forming, kwh in units.readable("grid_forming", "energy_kwh")
        if kwh > 0 and not forming
    ]
    message = "only a grid_forming unit can carry an island, so this energy is never used"
    yield from _one_warning(units, "energy_kwh", idle_batteries, message)
    yield from control_doubts(tables)


def _one_warning(table: Table, column: str, indices: list[int], message: str) -> Iterator[Problem]:
    """A warning at the first of these rows that counts the rest, or none if there are no rows."""
    if len(indices) > 1:
        message += f" (and {len(indices) - 1} more rows)"
    if indices:
        yield table.at(indices[0], column, message)
