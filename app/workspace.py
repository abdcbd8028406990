"""`Workspace`, Python's way in: each command is its method of the same name.

A method only gives its arguments to its command, which it imports when it is called, so that no command waits for the
libraries of another. The arguments are declared, checked and explained in that command's options.
"""

from __future__ import annotations

import inspect
import textwrap
from collections.abc import Callable, Iterable, Mapping
from copy import copy
from datetime import date, timedelta, tzinfo
from importlib import import_module
from os import PathLike
from typing import TYPE_CHECKING, Any, BinaryIO, Literal, TypeAlias, overload

import numpy as np
import pyarrow as pa

import pumpflow
from pumpflow.commands import options_of
from pumpflow.commands.options import FilePath, Options, RevisionOrTime
from pumpflow.commands.record.folder import WorkspaceFolder
from pumpflow.plumbing.clock import Period
from pumpflow.plumbing.unit_systems import UnitsName
from pumpflow.schemas.model import option
from pumpflow.schemas.station import ARCHIVE

AnyName: TypeAlias = str | int  # a set called 2009 can mean only one thing
Names: TypeAlias = AnyName | Iterable[AnyName]
Pairs: TypeAlias = Mapping[Any, str] | str | Iterable[str]  # a dict, or texts such as "LEVEL=S13_H"
When: TypeAlias = date | np.datetime64 | str
WaterYears: TypeAlias = int | str | Iterable[int | str] | None
AnyPath: TypeAlias = str | PathLike[str]
WhatIf: TypeAlias = Mapping[str, object] | Iterable[str]  # a dict such as {"a": 190}, or texts such as "a=190"


class _LateModule:
    """Stands for a slow library in annotations, and imports it only if `typing.get_type_hints` asks."""

    def __init__(self, name: str) -> None:
        self._name = name

    def __getattr__(self, attribute: str) -> Any:
        return getattr(import_module(self._name), attribute)


class _ExplainedMethod:
    """When a method is first looked up, this adds its options' help to its docstring, and gives way to it."""

    def __init__(self, method: Callable[..., Any]) -> None:
        self._method, self._summary = method, inspect.getdoc(method)

    def __get__(self, instance: object, owner: type) -> Any:
        method, lines = self._method, [self._summary or "", "", "Arguments:"]
        fields = options_of(method.__name__).model_fields
        for name in list(inspect.signature(method).parameters)[1:]:
            meaning = "any more of the same" if name == "more" else fields[name].description
            lines += textwrap.wrap(f"{name}: {meaning}.", 100, initial_indent=" " * 4, subsequent_indent=" " * 8)
        method.__doc__ = "\n".join(lines)
        setattr(Workspace, method.__name__, method)
        return method.__get__(instance, owner)


if TYPE_CHECKING:
    from typing import TypeVar

    import pandas as pd
    import plotly.graph_objects as go

    Method = TypeVar("Method")

    def _with_arguments_explained(method: Method) -> Method: ...

else:
    pd, go = _LateModule("pandas"), _LateModule("plotly.graph_objects")
    _with_arguments_explained = _ExplainedMethod


class _FolderOptions(Options):
    path: FilePath = option(..., "the workspace's folder")


class _AtOptions(Options):
    revision: RevisionOrTime = option(..., "a revision's number, or a date or a time")


class Workspace:
    """A folder of station files and stored readings. Each call sees the config and record as they are then.

    `start` and `end` are both included. A mistake raises `PumpflowError`. If part of the work was done all the same,
    the error's `result` is what the method would have returned.
    """

    def __init__(self, path: AnyPath = ".") -> None:
        """Open the workspace in the folder `path`. Nothing is read until a method is called."""
        as_named = _FolderOptions.of(locals()).path
        self._folder = WorkspaceFolder(as_named, as_named.resolve())
        self.path = self._folder.resolved

    def __repr__(self) -> str:
        revision = self._folder.revision
        return f"Workspace({str(self.path)!r})" + ("" if revision is None else f".at({revision})")

    def at(self, revision: int | When) -> Workspace:
        """Return the workspace as it was, with its record and its config of that moment. It refuses to write.

        Arguments:
            revision: a revision's number, or a date or a time. A date means its end.
        """
        past = copy(self)
        past._folder = self._folder.at(_AtOptions.of(locals()).revision)
        return past

    def look(self) -> pumpflow.Look:
        """Note the workspace as it is now. Within the result's `unless_changed()`, a stale change is refused."""
        from pumpflow.commands.look import Look

        return Look(self._folder.root)

    def init(self) -> pumpflow.NewWorkspace:
        """Make the folder an empty workspace, with a commented station file."""
        from pumpflow.commands.upkeep import init

        return init(self._folder)

    def demo(self) -> pumpflow.DemoReport:
        """Fill the folder with synthetic samples, and run it."""
        from pumpflow.flows.launch import demo

        return demo(self._folder)

    @_with_arguments_explained
    def add(
        self,
        station: AnyName,
        *,
        datum: str,
        pumps: int,
        capacity: float,
        system: Literal["us", "si"] = "us",
        logs: Literal["rpm", "Hz", "percent", "on/off"] = "rpm",
        design_speed: float | None = None,
        free_outfall: bool = False,
        archive: bool = False,
        meter: bool = False,
        dry_run: bool = False,
    ) -> pumpflow.Added:
        """Write the file of a new station, whose series are named after it and whose pumps have a fixed capacity."""
        from pumpflow.commands.add import AddOptions, add

        return add(self._folder, AddOptions.of(locals()))

    @_with_arguments_explained
    def stations(
        self,
        *,
        import_: AnyPath | None = None,
        export: AnyPath | None = None,
        force: bool = False,
        dry_run: bool = False,
    ) -> pumpflow.ResultList[pumpflow.StationEntry]:
        """List the stations, and with `export` write them to a sheet. With `import_`, write their files from one."""
        from pumpflow.commands.stations import StationsOptions, stations

        return stations(self._folder, StationsOptions.of(locals()))

    @_with_arguments_explained
    def load(
        self,
        *sources: AnyPath | pd.DataFrame | Iterable[AnyPath | pd.DataFrame],
        series: AnyName | None = None,
        datum: str | None = None,
        timezone: str | tzinfo | None = None,
        day_first: bool | None = None,
        year_first: bool = False,
        frequency: str | None = None,
        period_minutes: int | None = None,
        covers: tuple[When, When] | None = None,
        layout: AnyName | None = None,
        columns: Pairs | None = None,
        series_column: Names | None = None,
        quality_column: Names | None = None,
        time_column: Names | None = None,
        time_format: str | None = None,
        skip: int | None = None,
        sheet: AnyName | None = None,
        encoding: str | None = None,
        unit: Pairs | None = None,
        decimal: str | None = None,
        missing: float | str | Iterable[float | str] | None = None,
        codes: Pairs | None = None,
        rename: Pairs | None = None,
        leave_out: Names | None = None,
        reason: str | None = None,
        replace: bool = False,
        keep: bool = False,
        corrected: bool | Literal["yes", "no"] | None = None,
        per_file: Mapping[str, Mapping[str, Any]] | AnyPath | None = None,
        dry_run: bool = False,
        progress: Callable[[str, float], None] | None = None,
    ) -> pumpflow.LoadReport:
        """Store files, folders, patterns and DataFrames as one revision.

        If some cannot be read, the others are stored, and then the error is raised.
        """
        from pumpflow.commands.load.load import LoadOptions, load

        return load(self._folder, LoadOptions.of(locals()))

    @_with_arguments_explained
    def fetch(
        self, *stations: Names, start: When | None = None, end: When | None = None, dry_run: bool = False
    ) -> pumpflow.FetchReport:
        """Get the series of the named stations, or of all, from their sources, and store them as one revision.

        If some cannot be had, the others are stored, and then the error is raised.
        """
        from pumpflow.commands.fetch.fetch import FetchOptions, fetch

        return fetch(self._folder, FetchOptions.of(locals()))

    @_with_arguments_explained
    def find(self, text: str, *more: str) -> pumpflow.ResultList[pumpflow.CatalogueEntry]:
        """Find the series in DBHYDRO's catalogue whose key, names or description hold every word of the text."""
        from pumpflow.commands.fetch.find import FindOptions, find

        return find(self._folder, FindOptions.of({"text": [text, *more]}))

    def series(self) -> pumpflow.ResultList[pumpflow.SeriesSummary]:
        """List every stored series."""
        from pumpflow.commands.series import series

        return series(self._folder)

    @_with_arguments_explained
    def readings(
        self, series: Names, *, start: When | None = None, end: When | None = None, corrected: bool = False
    ) -> pd.DataFrame:
        """Return the raw or corrected readings of one series or several, as the view `reading_sources` has them."""
        from pumpflow.commands.series import ReadingsOptions, readings

        return _frame(readings(self._folder, ReadingsOptions.of(locals())))

    @_with_arguments_explained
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
        datum: str | None = None,
        timezone: str | tzinfo | None = None,
        day_first: bool | None = None,
        year_first: bool = False,
        frequency: str | None = None,
        period_minutes: int | None = None,
        covers: tuple[When, When] | None = None,
        layout: AnyName | None = None,
        columns: Pairs | None = None,
        series_column: Names | None = None,
        quality_column: Names | None = None,
        time_column: Names | None = None,
        time_format: str | None = None,
        skip: int | None = None,
        sheet: AnyName | None = None,
        encoding: str | None = None,
        unit: Pairs | None = None,
        decimal: str | None = None,
        missing: float | str | Iterable[float | str] | None = None,
        codes: Pairs | None = None,
    ) -> pumpflow.Corrected:
        """Lay a correction over a series' readings, or with only `file` many, as one revision.

        The arguments from `datum` on say how to read the file, as for `load`.
        """
        from pumpflow.commands.correct.correct import CorrectOptions, correct

        return correct(self._folder, CorrectOptions.of(locals()))

    @_with_arguments_explained
    def corrections(self, series: AnyName | None = None) -> pumpflow.ResultList[pumpflow.CorrectionEntry]:
        """List the corrections that stand, of one series or of all, oldest first."""
        from pumpflow.commands.correct.standing import CorrectionsOptions, corrections

        return corrections(self._folder, CorrectionsOptions.of(locals()))

    @_with_arguments_explained
    def check(
        self,
        *stations: Names,
        rating_set: AnyName | None = None,
        start: When | None = None,
        end: When | None = None,
        water_years: WaterYears = (),
        suggest: AnyPath | None = None,
    ) -> pumpflow.Findings:
        """Find what is wrong or suspect in the named stations, or in all. An error is a finding, and is not raised."""
        from pumpflow.commands.check import CheckOptions, check
        from pumpflow.flows.schedules import check_schedules

        return check(self._folder, CheckOptions.of(locals()), check_schedules)

    @_with_arguments_explained
    def recompute(
        self,
        *stations: Names,
        rating_set: AnyName | None = None,
        force: bool = False,
        start: When | None = None,
        end: When | None = None,
        water_years: WaterYears = (),
    ) -> pumpflow.ResultList[pumpflow.FlowSummary]:
        """Bring the daily flows of the named stations, or of all, up to date."""
        from pumpflow.commands.recompute import RecomputeOptions, recompute

        return recompute(self._folder, RecomputeOptions.of(locals()))

    @_with_arguments_explained
    def daily(
        self,
        station: Names,
        rating_set: AnyName | None = None,
        *,
        start: When | None = None,
        end: When | None = None,
        water_years: WaterYears = (),
        proposed: bool = False,
        by_unit: bool = False,
        raw: bool = False,
        units: UnitsName = "us",
        what_if: WhatIf | None = None,
    ) -> pd.DataFrame:
        """Return the mean daily flows of stations or groups, with the columns of the `csv` format."""
        from pumpflow.commands.export import DailyOptions, daily

        return _frame(daily(self._folder, DailyOptions.of(locals())))

    @_with_arguments_explained
    def breakpoints(
        self,
        station: Names,
        rating_set: AnyName | None = None,
        *,
        start: When | None = None,
        end: When | None = None,
        water_years: WaterYears = (),
        proposed: bool = False,
        by_unit: bool = False,
        raw: bool = False,
        units: UnitsName = "us",
    ) -> pd.DataFrame:
        """Return the flow at every breakpoint, as the `csv` format has it. A step is two rows at one time."""
        from pumpflow.commands.export import BreakpointsOptions, breakpoints

        return _frame(breakpoints(self._folder, BreakpointsOptions.of(locals())))

    @_with_arguments_explained
    def intervals(
        self,
        station: Names,
        interval: str | timedelta,
        rating_set: AnyName | None = None,
        *,
        start: When | None = None,
        end: When | None = None,
        water_years: WaterYears = (),
        proposed: bool = False,
        by_unit: bool = False,
        raw: bool = False,
        units: UnitsName = "us",
    ) -> pd.DataFrame:
        """Return the mean flow in each interval. Each row's time is its start."""
        from pumpflow.commands.export import IntervalsOptions, intervals

        return _frame(intervals(self._folder, IntervalsOptions.of(locals())))

    @_with_arguments_explained
    def export(
        self,
        station: AnyName | None = None,
        output: AnyPath | BinaryIO | None = None,
        *,
        all: bool = False,
        format: str | None = None,
        breakpoints: bool = False,
        interval: str | timedelta | None = None,
        proposed: bool = False,
        by_unit: bool = False,
        rating_set: AnyName | None = None,
        revision: int | None = None,
        start: When | None = None,
        end: When | None = None,
        water_years: WaterYears = (),
        raw: bool = False,
        units: UnitsName = "us",
        decimals: int | None = None,
    ) -> pumpflow.Exported | pumpflow.ResultList[pumpflow.Exported]:
        """Write flows to a file. With `all`, write every station's, and return a list of what was written."""
        from pumpflow.commands.export import ExportOptions, export

        return export(self._folder, ExportOptions.of(locals()))

    @_with_arguments_explained
    def totals(
        self,
        *stations: Names,
        by: Period = "month",
        proposed: bool = False,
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
    ) -> pumpflow.ResultList[pumpflow.PeriodTotals]:
        """Return the volumes, run hours and starts of stations or groups, by period."""
        from pumpflow.commands.totals import TotalsOptions, totals

        return totals(self._folder, TotalsOptions.of(locals()))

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
        what_if: WhatIf | None = ...,
        with_corrections: AnyPath | None = ...,
        include_not_pumped: bool = ...,
        report: AnyPath | None = ...,
        raw: bool = ...,
        units: UnitsName = ...,
    ) -> pumpflow.Impact: ...

    @overload
    def impact(
        self,
        station: list[str] | tuple[AnyName, ...] | None = ...,
        rating_set: AnyName | None = ...,
        *,
        all: bool = ...,
        against: AnyName = ...,
        start: When | None = ...,
        end: When | None = ...,
        water_years: WaterYears = ...,
        threshold_pct: float | None = ...,
        what_if: WhatIf | None = ...,
        with_corrections: AnyPath | None = ...,
        include_not_pumped: bool = ...,
        report: AnyPath | None = ...,
        raw: bool = ...,
        units: UnitsName = ...,
    ) -> pumpflow.ResultList[pumpflow.Impact]: ...

    @_with_arguments_explained
    def impact(
        self,
        station: Names | None = None,
        rating_set: AnyName | None = None,
        *,
        all: bool = False,
        against: AnyName = ARCHIVE,
        start: When | None = None,
        end: When | None = None,
        water_years: WaterYears = (),
        threshold_pct: float | None = None,
        what_if: WhatIf | None = None,
        with_corrections: AnyPath | None = None,
        include_not_pumped: bool = False,
        report: AnyPath | None = None,
        raw: bool = False,
        units: UnitsName = "us",
    ) -> pumpflow.Impact | pumpflow.ResultList[pumpflow.Impact]:
        """Compare a set with the archive or another set. Several stations give a list, largest change first."""
        from pumpflow.commands.impact import ImpactOptions, impact

        return impact(self._folder, ImpactOptions.of(locals()), as_list=not _is_one_name(station))

    @_with_arguments_explained
    def uncertainty(
        self,
        station: AnyName,
        rating_set: AnyName | None = None,
        *,
        by: Literal["water-year", "all"] = "water-year",
        start: When | None = None,
        end: When | None = None,
        water_years: WaterYears = (),
        raw: bool = False,
    ) -> pumpflow.ResultList[pumpflow.VolumeUncertainty]:
        """Return each period's volume with its 95% interval, and what contributes to that."""
        from pumpflow.commands.uncertainty import UncertaintyOptions, uncertainty

        return uncertainty(self._folder, UncertaintyOptions.of(locals()))

    @_with_arguments_explained
    def meters(
        self,
        station: AnyName,
        rating_set: AnyName | None = None,
        *,
        by: Period = "all",
        start: When | None = None,
        end: When | None = None,
        water_years: WaterYears = (),
        propose: AnyName | None = None,
        dry_run: bool = False,
        report: AnyPath | None = None,
        raw: bool = False,
        units: UnitsName = "us",
    ) -> pumpflow.MeterRatios:
        """Return the ratio of metered to rated volume, with its 95% interval, for a station and each metered unit."""
        from pumpflow.commands.meters import MetersOptions, meters

        return meters(self._folder, MetersOptions.of(locals()))

    @_with_arguments_explained
    def explain(
        self,
        station: AnyName,
        date: When,
        rating_set: AnyName | None = None,
        *,
        raw: bool = False,
        compact: bool = False,
    ) -> pumpflow.Explanation:
        """Show where one daily value came from."""
        from pumpflow.commands.explain import ExplainOptions, explain

        options = ExplainOptions.of(locals())
        found = explain(self._folder, options)
        return found if options.compact else found.with_lists()

    @_with_arguments_explained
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
    ) -> pumpflow.Traces:
        """Return a station's stages, speeds and flows, reduced to what `width` pixels can show."""
        from pumpflow.commands.plot import TracesOptions, traces

        return traces(self._folder, TracesOptions.of(locals()))

    @_with_arguments_explained
    def plot(
        self,
        station: AnyName,
        output: AnyPath | None = None,
        *,
        start: When | None = None,
        end: When | None = None,
        overlay: Names = (),
    ) -> pumpflow.Plotted | go.Figure:
        """Draw a station's stages, speeds and flows: as one web page, or with no `output` as a Plotly figure."""
        from pumpflow.commands.plot import PlotOptions, plot

        return plot(self._folder, PlotOptions.of(locals()))

    @_with_arguments_explained
    def adopt(
        self,
        *stations: Names,
        all: bool = False,
        rating_set: AnyName | None = None,
        start: When | None = None,
        reason: str,
        dry_run: bool = False,
        force: bool = False,
    ) -> pumpflow.Adopted:
        """Put each station's proposed set in use, and reload its archive if the verdict calls for that."""
        from pumpflow.commands.adopt import AdoptOptions, adopt

        return adopt(self._folder, AdoptOptions.of(locals()))

    @overload
    def reload(
        self,
        station: AnyName,
        rating_set: AnyName | None = ...,
        *,
        reason: str,
        dry_run: bool = ...,
        force: bool = ...,
        include_flagged: bool = ...,
        include_estimated: bool = ...,
        include_not_pumped: bool = ...,
        start: When | None = ...,
        end: When | None = ...,
        water_years: WaterYears = ...,
    ) -> pumpflow.Reloaded: ...

    @overload
    def reload(
        self,
        station: list[str] | tuple[AnyName, ...] | None = ...,
        rating_set: AnyName | None = ...,
        *,
        all: bool = ...,
        reason: str,
        dry_run: bool = ...,
        force: bool = ...,
        include_flagged: bool = ...,
        include_estimated: bool = ...,
        include_not_pumped: bool = ...,
        start: When | None = ...,
        end: When | None = ...,
        water_years: WaterYears = ...,
    ) -> pumpflow.ResultList[pumpflow.Reloaded]: ...

    @_with_arguments_explained
    def reload(
        self,
        station: Names | None = None,
        rating_set: AnyName | None = None,
        *,
        all: bool = False,
        reason: str,
        dry_run: bool = False,
        force: bool = False,
        include_flagged: bool = False,
        include_estimated: bool = False,
        include_not_pumped: bool = False,
        start: When | None = None,
        end: When | None = None,
        water_years: WaterYears = None,
    ) -> pumpflow.Reloaded | pumpflow.ResultList[pumpflow.Reloaded]:
        """Publish a set's flows in place of the archive's, and write the package. A list, or `all`, gives a list."""
        from pumpflow.commands.reload import ReloadOptions, reload

        return reload(self._folder, ReloadOptions.of(locals()), as_list=not _is_one_name(station))

    @_with_arguments_explained
    def package(self, revision: int) -> pumpflow.Packaged:
        """Write the package of a reload or an adoption again, from the record."""
        from pumpflow.commands.package import PackageOptions, package

        return package(self._folder, PackageOptions.of(locals()))

    @_with_arguments_explained
    def approve(
        self,
        station: AnyName,
        *,
        reason: str,
        dry_run: bool = False,
        force: bool = False,
        start: When | None = None,
        end: When | None = None,
        water_years: WaterYears = (),
    ) -> pumpflow.Approved:
        """Freeze those days' flows, as the set in use gives them now. Only `force` changes an approved day's value."""
        from pumpflow.commands.approve import ApproveOptions, approve

        return approve(self._folder, ApproveOptions.of(locals()))

    @_with_arguments_explained
    def diff(
        self,
        *stations: Names,
        since: int | When,
        until: int | When | None = None,
        rating_set: AnyName | None = None,
        report: AnyPath | None = None,
        units: UnitsName = "us",
    ) -> pumpflow.ResultList[pumpflow.Difference]:
        """Show how the flows of stations or groups, by default all stations, have changed since a moment, and why."""
        from pumpflow.commands.diff import DiffOptions, diff

        return diff(self._folder, DiffOptions.of(locals()))

    def status(self) -> pumpflow.ResultList[pumpflow.StationStatus]:
        """List every station, and what needs a person there, worst first."""
        from pumpflow.commands.status.status import status

        return status(self._folder)

    @_with_arguments_explained
    def acknowledge(self, *ids: Names, reason: str) -> pumpflow.Acknowledged:
        """Take items off the list that `status` gives, until they change."""
        from pumpflow.commands.status.status import AcknowledgeOptions, acknowledge

        return acknowledge(self._folder, AcknowledgeOptions.of(locals()))

    @_with_arguments_explained
    def history(
        self, name: AnyName | None = None, *, since: int | When | None = None, limit: int | None = None
    ) -> pumpflow.ResultList[pumpflow.HistoryEntry]:
        """List the revisions, oldest first: all, or the newest that concern a station or a series."""
        from pumpflow.commands.history import HistoryOptions, history

        return history(self._folder, HistoryOptions.of(locals()))

    @_with_arguments_explained
    def revert(self, revision: int, *, reason: str | None = None, dry_run: bool = False) -> pumpflow.Reverted:
        """Undo one revision, and keep all the others."""
        from pumpflow.commands.revert import RevertOptions, revert

        return revert(self._folder, RevertOptions.of(locals()))

    @overload
    def sql(self, query: str, *, frame: Literal[True] = ..., output: AnyPath | None = ...) -> pd.DataFrame: ...

    @overload
    def sql(self, query: str, *, frame: Literal[False], output: AnyPath | None = ...) -> pumpflow.QueryRows: ...

    @_with_arguments_explained
    def sql(
        self, query: str, *, frame: bool = True, output: AnyPath | None = None
    ) -> pd.DataFrame | pumpflow.QueryRows:
        """Run one DuckDB query over the readings and flows."""
        from pumpflow.commands.sql import SqlOptions, as_rows, sql

        table = sql(self._folder, options := SqlOptions.of(locals()))
        return _frame(table) if options.frame else as_rows(table)

    @_with_arguments_explained
    def verify(self, *, accept_loss: bool = False, reason: str | None = None) -> pumpflow.Verification:
        """Check every file of the store. Damage is in the result, and is not raised.

        With `accept_loss`, first record in a new revision that the lost revisions are given up.
        """
        from pumpflow.commands.upkeep import VerifyOptions, verify

        return verify(self._folder, VerifyOptions.of(locals()))

    def clean(self) -> pumpflow.Cleaned:
        """Remove the cache and the leftovers of killed runs."""
        from pumpflow.commands.upkeep import clean

        return clean(self._folder)

    @overload
    def rate(
        self,
        study: AnyPath,
        *,
        propose: bool = ...,
        dry_run: bool = ...,
        report: AnyPath | None = ...,
        units: UnitsName | None = ...,
    ) -> pumpflow.RatingAnalysis: ...

    @overload
    def rate(
        self,
        study: AnyPath,
        second: AnyPath,
        /,
        *more: AnyPath,
        propose: bool = ...,
        dry_run: bool = ...,
        report: AnyPath | None = ...,
        units: UnitsName | None = ...,
    ) -> pumpflow.ResultList[pumpflow.RatingAnalysis]: ...

    @overload
    def rate(
        self,
        study: list[AnyPath],
        *,
        propose: bool = ...,
        dry_run: bool = ...,
        report: AnyPath | None = ...,
        units: UnitsName | None = ...,
    ) -> pumpflow.ResultList[pumpflow.RatingAnalysis]: ...

    @_with_arguments_explained
    def rate(
        self,
        study: AnyPath | list[AnyPath],
        *more: AnyPath,
        propose: bool = False,
        dry_run: bool = False,
        report: AnyPath | None = None,
        units: UnitsName | None = None,
    ) -> pumpflow.RatingAnalysis | pumpflow.ResultList[pumpflow.RatingAnalysis]:
        """Develop a rating from a study file, or a list of them from several. Only `propose` needs a workspace."""
        from pumpflow.commands.rate import RateOptions, rate

        options = RateOptions.of(locals() | {"study": [study, *more]})
        return rate(self._folder, options, as_list=bool(more) or not isinstance(study, str | PathLike))

    @_with_arguments_explained
    def run(self, *, dask: str | None = None) -> pumpflow.RunReport:
        """Fetch, load the inbox, then recompute, review and export every station, as a Prefect flow."""
        from pumpflow.commands.run.run import RunOptions
        from pumpflow.flows.launch import run

        return run(self._folder, RunOptions.of(locals()))

    @_with_arguments_explained
    def serve(
        self,
        *,
        port: int | None = None,
        dask: str | None = None,
        on_start: Callable[[pumpflow.Served], None] | None = None,
    ) -> pumpflow.Served:
        """Run the flows on their schedules until Ctrl-C."""
        from pumpflow.commands.run.run import ServeOptions
        from pumpflow.flows.launch import serve

        return serve(self._folder, ServeOptions.of(locals()))

    @_with_arguments_explained
    def ui(
        self,
        *,
        port: int | None = None,
        browser: bool = True,
        read_only: bool = False,
        on_start: Callable[[pumpflow.Workbench], None] | None = None,
    ) -> pumpflow.Workbench:
        """Serve the workbench on 127.0.0.1 until Ctrl-C."""
        from pumpflow.commands.ui import UiOptions
        from pumpflow.web.server import serve

        return serve(self._folder, UiOptions.of(locals()))


def _is_one_name(names: object) -> bool:
    return isinstance(names, str | int | np.integer)


def _frame(table: pa.Table) -> pd.DataFrame:
    frame: pd.DataFrame = table.to_pandas(date_as_object=False)
    return frame
