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
    """A value in a command, with the name of its property and the bracket or quote round it."""

    name: str  # in lower case; empty if the value goes by its position
    value: str
    quote: str = ""

    def __str__(self) -> str:
        quote = self.quote
        if not quote and not self.value:
            quote = '"'
        text = quote + self.value + _CLOSERS.get(quote, "")
        if self.name:
            return f"{self.name}={text}"
        return text


class Statement(NamedTuple):
    """One line of a script, and where it stands."""

    words: list[Word]
    file: Path
    row: int

    def error(self, message: str) -> InputError:
        """An error that points to this line."""
        return InputError(Problem(message, str(self.file), self.row))


def statements(text: str, file: Path) -> Iterator[Statement]:
    """The lines of a script that are neither empty nor comments."""
    in_comment = False
    for row, line in enumerate(text.split("\n"), 1):
        if in_comment or line.lstrip().startswith("/*"):
            in_comment = "*/" not in line
            continue
        words = words_of(re.sub(r"^\s*~", "~ ", line))
        if words:
            yield Statement(words, file, row)


def words_of(line: str) -> list[Word]:
    """The words of a line, up to its comment."""
    words: list[Word] = []
    name = ""
    for token in _TOKEN.finditer(line):
        if token["comment"]:
            break
        text = token[0]
        if text == "=":
            name = ""
            if words and not words[-1].name:  # what looked like a value was a name
                name = words.pop().value.lower()
            continue
        quote = ""
        if text[0] in _CLOSERS:
            quote = text[0]
            text = text[1:].removesuffix(_CLOSERS[quote])
        words.append(Word(name, text, quote))
        name = ""
    return words


def find(name: str, folder: Path, statement: Statement, suffix: str = "") -> Path:
    """The file or folder that a script names, with `suffix` added if that is needed.

    It is found as Windows would find it: in any letter case, with either slash.
    """
    for start, parts in _routes(name.strip(), folder):
        last = parts[-1] if parts else ""
        for ending in dict.fromkeys(("", suffix)):
            found = _follow(start, [*parts[:-1], last + ending])
            if found:
                return found
    raise statement.error(f"cannot find '{name}' in {folder}")


def _routes(name: str, folder: Path) -> Iterator[tuple[Path, list[str]]]:
    """The ways to follow a path: each is a folder to start from, and the names after it.

    A path of another machine is followed from as late in it as is needed.
    """
    parts = [part for part in re.split(r"[\\/]", name) if part]
    is_absolute = re.match(r"[A-Za-z]:|[\\/]", name)
    if not is_absolute:
        yield folder, parts
        return
    root = Path(Path(name).anchor or "/")
    has_drive = name[1:2] == ":"
    yield root, parts[1:] if has_drive else parts
    for skipped in range(len(parts)):
        yield folder, parts[skipped:]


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
