"""Inputs of a study that are allowed, but may not do what their author meant."""

from collections.abc import Iterator

import numpy as np

from pumpflow.ratings.study.curve_points import Point
from pumpflow.ratings.study.fit_checks import lines_text
from pumpflow.ratings.study.gaugings.calibration import calibrators
from pumpflow.ratings.study.gaugings.comparing import RatedGauging
from pumpflow.schemas.study import StudyData
from pumpflow.schemas.wording import count

# A pump's pipe runs at 3 to 15 ft/s. Far outside that, gpm were taken for cfs, or feet for inches.
_PLAUSIBLE_FPS = (0.5, 30.0)
_UNEQUAL_SPEEDS = 0.15  # of design speed. Closer than that, the flow at the mean speed is within about 0.3% of the mean


def suspicions(
    data: StudyData, fitted: list[Point], gaugings: list[RatedGauging], is_calibrated: bool
) -> Iterator[str]:
    yield from _about_the_piping(data, fitted)
    yield from _about_the_gaugings([gauging for gauging in gaugings if gauging.is_measurement], bool(data.curve))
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
