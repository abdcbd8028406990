"""Turning each time window's daily totals into a station's mean daily flows, with their coverage and qualifiers."""

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import NamedTuple, Self

import numpy as np

from pumpflow.engine.inputs import StationInputs
from pumpflow.engine.timeline import Plan, rating_at
from pumpflow.kernels.layout import TOO_FAST, Days
from pumpflow.plumbing.clock import DAY_MS, HOUR_MS, Span
from pumpflow.schemas import flags
from pumpflow.schemas.arrays import Bools, Floats, Ints, Texts
from pumpflow.schemas.daily import ACRE_FEET_PER_CFS_DAY, Daily
from pumpflow.schemas.errors import WrongSpeedError
from pumpflow.schemas.rating import Rating
from pumpflow.schemas.station import Station


class UnitDays(NamedTuple):
    """Volumes, known times and flags for the period of record, with a row for each unit and a column for each day."""

    first_day: int
    volume: Floats  # cfs·ms
    known_ms: Ints
    flags: Ints


class Turning(NamedTuple):
    """How long a unit turned under a rating, and how much of that was at a speed that suits it."""

    unit: int
    start: int  # a time at which the rating was in force
    total_ms: int
    suitable_ms: int


class WindowTotals(NamedTuple):
    """One window's daily totals, in the form in which the cache keeps them."""

    table: Ints  # indexed by the field of `Days`, the unit and the day; a volume is stored as its bits
    turning: list[Turning]

    @classmethod
    def empty(cls, units: int, span: Span) -> Self:
        return cls(np.zeros((len(Days._fields), units, (span[1] - span[0]) // DAY_MS), np.int64), [])

    @classmethod
    def from_bytes(cls, data: bytes, units: int, span: Span) -> Self:
        numbers, size = np.frombuffer(data, "<i8"), len(Days._fields) * units * ((span[1] - span[0]) // DAY_MS)
        turning = numbers[size:].reshape(-1, len(Turning._fields)).tolist()
        return cls(numbers[:size].reshape(len(Days._fields), units, -1), list(map(Turning._make, turning)))

    def to_bytes(self) -> bytes:
        return b"".join(np.asarray(part, "<i8").tobytes() for part in self)

    def days(self, unit: int) -> Days:
        volume, known_ms, bits = self.table[:, unit]
        return Days(volume.view(np.float64), known_ms, bits)


def joined_totals(inputs: StationInputs, plan: Plan, windows: Sequence[WindowTotals]) -> UnitDays:
    """Join the totals of all the windows of the period of record, given in order, and flag the corrected days."""
    refuse_wrong_speeds(inputs, plan, (counted for window in windows for counted in window.turning))
    tables = [window.table for window in windows or [WindowTotals.empty(len(plan), (0, 0))]]
    volume, known_ms, bits = np.concatenate(tables, axis=2)
    totals = UnitDays(inputs.first_day, volume.view(np.float64), known_ms, bits)
    flag_corrected(inputs, bits, inputs.first_day * DAY_MS, DAY_MS)
    return totals


def flag_corrected(inputs: StationInputs, bits: Ints, start: int, length_ms: int) -> None:
    """Set the `CORRECTED` flag in `bits` wherever a correction covers a series that a unit uses.

    `bits` has a row for each unit, and a column for each interval of `length_ms` from `start`.
    """
    count = bits.shape[1]
    for gauge in inputs.gauges:
        if len(spans := gauge.corrected_spans()):
            firsts, afters = ((spans - start + np.array([0, length_ms - 1])) // length_ms).clip(0, count).T
            covering = np.cumsum(np.bincount(firsts, minlength=count + 1) - np.bincount(afters, minlength=count + 1))
            for unit in (unit for unit, gauges in enumerate(inputs.unit_gauges) if gauge in gauges.values()):
                bits[unit] |= (covering[:-1] > 0) * flags.CORRECTED


def refuse_wrong_speeds(inputs: StationInputs, plan: Plan, turning: Iterable[Turning]) -> None:
    """Raise WrongSpeedError if a series turns for over a day under a rating, but never within that rating's speeds."""
    total: Counter[tuple[int, Rating, str]] = Counter()
    suitable: set[tuple[int, Rating, str]] = set()
    for unit, start, total_ms, suitable_ms in turning:
        if rating := rating_at(plan[unit], start):
            key = unit, rating, inputs.drives[unit].gauge.link_at(start).name
            if suitable_ms:
                suitable.add(key)
            else:
                total[key] += total_ms
    for (unit, rating, series), ms in total.items():
        if ms > DAY_MS and (unit, rating, series) not in suitable:
            raise WrongSpeedError(
                f"{inputs.station.file}: unit {inputs.station.units[unit].name} turns for {ms / HOUR_MS:,.0f} hours "
                f"under set {rating.set}, but speed {series} is never between "
                f"{rating.least_speed:g} and {TOO_FAST * (rating.design_speed or 0):g} rpm.",
                f"Give design_rpm (now {rating.design_speed:g}) as the series measures it, at the pump or the engine. "
                "If the series is on/off, name it as status and not as speed.",
            )


def daily_mean(totals: UnitDays, station: Station, rating_set: str, units: slice = slice(None)) -> Daily:
    chosen = Days(totals.volume[units], totals.known_ms[units], totals.flags[units])
    flow, bits, coverage = mean_of_units(chosen, DAY_MS, station.min_coverage)
    day = totals.first_day + np.arange(len(flow))
    return Daily(station.name, rating_set, day, flow, qualifiers(np.isnan(flow), bits), coverage, bits)


def mean_of_units(totals: Days, length_ms: int, min_coverage: float) -> tuple[Floats, Ints, Floats]:
    """Return the total flow in cfs, the flags and the coverage of each interval, from totals with a row per unit.

    Each unit's flow is averaged over its known time. The total is NaN if any unit's coverage is below `min_coverage`.
    """
    coverage = totals.known_ms.min(axis=0) / length_ms
    missing = (coverage == 0) | (coverage < min_coverage)
    flow = np.where(missing, np.nan, (totals.volume / np.maximum(totals.known_ms, 1)).sum(axis=0))
    bits = np.bitwise_or.reduce(totals.flags, axis=0) | np.where(~missing & (coverage < 1), flags.PARTIAL, 0)
    return flow, bits, coverage


def qualifiers(missing: Bools, bits: Ints) -> Texts:
    """Return each flow's qualifier: "M" if missing, else "E" if estimated, else "P" if provisional, else ""."""
    rules = [missing, bits & flags.MAKE_AN_ESTIMATE != 0, bits & flags.PROVISIONAL != 0]
    return np.select(rules, ["M", "E", "P"], "")


def acre_feet(daily_cfs: Floats) -> float | None:
    """Return the volume in acre-feet of the days whose flow is known, or None if no day is known."""
    known = daily_cfs[~np.isnan(daily_cfs)]
    return float(known.sum() * ACRE_FEET_PER_CFS_DAY) if len(known) else None
