import random

from pumpflow.plumbing.clock import ALWAYS, FOREVER
from pumpflow.plumbing.span_index import SpanIndex


def test_it_finds_the_spans_that_a_look_at_each_would():
    rng = random.Random(1)
    starts = [rng.randrange(100) for _ in range(200)]
    spans = [
        (ALWAYS, 50),
        (50, FOREVER),
        *((start, start + rng.choice([0, 1, 2, 3, 4, 15, 16, 70])) for start in starts),
    ]
    index = SpanIndex(spans)
    for start, stop in ((start, start + length) for start in range(-2, 175) for length in (1, 9)):
        expected = [n for n, (first, last) in enumerate(spans) if max(first, start) < min(last, stop)]
        assert sorted(index.overlapping(start, stop)) == expected
        assert index.overlaps(start, stop)
    assert not SpanIndex([(0, 5)]).overlaps(5, 6)
