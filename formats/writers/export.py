"""What an export holds, and which module writes each format."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from importlib import import_module
from pathlib import Path
from typing import BinaryIO

from pumpflow.plumbing.files import replacing
from pumpflow.plumbing.unit_systems import US, OutputUnits
from pumpflow.schemas.daily import Daily
from pumpflow.schemas.errors import InputError
from pumpflow.schemas.segments import Breakpoints
from pumpflow.schemas.station import Station

# Each has a module with `write(exports, file)`. The exports differ only in their stations.
FORMATS = {"dbhydro": "dbhydro", "csv": "plain_csv", "parquet": "parquet", "xlsx": "xlsx", "dss": "dss"}
ENDINGS = {name: f".{name}" for name in FORMATS} | {"dbhydro": ".csv"}
_BY_ENDING = {f".{name}": name for name in FORMATS if name != "csv"}


@dataclass(frozen=True)
class Export:
    daily: Sequence[Daily]  # the station's, or one for each unit
    dbkey: str | None
    metadata: Mapping[str, object]
    revised: date
    points: Iterable[Breakpoints] | None = None  # if given, these are written and not the daily flows
    interval_ms: int | None = None  # if the points are means over intervals
    units: OutputUnits = US
    fleet: Sequence[Station] = ()  # with `groups`, all whose flows may share a HEC-DSS file with these
    groups: Sequence[str] = ()

    @property
    def flow_column(self) -> str:
        return self.units.key("flow_cfs")

    def days(self) -> list[Daily]:
        """In the units asked for."""
        return [replace(daily, flow=self.units.value("cfs", daily.flow)) for daily in self.daily]

    def batches(self) -> Iterator[Breakpoints]:
        """Of the points, in the units asked for."""
        return (batch._replace(flow=self.units.value("cfs", batch.flow)) for batch in self.points or ())


def format_of(path: Path | None, asked: str | None, units: OutputUnits = US, interval_ms: int | None = None) -> str:
    """`.csv`, like no name at all, means DBHYDRO's layout wherever that can hold the flows."""
    suits_dbhydro, ending = units.name == "us" and not interval_ms, path.suffix.lower() if path else ".csv"
    chosen = asked or (_BY_ENDING | {".csv": "dbhydro" if suits_dbhydro else "csv"}).get(ending)
    if chosen not in FORMATS:
        problem = f"There is no format {asked}" if asked else f"The ending of {path} names no format"
        raise InputError(f"{problem}. Give --format: {', '.join(FORMATS)}.").settled_by("format")
    if chosen == "dbhydro" and not suits_dbhydro:
        raise InputError("A DBHYDRO file holds daily or breakpoint flows, in cfs. Give --format csv.").settled_by(
            "format"
        )
    return chosen


def write(exports: Sequence[Export], target: Path | BinaryIO, format_name: str) -> None:
    writer = import_module(f"pumpflow.formats.writers.{FORMATS[format_name]}")
    if not isinstance(target, Path):
        writer.write(exports, target)
    elif format_name == "dss":  # it keeps the other records of the file
        with replacing(target) as temporary:
            writer.write_into(exports, target, temporary)
    else:
        with replacing(target) as temporary, temporary.open("wb") as file:
            writer.write(exports, file)
