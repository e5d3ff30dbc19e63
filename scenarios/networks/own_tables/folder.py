"""Reads a network from a folder that has a file for each table."""

from pathlib import Path

from gridheal.scenarios.tables.headings import headings_of, validated
from gridheal.scenarios.tables.table_file import SUFFIXES, read_sheet
from gridheal.simulator.errors import InputError, Problem, suggestion
from gridheal.simulator.network.schema import REQUIRED_TABLES, TABLES
from gridheal.simulator.network.sheet import Sheet
from gridheal.simulator.network.validation import Validation


def table_in(path: Path) -> str | None:
    """The table that a file of this name holds."""
    name = path.stem.strip().lower()
    return name if name in TABLES and path.suffix.lower() in SUFFIXES else None


def read_folder(folder: Path) -> Validation:
    """The tables in a folder, as far as they could be read, with every problem found."""
    problems: list[Problem] = []
    sheets: dict[str, Sheet | None] = {}
    other_files = []
    try:
        paths = sorted(folder.iterdir())
    except OSError as error:
        raise InputError(Problem(f"cannot be read: {error.strerror}", str(folder))) from None
    for path in paths:
        if path.name.startswith((".", "~")):  # hidden, or a spreadsheet's lock file
            continue
        name = table_in(path)
        if not name:
            other_files.append(path)
        elif name in sheets:
            problems.append(Problem(f"is a second {name} table; remove one", str(path)))
        else:
            try:
                sheets[name] = read_sheet(path, headings_of(name))
            except InputError as error:
                problems += error.problems
                sheets[name] = None
    for name in REQUIRED_TABLES:
        if name not in sheets:
            problems.append(Problem("this required table is missing", str(folder / f"{name}.csv")))
            sheets[name] = None

    validation = validated(sheets)
    validation.problems[:0] = problems
    absent = [name for name in TABLES if sheets.get(name) is None]
    for path in other_files:
        stem = path.name.split(".")[0]
        hint = suggestion(stem, absent, cutoff=0.75)
        if hint:
            unclosed = hint.replace("?", "")[:-1]  # the suffix goes inside the closing quote
            message = f"is not read{unclosed}.csv'?"
            validation.warnings.append(Problem(message, str(path)))
    return validation
