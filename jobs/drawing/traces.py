"""A station's stages, speeds and flows over any span, in few enough points to draw."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np

from pumpflow.analysis.outline import Columns, outline
from pumpflow.engine.breakpoints import breakpoint_flows
from pumpflow.engine.gauges import STAGES
from pumpflow.engine.timeline import periods_in, plan_of
from pumpflow.jobs.corrections.drafting import Drafts
from pumpflow.jobs.corrections.uses import SPEED, STAGE, Uses
from pumpflow.jobs.drawing.bands import bands_of
from pumpflow.jobs.drawing.lines import Line, SeriesReader, points_of, steps_of
from pumpflow.jobs.station.archive import archive_with_reloads
from pumpflow.jobs.station.flows import StationFlows
from pumpflow.jobs.view import View
from pumpflow.schemas.clock import ALWAYS, DAY_MS, FOREVER, HOUR_MS, span_ms
from pumpflow.schemas.correction import Correction
from pumpflow.schemas.errors import InputError
from pumpflow.schemas.fix import Fix
from pumpflow.schemas.output_units import OutputUnits
from pumpflow.schemas.results.drawing import Traces
from pumpflow.schemas.source import NO_READINGS, Series, joined
from pumpflow.schemas.spans import Span
from pumpflow.schemas.station import SeriesList
from pumpflow.store.cache import ReadOnlyCache
from pumpflow.store.change import rehearsing

_MOST_DAYS_OF_BREAKPOINTS = 45


@dataclass(frozen=True)
class Drawing:
    span: Span  # an open end is that of the record
    width: int  # in columns
    raw: bool = False  # whether corrected series are also drawn as they were loaded
    overlay: Sequence[str] = ()
    most_points: int = 36_000  # whose JSON is under 1 MB


def traces(view: View, name: str, drawing: Drawing, preview: Fix | None = None) -> Traces:
    if preview is None:
        return _Artist(view, name, drawing).traces()
    with rehearsing(view.store) as change:
        drafts = Drafts(view := replace(view, snapshot=change.before, cache=ReadOnlyCache(view.store.folder)))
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
        lines = [*self._readings(pending), *self._outlets(), *self._flow_lines(pending)]
        columns, sources = self._columns, dict[str, int]()
        while _points_in(lines) > self._drawing.most_points and columns.number > 1:
            columns = columns._replace(number=columns.number // 2)
            lines = [line.outlined(columns) for line in lines]
        factors = {"stage": self._units.value("ft", 1.0), "flow": self._units.value("cfs", 1.0)}
        stage, flow = f"Stage ({self._units.label('ft')} {self._station.datum})", f"Flow ({self._units.label('cfs')})"
        return Traces(
            *(self._station.name, self._view.snapshot.number, columns.start, columns.stop, self._record_ms),
            panels={"stage": stage, **self._panels, "flow": flow},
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
                yield raw.read(
                    raw.record.series(series.id), replace(line, name=f"{series.id}, raw", role="raw"), within
                )
            yield now.read(series, line, within)
            if series.id in changed:
                line = replace(line, name=f"{series.id}, with the correction", role="preview")
                yield after.read(after.record.series(series.id), line, within)

    def _overlaid(self) -> Iterator[tuple[Line, Series, Span]]:
        like = next((series.id for line, series, _ in self._own if line.role in STAGES), None)
        for name in dict.fromkeys(self._drawing.overlay):
            with self._if_possible():
                series = self._flows.record.series(self._view.snapshot.find(name).id, like)
                nature = Uses(self._view).nature(series)
                panel = "stage" if nature in (STAGE, None) else "flow" if series.unit == "cfs" else f"series {name}"
                if panel.startswith("series"):
                    self._panels[panel] = name if nature == SPEED else f"{name} ({series.unit or 'no unit'})"
                yield Line(name, panel, "overlay", NO_READINGS), series, (ALWAYS, FOREVER)

    def _outlets(self) -> Iterator[Line]:
        """Each level once, however many units and sets have it."""
        station, levels = self._station, dict[tuple[tuple[int, float | None], ...], str]()
        for rating_set in self._sets():
            for timeline in plan_of(station, station.ratings_of(rating_set)):
                periods = periods_in(timeline, self._columns.start, self._columns.stop)
                steps = [(period.start, period.rating.outlet_ft if period.rating else None) for period in periods]
                changes = tuple(step for n, step in enumerate(steps) if not n or step[1] != steps[n - 1][1])
                if any(level is not None for _, level in changes):
                    levels.setdefault(changes, rating_set)
        for changes, rating_set in levels.items():
            points = points_of(*map(np.array, zip(*changes, (self._columns.stop, changes[-1][1]), strict=True)))
            role = "outlet" if rating_set == station.in_use else "proposed outlet"
            yield Line(f"Outlet, set {rating_set}", "stage", role, outline(points, self._columns))

    def _sets(self) -> list[str]:
        return list(dict.fromkeys(filter(None, (self._station.in_use, self._station.proposed))))

    def _flow_lines(self, pending: Sequence[Correction]) -> Iterator[Line]:
        flows, columns, in_use = self._flows, self._columns, self._station.in_use
        with self._if_possible():
            if len(archive := archive_with_reloads(self._view, self._station)):
                yield Line("Archive", "flow", "archive", steps_of(archive, columns))
        for name in self._sets():
            with self._if_possible():
                label, role = (
                    (f"Set {name}, daily", "flow") if name == in_use else (f"Set {name}, proposed", "proposed")
                )
                yield Line(label, "flow", role, steps_of(flows.daily(name), columns))
                yield from self._breakpoints() if name == in_use else ()
        if pending:
            with self._if_possible():
                after = StationFlows(self._view, self._station.name, pending, warns=False).daily(in_use)
                yield Line("With the correction", "flow", "preview", steps_of(after, columns))

    def _breakpoints(self) -> Iterator[Line]:
        inputs, (start, stop, _) = self._flows.inputs, self._columns
        days = np.arange(max(start // DAY_MS, inputs.first_day), min(-(-stop // DAY_MS), inputs.stop_day))
        if len(days) and stop - start <= _MOST_DAYS_OF_BREAKPOINTS * DAY_MS:
            units, plan = range(len(self._station.units)), self._flows.plan(self._station.in_use)
            found = joined([points_of(time, flow) for time, flow, _ in breakpoint_flows(inputs, plan, units, days)])
            first, last = found.time.searchsorted([start, stop])
            points = outline(found.part(slice(max(first - 1, 0), last + 1)), self._columns)
            yield Line("At each instant", "flow", "breakpoints", points, FOREVER)


def _points_in(lines: Sequence[Line]) -> int:
    """A point with its marks takes twice the room, and a stage may get a break after each of its own."""
    gaps = (np.count_nonzero(np.diff(line.points.time) > line.max_gap_ms) for line in lines if line.max_gap_ms)
    return sum(len(line.points.time) * (2 if line.marks else 1) for line in lines) + int(sum(gaps)) // 4
