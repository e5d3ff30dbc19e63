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
_LEAST_FIGURES = 4  # in a row of data: from, to, R and X
_SPACED = (r"\s{2,}", r"\s+(?![\s(\[])")
_NUMBER = re.compile(r"[-+\u2212]?[.,]?\d[\d.,]*([eE][-+]?\d+)?")
_RULE = re.compile(r"[-=_:+| ]*")
_REMARK = re.compile(r"(tab(le|ela)|source|fonte|not[ea]s?|continu\w*|data|dados)\b")
_TOTAL = re.compile(r"(total|totais|sum|soma)\b")


@dataclass
class Printed:
    """A printed table, parted into its data and the text round them."""

    sheet: Sheet
    captions: list[Caption]
    skipped: list[int]  # the rows below the header that hold no data
    ties_from: int | None = None  # the row of a subheading such as "Tie lines"


def from_text(path: Path) -> Printed:
    """The printed table in a text file, whose cells are parted by a delimiter or by spaces."""
    file = str(path)
    lines, warnings = read_lines(path)

    def best_score(delimiter: str) -> int:
        early = (line[:5000].strip() for line in lines[:HEADER_WITHIN])
        pattern = delimiter if delimiter in _SPACED else re.escape(delimiter)
        return max((score(re.split(pattern, line)) for line in early), default=0)

    delimiter = max((*DELIMITERS, *_SPACED), key=best_score)
    if delimiter in _SPACED:
        check_size(file, sum(len(line.split()) for line in lines), "cells")
        rows = {}
        for number, line in enumerate(lines, 1):
            if line.strip():
                rows[number] = _by_spaces(line, delimiter)
    else:
        rows = dict(split_lines(lines, 0, delimiter, file))
    usual_decimal = "," if delimiter == ";" else "."
    sheet = Sheet(file, [], [], [], None, usual_decimal, warnings=warnings)
    return _part(sheet, rows, delimiter)


def from_page(page: Page) -> Printed:
    """The printed table on a worksheet."""
    empty = Sheet(page.file, [], [], [], warnings=list(page.warnings))
    printed = _part(empty, page.rows, delimiter="")
    sheet = printed.sheet
    rows = set(printed.sheet.rows)
    for row, position, cause in page.flaws:
        if row in rows and position < len(sheet.header):
            sheet.problems.append(Problem(cause, sheet.file, row, sheet.header[position]))
    return printed


def header_row(rows: Rows) -> int | None:
    """The number of the early row that names the columns of a printed table, if one does."""
    early = islice(rows, HEADER_WITHIN)
    best = max(early, key=lambda number: score(rows[number]), default=None)
    if best and score(rows[best]) >= _LEAST_SCORE:
        return best
    return None


def _by_spaces(line: str, delimiter: str) -> list[str]:
    """Headings may hold single spaces, but numbers may be parted by them."""
    words = line.split()
    if _figures_in(words) >= _LEAST_FIGURES:
        return words
    return re.split(delimiter, line.strip())


def _figures_in(cells: list[str]) -> int:
    return sum(bool(_NUMBER.fullmatch(cell)) for cell in cells)


def _part(sheet: Sheet, rows: Rows, delimiter: str) -> Printed:
    """Sort the rows into header, data and captions. A worksheet has no `delimiter`."""
    first = header_row(rows)
    if first is None:
        message = (
            "no row names the columns from, to, R, X and P of a table of branches and loads; "
            "for a network of several tables, give their folder"
        )
        raise InputError(Problem(message, sheet.file))
    header, header_rows = _header(rows, first)
    width = len(header)
    check_size(sheet.file, width * len(rows), "cells")
    headings = {cell for number in header_rows for cell in rows[number]} | {""}
    roles = [meaning(heading).role for heading in header]
    figures = [at for at, role in enumerate(roles) if role in ("r", "x", "p", "q", "s")]
    sheet = replace(sheet, header=header, header_row=first)
    printed = Printed(sheet, captions=[], skipped=[])
    short = []
    for number, cells in rows.items():
        if number < first:
            _add_title(printed, _caption(number, cells, delimiter), cells)
            continue
        # The header may be printed again on each page, and lines may be drawn between the rows.
        if headings.issuperset(cells) or all(map(_RULE.fullmatch, cells)):
            continue
        if _is_caption(cells, figures):
            _add_remark(printed, _caption(number, cells, delimiter))
            continue
        cause = _misfit(cells, roles, delimiter)
        if cause:
            sheet.problems.append(Problem(cause, sheet.file, number))
        elif delimiter and len(cells) < len(rows[first]) and any(header[len(cells) :]):
            short.append(number)
        sheet.rows.append(number)
        sheet.cells.append((cells + [""] * width)[:width])
    sheet.warnings.extend(doubt_short(sheet.file, short))
    return printed


def _caption(number: int, cells: list[str], delimiter: str) -> Caption:
    if delimiter == ",":
        return Caption(number, ",".join(cells).strip(","), split_at_commas=any(cells[1:]))
    return Caption(number, " ".join(cells).strip(" "))


def _add_title(printed: Printed, caption: Caption, cells: list[str]) -> None:
    """Keep a caption that stands above the header."""
    printed.captions.append(caption)
    if _figures_in(cells) >= _LEAST_FIGURES and not states_something(caption.text):
        sheet = printed.sheet
        sheet.problems.append(Problem("holds data above the header", sheet.file, caption.row))


def _add_remark(printed: Printed, caption: Caption) -> None:
    """Keep a caption that stands below the header."""
    printed.captions.append(caption)
    printed.skipped.append(caption.row)
    if printed.ties_from is None and starts_ties(caption.text):
        printed.ties_from = caption.row


def _header(rows: Rows, first: int) -> tuple[list[str], list[int]]:
    """The headings, and the numbers of the rows that they take.

    Units may be printed in the row below, and a heading that spans two rows in the row above.
    """
    header = list(rows[first])
    header_rows = [first]
    below = rows.get(first + 1, [])
    if not any(map(_NUMBER.fullmatch, below)) and any(meaning(cell).unit for cell in below):
        pairs = zip_longest(header, below, fillvalue="")
        header = [f"{heading} {unit}".strip() for heading, unit in pairs]
        header_rows.append(first + 1)
    above = rows.get(first - 1, [])
    filled = [cell for cell in above if cell]
    if len(filled) > 1 and not any(re.search(r"\d", cell) for cell in filled):
        pairs = zip_longest(header, above, fillvalue="")
        header = [heading or upper for heading, upper in pairs]
        header_rows.append(first - 1)
    return header, header_rows


def _is_caption(cells: list[str], figures: list[int]) -> bool:
    """Whether a row below the header is text. `figures` are the positions of R, X and the load.

    A row that might be mistyped data is not taken as text, so that its mistake is reported.
    """
    written = [cell for cell in cells if cell]
    lead = plain(written[0][:200])
    if not re.search("[a-z]{2}", lead):
        return False
    if _TOTAL.match(lead):
        before_figures = cells[: min(figures, default=0)]
        return not any(map(_NUMBER.fullmatch, before_figures))
    text = " ".join(written)
    has_figures = any(_NUMBER.fullmatch(cells[at]) for at in figures if at < len(cells))
    if states_something(text) and (":" in lead or not has_figures):
        return True
    if len(written) == 1:
        return len(_NUMBER.findall(lead)) < _LEAST_FIGURES
    if has_figures:
        return False
    return bool(_REMARK.match(lead)) or starts_ties(text)


def _misfit(cells: list[str], roles: list[str], delimiter: str) -> str:
    """Why a row's cells do not fit the header, or an empty text if they do."""
    counts = f"has {len(cells)} cells, but the header has {len(roles)}"
    if any(cells[len(roles) :]):
        if delimiter == ",":
            return f"{counts}; put quotes round a value that holds ','"
        return counts
    left_out = set(roles[len(cells) :])
    if delimiter in _SPACED and left_out and "p" not in left_out and "s" not in left_out:
        return f"{counts}, and spaces do not show which are empty; write - in those"
    return ""
