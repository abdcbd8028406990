"""Which errors of the databases' drivers may pass, judged by their classes and codes.

Wording is no guide, because servers translate it. Nor is the class alone: most drivers raise OperationalError for a
server that is down, for a misspelt column and for a wrong password, and trying that again might lock the account.
"""

from collections.abc import Callable
from sqlite3 import SQLITE_BUSY, SQLITE_CANTOPEN, SQLITE_IOERR, SQLITE_LOCKED, SQLITE_PROTOCOL
from typing import Any

from sqlalchemy.exc import DBAPIError

_MYSQL = {
    *(2002, 2003, 2005, 2006, 2013, 2055),  # the server cannot be reached, or the connection was lost
    *(1053, 1158, 1159, 1160, 1161, 1927, 4031),  # the server is stopping, or it ended the connection
    *(1040, 1203, 1205, 1213),  # too many connections, a wait for a lock, and a deadlock
}
_SQL_SERVER = {
    *(20002, 20003, 20004, 20006, 20009, 20017, 20047),  # FreeTDS cannot reach the server, or lost the connection
    *(1205, 6005, 40197, 40501, 40613),  # a deadlock, a server that is stopping, and Azure's busy or moving database
}
_ORACLE = {
    *("DPY-6000", "DPY-6005"),  # the thin mode cannot connect
    *("ORA-12170", "ORA-12516", "ORA-12528", "ORA-12541", "ORA-12543"),  # the thick mode cannot
}


def is_transient(error: Exception) -> bool:
    """Return whether an error is worth another try: the database is down, unreachable, restarting or busy."""
    if not isinstance(error, DBAPIError):
        return isinstance(error, OSError)
    if judge := _BY_DRIVER.get(type(error.orig).__module__.partition(".")[0]):
        return judge(error.orig)
    return error.connection_invalidated or isinstance(error.orig and error.orig.__cause__, OSError)


def _psycopg(error: Any) -> bool:
    if error.sqlstate:  # a lost connection, a deadlock, a lack of resources, a lock, or a server that is stopping
        return bool(error.sqlstate.startswith(("08", "40", "53", "55P03", "57P")))
    from psycopg import OperationalError

    # A failure to connect has no SQLSTATE. If it came as far as the password, the server is up.
    was_refused = error.pgconn and (error.pgconn.needs_password or error.pgconn.used_password)
    return isinstance(error, OperationalError) and not was_refused


def _odbc(error: Any) -> bool:
    """Accept the SQLSTATEs of a failed or lost connection, a time-out and a deadlock. 08004 is a refused login."""
    return _code(error) in {"08001", "08003", "08007", "08S01", "HYT00", "HYT01", "40001"}


def _oracledb(error: Any) -> bool:
    return (
        bool(getattr(details := _code(error), "isrecoverable", False)) or getattr(details, "full_code", "") in _ORACLE
    )


def _code(error: BaseException) -> object:
    """Return an error's first argument, which pymssql puts in a tuple if it fails to connect."""
    first = error.args[0] if error.args else None
    return first[0] if isinstance(first, tuple) else first


def _sqlite(error: Any) -> bool:
    primary = getattr(error, "sqlite_errorcode", 0) & 0xFF
    return primary in (SQLITE_BUSY, SQLITE_CANTOPEN, SQLITE_IOERR, SQLITE_LOCKED, SQLITE_PROTOCOL)


_BY_DRIVER: dict[str, Callable[[Any], bool]] = {
    "psycopg": _psycopg,
    "pymysql": lambda error: _code(error) in _MYSQL,
    "MySQLdb": lambda error: _code(error) in _MYSQL,  # mysqlclient
    "pyodbc": _odbc,
    "pymssql": lambda error: _code(error) in _SQL_SERVER,
    "oracledb": _oracledb,
    "sqlite3": _sqlite,
}
