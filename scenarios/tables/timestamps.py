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
    """Whether these dates have the day before the month.

    It is None if they could be read either way, and differently. Raises ValueError if they show
    both orders.
    """
    pairs = set()
    for text in texts:
        date = _NUMERIC_DATE.search(text)
        if date:
            pairs.add((int(date[1]), int(date[2])))
    day_first = any(first > 12 for first, _ in pairs)
    month_first = any(second > 12 for _, second in pairs)
    if day_first and month_first:
        raise ValueError("some dates have the day first, and others the month")
    if day_first or month_first:
        return day_first
    if all(first == second for first, second in pairs):
        return False  # either order gives the same dates
    return None


def is_ambiguous(text: str) -> bool:
    """Whether a text holds a date that changes if its day and month are exchanged."""
    date = _NUMERIC_DATE.search(text)
    return bool(date and int(date[1]) != int(date[2]))


def parse_timestamp(text: str, day_first: bool) -> datetime:
    """The date and time in a text, or in a spreadsheet's serial number.

    Raises ValueError with the reason unless it is a whole date with a time of day.
    """
    if _SERIAL.fullmatch(text):
        days = float(text.replace(",", "."))
        return _EXCEL_EPOCH + timedelta(seconds=round(days * 86_400))

    written = _HOURS_MARK.sub(r"\1:\2", text)
    date = _NUMERIC_DATE.search(written)
    if date:
        day = int(date[1] if day_first else date[2])
        month = int(date[2] if day_first else date[1])
        time_of_day = _NUMERIC_DATE.sub("", written).strip(" ,T")
        written = f"{_full_year(date[3])}-{month:02}-{day:02} {time_of_day}"
    if ":" not in written:
        raise ValueError(f"'{text}' has no time of day")
    try:
        return datetime.fromisoformat(written)
    except ValueError:
        pass

    # dateutil takes what is missing from a default, so two defaults show whether anything is.
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error")  # such as a time zone that it cannot place
            one = parser.parse(written, default=datetime(2000, 1, 1))
            other = parser.parse(written, default=datetime(2004, 3, 3))
    except (ValueError, OverflowError, Warning):
        raise ValueError(f"'{text}' is not a date and time") from None
    was_reordered = date is not None and (one.month, one.day) != (month, day)
    if one != other or was_reordered:
        raise ValueError(f"'{text}' is not a whole and valid date")
    return one


def _full_year(digits: str) -> int:
    """A year of two digits lies from 1970 to 2069."""
    year = int(digits)
    if len(digits) == 4:
        return year
    return year + (2000 if year < 70 else 1900)
