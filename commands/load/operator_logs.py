"""The refusals and warnings for an operator's log, which removes the stored readings that it lacks in its time."""

from collections.abc import Iterator, Sequence

import numpy as np

from pumpflow.commands.load.safeguards import LoadWarning
from pumpflow.engine.series import Readings, read_whole
from pumpflow.plumbing.clock import DAY_MS, Span, span_text, time_text, to_date
from pumpflow.plumbing.mentions import mention
from pumpflow.plumbing.wording import count
from pumpflow.schemas.arrays import Bools, Ints
from pumpflow.schemas.errors import InputError
from pumpflow.schemas.status import APPROVED
from pumpflow.store.change import Change
from pumpflow.store.series.merge import Merged
from pumpflow.store.series.stored import StoredSeries

_READINGS_OF_A_RUN = 2


def refuse_other_record(file: str, logs: Sequence[Merged]) -> None:
    """Refuse a log that would change approved readings, or would replace the stored record instead of correcting it.

    It replaces the record if it removes more readings than it repeats, removes runs and overlaps no stored run, or
    takes a neighbour's run with it.
    """
    shares_a_run = any(map(_shares_a_run, logs))
    for log in logs:
        counts, name, (first, last) = log.loaded.counts, log.loaded.id, (log.loaded.first, log.loaded.last)
        is_approved = any(log.before.statuses(*logged) & APPROVED for logged in log.policy.coverage.logged)
        starts = _starts(log.before, first, last)
        if is_approved and counts["kept"] + counts["outranked"]:
            problem = "differs from the approved readings"
        elif counts["removed"] > max(counts["unchanged"], _READINGS_OF_A_RUN):
            problem = f"would take the place of {count(counts['removed'], 'stored reading')}"
        elif not shares_a_run and (lost := np.setdiff1d(starts, _starts(log.series, first, last))).size:
            problem = f"has none of the stored runs, and would remove {count(len(lost), 'run')}"
        elif run := _lost_neighbour(log):
            problem = "contradicts, and would remove, the stored run"
            first, last = run
        else:
            continue
        raise InputError(
            f"{file}: the log {problem} of {name} {span_text(first, last)}.\nIf that is meant, give "
            f"{mention(replace=True)}. If the log only adds runs, put all the runs of that time in one file. If the "
            "stored readings are telemetry or another pump's, give the log's series a name of its own, like "
            f"{mention(columns={name: 'NAME'})}."
        )


def is_empty_log(merged: Merged) -> bool:
    loaded = merged.loaded
    return bool(loaded.coverage.logged) and not _starts(merged.own, loaded.first, loaded.last).size


def dropped_pump(file: str, logs: Sequence[Merged], change: Change) -> str | None:
    """Return a message if a changed log lacks a pump that has runs in its time, from an earlier log of these pumps."""
    if not any(log.loaded.counts["new"] + log.loaded.counts["changed"] for log in logs if not is_empty_log(log)):
        return None
    own, spans = {log.loaded.id for log in logs}, change.before.load_spans()
    first, last = min(log.loaded.first for log in logs), max(log.loaded.last for log in logs)
    numbers = {span.revision for key in own for span in spans.get(key, ()) if span.first < last and first < span.last}
    loads = (load for revision in change.before.revisions(numbers) for load in revision.event.loaded())
    for other in (other for load in loads if any(one.id in own for one in load.series) for other in load.series):
        start, stop = max(first, other.first), min(last, other.last)
        if other.coverage.logged and other.id not in own and _starts(change.series(other.id), start, stop).size:
            days = str(to_date(start // DAY_MS)), str(to_date((stop - 1) // DAY_MS))
            return (
                f"{file}: the log has no row for {other.id}, whose runs {span_text(start, stop)} came from an earlier "
                "log of these pumps, so a run that was moved to another pump counts twice. If that pump did not run, "
                f"load a copy of the log's header alone, with {mention(series=other.id, covers=days, replace=True)}."
            )
    return None


def _starts(series: StoredSeries, start: int, stop: int) -> Ints:
    """Return the times of the readings in [start, stop) at which the pump is running."""
    readings = read_whole(series, start, stop)
    return np.asarray(readings.time[readings.value > 0])


def _is_running(readings: Readings, times: Ints) -> Bools:
    return np.asarray(np.append(0, readings.value)[readings.time.searchsorted(times, "right")] > 0)


def _around(series: StoredSeries, log: Merged) -> Readings:
    """Return a series' readings in a log's time, with the one before it and the one after."""
    first, stop = log.loaded.first, log.loaded.last + 1
    before, after = series.before(first), series.at_or_after(stop)
    return read_whole(series, int(before.time[0]) if before else first, int(after.time[0]) + 1 if after else stop)


def _shares_a_run(log: Merged) -> bool:
    """Return whether there is a time at which both a log and the stored series have the pump running."""
    old, new = _around(log.before, log), _around(log.own, log)
    return any(_is_running(one, other.time[other.value > 0]).any() for one, other in ((old, new), (new, old)))


def _lost_neighbour(log: Merged) -> Span | None:
    """Return a stored run that a log would remove from outside its own time.

    A run whose start or stop the log repeats is the log's own, and so is being corrected.
    """
    old, new, own = (_around(series, log) for series in (log.before, log.series, log.own))
    outside = (np.array(log.policy.coverage.logged) - [1, 0]).ravel()
    lost = outside[_is_running(old, outside) & ~_is_running(new, outside)]
    runs = (old.time[row - 1 : row + 1] for row in old.time.searchsorted(lost, "right") if row < len(old.time))
    return next(((int(run[0]), int(run[1])) for run in runs if not np.isin(run, own.time).any()), None)


def log_warnings(merged: Merged, has_covers: bool) -> Iterator[LoadWarning]:
    """Warn if a log leaves known time after it unknown, or leaves standing the outer runs of a load it corrects."""
    stored, first, last = merged.before, merged.loaded.first, merged.loaded.last
    if not merged.policy.coverage.logged:
        return
    was, now, after = stored.before(last + 1), merged.series.before(last + 1), stored.at_or_after(last)
    if was and now and after and was.value[0] > 0 and np.isnan(now.value[0]) and not np.isnan(after.value[0]):
        yield LoadWarning(
            f"{merged.loaded.id} is now unknown {span_text(last, int(after.time[0]))}, where a stored run went on past "
            "the log's end. Load the log of that time again.",
            needs_a_person=True,
        )
    if has_covers:
        return
    for beside in (stored.before(first), stored.at_or_after(last + 1)):
        time = int(beside.time[0]) if beside and not np.isnan(beside.value[0]) else None
        if time is not None and stored.loads_in(time, time + 1) & stored.loads_in(first + 1, last):
            yield LoadWarning(
                f"{merged.loaded.id} keeps the readings of an earlier load outside the log's span, as at "
                f"{time_text(time)}. If the log corrects those too, load it with {mention('covers')}."
            )
            return
