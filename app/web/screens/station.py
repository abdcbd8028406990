"""The Station screen: its traces and findings, a day's explanation, corrections, and the downloads of each."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import islice
from pathlib import Path, PureWindowsPath
from typing import Any

import pyarrow as pa
from pydantic import Json

from pumpflow.analysis.series_uses import STAGE, SeriesUses
from pumpflow.commands.check import CheckOptions, check
from pumpflow.commands.correct.correct import (
    ChangedDays,
    Corrected,
    CorrectOptions,
    about_no_effect,
    correct,
    correction_lines,
)
from pumpflow.commands.correct.pending import SeveralSeriesError
from pumpflow.commands.explain import EXPLAIN_OUTPUT, SEGMENT_COLUMNS, ExplainOptions, explain, units_in_words
from pumpflow.commands.plot import DrawingOptions, PlotOptions, TracesOptions, drawn_readings, plot, traces
from pumpflow.commands.series import last_value_ms, series_of_station
from pumpflow.flows.schedules import check_schedules
from pumpflow.plumbing.clock import DAY_MS, date_ranges, span_text, to_date, to_ms
from pumpflow.plumbing.unit_systems import OutputUnits, UnitsName
from pumpflow.plumbing.wording import listed
from pumpflow.schemas.errors import InputError, PumpflowError
from pumpflow.schemas.finding import Finding
from pumpflow.schemas.result import jsonable
from pumpflow.schemas.station import METER
from pumpflow.web.forms import from_page
from pumpflow.web.pages import render
from pumpflow.web.routes import Reply, Site, change, question
from pumpflow.web.transfers import download_name
from pumpflow.web.wording import in_page_terms

_MOST_FINDINGS, _MOST_ROWS, _MOST_CHANGED_DAYS, _MOST_GAPS, _MOST_FOLLOWED = 2000, 3000, 366, 5, 3
_DAYS_BEFORE, _DAYS_AFTER = 28, 3  # that are shown around a series' last reading


@question()
def series_route(site: Site, *, station: str = "") -> Reply:
    """List the stored series: the stages, the meters, and those of a station. Say which series the station lacks."""
    view = site.folder.view()
    stored = [view.snapshot.series(key) for key in view.snapshot.index.series]
    uses = SeriesUses(view.stations.good.values(), view.snapshot.index.series, view.settings.groups_by_series())
    reply: Reply = {
        "series": [one.id for one in stored],
        "stages": [one.id for one in stored if uses.nature(one) in (STAGE, None) and not one.is_daily],
        "meters": [one.id for one in stored if uses.nature(one) == METER],
    }
    if config := view.stations.good.get(station):
        gauges = dict.fromkeys((entry.role_in(role), entry.series) for role, own in config.gauges() for entry in own)
        awaited = [f"{role} {name}" for role, name in gauges if not view.snapshot.matches(name)]
        reply |= {"own": series_of_station(view, config), "awaited": awaited}
    return reply


@question()
def last_weeks(site: Site, *, series: str) -> Reply:
    """Return a series' id, and the days around its last reading that has a value."""
    found = site.folder.view().record().find(series)
    day = last_value_ms(found) // DAY_MS
    return {"series": found.id, "from": to_date(day - _DAYS_BEFORE), "to": to_date(day + _DAYS_AFTER)}


@question()
def traces_route(site: Site, *, correction: Json[dict[str, Any]] | None = None, **given: Any) -> Reply:
    """Return what the panels draw, and with a `correction`, what they would draw after it."""
    options = _correction(site, correction) if correction else None
    preview = {name: getattr(options, name) for name in options.model_fields_set} if options else None
    drawn = traces(site.folder, from_page(TracesOptions, given, preview=preview))
    return {"drawn": replace(drawn, problems=list(map(in_page_terms, drawn.problems)))}


@question("plot")
def plot_file(site: Site, **given: Any) -> Reply:
    def write(file: Path) -> None:
        plot(site.folder, from_page(PlotOptions, given, output=file))

    return site.downloads.make(download_name(given.get("station"), "plot", ending=".html"), write)


@question("plot")
def readings_file(site: Site, *, series: str, **given: Any) -> Reply:
    options: DrawingOptions = from_page(PlotOptions, given)
    return site.downloads.table(
        download_name(series, "readings", ending=".csv"), drawn_readings(site.folder, options, series)
    )


@question("check")
def findings(site: Site, *, station: str) -> Reply:
    found, problem = _findings_by_time(site, station)
    shown = [one | {"mended_by": one.mended_by, "levels_off": one.levels_off} for one in found[:_MOST_FINDINGS]]
    return {"findings": jsonable(shown, in_page_terms), "count": len(found), "error": problem}


@question("check")
def findings_file(site: Site, *, station: str, units: UnitsName = "us") -> Reply:
    found, problem = _findings_by_time(site, station)
    if problem:
        raise InputError(problem)
    shown = OutputUnits(units)
    columns = {
        "station": [one.station for one in found],
        "kind": [one.kind for one in found],
        "severity": [one.severity for one in found],
        "from": [one.from_ for one in found],
        "to": [one.to for one in found],
        "series": [one.series for one in found],
        shown.key("size_ft"): [shown.value("ft", one.size_ft) for one in found],
        "message": [in_page_terms(one.message) for one in found],
    }
    return site.downloads.table(download_name(station, "findings", ending=".csv"), pa.table(columns))


def _findings_by_time(site: Site, station: str) -> tuple[list[Finding], str | None]:
    """Return a station's findings in the order in which they are numbered, and why there may be others."""
    try:
        found, problem = check(site.folder, CheckOptions(stations=(station,)), check_schedules), None
    except PumpflowError as error:
        if error.result is None:
            raise
        found, problem = error.result, str(error)
    return sorted(found, key=lambda finding: finding["from"] or ""), problem


@question()
def explain_route(site: Site, *, day: str, **given: Any) -> Reply:
    options = from_page(ExplainOptions, given, date=day)
    whole, units = explain(site.folder, options), options.output_units
    html = render(
        "day.html",
        found=units.converted(replace(whole, units=[], readings=whole.readings[: _MOST_ROWS * options.full])),
        pumps=list(units_in_words(whole, options)),
        header=list(map(units.title, SEGMENT_COLUMNS)),
        files=[PureWindowsPath(source.file).name for source in whole.sources],
        units=units,
        most_rows=_MOST_ROWS,
    )
    return {"html": html}


@question("explain")
def day_file(site: Site, *, day: str, **given: Any) -> Reply:
    options = from_page(ExplainOptions, given, date=day)
    lines = EXPLAIN_OUTPUT.text(explain(site.folder, options), options)
    text = in_page_terms("".join(f"{line}\n" for line in lines), "explain")
    name = download_name(options.station, str(options.date), ending=".txt")
    return site.downloads.make(name, lambda file: file.write_text(text, encoding="utf-8"))


@change()
def correct_route(site: Site, **given: Any) -> Reply:
    options = _correction(site, given)
    try:
        done = correct(site.folder, options)
    except SeveralSeriesError as error:
        problem = f"The file has {listed(error.result)}. Choose the column that takes the place of {options.series}."
        return {"error": problem, "options": ["column"], "columns": error.result}
    site.uploads.keep([options.file] if done.revision and options.file else [])
    [made] = done.corrections
    filled = [gap for gap in made.gaps if not gap.left_because]
    gaps = [(to_ms(gap.from_), to_ms(gap.to)) for gap in filled]
    return {
        "html": _effect_html(done, gaps, options.output_units),
        "revision": done.revision,
        "stores_nothing": made.repeated or made.gaps_filled == 0,
        "filled_ms": [gaps[0][0], gaps[-1][1]] if gaps else None,
        "followed": list(dict.fromkeys(gap.like for gap in filled if gap.like))[:_MOST_FOLLOWED],
    }


def _correction(site: Site, form: dict[str, Any]) -> CorrectOptions:
    """Check the Correct form, which has an `upload` in place of a file, and may have the `column` to take from it."""
    given = dict(form)
    upload, column = given.pop("upload", None), given.pop("column", None)
    if not (given.get("series") and given.get("kind")):  # a file of corrections could name paths on the server
        raise InputError("Choose a series and a kind of correction.").settled_by("series", "kind")
    if column:
        given["columns"] = {column: given["series"]}
    return from_page(CorrectOptions, given, file=site.uploads.path(str(upload)) if upload else None)


def _effect_html(done: Corrected, gaps: list[tuple[int, int]], units: OutputUnits) -> str:
    shown = units.converted(done)
    lines = list(correction_lines(shown.corrections[0], units))
    if spans := listed([span_text(*gap) for gap in gaps], _MOST_GAPS, "; "):
        lines.insert(1, f"It fills {'each' if gaps[1:] else 'the'} whole gap, {spans}.")
    lines += () if done.effects else about_no_effect(done.corrections)
    effects = [
        {"of": effect, "dates": listed(date_ranges(days.day), 4), "count": len(days.day), "rows": _rows_of(days)}
        for effect in shown.effects
        if (days := effect._days)
    ]
    return render("effect.html", lines=lines, effects=effects, units=units, most_days=_MOST_CHANGED_DAYS)


def _rows_of(days: ChangedDays) -> Iterator[Iterable[object]]:
    rows = zip(map(to_date, days.day), days.before_cfs.tolist(), days.after_cfs.tolist(), strict=True)
    return islice(rows, _MOST_CHANGED_DAYS)
