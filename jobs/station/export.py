"""Write a station's flows, brought up to date first."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

import pyarrow as pa

from pumpflow.formats import atomic
from pumpflow.formats.writers import export as writers
from pumpflow.formats.writers.tables import breakpoint_table, daily_table
from pumpflow.jobs.station.archive import archive_with_reloads, warn_of_ownerless_reloads
from pumpflow.jobs.station.flows import StationFlows, about_no_days, warn_of_no_days
from pumpflow.jobs.view import View
from pumpflow.schemas.daily import ALL_DATES, Daily, Dates
from pumpflow.schemas.errors import InputError
from pumpflow.schemas.progress import in_steps, part
from pumpflow.schemas.results.flows import Exported, FlowSummary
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
            raise InputError(
                "The archive holds only the station's daily means. Name a rating set with --set."
            ).settled_by("rating_set")
        if self.rating_set != ARCHIVE and self.revision is not None:
            raise InputError("--revision gives the archive as it was then. Add --set archive.").settled_by("rating_set")


@part(0, 1)
def export(view: View, name: str, output: str | BinaryIO, format_name: str | None, choice: Choice) -> Exported:
    target = Path(output) if isinstance(output, str) else output
    flows, format_name = StationFlows(view, name), writers.format_of(_named_path(target), format_name)
    with part(0, 0.1 if choice.breakpoints else 0.9):
        whole = _whole_period(flows, choice)
    if refusal := about_no_days(whole, choice.dates):
        raise InputError(refusal)
    daily, points = _chosen(flows, whole, choice)
    revised = (view.at(choice.revision) if choice.revision else view).revised
    with part(0.1 if choice.breakpoints else 0.9, 1):
        write(writers.Export(daily, flows.station.dbkey, flows.station.metadata, revised, points), target, format_name)
    if view.raw:
        logging.getLogger("pumpflow").info("Corrections were ignored.")
    file = output if isinstance(output, str) else None
    return Exported(**vars(FlowSummary.of(whole.within(choice.dates), reused=not flows.computed)), file=file)


def flow_table(view: View, stations: Sequence[str], choice: Choice) -> pa.Table:
    """What the `csv` format would hold, for one station after another."""
    tables: list[pa.Table] = []
    for flows in (StationFlows(view, name) for name in dict.fromkeys(stations)):
        whole = _whole_period(flows, choice)
        warn_of_no_days(whole, choice.dates)
        daily, points = _chosen(flows, whole, choice)
        no_points = Breakpoints.none(daily[0].station, daily[0].rating_set, daily[0].unit)  # gives the columns
        tables += map(daily_table, daily) if points is None else map(breakpoint_table, (no_points, *points))
    return pa.concat_tables(tables)


def write(content: writers.Export, target: Path | BinaryIO, format_name: str) -> None:
    if isinstance(target, Path):
        with atomic.replacing(target) as temporary, temporary.open("wb") as file:
            writers.write(content, format_name, file)
    else:
        writers.write(content, format_name, target)


def _named_path(target: Path | BinaryIO) -> Path | None:
    """An open file's ending names its format too. Standard output and a buffer have none."""
    if isinstance(target, Path):
        return target
    name = getattr(target, "name", None)
    return Path(name) if isinstance(name, str) and Path(name).suffix else None


def _whole_period(flows: StationFlows, choice: Choice) -> Daily:
    if choice.rating_set == ARCHIVE:
        warn_of_ownerless_reloads(flows.view)
        return archive_with_reloads(flows.view, flows.station, choice.revision)
    return flows.daily(choice.rating_set or flows.station.in_use)


def _chosen(flows: StationFlows, whole: Daily, choice: Choice) -> tuple[list[Daily], Iterator[Breakpoints] | None]:
    daily = [
        days.within(choice.dates) for days in (flows.daily_by_unit(whole.rating_set) if choice.by_unit else [whole])
    ]
    return daily, _breakpoints(flows, daily) if choice.breakpoints else None


def _breakpoints(flows: StationFlows, series: list[Daily]) -> Iterator[Breakpoints]:
    from pumpflow.engine.breakpoints import breakpoint_flows  # Numba is slow to import

    for daily in in_steps(series, lambda daily: daily.station):
        units = [n for n, unit in enumerate(flows.station.units) if daily.unit in (None, unit.name)]
        for points in breakpoint_flows(flows.inputs, flows.plan(daily.rating_set), units, daily.day):
            yield Breakpoints(daily.station, daily.rating_set, daily.unit, *points)
