"""A station's stages, speeds and flows over any span, in few enough points to draw."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import date
from typing import Any

import numpy as np
from pydantic import field_validator

from pumpflow.analysis.series_uses import SPEED, STAGE, SeriesUses
from pumpflow.analysis.traces import Columns
from pumpflow.commands.correct.correct import CorrectOptions
from pumpflow.commands.correct.pending import PendingCorrections
from pumpflow.commands.options import (
    Many,
    SpanOptions,
    station_argument,
)
from pumpflow.commands.plot.bands import bands_of
from pumpflow.commands.plot.lines import Line, SeriesReader
from pumpflow.commands.plot.rated import breakpoint_lines, daily_lines, outlet_lines
from pumpflow.commands.record.archive import archive_with_reloads
from pumpflow.commands.record.flows import StationFlows
from pumpflow.commands.record.folder import WorkspaceFolder
from pumpflow.commands.record.view import View
from pumpflow.engine.gauges import STAGES
from pumpflow.engine.series import NO_READINGS, Series
from pumpflow.plumbing.clock import ALWAYS, DAY_MS, FIRST_YEAR, FOREVER, HOUR_MS, LAST_YEAR, Span, span_ms
from pumpflow.plumbing.unit_systems import OutputUnits
from pumpflow.schemas.correction import Correction
from pumpflow.schemas.correction_request import CorrectionRequest
from pumpflow.schemas.errors import InputError
from pumpflow.schemas.model import option
from pumpflow.schemas.results.drawing import Traces
from pumpflow.schemas.station import SeriesList
from pumpflow.schemas.status import datums_in
from pumpflow.store.cache import ReadOnlyCache
from pumpflow.store.change import rehearsing

_DIFFERENCE = "difference"


@dataclass(frozen=True)
class Drawing:
    span: Span  # an open end is that of the record
    width: int  # in columns
    raw: bool = False  # whether corrected series are also drawn as they were loaded
    overlay: Sequence[str] = ()
    most_points: int = 36_000  # whose JSON is under 1 MB


def draw_traces(view: View, name: str, drawing: Drawing, preview: CorrectionRequest | None = None) -> Traces:
    if preview is None:
        return _Artist(view, name, drawing).traces()
    with rehearsing(view.store) as change:
        drafts = PendingCorrections(
            view := replace(view, snapshot=change.before, cache=ReadOnlyCache(view.store.folder))
        )
        drafts.add(preview)
        return _Artist(view, name, drawing).traces(drafts.corrections)


class _Artist:
    """What cannot be drawn is left out with its reason, since a faulty record is the one that most needs a look."""

    def __init__(self, view: View, name: str, drawing: Drawing) -> None:
        self._view, self._drawing, self._flows = view, drawing, StationFlows(view, name, warns=False)
        self._station, self._problems = self._flows.station, list[str]()
        self._units, self._panels = OutputUnits(self._station.system), dict[str, str]()
        self._own = [link for role, entries in self._station.gauges() for link in self._links(role, entries)]
        self._record_ms = self._period_of_record()
        start, stop = drawing.span
        start = min(self._record_ms[0], stop - DAY_MS) if start == ALWAYS else start
        stop = max(self._record_ms[1], start + DAY_MS) if stop == FOREVER else stop
        self._columns = Columns(start, stop, min(drawing.width, stop - start))
        self._max_gap_ms = max(min(round(self._station.max_stage_gap_hours * HOUR_MS), FOREVER), 1)

    def traces(self, pending: Sequence[Correction] = ()) -> Traces:
        lines = [*self._readings(pending), *outlet_lines(self._station, self._columns), *self._flow_lines(pending)]
        columns, sources = self._columns, dict[str, int]()
        while _points_in(lines) > self._drawing.most_points and columns.number > 1:
            columns = columns._replace(number=columns.number // 2)
            lines = [line.outlined(columns) for line in lines]
        factors = dict.fromkeys(("stage", _DIFFERENCE), self._units.value("ft", 1.0)) | {
            "flow": self._units.value("cfs", 1.0)
        }
        stage, flow = f"Stage ({self._units.label('ft')} {self._station.datum})", f"Flow ({self._units.label('cfs')})"
        return Traces(
            *(self._station.name, self._view.snapshot.number, columns.start, columns.stop, self._record_ms),
            panels={
                "stage": stage,
                **dict(sorted(self._panels.items(), key=lambda one: one[0] != _DIFFERENCE)),
                "flow": flow,
            },
            traces=[line.trace(columns, factors.get(line.panel, 1.0), sources) for line in lines],
            bands=bands_of(self._flows, {series.id for _, series, _ in self._own}, self._columns),
            sources=list(sources),
            gauges={series.id: line.role for line, series, _ in self._own},
            neighbours={
                series.id: neighbour
                for line, series, _ in self._own
                if line.role in STAGES and (neighbour := self._station.checks.of(line.role).neighbour)
            },
            problems=list(dict.fromkeys(self._problems)),
        )

    @contextmanager
    def _if_possible(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self._problems.append(str(error))

    def _links(self, role: str, entries: SeriesList) -> Iterator[tuple[Line, Series, Span]]:
        """Each series of a gauge, with its empty line and its part of a dated list."""
        station, panel = self._station, "stage"
        if role not in STAGES:
            names = [unit.name for unit in station.units if station.gauges_of(unit).get(role) == entries]
            panel = f"unit {', '.join(names)}"
            self._panels[panel] = f"Unit{'s' * (len(names) > 1)} {', '.join(names)}"
        starts = [span_ms(entry.start, None)[0] for entry in entries]
        for entry, start, stop in zip(entries, starts, [*starts[1:], FOREVER], strict=True):
            try:
                series = self._flows.record.find(entry.series)
            except InputError as error:
                self._problems.append(f"{station.file}: {role}: {error}")
                continue
            yield Line(f"{role.capitalize()} {entry.series}", panel, role, NO_READINGS), series, (start, stop)

    def _period_of_record(self) -> Span:
        ends = [
            int(reading.time[0])
            for _, series, (start, stop) in self._own
            for reading in (series.at_or_after(start), series.before(stop))
            if reading and start <= reading.time[0] < stop
        ]
        if not ends:
            raise InputError("\n".join([f"{self._station.name} has no readings yet. Load some.", *self._problems[:1]]))
        return min(ends) // DAY_MS * DAY_MS, max(-(-max(ends) // DAY_MS), min(ends) // DAY_MS + 1) * DAY_MS

    def _readings(self, pending: Sequence[Correction]) -> Iterator[Line]:
        view, links, changed = self._view, [*self._own, *self._overlaid()], {one.series for one in pending}
        marked = min(self._columns.number, self._drawing.most_points // (4 * len(links)))
        now, raw, after = (
            SeriesReader(record, self._station, self._columns, marked)
            for record in (self._flows.record, view.ignoring_corrections().record(), view.record(pending))
        )
        for line, series, within in links:
            line = replace(line, max_gap_ms=self._max_gap_ms if line.panel == "stage" else None)
            if self._drawing.raw and series.corrections:
                yield self._read(
                    raw, raw.record.series(series.id), replace(line, name=f"{series.id}, raw", role="raw"), within
                )
            yield self._read(now, series, line, within)
            yield from self._differences(now, series) if line.role == "overlay" else ()
            if series.id in changed:
                line = replace(line, name=f"{series.id}, with the correction", role="preview")
                yield self._read(after, after.record.series(series.id), line, within)
        for _, series, _ in links if pending else ():
            yield from self._differences(after, series, changed)

    def _read(self, reader: SeriesReader, series: Series, line: Line, within: Span) -> Line:
        if line.panel == "stage":
            return self._with_its_datum(series, reader.read(series, line, within))
        if series.is_daily and line.panel == "flow":
            return reader.daily(series, line)
        line, stop = reader.read(series, line, within), within[1]
        if stop == FOREVER and self._station.hold_last_stop and line.points.value[-1:].tolist() == [0]:
            stop = self._record_ms[1]
        return line.held_within(within[0], stop)

    def _with_its_datum(self, series: Series, line: Line) -> Line:
        station, bits = self._station, int(np.bitwise_or.reduce(line.points.status))
        if not (others := set(datums_in(bits, series.datum)) - {station.datum, *station.offsets_ft}):
            return line
        self._problems.append(
            f"{series.id} is drawn in {min(others)}: {station.file} has no offset to {station.datum}."
        )
        return replace(line, name=f"{line.name}, in {min(others)}")

    def _differences(self, reader: SeriesReader, other: Series, only: Collection[str] | None = None) -> Iterator[Line]:
        """From each of the station's gauges that `check` compares with this one."""
        for line, series, _ in self._own:
            neighbour = line.role in STAGES and self._station.checks.of(line.role).neighbour
            if neighbour and other.id in self._view.snapshot.matches(neighbour) and series.id in (only or [series.id]):
                self._panels[_DIFFERENCE] = f"Diff. ({self._units.label('ft')})"
                points = reader.differences(reader.record.series(series.id), other, self._max_gap_ms)
                yield Line(f"{series.id} − {other.id}, daily", _DIFFERENCE, "preview" if only else "overlay", points)

    def _overlaid(self) -> Iterator[tuple[Line, Series, Span]]:
        like = next((series.id for line, series, _ in self._own if line.role in STAGES), None)
        for name in dict.fromkeys(self._drawing.overlay):
            with self._if_possible():
                series = self._flows.record.series(self._view.snapshot.find(name).id, like)
                if not _spans(series, self._columns):
                    raise InputError(f"{name} has no readings on these dates.")
                nature = SeriesUses(self._view).nature(series)
                panel = "stage" if nature in (STAGE, None) else "flow" if series.unit == "cfs" else f"series {name}"
                if panel.startswith("series"):
                    self._panels[panel] = name if nature == SPEED else f"{name} ({series.unit or 'no unit'})"
                yield Line(name, panel, "overlay", NO_READINGS), series, (ALWAYS, FOREVER)

    def _flow_lines(self, pending: Sequence[Correction]) -> Iterator[Line]:
        flows, columns, in_use, proposed = self._flows, self._columns, self._station.in_use, self._station.proposed
        with self._if_possible():
            yield from daily_lines("Archive", "archive", archive_with_reloads(self._view, self._station), columns)
        with self._if_possible():
            yield from daily_lines(f"Set {in_use}, daily", "flow", flows.daily(in_use), columns)
            yield from breakpoint_lines(flows, columns)
        if proposed and proposed != in_use:
            with self._if_possible():
                yield from daily_lines(f"Set {proposed}, proposed", "proposed", flows.daily(proposed), columns)
        if pending:
            with self._if_possible():
                after = StationFlows(self._view, self._station.name, pending, warns=False).daily(in_use)
                yield from daily_lines("With the correction", "preview", after, columns)


def _spans(series: Series, columns: Columns) -> bool:
    return bool(series.before(columns.stop) and series.at_or_after(columns.start))


def _points_in(lines: Sequence[Line]) -> int:
    """A point with its marks takes twice the room, and a stage may get a break after each of its own."""
    gaps = (np.count_nonzero(np.diff(line.points.time) > line.max_gap_ms) for line in lines if line.max_gap_ms)
    return sum(len(line.points.time) * (2 if line.marks else 1) for line in lines) + int(sum(gaps)) // 4


class DrawingOptions(SpanOptions):
    station: str = station_argument()
    overlay: Many[str] = option((), "another gauge to draw", "SERIES")

    @field_validator("start", "end")
    @classmethod
    def _can_be_drawn(cls, when: date) -> date:
        if not FIRST_YEAR <= when.year <= LAST_YEAR:
            raise ValueError(f"No reading can be that early or late. Give dates from {FIRST_YEAR} to {LAST_YEAR}")
        return when


class TracesOptions(DrawingOptions):
    width: int = option(1000, "the number of pixels across the chart", ge=1, le=10_000)
    raw: bool = option(False, "also draw the readings as they were before their corrections")
    preview: Mapping[str, Any] | None = option(
        None, "the arguments of `correct`, for a correction that is drawn and not made"
    )


def traces(folder: WorkspaceFolder, options: TracesOptions) -> Traces:
    view, preview = folder.view(), options.preview
    fix = None if preview is None else CorrectOptions.of({**preview, "reason": "A preview"}).as_fix(view.settings)
    return draw_traces(
        view, options.station, Drawing(options.span, options.width, options.raw, list(options.overlay)), fix
    )
