"""The rows of a table that are readings, with their times. Any other row is filler, or fails the file."""

import re
from collections.abc import Iterator
from functools import partial, reduce
from operator import and_

import pyarrow as pa

from pumpflow.formats.headers.body import blank_rows, header_key, is_comment, is_summary
from pumpflow.formats.headers.cut_off import refuse_cut_number
from pumpflow.formats.headers.remarks import Remarks
from pumpflow.formats.layouts.layout import Layout
from pumpflow.formats.readings.time_cells import DatesAbove, complete
from pumpflow.formats.tables.columns import as_text, is_blank
from pumpflow.formats.tables.grid import Block, Row
from pumpflow.formats.tables.numbers import NOTHING, is_number
from pumpflow.formats.times.date_order import OrderProofs
from pumpflow.formats.times.written import TimeReader, Times
from pumpflow.schemas.arrays import Bools, Ints
from pumpflow.schemas.codes import code_key
from pumpflow.schemas.errors import InputError

_METADATA = {"dbkey", "units", "fq"}
_SENTENCE = re.compile(r"\W*[^\W\d]\S* +\S.*|\(?\d+ (rows?|records?)\b.*", re.IGNORECASE)
_THE_END = re.compile(r"\W*end\b.*", re.IGNORECASE)


class DatedRows:
    def __init__(self, layout: Layout, proofs: OrderProofs, notices: list[str]) -> None:
        self._layout, self._body, self._grid, self._notices = layout, layout.body, layout.body.grid, notices
        options = layout.header.options
        self._times = TimeReader(
            self._grid,
            options.day_first,
            self._scan,
            proofs=proofs,
            year_first=options.year_first,
            time_format=options.time_format,
            notices=notices,
        )
        self._remarks = Remarks(layout.header, layout.time, layout.zone, notices)
        self._in_footer = False
        self._closing: list[tuple[Row, InputError]] = []  # lines of text, each an error if a reading follows it

    def __iter__(self) -> Iterator[tuple[Block, Times]]:
        self._remarks.check_titles()
        above = DatesAbove(self._layout)
        for block in self._body.blocks():
            column, blank = self._time_column(above.filled_in(block)), self._blank_rows(block)
            times, found = self._times.read(column, block.lines, blank, partial(self._undated, block, column))
            above.check(block, times, found)
            if not found.all():
                block, times = block.only(found), times[found]
            if len(block):
                self._check(block)
                yield block, complete(self._layout, block, times)
        self._times.finish()
        for row, _ in self._closing:
            self._note_skipped(row)

    def _scan(self) -> Iterator[tuple[pa.Array, Ints]]:
        above = DatesAbove(self._layout)
        return ((self._time_column(above.filled_in(block)), block.lines) for block in self._body.blocks())

    def _time_column(self, block: Block) -> pa.Array:
        return self._layout.time.joined(block, from_text=self._grid.separator is not None)

    def _blank_rows(self, block: Block) -> Bools:
        if self._layout.shares_rows:
            return reduce(and_, (is_blank(block.columns[column]) for column in self._layout.columns_read))
        return blank_rows(block, self._layout.time.date)

    def _undated(self, block: Block, column: pa.Array, at: int) -> None:
        row, footer = block.row(at), self._layout.footer
        if footer and any(cell.upper().startswith(footer) for cell in row.cells):
            self._in_footer = True
        elif self._in_footer and set(map(header_key, row.cells)) >= _METADATA:
            problem = f"a second download starts at {self._grid.show(row.cells)}, with units and datums of its own"
            raise self._grid.error(row.line, problem, "Load each download as a file of its own.")
        elif is_summary(row):
            self._note_skipped(row)
        elif not self._is_filler(row):
            if len(row.filled) < 3:  # as Station: K8 is
                self._remarks.check_comment(row)
            error = self._times.not_a_time(row.line, as_text(column.slice(at, 1))[0].as_py().strip())
            if self._may_close(row, is_whole=not (block.open_ended and at == len(block) - 1)):
                self._closing.append((row, self._with_cure(error, row)))
                return
            self._grid.check_saved([row.line], self._layout.columns_read)
            self._body.check(block.only(block.lines == row.line))
            raise self._closing[0][1] if self._closing else self._with_cure(error, row)
        elif is_comment(row):
            self._remarks.check_comment(row)

    def _with_cure(self, error: InputError, row: Row) -> InputError:
        """To delete a line that starts another gauge's table would merge the two."""
        if row.line == self._body.rows[0].line:
            cure = "If the time is in several columns, give --time-column for each. If the table starts lower, --skip."
            return InputError(f"{error} {cure}").settled_by(*error.options, "time_column", "skip")
        if any(is_number(row.cell(value.column)) for value in self._layout.values):
            return error
        cure = (
            "But if another table starts there, load each as a file of its own, "
            f"or the last alone with --skip {row.line - 1}."
        )
        return InputError(f"{error} {cure}").settled_by(*error.options, "skip")

    def _is_filler(self, row: Row) -> bool:
        time = self._layout.time.date
        has_value = any(is_number(row.cell(value.column)) for value in self._layout.values)
        if is_comment(row):
            return time == 0 or not has_value  # otherwise it is a series such as "#2 pump"
        if self._in_footer:
            return not (has_value and row.cell(time)[:1].isdigit())
        has_index = time != 0 and (not self._body.names[0] or self._layout.header.roles[0] == "index")
        says_nothing = all(code_key(cell) in NOTHING for cell in row.cells[has_index:] if cell)
        return says_nothing or self._body.repeats_header(row) or self._repeats_a_heading(row)

    def _repeats_a_heading(self, row: Row) -> bool:
        """As where one download is joined on to another."""
        header = self._layout.header
        return any(row.filled == above.filled for above in (*header.under.values(), *header.titles[:100]))

    def _may_close(self, row: Row, is_whole: bool) -> bool:
        """A line such as END OF FILE. A row that is cut off inside a series' name must not pass for one."""
        text = " ".join(row.filled)
        is_one_cell = len(row.filled) == 1 or self._grid.separator == " "
        is_text = _THE_END.fullmatch(text) or (is_whole and _SENTENCE.fullmatch(text))
        return bool(is_one_cell and is_text) and row.line > self._body.rows[0].line and len(self._closing) < 10

    def _note_skipped(self, row: Row) -> None:
        if not _THE_END.fullmatch(" ".join(row.filled)):
            self._notices.append(f"{self._grid.place(row.line)}: the row {self._grid.show(row.cells)} was skipped.")

    def _check(self, block: Block) -> None:
        if self._closing and block.lines[-1] > self._closing[0][0].line:
            raise self._closing[0][1]
        self._body.check(block)
        self._grid.check_saved(block.lines, self._layout.columns_read)
        layout = self._layout
        refuse_cut_number(self._body, block, [value.column for value in layout.values], layout.labels.values())
