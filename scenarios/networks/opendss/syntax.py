"""The lines of a script as words, and the files that they name."""

import re
import unicodedata
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from gridheal.simulator.errors import InputError, Problem

_CLOSERS = {'"': '"', "'": "'", "(": ")", "[": "]", "{": "}"}
_QUOTED = "|".join(f"\\{a}[^\\{b}]*\\{b}?" for a, b in _CLOSERS.items())
_TOKEN = re.compile(rf"(?P<comment>!|//)|=|{_QUOTED}|(?:(?!//)[^\s,=!])+")


class Word(NamedTuple):
    name: str  # in lower case; empty if the value goes by its position
    value: str
    quote: str = ""

    def __str__(self) -> str:
        quote = self.quote or '"' * (not self.value)
        return f"{self.name}{'=' * bool(self.name)}{quote}{self.value}{_CLOSERS.get(quote, '')}"


class Statement(NamedTuple):
    words: list[Word]
    file: Path
    row: int

    def error(self, message: str) -> InputError:
        return InputError(Problem(message, str(self.file), self.row))


def statements(text: str, file: Path) -> Iterator[Statement]:
    in_comment = False
    for row, line in enumerate(text.split("\n"), 1):
        if in_comment or line.lstrip().startswith("/*"):
            in_comment = "*/" not in line
        elif words := words_of(re.sub(r"^\s*~", "~ ", line)):
            yield Statement(words, file, row)


def words_of(line: str) -> list[Word]:
    words: list[Word] = []
    name = ""
    for token in _TOKEN.finditer(line):
        if token["comment"]:
            break
        if (text := token[0]) == "=":
            name = words.pop().value.lower() if words and not words[-1].name else ""
            continue
        quote = text[0] if text[0] in _CLOSERS else ""
        words.append(Word(name, text[1:].removesuffix(_CLOSERS[quote]) if quote else text, quote))
        name = ""
    return words


def find(name: str, folder: Path, statement: Statement, suffix: str = "") -> Path:
    """As Windows would: in any letter case, with either slash. A path of another machine is
    followed from as late in it as is needed."""
    parts = [part for part in re.split(r"[\\/]", name.strip()) if part]
    absolute = re.match(r"\s*([A-Za-z]:|[\\/])", name)
    starts = [(Path(Path(name.strip()).anchor or "/"), parts[name.strip()[1:2] == ":" :])]
    starts = (
        starts + [(folder, parts[n:]) for n in range(len(parts))] if absolute else [(folder, parts)]
    )
    for start, rest in starts:
        for ending in dict.fromkeys(("", suffix)):
            if found := _follow(start, [*rest[:-1], "".join(rest[-1:]) + ending]):
                return found
    raise statement.error(f"cannot find '{name}' in {folder}")


def _follow(path: Path, parts: list[str]) -> Path | None:
    try:
        for part in parts:
            if (path / part).exists():
                path /= part
            else:
                path = min(p for p in path.iterdir() if _folded(p.name) == _folded(part))
    except (OSError, ValueError):
        return None
    return path


def _folded(name: str) -> str:
    return unicodedata.normalize("NFC", name).casefold()
