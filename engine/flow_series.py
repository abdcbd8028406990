"""A stored series of flows, such as a spillway's: whether it can be added to a group, and the means of its days."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pumpflow.engine.corrected import markers_of
from pumpflow.engine.daily import qualifiers
from pumpflow.engine.gauges import OTHER_PERIODS
from pumpflow.engine.series import NO_READINGS, Readings, Series, in_pieces, joined
from pumpflow.plumbing.clock import ALWAYS, DAY_MS, FOREVER, joined_spans, touch_spans
from pumpflow.plumbing.mentions import mention
from pumpflow.plumbing.units import is_as_large_as
from pumpflow.schemas import flags, status
from pumpflow.schemas.arrays import Bools, Floats, Ints
from pumpflow.schemas.daily import MOST_FLOW_CFS, Daily
from pumpflow.schemas.errors import InputError


def holds_days(series: Series) -> bool:
    """Return whether a series has a value for each day. Unless it is declared, it does if it has no time of day."""
    if series.frequency or series.is_daily:
        return series.is_daily
    return not any((piece.time % DAY_MS).any() for piece in in_pieces(series, ALWAYS, FOREVER))


def refuse_unsuitable(series: Series) -> None:
    """Raise `InputError` unless a series holds mean or instantaneous flows, from which a day's mean follows."""
    if series.unit and not is_as_large_as(series.unit, "cfs"):
        raise InputError(
            f"it is in {series.unit}, which is no flow. Name another series. If the file's unit is wrong, "
            f"revert its load and load the file again with {mention(unit={series.id: 'cfs'})}."
        )
    if not series.unit and series.statuses(ALWAYS, FOREVER) & status.ANY_DATUM:
        raise InputError("it has a datum, so it is a stage and not a flow. Name another series.")
    if periods := OTHER_PERIODS.get(series.frequency or ""):
        raise InputError(f"it holds values of {periods}. Name a series of mean daily flows, or of breakpoints.")
    if series.statistic not in (None, "MEAN") and (series.statistic != "INST" or holds_days(series)):
        raise InputError(
            f"it holds {series.statistic} values, which give no day's mean. "
            "Name a series of mean daily flows, or of breakpoints."
        )


def flows_and_flags(series: Series, readings: Readings) -> tuple[Floats, Ints]:
    """Return the flow and the flags of each reading. A suspected marker, or a flow beyond any river's, is missing."""
    value, bits = readings.value, readings.status.astype(np.int64)
    is_absurd = np.isin(value, markers_of(series).among(value)) | (np.abs(value) > MOST_FLOW_CFS)
    return np.where(is_absurd, np.nan, value), np.select(
        [bits & status.UNEXPLAINED == status.UNEXPLAINED, is_absurd, np.isnan(value)],
        [flags.UNKNOWN_CODE, flags.IMPLAUSIBLE_FLOW, flags.NO_SERIES_VALUE],
        bits & (flags.ESTIMATED | flags.PROVISIONAL),
    )


def as_days(name: str, day: Ints, flow: Floats, bits: Ints, coverage: Floats) -> Daily:
    """Return a series' daily flows. They belong to no rating set."""
    return Daily(name, "", day, flow, qualifiers(np.isnan(flow), bits), coverage, bits)


def integrated(series: Series, max_gap_ms: float) -> Daily:
    """Return the daily means of a breakpoint series. A day is missing unless its flow is known throughout."""
    first, last = series.at_or_after(ALWAYS), series.before(FOREVER)
    if not (first and last):
        return Daily.none(series.id, "")
    start, stop = int(first.time[0]), int(last.time[0])
    day = np.arange(start // DAY_MS, (stop - 1) // DAY_MS + 1)
    volume, known_ms = np.zeros(len(day)), np.zeros(len(day))
    bits = flags.OUTSIDE_RECORD * ((day * DAY_MS < start) | ((day + 1) * DAY_MS > stop))
    for readings in _overlapping_pieces(series):
        starts, lengths, flow, own = _segments(series, readings, max_gap_ms)
        row, known = starts // DAY_MS - day[0], ~np.isnan(flow)
        volume += np.bincount(row[known], (flow * lengths)[known], len(day))
        known_ms += np.bincount(row[known], lengths[known], len(day))
        np.bitwise_or.at(bits, row, own)
    daily = as_days(series.id, day, np.where(known_ms == DAY_MS, volume / DAY_MS, np.nan), bits, known_ms / DAY_MS)
    return daily.where(day >= (start + 1) // DAY_MS)  # a step at the first midnight does not begin the day before


def _overlapping_pieces(series: Series) -> Iterator[Readings]:
    """Yield a series in pieces of two readings or more, each beginning with the last reading of the one before."""
    readings = NO_READINGS
    for piece in in_pieces(series, ALWAYS, FOREVER):
        readings = joined([readings.part(slice(-1, None)), piece])
        if len(readings.time) > 1:
            yield readings


def _segments(series: Series, readings: Readings, max_gap_ms: float) -> tuple[Ints, Ints, Floats, Ints]:
    """Cut the time between readings at each midnight. Return each part's start, length, mean flow and flags."""
    time, (flow, bits) = readings.time, flows_and_flags(series, readings)
    midnights = np.arange(time[0] // DAY_MS + 1, (time[-1] - 1) // DAY_MS + 1) * DAY_MS
    cuts = np.union1d(time, midnights)
    starts, lengths = cuts[:-1], np.diff(cuts)
    left = time.searchsorted(starts, "right") - 1
    gap_ms = np.diff(time)[left]
    # A period's mean is stored at its start, and the two sides of a step are stored a millisecond apart.
    is_held: Bools = (gap_ms == 1) | (series.statistic == "MEAN")
    right = left + ~is_held
    mean = flow[left] + (flow[right] - flow[left]) * (starts - time[left] + lengths / 2) / gap_ms
    is_bridged = gap_ms <= max_gap_ms
    # Unless they are declared as breakpoints, readings that are just a day apart may be daily values of any kind.
    is_far = gap_ms > DAY_MS if series.frequency else gap_ms >= DAY_MS
    own = bits[left] | bits[right] | flags.ESTIMATED * (is_bridged & is_far) | flags.NO_SERIES_VALUE * ~is_bridged
    return starts, lengths, np.where(is_bridged, mean, np.nan), own


def with_corrections_flagged(daily: Daily, series: Series) -> Daily:
    spans = [span for correction in series.corrections for span in correction.spans]
    return replace(daily, flags=daily.flags | flags.CORRECTED * touch_spans(daily.day, joined_spans(spans)))
