"""`totals`: volumes, run hours and starts by period, and a station's annual summary."""

import logging
from collections.abc import Sequence
from datetime import date
from typing import get_args, get_type_hints

import pyarrow as pa

from pumpflow.analysis.totals import PeriodTotals, by_period, period_days
from pumpflow.commands.options import FilePath, PastOptions, Stations, WebPage, stations_argument
from pumpflow.commands.record.chosen import ChosenFlows, RoundedFlowOptions
from pumpflow.commands.record.flows import about_no_days, warn_of_no_days
from pumpflow.commands.record.folder import WorkspaceFolder
from pumpflow.commands.record.overwriting import writing
from pumpflow.commands.record.view import View, for_stations
from pumpflow.commands.text import Lines, Output, table, wrote_report, wrote_rows
from pumpflow.formats.writers.rows import check_ending, write_rows
from pumpflow.plumbing.clock import Period
from pumpflow.plumbing.files import write_bytes
from pumpflow.plumbing.unit_systems import US, OutputUnits
from pumpflow.plumbing.wording import number
from pumpflow.schemas.arrays import Ints
from pumpflow.schemas.daily import Dates
from pumpflow.schemas.errors import InputError, combined_error
from pumpflow.schemas.flags import OUTSIDE_RECORD
from pumpflow.schemas.model import option
from pumpflow.schemas.result import ResultList, json_fields
from pumpflow.schemas.station import ARCHIVE

_ARROW_TYPES = {str: pa.string(), date: pa.date32(), int: pa.int64(), float: pa.float64()}


class TotalsOptions(PastOptions, RoundedFlowOptions):
    stations: Stations = stations_argument("stations or groups")
    by: Period = option("month", "the periods (default: month)")
    output: FilePath | None = option(None, "write the rows to a .csv, .xlsx or .parquet file", "FILE")
    report: WebPage | None = option(None, "also write one station's annual summary", "FILE.html")


def totals(folder: WorkspaceFolder, options: TotalsOptions) -> ResultList[PeriodTotals]:
    """Return each station's flow totals by period. If a station fails, its error is raised after the others finish."""
    dates, view, report = folder.dates(options), folder.view(options.raw), folder.output(options.report)
    if options.output:
        check_ending(options.output)
    if report:
        write_bytes(report, _annual_summary(view, options, dates))

    def station_totals(name: str) -> list[PeriodTotals]:
        chosen = ChosenFlows(view, name, options, dates)
        warn_of_no_days(chosen.whole, dates)
        days = period_days(chosen.whole.day, dates, options.by, view.settings.water_year_starts)
        return _totals(view, chosen, options.by, days, options.output_units)

    found, errors = for_stations(view, list(dict.fromkeys(options.stations)), station_totals)
    rows = ResultList(row for own in found for row in own)
    if options.output and found:
        with writing(view.root, options.output):
            write_rows(arrow_table(rows, options), options.output, view.revised, "totals", options.decimals)
    if error := combined_error(errors.values()):
        raise error.with_result(rows)
    return rows


def _totals(view: View, chosen: ChosenFlows, by: Period, days: Ints, units: OutputUnits = US) -> list[PeriodTotals]:
    flows, month = chosen.flows, view.settings.water_year_starts
    try:
        running = flows.running(chosen.whole.rating_set) if flows and chosen.whole.rating_set != ARCHIVE else None
    except InputError as error:  # approved days keep their flows when the readings cannot be used
        logging.getLogger("pumpflow").warning(f"{chosen.whole.station} has no run hours or starts. {error}")
        running = None
    series = (daily.on(days, OUTSIDE_RECORD) for daily in chosen.daily())
    return [one for daily in series for one in by_period(daily, by, month, running, chosen.units_of(daily), units)]


def arrow_table(rows: Sequence[PeriodTotals], options: TotalsOptions) -> pa.Table:
    """Return the totals as an Arrow table with an explicit schema, so that all-null columns keep their types."""
    hints, schema = get_type_hints(PeriodTotals), {}
    for key, field in json_fields(PeriodTotals).items():
        if key != "unit" or options.by_unit:
            kind, *_ = get_args(hints[field.name]) or [hints[field.name]]  # without its `| None`
            schema[options.output_units.key(key)] = _ARROW_TYPES[kind]
    return pa.Table.from_pylist([row.cells() for row in rows], pa.schema(schema))


def _annual_summary(view: View, options: TotalsOptions, dates: Dates) -> bytes:
    from pumpflow.reports.annual import AnnualSummary, annual_report

    if len(options.stations) != 1:
        raise InputError("An annual summary is of one station or group. Name one.").settled_by("stations")
    name, first_month = options.stations[0], view.settings.water_year_starts
    chosen = ChosenFlows(view, name, options.model_copy(update={"by_unit": False}), dates)
    if absent := about_no_days(chosen.whole, dates):
        raise InputError(absent)
    has_units = chosen.flows and options.rating_set != ARCHIVE
    by_unit = ChosenFlows(view, name, options.model_copy(update={"by_unit": True}), dates) if has_units else None
    year: Period = "year" if options.by == "year" else "water-year"
    days = period_days(chosen.whole.day, dates, year, first_month)
    summary = AnnualSummary(
        daily=chosen.whole.on(days, OUTSIDE_RECORD),
        first_month=1 if year == "year" else first_month,
        years=_totals(view, chosen, year, days),
        months=_totals(view, chosen, "month", days),
        unit_years=_totals(view, by_unit, year, days) if by_unit else [],
        unit_months=_totals(view, by_unit, "month", days) if by_unit else [],
        metadata=chosen.metadata,
        members={} if chosen.flows else {str(one): sign for one, sign in view.settings.members_of(name).items()},
        revision=view.snapshot.number,
        raw=view.raw,
    )
    return annual_report(summary, options.output_units)


def _text(rows: list[PeriodTotals], options: TotalsOptions) -> Lines:
    if not rows:
        return
    if options.output:
        yield wrote_rows(options.output, len(rows))
        return
    units = options.output_units
    volume_places, flow_places = (0, 3) if units.name == "si" else (1, 2)
    if options.decimals is not None:
        volume_places = flow_places = options.decimals
    names = [key for key in ("station", "unit", "period") if key in rows[0]]
    has_reverse = any(row.reverse_volume_acft for row in rows)
    numbers = [  # each column's title, key and format
        ("days", "days", ",d"),
        ("missing", "missing_days", ",d"),
        ("estimated", "estimated_days", ",d"),
        (f"volume {units.label('acft')}", "volume_acft", f"z,.{volume_places}f"),
        ("known", "known_volume_acft", f"z,.{volume_places}f"),
        *[("reverse", "reverse_volume_acft", f",.{volume_places}f")] * has_reverse,
        (f"mean {units.label('cfs')}", "mean_cfs", f"z,.{flow_places}f"),
        ("max daily", "max_daily_cfs", f"z,.{flow_places}f"),
        ("run hours", "run_hours", ",.1f"),
        ("starts", "starts", ",d"),
    ]
    yield from table(
        [*names, *(f">{title}" for title, _, _ in numbers)],
        ([row[key] for key in names] + [number(row[units.key(key)], spec) for _, key, spec in numbers] for row in rows),
    )
    if has_reverse:
        yield "(The volume is net. reverse: the volume of the days whose mean flow is negative)"
    if any(row.missing_days for row in rows):
        yield "(A period with a missing day has no volume or mean. known: the volume of its other days)"


TOTALS_OUTPUT = Output(_text, notes=wrote_report)
