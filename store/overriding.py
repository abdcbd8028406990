"""Which readings stand when a file's meet each other, and the stored ones."""

from collections import Counter
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from pumpflow.schemas import status
from pumpflow.schemas.arrays import Bools, Bytes, Ints
from pumpflow.schemas.columns import as_numpy, to_arrow
from pumpflow.store.intake import in_time_order


class Outcome(NamedTuple):
    """Masks over the incoming and the stored rows."""

    taken: Bools  # incoming rows that are new or changed
    kept: Bools  # stored rows that stay
    shared: int  # how many leading incoming rows are stored already, with no other row among them
    counts: Counter[str]


def one_at_each_time(table: pa.Table) -> tuple[pa.Table, Ints]:
    """The last row at each time, in time order, and the times of the rows that differed from the next."""
    table, time = in_time_order(table)
    repeated = np.flatnonzero(time[1:] == time[:-1])
    if not len(repeated):
        return table, repeated
    differing = time[repeated[~_equal(table, repeated, table, repeated + 1)]]
    return table.take(to_arrow(np.delete(np.arange(len(time)), repeated))), np.unique(differing)


def override(stored: pa.Table, incoming: pa.Table, approved: tuple[int, int], replace: bool) -> Outcome:
    """`stored` holds only readings within the file's span, and `approved` is the span of its approved ones."""
    if not len(stored):
        return Outcome(np.ones(len(incoming), bool), np.ones(0, bool), 0, Counter(new=len(incoming)))
    old_time, new_time = as_numpy(stored["time"]), as_numpy(incoming["time"])
    old_status, new_status = as_numpy(stored["status"]), as_numpy(incoming["status"])
    new_rows = np.flatnonzero(old_time.take(old_time.searchsorted(new_time), mode="clip") == new_time)
    old_rows = old_time.searchsorted(new_time[new_rows])

    same = _equal(stored, old_rows, incoming, new_rows)
    outranked = _provisional(new_status[new_rows]) & (old_status[old_rows] & status.APPROVED != 0) & (not replace)
    changed = ~same & ~outranked
    lacking = np.ones(len(stored), bool)
    lacking[old_rows] = False
    # Review deletes false readings, so approved readings supersede provisional ones that they lack.
    reviewed = _provisional(old_status) & (approved[0] <= old_time) & (old_time <= approved[1])
    removed = lacking & (reviewed | replace)

    taken, kept = np.ones(len(incoming), bool), ~removed
    taken[new_rows[~changed]] = False
    kept[old_rows[changed]] = False
    counts = Counter(new=len(incoming) - len(new_rows))
    masks = {"changed": changed, "unchanged": same, "outranked": outranked, "removed": removed}
    counts.update({name: int(mask.sum()) for name, mask in {**masks, "kept": lacking & ~removed}.items()})
    counts["doubtful"] = (
        0 if replace else _amid_approved(old_time, old_status, new_time[taken & _provisional(new_status)])
    )
    position = np.arange(len(same))
    in_step = same & (new_rows == position) & (old_rows == old_rows[:1] + position)
    return Outcome(taken, kept, int(np.append(in_step, False).argmin()), counts)


def _amid_approved(old_time: Ints, old_status: Bytes, time: Ints) -> int:
    """How many times lie between two approved readings. They may be readings that review has deleted."""
    approved = np.pad(old_status & status.APPROVED != 0, 1)
    after = old_time.searchsorted(time) + 1
    return int(np.count_nonzero(approved[after - 1] & approved[after]))


def _provisional(bits: Bytes) -> Bools:
    provisional: Bools = bits & (status.PROVISIONAL | status.APPROVED) == status.PROVISIONAL
    return provisional


def _equal(left: pa.Table, left_rows: Ints, right: pa.Table, right_rows: Ints) -> Bools:
    left, right = left.take(to_arrow(left_rows)), right.take(to_arrow(right_rows))
    bits = as_numpy(left["status"])
    same: Bools = (as_numpy(left["value"]) == as_numpy(right["value"])) | (bits & status.MISSING != 0)
    same &= bits == as_numpy(right["status"])
    for name in ("code", "quality"):
        if not left[name].equals(right[name]):
            both = pa.chunked_array([*left[name].chunks, *right[name].chunks]).combine_chunks()
            numbers = as_numpy(pa.chunked_array([both.dictionary_encode(null_encoding="encode").indices]))
            same &= numbers[: len(left)] == numbers[len(left) :]
    return same
