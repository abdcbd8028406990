"""Write a station's flows, brought up to date first."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

from pumpflow.formats import atomic
from pumpflow.formats.writers import export as writers
from pumpflow.jobs.archive import archive_of_record
from pumpflow.jobs.recompute import Summary
from pumpflow.jobs.results import Results
from pumpflow.schemas.clock import to_date
from pumpflow.schemas.daily import ALL_DATES, Daily, Dates
from pumpflow.schemas.errors import InputError
from pumpflow.schemas.segments import Breakpoints
from pumpflow.schemas.station import ARCHIVE


@dataclass(frozen=True)
class Choice:
    """Which of a station's flows."""

    rating_set: str | None = None  # or "archive"
    dates: Dates = ALL_DATES
    by_unit: bool = False
    breakpoints: bool = False
    revision: int | None = None

    def __post_init__(self) -> None:
        if self.rating_set == ARCHIVE and (self.by_unit or self.breakpoints):
            raise InputError("The archive holds only the station's daily means. Name a rating set with --set.")
        if self.rating_set != ARCHIVE and self.revision is not None:
            raise InputError("--revision gives the archive as it was then. Add --set archive.")


def station_flows(results: Results, choice: Choice) -> Daily:
    """All days, whatever the dates chosen."""
    if choice.rating_set != ARCHIVE:
        return results.daily(choice.rating_set or results.station.in_use)
    return archive_of_record(results.context.store, results.context.snapshot, results.station, choice.revision)


def chosen_flows(results: Results, choice: Choice) -> list[Daily]:
    whole = station_flows(results, choice)
    return [
        each.within(choice.dates) for each in (results.daily_by_unit(whole.rating_set) if choice.by_unit else [whole])
    ]


def export(results: Results, target: Path | BinaryIO, format_name: str | None, choice: Choice) -> Summary:
    context, station = results.context, results.station
    format_name = writers.format_of(target if isinstance(target, Path) else None, format_name)
    whole, daily = station_flows(results, choice), chosen_flows(results, choice)
    if not len(daily[0]):
        span = f"They run from {to_date(whole.day[0])} to {to_date(whole.day[-1])}." if len(whole) else "It has none."
        raise InputError(f"{station.name} has no {whole.rating_set} flows on the dates asked for. {span}")
    revised = context.date_of(
        context.store.ledger.revision(choice.revision) if choice.revision else context.snapshot.revision
    )
    points = _breakpoints(results, daily) if choice.breakpoints else None
    write(writers.Export(daily, station.dbkey, station.metadata, revised, points), target, format_name)
    return Summary.of(whole.within(choice.dates), reused=not results.computed)


def write(content: writers.Export, target: Path | BinaryIO, format_name: str) -> None:
    if isinstance(target, Path):
        with atomic.replacing(target) as temporary, temporary.open("wb") as file:
            writers.write(content, format_name, file)
    else:
        writers.write(content, format_name, target)


def _breakpoints(results: Results, series: list[Daily]) -> Iterator[Breakpoints]:
    from pumpflow.engine.breakpoints import breakpoint_flows  # Numba takes a second to import

    for daily in series:
        units = [n for n, unit in enumerate(results.station.units) if daily.unit in (None, unit.name)]
        for points in breakpoint_flows(results.record, results.plan(daily.rating_set), units, daily.day):
            yield Breakpoints(daily.station, daily.rating_set, daily.unit, *points)
