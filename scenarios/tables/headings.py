"""Reads a network's tables under the headings that engineers give them, where there is no doubt."""

from collections.abc import Mapping
from dataclasses import replace

from gridheal.scenarios.tables.csv_table import doubt_total
from gridheal.simulator.errors import Problem
from gridheal.simulator.network.schema import TABLES
from gridheal.simulator.network.sheet import Sheet, column_name
from gridheal.simulator.network.validation import Validation

_ALSO = {
    "id": ("name",),
    "vn_kv": ("kv", "voltage_kv", "nominal_kv"),
    "from_bus": ("from",),
    "to_bus": ("to",),
    "branch": ("line",),
    "p_kw": ("kw", "load_kw", "demand_kw"),
    "q_kvar": ("kvar",),
    "max_i_a": ("rating_a", "ampacity_a"),
    "customers": ("no_of_customers", "number_of_customers"),
}
_STATES = {
    **dict.fromkeys(("closed", "nc", "n_c"), "closed"),
    **dict.fromkeys(("open", "no", "n_o"), "open"),
}
_STATE_HEADINGS = ("status", "state", "normal_state")
_BY_LENGTH = "it is for the whole line, so multiply the ohms for each km by the length"
# For a required column: how a heading ends that holds something else in its place, and the remedy.
_REMEDIES = {
    "r_ohm": ("ohm_km", _BY_LENGTH),
    "x_ohm": ("ohm_km", _BY_LENGTH),
    "p_kw": ("kva", "multiply the kVA by the power factor, and give the rest as q_kvar"),
}
# Columns that would be misread if they were only given the name that they resemble.
_NOT_BY_RENAMING = {
    **dict.fromkeys(("pf", "power_factor", "cos_phi"), "work out 'q_kvar' from it"),
    **dict.fromkeys(("open", "normally_open"), "give its opposite as 'closed'"),
    "length_m": "divide it by 1,000, as 'length_km'",
    "q_mvar": "multiply it by 1,000, as 'q_kvar'",
    "max_i_ka": "multiply it by 1,000, as 'max_i_a'",
}


def headings_of(table: str) -> list[str]:
    """The headings by which a table's header row is known: its columns, and their other names."""
    headings = []
    for column in TABLES[table]:
        headings.append(column.name)
        headings.extend(_ALSO.get(column.name, ()))
    return headings


def validated(sheets: Mapping[str, Sheet | None]) -> Validation:
    """A network's sheets, checked under the schema's headings, with advice on common mistakes.

    None stands for a table that could not be read.
    """
    renamed = dict(sheets)
    for name, sheet in sheets.items():
        if sheet:
            renamed[name] = _renamed(name, sheet)
    validation = Validation(renamed)
    for sheet in filter(None, renamed.values()):
        validation.problems[:] = [
            _with_remedy(problem, sheet) if problem.file == sheet.file else problem
            for problem in validation.problems
        ]
    validation.warnings[:] = map(_with_conversion, validation.warnings)
    return validation


def _with_conversion(warning: Problem) -> Problem:
    """A warning that does not suggest renaming a column whose values must be converted."""
    fact, guess, _ = warning.message.partition("; did you mean")
    remedy = _NOT_BY_RENAMING.get(column_name(warning.column or ""))
    if guess and remedy:
        return replace(warning, message=f"{fact}; {remedy}")
    return warning


def _renamed(table: str, sheet: Sheet) -> Sheet:
    """The sheet with the schema's name on each column that alone has one of its other names."""
    header = list(sheet.header)
    names = list(map(column_name, sheet.header))
    given = {name.replace("_", "") for name in names}
    for column in TABLES[table]:
        other_names = _ALSO.get(column.name, ())
        positions = [position for position, name in enumerate(names) if name in other_names]
        is_given = column.name.replace("_", "") in given
        if len(positions) == 1 and not is_given:
            header[positions[0]] = column.name
    sheet = replace(sheet, header=header)
    if table == "switches":
        return _with_states(sheet, names)
    return sheet


def _with_states(sheet: Sheet, names: list[str]) -> Sheet:
    """The switches, with a column of states such as NC and NO as the column `closed`.

    NO is "normally open" only beside a word for closed: by itself it may answer a question.
    """
    candidates = ("closed",) if "closed" in names else _STATE_HEADINGS
    for position, name in enumerate(names):
        if name not in candidates:
            continue
        states = [_STATES.get(column_name(row[position])) for row in sheet.cells]
        if "closed" not in states:
            continue
        if name != "closed" and None in states:
            continue
        header = list(sheet.header)
        header[position] = "closed"
        cells = [list(row) for row in sheet.cells]
        for row, state in zip(cells, states, strict=True):
            if state:
                row[position] = state
        return replace(sheet, header=header, cells=cells)
    return sheet


def _with_remedy(problem: Problem, sheet: Sheet) -> Problem:
    """A problem with advice, if its likely cause is a row of totals or a column in other units."""
    remedy = ""
    if any(total.row == problem.row for total in doubt_total(sheet)):
        remedy = "if this is a row of totals, remove it"
    elif problem.row == sheet.header_row and problem.column in _REMEDIES:
        ending, advice = _REMEDIES[problem.column]
        if any(column_name(heading).endswith(ending) for heading in sheet.header):
            remedy = advice
    if not remedy:
        return problem
    return replace(problem, message=f"{problem.message}; {remedy}")
