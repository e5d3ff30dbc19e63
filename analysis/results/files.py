"""Writes a result's files, all of them or none, and reads its tables back."""

import json
import shutil
import tempfile
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import pandas as pd

from gridheal.scenarios.files.manifest import MANIFEST, read_manifest
from gridheal.scenarios.tables.csv_table import FORMULA
from gridheal.simulator.errors import InputError, Problem

REPORT = "report.html"
SUMMARY = "summary.json"
UNFINISHED = "unfinished"


def check_free(folder: Path, force: bool) -> None:
    """Refuse a folder now that `save` would refuse after the work is done."""
    with explained(folder):
        nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
        if not nearest.is_dir():
            raise InputError(Problem("is a file; results need a folder", str(nearest)))
        if not force and any((folder / name).exists() for name in (MANIFEST, SUMMARY, REPORT)):
            message = "already holds results; choose another folder, or use --force"
            raise InputError(Problem(message, str(folder)))
        tempfile.TemporaryFile(dir=nearest).close()


def spare_folders(folder: Path, names: Iterable[str]) -> None:
    """Refuse to replace a folder that is not part of earlier results, even with --force."""
    for name in set(names).difference(_owned(folder)):
        if (folder / name).is_dir():
            message = "is in the way, and is not part of earlier results; choose another folder"
            raise InputError(Problem(message, str(folder / name)))


def save(folder: Path, contents: Mapping[str, bytes | Path], force: bool) -> None:
    """Write a result's files into a folder. A path among the contents is a folder to copy.

    Earlier results are removed as a whole, and files that are not theirs stay.
    """
    check_free(folder, force)
    with explained(folder):
        spare_folders(folder, contents)
        taken = [name for name in contents if (folder / name).exists()]
        if taken and not force:
            message = f"already holds {', '.join(taken)}; choose another folder, or use --force"
            raise InputError(Problem(message, str(folder)))
    replace_files(folder, contents, _owned(folder))


def replace_files(folder: Path, contents: Mapping[str, bytes | Path], stale: list[str]) -> None:
    """Write all the contents and remove the stale files, or else change nothing."""
    with explained(folder):
        folder.mkdir(parents=True, exist_ok=True)
        staging = Path(tempfile.mkdtemp(prefix=".writing-", dir=folder))
        try:
            for name, content in contents.items():
                if isinstance(content, Path):
                    shutil.copytree(content, staging / name, copy_function=link_or_copy)
                else:
                    (staging / name).write_bytes(content)
        except BaseException:
            shutil.rmtree(staging, ignore_errors=True)
            raise
        _swap(folder, staging, list(contents), stale)


def link_or_copy(source: str, target: str) -> None:
    """Make a hard link, or else a copy. It suits files that are replaced, but never changed."""
    try:
        Path(target).hardlink_to(source)
    except OSError:
        shutil.copy(source, target)


def write_whole(path: Path, content: bytes) -> None:
    """Write one file so that a reader finds either the old one or the whole of the new one."""
    with explained(path.parent):
        draft = path.with_name(f".{path.name}.draft")
        draft.write_bytes(content)
        draft.replace(path)


def as_json(value: Mapping[str, Any], indent: int | None = 2) -> bytes:
    """The bytes of a JSON file. NaN is refused, as JSON has no such value."""
    return (json.dumps(value, indent=indent, allow_nan=False) + "\n").encode()


def text_columns(table: pd.DataFrame) -> list[str]:
    """The names of the columns that do not hold numbers."""
    return [str(name) for name, c in table.items() if not pd.api.types.is_numeric_dtype(c)]


def as_csv(table: pd.DataFrame, numeric: Collection[str] = ()) -> bytes:
    """The bytes of a table's CSV file.

    Text that a spreadsheet would run as a formula gets an apostrophe in front. The `numeric`
    columns hold numbers that are already written out.
    """
    texts = [name for name in text_columns(table) if name not in numeric]
    guarded = {name: _replaced(table[name], f"^{FORMULA}", "'") for name in texts}
    table = table.copy()
    for name, column in guarded.items():  # assign() would fail on a column named self
        table[name] = column
    table.columns = pd.Index(_replaced(table.columns.to_series(), f"^{FORMULA}", "'"))
    return table.to_csv(index=False, lineterminator="\r\n").encode()


def from_csv(path: Path, texts: list[str]) -> pd.DataFrame:
    """The table that `as_csv` wrote. The columns in `texts` stay text."""
    table = pd.read_csv(path, dtype=str, keep_default_na=False)
    guard = f"^'{FORMULA}"
    table.columns = pd.Index(_replaced(table.columns.to_series(), guard, ""))
    columns = {}
    for name, column in table.items():
        columns[name] = _replaced(column, guard, "") if name in texts else _numbers(column)
    return pd.DataFrame(columns)


def _numbers(column: "pd.Series[str]") -> "pd.Series[Any]":
    """Python reads a float back to its last digit, which pandas's own parser may not."""
    cells = column.tolist()
    if cells and set(cells) <= {"True", "False"}:
        return column == "True"
    if cells and all(cell.removeprefix("-").isdecimal() for cell in cells):
        return pd.Series(map(int, cells))
    return pd.Series([float(cell or "nan") for cell in cells], dtype=float)


@contextmanager
def explained(folder: Path) -> Iterator[None]:
    """A block in which a failure to write is raised as an InputError that names the folder."""
    try:
        yield
    except OSError as error:
        raise InputError(
            Problem(f"cannot be written: {error.strerror or error}", str(folder))
        ) from None


def _replaced(column: "pd.Series[Any]", pattern: str, by: str) -> "pd.Series[str]":
    texts = pd.Series(["" if pd.isna(v) else str(v) for v in column.tolist()], dtype=object)
    return pd.Series(texts.str.replace(pattern, by, regex=True).tolist(), column.index, str)


def _owned(folder: Path) -> list[str]:
    """What the earlier results there consist of."""
    with suppress(InputError):
        listed = read_manifest(folder).get("files", ())
        return [name for name in listed if Path(name).name == name and name.strip(".")]
    return []


def _swap(folder: Path, staging: Path, names: list[str], stale: list[str]) -> None:
    """Move the earlier files out and the new ones in. If any move fails, undo the others."""
    earlier = [n for n in dict.fromkeys([*stale, *names]) if (folder / n).exists()]
    moves = [(folder / name, staging / f"earlier-{name}") for name in earlier]
    moves += [(staging / name, folder / name) for name in names]
    done: list[tuple[Path, Path]] = []
    try:
        for source, target in moves:
            source.replace(target)
            done.append((source, target))
    except BaseException:
        for source, target in reversed(done):
            target.replace(source)  # should this fail too, the staging folder keeps the file
        shutil.rmtree(staging, ignore_errors=True)
        raise
    shutil.rmtree(staging, ignore_errors=True)
