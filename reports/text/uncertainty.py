"""The text of `uncertainty`, and the words of a budget, which the reports share."""

from collections.abc import Iterator, Sequence

from pumpflow.commands.text import Lines, table
from pumpflow.plumbing.unit_systems import OutputUnits
from pumpflow.plumbing.wording import count, listed, number
from pumpflow.schemas.results.uncertainty import DECLARED_KEYS, VolumeUncertainty


def of_uncertainty(periods: Sequence[VolumeUncertainty], units: OutputUnits) -> Lines:
    first = periods[0]
    yield f"{first.station}, set {first.rating_set}: volumes in {units.label('acft')}, with their 95% intervals"
    is_gauged = any(period.gauged_volume_acft is not None for period in periods)
    header = [">missing", ">volume", *[">at gauged level"] * is_gauged, ">lower", ">upper"]
    rows = ([period.period, f"{period.days:,}", *_volume_cells(period, is_gauged)] for period in periods)
    yield from table(["period", ">days", *header], rows)
    if pumped := [period for period in periods if period.volume_acft > 0]:
        yield "\nWhat contributes, as one standard uncertainty in percent of the volume:"
        yield from _one_budget(pumped[0], units) if len(pumped) == 1 else _budgets(pumped)
    yield ""
    yield from notes(periods, units)


def _volume_cells(period: VolumeUncertainty, is_gauged: bool) -> list[str]:
    volumes = [period.volume_acft, *[period.gauged_volume_acft] * is_gauged, period.lower_acft, period.upper_acft]
    return [f"{period.missing_days:,}", *(number(volume, ",.0f") for volume in volumes)]


def _one_budget(period: VolumeUncertainty, units: OutputUnits) -> Lines:
    return table(["source", ">uncertainty", ">of variance", "from", "effect on the volume"], budget_rows(period, units))


def _budgets(periods: Sequence[VolumeUncertainty]) -> Lines:
    names = sorted(vars(periods[0].budget), key=lambda name: -sum(getattr(one.budget, name) for one in periods))
    rows = ([period.period, *(_size(period, name) for name in names)] for period in periods)
    return table(["period", *(f">{name}" for name in names)], rows)


def budget_rows(period: VolumeUncertainty, units: OutputUnits) -> list[list[str]]:
    """Largest first: the source, its size, its share of the variance, its basis, and its effect."""
    return [
        [name, _size(period, name), number(share_pct if size else None, ".0f", "%"), *_basis(period, name, units)]
        for name, size, share_pct in period.budget.largest_first()
    ]


def _size(period: VolumeUncertainty, name: str) -> str:
    is_known = name == "rating" or DECLARED_KEYS[name] in period.declared
    return number(getattr(period.budget, name) if is_known else None, ".2f", "%")


def _basis(period: VolumeUncertainty, name: str, units: OutputUnits) -> tuple[str, str]:
    if name == "rating":
        bases = ["the gaugings"] * (period.gauged_volume_acft is not None)
        fit = ["the fit"] * (not bases and period.budget.rating > period.unchecked_pct + 0.005)
        return " and ".join(bases + fit + [f"{period.unchecked_pct:g}%, assumed"] * bool(period.unchecked)), ""
    key = DECLARED_KEYS[name]
    basis = f"{units.key(key)} = {period.declared[key]:g}" if key in period.declared else "not declared"
    if name == "gauging":
        return basis if period.gauged_volume_acft is not None else "no gaugings", ""
    slope = getattr(period.sensitivity, name)
    return basis, f"{slope:+z.2f}% for +1%" if name == "speed" else f"{slope / 10:+z.2f}% for +0.1 {units.label('ft')}"


def notes(periods: Sequence[VolumeUncertainty], units: OutputUnits) -> Iterator[str]:
    """What a reader must know before quoting an interval."""
    if any(period.gauged_volume_acft is not None for period in periods):
        yield "An interval is centred on the volume at the gaugings' level, so it need not hold the rated volume."
    if unchecked := list(dict.fromkeys(label for period in periods for label in period.unchecked)):
        origin = "The station's" if "unchecked_pct" in periods[0].declared else "The default"
        yield (
            f"These ratings are unchecked by gaugings: {listed(unchecked, 4, '; ')}. {origin} unchecked_pct, "
            f"{periods[0].unchecked_pct:g}%, is an assumption."
        )
    if undeclared := list(dict.fromkeys(units.key(key) for period in periods for key in period.undeclared)):
        yield f"Left out, so the interval is too narrow: {', '.join(undeclared)}. Declare them in [uncertainty]."
    if missing := sum(period.missing_days for period in periods):
        yield f"No volume or interval covers the {count(missing, 'missing day')}."
