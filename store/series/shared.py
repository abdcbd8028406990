"""The Parquet file in which one revision keeps the small runs of readings of all its series.

It is plain Parquet, but is never read whole. Its footer lists the bytes and the checksum of each row group, and its
name holds the checksum of the footer. So a series costs only its own row group to read, however many share the file,
and damage to one row group leaves the others readable.
"""

import io
import json
from bisect import bisect_right
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import chain
from operator import attrgetter
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from pumpflow.store.objects import Objects, checksum, read_checked, read_file

GROUP_ROWS = 1 << 14  # the most in a row group, unless it is a single run
_GROUPS_KEY = "pumpflow.row_groups"
_TRAILER_BYTES = 8  # Parquet ends with the size of its footer, and four letters
# Series that were loaded together are mostly read together, so these few serve hundreds of them.
_FOOTERS_KEPT, _GROUPS_KEPT = 48, 64


class _Group(NamedTuple):
    start: int  # its first row
    stop: int
    offset: int  # of its first byte
    size: int
    checksum: str


@dataclass(frozen=True)
class _Footer:
    file: str
    metadata: pq.FileMetaData = field(compare=False)
    groups: list[_Group] = field(compare=False)

    def group_of(self, row: int) -> int:
        return bisect_right(self.groups, row, key=attrgetter("start")) - 1


def is_shared(file: str) -> bool:
    """Return whether a file of readings is a shared one, which has two checksums in its name."""
    return file.count(".") == 2


def stage(objects: Objects, runs: Iterable[pa.Table], encoding: dict[str, Any]) -> str:
    """Write one or more runs, in order, to a staged file, and return its name."""
    return objects.stage_chunks(_encoded(_in_groups(runs), encoding), ".parquet")


def _in_groups(runs: Iterable[pa.Table]) -> Iterator[pa.Table]:
    group, rows = list[pa.Table](), 0
    for run in runs:
        if group and rows + len(run) > GROUP_ROWS:
            yield pa.concat_tables(group).combine_chunks()
            group, rows = [], 0
        group.append(run)
        rows += len(run)
    yield pa.concat_tables(group).combine_chunks()


def _encoded(tables: Iterator[pa.Table], encoding: dict[str, Any]) -> Iterator[bytes]:
    """Yield a Parquet file's first letters, then a row group for each table, and last the footer."""
    sink, first, groups = io.BytesIO(), next(tables), list[_Group]()

    def drained() -> bytes:
        data = sink.getvalue()
        sink.seek(0)
        sink.truncate()
        return data

    with pq.ParquetWriter(sink, first.schema, **encoding) as writer:
        yield (data := drained())
        row, offset = 0, len(data)
        for table in chain([first], tables):
            writer.write_table(table, row_group_size=len(table))
            yield (data := drained())
            groups.append(_Group(row, row + len(table), offset, len(data), checksum(data)))
            row, offset = row + len(table), offset + len(data)
        writer.add_key_value_metadata({_GROUPS_KEY: json.dumps(groups)})
    yield drained()


def read_rows(objects: Objects, file: str, start: int, stop: int, columns: Sequence[int]) -> pa.Table:
    """Return new arrays of some columns of the rows in [start, stop), which lie in one run."""
    footer = _kept_footer(path := objects.find(file), file)
    group = footer.groups[number := footer.group_of(start)]
    data = read_checked(path, group.checksum, group.offset, group.size)
    if group.stop - group.start > GROUP_ROWS:
        return _decoded(footer, number, data, columns).slice(start - group.start, stop - start)
    kept = _kept_group(footer, number, data).select(columns).slice(start - group.start, stop - start)
    # It is copied, because readers change what they are given.
    return pa.Table.from_arrays([pa.concat_arrays(column.chunks) for column in kept.columns], schema=kept.schema)


def checked_rows(objects: Objects, file: str, rows: Iterable[int]) -> list[tuple[int, int]]:
    """Check the footer, and the row groups that hold these rows. Return the fewest (start, stop) that cover those."""
    footer, ranges = _read_footer(path := objects.find(file), file), list[tuple[int, int]]()
    for number in sorted(set(map(footer.group_of, rows))):
        group = footer.groups[number]
        read_checked(path, group.checksum, group.offset, group.size)
        start = ranges.pop()[0] if ranges and ranges[-1][1] == group.start else group.start
        ranges.append((start, group.stop))
    return ranges


def _read_footer(path: Path, file: str) -> _Footer:
    size = int.from_bytes(read_file(path, -_TRAILER_BYTES, 4), "little") + _TRAILER_BYTES
    metadata = pq.read_metadata(pa.BufferReader(read_checked(path, file.split(".")[1], -size, size)))
    return _Footer(file, metadata, list(map(_Group._make, json.loads(metadata.metadata[_GROUPS_KEY.encode()]))))


def _decoded(footer: _Footer, number: int, data: bytes, columns: Sequence[int] | None = None) -> pa.Table:
    # The reader looks for the row group at its place in the file. The memory before that is never touched.
    offset = footer.groups[number].offset
    image = np.empty(offset + len(data), np.uint8)
    image[offset:] = np.frombuffer(data, np.uint8)
    reader = pq.ParquetReader()
    reader.open(pa.BufferReader(pa.py_buffer(image)), metadata=footer.metadata)
    return reader.read_row_group(number, columns, use_threads=False)


_kept_footer = lru_cache(_FOOTERS_KEPT)(_read_footer)
_kept_group = lru_cache(_GROUPS_KEPT)(_decoded)  # a row group is still read and checked each time
