"""The rows of one table, as each series' readings."""

import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from itertools import pairwise, product

import numpy as np
import pyarrow as pa

from pumpflow.formats.headers.remarks import declared_datum, declared_status
from pumpflow.formats.layouts.layout import BadLabel, Declared, Layout, ValueColumn
from pumpflow.formats.readings.catalog import Catalog, too_many_series
from pumpflow.formats.readings.codes import BlockMarks, is_sentinel, markers_among, text_or_null
from pumpflow.formats.readings.dated_rows import DatedRows
from pumpflow.formats.readings.kinds import Kinds
from pumpflow.formats.readings.parsed import ParsedReadings
from pumpflow.formats.readings.unread_columns import UnreadColumns
from pumpflow.formats.tables import limits
from pumpflow.formats.tables.columns import labels
from pumpflow.formats.tables.grid import Block, quoted
from pumpflow.formats.tables.numbers import Notation, NumberReader
from pumpflow.formats.times.date_order import OrderProofs
from pumpflow.formats.times.written import Times
from pumpflow.schemas.arrays import Bytes, Floats, Ints
from pumpflow.schemas.codes import Codebook
from pumpflow.schemas.status import APPROVED, MISSING

_MANY_SERIES = 2_000
_NOT_A_NUMBER = "Correct it, or say what it means: --missing WORD, --code WORD=on or --code WORD=off."
_CURES = {
    False: (_NOT_A_NUMBER, "missing", "codes"),
    True: (f"{_NOT_A_NUMBER} If the column is not a series, choose the others with --column.", "missing", "columns"),
}


class TableReader:
    def __init__(self, layout: Layout, catalog: Catalog, proofs: OrderProofs, notices: list[str]) -> None:
        self._layout, self._grid, self._catalog = layout, layout.body.grid, catalog
        header, options = layout.header, layout.header.options
        missing = [*options.missing, *(fact.text for fact in header.facts.of("missing"))]
        words = dict.fromkeys(missing, "missing") | options.codes
        notation = Notation(options.decimal, header.description.ungrouped, words, has_options=True)
        self._rows = DatedRows(layout, proofs, notices)
        self._numbers = NumberReader(self._grid, self._value_columns, notices, notation)
        self._markers, self._datum = markers_among(missing), declared_datum(header)
        self._stated = declared_status(header)
        self._books: dict[object, Codebook] = {}

    def __iter__(self) -> Iterator[tuple[str, ParsedReadings]]:
        """Series ids, each with some of its readings."""
        is_counted = False
        for block, times in self._rows:
            kinds = Kinds(block, self._layout.labels)
            if not is_counted and max(len(kinds.labels), len(self._catalog)) > _MANY_SERIES:
                is_counted = True
                self._count_series()
            for source in self._layout.values:
                yield from self._chosen(block, times, kinds, source)

    def _count_series(self) -> None:
        """Each series costs time and memory, so a table with too many is refused before they are read."""
        ids: set[str] = set()
        for block in self._layout.body.blocks():
            for cells, source in product(Kinds(block, self._layout.labels).labels, self._layout.values):
                with suppress(BadLabel):  # the row may be no reading
                    ids.update([series.id] if (series := source.describe(cells)) else [])
                if len(ids) > limits.SERIES:
                    raise self._grid.error(0, *too_many_series().args)

    def _value_columns(self) -> Iterator[pa.Array]:
        for block in self._layout.body.blocks():
            yield from (block.columns[source.column] for source in self._layout.values)

    def _chosen(
        self, block: Block, times: Times, kinds: Kinds, source: ValueColumn
    ) -> Iterator[tuple[str, ParsedReadings]]:
        """The rows of a series that is left are not even read."""
        described = [
            self._declared(block, row, source, cells) for row, cells in zip(kinds.first_rows, kinds.labels, strict=True)
        ]
        if all(described):
            yield from self._read_column(block, times, kinds, source, list(filter(None, described)))
        elif any(described):
            wanted = kinds.per_row([series is not None for series in described], bool)
            block = block.only(wanted)
            yield from self._chosen(block, times[wanted], Kinds(block, self._layout.labels), source)

    def _declared(self, block: Block, row: int, source: ValueColumn, cells: Mapping[str, str]) -> Declared | None:
        try:
            return source.describe(cells)
        except BadLabel as bad:
            raise self._grid.error(block.lines[row], *bad.args) from None

    def _read_column(
        self, block: Block, times: Times, kinds: Kinds, source: ValueColumn, described: list[Declared]
    ) -> Iterator[tuple[str, ParsedReadings]]:
        wide, header = self._layout.wide, self._layout.body.names[source.column]
        values, empty = self._numbers.read(block.columns[source.column], block.lines, header, *_CURES[wide])
        self._check_not_split(block, source)
        marks = BlockMarks.read(block, source.marks)
        rows_of = dict(_rows_by_series([series.id for series in described], kinds))
        sentinels, status = is_sentinel(values, self._markers), self._status_of(marks, rows_of, len(block))
        present = ~empty | (status & MISSING > 0) if wide else np.ones(len(block), bool)
        missing = np.isnan(values) | sentinels | (status & MISSING > 0)
        values[missing] = np.nan
        factors, datums = zip(*self._enter(block, kinds, described, kinds.having(~missing)), strict=True)
        self._convert(values, kinds.per_row(factors, np.float64), block.lines)
        status = status | missing * np.uint8(MISSING) | kinds.per_row(datums, np.uint8)
        texts = text_or_null(marks.codes, len(block)), text_or_null(marks.qualities, len(block))
        readings = ParsedReadings(times, values, status, *texts, block.lines, present)
        unread = UnreadColumns(self._layout, block)
        for series, rows in rows_of.items():
            part = readings[rows]
            unread.check(series, rows, part)
            counts = marks.counts(rows, part.present), marks.counts(rows, ~missing[rows])
            self._catalog.count(series, int(np.count_nonzero(sentinels[rows])), *counts, self._book_of(series))
            yield series, part

    def _book_of(self, series: str) -> Codebook:
        """What a code was once said to mean holds for the series' later files."""
        options = self._layout.header.options
        if (stored := options.stored(series).codes) not in self._books:
            self._books[stored] = Codebook(dict(stored) | options.codes)
        return self._books[stored]

    def _status_of(self, marks: BlockMarks, rows_of: Mapping[str, slice | Ints], size: int) -> Bytes:
        by_book = {book: marks.status(book) for book in set(map(self._book_of, rows_of))}
        status = next(iter(by_book.values()))
        if len(by_book) > 1:
            status = np.empty(size, np.uint8)
            for series, rows in rows_of.items():
                status[rows] = np.broadcast_to(by_book[self._book_of(series)], size)[rows]
        if self._stated:  # a row's own approval overrules the title
            return np.asarray(status | (status & APPROVED == 0) * np.uint8(self._stated))
        return status

    def _enter(
        self, block: Block, kinds: Kinds, described: list[Declared], has_values: list[bool]
    ) -> Iterator[tuple[float, int]]:
        """Each kind's factor to our units, and its datum bit."""
        for row, series, has in zip(kinds.first_rows, described, has_values, strict=True):
            try:
                yield self._catalog.enter(series, has, self._layout.datum_cure, self._datum)
            except BadLabel as bad:
                raise self._grid.error(block.lines[row], *bad.args) from None

    def _convert(self, values: Floats, factors: Floats, lines: Ints) -> None:
        if (factors != 1).any():
            with np.errstate(over="ignore"):
                values *= factors
            if (infinite := np.isinf(values)).any():
                cure = "Correct it, or give it with --missing."
                raise self._grid.error(lines[infinite.argmax()], "the value is too large to convert", cure, "missing")

    def _check_not_split(self, block: Block, source: ValueColumn) -> None:
        """An unquoted 1,5 before an empty code would pass as the value 1 with the code 5."""
        after = next((mark for mark in source.marks if mark.column == source.column + 1), None)
        options = self._layout.header.options
        if self._grid.separator != "," or not after or options.decimal or self._layout.header.description.name:
            return
        marks = labels(block.columns[after.column])
        if after.role != "code" and all(marks.texts) and self._are_qualities(source, marks.texts):
            return
        for label, text in enumerate(marks.texts):
            if re.fullmatch(r"\d+(\.\d+)?", text) and text not in options.codes:
                row = block.row(marks.first_row(label))
                if re.fullmatch(r"[-+]?\d+", row.cell(source.column)):
                    problem = (
                        f"{quoted(f'{row.cell(source.column)},{text}')} could be one number, or a value and its code"
                    )
                    cure = (
                        "If it is a value and its code, give --decimal point. Otherwise put quotes around each number."
                    )
                    raise self._grid.error(row.line, problem, cure, "decimal")

    def _are_qualities(self, source: ValueColumn, texts: list[str]) -> bool:
        """Of a column that is filled on every row. 192 and 0 are good on the usual scales."""
        is_usual = "192" in texts or texts == ["0"] or [mark.role for mark in source.marks] != ["quality"]
        return is_usual or any("." in cell for cell in self._layout.header.sample(source.column))


def _rows_by_series(ids: list[str], kinds: Kinds) -> Iterator[tuple[str, slice | Ints]]:
    numbers = {series: number for number, series in enumerate(dict.fromkeys(ids))}
    if len(numbers) == 1:
        yield ids[0], slice(None)
        return
    # NumPy sorts 16-bit keys by radix, in linear time.
    of_row = kinds.per_row([numbers[series_id] for series_id in ids], np.uint16)
    order = np.argsort(of_row, kind="stable")
    for series, (start, end) in zip(numbers, pairwise([0, *np.bincount(of_row).cumsum()]), strict=True):
        yield series, order[start:end]
