"""Reads one delimited text file, however it was saved, into a sheet of text cells."""

import csv
import io
import re
from collections.abc import Collection
from itertools import pairwise
from pathlib import Path

from gridheal.scenarios.tables.sizes import check_size
from gridheal.scenarios.tables.text import read_text
from gridheal.simulator.errors import InputError, Problem
from gridheal.simulator.network.sheet import Sheet, column_name

DELIMITERS = ",;\t|"
HEADER_WITHIN = 50  # lines, for the titles and notes above it
_ENDS_IN_A_NUMBER = re.compile(r'(^|[,;\t|])[ "]*[-+]?\d*[.,]?\d+([eE][-+]?\d+)?\s*%?$')
_TOTAL = re.compile(r"(grand )?totals?( geral)?:?|totais|sum|soma", re.IGNORECASE)
_EXCEL_HINT = re.compile(r'\A"?sep=."?[^\n]*')
# What a spreadsheet would run, and what would look like that once its apostrophe is taken off.
FORMULA = r"(?='*[=+\-@\t\r])(?![+-]?\d+(?:\.\d+)?$)"
_GUARDED = re.compile(f"'{FORMULA}")


def read_csv(path: Path, expected: Collection[str] | None) -> Sheet:
    """The table in a delimited text file.

    The header is the early line, and the delimiter the one, that shows most `expected` columns.
    Where none can be expected, the header is the line above the first row of numbers.
    """
    file = str(path)
    lines, warnings = read_lines(path)
    if expected:
        first, delimiter = _find_header(lines, expected)
    else:
        first, delimiter = _above_numbers(lines)
    records = split_lines(lines, first, delimiter, file)
    if not records:
        raise InputError(Problem("the file is empty; it needs at least a header row", file))

    (header_row, header), *body = records
    width = len(header)
    check_size(file, width * len(body), "cells")
    usual_decimal = "," if delimiter == ";" else "."
    sheet = Sheet(file, header, [], [], header_row, usual_decimal, warnings=warnings)
    named_width = max(position for position, heading in enumerate(header) if heading) + 1
    short = []
    for row, cells in body:
        if any(cells[width:]):
            message = (
                f"has {len(cells)} cells, but the header has {width}; put quotes round a "
                f"value that holds {delimiter!r}"
            )
            sheet.problems.append(Problem(message, file, row))
        elif len(cells) < named_width:
            short.append(row)
        sheet.rows.append(row)
        sheet.cells.append((cells + [""] * width)[:width])
    sheet.warnings.extend(doubt_short(file, short) + doubt_total(sheet))
    return sheet


def doubt_short(file: str, rows: list[int]) -> list[Problem]:
    """The warning about rows that have fewer cells than the header, if there are any."""
    if not rows:
        return []
    message = f"{len(rows)} row(s) end early; the missing cells are taken as empty"
    return [Problem(message, file, rows[0])]


def doubt_total(sheet: Sheet) -> list[Problem]:
    """The warning about a last row that looks like totals, if it does.

    A row of sums would count everything twice, but Total may also be someone's name.
    """
    if not sheet.cells or not any(map(_TOTAL.fullmatch, sheet.cells[-1])):
        return []
    message = "is read as data like the rest; if it is a row of totals, remove it"
    return [Problem(message, sheet.file, sheet.rows[-1])]


def read_lines(path: Path) -> tuple[list[str], list[Problem]]:
    """The lines of a text file, without Excel's `sep=` hint, and the warnings from decoding it."""
    text, warnings = read_text(path)
    check_size(str(path), text.count("\n"), "rows")
    check_size(str(path), max(map(text.count, DELIMITERS)), "cells")
    text = _EXCEL_HINT.sub("", text)
    return list(io.StringIO(text)), warnings


def split_lines(
    lines: list[str], first: int, delimiter: str, file: str
) -> list[tuple[int, list[str]]]:
    """The number and the cells of each row that holds anything, from the index `first` on."""
    reader = csv.reader(lines[first:], delimiter=delimiter, skipinitialspace=delimiter != "\t")
    records: list[tuple[int, list[str]]] = []
    row = first + 1
    try:
        for record in reader:
            last = first + reader.line_num
            if last > row and "".join(lines[row - 1 : last]).count('"') % 2:
                raise csv.Error("a quote opens here and is never closed")
            cells = [cell.strip() for cell in record]
            if any(cells):
                unguarded = [cell[1:] if _GUARDED.match(cell) else cell for cell in cells]
                records.append((row, unguarded))
            row = last + 1
    except csv.Error as error:
        raise InputError(Problem(f"cannot be read as CSV: {error}", file, row)) from None
    return records


def ends_in_a_number(line: str) -> bool:
    """Whether the last filled cell of a line is a number, as in a row of data."""
    filled = line.rstrip(DELIMITERS + '" \n')
    return bool(_ENDS_IN_A_NUMBER.search(filled[-100:]))


def _above_numbers(lines: list[str]) -> tuple[int, str]:
    """The index of the line above the first row of numbers, and its delimiter."""
    early = lines[:HEADER_WITHIN]
    written = [index for index, line in enumerate(early) if line.strip(DELIMITERS + " \n")]
    first = 0
    for above, below in pairwise(written):
        if ends_in_a_number(lines[below]):
            first = above
            break
    header = lines[first] if lines else ""
    for delimiter in "\t;|,":
        if delimiter in header:
            return first, delimiter
    # There is one column, so any comma in it is a decimal mark.
    has_commas = "," in "".join(lines)
    return first, ";" if has_commas else ","


def _find_header(lines: list[str], expected: Collection[str]) -> tuple[int, str]:
    """The index of the early line, and the delimiter, that show most expected columns."""
    best = 0
    found = (0, ",")
    for number, line in enumerate(lines[:HEADER_WITHIN]):
        for delimiter in DELIMITERS:
            names = {column_name(cell) for cell in line.split(delimiter)}
            score = len(names.intersection(expected))
            if score > best:
                best = score
                found = (number, delimiter)
    return found
