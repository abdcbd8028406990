"""One SELECT over the readings, the flows and their sources."""

import logging
from collections.abc import Callable, Iterable

import pyarrow as pa

from pumpflow.analysis.archive import layered
from pumpflow.formats.writers.tables import daily_table
from pumpflow.jobs.archive import archive_of_record
from pumpflow.jobs.context import Context
from pumpflow.jobs.results import Results
from pumpflow.schemas.daily import Daily
from pumpflow.schemas.errors import InputError
from pumpflow.store.query import select

_LOADS = pa.schema(
    {"load": pa.int32(), "revision": pa.int32()} | dict.fromkeys(("file", "checksum", "user", "time"), pa.string())
)


def sql(context: Context, query: str) -> pa.Table:
    def every_set(results: Results) -> list[Daily]:
        return [results.daily(name) for name in results.station.sets]

    def archive(results: Results) -> list[Daily]:
        return [archive_of_record(context.store, context.snapshot, results.station)]

    tables = {
        "daily_flows": lambda: _flows(context, every_set),
        "archive_flows": lambda: _flows(context, archive).drop_columns(["coverage", "flags", "rating_set"]),
        "loads": lambda: _loads(context),
    }
    return select(context.snapshot, query, tables)


def _flows(context: Context, flows_of: Callable[[Results], Iterable[Daily]]) -> pa.Table:
    found = [layered("", [])]  # gives the columns their types when there is no station
    for name in (*context.stations.good, *context.stations.broken):
        try:
            found += flows_of(Results(context, name))
        except InputError as error:
            logging.getLogger("pumpflow").warning(f"{name} is left out. {error}")
    return pa.concat_tables(map(daily_table, found))


def _loads(context: Context) -> pa.Table:
    rows = [
        dict(zip(_LOADS.names, (load.id, each.number, load.file, load.checksum, each.user, each.time), strict=True))
        for each in context.store.ledger.revisions(context.snapshot.revision.number)
        for load in each.loads
    ]
    return pa.Table.from_pylist(rows, _LOADS)
