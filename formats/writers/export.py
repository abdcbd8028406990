"""What an export holds, and which module writes each format."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from importlib import import_module
from pathlib import Path
from typing import BinaryIO

from pumpflow.schemas.daily import Daily
from pumpflow.schemas.errors import InputError
from pumpflow.schemas.segments import Breakpoints

# Each has a module with `write(export, file)`.
FORMATS = {"dbhydro": "dbhydro", "csv": "plain_csv", "parquet": "parquet", "xlsx": "xlsx"}
_BY_ENDING = {".csv": "dbhydro", ".dbhydro": "dbhydro", ".parquet": "parquet", ".xlsx": "xlsx"}


@dataclass(frozen=True)
class Export:
    daily: Sequence[Daily]  # the station's, or one for each unit
    dbkey: str | None
    metadata: Mapping[str, object]
    revised: date
    breakpoints: Iterable[Breakpoints] | None = None  # if given, these are written and not the daily flows


def format_of(path: Path | None, asked: str | None) -> str:
    chosen = asked or (_BY_ENDING.get(path.suffix.lower()) if path else "dbhydro")
    if chosen not in FORMATS:
        problem = f"There is no format {asked}" if asked else f"The ending of {path} names no format"
        raise InputError(f"{problem}. Give --format: {', '.join(FORMATS)}.").settled_by("format")
    return chosen


def write(export: Export, format_name: str, file: BinaryIO) -> None:
    import_module(f"pumpflow.formats.writers.{FORMATS[format_name]}").write(export, file)
