"""The `check` command, which validates each station's config against its readings and finds suspect readings."""

import logging
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import chain
from pathlib import Path

import numpy as np

from pumpflow.analysis.checks.station_checks import (
    checks_of_readings,
    empty_gauge_findings,
    findings_of,
    marker_findings,
    showed_markers,
)
from pumpflow.analysis.staleness import stray_ends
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
from pumpflow.commands.record.flow_series import series_in_group
from pumpflow.commands.record.flows import StationFlows
from pumpflow.commands.record.folder import WorkspaceFolder
from pumpflow.commands.record.meter_faults import review_meters
from pumpflow.commands.record.ownerless import all_ownerless
from pumpflow.commands.record.view import View, for_stations
from pumpflow.commands.text import Lines, Output
from pumpflow.engine.gauges import Gauge, doubts, resolve
from pumpflow.engine.inputs import StationInputs
from pumpflow.formats.config.config_folder import SETTINGS_FILE
from pumpflow.plumbing.clock import ALWAYS, DAY_MS, FOREVER, LEEWAY_MS, Span, runs_of, to_datetime
from pumpflow.plumbing.files import file_stem_among, namesakes
from pumpflow.plumbing.mentions import mention
from pumpflow.plumbing.threads import in_threads
from pumpflow.plumbing.wording import count
from pumpflow.schemas.daily import ALL_DATES, Dates
from pumpflow.schemas.errors import InputError, WrongSpeedError, combined_error
from pumpflow.schemas.finding import Finding, Findings
from pumpflow.schemas.model import COMMAND_LINE, option
from pumpflow.schemas.settings import Settings
from pumpflow.schemas.station import SeriesList, Station

_MOST_DATES = 5  # that the text lists for one finding


class CheckOptions(PastOptions, DateOptions):
    stations: Stations = stations_argument()
    rating_set: str | None = set_option("the station's in_use and proposed")
    suggest: FilePath | None = option(
        None, "write corrections to this file, to prune and then give to `correct`", "FIXES.csv"
    )
    full: bool = option(False, "list every date of each finding", only=COMMAND_LINE)


def check(
    folder: WorkspaceFolder, options: CheckOptions, check_schedules: Callable[[Settings], Sequence[Finding]]
) -> Findings:
    """Check the stations and the settings, and return the findings.

    `check_schedules` is passed in because it may need Prefect.
    """
    view = folder.view()
    return check_stations(
        view,
        options.stations,
        options.rating_set,
        folder.dates(options),
        check_schedules(view.settings),
        folder.output(options.suggest),
    )


def check_stations(
    view: View,
    stations: Sequence[str],
    rating_set: str | None,
    dates: Dates,
    of_settings: Iterable[Finding],
    suggestions: Path | None = None,
) -> Findings:
    """Return the findings for the named stations, or for all. Workspace-wide problems are always included."""
    if suggestions and suggestions.suffix.lower() != ".csv":
        raise InputError(f"{suggestions}: suggestions are written as CSV. Give a name that ends in .csv.")
    checked, errors = for_stations(view, stations, lambda name: _check_station(view, name, rating_set, dates))
    findings = Findings(finding for found in checked for finding in found)
    findings += [Finding(name, kind, message, severity="error") for name, kind, message in all_ownerless(view)]
    findings += [*of_settings, *_rule_findings(view), *_group_findings(view)]
    findings.stations = tuple(name for name in stations or view.stations.names() if name not in errors)
    if suggestions:
        from pumpflow.commands.correct.suggest import suggest

        suggest(view, findings, suggestions)
    if error := combined_error(errors.values()):
        raise error.with_result(findings)
    return findings


def _group_findings(view: View) -> Iterator[Finding]:
    for name in view.settings.groups:
        faults = ["has the name of a station. Rename the group"] * (name in view.stations.owners)
        unknown = [member for member in view.settings.stations_of(name) if member not in view.stations.owners]
        faults += (f"needs {member}, which is no station. Correct its name" for member in unknown)
        yield from (
            Finding(SETTINGS_FILE, "config", f"the group {name} {fault}.", severity="error") for fault in faults
        )
        yield from _flow_series_findings(view, name)


def _flow_series_findings(view: View, group: str) -> Iterator[Finding]:
    try:
        members = series_in_group(view, group, warns=False)
    except InputError as error:
        yield Finding(SETTINGS_FILE, "unsuitable_series", str(error), severity="error")
        return
    for _, flows in members:
        yield from (Finding(group, "unsuitable_series", doubt) for doubt in flows.doubts())
        for link in flows.links:
            for doubt, span in unknown_code_findings(view.record().uncorrected(link.series.id), link.start, link.stop):
                yield Finding.over(group, "unknown_code", f"series {link.name} {doubt}", span)


def _rule_findings(view: View) -> Iterator[Finding]:
    try:
        check_rules(view)
    except InputError as error:
        yield Finding(SETTINGS_FILE, "config", str(error), severity="error")


def _check_station(view: View, name: str, rating_set: str | None, dates: Dates) -> list[Finding]:
    """Return one station's findings, under the given rating set or else under its `in_use` and `proposed` sets."""
    try:
        station = view.stations.get(name)
    except InputError as error:
        return [Finding(name, "config", str(error), severity="error")]
    found = [Finding(name, "config", warning) for warning in (*station.warnings(), *_namesake_warnings(view, station))]
    try:
        inputs = StationInputs(station, view.record())
    except InputError as error:
        found += _check_gauges(view, station, markers_in=station.gauges())
        if str(error) not in (finding.message for finding in found):
            found.append(Finding(name, "unsuitable_series", str(error), severity="error"))
        return list(dict.fromkeys(found))
    checks, faults = checks_of_readings(view.record(), inputs, rating_set)
    in_readings = findings_of(inputs, checks)
    found += [*series_findings(view, inputs), *faults, *in_readings, *_approved_day_findings(view, name)]
    with suppress(WrongSpeedError):  # which is a finding of its own
        found += review_meters(StationFlows(view, name, warns=False), rating_set or station.in_use)[0]
    if dates != ALL_DATES and not dates.include(np.arange(inputs.first_day, inputs.stop_day)).any():
        logging.getLogger("pumpflow").warning(f"{name} has no readings to check on the dates asked for.")
    return [finding for finding in dict.fromkeys(found) if finding.touches(dates)]


def _namesake_warnings(view: View, station: Station) -> Iterator[str]:
    if others := namesakes(station.name, view.stations.good):
        yield (
            f"{station.file}: {station.name} and {others[0]} differ only in case, which Windows ignores in a file's "
            f"name. Files of both get longer names, such as {file_stem_among(station.name, others)}.csv. "
            "For plain ones, rename a station, and keep its old name in formerly."
        )


def _approved_day_findings(view: View, name: str) -> Iterator[Finding]:
    published = PublishedFlows(StationFlows(view, name, warns=False))
    with suppress(WrongSpeedError):  # which is a finding of its own
        for run in runs_of(published.differing_days()):
            message = "approved days would differ if computed now. To take the new values, approve them again"
            yield Finding.over(name, "approved_differs", message, (run[0] * DAY_MS, (run[-1] + 1) * DAY_MS - 1))


def series_findings(view: View, inputs: StationInputs) -> list[Finding]:
    """Return the findings that concern whole series of a station, such as an empty gauge or an outdated gap fill.

    Call this after checking the readings: only gauges in which those checks saw sentinel values are searched for more.
    """
    station = inputs.station
    marked = [key for key, gauge in zip(station.gauges(), inputs.gauges, strict=True) if showed_markers(gauge)]
    stale = stale_fill_findings(view.record(), station.name, inputs.gauges)
    return [*empty_gauge_findings(inputs), *_check_gauges(view, station, marked, stray_ends(inputs)), *stale]


def _check_gauges(
    view: View, station: Station, markers_in: list[tuple[str, SeriesList]], strays: Sequence[Span] = ()
) -> Iterator[Finding]:
    """Return the findings for each gauge. Only the archive and `markers_in` are searched for sentinel values."""
    archive = [("archive", station.archive)] if station.archive else []

    def findings_in(gauge: tuple[str, SeriesList]) -> list[Finding]:
        return list(_check_gauge(view, station, *gauge, strays, may_have_markers=gauge in (*markers_in, *archive)))

    return chain.from_iterable(in_threads(findings_in, [*station.gauges(), *archive]))


def _check_gauge(
    view: View, station: Station, role: str, entries: SeriesList, strays: Sequence[Span], may_have_markers: bool
) -> Iterator[Finding]:
    try:
        gauge = resolve(station, role, entries, view.snapshot if role == "archive" else view.record())
        if role == "archive":
            latest_download(view, station)
    except InputError as error:
        resolved = all(len(view.snapshot.matches(entry.series)) == 1 for entry in entries)
        kind = "unsuitable_series" if resolved else "unresolved_series"
        yield Finding(station.name, kind, str(error), severity="error")
        return
    ends = gauge.at_or_after(ALWAYS), gauge.before(FOREVER)
    first, last = (to_datetime(reading.time[0]) if reading else None for reading in ends)
    yield from (Finding(station.name, "unsuitable_series", doubt, first, last) for doubt in doubts(station, gauge))
    yield from marker_findings(station, gauge) if may_have_markers else ()
    yield from _stray_time_findings(view, station, gauge, () if role == "archive" else strays)
    yield from _code_findings(view, station, gauge)


def _code_findings(view: View, station: Station, gauge: Gauge) -> Iterator[Finding]:
    for link in gauge.links if gauge.role != "archive" else ():
        for doubt, span in unknown_code_findings(view.record().uncorrected(link.series.id), link.start, link.stop):
            yield Finding.over(station.name, "unknown_code", f"{gauge.role} {link.name} {doubt}", span)


def _stray_time_findings(view: View, station: Station, gauge: Gauge, at_the_end: Sequence[Span]) -> Iterator[Finding]:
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


def _check_text(findings: Findings, options: CheckOptions) -> Lines:
    """List the warnings by station. Errors are only counted, since their messages go to standard error."""
    for name in dict.fromkeys([*findings.stations, *(finding.station for finding in findings)]):
        yield from _station_text(name, [finding for finding in findings if finding.station == name], options.full)


def _station_text(name: str, findings: list[Finding], full: bool) -> Lines:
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
            yield f"    and {len(found) - len(shown):,} more; {mention(full=True)} lists them"


def _error_messages(findings: Findings) -> list[str]:
    return [finding.message for finding in findings if finding.severity == "error"]


CHECK_OUTPUT = Output[Findings, CheckOptions](
    _check_text,
    notes=lambda findings, options: _error_messages(findings),
    exit_status=lambda findings: 2 if _error_messages(findings) else 0,
)
