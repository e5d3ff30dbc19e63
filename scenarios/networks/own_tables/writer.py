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
    """Every cell as the text that reads back to it, without the columns that hold only defaults."""
    tables = {}
    for name, schema in TABLES.items():
        frame: pd.DataFrame = getattr(network, name)
        if frame.empty and name not in REQUIRED_TABLES and frame.shape[1] == len(schema):
            continue
        texts = {key: list(map(_own_text, frame[key])) for key in frame.columns[len(schema) :]}
        for column in schema:
            texts[column.name] = [_text(value) for value in frame[column.name].tolist()]
        for matrix, keys in MATRICES.items() if name == "lines" else ():
            for key in keys:  # or they would contradict a matrix that is then edited
                texts[key] = [
                    "" if m else t for t, m in zip(texts[key], texts[matrix], strict=True)
                ]
        for column in schema:
            if column.default is not None and {*texts[column.name]} <= {"", _text(column.default)}:
                del texts[column.name]
        tables[name] = pd.DataFrame(
            {key: texts[key] for key in frame.columns if key in texts}, dtype=object
        )
    return tables


def as_workbook(tables: dict[str, pd.DataFrame], file: str) -> bytes:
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
        for key in table.columns:
            for row, text in enumerate([key, *table[key]], 1):
                if len(text) > _LONGEST_TEXT // 7 and len(_escaped(text)) > _LONGEST_TEXT:
                    message = f"a cell holds {_LONGEST_TEXT:,} characters; convert to a folder"
                    raise InputError(Problem(message, f"{file} [{name}]", row, str(key)))
    book = Workbook(write_only=True)
    content = io.BytesIO()
    for name, table in tables.items():
        page = book.create_sheet(name)
        page.freeze_panes = "A2"
        known = {column.name: column.kind for column in TABLES[name]}
        kinds = [known.get(key, "own") for key in table.columns]
        page.append([cell(page, key, "text") for key in table.columns])
        for texts in table.itertuples(index=False, name=None):
            page.append([cell(page, *each) for each in zip(texts, kinds, strict=True)])
    book.save(content)
    return content.getvalue()


def _text(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    return _own_text(value).removesuffix(".0") if isinstance(value, float) else _own_text(value)


def _own_text(value: Any) -> str:
    return "" if pd.isna(value) is True else str(value)


def _escaped(text: str) -> str:
    return _NOT_IN_XML.sub(lambda found: f"_x{ord(found[0]):04X}_", text)


def _is_plain_number(text: str) -> bool:
    """Whether it reads back the same from a numeric cell, as 12.5 does and 007 or 1.0 do not."""
    return bool(_PLAIN_NUMBER.fullmatch(text)) and repr(float(text)).removesuffix(".0") == text
