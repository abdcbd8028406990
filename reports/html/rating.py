"""The report on one station's rating studies, in the order of the District's reports."""

import re
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import PurePath
from typing import Any, NamedTuple

import numpy as np

from pumpflow.analysis.impact import Review
from pumpflow.ratings.study.develop import RatingAnalysis
from pumpflow.ratings.study.gaugings.comparing import Errors, summarise
from pumpflow.ratings.study.hydraulics import GRAVITY_FTPS2, VISCOSITY_FT2PS, Piping, area_ft2, piping_of
from pumpflow.ratings.study.new_rating import round_heads_ft
from pumpflow.reports.html import impact_charts, page, rating_charts
from pumpflow.reports.html.impact import budget_of
from pumpflow.reports.html.page import is_synthetic
from pumpflow.schemas.output_units import OutputUnits
from pumpflow.schemas.results.impact import KEEP, RELOAD
from pumpflow.schemas.station import ARCHIVE
from pumpflow.schemas.study import StudyData


class Pump(NamedTuple):
    """One study, with all that is shown of it."""

    name: str
    data: StudyData
    result: RatingAnalysis
    piping: Piping | None
    gauging_errors: Errors
    existing_errors: Errors  # at the gaugings too
    figures: dict[str, Any]


def rating_report(
    studies: Sequence[StudyData],
    results: Sequence[RatingAnalysis],
    review: Review | None,
    why_no_review: str | None,
    units: OutputUnits,
) -> bytes:
    pumps, first = list(map(partial(_pump, units=units), _names(studies), studies, results)), studies[0].study
    rated = {pump.name: pump.result for pump in pumps if pump.result.ratings}
    return page.render(
        "rating.html",
        f"Flow rating analysis: {first.station}" + f", {first.pumps}" * bool(first.units and len(pumps) == 1),
        replace(units, speed=" or ".join(dict.fromkeys(result.speed_unit for result in results))),
        pumps=pumps,
        authors=list(dict.fromkeys(data.study.author for data in studies if data.study.author)),
        compared=len(rated) > 1
        and {
            "chart": rating_charts.pumps_compared(rated),
            "names": list(rated),
            "rows": _flows_compared(list(rated.values()), units),
        },
        review=review,
        why_no_review=why_no_review,
        synthetic=review and is_synthetic(review.impact.metadata),
        budget=review and budget_of(review, units),
        water_years=review and impact_charts.water_years(review.impact),
        on_the_archive=review and _on_the_archive(review),
        area_ft2=area_ft2,
        paragraphs=lambda text: filter(None, re.split(r"\n\s*\n|\n(?=\s*(?:[-*•]|\d+\.) )", text.strip())),
        file_name=lambda file: PurePath(file).name,
        gravity=GRAVITY_FTPS2,
        viscosity=VISCOSITY_FT2PS,
    )


def _names(studies: Sequence[StudyData]) -> list[str]:
    names = [data.study.pumps[0].upper() + data.study.pumps[1:] for data in studies]
    return [name + f" ({data.file})" * (names.count(name) > 1) for name, data in zip(names, studies, strict=True)]


def _pump(name: str, data: StudyData, result: RatingAnalysis, units: OutputUnits) -> Pump:
    piping = piping_of(data.study, data.curve)
    speed_varies = any(abs(gauging.speed_ratio - 1) > 0.1 for gauging in result.gaugings)
    figures = {
        "rating": rating_charts.rating(result),
        "errors": rating_charts.errors(result),
        "patterns": rating_charts.error_patterns(result),
        "curves": rating_charts.station_curves(result) if data.curve and piping else None,
        "speeds": rating_charts.speeds(result) if data.study.speed_bands_rpm or speed_varies else None,
        "system": rating_charts.system(result, piping, units) if piping and result.system_curves else None,
    }
    measured = [gauging for gauging in result.gaugings if gauging.is_measurement]
    errors = summarise([one.error_pct for one in measured]), summarise([one.existing_error_pct for one in measured])
    return Pump(name, data, result, piping, *errors, figures)


def _flows_compared(results: Sequence[RatingAnalysis], units: OutputUnits) -> list[list[float]]:
    """A head, and each rating's flow there unless that is outside its range."""
    ranges = np.array([result.design_head_range_ft for result in results])
    foot = units.value("ft", 1.0)
    head_ft = round_heads_ft(ranges.min(), ranges.max(), foot)
    flows = (
        np.where((head_ft >= low) & (head_ft <= high), result.new.flow_cfs(head_ft), np.nan)
        for result, (low, high) in zip(results, ranges, strict=True)
    )
    return list(np.column_stack([foot * head_ft, *(units.value("cfs", flow) for flow in flows)]).tolist())


def _on_the_archive(review: Review) -> str | None:
    """The recommendation."""
    impact = review.impact
    if impact.baseline != ARCHIVE:
        return None
    if impact.is_in_doubt:
        return "Do not decide on a reload from the rated volume alone. The gaugings put its verdict in doubt."
    return {
        RELOAD: "Once the rating is adopted, recompute the flows and reload the archive.",
        KEEP: "Keep the archive. The new rating does not change its volume enough for a reload.",
    }.get(impact.verdict, "Complete the record, so that the need for a reload can be judged.")
