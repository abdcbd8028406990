"""Writing any table, such as totals or the rows of a query, as CSV, a workbook or Parquet."""

import csv
from datetime import date
from pathlib import Path

import pyarrow as pa

from pumpflow.formats.writers.text import inert
from pumpflow.plumbing.files import replacing
from pumpflow.schemas.errors import InputError


def check_ending(path: Path) -> None:
    if path.suffix.lower() not in (".csv", ".xlsx", ".parquet"):
        raise InputError(f"The ending of {path} names no format. Give a name that ends in .csv, .xlsx or .parquet.")


def write_rows(table: pa.Table, path: Path, revised: date, title: str, decimals: int | None = None) -> None:
    """Write a table in the format that the path's ending names. `title` names a workbook's sheet."""
    check_ending(path)
    with replacing(path) as temporary:
        if path.suffix.lower() == ".csv":
            _write_csv(table, temporary)
        elif path.suffix.lower() == ".xlsx":
            from pumpflow.formats.writers.xlsx import workbook

            temporary.write_bytes(workbook([table], revised, title, decimals))
        else:
            import pyarrow.parquet as pq

            pq.write_table(table, temporary)


def _write_csv(table: pa.Table, path: Path) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        lines = csv.writer(file, lineterminator="\n")
        lines.writerow(map(inert, table.column_names))
        for batch in table.to_batches(50_000):
            rows = zip(*(column.to_pylist() for column in batch.columns), strict=True)
            lines.writerows(
                [inert(cell) if isinstance(cell, str) else None if cell != cell else cell for cell in row]
                for row in rows
            )
