"""SQL over the store's Parquet files, through an in-memory DuckDB that opens only the series a query can see."""

import glob
import json
import re
import tempfile
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import duckdb
import pyarrow as pa

from pumpflow.schemas import status
from pumpflow.schemas.errors import InputError
from pumpflow.store.objects import Objects
from pumpflow.store.series import shared
from pumpflow.store.series.stored import StoredSeries
from pumpflow.store.store import Snapshot

_NO_NETWORK = {"autoinstall_known_extensions": False, "autoload_known_extensions": False}
_NO_ROWS = """SELECT NULL::VARCHAR AS series, NULL::TIMESTAMP AS time, NULL::DOUBLE AS value, 0 AS status,
    NULL::VARCHAR AS code, NULL::VARCHAR AS quality, 0 AS load, NULL::VARCHAR AS named_datum"""
_COLUMNS = "time, if(isfinite(value), value, NULL), status, code, quality, load"
_BUCKET_ROWS = 128
_UNFILLED = "error('Write the name of the view itself in the query.')::BOOLEAN"
_VIEWS = {
    "readings": "series, time, value, code, quality",
    "reading_sources": f"""series, time, value, code, quality, load,
        CASE status & {status.ANY_DATUM} WHEN {status.NGVD29} THEN 'NGVD29' WHEN {status.NAVD88} THEN 'NAVD88'
        WHEN {status.ANY_DATUM} THEN named_datum END AS datum""",
    "corrected_readings": "series, time, value, code, quality",
}
Node = dict[str, Any]  # of DuckDB's syntax tree
# It gives a series' readings as flows use them, or None if they are as stored.
CorrectedReadings = Callable[[str], pa.Table | None]


class CostlyTable(NamedTuple):
    """A table that is slow to make, and so is made only for a query that names it."""

    empty: pa.Table  # with its columns
    pieces: Callable[[], Iterable[pa.Table]]


def select(snapshot: Snapshot, query: str, tables: Mapping[str, CostlyTable], corrected: CorrectedReadings) -> pa.Table:
    """Run one SQL query and return its result. Every view is created, but only views that the query names get data."""
    words = set(re.findall(r"\w+", query.lower()))
    with (
        tempfile.TemporaryDirectory(prefix="pumpflow-") as spill,
        duckdb.connect(config={**_NO_NETWORK, "temp_directory": spill}) as database,
    ):
        try:
            database.execute("SET enable_progress_bar = false")  # it would be drawn on standard output
            subquery = _as_subquery(database, query)
            for name, columns in _VIEWS.items():
                source = f"FROM ({_NO_ROWS}) WHERE {_UNFILLED}"
                if name in words:
                    seen = _series_seen(_syntax_of(database, subquery), name, set(snapshot.index.series))
                    source = _union_of(database, snapshot, seen, corrected if name == "corrected_readings" else None)
                database.execute(f"CREATE VIEW {name} AS SELECT {columns} FROM ({source})")
            for name, table in tables.items():
                _view_of(database, table, is_named=name in words).create_view(name)
            return database.sql(subquery).to_arrow_table()
        except duckdb.Error as error:
            raise InputError(f"{error}\nThe views are {', '.join([*_VIEWS, *tables])}.") from None


def _as_subquery(database: duckdb.DuckDBPyConnection, query: str) -> str:
    """Return a query wrapped as a subquery, or raise InputError if it is not exactly one query.

    An in-memory database cannot be opened read-only, and a COPY, even inside a WITH, would overwrite files. A subquery
    cannot contain a COPY. Wrapping also makes DuckDB rename duplicate columns.
    """
    kinds, text = [statement.type.name for statement in database.extract_statements(query)], bytearray(query.encode())
    if kinds in (["SELECT"], ["MULTI"]):  # any statement with a PIVOT in it is of the second kind
        for start in [start for start, _ in duckdb.tokenize(query) if text.startswith(b";", start)]:
            text[start] = ord(" ")
        with suppress(duckdb.ParserException):
            database.extract_statements(subquery := f"FROM (\n{text.decode()}\n)")
            return subquery
    raise InputError("sql takes exactly one query, such as a SELECT. To change the record, use load, reload or revert.")


def _view_of(database: duckdb.DuckDBPyConnection, table: CostlyTable, is_named: bool) -> duckdb.DuckDBPyRelation:
    empty = table.empty
    if is_named:
        pieces = (piece.select(empty.column_names) for piece in table.pieces())
        return database.from_arrow(pa.concat_tables([empty, *pieces]))
    a_row = pa.table({field.name: pa.nulls(1, field.type) for field in empty.schema})  # or no filter would be run
    return database.from_arrow(a_row).filter(_UNFILLED)


def _union_of(
    database: duckdb.DuckDBPyConnection, snapshot: Snapshot, seen: set[str], corrected: CorrectedReadings | None
) -> str:
    # A branch for each series lets DuckDB skip the files of those that a query filters out.
    branches, as_stored = [f"FROM ({_NO_ROWS}) WHERE false"], []
    for number, key in enumerate(key for key in snapshot.index.series if key in seen):
        if corrected and (table := corrected(key)) is not None:
            database.register(f"_corrected_{number}", table)
            branches.append(f"SELECT {_literal(key)}, {_COLUMNS}, NULL FROM _corrected_{number}")
        else:
            as_stored.append(snapshot.series(key))
    branches += [branch for series in as_stored for branch in _rows_in_own_files(series)]
    return " UNION ALL ".join([*branches, *_rows_in_shared_files(snapshot.objects, as_stored)])


def _rows_in_own_files(series: StoredSeries) -> Iterator[str]:
    own = [extent for extent in series.extents if not shared.is_shared(extent.file)]
    if files := sorted({extent.file for extent in own}):
        for name in files:
            series.objects.read(name)  # DuckDB would not notice a changed value
        extents = ", ".join(f"({files.index(extent.file)}, {extent.start}, {extent.stop})" for extent in own)
        yield f"""SELECT {_literal(series.id)}, {_COLUMNS}, {_literal(series.datum or "")}
            FROM {_scan_of(series.objects, files)} JOIN (VALUES {extents}) AS extents(file, start, stop)
            ON file_index = file AND file_row_number >= start AND file_row_number < stop"""


def _rows_in_shared_files(objects: Objects, series: Sequence[StoredSeries]) -> Iterator[str]:
    """Yield one branch for all the series, if any is in a shared file. It scans only their row groups, once each."""
    wanted = [(one, extent) for one in series for extent in one.extents if shared.is_shared(extent.file)]
    starts = defaultdict(list)
    for _, extent in wanted:
        starts[extent.file].append(extent.start)
    numbers = {file: number for number, file in enumerate(starts)}
    scans = " UNION ALL ".join(
        f"""SELECT *, {numbers[file]} AS file, file_row_number AS place FROM {_scan_of(objects, [file])}
        WHERE file_row_number >= {start} AND file_row_number < {stop}"""
        for file, rows in starts.items()
        for start, stop in shared.checked_rows(objects, file, rows)
    )
    extents = ", ".join(
        f"({_literal(one.id)}, {_literal(one.datum or '')}, {numbers[extent.file]}, {extent.start}, {extent.stop})"
        for one, extent in wanted
    )
    # Joined by its bucket, a row is compared with the few extents near it, and not with all those of its file.
    if wanted:
        yield f"""SELECT series, {_COLUMNS}, datum FROM ({scans}) AS scanned JOIN (
                SELECT *, unnest(generate_series(start // {_BUCKET_ROWS}, (stop - 1) // {_BUCKET_ROWS})) AS bucket
                FROM (VALUES {extents}) AS extents(series, datum, file, start, stop)
            ) AS buckets
            ON scanned.file = buckets.file AND place // {_BUCKET_ROWS} = bucket AND place >= start AND place < stop"""


def _scan_of(objects: Objects, files: Iterable[str]) -> str:
    paths = ", ".join(_literal(glob.escape(str(objects.find(name).absolute()))) for name in files)
    return f"read_parquet([{paths}], hive_partitioning = false)"


def _literal(value: str) -> str:
    return "'" + value.replace("'", "''") + "'"


def _syntax_of(database: duckdb.DuckDBPyConnection, query: str) -> Node:
    literal = query.replace("'", "''")  # a parameter would import pandas
    [(text,)] = database.execute(f"SELECT json_serialize_sql('{literal}')").fetchall()
    try:
        return dict(json.loads(text))
    except RecursionError:
        return {"error": True}


def _series_seen(syntax: Node, view: str, stored: set[str]) -> set[str]:
    """Return the ids of the series that a query may read from a view, judging by its WHERE clauses.

    This is only an optimisation: a clause that is not understood keeps every series, and DuckDB still applies it.
    """
    nodes = list(_nodes(syntax))
    if syntax["error"] or any(node.get("type") == "TABLE_FUNCTION" for node in nodes):  # one can name a view in text
        return stored
    selects = (node for node in nodes if node.get("where_clause") and not node["sample"])
    filters = {id(table): select["where_clause"] for select in selects for table in _joined(select["from_table"])}
    uses = [node for node in nodes if node.get("type") == "BASE_TABLE" and node["table_name"].lower() == view]
    if not uses or any(id(use) not in filters for use in uses):
        return stored
    return set().union(*(_passing(filters[id(use)], (use["alias"] or view).lower(), stored) for use in uses))


def _nodes(tree: Node) -> Iterator[Node]:
    waiting: list[Any] = [tree]
    while waiting:
        if isinstance(item := waiting.pop(), dict):
            yield item
        waiting += item.values() if isinstance(item, dict) else item if isinstance(item, list) else ()


def _joined(table: Node) -> Iterator[Node]:
    """Yield the tables of a FROM clause to which the WHERE filter can safely be pushed down.

    Tables in an outer or ASOF join are excluded, because filtering them early would change which rows match.
    """
    if table["type"] == "JOIN" and table["join_type"] == "INNER" and table["ref_type"] in ("REGULAR", "CROSS"):
        if "series" not in map(str.lower, table["using_columns"]):  # else it may be the other table's, and collated
            yield from (*_joined(table["left"]), *_joined(table["right"]))
    elif table["type"] == "BASE_TABLE" and not table["column_name_alias"] and not table["sample"]:
        yield table


def _passing(condition: Node, alias: str, stored: set[str]) -> set[str]:
    """Return the ids of the series that may satisfy a SQL condition. The set may be too large, but never too small."""
    match condition:
        case {"type": "CONJUNCTION_AND", "children": parts}:
            return stored.intersection(*(_passing(part, alias, stored) for part in parts))
        case {"type": "CONJUNCTION_OR", "children": parts}:
            return set().union(*(_passing(part, alias, stored) for part in parts))
        case {"type": "COMPARE_EQUAL", "left": left, "right": right}:
            names = _series_names(left, [right], alias) or _series_names(right, [left], alias)
            return stored.intersection(names or stored)
        case {"type": "COMPARE_IN", "children": [column, *values]}:
            return stored.intersection(_series_names(column, values, alias) or stored)
        case {"function_name": "~~", "arguments": [{"expression": column}, {"expression": pattern}]}:  # LIKE
            start = re.split("[%_]", "".join(_series_names(column, [pattern], alias)))[0]
            return {name for name in stored if name.startswith(start)}
    return stored


def _series_names(column: Node, values: list[Node], alias: str) -> list[str]:
    """Return the strings that a SQL condition compares with the `series` column.

    The list is empty if `column` is another column, or if any value is not a string literal.
    """
    is_series = [name.lower() for name in column.get("column_names", ())] in (["series"], [alias, "series"])
    literals = [value.get("literal", {}) for value in values]
    are_text = all(literal.get("kind") == "STRING" for literal in literals)
    return [literal["text"] for literal in literals] if is_series and are_text else []
