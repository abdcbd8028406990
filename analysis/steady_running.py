"""Taking a study's gaugings from the stretches in which a metered unit ran steadily.

The station's own ratings play no part, since they may be wrong or absent. Stand-ins tell when each unit ran, and once
they are sized to the meter's usual reading, they also serve to find its faults.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import datetime
from itertools import chain

import numpy as np

from pumpflow.engine.inputs import StationInputs
from pumpflow.engine.metering import Meter, MeteredWindow
from pumpflow.engine.timeline import Plan, plan_of
from pumpflow.engine.window import Window, map_windows
from pumpflow.kernels.layout import LinearFlow
from pumpflow.plumbing.clock import DAY_MS, HOUR_MS, Span, span_ms, to_datetime
from pumpflow.ratings.forms import Case5, Case8
from pumpflow.schemas import flags
from pumpflow.schemas.arrays import Bools, Floats
from pumpflow.schemas.errors import InputError
from pumpflow.schemas.rating import Rating, Siphon
from pumpflow.schemas.station import ARCHIVE, Station, Unit
from pumpflow.schemas.study import LEAST_SPEED_RATIO, MOST_SPEED_RATIO, Gauging, Study

MOST_GAUGINGS = 200
_LEAST_MS = HOUR_MS // 6
# The largest standard deviations within a stretch, as shares of the mean.
_SPEED_SHARE, _HEAD_SHARE, _FLOW_SHARE = 0.01, 0.02, 0.05
_STEADY_HEAD_FT = 0.2  # which any head may vary by
_DOUBTFUL = flags.ESTIMATED | flags.PART_RUNNING | flags.LONG_HOLD
_LEAST_SHARE = 0.1  # of the meter's usual flow. Less is a pump that has not primed, or a shut valve
_STRETCH = np.dtype(
    [(name, np.int64) for name in ("time", "ms", "unit", "running")]
    + [(name, float) for name in ("head_ft", "speed", "q_cfs")]
    + [("is_sound", bool)]
)

_Size = tuple[float, float]  # a unit's usual flow in cfs, and its usual head in feet


def stand_in(station: Station, unit: Unit, study: Study, when: datetime | None, size: _Size | None = None) -> Rating:
    """Return a dummy rating that pumps whenever the unit does: 1 cfs, or with a `size`, as a pump of that size would.

    Its set has the one name that no real set can have.
    """
    in_use = station.rating_at(station.in_use, unit.name, when or datetime.min)
    design = study.design_speed_on(when or datetime.min)
    stated = in_use.no_flow_speed if in_use else None
    keys = {
        "set": ARCHIVE,
        "units": [unit.name],
        "centerline_ft": study.centerline_ft,
        "no_flow_rpm": LEAST_SPEED_RATIO * (design or 0) if stated is None else stated,
        "siphon": unit.siphon and Siphon(k=0),
    }
    if size is None:
        return Case5.model_validate(keys | {"case": 5, "c0": 1, "c1": 0, "c2": 0})
    a = size[0] / 0.8
    return Case8.model_validate(keys | {"case": 8, "design_rpm": design, "a": a, "b": -0.2 * a / size[1], "c": 1})


def meter_gaugings(study: Study, inputs: StationInputs, meters: Sequence[Meter]) -> tuple[list[Gauging], list[str]]:
    """Return up to `MOST_GAUGINGS` gaugings, spread evenly over the steady running of a study's units, and warnings."""
    station = inputs.station
    names = {n: unit.name for n, unit in enumerate(station.units) if not study.units or unit.name in study.units}
    # Each unit takes the meter that it shares with the fewest others.
    by_size = sorted(meters, key=lambda meter: -len(meter.units))
    meter_of = {unit: meter for meter in by_size for unit in meter.units if unit in names}
    if not meter_of:
        raise InputError(
            f"{station.file} names no meter for {study.units_label}. Add meter to a unit or to the station, or "
            "correct the study's units."
        )
    span = span_ms(study.meter_from or study.start, study.meter_until)

    def stretches(sizes: dict[int, _Size]) -> np.ndarray:
        plan = _stand_in_plan(station, study, sizes)
        days = span[0] // DAY_MS, -(-span[1] // DAY_MS)
        found = map_windows(inputs, lambda window: list(_stretches(window, plan, meter_of, span)), *days)
        return np.concatenate([np.empty(0, _STRETCH), *chain.from_iterable(found)])

    sizes = _usual_sizes(stretches({}))
    found = stretches(sizes) if sizes else np.empty(0, _STRETCH)
    least_cfs = np.array([_LEAST_SHARE * sizes.get(n, (math.inf,))[0] for n in range(len(station.units))])
    found = np.sort(found[found["is_sound"] & (found["q_cfs"] > least_cfs[found["unit"]])], order="time")
    gaugings = (_gauging(study, names, row) for row in _evenly(found))
    kept = [gauging for gauging in gaugings if gauging.speed_ratio <= MOST_SPEED_RATIO]
    if len(kept) < 2:
        raise InputError(_why_none(study, station))
    unseen = [name for name in names.values() if not any(gauging.unit == name for gauging in kept)]
    warning = f"No meter gives a gauging of unit {' or '.join(unseen)}, so the rating is taken on trust there."
    return [replace(gauging, line=line) for line, gauging in enumerate(kept, 1)], [warning] * bool(unseen)


def _why_none(study: Study, station: Station) -> str:
    lacks_outlet = study.centerline_ft is None and any(
        "tailwater" not in station.gauges_of(unit) for unit in station.units
    )
    return study.as_written(
        "with no tailwater, the head needs the outlet's level. Add centerline_ft."
        if lacks_outlet
        else f"the record has too little steady running of {study.units_label} beside a sound meter. A shared meter "
        "serves only while a unit runs alone. Check design_rpm, and any from, meter_from and meter_until."
    )


def _stand_in_plan(station: Station, study: Study, sizes: dict[int, _Size]) -> Plan:
    ratings = []
    for n, unit in enumerate(station.units):
        # A unit that is not gauged gets the largest size, so that a shared meter's readings stay plausible.
        size = sizes.get(n) or max(sizes.values(), default=None)
        for start in (speed.start for speed in study.design_speeds):
            rating = stand_in(station, unit, study, start, size if n in sizes else None)
            constant = {"c0": size[0]} if size and n not in sizes else {}
            ratings.append(rating.model_copy(update={"start": start, **constant}))
    return plan_of(station, ARCHIVE, ratings)


def _usual_sizes(found: np.ndarray) -> dict[int, _Size]:
    """Return the upper quartile of each unit's metered flow, which neither spikes nor a dead spell decide."""
    found = found[found["q_cfs"] > 0]
    each = {unit: found[found["unit"] == unit] for unit in np.unique(found["unit"]).tolist()}
    return {
        unit: (float(np.quantile(own["q_cfs"], 0.75)), max(float(np.quantile(own["head_ft"], 0.75)), 5.0))
        for unit, own in each.items()
    }


def _stretches(window: Window, plan: Plan, meter_of: dict[int, Meter], span: Span) -> Iterator[np.ndarray]:
    """Yield for each unit the pieces of a window in which it ran steadily, and alone among its meter's units."""
    meters = list(dict.fromkeys(meter_of.values()))
    pieces = MeteredWindow(window, plan, meters)
    is_wanted = (pieces.ms >= _LEAST_MS) & (pieces.time[:-1] >= span[0]) & (pieces.time[1:] <= span[1])
    for unit, meter in meter_of.items():
        metered = pieces.metered[meters.index(meter)]
        is_alone = pieces.is_running[unit] & (pieces.is_running[list(meter.units)].sum(axis=0) == 1)
        rows = np.zeros(len(pieces.ms), _STRETCH)
        rows["time"], rows["ms"], rows["unit"] = pieces.time[:-1], pieces.ms, unit
        rows["running"], rows["is_sound"] = pieces.is_running.sum(axis=0), metered.is_compared
        rows["head_ft"], rows["speed"] = pieces.heads_ft(unit), pieces.speeds(unit)
        rows["q_cfs"] = metered.volume / pieces.ms
        is_steady = _is_steady(pieces, unit, meter, (window.start, window.stop))
        yield rows[is_wanted & is_alone & metered.is_known & metered.is_settled & is_steady]


def _is_steady(pieces: MeteredWindow, unit: int, meter: Meter, span: Span) -> Bools:
    """Return the pieces in which a unit's speed, head and metered flow hardly vary, and none is an estimate."""

    def mean(steps: list[tuple[np.ndarray, Floats]], power: int) -> Floats:
        raised = ((time, np.nan_to_num(value).clip(-1e9, 1e9) ** power) for time, value in steps)
        lines = (LinearFlow(time, value, value, np.zeros(len(value), np.int64)) for time, value in raised)
        return pieces.integrated(lines) / pieces.ms

    def varies_little(steps: list[tuple[np.ndarray, Floats]], share: float, least: float = 0.0) -> Bools:
        level = mean(steps, 1)
        return np.asarray(mean(steps, 2) - level**2 <= np.maximum(share * np.abs(level), least) ** 2)

    periods, (time, q_cfs, _) = pieces.segments[unit], meter.gauge.around(*span)
    first, last = time.searchsorted(span[0], "right") - 1, time.searchsorted(span[1])
    heads = [(one.time, (one.head[:-1] + one.head[1:]) / 2) for one in periods]
    return np.asarray(
        varies_little([(time[first : last + 1].clip(*span), q_cfs[first:last])], _FLOW_SHARE)
        & varies_little([(one.time, one.speeds() * (not one.is_on_off)) for one in periods], _SPEED_SHARE)
        & varies_little(heads, _HEAD_SHARE, _STEADY_HEAD_FT)
        & (mean([(one.time, 1.0 * (one.flags & _DOUBTFUL != 0)) for one in periods], 1) == 0)
    )


def _evenly(found: np.ndarray) -> np.ndarray:
    """Return the stretches at even steps of running time, so that they stand for the running as a whole."""
    if len(found) <= MOST_GAUGINGS:
        return found
    ends = found["ms"].cumsum()
    return np.asarray(found[np.unique(ends.searchsorted((np.arange(MOST_GAUGINGS) + 0.5) / MOST_GAUGINGS * ends[-1]))])


def _gauging(study: Study, names: dict[int, str], row: np.ndarray) -> Gauging:
    when, name = to_datetime(int(row["time"])), names[int(row["unit"])]
    design_speed = study.design_speed_on(when) or math.nan
    speed = float(row["speed"]) or design_speed
    return Gauging(
        line=0,
        date=when,
        unit=name,
        tsh_ft=float(row["head_ft"]),
        q_cfs=float(row["q_cfs"]),
        rpm=speed,
        design_rpm=design_speed,
        quality="",
        category=study.usual_category,
        bound=None,
        note=f"{int(row['ms']) / 60_000:.0f} minutes of the meter",
        units=[name],
        speeds_rpm=[speed],
        hw_ft=math.nan,
        tw_ft=math.nan,
        from_record=True,
        uncertainty_pct=math.nan,
        units_running=int(row["running"]),
        metered=True,
    )
