"""The `parquet` format: the columns of `csv`, typed, with nulls for missing flows."""

from collections.abc import Sequence
from itertools import chain
from typing import BinaryIO

import pyarrow.parquet as pq

from pumpflow.formats.writers.export import Export
from pumpflow.formats.writers.tables import tables_of


def write(exports: Sequence[Export], file: BinaryIO) -> None:
    tables = tables_of(exports)
    first = next(tables)
    with pq.ParquetWriter(file, first.schema) as writer:
        for table in filter(len, chain([first], tables)):
            writer.write_table(table)
