"""The result of `explain`. A number that is unknown is NaN here, and null in the JSON."""

from dataclasses import replace
from datetime import date, datetime
from typing import Self

from pumpflow.plumbing.unit_systems import OutputUnits
from pumpflow.schemas.correction import CorrectionEntry
from pumpflow.schemas.rating import Rating
from pumpflow.schemas.result import Result

RUNNING = "running"
Ends = tuple[float, float]  # at a segment's start and end


class Segment(Result):
    start: datetime  # its start, on the workspace's clock
    end: datetime  # its end
    state: str  # `running`, `stopped`, or why the flow is zero or unknown
    speed: float  # the speed or status that held during it
    headwater_ft: Ends  # the headwater at its start and end, in the station's datum
    tailwater_ft: Ends  # the tailwater at its start and end
    head_ft: Ends  # the static head at its start and end
    flow_cfs: Ends  # the rated flow at its start and end
    share_cfs: float  # its part of the unit's daily mean
    flags: list[str]  # the flags that it raised


class UnitDay(Result):
    name: str  # the unit's name
    mean_cfs: float  # its mean flow over the time that is known
    coverage: float  # the share of the day that is known
    run_hours: float  # how long it turned
    runs: list[tuple[datetime, datetime]]  # the start and end of each run
    ratings: list[Rating]  # the ratings in force that day
    segments: list[Segment]  # every segment of its day


class Reading(Result):
    role: str  # `headwater`, `tailwater`, `speed` or `status`
    series: str  # the id of its series
    time: datetime  # its time, on the workspace's clock
    value: float  # its value, after any corrections, in the datum that it was loaded in
    datum: str | None  # that datum
    code: str | None  # its code, as loaded
    quality: str | None  # its quality, as loaded
    load: int | None  # the load that it came from, or null if a correction added it
    raw_value: float  # its value as it was loaded

    def in_units(self, units: OutputUnits) -> Self:
        factor = units.value("ft", 1.0) if self.role.endswith("water") else 1.0
        return replace(self, value=factor * self.value, raw_value=factor * self.raw_value)


class SourceFile(Result):
    load: int  # the id of the load
    revision: int  # the revision that holds the load
    file: str  # the file's whole path
    checksum: str  # the xxh3 checksum of the file's bytes
    user: str  # who loaded it
    time: str  # when it was loaded, in UTC
    series: list[str]  # those of its series that the day uses


class ArchivedDay(Result):
    flow_cfs: float  # the flow in the archive, reloads included
    qualifier: str  # the qualifier of that flow


class ReloadedDay(Result):
    revision: int  # the revision that holds the reload
    time: str  # when it was made, in UTC
    user: str  # who made it
    reason: str  # the reason that was given
    rating_set: str  # the set that was published
    published_cfs: float  # the flow that it published
    published_qualifier: str  # the qualifier that it published
    previous_cfs: float  # the archive's flow before the reload
    previous_qualifier: str  # the archive's qualifier before the reload
    recomputed_cfs: float  # today's flow, with the set that was published
    difference_cfs: float  # today's flow less the published flow


class ApprovedDay(Result):
    revision: int  # the revision that holds the approval
    time: str  # when it was made, in UTC
    user: str  # who made it
    reason: str  # the reason that was given
    rating_set: str  # the set that was in use
    flow_cfs: float  # the frozen flow, which an export with no set gives
    qualifier: str  # its qualifier


class Explanation(Result):
    station: str  # the station's name
    date: date  # the day
    rating_set: str  # the set applied
    revision: int  # the revision that was read
    flow_cfs: float  # the daily mean
    qualifier: str  # `M`, `E`, `P` or blank
    coverage: float  # the least share of the day that is known for any unit
    flags: list[str]  # the day's flags
    reasons: list[str]  # the reasons for the qualifier and for each flag
    archive: ArchivedDay | None  # the archived value, if the archive has the day
    reload: ReloadedDay | None  # the reload, if the day was reloaded
    units: list[UnitDay]  # each unit's day
    sources: list[SourceFile]  # the files that the readings came from
    readings: list[Reading]  # the day's readings, and the nearest on either side
    corrections: list[CorrectionEntry]  # those that overlap these readings
    raw: bool  # whether corrections were ignored
    approval: ApprovedDay | None  # the approval, if the day is approved
