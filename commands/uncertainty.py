"""The `uncertainty` command: a station's or a group's volumes, with their 95% intervals and what contributes."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from pumpflow.analysis.exposure import Exposure
from pumpflow.analysis.totals import period_days
from pumpflow.analysis.uncertainty import (
    METERS,
    Pumped,
    VolumeUncertainty,
    budget_notes,
    budget_rows,
    budget_terms,
    term_size_text,
    volume_uncertainty,
)
from pumpflow.commands.options import DateOptions, PastOptions, UnitsOptions, raw_option, set_option
from pumpflow.commands.record.approved import FlowBasis
from pumpflow.commands.record.chosen import ChosenFlows, FlowOptions
from pumpflow.commands.record.flows import about_no_days
from pumpflow.commands.record.folder import WorkspaceFolder
from pumpflow.commands.text import Lines, Output, json_in_units, table
from pumpflow.plumbing.clock import water_year
from pumpflow.plumbing.unit_systems import OutputUnits
from pumpflow.plumbing.wording import number
from pumpflow.schemas.daily import ALL_DATES
from pumpflow.schemas.errors import InputError
from pumpflow.schemas.flags import OUTSIDE_RECORD
from pumpflow.schemas.model import argument, option
from pumpflow.schemas.rating import Rating
from pumpflow.schemas.result import ResultList
from pumpflow.schemas.station import ARCHIVE


class UncertaintyOptions(PastOptions, UnitsOptions, DateOptions):
    station: str = argument(..., "a station or a group", "STATION")
    rating_set: str | None = set_option()
    by: Literal["water-year", "all"] = option("water-year", "the periods (default: water-year)")
    raw: bool = raw_option()


def uncertainty(folder: WorkspaceFolder, options: UncertaintyOptions) -> ResultList[VolumeUncertainty]:
    view, dates = folder.view(options.raw), folder.dates(options)
    if options.rating_set == ARCHIVE:
        raise InputError("The archive has no ratings, so its uncertainty is unknown. Name a rating set.")
    chosen = ChosenFlows(view, options.station, FlowOptions(rating_set=options.rating_set), ALL_DATES)
    whole, first_month = chosen.whole, view.settings.water_year_starts
    if not (chosen.flows or chosen.members):
        raise InputError(f"The group {options.station} has only series, whose uncertainty is unknown. Name a station.")
    if problem := about_no_days(whole, dates):
        raise InputError(problem)
    daily = whole.on(period_days(whole.day, dates, options.by, first_month), OUTSIDE_RECORD)
    known, members = daily.day[np.isfinite(daily.flow)], chosen.members or [(1, chosen)]
    exposures = [list(map(_exposures, own.origins(own.whole.on(known)))) for _, own in members]
    series = [] if chosen.flows else [name for one in view.settings.series_of(options.station) for name in one.names]

    def pumped(year: int | None = None) -> list[Pumped]:
        return [
            Pumped.of(found, own.flows.station.uncertainty, year)._replace(
                sign=sign, prefix=f"{own.whole.station}, " * (own is not chosen)
            )
            for (sign, own), found in zip(members, exposures, strict=True)
            if own.flows
        ]

    if options.by == "all":
        return ResultList([volume_uncertainty("all", daily, pumped(), series)])
    years = water_year(daily.day, first_month)
    return ResultList(
        volume_uncertainty(f"WY{year}", daily.where(years == year), pumped(year), series)
        for year in np.unique(years).tolist()
    )


def _exposures(origin: FlowBasis) -> dict[Rating, Exposure]:
    flows, rating_set, days = origin
    plan = flows.plan(rating_set)
    return flows.exposures(plan, rating_set, flows.totals(plan, rating_set), days, "uncertainty")


def _text(found: list[VolumeUncertainty], options: UncertaintyOptions) -> Lines:
    units = options.output_units
    periods = units.converted(found)
    first = periods[0]
    yield f"{first.station}, set {first.rating_set}: volumes in {units.label('acft')}, with their 95% intervals"
    checked_by = {name for period in periods for name in period.checked_by}
    is_gauged, level = bool(checked_by), ">at metered level" if checked_by == {METERS} else ">at gauged level"
    header = ["period", ">days", ">missing", ">volume", *[level] * is_gauged, ">lower", ">upper"]
    yield from table(header, (_volume_row(period, is_gauged) for period in periods))
    if pumped := [period for period in periods if period.gross_volume_acft > 0]:
        yield "\nWhat contributes, as one standard uncertainty in percent of the volume:"
        yield from _budget_table(pumped, units)
    yield ""
    yield from budget_notes(periods, units)


def _volume_row(period: VolumeUncertainty, is_gauged: bool) -> list[str]:
    volumes = [period.volume_acft, *[period.gauged_volume_acft] * is_gauged, period.lower_acft, period.upper_acft]
    days = f"{period.days:,}", f"{period.missing_days:,}"
    return [period.period, *days, *(number(volume, "z,.0f") for volume in volumes)]


def _budget_table(periods: Sequence[VolumeUncertainty], units: OutputUnits) -> Lines:
    """Return a text table of error sources: in detail for one period, or a row each for several periods."""
    if len(periods) == 1:
        header = ["source", ">uncertainty", ">of variance", "from", "effect on the volume"]
        return table(header, budget_rows(periods[0], units))
    names = budget_terms(periods)
    rows = ([period.period, *(term_size_text(period, name) for name in names)] for period in periods)
    return table(["period", *(f">{name}" for name in names)], rows)


UNCERTAINTY_OUTPUT = Output(_text, json_in_units)
