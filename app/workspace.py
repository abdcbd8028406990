"""`Workspace`, the one door: each command is its method of the same name.

A method imports its job when it is called, so that no command waits for the libraries of another.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from copy import copy
from datetime import timedelta, tzinfo
from importlib import import_module
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO, Literal, overload

from pumpflow.arguments import (
    AnyName,
    AnyPath,
    BudgetPeriod,
    Names,
    Pairs,
    WaterYears,
    When,
    changes_of,
    date_of,
    dates_of,
    drawn_span_of,
    fix_of,
    ids_of,
    interval_ms_of,
    limit_of,
    moment_of,
    name_of,
    names_of,
    one_of,
    output_of,
    page_of,
    path_of,
    reason_of,
    refuse_text,
    reloaded_dates_of,
    set_of,
    sources_of,
    span_of,
    stations_of,
    text_of,
    units_of,
    whole_number,
    width_of,
    yes_or_no,
)
from pumpflow.formats.config.folder import read_settings
from pumpflow.jobs.view import View, existing_revision_at, open_store, revision_at
from pumpflow.schemas.daily import DISTRICTS_FIRST_MONTH, Dates, Period
from pumpflow.schemas.errors import InputError
from pumpflow.schemas.output_units import UnitsName
from pumpflow.schemas.station import ARCHIVE

if TYPE_CHECKING:
    import pandas as pd
    import pyarrow as pa

    from pumpflow.jobs.record.load import LoadSource
    from pumpflow.jobs.record.stale import Look
    from pumpflow.ratings.study.develop import RatingAnalysis
    from pumpflow.schemas.results.corrections import Corrected, CorrectionEntry
    from pumpflow.schemas.results.diff import Difference
    from pumpflow.schemas.results.drawing import Plotted, Traces, Workbench
    from pumpflow.schemas.results.explain import Explanation
    from pumpflow.schemas.results.fetch import CatalogueEntry, FetchReport
    from pumpflow.schemas.results.flows import Findings
    from pumpflow.schemas.results.history import Approved, HistoryEntry, Reloaded, Reverted
    from pumpflow.schemas.results.impact import Impact
    from pumpflow.schemas.results.load import SeriesSummary
    from pumpflow.schemas.results.run import DemoReport, RunReport, Served
    from pumpflow.schemas.results.sql import QueryRows
    from pumpflow.schemas.results.stations import StationEntry
    from pumpflow.schemas.results.status import Acknowledged, StationStatus
    from pumpflow.schemas.results.uncertainty import VolumeUncertainty
    from pumpflow.schemas.results.upkeep import Cleaned, NewWorkspace, Verification


class Workspace:
    """A folder of station files and stored readings. Each call sees the config and record as they are then.

    `start` and `end` are both included. A mistake raises `PumpflowError`. If part of the work was done all the same,
    the error's `result` is what the method would have returned.
    """

    def __init__(self, path: AnyPath = ".") -> None:
        self._as_named = path_of(path, "The workspace")
        self.path = self._as_named.resolve()
        self._revision: int | None = None

    def __repr__(self) -> str:
        return f"Workspace({str(self.path)!r})" + ("" if self._revision is None else f".at({self._revision})")

    def at(self, revision: int | When) -> Workspace:
        """The workspace as it was at a revision or a time: its record and its config. It refuses to write."""
        past = copy(self)
        past._revision = existing_revision_at(open_store(self._root), moment_of(revision, "revision"))
        if self._revision is not None and past._revision > self._revision:
            raise InputError(f"This is the workspace as it was at revision {self._revision}, which has no later one.")
        return past

    def look(self) -> Look:
        """Note the workspace as it is now. Within the result's `unless_changed()`, a stale change is refused."""
        from pumpflow.jobs.record.stale import Look

        return Look(self._root)

    def init(self) -> NewWorkspace:
        """Make the folder an empty workspace, with a commented station file."""
        from pumpflow.jobs.scaffold import init

        return init(self._writable)

    def demo(self) -> DemoReport:
        """Fill the folder with synthetic samples, and run it."""
        from pumpflow.flows.launch import run_demo

        return run_demo(self._writable)

    def stations(
        self,
        *,
        import_: AnyPath | None = None,
        export: AnyPath | None = None,
        force: bool = False,
        dry_run: bool = False,
    ) -> list[StationEntry]:
        """List the stations, and with `export` write them to a sheet. With `import_`, write their files from one."""
        from pumpflow.jobs.stations import import_stations, list_stations

        refuse_text(force=force, dry_run=dry_run)
        if import_ is None and not (force or dry_run):
            return list_stations(self._view(), None if export is None else path_of(export, "export"))
        if import_ is None or export is not None:
            raise InputError("--force and --dry-run go with --import, and --export does not. Give one or the other.")
        return import_stations(View.of(self._writable), path_of(import_, "import_"), force, dry_run)

    def load(
        self,
        *sources: LoadSource | Iterable[LoadSource],
        series: AnyName | None = None,
        datum: str | None = None,
        timezone: str | tzinfo | None = None,
        day_first: bool | None = None,
        year_first: bool = False,
        frequency: str | None = None,
        layout: AnyName | None = None,
        columns: Pairs | None = None,
        series_column: Names | None = None,
        quality_column: Names | None = None,
        time_column: Names | None = None,
        time_format: str | None = None,
        skip: int | None = None,
        sheet: AnyName | None = None,
        unit: Pairs | None = None,
        decimal: str | None = None,
        missing: float | str | Iterable[float | str] | None = None,
        codes: Pairs | None = None,
        reason: str | None = None,
        replace: bool = False,
        keep: bool = False,
        corrected: bool | Literal["yes", "no"] | None = None,
        dry_run: bool = False,
        progress: Callable[[str, float], None] | None = None,
    ) -> dict[str, Any]:
        """Store files, folders, patterns and DataFrames as one revision. Return what `load --json` prints.

        If some cannot be read, the others are stored, and then the error is raised. `corrected` says whether the values
        already include the offsets, drifts, scales and clocks that stand. `progress` is called with a file's name and
        the share of it that has been read.
        """
        from pumpflow.jobs.record.load import LoadRequest, load
        from pumpflow.jobs.record.options import options_of

        refuse_text(day_first=day_first, year_first=year_first, replace=replace, keep=keep, dry_run=dry_run)
        texts = {"series": series, "datum": datum, "timezone": timezone, "frequency": frequency, "sheet": sheet}
        given = {name: text_of(value) or None for name, value in texts.items()} | {
            "day_first": None if day_first is None else bool(day_first),
            "year_first": bool(year_first),
            "columns": columns,
            "series_column": series_column,
            "quality_column": quality_column,
            "time_column": time_column,
            "time_format": time_format,
            "skip": None if skip is None else whole_number(skip, "skip"),
            "unit": unit,
            "decimal": decimal,
            "missing": missing,
            "codes": codes,
        }
        view = View.of(self._writable, may_be_empty=True)
        options = options_of(view.settings, given, text_of(layout))
        answer = yes_or_no(corrected, "corrected")
        requests = [LoadRequest(source, options, replace, keep, corrected=answer) for source in sources_of(sources)]
        report, errors = load(view, requests, dry_run, progress, text_of(reason))
        if errors:
            needed = dict.fromkeys(option for error in errors.values() for option in error.options)
            raise InputError("\n".join(map(str, errors.values()))).settled_by(*needed).with_result(report.to_dict())
        return report.to_dict()

    def fetch(
        self, *stations: Names, start: When | None = None, end: When | None = None, dry_run: bool = False
    ) -> FetchReport:
        """Get the series of the named stations, or of all, from their sources, and store them as one revision.

        If some cannot be had, the others are stored, and then the error is raised.
        """
        from pumpflow.jobs.fetching.fetch import FetchRequest, fetch

        refuse_text(dry_run=dry_run)
        request = FetchRequest(stations_of(stations), self._dates(start, end, ()), bool(dry_run))
        return fetch(View.of(self._writable), request)

    def find(self, text: str) -> list[CatalogueEntry]:
        """The series in DBHYDRO's catalogue whose key, names or description hold every word of the text."""
        from pumpflow.jobs.fetching.find import find

        return find(self._view().settings, name_of(text, "text"))

    def series(self) -> list[SeriesSummary]:
        """Every stored series."""
        from pumpflow.jobs.record.series import list_series

        return list_series(open_store(self._root, may_be_empty=True).snapshot(self._revision))

    def readings(
        self, series: AnyName, *, start: When | None = None, end: When | None = None, corrected: bool = False
    ) -> pd.DataFrame:
        """One series' raw or corrected readings, as the view `reading_sources` has them. A date means its whole day."""
        from pumpflow.jobs.record.series import readings_table

        name, span = name_of(series, "series"), span_of(start, end)
        stored = open_store(self._root).snapshot(self._revision)
        return _frame(readings_table(self._view().record() if corrected else stored, name, *span))

    def correct(
        self,
        series: AnyName | None = None,
        kind: str | None = None,
        *,
        start: When | None = None,
        end: When | None = None,
        at: When | None = None,
        by: float | Iterable[float] | None = None,
        value: float | None = None,
        like: AnyName | None = None,
        max_hours: float | None = None,
        file: AnyPath | None = None,
        reason: str | None = None,
        dry_run: bool = False,
        layout: AnyName | None = None,
        columns: Pairs | None = None,
        datum: str | None = None,
        unit: str | None = None,
        missing: float | str | Iterable[float | str] | None = None,
        codes: Pairs | None = None,
        timezone: str | tzinfo | None = None,
        day_first: bool | None = None,
    ) -> Corrected:
        """Lay a correction over a series' readings, or with only `file` many, as one revision.

        A drift has two amounts in `by`. The arguments from `layout` on say how to read the file, as for `load`.
        """
        from pumpflow.jobs.corrections.correct import correct

        refuse_text(dry_run=dry_run)
        view, asked = View.of(self._writable), (series, kind, start, end, at, by, value, like, max_hours, file, reason)
        reading: dict[str, Any] = {
            "layout": layout,
            "columns": columns,
            "datum": datum,
            "unit": unit,
            "missing": missing,
        }
        reading |= {"codes": codes, "timezone": timezone, "day_first": day_first}
        return correct(view, fix_of(view.settings, *asked, **reading), bool(dry_run))

    def corrections(self, series: AnyName | None = None) -> list[CorrectionEntry]:
        """The corrections that stand, of one series or of all, oldest first."""
        from pumpflow.jobs.corrections.correct import list_corrections

        name = None if series is None else name_of(series, "series")
        return list_corrections(self._view(), name)

    def check(
        self,
        *stations: Names,
        rating_set: AnyName | None = None,
        start: When | None = None,
        end: When | None = None,
        water_years: WaterYears = (),
        suggest: AnyPath | None = None,
    ) -> Findings:
        """What is wrong or suspect in the named stations, or in all. An error is a finding, and is not raised.

        `suggest` names a CSV file, in which to write corrections for `correct`.
        """
        from pumpflow.flows.schedules import about_schedules
        from pumpflow.jobs.station.check import check

        view = self._view()
        dates, fixes = (
            self._dates(start, end, water_years),
            None if suggest is None else self._output(path_of(suggest, "suggest")),
        )
        return check(view, stations_of(stations), set_of(rating_set), dates, about_schedules(view.settings), fixes)

    def recompute(
        self,
        *stations: Names,
        rating_set: AnyName | None = None,
        force: bool = False,
        start: When | None = None,
        end: When | None = None,
        water_years: WaterYears = (),
    ) -> list[dict[str, Any]]:
        """Bring the named stations, or all, up to date. Return what `recompute --json` prints."""
        from pumpflow.jobs.station.recompute import recompute

        dates = self._dates(start, end, water_years)
        summaries, error = recompute(self._view(), stations_of(stations), set_of(rating_set), force, dates)
        done = [summary.to_dict() for summary in summaries]
        if error:
            raise error.with_result(done)
        return done

    def daily(
        self,
        station: Names,
        rating_set: AnyName | None = None,
        *,
        start: When | None = None,
        end: When | None = None,
        water_years: WaterYears = (),
        by_unit: bool = False,
        raw: bool = False,
        units: UnitsName = "us",
    ) -> pd.DataFrame:
        """Mean daily flows of stations or groups, as the `csv` format has them. The set may be "archive"."""
        return self._flows(station, rating_set, self._dates(start, end, water_years), by_unit, raw, units)

    def breakpoints(
        self,
        station: Names,
        rating_set: AnyName | None = None,
        *,
        start: When | None = None,
        end: When | None = None,
        water_years: WaterYears = (),
        by_unit: bool = False,
        raw: bool = False,
        units: UnitsName = "us",
    ) -> pd.DataFrame:
        """The flow at every breakpoint, with the columns of the `csv` format. A step is two rows at one time."""
        return self._flows(
            station, rating_set, self._dates(start, end, water_years), by_unit, raw, units, breakpoints=True
        )

    def intervals(
        self,
        station: Names,
        interval: str | timedelta,
        rating_set: AnyName | None = None,
        *,
        start: When | None = None,
        end: When | None = None,
        water_years: WaterYears = (),
        by_unit: bool = False,
        raw: bool = False,
        units: UnitsName = "us",
    ) -> pd.DataFrame:
        """Mean flows over an interval that divides a day, such as "15min". Each row's time is its start."""
        dates = self._dates(start, end, water_years)
        return self._flows(
            station, rating_set, dates, by_unit, raw, units, interval_ms=interval_ms_of(interval or "0s")
        )

    def _flows(
        self,
        station: Names,
        rating_set: AnyName | None,
        dates: Dates,
        by_unit: bool,
        raw: bool,
        units: UnitsName,
        **step: Any,
    ) -> pd.DataFrame:
        from pumpflow.jobs.output.chosen import Choice
        from pumpflow.jobs.output.export import flow_table

        choice = Choice(set_of(rating_set), dates, by_unit, **step)
        return _frame(flow_table(self._view(raw), stations_of([station]), choice, units_of(units)))

    def export(
        self,
        station: AnyName | None = None,
        output: AnyPath | BinaryIO | None = None,
        *,
        all: bool = False,
        format: str | None = None,
        breakpoints: bool = False,
        interval: str | timedelta | None = None,
        by_unit: bool = False,
        rating_set: AnyName | None = None,
        revision: int | None = None,
        start: When | None = None,
        end: When | None = None,
        water_years: WaterYears = (),
        raw: bool = False,
        units: UnitsName = "us",
        decimals: int | None = None,
    ) -> Any:
        """Write flows to a file, which is named or is open for bytes, and return an `Exported`.

        With `all`, write every station's to one file or to a folder, and return a list of them.
        """
        from pumpflow.jobs.output.chosen import Choice
        from pumpflow.jobs.output.export import export, export_all

        if all == (station is not None):
            raise InputError("Name one station, or give --all.").settled_by("all")
        number, then = None if revision is None else whole_number(revision, "revision"), self
        if number is not None and set_of(rating_set) != ARCHIVE:  # the archive's keeps today's station file
            then, number = self.at(number), None
        dates = then._dates(start, end, water_years)
        choice = Choice(set_of(rating_set), dates, by_unit, breakpoints, number, interval_ms_of(interval))
        asked = output_of(output), format, choice, units_of(units, decimals)
        return (
            export_all(then._view(raw), *asked) if all else export(then._view(raw), name_of(station, "station"), *asked)
        )

    def totals(
        self,
        *stations: Names,
        by: Period = "month",
        by_unit: bool = False,
        rating_set: AnyName | None = None,
        start: When | None = None,
        end: When | None = None,
        water_years: WaterYears = (),
        raw: bool = False,
        units: UnitsName = "us",
        decimals: int | None = None,
        output: AnyPath | None = None,
        report: AnyPath | None = None,
    ) -> list[dict[str, Any]]:
        """Volumes, run hours and starts of stations or groups, by period. Return what `totals --json` prints."""
        from pumpflow.jobs.output.chosen import Choice
        from pumpflow.jobs.output.totals import totals

        choice = Choice(set_of(rating_set), self._dates(start, end, water_years), by_unit)
        files = None if output is None else path_of(output, "output"), self._page(report)
        return totals(
            self._view(raw), stations_of(stations), one_of(by, Period, "by"), choice, units_of(units, decimals), *files
        )

    @overload
    def impact(
        self,
        station: AnyName,
        rating_set: AnyName | None = ...,
        *,
        against: AnyName = ...,
        start: When | None = ...,
        end: When | None = ...,
        water_years: WaterYears = ...,
        threshold_pct: float | None = ...,
        what_if: Mapping[str, object] | Iterable[str] | None = ...,
        include_not_pumped: bool = ...,
        report: AnyPath | None = ...,
        raw: bool = ...,
        units: UnitsName = ...,
    ) -> Impact: ...

    @overload
    def impact(
        self,
        *,
        all: Literal[True],
        rating_set: AnyName | None = ...,
        against: AnyName = ...,
        start: When | None = ...,
        end: When | None = ...,
        water_years: WaterYears = ...,
        threshold_pct: float | None = ...,
        what_if: Mapping[str, object] | Iterable[str] | None = ...,
        include_not_pumped: bool = ...,
        report: AnyPath | None = ...,
        raw: bool = ...,
        units: UnitsName = ...,
    ) -> list[Impact]: ...

    def impact(
        self,
        station: AnyName | None = None,
        rating_set: AnyName | None = None,
        *,
        all: bool = False,
        against: AnyName = ARCHIVE,
        start: When | None = None,
        end: When | None = None,
        water_years: WaterYears = (),
        threshold_pct: float | None = None,
        what_if: Mapping[str, object] | Iterable[str] | None = None,
        include_not_pumped: bool = False,
        report: AnyPath | None = None,
        raw: bool = False,
        units: UnitsName = "us",
    ) -> Impact | list[Impact]:
        """Compare a set with the archive or another set. With `all`, do so for every station, largest change first."""
        from pumpflow.jobs.station.impact import Question, fleet_impacts, station_impact

        if all == (station is not None):
            raise InputError("Name one station, or give --all.").settled_by("all")
        refuse_text(include_not_pumped=include_not_pumped)
        sets, dates = (set_of(rating_set), name_of(against, "against")), self._dates(start, end, water_years)
        question = Question(*sets, dates, threshold_pct, changes_of(what_if), bool(include_not_pumped))
        view, page = self._view(raw), self._page(report)
        return (
            fleet_impacts(view, question, page, units_of(units))
            if all
            else station_impact(view, name_of(station, "station"), question, page, units_of(units))
        )

    def uncertainty(
        self,
        station: AnyName,
        rating_set: AnyName | None = None,
        *,
        by: BudgetPeriod = "water-year",
        start: When | None = None,
        end: When | None = None,
        water_years: WaterYears = (),
        raw: bool = False,
    ) -> list[VolumeUncertainty]:
        """Each period's volume with its 95% interval, and what contributes to that."""
        from pumpflow.jobs.station.uncertainty import uncertainty

        asked = (
            name_of(station, "station"),
            set_of(rating_set),
            one_of(by, BudgetPeriod, "by"),
            self._dates(start, end, water_years),
        )
        return uncertainty(self._view(raw), *asked)

    def explain(
        self, station: AnyName, date: When, rating_set: AnyName | None = None, *, raw: bool = False
    ) -> Explanation:
        """Where one daily value came from."""
        from pumpflow.jobs.station.explain import explain

        return explain(self._view(raw), name_of(station, "station"), date_of(date), set_of(rating_set))

    def traces(
        self,
        station: AnyName,
        *,
        start: When | None = None,
        end: When | None = None,
        width: int = 1000,
        raw: bool = False,
        overlay: Names = (),
        preview: Mapping[str, Any] | None = None,
    ) -> Traces:
        """A station's stages, speeds and flows, reduced to what `width` pixels can show.

        `preview` has the arguments of `correct`, for a correction that is drawn and not made.
        """
        from pumpflow.jobs.drawing.traces import Drawing, traces

        refuse_text(raw=raw)
        drawing = Drawing(drawn_span_of(start, end), width_of(width), bool(raw), names_of(overlay, "overlay"))
        view = self._view()
        fix = None if preview is None else fix_of(view.settings, **{**preview, "reason": "A preview"})
        return traces(view, name_of(station, "station"), drawing, fix)

    def plot(
        self,
        station: AnyName,
        output: AnyPath,
        *,
        start: When | None = None,
        end: When | None = None,
        overlay: Names = (),
    ) -> Plotted:
        """Write a station's stages, speeds and flows as one web page."""
        from pumpflow.jobs.drawing.plot import plot

        asked = name_of(station, "station"), drawn_span_of(start, end), names_of(overlay, "overlay")
        return plot(self._view(), *asked, self._output(page_of(output, "output")))

    def reload(
        self,
        station: AnyName,
        rating_set: AnyName,
        *,
        reason: str,
        force: bool = False,
        include_flagged: bool = False,
        include_estimated: bool = False,
        include_not_pumped: bool = False,
        start: When | None = None,
        end: When | None = None,
        water_years: WaterYears = None,
    ) -> Reloaded:
        """Publish a set's flows in place of the archive's, and write the reload file."""
        from pumpflow.jobs.record.reload import ReloadRequest, reload

        name, chosen = name_of(station, "station"), name_of(rating_set, "rating_set")
        choices = {
            "force": force,
            "include_flagged": include_flagged,
            "include_estimated": include_estimated,
            "include_not_pumped": include_not_pumped,
        }
        refuse_text(**choices)
        dates = reloaded_dates_of(start, end, water_years, self._first_month(water_years))
        reason = reason_of(reason, "A reload")
        return reload(self._writable, ReloadRequest(name, chosen, reason, dates, **choices))

    def approve(
        self,
        station: AnyName,
        *,
        reason: str,
        force: bool = False,
        start: When | None = None,
        end: When | None = None,
        water_years: WaterYears = (),
    ) -> Approved:
        """Freeze those days' flows, as the set in use gives them now. Only `force` changes an approved day's value."""
        from pumpflow.jobs.published.approve import approve

        refuse_text(force=force)
        name, dates = name_of(station, "station"), self._dates(start, end, water_years)
        return approve(self._writable, name, dates, reason_of(reason, "An approval"), bool(force))

    def diff(
        self,
        *stations: Names,
        since: int | When,
        until: int | When | None = None,
        report: AnyPath | None = None,
        units: UnitsName = "us",
    ) -> list[Difference]:
        """How the exports of the named stations, or of all, have changed since a revision or a time, and why."""
        from pumpflow.jobs.published.diff import diff

        names, page, after = (
            stations_of(stations),
            self._page(report),
            (self if until is None else self.at(until))._view(),
        )
        return diff(after.at(revision_at(after.store, moment_of(since, "since"))), after, names, page, units_of(units))

    def status(self) -> list[StationStatus]:
        """Every station, and what needs a person there, worst first."""
        from pumpflow.jobs.status.fleet import status

        return status(self._view())

    def acknowledge(self, *ids: Names, reason: str) -> Acknowledged:
        """Take items off the list that `status` gives, until they change."""
        from pumpflow.jobs.status.fleet import acknowledge

        return acknowledge(self._writable, ids_of(ids), reason_of(reason, "An acknowledgement"))

    def history(
        self, name: AnyName | None = None, *, since: int | When | None = None, limit: int | None = None
    ) -> list[HistoryEntry]:
        """The revisions, oldest first: all, or the newest that concern a station or a series."""
        from pumpflow.jobs.record.history import history

        view, subject = self._view(), None if name is None else name_of(name, "name")
        after = 0 if since is None else revision_at(view.store, moment_of(since, "since", at_its_start=True))
        return history(view, subject, after, limit_of(limit))

    def revert(self, revision: int, *, reason: str | None = None) -> Reverted:
        """Undo one revision, and keep all the others."""
        from pumpflow.jobs.record.revert import revert

        return revert(self._writable, whole_number(revision, "revision"), text_of(reason))

    @overload
    def sql(self, query: str, *, frame: Literal[True] = ..., output: AnyPath | None = ...) -> pd.DataFrame: ...

    @overload
    def sql(self, query: str, *, frame: Literal[False], output: AnyPath | None = ...) -> QueryRows: ...

    def sql(self, query: str, *, frame: bool = True, output: AnyPath | None = None) -> pd.DataFrame | QueryRows:
        """One DuckDB query over the readings and flows. Without `frame`, its rows are a list of dicts.

        With `output`, they are also written to that file.
        """
        from pumpflow.jobs.output.sql import as_rows, sql

        if not isinstance(query, str):
            raise InputError(f"query is {query!r}, but must be the text of a query.")
        table = sql(self._view(), query, None if output is None else path_of(output, "output"))
        return _frame(table) if frame else as_rows(table)

    def verify(self, *, accept_loss: bool = False, reason: str | None = None) -> Verification:
        """Check every file of the store. Damage is in the result, and is not raised."""
        from pumpflow.jobs.record.verify import verify

        refuse_text(accept_loss=accept_loss)
        return verify(open_store(self._writable if accept_loss else self._root), accept_loss, reason)

    def clean(self) -> Cleaned:
        """Remove the cache and the leftovers of killed runs."""
        from pumpflow.store.clean import clean

        return clean(open_store(self._writable), [self._root / "out"])

    @overload
    def rate(
        self, study: AnyPath, *, report: AnyPath | None = ..., units: UnitsName | None = ...
    ) -> RatingAnalysis: ...

    @overload
    def rate(
        self,
        study: AnyPath,
        second: AnyPath,
        /,
        *more: AnyPath,
        report: AnyPath | None = ...,
        units: UnitsName | None = ...,
    ) -> list[RatingAnalysis]: ...

    @overload
    def rate(
        self, study: list[AnyPath], *, report: AnyPath | None = ..., units: UnitsName | None = ...
    ) -> list[RatingAnalysis]: ...

    def rate(
        self,
        study: AnyPath | list[AnyPath],
        *more: AnyPath,
        report: AnyPath | None = None,
        units: UnitsName | None = None,
    ) -> RatingAnalysis | list[RatingAnalysis]:
        """Develop a rating from a study file, or a list of them from several. The workspace need not exist."""
        from pumpflow.jobs.study.rate import rate, rate_together

        if self._revision is not None:
            raise InputError("A study is no part of the record, so it has no past. Call rate on today's workspace.")
        if not (files := [path_of(file, "study") for file in sources_of([study, *more])]):
            raise InputError("The list of studies is empty. Name at least one.")
        if more or not isinstance(study, str | PathLike):
            return rate_together(self._root, files, self._page(report), units_of(units) if units else None)
        return rate(self._root, files[0], self._page(report), units_of(units) if units else None)

    def run(self, *, dask: str | None = None) -> RunReport:
        """Fetch, load the inbox, then recompute, review and export every station, as a Prefect flow."""
        from pumpflow.flows.launch import run_now

        return run_now(self._writable.resolve(), dask)

    def serve(
        self, *, port: int | None = None, dask: str | None = None, on_start: Callable[[Served], None] | None = None
    ) -> Served:
        """Run the flows on their schedules until Ctrl-C. `on_start` is given the result as soon as they are served."""
        from pumpflow.flows.launch import serve

        return serve(self._writable.resolve(), port if port is None else whole_number(port, "port"), dask, on_start)

    def ui(
        self,
        *,
        port: int | None = None,
        browser: bool = True,
        read_only: bool = False,
        on_start: Callable[[Workbench], None] | None = None,
    ) -> Workbench:
        """Serve the workbench on 127.0.0.1 until Ctrl-C. `on_start` is given the result as soon as it is served."""
        from pumpflow.web.server import serve

        refuse_text(browser=browser, read_only=read_only)
        open_store(self._root).snapshot(self._revision)  # a damaged store is told here, and not on every page
        import_module("pumpflow.jobs.drawing.traces")  # or the first chart would wait for Numba
        number = None if port is None else whole_number(port, "port")
        return serve(self, number, bool(browser), read_only or self._revision is not None, on_start)

    def _page(self, report: AnyPath | None) -> Path | None:
        return None if report is None else self._output(page_of(report, "report"))

    def _output(self, path: Path) -> Path:
        from pumpflow.jobs.output.overwriting import refuse_overwriting

        refuse_overwriting(self._root, path)
        return path

    def _dates(self, start: When | None, end: When | None, water_years: WaterYears) -> Dates:
        return dates_of(start, end, water_years, self._first_month(water_years))

    def _first_month(self, water_years: WaterYears) -> int:
        if isinstance(water_years, tuple) and not water_years:
            return DISTRICTS_FIRST_MONTH
        return (read_settings(self._root) if self._revision is None else self._view().settings).water_year_starts

    def _view(self, raw: bool = False) -> View:
        refuse_text(raw=raw)
        view = View.of(self._root).ignoring_corrections(bool(raw))
        return view if self._revision is None else view.at(self._revision)

    @property
    def _writable(self) -> Path:
        if self._revision is not None:
            raise InputError(f"This is the workspace as it was at revision {self._revision}, which cannot be changed.")
        return self._root

    @property
    def _root(self) -> Path:
        """As it was named, so that results give paths as the user would, unless the current folder has changed."""
        return self._as_named if self._as_named.resolve() == self.path else self.path


def _frame(table: pa.Table) -> pd.DataFrame:
    frame: pd.DataFrame = table.to_pandas(date_as_object=False)
    return frame
