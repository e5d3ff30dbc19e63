"""A study's years on disk: two Parquet files for each chunk, written as it finishes."""

import json
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from gridheal.analysis.indices.blocking import Blockage
from gridheal.analysis.indices.interruptions import Columns
from gridheal.analysis.results.files import explained
from gridheal.analysis.studies.years import Chunk
from gridheal.simulator.compiled import Array

TABLES = ("years", "outages")
_NUMBERS = ("year", "zone", "start_s", "end_s", "openings")
# The keys of what a file of years holds beside its table.
_COUNTS = b"gridheal"
_BLOCKAGES = b"gridheal.blockages"


class Store:
    """The folder in which a study keeps its years. A span is the range of years of one chunk."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def holds(self, span: range) -> bool:
        """Whether this chunk is there. A file that a crash has damaged counts as missing."""
        try:
            years, _ = (pq.read_metadata(self._path(table, span)) for table in TABLES)
        except (OSError, pa.ArrowException):
            return False
        return years.num_rows == len(span) and _BLOCKAGES in (years.metadata or {})

    def write(self, span: range, chunk: Chunk, totals: Columns) -> None:
        """Save a chunk's outages, and then its yearly totals, which mark it as complete."""
        outages = {"year": chunk.outages["period"] + span.start}
        for name, values in chunk.outages.items():
            if values.dtype == object:
                outages[name] = pa.array(values, pa.string())
            elif name != "period":
                outages[name] = values
        notes = {
            _COUNTS: json.dumps([chunk.warnings, chunk.messages]),
            _BLOCKAGES: json.dumps(chunk.blockages),
        }
        years = pa.table({"year": span, "faults": chunk.faults, **totals}, metadata=notes)
        with explained(self.folder):
            for name, table in (("outages", pa.table(outages)), ("years", years)):
                path = self._path(name, span)
                path.parent.mkdir(parents=True, exist_ok=True)
                draft = path.with_name(".draft")  # readers pass over it
                texts = [field.name for field in table.schema if field.type == pa.string()]
                pq.write_table(table, draft, use_dictionary=texts, write_statistics=False)
                draft.replace(path)

    def read(self, span: range) -> Chunk:
        """The chunk that was saved for these years."""
        years = self._table("years", span, ["faults"])
        notes = years.schema.metadata
        warnings, messages = json.loads(notes[_COUNTS])
        blockages = [Blockage(*row) for row in json.loads(notes[_BLOCKAGES])]
        return Chunk(self.outages(span), years["faults"].to_pylist(), warnings, messages, blockages)

    def outages(self, span: range, blamed: bool = True) -> Columns:
        """A chunk's outages. Without `blamed`, their causes and components are not read."""
        columns = _columns(self._table("outages", span, None if blamed else _NUMBERS))
        return {"period": columns.pop("year") - span.start, **columns}

    def years(self, span: range) -> Columns:
        """A chunk's totals, with a row for each year."""
        return _columns(self._table("years", span, None))

    def column(self, name: str, spans: Sequence[range]) -> Array:
        """One total, for every year of these chunks."""
        values = np.empty(spans[-1].stop)
        for span in spans:
            values[span.start : span.stop] = self._table("years", span, [name])[name].to_numpy()
        return values

    def keep_only(self, spans: Sequence[range]) -> None:
        """Remove the files of all other chunks."""
        with explained(self.folder):
            for table in TABLES:
                wanted = {self._path(table, span) for span in spans}
                for path in set((self.folder / table).iterdir()) - wanted:
                    path.unlink()

    def _table(self, table: str, span: range, columns: Sequence[str] | None) -> pa.Table:
        names = None if columns is None else list(columns)
        with pq.ParquetFile(self._path(table, span)) as file:
            return file.read(names, use_threads=False)

    def _path(self, table: str, span: range) -> Path:
        return self.folder / table / f"{span.start:09}.parquet"


def _columns(table: pa.Table) -> Columns:
    return {name: table[name].to_numpy() for name in table.column_names}
