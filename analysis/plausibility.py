"""Reject corrections that would produce an implausible reading or static head.

The corrections in one file are checked together, since a row may be valid only in combination with another.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import numpy as np

from pumpflow.analysis.changes import DailyChanges
from pumpflow.analysis.series_uses import SeriesUses, Use
from pumpflow.engine.corrected import CorrectedSeries
from pumpflow.engine.far_stages import FAR_FT, are_far
from pumpflow.engine.gauges import STAGES, Gauge, convert_datum, status_limits
from pumpflow.engine.markers import extremes_of, marker_like
from pumpflow.engine.series import Readings, in_pieces
from pumpflow.engine.timeline import periods_in, plan_of
from pumpflow.plumbing.clock import ALWAYS, DAY_MS, Span, joined_spans, time_text, to_date
from pumpflow.plumbing.mentions import mention
from pumpflow.plumbing.unit_systems import OutputUnits
from pumpflow.schemas import flags
from pumpflow.schemas.arrays import Bools, Floats
from pumpflow.schemas.correction import Correction
from pumpflow.schemas.errors import InputError
from pumpflow.schemas.station import Station

_MAKE_VALUES = ("offset", "drift", "scale", "set", "replace", "fill")


class _Limit(NamedTuple):
    """A test for implausible values in a series, with the time span in which a station applies it."""

    span: Span
    are_outside: Callable[[Floats], Bools]
    plausible: str  # the range, in words
    were_outside: Callable[[Floats], Bools] | None = None  # if the rule was another before the corrections


def refuse_implausible(
    corrections: Sequence[Correction],
    uses: SeriesUses,
    series_before: Callable[[str], CorrectedSeries],
    series_after: Callable[[str], CorrectedSeries],
) -> None:
    """Raise an error if corrections turn a plausible reading into an implausible one, or add an implausible one.

    `series_before` and `series_after` look up a series by id, without and with these corrections.
    """
    makers = [correction for correction in corrections if correction.kind in _MAKE_VALUES]
    for key in dict.fromkeys(correction.series for correction in makers):
        own = [correction for correction in makers if correction.series == key]
        before, after = series_before(key), series_after(key)
        for use in uses.of(key):
            for limit in (*_far_limits(use, before, after), *_limits(use, before, own)):
                if found := _first_made_implausible(use, limit, before, after):
                    time, value = found
                    value = OutputUnits(use.station.system).value("ft", value) if use.role in STAGES else value
                    raise _refusal(
                        next((one for one in reversed(own) if one.overlaps(time, time + 1)), own[-1]),
                        f"its reading of {value:,.10g} at {time_text(time)} would be implausible",
                        f"At {use.station.name}, the plausible range is {limit.plausible}",
                    )


def refuse_implausible_heads(
    station: Station, changes: DailyChanges, uses: SeriesUses, corrections: Sequence[Correction]
) -> None:
    """Raise an error if a stage correction makes the static head implausible, so that a daily flow becomes missing."""
    for day in changes.day[changes.lost & (changes.after.flags & flags.IMPLAUSIBLE_HEAD != 0)].tolist():
        span = day * DAY_MS, (day + 1) * DAY_MS
        for correction in (one for one in corrections if one.kind in _MAKE_VALUES and one.overlaps(*span)):
            if any(use.station.name == station.name and use.role in STAGES for use in uses.of(correction.series)):
                plan = plan_of(station, station.in_use)
                ratings = filter(None, (period.rating for timeline in plan for period in periods_in(timeline, *span)))
                most = min(rating.most_head_ft for rating in ratings)
                heads = _lengths_text(station, -most, most, ",.1f")
                raise _refusal(
                    correction,
                    f"the head on {to_date(day)} would be implausible",
                    f"At {station.name}, the plausible range is {heads}, twice the shutoff head",
                )


def _refusal(correction: Correction, problem: str, plausible: str) -> InputError:
    option, cure = {
        "set": ("value", "Correct the value."),
        "replace": (
            "file",
            f"If the file is in another unit, give {mention('unit')}. Or name the value with {mention('missing')}.",
        ),
        "fill": ("like", "Correct the readings that it is drawn from."),
    }.get(correction.kind, ("by", "Correct the amount. If it needs another correction beside it, put both in a file."))
    message = f"{correction.series} {correction.label()}: {problem}. {plausible}.\n{cure} No correction was stored."
    return InputError(message).settled_by(option)


def _limits(use: Use, before: CorrectedSeries, corrections: Sequence[Correction]) -> Iterator[_Limit]:
    """Yield a station's plausibility limits for a series, clipped to the time spans that the corrections change."""
    changed = joined_spans((span for correction in corrections for span in correction.spans), within_ms=30 * DAY_MS)
    for limit in (*_limits_of_station(use), *_status_limits(use, before)):
        for start, stop in changed:
            yield limit._replace(span=(max(start, use.span[0], limit.span[0]), min(stop, use.span[1], limit.span[1])))


def _limits_of_station(use: Use) -> Iterator[_Limit]:
    if use.role in STAGES:
        ends, key = use.station.stage_range_ft, OutputUnits(use.station.system).key("stage_range_ft")
        yield _between(use.span, *ends, f"{_lengths_text(use.station, *ends)}, from {key}")
    for start, stop, rating, _ in use.speed_periods():
        if rating:
            (low, high), unit = rating.plausible_speeds, rating.speed_unit or "rpm"
            yield _between((start, stop), low, high, f"{low:,g} to {high:,g} {unit}, from its rating")


def _status_limits(use: Use, series: CorrectedSeries) -> Iterator[_Limit]:
    units = [unit for unit in use.station.units if use.role == "status" and use.entries in (unit.status, unit.speed)]
    for least in {None} if use.role == "siphon" else {unit.running_at_least for unit in units}:
        with suppress(InputError):  # The station is refused until its file says what the status means.
            limits = status_limits(use.station, Gauge(use.role, (use.link(series),)).logged.links[0], least)
            on = f"{limits.part_on:g} and {limits.highest:g} for on"
            words = (
                f"0 for off, or between {on}" if least is None else f"between {limits.lowest:g} and {limits.highest:g}"
            )
            yield _Limit(use.span, limits.are_faults, words)


def _far_limits(use: Use, before: CorrectedSeries, after: CorrectedSeries) -> Iterator[_Limit]:
    """Yield the limit that rejects stages far from most of a series' readings, if there is such a limit.

    It applies beyond the corrected spans, since shifting most of a series can turn the remaining readings into
    outliers.
    """
    if use.role not in STAGES or np.isinf(limits := use.far_limits_ft(after)).all():
        return
    now_far, were_far = (partial(are_far, pair) for pair in (limits, use.far_limits_ft(before)))
    values = (_in_stations_datum(use, after, piece) for piece in in_pieces(after, *use.span))
    near = (value[~(now_far(value) | np.isin(value, marker_like(value, after.unit)))] for value in values)
    ends = np.array([extremes_of(value) for value in near])
    stages = _lengths_text(use.station, ends[:, 0].min() - FAR_FT, ends[:, 1].max() + FAR_FT)
    far = OutputUnits(use.station.system).amount("ft", FAR_FT, ".3g")
    yield _Limit(use.span, now_far, f"{stages}, within {far} of most readings", were_far)


def _between(span: Span, low: float, high: float, words: str) -> _Limit:
    return _Limit(span, lambda value: (value < low) | (value > high), words)


def _lengths_text(station: Station, low_ft: float, high_ft: float, spec: str = ",g") -> str:
    units = OutputUnits(station.system)
    return f"{units.value('ft', low_ft):{spec}} to {units.amount('ft', high_ft, spec)}"


def _first_made_implausible(
    use: Use, limit: _Limit, before: CorrectedSeries, after: CorrectedSeries
) -> tuple[int, float] | None:
    """Return the time and value of the first reading that corrections push outside a limit, or None.

    Readings before and after are paired by their raw reading, since a correction may change their times.
    """
    for piece in in_pieces(after, *limit.span):
        if not len(times := piece.time[limit.are_outside(_in_stations_datum(use, after, piece))]):
            continue
        new, origins = after.traced(times.item(0), times.item(-1) + 1)
        reach = np.append(times, origins[origins != ALWAYS])
        old, old_origins = before.traced(int(reach.min()), int(reach.max()) + 1)
        was_outside = (limit.were_outside or limit.are_outside)(_in_stations_datum(use, before, old))
        is_excused = np.where(
            origins == ALWAYS,
            np.isin(new.time, old.time[was_outside & (old_origins == ALWAYS)]) & np.isin(new.value, old.value),
            np.isin(origins, old_origins[was_outside]),
        )
        if (is_new := limit.are_outside(_in_stations_datum(use, after, new)) & ~is_excused).any():
            return new.time[is_new].item(0), new.value[is_new].item(0)
    return None


def _in_stations_datum(use: Use, series: CorrectedSeries, readings: Readings) -> Floats:
    converted = readings._replace(value=readings.value.copy())
    if use.role in STAGES:
        convert_datum(converted, use.station.offsets_ft, series.datum)
    return converted.value
