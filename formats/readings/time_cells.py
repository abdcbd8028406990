"""The parts of a row's time that stand apart from it: a date further up, a zone, milliseconds, AM or PM."""

import re
from dataclasses import replace
from datetime import timedelta

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pumpflow.formats.headers.remarks import ZONE_CURE
from pumpflow.formats.layouts.layout import Layout
from pumpflow.formats.tables.columns import as_text, is_blank, labels, truths
from pumpflow.formats.tables.grid import Block, quoted
from pumpflow.formats.times.time_parts import NO_OFFSET
from pumpflow.formats.times.written import Times
from pumpflow.formats.times.zone_names import known_zone
from pumpflow.formats.times.zones import find_zone
from pumpflow.plumbing.arrow import text_column, to_arrow
from pumpflow.plumbing.clock import ALWAYS
from pumpflow.schemas.arrays import Bools


class DatesAbove:
    """Log sheets give the date once a day, beside a time on every row."""

    def __init__(self, layout: Layout) -> None:
        self._time, self._grid = layout.time, layout.body.grid
        self._date, self._ms = text_column([""]), ALWAYS  # the last of the block before
        self._taken = np.zeros(0, bool)

    def filled_in(self, block: Block) -> Block:
        if self._time.clock is None:
            return block
        dates = as_text(block.columns[self._time.date])
        blank = is_blank(dates)
        self._taken = blank & ~is_blank(block.columns[self._time.clock]) if blank.any() else blank
        if blank.any():
            given = ~blank & truths(pc.match_substring_regex(dates, r"\d"))
            rows = np.arange(1, len(block) + 1)
            latest, known = np.maximum.accumulate(rows * given), pa.concat_arrays([self._date, dates])
            dates, self._date = known.take(to_arrow(np.where(self._taken, latest, rows))), known[latest[-1] :][:1]
        else:
            self._date = dates[-1:]
        columns = [dates if at == self._time.date else column for at, column in enumerate(block.columns)]
        return replace(block, columns=columns)

    def check(self, block: Block, times: Times, found: Bools) -> None:
        """A time that steps back may belong to the next day, whose date was forgotten."""
        if self._time.clock is None or not found.any():
            return
        ms = times.ms[found]
        if self._taken.any() and (back := self._taken[found] & (np.diff(ms, prepend=self._ms) < 0)).any():
            problem = "the date is blank, and the time is earlier than the one above it"
            raise self._grid.error(block.lines[found][back.argmax()], problem, "Fill in the date.")
        self._ms = int(ms[-1])


def complete(layout: Layout, block: Block, times: Times) -> Times:
    time, grid = layout.time, layout.body.grid
    if time.half is not None and (blank := is_blank(block.columns[time.half])).any():
        row = block.row(int(blank.argmax()))
        problem = f"the row {grid.show(row.cells)} has neither AM nor PM"
        raise grid.error(row.line, problem, "Fill it in, or delete that column and use a 24-hour clock.")
    if time.millis is not None:
        cells = labels(block.columns[time.millis])
        if bad := [at for at, text in enumerate(cells.texts) if not re.fullmatch(r"\d{0,3}", text, re.ASCII)]:
            problem = f"{quoted(cells.texts[bad[0]])} is not a number of milliseconds"
            raise grid.error(block.lines[cells.first_row(bad[0])], problem, "Correct it.")
        times = replace(times, ms=times.ms + cells.per_row([int(text or 0) for text in cells.texts], np.int64))
    if time.zone is not None:
        cells = labels(block.columns[time.zone])
        offsets = [_offset(layout, text, int(block.lines[cells.first_row(at)])) for at, text in enumerate(cells.texts)]
        own = times.offsets()
        times = replace(times, offset_ms=np.where(own == NO_OFFSET, cells.per_row(offsets, np.int32), own))
    return times


def _offset(layout: Layout, text: str, line: int) -> int:
    """A region has no one offset, so it must be the zone that the whole table is read in."""
    name, given = known_zone(text) if text else None, layout.header.options.timezone
    if name and (offset := find_zone(name).utcoffset(None)) is not None:
        return offset // timedelta(milliseconds=1)
    in_use = given or layout.zone
    if not text or (given and not name) or (name and in_use and find_zone(name) == find_zone(in_use)):
        return int(NO_OFFSET)
    if name:
        problem = f"the zone {quoted(text)} is not the {in_use or 'zone'} that the other rows are read in"
        raise layout.body.grid.error(line, problem, "Load each zone's rows as a file of its own, without --timezone.")
    raise layout.body.grid.error(line, f"it is not clear which time zone {quoted(text)} means", ZONE_CURE, "timezone")
