"""Read the daily flows of the stored series that a group adds or subtracts."""

import logging
from collections.abc import Iterator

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
from pumpflow.engine.series import Series
from pumpflow.plumbing.clock import ALWAYS, FOREVER, HOUR_MS, to_date
from pumpflow.plumbing.mentions import mention
from pumpflow.schemas.daily import Daily
from pumpflow.schemas.errors import InputError
from pumpflow.schemas.flags import NO_SERIES_VALUE
from pumpflow.schemas.settings import FlowSeries
from pumpflow.store.series.parts import readings_of


class SeriesFlows:
    """The daily flows of one series in a group, with its corrections. They are the same under every rating set."""

    def __init__(self, view: View, member: FlowSeries) -> None:
        self.member, record = member, view.record()
        self.series = series = record.find(member.series)
        refuse_unsuitable(series)
        _refuse_doubtful_unit(view, record, series)
        if holds_days(series):
            days = _stored_days(record, series)
        else:
            _refuse_lost_steps(view, series)
            days = integrated(series, member.max_gap_hours * HOUR_MS)
        self.daily = with_corrections_flagged(days, series)

    def doubts(self) -> Iterator[str]:
        for marker in markers_of(self.series).between(ALWAYS, FOREVER):
            yield f"{self.member} {marker.problem}, and is not used. Load its file again with {marker.option}."


def series_in_group(view: View, group: str, warns: bool = True) -> list[tuple[int, SeriesFlows]]:
    """Return the flows of each series of a group, with 1 if it is added, or -1 if it is subtracted."""
    found: dict[str, tuple[int, SeriesFlows]] = {}
    for member, sign in view.settings.series_of(group).items():
        try:
            flows = SeriesFlows(view, member)
            if flows.series.id in found:
                raise InputError(f"it has that one already, as {found[flows.series.id][1].member}. Name it once.")
        except InputError as error:
            raise InputError(f"The group {group} needs {member}, but {error}") from None
        found[flows.series.id] = sign, flows
        for doubt in flows.doubts() if warns else ():
            logging.getLogger("pumpflow").warning(f"In the group {group}, {doubt}")
    return list(found.values())


def _refuse_doubtful_unit(view: View, record: CorrectedRecord, series: Series) -> None:
    metric = next((station for station in view.stations.good.values() if station.system == "si"), None)
    if metric and record.assumed_system(series.id) == "us":
        raise InputError(
            f"it has readings with no declared unit, which could be cfs or m3/s, since {metric.name} is metric.\n"
            f"Revert their load, and load them with {mention(unit={series.id: 'UNIT'})}."
        )


def _refuse_lost_steps(view: View, series: Series) -> None:
    """Raise `InputError` if a load kept only one side of each step, as it does unless it knows that it has a flow."""
    for revision, load in view.snapshot.loads_by_id(view.snapshot.loads_without_unit(series.id)):
        if any(own.id == series.id and own.counts["conflicts"] for own in load.series):
            raise InputError(
                f"revision {revision.number} loaded it with no unit and with two values at one time, so its steps were "
                f"not kept.\nRevert that load, and load the file again with {mention(unit={series.id: 'cfs'})}, or "
                "with the unit that it is in."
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
