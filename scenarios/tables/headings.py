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
_STATES = {"closed": "closed", "nc": "closed", "n_c": "closed"} | dict.fromkeys(
    ("open", "no", "n_o"), "open"
)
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
    """Those by which its header row is known."""
    return [name for column in TABLES[table] for name in (column.name, *_ALSO.get(column.name, ()))]


def validated(sheets: Mapping[str, Sheet | None]) -> Validation:
    renamed = {name: sheet and _renamed(name, sheet) for name, sheet in sheets.items()}
    validation = Validation(renamed)
    for sheet in filter(None, renamed.values()):
        validation.problems[:] = [
            _with_remedy(problem, sheet) if problem.file == sheet.file else problem
            for problem in validation.problems
        ]
    validation.warnings[:] = map(_with_conversion, validation.warnings)
    return validation


def _with_conversion(warning: Problem) -> Problem:
    fact, guess, _ = warning.message.partition("; did you mean")
    remedy = _NOT_BY_RENAMING.get(column_name(warning.column or ""))
    return replace(warning, message=f"{fact}; {remedy}") if guess and remedy else warning


def _renamed(table: str, sheet: Sheet) -> Sheet:
    header = list(sheet.header)
    names = list(map(column_name, sheet.header))
    given = {name.replace("_", "") for name in names}
    for key in (column.name for column in TABLES[table]):
        others = [n for n, name in enumerate(names) if name in _ALSO.get(key, ())]
        if len(others) == 1 and key.replace("_", "") not in given:
            header[others[0]] = key
    sheet = replace(sheet, header=header)
    return _with_states(sheet, names) if table == "switches" else sheet


def _with_states(sheet: Sheet, names: list[str]) -> Sheet:
    """NO is "normally open" only beside a word for closed: by itself it may answer a question."""
    for position, name in enumerate(names):
        if name == "closed" or (name in _STATE_HEADINGS and "closed" not in names):
            states = [_STATES.get(column_name(row[position])) for row in sheet.cells]
            if "closed" in states and (name == "closed" or None not in states):
                cells = [
                    [*row[:position], state or row[position], *row[position + 1 :]]
                    for row, state in zip(sheet.cells, states, strict=True)
                ]
                header = [*sheet.header[:position], "closed", *sheet.header[position + 1 :]]
                return replace(sheet, header=header, cells=cells)
    return sheet


def _with_remedy(problem: Problem, sheet: Sheet) -> Problem:
    remedy = ""
    if any(total.row == problem.row for total in doubt_total(sheet)):
        remedy = "if this is a row of totals, remove it"
    elif problem.row == sheet.header_row and problem.column in _REMEDIES:
        ending, advice = _REMEDIES[problem.column]
        remedy = advice * any(column_name(h).endswith(ending) for h in sheet.header)
    return replace(problem, message=f"{problem.message}; {remedy}") if remedy else problem
