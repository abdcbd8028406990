"""What a user should know of a correction that can be made, but may not do what was meant."""

from collections.abc import Iterator, Sequence

from pumpflow.engine.series import Series, in_pieces
from pumpflow.plumbing.wording import count
from pumpflow.schemas.correction import Correction
from pumpflow.schemas.results.corrections import BackTest


def about_correction(correction: Correction, series: Series) -> Iterator[str]:
    """`series` has the corrections before this one."""
    if correction.kind == "clock" and (displaced := _displaced(correction, series)):
        yield (
            f"The readings that move take the place of {count(displaced, 'other reading')} of {series.id}, so those "
            "that land outside the span are estimates."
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
