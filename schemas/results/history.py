"""The results of `history`, `reload` and `revert`."""

from dataclasses import dataclass, field
from datetime import date
from pathlib import Path

from pumpflow.schemas.results.load import Counts
from pumpflow.schemas.results.result import Result

# Why a reload leaves a day alone.
SKIP_REASONS = {
    "missing": "that cannot be recomputed",
    "unloaded": "with flow in the archive but no speed reading",
    "flagged": "flagged provisional or long_hold (see --include-flagged)",
    "estimated": "that the archive marks as estimated (see --include-estimated)",
}


@dataclass(frozen=True)
class SeriesEntry(Counts):
    id: str  # the series
    first: str  # the time of its first reading in the file
    last: str  # and of its last
    datums: list[str]  # those of its readings in the file
    unit: str | None  # after conversion


@dataclass(frozen=True)
class LoadEntry(Result):
    load: int  # its id, which each of its readings keeps
    file: str  # its whole path
    checksum: str  # xxh3, of the file's bytes
    replace: bool  # whether `--replace` was given
    keep: bool  # whether `--keep` was given
    attention: list[str]  # its warnings that needed a person
    series: list[SeriesEntry]  # what it held


@dataclass(frozen=True)
class ReloadEntry(Result):
    station: str  # its name at the time
    rating_set: str  # the set that was published
    reason: str  # as given
    verdict: str  # of the impact analysis at the time
    volume_change_pct: float | None  # on which that verdict rested
    forced: bool  # whether it needed `--force`
    method_version: int  # of the method that computed its flows
    station_file: str  # the whole text of that file
    days: int  # how many were published
    from_: date  # the first
    to: date  # the last
    differing_days: list[date] = field(default_factory=list)  # that a download has since changed to something else


@dataclass(frozen=True)
class LossEntry(Result):
    revisions: list[int]  # those given up
    reason: str  # as given


@dataclass(frozen=True)
class HistoryEntry(Result):
    revision: int  # its number
    kind: str  # `load`, `reload`, `revert` or `loss`
    time: str  # in UTC
    user: str  # the account that made it
    version: str  # of pumpflow
    summary: str  # what it did, in one line
    status: str | None = None  # `reverted`; or for a reload `pending`, `confirmed`, `differing` or `superseded`
    reverted_by: int | None = None  # the revision that undid it
    reverts: int | None = None  # the revision that it undid
    loads: list[LoadEntry] = field(default_factory=list)  # one for each file
    reload: ReloadEntry | None = None  # if it is a reload
    loss: LossEntry | None = None  # if it gave revisions up


@dataclass(frozen=True)
class Reloaded(Result):
    station: str  # its name
    rating_set: str  # the set that was published
    revision: int  # the one that holds the reload
    repeated: bool  # whether this very reload was already stored, so that only its file was written
    verdict: str  # of the impact analysis
    volume_change_pct: float | None  # on which that verdict rests
    days: int  # how many were published
    from_: date  # the first
    to: date  # the last
    skipped: dict[str, list[date]]  # the days left alone, by reason
    file: Path  # the reload file
    config_change: list[str]  # the edits to make, for new days to use this set too


@dataclass(frozen=True)
class Reverted(Result):
    revision: int  # the new revision
    reverts: int  # the one that it undid
