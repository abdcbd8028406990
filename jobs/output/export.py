"""Write the flows of a station, a group or every station, brought up to date first."""

import logging
import os
from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from typing import BinaryIO

import numpy as np
import pyarrow as pa

from pumpflow.formats.writers.export import ENDINGS, Export, format_of, write
from pumpflow.formats.writers.tables import tables_of
from pumpflow.jobs.output.chosen import Choice, ChosenFlows
from pumpflow.jobs.output.overwriting import refuse_workspace_file, writing
from pumpflow.jobs.station.fleet import for_stations
from pumpflow.jobs.station.flows import about_no_days, warn_of_no_days
from pumpflow.jobs.view import View
from pumpflow.schemas.errors import InputError, combined_error
from pumpflow.schemas.flags import APPROVED
from pumpflow.schemas.names import file_stem_among
from pumpflow.schemas.output_units import OutputUnits
from pumpflow.schemas.progress import part
from pumpflow.schemas.results.flows import Exported, FlowSummary

_log = logging.getLogger("pumpflow")


@part(0, 1)
def export(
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
