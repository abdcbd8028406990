"""The `dss` format: a record for each series, as /PUMPFLOW/STATION/FLOW//1Day/SET/."""

import shutil
import tempfile
from collections.abc import Collection, Iterator, Sequence
from itertools import groupby
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np

from pumpflow.formats import dss
from pumpflow.formats.writers.export import Export, at_whole_seconds
from pumpflow.plumbing.clock import DAY_MS, HOUR_MS
from pumpflow.plumbing.files import checksum_ending
from pumpflow.plumbing.mentions import mention
from pumpflow.schemas.arrays import Floats, Ints
from pumpflow.schemas.errors import InputError, PumpflowError
from pumpflow.schemas.station import ARCHIVE, Station

_UNITS = {"us": "CFS", "si": "CMS", "mgd": "MGD"}
_STEPS = (1, 2, 3, 4, 5, 6, 10, 15, 20, 30)
_INTERVALS = {
    **{1000 * n: f"{n}Second" for n in _STEPS},
    **{60_000 * n: f"{n}Minute" for n in (*_STEPS, 12)},
    **{HOUR_MS * n: f"{n}Hour" for n in (1, 2, 3, 4, 6, 8, 12)},
    DAY_MS: "1Day",
}


class _Record(NamedTuple):
    unit: str | None
    time: Ints  # for a mean, the end of its interval
    flow: Floats
    interval_ms: int | None


def write(
    exports: Sequence[Export],
    file: BinaryIO,
    *,
    existing: Path | None = None,
    fleet: Collection[Station] = (),
    groups: Collection[str] = (),
) -> None:
    """Write flows as a HEC-DSS file, merged into a copy of the `existing` file if there is one.

    The existing file's other series and other dates are kept. `fleet` and `groups` are all the stations and groups that
    might be exported to the file, and are used to keep pathnames unique.
    """
    units = _UNITS[exports[0].units.name]
    records = (
        dss.Record(
            _pathname(export, record, fleet, groups),
            record.time,
            np.nan_to_num(record.flow, nan=dss.MISSING),
            units,
            "PER-AVER" if record.interval_ms else "INST-VAL",
        )
        for export in exports
        for record in _records(export)
    )
    with tempfile.TemporaryDirectory() as folder:  # the library wants its own ending, and a plain path
        (copy := Path(folder, "flows.dss")).touch()
        if existing and existing.is_file():
            shutil.copyfile(existing, copy)
        with copy.open("rb") as start:
            if start.read(len(dss.START)) not in (b"", dss.START):
                raise InputError(f"{existing} is not a HEC-DSS file, so nothing can be added to it. Name another file.")
        for pathname, was, is_stored in dss.store(copy, str(existing), records):
            if was not in (None, units):
                raise InputError(
                    f"{existing} has {pathname} in {was}, and these flows are in {units}. "
                    f"Give the same {mention('units')}, or name another file."
                )
            if not is_stored:
                raise PumpflowError(f"The library hecdss could not write {pathname}. Try another format.")
        with copy.open("rb") as written:
            shutil.copyfileobj(written, file)


def _records(export: Export) -> Iterator[_Record]:
    if export.points is None:
        yield from (_means(daily.unit, daily.day * DAY_MS, daily.flow, DAY_MS) for daily in export.days() if len(daily))
        return
    if export.interval_ms and export.interval_ms not in _INTERVALS:
        names = "1, 2, 3, 4, 5, 6, 10, 15, 20 or 30 seconds or minutes, 12min, or hours"
        raise InputError(f"HEC-DSS has no such interval. Give {mention('interval')} as {names}.")
    for unit, group in groupby(export.batches(), key=lambda batch: batch.unit):
        batches = list(group)
        time, flow = np.concatenate([one.time for one in batches]), np.concatenate([one.flow for one in batches])
        yield (_means(unit, time, flow, export.interval_ms) if export.interval_ms else _instants(unit, time, flow))


def _means(unit: str | None, start: Ints, flow: Floats, interval_ms: int) -> _Record:
    """Return a regular-interval DSS record of mean flows. Gaps between the given intervals are filled as missing."""
    ends = np.arange(start[0], start[-1] + 1, interval_ms) + interval_ms
    values = np.full(len(ends), np.nan)
    values[(start - start[0]) // interval_ms] = flow
    return _Record(unit, ends, values, interval_ms)


def _instants(unit: str | None, time: Ints, flow: Floats) -> _Record:
    time, rows = at_whole_seconds(time)
    return _Record(unit, time, flow[rows], None)


def _pathname(export: Export, record: _Record, fleet: Collection[Station], groups: Collection[str]) -> str:
    """Return a series' DSS pathname, which is unique in the workspace whichever series are exported together."""
    station, rating_set, unit = export.daily[0].station, export.daily[0].rating_set, record.unit
    own = next((one for one in fleet if one.name == station), None)
    places: list[tuple[str, str | None]] = [(name, None) for name in (*groups, *(one.name for one in fleet))]
    if unit is not None:  # a unit gives way to a station
        places += [(one.name, each.name) for one in fleet for each in one.units]
        places += [(station, daily.unit) for daily in export.daily]
    b_part = _location(station, unit)
    rivals = {place for place in places if place != (station, unit) and _location(*place).upper() == b_part.upper()}
    if namesake := next((other for name, other in rivals if name == station), None):
        raise InputError(f"{station}: HEC-DSS cannot tell unit {unit} from unit {namesake}. Rename one of them.")
    e_part = _INTERVALS[record.interval_ms] if record.interval_ms else "IR-Month"
    f_part, sets = _part(rating_set), (ARCHIVE, *(own.sets if own else ()))
    if rating_set != ARCHIVE and any(name != rating_set and _part(name).upper() == f_part.upper() for name in sets):
        f_part += checksum_ending(rating_set)
    return f"/PUMPFLOW/{b_part}{checksum_ending(station) * bool(rivals)}/FLOW//{e_part}/{f_part}/"


def _location(station: str, unit: str | None) -> str:
    return _part(station if unit is None else f"{station}_{unit}")


def _part(name: str) -> str:
    """Spell a name as a part of a pathname, which holds only ASCII, and no slash."""
    return name.replace("/", "_").encode("ascii", "backslashreplace").decode()
