"""Dates that a spreadsheet converted in the wrong order.

Opening a day-first file, a month-first spreadsheet swaps the day and month of each date up to the 12th, and
leaves the later ones as text. So typed dates that never pass the 12th, beside text that does, cannot be trusted.
"""

import pyarrow as pa
import pyarrow.compute as pc

from pumpflow.formats.tables.columns import truths
from pumpflow.formats.tables.grid import Grid, quoted
from pumpflow.formats.times.time_parts import TimeParts
from pumpflow.schemas.arrays import Bools, Ints


class SwappedDates:
    def __init__(self, grid: Grid, format_is_numeric: bool) -> None:
        self._grid, self._format_is_numeric = grid, format_is_numeric
        self._is_cleared = grid.separator is not None  # text has no typed dates
        self._examples: dict[str, tuple[int, str]] = {}  # the line and text of the first of each kind

    def follow(self, parts: TimeParts, texts: pa.Array, lines: Ints) -> None:
        if self._is_cleared:
            return
        typed = parts.found & truths(pc.match_substring_regex(texts, r"^\d{4}-\d\d-\d\d"))
        self._is_cleared = bool((typed & (parts.day > 12)).any())
        self._keep("typed", typed & (parts.day != parts.month), texts, lines)
        numeric = parts.found & ~typed if self._format_is_numeric else parts.either_order
        self._keep("text", numeric & ((parts.day > 12) | (parts.month > 12)), texts, lines)

    def check(self) -> None:
        if not self._is_cleared and len(self._examples) == 2:
            (line, text), (typed_line, typed) = self._examples["text"], self._examples["typed"]
            raise self._grid.error(
                line,
                f"{quoted(text)} is text, while dates such as {quoted(typed)} on row {typed_line} never pass the "
                "12th, so a spreadsheet has probably swapped their days and months",
                "Load the original file, or import it again with its own order of day and month.",
            )

    def _keep(self, kind: str, rows: Bools, texts: pa.Array, lines: Ints) -> None:
        if rows.any():
            row = int(rows.argmax())
            self._examples.setdefault(kind, (int(lines[row]), texts[row].as_py()))
