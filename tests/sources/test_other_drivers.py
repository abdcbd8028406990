"""The drivers that the tests do not install, by imitations of their errors and of their columns."""

from datetime import UTC, timedelta
from types import SimpleNamespace

import pytest
from sqlalchemy.exc import DBAPIError

from pumpflow.schemas.errors import SourceError
from pumpflow.sources.dialects import cell_writers
from pumpflow.sources.driver_errors import is_transient


def oracle(code, isrecoverable=False):
    return (SimpleNamespace(full_code=code, isrecoverable=isrecoverable),)


@pytest.mark.parametrize(
    ("module", "arguments", "passes"),
    [
        ("MySQLdb", (2002, "Can't connect to server"), True),
        ("MySQLdb", (1054, "Unknown column"), False),
        ("MySQLdb", (1045, "Access denied"), False),
        ("pyodbc", ("HYT00", "Login timeout expired"), True),
        ("pyodbc", ("08001", "SQL Server does not exist or access denied"), True),
        ("pyodbc", ("28000", "Login failed for user"), False),
        ("pyodbc", ("42S22", "Invalid column name"), False),
        ("pymssql.exceptions", ((20009, b"TDS server is unavailable or does not exist"),), True),
        ("pymssql.exceptions", (20047, b"DBPROCESS is dead or not enabled"), True),
        ("pymssql.exceptions", ((18456, b"Login failed for user. DB-Lib error message 20002"),), False),
        ("pymssql.exceptions", (207, b"Invalid column name"), False),
        ("oracledb.exceptions", oracle("DPY-6005"), True),
        ("oracledb.exceptions", oracle("DPY-4011", isrecoverable=True), True),
        ("oracledb.exceptions", oracle("ORA-01017"), False),
        ("another", (2003, "Connection refused"), False),
    ],
)
def test_an_error_is_tried_again_by_its_code_and_not_its_class_or_words(module, arguments, passes):
    error = type("OperationalError", (Exception,), {"__module__": module})(*arguments)
    assert is_transient(DBAPIError("SELECT", {}, error)) is passes


def test_a_digit_that_mysql_connector_takes_for_a_byte_is_no_status():
    (write,) = cell_writers("mysql", [("MAX(running)", 16, None, None)], UTC, timedelta())
    assert (write(0), write(1)) == ("0", "1")
    with pytest.raises(SourceError, match="came as 48"):
        write(ord("0"))


@pytest.mark.parametrize("kind", ["DB_TYPE_TIMESTAMP_TZ", "DB_TYPE_TIMESTAMP_LTZ"])
def test_a_column_whose_zone_oracles_driver_drops_is_refused(kind):
    columns = [(name, SimpleNamespace(name=kind), 23, None) for name, kind in [("A", "DB_TYPE_TIMESTAMP"), ("B", kind)]]
    with pytest.raises(SourceError, match=r"column B\. Select SYS_EXTRACT_UTC"):
        cell_writers("oracle", columns, UTC, timedelta())
