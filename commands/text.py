"""How a command's result is printed, and the tables and lists that its text is made of."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Any, Generic, TypeVar

from pumpflow.plumbing.clock import ranges_of_dates
from pumpflow.plumbing.mentions import as_flags
from pumpflow.plumbing.terminal import escaped
from pumpflow.plumbing.wording import count
from pumpflow.schemas.result import jsonable, jsonable_in

if TYPE_CHECKING:
    import pyarrow as pa

    from pumpflow.commands.options import UnitsOptions
    from pumpflow.plumbing.unit_systems import OutputUnits

Lines = Iterator[str]
R = TypeVar("R")
Asked = TypeVar("Asked")


def _plain_json(result: object, options: object) -> Any:
    return jsonable(result, as_flags)


def json_in_units(result: object, options: "UnitsOptions") -> Any:
    return jsonable_in(result, options.output_units)


def wrote_report(result: object, options: Any) -> list[str]:
    return [f"Wrote {options.report}."] if options.report else []


@dataclass(frozen=True)
class Output(Generic[R, Asked]):
    """How one command's result is printed. Each function takes the result and the options."""

    text: Callable[[R, Asked], Iterable[str]]
    json: Callable[[R, Asked], Any] = _plain_json  # A long list may be a function that yields its text.
    notes: Callable[[R, Asked], Iterable[str]] = lambda result, options: ()  # for standard error, after a success
    exit_status: Callable[[R], int] = lambda result: 0
    is_verbatim: bool = False  # whether the result is users' own text, in which nothing may be reworded


def table(
    header: Sequence[str], rows: Iterable[Sequence[object]], indent: str = "", units: "OutputUnits | None" = None
) -> Lines:
    """Yield the lines of a table. A column whose header starts with `>` is aligned right, and None is a dash."""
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


def save_rows(
    rows: "Sequence[Mapping[str, Any]] | pa.Table",
    path: Path,
    revised: date | None = None,
    title: str = "table",
    decimals: int | None = None,
) -> None:
    """Write a table, or rows of plain values, in the format that the path's ending names."""
    import pyarrow as pa

    from pumpflow.formats.writers.rows import write_rows

    table = rows if isinstance(rows, pa.Table) else pa.Table.from_pylist(list(map(dict, rows)))
    write_rows(table, path, revised or date.today(), title, decimals)


def wrote_rows(file: object, rows: int) -> str:
    return f"Wrote {file}: {count(rows, 'row')}."
