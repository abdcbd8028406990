"""The impact report's charts of daily flows. Each is None when it would have nothing to show."""

from collections.abc import Collection
from dataclasses import asdict
from typing import NamedTuple

import numpy as np

from pumpflow.analysis.impact import Impact
from pumpflow.analysis.verdict import KEEP, RELOAD, UNDETERMINED, Comparison
from pumpflow.plumbing.clock import DAY_MS, runs_of, to_date, water_year
from pumpflow.plumbing.wording import MONTHS
from pumpflow.reports.html import charts
from pumpflow.reports.html.charts import Figure
from pumpflow.reports.html.page import number
from pumpflow.schemas.arrays import Bools, Floats, Ints
from pumpflow.schemas.daily import ACRE_FEET_PER_CFS_DAY

OLD, NEW = charts.ORANGE, charts.BLUE
VERDICT_COLOURS = {RELOAD: charts.VERMILION, KEEP: charts.BLUE, UNDETERMINED: charts.GREY}
_STATE_COLOURS = (charts.SKY, charts.VERMILION, charts.GREY, charts.BLACK, charts.ORANGE)
_MOST_MONTHS = 60


class Names(NamedTuple):
    baseline: str
    proposed: str


def hydrograph(comparison: Comparison, names: Names) -> Figure | None:
    day, old, new = comparison.proposed.day, comparison.baseline.flow, comparison.proposed.flow
    if np.isnan(old).all() and np.isnan(new).all():
        return None
    chart = _by_date("Mean daily flow (cfs)", day, 400)
    if comparison.has_baseline:
        _shade(chart, "Days skipped", day[~comparison.compared])
    _add_daily(chart, names.baseline, day, old, OLD, width=3)
    _add_daily(chart, names.proposed, day, new, NEW, width=1.4)
    # Zero stands clear of the axis, so that a day without pumping cannot be mistaken for a gap.
    low, high = float(np.nanmin([old, new], initial=0)), float(np.nanmax([old, new], initial=1))
    return chart.update(yaxis={"range": [low - 0.04 * (high - low), high + 0.04 * (high - low)], "zeroline": False})


def cumulative_volume(comparison: Comparison, names: Names) -> Figure | None:
    if not comparison.compared.any():
        return None
    chart = _by_date("Cumulative volume (acre-ft)", comparison.proposed.day, 340)
    compared = comparison.where(comparison.compared)
    for name, daily, colour, width in (
        (names.baseline, compared.baseline, OLD, 5),
        (names.proposed, compared.proposed, NEW, 2),
    ):
        _add_daily(chart, name, daily.day, np.cumsum(daily.flow) * ACRE_FEET_PER_CFS_DAY, colour, width)
    return chart.update(yaxis={"hoverformat": ",.0f"})


def _year_title(first_month: int) -> str:
    return f"Water year ({MONTHS[first_month - 1]} to {MONTHS[first_month - 2]})"


def water_years(impact: Impact) -> Figure | None:
    years = [year for year in impact.water_years if year.volume_change_pct is not None]
    if not years:
        return None
    chart = charts.figure(_year_title(impact.water_year_starts), "Change in volume (%)", 320)
    for verdict, colour in VERDICT_COLOURS.items():
        if own := [year for year in years if year.verdict == verdict]:
            changes = [year.volume_change_pct for year in own]
            charts.add_bars(chart, verdict, [year.water_year for year in own], changes, colour, width=0.6)
    add_thresholds(chart, [impact.threshold_pct], "y")
    _year_axis(chart, impact.water_years[0].water_year, impact.water_years[-1].water_year)
    return chart.update(barmode="relative")


def attribution(impact: Impact) -> Figure | None:
    if not impact.attribution:
        return None
    parts = {cause.capitalize(): points for cause, points in asdict(impact.attribution).items()}
    parts["Total"] = sum(parts.values())
    points = list(parts.values())
    chart = charts.figure("Change in volume (percentage points)", "", 220)
    style = {"orientation": "h", "textposition": "outside", "cliponaxis": False, "hoverinfo": "skip"}
    labels = [number(point, "+.2f") for point in points]
    marker = {"color": [charts.SKY] * 3 + [charts.BLUE]}
    charts.add_bars(chart, "Attribution", points, list(parts), charts.SKY, text=labels, marker=marker, **style)
    # A fixed least width, or rounding errors would fill the chart.
    low, high = min(0, *points), max(0, *points)
    margin = max(0.12 * (high - low), 0.5)
    chart.update(xaxis={"range": [low - margin, high + margin]}, yaxis={"autorange": "reversed", "showgrid": False})
    return chart.update(showlegend=False, margin={"t": 10})


def day_states(comparison: Comparison) -> dict[str, Bools]:
    """Each day is in exactly one."""
    has_flow = np.isfinite(comparison.proposed.flow)
    return {
        "Compared": comparison.compared,
        "No proposed flow": ~has_flow,
        "No baseline flow": has_flow & np.isnan(comparison.baseline.flow),
        "Probably never loaded": comparison.unloaded,
        "Not pumped": comparison.not_pumped,
    }


def coverage(comparison: Comparison, first_month: int) -> Figure | None:
    day = comparison.proposed.day
    if not len(day):
        return None
    months = day.astype("datetime64[D]").astype("datetime64[M]")
    monthly = len(np.unique(months)) <= _MOST_MONTHS
    periods, period = np.unique(months.astype(str) if monthly else water_year(day, first_month), return_inverse=True)
    chart = charts.figure("Month" if monthly else _year_title(first_month), "Days", 280)
    for (name, chosen), colour in zip(day_states(comparison).items(), _STATE_COLOURS, strict=True):
        if chosen.any():
            charts.add_bars(chart, name, periods, np.bincount(period[chosen], minlength=len(periods)), colour)
    if monthly:
        chart.update(xaxis={"type": "category", "nticks": 9, "range": _padded(0, len(periods) - 1)})
    else:
        _year_axis(chart, int(periods[0]), int(periods[-1]))
    return chart.update(yaxis={"hoverformat": "d"}, barmode="stack", hovermode="x unified")


def add_thresholds(chart: Figure, thresholds_pct: Collection[float], axis: str) -> None:
    """Dashed lines across the chart, on either side of zero on the given axis."""
    for threshold in sorted(thresholds_pct):
        for side in (1, -1):
            charts.add_rule(chart, f"±{threshold:g}% threshold", axis, side * threshold, "dash", in_legend=side > 0)
    values = [value for trace in chart.data for value in trace[axis]]
    low, high = min(-max(thresholds_pct), *values), max(*thresholds_pct, *values)
    margin = max(0.1 * (high - low), 0.1)
    chart.layout[f"{axis}axis"]["range"] = [low - margin, high + margin]


def _year_axis(chart: Figure, first: int, last: int) -> None:
    ticks = list(range(first, last + 1, 1 + (last - first) // 12))
    chart.update(xaxis={"range": _padded(first, last), "tickformat": "d", "tickvals": ticks})


def _padded(first: int, last: int) -> list[float]:
    """Room for five bars at least, so that one alone is not a wall."""
    margin = max(0.7, (5 - (last - first)) / 2)
    return [first - margin, last + margin]


def _by_date(y_title: str, day: Ints, height: int) -> Figure:
    chart = charts.figure("Date", y_title, height)
    ends = [f"{to_date(day[0] - 1)} 12:00", f"{to_date(day[-1])} 12:00"]
    chart.update(xaxis={"type": "date", "hoverformat": "%Y-%m-%d", "range": ends})
    if day[-1] - day[0] < 8:  # or the ticks would fall on hours, which a daily mean does not have
        chart.update(xaxis={"dtick": DAY_MS})
    return chart.update(yaxis={"rangemode": "tozero"}, hovermode="x unified")


def _add_daily(chart: Figure, name: str, day: Ints, values: Floats, colour: str, width: float) -> None:
    """A day that is absent or missing is a gap, and a day between two gaps is a dot, since no line reaches it."""
    if np.isnan(values).all():
        return
    filled = np.full(day[-1] - day[0] + 1, np.nan)
    filled[day - day[0]] = values.round(2)
    line = {"color": colour, "width": width}
    # A start and a step take the place of a date for every day, which would treble a long report's data.
    first = to_date(day[0]).isoformat()
    charts.add_line(chart, name, None, filled, colour, line=line, legendgroup=colour, x0=first, dx=DAY_MS)
    known = np.pad(np.isfinite(filled), 1)
    if len(alone := np.flatnonzero(known[1:-1] & ~known[:-2] & ~known[2:])):
        dates = (day[0] + alone).astype("datetime64[D]")
        charts.add_points(
            chart, name, dates, filled[alone], colour, legendgroup=colour, showlegend=False, hoverinfo="skip"
        )
        chart.data[-1]["marker"]["size"] = 1 + 2 * width


def _shade(chart: Figure, name: str, day: Ints) -> None:
    if not len(day):
        return
    # A day's value is drawn at its 00:00, so its band runs from noon to noon.
    hours = np.array([[24 * run[0] - 12] * 2 + [24 * run[-1] + 12] * 2 for run in runs_of(day)]).ravel()
    corners = hours.astype("datetime64[h]").astype("datetime64[m]")
    outline = {"mode": "lines", "line": {"color": "#d9d9d9", "width": 1}, "legendrank": 2000}
    charts.add_area(chart, name, corners, [-1, 2, 2, -1] * (len(hours) // 4), charts.GREY, yaxis="y2", **outline)
    # The flows lie over the bands, and must not take their ticks from the bands' hidden axis.
    chart.update(yaxis={"overlaying": "y2", "tickmode": "auto"})
    chart.update(yaxis2={"range": [0, 1], "visible": False, "fixedrange": True})
