"""Volumes, run hours and starts by period, and a station's annual summary."""

import logging
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import Any, get_args, get_type_hints

import pyarrow as pa

from pumpflow.analysis.totals import PeriodTotals, by_period, period_days
from pumpflow.commands.options import (
    FilePath,
    PastOptions,
    Stations,
    WebPage,
    stations_argument,
)
from pumpflow.commands.record.chosen import Choice, ChosenFlows, FlowOptions, decimals_option
from pumpflow.commands.record.flows import about_no_days, warn_of_no_days
from pumpflow.commands.record.folder import WorkspaceFolder
from pumpflow.commands.record.overwriting import writing
from pumpflow.commands.record.view import View, for_stations
from pumpflow.commands.text import Lines, Output, table, wrote_report, wrote_rows
from pumpflow.formats.writers.rows import check_ending, write_rows
from pumpflow.plumbing import files as atomic
from pumpflow.plumbing.clock import Period
from pumpflow.plumbing.unit_systems import OutputUnits
from pumpflow.plumbing.wording import number
from pumpflow.schemas.arrays import Ints
from pumpflow.schemas.errors import InputError, combined_error
from pumpflow.schemas.flags import OUTSIDE_RECORD
from pumpflow.schemas.model import option
from pumpflow.schemas.result import json_fields, jsonable
from pumpflow.schemas.station import ARCHIVE


def of_totals(rows: Sequence[Mapping[str, Any]], units: OutputUnits) -> Lines:
    if not rows:
        return
    volume, flow = units.label("acft"), units.label("cfs")
    amounts = {
        "volume_acft": (f"volume {volume}", 0 if units.name == "si" else 1),
        "known_volume_acft": ("known", 0 if units.name == "si" else 1),
    }
    amounts |= {
        "mean_cfs": (f"mean {flow}", 3 if units.name == "si" else 2),
        "max_daily_cfs": ("max daily", 3 if units.name == "si" else 2),
    }
    names = [key for key in ("station", "unit", "period") if key in rows[0]]
    header = [
        *names,
        ">days",
        ">missing",
        ">estimated",
        *(f">{title}" for title, _ in amounts.values()),
        ">run hours",
        ">starts",
    ]

    def cells(row: Mapping[str, Any]) -> list[str]:
        places = {key: usual if units.decimals is None else units.decimals for key, (_, usual) in amounts.items()}
        return [
            *(row[key] for key in names),
            *(f"{row[key]:,}" for key in ("days", "missing_days", "estimated_days")),
            *(number(row[units.key(key)], f"z,.{places[key]}f") for key in amounts),
            number(row["run_hours"], ",.1f"),
            number(row["starts"], ",d"),
        ]

    yield from table(header, map(cells, rows))
    if any(row["missing_days"] for row in rows):
        yield "(A period with a missing day has no volume or mean. known: the volume of its other days)"


_TYPES = {str: pa.string(), date: pa.date32(), int: pa.int64(), float: pa.float64()}


def _rows(
    view: View,
    names: Sequence[str],
    by: Period,
    choice: Choice,
    units: OutputUnits,
    output: Path | None,
    report: Path | None,
) -> list[dict[str, Any]]:
    """A station that fails is left out, and its error is raised last."""
    if output:
        check_ending(output)
    if report:
        _write_report(view, names, by, choice, units, report)

    def of_station(name: str) -> list[PeriodTotals]:
        chosen = ChosenFlows(view, name, choice)
        warn_of_no_days(chosen.whole, choice.dates)
        return _totals(
            view, chosen, by, period_days(chosen.whole.day, choice.dates, by, view.settings.water_year_starts)
        )

    found, errors = for_stations(view, list(dict.fromkeys(names)), of_station)
    fields = {key: field.name for key, field in json_fields(PeriodTotals).items() if key != "unit" or choice.by_unit}
    rows = [units.row({key: getattr(one, name) for key, name in fields.items()}) for own in found for one in own]
    if output and found:
        hints = get_type_hints(PeriodTotals)
        schema = {units.key(key): _TYPES[(*get_args(hints[name]), hints[name])[0]] for key, name in fields.items()}
        with writing(view.root, output):
            write_rows(pa.Table.from_pylist(rows, pa.schema(schema)), output, view.revised, "totals", units.decimals)
    if error := combined_error(errors.values()):
        raise error.with_result(jsonable(rows))
    return list(jsonable(rows))


def _totals(view: View, chosen: ChosenFlows, by: Period, days: Ints) -> list[PeriodTotals]:
    flows, month = chosen.flows, view.settings.water_year_starts
    try:
        running = flows.running(chosen.whole.rating_set) if flows and chosen.whole.rating_set != ARCHIVE else None
    except InputError as error:  # approved days keep their flows when the readings cannot be used
        logging.getLogger("pumpflow").warning(f"{chosen.whole.station} has no run hours or starts. {error}")
        running = None
    series = (daily.on(days, OUTSIDE_RECORD) for daily in chosen.daily())
    return [one for daily in series for one in by_period(daily, by, month, running, chosen.units_of(daily))]


def _write_report(
    view: View, names: Sequence[str], by: Period, choice: Choice, units: OutputUnits, report: Path
) -> None:
    from pumpflow.reports.html.annual import Summary, annual_report  # only a report needs Jinja and Plotly

    if len(names) != 1:
        raise InputError("An annual summary is of one station or group. Name one.").settled_by("stations")
    whole, split = (
        replace(choice, by_unit=False),
        replace(choice, by_unit=True) if choice.rating_set != ARCHIVE else None,
    )
    chosen = ChosenFlows(view, names[0], whole)
    if absent := about_no_days(chosen.whole, choice.dates):
        raise InputError(absent)
    kind: Period = "year" if by == "year" else "water-year"
    each_unit = ChosenFlows(view, names[0], split) if split and chosen.flows else None
    days = period_days(chosen.whole.day, choice.dates, kind, view.settings.water_year_starts)
    summary = Summary(
        daily=chosen.whole.on(days, OUTSIDE_RECORD),
        first_month=1 if kind == "year" else view.settings.water_year_starts,
        years=_totals(view, chosen, kind, days),
        months=_totals(view, chosen, "month", days),
        unit_years=_totals(view, each_unit, kind, days) if each_unit else [],
        unit_months=_totals(view, each_unit, "month", days) if each_unit else [],
        metadata=chosen.metadata,
        members=view.settings.members_of(names[0]) if not chosen.flows else {},
        revision=view.snapshot.number,
        raw=view.raw,
    )
    atomic.write_bytes(report, annual_report(summary, units))


class TotalsOptions(PastOptions, FlowOptions):
    stations: Stations = stations_argument("stations or groups")
    by: Period = option("month", "the periods (default: month)")
    decimals: int | None = decimals_option()
    output: FilePath | None = option(None, "write the rows to a .csv, .xlsx or .parquet file", "FILE")
    report: WebPage | None = option(None, "also write one station's annual summary", "FILE.html")


def totals(folder: WorkspaceFolder, options: TotalsOptions) -> list[dict[str, Any]]:
    choice, units = (
        Choice(options.rating_set, folder.dates(options), options.by_unit),
        OutputUnits(options.units, options.decimals),
    )
    return _rows(
        folder.view(options.raw),
        options.stations,
        options.by,
        choice,
        units,
        options.output,
        folder.output(options.report),
    )


def _text(rows: list[dict[str, Any]], options: TotalsOptions) -> Iterable[str]:
    if options.output:
        return [wrote_rows(options.output, len(rows))] * bool(rows)
    return of_totals(rows, OutputUnits(options.units, options.decimals))


TOTALS_OUTPUT = Output(_text, notes=wrote_report)
