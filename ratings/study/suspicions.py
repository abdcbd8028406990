"""Inputs of a study that are allowed, but may not do what their author meant."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from pumpflow.plumbing.wording import count, lines_text
from pumpflow.ratings.study.curve_points import Point
from pumpflow.ratings.study.gaugings.calibration import calibrators
from pumpflow.ratings.study.gaugings.comparing import RatedGauging
from pumpflow.ratings.study.gaugings.statistics import years_of
from pumpflow.schemas.study import StudyData

# A pump's pipe runs at 3 to 15 ft/s. Far outside that, gpm were taken for cfs, or feet for inches.
_PLAUSIBLE_FPS = (0.5, 30.0)
_LONELY_YEARS = 20
_UNEQUAL_UNCERTAINTIES = 20
_UNEQUAL_SPEEDS = 0.15  # of design speed. Closer than that, the flow at the mean speed is within about 0.3% of the mean


def suspicions(
    data: StudyData, fitted: list[Point], gaugings: list[RatedGauging], is_calibrated: bool
) -> Iterator[str]:
    yield from _about_the_piping(data, fitted)
    yield from _about_the_gaugings([gauging for gauging in gaugings if gauging.is_measurement], bool(data.curve))
    yield from _likely_slips([gauging for gauging in gaugings if gauging.is_measurement], fitted)
    idle = [gauging for gauging in calibrators(data.gaugings) if data.curve or gauging.category == "calibrate"]
    if idle and not is_calibrated and data.study.calibrate == "losses":
        cure = ' Add calibrate = "scale", or to fit the gaugings themselves, remove curve.' if data.curve else ""
        yield (
            f"{count(len(idle), 'gauging')} marked to fit or calibrate could only validate the rating: "
            f"calibrating the losses needs a curve of tdh_ft and a range of roughness or k.{cure}"
        )


def _about_the_piping(data: StudyData, points: list[Point]) -> Iterator[str]:
    fastest, flows = max(point.velocity_fps for point in points), [point.q_cfs for point in points]
    if data.study.pipe and not _PLAUSIBLE_FPS[0] <= fastest <= _PLAUSIBLE_FPS[1]:
        yield (
            f"The largest flow runs at {fastest:,.2f} ft/s in the pipe, which is not plausible. "
            "Check the units of the flows and of the diameter."
        )
    for fitting in data.study.fittings:
        if fitting.flows_cfs and not fitting.flows_cfs[0] <= min(flows) <= max(flows) <= fitting.flows_cfs[-1]:
            yield (
                f"The table of {fitting.name} runs from {fitting.flows_cfs[0]:g} to {fitting.flows_cfs[-1]:g} cfs, but "
                f"the points from {min(flows):.1f} to {max(flows):.1f}. Beyond its ends its loss is held. Extend it."
            )
        if (
            data.study.pipe
            and fitting.diameter_in
            and not 1 / 3 < fitting.diameter_in / 12 / data.study.pipe.diameter_ft < 4
        ):
            yield f"The diameter_in of {fitting.name} is far from the pipe's. Check that it is in inches."


def _about_the_gaugings(measured: list[RatedGauging], has_curve: bool) -> Iterator[str]:
    if dry := [gauging.line for gauging in measured if gauging.rated_cfs <= 0]:
        yield f"The rating gives no flow on {lines_text(dry)} of the gaugings, so gauged leaves that out."
    if len(measured) - len(dry) == 1:
        yield "One gauging has no scatter to judge it by, so the rating gets no gauged, and stays unchecked."
    unequal = [one.line for one in measured if one.category == "fit" and np.ptp(one.speed_ratios) > _UNEQUAL_SPEEDS]
    if unequal and not has_curve:
        yield (
            f"On {lines_text(unequal)} of the gaugings the units ran at very different speeds, and the fit takes "
            "their mean. Set the category to validate there, which rates each unit at its own."
        )


def _likely_slips(measured: list[RatedGauging], fitted: list[Point]) -> Iterator[str]:
    if not measured:
        return
    rows = [(gauging.date, gauging.ran, gauging.tsh_ft, gauging.rpm, gauging.q_cfs) for gauging in measured]
    seen = Counter(rows)
    if same := [gauging.line for gauging, row in zip(measured, rows, strict=True) if gauging.date and seen[row] > 1]:
        yield f"Gaugings are repeated on {lines_text(same)}, which makes the rating look surer than it is. Keep one."
    if max(gauging.tsh_ft for gauging in measured) < min(0, *(point.fitted_tsh_ft for point in fitted)):
        yield "Every gauging has a negative head, below all of the curve's. Check that the stages are not swapped."
    best = min(measured, key=lambda gauging: gauging.uncertainty_pct)
    if best.uncertainty_pct * _UNEQUAL_UNCERTAINTIES < max(gauging.uncertainty_pct for gauging in measured):
        yield (
            f"The uncertainty_pct of {best.uncertainty_pct:g} on line {best.line} outweighs other gaugings hundreds of "
            "times. Check that all are percentages."
        )
    years = years_of(measured)
    for gauging, year in zip(measured, years, strict=True):
        gaps = np.sort(np.abs(years[np.isfinite(years)] - year))
        if len(gaps) > 3 and gaps[1] > _LONELY_YEARS:
            yield f"The gauging on line {gauging.line} is {gaps[1]:.0f} years from any other. Check its date."
