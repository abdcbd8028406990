"""The time that a file's readings plainly cover, in which weaker readings have no place."""

import numpy as np

from pumpflow.plumbing.arrow import as_numpy
from pumpflow.plumbing.clock import DAY_MS, Span, joined_spans, spans_where
from pumpflow.schemas import status
from pumpflow.schemas.arrays import Bools, Ints
from pumpflow.store.series.intake import Incoming
from pumpflow.store.series.overriding import Coverage, Policy, are_approved, are_protected
from pumpflow.store.series.stored import StoredSeries

_LONGEST_STEP_MS, _MOST_STEPS = DAY_MS, 10  # a longer hole may be time that was left out of the file
_FEWEST_ROWS, _MANY_ROWS = 3, 10
_MOST_OUTNUMBERED = 10  # daily staff readings say nothing against a logger's


def coverage_of(stored: StoredSeries, incoming: Incoming, policy: Policy) -> Coverage:
    """Find the time in which a load removes stored readings, and the time in which it may add none."""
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
    """Narrow a load's coverage for its replay, in which it may meet readings that were not there when it was made."""
    then = policy.coverage
    now = coverage_of(stored, incoming, policy) if then.reviewed or then.answered else then
    reviewed, answered = (tuple(sorted({*old} & {*new})) for old, new in zip(then[:2], now[:2], strict=True))
    return then._replace(reviewed=reviewed, answered=answered)


def covered(time: Ints, others: Ints) -> list[Span]:
    """Return the first and last time of each run of readings that plainly covers its time.

    A run has no long hole. It is only scattered rows if it is very short, or if the `others` within it outnumber it.
    """
    if len(steps := np.diff(time)) < _FEWEST_ROWS - 1:
        return []
    runs = spans_where(time, steps <= min(_LONGEST_STEP_MS, _MOST_STEPS * np.median(steps)))
    own, rivals = _counts(time, runs), _counts(others, runs)
    is_plain = np.where(own < _MANY_ROWS, (own >= _FEWEST_ROWS) & (rivals < own), rivals <= _MOST_OUTNUMBERED * own)
    return [run for run, plain in zip(runs, is_plain, strict=True) if plain]


def _holes_with_one_event(time: Ints, approved: Bools, lacking: Ints) -> list[Span]:
    """Return the holes between a reply's approved readings that have lost no more than one start and its stop.

    A pump that is logged on change leaves long holes, in which review could otherwise never delete a false start.
    """
    after, lost = np.unique(time.searchsorted(lacking), return_counts=True)
    after = after[(lost <= 2) & (after > 0) & (after < len(time))]
    after = after[approved[after - 1] & approved[after]]
    return list(zip(time[after - 1].tolist(), time[after].tolist(), strict=True))


def _times_of(incoming: Incoming) -> tuple[Ints, Bools]:
    """Return a file's distinct times in order, and which of them have an approved reading."""
    tables = incoming.between(incoming.first, incoming.last + 1)
    time, bits = (np.concatenate([as_numpy(table[name]) for table in tables]) for name in ("time", "status"))
    if (time[1:] > time[:-1]).all():
        return time, are_approved(bits)
    distinct = np.unique(time)
    return distinct, np.isin(distinct, time[are_approved(bits)])


def _stored_near(stored: StoredSeries, incoming: Incoming, policy: Policy) -> tuple[Ints, Bools, Bools]:
    """Return the stored times in and around a file's span, which are approved, and which the load may not overrule."""
    margin = _MANY_ROWS * _LONGEST_STEP_MS  # enough to tell a long run from scattered rows
    start, stop = incoming.first - margin, incoming.last + 1 + margin
    is_among_stored = stored.reaches(incoming.first, incoming.last + 1)  # most nightly files are not
    table = stored.columns(start, stop if is_among_stored else start, ("time", "status", "load"))
    bits = as_numpy(table["status"])
    return as_numpy(table["time"]), are_approved(bits), are_protected(table, policy)


def _without(time: Ints, others: Ints) -> Ints:
    return np.asarray(time[others.searchsorted(time) == others.searchsorted(time, "right")])


def _counts(time: Ints, runs: list[Span]) -> Ints:
    firsts, lasts = np.array(runs, np.int64).reshape(-1, 2).T
    return time.searchsorted(lasts, "right") - time.searchsorted(firsts)
