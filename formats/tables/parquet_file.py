"""A Parquet file's columns, a piece at a time. One long text, stored once, can stand for any number of cells."""

from collections.abc import Iterator, Sequence
from itertools import islice
from typing import IO

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from pumpflow.formats.tables import limits

_LONG_TEXT = 32_768  # assumed of texts that are stored as changes to the one before, whose length nothing tells


class ParquetFile:
    def __init__(self, name: str, data: IO[bytes]) -> None:
        self._name, self._data = name, data
        self._file = self._opened()
        self.names: list[str] = self._file.schema_arrow.names
        self.height: int = self._file.metadata.num_rows
        self._groups = [self._file.metadata.row_group(group) for group in range(self._file.num_row_groups)]
        unpacked = sum(group.total_byte_size for group in self._groups)
        limits.check_unpacked(name, unpacked, packed=unpacked)  # regular readings can pack to almost nothing

    def pieces(self, rows: int) -> Iterator[Sequence[pa.Array]]:
        kinds = self._file.schema_arrow.types
        if any(map(pa.types.is_nested, kinds)) and self.height:
            yield [pa.nulls(1, kind) for kind in kinds]  # to be refused by type, unread: one list can be of any size
        cells = size = 0  # counted across groups, since their readings are joined later
        # A group at a time, because one reader keeps the buffers of all the groups it has passed.
        for group in range(len(self._groups)):
            step = max(min(rows, limits.TEXT_BYTES // self._longest_row(group, rows)), 1)
            batches = []
            for batch in self._file.iter_batches(step, row_groups=[group], use_threads=False):
                batches.append([_decoded(column) for column in batch.columns])
                if (cells := cells + len(batch) * len(kinds)) > limits.TEXT_CELLS:
                    cells, size = len(batch) * len(kinds), 0
                size += sum(column.nbytes for column in batches[-1] if not pa.types.is_primitive(column.type))
                limits.check_text(self._name, size)
                if len(batches) == rows // step:
                    yield _joined(batches)
                    batches = []
            if batches:
                yield _joined(batches)

    def _opened(self, **options: object) -> pq.ParquetFile:
        return pq.ParquetFile(self._data, pre_buffer=False, buffer_size=1 << 16, **options)

    def _longest_row(self, group: int, rows: int) -> int:
        """About the most bytes of text in a row, found without reading the rows."""
        chunks = [self._groups[group].column(at) for at in range(self._groups[group].num_columns)]
        texts = {at: chunk for at, chunk in enumerate(chunks) if chunk.physical_type == "BYTE_ARRAY"}
        fixed = 1 + sum(max(self._file.schema.column(at).length, 0) for at in range(len(chunks)))
        most = fixed + sum(chunk.total_uncompressed_size for chunk in texts.values())
        if most * min(rows, self._groups[group].num_rows) <= limits.TEXT_BYTES:
            return 1
        return fixed + sum(self._longest_text(group, at, chunk) for at, chunk in texts.items())

    def _longest_text(self, group: int, at: int, chunk: pq.ColumnChunkMetaData) -> int:
        longest: int = chunk.total_uncompressed_size // max(chunk.num_values, 1)
        if any(encoding.startswith("DELTA") for encoding in chunk.encodings):
            return max(longest, _LONG_TEXT)
        if any(encoding.endswith("DICTIONARY") for encoding in chunk.encodings):
            reader = self._opened(metadata=self._file.metadata, read_dictionary=[at]).reader
            for first in islice(reader.iter_batches(1, [group], [at], use_threads=False), 1):
                if pa.types.is_dictionary(first[0].type):
                    longest = max(longest, pc.max(pc.binary_length(first[0].dictionary)).as_py() or 0)
        return longest


def _decoded(column: pa.Array) -> pa.Array:
    return column.dictionary_decode() if pa.types.is_dictionary(column.type) else column


def _joined(batches: list[list[pa.Array]]) -> list[pa.Array]:
    return batches[0] if len(batches) == 1 else [pa.concat_arrays(parts) for parts in zip(*batches, strict=True)]
