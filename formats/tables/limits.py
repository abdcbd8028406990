"""The sizes beyond which a file is refused, all of which are far above real use."""

from pumpflow.schemas.errors import InputError

LINE_BYTES = 1_000_000
COLUMNS = 5_000
SERIES = 50_000  # in one file
JSON_BYTES = 100_000_000  # it is held in memory, at several times its size
SECTION_BYTES = 250_000_000  # of one table in a text file that can hold several, which is held in memory
HEAD_ROWS = 20_000  # titles, comments and metadata
UNPACKED_BYTES = 100_000_000_000
IN_MEMORY_BYTES = 1_000_000_000  # a workbook, or a Parquet file in an archive, cannot be streamed
SHEET_CELLS = 30_000_000
TEXT_BYTES = 100_000_000  # in TEXT_CELLS neighbouring cells, where a file can store one text for many
TEXT_CELLS = 1_000_000
ROWS_AT_ONE_TIME = 100_000
SMALL_TABLE_ROWS = 100_000

# Readings pack about tenfold. Small files are exempt from the ratio, as they do no harm.
PACKING_RATIO = 200
RATIO_APPLIES_FROM_BYTES = 50_000_000


def check_unpacked(name: str, unpacked: int, packed: int, most: int = UNPACKED_BYTES) -> None:
    if unpacked > most:
        raise InputError(
            f"{name}: it unpacks to more than the limit of {most / 1e9:g} GB.\nSplit it, or save it as plain CSV."
        )
    if unpacked > max(RATIO_APPLIES_FROM_BYTES, PACKING_RATIO * packed):
        raise InputError(
            f"{name}: it unpacks to more than the limit of {PACKING_RATIO} times its size.\n"
            "If it really holds readings, unpack it or save it as plain CSV."
        )


def check_text(place: str, size: int) -> None:
    if size > TEXT_BYTES:
        raise InputError(
            f"{place}: the cells hold more text than the limit of {TEXT_BYTES / 1e6:g} MB in {TEXT_CELLS:,} cells.\n"
            "Delete the column of long texts, or save the table as CSV."
        )


def check_columns(place: str, columns: int) -> None:
    if columns > COLUMNS:
        raise InputError(
            f"{place}: {columns:,} columns are more than the limit of {COLUMNS:,}.\n"
            "Split the table, or save it with the columns series, time and value."
        )
