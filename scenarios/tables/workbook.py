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
    """A worksheet, as rows of text.

    Only the rows that hold anything are kept, by their numbers and without their empty ends.
    """

    title: str
    file: str
    rows: dict[int, list[str]] = field(default_factory=dict)
    flaws: list[tuple[int, int, str]] = field(default_factory=list)  # row, position and cause
    warnings: list[Problem] = field(default_factory=list)

    def header(self, expected: Collection[str] | None) -> tuple[int, int]:
        """The score and the number of the early row that does best as a header.

        The score is how many `expected` column names it shows. Where none can be expected, the
        header is the row above the first numbers, and scores 1.
        """
        early = list(self.rows)[:HEADER_WITHIN]
        if not expected:
            for above, below in pairwise(early):
                if any(map(ends_in_a_number, self.rows[below])):
                    return 1, above
            return 0, 0

        def score(number: int) -> int:
            names = set(map(column_name, self.rows[number]))
            return len(names.intersection(expected))

        best = max(early, key=score, default=None)
        if best is None:
            return 0, 0
        if score(best):
            return score(best), best
        # A row of one cell is probably a title.
        wide = (number for number in early if len(self.rows[number]) > 1)
        return 0, next(wide, best)

    def sheet(self, expected: Collection[str] | None) -> Sheet:
        """The table from the header down. A flaw in a column that is not read is only a warning."""
        if not self.rows:
            raise InputError(Problem("is empty; it needs at least a header row", self.file))
        _, header_row = self.header(expected)
        rows = {number: row for number, row in self.rows.items() if number >= header_row}
        width = max(map(len, rows.values()))
        check_size(self.file, width * len(rows), "cells")
        header, *body = (row + [""] * (width - len(row)) for row in rows.values())
        body_rows = list(rows)[1:]
        sheet = Sheet(self.file, header, body, body_rows, header_row, warnings=list(self.warnings))
        sheet.warnings.extend(doubt_total(sheet))
        for row, position, cause in self.flaws:
            if row <= header_row or position >= width:
                continue
            heading = header[position]
            problem = Problem(cause, self.file, row, heading)
            if not expected or column_name(heading) in expected:
                sheet.problems.append(problem)
            else:
                sheet.warnings.append(problem)
        return sheet


def read_workbook(path: Path, expected: Collection[str] | None) -> Sheet:
    """The table on the one worksheet that has the expected headings."""
    pages = read_pages(path)
    scores = [page.header(expected)[0] for page in pages]
    best_score = max(scores, default=0)
    if not best_score:
        raise InputError(Problem("no worksheet has a row of the expected headings", str(path)))
    best = pages[scores.index(best_score)]

    rival_score = min(best_score, 3)
    rivals = []
    for page, score in zip(pages, scores, strict=True):
        if score >= rival_score and page is not best:
            rivals.append(page.title)
    if rivals:
        titles = f"{best.title} and {', '.join(rivals)}"
        message = f"the worksheets {titles} all hold such a table; join them"
        raise InputError(Problem(message, str(path)))
    return best.sheet(expected)


def read_pages(path: Path) -> list[Page]:
    """Every worksheet of a workbook, as text."""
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
    """Refuse a workbook that is too large, before any XML is parsed.

    zipfile never unpacks more than the size that a member declares.
    """
    unpacked = sum(member.file_size for member in archive.infolist())
    check_size(file, unpacked, "bytes when unpacked")
    cells = 0
    for xml in map(archive.read, archive.infolist()):
        cells += xml.count(b"</c>")
        check_size(file, xml.count(b"</row>"), "rows")
        check_size(file, cells, "cells")


def _pages(file: str, data: bytes, archive: ZipFile) -> Iterator[Page]:
    worksheets, xml_paths = _open(data, results=True)
    cells = 0
    with_formulas = None
    for index, worksheet in enumerate(worksheets):
        page = Page(worksheet.title, f"{file} [{worksheet.title}]")
        # openpyxl's read-only mode hides merged cells and formulas, so the XML is searched too.
        xml = archive.read(xml_paths[worksheet.title])
        worksheet.reset_dimensions()  # some programs state too few
        for number, row in enumerate(worksheet.iter_rows(), 1):
            cells += len(row)  # with the gaps, which take no room in the file
            check_size(page.file, number, "rows")
            check_size(file, cells, "cells")
            texts = ["" if cell.value is None else _text(cell) for cell in row]
            while texts and not texts[-1]:
                texts.pop()
            if texts:
                page.rows[number] = texts
        _check_merges(page, xml)
        if _FORMULA.search(xml):
            if with_formulas is None:
                with_formulas, _ = _open(data, results=False)
            _check_formulas(page, worksheet, with_formulas[index])
        yield page


def _open(data: bytes, results: bool) -> tuple[list[Any], dict[str, str]]:
    """The worksheets, and by title the path of each one's XML in the archive.

    A formula's cell holds its stored result if `results` is true, and else the formula.
    """
    # `load_workbook` wraps this reader, but drops the parser that knows the paths.
    from openpyxl.reader.excel import ExcelReader

    reader = ExcelReader(io.BytesIO(data), read_only=True, data_only=results, keep_links=False)
    reader.read()
    xml_paths = {sheet.name: link.target for sheet, link in reader.parser.find_sheets()}
    return list(reader.wb.worksheets), xml_paths


def _check_merges(page: Page, xml: bytes) -> None:
    """A cell that is merged downwards seems to fill several rows, but only the first holds it."""
    from openpyxl.utils import column_index_from_string

    for letters, top, bottom in _MERGED.findall(xml):
        position = column_index_from_string(letters.decode()) - 1
        texts = page.rows.get(int(top), [])
        has_value = position < len(texts) and texts[position] != ""
        if top != bottom and has_value:
            cause = f"is merged down to row {int(bottom)}; give each row its own value"
            page.flaws.append((int(top), position, cause))


def _check_formulas(page: Page, results: Any, formulas: Any) -> None:
    """Look for formulas without results.

    A library that writes formulas does not work them out: it stores nothing, or 0.
    """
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
    """A cell's value as the text that a CSV file would hold."""
    value = cell.value
    if isinstance(value, str):
        text = _ESCAPED.sub(lambda code: chr(int(code[1], 16)), value)
        text = text.replace("\r\n", "\n")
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
