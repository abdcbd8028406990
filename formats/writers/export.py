"""What an export holds, the list of formats, and the choice of a writer for each."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from importlib import import_module
from pathlib import Path
from typing import Any, BinaryIO, Literal, get_args

import numpy as np

from pumpflow.plumbing.files import replacing
from pumpflow.plumbing.mentions import mention
from pumpflow.plumbing.unit_systems import US, OutputUnits
from pumpflow.schemas.arrays import Floats, Ints
from pumpflow.schemas.daily import Daily
from pumpflow.schemas.errors import InputError
from pumpflow.schemas.segments import Breakpoints

# Each format has a module of that name here, with `write(exports, file)`. The exports differ only in their stations.
FormatName = Literal["dbhydro", "csv", "parquet", "xlsx", "dss", "fews"]
_FORMATS: tuple[FormatName, ...] = get_args(FormatName)


@dataclass(frozen=True)
class Export:
    """The flows of one station or group to be exported, with their metadata and output units."""

    daily: Sequence[Daily]  # the station's, or one for each unit
    dbkey: str | None
    metadata: Mapping[str, object]
    revised: date
    points: Iterable[Breakpoints] | None = None  # if given, these are written and not the daily flows
    interval_ms: int | None = None  # if the points are means over intervals
    units: OutputUnits = US

    @property
    def flow_column(self) -> str:
        return self.units.key("flow_cfs")

    def days(self) -> list[Daily]:
        """Return the daily flows in the units asked for."""
        return [replace(daily, flow=self._written(daily.flow)) for daily in self.daily]

    def batches(self) -> Iterator[Breakpoints]:
        """Return the breakpoints or interval means in the units asked for, a batch at a time."""
        return (batch._replace(flow=self._written(batch.flow)) for batch in self.points or ())

    def _written(self, flow_cfs: Floats) -> Floats:
        return self.units.value("cfs", flow_cfs) + 0.0  # which turns -0.0 into 0.0


def at_whole_seconds(time: Ints) -> tuple[Ints, Ints]:
    """Return the times, and the rows to keep, of breakpoints in a format that holds one value a second.

    The flow before a step is moved a second earlier. The last is too, since a later export may start at its time.
    """
    second = (time + 500) // 1000
    second -= np.append(second[1:] == second[:-1], True)
    rows = len(second) - 1 - np.unique(second[::-1], return_index=True)[1]
    return 1000 * second[rows], rows


def ending_of(format_name: FormatName) -> str:
    return {"dbhydro": ".csv", "fews": ".xml"}.get(format_name, f".{format_name}")


def format_of(path: Path | None, asked: FormatName | None, suits_dbhydro: bool) -> FormatName:
    """Return the format that was asked for, or else the format that the path's extension names.

    A `.csv` path, or no path, gives DBHYDRO's layout if `suits_dbhydro` is true, and otherwise plain CSV.
    """
    by_ending: dict[str, FormatName] = {ending_of(name): name for name in _FORMATS if name != "dbhydro"}
    if suits_dbhydro:
        by_ending[".csv"] = "dbhydro"
    chosen = asked or by_ending.get(path.suffix.lower() if path else ".csv")
    if chosen is None:
        raise InputError(f"The ending of {path} names no format. Give {mention('format')}: {', '.join(_FORMATS)}.")
    if chosen == "dbhydro" and not suits_dbhydro:
        raise InputError(f"A DBHYDRO file holds daily or breakpoint flows, in cfs. Give {mention(format='csv')}.")
    return chosen


def write_export(
    exports: Sequence[Export],
    target: Path | BinaryIO,
    format_name: FormatName,
    options: Mapping[str, Any] | None = None,
) -> None:
    """Write flows in a format. Its writer is given each of the options that it declares as a keyword parameter."""
    write: Callable[..., None] = import_module(f"pumpflow.formats.writers.{format_name}").write
    offered = {**(options or {}), "existing": target if isinstance(target, Path) else None}
    taken = {name: offered[name] for name in write.__kwdefaults__ or () if name in offered}
    if isinstance(target, Path):
        with replacing(target) as temporary, temporary.open("wb") as file:
            write(exports, file, **taken)
    else:
        write(exports, target, **taken)
