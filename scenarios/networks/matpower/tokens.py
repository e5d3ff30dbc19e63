"""Splits the MATLAB of a case file into tokens."""

import re
from collections.abc import Iterator
from typing import NamedTuple

_NUMBER = r"(?:\d+(?:\.(?![*/^]|\.\.)\d*)?|\.\d+)(?:[eE][+-]?\d+)?"
_TOKEN = re.compile(
    rf"""(?P<space>\s+)|(?P<comment>[%#].*)|(?P<more>\.\.\..*)|(?P<number>{_NUMBER})
    |(?P<name>[A-Za-z]\w*(?:\.[A-Za-z]\w*)*)
    |(?P<text>(?<![\w)\]}}.'])'(?:[^']|'')*+'|"[^"]*")|(?P<sign>\.[*/^]|.)""",
    re.VERBOSE | re.ASCII,
)
_ONLY_NUMBERS = re.compile(r"([-+.\deE \t]++);?[ \t]*(?:%.*)?", re.ASCII)


class Token(NamedTuple):
    """One number, name, text or sign of the file, or one whole row of a matrix."""

    kind: str  # number, name, text, row, end, or the sign itself, such as ( or a line's end
    text: str
    line: int
    spaced: bool = False  # whether space comes before it, which in a matrix parts elements
    numbers: tuple[float, ...] = ()  # of a row


def tokens(lines: list[str]) -> Iterator[Token]:
    """The tokens of a file, followed by `end` for ever.

    A line of a matrix that holds only numbers is one token, as nearly all the file is those.
    """
    commented = 0  # the depth of block comments
    brackets = 0
    continued = False
    for number, line in enumerate(lines, 1):
        mark = line.strip()
        if mark in ("%{", "#{"):
            commented += 1
            continue
        if commented:
            if mark in ("%}", "#}"):
                commented -= 1
            continue
        if brackets and not continued:
            row = _row(line)
            if row:
                yield Token("row", "", number, numbers=row)
                continue
        spaced = True
        continued = False
        for found in _TOKEN.finditer(line):
            kind = str(found.lastgroup)
            text = found[0]
            if kind in ("number", "name", "text", "sign"):
                if text == "[":
                    brackets += 1
                elif text == "]":
                    brackets -= 1
                yield Token(text if kind == "sign" else kind, text, number, spaced)
            spaced = kind == "space"
            continued = kind == "more"
        if not continued:
            yield Token("\n", "", number)
    while True:
        yield Token("end", "", len(lines))


def _row(line: str) -> tuple[float, ...]:
    found = _ONLY_NUMBERS.fullmatch(line)
    try:
        return tuple(map(float, found[1].split())) if found else ()
    except ValueError:  # such as 1 - 2
        return ()
