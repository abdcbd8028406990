"""The results of `correct` and `corrections`."""

from dataclasses import field
from datetime import datetime

from pumpflow.schemas.correction import CorrectionEntry
from pumpflow.schemas.result import Result


class Gap(Result):
    from_: datetime  # the good reading before it
    to: datetime  # the good reading after it
    like: str | None  # the gauge that its estimates followed, or null for the straight line
    left_because: str | None  # why it was not filled, or null if it was


class BackTest(Result):
    like: str | None  # the gauge that was tried, or null for the straight line alone
    error_ft: float  # the root mean square error of its estimates of the readings that were hidden
    line_error_ft: float  # that of the straight line, on the same readings
    stretches: int  # the number of known stretches that were hidden


class NewCorrection(CorrectionEntry):
    repeated: bool = False  # whether it stood already, and so was not stored again
    readings: int = 0  # the readings that were in its span; for `fill` and `replace`, those that it adds
    gaps: list[Gap] = field(default_factory=list)  # every gap that a fill met
    back_tests: list[BackTest] = field(default_factory=list)  # of each way in which a fill filled them


class Effect(Result):
    station: str  # a station that uses a corrected series
    days_changed: int  # the days whose `in_use` flow is known both before and after, and differs
    days_recovered: int  # the days that had no flow, and now have one
    days_lost: int  # the days that had a flow, and now have none
    volume_change_acft: float  # the change in volume on the days that changed
    _recovered_acft: float = 0.0
    _lost_acft: float = 0.0


class Corrected(Result):
    revision: int | None  # the new revision, or null if nothing was stored
    dry_run: bool  # whether `--dry-run` was given
    corrections: list[NewCorrection]  # each correction, in order
    effects: list[Effect]  # what they do together to each station
