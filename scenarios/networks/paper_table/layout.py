"""Parts a printed table into its header, its rows of data, and the captions round them."""

import re
from dataclasses import dataclass, replace
from itertools import islice, zip_longest
from pathlib import Path

from gridheal.scenarios.networks.paper_table.captions import Caption, starts_ties, states_something
from gridheal.scenarios.networks.paper_table.headings import meaning, plain, score
from gridheal.scenarios.tables.csv_table import (
    DELIMITERS,
    HEADER_WITHIN,
    doubt_short,
    read_lines,
    split_lines,
)
from gridheal.scenarios.tables.sizes import check_size
from gridheal.scenarios.tables.workbook import Page
from gridheal.simulator.errors import InputError, Problem
from gridheal.simulator.network.sheet import Sheet

Rows = dict[int, list[str]]

_LEAST_SCORE = 3
_SPACED = (r"\s{2,}", r"\s+(?![\s(\[])")
_NUMBER = re.compile(r"[-+\u2212]?[.,]?\d[\d.,]*([eE][-+]?\d+)?")
_RULE = re.compile(r"[-=_:+| ]*")
_REMARK = re.compile(r"(tab(le|ela)|source|fonte|not[ea]s?|continu\w*|data|dados)\b")
_TOTAL = re.compile(r"(total|totais|sum|soma)\b")


@dataclass
class Printed:
    sheet: Sheet
    captions: list[Caption]
    skipped: list[int]  # the rows below the header that hold no data
    ties_from: int | None = None  # the row of a subheading such as "Tie lines"


def from_text(path: Path) -> Printed:
    file = str(path)
    (lines, warnings) = read_lines(path)

    def best_score(delimiter: str) -> int:
        early = (line[:5000].strip() for line in lines[:HEADER_WITHIN])
        pattern = delimiter if delimiter in _SPACED else re.escape(delimiter)
        return max((score(re.split(pattern, line)) for line in early), default=0)

    delimiter = max((*DELIMITERS, *_SPACED), key=best_score)
    if delimiter in _SPACED:
        check_size(file, sum(len(line.split()) for line in lines), "cells")
        rows = {n: _by_spaces(line, delimiter) for n, line in enumerate(lines, 1) if line.strip()}
    else:
        rows = dict(split_lines(lines, 0, delimiter, file))
    sheet = Sheet(file, [], [], [], None, "," if delimiter == ";" else ".", warnings=warnings)
    return _part(sheet, rows, delimiter)


def from_page(page: Page) -> Printed:
    printed = _part(Sheet(page.file, [], [], [], warnings=list(page.warnings)), page.rows, "")
    sheet = printed.sheet
    rows = set(printed.sheet.rows)
    for row, position, cause in page.flaws:
        if row in rows and position < len(sheet.header):
            sheet.problems.append(Problem(cause, sheet.file, row, sheet.header[position]))
    return printed


def header_row(rows: Rows) -> int | None:
    early = islice(rows, HEADER_WITHIN)
    best = max(early, key=lambda number: score(rows[number]), default=None)
    return best if best and score(rows[best]) >= _LEAST_SCORE else None


def _by_spaces(line: str, delimiter: str) -> list[str]:
    """Headings may hold single spaces, but numbers may be parted by them."""
    words = line.split()
    return words if _figures_in(words) >= 4 else re.split(delimiter, line.strip())


def _figures_in(cells: list[str]) -> int:
    return sum(bool(_NUMBER.fullmatch(cell)) for cell in cells)


def _part(sheet: Sheet, rows: Rows, delimiter: str) -> Printed:
    if (first := header_row(rows)) is None:
        message = (
            "no row names the columns from, to, R, X and P of a table of branches and loads; "
            "for a network of several tables, give their folder"
        )
        raise InputError(Problem(message, sheet.file))
    header, head = _header(rows, first)
    check_size(sheet.file, len(header) * len(rows), "cells")
    headings = {cell for number in head for cell in rows[number]} | {""}
    roles = [meaning(heading).role for heading in header]
    figures = [at for at, role in enumerate(roles) if role in ("r", "x", "p", "q", "s")]
    printed = Printed(replace(sheet, header=header, header_row=first), [], [])
    short = []
    for number, cells in rows.items():
        if number > first and (headings.issuperset(cells) or all(map(_RULE.fullmatch, cells))):
            continue
        if number == first:
            continue
        if number < first or _is_caption(cells, figures):
            joint = "," if delimiter == "," else " "
            text = joint.join(cells).strip(joint)
            printed.captions.append(Caption(number, text, joint == "," and any(cells[1:])))
            if _figures_in(cells) >= 4 and number < first and not states_something(text):
                sheet.problems.append(Problem("holds data above the header", sheet.file, number))
            if number > first:
                printed.skipped.append(number)
                printed.ties_from = printed.ties_from or (number if starts_ties(text) else None)
            continue
        if cause := _misfit(cells, roles, delimiter):
            sheet.problems.append(Problem(cause, sheet.file, number))
        elif delimiter and len(cells) < len(rows[first]) and any(header[len(cells) :]):
            short.append(number)
        sheet.rows.append(number)
        sheet.cells.append((cells + [""] * len(header))[: len(header)])
    sheet.warnings.extend(doubt_short(sheet.file, short))
    return printed


def _header(rows: Rows, first: int) -> tuple[list[str], list[int]]:
    """With the units printed below it, and the headings that span it and the row above."""
    header = list(rows[first])
    head = [first]
    below = rows.get(first + 1, [])
    if not any(map(_NUMBER.fullmatch, below)) and any(meaning(cell).unit for cell in below):
        header = [f"{a} {b}".strip() for a, b in zip_longest(header, below, fillvalue="")]
        head.append(first + 1)
    above = rows.get(first - 1, [])
    if sum(map(bool, above)) > 1 and not any(re.search(r"\d", cell) for cell in above):
        header = [a or b for a, b in zip_longest(header, above, fillvalue="")]
        head.append(first - 1)
    return header, head


def _is_caption(cells: list[str], figures: list[int]) -> bool:
    """Whatever might be a mistyped row of data is not one, so that it is reported."""
    written = [cell for cell in cells if cell]
    lead = plain(written[0][:200])
    if not re.search("[a-z]{2}", lead):
        return False
    numbers = sum(at < len(cells) and bool(_NUMBER.fullmatch(cells[at])) for at in figures)
    if _TOTAL.match(lead):
        return not any(map(_NUMBER.fullmatch, cells[: min(figures, default=0)]))
    if states_something(" ".join(written)) and (":" in lead or not numbers):
        return True
    if len(written) == 1:
        return len(_NUMBER.findall(lead)) < 4
    return not numbers and bool(_REMARK.match(lead) or starts_ties(" ".join(written)))


def _misfit(cells: list[str], roles: list[str], delimiter: str) -> str:
    counts = f"has {len(cells)} cells, but the header has {len(roles)}"
    if any(cells[len(roles) :]):
        return counts + ("; put quotes round a value that holds ','" if delimiter == "," else "")
    left_out = set(roles[len(cells) :])
    if delimiter in _SPACED and left_out and "p" not in left_out and "s" not in left_out:
        return f"{counts}, and spaces do not show which are empty; write - in those"
    return ""
