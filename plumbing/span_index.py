"""An index of time spans, for finding those that overlap another without looking at them all."""

from bisect import bisect_left, insort
from collections import defaultdict
from collections.abc import Iterable, Iterator

from pumpflow.plumbing.clock import Span


class SpanIndex:
    """Numbered spans, which may overlap, and which can be added in any order."""

    def __init__(self, spans: Iterable[Span] = ()) -> None:
        # Spans of about one length are sorted together, since only those that start nearby can then reach a time.
        self._by_length: dict[int, list[tuple[int, int, int]]] = defaultdict(list)
        for number, span in enumerate(spans):
            self.add(span, number)

    def add(self, span: Span, number: int) -> None:
        start, stop = span
        if start < stop:
            insort(self._by_length[1 << (stop - start).bit_length()], (start, stop, number))

    def overlaps(self, start: int, stop: int) -> bool:
        return next(self.overlapping(start, stop), None) is not None

    def overlapping(self, start: int, stop: int) -> Iterator[int]:
        """Yield the number of each span that starts before `stop` and stops after `start`, in no particular order."""
        for longest, spans in self._by_length.items():
            for place in range(bisect_left(spans, (start - longest,)), bisect_left(spans, (stop,))):
                if start < spans[place][1]:
                    yield spans[place][2]
