"""The impact report of one station: its tables, its charts of daily flows, and its rating curves.

A function that draws a chart returns None if the chart would have nothing to show.
"""

from collections import defaultdict
from collections.abc import Collection, Mapping
from datetime import date
from itertools import cycle
from typing import NamedTuple

import numpy as np

from pumpflow.analysis.exposure import HEAD_BINS_PER_FT
from pumpflow.analysis.impact import Impact, Review
from pumpflow.analysis.uncertainty import VolumeUncertainty, budget_notes, budget_rows
from pumpflow.analysis.verdict import KEEP, RELOAD, UNDETERMINED, Comparison, percent
from pumpflow.engine import METHOD_VERSION
from pumpflow.engine.timeline import periods_in, plan_of
from pumpflow.plumbing.clock import DAY_MS, date_ranges, runs_of, to_date, water_year
from pumpflow.plumbing.unit_systems import US, OutputUnits
from pumpflow.plumbing.wording import MONTHS, count, listed
from pumpflow.ratings.flow import rated_flow
from pumpflow.ratings.table import Table
from pumpflow.reports import charts, page
from pumpflow.reports.charts import Figure
from pumpflow.reports.page import is_synthetic, number
from pumpflow.schemas import flags
from pumpflow.schemas.arrays import Bools, Floats, Ints
from pumpflow.schemas.daily import ACRE_FEET_PER_CFS_DAY
from pumpflow.schemas.rating import Rating
from pumpflow.schemas.station import ARCHIVE

_DAYS_LISTED, _GAPS_LISTED, _CORRECTIONS_LISTED = 10, 10, 200
_ROUNDING_CFS = 0.005
_MOST_MONTHS = 60
_MOST_CHARTS = 24  # of rating curves: a browser takes minutes to draw a thousand

_OLD, _NEW = charts.ORANGE, charts.BLUE
VERDICT_COLOURS = {RELOAD: charts.VERMILION, KEEP: charts.BLUE, UNDETERMINED: charts.GREY}
_STATE_COLOURS = (charts.SKY, charts.VERMILION, charts.GREY, charts.BLACK, charts.ORANGE)
_DASHES = ("solid", "dash", "dot", "dashdot", "longdash")
_SYMBOLS = ("circle-open", "square-open", "diamond-open", "triangle-up-open", "x")

# An old rating of the same unit, and the days compared that it shares with a new one.
_Overlap = tuple[Rating | None, Ints]


class _SeriesNames(NamedTuple):
    baseline: str
    proposed: str


class _DayRow(NamedTuple):
    date: date
    baseline_cfs: float
    proposed_cfs: float
    diff_pct: float | None
    flags: list[str]


class ShownBudget(NamedTuple):
    volume: VolumeUncertainty
    rows: list[list[str]]
    notes: list[str]


class RatingCurves(NamedTuple):
    """A chart of a proposed rating and the ratings that it replaces, over the heads at which the pumps ran."""

    rating: Rating
    dates: str
    rpm: float | None  # None when each rating is drawn at its own design speed
    replaced: list[Rating]
    figure: Figure

    @property
    def outlets_differ(self) -> bool:
        return any(old.outlet_ft != self.rating.outlet_ft for old in self.replaced)


def impact_report(review: Review, units: OutputUnits = US) -> bytes:
    impact, comparison = review.impact, review.comparison
    baseline = "Archive" if impact.baseline == ARCHIVE else f"Set {impact.baseline}"
    proposed = f"Set {impact.proposed}{' with the what-if' * bool(impact.what_if)}"
    names = _SeriesNames(baseline, proposed)
    drawn = comparison.on_known_days()
    return page.render(
        "impact.html",
        f"Impact analysis: {impact.station}",
        units,
        impact=impact,
        review=review,
        names=names,
        budget=budget_of(review, units),
        synthetic=is_synthetic(impact.metadata),
        old_ratings=review.station.ratings_of(review.old_set),
        curves=rating_curves(review, proposed),
        pumped_ratings=len(_pumped_ratings(review)),
        days=_days_that_differ_most(comparison),
        dates=listed(date_ranges(drawn.proposed.day if len(drawn.proposed) else comparison.proposed.day)),
        skipped=_longest_gaps(comparison),
        states={name: int(days.sum()) for name, days in _day_states(comparison).items()},
        causes={flags.CAUSES[cause][1]: days for cause, days in impact.missing_days.items()},
        flagged=_flag_counts(comparison),
        corrections_listed=_CORRECTIONS_LISTED,
        method_version=METHOD_VERSION,
        figures={
            "hydrograph": _hydrograph(drawn, names),
            "cumulative": _cumulative_chart(drawn, names),
            "water_years": water_year_chart(impact),
            "attribution": _attribution_chart(impact),
            "coverage": _coverage_chart(comparison, impact.water_year_starts),
        },
    )


def budget_of(review: Review, units: OutputUnits) -> ShownBudget | None:
    """Return the proposed volume's uncertainty, typeset for a report, or None if nothing flowed."""
    if not (volume := review.budget()):
        return None
    rows = [
        [page.MISSING if cell == "-" else cell.replace("-", "−") for cell in row]
        for row in budget_rows(units.converted(volume), units)
    ]
    return ShownBudget(volume, rows, list(budget_notes([volume], units)))


def _days_that_differ_most(comparison: Comparison) -> list[_DayRow]:
    compared = comparison.where(comparison.compared)
    old, new = compared.baseline.flow, compared.proposed.flow
    size = np.abs(new - old)
    return [
        _DayRow(
            to_date(compared.proposed.day[n]),
            old[n],
            new[n],
            percent(new[n] - old[n], abs(old[n])),
            flags.flag_names(compared.proposed.flags[n]),
        )
        for n in np.argsort(-size, kind="stable")[:_DAYS_LISTED]
        if size[n] > _ROUNDING_CFS
    ]


def _longest_gaps(comparison: Comparison) -> list[str]:
    """Return the longest runs of skipped days as text, in order of date."""
    runs = runs_of(comparison.proposed.day[~comparison.compared])
    longest = sorted(sorted(runs, key=len, reverse=True)[:_GAPS_LISTED], key=lambda run: run[0])
    shorter = [f"and {count(len(runs) - _GAPS_LISTED, 'more gap')}"] if len(runs) > _GAPS_LISTED else []
    return [date_ranges(run)[0] for run in longest] + shorter


def _flag_counts(comparison: Comparison) -> list[tuple[str, str, int]]:
    bits = comparison.proposed.flags[comparison.compared]
    counts = [(name, meaning, int(np.count_nonzero(bits & bit))) for name, (bit, meaning) in flags.FLAGS.items()]
    return [row for row in counts if row[2]]


def _hydrograph(comparison: Comparison, names: _SeriesNames) -> Figure | None:
    day, old, new = comparison.proposed.day, comparison.baseline.flow, comparison.proposed.flow
    if np.isnan(old).all() and np.isnan(new).all():
        return None
    chart = _chart_by_date("Mean daily flow (cfs)", day, 400)
    if comparison.has_baseline:
        _shade_days(chart, "Days skipped", day[~comparison.compared])
    _add_daily(chart, names.baseline, day, old, _OLD, width=3)
    _add_daily(chart, names.proposed, day, new, _NEW, width=1.4)
    # Zero stands clear of the axis, so that a day without pumping cannot be mistaken for a gap.
    low, high = float(np.nanmin([old, new], initial=0)), float(np.nanmax([old, new], initial=1))
    return chart.update(yaxis={"range": [low - 0.04 * (high - low), high + 0.04 * (high - low)], "zeroline": False})


def _cumulative_chart(comparison: Comparison, names: _SeriesNames) -> Figure | None:
    if not comparison.compared.any():
        return None
    chart = _chart_by_date("Cumulative volume (acre-ft)", comparison.proposed.day, 340)
    compared = comparison.where(comparison.compared)
    for name, daily, colour, width in (
        (names.baseline, compared.baseline, _OLD, 5),
        (names.proposed, compared.proposed, _NEW, 2),
    ):
        _add_daily(chart, name, daily.day, np.cumsum(daily.flow) * ACRE_FEET_PER_CFS_DAY, colour, width)
    return chart.update(yaxis={"hoverformat": ",.0f"})


def water_year_chart(impact: Impact) -> Figure | None:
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


def _attribution_chart(impact: Impact) -> Figure | None:
    if not impact.attribution:
        return None
    parts = {cause.capitalize(): points for cause, points in impact.attribution.parts().items()}
    parts["Total"] = sum(parts.values())
    points = list(parts.values())
    chart = charts.figure("Change in volume (percentage points)", "", 220)
    style = {"orientation": "h", "textposition": "outside", "cliponaxis": False, "hoverinfo": "skip"}
    labels = [number(point, "+.2f") for point in points]
    marker = {"color": [charts.SKY] * (len(parts) - 1) + [charts.BLUE]}
    charts.add_bars(chart, "Attribution", points, list(parts), charts.SKY, text=labels, marker=marker, **style)
    # A fixed least width, or rounding errors would fill the chart.
    low, high = min(0, *points), max(0, *points)
    margin = max(0.12 * (high - low), 0.5)
    chart.update(xaxis={"range": [low - margin, high + margin]}, yaxis={"autorange": "reversed", "showgrid": False})
    return chart.update(showlegend=False, margin={"t": 10})


def _day_states(comparison: Comparison) -> dict[str, Bools]:
    """Mark the days that were compared, and those skipped for each reason. Each day is in exactly one state."""
    has_flow = np.isfinite(comparison.proposed.flow)
    return {
        "Compared": comparison.compared,
        "No proposed flow": ~has_flow,
        "No baseline flow": has_flow & np.isnan(comparison.baseline.flow),
        "Probably never loaded": comparison.unloaded,
        "Not pumped": comparison.not_pumped,
    }


def _coverage_chart(comparison: Comparison, first_month: int) -> Figure | None:
    day = comparison.proposed.day
    if not len(day):
        return None
    months = day.astype("datetime64[D]").astype("datetime64[M]")
    monthly = len(np.unique(months)) <= _MOST_MONTHS
    periods, period = np.unique(months.astype(str) if monthly else water_year(day, first_month), return_inverse=True)
    chart = charts.figure("Month" if monthly else _year_title(first_month), "Days", 280)
    for (name, chosen), colour in zip(_day_states(comparison).items(), _STATE_COLOURS, strict=True):
        if chosen.any():
            charts.add_bars(chart, name, periods, np.bincount(period[chosen], minlength=len(periods)), colour)
    if monthly:
        chart.update(xaxis={"type": "category", "nticks": 9, "range": _padded_range(0, len(periods) - 1)})
    else:
        _year_axis(chart, int(periods[0]), int(periods[-1]))
    return chart.update(yaxis={"hoverformat": "d"}, barmode="stack", hovermode="x unified")


def add_thresholds(chart: Figure, thresholds_pct: Collection[float], axis: str) -> None:
    """Draw the thresholds as dashed lines across a chart, on either side of zero on the given axis."""
    for threshold in sorted(thresholds_pct):
        for side in (1, -1):
            charts.add_rule(chart, f"±{threshold:g}% threshold", axis, side * threshold, "dash", in_legend=side > 0)
    values = [value for trace in chart.data for value in trace[axis]]
    low, high = min(-max(thresholds_pct), *values), max(*thresholds_pct, *values)
    margin = max(0.1 * (high - low), 0.1)
    chart.layout[f"{axis}axis"]["range"] = [low - margin, high + margin]


def _year_title(first_month: int) -> str:
    return f"Water year ({MONTHS[first_month - 1]} to {MONTHS[first_month - 2]})"


def _year_axis(chart: Figure, first: int, last: int) -> None:
    ticks = list(range(first, last + 1, 1 + (last - first) // 12))
    chart.update(xaxis={"range": _padded_range(first, last), "tickformat": "d", "tickvals": ticks})


def _padded_range(first: int, last: int) -> list[float]:
    """Return an axis range with room for at least five bars, so that a single bar does not fill the chart."""
    margin = max(0.7, (5 - (last - first)) / 2)
    return [first - margin, last + margin]


def _chart_by_date(y_title: str, day: Ints, height: int) -> Figure:
    chart = charts.figure("Date", y_title, height)
    ends = [f"{to_date(day[0] - 1)} 12:00", f"{to_date(day[-1])} 12:00"]
    chart.update(xaxis={"type": "date", "hoverformat": "%Y-%m-%d", "range": ends})
    if day[-1] - day[0] < 8:  # or the ticks would fall on hours, which a daily mean does not have
        chart.update(xaxis={"dtick": DAY_MS})
    return chart.update(yaxis={"rangemode": "tozero"}, hovermode="x unified")


def _add_daily(chart: Figure, name: str, day: Ints, values: Floats, colour: str, width: float) -> None:
    """Draw daily values as a line that breaks at missing days, with a dot for a day between two gaps."""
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


def _shade_days(chart: Figure, name: str, day: Ints) -> None:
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


def _pumped_ratings(review: Review) -> list[Rating]:
    """Return the proposed ratings that pumped any water, and have a curve to draw."""
    pumped = {rating for rating, exposure in review.exposures.items() if exposure.volume}
    return [rating for rating in review.proposed_ratings if rating in pumped and "stages" in rating.needs]


def rating_curves(review: Review, proposed_name: str) -> list[RatingCurves]:
    """Return charts that compare proposed ratings with the ratings that they replace, in the station file's order.

    Only the proposed ratings with the largest pumped volumes get a chart.
    """
    pumped, overlaps = _pumped_ratings(review), _replaced_ratings(review)
    largest = set(sorted(pumped, key=lambda rating: -review.exposures[rating].volume)[:_MOST_CHARTS])
    return [_draw_curves(review, rating, overlaps[rating], proposed_name) for rating in pumped if rating in largest]


def _draw_curves(review: Review, rating: Rating, overlaps: list[_Overlap], name: str) -> RatingCurves:
    replaced = list(dict.fromkeys(old for old, _ in overlaps if old and old != rating))
    replaced = [] if review.old_set_is_refused else replaced
    by_head = {head: volume for head, volume in sorted(review.exposures[rating].by_head.items()) if volume}
    head_ft = np.linspace(min(by_head), max(by_head) + 1, 60) / HEAD_BINS_PER_FT
    if rating.corner_heads_ft:  # it is drawn whole, and through its corners
        heads = np.union1d(head_ft, rating.corner_heads_ft)
        head_ft = np.union1d(heads, np.linspace(heads[0], heads[-1], 60))
    # The same speed for all, so that a change of design speed shows. An on/off unit has no speed.
    has_speed = any(unit.entries_of("speed") for unit in review.station.units if rating.covers(unit.name))
    rpm = rating.design_speed if has_speed and rating.follows_speed else None
    chart = charts.figure("Static head (ft)", "Flow of a unit (cfs)", 380)
    for n, old in enumerate(replaced):
        label = f"Set {old.set}" + (f", {old.label()}" if len(replaced) > 1 else "")
        line = {"color": _OLD, "width": 5, "dash": _DASHES[n % len(_DASHES)]}
        charts.add_line(chart, label, head_ft, _curve_cfs(old, head_ft, rpm), _OLD, line=line)
    charts.add_line(chart, name, head_ft, _curve_cfs(rating, head_ft, rpm), _NEW)
    if isinstance(rating, Table):
        _add_rows(chart, rating)
    _add_volumes(chart, by_head)
    _mark_range(chart, rating, head_ft)
    days = np.concatenate([days for _, days in overlaps])
    dates = f"{to_date(days.min())} to {to_date(days.max())}"
    return RatingCurves(rating, dates, rpm, replaced, chart)


def _replaced_ratings(review: Review) -> dict[Rating | None, list[_Overlap]]:
    station, day = review.station, review.comparison.proposed.day[review.comparison.compared]
    plans = plan_of(station, review.impact.proposed, review.proposed_ratings), plan_of(station, review.old_set)
    found: dict[Rating | None, list[_Overlap]] = defaultdict(list)
    for new_periods, old_periods in zip(*plans, strict=True):
        for new in (period for period in new_periods if period.in_service):
            for old in periods_in(old_periods, new.start, new.stop):
                if len(days := day[slice(*day.searchsorted([old.start // DAY_MS, -(-old.stop // DAY_MS)]))]):
                    found[new.rating].append((old.rating, days))
    return found


def _curve_cfs(rating: Rating, head_ft: Floats, rpm: float | None) -> Floats:
    return rated_flow(rating, head_ft, np.array(rpm) if rpm and rating.follows_speed else None).round(3)


def _add_rows(chart: Figure, table: Table) -> None:
    names = [f"Table at {speed:g} {table.speed_unit or 'rpm'}" for speed in table.speeds] or ["Points of the table"]
    for name, row, symbol in zip(names, table.rows, cycle(_SYMBOLS)):
        charts.add_points(chart, name, np.array(table.heads_ft), np.array(row), _NEW, symbol)


def _add_volumes(chart: Figure, by_head: Mapping[int, float]) -> None:
    middles = (np.array(list(by_head)) + 0.5) / HEAD_BINS_PER_FT
    volumes = (np.array(list(by_head.values())) * ACRE_FEET_PER_CFS_DAY).round(2)
    charts.add_bars(chart, "Volume pumped", middles, volumes, charts.GREY, yaxis="y2", width=0.9 / HEAD_BINS_PER_FT)
    upper = chart.layout["yaxis"]
    lower = upper | {"domain": [0, 0.24], "nticks": 3, "title": upper["title"] | {"text": "acre-ft"}}
    chart.update(yaxis={"domain": [0.32, 1]}, yaxis2=lower, xaxis={"anchor": "y2", "hoverformat": ".2f"})


def _mark_range(chart: Figure, rating: Rating, head_ft: Floats) -> None:
    own = (*rating.corner_heads_ft[:1], *rating.corner_heads_ft[-1:])
    edges = [edge for edge in (*(rating.range_ft or ()), *own) if head_ft[0] < edge < head_ft[-1]]
    for edge in edges:
        charts.add_rule(chart, "Limit of the rating's range", "x", edge, "dot", in_legend=edge == edges[0])
