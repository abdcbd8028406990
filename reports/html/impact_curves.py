"""Each proposed rating beside those it replaces, over the heads that it pumped against."""

from collections.abc import Iterator, Mapping
from itertools import product
from typing import NamedTuple

import numpy as np

from pumpflow.analysis.impact.exposure import HEAD_BINS_PER_FT
from pumpflow.analysis.impact.review import Review
from pumpflow.engine.timeline import plan_of
from pumpflow.ratings.flow import rated_flow
from pumpflow.reports.html import charts
from pumpflow.reports.html.impact_charts import NEW, OLD
from pumpflow.schemas.arrays import Floats, Ints
from pumpflow.schemas.clock import DAY_MS, to_date
from pumpflow.schemas.daily import ACRE_FEET_PER_CFS_DAY
from pumpflow.schemas.rating import Rating

_DASHES = ("solid", "dash", "dot", "dashdot", "longdash")


class Curves(NamedTuple):
    rating: Rating
    dates: str
    rpm: float | None  # None when each rating is drawn at its own design speed
    replaced: list[Rating]
    figure: charts.Figure

    @property
    def outlets_differ(self) -> bool:
        return any(old.outlet_ft != self.rating.outlet_ft for old in self.replaced)


def curves(review: Review, proposed_name: str) -> list[Curves]:
    pumped = [
        rating for rating in review.proposed_ratings if rating in review.exposures and review.exposures[rating].volume
    ]
    return [_curves(review, rating, proposed_name) for rating in pumped]


def _curves(review: Review, rating: Rating, name: str) -> Curves:
    overlaps = list(_overlaps(review, rating))
    replaced = list(dict.fromkeys(old for old, _ in overlaps if old and old != rating))
    replaced = [] if review.old_set_is_refused else replaced
    by_head = {head: volume for head, volume in sorted(review.exposures[rating].by_head.items()) if volume}
    head_ft = np.linspace(min(by_head), max(by_head) + 1, 60) / HEAD_BINS_PER_FT
    # The same speed for all, so that a change of design speed shows. An on/off unit has no speed.
    has_speed = any(unit.speed for unit in review.station.units if rating.covers(unit.name))
    rpm = rating.design_rpm if has_speed and rating.follows_speed else None
    chart = charts.figure("Static head (ft)", "Flow of a unit (cfs)", 380)
    for n, old in enumerate(replaced):
        label = f"Set {old.set}" + (f", {old.label()}" if len(replaced) > 1 else "")
        line = {"color": OLD, "width": 5, "dash": _DASHES[n % len(_DASHES)]}
        charts.add_line(chart, label, head_ft, _flow(old, head_ft, rpm), OLD, line=line)
    charts.add_line(chart, name, head_ft, _flow(rating, head_ft, rpm), NEW)
    _add_volumes(chart, by_head)
    _mark_range(chart, rating, head_ft)
    days = np.concatenate([days for _, days in overlaps])
    dates = f"{to_date(days.min())} to {to_date(days.max())}"
    return Curves(rating, dates, rpm, replaced, chart)


def _overlaps(review: Review, rating: Rating) -> Iterator[tuple[Rating | None, Ints]]:
    """The old ratings of the same units, each with the days compared on which it and this one were both in force."""
    station, day = review.station, review.comparison.proposed.day[review.comparison.compared]
    plans = plan_of(station, review.proposed_ratings), plan_of(station, station.ratings_of(review.old_set))
    for new_periods, old_periods in zip(*plans, strict=True):
        for new, old in product(new_periods, old_periods):
            start, stop = max(new.start, old.start), min(new.stop, old.stop)
            days = day[(start // DAY_MS <= day) & (day * DAY_MS < stop)]
            if new.rating == rating and new.in_service and start < stop and len(days):
                yield old.rating, days


def _flow(rating: Rating, head_ft: Floats, rpm: float | None) -> Floats:
    return rated_flow(rating, head_ft, np.array(rpm) if rpm and rating.follows_speed else None).round(3)


def _add_volumes(chart: charts.Figure, by_head: Mapping[int, float]) -> None:
    middles = (np.array(list(by_head)) + 0.5) / HEAD_BINS_PER_FT
    volumes = (np.array(list(by_head.values())) * ACRE_FEET_PER_CFS_DAY).round(2)
    charts.add_bars(chart, "Volume pumped", middles, volumes, charts.GREY, yaxis="y2", width=0.9 / HEAD_BINS_PER_FT)
    lower = chart.layout.yaxis.to_plotly_json() | {"domain": [0, 0.24], "nticks": 3}
    chart.update_layout(yaxis2=lower, yaxis2_title_text="acre-ft", yaxis_domain=[0.32, 1])
    chart.update_xaxes(anchor="y2", hoverformat=".2f")


def _mark_range(chart: charts.Figure, rating: Rating, head_ft: Floats) -> None:
    edges = [edge for edge in rating.head_range_ft or () if head_ft[0] < edge < head_ft[-1]]
    for edge in edges:
        line = {"color": charts.BLACK, "dash": "dot", "width": 1}
        legend = {"name": "Limit of the rating's range", "showlegend": edge == edges[0]}
        chart.add_shape(type="line", x0=edge, x1=edge, y0=0, y1=1, yref="paper", line=line, opacity=1, **legend)
