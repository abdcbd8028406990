"""SQL over the store's Parquet files, through an in-memory DuckDB."""

import glob
import re
import tempfile
from collections.abc import Callable, Mapping

import duckdb
import pyarrow as pa

from pumpflow.schemas import status
from pumpflow.schemas.errors import InputError
from pumpflow.store.series import StoredSeries
from pumpflow.store.store import Snapshot

_NO_NETWORK = {"autoinstall_known_extensions": False, "autoload_known_extensions": False}
_NO_ROWS = """SELECT NULL::VARCHAR AS series, NULL::TIMESTAMP AS time, NULL::DOUBLE AS value, 0 AS status,
    NULL::VARCHAR AS code, NULL::VARCHAR AS quality, 0 AS load WHERE false"""
_VIEWS = {
    "readings": "series, time, value, code, quality",
    "reading_sources": f"""series, time, value, code, quality, load,
        CASE WHEN status & {status.NGVD29} > 0 THEN 'NGVD29' WHEN status & {status.NAVD88} > 0 THEN 'NAVD88' END
        AS datum""",
}


def select(snapshot: Snapshot, query: str, tables: Mapping[str, Callable[[], pa.Table]]) -> pa.Table:
    """Run one SELECT. A view or table is made only if the query names it, because some are costly."""
    words = set(re.findall(r"\w+", query.lower()))
    with (
        tempfile.TemporaryDirectory(prefix="pumpflow-") as spill,
        duckdb.connect(config={**_NO_NETWORK, "temp_directory": spill}) as database,
    ):
        try:
            _refuse_all_but_one_select(database, query)
            if words & _VIEWS.keys():
                _create_views(database, snapshot)
            for name in words & tables.keys():
                database.register(name, tables[name]())
            # As a subquery, so that DuckDB tells columns of the same name apart.
            return database.sql(query).select("*").to_arrow_table()
        except duckdb.Error as error:
            raise InputError(f"{error}\nThe views are {', '.join([*_VIEWS, *tables])}.") from None


def _refuse_all_but_one_select(database: duckdb.DuckDBPyConnection, query: str) -> None:
    # An in-memory database cannot be opened read-only, and COPY TO would overwrite files.
    if [each.type for each in database.extract_statements(query)] != [duckdb.StatementType.SELECT]:
        raise InputError("sql takes exactly one SELECT. To change the record, use load, reload or revert.")


def _create_views(database: duckdb.DuckDBPyConnection, snapshot: Snapshot) -> None:
    # A branch for each series lets DuckDB skip the files of those that a query filters out.
    branches = [_NO_ROWS, *(_rows_of(snapshot.series(each)) for each in snapshot.revision.series)]
    database.execute(f"CREATE VIEW stored AS {' UNION ALL '.join(branches)}")
    for name, columns in _VIEWS.items():
        database.execute(f"CREATE VIEW {name} AS SELECT {columns} FROM stored")


def _rows_of(series: StoredSeries) -> str:
    files = sorted({extent.file for extent in series.extents})
    for name in files:
        series.objects.read(name)  # DuckDB would not notice a changed value
    paths = ", ".join(_text(glob.escape(str(series.objects.reclaim(name).resolve()))) for name in files)
    extents = ", ".join(f"({files.index(each.file)}, {each.start}, {each.stop})" for each in series.extents)
    return f"""SELECT {_text(series.id)}, time, if(isfinite(value), value, NULL), status, code, quality, load
        FROM read_parquet([{paths}], hive_partitioning = false) JOIN (VALUES {extents}) AS extents(file, start, stop)
        ON file_index = file AND file_row_number >= start AND file_row_number < stop"""


def _text(value: str) -> str:
    return "'" + value.replace("'", "''") + "'"
