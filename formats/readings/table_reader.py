"""The rows of one table, as each series' readings."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from pumpflow.formats.layouts.layout import BadLabel, Layout, ValueColumn
from pumpflow.formats.readings.catalog import Catalog
from pumpflow.formats.readings.codes import CODES, is_sentinel, status_of, text_or_null, tidy_codes
from pumpflow.formats.readings.dated_rows import DatedRows
from pumpflow.formats.readings.parsed import ParsedReadings
from pumpflow.formats.tables.columns import NO_LABELS, Indices, Labels, labels
from pumpflow.formats.tables.grid import Block, quoted
from pumpflow.formats.tables.numbers import NumberReader
from pumpflow.formats.times.written import OrderProofs, Times
from pumpflow.schemas.arrays import Bools, Floats, Ints
from pumpflow.schemas.columns import to_arrow, view
from pumpflow.schemas.readings import ReadNotes, ReadOptions
from pumpflow.schemas.status import MISSING

_CURES = {
    False: "Correct it, or leave the cell empty for a missing reading.",
    True: "Correct it or empty the cell. If the column is not a series, delete it or name it Remarks.",
}


class Kinds:
    """The distinct combinations of labels in a block. Each is one series, in one unit and one datum."""

    def __init__(self, block: Block, columns: Mapping[str, int]) -> None:
        by_role = {role: labels(block.columns[column]) for role, column in columns.items()}
        self.of_row: Indices | None = None
        for cells in by_role.values():
            if cells.indices is not None:
                self.of_row = cells.indices if self.of_row is None else _pairs(self.of_row, cells)
        # Combinations are numbered in the order in which they first appear.
        highest = np.zeros(1, np.int32) if self.of_row is None else np.maximum.accumulate(self.of_row)
        self.first_rows = np.searchsorted(highest, np.arange(highest[-1] + 1, dtype=np.int32))
        self.labels = [{role: column.at(row) for role, column in by_role.items()} for row in self.first_rows]

    def per_row(self, values: list[float] | list[int], dtype: type) -> NDArray[Any]:
        """One value for all kinds stays one value, which broadcasts."""
        table: NDArray[Any] = np.array(values, dtype)
        return table[:1] if self.of_row is None or len(set(values)) == 1 else table.take(self.of_row)

    def having(self, rows: Bools) -> list[bool]:
        if self.of_row is None:
            return [bool(rows.any())]
        return list(np.bincount(self.of_row[rows], minlength=len(self.labels)) > 0)


def _pairs(first: Indices, second: Labels) -> Indices:
    pairs = first.astype(np.int64) * len(second.texts) + second.per_row(range(len(second.texts)), np.int64)
    return view(to_arrow(pairs).dictionary_encode().indices, np.int32)


class TableReader:
    def __init__(
        self, layout: Layout, catalog: Catalog, options: ReadOptions, notes: ReadNotes, proofs: OrderProofs
    ) -> None:
        self._layout, self._grid, self._catalog, self._notes = layout, layout.body.grid, catalog, notes
        self._rows = DatedRows(layout, options, proofs, notes.notices)
        self._numbers = NumberReader(self._grid, self._value_columns, notes.notices)

    def __iter__(self) -> Iterator[tuple[str, ParsedReadings]]:
        """Series ids, each with some of its readings."""
        for block, times in self._rows:
            kinds = Kinds(block, self._layout.labels)
            for source in self._layout.values:
                yield from self._read_column(block, times, kinds, source)

    def _value_columns(self) -> Iterator[pa.Array]:
        for block in self._layout.body.blocks():
            yield from (block.columns[source.column] for source in self._layout.values)

    def _read_column(
        self, block: Block, times: Times, kinds: Kinds, source: ValueColumn
    ) -> Iterator[tuple[str, ParsedReadings]]:
        wide, header = self._layout.wide, self._layout.body.names[source.column]
        values, empty = self._numbers.read(block.columns[source.column], block.lines, header, _CURES[wide])
        codes = tidy_codes(_labels_in(block, source.code))
        qualities = _labels_in(block, source.quality)
        self._check_not_split(block, source.column, codes if source.code == source.column + 1 else qualities)
        sentinels, status = is_sentinel(values), status_of(codes, qualities)
        present = ~empty | (status & MISSING > 0) if wide else np.ones(len(block), bool)
        missing = np.isnan(values) | sentinels | (status & MISSING > 0)
        values[missing] = np.nan
        ids, factors, datums = self._describe(block, kinds, source, kinds.having(~missing))
        self._convert(values, kinds.per_row(factors, np.float64), block.lines)
        status = status | missing * np.uint8(MISSING) | kinds.per_row(datums, np.uint8)
        marks = text_or_null(codes, len(block)), text_or_null(qualities, len(block))
        readings = ParsedReadings(times, values, status, *marks, block.lines, present)
        other_codes = set(codes.texts) - {"", *CODES}
        for series, rows in _rows_by_series(ids, kinds):
            part = readings[rows]
            self._count(series, part, int(np.count_nonzero(sentinels[rows])), other_codes)
            yield series, part

    def _describe(
        self, block: Block, kinds: Kinds, source: ValueColumn, has_values: list[bool]
    ) -> tuple[list[str], list[float], list[int]]:
        """Each kind's series, factor to our units and datum bit."""
        ids, factors, datums = [], [], []
        for row, its_labels, has in zip(kinds.first_rows, kinds.labels, has_values, strict=True):
            try:
                series = source.describe(its_labels)
                datums.append(self._catalog.enter(series, has, self._layout.stages_need_datum))
            except BadLabel as bad:
                raise self._grid.error(block.lines[row], *bad.args) from None
            ids.append(series.id)
            factors.append(series.unit.factor)
        return ids, factors, datums

    def _convert(self, values: Floats, factors: Floats, lines: Ints) -> None:
        if (factors != 1).any():
            with np.errstate(over="ignore"):
                values *= factors
            if (infinite := np.isinf(values)).any():
                raise self._grid.error(lines[infinite.argmax()], "the value is too large to convert", _CURES[False])

    def _check_not_split(self, block: Block, value: int, marks: Labels) -> None:
        """An unquoted 1,5 before an empty code would pass as the value 1 with the code 5."""
        if self._grid.separator != "," or value + 1 >= len(block.columns):
            return
        for label, text in enumerate(marks.texts):
            if re.fullmatch(r"\d+(\.\d+)?", text):
                row = block.row(marks.first_row(label))
                if row.cell(value + 1) == text and re.fullmatch(r"[-+]?\d+", row.cell(value)):
                    raise self._grid.error(
                        row.line,
                        f"{quoted(f'{row.cell(value)},{text}')} could be one number, or a value and its code",
                        "Write the values with a decimal point, and without thousands separators.",
                    )

    def _count(self, series: str, part: ParsedReadings, sentinels: int, other_codes: set[str]) -> None:
        notes = self._notes
        if sentinels:
            notes.sentinels[series] = notes.sentinels.get(series, 0) + sentinels
        if other_codes:
            counted = part.codes.filter(to_arrow(part.present)).value_counts().to_pylist()
            counts = Counter({entry["values"]: entry["counts"] for entry in counted if entry["values"] in other_codes})
            if counts:
                notes.other_codes[series] = dict(Counter(notes.other_codes.get(series, {})) + counts)


def _labels_in(block: Block, column: int | None) -> Labels:
    return NO_LABELS if column is None else labels(block.columns[column])


def _rows_by_series(ids: list[str], kinds: Kinds) -> Iterator[tuple[str, slice | Ints]]:
    numbers = {series: number for number, series in enumerate(dict.fromkeys(ids))}
    if len(numbers) == 1:
        yield ids[0], slice(None)
        return
    # NumPy sorts 16-bit keys by radix, in linear time.
    of_row = kinds.per_row([numbers[series_id] for series_id in ids], np.uint16 if len(numbers) < 1 << 16 else np.int32)
    order = np.argsort(of_row, kind="stable")
    for series, (start, end) in zip(numbers, pairwise([0, *np.bincount(of_row).cumsum()]), strict=True):
        yield series, order[start:end]
