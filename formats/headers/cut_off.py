"""The refusal of a text file that seems to stop inside its last number, which is otherwise still well formed."""

import re
from collections.abc import Collection, Iterator
from itertools import islice

import numpy as np

from pumpflow.formats.headers.body import Body
from pumpflow.formats.tables.columns import labels
from pumpflow.formats.tables.grid import Block, Row, quoted
from pumpflow.formats.tables.numbers import is_number

_MOST_COMPARED = 10
# A stop, or a marker of a missing value, is written alike however long the true readings are.
_SAYS_NOTHING = re.compile(r"[-+]?0+(?:[.,]0+)?|-9{3,}(?:[.,]\d+)?")


def refuse_cut_number(body: Body, block: Block, numbers: Collection[int], names: Collection[int]) -> None:
    """Compare the number that ends a file with those above it, in the rows that have the same `names`.

    `numbers` and `names` are columns. It is refused if it has fewer whole digits or decimals than all of them.
    """
    if not block.open_ended:
        return
    last = block.row(len(block) - 1)
    if (column := len(last.cells) - 1) not in numbers or not _tells_its_length(text := last.cells[column]):
        return
    above = list(islice(_numbers_above(block, last, column, names), _MOST_COMPARED))
    if len(above) < _MOST_COMPARED:  # the last block may hold only a row or two
        above = []
        for earlier in body.blocks():
            above = [*islice(_numbers_above(earlier, last, column, names), _MOST_COMPARED), *above][:_MOST_COMPARED]
    if above and _is_shorter(text, above):
        raise body.grid.error(
            last.line,
            f"the file seems cut off: it has no last line end, and stops at {quoted(text)} after numbers like "
            f"{quoted(above[0])}",
            "Download or copy it again. If that number is whole, end its line with Enter and save the file.",
        )


def _numbers_above(block: Block, last: Row, column: int, names: Collection[int]) -> Iterator[str]:
    """Yield the nearest first."""
    wanted = block.lines < last.line
    for name in names:
        cells = labels(block.columns[name])
        wanted = wanted & cells.per_row([text == last.cell(name) for text in cells.texts], bool)
    cells = labels(block.columns[column])
    if len(cells.texts) <= _MOST_COMPARED:  # such as a pump that stands still for years
        wanted = wanted & cells.per_row(list(map(_tells_its_length, cells.texts)), bool)
    return filter(_tells_its_length, (block.text(column, int(row)) for row in np.flatnonzero(wanted)[::-1]))


def _tells_its_length(text: str) -> bool:
    return is_number(text) and not _SAYS_NOTHING.fullmatch(text)


def _is_shorter(text: str, others: list[str]) -> bool:
    own, *theirs = ([len(digits) for digits in re.split(r"\D+", one.lstrip("+-−"))] for one in (text, *others))
    if len(own) > max(map(len, theirs)):  # it has a mark or an exponent that they lack, so its whole digits are there
        return False
    least = [min(lengths) for lengths in zip(*theirs, strict=False)]
    # Only its last run of digits can have been cut.
    return len(own) < len(least) or (len(own) == len(least) and own[-1] < least[-1])
