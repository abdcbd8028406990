"""The series as they are once some loads have been undone, or brought back.

What a load does at one time depends only on its file, on the coverage that it was found to have, and on what is
stored at that time. So only the span of those loads can change, and only later loads that reach into it are replayed.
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
from pumpflow.schemas.errors import InputError
from pumpflow.schemas.readings import READINGS, Batch, SeriesInfo
from pumpflow.store.change import Change
from pumpflow.store.ledger import load_table
from pumpflow.store.ledger.events import Load, LoadedSeries
from pumpflow.store.ledger.index import Index
from pumpflow.store.ledger.revisions import Revision
from pumpflow.store.series import parts
from pumpflow.store.series.compaction import compacted
from pumpflow.store.series.coverage import still_covered
from pumpflow.store.series.intake import Intake, combined
from pumpflow.store.series.merge import merge
from pumpflow.store.series.overriding import Policy
from pumpflow.store.series.stored import StoredSeries


@dataclass
class _Replay:
    """The work for one series."""

    info: SeriesInfo  # what the loads that stand declare
    start: int = FOREVER  # the span that can change
    stop: int = ALWAYS
    since: int = FOREVER  # the first revision that was undone or brought back
    revisions: set[int] = field(default_factory=set)  # whose loads reach into the span, whether they stand or not


def replayed_series(change: Change, toggled: Collection[int]) -> dict[str, StoredSeries]:
    """`change.index` says what stands now, and `toggled` are the revisions of which that has changed."""
    replays, undone = _replays(change.index, toggled), change.index.undone()
    series, to_replay = _starting_points(change, replays, undone), defaultdict(set)
    for key, replay in replays.items():
        for number in replay.revisions - undone.keys():
            if number >= replay.since:
                to_replay[number].add(key)
    unindexed = change.index.unindexed()
    for number, keys in sorted(to_replay.items()):
        revision = None if number in unindexed else change.before.revision(number)
        for load, loaded in _loads_of(keys, number, revision):
            series[loaded.id] = _merged(change, series[loaded.id], load, loaded)
    return {key: _spliced(change.series(key), series[key], replay) for key, replay in replays.items()}


def _replays(index: Index, toggled: Collection[int]) -> dict[str, _Replay]:
    replays: dict[str, _Replay] = {}
    for page in index.loads("revision", "series", "first", "last"):
        for number, key, first, last in _rows(page.filter(to_arrow(np.isin(as_numpy(page["revision"]), [*toggled])))):
            replay = replays.setdefault(key, _Replay(SeriesInfo(key)))
            replay.start, replay.stop = min(replay.start, first), max(replay.stop, last + 1)
            replay.since = min(replay.since, number)
    if replays:
        _find_other_loads(index, replays)
    return replays


def _find_other_loads(index: Index, replays: dict[str, _Replay]) -> None:
    keys, undone = load_table.column_of("series", replays), [*index.undone()]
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
    for info in map(load_table.info_of, [*dict.fromkeys(firsts), *[*dict.fromkeys(reversed(lasts))][::-1]]):
        so_far = replays[info.id].info
        so_far = so_far if info.site is None else replace(so_far, site=None)
        replays[info.id].info = combined(so_far, info, "A load that this would bring back")


def _starting_points(change: Change, replays: dict[str, _Replay], undone: Collection[int]) -> dict[str, StoredSeries]:
    """Each series as it was just before its first toggled load. If that will not do, `since` goes back to nothing."""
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
            "undone one by one. Load the right readings over the wrong ones, with --replace if some must go."
        )
    return ((load, loaded) for load in revision.event.loaded() for loaded in load.series if loaded.id in keys)


def _merged(change: Change, series: StoredSeries, load: Load, loaded: LoadedSeries) -> StoredSeries:
    intake, fetched = Intake(change.staging, load.file), change.index.fetched_loads if load.is_fetched else None
    policy = Policy(load.replace, load.keep, load.rules, fetched, loaded.coverage, loaded.restated)
    for rows in loaded.rows:
        intake.add(Batch(SeriesInfo(loaded.id), parts.read_table(change.objects, rows, READINGS.names)))
    for incoming in intake:
        coverage = still_covered(series, incoming, policy)
        series = merge(series, incoming, load.id, policy._replace(coverage=coverage)).series
    return series


def _spliced(current: StoredSeries, replayed: StoredSeries, replay: _Replay) -> StoredSeries:
    spans = (current, ALWAYS, replay.start), (replayed, replay.start, replay.stop), (current, replay.stop, FOREVER)
    extents = (part for series, *span in spans for part in parts.clip(current.objects, series.extents, *span))
    return replace(current, **vars(replay.info), extents=tuple(compacted(current.objects, parts.rejoined(extents))))


def _rows(table: pa.Table) -> Iterator[tuple[Any, ...]]:
    return zip(*(column.to_pylist() for column in table.columns), strict=True)
