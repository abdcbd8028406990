"""What a study's findings call for."""

from collections.abc import Iterator

from pumpflow.plumbing.wording import count, listed
from pumpflow.ratings.coverage import coverage_factor
from pumpflow.ratings.study.fit_checks import Check
from pumpflow.ratings.study.gaugings.needs import Needs
from pumpflow.ratings.study.new_rating import NewRating
from pumpflow.schemas.output_units import OutputUnits

_MOST_OUTSIDE_PCT = 10


def recommend(
    new: NewRating, checks: list[Check], needs: Needs, could_scale: bool, units: OutputUnits
) -> Iterator[str]:
    if not new.ratings:
        yield "Do not use this fit. Correct the points, or add more."
        return
    if doubts := [check.name.replace("_", " ").lower() for check in checks if check.verdict != "pass"]:
        yield f"Before the rating is adopted, settle the warnings of these checks: {listed(doubts, len(doubts), '; ')}."
    if not (gauged := new.ratings[-1].gauged):
        yield "Gauge the pump. Until then the rating is unchecked, and any bias in it is unknown."
    elif abs(gauged.ratio - 1) > coverage_factor(gauged.count - 1) * gauged.standard_error > 0:
        side = "above" if gauged.ratio > 1 else "below"
        cure = 'Bring it to them with calibrate = "scale".' if could_scale else "Find the cause before relying on it."
        yield f"The gaugings lie {100 * abs(gauged.ratio - 1):.1f}% {side} the rating, beyond chance. {cure}"
    elif not doubts:
        yield "The rating passes every check, and agrees with the gaugings within their scatter."
    yield from _on_gauging(units.converted(needs), units)


def _on_gauging(needs: Needs, units: OutputUnits) -> Iterator[str]:
    band = needs.ranked[0]
    if needs.volume_outside_pct > _MOST_OUTSIDE_PCT:
        yield (
            f"Widen head_bands_ft or speed_bands_rpm. The gauging plan leaves out {needs.volume_outside_pct:.0f}% of "
            "the water."
        )
    if band.wanted and band.volume_pct > 0:
        head, speed = band.names
        yield (
            f"Make {count(band.wanted, 'more gauging')} first in the band of {head} {units.label('ft')}"
            f"{f' and {speed} {units.speed}' * (speed != 'any')}, which carries {band.volume_pct:.0f}% of the water."
        )
    elif needs.wanted:
        yield f"Make {count(needs.wanted, 'more gauging')}, in the bands that lack them."
