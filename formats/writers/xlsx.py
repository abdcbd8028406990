"""The `xlsx` format: the columns of `csv` on one sheet, with real dates and numbers."""

import io
import math
from collections.abc import Iterable, Sequence
from datetime import date, datetime, time
from decimal import Decimal
from typing import BinaryIO

import pyarrow as pa
import xlsxwriter

from pumpflow.formats.writers.export import Export
from pumpflow.formats.writers.parquet import tables_of
from pumpflow.plumbing.mentions import mention
from pumpflow.plumbing.unit_systems import ENDINGS
from pumpflow.schemas.errors import InputError

MOST_ROWS = 1_048_575  # Excel's limit, less the header
# Excel has no dates before 1900, and spreadsheets number the days before its false 29 February differently.
_FIRST_DAY = date(1900, 3, 1).toordinal()
_OPTIONS = {"constant_memory": True, "remove_timezone": True, "strings_to_formulas": False, "strings_to_urls": False}


def write(exports: Sequence[Export], file: BinaryIO, *, decimals: int | None = None) -> None:
    file.write(workbook(tables_of(exports), max(export.revised for export in exports), "flows", decimals))


def workbook(tables: Iterable[pa.Table], revised: date, title: str, decimals: int | None = None) -> bytes:
    """Return the bytes of a workbook whose one sheet holds the rows of these tables."""
    table, buffer = _joined_within_limit(tables), io.BytesIO()
    columns = [column.to_pylist() for column in table.columns]
    with xlsxwriter.Workbook(buffer, _OPTIONS) as book:
        # Not the present moment, so that the same flows give the same bytes.
        book.set_properties({"created": datetime.combine(revised, time())})
        sheet = book.add_worksheet(title)
        sheet.freeze_panes(1, 0)
        shown = [_number_format(field, cells, decimals) for field, cells in zip(table.schema, columns, strict=True)]
        styles = [book.add_format({"num_format": code}) for code in shown]
        for column, name in enumerate(table.column_names):
            sheet.set_column(column, column, 28 if name == "flags" else max(12, len(name) + 2, len(shown[column]) + 1))
        sheet.write_row(0, 0, table.column_names, book.add_format({"bold": True}))
        for row, cells in enumerate(zip(*columns, strict=True), 1):
            for column, cell in enumerate(cells):
                if isinstance(cell, date) and cell.toordinal() < _FIRST_DAY:
                    sheet.write_string(row, column, _early_date(cell), styles[column])
                elif isinstance(cell, date | time | int | Decimal) or (isinstance(cell, float) and math.isfinite(cell)):
                    sheet.write(row, column, cell, styles[column])
                elif cell not in (None, "") and cell == cell:
                    # `write` would take "{=...}" for a formula whatever the options say.
                    sheet.write_string(row, column, str(cell), styles[column])
    return buffer.getvalue()


def _early_date(day: date) -> str:
    return str(day.replace(tzinfo=None) if isinstance(day, datetime) else day)


def _number_format(field: pa.Field, cells: list[datetime | None], decimals: int | None) -> str:
    if pa.types.is_timestamp(field.type):
        # A time that does not show its fraction is rounded when it is loaded.
        return "yyyy-mm-dd hh:mm:ss" + ".000" * any(cell and cell.microsecond for cell in cells)
    if pa.types.is_floating(field.type) and field.name.rpartition("_")[2] in (*ENDINGS, "coverage", "hours"):
        places = decimals if decimals is not None and field.name.rpartition("_")[2] in ENDINGS else 3
        return f"0.{'0' * places}".removesuffix(".")
    kinds = {pa.types.is_date: "yyyy-mm-dd", pa.types.is_time: "hh:mm:ss", pa.types.is_string: "@"}
    return next((code for is_kind, code in kinds.items() if is_kind(field.type)), "General")


def _joined_within_limit(parts: Iterable[pa.Table]) -> pa.Table:
    tables, rows = [], 0
    for table in parts:
        tables.append(table)
        if (rows := rows + len(table)) > MOST_ROWS:
            raise InputError(
                f"A sheet holds {MOST_ROWS:,} rows, and this export has more. "
                f"Choose fewer days with {mention('start')} and {mention('end')}, or another format."
            )
    return pa.concat_tables(tables)
