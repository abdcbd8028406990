"""JSON that holds a table: a list of records, alone or under one key."""

import json
from collections.abc import Iterator, Sequence
from typing import IO, Any

import pyarrow as pa

from pumpflow.formats.tables import limits
from pumpflow.formats.tables.columns import cell_text
from pumpflow.formats.tables.grid import NotATable
from pumpflow.formats.tables.typed_grid import TypedGrid
from pumpflow.plumbing.arrow import text_column
from pumpflow.schemas.errors import InputError


class JsonGrid(TypedGrid):
    line_word = "record"

    def __init__(self, name: str, data: IO[bytes]) -> None:
        records = _records(name, _parsed(name, data))
        keys = list(dict.fromkeys(key for record in records for key in record))

        def pieces(rows: int) -> Iterator[Sequence[pa.Array]]:
            for start in range(0, len(records), rows):
                some = records[start : start + rows]
                yield [text_column([_text(record.get(key)) for record in some]) for key in keys]

        super().__init__(name, list(map(_text, keys)), len(records), pieces)


def _text(cell: object) -> str:
    return cell_text(cell).encode(errors="replace").decode()  # JSON can spell half of a surrogate pair


def _parsed(name: str, data: IO[bytes]) -> Any:
    if len(text := data.read(limits.JSON_BYTES + 1)) > limits.JSON_BYTES:
        raise InputError(
            f"{name}: it is over the limit of {limits.JSON_BYTES // 10**6} MB for JSON.\nDownload it as CSV."
        )
    try:
        return json.loads(text, parse_float=str, parse_int=str)
    except (ValueError, RecursionError) as error:
        reason = "it is nested too deeply" if isinstance(error, RecursionError) else error
        raise InputError(f"{name}: the JSON is cut off or damaged ({reason}).\nDownload it again.") from None


def _records(name: str, document: Any) -> list[dict[str, Any]]:
    lists = [part for part in (document.values() if isinstance(document, dict) else [document]) if type(part) is list]
    if not lists and isinstance(document, dict) and "timeseriesIDs" in document:  # Insights, with no readings
        return []
    records: list[Any] = lists[0] if len(lists) == 1 else [None]
    if not all(isinstance(record, dict) and not {dict, list} & set(map(type, record.values())) for record in records):
        raise NotATable(f"{name}: this JSON is not one list of flat records.\nDownload the data as CSV.")
    return records
