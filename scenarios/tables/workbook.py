"""Reads the worksheets of an Excel workbook as text cells. No formula or macro is ever run."""

import io
import re
import unicodedata
import warnings
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from itertools import pairwise
from pathlib import Path
from typing import Any
from zipfile import ZipFile

from gridheal.scenarios.tables.csv_table import HEADER_WITHIN, doubt_total, ends_in_a_number
from gridheal.scenarios.tables.sizes import check_size
from gridheal.scenarios.tables.text import OLD_OFFICE, read_bytes
from gridheal.simulator.errors import InputError, Problem
from gridheal.simulator.network.cells import StoredNumber
from gridheal.simulator.network.sheet import Sheet, column_name

SUFFIXES = (".xlsx", ".xlsm")
_FORMULA = re.compile(rb"<(\w+:)?f[ >/]")
_MERGED = re.compile(rb'mergeCell ref="([A-Z]{1,3})(\d+):[A-Z]+(\d+)"')
_ESCAPED = re.compile(r"_x(00[01][0-9A-F]|005F|FFF[EF])_")
_LITERALS = re.compile(r'"[^"]*"|[\\_*].')  # of a number format
_NO_RESULT = "the formula has no stored result; open the workbook in a spreadsheet, and save it"


@dataclass
class Page:
    """A worksheet's rows that hold anything, by their numbers, without their empty ends."""

    title: str
    file: str
    rows: dict[int, list[str]] = field(default_factory=dict)
    flaws: list[tuple[int, int, str]] = field(default_factory=list)  # row, position and cause
    warnings: list[Problem] = field(default_factory=list)

    def header(self, expected: Collection[str] | None) -> tuple[int, int]:
        """How well the best of the early rows does as a header, and its number."""
        early = list(self.rows)[:HEADER_WITHIN]
        if expected:
            scores = [(len({*map(column_name, self.rows[n])} & {*expected}), n) for n in early]
            return max(
                scores, key=lambda s: (s[0], not s[0] and len(self.rows[s[1]]) > 1), default=(0, 0)
            )
        above = (a for a, b in pairwise(early) if any(map(ends_in_a_number, self.rows[b])))
        return next(((1, number) for number in above), (0, 0))

    def sheet(self, expected: Collection[str] | None) -> Sheet:
        if not self.rows:
            raise InputError(Problem("is empty; it needs at least a header row", self.file))
        first = self.header(expected)[1]
        rows = {number: row for number, row in self.rows.items() if number >= first}
        width = max(map(len, rows.values()))
        check_size(self.file, width * len(rows), "cells")
        header, *body = (row + [""] * (width - len(row)) for row in rows.values())
        sheet = Sheet(self.file, header, body, list(rows)[1:], first, warnings=list(self.warnings))
        sheet.warnings.extend(doubt_total(sheet))
        for row, position, cause in self.flaws:
            if row > first and position < width:
                used = not expected or column_name(header[position]) in expected
                problem = Problem(cause, self.file, row, header[position])
                (sheet.problems if used else sheet.warnings).append(problem)
        return sheet


def read_workbook(path: Path, expected: Collection[str] | None) -> Sheet:
    """The table on the one worksheet that has the expected headings."""
    scored = [(page.header(expected)[0], page) for page in read_pages(path)]
    score, best = max(scored, key=lambda each: each[0], default=(0, None))
    if not score or best is None:
        raise InputError(Problem("no worksheet has a row of the expected headings", str(path)))
    if others := [p.title for points, p in scored if points >= min(score, 3) and p is not best]:
        titles = f"{best.title} and {', '.join(others)}"
        raise InputError(
            Problem(f"the worksheets {titles} all hold such a table; join them", str(path))
        )
    return best.sheet(expected)


def read_pages(path: Path) -> list[Page]:
    file = str(path)
    data = read_bytes(path)
    if data.startswith(OLD_OFFICE):
        message = "has a password, or is in the old .xls format; save it as a plain .xlsx"
        raise InputError(Problem(message, file))
    try:
        with warnings.catch_warnings(), ZipFile(io.BytesIO(data)) as archive:
            warnings.simplefilter("ignore")  # about styles and extensions
            _check_sizes(file, archive)
            return list(_pages(file, data, archive))
    except InputError:
        raise
    except Exception as error:  # openpyxl meets a damaged file with errors of every kind
        raise InputError(Problem(f"cannot be read as a workbook: {error}", file)) from None


def _check_sizes(file: str, archive: ZipFile) -> None:
    """Before any XML is parsed. zipfile never unpacks more than the size that a member declares."""
    check_size(file, sum(m.file_size for m in archive.infolist()), "bytes when unpacked")
    cells = 0
    for xml in map(archive.read, archive.infolist()):
        cells += xml.count(b"</c>")
        check_size(file, xml.count(b"</row>"), "rows")
        check_size(file, cells, "cells")


def _pages(file: str, data: bytes, archive: ZipFile) -> Iterator[Page]:
    from openpyxl import load_workbook
    from openpyxl.utils import column_index_from_string

    def worksheets(results: bool) -> list[Any]:
        book = load_workbook(io.BytesIO(data), read_only=True, data_only=results, keep_links=False)
        return list(book.worksheets)

    cells = 0
    formulas = None
    for index, source in enumerate(worksheets(results=True)):
        page = Page(source.title, f"{file} [{source.title}]")
        xml = archive.read(source._worksheet_path)  # read-only mode hides merges and formulas
        source.reset_dimensions()  # some programs state too few
        for number, row in enumerate(source.iter_rows(), 1):
            cells += len(row)  # with the gaps, which take no room in the file
            check_size(page.file, number, "rows")
            check_size(file, cells, "cells")
            texts = ["" if cell.value is None else _text(cell) for cell in row]
            while texts and not texts[-1]:
                texts.pop()
            if texts:
                page.rows[number] = texts
        for letters, top, bottom in _MERGED.findall(xml):
            position = column_index_from_string(letters.decode()) - 1
            if top != bottom and any(page.rows.get(int(top), [])[position : position + 1]):
                cause = f"is merged down to row {int(bottom)}; give each row its own value"
                page.flaws.append((int(top), position, cause))
        if _FORMULA.search(xml):
            formulas = formulas or worksheets(results=False)
            _check_formulas(page, source, formulas[index])
        yield page


def _check_formulas(page: Page, results: Any, formulas: Any) -> None:
    """A library that writes formulas does not work them out: it stores nothing, or 0."""
    formulas.reset_dimensions()
    stored = set()
    for row, written in zip(results.iter_rows(), formulas.iter_rows(), strict=True):
        for result, cell in zip(row, written, strict=True):
            if cell.data_type == "f":
                stored.add(result.value)
                if result.value is None and result.data_type != "str":
                    page.flaws.append((cell.row, cell.column - 1, _NO_RESULT))
    if stored == {0}:
        message = "every formula's stored result is 0; if that is wrong, recalculate and save"
        page.warnings.append(Problem(message, page.file))


def _text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, str):
        text = _ESCAPED.sub(lambda code: chr(int(code[1], 16)), value).replace("\r\n", "\n")
        return unicodedata.normalize("NFC", text).strip()
    if isinstance(value, bool):
        return str(value)
    shown_as = cell.number_format
    if isinstance(value, datetime) and value.time() == time() and "h" not in shown_as.lower():
        return value.date().isoformat()  # a date, and not midnight
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    if "%" in shown_as and "%" in _LITERALS.sub("", shown_as):  # 4% is stored as 0.04
        return StoredNumber(f"{Decimal(str(value)).scaleb(2):f}%")
    return StoredNumber(value)
