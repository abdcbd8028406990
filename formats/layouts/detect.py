"""Which layout a table has."""

from collections.abc import Callable, Iterator
from dataclasses import replace

from pumpflow.formats.headers.description import Description
from pumpflow.formats.headers.finding import find_header, implied_header, is_reading
from pumpflow.formats.headers.header import Header
from pumpflow.formats.headers.remarks import datum_question, declared_zone
from pumpflow.formats.layouts import dbhydro, insights, own_export, plain
from pumpflow.formats.layouts.described import description_of
from pumpflow.formats.layouts.layout import Layout
from pumpflow.formats.tables import limits
from pumpflow.formats.tables.grid import Grid, NotATable
from pumpflow.schemas.errors import InputError
from pumpflow.schemas.reading_options import FileOptions
from pumpflow.schemas.readings import ReaderContext

Detector = Callable[[Grid, Header | None, ReaderContext, list[str]], Layout | None]

# Each is asked in turn. A table that none of them knows is a plain one, or a described one.
LAYOUTS: tuple[Detector, ...] = (dbhydro.detect, insights.detect, own_export.detect)


def layouts_in(grid: Grid, options: ReaderContext, notices: list[str]) -> Iterator[Layout]:
    """Each must be read before the next is asked for."""
    description = description_of(grid)
    options = options.over(FileOptions.model_validate(description.options))
    for table in grid.sections() if description.sections else [grid]:
        for layout in _layouts_of(table, options, description, notices) if _has_rows(table) else ():
            zone = None if options.timezone else declared_zone(layout.header, layout.time)
            yield replace(layout, zone=zone, datum_cure=layout.datum_cure or datum_question(layout.header))


def _has_rows(grid: Grid) -> bool:
    if grid.head and not (grid.separator and all(row.cell(0).startswith("#") for row in grid.head)):
        return True
    if grid.header_is_first or grid.ends_with_head():
        return False
    problem = f"the header is not within the limit of {limits.HEAD_ROWS:,} rows and 1 MB from the top"
    raise grid.error(0, problem, "Pass over the comments and blank lines above it with --skip.", "skip")


def _layouts_of(grid: Grid, options: ReaderContext, description: Description, notices: list[str]) -> list[Layout]:
    header = find_header(grid, options, description)
    if layout := next(filter(None, (detect(grid, header, options, notices) for detect in LAYOUTS)), None):
        return [layout]
    if header := header or implied_header(grid, options, description, notices):
        return plain.layouts(header, notices)
    reading = next(filter(is_reading, grid.head), None)
    shown = reading or grid.head[0]
    raise (InputError if reading else NotATable)(
        f"{grid.place(shown.line)}: no header with a time column was found at or above {grid.show(shown.cells)}.\n"
        "Say what the columns hold, by name or number, like --time-column 1 --column 2=S13_H. Pass over other lines "
        "with --skip, and give an unusual time's format with --time-format."
    ).settled_by("time_column", "columns")
