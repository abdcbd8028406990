"""Each proposed rating beside those it replaces, over the heads that it pumped against."""

from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from pumpflow.analysis.exposure import HEAD_BINS_PER_FT
from pumpflow.analysis.impact import Review
from pumpflow.engine.timeline import periods_in, plan_of
from pumpflow.plumbing.clock import DAY_MS, to_date
from pumpflow.ratings.flow import rated_flow
from pumpflow.reports.html import charts
from pumpflow.reports.html.impact_charts import NEW, OLD
from pumpflow.schemas.arrays import Floats, Ints
from pumpflow.schemas.daily import ACRE_FEET_PER_CFS_DAY
from pumpflow.schemas.rating import Rating

_DASHES = ("solid", "dash", "dot", "dashdot", "longdash")
_MOST_CHARTS = 24  # a browser takes minutes to draw a thousand

# An old rating of the same unit, and the days compared that it shares with a new one.
_Overlap = tuple[Rating | None, Ints]


class Curves(NamedTuple):
    rating: Rating
    dates: str
    rpm: float | None  # None when each rating is drawn at its own design speed
    replaced: list[Rating]
    figure: charts.Figure

    @property
    def outlets_differ(self) -> bool:
        return any(old.outlet_ft != self.rating.outlet_ft for old in self.replaced)


def pumped_ratings(review: Review) -> list[Rating]:
    return [one for one in review.proposed_ratings if one in review.exposures and review.exposures[one].volume]


def curves(review: Review, proposed_name: str) -> list[Curves]:
    """Of the ratings that pumped most, in the order of the station's file."""
    pumped, overlaps = pumped_ratings(review), _overlaps(review)
    largest = set(sorted(pumped, key=lambda rating: -review.exposures[rating].volume)[:_MOST_CHARTS])
    return [_curves(review, rating, overlaps[rating], proposed_name) for rating in pumped if rating in largest]


def _curves(review: Review, rating: Rating, overlaps: list[_Overlap], name: str) -> Curves:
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


def _overlaps(review: Review) -> dict[Rating | None, list[_Overlap]]:
    station, day = review.station, review.comparison.proposed.day[review.comparison.compared]
    plans = plan_of(station, review.proposed_ratings), plan_of(station, station.ratings_of(review.old_set))
    found: dict[Rating | None, list[_Overlap]] = defaultdict(list)
    for new_periods, old_periods in zip(*plans, strict=True):
        for new in (period for period in new_periods if period.in_service):
            for old in periods_in(old_periods, new.start, new.stop):
                if len(days := day[slice(*day.searchsorted([old.start // DAY_MS, -(-old.stop // DAY_MS)]))]):
                    found[new.rating].append((old.rating, days))
    return found


def _flow(rating: Rating, head_ft: Floats, rpm: float | None) -> Floats:
    return rated_flow(rating, head_ft, np.array(rpm) if rpm and rating.follows_speed else None).round(3)


def _add_volumes(chart: charts.Figure, by_head: Mapping[int, float]) -> None:
    middles = (np.array(list(by_head)) + 0.5) / HEAD_BINS_PER_FT
    volumes = (np.array(list(by_head.values())) * ACRE_FEET_PER_CFS_DAY).round(2)
    charts.add_bars(chart, "Volume pumped", middles, volumes, charts.GREY, yaxis="y2", width=0.9 / HEAD_BINS_PER_FT)
    upper = chart.layout["yaxis"]
    lower = upper | {"domain": [0, 0.24], "nticks": 3, "title": upper["title"] | {"text": "acre-ft"}}
    chart.update(yaxis={"domain": [0.32, 1]}, yaxis2=lower, xaxis={"anchor": "y2", "hoverformat": ".2f"})


def _mark_range(chart: charts.Figure, rating: Rating, head_ft: Floats) -> None:
    edges = [edge for edge in rating.range_ft or () if head_ft[0] < edge < head_ft[-1]]
    for edge in edges:
        charts.add_rule(chart, "Limit of the rating's range", "x", edge, "dot", in_legend=edge == edges[0])
