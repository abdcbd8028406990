"""Spans of days, each by its first and its last."""

from collections.abc import Callable, Iterable, Iterator

from pumpflow.plumbing.clock import to_date, to_day

Days = tuple[int, int]

_MOST_YEARS = 10  # in one request


def merged(spans: Iterable[Days], tolerance: int = 1) -> list[Days]:
    joined: list[Days] = []
    for first, last in sorted(spans):
        if joined and first <= joined[-1][1] + tolerance:
            joined[-1] = joined[-1][0], max(last, joined[-1][1])
        else:
            joined.append((first, last))
    return joined


def within(spans: Iterable[Days], bounds: Days) -> list[Days]:
    cut = ((max(first, bounds[0]), min(last, bounds[1])) for first, last in spans)
    return [(first, last) for first, last in cut if first <= last]


def outside(spans: Iterable[Days], bounds: Days) -> list[Days]:
    """What the spans leave of the bounds."""
    taken = merged(within(spans, bounds))
    firsts, lasts = [bounds[0], *(last + 1 for _, last in taken)], [*(first - 1 for first, _ in taken), bounds[1]]
    return within(zip(firsts, lasts, strict=True), bounds)


def in_years(spans: Iterable[Days], may_start: Callable[[int], bool]) -> Iterator[Days]:
    """A year runs on into the next, if that may not start on its day."""
    for first, last in spans:
        while first <= last:
            ends = (years_on(first, years) for years in range(1, _MOST_YEARS))
            stop = next((day for day in ends if day > last or may_start(day)), years_on(first, _MOST_YEARS))
            yield first, min(stop - 1, last)
            first = stop


def years_on(day: int, years: int = 1) -> int:
    date = to_date(day)
    return to_day(date.replace(year=date.year + years, day=1)) + date.day - 1


def days_text(days: Days) -> str:
    return f"{to_date(days[0])} to {to_date(days[1])}"
