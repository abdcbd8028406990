"""The details that the `history` command shows for each kind of revision."""

from dataclasses import field
from datetime import date

from pumpflow.plumbing.wording import count
from pumpflow.schemas.readings import Counts
from pumpflow.schemas.result import Result


class SeriesEntry(Counts):
    """A summary of how loading one file changed one series."""

    id: str  # the id of the series
    first: str  # the time of its first reading in the file
    last: str  # the time of its last reading in the file
    datums: list[str]  # the datums of its readings in the file
    unit: str | None  # its unit of measure, after conversion


class LoadEntry(Result):
    """One file that a revision loaded."""

    load: int  # the id of the load, which each of its readings keeps
    file: str  # the file's whole path
    checksum: str  # the xxh3 checksum of the file's bytes
    replace: bool  # whether it was loaded with `replace`
    keep: bool  # whether it was loaded with `keep`
    attention: list[str]  # its warnings that needed a person
    series: list[SeriesEntry]  # the series that the file held


class ReloadEntry(Result):
    station: str  # the station's name at the time
    rating_set: str  # the set that was published
    reason: str  # the reason that was given
    verdict: str  # the verdict at the time
    volume_change_pct: float | None  # the change on which that verdict rested
    forced: bool  # whether it had to be forced
    method_version: int  # the version of the method that computed its flows
    station_file: str  # the whole text of the station file at the time
    days: int  # the number of days published
    from_: date  # the first day published
    to: date  # the last day published
    differing_days: list[date] = field(default_factory=list)  # the days that a download has since changed
    status: str | None = None  # `pending`, `confirmed`, `differing` or `superseded`, unless it is reverted


class AdoptedEntry(Result):
    """A rating set that was put in use at one station."""

    station: str  # the station's name
    rating_set: str  # the set that was put in use
    verdict: str  # the verdict of its impact analysis
    in_use_from: date | None  # the first day on which it is in use, or null if that is the start of the record
    reloaded_days: int  # the number of days that were published in place of the archive's

    def label(self) -> str:
        start = f" from {self.in_use_from}" if self.in_use_from else ""
        reloaded = f", {count(self.reloaded_days, 'day')} reloaded" * bool(self.reloaded_days)
        return f"{self.station}, set {self.rating_set} in use{start}, verdict {self.verdict}{reloaded}"


class KeptFile(Result):
    """A file of a study, of which the store keeps a copy."""

    file: str  # its whole path at the time
    copy_: str  # the path of its copy, within `data/`


class ApprovalEntry(Result):
    station: str  # the station's name at the time
    rating_set: str  # the set that was in use
    reason: str  # the reason that was given
    forced: bool  # whether it holds days that had to be forced
    method_version: int  # the version of the method that computed its flows
    days: int  # the number of days approved
    from_: date  # the first day approved
    to: date  # the last day approved


class LossEntry(Result):
    revisions: list[int]  # the revisions that were given up
    reason: str  # the reason that was given
