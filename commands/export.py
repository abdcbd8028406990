"""`export`, which writes flows to a file, and `daily`, `breakpoints` and `intervals`, which return them as a table."""

import logging
import os
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from datetime import timedelta
from io import TextIOBase
from os import PathLike
from pathlib import Path
from typing import Annotated, Any, BinaryIO, Self, get_args

import numpy as np
import pyarrow as pa
from pydantic import Field, PlainValidator, model_validator

from pumpflow.commands.options import PastOptions, Stations, WhatIf, named_or_all
from pumpflow.commands.record.chosen import ChosenFlows, FlowOptions, RoundedFlowOptions, refuse_what_a_group_lacks
from pumpflow.commands.record.flows import FlowSummary, about_no_days, warn_of_no_days
from pumpflow.commands.record.folder import WorkspaceFolder
from pumpflow.commands.record.overwriting import refuse_workspace_file, writing
from pumpflow.commands.record.view import View, for_stations
from pumpflow.commands.text import Lines, Output
from pumpflow.formats.writers.export import Export, FormatName, ending_of, format_of, write_export
from pumpflow.plumbing.files import file_stem_among, with_home
from pumpflow.plumbing.mentions import mention
from pumpflow.plumbing.progress import part
from pumpflow.schemas.daily import Dates
from pumpflow.schemas.errors import InputError, combined_error
from pumpflow.schemas.flags import APPROVED
from pumpflow.schemas.model import argument, option
from pumpflow.schemas.result import ResultList
from pumpflow.schemas.station import ARCHIVE

_SECONDS = {
    **dict.fromkeys(("s", "sec", "second"), 1),
    **dict.fromkeys(("min", "minute"), 60),
    **dict.fromkeys(("h", "hr", "hour"), 3600),
    **dict.fromkeys(("d", "day"), 86_400),
}
_log = logging.getLogger("pumpflow")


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


def _name_or_open_file(output: Any) -> Any:
    """Return an open file as it is, and a name as it was written, since the result repeats it."""
    if isinstance(output, TextIOBase):
        raise ValueError('It is open for text, but an export is bytes. Open it with "wb", or use io.BytesIO')
    if not (hasattr(output, "write") or isinstance(output, str | PathLike)):
        raise ValueError(f"It is {output!r}, but must be a path")
    return output if hasattr(output, "write") else with_home(output)


IntervalMs = Annotated[int, PlainValidator(_interval_ms)]


class ExportOptions(PastOptions, RoundedFlowOptions):
    """The options of `export`. A format's writer is given any of them that it declares as a keyword parameter."""

    station: str | None = argument(None, "a station or a group", "STATION")
    output: Annotated[Any, PlainValidator(_name_or_open_file)] = option(
        ..., "the file, or - for standard output; in Python also a file that is open for bytes", "FILE"
    )
    all: bool = option(False, "every station, to one file or to a folder")
    format: FormatName | None = option(
        None, "the format (default: by the file's ending, where .csv means dbhydro if it can)"
    )
    breakpoints: bool = option(False, "the flow at every breakpoint, not daily means")
    interval: IntervalMs | None = option(None, "means over an interval that divides a day", "15min|1h|...")
    revision: int | None = option(None, "use the record and config as they were", "N")

    @property
    def is_daily(self) -> bool:
        return not (self.breakpoints or self.interval)

    @property
    def interval_ms(self) -> int | None:
        return self.interval

    @model_validator(mode="after")
    def _refuse_two_steps(self) -> Self:
        if self.breakpoints and self.interval:
            raise InputError(f"Give {mention(breakpoints=True)} or {mention('interval')}, but not both.")
        return self

    @property
    def ending(self) -> str:
        """The ending of a file in the format that is written when the output's name gives none."""
        return ending_of(_format_of(self, None))


class Exported(FlowSummary):
    file: str | None = None  # the file as it was named, or null for an open file
    approved_days: int = 0  # the days that have their frozen value

    def headline(self) -> str:
        wrote = f"Wrote {self.file}. " if self.file else ""
        approved = f"; {self.approved_days:,} approved" if self.approved_days else ""
        return f"{wrote}{self.station}, set {self.rating_set}: {self.describe_days()}{approved}."


def export(folder: WorkspaceFolder, options: ExportOptions) -> Exported | ResultList[Exported]:
    named_or_all(options.station, options.all)
    folder = folder.at(options.revision)
    dates, view = folder.dates(options), folder.view(options.raw)
    with part(0, 1):
        if options.station is None:
            return _export_all(view, options, dates)
        return _export_one(view, options.station, options, dates)


def _export_one(view: View, name: str, options: ExportOptions, dates: Dates) -> Exported:
    format_name, computing_share = _format_of(options, _named_path(options.output)), 0.9 if options.is_daily else 0.1
    with part(0, computing_share):
        chosen = ChosenFlows(view, name, options, dates)
    if refusal := about_no_days(chosen.whole, dates):
        raise InputError(refusal)
    with part(computing_share, 1):
        _write(view, [_content(view, chosen, options)], options.output, format_name, options)
    if view.raw:
        _log.info("Corrections were ignored.")
    return _summary(chosen, options.output)


def _export_all(view: View, options: ExportOptions, dates: Dates) -> ResultList[Exported]:
    """Write all stations to one file or to a folder. One that fails is left out, and its error is raised last."""
    output, is_folder = options.output, _is_folder(options.output)
    format_name = _format_of(options, None if is_folder else _named_path(output))
    contents: list[Export] = []

    def export_station(name: str) -> Exported | None:
        chosen = ChosenFlows(view, name, options, dates)
        if absent := about_no_days(chosen.whole, dates):
            _log.warning(absent)
            return None
        content = _content(view, chosen, options)
        if not is_folder:
            contents.append(content)
            return _summary(chosen, output)
        file = str(Path(output, file_stem_among(name, view.stations.names()) + ending_of(format_name)))
        _write(view, [content], file, format_name, options)
        return _summary(chosen, file)

    computing_share = 1 if is_folder else 0.7 if options.is_daily else 0.1
    with part(0, computing_share):
        summaries, errors = for_stations(view, (), export_station)
    if contents:
        with part(computing_share, 1):
            _write(view, contents, output, format_name, options)
    done = ResultList(summary for summary in summaries if summary)
    if error := combined_error(errors.values()):
        raise error.with_result(done)
    if not done:
        raise InputError("No station has flows on the dates asked for. Choose others.")
    return done


def _is_folder(output: str | BinaryIO) -> bool:
    return isinstance(output, str) and (
        output.endswith(("/", os.sep)) or Path(output).is_dir() or not Path(output).suffix
    )


def _named_path(output: str | BinaryIO) -> Path | None:
    """Return the path whose ending names the format. An open file may have one, but a buffer has none."""
    if isinstance(output, str):
        return Path(output)
    name = getattr(output, "name", None)
    return Path(name) if isinstance(name, str) and Path(name).suffix else None


def _format_of(options: ExportOptions, path: Path | None) -> FormatName:
    return format_of(path, options.format, suits_dbhydro=options.units == "us" and not options.interval)


def formats_for(view: View, choices: Mapping[str, Any]) -> list[FormatName]:
    """Return the formats in which an export with these options can be written, or none if they do not go together."""
    formats = []
    for name in get_args(FormatName):
        with suppress(InputError):
            options = ExportOptions.of({**choices, "format": name, "output": "-"})
            refuse_what_a_group_lacks(view, str(options.station), options)
            formats.append(_format_of(options, None))
    return formats


def _content(view: View, chosen: ChosenFlows, options: FlowOptions) -> Export:
    daily, station = chosen.daily(), chosen.flows.station if chosen.flows else None
    dbkey, metadata = (station.dbkey, station.metadata) if station else (None, {})
    return Export(daily, dbkey, metadata, view.revised, chosen.points(daily), options.interval_ms, options.output_units)


def _write(
    view: View, contents: Sequence[Export], output: str | BinaryIO, format_name: FormatName, options: ExportOptions
) -> None:
    offered = dict(options, fleet=view.stations.good.values(), groups=view.settings.groups)
    offered["utc_offset_hours"] = view.settings.utc_offset_hours
    if not isinstance(output, str):
        write_export(contents, output, format_name, offered)
    elif format_name == "dss":  # the file keeps its other records, so it may be one that was loaded
        refuse_workspace_file(view.root, Path(output))
        write_export(contents, Path(output), format_name, offered)
    else:
        with writing(view.root, Path(output)):
            write_export(contents, Path(output), format_name, offered)


def _summary(chosen: ChosenFlows, output: str | BinaryIO) -> Exported:
    written = chosen.whole.within(chosen.dates)
    return Exported(
        **vars(FlowSummary.of(written, reused=not chosen.was_computed)),
        file=output if isinstance(output, str) else None,
        approved_days=int(np.count_nonzero(written.flags & APPROVED)),
    )


def _text(found: Exported | list[Exported], options: ExportOptions) -> Lines:
    return (done.headline() for done in (found if isinstance(found, list) else [found]))


EXPORT_OUTPUT = Output(_text)


class _TableOptions(FlowOptions):
    station: Annotated[Stations, Field(min_length=1)] = argument(
        ..., "a station or a group, or a list of them", "STATION"
    )


class DailyOptions(_TableOptions):
    what_if: WhatIf = option(
        (), "change keys of the set's ratings for this call alone; the rows keep its name, and no day is frozen"
    )

    @model_validator(mode="after")
    def _refuse_changing_the_archive(self) -> Self:
        if self.what_if and self.rating_set == ARCHIVE:
            raise InputError(
                f"The archive has no ratings for {mention('what_if')} to change. "
                f"Name a rating set with {mention('rating_set')}."
            )
        return self


class BreakpointsOptions(_TableOptions):
    @property
    def is_daily(self) -> bool:
        return False


class IntervalsOptions(BreakpointsOptions):
    interval: IntervalMs = option(..., 'an interval that divides a day, as text such as "15min" or as a timedelta')

    @property
    def interval_ms(self) -> int:
        return self.interval


def daily(folder: WorkspaceFolder, options: DailyOptions) -> pa.Table:
    return _flow_table(folder, options, options.what_if)


def breakpoints(folder: WorkspaceFolder, options: BreakpointsOptions) -> pa.Table:
    return _flow_table(folder, options)


def intervals(folder: WorkspaceFolder, options: IntervalsOptions) -> pa.Table:
    return _flow_table(folder, options)


def _flow_table(folder: WorkspaceFolder, options: _TableOptions, what_if: Sequence[str] = ()) -> pa.Table:
    """Return the rows that the `csv` format would hold, for one station after another."""
    from pumpflow.formats.writers.parquet import tables_of

    dates, view, contents = folder.dates(options), folder.view(options.raw), []
    for name in dict.fromkeys(options.station):
        chosen = ChosenFlows(view, name, options, dates, what_if)
        warn_of_no_days(chosen.whole, dates)
        contents.append(_content(view, chosen, options))
    return pa.concat_tables(tables_of(contents))
