"""The models of readings on their way from a user's file to the store, and of what a load did with them."""

from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from functools import cache
from typing import Any, NamedTuple, Self

import pyarrow as pa

from pumpflow.plumbing.clock import FOREVER, Span
from pumpflow.schemas.codes import Mark
from pumpflow.schemas.reading_options import FileOptions
from pumpflow.schemas.result import Result

FREQUENCIES = {"breakpoint": "BK", "daily": "DA"}
OFFSET_DAYS, LONG_PERIODS = "24H", "LONG"  # the frequencies of days that do not run from midnight, and of longer spans

READINGS = pa.schema(
    [
        pa.field("time", pa.timestamp("ms"), nullable=False),  # on the workspace's clock
        pa.field("value", pa.float64(), nullable=False),  # in ft, cfs or rpm; NaN when missing
        pa.field("status", pa.uint8(), nullable=False),  # see schemas.status
        pa.field("code", pa.string()),  # null when blank
        pa.field("quality", pa.string()),  # null when blank
    ]
)

# For each load that was asked: its id, and the revisions of the corrections that its values already include.
Includes = tuple[tuple[int, tuple[int, ...]], ...]


@dataclass(frozen=True)
class SeriesInfo:
    """The metadata that a file gives for a series, such as its names, unit and frequency."""

    id: str  # the DBKEY, else the name
    names: tuple[str, ...] = ()  # aliases: its station and source names
    unit: str | None = None  # "ft", "cfs" or "rpm" after conversion; any other unit as written
    frequency: str | None = None  # as declared: "DA" for daily values, "BK" for breakpoints
    statistic: str | None = None  # as declared, in DBHYDRO's words: "MEAN", "MAX", "INST" and others
    # Where the file says it was measured, if its name alone could mean any gauge. Empty if the user named it.
    site: str | None = None
    codes: tuple[tuple[str, str], ...] = ()  # what a user or a layout said that its codes mean
    datum: str | None = None  # one other than NGVD29 and NAVD88, which holds for all its readings that are in neither
    includes: Includes = ()

    @classmethod
    def from_json(cls, keys: Mapping[str, Any]) -> "SeriesInfo":
        return cls(**{name: _as_tuples(value) for name, value in keys.items()})

    @classmethod
    def of(cls, holder: object) -> "SeriesInfo":
        """Copy a series' metadata from any object that has the same attributes."""
        return cls(*(getattr(holder, declared.name) for declared in fields(cls)))


def _as_tuples(value: Any) -> Any:
    return tuple(map(_as_tuples, value)) if isinstance(value, list) else value


class Batch(NamedTuple):
    """Some rows of one series, with the schema `READINGS`, in the file's order. Times may repeat or be unsorted."""

    series: SeriesInfo
    rows: pa.Table


@dataclass(frozen=True)
class Origin:
    """Where a fetched file came from, and which of its series and days are wanted."""

    name: str  # for messages and the history
    wanted: Mapping[str, tuple[int, int]]  # the series to take, by id or name, each with its [start, stop)
    known: frozenset[str]  # every series that stations and sources name, any of which a file may lack
    declared: SeriesInfo | None  # what a catalogue says of the file's one series


class ReaderContext(FileOptions):
    """The user's options for reading a file, plus the workspace's settings and series that affect the reading."""

    utc_offset_hours: float = -5.0
    now_ms: int = FOREVER  # on the workspace's clock
    # Ids and names that stations use as archives: their values belong to the dates as written.
    daily_series: frozenset[str] = frozenset()
    # Ids and names that stations use as stages, for a file that does not say what it holds.
    stage_series: frozenset[str] = frozenset()
    stored: Callable[[str], SeriesInfo] = SeriesInfo  # what is declared of a series already, by its id
    origin: Origin | None = None

    def for_file(self, options: FileOptions, stored: Callable[[str], SeriesInfo], origin: Origin | None = None) -> Self:
        """Return a copy of the context with one file's options, and a fresh lookup of the stored series' metadata."""
        return self.over(options).model_copy(update={"stored": cache(stored), "origin": origin})


class FileSeries(NamedTuple):
    """A series as its file has it, before it is renamed or left out."""

    id: str
    names: tuple[str, ...]  # its aliases
    unit: str | None  # as in `SeriesInfo`
    written_unit: str
    factor: float  # from the written unit to that one


@dataclass
class ReadNotes:
    """The notices, counts and progress that a file reader collects for the user while it parses a file."""

    format: str = ""
    notices: list[str] = field(default_factory=list)
    found: dict[str, FileSeries] = field(default_factory=dict)  # by the file's own id, as far as it has been read
    sentinels: Counter[str] = field(default_factory=Counter)  # by series id
    other_codes: dict[str, Mapping[str, int]] = field(default_factory=dict)  # by series id, then code
    marks: dict[str, Counter[Mark]] = field(default_factory=dict)  # by series id, of readings with values
    logged: dict[str, list[Span]] = field(default_factory=dict)  # by series id: what an operator's log speaks for
    fraction_read: float = 0.0  # for progress


class Counts(Result):
    """The counts of new, changed, removed and other readings from loading one series of a file."""

    new: int  # readings that were not yet stored
    changed: int  # readings that differ from the stored ones
    unchanged: int  # readings that equal the stored ones
    missing: int  # missing readings, among all those in the file
    outranked: int  # unapproved readings that were dropped for approved ones, or in a fetch for a file's
    doubtful: int  # a file's new provisional readings in a hole between approved ones
    removed: int  # stored readings that the file lacks within its span, and that were removed
    kept: int  # stored readings that the file lacks within its span, and that were kept
    conflicts: int  # times at which the file had two values
    over_approved: int | None  # unapproved readings that replaced approved ones. Null in a format 1 load
    amid_approved: int | None  # likewise, those of no known quality. Null in a format 1 load
    without_datum: int | None  # values with no datum, which took their series'. Null in a format 1 load


COUNTS = tuple(count.name for count in fields(Counts))
