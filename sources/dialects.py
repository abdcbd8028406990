"""What differs between kinds of database: how a session is set up, and what the types of a query's columns mean."""

from collections.abc import Callable, Sequence
from datetime import datetime, timedelta, timezone, tzinfo
from math import ceil
from typing import Any
from zoneinfo import ZoneInfo

from sqlalchemy import Connection, text

from pumpflow.formats.tables.grid import cell_text
from pumpflow.schemas.errors import SourceError

Description = Sequence[Sequence[Any]]  # a cursor's: each column's name, type code, display size and size

MYSQL = ("mysql", "mariadb")
_TIMESTAMP, _DATETIME, _BIT = 7, 12, 16  # the type codes of MySQL's protocol
# A BIT(1) column comes as a byte or a number, but a function of it comes as a digit.
_BITS: dict[object, str] = {None: "", b"\0": "0", b"\1": "1", 0: "0", 1: "1", b"0": "0", b"1": "1"}
_ORACLE_ZONED = ("DB_TYPE_TIMESTAMP_TZ", "DB_TYPE_TIMESTAMP_LTZ")
# SQL Server has no such statement. Its transaction is rolled back, as every other is.
_READ_ONLY = {
    **dict.fromkeys(("postgresql", "oracle", *MYSQL), "SET TRANSACTION READ ONLY"),
    "sqlite": "PRAGMA query_only = ON",
}


def make_read_only(connection: Connection) -> None:
    if statement := _READ_ONLY.get(connection.dialect.name):
        connection.execute(text(statement))


def connect_arguments(driver: str, seconds: float) -> dict[str, int]:
    """Return the time limits that a driver takes only as it connects."""
    if driver.startswith("psycopg"):  # the limit is for each address, so a short one leaves time for the next
        return {"connect_timeout": min(ceil(seconds), 20)}
    return {"timeout": ceil(seconds)} if driver == "pymssql" else {}


def limit_work(connection: Connection, seconds: float, is_late: Callable[[], bool]) -> None:
    """Have the database stop a query after `seconds`, when nobody waits for its rows any more."""
    dialect, ms = connection.dialect, ceil(seconds * 1000)
    own: Any = connection.connection.driver_connection
    if dialect.name == "postgresql":
        connection.execute(text(f"SET LOCAL statement_timeout = {ms}"))
    elif dialect.name in MYSQL:  # each comment is run only by the servers that have its variable
        limits = f"/*!50708 , max_execution_time = {ms} */ /*M!100101 , max_statement_time = {ms / 1000} */"
        connection.execute(text(f"SET @unused = 0 {limits}"))
    elif dialect.driver == "pysqlite":
        own.set_progress_handler(is_late, 100_000)
    elif dialect.driver == "oracledb":
        own.call_timeout = ms
    elif dialect.driver == "pyodbc":
        own.timeout = ceil(seconds)


def set_zone(connection: Connection, clock: tzinfo, offset: timedelta) -> None:
    """Put a session on `clock`, so that :start and :end mean the same whether or not a column has a zone.

    MySQL gets the clock's `offset`, since it knows zones by name only if someone has loaded their tables.
    """
    if connection.dialect.name == "postgresql":
        connection.execute(text("SELECT set_config('TimeZone', :zone, true)"), {"zone": _postgres_zone(clock)})
    elif connection.dialect.name in MYSQL:
        hours, minutes = divmod(abs(offset) // timedelta(minutes=1), 60)
        sign = "-" if offset < timedelta() else "+"
        connection.execute(text("SET time_zone = :zone"), {"zone": f"{sign}{hours:02}:{minutes:02}"})


def _postgres_zone(clock: tzinfo) -> str:
    if isinstance(clock, ZoneInfo):
        return clock.key
    hours = (clock.utcoffset(None) or timedelta()) / timedelta(hours=1)
    return f"Etc/GMT{-int(hours):+d}" if hours.is_integer() else f"{hours:g}"  # those names have the sign reversed


def cell_writers(dialect: str, columns: Description, clock: tzinfo, offset: timedelta) -> list[Callable[[Any], str]]:
    """Return, for each column, the function that makes text of its cells. `offset` is the one that `set_zone` got."""
    session = timezone(offset)

    def instant(cell: object) -> str:
        """MySQL shows a TIMESTAMP in the session's zone, and does not say so. A date of zeros comes as text."""
        return cell_text(cell.replace(tzinfo=session).astimezone(clock) if isinstance(cell, datetime) else cell)

    def writer(name: str, code: Any, _: object, size: int | None) -> Callable[[Any], str]:
        if dialect == "oracle" and getattr(code, "name", None) in _ORACLE_ZONED:
            raise SourceError(
                f"Oracle's driver drops the zone of the query's column {name}. "
                f'Select SYS_EXTRACT_UTC of that column instead, and give the source timezone = "UTC".'
            )
        if dialect in MYSQL and code == _TIMESTAMP:
            return instant
        return _bit if dialect in MYSQL and code == _BIT and size in (1, None) else cell_text

    return [writer(*column[:4]) for column in columns]


def _bit(cell: object) -> str:
    if cell not in _BITS:
        raise SourceError(f"A BIT of the query came as {cell!r}, which is not 0 or 1. Select it with + 0 after it.")
    return _BITS[cell]


def may_hide_zone(dialect: str, columns: Description) -> bool:
    """Return whether a query's times may be on the session's clock with nothing to show it, as FROM_UNIXTIME's are."""
    return dialect in MYSQL and {column[1] for column in columns} & {_TIMESTAMP, _DATETIME} != {_TIMESTAMP}
