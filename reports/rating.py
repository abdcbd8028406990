"""The HTML report on one station's rating studies, in the order of the District's reports, and its charts.

As on a maker's curve, flow runs across each chart and head runs up.
"""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import PurePath
from typing import Any, NamedTuple

import numpy as np

from pumpflow.analysis.impact import Review
from pumpflow.analysis.verdict import KEEP, RELOAD
from pumpflow.plumbing.unit_systems import OutputUnits
from pumpflow.ratings.forms import at_design_speed
from pumpflow.ratings.study.comparison import Errors, Point, RatedGauging, design_flow_cfs, summarise_errors
from pumpflow.ratings.study.develop import RatingAnalysis
from pumpflow.ratings.study.fitting import round_heads_ft
from pumpflow.ratings.study.hydraulics import GRAVITY_FTPS2, VISCOSITY_FT2PS, Piping, area_ft2, piping_of
from pumpflow.reports import charts, page
from pumpflow.reports.charts import BLACK, BLUE, GREEN, GREY, ORANGE, PURPLE, SKY, VERMILION, Figure
from pumpflow.reports.impact import budget_of, water_year_chart
from pumpflow.reports.page import is_synthetic
from pumpflow.schemas.arrays import Floats
from pumpflow.schemas.station import ARCHIVE
from pumpflow.schemas.study import StudyData

_FLOW_AXIS = "Flow of one unit (cfs)"
_STATIC_HEAD_AXIS = "Total static head (ft)"
_SPEED_RATIOS = (1.0, 0.85, 0.7, 0.55)
_DASHES = ("solid", "dash", "dot", "dashdot")
_GAUGING_MARKS = {
    "fit": (BLACK, "circle"),
    "calibrate": (ORANGE, "square"),
    "validate": (GREEN, "diamond"),
    "soft check": (PURPLE, "triangle-up-open"),
    "unused": (GREY, "x-thin"),
}


class _PumpSection(NamedTuple):
    """One pump's section of the report: its study, with the result, errors and charts."""

    name: str
    data: StudyData
    result: RatingAnalysis
    piping: Piping | None
    gauging_errors: Errors
    existing_errors: Errors  # the existing rating's errors at the gaugings
    figures: dict[str, Any]


def rating_report(
    studies: Sequence[StudyData],
    results: Sequence[RatingAnalysis],
    review: Review | None,
    why_no_review: str | None,
    units: OutputUnits,
) -> bytes:
    """Return the report on some studies. `review` is the impact of their ratings, if it could be computed."""
    pumps, first = list(map(partial(_pump, units=units), _pump_names(studies), studies, results)), studies[0].study
    rated = {pump.name: pump.result for pump in pumps if pump.result.ratings}
    speed = " or ".join(dict.fromkeys(result.speed_unit for result in results))
    return page.render(
        "rating.html",
        f"Flow rating analysis: {first.station}" + f", {first.units_label}" * bool(first.units and len(pumps) == 1),
        replace(units, speed=speed, largest_flow=units.value("cfs", min(one.largest_flow_cfs for one in results))),
        pumps=pumps,
        authors=list(dict.fromkeys(data.study.author for data in studies if data.study.author)),
        compared=len(rated) > 1
        and {
            "chart": _comparison_chart(rated),
            "names": list(rated),
            "rows": _flows_compared(list(rated.values()), units),
        },
        review=review,
        why_no_review=why_no_review,
        synthetic=review and is_synthetic(review.impact.metadata),
        budget=review and budget_of(review, units),
        on_the_archive=review and _archive_recommendation(review),
        water_years=review and water_year_chart(review.impact),
        area_ft2=area_ft2,
        paragraphs=lambda text: filter(None, re.split(r"\n\s*\n|\n(?=\s*(?:[-*•]|\d+\.) )", text.strip())),
        file_name=lambda file: PurePath(file).name,
        gravity=GRAVITY_FTPS2,
        viscosity=VISCOSITY_FT2PS,
    )


def _pump_names(studies: Sequence[StudyData]) -> list[str]:
    names = [data.study.units_label[0].upper() + data.study.units_label[1:] for data in studies]
    return [name + f" ({data.file})" * (names.count(name) > 1) for name, data in zip(names, studies, strict=True)]


def _pump(name: str, data: StudyData, result: RatingAnalysis, units: OutputUnits) -> _PumpSection:
    piping = piping_of(data.study, data.curve)
    speed_varies = any(abs(gauging.speed_ratio - 1) > 0.1 for gauging in result.gaugings)
    figures = {
        "rating": _rating_chart(result),
        "errors": _error_chart(result),
        "patterns": _error_pattern_charts(result),
        "curves": _station_curve_chart(result) if data.curve and piping else None,
        "speeds": _speed_chart(result) if data.study.speed_bands or speed_varies else None,
        "system": _system_chart(result, piping, units) if piping and result.system_curves else None,
    }
    measured = [gauging for gauging in result.gaugings if gauging.is_measurement]
    summaries = (
        summarise_errors([one.error_pct for one in measured]),
        summarise_errors([one.existing_error_pct for one in measured]),
    )
    return _PumpSection(name, data, result, piping, *summaries, figures)


def _flows_compared(results: Sequence[RatingAnalysis], units: OutputUnits) -> list[list[float]]:
    """Return rows of a round head and each rating's flow there, which is NaN outside the rating's range."""
    ranges = np.array([result.design_head_range_ft for result in results])
    foot = units.value("ft", 1.0)
    head_ft = round_heads_ft(ranges.min(), ranges.max(), foot)
    flows = (
        np.where((head_ft >= low) & (head_ft <= high), result.new.flow_cfs(head_ft), np.nan)
        for result, (low, high) in zip(results, ranges, strict=True)
    )
    return list(np.column_stack([foot * head_ft, *(units.value("cfs", flow) for flow in flows)]).tolist())


def _archive_recommendation(review: Review) -> str | None:
    """Return advice on whether to replace the archived flows, or None if the impact's baseline is not the archive."""
    impact = review.impact
    if impact.baseline != ARCHIVE:
        return None
    if impact.is_in_doubt:
        return "Do not decide on a reload from the rated volume alone. Its verdict is in doubt."
    return {
        RELOAD: "Once the rating is adopted, recompute the flows and reload the archive.",
        KEEP: "Keep the archive. The new rating does not change its volume enough for a reload.",
    }.get(impact.verdict, "Complete the record, so that the need for a reload can be judged.")


def _rating_chart(result: RatingAnalysis) -> Figure:
    """Draw the rating with its limits, the curve's points and the gaugings, all moved to design speed."""
    chart, head_ft = charts.figure(_FLOW_AXIS, _STATIC_HEAD_AXIS, height=480), _charted_heads_ft(result)
    q_cfs, lower, upper = np.array([[f.q_cfs, f.lower_cfs, f.upper_cfs] for f in result.new.flows(head_ft)]).T
    charts.add_line(chart, "New rating" if result.ratings else "Rejected fit", q_cfs, head_ft, BLUE)
    if np.isfinite(upper).all():
        charts.add_area(chart, "95% limits", [*lower, *upper[::-1]], [*head_ft, *head_ft[::-1]], BLUE)
    if result.existing:
        existing_cfs = design_flow_cfs(result.existing, head_ft, result.design_rpm)
        charts.add_line(chart, "Existing rating", existing_cfs, head_ft, VERMILION, "dash")
    for name, symbol, points in _curve_groups(result):
        design = [point.at_design_speed for point in points]
        x, y = [point.q_cfs for point in design], [point.tsh_ft for point in design]
        charts.add_points(chart, name, x, y, BLACK, symbol, _hover_notes(points))
    for name, color, symbol, gaugings in _gauging_groups(result):
        charts.add_points(chart, name, *_gaugings_at_design_speed(gaugings), color, symbol, _hover_notes(gaugings))
    return chart


def _error_chart(result: RatingAnalysis) -> Figure:
    chart = charts.figure("Total static head at design speed (ft)", "Error of the new rating (%)", height=320)
    for name, symbol, points in _curve_groups(result):
        x, y = [point.at_design_speed.tsh_ft for point in points], [point.error_pct for point in points]
        charts.add_points(chart, name, x, y, BLACK, symbol, _hover_notes(points))
    for name, color, symbol, gaugings in _gauging_groups(result):
        y = [gauging.error_pct for gauging in gaugings]
        charts.add_points(chart, name, _gaugings_at_design_speed(gaugings)[1], y, color, symbol, _hover_notes(gaugings))
    return chart


def _station_curve_chart(result: RatingAnalysis) -> Figure:
    """Draw the pump curve's total dynamic head and static head against flow, at design speed.

    The kind of head that the curve does not give is drawn at minimum, average and maximum losses.
    """
    chart = charts.figure(_FLOW_AXIS, "Head (ft)")
    points = sorted((point for point in result.points if point.used), key=lambda point: point.at_design_speed.q_cfs)
    q_cfs = [point.at_design_speed.q_cfs for point in points]
    given, derived = ("tdh", "tsh") if result.head_kind == "tdh" else ("tsh", "tdh")

    def heads_ft(kind: str, level: str) -> list[float]:
        return [getattr((p.losses or {})[level], f"{kind}_ft") / p.speed_ratio**2 for p in points]

    charts.add_line(chart, f"{given.upper()}, as given", q_cfs, heads_ft(given, "average"), BLACK, mode="lines+markers")
    for level, color, dash in (("minimum", SKY, "dot"), ("average", BLUE, "solid"), ("maximum", ORANGE, "dash")):
        charts.add_line(chart, f"{derived.upper()}, {level} losses", q_cfs, heads_ft(derived, level), color, dash)
    return chart


def _speed_chart(result: RatingAnalysis) -> Figure:
    chart, head_ft = charts.figure(_FLOW_AXIS, _STATIC_HEAD_AXIS), _charted_heads_ft(result)
    for ratio, color, dash in zip(_SPEED_RATIOS, (BLUE, SKY, ORANGE, VERMILION), _DASHES, strict=True):
        slower_ft = head_ft * ratio**2
        name = f"{ratio * result.design_rpm:.0f} {result.speed_unit}"
        charts.add_line(chart, name, result.new.flow_cfs(slower_ft, ratio), slower_ft, color, dash)
    return chart


def _error_pattern_charts(result: RatingAnalysis) -> dict[str, Figure]:
    """Draw the errors at the gaugings against date, speed, unit and number running, for each of those that varies."""
    axes: dict[str, tuple[str, Callable[[RatedGauging], Any]]] = {
        "date": ("Date", lambda gauging: gauging.date),
        "speed": ("Speed (% of design speed)", lambda gauging: round(100 * gauging.speed_ratio, 1)),
        "unit": ("Unit", lambda gauging: f"unit {gauging.units_label}" if gauging.units else None),
        "number running": ("Units running", lambda gauging: gauging.units_running),
    }
    measured, figures = [gauging for gauging in result.gaugings if gauging.is_measurement], {}
    for key, (title, place) in axes.items():
        known = sorted((gauging for gauging in measured if place(gauging) is not None), key=place)
        if len(set(map(place, known))) > 1:
            chart = figures[key] = charts.figure(title, "Error (%)", height=260)
            chart.update(xaxis={"type": "category"} if key in ("unit", "number running") else {})
            for name, color, symbol, is_outlier in (
                ("Gaugings", BLUE, "circle", False),
                ("Outliers", VERMILION, "x", True),
            ):
                if shown := [gauging for gauging in known if (gauging.line in result.outliers) == is_outlier]:
                    errors_pct = [gauging.error_pct for gauging in shown]
                    charts.add_points(
                        chart, name, list(map(place, shown)), errors_pct, color, symbol, _hover_notes(shown)
                    )
    return figures


def _comparison_chart(results: Mapping[str, RatingAnalysis]) -> Figure:
    """Draw each pump's rating at its design speed, over the heads that it was fitted to."""
    chart = charts.figure(_FLOW_AXIS, _STATIC_HEAD_AXIS)
    for index, (name, result) in enumerate(results.items()):
        head_ft = np.linspace(*result.design_head_range_ft, 60)
        charts.add_line(chart, name, result.new.flow_cfs(head_ft), head_ft, charts.colour(index), _DASHES[index % 4])
    return chart


def _system_chart(result: RatingAnalysis, piping: Piping, units: OutputUnits) -> Figure:
    chart, head_ft = charts.figure(_FLOW_AXIS, "Total dynamic head (ft)", height=460), _charted_heads_ft(result)
    q_cfs = result.new.flow_cfs(head_ft)
    charts.add_line(chart, "Pump, as rated", q_cfs, head_ft + piping.losses(q_cfs, result.level).total_ft, BLACK)
    if result.fitted_to == "curve":
        given = sorted((point.at_design_speed.q_cfs, point.at_design_speed.tdh_ft) for point in result.points)
        charts.add_points(
            chart, "Pump, as tested", [q for q, _ in given], [tdh for _, tdh in given], GREY, "circle-open"
        )
    for index, curve in enumerate(result.system_curves):
        name = f"System at {units.value('ft', curve.static_head_ft):.4g} {units.label('ft')}"
        color = charts.colour(index)
        band_ft = [*curve.tdh_minimum_losses_ft, *curve.tdh_maximum_losses_ft[::-1]]
        charts.add_area(chart, name, [*curve.q_cfs, *curve.q_cfs[::-1]], band_ft, color, showlegend=False)
        charts.add_line(chart, name, curve.q_cfs, curve.tdh_ft, color, "dash")
    x, y = ([getattr(point, name) for point in result.operating_points] for name in ("q_cfs", "tdh_ft"))
    charts.add_points(chart, "Operating points", x, y, BLACK, "diamond")
    return chart


def _charted_heads_ft(result: RatingAnalysis) -> Floats:
    """Return heads at design speed that span the points, the gaugings and the operating points."""
    known = [
        *(point.at_design_speed.tsh_ft for point in result.points),
        *(point.static_head_ft for point in result.operating_points),
        *_gaugings_at_design_speed([gauging for gauging in result.gaugings if gauging.category != "unused"])[1],
    ]
    # A table bends at its points.
    return np.union1d(
        np.linspace(min(known), max(known), 80), [point.at_design_speed.tsh_ft for point in result.points]
    )


def _gaugings_at_design_speed(gaugings: list[RatedGauging]) -> tuple[Floats, Floats]:
    table = np.array([[gauging.q_cfs, gauging.tsh_ft, gauging.speed_ratio] for gauging in gaugings]).reshape(-1, 3)
    return at_design_speed(*table.T)


def _curve_groups(result: RatingAnalysis) -> list[tuple[str, str, list[Point]]]:
    points = result.points if result.fitted_to == "curve" else []
    groups = [
        ("Station curve", "circle", [point for point in points if point.used]),
        ("Left out", "circle-open", [point for point in points if not point.used]),
    ]
    return [group for group in groups if group[-1]]


def _gauging_groups(result: RatingAnalysis) -> list[tuple[str, str, str, list[RatedGauging]]]:
    drawn = [
        gauging for gauging in result.gaugings if np.isfinite(gauging.tsh_ft * gauging.q_cfs * gauging.speed_ratio)
    ]
    groups = [
        (f"Gaugings: {category}", *mark, [gauging for gauging in drawn if gauging.category == category])
        for category, mark in _GAUGING_MARKS.items()
    ]
    return [group for group in groups if group[-1]]


def _hover_notes(points: Sequence[Point | RatedGauging]) -> list[str]:
    def place(point: Point | RatedGauging) -> str:
        return (
            f"{point.date:%Y-%m-%d %H:%M}"
            if isinstance(point, RatedGauging) and point.metered
            else f"line {point.line}"
        )

    return [f"{place(point)}, speed {point.rpm:g} {point.note}".strip() for point in points]
