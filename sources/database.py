"""Fetching readings with a user's own SQL query, through SQLAlchemy.

Errors raised here omit the password, and are not chained to the driver's exception, which might contain it.
"""

import errno
import os
import re
from collections.abc import Iterable
from datetime import date, datetime, time, timedelta, tzinfo
from math import ceil
from pathlib import Path
from urllib.parse import quote, quote_plus
from zoneinfo import ZoneInfo

import pyarrow as pa
import pyarrow.parquet as pq
from sqlalchemy import URL, Connection, Engine, NullPool, create_engine, make_url, text
from sqlalchemy.exc import DBAPIError, NoSuchModuleError, OperationalError

from pumpflow.formats.tables.grid import cell_text
from pumpflow.plumbing.arrow import text_column
from pumpflow.schemas.errors import SourceError, TransientSourceError
from pumpflow.schemas.source_settings import SqlSettings

ROWS_AT_A_TIME = 20_000
_CONNECT_SECONDS = 20
_PER_SECOND = {"unix": 1, "unix_ms": 1000}
# SQL Server has no such statement. Its transaction is rolled back, as every other is.
_READ_ONLY = {
    **dict.fromkeys(("postgresql", "mysql", "mariadb", "oracle"), "SET TRANSACTION READ ONLY"),
    "sqlite": "PRAGMA query_only = ON",
}
_SECRET_OPTION = re.compile(r"(?:password|passwd|pwd)=(\{[^}]*\}|[^;]+)", re.I)
# Trying a wrong password again might lock the account, and the others are mistakes too.
_LASTING = re.compile(r"password|authenticat|denied|login|not exist|no such|syntax|readonly|not a database", re.I)


class Database:
    """A client for the database of an `sql` source. `clock` is the time zone of its times that have no UTC offset."""

    def __init__(self, source: SqlSettings, clock: tzinfo, time_format: str | None) -> None:
        self._source, self._clock, self._time_format = source, clock, time_format
        self._url = _url_in(source.url_env)

    def download(self, first: date, last: date, file: Path) -> None:
        """Run the query for the days `first` to `last`, and write the rows as Parquet with text columns.

        The file is empty if there are no rows.
        """
        try:
            with self._engine().connect() as connection:
                self._restrict(connection)
                bounds = {"start": self._bound(first), "end": self._bound(last + timedelta(days=1))}
                streaming = connection.execution_options(stream_results=True, max_row_buffer=ROWS_AT_A_TIME)
                with streaming.execute(text(self._source.query), bounds) as result:
                    _write(list(result.keys()), result.partitions(ROWS_AT_A_TIME), file)
            return
        except Exception as error:  # a driver has kinds of its own
            if isinstance(error, OSError) and (error.filename or error.errno == errno.ENOSPC):
                raise
            failure = self._explained(error)
        raise failure

    def _engine(self) -> Engine:
        seconds = ceil(min(self._source.timeout_seconds, _CONNECT_SECONDS))
        limit = {"connect_timeout": seconds} if self._url.get_driver_name().startswith("psycopg") else {}
        return create_engine(self._url, poolclass=NullPool, connect_args=limit)

    def _restrict(self, connection: Connection) -> None:
        """Make a connection read-only where the database allows, and set PostgreSQL's zone and time limit."""
        if statement := _READ_ONLY.get(connection.dialect.name):
            connection.execute(text(statement))
        if connection.dialect.name == "postgresql":
            # So that :start and :end mean the same beside a column with a zone as beside one without.
            zone = _zone_name(self._clock)
            settings = "SELECT set_config('TimeZone', :zone, true), set_config('statement_timeout', :ms, true)"
            connection.execute(text(settings), {"zone": zone, "ms": str(ceil(self._source.timeout_seconds * 1000))})

    def _bound(self, day: date) -> datetime | str | int:
        """Return a day's midnight as a query parameter: a Unix time, an ISO date for SQLite, or else a datetime."""
        midnight = datetime.combine(day, time())
        if self._time_format in _PER_SECOND:
            return int(midnight.replace(tzinfo=self._clock).timestamp()) * _PER_SECOND[self._time_format]
        # SQLite compares times as text, where a date comes before every way of writing its midnight.
        return day.isoformat() if self._url.get_backend_name() == "sqlite" else midnight

    def _explained(self, error: Exception) -> SourceError:
        said = " ".join(str(error.orig if isinstance(error, DBAPIError) else error).strip().splitlines()[:1])
        said, variable = _without_secrets(said, self._url).rstrip("."), self._source.url_env
        if isinstance(error, ImportError | NoSuchModuleError):
            return SourceError(
                f"The database in {variable} needs a driver that is not installed ({said}). "
                "Install it. PostgreSQL's comes with the extra sql, for a URL that starts postgresql://."
            )
        if "statement timeout" in said:
            return SourceError(f"The database in {variable} took too long. Raise timeout_seconds, or index the times.")
        if isinstance(error, OperationalError | OSError) and not _LASTING.search(said):
            return TransientSourceError(
                f"The database in {variable} failed: {said}. Check that it runs, and try again."
            )
        return SourceError(f"The database in {variable} refused: {said}. Correct that URL, or the source's query.")


def _zone_name(clock: tzinfo) -> str:
    if isinstance(clock, ZoneInfo):
        return clock.key
    hours = (clock.utcoffset(None) or timedelta()) / timedelta(hours=1)
    return f"Etc/GMT{-int(hours):+d}" if hours.is_integer() else f"{hours:g}"  # those names have the sign reversed


def _url_in(variable: str) -> URL:
    example = "such as postgresql://USER:PASSWORD@HOST/DATABASE or sqlite:///FILE"
    if not (written := os.environ.get(variable, "").strip()):
        raise SourceError(f"The environment variable {variable} is not set. Set it to the database's URL, {example}.")
    if (url := _parsed(written)) is None:
        raise SourceError(
            f"The environment variable {variable} does not hold a URL {example}. In a login, write @ as %40."
        )
    is_file = url.get_backend_name() == "sqlite" and "uri" not in url.query
    if is_file and not Path(url.database or "").is_file():  # connecting would make an empty one
        raise SourceError(f"{variable} names the file {url.database}, which is not there. Give its whole path.")
    return url


def _parsed(written: str) -> URL | None:
    try:
        url = make_url(written)
    except Exception:
        return None
    # After a bare @, the rest of a password would be taken for the host, and sent to a name server.
    if url.host and written.count("@") > 1:
        return None
    return url.set(drivername="postgresql") if url.drivername == "postgres" else url


def _without_secrets(message: str, url: URL) -> str:
    """Hide a URL's password in a message, even where it is an option of the URL or part of an ODBC string."""
    options = ";".join(f"{key}={value}" for key, values in url.normalized_query.items() for value in values)
    secrets = {url.password, *(value.strip("{}") for value in _SECRET_OPTION.findall(options))}
    spellings = {spell(secret) for secret in secrets if secret for spell in (str, quote, quote_plus)}
    for secret in sorted(spellings, key=len, reverse=True):
        message = message.replace(secret, "***")
    return message


def _write(names: list[str], batches: Iterable[Iterable[Iterable[object]]], file: Path) -> None:
    schema, is_empty = pa.schema([(name, pa.string()) for name in names]), True
    with file.open("wb") as sink:
        with pq.ParquetWriter(sink, schema) as writer:
            for rows in batches:
                columns = [text_column(list(map(cell_text, cells))) for cells in zip(*rows, strict=True)]
                writer.write_batch(pa.record_batch(columns, schema=schema))
                is_empty = False
        if is_empty:
            sink.truncate(0)
