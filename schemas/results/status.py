"""The results of `status` and `acknowledge`."""

from dataclasses import dataclass, field
from datetime import date, datetime

from pumpflow.schemas.results.result import Result


@dataclass(frozen=True)
class AttentionItem(Result):
    id: str  # what to give `acknowledge`. It changes when the item does
    kind: str  # such as `stale`, `approved_differs`, or the kind of a finding of `check`
    message: str  # what is wrong
    command: str  # the next command to type


@dataclass(frozen=True)
class StationStatus(Result):
    station: str  # the station's name, or `inbox/failed` for the files that are set aside
    last_reading: datetime | None  # the time of its newest reading, on the workspace's clock
    missing_days: int | None  # the days with no flow, among its last 30 whole days
    approved_through: date | None  # its last approved day
    verdict: str | None  # the verdict of `impact`, or null if it has no archive
    attention: list[AttentionItem]  # what needs a person, worst first
    age_hours: float | None = None  # how long ago its newest reading was taken
    acknowledged: list[AttentionItem] = field(default_factory=list)  # the items that were taken off the list


@dataclass(frozen=True)
class Acknowledged(Result):
    revision: int  # the new revision
    items: list[AttentionItem]  # the items that it took off the list
