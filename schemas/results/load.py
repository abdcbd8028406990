"""The results of `load` and `series`."""

from dataclasses import dataclass, field, fields

from pumpflow.schemas.results.result import Result


@dataclass(frozen=True)
class Counts(Result):
    """What a file's readings of one series did to the stored ones."""

    new: int  # readings that were not stored
    changed: int  # readings that differ from the stored ones
    unchanged: int  # readings that equal them
    missing: int  # among all of the file's readings
    outranked: int  # provisional readings that met approved ones
    doubtful: int  # new provisional readings between approved ones
    removed: int  # stored readings within the span that the file lacks, and that went
    kept: int  # those that stayed
    conflicts: int  # times at which the file had two values
    # This and the next two are null for a load made under format 1, which did not count them.
    over_approved: int | None  # readings that are not approved, and replaced approved ones
    amid_approved: int | None  # new readings of no known quality between approved ones
    without_datum: int | None  # new or changed readings with no datum, in a series that has one


COUNTS = tuple(count.name for count in fields(Counts))


@dataclass(frozen=True)
class SeriesReport(Counts):
    id: str  # the series' DBKEY, else its name
    first: str  # the time of its first reading in the file
    last: str  # and of its last
    sentinels: int  # missing readings that were a value such as −999
    other_codes: dict[str, int]  # readings with a code other than `M`, `N`, `E` or `P`, by code


@dataclass(frozen=True)
class FileReport(Result):
    file: str  # as it was named, or `DataFrame`
    format: str | None = None  # the layout that it was read as
    series: list[SeriesReport] = field(default_factory=list)  # what it held
    warnings: list[str] = field(default_factory=list)  # all about this file
    error: str | None = None  # why nothing of it was stored
    attention: list[str] = field(default_factory=list)  # the warnings that need a person


@dataclass(frozen=True)
class LoadReport(Result):
    revision: int | None  # null if nothing was stored
    dry_run: bool  # whether it was only a trial
    files: list[FileReport]  # in the order in which they were read


@dataclass(frozen=True)
class SeriesSummary(Result):
    id: str  # the DBKEY, else the name
    names: list[str]  # by which a station file can also name it
    readings: int  # the missing ones included
    missing: int  # how many are missing
    first: str  # the time of the first reading
    last: str  # and of the last
    datums: list[str]  # those that its readings were loaded in
    unit: str | None  # after conversion
    frequency: str | None  # as declared
    statistic: str | None  # as declared
    daily: bool  # whether it is taken as daily: as declared, or as its readings show
