"""Fetching readings with a user's own SQL query, through SQLAlchemy.

Errors raised here omit the password, and are not chained to the driver's exception, which might contain it.
"""

import errno
import logging
import os
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta, timezone, tzinfo
from pathlib import Path
from threading import Thread
from time import monotonic
from typing import NamedTuple
from urllib.parse import quote, quote_plus

import pyarrow as pa
import pyarrow.parquet as pq
from sqlalchemy import URL, Connection, NullPool, create_engine, make_url, text
from sqlalchemy.exc import DBAPIError, NoSuchModuleError

from pumpflow.plumbing.arrow import text_column
from pumpflow.schemas.errors import SourceError, TransientSourceError
from pumpflow.schemas.reading_options import FileOptions
from pumpflow.schemas.source_settings import SqlSettings
from pumpflow.sources import dialects
from pumpflow.sources.driver_errors import is_transient

ROWS_AT_A_TIME = 20_000
_SAMPLED_ROWS = 200  # of each batch, or up to twice as many
_UNUSED_OFFSET = timedelta(hours=11, minutes=37)  # no place has it, and few loggers' steps divide it
_PER_SECOND = {"unix": 1, "unix_ms": 1000}
_SECRET_OPTION = re.compile(r"(?:password|passwd|pwd)=(\{[^}]*\}|[^;]+)", re.I)

# It would print a traceback for each cursor that cannot be closed after a failure, which is reported anyway.
logging.getLogger("sqlalchemy.pool.impl.NullPool.pumpflow").setLevel(logging.CRITICAL)

Batch = list[list[str]]  # column by column


@dataclass
class _Request:
    """One run of the query, shared by the thread that makes it and the thread that waits for it."""

    start: date
    end: date
    deadline: float  # by `monotonic`
    is_connected: bool = False
    is_done: bool = False
    error: Exception | None = None

    def is_late(self) -> bool:
        return monotonic() >= self.deadline


class _Reply(NamedTuple):
    names: list[str]
    batches: Iterator[Batch]
    may_hide_zone: bool


class Database:
    """A client for the database of an `sql` source. `clock` is the time zone of its times that have no UTC offset."""

    def __init__(self, source: SqlSettings, clock: tzinfo, options: FileOptions) -> None:
        self._source, self._clock, self._time_format = source, clock, options.time_format
        self._url = _url_in(source.url_env)
        self._is_zone_settled = bool(options.timezone) and isinstance(clock, timezone)

    def download(self, first: date, last: date, file: Path) -> None:
        """Run the query for the days `first` to `last`, and write the rows as Parquet with text columns.

        The file is empty if there are no rows. No driver's own limits cover every wait, so the work is done by a thread
        that is left behind if it takes too long.
        """
        request = _Request(first, last + timedelta(days=1), monotonic() + self._source.timeout_seconds)
        worker = Thread(target=self._work, args=(request, file), name="query", daemon=True)
        worker.start()
        try:
            while worker.is_alive() and not request.is_late():
                worker.join(0.1)  # on Windows, Ctrl+C cannot interrupt a wait
        finally:
            request.deadline = 0
        if not request.is_done:
            raise self._timed_out(request)
        if isinstance(error := request.error, OSError) and (error.filename or error.errno == errno.ENOSPC):
            raise error
        if error:
            raise self._explained(error)

    def _work(self, request: _Request, file: Path) -> None:
        seconds = self._source.timeout_seconds
        try:
            arguments = dialects.connect_arguments(self._url.get_driver_name(), seconds)
            engine = create_engine(self._url, poolclass=NullPool, connect_args=arguments, pool_logging_name="pumpflow")
            with engine.connect() as connection:
                request.is_connected = True
                dialects.make_read_only(connection)
                dialects.limit_work(connection, seconds, request.is_late)
                self._copy_rows(connection, request, file)
        except Exception as error:  # a driver has kinds of its own
            request.error = error
        request.is_done = not request.is_late()  # a query that was stopped may fail in any way, or just lack rows

    def _copy_rows(self, connection: Connection, request: _Request, file: Path) -> None:
        offset = self._clock.utcoffset(datetime.combine(request.start, time())) or timedelta()
        sample: set[tuple[str, ...]] = set()
        with self._reply(connection, request, offset) as reply:
            is_in_doubt = reply.may_hide_zone and not self._is_zone_settled
            _write(reply.names, _sampled(reply.batches, sample) if is_in_doubt else reply.batches, file)
        if sample:
            self._check_zone_is_irrelevant(connection, request, sample)

    def _check_zone_is_irrelevant(self, connection: Connection, request: _Request, rows: set[tuple[str, ...]]) -> None:
        """Run the query again in another zone, and raise SourceError unless it still gives these rows.

        Nothing else tells a DATETIME that was stored from one that was made of an instant, on the session's clock.
        """
        with self._reply(connection, request, _UNUSED_OFFSET) as reply:
            for batch in reply.batches:
                rows.difference_update(zip(*batch, strict=True))
        if rows:
            raise SourceError(
                "The query's rows depend on the session's time zone, as those of FROM_UNIXTIME or a function of a "
                "TIMESTAMP do. Select a plain column as the time, or give the source a zone without daylight saving "
                'to run the query in, like timezone = "EST".'
            )
        self._is_zone_settled = True

    @contextmanager
    def _reply(self, connection: Connection, request: _Request, offset: timedelta) -> Iterator[_Reply]:
        def batches() -> Iterator[Batch]:
            for rows in result.partitions(ROWS_AT_A_TIME):
                _stop_if_late(request)
                yield [list(map(write, cells)) for write, cells in zip(writers, zip(*rows, strict=True), strict=True)]

        dialects.set_zone(connection, self._clock, offset)
        bounds = {"start": self._bound(request.start), "end": self._bound(request.end)}
        streaming = {"stream_results": True, "max_row_buffer": ROWS_AT_A_TIME}
        _stop_if_late(request)
        with connection.execute(text(self._source.query), bounds, execution_options=streaming) as result:
            _stop_if_late(request)
            names, columns, dialect = list(result.keys()), result.cursor.description, connection.dialect.name
            writers = dialects.cell_writers(dialect, columns, self._clock, offset)
            yield _Reply(names, batches(), dialects.may_hide_zone(dialect, columns))

    def _bound(self, day: date) -> datetime | str | int:
        """Return a day's midnight as a query parameter: a Unix time, an ISO date for SQLite, or else a datetime."""
        midnight = datetime.combine(day, time())
        if self._time_format in _PER_SECOND:
            return int(midnight.replace(tzinfo=self._clock).timestamp()) * _PER_SECOND[self._time_format]
        # SQLite compares times as text, where a date comes before every way of writing its midnight.
        return day.isoformat() if self._url.get_backend_name() == "sqlite" else midnight

    def _timed_out(self, request: _Request) -> SourceError:
        database, limit = f"The database in {self._source.url_env}", f"{self._source.timeout_seconds:g} s"
        if request.is_connected:
            return SourceError(f"{database} took longer than {limit}. Raise timeout_seconds, or index the times.")
        return TransientSourceError(f"{database} did not answer in {limit}. Check that it runs, and try again.")

    def _explained(self, error: Exception) -> SourceError:
        if isinstance(error, SourceError):
            return error
        said = " ".join(str(error.orig if isinstance(error, DBAPIError) else error).strip().splitlines()[:1])
        said, variable = _without_secrets(said, self._url).rstrip("."), self._source.url_env
        if isinstance(error, ImportError | NoSuchModuleError):
            return SourceError(
                f"The database in {variable} needs a driver that is not installed ({said}). Install it, or name "
                "another in the URL, as mysql+pymysql:// does. The extra sql has the driver for postgresql://."
            )
        if is_transient(error):
            return TransientSourceError(
                f"The database in {variable} failed: {said}. Check that it runs, and try again."
            )
        return SourceError(f"The database in {variable} refused: {said}. Correct that URL, or the source's query.")


def _stop_if_late(request: _Request) -> None:
    if request.is_late():
        raise TimeoutError


def _sampled(batches: Iterable[Batch], sample: set[tuple[str, ...]]) -> Iterator[Batch]:
    """Yield the batches, and add some rows of each to `sample`."""
    for batch in batches:
        step = len(batch[0]) // _SAMPLED_ROWS or 1
        sample.update(zip(*(column[::step] for column in batch), strict=True))
        yield batch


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


def _write(names: list[str], batches: Iterable[Batch], file: Path) -> None:
    schema, is_empty = pa.schema([(name, pa.string()) for name in names]), True
    with file.open("wb") as sink:
        with pq.ParquetWriter(sink, schema) as writer:
            for batch in batches:
                writer.write_batch(pa.record_batch(list(map(text_column, batch)), schema=schema))
                is_empty = False
        if is_empty:
            sink.truncate(0)
