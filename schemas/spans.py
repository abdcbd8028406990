"""Spans of time."""

from collections.abc import Iterable

import numpy as np

from pumpflow.schemas.arrays import Bools, Ints

Span = tuple[int, int]


def spans_where(time: Ints, chosen: Bools) -> list[Span]:
    """The runs of chosen intervals, where interval n is from time[n] to time[n + 1]."""
    edges = time[np.flatnonzero(np.diff(chosen, prepend=False, append=False))].tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def joined_spans(spans: Iterable[Span], within_ms: int = 0) -> list[Span]:
    joined: list[Span] = []
    for start, stop in sorted(spans):
        if joined and start <= joined[-1][1] + within_ms:
            joined[-1] = joined[-1][0], max(joined[-1][1], stop)
        else:
            joined.append((start, stop))
    return joined
