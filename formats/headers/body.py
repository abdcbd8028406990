"""The rows under a header: which of them are data, and whether those are whole."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from pumpflow.formats.headers.units import parse_unit
from pumpflow.formats.tables.columns import is_blank
from pumpflow.formats.tables.grid import Block, Grid, Row
from pumpflow.formats.tables.numbers import is_number
from pumpflow.formats.times.spellings import is_time
from pumpflow.schemas.arrays import Bools

# A spreadsheet's error values, such as #N/A and ####, also start with the sign.
_COMMENT = re.compile(r"#(?!#+$|N/A|[A-Z/0]+[!?])|```")
_SUMMARY = re.compile(r"((grand |sub)?totals?|sum|average|mean|min(imum)?|max(imum)?|count):?", re.IGNORECASE)


def is_comment(row: Row) -> bool:
    return bool(_COMMENT.match(row.cell(0)))


def is_summary(row: Row) -> bool:
    """A row such as a spreadsheet's total."""
    words = [cell for cell in row.filled if not is_number(cell) and not cell.startswith("=")]
    return len(words) == 1 and bool(_SUMMARY.fullmatch(words[0]))


def is_units_row(row: Row) -> bool:
    if any(is_number(cell) or is_time(cell) for cell in row.cells):
        return False
    units = [parse_unit(cell) for cell in row.filled]
    return any(unit.is_known for unit in units) or all(unit.name is None for unit in units)


def blank_rows(block: Block, first: int = 0) -> Bools:
    """Rows with nothing in them. Looking at a column that is seldom blank `first` saves time."""
    blank = np.ones(len(block), bool)
    for column in (block.columns[first], *block.columns):
        if not (blank := blank & is_blank(column)).any():
            return blank
    overflowing = [line for line, cells in block.ragged.items() if "".join(cells).strip()]
    return blank & ~np.isin(block.lines, overflowing)


@dataclass(frozen=True)
class Body:
    grid: Grid
    names: Sequence[str]  # the header's cells, or what they would be
    rows: Sequence[Row]  # those of the head that are under the header
    needed: int | None = None  # how many cells a row must have, if it may leave out the rest

    @property
    def named(self) -> int:
        """The number of columns up to the last that has a name."""
        return max((column + 1 for column, name in enumerate(self.names) if name), default=1)

    @property
    def width(self) -> int:
        """That of most rows, which may all end in a separator that the header lacks."""
        usual = Counter(len(row.cells) for row in self.rows).most_common(1)
        return max(usual[0][0], self.named) if usual else len(self.names)

    def blocks(self) -> Iterator[Block]:
        first_line = self.rows[0].line if self.rows else self.grid.line_after_head
        return self.grid.blocks(first_line, self.width, self.needed)

    def repeats_header(self, row: Row) -> bool:
        return [cell.lower() for cell in row.filled] == [name.lower() for name in self.names if name]

    def check(self, block: Block) -> None:
        """Refuse a row with too few or too many cells: its values may be in the wrong columns."""
        named = self.named
        for line, cells in block.ragged.items():
            stops_short = block.open_ended and line == block.lines[-1] and len(cells) < min(named, self._fewest(line))
            if stops_short or len(cells) < (self.needed or named):
                problem = f"the row {self.grid.show(cells)} is cut off, with {len(cells)} of {named} cells"
                raise self.grid.error(line, problem, "Download the file again, or mend or delete that row.")
            if "".join(cells[named:]).strip() or (len(cells) > len(self.names) and self._may_have_shifted(cells)):
                raise self._too_long(Row(line, cells))
        for column in block.columns[named:]:
            if not (blank := is_blank(column)).all():
                raise self._too_long(block.row(int(blank.argmin())))

    def _fewest(self, line: int) -> int:
        """Return the fewest cells that a row of numbers has, among the first rows above a line."""
        above = (row for row in self.rows if row.line < line and not is_comment(row))
        return min((len(row.cells) for row in above if any(map(is_number, row.cells))), default=self.named)

    def _may_have_shifted(self, cells: Sequence[str]) -> bool:
        """An unquoted 1,5 pushes a wide row's empty last cell beyond the columns."""
        return (
            self.needed is None
            and self.grid.separator == ","
            and bool(re.search(r"(?:^|,)[-+]?\d+,\d", ",".join(cells)))
        )

    def _too_long(self, row: Row) -> Exception:
        cure = "Name every column, and put quotes around a cell that holds the separator, as 1,5 or 1,000 do."
        problem = f"the row {self.grid.show(row.cells)} has more cells than the {self.named} columns"
        return self.grid.error(row.line, problem, cure if self.grid.separator else "Name every column.")


def header_key(header: str) -> str:
    """A header without its case, spaces and punctuation."""
    return "".join(filter(str.isalnum, header.casefold()))
