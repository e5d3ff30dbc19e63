"""One cell of a table, as people write it, turned into the value its column holds."""

import math
import re
from collections.abc import Iterable
from typing import Any

from gridheal.simulator.errors import suggestion
from gridheal.simulator.network.schema import Column

_TRUE = "true t yes y 1 closed on verdadeiro v sim s fechada fechado ligada ligado"
_FALSE = "false f no n 0 open off falso não nao aberta aberto desligada desligado"
_FLAGS = dict.fromkeys(_TRUE.split(), True) | dict.fromkeys(_FALSE.split(), False)
_FLAGS |= {f"{n}{mark}{zeros}": bool(n) for n in (0, 1) for mark in ".," for zeros in ("0", "00")}
_SPELLINGS = {
    "sectionalizer": "sectionaliser",
    "ungrounded": "unearthed",
    "center_tap": "centre_tap",
    **dict.fromkeys(("star", "y", "estrela"), "wye"),
    **dict.fromkeys(("d", "triângulo"), "delta"),
    **dict.fromkeys(("disjuntor", "cb", "circuit_breaker"), "breaker"),
    "religador": "recloser",
    "seccionalizador": "sectionaliser",
    **dict.fromkeys(("chave", "lbs", "disconnector"), "switch"),
    **dict.fromkeys(("fusível", "fusivel"), "fuse"),
    **dict.fromkeys(("scada", "remoto", "remota", "telecomandado", "telecomandada"), "remote"),
}
_PHASE_LETTERS = str.maketrans("123", "abc")

_PLAIN = re.compile(r"[+-]?(\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?", re.IGNORECASE | re.ASCII)
_PLAIN_LIST = re.compile(rf"{_PLAIN.pattern}( {_PLAIN.pattern})*", _PLAIN.flags)
_NOT_PLAIN = re.compile(r"[^0-9.eE+-]")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([,' ]\d{3})+(\.\d*)?")
_EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_RATIOS = ("_pu", "_share", "_share_q", "_probability", "_ratio")
# A spreadsheet changes the decimal mark of numbers, but not that in a list such as `1.025 1.015`.
_NEVER_THOUSANDS = ("set_pu", "band_pu", "ldc_r_ohm", "ldc_x_ohm")
_TYPOGRAPHY = str.maketrans("\u2212\u00a0\u202f\u2009\u2019", "-   '")
_SWAP_MARKS = str.maketrans(".,", ",.")


class StoredNumber(str):
    """A workbook's numeric cell. Its point is decimal, whatever the text cells beside it use."""


def decimal_mark(numbers: Iterable[str], usual: str, small: bool = False) -> str:
    """The decimal mark that a table's numbers show, or "" if they leave it open.

    1,234 and 1.234 prove nothing, as either mark may group thousands. Where all the numbers are
    like that, only the mark that is `usual` for this kind of file is taken to be decimal. Numbers
    that are known to be `small` have no thousands.
    """
    votes = {".": 0, ",": 0}
    doubtful = set()
    for text in numbers:
        last = max(text.rfind("."), text.rfind(","))
        if last < 0 or isinstance(text, StoredNumber):
            continue
        mark = text[last]
        if not small and _EITHER_WAY.fullmatch(text.translate(_TYPOGRAPHY)):
            doubtful.add(mark)
        elif text.count(mark) == 1:
            votes[mark] += 1
    if any(votes.values()):
        return max(votes, key=votes.__getitem__)
    return usual if doubtful <= {usual} else ""


def items(text: str) -> list[str]:
    """The numbers of a cell that lists several."""
    return [item.rstrip(",") for item in re.findall(r"[^\s;/|]+", text)]


def parse(text: str, column: Column, decimal: str) -> float | bool | str:
    """The cell's value. Raises ValueError with the reason if it has none."""
    if not text:
        if column.default is None:
            raise ValueError("a value is required")
        return column.default
    if isinstance(text, StoredNumber):
        text = str(text)
        decimal = "."
    if column.kind in ("number", "count"):
        return _quantity(text, column, decimal)
    if column.kind == "numbers":
        if decimal == "." and _PLAIN_LIST.fullmatch(text):  # the usual case, and a quicker way
            values = list(map(float, text.split()))
            if _are_within_range(min(values), max(values), column):
                return " ".join(map(repr, values))
        return " ".join(repr(_quantity(item, column, decimal)) for item in items(text))
    if column.kind == "flag":
        if text.lower() not in _FLAGS:
            raise ValueError(f"'{text}' is neither true nor false")
        return _FLAGS[text.lower()]
    if column.kind == "choice":
        word = re.sub("[ -]", "_", text.lower())
        word = _SPELLINGS.get(word, word)
        if word not in column.choices:
            options = ", ".join(column.choices)
            raise ValueError(f"'{text}' is not one of {options}{suggestion(word, column.choices)}")
        return word
    return _phases(text) if column.kind == "phases" else text


def plain_numbers(texts: list[str], column: Column) -> list[Any] | None:
    """The values of a whole column of numbers with decimal points, as `parse` would give them.

    It is None if any cell needs a closer look: one that is not plainly written, or not allowed.
    """
    distinct = set(texts) - {""}
    if _NOT_PLAIN.search("".join(distinct)) or (column.default is None and "" in texts):
        return None
    try:
        numbers = {text: float(text) for text in distinct}
    except ValueError:
        return None
    if numbers and not _are_within_range(min(numbers.values()), max(numbers.values()), column):
        return None
    return [numbers.get(text, column.default) for text in texts]


def _phases(text: str) -> str:
    """`A-C`, `1.3` and `ACN` are all `ac`."""
    letters = re.sub(r"[\W_n0]", "", text.lower()).translate(_PHASE_LETTERS)
    if not letters or not set(letters) <= set("abc") or len(set(letters)) < len(letters):
        raise ValueError(f"'{text}' is not a set of phases, such as abc, ca or b")
    if len(letters) == 1 and text[0].isdigit():
        raise ValueError(f"'{text}' could be a phase or a number of phases; write letters")
    return letters


def _quantity(text: str, column: Column, decimal: str) -> float:
    """4% is 4 in a column of percentages, and 0.04 in one of ratios."""
    if column.name in _NEVER_THOUSANDS and decimal not in text and _EITHER_WAY.fullmatch(text):
        raise ValueError(f"'{text}' does not use the decimal mark of the rest, '{decimal}'")
    if text.endswith("%") and column.name.endswith(("_percent", *_RATIOS)):
        value = _number(text[:-1].rstrip(), decimal)
        if column.name.endswith(_RATIOS):
            value /= 100
    else:
        value = _number(text, decimal)
    return _within_range(value, text, column)


def _number(text: str, decimal: str) -> float:
    if decimal == "." and _PLAIN.fullmatch(text) and math.isfinite(value := float(text)):
        return value
    written = text if text.isascii() else text.translate(_TYPOGRAPHY)
    if not decimal and _EITHER_WAY.fullmatch(written):
        whole, part = re.split("[.,]", written)
        raise ValueError(
            f"'{text}' could be {whole}.{part} or {whole}{part}; write it as {text}0 for the "
            f"first or {whole}{part} for the second"
        )
    if decimal == ",":
        written = written.translate(_SWAP_MARKS)
    if _GROUPED.fullmatch(written):
        written = re.sub("[,' ]", "", written)
    if _PLAIN.fullmatch(written):
        value = float(written)
        if math.isfinite(value):
            return value
    if _PLAIN.fullmatch(written.replace(",", ".")) and "," in written:
        raise ValueError(f"'{text}' does not use the decimal mark of the rest, '{decimal}'")
    raise ValueError(f"'{text}' is not a finite number")


def _are_within_range(lowest: float, highest: float, column: Column) -> bool:
    is_high_enough = lowest >= column.at_least and lowest > column.above
    return is_high_enough and highest <= column.at_most and math.isfinite(highest)


def _within_range(value: float, text: str, column: Column) -> float:
    if value < column.at_least:
        least = "not be negative" if column.at_least == 0 else f"be at least {column.at_least:g}"
        raise ValueError(f"must {least}, but is {text}")
    if value <= column.above:
        raise ValueError(f"must be above {column.above:g}, but is {text}")
    if value > column.at_most:
        raise ValueError(f"must be at most {column.at_most:g}, but is {text}")
    if column.kind == "count" and not value.is_integer():
        raise ValueError(f"must be a whole number, but is {text}")
    return value
