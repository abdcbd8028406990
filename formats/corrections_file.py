"""Reading and writing a CSV or xlsx file of corrections, which has a row for each."""

import csv
import io
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from pumpflow.formats.small_table import SmallTable, WrittenTime, read_small_table, whole_name
from pumpflow.formats.tables.grid import without_formula_guard
from pumpflow.formats.times.date_order import UnsettledOrderError
from pumpflow.formats.writers.text import inert
from pumpflow.plumbing.clock import ALWAYS, DAY_MS, FOREVER, time_text
from pumpflow.plumbing.files import write_bytes
from pumpflow.plumbing.mentions import as_flags, mention
from pumpflow.schemas.correction_request import CorrectionRequest
from pumpflow.schemas.errors import InputError
from pumpflow.schemas.reading_options import FileOptions

_COLUMNS = ("series", "kind", "from", "to", "by", "by_end", "value", "like", "reason")
_RARE_COLUMNS = ("unit", "max_hours", "file")
_UNREAD_COLUMNS = ("station", "revision", "user", "time")  # which `sql` lists with each correction


def read_corrections(
    path: Path, reason: str, own_options: FileOptions, row_options: FileOptions
) -> list[CorrectionRequest]:
    """Return a `CorrectionRequest` for each row of a file. `reason` is the default for rows that give no reason.

    `own_options` say how to read this file, and `row_options` how to read any file of readings that a row names.
    """
    known = dict.fromkeys((*_COLUMNS, *_RARE_COLUMNS, *_UNREAD_COLUMNS), ()) | {"from": ("start",), "to": ("end",)}
    # The user who filtered a row out may have meant to drop it.
    table = read_small_table(path, known, _COLUMNS[:4], options=own_options, times=("from", "to"), refuses_hidden=True)
    if table.other_columns:
        raise InputError(
            f'{path}: the column "{table.other_columns[0]}" is unknown, and would not be applied.\n'
            f"Delete it, or name it one of {', '.join([*_COLUMNS, *_RARE_COLUMNS])} or notes."
        )
    starts, ends = _moments(table, "from", path), _moments(table, "to", path)
    columns: dict[str, list[Any]] = {
        "series": list(map(whole_name, _texts(table, "series"))),
        "kind": [kind.lower() for kind in table.texts("kind")],
        "start": [ALWAYS if start is None else start.ms for start in starts],
        "stop": [FOREVER if end is None else end.ms + (DAY_MS if end.is_date else 1) for end in ends],
        "reason": [text or reason for text in _texts(table, "reason")],
        "like": [whole_name(text) or None for text in _texts(table, "like")],
        "row_unit": [text.lower() or None for text in _texts(table, "unit")],
        "file": [path.parent / text if text else None for text in _texts(table, "file")],
        "place": [f"{path}, line {line}" for line in table.lines],
        **{name: _numbers(table, name) for name in ("by", "by_end", "value", "max_hours")},
    }
    if table.notices:
        raise InputError(
            f"{table.notices[0]}\nA correction must not rest on a guess. Write numbers without thousands separators "
            f"and with more or fewer than 3 decimals, or give {mention('decimal')}."
        )
    return [
        CorrectionRequest(**{name: cells[row] for name, cells in columns.items()}, options=row_options)
        for row in range(len(table))
    ]


def write_corrections(path: Path, requests: Sequence[CorrectionRequest]) -> None:
    """Write correction requests as CSV. Text that is not all ASCII gets a byte-order mark, which Excel needs."""
    rows = csv.writer(text := io.StringIO(), lineterminator="\n")
    has_units = any(request.row_unit for request in requests)
    rows.writerow([*_COLUMNS, *["unit"] * has_units])
    for request in requests:
        span = time_text(request.start), time_text(request.stop - 1)
        series, like, reason = map(inert, (request.series, request.like or "", as_flags(request.reason)))
        amounts = request.by, request.by_end, request.value
        rows.writerow([series, request.kind, *span, *amounts, like, reason, *[request.row_unit] * has_units])
    write_bytes(path, text.getvalue().encode("utf-8" if text.getvalue().isascii() else "utf-8-sig"))


def _moments(table: SmallTable, name: str, path: Path) -> list[WrittenTime | None]:
    try:
        moments = table.moments(name)
    except UnsettledOrderError as error:
        raise InputError(f"{error} Or give {mention(day_first=False)} or {mention(day_first=True)}.") from None
    for line, moment in zip(table.lines, moments, strict=True):
        if moment and moment.has_zone:
            raise InputError(f"{path}, line {line}: a span is on the workspace's clock.\nGive its ends without a zone.")
    return moments


def _texts(table: SmallTable, name: str) -> list[str]:
    return list(map(without_formula_guard, table.texts(name)))


def _numbers(table: SmallTable, name: str) -> list[float | None]:
    numbers = table.numbers(name).tolist() if name in table and len(table) else [math.nan] * len(table)
    return [None if math.isnan(number) else number for number in numbers]
