"""The merge rules: which reading wins when a file's readings conflict with each other or with stored readings.

`override` decides row by row. `coverage_of` finds the spans that approved readings cover densely, in which unapproved
readings are dropped.
"""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from pumpflow.plumbing.arrow import as_numpy, to_arrow
from pumpflow.plumbing.clock import DAY_MS, FOREVER, Span, joined_spans, spans_where
from pumpflow.schemas import status
from pumpflow.schemas.arrays import Bools, Bytes, Ints
from pumpflow.store.ledger.events import Coverage
from pumpflow.store.migrations import drops_stored_datums, overrides_only_provisional
from pumpflow.store.series.intake import Incoming, in_time_order
from pumpflow.store.series.parts import readings_of, with_status
from pumpflow.store.series.stored import StoredSeries

RULES_VERSION = 3  # a load is replayed by the rules that it was made by, and migrations.py has the older ones
_LONGEST_STEP_MS, _MOST_STEPS = DAY_MS, 10  # a longer hole may be time that was left out of the file
_FEWEST_ROWS, _MANY_ROWS = 3, 10
_MOST_OUTNUMBERED = 10  # daily staff readings say nothing against a logger's


class Policy(NamedTuple):
    """The settings for merging one series of a file into the stored readings."""

    replace: bool = False
    keep: bool = False
    rules: int = RULES_VERSION
    fetched: frozenset[int] | None = None  # for a fetch, the loads that sources gave. It is None for a file
    coverage: Coverage = Coverage()
    restated: tuple[int, ...] = ()  # the loads whose readings become this load's, even if they are equal


class Decision(NamedTuple):
    """The outcome of merging one time window of a file: which incoming rows to take, and which stored rows to keep."""

    incoming: pa.Table  # as they are to be stored: the very table given, unless some keep a stored datum
    taken: Bools  # incoming rows that are new or changed
    kept: Bools  # stored rows that stay
    shared: int  # how many leading incoming rows are stored already, with no other row among them
    counts: Counter[str]
    removed: Ints  # times
    overruled: set[int]  # the loads some of whose values it changes


def one_at_each_time(table: pa.Table, policy: Policy) -> tuple[pa.Table, Ints]:
    """Return the table sorted and with one row for each time, and the times at which duplicate rows disagreed.

    An approved row wins, or else the later row. The winner is marked as estimated if an equally ranked duplicate has
    another value.
    """
    table, time = in_time_order(table)
    if (time[1:] > time[:-1]).all():
        return table, time[:0]
    if not (policy.replace or overrides_only_provisional(policy.rules)):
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
    """Decide which incoming rows to take and which stored rows to keep, in one time window of a file.

    `protected_beside` holds `are_protected` for the nearest stored readings before and after the window.
    """
    if not (len(stored) or all(protected_beside)):
        nothing = np.zeros(0, np.int64)
        return Decision(given, np.ones(len(given), bool), nothing == 0, 0, Counter(new=len(given)), nothing, set())
    old_time, new_time = as_numpy(stored["time"]), as_numpy(given["time"])
    is_new = np.append(old_time, FOREVER)[old_time.searchsorted(new_time)] != new_time
    new_rows = np.flatnonzero(~is_new)
    old_rows = old_time.searchsorted(new_time[new_rows])
    incoming = given if drops_stored_datums(policy.rules) else _with_stored_datums(stored, old_rows, given, new_rows)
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
    answered = _within(old_time, policy.coverage.answered or policy.coverage.logged)
    superseded = _within(old_time, policy.coverage.reviewed) | answered & ~protected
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
    """Return a mask of the stored readings that unapproved readings may not overwrite.

    Approved readings are always protected. When the new readings are fetched, so are all readings loaded from files.
    """
    approved = are_approved(as_numpy(stored["status"]))
    return approved if policy.fetched is None else approved | ~np.isin(as_numpy(stored["load"]), [*policy.fetched])


def _give_way(bits: Bytes, policy: Policy) -> Bools:
    """Return a mask of the readings that approved readings outrank."""
    return _are_provisional(bits) if overrides_only_provisional(policy.rules) else ~are_approved(bits)


def _within(time: Ints, spans: Sequence[Span]) -> Bools:
    firsts, lasts = np.array(spans, np.int64).reshape(-1, 2).T
    return np.asarray(firsts.searchsorted(time, "right") > lasts.searchsorted(time))


def _with_stored_datums(stored: pa.Table, old_rows: Ints, given: pa.Table, new_rows: Ints) -> pa.Table:
    """Return the incoming rows, copying the stored datum to each row that has no datum and repeats the stored value."""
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
    """Count the leading incoming rows that are stored already, with no other stored row among them."""
    position = np.arange(len(same))
    in_step = same & (new_rows == position) & (old_rows == old_rows[:1] + position)
    return int(np.append(in_step, False).argmin())


def _amid(old_time: Ints, protected: Bools, beside: tuple[bool, bool], time: Ints) -> Bools:
    """Return a mask of the times whose stored neighbours on both sides are protected from being overwritten."""
    protected = np.concatenate([beside[:1], protected, beside[1:]])
    after = old_time.searchsorted(time) + 1
    return np.asarray(protected[after - 1] & protected[after])


def _are_provisional(bits: Bytes) -> Bools:
    return np.asarray(bits & (status.PROVISIONAL | status.APPROVED) == status.PROVISIONAL)


def _equal(left: pa.Table, left_rows: Ints, right: pa.Table, right_rows: Ints) -> Bools:
    """Return a mask of the pairs of rows that have the same value, status, code and quality."""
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


def coverage_of(stored: StoredSeries, incoming: Incoming, policy: Policy) -> Coverage:
    """Return the spans in which a load removes unapproved stored readings, and the spans in which it may add none."""
    is_among_stored = stored.reaches(incoming.first, incoming.last + 1)
    if policy.replace or not (is_among_stored or incoming.statuses & status.APPROVED):
        return Coverage()
    time, approved = _times_of(incoming)
    old, old_approved, protected = _stored_near(stored, incoming, policy)
    reviewed, answered, shielded = list[Span](), list[Span](), list[Span]()
    if not policy.keep:
        lacking = _without(old[~old_approved], time)
        reviewed = covered(time[approved], lacking)
        if policy.fetched is not None:
            answered = joined_spans([*covered(time, lacking), *_holes_with_one_event(time, approved, lacking)])
    if protected.any() and len(added := _without(time[~approved], old)):
        shielded = covered(old[protected], added)
    return Coverage(tuple(reviewed), tuple(answered), tuple(shielded))


def still_covered(stored: StoredSeries, incoming: Incoming, policy: Policy) -> Coverage:
    """Return the spans that a load's file covers, narrowed for replaying the load after a revert.

    A span in which the load removes readings is kept only if it still qualifies against the readings now stored.
    """
    then = policy.coverage
    now = coverage_of(stored, incoming, policy) if then.reviewed or then.answered else then
    reviewed, answered = (tuple(sorted({*old} & {*new})) for old, new in zip(then[:2], now[:2], strict=True))
    return then._replace(reviewed=reviewed, answered=answered)


def covered(time: Ints, others: Ints) -> list[Span]:
    """Return the first and last time of each run of readings that is dense enough to count as a complete record.

    A run has no long gap. It is rejected if it has very few readings, or too few compared with the `others` within it.
    """
    if len(steps := np.diff(time)) < _FEWEST_ROWS - 1:
        return []
    runs = spans_where(time, steps <= min(_LONGEST_STEP_MS, _MOST_STEPS * np.median(steps)))
    own, rivals = _counts_in_runs(time, runs), _counts_in_runs(others, runs)
    is_plain = np.where(own < _MANY_ROWS, (own >= _FEWEST_ROWS) & (rivals < own), rivals <= _MOST_OUTNUMBERED * own)
    return [run for run, plain in zip(runs, is_plain, strict=True) if plain]


def _holes_with_one_event(time: Ints, approved: Bools, lacking: Ints) -> list[Span]:
    """Return the gaps between a download's approved readings in which it lacks only one or two stored readings.

    Two readings are a pump's start and stop. A pump that is logged on change leaves long gaps, in which a false start
    that the source has deleted could otherwise never be removed.
    """
    after, lost = np.unique(time.searchsorted(lacking), return_counts=True)
    after = after[(lost <= 2) & (after > 0) & (after < len(time))]
    after = after[approved[after - 1] & approved[after]]
    return list(zip(time[after - 1].tolist(), time[after].tolist(), strict=True))


def _times_of(incoming: Incoming) -> tuple[Ints, Bools]:
    """Return a file's distinct times in order, and a mask of the times that have an approved reading."""
    tables = incoming.between(incoming.first, incoming.last + 1)
    time, bits = (np.concatenate([as_numpy(table[name]) for table in tables]) for name in ("time", "status"))
    if (time[1:] > time[:-1]).all():
        return time, are_approved(bits)
    distinct = np.unique(time)
    return distinct, np.isin(distinct, time[are_approved(bits)])


def _stored_near(stored: StoredSeries, incoming: Incoming, policy: Policy) -> tuple[Ints, Bools, Bools]:
    """Return the times of the stored readings in and near a file's span, and two masks over them.

    The first mask marks the approved readings, and the second the readings that unapproved readings may not overwrite.
    """
    margin = _MANY_ROWS * _LONGEST_STEP_MS  # enough to tell a long run from scattered rows
    start, stop = incoming.first - margin, incoming.last + 1 + margin
    is_among_stored = stored.reaches(incoming.first, incoming.last + 1)  # most nightly files are not
    table = stored.columns(start, stop if is_among_stored else start, ("time", "status", "load"))
    bits = as_numpy(table["status"])
    return as_numpy(table["time"]), are_approved(bits), are_protected(table, policy)


def _without(time: Ints, others: Ints) -> Ints:
    return np.asarray(time[others.searchsorted(time) == others.searchsorted(time, "right")])


def _counts_in_runs(time: Ints, runs: list[Span]) -> Ints:
    firsts, lasts = np.array(runs, np.int64).reshape(-1, 2).T
    return time.searchsorted(lasts, "right") - time.searchsorted(firsts)
