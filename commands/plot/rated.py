"""The lines that come from a station's ratings: the outlet's level, and flows."""

from collections.abc import Iterator

import numpy as np

from pumpflow.analysis.traces import Columns, outline
from pumpflow.commands.plot.lines import Line, points_of, steps_of
from pumpflow.commands.record.flows import StationFlows
from pumpflow.engine.series import joined
from pumpflow.engine.subdaily import breakpoint_flows
from pumpflow.engine.timeline import periods_in, plan_of
from pumpflow.plumbing.clock import DAY_MS, FOREVER
from pumpflow.schemas.daily import Daily
from pumpflow.schemas.station import Station

_MOST_DAYS_OF_BREAKPOINTS = 45


def outlet_lines(station: Station, columns: Columns) -> Iterator[Line]:
    """Each level once, however many units and sets have it."""
    levels = dict[tuple[tuple[int, float | None], ...], str]()
    for rating_set in filter(None, (station.in_use, station.proposed)):
        for timeline in plan_of(station, station.ratings_of(rating_set)):
            periods = periods_in(timeline, columns.start, columns.stop)
            steps = [(period.start, period.rating.outlet_ft if period.rating else None) for period in periods]
            changes = tuple(step for n, step in enumerate(steps) if not n or step[1] != steps[n - 1][1])
            if any(level is not None for _, level in changes):
                levels.setdefault(changes, rating_set)
    for changes, rating_set in levels.items():
        points = points_of(*map(np.array, zip(*changes, (columns.stop, changes[-1][1]), strict=True)))
        role = "outlet" if rating_set == station.in_use else "proposed outlet"
        yield Line(f"Outlet, set {rating_set}", "stage", role, outline(points, columns))


def daily_lines(name: str, role: str, daily: Daily, columns: Columns) -> list[Line]:
    return [Line(name, "flow", role, steps_of(daily.day, daily.flow, columns))] if len(daily) else []


def breakpoint_lines(flows: StationFlows, columns: Columns) -> Iterator[Line]:
    inputs, station, (start, stop, _) = flows.inputs, flows.station, columns
    days = np.arange(max(start // DAY_MS, inputs.first_day), min(-(-stop // DAY_MS), inputs.stop_day))
    if len(days) and stop - start <= _MOST_DAYS_OF_BREAKPOINTS * DAY_MS:
        pieces = breakpoint_flows(inputs, flows.plan(station.in_use), range(len(station.units)), days)
        found = joined([points_of(time, flow) for time, flow, _ in pieces])
        first, last = found.time.searchsorted([start, stop])
        points = outline(found.part(slice(max(first - 1, 0), last + 1)), columns)
        yield Line("At each instant", "flow", "breakpoints", points, FOREVER)
