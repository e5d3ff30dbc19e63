"""Reads a network from a workbook that has a worksheet for each table."""

from pathlib import Path

from gridheal.scenarios.networks.paper_table import reader as paper_table
from gridheal.scenarios.tables.headings import headings_of, validated
from gridheal.scenarios.tables.workbook import Page, read_pages
from gridheal.simulator.errors import InputError, Problem, some, suggestion
from gridheal.simulator.network.schema import REQUIRED_TABLES, TABLES
from gridheal.simulator.network.sheet import Sheet, column_name
from gridheal.simulator.network.validation import Validation


def read(path: Path) -> Validation:
    """The network in a workbook: a worksheet for each table, or one table as papers print it."""
    pages = [page for page in read_pages(path) if page.rows]
    tables = [page for page in pages if column_name(page.title) in TABLES]
    printed = []
    if len(tables) < 2:
        printed = [page for page in pages if paper_table.holds_one(page)]
    has_candidate = printed or tables or len(pages) == 1
    if len(printed) > 1 or not has_candidate:
        titles = some(page.title for page in pages) or "only empty ones"
        message = (
            f"needs the worksheets {', '.join(REQUIRED_TABLES)}, or else just one table of "
            f"branches and loads; it has {titles}"
        )
        raise InputError(Problem(message, str(path)))

    if not tables or tables == printed:
        tables = printed or pages
        validation = paper_table.read_page(tables[0])
    else:
        other_titles = [page.title for page in pages if page not in tables]
        validation = _validate(str(path), tables, other_titles)
    validation.warnings += _unread(pages, tables)
    return validation


def _unread(pages: list[Page], tables: list[Page]) -> list[Problem]:
    """A warning for each worksheet that is not read, with the table that its title resembles."""
    present = {column_name(page.title) for page in tables}
    absent = sorted(TABLES.keys() - present)
    warnings = []
    for page in pages:
        if page not in tables:
            hint = suggestion(page.title, absent, cutoff=0.75)
            warnings.append(Problem(f"this worksheet is not read{hint}", page.file))
    return warnings


def _validate(file: str, pages: list[Page], others: list[str]) -> Validation:
    problems = []
    sheets: dict[str, Sheet | None] = {}
    for page in pages:
        name = column_name(page.title)
        if name in sheets:
            problems.append(Problem(f"is a second {name} table; remove one", page.file))
        else:
            sheets[name] = page.sheet(headings_of(name))
    for name in REQUIRED_TABLES:
        if name not in sheets:
            near = [title for title in others if suggestion(title, [name], cutoff=0.75)]
            hint = f"; if it is '{near[0]}', rename that" if near else ""
            problems.append(Problem(f"the worksheet '{name}' is missing, or empty{hint}", file))
            sheets[name] = None
    validation = validated(sheets)
    validation.problems[:0] = problems
    return validation
