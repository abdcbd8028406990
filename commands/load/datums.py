"""The datum of readings whose file gives none: that of their series, unless there is reason to doubt it."""

from collections.abc import Collection, Iterator

import numpy as np
import pyarrow as pa

from pumpflow.engine.gauges import STAGES
from pumpflow.engine.series import NO_READINGS, Readings, read_whole
from pumpflow.plumbing.clock import ALWAYS, DAY_MS, FOREVER, HOUR_MS, time_text
from pumpflow.plumbing.units import METRIC_FACTORS
from pumpflow.schemas import status
from pumpflow.schemas.errors import InputError
from pumpflow.schemas.station import Station
from pumpflow.store.series import parts
from pumpflow.store.series.intake import Incoming, in_time_order
from pumpflow.store.series.stored import StoredSeries

_NEAR_READINGS = 24  # on each side of a join, whose steps show what is usual there
_NEAR_MS, _TIDAL_DAY_MS = 3 * DAY_MS, 24.84 * HOUR_MS
_LEEWAY = 1.5  # times the 90th percentile of those steps


def settle_datum(stored: StoredSeries, incoming: Incoming, stations: Collection[Station]) -> None:
    """Give the series' datum to the incoming readings that have none, or refuse them if theirs may be another."""
    named = incoming.info.datum or stored.datum
    datums = status.datums_in(stored.statuses(ALWAYS, FOREVER) | incoming.statuses, named)
    if not (incoming.without_datum and datums):
        return
    roles = list(_roles(stored, incoming, stations))
    users = [station for station, role in roles if role in STAGES]
    if roles and not users:  # a speed needs no datum
        return
    assumed = [station.datum for station in users] if users and _has_values_without_datum(stored) else []
    had = sorted({*datums, *assumed})
    if len(had) > 1:
        if not _repeats_stored_values(stored, incoming):  # those keep the datum that they have
            raise _asking(incoming, f"the series has readings in {' and in '.join(had)}")
        return
    for time, step, usual in _steps_at_joins(stored, incoming) if users else ():
        for other, shift in _shifts(users, had[0], has_unit=bool(stored.unit)):
            if abs(step - shift) <= max(abs(shift) / 4, usual) and abs(step) > usual:
                doubt = f"its values step by {step:+.2f} at {time_text(time)}, as they would from {had[0]} to {other}"
                raise _asking(incoming, doubt)
    incoming.take_datum(had[0])


def _asking(incoming: Incoming, doubt: str) -> InputError:
    return InputError(
        f"{incoming.file}: it does not say which datum {incoming.info.id} is in, and {doubt}.\nGive it with --datum."
    ).settled_by("datum")


def _roles(stored: StoredSeries, incoming: Incoming, stations: Collection[Station]) -> Iterator[tuple[Station, str]]:
    names = {stored.id, *stored.names, *incoming.info.names}
    for station in stations:
        yield from ((station, role) for role, entries in station.gauges() if any(e.series in names for e in entries))


def _has_values_without_datum(stored: StoredSeries) -> bool:
    """Such values are taken to be in their station's datum."""
    mixed = (extent for extent in stored.extents if not extent.all_status & status.ANY_DATUM)
    statuses = (parts.read_readings(stored.objects, extent).status for extent in mixed)
    return any((bits & (status.ANY_DATUM | status.MISSING) == 0).any() for bits in statuses)


def _repeats_stored_values(stored: StoredSeries, incoming: Incoming) -> bool:
    new = _values_of(incoming.between(incoming.first, incoming.last + 1))
    new, old = new.part(new.status & status.ANY_DATUM == 0), read_whole(stored, incoming.first, incoming.last + 1)
    rows = old.time.searchsorted(new.time).clip(max=len(old.time) - 1)
    return bool(len(old.time) and (old.time[rows] == new.time).all() and (old.value[rows] == new.value).all())


def _steps_at_joins(stored: StoredSeries, incoming: Incoming) -> Iterator[tuple[int, float, float]]:
    """Yield a time at each end of the file, how far its values lie above the stored ones, and the usual step."""
    first, stop = incoming.first, incoming.last + 1
    head, tail = (_values_of(incoming.between(*span)) for span in ((first, first + _NEAR_MS), (stop - _NEAR_MS, stop)))
    for new, onward in ((head, 1), (tail.part(slice(None, None, -1)), -1)):
        if not len(new.time):
            continue
        time = int(new.time[0])
        nearest = stored.before(time) if onward > 0 else stored.at_or_after(time + 1)
        ends = time, int(nearest.time[0]) if nearest else time
        old = _known(read_whole(stored, min(ends) - _NEAR_MS, max(ends) + _NEAR_MS))
        _, in_old, in_new = np.intersect1d(old.time, new.time, return_indices=True)
        outer = old.part(old.time * onward < time * onward).part(slice(None, None, -onward))
        if len(in_old):
            yield time, float(np.median(new.value[in_new] - old.value[in_old])), 0.0
        elif len(outer.time):
            yield time, *_step_between(outer, new)


def _step_between(old: Readings, new: Readings) -> tuple[float, float]:
    """Return the step from one side of a join to the other, and the usual step. Each side starts at the join."""
    near = [side.part(slice(_NEAR_READINGS)) for side in (old, new)]
    steps, intervals = (abs(np.concatenate([np.diff(side[column]) for side in near])) for column in (1, 0))
    if len(steps) and abs(new.time[0] - old.time[0]) <= 1.5 * np.median(intervals):
        return float(new.value[0] - old.value[0]), _LEEWAY * float(np.quantile(steps, 0.9))
    old_level, new_level = (side.value[abs(side.time - side.time[0]) < _TIDAL_DAY_MS].mean() for side in (old, new))
    return float(new_level - old_level), 0.0  # across a gap, only mean levels tell a step from a tide


def _shifts(stations: Collection[Station], datum: str, has_unit: bool) -> Iterator[tuple[str, float]]:
    """Yield each other datum that the stations know, and how much higher a level reads in it, as values are stored."""
    for station in stations:
        offsets = {station.datum: 0.0, **station.offsets_ft}
        feet_a_unit = METRIC_FACTORS["ft"] if station.system == "si" and not has_unit else 1
        others = offsets.keys() - {datum} if datum in offsets else ()
        yield from ((other, (offsets[datum] - offsets[other]) / feet_a_unit) for other in sorted(others))


def _values_of(tables: list[pa.Table]) -> Readings:
    return _known(parts.readings_of(in_time_order(parts.stacked(tables))[0])) if tables else NO_READINGS


def _known(readings: Readings) -> Readings:
    return readings.part(readings.status & status.MISSING == 0)
