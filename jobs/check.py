"""Check a station's config against the record, and look for suspect data. Nothing is altered."""

from collections.abc import Iterator

from pumpflow.analysis.findings import Finding
from pumpflow.analysis.pumping_checks import check_pumping
from pumpflow.analysis.stage_checks import check_stages
from pumpflow.engine.doubts import doubts
from pumpflow.engine.gauges import Gauge, resolve
from pumpflow.engine.recompute import recompute
from pumpflow.engine.record import Record
from pumpflow.engine.timeline import plan_of
from pumpflow.jobs.archive import latest_download
from pumpflow.jobs.context import Context
from pumpflow.schemas.clock import ALWAYS, FOREVER, LEEWAY_MS, now_ms, to_datetime
from pumpflow.schemas.daily import Dates
from pumpflow.schemas.errors import InputError
from pumpflow.schemas.station import Station


def check(context: Context, name: str, rating_set: str | None, dates: Dates) -> list[Finding]:
    """By default, the `in_use` and `proposed` sets are checked."""
    try:
        station = context.stations.get(name)
    except InputError as error:
        return [Finding(name, "config", str(error), severity="error")]
    found = [Finding(name, "config", warning) for warning in station.warnings()]
    found += _about_the_series(context, station)
    try:
        record = Record(station, context.snapshot)
    except InputError:  # it is among the findings above
        return list(dict.fromkeys(found))
    for each in dict.fromkeys([rating_set] if rating_set else [station.in_use, station.proposed or station.in_use]):
        plan = plan_of(station, station.ratings_of(each))
        try:
            recompute(record, plan)
        except InputError as error:
            found.append(Finding.over(name, "design_speed", str(error), (record.start, record.stop), "error"))
        found += check_pumping(record, plan, each)
    found += check_stages(record)
    return [each for each in dict.fromkeys(found) if each.touches(dates)]


def _about_the_series(context: Context, station: Station) -> Iterator[Finding]:
    for role, entries in [*station.gauges(), *([("archive", station.archive)] if station.archive else [])]:
        try:
            gauge = resolve(station, role, entries, context.snapshot)
            if role == "archive":
                latest_download(context.snapshot, station)
        except InputError as error:
            resolved = all(len(context.snapshot.matches(entry.series)) == 1 for entry in entries)
            kind = "unsuitable_series" if resolved else "unresolved_series"
            yield Finding(station.name, kind, str(error), severity="error")
            continue
        ends = gauge.at_or_after(ALWAYS), gauge.before(FOREVER)
        first, last = (to_datetime(each.time[0]) if each else None for each in ends)
        yield from (Finding(station.name, "unsuitable_series", doubt, first, last) for doubt in doubts(station, gauge))
        yield from _about_stray_times(context, station, gauge)


def _about_stray_times(context: Context, station: Station, gauge: Gauge) -> Iterator[Finding]:
    latest = now_ms(context.settings.utc_offset_hours) + LEEWAY_MS
    for link in gauge.links:
        series = context.snapshot.series(link.series.id)
        future = series.at_or_after(latest + 1)
        spans = dict.fromkeys(series.strays(), "years from all its others")
        spans |= {(int(future.time[0]), series.extents[-1].last[0]): "in the future"} if future else {}
        for span, where in spans.items():
            if link.start <= span[1] and span[0] < link.stop:
                message = f"{gauge.role} {link.name} has readings {where}. If a year is mistyped, revert their load"
                yield Finding.over(station.name, "stray_time", message, span)
