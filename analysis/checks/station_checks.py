"""Choose the quality checks for a station, and run them all in one pass over its readings."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, Protocol, TypeVar

import numpy as np

from pumpflow.analysis.checks.neighbour import NeighbourCheck
from pumpflow.analysis.checks.pumping import PumpingCheck
from pumpflow.analysis.checks.speeds import AlternatingSpeedCheck, MeanSpeedCheck
from pumpflow.analysis.checks.stages import StageCheck
from pumpflow.engine.gauges import STAGES, Gauge, about_marker, resolve
from pumpflow.engine.inputs import StationInputs
from pumpflow.engine.series import Source
from pumpflow.engine.timeline import plan_of
from pumpflow.engine.window import Window, map_windows
from pumpflow.plumbing.clock import ALWAYS, DAY_MS, FOREVER
from pumpflow.plumbing.wording import listed
from pumpflow.schemas.errors import InputError
from pumpflow.schemas.finding import Finding
from pumpflow.schemas.station import DatedSeries, Station

Seen = TypeVar("Seen")


class Check(Protocol[Seen]):
    """A test of a station's readings, made one window of time after another."""

    def look_at(self, window: Window) -> Seen:
        """Return a small summary of one window. This may run on any thread, so it must change nothing."""

    def findings(self, windows: Sequence[Seen]) -> Iterable[Finding]:
        """Turn the windows' summaries, which are in order, into findings."""


def checks_of_readings(
    record: Source, inputs: StationInputs, rating_set: str | None
) -> tuple[list[Check[Any]], list[Finding]]:
    """Return the checks to run on a station's readings, and an error finding for each unusable reference gauge."""
    station, faults = inputs.station, []
    sets = dict.fromkeys([rating_set] if rating_set else [station.in_use, station.under_review])
    checks: list[Check[Any]] = [PumpingCheck(inputs, name, plan_of(station, name)) for name in sets]
    for gauge in (gauge for gauge in inputs.gauges if gauge.role in STAGES):
        checks.append(StageCheck(inputs, gauge))
        try:
            if neighbour := _neighbour_of(record, inputs, gauge):
                checks.append(NeighbourCheck(inputs, gauge, neighbour))
        except InputError as error:
            faults.append(Finding(station.name, "unresolved_series", str(error), severity="error"))
    checks += [AlternatingSpeedCheck(station, drive) for drive in inputs.speed_drives]
    without_lowest_speed = (
        drive
        for drive, unit in zip(inputs.drives, station.units, strict=True)
        if unit.entries_of("speed") and not unit.lowest_running_speed
    )
    checks += [MeanSpeedCheck(inputs, drive) for drive in dict.fromkeys(without_lowest_speed)]
    return checks, faults


def findings_of(
    inputs: StationInputs, checks: Sequence[Check[Any]], first_day: int = ALWAYS, stop_day: int = FOREVER
) -> list[Finding]:
    """Run the checks in one pass over a station's readings, and return their findings."""
    windows = map_windows(inputs, lambda window: [check.look_at(window) for check in checks], first_day, stop_day)
    return [finding for n, check in enumerate(checks) for finding in check.findings([seen[n] for seen in windows])]


def _neighbour_of(record: Source, inputs: StationInputs, gauge: Gauge) -> Gauge | None:
    """Return the reference gauge that the station's `[checks]` table names for a stage, or None if it names none."""
    if not (name := inputs.station.checks.of(gauge.role).neighbour):
        return None
    neighbour = resolve(inputs.station, "neighbour", (DatedSeries.model_validate({"series": name}),), record)
    _refuse_own_series(inputs, gauge, neighbour)
    return neighbour


def _refuse_own_series(inputs: StationInputs, gauge: Gauge, neighbour: Gauge) -> None:
    """Raise `InputError` if a stage's reference gauge is that same stage, or a pump's speed or status series."""
    unsuitable = [other for other in inputs.gauges if other is gauge or other.role not in STAGES]
    for other in unsuitable:
        if {link.series.id for link in other.links} == {neighbour.links[0].series.id}:
            problem = f"the neighbour of {gauge.role} is {neighbour.name}, which is the station's {other.role}"
            raise InputError(f"{inputs.station.file}: checks: {problem}. Name another gauge of stage.")


def empty_gauge_findings(inputs: StationInputs) -> Iterator[Finding]:
    if empty := [f"{gauge.role} {gauge.name}" for gauge in inputs.gauges if not gauge.before(FOREVER)]:
        message = f"no readings are left in {listed(empty)}. Load some, or revert the correction that removed them"
        yield Finding(inputs.station.name, "no_readings", message)


def showed_markers(gauge: Gauge) -> bool:
    """Return whether a gauge is known to hold a sentinel value, such as -7999, once the checks have read it.

    The last reading is tested here, because the checks may skip it.
    """
    last = gauge.before(FOREVER)
    return any(link.markers.were_seen for link in gauge.links) or bool(last and len(gauge.marker_rows(last)))


def marker_findings(station: Station, gauge: Gauge) -> Iterator[Finding]:
    """Yield a finding for each run of sentinel values, such as -7999, in a gauge."""
    for link in gauge.links:
        for marker in link.markers.between(link.start, link.stop):
            message = about_marker(link.role, link, marker)
            for run in np.split(marker.time, np.flatnonzero(np.diff(marker.time) > DAY_MS) + 1):
                yield Finding.over(station.name, "implausible", message, (run[0], run[-1]))
