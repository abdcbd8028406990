"""The results of `load` and `series`."""

from dataclasses import field

from pumpflow.schemas.readings import Counts
from pumpflow.schemas.result import Result


class SeriesReport(Counts):
    id: str  # the series' DBKEY, or its name if it has none
    first: str  # the time of its first reading in the file
    last: str  # the time of its last reading in the file
    sentinels: int  # missing readings that were a value such as −999
    other_codes: dict[str, int]  # readings with a code other than `M`, `N`, `E` or `P`, by code


class FirstRow(Result):
    series: str  # the id of its series
    time: str  # its time, on the workspace's clock
    value: float | None  # its value after conversion, or null if it is missing
    unit: str | None  # the unit of that value
    datum: str | None  # its datum
    status: list[str]  # any of `missing`, `estimated`, `provisional` and `approved`
    code: str | None  # its code
    quality: str | None  # its quality


class FileReport(Result):
    file: str  # the file as it was named, or `DataFrame`
    format: str | None = None  # the layout that it was read as
    series: list[SeriesReport] = field(default_factory=list)  # the series that it held
    warnings: list[str] = field(default_factory=list)  # every warning about this file
    error: str | None = None  # why it was not stored, or why some of its series were not
    attention: list[str] = field(default_factory=list)  # the warnings that need a person
    first_rows: list[FirstRow] = field(default_factory=list)  # in a dry run, each series' first three readings
    held_back: list[str] = field(default_factory=list)  # the series that were not stored, and wait for `corrected`


class LoadReport(Result):
    revision: int | None  # the new revision, or null if nothing was stored
    dry_run: bool  # whether it was only a trial
    files: list[FileReport]  # the files, in the order in which they were read
