"""The rows under a header: which of them are data, and whether a row or the file's last number is cut off."""

import re
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np

from pumpflow.formats.headers.written_units import parse_unit
from pumpflow.formats.tables.grid import Block, Grid, Row, as_categorical, is_blank, quoted
from pumpflow.formats.tables.numbers import is_number
from pumpflow.formats.times.spellings import is_time
from pumpflow.plumbing.units import quantity_of
from pumpflow.schemas.arrays import Bools

# A spreadsheet's error values, such as #N/A and ####, also start with the sign.
_COMMENT = re.compile(r"#(?!#+$|N/A|[A-Z/0]+[!?])|```")
_TIME_FORMAT = re.compile(r"^[(\[]?(?:[dm]+[-./][dm]+[-./]yy|yy+[-./]mm)", re.IGNORECASE)
_SUMMARY = re.compile(r"((grand |sub)?totals?|sum|average|mean|min(imum)?|max(imum)?|count):?", re.IGNORECASE)

_MOST_COMPARED = 10
# A stop, or a marker of a missing value, is written alike however long the true readings are.
_STOP_OR_MARKER = re.compile(r"[-+]?0+(?:[.,]0+)?|-9{3,}(?:[.,]\d+)?")


def is_comment(row: Row) -> bool:
    return bool(_COMMENT.match(row.cell(0)))


def is_summary(row: Row) -> bool:
    """Return whether a row is a spreadsheet's total, average or the like."""
    words = [cell for cell in row.filled if not is_number(cell) and not cell.startswith("=")]
    return len(words) == 1 and bool(_SUMMARY.fullmatch(words[0]))


def is_units_row(row: Row) -> bool:
    """Return whether a row holds units or a time's format, and neither a time nor a number, even a mistyped one."""
    units = [parse_unit(cell) for cell in row.filled]
    if any(map(is_time, row.cells)) or any(re.match(r"[+.,]?\d", unit.written) and not unit.is_known for unit in units):
        return False
    # Day, Hour and Min are more likely names.
    has_unit = any(unit.is_known or quantity_of(unit.written) not in (None, "duration") for unit in units)
    return has_unit or any(map(_TIME_FORMAT.search, row.cells)) or all(unit.name is None for unit in units)


def blank_rows(block: Block, first: int = 0) -> Bools:
    """Return a mask of a block's empty rows. The column `first` is tested first, and should be one seldom blank."""
    blank = np.ones(len(block), bool)
    for column in (block.columns[first], *block.columns):
        if not (blank := blank & is_blank(column)).any():
            return blank
    overflowing = [line for line, cells in block.ragged.items() if "".join(cells).strip()]
    return blank & ~np.isin(block.lines, overflowing)


@dataclass(frozen=True)
class Body:
    """The rows under a header, with the checks that each has the right number of cells."""

    grid: Grid
    names: Sequence[str]  # the header's cells, or what they would be
    rows: Sequence[Row]  # those of the head that are under the header
    needed: int | None = None  # how many cells a row must have, if it may leave out the rest

    @property
    def named(self) -> int:
        """The number of columns, counted up to the last that has a name."""
        return max((column + 1 for column, name in enumerate(self.names) if name), default=1)

    @property
    def width(self) -> int:
        """The usual number of cells in a row, and at least the number of named columns.

        Rows may all end in a separator that the header lacks, which gives them an extra cell.
        """
        usual = Counter(len(row.cells) for row in self.rows).most_common(1)
        return max(usual[0][0], self.named) if usual else len(self.names)

    def blocks(self) -> Iterator[Block]:
        first_line = self.rows[0].line if self.rows else self.grid.line_after_head
        return self.grid.blocks(first_line, self.width, self.needed)

    def repeats_header(self, row: Row) -> bool:
        return [cell.lower() for cell in row.filled] == [name.lower() for name in self.names if name]

    def check(self, block: Block) -> None:
        """Refuse a row with too few or too many cells, because its values may be in the wrong columns."""
        named = self.named
        for line, cells in block.ragged.items():
            is_last = block.open_ended and line == block.lines[-1]
            if len(cells) < max(self.needed or named, min(named, self._fewest_cells(line)) if is_last else 0):
                problem = f"the row {self.grid.show(cells)} is cut off, with {len(cells)} of {named} cells"
                raise self.grid.error(line, problem, "Download the file again, or mend or delete that row.")
            # An unquoted decimal comma, as in 1,5, shifts a wide table's values even if the last cell is empty.
            may_shift = self.needed is None and self.grid.separator == "," and len(cells) > len(self.names)
            if "".join(cells[named:]).strip() or (may_shift and re.search(r"(?:^|,)[-+]?\d+,\d", ",".join(cells))):
                raise self._too_many_cells_error(Row(line, cells))
        for column in block.columns[named:]:
            if not (blank := is_blank(column)).all():
                raise self._too_many_cells_error(block.row(int(blank.argmin())))

    def _fewest_cells(self, line: int) -> int:
        """Return the smallest cell count among the sampled rows that are above `line` and contain a number."""
        above = (row for row in self.rows if row.line < line and not is_comment(row))
        return min((len(row.cells) for row in above if any(map(is_number, row.cells))), default=self.named)

    def _too_many_cells_error(self, row: Row) -> Exception:
        cure = "Name every column, and put quotes around a cell that holds the separator, as 1,5 or 1,000 do."
        problem = f"the row {self.grid.show(row.cells)} has more cells than the {self.named} columns"
        return self.grid.error(row.line, problem, cure if self.grid.separator else "Name every column.")


def header_key(header: str) -> str:
    """Return a column's name without its case, spaces and punctuation, for comparing names."""
    return "".join(filter(str.isalnum, header.casefold()))


def refuse_cut_number(body: Body, block: Block, numbers: Collection[int], names: Collection[int]) -> None:
    """Raise `InputError` if a text file seems to be truncated in the middle of its last number.

    The sign is a last line with no line end, whose number has fewer whole digits or decimals than all the numbers just
    above it. `numbers` are the numeric columns. Only rows that match the last row in the columns `names` are compared.
    """
    if not block.open_ended:
        return
    last = block.row(len(block) - 1)
    if (column := len(last.cells) - 1) not in numbers or not _tells_its_length(text := last.cells[column]):
        return
    above = _numbers_above(block, last, column, names)
    if len(above) < _MOST_COMPARED:  # the last block may hold only a row or two
        above = [text for earlier in body.blocks() for text in _numbers_above(earlier, last, column, names)]
    if above and _is_shorter(text, above[-_MOST_COMPARED:]):
        stop = f"stops at {quoted(text)} after numbers like {quoted(above[-1])}"
        cure = "Download or copy it again. If that number is whole, end its line with Enter and save the file."
        raise body.grid.error(last.line, f"the file seems cut off: it has no last line end, and {stop}", cure)


def _numbers_above(block: Block, last: Row, column: int, names: Collection[int]) -> list[str]:
    """Return a column's last few numbers, as text, from the rows above `last` that belong to the same series."""
    series, cells = block.grouped_by({name: name for name in names}), as_categorical(block.columns[column])
    wanted = (block.lines < last.line) & series.map(lambda found: found == {name: last.cell(name) for name in names})
    if len(cells.values) <= _MOST_COMPARED:  # such as a pump that stands still for years
        wanted &= cells.map(_tells_its_length)
    numbers = filter(_tells_its_length, (cells.at(row) for row in np.flatnonzero(wanted)[::-1]))
    return list(islice(numbers, _MOST_COMPARED))[::-1]


def _tells_its_length(text: str) -> bool:
    return is_number(text) and not _STOP_OR_MARKER.fullmatch(text)


def _is_shorter(text: str, others: list[str]) -> bool:
    """Return whether a written number looks truncated: it lacks trailing digits that all of `others` have."""
    own, *theirs = ([len(digits) for digits in re.split(r"\D+", one.lstrip("+-−"))] for one in (text, *others))
    if len(own) > max(map(len, theirs)):  # it has a mark or an exponent that they lack, so its whole digits are there
        return False
    least = [min(lengths) for lengths in zip(*theirs, strict=False)]
    # Only its last run of digits can have been cut.
    return len(own) < len(least) or (len(own) == len(least) and own[-1] < least[-1])
