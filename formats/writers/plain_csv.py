"""The `csv` format: ISO dates and full precision."""

import math
from typing import BinaryIO

import pyarrow as pa

from pumpflow.formats.writers.export import Export
from pumpflow.formats.writers.tables import breakpoint_table
from pumpflow.formats.writers.text import flags_text, inert, quoted, write_lines
from pumpflow.schemas.daily import Daily
from pumpflow.schemas.segments import Breakpoints


def write(export: Export, file: BinaryIO) -> None:
    names = "station" if export.daily[0].unit is None else "station,unit"
    if export.breakpoints is None:
        file.write(f"{names},date,flow_cfs,qualifier,coverage,flags,rating_set\n".encode())
        for daily in export.daily:
            _write_daily(file, daily)
    else:
        file.write(f"{names},time,flow_cfs,qualifier,flags,rating_set\n".encode())
        for points in export.breakpoints:
            _write_breakpoints(file, points)


def _field(text: str) -> str:
    return quoted(text) if any(mark in text for mark in ',;"\r\n') else text


def _names(flows: Daily | Breakpoints) -> str:
    return ",".join(_field(inert(name)) for name in (flows.station, flows.unit) if name is not None)


def _number(value: float) -> str:
    return "" if math.isnan(value) else repr(value)


def _write_daily(file: BinaryIO, daily: Daily) -> None:
    # Days are few, and making Arrow text would import pandas, which takes longer than all the rest.
    names, rating_set = _names(daily), _field(inert(daily.rating_set))
    spelling = {bits: flags_text(bits) for bits in set(daily.flags.tolist())}
    columns = daily.day.astype("datetime64[D]"), daily.flow, daily.qualifier, daily.coverage, daily.flags
    lines = (
        f"{names},{day},{_number(flow)},{_field(code)},{_number(coverage)},{spelling[bits]},{rating_set}\n"
        for day, flow, code, coverage, bits in zip(*(column.tolist() for column in columns), strict=True)
    )
    file.write("".join(lines).encode())


def _write_breakpoints(file: BinaryIO, points: Breakpoints) -> None:
    table = breakpoint_table(points)
    time, flow, code, flags = (
        table[name].combine_chunks().cast(pa.string()) for name in ("time", "flow_cfs", "qualifier", "flags")
    )
    write_lines(
        file, f"{_names(points)},", time, ",", flow, ",", code, ",", flags, f",{_field(inert(points.rating_set))}\n"
    )
