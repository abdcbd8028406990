"""Which readings stand when a file's meet each other, and the stored ones."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from pumpflow.plumbing.arrow import as_numpy, to_arrow
from pumpflow.plumbing.clock import FOREVER, Span
from pumpflow.schemas import status
from pumpflow.schemas.arrays import Bools, Bytes, Ints
from pumpflow.store.series.intake import in_time_order
from pumpflow.store.series.parts import readings_of, with_status

# A load is replayed by the rules that it was made by. Under version 1, a reading given again without its datum lost it.
# Up to version 2, only provisional readings gave way to approved ones, anywhere between the first and the last.
RULES_VERSION = 3


class Coverage(NamedTuple):
    """The spans, with both ends included, in which one side of a load is the whole truth. The ledger keeps them."""

    reviewed: tuple[Span, ...] = ()  # by the file's approved readings: unapproved stored ones that it lacks go
    answered: tuple[Span, ...] = ()  # by a source's reply: its own unapproved readings that it lacks go
    shielded: tuple[Span, ...] = ()  # by protected stored readings: the file adds no unapproved ones


class Policy(NamedTuple):
    """How one series of a file meets the stored readings."""

    replace: bool = False
    keep: bool = False
    rules: int = RULES_VERSION
    fetched: frozenset[int] | None = None  # for a fetch, the loads that sources gave. It is None for a file
    coverage: Coverage = Coverage()
    restated: tuple[int, ...] = ()  # the loads whose readings become this load's, even if they are equal


class Decision(NamedTuple):
    """Masks over the incoming and the stored rows."""

    incoming: pa.Table  # as they are to be stored: the very table given, unless some keep a stored datum
    taken: Bools  # incoming rows that are new or changed
    kept: Bools  # stored rows that stay
    shared: int  # how many leading incoming rows are stored already, with no other row among them
    counts: Counter[str]
    removed: Ints  # times
    overruled: set[int]  # the loads some of whose values it changes


def one_at_each_time(table: pa.Table, policy: Policy) -> tuple[pa.Table, Ints]:
    """Return one row for each time, in time order, and the times at which the rows contradict each other.

    An approved row wins, or else the later one. It becomes an estimate if a row of its own rank has another value.
    """
    table, time = in_time_order(table)
    if (time[1:] > time[:-1]).all():
        return table, time[:0]
    if policy.rules > 2 and not policy.replace:
        approved = are_approved(as_numpy(table["status"]))
        table = table.take(to_arrow(np.flatnonzero(approved | ~np.isin(time, time[approved]))))
    time, value, bits = readings_of(table)
    repeated = np.flatnonzero(time[1:] == time[:-1])
    differing = time[repeated[~_equal(table, repeated, table, repeated + 1)]]
    # A historian writes a step as two rows at one time, of which the first repeats the reading before.
    is_step = (repeated > 0) & (time[repeated - 1] < time[repeated]) & (value[repeated - 1] == value[repeated])
    doubtful = time[repeated[(abs(value[repeated] - value[repeated + 1]) > 0) & ~is_step]]
    table = with_status(table, bits | np.isin(time, doubtful) * np.uint8(status.ESTIMATED))
    return table.take(to_arrow(np.delete(np.arange(len(time)), repeated))), np.unique(differing)


def override(stored: pa.Table, given: pa.Table, protected_beside: tuple[bool, bool], policy: Policy) -> Decision:
    """Decide which rows stand, in one window of the file's span.

    `protected_beside` says whether the nearest stored reading on either side of the window is protected.
    """
    if not (len(stored) or all(protected_beside)):
        nothing = np.zeros(0, np.int64)
        return Decision(given, np.ones(len(given), bool), nothing == 0, 0, Counter(new=len(given)), nothing, set())
    old_time, new_time = as_numpy(stored["time"]), as_numpy(given["time"])
    is_new = np.append(old_time, FOREVER)[old_time.searchsorted(new_time)] != new_time
    new_rows = np.flatnonzero(~is_new)
    old_rows = old_time.searchsorted(new_time[new_rows])
    incoming = _with_stored_datums(stored, old_rows, given, new_rows) if policy.rules > 1 else given
    old_status, new_status = as_numpy(stored["status"]), as_numpy(incoming["status"])
    protected, gives_way = are_protected(stored, policy), _give_way(new_status, policy) & (not policy.replace)

    same = _equal(stored, old_rows, incoming, new_rows)
    amid = is_new & ~are_approved(new_status) & _amid(old_time, protected, protected_beside, new_time)
    amid &= not policy.replace
    outranked = amid & _within(new_time, policy.coverage.shielded)
    outranked[new_rows] = ~same & protected[old_rows] & gives_way[new_rows]
    changed = ~same & ~outranked[new_rows]
    restated = same & np.isin(as_numpy(stored["load"])[old_rows], policy.restated)

    lacking = np.ones(len(stored), bool)
    lacking[old_rows] = False
    superseded = _within(old_time, policy.coverage.reviewed) | _within(old_time, policy.coverage.answered) & ~protected
    removed = lacking & (superseded & _give_way(old_status, policy) | policy.replace) & (not policy.keep)

    taken, kept = is_new & ~outranked, ~removed
    taken[new_rows[changed | restated]] = True
    kept[old_rows[changed | restated]] = False
    masks = {
        "new": is_new & taken,
        "changed": changed,
        "unchanged": same,
        "outranked": outranked,
        "removed": removed,
        "kept": lacking & ~removed,
        "unreviewed": lacking & ~removed & (old_status & (status.APPROVED | status.PROVISIONAL) == 0),
        "doubtful": amid & taken & _are_provisional(new_status) & (policy.fetched is None),
        "amid_approved": amid & taken & ~_are_provisional(new_status) & (policy.fetched is None),
        "over_approved": changed & are_approved(old_status[old_rows]) & ~are_approved(new_status[new_rows]),
    }
    counts = Counter({name: int(np.count_nonzero(mask)) for name, mask in masks.items()})
    as_given = same & ~restated & (new_status[new_rows] == as_numpy(given["status"])[new_rows])
    revalued = changed & (abs(as_numpy(stored["value"])[old_rows] - as_numpy(given["value"])[new_rows]) > 0)
    overruled = set(np.unique(as_numpy(stored["load"])[old_rows[revalued]]).tolist())
    shared = _leading_in_step(as_given, old_rows, new_rows)
    return Decision(incoming, taken, kept, shared, counts, old_time[removed], overruled)


def are_approved(bits: Bytes) -> Bools:
    return np.asarray(bits & status.APPROVED != 0)


def are_protected(stored: pa.Table, policy: Policy) -> Bools:
    """Say which stored readings only approved ones may overrule: the approved, and against a fetch, a file's too."""
    approved = are_approved(as_numpy(stored["status"]))
    return approved if policy.fetched is None else approved | ~np.isin(as_numpy(stored["load"]), [*policy.fetched])


def _give_way(bits: Bytes, policy: Policy) -> Bools:
    return ~are_approved(bits) if policy.rules > 2 else _are_provisional(bits)


def _within(time: Ints, spans: Sequence[Span]) -> Bools:
    firsts, lasts = np.array(spans, np.int64).reshape(-1, 2).T
    return np.asarray(firsts.searchsorted(time, "right") > lasts.searchsorted(time))


def _with_stored_datums(stored: pa.Table, old_rows: Ints, given: pa.Table, new_rows: Ints) -> pa.Table:
    """Return the given rows, of which each that repeats a stored value with no datum takes the stored one's."""
    old_bits, bits = as_numpy(stored["status"])[old_rows], as_numpy(given["status"])
    same_value = as_numpy(stored["value"])[old_rows] == as_numpy(given["value"])[new_rows]
    same_value |= old_bits & bits[new_rows] & status.MISSING != 0
    datums = (old_bits & status.ANY_DATUM) * (same_value & (bits[new_rows] & status.ANY_DATUM == 0))
    if not datums.any():
        return given
    bits = bits.copy()
    bits[new_rows] |= datums.astype(np.uint8)
    return with_status(given, bits)


def _leading_in_step(same: Bools, old_rows: Ints, new_rows: Ints) -> int:
    position = np.arange(len(same))
    in_step = same & (new_rows == position) & (old_rows == old_rows[:1] + position)
    return int(np.append(in_step, False).argmin())


def _amid(old_time: Ints, protected: Bools, beside: tuple[bool, bool], time: Ints) -> Bools:
    """Say which times lie between two protected readings."""
    protected = np.concatenate([beside[:1], protected, beside[1:]])
    after = old_time.searchsorted(time) + 1
    return np.asarray(protected[after - 1] & protected[after])


def _are_provisional(bits: Bytes) -> Bools:
    return np.asarray(bits & (status.PROVISIONAL | status.APPROVED) == status.PROVISIONAL)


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
