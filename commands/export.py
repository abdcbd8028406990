"""Write the flows of a station, a group or every station, brought up to date first."""

import logging
import os
import re
from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import replace
from datetime import timedelta
from io import TextIOBase
from os import PathLike
from pathlib import Path
from typing import Annotated, Any, BinaryIO, Literal

import numpy as np
import pyarrow as pa
from pydantic import PlainValidator

from pumpflow.commands.options import (
    PastOptions,
    Stations,
    WhatIf,
    one_or_all,
)
from pumpflow.commands.record.chosen import Choice, ChosenFlows, FlowOptions, decimals_option
from pumpflow.commands.record.flows import FlowSummary, about_no_days, warn_of_no_days
from pumpflow.commands.record.folder import WorkspaceFolder
from pumpflow.commands.record.overwriting import refuse_workspace_file, writing
from pumpflow.commands.record.view import View, for_stations
from pumpflow.commands.text import Lines, Output
from pumpflow.formats.writers.export import ENDINGS, Export, format_of, write
from pumpflow.formats.writers.parquet import tables_of
from pumpflow.plumbing.files import file_stem_among, with_home
from pumpflow.plumbing.progress import part
from pumpflow.plumbing.unit_systems import OutputUnits
from pumpflow.schemas.errors import InputError, combined_error
from pumpflow.schemas.flags import APPROVED
from pumpflow.schemas.model import argument, option
from pumpflow.schemas.result import ResultList


class Exported(FlowSummary):
    file: str | None = None  # the file as it was named, or null for an open file
    approved_days: int = 0  # the days that have their frozen value


def of_export(found: Exported | list[Exported]) -> Lines:
    for done in found if isinstance(found, list) else [found]:
        approved = f"; {done.approved_days:,} approved" * bool(done.approved_days)
        yield (
            f"Wrote {done.file}. " * bool(done.file)
            + f"{done.station}, set {done.rating_set}: {done.describe_days()}{approved}."
        )


_log = logging.getLogger("pumpflow")


@part(0, 1)
def _export_one(
    view: View, name: str, output: str | BinaryIO, asked_format: str | None, choice: Choice, units: OutputUnits
) -> Exported:
    target = Path(output) if isinstance(output, str) else output
    format_name = format_of(_named_path(target), asked_format, units, choice.interval_ms)
    with part(0, 0.9 if choice.is_daily else 0.1):
        chosen = ChosenFlows(view, name, choice)
    if refusal := about_no_days(chosen.whole, choice.dates):
        raise InputError(refusal)
    with part(0.9 if choice.is_daily else 0.1, 1):
        _write(view, [_content(view, chosen, choice, units)], target, format_name)
    if view.raw:
        _log.info("Corrections were ignored.")
    return _summary(chosen, choice, output)


@part(0, 1)
def export_all(
    view: View, output: str | BinaryIO, asked_format: str | None, choice: Choice, units: OutputUnits
) -> list[Exported]:
    """A station that fails is left out, and its error is raised last."""
    target = Path(output) if isinstance(output, str) else output
    is_folder = isinstance(output, str) and (
        output.endswith(("/", os.sep)) or Path(output).is_dir() or not Path(output).suffix
    )
    format_name = format_of(None if is_folder else _named_path(target), asked_format, units, choice.interval_ms)
    contents: list[Export] = []

    def of_station(name: str) -> Exported | None:
        chosen = ChosenFlows(view, name, choice)
        if absent := about_no_days(chosen.whole, choice.dates):
            _log.warning(absent)
            return None
        content = _content(view, chosen, choice, units)
        if not is_folder:
            contents.append(content)
            return _summary(chosen, choice, output)
        stem = file_stem_among(name, view.stations.names())
        _write(view, [content], file := Path(str(output), stem + ENDINGS[format_name]), format_name)
        return _summary(chosen, choice, str(file))

    share = 1 if is_folder else 0.7 if choice.is_daily else 0.1
    with part(0, share):
        summaries, errors = for_stations(view, (), of_station)
    if contents:
        with part(share, 1):
            _write(view, contents, target, format_name)
    done = [summary for summary in summaries if summary]
    if error := combined_error(errors.values()):
        raise error.with_result(done)
    if not done:
        raise InputError("No station has flows on the dates asked for. Choose others.")
    return done


def flow_table(view: View, stations: Sequence[str], choice: Choice, units: OutputUnits) -> pa.Table:
    """What the `csv` format would hold, for one station after another."""
    contents = []
    for chosen in (ChosenFlows(view, name, choice) for name in dict.fromkeys(stations)):
        warn_of_no_days(chosen.whole, choice.dates)
        contents.append(_content(view, chosen, choice, units))
    return pa.concat_tables(tables_of(contents))


def _write(view: View, contents: Sequence[Export], target: Path | BinaryIO, format_name: str) -> None:
    if format_name == "dss":
        if isinstance(target, Path):  # the file keeps its other records, so it may be one that was loaded
            refuse_workspace_file(view.root, target)
        fleet = list(view.stations.good.values())
        write([replace(content, fleet=fleet, groups=list(view.settings.groups)) for content in contents], target, "dss")
    else:
        with writing(view.root, target) if isinstance(target, Path) else nullcontext():
            write(contents, target, format_name)


def _content(view: View, chosen: ChosenFlows, choice: Choice, units: OutputUnits) -> Export:
    daily, station = chosen.daily(), chosen.flows.station if chosen.flows else None
    revised = (view.with_record_at(choice.revision) if choice.revision else view).revised
    names = (station.dbkey, station.metadata) if station else (None, {})
    return Export(daily, *names, revised, chosen.points(daily), choice.interval_ms, units)


def _summary(chosen: ChosenFlows, choice: Choice, output: str | BinaryIO) -> Exported:
    written = chosen.whole.within(choice.dates)
    summary, approved = (
        FlowSummary.of(written, reused=not chosen.was_computed),
        np.count_nonzero(written.flags & APPROVED),
    )
    return Exported(**vars(summary), file=output if isinstance(output, str) else None, approved_days=int(approved))


def _named_path(target: Path | BinaryIO) -> Path | None:
    """An open file's ending names its format too. Standard output and a buffer have none."""
    if isinstance(target, Path):
        return target
    name = getattr(target, "name", None)
    return Path(name) if isinstance(name, str) and Path(name).suffix else None


_SECONDS = {
    "s": 1,
    "sec": 1,
    "second": 1,
    "min": 60,
    "minute": 60,
    "h": 3600,
    "hr": 3600,
    "hour": 3600,
    "d": 86_400,
    "day": 86_400,
}


def _interval_ms(interval: object) -> int:
    """Return the milliseconds of a timedelta, or of text such as `15min` or `1h`."""
    match = re.fullmatch(r"\s*(\d{0,9}(?:\.\d+)?)\s*([a-z]+?)s?\s*", str(interval).lower())
    if isinstance(interval, timedelta):
        seconds = interval.total_seconds()
    elif match and match[2] in _SECONDS:
        seconds = round(float(match[1] or 1) * _SECONDS[match[2]], 6)
    else:
        raise InputError(f"The interval {interval!r} is not understood. Write it like 30s, 15min, 1h or 1d.")
    if seconds < 1 or seconds % 1 or 86_400 % seconds:
        raise InputError(
            f"The interval {interval} does not divide a day in whole seconds. Give one such as 15min or 1h."
        )
    return round(1000 * seconds)


def _target(output: Any) -> Any:
    """Return an open file as it is, and a name as it was written, since the result repeats it."""
    if isinstance(output, TextIOBase):
        raise ValueError('It is open for text, but an export is bytes. Open it with "wb", or use io.BytesIO')
    if not (hasattr(output, "write") or isinstance(output, str | PathLike)):
        raise ValueError(f"It is {output!r}, but must be a path")
    return output if hasattr(output, "write") else with_home(output)


IntervalMs = Annotated[int, PlainValidator(_interval_ms)]


class ExportOptions(PastOptions, FlowOptions):
    station: str | None = argument(None, "a station or a group", "STATION")
    output: Annotated[Any, PlainValidator(_target)] = option(
        ..., "the file, or - for standard output; in Python also a file that is open for bytes", "FILE"
    )
    all: bool = option(False, "every station, to one file or to a folder")
    format: Literal["dbhydro", "csv", "parquet", "xlsx", "dss"] | None = option(
        None, "the format (default: by the file's ending, where .csv means dbhydro if it can)"
    )
    breakpoints: bool = option(False, "the flow at every breakpoint, not daily means")
    interval: IntervalMs | None = option(None, "means over an interval that divides a day", "15min|1h|...")
    decimals: int | None = decimals_option()
    revision: int | None = option(None, "use the record and config as they were", "N")


def export(folder: WorkspaceFolder, options: ExportOptions) -> Exported | ResultList[Exported]:
    one_or_all(options.station, options.all)
    folder = folder.at(options.revision)
    choice = Choice(
        options.rating_set, folder.dates(options), options.by_unit, options.breakpoints, None, options.interval
    )
    asked = options.output, options.format, choice, OutputUnits(options.units, options.decimals)
    view = folder.view(options.raw)
    return (
        ResultList(export_all(view, *asked)) if options.station is None else _export_one(view, options.station, *asked)
    )


EXPORT_OUTPUT = Output[Exported | list[Exported], ExportOptions](lambda found, options: of_export(found))


class BreakpointsOptions(FlowOptions):
    station: Stations = argument(..., "a station or a group, or a list of them", "STATION")


class DailyOptions(BreakpointsOptions):
    what_if: WhatIf = option((), "change keys of the ratings for this call alone, as for `impact`")


class IntervalsOptions(BreakpointsOptions):
    interval: IntervalMs = option(..., 'an interval that divides a day, as text such as "15min" or as a timedelta')


def daily(folder: WorkspaceFolder, options: DailyOptions) -> pa.Table:
    return _flows(folder, options)


def breakpoints(folder: WorkspaceFolder, options: BreakpointsOptions) -> pa.Table:
    return _flows(folder, options, breakpoints=True)


def intervals(folder: WorkspaceFolder, options: IntervalsOptions) -> pa.Table:
    return _flows(folder, options, interval_ms=options.interval)


def _flows(folder: WorkspaceFolder, options: BreakpointsOptions, **step: Any) -> pa.Table:
    choice = Choice(options.rating_set, folder.dates(options), options.by_unit, **step)
    return flow_table(folder.view(options.raw), options.station, choice, OutputUnits(options.units))
