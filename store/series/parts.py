"""The Parquet files that hold readings, and extents: the ranges of their rows that make up a series.

Readings are written in runs. A large run that is loaded has a file of its own, and a revision's other runs share one.
Small runs are compacted into larger ones, so that reading a series does not slow down with each load.
"""

import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import accumulate, groupby
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from pumpflow.engine.series import Readings
from pumpflow.plumbing.arrow import as_numpy, to_arrow, view
from pumpflow.plumbing.clock import BLOCK_MS
from pumpflow.schemas.arrays import Bytes
from pumpflow.schemas.codes import Mark
from pumpflow.schemas.readings import READINGS
from pumpflow.schemas.status import MISSING
from pumpflow.store.objects import Objects
from pumpflow.store.series import shared

STORED = READINGS.append(pa.field("load", pa.int32(), nullable=False))
MOST_ROWS = 500_000  # about the most in a run, which is read whole so that its checksum can be checked
# Past _MOST_EXTENTS in a block of time, _COMPACTED neighbours become one run. They are those most even in size:
# adding small runs to a large one would write the large one again every week.
_MOST_EXTENTS = 10
_COMPACTED = 7
_MOST_IN_A_FINISHED_BLOCK = 3  # what one correction leaves
# A correction's readings are not Parquet, because a recompute may open hundreds of them, each of a few rows.
_TIME, _VALUE, _STATUS = "<i8", "<f8", "u1"
_TYPES = (_TIME, _VALUE, _STATUS)
_ENCODING = {
    "use_dictionary": [name for name in STORED.names if name != "time"],
    "column_encoding": {"time": "DELTA_BINARY_PACKED"},  # halves the file, and decodes five times faster
    "write_statistics": ["time"],
    "store_schema": False,
    "write_batch_size": 1 << 14,
}
_MARKS_FOUND: dict[str, tuple[Mark, ...]] = {}  # by file
Edge = tuple[int, float | None, int]  # a reading's time, value and status


class Rows(NamedTuple):
    file: str
    start: int
    stop: int

    def moved(self, places: Mapping[str, "Rows"]) -> "Rows":
        """Return where these rows are, given the `places` to which some whole runs have moved."""
        file, offset, _ = places.get(self.file, (self.file, 0, 0))
        return Rows(file, self.start + offset, self.stop + offset)


class Extent(NamedTuple):
    """A range of rows in a Parquet file of readings.

    It carries its first and last reading and a summary of its statuses, so that many lookups need not open the file.
    """

    file: str
    start: int
    stop: int
    first: Edge
    last: Edge
    missing: int
    any_status: int  # the bits set on some row
    all_status: int  # the bits set on every row
    marks: tuple[Mark, ...] | None = None  # the codes and qualities of its run's values. Formats 1 and 2 kept none
    run: int = 0  # the first row of the run that it is part of

    @classmethod
    def from_json(cls, row: list[Any]) -> "Extent":
        made = cls(*row)
        marks = None if made.marks is None else tuple(map(Mark._make, made.marks))
        return made._replace(first=tuple(row[3]), last=tuple(row[4]), marks=marks)

    @property
    def size(self) -> int:
        return self.stop - self.start

    def moved(self, places: Mapping[str, Rows]) -> "Extent":
        """Return the extent as it is, given the `places` to which some whole runs have moved."""
        if self.file not in places:
            return self
        return self._replace(**Rows(*self[:3]).moved(places)._asdict(), run=places[self.file].start)

    def overlaps(self, start: int, stop: int) -> bool:
        return start < stop and self.first[0] < stop and self.last[0] >= start

    def lies_in(self, start: int, stop: int) -> bool:
        return start <= self.first[0] and self.last[0] < stop


def write_part(objects: Objects, table: pa.Table, is_compacted: bool = False) -> Extent:
    """Write readings as a run, and return an `Extent` that covers all its rows.

    A small run is only held, until `share_runs` moves it. So is a compacted run of any size, because series that are
    loaded together are compacted on the same night.
    """
    sink, rows = pa.BufferOutputStream(), len(table)
    pq.write_table(table, sink, compression="none", row_group_size=rows, max_rows_per_page=rows, **_ENCODING)
    keep = objects.hold if is_compacted or rows <= shared.GROUP_ROWS else objects.stage
    return _extent_of(keep(memoryview(sink.getvalue()), ".parquet"), 0, readings_of(table), marks_of(table))


def share_runs(objects: Objects, files: Iterable[str]) -> dict[str, Rows]:
    """Stage one file of those of these runs that are only held, and return the place of each in it."""
    held, sizes = [file for file in dict.fromkeys(files) if objects.is_held(file)], list[int]()

    def runs() -> Iterator[pa.Table]:
        for file in held:
            sizes.append(len(table := read_table(objects, Rows(file, 0, sys.maxsize))))
            yield table

    if not held:
        return {}
    # Where one series ends and the next begins, time steps back. That widens every delta, and zstd narrows them again.
    name = shared.stage(objects, runs(), _ENCODING | {"compression": "zstd", "max_rows_per_page": MOST_ROWS})
    places = zip(held, sizes, accumulate(sizes), strict=True)
    return {file: Rows(name, stop - size, stop) for file, size, stop in places}


def marks_of(table: pa.Table) -> tuple[Mark, ...]:
    """Return the distinct codes and qualities of the readings that are not missing."""
    names = [name for name in ("code", "quality") if table[name].null_count < len(table)]
    if names and (missing := as_numpy(table["status"]) & MISSING != 0).any():
        table = table.select(names).filter(to_arrow(~missing))
    return tuple(
        sorted(Mark(text, name == "code") for name in names for text in table[name].unique().to_pylist() if text)
    )


def marks_in(objects: Objects, extent: Extent) -> tuple[Mark, ...]:
    """Return the distinct codes and qualities in an extent's run.

    Store formats 1 and 2 did not list them, so such a file is scanned, and the result is cached for the process.
    """
    if extent.marks is None and extent.file not in _MARKS_FOUND:
        whole = Rows(extent.file, 0, sys.maxsize)
        _MARKS_FOUND[extent.file] = marks_of(read_table(objects, whole, ["status", "code", "quality"]))
    return _MARKS_FOUND[extent.file] if extent.marks is None else extent.marks


def with_marks_applied(table: pa.Table, statuses: Mapping[Mark, int]) -> pa.Table:
    """Return the table with the status bits of each reading's code and quality added, as `statuses` maps them.

    A reading that becomes missing gets the value NaN.
    """
    _, value, stored = readings_of(table)
    bits = stored.copy()
    for name in {"code" if mark.is_code else "quality" for mark in statuses}:
        column = table[name].combine_chunks().dictionary_encode(null_encoding="encode")
        added = [statuses.get(Mark(text, name == "code"), 0) for text in column.dictionary.to_pylist()]
        bits |= np.array(added, np.uint8)[view(column.indices, np.int32)] * (stored & MISSING == 0)
    value = to_arrow(np.where(bits & MISSING, np.nan, value))
    return with_status(table, bits).set_column(STORED.get_field_index("value"), STORED.field("value"), value)


def with_status(table: pa.Table, bits: Bytes) -> pa.Table:
    return table.set_column(table.schema.get_field_index("status"), table.field("status"), to_arrow(bits))


def readings_of(table: pa.Table) -> Readings:
    return Readings(*(as_numpy(table[name]) for name in Readings._fields))


def _extent_of(file: str, start: int, readings: Readings, marks: tuple[Mark, ...] | None) -> Extent:
    time, value, status = readings

    def edge(row: int) -> Edge:
        return int(time[row]), None if status[row] & MISSING else float(value[row]), int(status[row])

    missing = int(np.count_nonzero(status & MISSING))
    bits = int(np.bitwise_or.reduce(status)), int(np.bitwise_and.reduce(status))
    return Extent(file, start, start + len(time), edge(0), edge(-1), missing, *bits, marks)


def read_table(objects: Objects, rows: Rows | Extent, columns: Sequence[str] | None = None) -> Any:
    indices = [STORED.get_field_index(name) for name in columns or STORED.names]
    if shared.is_shared(rows.file):
        return shared.read_rows(objects, rows.file, rows.start, rows.stop, indices)
    reader = pq.ParquetReader()  # ParquetFile's set-up would hold the GIL for as long as a speed file takes to decode
    reader.open(pa.BufferReader(objects.read(rows.file)))
    return reader.read_all(indices, use_threads=False).slice(rows.start, rows.stop - rows.start)


def read_readings(objects: Objects, extent: Extent) -> Readings:
    if extent.any_status != extent.all_status:
        return readings_of(read_table(objects, extent, Readings._fields))
    table = read_table(objects, extent, ["time", "value"])
    return Readings(
        as_numpy(table["time"]), as_numpy(table["value"]), np.full(extent.size, extent.any_status, np.uint8)
    )


def clip(objects: Objects, extents: Sequence[Extent], start: int, stop: int) -> list[Extent]:
    """Return the extents (ranges of stored rows) trimmed to the readings in [start, stop)."""
    clipped = []
    for extent in extents:
        if extent.lies_in(start, stop):
            clipped.append(extent)
        elif extent.overlaps(start, stop):
            readings = read_readings(objects, extent)
            first, last = map(int, readings.time.searchsorted([start, stop]))
            if first < last:
                part = _extent_of(extent.file, extent.start + first, readings.part(slice(first, last)), extent.marks)
                clipped.append(part._replace(run=extent.run))
    return clipped


def rejoined(extents: Iterable[Extent]) -> list[Extent]:
    """Join neighbouring extents that are consecutive rows of one run, so that an undone load leaves no trace."""
    joined: list[Extent] = []
    for extent in extents:
        if joined and (joined[-1].file, joined[-1].run, joined[-1].stop) == (extent.file, extent.run, extent.start):
            extent = _joined(joined.pop(), extent)
        joined.append(extent)
    return joined


def _joined(head: Extent, tail: Extent) -> Extent:
    return head._replace(
        stop=tail.stop,
        last=tail.last,
        missing=head.missing + tail.missing,
        any_status=head.any_status | tail.any_status,
        all_status=head.all_status & tail.all_status,
    )


def table_between(table: pa.Table, start: int, stop: int) -> Any:
    first, last = map(int, as_numpy(table["time"]).searchsorted([start, stop]))
    return table.slice(first, last - first)


def stacked(tables: Sequence[pa.Table]) -> Any:
    return pa.concat_tables(tables) if tables else pa.Table.from_batches([], STORED)


def compacted(objects: Objects, extents: Iterable[Extent], has_grown: bool = False) -> Iterator[Extent]:
    """Yield a series' extents, merging small extents into new runs wherever a block of time has too many.

    If the series `has_grown` at its end, each block before the last counts as finished, and may become a single run.
    """
    blocks = [list(group) for _, group in groupby(extents, key=lambda extent: extent.first[0] // BLOCK_MS)]
    for block in blocks:
        is_finished = has_grown and block is not blocks[-1]
        if is_finished and len(block) > _MOST_IN_A_FINISHED_BLOCK and _row_count(block) <= MOST_ROWS:
            yield _as_one_run(objects, block)
        else:
            yield from _with_few_extents(objects, block)


def _with_few_extents(objects: Objects, block: list[Extent]) -> list[Extent]:
    while len(block) > _MOST_EXTENTS:
        sizes = np.lib.stride_tricks.sliding_window_view([extent.size for extent in block], _COMPACTED)
        rows = sizes.sum(axis=1)
        if rows.min() > MOST_ROWS:
            break
        start = int(np.where(rows > MOST_ROWS, np.inf, sizes.max(axis=1) / rows).argmin())
        run = slice(start, start + _COMPACTED)
        block[run] = [_as_one_run(objects, block[run])]
    return block


def _row_count(extents: list[Extent]) -> int:
    return sum(extent.size for extent in extents)


def _as_one_run(objects: Objects, extents: list[Extent]) -> Extent:
    return write_part(objects, stacked([read_table(objects, extent) for extent in extents]), is_compacted=True)


def store_readings(objects: Objects, readings: Readings) -> str:
    """Write the readings that a `fill` or `replace` correction adds to a staged file, and return the file's name.

    The file holds three raw arrays: times, values and statuses.
    """
    columns = (np.asarray(column, kind).tobytes() for column, kind in zip(readings, _TYPES, strict=True))
    return objects.stage(b"".join(columns), ".readings")


def stored_readings(objects: Objects, name: str) -> Readings:
    """Read the stored file of readings that a `fill` or `replace` correction added."""
    data = objects.read(name)
    size = len(data) // (8 + 8 + 1)
    return Readings(
        np.frombuffer(data, _TIME, size),
        np.frombuffer(data, _VALUE, size, 8 * size),
        np.frombuffer(data, _STATUS, size, 16 * size),
    )
