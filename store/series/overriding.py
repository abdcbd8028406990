"""Which readings stand when a file's meet each other, and the stored ones."""

from collections import Counter
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from pumpflow.schemas import status
from pumpflow.schemas.arrays import Bools, Bytes, Ints
from pumpflow.schemas.clock import FOREVER
from pumpflow.schemas.columns import as_numpy, to_arrow
from pumpflow.store.series.intake import in_time_order

RULES_VERSION = 2  # under version 1, a reading given again without its datum lost it


class Policy(NamedTuple):
    """What a load does with the stored readings that its file lacks, and under which rules."""

    replace: bool = False
    keep: bool = False
    rules: int = RULES_VERSION


class Surroundings(NamedTuple):
    """What a window's rows cannot tell about their file and their series."""

    approved: tuple[int, int]  # the times of the file's first and last approved reading
    approved_beside: tuple[bool, bool]  # whether the nearest stored reading on either side is approved
    has_datum: bool  # whether any stored reading has one


class Decision(NamedTuple):
    """Masks over the incoming and the stored rows."""

    incoming: pa.Table  # as they are to be stored: the very table given, unless some keep a stored datum
    taken: Bools  # incoming rows that are new or changed
    kept: Bools  # stored rows that stay
    shared: int  # how many leading incoming rows are stored already, with no other row among them
    counts: Counter[str]
    removed: Ints  # times


def one_at_each_time(table: pa.Table) -> tuple[pa.Table, Ints]:
    """The last row at each time, in time order, and the times of the rows that differed from the next."""
    table, time = in_time_order(table)
    repeated = np.flatnonzero(time[1:] == time[:-1])
    if not len(repeated):
        return table, repeated
    differing = time[repeated[~_equal(table, repeated, table, repeated + 1)]]
    return table.take(to_arrow(np.delete(np.arange(len(time)), repeated))), np.unique(differing)


def override(stored: pa.Table, given: pa.Table, around: Surroundings, policy: Policy) -> Decision:
    """`stored` holds only readings within the file's span."""
    if not (len(stored) or around.has_datum or all(around.approved_beside)):
        nothing = np.zeros(0, np.int64)
        return Decision(given, np.ones(len(given), bool), nothing == 0, 0, Counter(new=len(given)), nothing)
    old_time, new_time = as_numpy(stored["time"]), as_numpy(given["time"])
    is_new = np.append(old_time, FOREVER)[old_time.searchsorted(new_time)] != new_time
    new_rows = np.flatnonzero(~is_new)
    old_rows = old_time.searchsorted(new_time[new_rows])
    incoming = _with_stored_datums(stored, old_rows, given, new_rows) if policy.rules > 1 else given
    old_status, new_status = as_numpy(stored["status"]), as_numpy(incoming["status"])

    same = _equal(stored, old_rows, incoming, new_rows)
    over_approved = _approved(old_status[old_rows]) & ~_approved(new_status[new_rows])
    outranked = over_approved & _provisional(new_status[new_rows]) & (not policy.replace)
    changed = ~same & ~outranked
    lacking = np.ones(len(stored), bool)
    lacking[old_rows] = False
    # Review deletes false readings, so approved readings supersede provisional ones that they lack.
    reviewed = _provisional(old_status) & (around.approved[0] <= old_time) & (old_time <= around.approved[1])
    removed = lacking & (reviewed | policy.replace) & (not policy.keep)

    taken, kept = np.ones(len(incoming), bool), ~removed
    taken[new_rows[~changed]] = False
    kept[old_rows[changed]] = False
    # These may be readings that review has deleted.
    amid = is_new & _amid_approved(old_time, old_status, around.approved_beside, new_time) & (not policy.replace)
    masks = {
        "new": is_new,
        "changed": changed,
        "unchanged": same,
        "outranked": outranked,
        "removed": removed,
        "kept": lacking & ~removed,
        "doubtful": amid & _provisional(new_status),
        "amid_approved": amid & (new_status & (status.APPROVED | status.PROVISIONAL) == 0),
        "over_approved": changed & over_approved,
        "without_datum": taken & (new_status & (status.ANY_DATUM | status.MISSING) == 0) & around.has_datum,
    }
    counts = Counter({name: int(np.count_nonzero(mask)) for name, mask in masks.items()})
    as_given = same & (new_status[new_rows] == as_numpy(given["status"])[new_rows])
    return Decision(incoming, taken, kept, _leading_in_step(as_given, old_rows, new_rows), counts, old_time[removed])


def _with_stored_datums(stored: pa.Table, old_rows: Ints, given: pa.Table, new_rows: Ints) -> pa.Table:
    """A value that is given again with no datum is the same reading, and keeps the one it had."""
    old_bits, bits = as_numpy(stored["status"])[old_rows], as_numpy(given["status"])
    same_value = as_numpy(stored["value"])[old_rows] == as_numpy(given["value"])[new_rows]
    same_value |= old_bits & bits[new_rows] & status.MISSING != 0
    datums = (old_bits & status.ANY_DATUM) * (same_value & (bits[new_rows] & status.ANY_DATUM == 0))
    if not datums.any():
        return given
    bits = bits.copy()
    bits[new_rows] |= datums.astype(np.uint8)
    return given.set_column(given.schema.get_field_index("status"), given.field("status"), to_arrow(bits))


def _leading_in_step(same: Bools, old_rows: Ints, new_rows: Ints) -> int:
    position = np.arange(len(same))
    in_step = same & (new_rows == position) & (old_rows == old_rows[:1] + position)
    return int(np.append(in_step, False).argmin())


def _amid_approved(old_time: Ints, old_status: Bytes, beside: tuple[bool, bool], time: Ints) -> Bools:
    approved = np.concatenate([beside[:1], _approved(old_status), beside[1:]])
    after = old_time.searchsorted(time) + 1
    return np.asarray(approved[after - 1] & approved[after])


def _approved(bits: Bytes) -> Bools:
    return np.asarray(bits & status.APPROVED != 0)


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
