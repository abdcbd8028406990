"""Write a station's flows, brought up to date first."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

import numpy as np
import pyarrow as pa

from pumpflow.formats import atomic
from pumpflow.formats.writers import export as writers
from pumpflow.formats.writers.tables import breakpoint_table, daily_table
from pumpflow.jobs.published.frozen import PublishedFlows
from pumpflow.jobs.station.archive import archive_with_reloads
from pumpflow.jobs.station.flows import StationFlows, about_no_days, warn_of_no_days
from pumpflow.jobs.station.ownerless import warn_of_ownerless
from pumpflow.jobs.view import View
from pumpflow.schemas.daily import ALL_DATES, Daily, Dates, date_ranges
from pumpflow.schemas.errors import InputError
from pumpflow.schemas.flags import APPROVED
from pumpflow.schemas.progress import in_steps, part
from pumpflow.schemas.results.flows import Exported, FlowSummary
from pumpflow.schemas.segments import Breakpoints
from pumpflow.schemas.station import ARCHIVE
from pumpflow.schemas.wording import count, listed
from pumpflow.store.ledger.events import Approval, Reload


@dataclass(frozen=True)
class Choice:
    """Which of a station's flows."""

    rating_set: str | None = None  # or "archive"
    dates: Dates = ALL_DATES
    by_unit: bool = False
    breakpoints: bool = False
    revision: int | None = None  # of the archive, under today's config

    def __post_init__(self) -> None:
        if self.rating_set == ARCHIVE and (self.by_unit or self.breakpoints):
            raise InputError(
                "The archive holds only the station's daily means. Name a rating set with --set."
            ).settled_by("rating_set")


@part(0, 1)
def export(view: View, name: str, output: str | BinaryIO, format_name: str | None, choice: Choice) -> Exported:
    target = Path(output) if isinstance(output, str) else output
    flows, format_name = StationFlows(view, name), writers.format_of(_named_path(target), format_name)
    with part(0, 0.1 if choice.breakpoints else 0.9):
        whole = _whole_period(flows, choice)
    if refusal := about_no_days(whole, choice.dates):
        raise InputError(refusal)
    daily, points = _chosen(flows, whole, choice)
    revised = (view.with_record_at(choice.revision) if choice.revision else view).revised
    with part(0.1 if choice.breakpoints else 0.9, 1):
        write(writers.Export(daily, flows.station.dbkey, flows.station.metadata, revised, points), target, format_name)
    if view.raw:
        logging.getLogger("pumpflow").info("Corrections were ignored.")
    file = output if isinstance(output, str) else None
    written = whole.within(choice.dates)
    approved = int(np.count_nonzero(written.flags & APPROVED))
    return Exported(**vars(FlowSummary.of(written, reused=not flows.computed)), file=file, approved_days=approved)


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
        warn_of_ownerless(flows.view, Reload)
        return archive_with_reloads(flows.view, flows.station, choice.revision)
    if _is_published(flows, choice):
        warn_of_ownerless(flows.view, Approval)
        if not choice.breakpoints:
            return PublishedFlows(flows).daily(choice.dates)
        _warn_of_approved_days(PublishedFlows(flows), choice.dates)
    return flows.daily(choice.rating_set or flows.station.in_use)


def _is_published(flows: StationFlows, choice: Choice) -> bool:
    """Approved days have their corrections frozen in, so raw flows are computed like those of a named set."""
    return not (choice.rating_set or flows.view.raw)


def _warn_of_approved_days(published: PublishedFlows, dates: Dates) -> None:
    differing = published.differing_days()
    if len(days := differing[dates.include(differing)]):
        logging.getLogger("pumpflow").warning(
            f"{published.frozen.station}: breakpoints are computed now, and no longer add up to the approved value on "
            f"{count(len(days), 'day')}: {listed(date_ranges(days), 3)}. For those that were approved, give "
            f"--revision {published.frozen.seals[int(days[0])].revision}."
        )


def _chosen(flows: StationFlows, whole: Daily, choice: Choice) -> tuple[list[Daily], Iterator[Breakpoints] | None]:
    series = [whole]
    if choice.by_unit:
        is_frozen = _is_published(flows, choice) and not choice.breakpoints
        series = (
            PublishedFlows(flows).daily_by_unit(choice.dates) if is_frozen else flows.daily_by_unit(whole.rating_set)
        )
    daily = [days.within(choice.dates) for days in series]
    return daily, _breakpoints(flows, daily) if choice.breakpoints else None


def _breakpoints(flows: StationFlows, series: list[Daily]) -> Iterator[Breakpoints]:
    from pumpflow.engine.breakpoints import breakpoint_flows  # Numba is slow to import

    for daily in in_steps(series, lambda daily: daily.station):
        units = [n for n, unit in enumerate(flows.station.units) if daily.unit in (None, unit.name)]
        for points in breakpoint_flows(flows.inputs, flows.plan(daily.rating_set), units, daily.day):
            yield Breakpoints(daily.station, daily.rating_set, daily.unit, *points)
