"""Adding flows up: volumes, run hours and starts by period, and the flow of a group of stations."""

from collections.abc import Sequence
from dataclasses import field, replace
from datetime import date
from typing import Any

import numpy as np

from pumpflow.engine.daily import acre_feet, qualifiers
from pumpflow.engine.running import Running
from pumpflow.plumbing.clock import HOUR_MS, Period, period_names, to_date
from pumpflow.plumbing.unit_systems import US, OutputUnits, units_named
from pumpflow.schemas import flags
from pumpflow.schemas.arrays import Floats, Ints, Texts
from pumpflow.schemas.daily import Daily, Dates
from pumpflow.schemas.result import Result, json_fields, jsonable


class PeriodTotals(Result):
    """The flow totals of one period. Attributes are in US units; dict values use the requested units and rounding."""

    station: str  # the name of the station or the group
    unit: str | None  # the unit's name. The key is there only in totals by unit
    period: str  # such as `2020-04-25`, `2020-04`, `WY2020`, `2020` or `all`
    from_: date  # the period's first day within the dates asked for
    to: date  # the period's last day within the dates asked for
    days: int  # the number of those days
    missing_days: int  # how many of them have no flow, or lie outside the record
    estimated_days: int  # how many have the qualifier `E`
    volume_acft: float | None  # the net volume, unless a day is missing
    known_volume_acft: float | None  # the volume of the days that are not missing, if there are any
    mean_cfs: float | None  # the mean flow, unless a day is missing
    max_daily_cfs: float | None  # the largest mean daily flow that is known
    run_hours: float | None  # how long its units are known to have run. Null for a group, an archive, or no known speed
    starts: int | None  # the steps of its units from known not running to running. It is null when `run_hours` is
    reverse_volume_acft: float | None  # the volume of the days below zero, as a positive number. Null with the volume
    _units: OutputUnits = field(default=US, compare=False)  # of the keys

    def __post_init__(self) -> None:
        dict.update(self, jsonable(self.cells()))

    def cells(self) -> dict[str, Any]:
        """Return the totals as a plain dict for a table row, with dates as `date` objects instead of text."""
        cells = {key: getattr(self, declared.name) for key, declared in json_fields(PeriodTotals).items()}
        if self.unit is None:
            del cells["unit"]
        return self._units.row(cells)

    def to_dict_in(self, units: str) -> dict[str, Any]:
        return replace(self, _units=units_named(units)).to_dict()


_CODES = (("E", flags.ESTIMATED), ("P", flags.PROVISIONAL))


def period_days(recorded: Ints, dates: Dates, by: Period, first_month: int) -> Ints:
    """Return every day of the periods to total, including days with no record.

    A period is cut short only by the dates asked for.
    """
    day = dates.asked(recorded)
    if by == "all" or not len(day):
        return day
    year = np.arange(1, 366)
    beyond = np.concatenate([day[0] - year, day[-1] + year])
    completes = np.isin(period_names(beyond, by, first_month), period_names(day[[0, -1]], by, first_month))
    return np.union1d(day, beyond[completes & dates.include(beyond)])


def by_period(
    daily: Daily,
    by: Period,
    first_month: int,
    running: Running | None,
    units: Sequence[int] = (),
    output_units: OutputUnits = US,
) -> list[PeriodTotals]:
    """Return the totals of each period. `units` indexes the pumps in `running` that contribute to the `daily` flows."""
    names: Texts = period_names(daily.day, by, first_month)
    firsts = np.flatnonzero(np.append(True, names[1:] != names[:-1])[: len(daily)])
    if not len(firsts):
        return []
    running_days = _on_days(running, units, daily.day) if running and units else np.zeros((3, 1, len(daily)), np.int64)
    of_units = np.add.reduceat(running_days, firsts, axis=2)
    (run_ms, starts), known_ms = of_units[:2].sum(axis=1).tolist(), of_units[2].min(axis=0)
    estimated = np.add.reduceat(np.char.startswith(daily.qualifier, "E").astype(int), firsts).tolist()
    totals = []
    for n, (first, stop) in enumerate(zip(firsts, [*firsts[1:], len(daily)], strict=True)):
        flow = daily.flow[first:stop]
        known = flow[~np.isnan(flow)]
        is_whole = len(known) == len(flow)
        totals.append(
            PeriodTotals(
                station=daily.station,
                unit=daily.unit,
                period=str(names[first]),
                from_=to_date(daily.day[first]),
                to=to_date(daily.day[stop - 1]),
                days=len(flow),
                missing_days=len(flow) - len(known),
                estimated_days=estimated[n],
                volume_acft=acre_feet(flow) if is_whole else None,
                known_volume_acft=acre_feet(flow),
                mean_cfs=float(flow.mean()) if is_whole else None,
                max_daily_cfs=float(known.max()) if len(known) else None,
                run_hours=run_ms[n] / HOUR_MS if known_ms[n] else None,
                starts=starts[n] if known_ms[n] else None,
                reverse_volume_acft=reverse_acre_feet(flow) if is_whole else None,
                _units=output_units,
            )
        )
    return totals


def reverse_acre_feet(daily_cfs: Floats) -> float | None:
    """Return the volume of the days whose mean flow is negative, as a positive number, or None if no day is known."""
    return acre_feet(np.abs(np.minimum(daily_cfs, 0)))


def _on_days(running: Running, units: Sequence[int], day: Ints) -> Ints:
    """Return an array of run time (ms), starts and known time (ms) by unit and day, with 0 outside the readings."""
    table = np.array(running[1:])[:, list(units)]
    column = day - running.first_day
    return np.pad(table, [(0, 0), (0, 0), (0, 1)])[..., np.where((column >= 0) & (column < table.shape[2]), column, -1)]


def group_flows(name: str, members: Sequence[tuple[int, Daily]]) -> Daily:
    """Return the signed sum of the daily flows of stations and series. A day is missing if any of them lacks it."""
    known = np.concatenate([daily.day for _, daily in members])
    day = np.arange(known.min(), known.max() + 1) if len(known) else known
    each = [daily.on(day, flags.OUTSIDE_RECORD) for _, daily in members]
    flow = np.sum([sign * daily.flow for (sign, _), daily in zip(members, each, strict=True)], axis=0)
    bits = np.array([daily.flags for daily in each])
    raised = np.bitwise_or.reduce(bits) & ~flags.APPROVED | np.bitwise_and.reduce(bits) & flags.APPROVED
    # An archive has codes, and no flags to give them.
    coded = np.bitwise_or.reduce(
        [bit * np.char.startswith(one.qualifier, code) for one in each for code, bit in _CODES]
    )
    coverage = np.min(
        [np.where(np.isin(day, own.day), one.coverage, 0) for (_, own), one in zip(members, each, strict=True)], axis=0
    )
    rating_sets = "+".join(dict.fromkeys(daily.rating_set for daily in each if daily.rating_set)) or "series"
    return replace(
        Daily.none(name, rating_sets),
        day=day,
        flow=flow,
        qualifier=qualifiers(np.isnan(flow), coded),
        coverage=coverage,
        flags=raised,
    )
