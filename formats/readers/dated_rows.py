"""The rows of a table that are readings, with their times. Any other row is filler, or fails the file."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pumpflow.formats.readers.body import blank_rows, is_comment, is_summary
from pumpflow.formats.readers.columns import as_text, text_bytes, text_column
from pumpflow.formats.readers.grid import Block, Row
from pumpflow.formats.readers.headers import MIDNIGHT, role_of
from pumpflow.formats.readers.layout import Layout
from pumpflow.formats.readers.numbers import is_number
from pumpflow.formats.readers.times import TimeReader, Times
from pumpflow.schemas.arrays import Ints

_ROWS_TO_COMPARE = 10


class DatedRows:
    def __init__(self, layout: Layout, day_first: bool | None, notices: list[str]) -> None:
        self._layout, self._body, self._grid, self._notices = layout, layout.body, layout.body.grid, notices
        self._times = TimeReader(self._grid, day_first, self._scan)
        self._in_footer = False

    def __iter__(self) -> Iterator[tuple[Block, Times]]:
        for block in self._body.blocks():
            column, blank = self._time_column(block), blank_rows(block, self._layout.time[0])
            times, found = self._times.read(column, block.lines, blank, partial(self._undated, block, column))
            if not found.all():
                block, times = block.only(found), times[found]
            if len(block):
                self._body.check(block)
                self._check_last_value(block)
                yield block, times

    def _scan(self) -> Iterator[tuple[pa.Array, Ints]]:
        return ((self._time_column(block), block.lines) for block in self._body.blocks())

    def _time_column(self, block: Block) -> pa.Array:
        first, *others = (block.columns[column] for column in self._layout.time)
        if not others:
            return first
        dates = as_text(first)
        if role_of(self._body.names[self._layout.time[1]]) != "zone" and _holds(dates, ":"):
            dates = pc.replace_substring_regex(dates, MIDNIGHT, "")
        parts = [pc.utf8_trim_whitespace(as_text(each)) for each in (dates, *others)]
        return pc.binary_join_element_wise(*parts, text_column([" "])[0])

    def _undated(self, block: Block, column: pa.Array, at: int) -> None:
        row, footer = block.row(at), self._layout.footer
        if footer and any(cell.upper().startswith(footer) for cell in row.cells):
            self._in_footer = True
        elif is_summary(row):
            self._notices.append(f"{self._grid.place(row.line)}: the row {self._grid.show(row.cells)} was skipped.")
        elif not self._is_filler(row):
            self._body.check(block.only(block.lines == row.line))
            raise self._times.not_a_time(row.line, as_text(column.slice(at, 1))[0].as_py().strip())

    def _is_filler(self, row: Row) -> bool:
        time = self._layout.time[0]
        has_value = any(is_number(row.cell(each.column)) for each in self._layout.values)
        if is_comment(row):
            return time == 0 or not has_value  # otherwise it is a series such as "#2 pump"
        if self._in_footer:
            return not (has_value and row.cell(time)[:1].isdigit())
        only_an_index = row.filled == row.cells[:1] and not self._body.names[0] and time != 0
        return only_an_index or self._body.repeats_header(row)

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


def _holds(texts: pa.Array, char: str) -> bool:
    return bool((text_bytes(texts)[1] == ord(char)).any())
