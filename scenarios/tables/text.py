"""The one place where a user's file becomes text."""

import codecs
import re
import unicodedata
from pathlib import Path

from gridheal.scenarios.tables.sizes import LIMITS, check_size
from gridheal.simulator.errors import InputError, Problem

# UTF-32's mark begins with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
OLD_OFFICE = b"\xd0\xcf\x11\xe0"
# Control characters, but not the NULs with which some programs end a line.
_SIGN_OF_BINARY = re.compile(r"\x00+(?=[^\x00\n])|[\x01-\x08\x0e-\x19\x1b-\x1f]")


def read_bytes(path: Path) -> bytes:
    """The content of a file. Raises InputError if it cannot be read, or is too large."""
    try:
        check_size(str(path), path.stat().st_size, "bytes")
        with path.open("rb") as stream:  # a pipe has no size to check beforehand
            data = stream.read() if path.is_file() else stream.read(LIMITS["bytes"] + 1)
    except OSError as error:
        raise InputError(Problem(f"cannot be read: {error.strerror}", str(path))) from None
    check_size(str(path), len(data), "bytes")
    return data


def read_text(path: Path) -> tuple[str, list[Problem]]:
    """The text, with plain line ends and composed accents, and a warning if it took a guess."""
    file = str(path)
    data = read_bytes(path)
    if data.startswith((b"PK\x03\x04", OLD_OFFICE)):
        raise InputError(Problem("is a workbook or an archive, not text; save it as CSV", file))
    warnings = []
    encoding = _encoding(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        if encoding != "utf-8":
            raise InputError(Problem(f"is damaged: not valid {encoding}", file)) from None
        text = data.decode("cp1252", errors="replace")
        message = "is not UTF-8, and was read as Windows-1252; if names look wrong, save as UTF-8"
        row = data.count(b"\n", 0, error.start) + 1
        warnings.append(Problem(message, file, row))
    text = text.lstrip("\ufeff").rstrip("\x1a\x00")
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if "\x00" in text:
        if _is_binary(text):
            raise InputError(Problem("is not a text file", file))
        row = text.count("\n", 0, text.index("\x00")) + 1
        warnings.append(Problem("has stray NUL bytes, which were skipped", file, row))
        text = text.replace("\x00", "")
    return unicodedata.normalize("NFC", text), warnings


def _is_binary(text: str) -> bool:
    """Whether control characters are too many to be strays: over 1%, and more than a few."""
    return len(_SIGN_OF_BINARY.findall(text)) > 2 + len(text) // 100


def _encoding(data: bytes) -> str:
    """The encoding that a byte order mark shows, or else the NULs in the first two letters."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    nuls = [byte == 0 for byte in data[:4]]
    if nuls == [False, True, False, True]:
        return "utf-16-le"
    if nuls == [True, False, True, False]:
        return "utf-16-be"
    return "utf-8"
