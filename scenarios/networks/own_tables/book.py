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
    pages = [page for page in read_pages(path) if page.rows]
    tables = [page for page in pages if column_name(page.title) in TABLES]
    printed = [page for page in pages if paper_table.holds_one(page)] if len(tables) < 2 else []
    if len(printed) > 1 or not (printed or tables or len(pages) == 1):
        message = (
            f"needs the worksheets {', '.join(REQUIRED_TABLES)}, or else just one table of "
            f"branches and loads; it has {some(page.title for page in pages) or 'only empty ones'}"
        )
        raise InputError(Problem(message, str(path)))
    if tables in ([], printed):
        tables = printed or pages
        validation = paper_table.read_page(tables[0])
    else:
        validation = _validate(str(path), tables, [p.title for p in pages if p not in tables])
    absent = set(TABLES).difference(column_name(page.title) for page in tables)
    for page in pages:
        if page not in tables:
            hint = suggestion(page.title, sorted(absent), cutoff=0.75)
            validation.warnings.append(Problem(f"this worksheet is not read{hint}", page.file))
    return validation


def _validate(file: str, pages: list[Page], others: list[str]) -> Validation:
    problems = []
    sheets: dict[str, Sheet | None] = {}
    for page in pages:
        if (name := column_name(page.title)) in sheets:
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
