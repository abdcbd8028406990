"""The interval and the budget of a station's volumes."""

from typing import Literal

import numpy as np

from pumpflow.analysis.exposure import Exposure, responses
from pumpflow.analysis.totals import period_days
from pumpflow.analysis.uncertainty import volume_uncertainty
from pumpflow.commands.options import (
    DateOptions,
    PastOptions,
    UnitsOptions,
    raw_option,
    set_option,
    station_argument,
)
from pumpflow.commands.record.approved import FlowBasis, PublishedFlows
from pumpflow.commands.record.flows import StationFlows, about_no_days
from pumpflow.commands.record.folder import WorkspaceFolder
from pumpflow.commands.record.view import View
from pumpflow.commands.text import Output, json_in_units
from pumpflow.plumbing.clock import water_year
from pumpflow.reports.text.uncertainty import of_uncertainty
from pumpflow.schemas.daily import Dates
from pumpflow.schemas.errors import InputError
from pumpflow.schemas.flags import OUTSIDE_RECORD
from pumpflow.schemas.model import option
from pumpflow.schemas.rating import Rating
from pumpflow.schemas.result import ResultList
from pumpflow.schemas.results.uncertainty import VolumeUncertainty


def _uncertainty(
    view: View, name: str, rating_set: str | None, by: Literal["water-year", "all"], dates: Dates
) -> list[VolumeUncertainty]:
    flows = StationFlows(view, name)
    station, first_month = flows.station, view.settings.water_year_starts
    published = PublishedFlows(flows) if rating_set is None and not view.raw else None
    whole = published.daily() if published else flows.daily(rating_set or station.in_use)
    if problem := about_no_days(whole, dates):
        raise InputError(problem)
    daily = whole.on(period_days(whole.day, dates, by, first_month), OUTSIDE_RECORD)
    known = daily.where(np.isfinite(daily.flow))
    origins = published.origins(known) if published else [FlowBasis(flows, whole.rating_set, known.day)]
    exposures = list(map(_exposures, origins))
    if by == "all":
        return [volume_uncertainty("all", daily, responses(*exposures), station.uncertainty)]
    years = water_year(daily.day, first_month)
    return [
        volume_uncertainty(
            f"WY{year}", daily.where(years == year), responses(*exposures, year=year), station.uncertainty
        )
        for year in np.unique(years).tolist()
    ]


def _exposures(origin: FlowBasis) -> dict[Rating, Exposure]:
    flows, rating_set, days = origin
    plan = flows.plan(rating_set)
    return flows.exposures(plan, rating_set, flows.totals(plan, rating_set), days, "uncertainty")


class UncertaintyOptions(PastOptions, UnitsOptions, DateOptions):
    station: str = station_argument()
    rating_set: str | None = set_option()
    by: Literal["water-year", "all"] = option("water-year", "the periods (default: water-year)")
    raw: bool = raw_option()


def uncertainty(folder: WorkspaceFolder, options: UncertaintyOptions) -> ResultList[VolumeUncertainty]:
    return ResultList(
        _uncertainty(folder.view(options.raw), options.station, options.rating_set, options.by, folder.dates(options))
    )


UNCERTAINTY_OUTPUT = Output[list[VolumeUncertainty], UncertaintyOptions](
    lambda periods, options: of_uncertainty(options.output_units.converted(periods), options.output_units),
    json_in_units,
)
