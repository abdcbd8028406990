"""The options of `correct`, which a preview in the workbench has too."""

from pumpflow.commands.load.options import ReadingOptions
from pumpflow.commands.options import DayOrTime, FilePath, Many, SpanOptions, UnitsOptions, reason_option, span_between
from pumpflow.plumbing.mentions import mention
from pumpflow.schemas.correction import KINDS
from pumpflow.schemas.errors import InputError
from pumpflow.schemas.fix import Fix
from pumpflow.schemas.model import argument, option
from pumpflow.schemas.settings import Settings


class CorrectOptions(UnitsOptions, ReadingOptions, SpanOptions):
    series: str | None = argument(None, "the series; leave it and the kind out to make a file's corrections", "SERIES")
    kind: str | None = argument(None, ", ".join(KINDS), "KIND")
    at: DayOrTime | None = option(None, "a span of one instant, or of a date's whole day", "TIME")
    by: Many[float] = option(
        (), "the amount, factor or minutes; for a drift, two amounts. A unit may be given for it", "X"
    )
    value: float | None = option(None, "for set: the speed or status that held", "X")
    like: str | None = option(None, "for fill: the gauge to follow (default: a straight line)", "SERIES|auto")
    max_hours: float | None = option(None, "for fill: the longest gap (default: 24 for a straight line)", "N")
    file: FilePath | None = option(None, "for replace, the readings; alone, a CSV or xlsx file of corrections", "FILE")
    reason: str | None = reason_option(None)
    dry_run: bool = option(False, "show the effect on each station; store nothing")

    def as_fix(self, settings: Settings) -> Fix:
        if self.at is not None and (self.start is not None or self.end is not None):
            raise InputError(f"{mention('at')} is a whole span. Give it, or {mention('start')} and {mention('end')}.")
        if len(self.by) > 2:
            raise InputError(f"{mention('by')} has {len(self.by)} amounts. Give one, or for a drift two.")
        by, by_end, *_ = *self.by, None, None
        return Fix(
            self.series or "",
            (self.kind or "").lower(),
            *(self.span if self.at is None else span_between(self.at, self.at)),
            reason=self.reason or "",
            by=by,
            by_end=by_end,
            value=self.value,
            like=self.like,
            max_hours=self.max_hours,
            file=self.file,
            options=self.for_files(settings),
        )
