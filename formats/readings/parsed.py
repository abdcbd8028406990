"""Readings that have been parsed, but whose times are still as written."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from pumpflow.formats.times.written import Times
from pumpflow.plumbing.arrow import to_arrow
from pumpflow.schemas.arrays import Bools, Bytes, Floats, Ints
from pumpflow.schemas.readings import READINGS


@dataclass
class ParsedReadings:
    times: Times
    values: Floats
    status: Bytes
    codes: pa.Array
    qualities: pa.Array
    lines: Ints
    present: Bools  # an empty cell of a wide table is no reading, but its time helps to follow the clock

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, rows: slice | Ints) -> "ParsedReadings":
        def pick(texts: pa.Array) -> pa.Array:
            return texts[rows] if isinstance(rows, slice) else texts.take(to_arrow(rows))

        return ParsedReadings(
            *(self.times[rows], self.values[rows], self.status[rows]),
            *(pick(self.codes), pick(self.qualities)),
            *(self.lines[rows], self.present[rows]),
        )

    def __add__(self, later: "ParsedReadings") -> "ParsedReadings":
        return ParsedReadings(
            self.times + later.times,
            np.concatenate([self.values, later.values]),
            np.concatenate([self.status, later.status]),
            pa.concat_arrays([self.codes, later.codes]),
            pa.concat_arrays([self.qualities, later.qualities]),
            np.concatenate([self.lines, later.lines]),
            np.concatenate([self.present, later.present]),
        )

    def to_table(self, ms: Ints, more_status: Bytes | int = 0) -> pa.Table:
        columns = [to_arrow(ms, pa.timestamp("ms")), to_arrow(self.values), to_arrow(self.status | more_status)]
        table = pa.Table.from_arrays([*columns, self.codes, self.qualities], schema=READINGS)
        return table if self.present.all() else table.filter(to_arrow(self.present))
