"""Plain tables, lists and numbers."""

import math
from collections.abc import Iterable, Iterator, Sequence
from datetime import date
from typing import TYPE_CHECKING

from pumpflow.reports.text.terminal import escaped
from pumpflow.schemas.daily import ranges_of_dates
from pumpflow.schemas.wording import count

if TYPE_CHECKING:
    from pumpflow.schemas.output_units import OutputUnits

Lines = Iterator[str]


def table(
    header: Sequence[str], rows: Iterable[Sequence[object]], indent: str = "", units: "OutputUnits | None" = None
) -> Lines:
    """Columns whose header starts with `>` are aligned to the right. None is shown as a dash."""
    titles = [escaped((units.title(title) if units else title).removeprefix(">")) for title in header]
    lines = [titles, *(["-" if cell is None else escaped(str(cell)) for cell in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        cells = (
            cell.rjust(width) if title.startswith(">") else cell.ljust(width)
            for title, cell, width in zip(header, line, widths, strict=True)
        )
        yield (indent + "  ".join(cells).rstrip())


def list_of_dates(title: str, days: Iterable[date]) -> Lines:
    yield f"{title}:"
    yield from (f"  {dates}" for dates in ranges_of_dates(days))


def number(value: float | None, spec: str = ",.2f", unit: str = "") -> str:
    if value is None or not math.isfinite(value):
        return "-"
    return f"{value:{spec if abs(value) < 1e15 else '.3g'}}{unit}"


def wrote_rows(file: object, rows: int) -> str:
    return f"Wrote {file}: {count(rows, 'row')}."
