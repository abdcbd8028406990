"""The flows that pumpflow itself exports as CSV, Parquet or xlsx."""

from collections.abc import Mapping
from functools import partial

from pumpflow.formats.headers.body import Body, header_key
from pumpflow.formats.headers.header import Header
from pumpflow.formats.headers.time_columns import time_columns
from pumpflow.formats.headers.units import MeasureUnit
from pumpflow.formats.layouts.layout import Declared, Layout, MarkColumn, ValueColumn, named, unguarded
from pumpflow.formats.tables.grid import Grid
from pumpflow.schemas.readings import ReaderContext

_COLUMNS = {"station", "flowcfs", "qualifier", "ratingset"}


def detect(grid: Grid, header: Header | None, options: ReaderContext, notices: list[str]) -> Layout | None:
    if not header or not set(keys := [header_key(name) for name in header.names]) >= _COLUMNS:
        return None
    daily = "time" not in keys
    describe = partial(_describe, "DA" if daily else "BK", grid.separator is not None)
    return Layout(
        "pumpflow daily flows" if daily else "pumpflow breakpoint flows",
        header,
        Body(grid, header.names, header.rows),
        time_columns(header),
        [ValueColumn(keys.index("flowcfs"), describe, (MarkColumn(keys.index("qualifier"), "code"),))],
        labels={role: keys.index(key) for role, key in (("station", "station"), ("pump", "unit")) if key in keys},
        writes_steps=True,
    )


def _describe(frequency: str, is_text: bool, labels: Mapping[str, str]) -> Declared:
    parts = [unguarded(label) if is_text else label for label in labels.values()]
    name = "_".join(filter(None, parts)) if labels["station"] else ""
    return named(name)._replace(unit=MeasureUnit("cfs"), frequency=frequency)
