"""Merging a file's readings into a stored series. Changes are written as small new files, and old files are kept."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any

import numpy as np
import pyarrow as pa

from pumpflow.engine.markers import marker_like
from pumpflow.plumbing.arrow import as_numpy, to_arrow
from pumpflow.plumbing.clock import ALWAYS, BLOCK_MS, DAY_MS, FOREVER
from pumpflow.plumbing.threads import in_threads
from pumpflow.schemas import status
from pumpflow.schemas.errors import InputError
from pumpflow.schemas.readings import COUNTS, READINGS
from pumpflow.store.ledger.events import Coverage, LoadedSeries
from pumpflow.store.migrations import overrides_only_provisional
from pumpflow.store.objects import Objects
from pumpflow.store.series import parts
from pumpflow.store.series.intake import SAMPLE_ROWS, Incoming, Run, combined, in_time_order
from pumpflow.store.series.overriding import Decision, Policy, are_protected, one_at_each_time, override
from pumpflow.store.series.parts import Extent, Rows, compacted
from pumpflow.store.series.stored import StoredSeries


@dataclass
class _Patch:
    """The change that one time window of a file makes to a series: `extents` replace the stored readings in `span`."""

    counts: Counter[str] = field(default_factory=Counter)
    rows: list[Extent] = field(default_factory=list)  # the file's own readings
    span: tuple[int, int] | None = None
    extents: list[Extent] = field(default_factory=list)
    conflict: int = FOREVER
    removed: list[int] = field(default_factory=list)  # the first and last time, if any
    like_markers: list[float] = field(default_factory=list)
    overruled: set[int] = field(default_factory=set)


@dataclass(frozen=True)
class Merged:
    """A series after one file was merged into it, with what the load's report and warnings need to know."""

    series: StoredSeries
    loaded: LoadedSeries
    first_conflict: int | None  # the first time at which the file has two values
    removed_span: tuple[int, int] | None  # the first and last stored reading that went
    before: StoredSeries
    own: StoredSeries  # the file's readings alone
    like_markers: list[float]  # the file's values that look like a marker
    policy: Policy
    overruled: set[int]  # the loads some of whose values it changed
    unreviewed: int  # stored readings of no known quality that stay, though an approved file lacks them


def merge(stored: StoredSeries, incoming: Incoming, load_id: int, policy: Policy) -> Merged:
    _refuse_mixed_datums(stored, incoming)
    if overrides_only_provisional(policy.rules):
        policy = policy._replace(coverage=Coverage(reviewed=(incoming.approved,)))
    info = combined(stored.info, incoming.info, incoming.file)
    fitted = _fitted_log(stored, incoming, policy) if policy.coverage.logged else incoming
    patches = in_threads(lambda span: _patch(stored, fitted, span, load_id, policy), _windows(stored, fitted))
    rows = [extent for patch in patches for extent in patch.rows]
    if fitted is not incoming:  # A log is kept as it was read, because a replay may fit it to other readings.
        rows = [parts.write_part(stored.objects, _with_load(_whole(incoming), load_id))]
    has_grown = bool(stored.extents) and incoming.last > stored.extents[-1].last[0]
    extents = compacted(stored.objects, _patched(stored, patches), has_grown)
    counts = sum(
        (patch.counts for patch in patches), Counter(without_datum=incoming.without_datum * bool(incoming.datum_bits))
    )
    loaded = LoadedSeries(
        **vars(incoming.info),
        datums=tuple(status.datums_in(incoming.statuses, incoming.info.datum)),
        first=incoming.first,
        last=incoming.last,
        rows=tuple(Rows(*extent[:3]) for extent in rows),
        counts={name: counts[name] for name in COUNTS},
        coverage=policy.coverage,
        restated=policy.restated,
    )
    conflict = min(patch.conflict for patch in patches)
    series = replace(stored, **vars(info), extents=tuple(extents))
    removed = [time for patch in patches for time in patch.removed]
    own = StoredSeries(stored.objects, stored.id, extents=tuple(rows))
    return Merged(
        series=series,
        loaded=loaded,
        first_conflict=conflict if conflict < FOREVER else None,
        removed_span=(removed[0], removed[-1]) if removed else None,
        before=stored,
        own=own,
        policy=policy,
        overruled={load for patch in patches for load in patch.overruled},
        unreviewed=counts["unreviewed"] if incoming.approved[0] < incoming.approved[1] else 0,
        like_markers=sorted({value for patch in patches for value in patch.like_markers}),
    )


def _refuse_mixed_datums(stored: StoredSeries, incoming: Incoming) -> None:
    if stored.datum != incoming.info.datum:
        was = status.datums_in(stored.statuses(ALWAYS, FOREVER), stored.datum)
        if was and (now := status.datums_in(incoming.statuses, incoming.info.datum)):
            raise InputError(
                f"{incoming.file}: series {stored.id} is in {now[0]} here, but was in {was[0]} before. Only NGVD29 and "
                "NAVD88 can share a series. Give this one another name, and join the two with a dated list."
            )


def _windows(stored: StoredSeries, incoming: Incoming) -> list[tuple[int, int]]:
    """Split a file's time span into windows to merge in parallel, and return each as (start, stop).

    It is split at each multiple of `BLOCK_MS`, and further wherever the file or the store has many readings.
    """
    start, stop = incoming.first, incoming.last + 1
    blocks = np.arange(start // BLOCK_MS + 1, -(-stop // BLOCK_MS)) * BLOCK_MS
    samples = np.sort(np.concatenate([run.samples for run in incoming.runs]))
    step = parts.MOST_ROWS // SAMPLE_ROWS
    dense = [int(time) for block in np.split(samples, samples.searchsorted(blocks)) for time in block[step::step]]
    large = [extent.first[0] for extent in stored.extents if extent.size > parts.MOST_ROWS // 2]
    cuts = {start, stop, *blocks.tolist(), *dense, *(time for time in large if start < time < stop)}
    return list(pairwise(sorted(cuts)))


def _patch(stored: StoredSeries, incoming: Incoming, span: tuple[int, int], load_id: int, policy: Policy) -> _Patch:
    tables = [_with_load(table, load_id) for table in incoming.between(*span)]
    new, conflicts = one_at_each_time(parts.stacked(tables), policy)
    old = stored.table(*span)
    decision = override(old, new, _protected_beside(stored, span, policy), policy)
    patch = _Patch(decision.counts, conflict=int(conflicts.min(initial=FOREVER)), overruled=decision.overruled)
    patch.removed = [*decision.removed[:1].tolist(), *decision.removed[-1:].tolist()]
    patch.counts["conflicts"] = len(conflicts)
    patch.counts["missing"] = int(np.count_nonzero(as_numpy(new["status"]) & status.MISSING))
    patch.like_markers = marker_like(as_numpy(new["value"]), incoming.info.unit or stored.unit)
    # Downloads usually start with readings that are stored already, so those are not written twice.
    if decision.shared:
        time = as_numpy(new["time"])
        patch.rows = parts.clip(stored.objects, stored.extents, int(time[0]), int(time[decision.shared - 1]) + 1)
    if decision.shared < len(new):
        patch.rows.append(parts.write_part(stored.objects, new.slice(decision.shared)))
    if decision.taken.any() or not decision.kept.all():
        _write_changes(stored.objects, patch, old, new, decision)
    return patch


def _fitted_log(stored: StoredSeries, log: Incoming, policy: Policy) -> Incoming:
    """Return an operator's log with its first reading, and the last of each span, fitted to the stored readings."""
    table = _whole(log)
    time, value, bits = parts.readings_of(table)
    rows = table.set_column(0, "time", to_arrow(time)).to_pylist()
    for row in time.searchsorted([end for _, end in policy.coverage.logged]).tolist():
        if bits[row] == status.LOG_END:  # and not a start that has no stop
            last_stop = int(time[row - 1 if value[row - 1] == 0 else row])
            rows[row] |= _state_after_log(stored, int(time[row]), last_stop)
    held, after = stored.before(log.first + 1), stored.at_or_after(log.first)
    if held and after and held.value[0] > 0 and log.first < after.time[0] and not policy.keep:
        if value[0] == 0 and after.time[0] <= time[1]:  # The stored run ends before the log's first, so it stands.
            rows[:1] = [rows[0] | {"time": int(after.time[0])}] if after.time[0] < time[1] else []
        elif value[0] == 0 or log.first % DAY_MS:  # The log contradicts it, unless it carries it on from midnight.
            rows.insert(0, {"time": int(held.time[0]), "value": np.nan, "status": status.LOG_END})
    table, time = in_time_order(pa.Table.from_pylist(rows, READINGS))
    return replace(log, runs=[Run(table, time[::SAMPLE_ROWS], int(time[-1]))])


def _state_after_log(stored: StoredSeries, end: int, last_stop: int) -> dict[str, Any]:
    """Return the fields of the reading with which the stored record goes on at a log's end, or none if it is unknown.

    A stored run that the log has cut short gives way to a stop, if a log speaks for the time after that run. A stop at
    midnight may only be where the log's page ends, so it cuts nothing short.
    """
    held, after = stored.before(end + 1), stored.at_or_after(end)
    if not (held and after):
        return {}
    if (since := int(held.time[0])) == end or held.value[0] == 0:
        return dict(stored.table(since, since + 1).select(READINGS.names[1:]).to_pylist()[0])
    is_logged = after.status[0] & status.LOG_END == status.FROM_LOG
    if is_logged and held.value[0] > 0 and since < last_stop and last_stop % DAY_MS:
        return {"value": 0.0, "status": int(after.status[0]) & ~status.ESTIMATED}
    return {}


def _whole(incoming: Incoming) -> pa.Table:
    return pa.concat_tables(incoming.between(incoming.first, incoming.last + 1))


def _protected_beside(stored: StoredSeries, span: tuple[int, int], policy: Policy) -> tuple[bool, bool]:
    """Return whether the nearest stored readings before and after `span` are protected from unapproved readings."""
    if not (policy.coverage.shielded or stored.statuses(ALWAYS, FOREVER) & status.APPROVED):
        return False, False
    before, after = stored.before(span[0]), stored.at_or_after(span[1])
    if policy.fetched is None:
        return bool(before and before.status[0] & status.APPROVED), bool(after and after.status[0] & status.APPROVED)
    times = (int(reading.time[0]) if reading else FOREVER - 1 for reading in (before, after))
    left, right = (bool(are_protected(stored.table(time, time + 1), policy).any()) for time in times)
    return left, right


def _with_load(table: pa.Table, load_id: int) -> pa.Table:
    loads = to_arrow(np.full(len(table), load_id, np.int32))
    return pa.Table.from_arrays([*table.columns, loads], schema=parts.STORED)


def _write_changes(objects: Objects, patch: _Patch, old: pa.Table, new: pa.Table, decision: Decision) -> None:
    old_time, new_time = as_numpy(old["time"]), as_numpy(new["time"])
    touched = np.concatenate([new_time[decision.taken], old_time[~decision.kept]])
    patch.span = start, stop = int(touched.min()), int(touched.max()) + 1
    staying = np.flatnonzero(decision.kept & (start <= old_time) & (old_time < stop))
    is_as_given = decision.incoming is new and decision.taken[slice(*new_time.searchsorted(patch.span))].all()
    if len(staying) or (not is_as_given and decision.taken.any()):
        rows = [old.take(to_arrow(staying)), decision.incoming.take(to_arrow(np.flatnonzero(decision.taken)))]
        patch.extents = [parts.write_part(objects, in_time_order(parts.stacked(rows))[0])]
    elif decision.taken.any():
        patch.extents = parts.clip(objects, patch.rows[-1:], start, stop)


def _patched(stored: StoredSeries, patches: list[_Patch]) -> Iterator[Extent]:
    """Yield a series' extents, replacing the stored extents in each patch's span with the patch's own."""
    done = ALWAYS
    for patch in patches:
        if patch.span:
            yield from parts.clip(stored.objects, stored.extents, done, patch.span[0])
            yield from patch.extents
            done = patch.span[1]
    yield from parts.clip(stored.objects, stored.extents, done, FOREVER)
