"""The `fews` format: Delft-FEWS PI XML, with a series for each station or unit."""

import re
from collections.abc import Iterator, Sequence
from html import escape
from itertools import groupby
from typing import BinaryIO

import numpy as np
import pyarrow as pa

from pumpflow.engine.daily import qualifiers
from pumpflow.formats.writers.export import Export, at_whole_seconds
from pumpflow.formats.writers.text import spelled, write_points
from pumpflow.plumbing.arrow import to_arrow
from pumpflow.plumbing.clock import DAY_MS, to_iso
from pumpflow.schemas.arrays import Ints, Texts
from pumpflow.schemas.segments import Breakpoints

_UNITS = {"us": "cfs", "si": "m3/s", "mgd": "mgd"}
_FLAGS = {"P": 3, "E": 5, "M": 9}  # original but doubtful, filled in and doubtful, missing
_NOT_IN_XML = re.compile("[\0-\x1f\ud800-\udfff\ufffe\uffff]")


def write(exports: Sequence[Export], file: BinaryIO, *, utc_offset_hours: float = 0.0) -> None:
    file.write(
        '<?xml version="1.0" encoding="UTF-8"?>\n<TimeSeries xmlns="http://www.wldelft.nl/fews/PI" version="1.2">\n'
        f"  <timeZone>{float(utc_offset_hours)}</timeZone>\n".encode()
    )
    for export in exports:
        step_ms = DAY_MS if export.points is None else export.interval_ms
        for events in _series_of(export):
            file.write(_header(events, step_ms, _UNITS[export.units.name]).encode())
            write_points(file, [events], _line_pieces)
            file.write(b"  </series>\n")
    file.write(b"</TimeSeries>\n")


def _series_of(export: Export) -> Iterator[Breakpoints]:
    """Yield each series whole, with FEWS's flags in place of ours, and with a mean at the end of its period."""
    if export.points is None:
        for daily in filter(len, export.days()):
            ends = (daily.day + 1) * DAY_MS
            yield Breakpoints(daily.station, daily.rating_set, daily.unit, ends, daily.flow, _flags(daily.qualifier))
        return
    for _, group in groupby((batch for batch in export.batches() if len(batch.time)), key=lambda batch: batch.unit):
        batches = list(group)
        time, flow, bits = map(np.concatenate, zip(*((one.time, one.flow, one.flags) for one in batches), strict=True))
        time, rows = (time + export.interval_ms, slice(None)) if export.interval_ms else at_whole_seconds(time)
        flags = _flags(qualifiers(np.isnan(flow[rows]), bits[rows]))
        yield batches[0]._replace(time=time, flow=flow[rows], flags=flags, coverage=None)


def _flags(qualifier: Texts) -> Ints:
    return np.select([qualifier == code for code in _FLAGS], list(_FLAGS.values()), 0)


def _text(name: str) -> str:
    return escape(_NOT_IN_XML.sub("\ufffd", name), quote=False)


def _clock(ms: int) -> str:
    return f"{ms // 3_600_000:02}:{ms // 60_000 % 60:02}:{ms // 1000 % 60:02}"


def _stamp(ms: int) -> str:
    return f'date="{to_iso(ms)[:10]}" time="{_clock(ms % DAY_MS)}"'


def _header(events: Breakpoints, step_ms: int | None, units: str) -> str:
    location = _text(events.station if events.unit is None else f"{events.station}_{events.unit}")
    step = f'unit="second" multiplier="{step_ms // 1000}"' if step_ms else 'unit="nonequidistant"'
    return f"""\
  <series>
    <header>
      <type>{"mean" if step_ms else "instantaneous"}</type>
      <locationId>{location}</locationId>
      <parameterId>FLOW</parameterId>
      <timeStep {step}/>
      <startDate {_stamp(int(events.time[0]))}/>
      <endDate {_stamp(int(events.time[-1]))}/>
      <missVal>NaN</missVal>
      <longName>{location}, set {_text(events.rating_set)}</longName>
      <units>{units}</units>
      <sourceSystem>pumpflow</sourceSystem>
    </header>
"""


def _line_pieces(events: Breakpoints) -> list[pa.Array | str]:
    is_missing = np.isnan(events.flow)
    return [
        spelled(events.time // DAY_MS, lambda day: f'    <event date="{to_iso(day * DAY_MS)[:10]}" time="'),
        spelled(events.time % DAY_MS, lambda ms: f'{_clock(ms)}" value="'),
        to_arrow(events.flow, known=~is_missing).cast(pa.string()),
        spelled(2 * events.flags + is_missing, lambda state: f'{"NaN" * (state % 2)}" flag="{state // 2}"/>\n'),
    ]
