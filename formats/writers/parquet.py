"""The `parquet` format: the columns of `csv`, typed, with nulls for missing flows."""

from typing import BinaryIO

import pyarrow.parquet as pq

from pumpflow.formats.writers.export import Export
from pumpflow.formats.writers.tables import tables_of


def write(export: Export, file: BinaryIO) -> None:
    tables = tables_of(export)
    first = next(tables)
    with pq.ParquetWriter(file, first.schema) as writer:
        writer.write_table(first)
        for table in tables:
            writer.write_table(table)
