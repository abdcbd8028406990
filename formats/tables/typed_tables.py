"""Tables that come with named columns: DataFrames, Parquet and JSON records."""

import json
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import islice, starmap
from typing import IO, TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pumpflow.formats.tables import limits
from pumpflow.formats.tables.grid import Block, Grid, NotATable, Row, as_text, cell_text
from pumpflow.formats.times.spellings import is_time
from pumpflow.plumbing.arrow import text_column
from pumpflow.schemas.errors import InputError

if TYPE_CHECKING:
    import pandas as pd
    import pyarrow.parquet as pq


_CELLS_A_BLOCK = 1_000_000
_HEAD_ROWS = 50
_LONG_TEXT = 32_768  # assumed of texts that are stored as changes to the one before, whose length nothing tells

_ColumnPieces = Callable[[int], Iterable[Sequence[pa.Array]]]  # the columns, so many rows at a time


class TypedGrid(Grid):
    """A table whose columns come with names and types. The names are row 0, and the data starts at row 1."""

    header_is_first = True

    def __init__(self, name: str, names: Sequence[str], height: int, pieces: _ColumnPieces) -> None:
        super().__init__(name)
        limits.check_columns(name, len(names))
        self._names, self._height, self._pieces = names, height, pieces
        if names:
            first = (as_text(column).to_pylist() for column in self._as_plain_types(next(iter(pieces(_HEAD_ROWS)), [])))
            rows = ([("" if text == "nan" else text) for text in cells] for cells in zip(*first, strict=True))
            self.head = [Row(0, [re.sub(r"^__index_level_\d+__$", "", name.strip()) for name in names])]
            self._keep_head(starmap(Row, enumerate(rows, 1)))

    def blocks(self, first_line: int, width: int, least: int | None = None) -> Iterator[Block]:
        line = 1
        for columns in self._pieces(_CELLS_A_BLOCK // width):
            block = Block(self._as_plain_types(columns), np.arange(line, line + len(columns[0])))
            if line < first_line and len(block):
                block = block.only(block.lines >= first_line)
            line += len(columns[0])
            self.fraction_read = (line - 1) / max(self._height, 1)
            if len(block):
                yield block

    def _as_plain_types(self, columns: Sequence[pa.Array]) -> list[pa.Array]:
        """Convert each column to text, doubles, dates or timestamps, and refuse a column that is none of those."""
        plain = []
        for name, column in zip(self._names, columns, strict=False):
            try:
                plain.append(_as_plain_type(column))
            except pa.ArrowException:
                problem = f"column {name} holds {column.type}, not times, numbers or text"
                raise self.error(0, problem, "Drop that column.") from None
        return plain


def _as_plain_type(column: pa.Array) -> pa.Array:
    column = _decode_dictionary(column)
    if pa.types.is_timestamp(column.type) or pa.types.is_date(column.type) or column.type == pa.float64():
        return column
    if pa.types.is_duration(column.type):
        return text_column([cell_text(cell) for cell in column.to_pylist()])
    if pa.types.is_floating(column.type):
        # By way of text, so that a single-precision 1.23 does not become 1.2300000190734863.
        return column.cast(pa.string()).cast(pa.float64())
    return as_text(column)


def frame_grid(name: str, frame: "pd.DataFrame") -> Grid:
    """Return a DataFrame as a table, with any level of its index that has a name or holds times as a column."""
    import pandas as pd

    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"A {type(frame).__name__} cannot be loaded.\nGive a file's path or a DataFrame.")
    if frame.columns.nlevels > 1:
        raise InputError(f"{name}: the columns have several levels.\nGive each column one name.")
    levels = [frame.index.get_level_values(level) for level in range(frame.index.nlevels)]
    named = [(level.name, level.to_series()) for level in levels if _index_holds_data(level)] + list(frame.items())

    def pieces(rows: int) -> Iterator[Sequence[pa.Array]]:
        for start in range(0, len(frame), rows):
            yield [_from_pandas(column.iloc[start : start + rows]) for _, column in named]

    return TypedGrid(name, [cell_text(label) for label, _ in named], len(frame), pieces)


def _index_holds_data(level: "pd.Index[Any]") -> bool:
    return level.name is not None or level.dtype.kind == "M" or any(is_time(str(label)) for label in level[:5])


def _from_pandas(column: "pd.Series[Any]") -> pa.Array:
    import pandas as pd

    mixed = column.dtype == object and pd.api.types.infer_dtype(column) != "string"
    if mixed or isinstance(column.dtype, pd.PeriodDtype):
        # Arrow would force one type on the cells, taking a naive time beside an aware one as UTC.
        cells = zip(column, column.isna(), strict=True)
        return text_column(["" if absent else cell_text(cell) for cell, absent in cells])
    array = pa.array(column, from_pandas=True)
    return array.combine_chunks() if isinstance(array, pa.ChunkedArray) else array


class ParquetGrid(TypedGrid):
    """A Parquet file, read in pieces of bounded size, even if dictionary encoding repeats a long text many times."""

    def __init__(self, name: str, data: IO[bytes]) -> None:
        self._data = data
        self._file = self._open()
        self._groups = [self._file.metadata.row_group(group) for group in range(self._file.num_row_groups)]
        unpacked = sum(group.total_byte_size for group in self._groups)
        limits.check_unpacked(name, unpacked, packed=unpacked)  # regular readings can pack to almost nothing
        super().__init__(name, self._file.schema_arrow.names, self._file.metadata.num_rows, self._read)

    def _read(self, rows: int) -> Iterator[Sequence[pa.Array]]:
        kinds = self._file.schema_arrow.types
        if any(map(pa.types.is_nested, kinds)) and self._height:
            yield [pa.nulls(1, kind) for kind in kinds]  # to be refused by type, unread: one list can be of any size
        parts: list[list[pa.Array]] = []  # small ones are joined, since each block has a cost for each of its series
        height = 0
        for columns in self._checked_batches(rows):
            parts.append(columns)
            if (height := height + len(columns[0])) >= rows:
                yield columns if len(parts) == 1 else list(map(pa.concat_arrays, zip(*parts, strict=True)))
                parts, height = [], 0
        if parts:
            yield list(map(pa.concat_arrays, zip(*parts, strict=True)))

    def _checked_batches(self, rows: int) -> Iterator[list[pa.Array]]:
        cells = size = 0
        # A group at a time, because one reader keeps the buffers of all the groups it has passed.
        for group in range(len(self._groups)):
            step = max(min(rows, limits.TEXT_BYTES // self._longest_row(group, rows)), 1)
            for batch in self._file.iter_batches(step, row_groups=[group], use_threads=False):
                columns = [_decode_dictionary(column) for column in batch.columns]
                if (cells := cells + len(batch) * len(columns)) > limits.TEXT_CELLS:
                    cells, size = len(batch) * len(columns), 0
                size += sum(column.nbytes for column in columns if not pa.types.is_primitive(column.type))
                limits.check_text(self.name, size)
                yield columns

    def _open(self, **options: object) -> "pq.ParquetFile":
        import pyarrow.parquet as pq  # slow to import

        return pq.ParquetFile(self._data, pre_buffer=False, buffer_size=1 << 16, **options)

    def _longest_row(self, group: int, rows: int) -> int:
        """Estimate the bytes of text in the longest row of a row group, without reading the rows.

        Return 1 if `rows` rows are sure to fit within the limit on text.
        """
        chunks = [self._groups[group].column(at) for at in range(self._groups[group].num_columns)]
        texts = {at: chunk for at, chunk in enumerate(chunks) if chunk.physical_type == "BYTE_ARRAY"}
        fixed = 1 + sum(max(self._file.schema.column(at).length, 0) for at in range(len(chunks)))
        most = fixed + sum(chunk.total_uncompressed_size for chunk in texts.values())
        if most * min(rows, self._groups[group].num_rows) <= limits.TEXT_BYTES:
            return 1
        return fixed + sum(self._longest_text(group, at, chunk) for at, chunk in texts.items())

    def _longest_text(self, group: int, at: int, chunk: "pq.ColumnChunkMetaData") -> int:
        longest: int = chunk.total_uncompressed_size // max(chunk.num_values, 1)
        if any(encoding.startswith("DELTA") for encoding in chunk.encodings):
            return max(longest, _LONG_TEXT)
        if any(encoding.endswith("DICTIONARY") for encoding in chunk.encodings):
            reader = self._open(metadata=self._file.metadata, read_dictionary=[at]).reader
            for first in islice(reader.iter_batches(1, [group], [at], use_threads=False), 1):
                if pa.types.is_dictionary(first[0].type):
                    longest = max(longest, pc.max(pc.binary_length(first[0].dictionary)).as_py() or 0)
        return longest


def _decode_dictionary(column: pa.Array) -> pa.Array:
    return column.dictionary_decode() if pa.types.is_dictionary(column.type) else column


class JsonGrid(TypedGrid):
    """The table in a JSON file that holds a list of flat records, alone or under one key, or GeoJSON's features."""

    line_word = "record"

    def __init__(self, name: str, data: IO[bytes]) -> None:
        records = _json_records(name, _parse_json(name, data))
        keys = list(dict.fromkeys(key for record in records for key in record))

        def pieces(rows: int) -> Iterator[Sequence[pa.Array]]:
            for start in range(0, len(records), rows):
                some = records[start : start + rows]
                yield [text_column([_json_cell_text(record.get(key)) for record in some]) for key in keys]

        super().__init__(name, list(map(_json_cell_text, keys)), len(records), pieces)


def _json_cell_text(cell: object) -> str:
    return cell_text(cell).encode(errors="replace").decode()  # JSON can spell half of a surrogate pair


def _parse_json(name: str, data: IO[bytes]) -> Any:
    if len(text := data.read(limits.JSON_BYTES + 1)) > limits.JSON_BYTES:
        raise InputError(f"{name}: it is over JSON's limit of {limits.JSON_BYTES // 10**6} MB.\nDownload it as CSV.")
    try:
        return json.loads(text, parse_float=str, parse_int=str)
    except (ValueError, RecursionError) as error:
        reason = "it is nested too deeply" if isinstance(error, RecursionError) else error
        raise InputError(f"{name}: the JSON is cut off or damaged ({reason}).\nDownload it again.") from None


def _json_records(name: str, document: Any) -> list[dict[str, Any]]:
    if isinstance(document, dict) and type(features := document.get("features")) is list:  # GeoJSON
        properties: list[Any] = [each.get("properties") if isinstance(each, dict) else None for each in features]
        if all(isinstance(record, dict) for record in properties):
            return properties
    lists = [part for part in (document.values() if isinstance(document, dict) else [document]) if type(part) is list]
    if not lists and isinstance(document, dict) and "timeseriesIDs" in document:  # Insights, with no readings
        return []
    records: list[Any] = lists[0] if len(lists) == 1 else [None]
    if not all(isinstance(record, dict) and not {dict, list} & set(map(type, record.values())) for record in records):
        raise NotATable(f"{name}: this JSON is not one list of flat records.\nDownload the data as CSV.")
    return records
