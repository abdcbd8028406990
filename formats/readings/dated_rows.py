"""Picking out the rows of a table that are readings, with their times.

Any other row is either skipped, as comments and totals are, or raises `InputError`.
"""

import re
from collections.abc import Iterator
from dataclasses import replace
from datetime import timedelta
from functools import partial, reduce
from operator import and_

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pumpflow.formats.headers.body import blank_rows, header_key, is_comment, is_summary, refuse_cut_number
from pumpflow.formats.headers.declarations import RemarkChecker
from pumpflow.formats.headers.time_columns import ONE_WHOLE_DAY, TimeColumns
from pumpflow.formats.layouts.layout import Layout
from pumpflow.formats.tables.grid import Block, Row, as_categorical, as_text, is_blank, matching, quoted, text_at
from pumpflow.formats.tables.numbers import NULL_WORDS, is_number, is_value
from pumpflow.formats.times.date_order import OrderProofs
from pumpflow.formats.times.time_parts import NO_OFFSET
from pumpflow.formats.times.time_reader import TimeReader, Times
from pumpflow.formats.times.zones import ZONE_CURE, find_zone, known_zone
from pumpflow.plumbing.arrow import text_column, to_arrow
from pumpflow.plumbing.clock import ALWAYS, DAY_MS
from pumpflow.plumbing.mentions import mention
from pumpflow.schemas.arrays import Bools, Ints
from pumpflow.schemas.codes import code_key
from pumpflow.schemas.errors import InputError
from pumpflow.schemas.reading_options import FileOptions

_DBHYDRO_METADATA = {"dbkey", "units", "fq"}
_SENTENCE = re.compile(r"\W*[^\W\d]\S* +\S.*|\(?\d+ (rows?|records?)\b.*", re.IGNORECASE)
_ONLY_A_CLOCK = r"(?i)^(?:[01]?\d|2[0-4])(?::?[0-5]\d(?::[\d.]+)?)?(?: ?[ap]\.?m\.?)?$"
_THE_END = re.compile(r"\W*end\b.*", re.IGNORECASE)


def _is_unknown(cell: str) -> bool:
    return cell in ("", "?") or (is_value(cell) and not is_number(cell))


class _DatesAbove:
    """Fills in blank dates from the row above, since log sheets give the date once a day and a time on every row."""

    def __init__(self, layout: Layout) -> None:
        self._time, self._grid = layout.time, layout.grid
        self._date, self._ms = text_column([""]), ALWAYS  # the last of the block before
        self._was_filled = np.zeros(0, bool)

    def filled_in(self, block: Block) -> Block:
        if self._time.clock is None:
            return block
        dates = as_text(block.columns[self._time.date])
        blank = is_blank(dates)
        self._was_filled = blank & ~is_blank(block.columns[self._time.clock]) if blank.any() else blank
        if blank.any():
            given = ~blank & matching(dates, r"\d")
            rows = np.arange(1, len(block) + 1)
            latest, known = np.maximum.accumulate(rows * given), pa.concat_arrays([self._date, dates])
            dates, self._date = known.take(to_arrow(np.where(self._was_filled, latest, rows))), known[latest[-1] :][:1]
        else:
            self._date = dates[-1:]
        columns = [dates if at == self._time.date else column for at, column in enumerate(block.columns)]
        return replace(block, columns=columns)

    def check(self, block: Block, times: Times, found: Bools) -> None:
        """Refuse a row with a blank date and an earlier time than the row above, as its date may be forgotten."""
        if self._time.clock is None or not found.any():
            return
        ms = times.ms[found]
        if self._was_filled.any() and (back := self._was_filled[found] & (np.diff(ms, prepend=self._ms) < 0)).any():
            problem = "the date is blank, and the time is earlier than the one above it"
            raise self._grid.error(block.lines[found][back.argmax()], problem, "Fill in the date.")
        self._ms = int(ms[-1])


def _add_time_cells(layout: Layout, block: Block, times: Times) -> Times:
    """Apply a block's columns of milliseconds and zones to its times, and refuse a blank AM or PM."""
    time, grid = layout.time, layout.grid
    if time.half is not None and (blank := is_blank(block.columns[time.half])).any():
        row = block.row(int(blank.argmax()))
        problem = f"the row {grid.show(row.cells)} has neither AM nor PM"
        raise grid.error(row.line, problem, "Fill it in, or delete that column and use a 24-hour clock.")
    if time.millis is not None:
        cells = as_categorical(block.columns[time.millis])
        for at, text in cells.first_occurrences():
            if not re.fullmatch(r"\d{0,3}", text, re.ASCII):
                raise grid.error(block.lines[at], f"{quoted(text)} is not a number of milliseconds", "Correct it.")
        times.ms += cells.map(lambda text: int(text or 0), np.int64)
    if time.zone is not None:
        cells = as_categorical(block.columns[time.zone])
        offsets = [_zone_cell_offset(layout, text, block.lines[at]) for at, text in cells.first_occurrences()]
        times.offset_ms = np.where(times.offset_ms == NO_OFFSET, cells.per_row(offsets, np.int32), times.offset_ms)
    return times


def _zone_cell_offset(layout: Layout, text: str, line: int) -> int:
    """Return the offset from UTC, in ms, that a cell of the zone column gives, or `NO_OFFSET`.

    A zone such as America/New_York has no fixed offset, so it is allowed only if the whole table is read in that zone.
    """
    name, given = known_zone(text) if text else None, layout.header.options.timezone
    if name and (offset := find_zone(name).utcoffset(None)) is not None:
        return offset // timedelta(milliseconds=1)
    in_use = given or layout.zone
    if not text or (given and not name) or (name and in_use and find_zone(name) == find_zone(in_use)):
        return int(NO_OFFSET)
    if name:
        problem = f"the zone {quoted(text)} is not the {in_use or 'zone'} that the other rows are read in"
        cure = f"Load each zone's rows as a file of its own, without {mention('timezone')}."
        raise layout.grid.error(line, problem, cure)
    raise layout.grid.error(line, f"it is not clear which time zone {quoted(text)} means", ZONE_CURE)


class DatedRows:
    """Iterates over a table's readings in blocks, each with its times, passing over comments, totals and footers."""

    def __init__(self, layout: Layout, proofs: OrderProofs) -> None:
        self._layout, self._body, self._grid = layout, layout.body, layout.grid
        self._times = TimeReader(self._grid, layout.header.options, self._scan, proofs)
        self._remarks = RemarkChecker(layout.header, layout.time, layout.zone)
        self._in_footer = False
        self._closing: list[tuple[Row, InputError]] = []  # lines of text, each an error if a reading follows it

    def __iter__(self) -> Iterator[tuple[Block, Times]]:
        self._remarks.check_titles()
        above = _DatesAbove(self._layout)
        for block in self._body.blocks():
            blank, filled = self._blank_rows(block), above.filled_in(block)
            column = self._time_column(filled)
            times, found = self._times.read(column, block.lines, blank, partial(self._handle_undated, block, column))
            above.check(block, times, found)
            block = filled if self._layout.stop else block
            if not found.all():
                block, times = block.only(found), times[found]
            if len(block):
                self._check(block)
                yield block, _add_time_cells(self._layout, block, times)
        self._times.finish()
        for row, _ in self._closing:
            self._note_skipped(row)

    def stops(self, block: Block, starts: Times) -> tuple[Times, Bools]:
        """Return the stops of some rows of an operator's log, and which are known. The others repeat their starts.

        A stop that is only a time of day is on its start's date, and at 00:00 it ends that date.
        """
        stop = self._layout.stop
        assert stop
        column = self._time_column(block, stop)
        last = max(stop.written, key=lambda at: at not in (stop.date, stop.half))
        unknown = as_categorical(block.columns[last]).map(_is_unknown) & np.ones(len(block), bool)
        texts = pc.replace_substring_regex(pc.utf8_trim_whitespace(as_text(column)), ONE_WHOLE_DAY, "24:00")
        is_clock = matching(texts, _ONLY_A_CLOCK) & ~unknown

        def refuse(at: int) -> None:
            raise self._times.not_a_time(block.lines[at], text_at(column, at))

        dated, _ = self._times.read(column, block.lines, unknown | is_clock, refuse)
        on_any_day = pc.replace_substring_regex(texts, "^(.)", r"1970-01-01 \1")
        clock_reader = TimeReader(self._grid, FileOptions(), self._scan, {})
        clocks, _ = clock_reader.read(on_any_day, block.lines, ~is_clock, refuse)
        day = (starts.ms // DAY_MS - starts.day_end) * DAY_MS
        clocks.ms, clocks.offset_ms = day + clocks.ms + (clocks.ms == 0) * (starts.ms > day) * DAY_MS, starts.offset_ms
        if (same := is_clock & (clocks.ms == starts.ms)).any():
            problem = "the run starts and stops at one time of day, so it may have lasted no time or whole days"
            raise self._grid.error(block.lines[same.argmax()], problem, "Write the stop with its date.")
        rows = np.arange(len(block)) + len(block) * (is_clock + 2 * unknown)
        dated = _add_time_cells(replace(self._layout, time=replace(stop, half=None)), block, dated)
        return (dated + clocks + starts)[rows], ~unknown

    def _scan(self) -> Iterator[tuple[pa.Array, Ints]]:
        above = _DatesAbove(self._layout)
        for block in map(above.filled_in, self._body.blocks()):
            yield self._time_column(block), block.lines
            if self._layout.stop:
                yield self._time_column(block, self._layout.stop), block.lines

    def _time_column(self, block: Block, time: TimeColumns | None = None) -> pa.Array:
        return (time or self._layout.time).joined(block, from_text=self._grid.separator is not None)

    def _blank_rows(self, block: Block) -> Bools:
        if self._layout.shares_rows:
            return reduce(and_, (is_blank(block.columns[column]) for column in self._layout.columns_read))
        return blank_rows(block, self._layout.time.date)

    def _handle_undated(self, block: Block, column: pa.Array, at: int) -> None:
        """Skip a row that has no time if it is a comment, total, footer or the like. Otherwise raise `InputError`."""
        row, footer = block.row(at), self._layout.footer
        if footer and any(cell.upper().startswith(footer) for cell in row.cells):
            self._in_footer = True
        elif self._in_footer and set(map(header_key, row.cells)) >= _DBHYDRO_METADATA:
            problem = f"a second download starts at {self._grid.show(row.cells)}, with units and datums of its own"
            raise self._grid.error(row.line, problem, "Load each download as a file of its own.")
        elif is_summary(row):
            self._note_skipped(row)
        elif not (is_filler := self._is_filler(row)) or is_comment(row):
            if is_filler or len(row.filled) < 3:  # as Station: K8 is
                self._remarks.check_comment(row)
            if is_filler:
                return
            error = InputError(f"{self._times.not_a_time(row.line, text_at(column, at))}{self._other_cure(row)}")
            if self._may_close(row, is_whole=not (block.open_ended and at == len(block) - 1)):
                self._closing.append((row, error))
                return
            self._grid.check_saved([row.line], self._layout.columns_read)
            self._body.check(block.only(block.lines == row.line))
            raise self._closing[0][1] if self._closing else error

    def _other_cure(self, row: Row) -> str:
        """Return more advice on a row with no time, if it is the first row or may start a new table."""
        if row.line == self._body.rows[0].line:
            several = f"If the time is in several columns, give {mention('time_column')} for each."
            return f" {several} If the table starts lower, give {mention('skip')}."
        alone = f"load each as a file of its own, or the last alone with {mention(skip=row.line - 1)}"
        return "" if self._has_value(row) else f" But if another table starts there, {alone}."

    def _has_value(self, row: Row) -> bool:
        return any(is_number(row.cell(value.column)) for value in self._layout.values)

    def _is_filler(self, row: Row) -> bool:
        header, time = self._layout.header, self._layout.time.date
        if is_comment(row):
            return time == 0 or not self._has_value(row)  # otherwise it is a series such as "#2 pump"
        if self._in_footer:
            return not (self._has_value(row) and row.cell(time)[:1].isdigit())
        has_index = time != 0 and (not header.names[0] or header.roles[0] == "index")
        says_nothing = all(code_key(cell) in NULL_WORDS for cell in row.cells[has_index:] if cell)
        headings = (above.filled for above in (*header.under.values(), *header.titles[:100]))  # of a joined download
        return says_nothing or self._body.repeats_header(row) or row.filled in headings

    def _may_close(self, row: Row, is_whole: bool) -> bool:
        """Return whether a row may be a closing line, such as END OF FILE, and not a row that is cut off."""
        text = " ".join(row.filled)
        is_one_cell = len(row.filled) == 1 or self._grid.separator == " "
        is_text = _THE_END.fullmatch(text) or (is_whole and _SENTENCE.fullmatch(text))
        return bool(is_one_cell and is_text) and row.line > self._body.rows[0].line and len(self._closing) < 10

    def _note_skipped(self, row: Row) -> None:
        if not _THE_END.fullmatch(" ".join(row.filled)):
            self._grid.note(f"the row {self._grid.show(row.cells)} was skipped", row.line)

    def _check(self, block: Block) -> None:
        if self._closing and block.lines[-1] > self._closing[0][0].line:
            raise self._closing[0][1]
        self._body.check(block)
        self._grid.check_saved(block.lines, self._layout.columns_read)
        numbers = [value.column for value in self._layout.values]
        refuse_cut_number(self._body, block, numbers, self._layout.labels.values())
