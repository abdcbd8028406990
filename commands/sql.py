"""`sql`: one query over the readings, the flows and their sources. `store/query.py` runs it in DuckDB."""

import logging
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa

from pumpflow.analysis.archive import layered
from pumpflow.commands.correct.standing import list_corrections
from pumpflow.commands.options import FilePath, PastOptions
from pumpflow.commands.record.approved import PublishedFlows
from pumpflow.commands.record.archive import archive_with_reloads
from pumpflow.commands.record.corrected import table_as_stored
from pumpflow.commands.record.flows import StationFlows
from pumpflow.commands.record.folder import WorkspaceFolder
from pumpflow.commands.record.overwriting import writing
from pumpflow.commands.record.ownerless import warn_of_ownerless
from pumpflow.commands.record.view import View
from pumpflow.commands.text import Output, table
from pumpflow.formats.writers.parquet import daily_table
from pumpflow.formats.writers.rows import check_ending, write_rows
from pumpflow.plumbing.arrow import as_numpy, to_arrow
from pumpflow.plumbing.clock import ALWAYS, FOREVER
from pumpflow.plumbing.progress import in_steps
from pumpflow.schemas.daily import Daily
from pumpflow.schemas.errors import InputError, WrongSpeedError
from pumpflow.schemas.model import PYTHON, argument, option
from pumpflow.schemas.result import ResultList, Row, jsonable
from pumpflow.store.ledger.events import Approval, Reload
from pumpflow.store.ledger.index import UNKNOWN_LOAD, load_table
from pumpflow.store.query import CostlyTable, select

_LOADS = ["load", "revision", "file", "checksum", "user", "time"]
_ARCHIVE = ["station", "date", "flow_cfs", "qualifier"]
_CORRECTIONS = pa.schema(
    {"revision": pa.int32(), "series": pa.string(), "kind": pa.string()}
    | dict.fromkeys(("from", "to"), pa.timestamp("us"))
    | dict.fromkeys(("by", "by_end", "value"), pa.float64())
    | dict.fromkeys(("like", "file", "reason", "user", "time", "unit"), pa.string())
)


class SqlOptions(PastOptions):
    query: str = argument(..., "a query over views such as readings and daily_flows", "QUERY")
    output: FilePath | None = option(None, "write the rows to a .csv, .xlsx or .parquet file", "FILE")
    frame: bool = option(True, "return a DataFrame; otherwise a list of rows", only=PYTHON)


class QueryRow(Row):
    """One row of a query's result, which maps column names to native Python values."""

    def to_dict(self) -> dict[str, Any]:
        return dict(jsonable(self))  # with no text reworded, since it is all users' own


class QueryRows(ResultList[QueryRow]):
    """The rows of a query's result. The list knows its columns even when it is empty."""

    columns: tuple[str, ...] = ()


def sql(folder: WorkspaceFolder, options: SqlOptions) -> pa.Table:
    view, output = folder.view(), options.output
    if output:
        check_ending(output)
    no_days, no_loads = daily_table(layered("", [])), load_table([]).select(_LOADS)
    tables = {
        "daily_flows": CostlyTable(no_days, lambda: map(daily_table, _flows_by_station(view, _every_set))),
        "approved_flows": CostlyTable(no_days, lambda: map(daily_table, _approved(view))),
        "archive_flows": CostlyTable(no_days.select(_ARCHIVE), lambda: map(daily_table, _archives(view))),
        "loads": CostlyTable(no_loads, lambda: map(_one_row_a_load, view.snapshot.index.loads(*_LOADS))),
        "corrections": CostlyTable(_CORRECTIONS.empty_table(), lambda: [_corrections(view)]),
    }
    table = select(view.snapshot, options.query, tables, partial(_corrected_readings, view))
    if output:
        with writing(view.root, output), _explained_if_unshowable():
            write_rows(table, output, view.revised, "rows")
    return table


def as_rows(table: pa.Table) -> QueryRows:
    with _explained_if_unshowable():
        rows = QueryRows(map(QueryRow, table.to_pylist()))
    rows.columns = tuple(table.column_names)
    return rows


@contextmanager
def _explained_if_unshowable() -> Iterator[None]:
    try:
        yield
    except (OverflowError, ValueError, pa.ArrowNotImplementedError) as error:
        raise InputError(f"The result cannot be shown: {error}. Cast that column to VARCHAR.") from None


def _corrected_readings(view: View, series_id: str) -> pa.Table | None:
    """Return a series' readings with corrections and code meanings applied, or None if neither changes anything."""
    record = view.record()
    differs = record.corrections(series_id) or record.interpreted(series_id).differs_from_stored
    return table_as_stored(record, series_id, ALWAYS, FOREVER) if differs else None


def _corrections(view: View) -> pa.Table:
    entries = list_corrections(view, None)
    return pa.Table.from_pylist([vars(entry) | {"from": entry.from_} for entry in entries], _CORRECTIONS)


def _flows_by_station(view: View, flows_of: Callable[[StationFlows], Iterable[Daily]]) -> Iterator[Daily]:
    for name in in_steps((*view.stations.good, *view.stations.broken), str):
        with _left_out_if_refused(name):
            yield from flows_of(StationFlows(view, name))


def _every_set(flows: StationFlows) -> Iterator[Daily]:
    for name in dict.fromkeys([*flows.station.sets, flows.station.in_use]):
        with _left_out_if_refused(f"Set {name} of {flows.station.name}", WrongSpeedError):
            yield replace(flows.daily(name), sets=())  # each row is filed under the set that was asked for


def _approved(view: View) -> Iterator[Daily]:
    warn_of_ownerless(view, Approval)
    return _flows_by_station(view, lambda flows: [PublishedFlows(flows).frozen])


def _archives(view: View) -> Iterator[Daily]:
    warn_of_ownerless(view, Reload)
    return _flows_by_station(view, lambda flows: [archive_with_reloads(view, flows.station)])


@contextmanager
def _left_out_if_refused(what: str, refusal: type[InputError] = InputError) -> Iterator[None]:
    try:
        yield
    except refusal as error:
        logging.getLogger("pumpflow").warning(f"{what} is left out. {error}")


def _one_row_a_load(page: pa.Table) -> pa.Table:
    """Return one row per load from part of the loads table, which has a row for each series in each load."""
    loads = as_numpy(page["load"])
    return page.filter(to_arrow((np.diff(loads, prepend=-1) != 0) & (loads != UNKNOWN_LOAD)))


SQL_OUTPUT = Output[QueryRows, SqlOptions](
    lambda rows, options: table(rows.columns, (list(row.values()) for row in rows)),
    json=lambda rows, options: rows.to_dict(),
    is_verbatim=True,
)
