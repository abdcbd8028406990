"""The results of `correct` and `corrections`."""

from dataclasses import field
from datetime import datetime
from typing import Any, Self

from pumpflow.plumbing.clock import ALWAYS, FOREVER, to_datetime
from pumpflow.schemas.correction import Correction, MadeCorrection
from pumpflow.schemas.result import Result


class CorrectionEntry(Result):
    revision: int | None  # the revision that holds it, or null if it was not stored
    series: str  # the id of its series
    kind: str  # such as `offset` or `fill`
    from_: datetime | None  # the first instant of its span, or null if that is open
    to: datetime | None  # the last instant of its span, or null if that is open
    by: float | None  # the amount, the factor or the minutes; for a drift, the amount at the start
    by_end: float | None  # a drift's amount at the end
    unit: str | None  # `m` or `ft`, for the amounts of a stage that a metric station uses; otherwise null
    value: float | None  # the value that `set` holds
    like: str | None  # the gauges that a fill followed, or null for the straight line
    file: str | None  # the file that a replacement came from
    gaps_filled: int | None  # the number of gaps that a fill filled
    reason: str  # the reason that was given
    user: str | None  # who made it
    time: str | None  # when it was made, in UTC
    summary: str  # what it does, in a few words

    @classmethod
    def of(cls, made: MadeCorrection | Correction, **more: Any) -> Self:
        revision, user, time, correction = made if isinstance(made, MadeCorrection) else (None, None, None, made)
        first = None if correction.start == ALWAYS else to_datetime(correction.start)
        last = None if correction.stop == FOREVER else to_datetime(correction.stop - 1)
        names = ["series", "kind", "unit", "value", "like", "file", "reason"]
        keys = {name: getattr(correction, name) for name in names}
        keys["by"], keys["by_end"] = correction.shown_amounts
        gaps = len(correction.gaps) if correction.kind == "fill" else None
        who: dict[str, Any] = {"revision": revision, "user": user, "time": time}
        return cls(from_=first, to=last, gaps_filled=gaps, summary=correction.label(), **who, **keys, **more)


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
