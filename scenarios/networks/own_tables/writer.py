"""Lays a network out as the tables that are written to files, and packs them as a workbook."""

import io
import re
from typing import Any

import pandas as pd

from gridheal.simulator.errors import InputError, Problem
from gridheal.simulator.network.model import Network
from gridheal.simulator.network.schema import MATRICES, REQUIRED_TABLES, TABLES

_NOT_IN_XML = re.compile(r"[\x00-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")
_PLAIN_NUMBER = re.compile(r"0|-?[1-9][0-9]{0,14}|-?[0-9]{1,15}\.[0-9]*[1-9]")
_LONGEST_TEXT = 32_767


def written_tables(network: Network) -> dict[str, pd.DataFrame]:
    """A network's tables, with every cell as the text that reads back to it.

    Optional tables that are empty are left out, and so are columns that hold only defaults.
    """
    tables = {}
    for name, schema in TABLES.items():
        frame: pd.DataFrame = getattr(network, name)
        has_own_columns = frame.shape[1] != len(schema)
        if name in REQUIRED_TABLES or has_own_columns or not frame.empty:
            tables[name] = _as_texts(name, frame)
    return tables


def _as_texts(name: str, frame: pd.DataFrame) -> pd.DataFrame:
    schema = TABLES[name]
    texts = {}
    for key in frame.columns[len(schema) :]:  # the user's own columns
        texts[key] = [_own_text(value) for value in frame[key]]
    for column in schema:
        texts[column.name] = [_text(value) for value in frame[column.name].tolist()]
    if name == "lines":
        _clear_what_matrices_give(texts)
    for column in schema:
        is_optional = column.default is not None
        if is_optional and set(texts[column.name]) <= {"", _text(column.default)}:
            del texts[column.name]
    in_order = {key: texts[key] for key in frame.columns if key in texts}
    return pd.DataFrame(in_order, dtype=object)


def _clear_what_matrices_give(texts: dict[str, list[str]]) -> None:
    """Values that follow from a line's matrix would contradict it, if the user then edits it."""
    for matrix, keys in MATRICES.items():
        for row, matrix_text in enumerate(texts[matrix]):
            if matrix_text:
                for key in keys:
                    texts[key][row] = ""


def as_workbook(tables: dict[str, pd.DataFrame], file: str) -> bytes:
    """The bytes of an .xlsx file with a worksheet for each table. `file` is only for messages."""
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell

    def cell(page: Any, text: str, kind: str) -> Any:
        if not text:
            return None
        made = WriteOnlyCell(page, _escaped(text))
        # Left to itself, openpyxl takes =1+1 for a formula, and cuts a float to 16 digits.
        if kind in ("number", "count") or (kind == "own" and _is_plain_number(text)):
            made.data_type = "n"
        else:
            made.data_type = "s"
            made.number_format = "@"
        return made

    for name, table in tables.items():
        _check_lengths(table, f"{file} [{name}]")
    book = Workbook(write_only=True)
    content = io.BytesIO()
    for name, table in tables.items():
        page = book.create_sheet(name)
        page.freeze_panes = "A2"
        known = {column.name: column.kind for column in TABLES[name]}
        kinds = [known.get(key, "own") for key in table.columns]
        page.append([cell(page, key, "text") for key in table.columns])
        for texts in table.itertuples(index=False, name=None):
            pairs = zip(texts, kinds, strict=True)
            page.append([cell(page, text, kind) for text, kind in pairs])
    book.save(content)
    return content.getvalue()


def _check_lengths(table: pd.DataFrame, file: str) -> None:
    for key in table.columns:
        for row, text in enumerate([key, *table[key]], 1):
            # An escape takes 7 characters, so a shorter text need not be tried.
            if len(text) > _LONGEST_TEXT // 7 and len(_escaped(text)) > _LONGEST_TEXT:
                message = f"a cell holds {_LONGEST_TEXT:,} characters; convert to a folder"
                raise InputError(Problem(message, file, row, str(key)))


def _text(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return _own_text(value).removesuffix(".0")
    return _own_text(value)


def _own_text(value: Any) -> str:
    return "" if pd.isna(value) is True else str(value)


def _escaped(text: str) -> str:
    return _NOT_IN_XML.sub(lambda found: f"_x{ord(found[0]):04X}_", text)


def _is_plain_number(text: str) -> bool:
    """Whether it reads back the same from a numeric cell, as 12.5 does and 007 or 1.0 do not."""
    if not _PLAIN_NUMBER.fullmatch(text):
        return False
    return repr(float(text)).removesuffix(".0") == text
