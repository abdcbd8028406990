"""Reverting one revision while keeping the effect of all others, by replaying the later loads that overlap it.

A load's effect at a given time depends only on its file, its recorded `Coverage`, and what is stored at that time. So
only the time span of the undone loads can change, and only later loads that overlap that span are replayed.
"""

from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pumpflow.plumbing.arrow import as_numpy, to_arrow
from pumpflow.plumbing.clock import ALWAYS, FOREVER
from pumpflow.plumbing.files import listing
from pumpflow.plumbing.mentions import mention
from pumpflow.schemas.errors import InputError
from pumpflow.schemas.readings import READINGS, Batch, SeriesInfo
from pumpflow.schemas.status import FROM_LOG
from pumpflow.store.change import Change
from pumpflow.store.ledger.events import Load, LoadedSeries, Loss, Revert
from pumpflow.store.ledger.index import Index, declared_info, load_column, load_rows
from pumpflow.store.ledger.revisions import Revision
from pumpflow.store.series import parts
from pumpflow.store.series.intake import Intake, combined
from pumpflow.store.series.merge import merge
from pumpflow.store.series.overriding import Policy, still_covered
from pumpflow.store.series.parts import compacted
from pumpflow.store.series.stored import StoredSeries
from pumpflow.store.upkeep import objects_of


def undo(change: Change, number: int, reason: str | None = None) -> Revert:
    """Undo revision `number` in the transaction `change`, and return the event to publish.

    Every other revision keeps its effect.
    """
    undone_before = change.index.undone()
    revisions = _checked_revertible(change, number, undone_before)
    event = revisions[0].event if revisions else None
    still_lost = _bring_back(change, number, event) if isinstance(event, Loss) else None
    revert = Revert(reverts=number, reason=reason, still_lost=still_lost)
    change.index = change.index.with_events([change.next_revision(revert)])
    undone = change.index.undone()
    revived = _readable_revisions(change, undone_before.keys() - undone.keys())
    change.index = change.index.with_events(revived)
    change.changed = _replayed_series(change, undone.keys() ^ undone_before.keys())
    return revert


def _checked_revertible(change: Change, number: int, undone: dict[int, int]) -> list[Revision]:
    """Raise InputError if a revision cannot be reverted. Otherwise return `[revision]`, or `[]` if its file is lost."""
    change.store.refuse_unknown(number)
    revisions = _readable_revisions(change, {number})
    if revisions and (cure := revisions[0].event.why_final):
        raise InputError(f"Revision {number} cannot be reverted. {cure}")
    if number in undone:
        raise InputError(
            f"Revision {number} was already reverted, by revision {undone[number]}. To bring it back, revert that one."
        )
    return revisions


def _readable_revisions(change: Change, numbers: set[int]) -> list[Revision]:
    """Read and return the numbered revisions, raising InputError if any is lost.

    A lost revision that made corrections is skipped instead, because the index has a full copy of its corrections.
    """
    revisions, index = list(change.before.revisions(numbers)), change.index
    lost = numbers - {revision.number for revision in revisions}
    for page in index.root.correction_pages if lost else ():
        lost -= {made.revision for made in index.corrections_on(page)}
    if lost:
        raise InputError(
            f"Revision {min(lost)} is lost, so it cannot be reverted or brought back. See `pumpflow history`."
        )
    return revisions


def _bring_back(change: Change, number: int, loss: Loss) -> Loss | None:
    """Add to the index each revision that `loss` recorded as lost but whose file is readable again.

    Return a `Loss` of the revisions that are still lost, or None if all are back. Raise InputError if none is back.
    """
    back = {revision.number: revision for revision in change.store.ledger.readable(loss.revisions)}
    if not back:
        raise InputError(
            f"Revision {number} records the loss of {change.store.ledger.path(loss.revisions[0])}, which is still "
            "lost. Put that file back first."
        )
    rows = [row for revision in back.values() for row in load_rows(revision)]
    indexed = change.index.revisions_with("load", {row.load for row in rows})
    rows = [row for row in rows if row.revision not in indexed]
    revisions = list(back.values())
    change.index = change.index.with_events(revisions).with_loads(rows).with_corrections(revisions)
    if listing(change.objects.unclaimed):
        for name in objects_of(change.store, back.values()):
            change.objects.reclaim(name)
    absent, undone = (tuple(n for n in numbers if n not in back) for numbers in (loss.revisions, loss.undone))
    return Loss(revisions=absent, undone=undone, reason=loss.reason) if absent else None


@dataclass
class _Replay:
    """The time span and the revisions whose loads a revert must replay, to rebuild one series."""

    info: SeriesInfo  # what the loads that stand declare
    start: int = FOREVER  # the span that can change
    stop: int = ALWAYS
    since: int = FOREVER  # the first revision that was undone or brought back
    revisions: set[int] = field(default_factory=set)  # whose loads reach into the span, whether they stand or not


def _replayed_series(change: Change, toggled: Collection[int]) -> dict[str, StoredSeries]:
    """Rebuild and return, by id, each series that changes when the `toggled` revisions are undone or restored.

    `change.index` must already say which revisions are undone afterwards.
    """
    replays, undone = _replays(change, toggled), change.index.undone()
    series, to_replay = _starting_points(change, replays, undone), defaultdict(set)
    for key, replay in replays.items():
        for number in replay.revisions - undone.keys():
            if number >= replay.since:
                to_replay[number].add(key)
    unindexed = change.index.unindexed()
    for number, keys in sorted(to_replay.items()):
        revision = None if number in unindexed else change.before.revision(number)
        for load, loaded in _loads_of(keys, number, revision):
            series[loaded.id] = _loaded_again(change, series[loaded.id], load, loaded)
    return {key: _spliced(change.series(key), series[key], replay) for key, replay in replays.items()}


def _replays(change: Change, toggled: Collection[int]) -> dict[str, _Replay]:
    """Return a replay plan, by series id, for each series that the revisions being undone or restored had loaded."""
    replays: dict[str, _Replay] = {}
    for page in change.index.loads("revision", "series", "first", "last"):
        for number, key, first, last in _rows(page.filter(to_arrow(np.isin(as_numpy(page["revision"]), [*toggled])))):
            replay = replays.setdefault(key, _Replay(SeriesInfo(key)))
            replay.start, replay.stop = min(replay.start, first), max(replay.stop, last + 1)
            replay.since = min(replay.since, number)
    # A log is fitted to the runs at its ends, so undoing one load can change a series outside that load's span.
    loads = (load for revision in change.before.revisions(toggled) for load in revision.event.loaded())
    logs = {loaded.id for load in loads for loaded in load.series if loaded.coverage.logged}
    for key, replay in replays.items():
        if key in logs or change.series(key).statuses(ALWAYS, FOREVER) & FROM_LOG == FROM_LOG:
            replay.start, replay.stop = ALWAYS, FOREVER
    if replays:
        _find_other_loads(change.index, replays)
    return replays


def _find_other_loads(index: Index, replays: dict[str, _Replay]) -> None:
    """Complete each replay plan with the revisions whose loads overlap its span, and with its series' metadata.

    The metadata is merged from all the unreverted loads of the series.
    """
    keys, undone = load_column("series", replays), [*index.undone()]
    firsts, lasts = list[str](), list[str]()  # the distinct declarations of each page
    starts, stops = np.array([(replay.start, replay.stop) for replay in replays.values()]).T
    for whole in index.loads("series", "revision", "first", "last", "declared"):
        page = whole.filter(pc.is_in(whole["series"], keys))
        which = as_numpy(pc.index_in(page["series"], keys))
        reaching = (as_numpy(page["first"]) < stops[which]) & (starts[which] <= as_numpy(page["last"]))
        for key, number in _rows(page.select(range(2)).filter(to_arrow(reaching))):
            replays[key].revisions.add(number)
        standing = page["declared"].filter(to_arrow(~np.isin(as_numpy(page["revision"]), undone)))
        firsts += standing.unique().to_pylist()
        lasts += reversed(standing[::-1].unique().to_pylist())
    # Aliases are in the order in which they were first declared, but of a code or a site the last word stands.
    for info in map(declared_info, [*dict.fromkeys(firsts), *[*dict.fromkeys(reversed(lasts))][::-1]]):
        so_far = replays[info.id].info
        so_far = so_far if info.site is None else replace(so_far, site=None)
        replays[info.id].info = combined(so_far, info, "A load that this would bring back")


def _starting_points(change: Change, replays: dict[str, _Replay], undone: Collection[int]) -> dict[str, StoredSeries]:
    """Return each series as it was just before the earliest of its loads that is being undone or restored.

    If that state is unknown, or depends on a load that was undone or restored since, the series starts empty, and its
    plan is changed to replay from the first revision.
    """
    series = {key: StoredSeries(change.objects, key) for key in replays}
    for since in {replay.since for replay in replays.values()}:
        toggled_since = change.index.undone(as_of=since - 1).keys() ^ {number for number in undone if number < since}
        is_known = toggled_since.isdisjoint(change.index.given_up())  # the index may not say what a lost one loaded
        revision = change.before.revision(since - 1) if is_known else None
        then = revision and change.store.snapshot_of(revision, change.objects)
        for key, replay in replays.items():
            if replay.since == since and then and replay.revisions.isdisjoint(toggled_since):
                series[key] = replace(series[key], extents=then.series(key).extents)
            elif replay.since == since:
                replay.since = 0
    return series


def _loads_of(keys: set[str], number: int, revision: Revision | None) -> Iterator[tuple[Load, LoadedSeries]]:
    if revision is None:
        raise InputError(
            f"The lost revision {number} may have changed series {min(keys)}, so its loads can no longer be "
            "undone one by one. Load the right readings over the wrong ones, "
            f"with {mention(replace=True)} if some must go."
        )
    return ((load, loaded) for load in revision.event.loaded() for loaded in load.series if loaded.id in keys)


def _loaded_again(change: Change, series: StoredSeries, load: Load, loaded: LoadedSeries) -> StoredSeries:
    intake, fetched = Intake(change.staging, load.file), change.index.fetched_loads if load.is_fetched else None
    policy = Policy(load.replace, load.keep, load.rules, fetched, loaded.coverage, loaded.restated)
    for rows in loaded.rows:
        intake.add(Batch(SeriesInfo(loaded.id), parts.read_table(change.objects, rows, READINGS.names)))
    for incoming in intake:
        coverage = still_covered(series, incoming, policy)
        series = merge(series, incoming, load.id, policy._replace(coverage=coverage)).series
    return series


def _spliced(current: StoredSeries, replayed: StoredSeries, replay: _Replay) -> StoredSeries:
    """Return the series `current`, with its readings in the replayed span replaced by the readings of `replayed`."""
    spans = (current, ALWAYS, replay.start), (replayed, replay.start, replay.stop), (current, replay.stop, FOREVER)
    extents = (part for series, *span in spans for part in parts.clip(current.objects, series.extents, *span))
    return replace(current, **vars(replay.info), extents=tuple(compacted(current.objects, parts.rejoined(extents))))


def _rows(table: pa.Table) -> Iterator[tuple[Any, ...]]:
    return zip(*(column.to_pylist() for column in table.columns), strict=True)
