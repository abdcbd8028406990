"""Check a station's config against the record, and look for suspect data. Nothing is altered."""

import logging
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from pumpflow.analysis.checks.pumping import PumpingCheck
from pumpflow.analysis.checks.speeds import MeanSpeedCheck, SpeedCheck, check_markers
from pumpflow.analysis.checks.stages import StageCheck
from pumpflow.analysis.checks.station_checks import Check, findings_of
from pumpflow.commands.correct.standing import stale_fill_findings
from pumpflow.commands.load.reading_options import check_rules
from pumpflow.commands.load.unknown_codes import unknown_code_findings
from pumpflow.commands.options import (
    DateOptions,
    FilePath,
    PastOptions,
    Stations,
    set_option,
    stations_argument,
)
from pumpflow.commands.record.approved import PublishedFlows
from pumpflow.commands.record.archive import latest_download
from pumpflow.commands.record.flows import StationFlows
from pumpflow.commands.record.folder import WorkspaceFolder
from pumpflow.commands.record.ownerless import all_ownerless
from pumpflow.commands.record.view import View, for_stations
from pumpflow.commands.text import Lines, Output
from pumpflow.engine.gauges import STAGES, Gauge, doubts, resolve
from pumpflow.engine.inputs import StationInputs
from pumpflow.engine.timeline import plan_of
from pumpflow.formats.config.config_folder import SETTINGS_FILE
from pumpflow.plumbing.clock import ALWAYS, DAY_MS, FOREVER, LEEWAY_MS, Span, runs_of, to_datetime
from pumpflow.plumbing.files import file_stem_among, namesakes
from pumpflow.plumbing.threads import in_threads
from pumpflow.plumbing.wording import count, listed
from pumpflow.schemas.daily import ALL_DATES, Dates
from pumpflow.schemas.errors import InputError, WrongSpeedError, combined_error
from pumpflow.schemas.finding import Finding, Findings
from pumpflow.schemas.model import COMMAND_LINE, option
from pumpflow.schemas.settings import Settings
from pumpflow.schemas.station import Entry, SeriesList, Station

_MOST_DATES = 5


def of_check(findings: Findings, full: bool = False) -> Lines:
    """Errors are only counted. Their messages are for standard error."""
    for name in dict.fromkeys([*findings.stations, *(finding.station for finding in findings)]):
        yield from _station(name, [finding for finding in findings if finding.station == name], full)


def _station(name: str, findings: list[Finding], full: bool) -> Lines:
    warnings = [finding for finding in findings if finding.severity != "error"]
    counts = {"error": len(findings) - len(warnings), "warning": len(warnings)}
    yield f"{name}: {', '.join(count(n, kind) for kind, n in counts.items() if n) or 'nothing to report'}"
    by_message = defaultdict(list)
    for finding in warnings:
        by_message[finding.message].append(finding)
    for message, found in by_message.items():
        yield f"  {message.rstrip('.')}{':' if found[0].from_ else '.'}"
        shown = found if full else found[:_MOST_DATES]
        for finding in (finding for finding in shown if finding.from_):
            yield (
                "    " + " to ".join(dict.fromkeys(f"{time:%Y-%m-%d %H:%M}" for time in (finding.from_, finding.to)))
            )
        if len(shown) < len(found):
            yield f"    and {len(found) - len(shown):,} more; --full lists them"


_STRAY_END_MS, _MOST_STRAY_ENDS = 2 * DAY_MS, 3


def check_stations(
    view: View,
    stations: Sequence[str],
    rating_set: str | None,
    dates: Dates,
    about_settings: Iterable[Finding],
    suggestions: Path | None = None,
) -> Findings:
    """Faults of the whole workspace are found whichever stations are named."""
    if suggestions and suggestions.suffix.lower() != ".csv":
        raise InputError(f"{suggestions}: suggestions are written as CSV. Give a name that ends in .csv.")
    checked, errors = for_stations(view, stations, lambda name: _of_station(view, name, rating_set, dates))
    findings = Findings(finding for found in checked for finding in found)
    findings += [Finding(name, kind, message, severity="error") for name, kind, message in all_ownerless(view)]
    findings += [*about_settings, *_about_inbox_rules(view), *_about_groups(view)]
    findings.stations = tuple(name for name in stations or view.stations.names() if name not in errors)
    if suggestions:
        from pumpflow.commands.correct.suggest import suggest

        suggest(view, findings, suggestions)
    if error := combined_error(errors.values()):
        raise error.with_result(findings)
    return findings


def _about_approved_days(view: View, name: str) -> Iterator[Finding]:
    published = PublishedFlows(StationFlows(view, name, warns=False))
    with suppress(WrongSpeedError):  # which is a finding of its own
        for run in runs_of(published.differing_days()):
            message = "approved days would differ if computed now. To take the new values, approve them again"
            yield Finding.over(name, "approved_differs", message, (run[0] * DAY_MS, (run[-1] + 1) * DAY_MS - 1))


def _about_groups(view: View) -> Iterator[Finding]:
    for name in view.settings.groups:
        faults = ["has the name of a station. Rename the group"] * (name in view.stations.owners)
        unknown = [member for member in view.settings.members_of(name) if member not in view.stations.owners]
        faults += (f"needs {member}, which is no station. Correct its name" for member in unknown)
        yield from (
            Finding(SETTINGS_FILE, "config", f"the group {name} {fault}.", severity="error") for fault in faults
        )


def _about_namesakes(view: View, station: Station) -> Iterator[str]:
    if others := namesakes(station.name, view.stations.good):
        yield (
            f"{station.file}: {station.name} and {others[0]} differ only in case, which Windows ignores in a file's "
            f"name. Files of both get longer names, such as {file_stem_among(station.name, others)}.csv. "
            "For plain ones, rename a station, and keep its old name in formerly."
        )


def _about_inbox_rules(view: View) -> Iterator[Finding]:
    try:
        check_rules(view)
    except InputError as error:
        yield Finding(SETTINGS_FILE, "config", str(error), severity="error")


def _of_station(view: View, name: str, rating_set: str | None, dates: Dates) -> list[Finding]:
    """By default, the `in_use` and `proposed` sets are checked."""
    try:
        station = view.stations.get(name)
    except InputError as error:
        return [Finding(name, "config", str(error), severity="error")]
    found = [Finding(name, "config", warning) for warning in (*station.warnings(), *_about_namesakes(view, station))]
    try:
        inputs = StationInputs(station, view.record())
    except InputError as error:
        found += _about_gauges(view, station, markers_in=station.gauges())
        if str(error) not in (finding.message for finding in found):
            found.append(Finding(name, "unsuitable_series", str(error), severity="error"))
        return list(dict.fromkeys(found))
    checks, faults = checks_of_readings(view, inputs, rating_set)
    in_readings = findings_of(inputs, checks)
    found += [*about_the_series(view, inputs), *faults, *in_readings, *_about_approved_days(view, name)]
    if dates != ALL_DATES and not dates.include(np.arange(inputs.first_day, inputs.stop_day)).any():
        logging.getLogger("pumpflow").warning(f"{name} has no readings to check on the dates asked for.")
    return [finding for finding in dict.fromkeys(found) if finding.touches(dates)]


def checks_of_readings(
    view: View, inputs: StationInputs, rating_set: str | None
) -> tuple[list[Check[Any]], list[Finding]]:
    """Return the checks that look at every reading, and an error for each neighbour that cannot be used."""
    station, faults = inputs.station, []
    sets = dict.fromkeys([rating_set] if rating_set else [station.in_use, station.proposed or station.in_use])
    checks: list[Check[Any]] = [PumpingCheck(inputs, name, plan_of(station, station.ratings_of(name))) for name in sets]
    for gauge in (gauge for gauge in inputs.gauges if gauge.role in STAGES):
        try:
            neighbour = _neighbour_of(view, inputs, gauge)
        except InputError as error:
            neighbour = None
            faults.append(Finding(station.name, "unresolved_series", str(error), severity="error"))
        checks.append(StageCheck(inputs, gauge, neighbour))
    checks += [SpeedCheck(station, drive) for drive in inputs.speed_drives]
    untold = (
        drive
        for drive, unit in zip(inputs.drives, station.units, strict=True)
        if unit.speed and not unit.lowest_running_speed
    )
    checks += [MeanSpeedCheck(inputs, drive) for drive in dict.fromkeys(untold)]
    return checks, faults


def about_the_series(view: View, inputs: StationInputs) -> list[Finding]:
    """Call this after the checks of the readings, because only gauges that showed markers there are searched."""
    station = inputs.station
    marked = [key for key, gauge in zip(station.gauges(), inputs.gauges, strict=True) if _showed_markers(gauge)]
    stale = stale_fill_findings(view.record(), station.name, inputs.gauges)
    return [*_about_empty_gauges(inputs), *_about_gauges(view, station, marked, stray_ends(inputs)), *stale]


def stray_ends(inputs: StationInputs) -> list[Span]:
    """Return the spans, newest first, in which a station's last few readings lie far after all its others.

    The silence before such readings is over two days, and over ten times as long as they last.
    """
    strays, last = list[Span](), inputs.stop
    while len(strays) <= _MOST_STRAY_ENDS:
        firsts = (gauge.at_or_after(last - _STRAY_END_MS) for gauge in inputs.gauges)
        first = min((int(reading.time[0]) for reading in firsts if reading), default=last)
        earlier = [int(reading.time[0]) for gauge in inputs.gauges if (reading := gauge.before(first))]
        if not earlier or first - max(earlier) <= max(_STRAY_END_MS, 10 * (last - first)):
            return strays if first < last or earlier else []
        strays.append((first, last))
        last = max(earlier)
    return []  # all its readings lie far apart


def _about_empty_gauges(inputs: StationInputs) -> Iterator[Finding]:
    if empty := [f"{gauge.role} {gauge.name}" for gauge in inputs.gauges if not gauge.before(FOREVER)]:
        message = f"no readings are left in {listed(empty)}. Load some, or revert the correction that removed them"
        yield Finding(inputs.station.name, "no_readings", message)


def _showed_markers(gauge: Gauge) -> bool:
    """In the windows, which judge every reading but a speed's last. If not, it need not be searched for them."""
    last = gauge.before(FOREVER)
    return any(link.markers.were_seen for link in gauge.links) or bool(last and len(gauge.marker_rows(last)))


def _neighbour_of(view: View, inputs: StationInputs, gauge: Gauge) -> Gauge | None:
    if not (name := inputs.station.checks.of(gauge.role).neighbour):
        return None
    neighbour = resolve(inputs.station, "neighbour", (Entry.model_validate({"series": name}),), view.record())
    _refuse_own_series(inputs, gauge, neighbour)
    return neighbour


def _refuse_own_series(inputs: StationInputs, gauge: Gauge, neighbour: Gauge) -> None:
    unsuitable = [other for other in inputs.gauges if other is gauge or other.role not in STAGES]
    for other in unsuitable:
        if {link.series.id for link in other.links} == {neighbour.links[0].series.id}:
            problem = f"the neighbour of {gauge.role} is {neighbour.name}, which is the station's {other.role}"
            raise InputError(f"{inputs.station.file}: checks: {problem}. Name another gauge of stage.")


def _about_gauges(
    view: View, station: Station, markers_in: list[tuple[str, SeriesList]], strays: Sequence[Span] = ()
) -> Iterator[Finding]:
    """Only the archive and the gauges in `markers_in` are searched for markers."""
    archive = [("archive", station.archive)] if station.archive else []

    def about(gauge: tuple[str, SeriesList]) -> list[Finding]:
        return list(_about_gauge(view, station, *gauge, strays, may_have_markers=gauge in (*markers_in, *archive)))

    return chain.from_iterable(in_threads(about, [*station.gauges(), *archive]))


def _about_gauge(
    view: View, station: Station, role: str, entries: SeriesList, strays: Sequence[Span], may_have_markers: bool
) -> Iterator[Finding]:
    try:
        gauge = resolve(station, role, entries, view.snapshot if role == "archive" else view.record())
        if role == "archive":
            latest_download(view, view.snapshot, station)
    except InputError as error:
        resolved = all(len(view.snapshot.matches(entry.series)) == 1 for entry in entries)
        kind = "unsuitable_series" if resolved else "unresolved_series"
        yield Finding(station.name, kind, str(error), severity="error")
        return
    ends = gauge.at_or_after(ALWAYS), gauge.before(FOREVER)
    first, last = (to_datetime(reading.time[0]) if reading else None for reading in ends)
    yield from (Finding(station.name, "unsuitable_series", doubt, first, last) for doubt in doubts(station, gauge))
    yield from check_markers(station, gauge) if may_have_markers else ()
    yield from _about_stray_times(view, station, gauge, () if role == "archive" else strays)
    yield from _about_codes(view, station, gauge)


def _about_codes(view: View, station: Station, gauge: Gauge) -> Iterator[Finding]:
    for link in gauge.links if gauge.role != "archive" else ():
        for doubt, span in unknown_code_findings(view.record().uncorrected(link.series.id), link.start, link.stop):
            yield Finding.over(station.name, "unknown_code", f"{gauge.role} {link.name} {doubt}", span)


def _about_stray_times(view: View, station: Station, gauge: Gauge, at_the_end: Sequence[Span]) -> Iterator[Finding]:
    latest = view.now_ms + LEEWAY_MS
    for link in gauge.links:
        series = view.snapshot.series(link.series.id)
        future = series.at_or_after(latest + 1)
        spans = dict.fromkeys(series.strays(), "years from all its others")
        spans |= {(int(future.time[0]), series.extents[-1].last[0]): "in the future"} if future else {}
        untold = [end for end in at_the_end if not any(first <= end[1] and end[0] <= last for first, last in spans)]
        spans |= dict.fromkeys(untold, "long after all the station's others")
        for (first, last), where in spans.items():
            if link.series.read(max(first, link.start), min(last + 1, link.stop)):  # a correction may have deleted them
                message = f"{gauge.role} {link.name} has readings {where}. If a date is mistyped, revert their load"
                yield Finding.over(station.name, "stray_time", message, (first, last))


class CheckOptions(PastOptions, DateOptions):
    stations: Stations = stations_argument()
    rating_set: str | None = set_option("the station's in_use and proposed")
    suggest: FilePath | None = option(
        None, "write corrections to this file, to prune and then give to `correct`", "FIXES.csv"
    )
    full: bool = option(False, "list every date of each finding", only=COMMAND_LINE)


def check(
    folder: WorkspaceFolder, options: CheckOptions, about_schedules: Callable[[Settings], Sequence[Finding]]
) -> Findings:
    view = folder.view()
    return check_stations(
        view,
        options.stations,
        options.rating_set,
        folder.dates(options),
        about_schedules(view.settings),
        folder.output(options.suggest),
    )


def _error_messages(findings: Findings) -> list[str]:
    return [finding.message for finding in findings if finding.severity == "error"]


CHECK_OUTPUT = Output[Findings, CheckOptions](
    lambda findings, options: of_check(findings, options.full),
    notes=lambda findings, options: _error_messages(findings),
    exit_status=lambda findings: 2 if _error_messages(findings) else 0,
)
