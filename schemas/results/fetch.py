"""The results of `fetch` and `find`."""

from dataclasses import field
from datetime import date

from pumpflow.schemas.result import Result


class FetchedSeries(Result):
    id: str  # its DBKEY, or its name if it has none
    source: str  # the kind of its source: `dbhydro` or `sql`
    from_: date | None = None  # the first day that was asked for, or null. Not every later one need have been
    to: date | None = None  # the last day that was asked for
    new: int = 0  # readings that were not yet stored
    changed: int = 0  # readings that differ from the stored ones, in value, code or quality
    error: str | None = None  # why some days could not be had. The others are stored
    removed: int = 0  # stored readings that the source no longer has, and that were removed
    description: str | None = None  # what DBHYDRO's catalogue says that it is


class FetchReport(Result):
    revision: int | None  # the new revision, or null if nothing was stored
    series: list[FetchedSeries]  # source by source
    dry_run: bool = False  # whether it was only a trial
    warnings: list[str] = field(default_factory=list)  # every warning
    attention: list[str] = field(default_factory=list)  # the warnings that need a person

    def errors(self) -> list[str]:
        """One that several series share is told once."""
        return list(dict.fromkeys(series.error for series in self.series if series.error))


class CatalogueEntry(Result):
    id: str  # its DBKEY
    location: str | None  # its station, such as `S13_H`
    site: str | None  # the site that has that station
    source_series: str | None  # the name of the record that it comes from
    parameter: str | None  # such as `STG` or `FLOW`
    unit: str | None  # as the catalogue writes it, with any datum
    frequency: str | None  # `BK` for breakpoints, or `DA` for daily values
    statistic: str | None  # such as `INST`, `MEAN` or `MAX`
    recorder: str | None  # such as `TELE` for telemetry, or `ONEP` for the joined and reviewed record
    first: date | None  # the day of its first reading
    last: date | None  # the day of its last reading
    active: bool  # whether readings still arrive
    converts_datum: bool  # whether the service gives it in either datum
    description: str | None  # the catalogue's own words
