"""The rows of a table that are readings, with their times. Any other row is filler, or fails the file."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pyarrow as pa

from pumpflow.formats.headers.body import blank_rows, header_key, is_comment, is_summary
from pumpflow.formats.headers.remarks import Remarks
from pumpflow.formats.layouts.layout import Layout
from pumpflow.formats.tables.columns import as_text, is_blank, text_bytes
from pumpflow.formats.tables.grid import Block, Row
from pumpflow.formats.tables.numbers import is_number
from pumpflow.formats.times.written import OrderProofs, TimeReader, Times
from pumpflow.schemas.arrays import Ints
from pumpflow.schemas.readings import ReadOptions

_ROWS_TO_COMPARE = 10
_METADATA = {"dbkey", "units", "fq"}


class DatedRows:
    def __init__(self, layout: Layout, options: ReadOptions, proofs: OrderProofs, notices: list[str]) -> None:
        self._layout, self._body, self._grid, self._notices = layout, layout.body, layout.body.grid, notices
        self._times = TimeReader(self._grid, options.day_first, self._scan, proofs=proofs)
        self._remarks = Remarks(layout, options, notices)
        self._in_footer = False

    def __iter__(self) -> Iterator[tuple[Block, Times]]:
        for block in self._body.blocks():
            column, blank = self._time_column(block), blank_rows(block, self._layout.time.date)
            times, found = self._times.read(column, block.lines, blank, partial(self._undated, block, column))
            if not found.all():
                block, times = block.only(found), times[found]
            if len(block):
                self._body.check(block)
                self._grid.check_saved(block.lines, self._layout.columns_read)
                self._check_halves(block)
                self._check_last_value(block)
                yield block, times
        self._times.finish()

    def _scan(self) -> Iterator[tuple[pa.Array, Ints]]:
        return ((self._time_column(block), block.lines) for block in self._body.blocks())

    def _time_column(self, block: Block) -> pa.Array:
        return self._layout.time.joined(block, from_text=self._grid.separator is not None)

    def _undated(self, block: Block, column: pa.Array, at: int) -> None:
        row, footer = block.row(at), self._layout.footer
        if footer and any(cell.upper().startswith(footer) for cell in row.cells):
            self._in_footer = True
        elif self._in_footer and set(map(header_key, row.cells)) >= _METADATA:
            problem = f"a second download starts at {self._grid.show(row.cells)}, with units and datums of its own"
            raise self._grid.error(row.line, problem, "Load each download as a file of its own.")
        elif is_summary(row):
            self._notices.append(f"{self._grid.place(row.line)}: the row {self._grid.show(row.cells)} was skipped.")
        elif not self._is_filler(row):
            self._grid.check_saved([row.line], self._layout.columns_read)
            self._body.check(block.only(block.lines == row.line))
            raise self._times.not_a_time(row.line, as_text(column.slice(at, 1))[0].as_py().strip())
        elif is_comment(row):
            self._remarks.check_comment(row)

    def _is_filler(self, row: Row) -> bool:
        time = self._layout.time.date
        has_value = any(is_number(row.cell(value.column)) for value in self._layout.values)
        if is_comment(row):
            return time == 0 or not has_value  # otherwise it is a series such as "#2 pump"
        if self._in_footer:
            return not (has_value and row.cell(time)[:1].isdigit())
        only_an_index = row.filled == row.cells[:1] and not self._body.names[0] and time != 0
        return only_an_index or self._body.repeats_header(row)

    def _check_halves(self, block: Block) -> None:
        half = self._layout.time.half
        if half is not None and (blank := is_blank(block.columns[half])).any():
            row = block.row(int(blank.argmax()))
            problem = f"the row {self._grid.show(row.cells)} has neither AM nor PM"
            raise self._grid.error(row.line, problem, "Fill it in, or delete that column and use a 24-hour clock.")

    def _check_last_value(self, block: Block) -> None:
        """A file cut off in its last number is still well formed, so all that can be done is to say so."""
        last = len(block.columns) - 1
        if block.open_ended and len(block) > _ROWS_TO_COMPARE and last == self._layout.values[-1].column:
            lengths = np.diff(text_bytes(block.columns[last])[0][-_ROWS_TO_COMPARE - 2 :])
            if lengths[-1] < lengths[:-1].min():
                row = block.row(len(block) - 1)
                self._notices.append(
                    f"{self._grid.place(row.line)}: the file stops in {self._grid.show(row.cells)}, "
                    "whose last value is shorter than those above it. Check that it is not cut off."
                )
