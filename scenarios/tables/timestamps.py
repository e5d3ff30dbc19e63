"""Dates and times as people write them."""

import re
import warnings
from collections.abc import Iterable
from datetime import datetime, timedelta

from dateutil import parser

_NUMERIC_DATE = re.compile(r"(?<![\d:./-])(\d{1,2})[./-](\d{1,2})[./-](\d{4}|\d{2})(?![\d:])")
_SERIAL = re.compile(r"[2-7]\d{4}([.,]\d+)?")
_HOURS_MARK = re.compile(r"(\d)h(\d\d)(min)?\b")
_EXCEL_EPOCH = datetime(1899, 12, 30)


def day_comes_first(texts: Iterable[str]) -> bool | None:
    """What the dates show. None if they could be read either way, and differently.

    Raises ValueError if they show both.
    """
    pairs = {(int(m[1]), int(m[2])) for text in texts if (m := _NUMERIC_DATE.search(text))}
    day_first = any(a > 12 for a, _ in pairs)
    month_first = any(b > 12 for _, b in pairs)
    if day_first and month_first:
        raise ValueError("some dates have the day first, and others the month")
    return day_first if day_first or month_first or all(a == b for a, b in pairs) else None


def is_ambiguous(text: str) -> bool:
    date = _NUMERIC_DATE.search(text)
    return bool(date and int(date[1]) != int(date[2]))


def parse_timestamp(text: str, day_first: bool) -> datetime:
    """Raises ValueError with the reason unless it is a whole date with a time of day."""
    if _SERIAL.fullmatch(text):
        return _EXCEL_EPOCH + timedelta(seconds=round(float(text.replace(",", ".")) * 86_400))
    written = _HOURS_MARK.sub(r"\1:\2", text)
    if date := _NUMERIC_DATE.search(written):
        day, month = (date[1], date[2]) if day_first else (date[2], date[1])
        year = int(date[3]) + (0 if len(date[3]) == 4 else 2000 if int(date[3]) < 70 else 1900)
        written = (
            f"{year}-{int(month):02}-{int(day):02} {_NUMERIC_DATE.sub('', written).strip(' ,T')}"
        )
    if ":" not in written:
        raise ValueError(f"'{text}' has no time of day")
    try:
        return datetime.fromisoformat(written)
    except ValueError:
        pass
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error")  # such as a time zone that it cannot place
            one, other = (
                parser.parse(written, default=datetime(*d)) for d in ((2000, 1, 1), (2004, 3, 3))
            )
    except (ValueError, OverflowError, Warning):
        raise ValueError(f"'{text}' is not a date and time") from None
    if one != other or (date and (one.month, one.day) != (int(month), int(day))):
        raise ValueError(f"'{text}' is not a whole and valid date")
    return one
