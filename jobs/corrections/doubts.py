"""What a user should know of a correction that can be made, but may not do what was meant."""

from bisect import bisect_left
from collections.abc import Iterator, Sequence

from pumpflow.schemas.correction import Correction
from pumpflow.schemas.results.corrections import BackTest
from pumpflow.schemas.source import Series, in_pieces
from pumpflow.schemas.wording import count, listed


def about_correction(correction: Correction, series: Series, is_speed: bool) -> Iterator[str]:
    """`series` has the corrections before this one."""
    if correction.kind in ("offset", "drift", "scale", "clock") and any(map(correction.repeats, series.corrections)):
        yield f"{series.id} has the correction {correction.label()} already, so it now applies twice."
    if correction.kind in ("offset", "drift") and is_speed:
        yield f"{correction.kind} changes the zeros of {series.id} too, so a stopped pump may turn. Is scale meant?"
    if correction.kind == "clock" and (displaced := _displaced(correction, series)):
        yield f"The readings that move take the place of {count(displaced, 'other reading')} of {series.id}."
    if fills := [fill.label() for fill in series.corrections if fill.gaps and _splits_a_gap(correction, fill)]:
        yield (
            f"{series.id} changes at one end of a gap of the {listed(fills, 3)}, whose estimates were drawn from the "
            "old reading. To draw them anew, revert that fill, and fill again."
        )


def about_back_tests(fill: Correction, tests: Sequence[BackTest]) -> Iterator[str]:
    for test in (test for test in tests if not round(test.error_ft, 2) <= round(test.line_error_ft, 2)):
        yield (
            f"{test.like} fills {fill.series} worse than a straight line does: by {test.error_ft:.2f} ft against "
            f"{test.line_error_ft:.2f} ft, over {count(test.stretches, 'known stretch', 'known stretches')}. "
            "Try --like auto."
        )
    if fill.gaps and not tests:
        yield f"{fill.series} has no known stretch nearby on which to try the fill, so its error is unknown."


def _displaced(clock: Correction, series: Series) -> int:
    """How many readings outside its span lie between the first and the last that it moves."""
    first, last = series.at_or_after(clock.start), series.before(clock.stop)
    if not (first and last):
        return 0
    start, stop = first.time.item() + clock.shift_ms, last.time.item() + clock.shift_ms + 1
    outside = (max(start, clock.stop), stop) if clock.shift_ms > 0 else (start, min(stop, clock.start))
    return sum(len(piece.time) for piece in in_pieces(series, *outside))


def _splits_a_gap(correction: Correction, fill: Correction) -> bool:
    """One that covers both ends of a gap changes the estimates with them."""
    for start, stop in correction.spans:
        near = fill.gaps[max(bisect_left(fill.gaps, (start,)) - 1, 0) : bisect_left(fill.gaps, (stop,))]
        if any((start <= first < stop) != (start <= last < stop) for first, last in near):
            return True
    return False
