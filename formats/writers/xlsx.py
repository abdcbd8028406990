"""The `xlsx` format: the columns of `csv` on one sheet, with real dates and numbers."""

import io
from datetime import datetime, time
from typing import BinaryIO

import pyarrow as pa
import xlsxwriter

from pumpflow.formats.writers.export import Export
from pumpflow.formats.writers.tables import tables_of
from pumpflow.schemas.columns import as_numpy
from pumpflow.schemas.errors import InputError

MOST_ROWS = 1_048_575  # Excel's limit, less the header
_NUMBER_FORMATS = {"date": "yyyy-mm-dd", "time": "yyyy-mm-dd hh:mm:ss", "flow_cfs": "0.000", "coverage": "0.000"}
_WIDTHS = {"time": 20, "flags": 28}
_TEXT_STAYS_TEXT = {"strings_to_formulas": False, "strings_to_urls": False}


def write(export: Export, file: BinaryIO) -> None:
    table = _whole(export)
    buffer = io.BytesIO()
    with xlsxwriter.Workbook(buffer, {"constant_memory": True, **_TEXT_STAYS_TEXT}) as book:
        # Not the present moment, so that the same flows give the same bytes.
        book.set_properties({"created": datetime.combine(export.revised, time())})
        sheet = book.add_worksheet("flows")
        sheet.freeze_panes(1, 0)
        styles = [book.add_format({"num_format": _NUMBER_FORMATS.get(name, "@")}) for name in table.column_names]
        for column, name in enumerate(table.column_names):
            sheet.set_column(column, column, _WIDTHS.get(name, 12))
        if "time" in table.column_names and (as_numpy(table["time"]) % 1000).any():
            # A time that does not show its fraction is rounded when it is loaded.
            column = table.column_names.index("time")
            styles[column].set_num_format(_NUMBER_FORMATS["time"] + ".000")
            sheet.set_column(column, column, 24)
        sheet.write_row(0, 0, table.column_names, book.add_format({"bold": True}))
        for row, cells in enumerate(zip(*(column.to_pylist() for column in table.columns), strict=True), 1):
            for column, cell in enumerate(cells):
                if cell not in (None, ""):
                    # `write` would take "{=...}" for a formula whatever the options say.
                    (sheet.write_string if isinstance(cell, str) else sheet.write)(row, column, cell, styles[column])
    file.write(buffer.getbuffer())


def _whole(export: Export) -> pa.Table:
    tables, rows = [], 0
    for table in tables_of(export):
        tables.append(table)
        if (rows := rows + len(table)) > MOST_ROWS:
            raise InputError(
                f"A sheet holds {MOST_ROWS:,} rows, and this export has more. "
                "Choose fewer days with --from and --to, or another format."
            ).settled_by("start", "end")
    return pa.concat_tables(tables)
