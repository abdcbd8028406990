"""The `plot` command and the `traces` method: a station's stages, speeds and flows, in few enough points to draw."""

import logging
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from datetime import date
from functools import cache, partial
from pathlib import Path, PureWindowsPath
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pyarrow as pa
from pydantic import field_validator

from pumpflow.analysis.checks.neighbour import daily_differences
from pumpflow.analysis.series_uses import SPEED, STAGE, SeriesUses
from pumpflow.analysis.traces import (
    Band,
    Columns,
    Line,
    Traces,
    bands_in_view,
    daily_values,
    metered_days,
    outlet_lines,
    outline,
    points_of,
    steps_of,
    summed_meters,
    thinned,
)
from pumpflow.commands.correct.correct import CorrectOptions
from pumpflow.commands.correct.pending import PendingCorrections
from pumpflow.commands.options import (
    Many,
    SpanOptions,
    WebPage,
    station_argument,
)
from pumpflow.commands.record.approved import PublishedFlows
from pumpflow.commands.record.archive import archive_with_reloads
from pumpflow.commands.record.corrected import CorrectedRecord, corrected_table
from pumpflow.commands.record.flows import StationFlows
from pumpflow.commands.record.folder import WorkspaceFolder
from pumpflow.commands.record.view import View
from pumpflow.commands.text import Lines, Output
from pumpflow.engine.corrected import markers_of
from pumpflow.engine.gauges import STAGES, Gauge, Link, convert_datum, spans_of_entries
from pumpflow.engine.metering import Meter
from pumpflow.engine.series import NO_READINGS, Readings, Series, in_pieces, joined, read_whole
from pumpflow.engine.subdaily import breakpoint_flows
from pumpflow.plumbing.arrow import as_numpy
from pumpflow.plumbing.clock import (
    ALWAYS,
    BLOCK_MS,
    DAY_MS,
    FIRST_YEAR,
    FOREVER,
    LAST_YEAR,
    Span,
    date_ranges,
    runs_of,
    span_text,
    split_span,
    to_date,
)
from pumpflow.plumbing.files import write_bytes
from pumpflow.plumbing.mentions import mention
from pumpflow.plumbing.threads import in_threads
from pumpflow.plumbing.unit_systems import OutputUnits
from pumpflow.plumbing.wording import count, listed
from pumpflow.schemas.arrays import Ints
from pumpflow.schemas.correction import Correction
from pumpflow.schemas.daily import Daily, Dates
from pumpflow.schemas.errors import InputError
from pumpflow.schemas.model import option
from pumpflow.schemas.result import Result
from pumpflow.schemas.station import METER, SeriesList, Station
from pumpflow.schemas.status import datums_in
from pumpflow.store.cache import ReadOnlyCache
from pumpflow.store.change import rehearsing

if TYPE_CHECKING:
    import plotly.graph_objects as go

_DIFFERENCE = "difference"  # the panel of a gauge's difference from its neighbour
_MOST_DAYS_OF_BREAKPOINTS = 45
_MOST_TABLE_ROWS = 2_000_000
_MOST_TRACE_POINTS = 36_000  # which keeps their JSON under 1 MB
_PLOT_WIDTH, _MOST_PLOT_POINTS = 10_000, 200_000  # No server is behind a plot, so it holds enough to zoom into.


class DrawingOptions(SpanOptions):
    station: str = station_argument()
    overlay: Many[str] = option((), "another gauge to draw", "SERIES")

    @field_validator("start", "end")
    @classmethod
    def _can_be_drawn(cls, when: date) -> date:
        if not FIRST_YEAR <= when.year <= LAST_YEAR:
            raise ValueError(f"No reading can be that early or late. Give dates from {FIRST_YEAR} to {LAST_YEAR}")
        return when


class PlotOptions(DrawingOptions):
    output: WebPage | None = option(None, "the page to write; in Python, leave it out to get a figure", "FILE.html")


class TracesOptions(DrawingOptions):
    width: int = option(1000, "the number of pixels across the chart", ge=1, le=10_000)
    raw: bool = option(False, "also draw the readings as they were before their corrections")
    preview: Mapping[str, Any] | None = option(
        None, "the arguments of `correct`, for a correction that is drawn and not made"
    )


class Plotted(Result):
    station: str  # the station's name
    file: Path  # the page
    from_: date  # the first day drawn
    to: date  # the last day drawn
    findings: int  # the number of findings on those days


def plot(folder: WorkspaceFolder, options: PlotOptions) -> "Plotted | go.Figure":
    # `traces` needs neither the checks nor Plotly.
    from pumpflow.commands.check import check_stations
    from pumpflow.reports.plot import plot_figure, plot_page

    file, view, name = folder.output(options.output), folder.view(), options.station
    drawn = _Chart(view, options, _PLOT_WIDTH, with_raw=True, most_points=_MOST_PLOT_POINTS).traces()
    start, stop = drawn.record_ms
    if drawn.stop_ms <= start or stop <= drawn.start_ms:
        raise InputError(f"{name} has no readings on the dates asked for. They are {span_text(start, stop)}.")
    first, last = to_date(drawn.start_ms // DAY_MS), to_date((drawn.stop_ms - 1) // DAY_MS)
    findings = check_stations(view, [name], None, Dates(first, last), ())
    metadata = view.stations.get(name).metadata
    if file is None:
        for problem in drawn.problems:
            logging.getLogger("pumpflow").warning(problem)
        return plot_figure(drawn, findings, metadata)
    write_bytes(file, plot_page(drawn, findings, metadata))
    return Plotted(drawn.station, file, first, last, len(findings))


def traces(folder: WorkspaceFolder, options: TracesOptions) -> Traces:
    view = folder.view()
    if options.preview is None:
        return _Chart(view, options, options.width, options.raw).traces()
    if unknown := options.preview.keys() - CorrectOptions.model_fields.keys():
        raise InputError(
            f"{mention('preview')} has {listed(sorted(unknown))}, which `correct` does not take. Remove that."
        )
    fix = CorrectOptions.of({**options.preview, "reason": "A preview"}).as_request(view.settings)
    with rehearsing(view.store) as change:
        view = replace(view, snapshot=change.before, cache=ReadOnlyCache(view.store.folder))
        pending = PendingCorrections(view)
        pending.add(fix)
        return _Chart(view, options, options.width, options.raw).traces(pending.corrections)


def drawn_readings(folder: WorkspaceFolder, options: DrawingOptions, series: str) -> pa.Table:
    """Return every reading of a series that a chart has: corrected, and in the station's units and datum."""
    return _Chart(folder.view(), options, width=1, with_raw=False).readings_table(series)


class _SeriesReader:
    """Reads stored series into chart lines, downsampled to the chart's time span and width."""

    def __init__(self, record: CorrectedRecord, columns: Columns, most_marked: int) -> None:
        self.record, self._columns, self._most_marked = record, columns, most_marked
        self._file_of = cache(partial(_file_of, record))

    def read(self, entry: "_Entry") -> Line:
        """Return an entry's line filled with its readings, plus one beyond each end to reach the chart's edges."""
        line, series, within = entry.line, entry.series, entry.within
        start, stop = max(self._columns.start, within[0]), min(self._columns.stop, within[1])
        if start >= stop:
            return replace(line, series=series.id)
        is_few = series.rough_count(start, stop) <= 4 * self._most_marked
        pieces = [*series.read(start, stop)] if is_few else list(self._outlines(entry, start, stop))
        before, after = series.before(start), series.at_or_after(stop)
        for reading in filter(None, (before, after)):
            if within[0] <= reading.time[0] < within[1] or (reading is before and not line.max_gap_ms):
                near = joined([reading])
                pieces.insert(0 if reading is before else len(pieces), near if is_few else entry.converted(near))
        points = joined([NO_READINGS, *pieces])
        line = replace(line, points=entry.converted(points) if is_few else points, series=series.id)
        if is_few and 0 < len(points.time) <= self._most_marked:
            return replace(line, marks=self.marks(series, points.time))
        return line.outlined(self._columns)

    def daily(self, series: Series, line: Line) -> Line:
        readings = read_whole(series, self._columns.start - DAY_MS, self._columns.stop + DAY_MS)
        return replace(line, series=series.id).of_daily_flows(readings.time // DAY_MS, readings.value, self._columns)

    def differences(self, entry: "_Entry", other: "_Entry") -> Readings:
        """Return the daily differences between two stages, as `check` computes them."""
        series = self.record.series(entry.series.id)
        gauge = Gauge("neighbour", (Link(other.series.id, other.series, ALWAYS, FOREVER, markers_of(other.series)),))

        def of_block(span: Span) -> dict[int, float]:
            own = entry.converted(read_whole(series, *span).between(*entry.within))
            return daily_differences(own, other.converted(gauge.around(*span)), entry.station.max_stage_gap_ms)

        start, stop = self._columns.start // DAY_MS * DAY_MS, -(-self._columns.stop // DAY_MS) * DAY_MS
        blocks = in_threads(of_block, split_span(start, stop, BLOCK_MS))
        by_day = {day: difference for block in blocks for day, difference in block.items()}
        return steps_of(np.array(list(by_day), np.int64), np.array(list(by_day.values())), self._columns)

    def _outlines(self, entry: "_Entry", start: int, stop: int) -> Iterator[Readings]:
        def of_block(span: Span) -> list[Readings]:
            return [outline(entry.converted(piece), self._columns) for piece in in_pieces(entry.series, *span)]

        return (piece for pieces in in_threads(of_block, split_span(start, stop, BLOCK_MS)) for piece in pieces)

    def marks(self, series: Series, time: Ints) -> list[tuple[str, str]]:
        table = corrected_table(self.record, series.id, int(time[0]), int(time[-1]) + 1)
        rows = zip(*(table[name].to_pylist() for name in ("code", "quality", "load")), strict=True)
        marks = [(" ".join(filter(None, codes)), self._file_of(load)) for *codes, load in rows]
        return [marks[row] for row in as_numpy(table["time"]).searchsorted(time)]


def _file_of(record: CorrectedRecord, load: int | None) -> str:
    found = [] if load is None else record.snapshot.loads_by_id([load])
    return next((f"{PureWindowsPath(one.file).name}, revision {made.number}" for made, one in found), "a correction")


class _Entry(NamedTuple):
    """A series to draw, with the time span to read and the empty chart line to fill."""

    line: Line
    series: Series
    within: Span  # its part of a dated list
    station: Station  # with the entry's own limit on gaps and offsets of datums
    role: str

    def converted(self, readings: Readings) -> Readings:
        if self.line.panel == "stage":
            convert_datum(readings, self.station.offsets_ft, self.series.datum)
        return readings

    def datum_as_drawn(self, bits: int) -> str | None:
        """Return the datum in which a reading with this status is drawn, or None if it is no stage."""
        unconverted = set(datums_in(bits, self.series.datum)) - self.station.offsets_ft.keys()
        return min(unconverted, default=self.station.datum) if self.line.panel == "stage" else None

    def read_from(self, record: CorrectedRecord, suffix: str, role: str) -> "_Entry":
        """Return the entry for another version of its series, such as the raw one."""
        line = replace(self.line, name=f"{self.series.id}, {suffix}", role=role)
        return self._replace(line=line, series=record.series(self.series.id))


class _Chart:
    """Builds the chart lines of one station over one time span.

    A line that cannot be drawn is skipped and the reason recorded, so that faulty data can still be inspected.
    """

    def __init__(
        self, view: View, options: DrawingOptions, width: int, with_raw: bool, most_points: int = _MOST_TRACE_POINTS
    ) -> None:
        start, stop = options.span
        self._overlay, self._with_raw, self._most_points = options.overlay, with_raw, most_points
        self._view, self._flows = view, StationFlows(view, options.station, warns=False)
        self._station, self._problems = self._flows.station, list[str]()
        self._units, self._panels = OutputUnits(self._station.system), dict[str, str]()
        self._own = [entry for role, entries in self._station.gauges() for entry in self._entries_of(role, entries)]
        self._record_ms = self._period_of_record()
        self._meters = list(self._usable_meters())
        self._own += self._meter_entries()
        start = min(self._record_ms[0], stop - DAY_MS) if start == ALWAYS else start
        stop = max(self._record_ms[1], start + DAY_MS) if stop == FOREVER else stop
        self._columns = Columns(start, stop, min(width, stop - start))

    def traces(self, pending: Sequence[Correction] = ()) -> Traces:
        lines = [*self._readings(pending), *outlet_lines(self._station, self._columns), *self._flow_lines(pending)]
        lines, columns = thinned(lines, self._columns, self._most_points)
        per_ft, per_cfs = self._units.value("ft", 1.0), self._units.value("cfs", 1.0)
        factors, sources = {"stage": per_ft, _DIFFERENCE: per_ft, "flow": per_cfs}, dict[str, int]()
        stage, flow = f"Stage ({self._units.label('ft')} {self._station.datum})", f"Flow ({self._units.label('cfs')})"
        gauges = dict[str, str]()
        for entry in self._own:  # A meter may be a unit's status too.
            gauges.setdefault(entry.series.id, entry.role)
        return Traces(
            station=self._station.name,
            revision=self._view.snapshot.number,
            start_ms=columns.start,
            stop_ms=columns.stop,
            record_ms=self._record_ms,
            panels={
                "stage": stage,
                **dict(sorted(self._panels.items(), key=lambda one: one[0] != _DIFFERENCE)),
                "flow": flow,
            },
            traces=[line.trace(columns, factors.get(line.panel, 1.0), sources) for line in lines],
            bands=_bands(self._flows, {entry.series.id for entry in self._own}, self._columns),
            sources=list(sources),
            gauges=gauges,
            neighbours={
                entry.series.id: neighbour
                for entry in self._own
                if entry.role in STAGES and (neighbour := self._station.checks.of(entry.role).neighbour)
            },
            day_ms=(self._columns.days * DAY_MS).tolist(),
            daily=daily_values(lines, self._columns.days, self._units),
            problems=list(dict.fromkeys(self._problems)),
        )

    def readings_table(self, name: str) -> pa.Table:
        start, stop, _ = self._columns
        entry = next((one for one in (*self._own, *self._overlaid()) if one.series.id == name), None)
        if not entry or not (rows := entry.series.rough_count(start, stop)):
            raise InputError(f"{name} has no readings on this chart. Choose another series, or other dates.")
        if rows > _MOST_TABLE_ROWS:
            raise InputError(f"{name} has over {_MOST_TABLE_ROWS:,} readings on these dates. Choose fewer days.")
        series, suffix = entry.series, {"stage": "ft", "flow": "cfs"}.get(entry.line.panel)
        time, value, bits = entry.converted(read_whole(series, start, stop))
        marks = _SeriesReader(self._flows.record, self._columns, 0).marks(series, time) if len(time) else []
        datums = {one: entry.datum_as_drawn(one) for one in np.unique(bits).tolist()}
        unit = self._units.label(suffix).replace("³", "3") if suffix else series.unit
        return pa.table(
            {
                "series": [name] * len(time),
                "time": pa.array(time, pa.timestamp("ms")),
                "value": np.round(self._units.value(suffix, value) if suffix else value, 9),
                "unit": [unit] * len(time),
                "datum": [datums[one] for one in bits.tolist()],
                "code": [code for code, _ in marks],
                "source": [source for _, source in marks],
            }
        )

    @contextmanager
    def _if_possible(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self._problems.append(str(error))

    def _entries_of(self, role: str, entries: SeriesList) -> Iterator[_Entry]:
        station = self._station
        for entry, span in zip(entries, spans_of_entries(entries), strict=True):
            own_role = entry.role_in(role)
            panel = "stage" if role in STAGES else self._panel_of_units(role, own_role, entries)
            try:
                series = self._flows.record.find(entry.series)
            except InputError as error:
                self._problems.append(f"{station.file}: {role}: {error}")
                continue
            style = own_role if own_role in (*STAGES, "speed") else "status"
            line = Line(f"{own_role.capitalize()} {entry.series}", panel, style, NO_READINGS)
            yield _Entry(line, series, span, station.for_entry(entry), own_role)

    def _panel_of_units(self, role: str, own_role: str, entries: SeriesList) -> str:
        """Add a panel for the units that use some series, and return its key. A status among speeds has its own."""
        names = [unit.name for unit in self._station.units if self._station.gauges_of(unit).get(role) == entries]
        what = "" if own_role == role and role in ("speed", "status") else f" {own_role}"
        panel = f"unit {', '.join(names)}{what}"
        self._panels[panel] = f"Unit{'s' * (len(names) > 1)} {', '.join(names)}{what}"
        return panel

    def _period_of_record(self) -> Span:
        ends = [
            int(reading.time[0])
            for _, series, (start, stop), *_ in self._own
            for reading in (series.at_or_after(start), series.before(stop))
            if reading and start <= reading.time[0] < stop
        ]
        if not ends:
            raise InputError("\n".join([f"{self._station.name} has no readings yet. Load some.", *self._problems[:1]]))
        return min(ends) // DAY_MS * DAY_MS, max(-(-max(ends) // DAY_MS), min(ends) // DAY_MS + 1) * DAY_MS

    def _readings(self, pending: Sequence[Correction]) -> Iterator[Line]:
        view, entries, changed = self._view, [*self._own, *self._overlaid()], {one.series for one in pending}
        marked = min(self._columns.number, self._most_points // (4 * len(entries)))
        now, raw, after = (
            _SeriesReader(record, self._columns, marked)
            for record in (self._flows.record, view.ignoring_corrections().record(), view.record(pending))
        )
        for entry in entries:
            if self._with_raw and entry.series.corrections:
                yield self._read(raw, entry.read_from(raw.record, "raw", "raw"))
            yield self._read(now, entry)
            yield from self._differences(now, entry) if entry.role == "overlay" else ()
            if entry.series.id in changed:
                yield self._read(after, entry.read_from(after.record, "with the correction", "preview"))
        for entry in entries if pending else ():
            yield from self._differences(after, entry, changed)

    def _read(self, reader: _SeriesReader, entry: _Entry) -> Line:
        line, series, within, station, _ = entry
        if line.panel == "stage":
            entry = entry._replace(line=replace(line, max_gap_ms=station.max_stage_gap_ms))
            return self._with_its_datum(station, series, reader.read(entry))
        if series.is_daily and line.panel == "flow":
            return reader.daily(series, line)
        line, stop = reader.read(entry), within[1]
        is_stopped = line.panel != "flow" and line.points.value[-1:].tolist() == [0]
        if stop == FOREVER and self._station.hold_last_stop and is_stopped:
            stop = self._record_ms[1]
        return line.held_within(within[0], stop)

    def _with_its_datum(self, station: Station, series: Series, line: Line) -> Line:
        bits = int(np.bitwise_or.reduce(line.points.status))
        if not (others := set(datums_in(bits, series.datum)) - {station.datum, *station.offsets_ft}):
            return line
        self._problems.append(
            f"{series.id} is drawn in {min(others)}: {station.file} has no offset to {station.datum}."
        )
        return replace(line, name=f"{line.name}, in {min(others)}")

    def _differences(
        self, reader: _SeriesReader, beside: _Entry, only: Collection[str] | None = None
    ) -> Iterator[Line]:
        """Yield a line of daily differences from `beside` for each stage that has it as its reference gauge."""
        for entry in self._own:
            series, other = entry.series, beside.series
            neighbour = entry.role in STAGES and self._station.checks.of(entry.role).neighbour
            if neighbour and other.id in self._view.snapshot.matches(neighbour) and series.id in (only or [series.id]):
                self._panels[_DIFFERENCE] = f"Diff. ({self._units.label('ft')})"
                points = reader.differences(entry, beside)
                yield Line(f"{series.id} − {other.id}, daily", _DIFFERENCE, "preview" if only else "overlay", points)

    def _overlaid(self) -> Iterator[_Entry]:
        view, like = self._view, next((entry.series.id for entry in self._own if entry.role in STAGES), None)
        uses = SeriesUses(view.stations.good.values(), view.snapshot.index.series, view.settings.groups_by_series())
        for name in dict.fromkeys(self._overlay):
            with self._if_possible():
                series = self._flows.record.find(name)
                if not (series.before(self._columns.stop) and series.at_or_after(self._columns.start)):
                    raise InputError(f"{name} has no readings on these dates.")
                own, nature = next((own for own in self._own if own.series.id == series.id), None), uses.nature(series)
                if uses.is_flow(series):
                    panel = "flow"
                elif nature in (STAGE, None):
                    panel, series = "stage", self._flows.record.series(series.id, like)
                elif own:
                    panel = own.line.panel
                else:
                    panel = f"series {name}"
                    self._panels[panel] = name if nature == SPEED else f"{name} ({series.unit or 'no unit'})"
                line = Line(name, panel, "overlay", NO_READINGS)
                yield _Entry(line, series, (ALWAYS, FOREVER), own.station if own else self._station, "overlay")

    def _usable_meters(self) -> Iterator[Meter]:
        for entries, units in self._station.meters():
            with self._if_possible():
                yield Meter.of(self._station, entries, units, self._flows.record)

    def _meter_entries(self) -> Iterator[_Entry]:
        for link in (link for meter in self._meters for link in meter.gauge.links):
            line = Line(f"Meter {link.name}", "flow", METER, NO_READINGS)
            yield _Entry(line, link.series, (link.start, link.stop), self._station, METER)

    def _flow_lines(self, pending: Sequence[Correction]) -> Iterator[Line]:
        flows, columns, in_use, proposed = self._flows, self._columns, self._station.in_use, self._station.proposed
        with self._if_possible():
            yield from _daily_lines("Archive", "archive", archive_with_reloads(self._view, self._station), columns)
        with self._if_possible():
            yield from _daily_lines(f"Set {in_use}, daily", "flow", flows.daily(in_use), columns)
            yield from _breakpoint_lines("At each instant", flows, range(len(self._station.units)), columns)
        if self._meters:
            with self._if_possible():
                yield from self._metered_lines()
        if proposed and proposed != in_use:
            with self._if_possible():
                yield from _daily_lines(f"Set {proposed}, proposed", "proposed", flows.daily(proposed), columns)
        if pending and not all(correction.series_kind == "meter" for correction in pending):
            with self._if_possible():
                after = StationFlows(self._view, self._station.name, pending, warns=False).daily(in_use)
                yield from _daily_lines("With the correction", "preview", after, columns)

    def _metered_lines(self) -> Iterator[Line]:
        """Yield the metered flow of the station. If only some units have a meter, yield their computed flow too."""
        station, columns, (first, last) = self._station, self._columns, self._record_ms
        meters = [meter for meter in self._meters if len(meter.units) == len(station.units)][-1:] or self._meters
        units, gauges = sorted(n for meter in meters for n in meter.units), [meter.gauge for meter in meters]
        names = f"unit{'s' * (len(units) > 1)} {listed([station.units[n].name for n in units], 3)}"
        of_units = f", {names}" * (len(units) < len(station.units))
        start, stop = max(columns.start // DAY_MS * DAY_MS, first), min(-(-columns.stop // DAY_MS) * DAY_MS, last)
        if start >= stop:
            return
        means = np.concatenate(in_threads(partial(metered_days, gauges), split_span(start, stop, BLOCK_MS)))
        line = Line(f"Metered, daily{of_units}", "flow", "metered", NO_READINGS)
        yield line.of_daily_flows(np.arange(start, stop, DAY_MS) // DAY_MS, means, columns)
        if len(self._meters) > 1 and _shows_instants(columns):
            points = outline(summed_meters(gauges, columns.start, columns.stop), columns)
            yield Line(f"Metered{of_units}", "flow", "metered instants", points)
        if of_units:
            by_unit = self._flows.daily_by_unit(station.in_use)
            daily = replace(by_unit[0], flow=np.sum([by_unit[n].flow for n in units], axis=0))
            yield from _daily_lines(f"Set {station.in_use}, daily{of_units}", "flow", daily, columns)
            yield from _breakpoint_lines(f"At each instant{of_units}", self._flows, units, columns)


def _daily_lines(name: str, role: str, daily: Daily, columns: Columns) -> list[Line]:
    return [Line(name, "flow", role, NO_READINGS).of_daily_flows(daily.day, daily.flow, columns)] if len(daily) else []


def _shows_instants(columns: Columns) -> bool:
    return columns.stop - columns.start <= _MOST_DAYS_OF_BREAKPOINTS * DAY_MS


def _breakpoint_lines(name: str, flows: StationFlows, units: Sequence[int], columns: Columns) -> Iterator[Line]:
    inputs, station, (start, stop, _) = flows.inputs, flows.station, columns
    days = np.arange(max(start // DAY_MS, inputs.first_day), min(-(-stop // DAY_MS), inputs.stop_day))
    if len(days) and _shows_instants(columns):
        pieces = breakpoint_flows(inputs, flows.plan(station.in_use), units, days)
        found = joined([points_of(time, flow) for time, flow, _ in pieces])
        first, last = found.time.searchsorted([start, stop])
        points = outline(found.part(slice(max(first - 1, 0), last + 1)), columns)
        yield Line(name, "flow", "breakpoints", points, FOREVER)


def _bands(flows: StationFlows, series: Collection[str], columns: Columns) -> list[Band]:
    corrected = [
        Band("correction", start, stop, f"Revision {revision}: {key} {correction.label()}. {correction.reason}")
        for key in sorted(series)
        for revision, _, _, correction in flows.record.made(key)
        for start, stop in correction.spans
    ]
    approved = [
        Band("approved", int(run[0]) * DAY_MS, int(run[-1] + 1) * DAY_MS, f"Approved, {date_ranges(run)[0]}")
        for run in runs_of(PublishedFlows(flows).frozen.day)
    ]
    return [*bands_in_view(corrected, columns), *bands_in_view(approved, columns)]


def _text(done: Plotted, options: PlotOptions) -> Lines:
    yield f"Wrote {done.file}. {done.station}, {done.from_} to {done.to}: {count(done.findings, 'finding')}."


PLOT_OUTPUT = Output[Plotted, PlotOptions](_text)
