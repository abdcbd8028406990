"""The index's table of loads: a row for each series of each file, so that no question needs every revision."""

import json
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import fields
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from pumpflow.plumbing.arrow import text_column, to_arrow
from pumpflow.schemas.readings import SeriesInfo
from pumpflow.store.ledger.revisions import Revision

FETCHED = r"\d{4}-\d\d-\d\d to \d{4}-\d\d-\d\d$"  # the days that end the name of a fetched load, and of no file
UNKNOWN_LOAD = 0  # stands for whatever a lost revision of format 1 did to a series


class LoadRow(NamedTuple):
    load: int
    revision: int
    file: str
    checksum: str
    user: str
    time: str
    series: str
    declared: str  # its SeriesInfo, as JSON
    first: int
    last: int


_NUMBERS = {"load": np.int32, "revision": np.int32, "first": np.int64, "last": np.int64}


def rows_of(revision: Revision) -> Iterator[LoadRow]:
    for load in revision.event.loaded():
        origin = load.id, revision.number, load.file, load.checksum, revision.user, revision.time
        yield from (LoadRow(*origin, held.id, declared(held.info), held.first, held.last) for held in load.series)


def declared(info: SeriesInfo) -> str:
    return json.dumps(list(vars(info).values()))


def info_of(declared: str) -> SeriesInfo:
    return SeriesInfo.from_json(
        dict(zip((field.name for field in fields(SeriesInfo)), json.loads(declared), strict=False))
    )


def column_of(name: str, values: Iterable[Any]) -> pa.Array:
    return to_arrow(np.array(list(values), _NUMBERS[name])) if name in _NUMBERS else text_column(list(values))


def table_of(rows: Sequence[LoadRow]) -> pa.Table:
    columns = [column_of(name, (row[n] for row in rows)) for n, name in enumerate(LoadRow._fields)]
    return pa.Table.from_arrays(columns, LoadRow._fields)


def encode_page(table: pa.Table) -> bytes:
    sink = pa.BufferOutputStream()
    pq.write_table(table, sink, compression="zstd", write_statistics=False, store_schema=False)
    return bytes(sink.getvalue())


def decode_page(data: bytes, columns: Sequence[str] = LoadRow._fields) -> pa.Table:
    reader = pq.ParquetReader()
    reader.open(pa.BufferReader(data))
    return reader.read_all([LoadRow._fields.index(name) for name in columns], use_threads=False)
