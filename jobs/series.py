"""What series are stored."""

from dataclasses import dataclass

from pumpflow.jobs.context import Context
from pumpflow.schemas.clock import ALWAYS, FOREVER, to_iso
from pumpflow.schemas.status import datums_in


@dataclass(frozen=True)
class SeriesSummary:
    id: str
    names: list[str]
    readings: int  # the missing included
    missing: int
    first: str
    last: str
    datums: list[str]
    unit: str | None
    frequency: str | None  # as declared
    statistic: str | None
    daily: bool  # as declared, or as its readings show


def list_series(context: Context) -> list[SeriesSummary]:
    return [
        SeriesSummary(
            id=series.id,
            names=list(series.names),
            readings=sum(extent.size for extent in series.extents),
            missing=sum(extent.missing for extent in series.extents),
            first=to_iso(series.extents[0].first[0]),
            last=to_iso(series.extents[-1].last[0]),
            datums=datums_in(series.statuses(ALWAYS, FOREVER)),
            unit=series.unit,
            frequency=series.frequency,
            statistic=series.statistic,
            daily=series.is_daily,
        )
        for series in map(context.snapshot.series, context.snapshot.revision.series)
    ]
