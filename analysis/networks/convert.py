"""Writes any network as the project's own tables: a folder of CSV files, or a workbook."""

from os import PathLike
from pathlib import Path
from typing import Any

from gridheal.analysis.results.arguments import NetworkLike
from gridheal.analysis.results.files import as_csv, explained, replace_files
from gridheal.analysis.results.inputs import load_network
from gridheal.analysis.results.notices import issued
from gridheal.scenarios.bundled.lookup import locate
from gridheal.scenarios.networks.own_tables.folder import table_in
from gridheal.scenarios.networks.own_tables.writer import as_workbook, written_tables
from gridheal.scenarios.networks.reading import SUFFIXES
from gridheal.simulator.errors import InputError, Problem, refuse, some
from gridheal.simulator.network.schema import TABLES

_FILE_SUFFIXES = (*SUFFIXES, ".xls", ".ods", ".toml")


def convert(
    network: NetworkLike, out: str | PathLike[str], *, force: bool = False
) -> dict[str, Any]:
    """Write the network to the folder `out`, or to a workbook if `out` ends in .xlsx.

    An earlier network there is replaced only with `force`. The input is never replaced.
    """
    target = Path(out).expanduser()
    is_book = target.suffix.lower() == ".xlsx"
    with explained(target):
        is_file = target.exists() or target.suffix.lower() in _FILE_SUFFIXES
        if is_file and not is_book and not target.is_dir():
            raise InputError(Problem("must be a folder, or end in .xlsx", str(target)))
        earlier = _what_it_replaces(target, is_book)
        if isinstance(network, str | PathLike):
            _spare_input(locate(network, Path()), target, earlier)
        refuse(Problem("is a folder, and in the way", str(p)) for p in earlier if p.is_dir())
        if earlier and not force:
            found = "exists" if is_book else f"holds {some(path.name for path in earlier)}"
            message = f"already {found}; choose another place, or use --force"
            raise InputError(Problem(message, str(target)))

    loaded = load_network(network)
    tables = written_tables(loaded)
    if is_book:
        folder = target.parent
        contents = {target.name: as_workbook(tables, str(target))}
    else:
        folder = target
        contents = {}
        for name, table in tables.items():
            numeric = [column.name for column in TABLES[name] if column.kind == "number"]
            contents[f"{name}.csv"] = as_csv(table, numeric)
        if "buses" not in map(table_in, earlier):
            message = "would be read as a table, but is no part of an earlier network; move it"
            refuse(Problem(message, str(p)) for p in earlier if p.name not in contents)
    replace_files(folder, contents, [path.name for path in earlier])
    return {
        "network": loaded.name,
        "out": str(target),
        "files": [str(folder / name) for name in contents],
        "tables": {name: len(table) for name, table in tables.items()},
        "warnings": list(issued(loaded.warnings)),
    }


def _what_it_replaces(target: Path, is_book: bool) -> list[Path]:
    if not is_book:
        return _tables_in(target)
    return [target] if target.exists() else []


def _tables_in(folder: Path) -> list[Path]:
    """All of them make way, since one left behind would be read as part of the new network."""
    return [path for path in sorted(folder.iterdir()) if table_in(path)] if folder.is_dir() else []


def _spare_input(source: Path, target: Path, earlier: list[Path]) -> None:
    """Refuse to write where it would change the network that is being read."""
    if not source.exists():
        return
    inputs = [source, *_tables_in(source)]
    if source.suffix.lower() == ".dss":  # a script may read the files beside it
        inputs += _tables_in(source.parent)
    touched = [path for path in (target, *earlier) if path.exists()]
    if table_in(target) and target.parent.exists():
        touched.append(target.parent)
    if any(path.samefile(read) for path in touched for read in inputs if read.exists()):
        raise InputError(Problem("would change the input; choose another place", str(target)))
