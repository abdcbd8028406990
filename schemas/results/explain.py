"""The result of `explain`. A number that is unknown is NaN here, and null in the JSON."""

from dataclasses import dataclass
from datetime import date, datetime

from pumpflow.schemas.rating import Rating
from pumpflow.schemas.results.result import Result

RUNNING = "running"
Ends = tuple[float, float]  # at a segment's start and end


@dataclass(frozen=True)
class Segment(Result):
    start: datetime  # on the workspace's clock
    end: datetime  # on the workspace's clock
    state: str  # `running`, `stopped`, or why the flow is zero or unknown
    speed: float  # as read
    headwater_ft: Ends  # at the start and the end, in the station's datum
    tailwater_ft: Ends  # likewise
    head_ft: Ends  # the static head
    flow_cfs: Ends  # the rated flow
    share_cfs: float  # its part of the unit's daily mean
    flags: list[str]  # those that it raised


@dataclass(frozen=True)
class UnitDay(Result):
    name: str  # the unit's
    mean_cfs: float  # over its known time
    coverage: float  # the share of the day that is known
    run_hours: float  # how long it turned
    runs: list[tuple[datetime, datetime]]  # the start and end of each
    ratings: list[Rating]  # those in force, with the keys of the station file
    segments: list[Segment]  # every one


@dataclass(frozen=True)
class Reading(Result):
    role: str  # `headwater`, `tailwater`, `speed` or `status`
    series: str  # its id
    time: datetime  # on the workspace's clock
    value: float  # in its own datum
    datum: str | None  # as loaded
    code: str | None  # as loaded
    quality: str | None  # as loaded
    load: int  # the load that it came from


@dataclass(frozen=True)
class SourceFile(Result):
    load: int  # its id
    revision: int  # the one that holds it
    file: str  # its whole path
    checksum: str  # xxh3, of the file's bytes
    user: str  # who loaded it
    time: str  # and when, in UTC
    series: list[str]  # those of its series that the day uses


@dataclass(frozen=True)
class ArchivedDay(Result):
    flow_cfs: float  # in the archive of record
    qualifier: str  # its code


@dataclass(frozen=True)
class ReloadedDay(Result):
    revision: int  # the reload
    time: str  # in UTC
    user: str  # who made it
    reason: str  # as given
    rating_set: str  # the set that was published
    published_cfs: float  # the flow that it published
    published_qualifier: str  # and its code
    previous_cfs: float  # the archive before it
    previous_qualifier: str  # and its code
    recomputed_cfs: float  # today's flow, with the set that was published
    difference_cfs: float  # that less the published flow


@dataclass(frozen=True)
class Explanation(Result):
    station: str  # its name
    date: date  # the day
    rating_set: str  # the set applied
    revision: int  # the one that was read
    flow_cfs: float  # the daily mean
    qualifier: str  # `M`, `E`, `P` or blank
    coverage: float  # the least share of the day that is known for any unit
    flags: list[str]  # the day's
    reasons: list[str]  # for the qualifier and each flag
    archive: ArchivedDay | None  # if the archive has the day
    reload: ReloadedDay | None  # if the day was reloaded
    units: list[UnitDay]  # each unit's day
    sources: list[SourceFile]  # the files that the readings came from
    readings: list[Reading]  # the day's, and the nearest on either side
