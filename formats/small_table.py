"""Reading small tables with named columns, such as pump curves, gaugings, lists of corrections and fleet sheets."""

import re
from collections.abc import Collection, Container, Iterator, Mapping, Sequence
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pumpflow.formats.headers.body import (
    Body,
    blank_rows,
    header_key,
    is_comment,
    is_summary,
    is_units_row,
    refuse_cut_number,
)
from pumpflow.formats.headers.written_units import parse_unit, split_header
from pumpflow.formats.tables import limits
from pumpflow.formats.tables.file_types import explain_file_errors, grids_in
from pumpflow.formats.tables.grid import Block, Grid, Row, as_text, is_blank, quoted
from pumpflow.formats.tables.numbers import Notation, NumberReader
from pumpflow.formats.times.time_parts import NO_OFFSET
from pumpflow.formats.times.time_reader import TimeReader
from pumpflow.plumbing.arrow import text_column
from pumpflow.plumbing.clock import DAY_MS, to_date, to_datetime
from pumpflow.schemas.arrays import Bools, Floats, Ints
from pumpflow.schemas.errors import InputError
from pumpflow.schemas.reading_options import FileOptions

_ODD_SPACES, _INVISIBLE = r" *(?:[^\P{Zs} ] *)+", r"[\x{AD}\x{200B}\x{200E}\x{200F}\x{2060}\x{FEFF}]"
# A dotted name, such as metadata.notes, is a key.
_NOTES = re.compile(
    r"(?!\w+\.\w\D).*(note|comment|remark|description|memo|explanation|observation|annotation|details|opmerking|"
    r"bemerkung|kommentar|remarque|observaci|comentario|notas|author|initials|(checked|entered|approved|reviewed).?by)",
    re.IGNORECASE | re.DOTALL,
)
_SUBJECTS = ("series", "kind")  # the amounts of two corrections are alike only if these are


class WrittenTime(NamedTuple):
    ms: int  # as written
    is_date: bool  # whether it has no time of day
    has_zone: bool


class SmallTable:
    """The recognised columns of a small table, held in memory under their canonical names."""

    def __init__(self, body: Body, places: Mapping[str, int], options: FileOptions, times: Collection[str]) -> None:
        blocks = _data_blocks(body)
        self.lines: list[int] = [line for block in blocks for line in block.lines.tolist()]
        body.grid.check_saved(self.lines, places.values())
        for block in filter(len, blocks[-1:]):
            numbers = [at for name, at in places.items() if name not in times]
            refuse_cut_number(body, block, numbers, [places[name] for name in _SUBJECTS if name in places])
        if merged := body.grid.lines_merged_with_above(places.values()).intersection(self.lines):
            cure = "Unmerge them, and give each row its own values."  # all but the first are read as blank
            raise body.grid.error(min(merged), "it has cells that are merged with the row above", cure)
        others = {at: name for at, name in enumerate(body.names) if name and at not in places.values()}
        self.other_columns = [name for name in others.values() if not _NOTES.match(name)]
        self.notices = body.grid.notices = list[str]()  # how a doubtful number was read
        self._headers = {name: body.names[at] for name, at in places.items()}
        self._grid, self._options = body.grid, options
        self._grid.has_options = False
        self._columns = {name: _whole_column(blocks, at) for name, at in places.items()}
        notes = [as_text(_whole_column(blocks, at)).to_pylist() for at, name in others.items() if _NOTES.match(name)]
        self.notes = ["; ".join(filter(None, (cells[row].strip() for cells in notes))) for row in range(len(self))]
        # A workbook's reader gives a midnight as a date, and only the cell's format tells the two apart.
        self._times = {name: body.grid.lines_showing_a_clock(places[name]) for name in times if name in places}
        numeric = [column for name, column in self._columns.items() if name not in self._times]
        self._numbers = NumberReader(body.grid, lambda: iter(numeric), Notation(options.decimal))

    def __contains__(self, name: object) -> bool:
        return name in self._columns

    def __len__(self) -> int:
        return len(self.lines)

    def add_alias(self, alias: str, name: str) -> None:
        if name in self:
            self._columns[alias], self._headers[alias] = self._columns[name], self._headers[name]

    def numbers(self, name: str, skipped: Bools | None = None) -> Floats:
        """Return a column's numbers, with NaN for a blank cell and for one that is `skipped`."""
        column = self._columns[name]
        if skipped is not None and skipped.any():
            column = text_column(["" if skips else text for text, skips in zip(self.texts(name), skipped, strict=True)])
        return self.read_numbers(name, column, np.array(self.lines))

    def read_numbers(self, name: str, cells: pa.Array, lines: Ints) -> Floats:
        """Read cells that come from a column, or parts of them, with the table's decimal mark."""
        return self._numbers.read(cells, lines, self._headers[name], "Correct it, or leave the cell empty.")[0]

    def texts(self, name: str) -> list[str]:
        """Return a column's cells, which are all blank if there is no such column."""
        return [text.strip() for text in as_text(self._columns[name]).to_pylist()] if name in self else [""] * len(self)

    def times(self, name: str) -> list[datetime | None]:
        """Return a column's times as written, without any zone, and with None for a blank cell."""
        return [moment and to_datetime(moment.ms) for moment in self.moments(name)]

    def moments(self, name: str) -> list[WrittenTime | None]:
        return self._moments(name, self._columns[name])

    def moments_with_clock(self, date: str, clock: str) -> list[WrittenTime | None]:
        """Join each date of one column with the time of day in another."""
        dates = self.moments(date)
        texts = [
            f"{to_date(day.ms // DAY_MS)} {text}" if day and day.is_date and text else ""
            for day, text in zip(dates, self.texts(clock), strict=True)
        ]
        return [whole or day for whole, day in zip(self._moments(clock, text_column(texts)), dates, strict=True)]

    def _moments(self, name: str, column: pa.Array) -> list[WrittenTime | None]:
        if not self.lines:
            return []
        lines = np.array(self.lines)

        def every_date() -> Iterator[tuple[pa.Array, Ints]]:
            return ((one, lines) for one in [self._columns[other] for other in self._times] or [column])

        reader = TimeReader(self._grid, self._options, every_date, {})

        def unreadable(row: int) -> None:
            raise reader.not_a_time(self.lines[row], self.texts(name)[row])

        times, found = reader.read(column, lines, is_blank(column), unreadable)
        reader.finish()
        is_date = times.date_only & ~np.isin(lines, self._times.get(name, []))
        cells = zip(times.ms.tolist(), is_date.tolist(), (times.offset_ms != NO_OFFSET).tolist(), strict=True)
        return [WrittenTime(*cell) if has else None for cell, has in zip(cells, found, strict=True)]


def whole_name(text: str, known: Container[str] = ()) -> str:
    """Return a name like `1.0`, as a spreadsheet writes the number 1, as `1`, unless it is known as it is written."""
    return text if text in known else re.sub(r"^(\d+)[.,]0+$", r"\1", text)


def read_small_table(
    path: Path,
    columns: Mapping[str, Sequence[str]],
    required: Collection[str] = (),
    *,
    options: FileOptions | None = None,
    times: Collection[str] = (),
    refuses_hidden: bool = False,
) -> SmallTable:
    """Read the table in a file that has the required columns. Raise `InputError` unless there is exactly one.

    `columns` maps each canonical name to its synonyms, which match whatever their case and punctuation. The columns in
    `times` share one order of day and month, and distinguish a bare date from midnight on that date. `options` may give
    `sheet`, `skip`, `decimal` and how dates are written.
    """
    options = options or FileOptions()
    known = {header_key(word): name for name, words in columns.items() for word in words}
    known |= {header_key(name): name for name in columns}
    tables: dict[str, SmallTable] = {}
    refusals = []
    with explain_file_errors(str(path)):
        for grid in grids_in(path, options, [], str(path)):
            if not grid.head:
                continue
            body, places = _find_columns(grid, known)
            if absent := [name for name in (required if places else required or columns) if name not in places]:
                refusals.append((-len(places), _lacking(body, absent, all_needed=bool(required))))
                continue
            tables[grid.name] = table = SmallTable(body, places, options, times)
            if refuses_hidden and (hidden := grid.hidden_lines().intersection(table.lines)):
                raise grid.error(min(hidden), "the row is hidden", "Show it to have it applied, or delete it.")
    if len(tables) > 1:
        raise InputError(f"{path}: it holds several such tables ({'; '.join(tables)}).\nKeep one a file.")
    if not tables:
        raise InputError(min(refusals)[1] if refusals else f"{path}: the file is empty.\nSave the table again.")
    return next(iter(tables.values()))


def _lacking(body: Body, absent: Sequence[str], all_needed: bool) -> str:
    return (
        f"{body.grid.name}: there is no column {(' and no ' if all_needed else ' or ').join(absent)}, "
        f"only {body.grid.show(body.names)}.\nName the columns in a row above the data."
    )


def _find_columns(grid: Grid, known: Mapping[str, str]) -> tuple[Body, dict[str, int]]:
    """Return a table's body and each known column's index. The header is the first row with the most known names."""
    candidates = range(1 if grid.header_is_first else min(len(grid.head), 200))
    at = max(candidates, key=lambda at: len(set(_canonical(grid.head, at, known)) - {None}))
    header, units = grid.head[at], _units_under(grid.head, at)
    places: dict[str, int] = {}
    for column, name in enumerate(_canonical(grid.head, at, known)):
        if name in places:
            both = f"{quoted(header.cells[places[name]])} and {quoted(header.cells[column])}"
            raise grid.error(header.line, f"the columns {both} both give {name}", "Keep one of them.")
        if name:
            places[name] = column
            _check_unit(grid, units or header, name, units.cell(column) if units else "")
    return Body(grid, header.cells, grid.head[at + 1 + bool(units) :]), places


def _units_under(head: Sequence[Row], at: int) -> Row | None:
    return head[at + 1] if at + 1 < len(head) and is_units_row(head[at + 1]) else None


def _canonical(head: Sequence[Row], at: int, known: Mapping[str, str]) -> list[str | None]:
    units = _units_under(head, at) or Row(0, [])
    return [
        known.get(header_key(cell + units.cell(column))) or known.get(header_key(cell)) if cell else None
        for column, cell in enumerate(head[at].cells)
    ]


def _check_unit(grid: Grid, row: Row, name: str, written: str) -> None:
    wanted, given = split_header(name)[1], parse_unit(written)
    if wanted.name and given.name and (wanted.name, wanted.factor) != (given.name, given.factor):
        problem = f"the column for {name} is in {quoted(written)}"
        raise grid.error(row.line, problem, f"Convert it to {wanted.written}.")


def _whole_column(blocks: Sequence[Block], at: int) -> pa.Array:
    """Return a column's cells, with a plain space for a no-break space or the like and the spaces around it."""
    column = pa.concat_arrays([block.columns[at] for block in blocks] or [text_column([])])
    if pa.types.is_temporal(column.type) or pa.types.is_floating(column.type):
        return column
    return pc.replace_substring_regex(pc.replace_substring_regex(as_text(column), _INVISIBLE, ""), _ODD_SPACES, " ")


def _data_blocks(body: Body) -> list[Block]:
    blocks: list[Block] = []
    for block in body.blocks():
        if sum(map(len, blocks)) + len(block) > limits.SMALL_TABLE_ROWS:
            problem = f"the table has more than the limit of {limits.SMALL_TABLE_ROWS:,} rows"
            raise body.grid.error(0, problem, "Check that this is the right file.")
        keep = ~blank_rows(block)
        for at in np.flatnonzero(keep):
            keep[at] = not _is_filler(body, block.row(int(at)))
        body.check(block := block.only(keep))
        blocks.append(block)
    return blocks


def _is_filler(body: Body, row: Row) -> bool:
    if is_comment(row):
        is_cell = re.fullmatch(r"# ?\d+", row.cell(0)) or (_NOTES.match(body.names[0]) and len(row.filled) > 1)
        return not is_cell or len(row.cells) < body.named  # "#2" is a pump, and may open a note
    # "Max" or "Mean" may label a point of a curve, where a total cannot.
    return body.repeats_header(row) or (is_summary(row) and "total" in "".join(row.cells).lower())
