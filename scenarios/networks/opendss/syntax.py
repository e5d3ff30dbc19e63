"""The lines of a script as words, and the files that they name."""

import re
import unicodedata
from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from gridheal.simulator.errors import InputError, Problem

_CLOSERS = {'"': '"', "'": "'", "(": ")", "[": "]", "{": "}"}
_QUOTED = "|".join(f"\\{a}[^\\{b}]*\\{b}?" for a, b in _CLOSERS.items())
_COMMENTS = ("!", "//")
_BARE = r"(?:[^\s,=!/]++|/(?!/))++"
# A token, with the name before it where that is simply written, as most are: `name=value`.
# It takes the gap after it along, as a search through a wide gap is slow.
_TOKEN = re.compile(rf"(?:(\w++) *+= *+(?=[^\s,=]))?(!|//|=|{_QUOTED}|{_BARE})[\s,]*+")


class Word(NamedTuple):
    """A value in a command, with the name of its property and the bracket or quote round it."""

    name: str  # in lower case; empty if the value goes by its position
    value: str
    quote: str = ""

    def __str__(self) -> str:
        name, text, quote = self
        if quote or not text:
            quote = quote or '"'
            text = quote + text + _CLOSERS[quote]
        return f"{name}={text}" if name else text


class Statement(NamedTuple):
    """One line of a script, and where it stands."""

    words: list[Word]
    file: Path
    row: int

    def error(self, message: str) -> InputError:
        """An error that points to this line."""
        return InputError(Problem(message, str(self.file), self.row))

    def refusal(self, error: Exception) -> InputError:
        """An error that quotes what the engine said to this line."""
        message = " ".join(str(error.args[-1]).split())
        return self.error(f"OpenDSS says: {message}")


def statements(text: str, file: Path) -> Iterator[Statement]:
    """The lines of a script that are neither empty nor comments."""
    in_comment = False
    for row, line in enumerate(text.split("\n"), 1):
        start = line.lstrip()
        if in_comment or start.startswith("/*"):
            in_comment = "*/" not in line
            continue
        words = words_of(line.replace("~", "~ ", 1) if start.startswith("~") else line)
        if words:
            yield Statement(words, file, row)


def words_of(line: str) -> list[Word]:
    """The words of a line, up to its comment."""
    words: list[Word] = []
    name = ""
    for own_name, text in _TOKEN.findall(line):
        if own_name and name:  # as in a=b=c, where b is the value of a
            words.append(Word(name, own_name))
            own_name = name = ""
        elif own_name:
            name = own_name.lower()
        if text in _COMMENTS:
            break
        if text == "=":
            name = ""
            if words and not words[-1].name:  # what looked like a value was a name
                name = words.pop().value.lower()
            continue
        words.append(_word(name, text))
        name = ""
    return words


@lru_cache(1024)  # most words recur from line to line
def _word(name: str, text: str) -> Word:
    quote = text[0]
    if quote in _CLOSERS:
        return Word(name, text[1:].removesuffix(_CLOSERS[quote]), quote)
    return Word(name, text)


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
