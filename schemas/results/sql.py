"""The result of `sql`, when a DataFrame is not wanted."""

from pumpflow.schemas.result import ResultList, Row


class QueryRow(Row):
    """A row of a query, which holds Python's own values by column."""


class QueryRows(ResultList[QueryRow]):
    """A list that knows its columns, even when it is empty."""

    columns: tuple[str, ...] = ()
