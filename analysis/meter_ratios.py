"""Holding ratings to flow meters: each unit's ratio of metered to rated volume, its wear, and the ratings scaled by it.

Where one meter measures several units, their ratios are found by least squares from the changing mix that ran, as
Salomons, Shamir and Housh (2021) find pump curves from a station's total flow.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import groupby, pairwise
from typing import NamedTuple, Self

import numpy as np

from pumpflow.analysis.metered import MeterDays, MeterRecord
from pumpflow.engine.timeline import Plan, Timeline
from pumpflow.plumbing.clock import ALWAYS, DAY_MS, FOREVER, Period, Span, period_names, to_date, to_datetime
from pumpflow.plumbing.mentions import command_line
from pumpflow.plumbing.wording import listed
from pumpflow.ratings.blocks import BlockEstimate, solved
from pumpflow.schemas.arrays import Bools, Floats, Ints
from pumpflow.schemas.daily import ACRE_FEET_PER_CFS_DAY
from pumpflow.schemas.finding import AttentionItem
from pumpflow.schemas.rating import Gauged, Rating
from pumpflow.schemas.result import Result
from pumpflow.schemas.station import Station

_NONE = BlockEstimate(math.nan)
FAR_RATIOS = 0.75, 1.33  # Beyond these, a meter may be in another unit than was thought.
_YEAR_DAYS = 365.25
_LEAST_WEAR_DAYS = 1.5 * _YEAR_DAYS  # In less, wear cannot be told from the seasons.
_LEAST_APART = 0.005  # of the eigenvalues of the units' correlation: two that ran apart 1% of their time have this
_LEAST_HOURS, _MOST_ERROR = 24, 0.05  # of the evidence that scales a rating. The error is one standard error
_RECENT_DAYS = (15, 30, 90, 365)  # on which the unit ran
_LEAST_MOVE = 0.03
_MARGINS = 1.5  # A move is tested each night and over several spans, so it must pass more than one 95% margin.


class MeterRatio(Result):
    """Metered and rated volumes over the time in one period when both flows are known, and the meter is sound."""

    station: str  # the station's name
    unit: str | None  # the unit's name, or null for the station's own row
    period: str  # such as `2020-04-25`, `2020-04`, `WY2020` or `all`
    hours: float  # how long the unit ran in that time, or for the station, any of its units
    rated_volume_acft: float | None  # null if there is no such time
    metered_volume_acft: float | None  # for a unit that shares its meter, its part of the meter's volume
    ratio: float | None  # metered over rated volume, or null if it did not run
    lower: float | None  # the low end of the ratio's 95% interval, or null if it ran on too few days
    upper: float | None  # the high end. The interval leaves out the meter's own bias
    together_with: list[str]  # the units from which it cannot be told apart, and whose ratio it shares
    wear_pct_per_year: float | None  # the ratio's slope, negative if it falls. It needs 18 months under one rating
    wear_lower: float | None  # the low end of that slope's 95% interval
    wear_upper: float | None  # the high end


def notes_on(rows: Sequence[MeterRatio]) -> Iterator[str]:
    """Yield a sentence for each group of units that share a ratio, and one if any ratio lacks an interval."""
    periods = defaultdict(list)
    for row in (row for row in rows if row.unit and row.together_with):
        periods[tuple(sorted([row.unit or "", *row.together_with]))].append(row.period)
    for (*names, last), own in periods.items():
        when = "" if own[0] == "all" else f" in {listed(list(dict.fromkeys(own)), 3)}"
        units = f"Units {', '.join(names)} and {last}"
        yield f"{units} never or hardly ran apart{when}, so they cannot be told apart, and share one ratio."
    if any(row.lower is not None and (row.lower > FAR_RATIOS[1] or (row.upper or 0) < FAR_RATIOS[0]) for row in rows):
        yield "A ratio is far from 1. First check the meter's unit: a flow in mgd is 0.65 of that in cfs."
    if any(row.ratio is not None and row.lower is None for row in rows):
        yield "An interval needs running that is spread over three days or more."


class _Solution(NamedTuple):
    group: tuple[int, ...] = ()  # the places of the units that share the ratio
    ratio: BlockEstimate = _NONE
    slope: BlockEstimate = _NONE  # for a year


class _Equations(NamedTuple):
    """What each day adds to the normal equations for the ratios of some groups of units."""

    day: Ints
    groups: list[tuple[int, ...]]
    matrices: Floats
    vectors: Floats
    zero_errors: Floats  # what each ratio would lose if the meter's zero error held while the pumps run
    rating_changes: list[int]

    @classmethod
    def of_totals(cls, meters: Sequence[MeterDays], group: tuple[int, ...] = ()) -> Self:
        """Return the equation of one ratio for all the units of some meters."""
        rated = np.sum([one.sums["rated"].sum(axis=1) for one in meters], axis=0)
        metered = np.sum([one.sums["metered"] for one in meters], axis=0)
        zero_error = sum(one.zero_error() * one.total("hours") for one in meters) / (rated.sum() or 1)
        changes = [time for one in meters for time in one.rating_changes]
        groups = [group] * bool(rated.sum() > 0)
        return cls(meters[0].day, groups, rated[:, None, None], metered[:, None], np.array([zero_error]), changes)

    @classmethod
    def of_units(cls, meter: MeterDays) -> Self:
        sums, rated = meter.sums, meter.sums["rated"].sum(axis=0)
        members = _told_apart(sums["together"].sum(axis=0), rated > 0)
        groups = [tuple(np.array(meter.units)[own].tolist()) for own in members.T]
        if len(groups) < 2:
            return cls.of_totals([meter], groups[0] if groups else ())
        into = members.astype(float)
        zero_errors = meter.zero_error() * (sums["unit_hours"].sum(axis=0) @ into) / (rated @ into)
        matrices, vectors = into.T @ sums["products"] @ into, sums["with_metered"] @ into
        return cls(meter.day, groups, matrices, vectors, zero_errors, meter.rating_changes)

    def holding(self, place: int) -> Self:
        """Return the equations of the other groups, given that one group's ratio is 1."""
        rest = np.arange(len(self.groups)) != place
        return self._replace(
            groups=[group for n, group in enumerate(self.groups) if n != place],
            matrices=self.matrices[:, rest][:, :, rest],
            vectors=(self.vectors - self.matrices[:, :, place])[:, rest],
            zero_errors=self.zero_errors[rest],
        )

    def ratios(self) -> list[BlockEstimate]:
        """Return each group's ratio. A zero error may or may not last while pumps run, so it widens the interval."""
        found = zip(solved(self.matrices, self.vectors), self.zero_errors.tolist(), strict=True) if self.groups else ()
        return [ratio.widened(abs(zero_error)) for ratio, zero_error in found]

    def solutions(self) -> list[_Solution]:
        slopes = self._slopes()
        return [_Solution(self.groups[n], ratio, slopes.get(n, _NONE)) for n, ratio in enumerate(self.ratios())]

    def _slopes(self) -> dict[int, BlockEstimate]:
        """Return the yearly change in the ratio of each group that ran for long enough, by the group's place.

        It is that of the longest time with no change of rating. A yearly wave is fitted too, or a rating's error at
        each season's heads would pass for wear.
        """
        if not self.groups or np.ptp(self.day) < _LEAST_WEAR_DAYS:
            return {}
        size, ran = len(self.groups), np.diagonal(self.matrices, axis1=1, axis2=2) > 0
        era = np.searchsorted(sorted(self.rating_changes), self.day * DAY_MS, "right")
        chosen = era == np.bincount(era, ran.any(axis=1)).argmax()
        day, ran, matrices, vectors = (one[chosen] for one in (self.day, ran, self.matrices, self.vectors))
        if not (lasting := [n for n in range(size) if ran[:, n].any() and np.ptp(day[ran[:, n]]) >= _LEAST_WEAR_DAYS]):
            return {}
        years, each = (day - day.mean())[:, None, None] / _YEAR_DAYS, np.ones((len(day), size, 1))
        waves = (each * wave(2 * np.pi * years) for wave in (np.sin, np.cos))
        terms = np.concatenate([years * np.eye(size)[:, lasting], each * np.eye(size), *waves], axis=2)
        across = terms.swapaxes(1, 2)
        found = solved(across @ matrices @ terms, (across @ vectors[..., None])[..., 0], len(lasting))
        return dict(zip(lasting, found, strict=True))


def _told_apart(together: Floats, ran: Bools) -> Bools:
    """Return a column for each group of units that can be given a ratio of its own, which marks the group's members."""
    members = np.eye(len(ran), dtype=bool)[:, ran]
    while members.shape[1] > 1:
        grouped = members.T @ together @ members
        size = np.sqrt(np.diag(grouped))
        values, directions = np.linalg.eigh(grouped / np.outer(size, size))
        if values[0] >= _LEAST_APART:
            break
        weights = np.abs(directions[:, 0])
        tied = weights >= min(0.1, np.sort(weights)[-2])
        members = np.column_stack([members[:, tied].any(axis=1), members[:, ~tied]])
    return members


def ratios_by_period(station: Station, record: MeterRecord, by: Period, first_month: int) -> list[MeterRatio]:
    """Return the station's rows, and then each metered unit's, for the periods in which any meter can be compared."""
    names = period_names(record.meters[0].day, by, first_month)
    firsts = np.flatnonzero(np.append(True, names[1:] != names[:-1])).tolist()
    parts = ((names[first], record.where(slice(first, stop))) for first, stop in pairwise([*firsts, len(names)]))
    periods = [
        list(_rows(station, own, str(name)))
        for name, own in parts
        if any(one.total("known_hours") for one in own.meters)
    ]
    return [row for of_unit in zip(*periods, strict=True) for row in of_unit]


def _rows(station: Station, record: MeterRecord, period: str) -> Iterator[MeterRatio]:
    names = [unit.name for unit in station.units]

    def row(unit: int | None, hours: float, rated: float, is_known: bool, found: _Solution) -> MeterRatio:
        group, ratio, slope = found
        value = max(ratio.value, 0)  # Least squares can give less, on next to no evidence.
        to_pct, rated_acft = 100 / ratio.value if ratio.value > 0 else math.nan, rated * ACRE_FEET_PER_CFS_DAY
        return MeterRatio(
            station=station.name,
            unit=None if unit is None else names[unit],
            period=period,
            hours=hours,
            rated_volume_acft=rated_acft if is_known else None,
            metered_volume_acft=(rated_acft and rated_acft * value) if is_known else None,
            ratio=_or_none(value),
            lower=_or_none(max(ratio.value - ratio.margin, 0)),
            upper=_or_none(max(ratio.value + ratio.margin, 0)),
            together_with=[names[other] for other in group if other != unit],
            wear_pct_per_year=_or_none(to_pct * slope.value),
            wear_lower=_or_none(to_pct * (slope.value - slope.margin)),
            wear_upper=_or_none(to_pct * (slope.value + slope.margin)),
        )

    # The station's row is that of its own meter, or else of its units' meters together.
    whole = record.meters[-1:] if station.meter else record.meters
    solution = next(iter(_Equations.of_totals(whole).solutions()), _Solution())
    hours = whole[0].total("hours" if station.meter else "station_hours")
    yield row(
        None, hours, sum(one.total("rated") for one in whole), any(one.total("known_hours") for one in whole), solution
    )
    solutions = {meter.units: _Equations.of_units(meter).solutions() for meter in reversed(record.meters)}
    for unit in range(len(names)):
        if meter := record.meter_of(unit):
            solution = next((one for one in solutions[meter.units] if unit in one.group), _Solution())
            hours, volume = (float(meter.of_unit(unit, field).sum()) for field in ("unit_hours", "rated"))
            yield row(unit, hours, volume, meter.total("known_hours") > 0, solution)


def _or_none(value: float) -> float | None:
    return None if math.isnan(value) else value


def _solution_of(equations: _Equations, unit: int) -> _Solution:
    pairs = zip(equations.groups, equations.ratios(), strict=True)
    return next((_Solution(group, ratio) for group, ratio in pairs if unit in group), _Solution())


def relative_ratios(meter: MeterDays) -> Floats:
    """Return the ratio of each of a meter's units over the meter's own, or 1 for a unit that has none."""
    equations, rated = _Equations.of_units(meter), meter.total("rated")
    ratios = np.array([_solution_of(equations, unit).ratio.value for unit in meter.units])
    return np.nan_to_num(ratios * rated / meter.total("metered"), nan=1) if rated > 0 else np.ones(len(ratios))


def _running_under(meter: MeterDays, unit: int, spans: Sequence[Span]) -> tuple[MeterDays, Ints]:
    """Return a meter's days that lie wholly within some spans, and those of them on which a unit ran."""
    start = meter.day * DAY_MS
    meter = meter.where(np.any([(start >= first) & (start + DAY_MS <= last) for first, last in spans], axis=0))
    return meter, meter.day[meter.of_unit(unit, "rated") > 0]


def _spans_by_rating(timeline: Timeline) -> dict[Rating, list[Span]]:
    spans = defaultdict(list)
    for rating, run in groupby(timeline, lambda period: period.rating):
        periods = list(run)
        if rating:
            spans[rating].append((periods[0].start, periods[-1].stop))
    return spans


class Scaling(NamedTuple):
    """What a meter says of one of a unit's ratings."""

    unit: str
    rating: Rating
    spans: list[Span]  # in which it is in force
    scaled: Rating | None  # None if the evidence is too little
    note: str  # the factor, or why there is none

    def sentence(self) -> str:
        label = _dated(self.rating, self.spans[0][0], self.spans[-1][1], units=(self.unit,)).label()
        return f"The rating of {label} is " + (
            f"scaled by {self.note}." if self.scaled else f"kept, because {self.note}."
        )


def _dated(rating: Rating, start: int, stop: int, **keys: object) -> Rating:
    dates = {
        "start": to_datetime(start) if start > ALWAYS else None,
        "until": to_datetime(stop) if stop < FOREVER else None,
    }
    return rating.model_copy(update=dates | keys)


def scalings(station: Station, plan: Plan, record: MeterRecord) -> Iterator[Scaling]:
    """Scale each of the units' ratings by its ratio on the days when it was in force, if the evidence is enough."""
    for unit, timeline in enumerate(plan):
        for rating, spans in _spans_by_rating(timeline).items():
            meter = record.meter_of(unit)
            scaled, note = (
                _scaled(rating, *_running_under(meter, unit, spans), unit) if meter else (None, "the unit has no meter")
            )
            yield Scaling(station.units[unit].name, rating, spans, scaled, note)


def _scaled(rating: Rating, meter: MeterDays, ran: Ints, unit: int) -> tuple[Rating | None, str]:
    if not len(ran):
        return None, "the unit did not run beside its meter"
    equations = _Equations.of_units(meter)
    # The units that keep their ratings are held at a ratio of 1, one by one, so the rest make up the meter's total.
    while doubts := sorted(_doubts(meter, equations)):
        *_, place, why = doubts[0]
        if unit in equations.groups[place]:
            return None, why
        equations = equations.holding(place)
    ratio = _solution_of(equations, unit).ratio
    factor, dated = round(ratio.value, 4), meter.day[meter.sums["hours"] > 0]
    gauged = Gauged(
        ratio=1,
        standard_error=math.ceil(1e4 * ratio.standard_error / factor + 1e-9) / 1e4,
        count=ratio.blocks,
        metered=True,
    )
    source = f"set {rating.set} times {factor:.4f}, by meter {meter.name}, {to_date(dated[0])} to {to_date(dated[-1])}"
    evidence = {"gauged": gauged, "source": source, "estimate": False}
    return rating.scaled(factor).model_copy(update=evidence), f"{factor:.4f}"


def _doubts(meter: MeterDays, equations: _Equations) -> Iterator[tuple[int, float, int, str]]:
    """Yield each group whose evidence is too little, as two keys that sort the worst first, its place, and why."""
    for place, (group, ratio) in enumerate(zip(equations.groups, equations.ratios(), strict=True)):
        if (hours := max(meter.of_unit(unit, "unit_hours").sum() for unit in group)) < _LEAST_HOURS:
            yield 0, hours, place, f"the unit ran for {hours:.1f} h beside its meter, and {_LEAST_HOURS} are needed"
        elif not ratio.blocks:
            yield 1, hours, place, "the unit ran on too few days for an interval"
        elif ratio.standard_error > _MOST_ERROR * ratio.value:
            yield 2, -ratio.standard_error, place, f"its ratio, {ratio.value:.2f} ± {ratio.margin:.2f}, is too unsure"
        elif not 0.5 < ratio.value < 2:
            yield 3, hours, place, f"its ratio, {ratio.value:.2f}, is too far from 1 for one factor to mend"


def proposed_ratings(found: Sequence[Scaling], rating_set: str) -> list[Rating]:
    """Return a set with the scaled ratings, and beside them the others as they are. Like ratings share a block.

    The set covers only the time of the scaled ratings, since unchanged years would water down its verdict.
    """
    ends = [end for one in found if one.scaled for span in one.spans for end in span]
    units = defaultdict(list)
    for one in found:
        for start, stop in ((max(first, min(ends)), min(last, max(ends))) for first, last in one.spans):
            if start < stop:
                units[_dated(one.scaled or one.rating, start, stop, set=rating_set, units=None)].append(one.unit)
    return [rating.model_copy(update={"units": tuple(names)}) for rating, names in units.items()]


def moved_items(station: Station, plan: Plan, record: MeterRecord) -> Iterator[AttentionItem]:
    """Yield an item for each unit whose recent ratio has moved away from its earlier one under the same rating."""
    for unit, timeline in enumerate(plan):
        meter = record.meter_of(unit)
        under = [_running_under(meter, unit, spans) for spans in _spans_by_rating(timeline).values()] if meter else []
        if not (under := [(days, ran) for days, ran in under if len(ran)]):
            continue
        days, ran = max(under, key=lambda pair: int(pair[1][-1]))
        moves = (_Move.of(days, unit, int(ran[-recent])) for recent in _RECENT_DAYS if 2 * recent <= len(ran))
        if move := max(filter(None, moves), default=None):
            name, change = station.units[unit].name, move.recent / move.earlier - 1
            message = (
                f"{station.name}: unit {name}'s ratio of metered to rated flow has moved. It averaged "
                f"{move.earlier:.3f} before {to_date(move.since)}, and {move.recent:.3f} in the time since. "
                "Look at the pump, its meter and the gauges."
            )
            command, steps = (
                command_line("meters", station.name, by="day" if move.since >= ran[-min(30, len(ran))] else "month"),
                math.trunc(change / 0.05),
            )
            facts = [f"{math.copysign(5, change) * step:+.0f}% {change > 0}" for step in range(abs(steps) + 1)]
            yield AttentionItem.at(station.name, "meter_ratio", message, command, name, facts)


class _Move(NamedTuple):
    margins: float  # its size, in margins of 95%
    since: int
    earlier: float
    recent: float

    @classmethod
    def of(cls, meter: MeterDays, unit: int, since: int) -> Self | None:
        """Return how a unit's ratio has moved since a day, if by more than its earlier scatter explains."""
        sides = (_Equations.of_units(meter.where(side)) for side in (meter.day < since, meter.day >= since))
        (group, earlier, _), (recent_group, recent, _) = (_solution_of(side, unit) for side in sides)
        if group != recent_group:  # Its own ratio is not to be compared with one that it shares.
            return None
        margin = max(earlier.margin, 1e-9) * math.sqrt(1 + earlier.evidence / recent.evidence)
        move = abs(recent.value - earlier.value)
        is_real = earlier.blocks and move > max(_LEAST_MOVE * earlier.value, _MARGINS * margin)
        return cls(move / margin, since, earlier.value, recent.value) if is_real else None
