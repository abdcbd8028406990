"""Merging small files into larger ones, so that reading a series does not cost more with each load."""

from collections.abc import Iterable, Iterator
from itertools import groupby

import numpy as np

from pumpflow.plumbing.clock import BLOCK_MS
from pumpflow.store.objects import Objects
from pumpflow.store.series import parts
from pumpflow.store.series.parts import Extent

# Past MOST_EXTENTS in a block of time, COMPACTED neighbours become one file. They are the run most even in size:
# adding small files to a large one would write the large one again every week.
MOST_EXTENTS = 10
COMPACTED = 7
_MOST_IN_A_FINISHED_BLOCK = 3  # what one correction leaves


def compacted(objects: Objects, extents: Iterable[Extent], has_grown: bool = False) -> Iterator[Extent]:
    """If the series has grown at its end, the blocks before its last are finished, and each can be a single file."""
    blocks = [list(group) for _, group in groupby(extents, key=lambda extent: extent.first[0] // BLOCK_MS)]
    for block in blocks:
        is_finished = has_grown and block is not blocks[-1]
        if is_finished and len(block) > _MOST_IN_A_FINISHED_BLOCK and _rows(block) <= parts.MOST_ROWS:
            yield _as_one_file(objects, block)
        else:
            yield from _with_few_extents(objects, block)


def _with_few_extents(objects: Objects, block: list[Extent]) -> list[Extent]:
    while len(block) > MOST_EXTENTS:
        sizes = np.lib.stride_tricks.sliding_window_view([extent.size for extent in block], COMPACTED)
        rows = sizes.sum(axis=1)
        if rows.min() > parts.MOST_ROWS:
            break
        start = int(np.where(rows > parts.MOST_ROWS, np.inf, sizes.max(axis=1) / rows).argmin())
        run = slice(start, start + COMPACTED)
        block[run] = [_as_one_file(objects, block[run])]
    return block


def _rows(extents: list[Extent]) -> int:
    return sum(extent.size for extent in extents)


def _as_one_file(objects: Objects, extents: list[Extent]) -> Extent:
    return parts.write_part(objects, parts.stacked([parts.read_table(objects, extent) for extent in extents]))
