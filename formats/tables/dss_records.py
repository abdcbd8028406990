"""The time series of a HEC-DSS file, as tables of times, values and qualities."""

import shutil
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import IO

import numpy as np
import pyarrow as pa

from pumpflow.formats import dss
from pumpflow.formats.tables.grid import Grid, NotATable
from pumpflow.formats.tables.typed_tables import TypedGrid
from pumpflow.plumbing.arrow import text_column, to_arrow
from pumpflow.plumbing.wording import count

_OLD_MISSING = (-901, -902)
# "Quality Flags" in the HEC-DSS Programmers Guide for Java, and hec/quality.py in HEC's hec-python-library.
_QUALITY_BITS = {"Missing": 4, "Rejected": 16, "Questionable": 8}
_REPLACEMENT_METHOD, _INTERPOLATED = 15 << 11, 1 << 11


class DssGrid(TypedGrid):
    def __init__(self, name: str, record: dss.Record) -> None:
        self.record = record
        self.has_value = (record.values > dss.MISSING) & ~np.isin(record.values, _OLD_MISSING)
        flags = record.quality if len(record.quality) else np.zeros(len(record.ms), np.int64)
        marked = [*(flags & bit > 0 for bit in _QUALITY_BITS.values()), flags & _REPLACEMENT_METHOD == _INTERPOLATED]
        words = text_column(["", *_QUALITY_BITS, "Estimated"]).take(to_arrow(np.select(marked, [1, 2, 3, 4])))
        # A regular series is padded with missing values to the ends of its blocks.
        rows = np.flatnonzero((record.values != dss.MISSING) | (not dss.is_regular(record.path)))
        start, end = (int(rows[0]), int(rows[-1]) + 1) if len(rows) else (0, 0)
        values = to_arrow(np.where(self.has_value, record.values, np.nan))
        columns = [column[start:end] for column in (to_arrow(record.ms, pa.timestamp("ms")), values, words)]

        def pieces(size: int) -> Iterator[Sequence[pa.Array]]:
            return ([column[at : at + size] for column in columns] for at in range(0, end - start, size))

        super().__init__(f"{name}, record {record.path}", ["datetime", "value", "quality"], end - start, pieces)


def dss_grids(name: str, data: IO[bytes], notices: list[str]) -> Iterator[Grid]:
    kinds = []
    with tempfile.TemporaryDirectory() as folder:
        with (copy := Path(folder, "readings.dss")).open("wb") as target:
            shutil.copyfileobj(data, target)
        for record in dss.read(copy, name):
            kinds.append(record is not None)
            if record:
                yield DssGrid(name, record)
    if not any(kinds):
        raise NotATable(f"{name}: there are no time series in it.\nCheck that this is the right file.")
    if others := kinds.count(False):
        notices.append(f"{name}: {count(others, 'record')} of another kind than a plain time series, and not read.")
