"""A station's annual summary, with a part for each year, as water-data reports print it."""

import calendar
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np

from pumpflow.analysis.totals import PeriodTotals
from pumpflow.plumbing.clock import to_date, to_day
from pumpflow.plumbing.unit_systems import OutputUnits
from pumpflow.plumbing.wording import MONTHS
from pumpflow.reports import charts, page
from pumpflow.reports.page import is_synthetic
from pumpflow.schemas.daily import Daily
from pumpflow.schemas.flags import APPROVED

_MONTHS = [month[:3] for month in MONTHS]
_EXCEEDED_PCT = (10, 50, 90)


@dataclass(frozen=True)
class AnnualSummary:
    """The flows and totals that the annual summary of a station or a group shows."""

    daily: Daily
    first_month: int
    years: Sequence[PeriodTotals]
    months: Sequence[PeriodTotals]
    unit_years: Sequence[PeriodTotals]
    unit_months: Sequence[PeriodTotals]
    metadata: Mapping[str, object]
    members: Mapping[str, int]  # a group's stations and series, each with its sign
    revision: int
    raw: bool


def annual_report(summary: AnnualSummary, units: OutputUnits) -> bytes:
    decimals, units = units.decimals, OutputUnits(units.name)  # only the tables are rounded
    largest = float(np.nanmax(np.abs(units.value("cfs", summary.daily.flow)), initial=0))
    usual = min(max(3 - math.floor(math.log10(largest)), 0), 4) if largest else 1  # four figures in the largest flow
    places = usual if decimals is None else decimals

    def flow(cfs: float | None) -> str:
        return page.number(units.value("cfs", cfs), f",.{places}f")

    def volume(acft: float | None) -> str:
        return page.number(units.value("acft", acft), ",.0f" if units.name == "si" else ",.1f")

    return page.render(
        "annual.html",
        f"Annual summary: {summary.daily.station}",
        summary=summary,
        years=[_year(summary, year, units, flow) for year in summary.years],
        synthetic=is_synthetic(summary.metadata),
        flow=flow,
        volume=volume,
        flow_unit=units.label("cfs"),
        volume_unit=units.label("acft"),
    )


def _year(
    summary: AnnualSummary, year: PeriodTotals, units: OutputUnits, flow: Callable[[float], str]
) -> dict[str, Any]:
    """Return the values that the template needs for one year's part of the page."""
    daily = summary.daily.where((summary.daily.day >= to_day(year.from_)) & (summary.daily.day <= to_day(year.to)))
    first = 12 * year.from_.year + year.from_.month - 1 - (year.from_.month - summary.first_month) % 12
    months = [date(n // 12, n % 12 + 1, 1) for n in range(first, first + 12)]
    known = np.sort(daily.flow[~np.isnan(daily.flow)])[::-1]
    by_name = {month.period: month for month in summary.months}
    by_unit = {(month.period, month.unit): month for month in summary.unit_months}
    own_units = [one for one in summary.unit_years if one.period == year.period]
    return {
        "totals": year,
        "title": f"Water year {year.period[2:]}" if year.period.startswith("WY") else f"Calendar year {year.period}",
        "is_whole": year.days == sum(calendar.monthrange(month.year, month.month)[1] for month in months),
        "approved_days": int(np.count_nonzero(daily.flags & APPROVED)),
        "rating_sets": list(dict.fromkeys(daily.rating_sets())),
        "peak_date": to_date(daily.day[np.nanargmax(daily.flow)]) if len(known) and known[0] > 0 else None,
        "exceeded": {pct: float(np.percentile(known, 100 - pct)) for pct in _EXCEEDED_PCT} if len(known) else {},
        "headings": [_MONTHS[month.month - 1] for month in months],
        "grid": _grid(daily, months, flow),
        "columns": [by_name.get(f"{month:%Y-%m}") for month in months],
        "months": [
            (f"{_MONTHS[m.month - 1]} {m.year}", by_name[f"{m:%Y-%m}"]) for m in months if f"{m:%Y-%m}" in by_name
        ],
        "units": own_units,
        "by_unit": by_unit,
        "hydrograph": _hydrograph(daily, units),
        "duration": _duration(units.value("cfs", known), units) if len(known) else None,
    }


def _grid(daily: Daily, months: list[date], flow: Callable[[float], str]) -> list[list[tuple[str, str]]]:
    """Return a year's daily flows as 31 rows with a column for each month.

    Each cell is the flow's text and its qualifier. Both are blank if there is no such day.
    """
    cells = {
        to_date(day): (flow(cfs), code)
        for day, cfs, code in zip(daily.day.tolist(), daily.flow.tolist(), daily.qualifier.tolist(), strict=True)
    }
    by_place = {
        (when.month, when.day): ("M", "") if text == page.MISSING else (text, code)
        for when, (text, code) in cells.items()
    }
    return [[by_place.get((month.month, day), ("", "")) for month in months] for day in range(1, 32)]


def _hydrograph(daily: Daily, units: OutputUnits) -> charts.Figure:
    chart = charts.figure("Date", f"Mean daily flow ({units.label('cfs')})", 330)
    dates, flow = daily.day.astype("datetime64[D]"), units.value("cfs", daily.flow)
    charts.add_line(chart, "Flow", dates, flow, charts.BLUE, line={"color": charts.BLUE, "width": 1.3})
    marks = (
        ("Estimated", np.char.startswith(daily.qualifier, "E"), charts.ORANGE, "circle-open"),
        ("Missing", np.isnan(flow), charts.VERMILION, "x"),
    )
    for name, chosen, color, symbol in marks:
        if chosen.any():
            charts.add_points(chart, name, dates[chosen], np.nan_to_num(flow[chosen]), color, symbol)
    return chart


def _duration(descending: Any, units: OutputUnits) -> charts.Figure:
    """Draw the flow-duration curve, with Weibull's plotting positions."""
    chart = charts.figure(
        "Days on which the flow was equalled or exceeded (%)", f"Mean daily flow ({units.label('cfs')})", 330
    )
    charts.add_line(
        chart, "Flow", 100 * np.arange(1, len(descending) + 1) / (len(descending) + 1), descending, charts.BLUE
    )
    return chart.update(showlegend=False, xaxis={"range": [0, 100]})
