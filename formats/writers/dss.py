"""The `dss` format: a record for each series, as /PUMPFLOW/STATION/FLOW//1Day/SET/."""

import shutil
import tempfile
from collections.abc import Iterator, Sequence
from itertools import groupby
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from pumpflow.formats import dss
from pumpflow.formats.writers.export import Export
from pumpflow.plumbing.clock import DAY_MS, HOUR_MS
from pumpflow.plumbing.files import checksum_ending
from pumpflow.schemas.arrays import Floats, Ints
from pumpflow.schemas.errors import InputError, PumpflowError
from pumpflow.schemas.station import ARCHIVE

_UNITS = {"us": "CFS", "si": "CMS", "mgd": "MGD"}
_STEPS = (1, 2, 3, 4, 5, 6, 10, 15, 20, 30)
_INTERVALS = {
    **{1000 * n: f"{n}Second" for n in _STEPS},
    **{60_000 * n: f"{n}Minute" for n in (*_STEPS, 12)},
    **{HOUR_MS * n: f"{n}Hour" for n in (1, 2, 3, 4, 6, 8, 12)},
    DAY_MS: "1Day",
}


class _Record(NamedTuple):
    path: str
    time: Ints  # of a mean, its end
    flow: Floats
    interval_ms: int | None


def write(exports: Sequence[Export], file: BinaryIO) -> None:
    with tempfile.TemporaryDirectory() as folder:
        write_into(exports, None, path := Path(folder, "flows"))
        file.write(path.read_bytes())


def write_into(exports: Sequence[Export], old: Path | None, new: Path) -> None:
    """`new` is `old` with these series laid over it. A model's file holds many others, and other dates of these."""
    hecdss, units = dss.library(), _UNITS[exports[0].units.name]
    with tempfile.TemporaryDirectory() as folder:  # the library wants its own ending, and a plain path
        copy = Path(folder, "flows.dss")
        if old and old.is_file() and old.stat().st_size:
            shutil.copyfile(old, copy)
            with copy.open("rb") as start:
                if start.read(len(dss.START)) != dss.START:
                    raise InputError(f"{old} is not a HEC-DSS file, so nothing can be added to it. Name another file.")
        with dss.opened(copy, str(old)) as file:
            stored = {str(path.path_without_date()).upper() for path in file.get_catalog()}
            for record in (record for export in exports for record in _records(export)):
                if record.path.upper() in stored and (was := file.get(record.path).units) != units:
                    raise InputError(
                        f"{old} has {record.path} in {was}, and these flows are in {units}. "
                        "Give the same --units, or name another file."
                    )
                if file.put(_series(hecdss, record, units)):
                    raise PumpflowError(f"The library hecdss could not write {record.path}. Try another format.")
        shutil.copyfile(copy, new)


def _records(export: Export) -> Iterator[_Record]:
    if export.points is None:
        yield from (
            _means(export, daily.unit, daily.day * DAY_MS, daily.flow, DAY_MS) for daily in export.days() if len(daily)
        )
        return
    if export.interval_ms and export.interval_ms not in _INTERVALS:
        names = "1, 2, 3, 4, 5, 6, 10, 15, 20 or 30 seconds or minutes, 12min, or hours"
        raise InputError(f"HEC-DSS has no such interval. Give --interval as {names}.").settled_by("interval")
    for unit, group in groupby(export.batches(), key=lambda batch: batch.unit):
        batches = list(group)
        time, flow = np.concatenate([one.time for one in batches]), np.concatenate([one.flow for one in batches])
        yield (
            _means(export, unit, time, flow, export.interval_ms)
            if export.interval_ms
            else _instants(export, unit, time, flow)
        )


def _path(export: Export, unit: str | None, interval: str) -> str:
    """Give each series of the workspace a pathname of its own, whichever of them are written together."""
    station, rating_set = export.daily[0].station, export.daily[0].rating_set
    own = next((one for one in export.fleet if one.name == station), None)
    places: list[tuple[str, str | None]] = [
        (name, None) for name in (*export.groups, *(one.name for one in export.fleet))
    ]
    if unit is not None:  # a unit gives way to a station
        places += [(one.name, each.name) for one in export.fleet for each in one.units]
        places += [(station, daily.unit) for daily in export.daily]
    b_part = _place(station, unit)
    rivals = {place for place in places if place != (station, unit) and _place(*place).upper() == b_part.upper()}
    if namesake := next((other for name, other in rivals if name == station), None):
        raise InputError(f"{station}: HEC-DSS cannot tell unit {unit} from unit {namesake}. Rename one of them.")
    f_part, sets = _part(rating_set), (ARCHIVE, *(own.sets if own else ()))
    if rating_set != ARCHIVE and any(name != rating_set and _part(name).upper() == f_part.upper() for name in sets):
        f_part += checksum_ending(rating_set)
    return f"/PUMPFLOW/{b_part}{checksum_ending(station) * bool(rivals)}/FLOW//{interval}/{f_part}/"


def _place(station: str, unit: str | None) -> str:
    return _part(station if unit is None else f"{station}_{unit}")


def _part(name: str) -> str:
    """A part of a pathname holds only ASCII, and no slash. DSS ignores its case."""
    return name.replace("/", "_").encode("ascii", "backslashreplace").decode()


def _means(export: Export, unit: str | None, start: Ints, flow: Floats, interval_ms: int) -> _Record:
    """Days that were not asked for are missing, since a regular series has no holes."""
    ends = np.arange(start[0], start[-1] + 1, interval_ms) + interval_ms
    values = np.full(len(ends), np.nan)
    values[(start - start[0]) // interval_ms] = flow
    return _Record(_path(export, unit, _INTERVALS[interval_ms]), ends, values, interval_ms)


def _instants(export: Export, unit: str | None, time: Ints, flow: Floats) -> _Record:
    """DSS holds one value a second, so the flow before a step is put a second earlier.

    So is the last, since a later export may start there.
    """
    second = (time + 500) // 1000
    second -= np.append(second[1:] == second[:-1], True)
    last = len(second) - 1 - np.unique(second[::-1], return_index=True)[1]
    return _Record(_path(export, unit, "IR-Month"), 1000 * second[last], flow[last], None)


def _series(hecdss: Any, record: _Record, units: str) -> Any:
    values, times = np.nan_to_num(record.flow, nan=dss.MISSING), record.time.astype("datetime64[ms]").tolist()
    if record.interval_ms:
        return hecdss.RegularTimeSeries.create(values, times, units=units, data_type="PER-AVER", path=record.path)
    return hecdss.IrregularTimeSeries.create(values, times, units=units, data_type="INST-VAL", path=record.path)
