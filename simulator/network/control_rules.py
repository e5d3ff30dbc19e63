"""What must hold between the cells of regulators and switched capacitors, and what is doubtful."""

from collections.abc import Iterator, Mapping
from math import isnan
from types import SimpleNamespace

from gridheal.simulator.errors import Problem
from gridheal.simulator.network.phasing import numbers_in, units_of, usual_lv_phases
from gridheal.simulator.network.schema import BRANCH_ENDS, CONTROL_COLUMNS, TABLES
from gridheal.simulator.network.sheet import Table

Finding = tuple[str, str]  # a column, and a message
Row = SimpleNamespace

_ONE_PHASE = ("a", "b", "c")
_FOR_EACH_SET_POINT = ("band_pu", "ldc_r_ohm", "ldc_x_ohm", "delay_s")
_PAIRS = (("on_pu", "off_pu"), ("on_kvar", "off_kvar"), ("on_a", "off_a"))
_ROUNDING = 1e-6


def control_problems(tables: Mapping[str, Table]) -> Iterator[Problem]:
    """A problem for each place where the settings of a control do not fit together."""
    transformers = tables["transformers"]
    for index, row, _ in _rows_with_settings(tables, "transformers"):
        for column, message in _regulator_problems(row):
            yield transformers.at(index, column, message)
    capacitors = tables["capacitors"]
    for index, row, _ in _rows_with_settings(tables, "capacitors"):
        for column, message in (*_pair_problems(row), *_sensor_problems(row, tables)):
            yield capacitors.at(index, column, message)


def control_doubts(tables: Mapping[str, Table]) -> Iterator[Problem]:
    """A warning for each setting that is allowed, but may not do what its author thinks."""
    for name, doubts in (("transformers", _regulator_doubts), ("capacitors", _bank_doubts)):
        for index, row, given in _rows_with_settings(tables, name):
            for column, message in doubts(row, given):
                yield tables[name].at(index, column, message)


def _rows_with_settings(
    tables: Mapping[str, Table], name: str
) -> Iterator[tuple[int, Row, list[str]]]:
    """Each readable row that has any settings of a control: its index, its cells, and which."""
    values = tables[name].values
    given: dict[int, list[str]] = {}
    for column in TABLES[name]:
        if column.name in CONTROL_COLUMNS[name] and column.name in tables[name].given:
            for index, value in enumerate(values[column.name]):
                is_nan = value != value
                if value != column.default and not is_nan:
                    given.setdefault(index, []).append(column.name)
    for index in sorted(given):
        cells = {column.name: values[column.name][index] for column in TABLES[name]}
        if None not in cells.values():
            yield index, Row(**cells), given[index]


def _regulator_problems(row: Row) -> Iterator[Finding]:
    if row.tap_min_percent > row.tap_max_percent:
        message = f"{row.tap_min_percent:g} exceeds tap_max_percent, {row.tap_max_percent:g}"
        yield "tap_min_percent", message
    count = len(row.set_pu.split())
    if not count:
        return
    units = units_of(row.hv_connection, row.phases)
    if count not in (1, units):
        yield "set_pu", f"has {count} values; {_one_or(units, 'units of the bank')}"
        return
    if count > 1 and row.tap_side != "lv":
        message = "the HV tap is common to all units; give one set_pu, or make tap_side lv"
        yield "tap_side", message
    for column in _FOR_EACH_SET_POINT:
        own = len(getattr(row, column).split())
        if own not in (0, 1, count):
            yield column, f"has {own} values; {_one_or(count, 'values of set_pu')}"
    phases = row.lv_phases or usual_lv_phases(row.phases, row.hv_connection, row.lv_connection)
    if row.sensed_bus == row.hv_bus:
        phases = row.phases
    if row.sensed_phase in _ONE_PHASE and row.sensed_phase not in phases:
        yield "sensed_phase", f"the regulated side is on '{phases}', without '{row.sensed_phase}'"


def _one_or(count: int, things: str) -> str:
    if count == 1:
        return f"give one, as that is the number of {things}"
    return f"give one, or one for each of the {count} {things}"


def _regulator_doubts(row: Row, given: list[str]) -> Iterator[Finding]:
    if not row.set_pu:
        yield "set_pu", f"is empty, so the taps are fixed and do not use {', '.join(given)}"
        return
    step = row.tap_step_percent
    narrowest = min(numbers_in(row.band_pu), default=1.0)
    if 100 * narrowest < step - _ROUNDING:
        message = f"{narrowest:g} is narrower than one step of {step:g}%, so the tap may not settle"
        yield "band_pu", message

    column = "tap_percent"
    taps = [row.tap_percent]
    if row.tap_side == "lv":
        column = "lv_taps_percent"
        taps = numbers_in(row.lv_taps_percent) or [0.0]
    lowest = row.tap_min_percent
    highest = row.tap_max_percent
    outside = [tap for tap in taps if not lowest - _ROUNDING <= tap <= highest + _ROUNDING]
    if outside and lowest <= highest:
        where = (
            f"the normal tap of {outside[0]:g}% is outside the range, {lowest:g} to {highest:g}%"
        )
        yield column, f"{where}, which is widened to it"
    if "sensed_phase" in given and len(row.set_pu.split()) > 1:
        yield "sensed_phase", "is not used, as each unit has a set_pu and measures its own phase"


def _pair_problems(row: Row) -> Iterator[Finding]:
    for on, off in _PAIRS:
        lacks_on = isnan(getattr(row, on))
        if lacks_on != isnan(getattr(row, off)):
            yield on if lacks_on else off, f"give both {on} and {off}, or neither"
    if row.on_pu > row.off_pu:
        why = "a bank switches on at the lower voltage"
        yield "on_pu", f"{row.on_pu:g} exceeds off_pu, {row.off_pu:g}; {why}"
    for on, off in _PAIRS[1:]:
        on_value = getattr(row, on)
        off_value = getattr(row, off)
        if on_value < off_value:
            why = "a bank switches on at the higher flow"
            yield on, f"{on_value:g} is below {off}, {off_value:g}; {why}"
    if not isnan(row.on_kvar) and not isnan(row.on_a):
        yield "on_a", "a bank goes by kvar or by current; leave one of the two pairs empty"


def _sensor_problems(row: Row, tables: Mapping[str, Table]) -> Iterator[Finding]:
    branch = row.sensed_branch
    if not branch:
        if not (isnan(row.on_kvar) and isnan(row.on_a)):
            yield "sensed_branch", "a bank that goes by kvar or current needs a branch to measure"
        return
    bus = row.sensed_bus or row.bus
    for name, columns in BRANCH_ENDS.items():
        values = tables[name].values
        if branch not in values["id"]:
            continue
        index = values["id"].index(branch)
        first, second = (values[column][index] for column in columns)
        if None not in (first, second) and bus not in (first, second):
            message = f"branch '{branch}' joins buses '{first}' and '{second}', not '{bus}'"
            yield "sensed_bus", f"{message}; name the end at which it is measured"
        phases = values["phases"][index]
        if name == "lines" and phases:
            yield from _phase_problems(row, phases)


def _phase_problems(row: Row, of_line: str) -> Iterator[Finding]:
    """A control that would measure a phase which its line lacks."""
    line = f"line '{row.sensed_branch}' is on '{of_line}'"
    if row.sensed_phase in _ONE_PHASE and row.sensed_phase not in of_line:
        yield "sensed_phase", f"{line}, without '{row.sensed_phase}'"


def _bank_doubts(row: Row, given: list[str]) -> Iterator[Finding]:
    pairs = [name for name in given if name.startswith(("on_", "off_"))]
    if not pairs:
        yield given[0], "is not used, as the bank has no settings at which to switch on and off"
    elif row.sensed_branch and set(pairs) <= {"on_pu", "off_pu"}:
        yield "sensed_branch", "is not used, as the bank goes by voltage alone"
    if pairs and row.q_kvar < 0:
        yield pairs[0], "this is a reactor, but its control switches as that of a capacitor does"
