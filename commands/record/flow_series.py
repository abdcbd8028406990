"""Read the daily flows of the stored series that a group adds or subtracts."""

import logging
from collections.abc import Iterator
from itertools import combinations

import numpy as np

from pumpflow.analysis.archive import restated, written_days
from pumpflow.commands.record.corrected import CorrectedRecord, corrected_table
from pumpflow.commands.record.view import View
from pumpflow.engine.corrected import markers_of
from pumpflow.engine.flow_series import (
    as_days,
    flows_and_flags,
    holds_days,
    integrated,
    refuse_unsuitable,
    with_corrections_flagged,
)
from pumpflow.engine.gauges import Link, spans_of_entries
from pumpflow.engine.series import Series
from pumpflow.plumbing.clock import ALWAYS, FOREVER, HOUR_MS, to_date, touch_spans
from pumpflow.plumbing.mentions import mention
from pumpflow.schemas.daily import Daily
from pumpflow.schemas.errors import InputError
from pumpflow.schemas.flags import NO_SERIES_VALUE
from pumpflow.schemas.settings import FlowSeries
from pumpflow.store.series.intake import FLOW_BREAKPOINTS
from pumpflow.store.series.parts import readings_of


class SeriesFlows:
    """The daily flows of a group's series, or dated list of series, with corrections. No rating set changes them.

    In a view of the past, a series that was not stored yet has no days.
    """

    def __init__(self, view: View, member: FlowSeries, is_past: bool = False) -> None:
        self.member, self.links, self.daily = member, list[Link](), Daily.none(str(member), "")
        record = view.record()
        for entry, span in zip(member.series, spans_of_entries(member.series), strict=True):
            if is_past and not view.snapshot.matches(entry.series):
                continue
            try:
                series = record.find(entry.series)
                days = _daily_flows(view, record, series, member.max_gap_hours)
            except InputError as error:
                raise InputError(f"series {entry.series}, but {error}") from None
            self.links.append(Link(entry.series, series, *span, markers_of(series)))
            self.daily = self.daily.under(days.where(touch_spans(days.day, [span])))

    def doubts(self) -> Iterator[str]:
        for link in self.links:
            for marker in link.markers.between(link.start, link.stop):
                yield f"series {link.name} {marker.problem}, and is not used. Load its file again with {marker.option}."


def series_in_group(view: View, group: str, warns: bool = True) -> list[tuple[int, SeriesFlows]]:
    """Return the flows of each series of a group, with 1 if it is added, or -1 if it is subtracted."""
    try:
        found = [(sign, SeriesFlows(view, member)) for member, sign in view.settings.series_of(group).items()]
    except InputError as error:
        raise InputError(f"The group {group} needs {error}") from None
    for one, other in combinations((link for _, flows in found for link in flows.links), 2):
        if one.series.id == other.series.id and max(one.start, other.start) < min(one.stop, other.stop):
            raise InputError(
                f"The group {group} needs series {other.name}, but it has that one already, as series {one.name}. "
                "Name it once."
            )
    for doubt in (doubt for _, flows in found if warns for doubt in flows.doubts()):
        logging.getLogger("pumpflow").warning(f"In the group {group}, {doubt}")
    return found


def _daily_flows(view: View, record: CorrectedRecord, series: Series, max_gap_hours: float) -> Daily:
    refuse_unsuitable(series)
    _refuse_doubtful_unit(view, record, series)
    if holds_days(series):
        return with_corrections_flagged(_stored_days(record, series), series)
    if series.statistic != "MEAN":
        _refuse_lost_steps(view, series)
    return with_corrections_flagged(integrated(series, max_gap_hours * HOUR_MS), series)


def _refuse_doubtful_unit(view: View, record: CorrectedRecord, series: Series) -> None:
    metric = next((station for station in view.stations.good.values() if station.system == "si"), None)
    if metric and record.assumed_system(series.id) == "us":
        raise InputError(
            f"it has readings with no declared unit, which could be cfs or m3/s, since {metric.name} is metric.\n"
            f"Revert their load, and load them with {mention(unit={series.id: 'UNIT'})}."
        )


def _refuse_lost_steps(view: View, series: Series) -> None:
    """Raise `InputError` if a load kept one of two rows at one time, because it did not know them for a step."""
    declared = view.snapshot.declared_by_load(series.id)
    ids = {load for load, info in declared.items() if (info.unit, info.frequency) != FLOW_BREAKPOINTS}
    for revision, load in view.snapshot.loads_by_id(ids):
        if any(own.id == series.id and own.counts["conflicts"] for own in load.series):
            unit = "" if series.unit else f" and its unit, like {mention(unit={series.id: 'cfs'})}"
            raise InputError(
                f"{load.file} has two values of it at one time, of which revision {revision.number} kept only one.\n"
                f"Undo that load with `pumpflow revert {revision.number}`. If they are a step, load the file again "
                f"with {mention(frequency='breakpoint')}{unit}. If not, remove the wrong row first."
            )


def _stored_days(record: CorrectedRecord, series: Series) -> Daily:
    table = corrected_table(record, series.id, ALWAYS, FOREVER)
    readings, loads = readings_of(table), table["load"].fill_null(np.iinfo(np.int32).max).to_numpy()
    readings = readings.part(~restated(readings, loads))
    day = written_days(readings)
    if len(twice := day[1:][np.diff(day) <= 0]):
        raise InputError(
            f"it is daily and has several values on {to_date(twice[0])}. Delete all but one, or revert their load."
        )
    flow, bits = flows_and_flags(series, readings)
    daily = as_days(series.id, day, flow, bits, 1.0 * ~np.isnan(flow))
    return daily.on(np.arange(day[0], day[-1] + 1), NO_SERIES_VALUE) if len(day) else daily
