"""The `dbhydro` format: DBHYDRO's CSV layouts, with every field quoted, CRLF, and a last line of one space."""

import logging
import math
import re
from collections.abc import Iterable, Sequence
from datetime import date
from functools import cache
from typing import BinaryIO

import numpy as np
import pyarrow as pa

from pumpflow.formats.writers.export import Export
from pumpflow.formats.writers.text import inert, quoted, spelled, spelled_states, write_points
from pumpflow.plumbing.clock import DAY_MS, to_date, to_day, to_iso
from pumpflow.plumbing.wording import MONTHS
from pumpflow.schemas.daily import Daily
from pumpflow.schemas.segments import Breakpoints

_METADATA = (
    *("DBKEY", "STATION", "TYPE", "UNITS", "FQ", "STAT", "STRATA", "OPNUM", "RCDR", "AGENCY"),
    *("START", "END", "CNTY", "LAT", "LONG", "SEC", "TWP", "RNG", "ALTERNATE ID"),
)
_SETTABLE = {"STATION", *_METADATA[6:]}
_SYNONYMS = {
    "RECORDER": "RCDR",
    "COUNTY": "CNTY",
    "LATITUDE": "LAT",
    "LONGITUDE": "LONG",
    "LON": "LONG",
    "SECTION": "SEC",
    "TOWNSHIP": "TWP",
    "RANGE": "RNG",
}
_NO_FLOW = np.iinfo(np.int64).min  # stands for a missing flow among whole numbers, which may be negative
_COLUMNS = ("Station", "DBKEY", "Daily Date", "Data Value", "Qualifer", "Revision Date")  # misspelt in DBHYDRO


def write(exports: Sequence[Export], file: BinaryIO, *, decimals: int | None = None) -> None:
    series = {
        (daily.station, daily.unit): _metadata(export, daily, given)
        for export, given in zip(exports, map(_given_metadata, exports), strict=True)
        for daily in export.daily
    }
    # The rows have one field more than the header has names.
    _write_rows(file, [["Time Series Data"], _METADATA, *([*table.values(), ""] for table in series.values())])
    places = 3 if decimals is None else decimals
    if exports[0].points is None:
        _write_rows(file, [_COLUMNS])
        for export in exports:
            for daily in export.days():
                _write_daily(file, daily, series[daily.station, daily.unit], export.revised, places)
    else:
        batches = (batch for export in exports for batch in export.batches())
        write_points(file, batches, lambda points: _line_pieces(points, series[points.station, points.unit], places))
    file.write(b" \r\n")


def _given_metadata(export: Export) -> dict[str, str]:
    """Return the station's metadata keyed by DBHYDRO's field names, and log a warning for a key that has no field."""
    given = {}
    for key, value in export.metadata.items():
        name = re.sub(r"[_\s]+", " ", key.upper())
        if (name := _SYNONYMS.get(name, name)) in _SETTABLE:
            given[name] = inert(value) if isinstance(value, str) else str(value)
        else:
            fields = ", ".join(sorted(_SETTABLE))
            logging.getLogger("pumpflow").warning(f"metadata.{key} is left out. A DBHYDRO file takes {fields}.")
    return given


def _metadata(export: Export, daily: Daily, given: dict[str, str]) -> dict[str, str]:
    """Return the fields of the line that describes one series at the head of the file."""
    is_daily = export.points is None
    fields = dict.fromkeys(_METADATA, "") | {"STATION": inert(daily.station), "TYPE": "FLOW", "UNITS": "cfs"}
    fields |= {"FQ": "DA", "STAT": "MEAN"} if is_daily else {"FQ": "BK", "STAT": "INST"}
    if len(daily):
        fields |= {"START": str(to_date(daily.day[0]).year), "END": str(to_date(daily.day[-1]).year)}
    fields |= {"STRATA": "0"} | given
    # A DBKEY names one series: the station's daily mean.
    if daily.unit is not None:
        fields["STATION"] += f"_{daily.unit}"
    elif is_daily:
        fields["DBKEY"] = inert(export.dbkey or "")
    return fields


@cache  # every station has the same days
def _date(day: int) -> str:
    when = to_date(day)  # strftime would follow the machine's language
    return f"{when.day:02}-{MONTHS[when.month - 1][:3].upper()}-{when.year:04}"


def _value(flow: float, places: int) -> str:
    return "" if math.isnan(flow) else f"{flow:z.{places}f}"


def _write_rows(file: BinaryIO, rows: Iterable[Iterable[str]]) -> None:
    file.write("".join(",".join(map(quoted, row)) + "\r\n" for row in rows).encode())


def _write_daily(file: BinaryIO, daily: Daily, fields: dict[str, str], revised: date, places: int) -> None:
    start = f"{quoted(fields['STATION'])},{quoted(fields['DBKEY'])}"
    usual, approved = _date(to_day(revised)), {day: _date(to_day(seal.date)) for day, seal in daily.seals.items()}
    rows = zip(daily.day.tolist(), daily.flow.tolist(), daily.qualifier.tolist(), strict=True)
    codes = {code: quoted(code) for code in set(daily.qualifier.tolist())}
    lines = (
        f'{start},"{_date(day)}","{_value(flow, places)}",{codes[code]},"{approved.get(day, usual)}"\r\n'
        for day, flow, code in rows
    )
    file.write("".join(lines).encode())


def _line_pieces(points: Breakpoints, fields: dict[str, str], places: int) -> list[pa.Array | str]:
    steps = np.where(np.isnan(points.flow), _NO_FLOW, np.rint(points.flow * 10**places)).astype(np.int64)
    return [
        spelled(points.time // DAY_MS, lambda day: f'"{_date(day)} '),
        spelled(points.time % DAY_MS, lambda ms: to_iso(ms)[11:]),
        f'",{quoted(fields["STATION"])},{quoted(fields["DBKEY"])},"',
        spelled(steps, lambda number: _value(number / 10**places, places) if number != _NO_FLOW else ""),
        spelled_states(points, lambda qualifier, _: f'","{qualifier}",""\r\n'),
    ]
