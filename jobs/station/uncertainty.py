"""The interval and the budget of a station's volumes."""

import logging
from typing import Literal

import numpy as np

from pumpflow.analysis.impact.exposure import responses
from pumpflow.analysis.uncertainty.budget import volume_uncertainty
from pumpflow.engine.daily_mean import daily_mean
from pumpflow.jobs.published.frozen import PublishedFlows
from pumpflow.jobs.station.flows import StationFlows, about_no_days
from pumpflow.jobs.view import View
from pumpflow.schemas.daily import Daily, Dates, water_year
from pumpflow.schemas.errors import InputError
from pumpflow.schemas.results.uncertainty import VolumeUncertainty


def uncertainty(
    view: View, name: str, rating_set: str | None, by: Literal["water-year", "all"], dates: Dates
) -> list[VolumeUncertainty]:
    flows = StationFlows(view, name)
    station, chosen = flows.station, rating_set or flows.station.in_use
    plan = flows.plan(chosen)
    totals = flows.totals(plan, chosen)
    whole = daily_mean(totals, station, chosen)
    if problem := about_no_days(whole, dates):
        raise InputError(problem)
    daily = whole.within(dates)
    if rating_set is None and not view.raw:
        _warn_of_approved_days(PublishedFlows(flows), daily)
    exposures = flows.exposures(plan, chosen, totals, daily.day[np.isfinite(daily.flow)], "uncertainty")
    if by == "all":
        return [volume_uncertainty("all", daily, responses(exposures), station.uncertainty)]
    years = water_year(daily.day, view.settings.water_year_starts)
    return [
        volume_uncertainty(f"WY{year}", daily.where(years == year), responses(exposures, year), station.uncertainty)
        for year in np.unique(years).tolist()
    ]


def _warn_of_approved_days(published: PublishedFlows, daily: Daily) -> None:
    """A frozen flow has no gradient, so the budget is that of today's flows."""
    if len(differing := np.intersect1d(published.differing_days(), daily.day)):
        warning = f"{published.about_differing(differing)} These volumes are computed now."
        logging.getLogger("pumpflow").warning(warning)
