"""The result of `sql`, when a DataFrame is not wanted."""

from typing import Any

from pumpflow.schemas.jsonable import jsonable


class QueryRow(dict[str, Any]):
    """Python's own values, by column."""

    def to_dict(self) -> dict[str, Any]:
        return dict(jsonable(self))


class QueryRows(list[QueryRow]):
    """A list that knows its columns, even when it is empty."""

    columns: tuple[str, ...] = ()
