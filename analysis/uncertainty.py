"""The uncertainty of a volume: its 95% interval, and the contribution of each source of error.

Errors are propagated to first order. Monte Carlo sampling of the coefficients would be worse: their errors are so
nonlinear that many draws from a poorly determined fit are not valid ratings at all.
"""

import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from datetime import date
from typing import NamedTuple, Self

import numpy as np

from pumpflow.analysis.exposure import Exposure, Response, Siphoned, responses, siphon_responses
from pumpflow.engine.daily import acre_feet
from pumpflow.plumbing.clock import to_date
from pumpflow.plumbing.unit_systems import OutputUnits
from pumpflow.plumbing.wording import count, listed, number
from pumpflow.ratings.statistics import coverage_factor
from pumpflow.schemas.daily import ACRE_FEET_PER_CFS_DAY, Daily
from pumpflow.schemas.rating import Rating
from pumpflow.schemas.result import Result
from pumpflow.schemas.station import Uncertainties

Responses = Mapping[Rating, Response]
SIPHON_LABEL = "the siphon of "  # before a rating's label, among those that are unchecked
GAUGINGS, METERS = "gaugings", "meters"  # what a rating can be checked by

# For each term of a budget but the rating's, the key of a station's `[uncertainty]` that declares its size.
_INPUT_KEYS = {"headwater": "headwater_ft", "tailwater": "tailwater_ft", "outlet": "outlet_ft", "speed": "speed_pct"}
_DECLARED_KEYS = {"gauging": "gauging_pct", "meter": "meter_pct", **_INPUT_KEYS}


class Budget(Result):
    """One standard uncertainty from each source of error, in percent of `gross_volume_acft`."""

    rating: float  # from the scatter of gaugings or meters, or else `unchecked_pct` and the fit's, and from siphons
    gauging: float  # from `gauging_pct`
    meter: float  # from `meter_pct`
    headwater: float  # from `headwater_ft`
    tailwater: float  # from `tailwater_ft`
    outlet: float  # from `outlet_ft`
    speed: float  # from `speed_pct`


class Sensitivity(Result):
    """How much a volume changes, to first order, with each input."""

    headwater: float  # the percentage by which the volume changes for a foot (or metre) more headwater
    tailwater: float  # the same for the tailwater
    outlet: float  # the same for the level of the outlet
    speed: float  # the same for 1% more speed

    def in_units(self, units: OutputUnits) -> "Sensitivity":
        foot = units.value("ft", 1.0)
        return Sensitivity(self.headwater / foot, self.tailwater / foot, self.outlet / foot, self.speed)


class VolumeUncertainty(Result):
    """A station's volume in one period, with its 95% interval and what contributes to it."""

    period: str  # such as `WY1996`, or `all`
    volume_acft: float  # the rated net volume of the days that are known
    lower_acft: float  # the low end of the 95% interval of the true volume on those days
    upper_acft: float  # the high end of that interval
    budget: Budget  # one standard uncertainty from each source, in percent. They are null if nothing flowed
    gauged_volume_acft: float | None  # the volume at the level of any gaugings or meters: the interval's middle
    sensitivity: Sensitivity  # how the volume responds to each input
    declared: dict[str, float]  # the keys of the station's `[uncertainty]`, or those that a group's stations share
    undeclared: list[str]  # the keys that matter here, but that it lacks. The interval leaves them out
    unchecked: list[str]  # the ratings that were applied and have no `gauged`, and the siphons that were open
    unchecked_pct: float  # the standard uncertainty that is assumed for them; in a group, the largest
    station: str  # the name of the station or the group
    rating_set: str  # the set that gave the flows
    from_: date  # the period's first day within the dates asked for
    to: date  # its last such day
    days: int  # the number of those days
    missing_days: int  # how many of them have no flow, and so are not in the volume
    series: list[str]  # a group's stored flow series. They are in the volume, but the interval leaves out their errors
    gross_volume_acft: float  # what the percentages are of: the interval's middle, with back-flow as positive
    reverse_siphoned_acft: float  # the volume that flowed back through siphons, as a positive number
    checked_by: list[str]  # `gaugings`, `meters`, both or neither: what gave the `gauged` of the ratings applied
    meter_pct: float  # the standard uncertainty that is taken for the meters' bias; in a group, the largest


class ErrorTerm(NamedTuple):
    """An error of a volume, in cfs-days, from a source that is independent of the others."""

    size: float  # one standard uncertainty
    margin: float  # half the width of its own 95% interval

    @classmethod
    def of(cls, size: float, degrees_of_freedom: float | None = None) -> Self:
        """Return an error whose size was estimated with some degrees of freedom, or else was declared."""
        return cls(size, size * coverage_factor(degrees_of_freedom))

    @classmethod
    def of_sample(cls, size: float, degrees_of_freedom: float | None, growth: float) -> Self:
        """Return what an estimated error would be if its sample were `growth` times as large."""
        if degrees_of_freedom is None:
            return cls.of(size)
        return cls.of(size / math.sqrt(growth), (degrees_of_freedom + 1) * growth - 1)


class Pumped(NamedTuple):
    """What one station contributes to a volume."""

    responses: Responses  # of every day that has a flow
    siphons: Mapping[Rating, Siphoned]
    declared: Uncertainties
    sign: int = 1  # -1 if a group subtracts it
    prefix: str = ""  # for the names of its ratings, in a group

    @classmethod
    def of(cls, parts: Sequence[Mapping[Rating, Exposure]], declared: Uncertainties, year: int | None = None) -> Self:
        return cls(responses(*parts, year=year), siphon_responses(*parts, year=year), declared)

    @property
    def siphoned(self) -> Siphoned:
        return Siphoned.total(self.siphons.values())

    def unchecked(self) -> list[str]:
        labels = [rating.label() for rating in self.responses if not rating.gauged]
        siphons = [SIPHON_LABEL + rating.label() for rating in self.siphons]
        return [self.prefix + label for label in (*labels, *siphons)]

    def checked_volumes(self) -> dict[str, float]:
        """Return the rated volume that gaugings check and that meters check, for each that checks any rating."""
        return _checked_volumes(self.responses)

    def rating_errors(self, growth: float = 1) -> dict[str, list[ErrorTerm]]:
        """Return the errors that the ratings give the volume at its gauged level, by their term of the budget.

        They are what they would be with `growth` times as many gaugings of the same scatter.
        """
        scaled, declared = at_gauged_level(self.responses), self.declared
        checked = _checked_volumes(scaled)
        # The two directions of a siphon have their own losses, and must not cancel.
        siphons = [ErrorTerm.of(volume * declared.unchecked_pct / 100) for volume in self.siphoned[:2]]
        return {
            "rating": [*_level_and_fit_errors(scaled, declared.unchecked_pct, growth), *siphons],
            "gauging": [ErrorTerm.of(checked.get(GAUGINGS, 0) * (declared.gauging_pct or 0) / 100)],
            "meter": [ErrorTerm.of(checked.get(METERS, 0) * declared.meter_pct / 100)],
        }


def volume_uncertainty(
    period: str, daily: Daily, stations: Sequence[Pumped], series: Sequence[str] = ()
) -> VolumeUncertainty:
    """Return the total volume of a station's or a group's daily flows, with its 95% interval and uncertainty budget.

    The interval is centred on the volume after scaling to match the gaugings, not on the rated volume, because a known
    bias is not an uncertainty. The errors of different stations are taken as independent, and the flows of a
    group's `series` as exact.
    """
    errors: dict[str, list[ErrorTerm]] = defaultdict(list)
    slopes, undeclared = dict.fromkeys(_INPUT_KEYS, 0.0), list[str]()
    scaled_volume = rated_volume = net_siphoned = 0.0
    for one in stations:
        scaled, siphoned, declared, sign = at_gauged_level(one.responses), one.siphoned, one.declared, one.sign
        scaled_volume += sign * volume_of(scaled)
        rated_volume += sign * volume_of(one.responses)
        net_siphoned += sign * (siphoned.forward + siphoned.reverse)
        for name, term in one.rating_errors().items():
            errors[name] += term
        matters = ["gauging_pct"] * (GAUGINGS in one.checked_volumes())
        for name, key in _INPUT_KEYS.items():
            slope = sum(getattr(response, name) for response in (*scaled.values(), siphoned))
            slopes[name] += sign * slope
            errors[name].append(ErrorTerm.of(slope * (getattr(declared, key) or 0)))
            matters += [key] * bool(slope)
        undeclared += (key for key in matters if getattr(declared, key) is None)
    rated_acft = acre_feet(daily.flow)
    volume_acft = math.nan if rated_acft is None else rated_acft
    best_acft = volume_acft + (scaled_volume - rated_volume) * ACRE_FEET_PER_CFS_DAY
    margin_acft = half_width(errors) * ACRE_FEET_PER_CFS_DAY
    least_acft = 0.0 if all(one.sign > 0 and not one.siphons for one in stations) and not series else -math.inf
    all_siphoned = Siphoned.total(one.siphoned for one in stations)
    gross = abs(best_acft / ACRE_FEET_PER_CFS_DAY - net_siphoned if series else scaled_volume) + all_siphoned.gross
    to_pct, checked_by = 100 / (gross or math.nan), sorted({name for one in stations for name in one.checked_volumes()})
    first, *others = (one.declared.model_dump(exclude_unset=True).items() for one in stations)
    return VolumeUncertainty(
        period=period,
        volume_acft=volume_acft,
        lower_acft=max(best_acft - margin_acft, least_acft) if rated_acft is not None else math.nan,
        upper_acft=best_acft + margin_acft,
        budget=Budget(**{name: to_pct * _combined_size(term) for name, term in errors.items()}),
        gauged_volume_acft=best_acft if checked_by else None,
        sensitivity=Sensitivity(**{name: to_pct * slope for name, slope in slopes.items()}),
        declared=dict(pair for pair in first if all(pair in other for other in others)),
        undeclared=list(dict.fromkeys(undeclared)),
        unchecked=[label for one in stations for label in one.unchecked()],
        unchecked_pct=max(one.declared.unchecked_pct for one in stations),
        station=daily.station,
        rating_set=daily.rating_set,
        from_=to_date(daily.day[0]),
        to=to_date(daily.day[-1]),
        days=len(daily),
        missing_days=sum(map(math.isnan, daily.flow.tolist())),
        series=list(series),
        gross_volume_acft=math.nan if rated_acft is None else gross * ACRE_FEET_PER_CFS_DAY,
        reverse_siphoned_acft=math.nan if rated_acft is None else abs(all_siphoned.reverse) * ACRE_FEET_PER_CFS_DAY,
        checked_by=checked_by,
        meter_pct=max(one.declared.meter_pct for one in stations),
    )


def _level_and_fit_errors(scaled: Responses, unchecked_pct: float, growth: float) -> Iterator[ErrorTerm]:
    """Yield the ratings' independent contributions to a volume's error, given volumes scaled to their gauged level.

    All unchecked ratings share one error, and so do ratings with the same gaugings. The levels of all metered ratings
    come from the same days, so their errors add up as one too. A level already measures the curve-fit error, so a
    checked group gets only the larger of the two. The fit error is larger when the fit has absorbed the gaugings'
    scatter, or is used far from the gauged heads.
    """
    groups: dict[object, dict[Rating, Response]] = defaultdict(dict)
    for rating, response in scaled.items():
        groups[METERS if rating.gauged and rating.gauged.metered else rating.gauged][rating] = response
    for shared, group in groups.items():
        own_growth = 1 if shared in (None, METERS) else growth
        fits = _fit_errors(group, own_growth)
        levels = [
            ErrorTerm.of_sample(response.volume * gauged.standard_error / gauged.ratio, gauged.count - 1, own_growth)
            for rating, response in group.items()
            if (gauged := rating.gauged)
        ]
        if levels:
            yield from max([ErrorTerm(*map(sum, zip(*levels, strict=True)))], fits, key=_combined_size)
        else:
            yield from [ErrorTerm.of(volume_of(group) * unchecked_pct / 100), *fits]


def _fit_errors(responses: Responses, growth: float) -> list[ErrorTerm]:
    """Return the standard error of the volume, in cfs-days, from each distinct curve fit that has a covariance."""
    fits: dict[object, list[Rating]] = defaultdict(list)
    for rating in responses:
        if rating.covariance:
            fits[_fit_identity(rating)].append(rating)
    errors = []
    for ratings in fits.values():
        gradient = np.sum([responses[rating].coefficients for rating in ratings], axis=0)
        variance = float(gradient @ np.array(ratings[0].covariance) @ gradient)
        freedom = min(filter(None, (rating.degrees_of_freedom for rating in ratings)), default=None)
        own_growth = growth if ratings[0].fitted_to_gaugings else 1  # no gauging narrows the fit to a pump curve
        errors.append(ErrorTerm.of_sample(math.sqrt(max(variance, 0)), freedom, own_growth))
    return errors


def _combined_size(errors: Iterable[ErrorTerm]) -> float:
    return math.hypot(*(error.size for error in errors))


def half_width(errors: Mapping[str, Sequence[ErrorTerm]]) -> float:
    """Return half the width of the 95% interval that the errors of a budget's terms give together."""
    # Each error takes its own t, since one t for all would widen the declared ones too.
    return math.hypot(*(error.margin for term in errors.values() for error in term))


def at_gauged_level(responses: Responses) -> Responses:
    """Return each rating's volume and derivatives, scaled by its ratio of gauged to rated flow if it has one."""
    return {
        rating: response.scaled(rating.gauged.ratio) if rating.gauged else response
        for rating, response in responses.items()
    }


def volume_of(responses: Responses) -> float:
    return sum(response.volume for response in responses.values())


def _checked_volumes(responses: Responses) -> dict[str, float]:
    volumes: dict[str, float] = defaultdict(float)
    for rating, response in responses.items():
        if rating.gauged:
            volumes[METERS if rating.gauged.metered else GAUGINGS] += response.volume
    return dict(volumes)


def checks_text(checked_by: Collection[str]) -> str:
    """Return "the gaugings", "the meters" or "the gaugings and the meters"."""
    return " and ".join(f"the {name}" for name in sorted(set(checked_by)))


def repeats_a_fit(ratings: Collection[Rating]) -> bool:
    """Return whether ratings for different units have identical fits, whose errors are then treated as independent."""
    fits = {_fit_identity(rating) for rating in ratings if rating.covariance}
    return len({fit[:2] for fit in fits}) < len(fits)


def _fit_identity(rating: Rating) -> tuple[object, ...]:
    """Return a key that is equal for ratings from the same curve fit: the covariance, coefficients and pump units."""
    return rating.covariance, rating.coefficients, frozenset(rating.units or ())


def budget_terms(periods: Sequence[VolumeUncertainty]) -> list[str]:
    """Return the names of the budget's terms, largest first, without `meter` unless a meter checks a rating."""
    is_metered = any(METERS in period.checked_by for period in periods)
    names = [name for name in vars(periods[0].budget) if is_metered or name != "meter"]
    return sorted(names, key=lambda name: -sum(getattr(period.budget, name) for period in periods))


def budget_rows(period: VolumeUncertainty, units: OutputUnits) -> list[list[str]]:
    """Return a row of text for each source of error: its name, size, share of the variance, basis and effect."""
    sizes = {name: getattr(period.budget, name) for name in budget_terms([period])}
    variance = sum(size**2 for size in sizes.values()) or math.nan
    return [
        [
            name,
            term_size_text(period, name),
            number(100 * size**2 / variance if size else None, ".0f", "%"),
            *_basis_and_effect(period, name, units),
        ]
        for name, size in sizes.items()
    ]


def term_size_text(period: VolumeUncertainty, name: str) -> str:
    """Format one source's uncertainty as a percentage, or as a dash if the station declares no value for it."""
    is_known = name == "rating" or _DECLARED_KEYS[name] in period.declared or getattr(period.budget, name) > 0
    return number(getattr(period.budget, name) if is_known else None, ".2f", "%")


def _basis_and_effect(period: VolumeUncertainty, name: str, units: OutputUnits) -> tuple[str, str]:
    if name == "rating":
        bases = [checks_text(period.checked_by)] * bool(period.checked_by)
        fit = ["the fit"] * (not bases and period.budget.rating > period.unchecked_pct + 0.005)
        return " and ".join(bases + fit + [f"{period.unchecked_pct:g}%, assumed"] * bool(period.unchecked)), ""
    key = _DECLARED_KEYS[name]
    if name == "meter":
        return f"{key} = {period.meter_pct:g}" if key in period.declared else f"{period.meter_pct:g}%, assumed", ""
    basis = f"{units.key(key)} = {period.declared[key]:g}" if key in period.declared else "not declared"
    if key not in period.declared and getattr(period.budget, name) > 0:
        basis = f"each station's {units.key(key)}"
    if name == "gauging":
        return basis if GAUGINGS in period.checked_by else "no gaugings", ""
    slope = getattr(period.sensitivity, name)
    return basis, f"{slope:+z.2f}% for +1%" if name == "speed" else f"{slope / 10:+z.2f}% for +0.1 {units.label('ft')}"


def budget_notes(periods: Sequence[VolumeUncertainty], units: OutputUnits) -> Iterator[str]:
    """Yield caveats about the volume intervals of these periods, such as ungauged ratings and missing days."""
    if checks := checks_text([name for period in periods for name in period.checked_by]):
        yield f"An interval is centred on the volume at the level of {checks}, so it need not hold the rated volume."
    if METERS in checks and "meter_pct" not in periods[0].declared:
        yield f"A meter's own bias never averages out. Its meter_pct, {periods[0].meter_pct:g}%, is an assumption."
    if any(period.reverse_siphoned_acft > 0 for period in periods):
        yield "A volume is net of what siphoned back, but the percentages are of the water moved either way."
    if unchecked := list(dict.fromkeys(label for period in periods for label in period.unchecked)):
        origin = "The station's" if "unchecked_pct" in periods[0].declared else "The default"
        yield (
            f"These ratings are unchecked by gaugings: {listed(unchecked, 4, '; ')}. {origin} unchecked_pct, "
            f"{periods[0].unchecked_pct:g}%, is an assumption."
        )
    if undeclared := list(dict.fromkeys(units.key(key) for period in periods for key in period.undeclared)):
        yield f"Left out, so the interval is too narrow: {', '.join(undeclared)}. Declare them in [uncertainty]."
    if series := periods[0].series:
        yield f"The flows of series {listed(series, 4)} are taken as exact, so the interval is too narrow."
    if missing := sum(period.missing_days for period in periods):
        yield f"No volume or interval covers the {count(missing, 'missing day')}."
