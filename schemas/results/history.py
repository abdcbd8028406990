"""The results of `history`, `reload`, `approve` and `revert`."""

from dataclasses import field
from datetime import date
from pathlib import Path

from pumpflow.schemas.correction import CorrectionEntry
from pumpflow.schemas.finding import AttentionItem
from pumpflow.schemas.readings import Counts
from pumpflow.schemas.result import Result

# Why a reload leaves a day alone.
SKIP_REASONS = {
    "missing": "that cannot be recomputed",
    "unloaded": "with flow in the archive but no speed reading",
    "not_pumped": "with flow in the archive while every pump stands still (see --include-not-pumped)",
    "flagged": "flagged provisional or long_hold (see --include-flagged)",
    "estimated": "that the archive marks as estimated (see --include-estimated)",
}


class SeriesEntry(Counts):
    id: str  # the id of the series
    first: str  # the time of its first reading in the file
    last: str  # the time of its last reading in the file
    datums: list[str]  # the datums of its readings in the file
    unit: str | None  # its unit of measure, after conversion


class LoadEntry(Result):
    load: int  # the id of the load, which each of its readings keeps
    file: str  # the file's whole path
    checksum: str  # the xxh3 checksum of the file's bytes
    replace: bool  # whether `--replace` was given
    keep: bool  # whether `--keep` was given
    attention: list[str]  # its warnings that needed a person
    series: list[SeriesEntry]  # the series that the file held


class ReloadEntry(Result):
    station: str  # the station's name at the time
    rating_set: str  # the set that was published
    reason: str  # the reason that was given
    verdict: str  # the verdict at the time
    volume_change_pct: float | None  # the change on which that verdict rested
    forced: bool  # whether it needed `--force`
    method_version: int  # the version of the method that computed its flows
    station_file: str  # the whole text of the station file at the time
    days: int  # the number of days published
    from_: date  # the first day published
    to: date  # the last day published
    differing_days: list[date] = field(default_factory=list)  # the days that a download has since changed


class ApprovalEntry(Result):
    station: str  # the station's name at the time
    rating_set: str  # the set that was in use
    reason: str  # the reason that was given
    forced: bool  # whether it holds days that needed `--force`
    method_version: int  # the version of the method that computed its flows
    days: int  # the number of days approved
    from_: date  # the first day approved
    to: date  # the last day approved


class LossEntry(Result):
    revisions: list[int]  # the revisions that were given up
    reason: str  # the reason that was given


class HistoryEntry(Result):
    revision: int  # the revision's number
    kind: str  # `load`, `correction`, `reload`, `approval`, `config`, `acknowledgement`, `revert` or `loss`
    time: str  # when it was made, in UTC
    user: str  # the account that made it
    version: str  # the version of pumpflow that made it
    summary: str  # what it did, in one line
    status: str | None = None  # `reverted`; or for a reload `pending`, `confirmed`, `differing` or `superseded`
    reverted_by: int | None = None  # the revision that undid it
    reverts: int | None = None  # the revision that it undid
    loads: list[LoadEntry] = field(default_factory=list)  # the files that it loaded
    reload: ReloadEntry | None = None  # what it published, if it is a reload
    loss: LossEntry | None = None  # what it gave up, if it is a loss
    reason: str | None = None  # the reason that was given, if any
    corrections: list[CorrectionEntry] = field(default_factory=list)  # the corrections that it made
    approval: ApprovalEntry | None = None  # what it froze, if it is an approval
    acknowledged: list[AttentionItem] = field(default_factory=list)  # the items that it took off the list
    config_changed: list[str] = field(default_factory=list)  # the config files that differ from the revision before


class Reloaded(Result):
    station: str  # the station's name
    rating_set: str  # the set that was published
    revision: int  # the revision that holds the reload
    repeated: bool  # whether the same reload was already stored, so that only its file was written
    verdict: str  # the verdict of the impact analysis
    volume_change_pct: float | None  # the change on which that verdict rests
    days: int  # the number of days published
    from_: date  # the first day published
    to: date  # the last day published
    skipped: dict[str, list[date]]  # the days left, as `missing`, `unloaded`, `not_pumped`, `flagged` or `estimated`
    file: Path  # the file for DBHYDRO
    config_change: list[str]  # the edits to the station file that make new days use this set too


class Approved(Result):
    station: str  # the station's name
    rating_set: str  # the set in use, whose flows were frozen
    revision: int  # the revision that holds the approval
    repeated: bool  # whether the same approval was already stored, so that no revision was made
    days: int  # the number of days approved
    from_: date  # the first day approved
    to: date  # the last day approved
    volume_acft: float | None  # the volume of those of them that have a flow
    skipped: dict[str, list[date]]  # those left: `outside_record`, `approved`, `missing`, `provisional`, `unfinished`
    forced: dict[str, list[date]]  # the days that only `--force` approved, under the last three of those reasons
    replaced: list[date]  # the days whose approved values `--force` replaced with others


class Reverted(Result):
    revision: int | None  # the new revision, or null if all that it would bring back stands already
    reverts: int  # the revision that it undid
    repeated: list[CorrectionEntry] = field(default_factory=list)  # its corrections that another revision also made
