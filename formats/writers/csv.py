"""The `csv` format: a row for each day or point, with ISO dates and full precision."""

import math
from collections.abc import Sequence
from typing import BinaryIO

import numpy as np
import pyarrow as pa

from pumpflow.formats.writers.export import Export
from pumpflow.formats.writers.text import flags_text, inert, quoted, spelled, spelled_states, write_points
from pumpflow.plumbing.arrow import to_arrow
from pumpflow.schemas.daily import Daily
from pumpflow.schemas.segments import Breakpoints


def write(exports: Sequence[Export], file: BinaryIO) -> None:
    first = exports[0]
    names, when = (
        "station" if first.daily[0].unit is None else "station,unit",
        "date" if first.points is None else "time",
    )
    coverage = "coverage," * bool(first.points is None or first.interval_ms)
    file.write(f"{names},{when},{first.flow_column},qualifier,{coverage}flags,rating_set\n".encode())
    for export in exports:
        if export.points is None:
            for daily in export.days():
                _write_daily(file, daily)
        else:
            write_points(file, export.batches(), _line_pieces)


def _field(text: str) -> str:
    return quoted(text) if any(mark in text for mark in ',;"\r\n') else text


def _names(flows: Daily | Breakpoints) -> str:
    return ",".join(_field(inert(name)) for name in (flows.station, flows.unit) if name is not None)


def _number(value: float) -> str:
    return "" if math.isnan(value) else repr(value)


def _write_daily(file: BinaryIO, daily: Daily) -> None:
    # Days are few, and making Arrow text would import pandas, which takes longer than all the rest.
    names, rating_sets = _names(daily), daily.rating_sets()
    sets = {name: _field(inert(name)) for name in set(rating_sets)}
    spelling = {bits: flags_text(bits) for bits in set(daily.flags.tolist())}
    columns = daily.day.astype("datetime64[D]"), daily.flow, daily.qualifier, daily.coverage, daily.flags
    lines = (
        f"{names},{day},{_number(flow)},{_field(code)},{_number(coverage)},{spelling[bits]},{sets[name]}\n"
        for day, flow, code, coverage, bits, name in zip(
            *(column.tolist() for column in columns), rating_sets, strict=True
        )
    )
    file.write("".join(lines).encode())


def _line_pieces(points: Breakpoints) -> list[pa.Array | str]:
    time, flow = to_arrow(points.time, pa.timestamp("ms")), to_arrow(points.flow, known=~np.isnan(points.flow))
    rating_set = _field(inert(points.rating_set))
    pieces = [f"{_names(points)},", time.cast(pa.string()), ",", flow.cast(pa.string())]
    if points.coverage is None:
        return [*pieces, spelled_states(points, lambda code, bits: f",{code},{flags_text(bits)},{rating_set}\n")]
    rest = spelled(points.flags, lambda bits: f",{flags_text(bits)},{rating_set}\n")
    return [
        *pieces,
        spelled_states(points, lambda code, _: f",{code},"),
        to_arrow(points.coverage).cast(pa.string()),
        rest,
    ]
