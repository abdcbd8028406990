"""Buffering a file's readings by series, and returning them in time order. Large files spill to disk."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pyarrow as pa

from pumpflow.plumbing.arrow import as_numpy, to_arrow
from pumpflow.plumbing.clock import ALWAYS, FOREVER
from pumpflow.plumbing.files import temporary_name
from pumpflow.plumbing.mentions import mention
from pumpflow.schemas import status
from pumpflow.schemas.arrays import Bytes, Ints
from pumpflow.schemas.errors import InputError
from pumpflow.schemas.readings import Batch, SeriesInfo
from pumpflow.store.series.parts import readings_of, with_status

MEMORY_BYTES = 128 << 20
SAMPLE_ROWS = 1024
FLOW_BREAKPOINTS = "cfs", "BK"  # the unit and frequency of a series that can have steps


def in_time_order(table: pa.Table) -> tuple[pa.Table, Ints]:
    """Return a table's rows sorted by time, and their times. Rows at one time keep their order."""
    time = as_numpy(table["time"])
    if (time[1:] < time[:-1]).any():
        order = time.argsort(kind="stable")
        return table.take(to_arrow(order)), time[order]
    return table, time


def with_steps_apart(table: pa.Table, own: SeriesInfo, stored: SeriesInfo) -> pa.Table:
    """Move the first side of each step in a flow back by a millisecond, because the store has one row at a time.

    A step is adjacent rows at one time, in a flow that this file or an earlier load declares to be of breakpoints.
    An approved row beside an unapproved one is its revision, and no step.
    """
    if (own.unit or stored.unit, own.frequency or stored.frequency) != FLOW_BREAKPOINTS:
        return table
    readings = readings_of(table)
    moved, order = readings.time.copy(), np.arange(len(table))
    if np.diff(moved).all():
        return table
    if moved[0] > moved[-1]:  # Sorting it newest first may have swapped each step's rows, which would make it zigzag.
        orders = order[::-1], moved.argsort(kind="stable")
        order = min(orders, key=lambda rows: float(np.nansum(np.abs(np.diff(readings.value[rows])))))
    time, _, bits = readings.part(order)
    edges = np.diff(np.concatenate([[0], time[1:] == time[:-1], [0]]))
    first, last = np.flatnonzero(edges > 0), np.flatnonzero(edges < 0)
    moved[order[first[(bits[first] ^ bits[last]) & status.APPROVED == 0]]] -= 1
    return table.set_column(0, table.field(0), to_arrow(moved, pa.timestamp("ms")))


@dataclass
class Run:
    """Some rows of a series in time order, held in memory or in an Arrow file."""

    rows: pa.Table | Path
    samples: Ints  # the time of every SAMPLE_ROWS-th row
    last: int

    def between(self, start: int, stop: int) -> pa.Table:
        table = self.rows
        if isinstance(table, Path):
            # Mapped afresh each time, so that only the pages of this slice count as memory in use.
            with pa.memory_map(str(table)) as mapped:
                table = pa.ipc.open_file(mapped).read_all()
        low, high = (int(row) for row in self.samples.searchsorted([start, stop]))
        low = max(low - 1, 0)
        near = table.slice(low * SAMPLE_ROWS, (high - low) * SAMPLE_ROWS)
        first, last = map(int, as_numpy(near["time"]).searchsorted([start, stop]))
        return near.slice(first, last - first)


@dataclass
class Incoming:
    """The readings that one file has for one series."""

    file: str
    info: SeriesInfo
    stored: SeriesInfo  # what earlier loads declared
    runs: list[Run] = field(default_factory=list)
    waiting: list[pa.Table] = field(default_factory=list)
    approved: tuple[int, int] = (FOREVER, ALWAYS)  # the first and last approved reading
    statuses: int = 0
    values: int = 0  # how many of its readings are not missing
    without_datum: int = 0  # how many of its values have no datum
    datum_bits: int = 0  # the datum that those take

    @property
    def first(self) -> int:
        return min(int(run.samples[0]) for run in self.runs)

    @property
    def last(self) -> int:
        return max(run.last for run in self.runs)

    def between(self, start: int, stop: int) -> list[pa.Table]:
        """Return the rows in [start, stop) as a list of tables. Rows with the same time stay in the file's order."""
        tables = [run.between(start, stop) for run in self.runs if run.samples[0] < stop and run.last >= start]
        return [self._with_datum(table) for table in tables] if self.datum_bits else tables

    def take_datum(self, datum: str) -> None:
        """Set the vertical datum to assume for the readings that have no datum."""
        self.datum_bits = status.bits_of(datum)
        self.statuses |= self.datum_bits
        if datum not in status.DATUM_BITS:
            self.info = replace(self.info, datum=datum)

    def _with_datum(self, table: pa.Table) -> pa.Table:
        bits = as_numpy(table["status"])
        return with_status(table, bits | (bits & status.ANY_DATUM == 0) * np.uint8(self.datum_bits))

    def close_run(self, folder: Path | None) -> None:
        """Sort the buffered rows into a new run. If `folder` is given, spill the run to a file there."""
        if not self.waiting:
            return
        table, time = in_time_order(with_steps_apart(pa.concat_tables(self.waiting), self.info, self.stored))
        self.waiting.clear()
        self._note(time, as_numpy(table["status"]))
        run = Run(table, time[::SAMPLE_ROWS].copy(), int(time[-1]))
        if folder:
            run.rows = folder / temporary_name()
            with pa.OSFile(str(run.rows), "wb") as file, pa.ipc.new_file(file, table.schema) as writer:
                writer.write_table(table)
        self.runs.append(run)

    def _note(self, time: Ints, bits: Bytes) -> None:
        seen = int(np.bitwise_or.reduce(bits))
        self.statuses |= seen
        self.values += int(np.count_nonzero(bits & status.MISSING == 0))
        self.without_datum += int(np.count_nonzero(bits & (status.ANY_DATUM | status.MISSING) == 0))
        if seen & status.APPROVED:
            approved = bits & status.APPROVED != 0
            first, last = int(time[approved.argmax()]), int(time[::-1][approved[::-1].argmax()])
            self.approved = min(self.approved[0], first), max(self.approved[1], last)


class Intake:
    """A buffer that groups a file's readings by series as the file is parsed."""

    def __init__(self, folder: Path, file: str, stored: Callable[[str], SeriesInfo] = SeriesInfo) -> None:
        self._folder, self._file, self._stored = folder, file, stored
        self._series: dict[str, Incoming] = {}
        self._bytes = 0

    def add(self, batch: Batch) -> None:
        if not len(batch.rows):
            return
        key = batch.series.id
        incoming = self._series.setdefault(key, Incoming(self._file, batch.series, self._stored(key)))
        incoming.info = combined(incoming.info, batch.series, self._file)
        incoming.waiting.append(batch.rows)
        self._bytes += batch.rows.nbytes
        if self._bytes > MEMORY_BYTES:
            for held in self._series.values():
                held.close_run(self._folder)
            self._bytes = 0

    def __len__(self) -> int:
        return len(self._series)

    def __iter__(self) -> Iterator[Incoming]:
        """Yield the buffered readings of each series once.

        Advancing the iterator discards the previous series' readings.
        """
        for series_id in list(self._series):
            incoming = self._series.pop(series_id)
            incoming.close_run(None)
            yield incoming
            for run in incoming.runs:
                if isinstance(run.rows, Path):
                    run.rows.unlink()


def combined(old: SeriesInfo, new: SeriesInfo, file: str) -> SeriesInfo:
    """Return two sets of metadata for a series, merged. Raise InputError if they conflict, as in unit or site."""
    declared = {}
    for what in ("unit", "frequency", "statistic", "datum"):
        was, now = getattr(old, what), getattr(new, what)
        declared[what] = now or was
        if was and now and was != now:
            raise InputError(
                f"{file}: series {old.id} has {what} {now} here, but was {was} before, so they cannot be one series. "
                "Give this one another name, or revert the earlier load."
                + " A dated list can join the two."
                * (what == "frequency")
            )
    if old.site and new.site and old.site.casefold() != new.site.casefold():
        raise InputError(
            f'{file}: series {old.id} is from "{new.site}" here, but was from "{old.site}" before, so two gauges '
            f"would merge.\nGive each file's series a name of its own, like {mention(columns={old.id: 'S13_H'})}. "
            f"If they are one gauge, give {mention(columns={old.id: old.id})} this once, "
            "and the like for each other series."
        )
    names, codes = tuple(dict.fromkeys((*old.names, *new.names))), tuple(dict((*old.codes, *new.codes)).items())
    site, includes = old.site if new.site is None else new.site, tuple(dict((*old.includes, *new.includes)).items())
    return replace(old, names=names, site=site, codes=codes, includes=includes, **declared)
