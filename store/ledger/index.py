"""The index of the store at one revision: its series, loads, corrections, config and unreverted revisions.

Commands read the index and not every revision, so they do not slow down as revisions accumulate. The index is stored as
immutable files, called pages, and a revision shares its unchanged pages with the previous revision.
"""

import gzip
import json
import zlib
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import fields
from functools import cached_property, lru_cache
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from pumpflow.plumbing.arrow import text_column, to_arrow
from pumpflow.schemas.correction import Correction, RecordedCorrection
from pumpflow.schemas.model import Model
from pumpflow.schemas.readings import SeriesInfo
from pumpflow.schemas.settings import ConfigTexts
from pumpflow.store.ledger.events import Loss
from pumpflow.store.ledger.revisions import IndexedSeries, IndexRoot, Revision, Standing
from pumpflow.store.objects import Objects, checksum, own_name

_SERIES_A_PAGE, _CORRECTIONS_A_PAGE = 64, 128
# Loads are added to the last page until it has this many rows, and this many times as many as are being added.
# So a revision writes in proportion to its own size, and there are few pages.
_LOAD_ROWS_A_PAGE, _REVISIONS_A_PAGE = 128, 32
FETCHED = r"\d{4}-\d\d-\d\d to \d{4}-\d\d-\d\d$"  # the days that end the name of a fetched load, and of no file
UNKNOWN_LOAD = 0  # stands for whatever a lost revision of format 1 did to a series
_NUMBERS = {"load": np.int32, "revision": np.int32, "first": np.int64, "last": np.int64}


class LoadRow(NamedTuple):
    """A row of the index's table of loads, which has a row for each series of each loaded file."""

    load: int
    revision: int
    file: str
    checksum: str
    user: str
    time: str
    series: str
    declared: str  # its SeriesInfo, as JSON
    first: int
    last: int


class _StandingPage(Model):
    standing: Standing
    undoings: dict[int, tuple[int, ...]]  # for each revision that undoes others, their numbers


class Index:
    """An immutable index of the store's contents at one revision.

    Each `with_` method returns a new index, whose new pages stay in memory until `stage` writes them.
    """

    def __init__(self, objects: Objects, root: IndexRoot, unwritten: Mapping[str, bytes] | None = None) -> None:
        self.objects, self._root, self._unwritten = objects, root, unwritten or {}

    @property
    def root(self) -> IndexRoot:
        return self._root

    @property
    def standing(self) -> Standing:
        return self._standing_page.standing

    @cached_property
    def _standing_page(self) -> _StandingPage:
        pages = (_StandingPage.model_validate(self._json_on(page)) for page in self.root.standing_pages)
        return next(pages, _StandingPage(standing={}, undoings={}))

    @property
    def last_load(self) -> int:
        return self.root.last_load

    @cached_property
    def series(self) -> dict[str, IndexedSeries]:
        return dict(sorted(entry for page in self.root.series_pages for entry in self.series_on(page).items()))

    def series_on(self, page: str) -> dict[str, IndexedSeries]:
        rows = self._json_on(page).items()
        return {key: IndexedSeries(extents, tuple(names), *line) for key, (extents, names, *line) in rows}

    @cached_property
    def corrections(self) -> dict[str, list[RecordedCorrection]]:
        """The unreverted corrections, by series id, in the order in which they were made."""
        rows = [made for page in self.root.correction_pages for made in self.corrections_on(page)]
        undone, by_series = self.undone() if rows else {}, dict[str, list[RecordedCorrection]]()
        for made in sorted(rows, key=itemgetter(0)):  # a lost revision comes back late
            if made.revision not in undone:
                by_series.setdefault(made.correction.series, []).append(made)
        return by_series

    @cached_property
    def reverted_corrections(self) -> list[RecordedCorrection]:
        undone = self.undone() if self._root.correction_pages else {}
        pages = self.root.correction_pages if undone else ()
        return [made for page in pages for made in self.corrections_on(page) if made.revision in undone]

    def corrections_on(self, page: str) -> list[RecordedCorrection]:
        return list(_corrections_in(self._page(page)))

    @cached_property
    def config(self) -> ConfigTexts | None:
        """The text of each config file, or None if the revision did not keep the config."""
        return next(map(self._json_on, self._root.config_pages), None)

    def given_up(self) -> dict[int, int]:
        """Map the number of each revision that was accepted as lost to the revision that recorded the loss."""
        return {int(lost): numbers[-1] for lost, numbers in self.standing.get(Loss.kind, {}).items()}

    def unindexed(self) -> set[int]:
        """Return the numbers of the lost revisions whose changes to a series are unknown.

        Only store format 1 has any.
        """
        given_up = self.given_up().keys()
        return given_up & self.revisions_with("load", [UNKNOWN_LOAD] if given_up else [])

    def undone(self, as_of: int | None = None) -> dict[int, int]:
        """Map the number of each undone revision to the revision that undid it. A reverted revert undoes nothing."""
        return _undone(self._standing_page.undoings, as_of)

    def undoers_of(self, numbers: set[int]) -> list[int]:
        """Return the numbers of the revisions that undo any of `numbers`, including reverts that were later undone."""
        return [number for number, undone in self._standing_page.undoings.items() if numbers.intersection(undone)]

    def loads(self, *columns: str) -> Iterator[pa.Table]:
        """Yield some columns of the table of loads, a page at a time."""
        return (_decode_loads(self._page(page), columns) for page in self.root.load_pages)

    def revisions_with(self, column: str, values: Collection[Any]) -> set[int]:
        """Return the numbers of the revisions with a row in the table of loads whose `column` is among `values`."""
        import pyarrow.compute as pc  # slow to import, and most commands never ask

        wanted = load_column(column, values)
        pages = self.loads(*{column, "revision"}) if values else ()
        found = (page["revision"].filter(pc.is_in(page[column], wanted)).unique() for page in pages)
        return {number for numbers in found for number in numbers.to_pylist()}

    @cached_property
    def fetched_loads(self) -> frozenset[int]:
        """The ids of the loads that were fetched from a source, and not read from a file."""
        import pyarrow.compute as pc

        pages = self.loads("load", "file")
        found = (page["load"].filter(pc.match_substring_regex(page["file"], FETCHED)) for page in pages)
        return frozenset(load for loads in found for load in loads.unique().to_pylist())

    def with_events(self, revisions: Sequence[Revision]) -> "Index":
        """Return a new index that lists `revisions` by subject and records what they undo.

        Every revision that is now undone is dropped from the lists.
        """
        undoings = self._standing_page.undoings | {
            revision.number: numbers for revision in revisions if (numbers := revision.event.undoes())
        }
        entries = {(*subject, revision.number) for revision in revisions for subject in revision.event.subjects()}
        entries |= {(kind, name, n) for kind, lists in self.standing.items() for name in lists for n in lists[name]}
        undone, standing = _undone(undoings), Standing()
        for kind, name, number in sorted(entry for entry in entries if entry[2] not in undone):
            lists = standing.setdefault(kind, {})
            lists[name] = (*lists.get(name, ()), number)
        page = _StandingPage(standing=standing, undoings=undoings)
        new = {} if page == self._standing_page else _json_pages([page.model_dump()])
        return self._with(new, standing_pages=tuple(new or self.root.standing_pages))

    def with_loads(self, rows: Sequence[LoadRow]) -> "Index":
        if not rows:
            return self
        pages, table = self.root.load_pages, load_table(rows)
        last = _decode_loads(self._page(pages[-1])) if pages else None
        if last is not None and len(last) < max(_LOAD_ROWS_A_PAGE, _REVISIONS_A_PAGE * len(rows)):
            pages, table = pages[:-1], pa.concat_tables([last, table])
        new = _named([_encode_loads(table)], ".parquet")
        return self._with(new, load_pages=(*pages, *new), last_load=max(self.last_load, *(row.load for row in rows)))

    def with_corrections(self, revisions: Sequence[Revision]) -> "Index":
        """Return a new index with the corrections of `revisions` added, skipping revisions that are indexed already."""
        if not (rows := [made for revision in revisions for made in revision.corrections]):
            return self
        pages = self.root.correction_pages
        earlier = [self.corrections_on(page) for page in pages]
        known = {made.revision for page in earlier for made in page}
        rows = [made for made in rows if made.revision not in known]
        if pages and len(earlier[-1]) < _CORRECTIONS_A_PAGE:
            pages, rows = pages[:-1], earlier[-1] + rows
        new = _json_pages([rows] if rows else [])
        return self._with(new, correction_pages=(*pages, *new))

    def with_config(self, texts: ConfigTexts) -> "Index":
        if texts == self.config:
            return self
        new = _json_pages([texts])
        return self._with(new, config_pages=tuple(new))

    def with_load_ids_skipped(self, skipped: int) -> "Index":
        return self._with(last_load=self.last_load + skipped)

    def with_series(self, series: Mapping[str, IndexedSeries]) -> "Index":
        """Return a new index whose series are exactly `series`.

        Series are assigned to pages by a hash of their id, so changing one series rewrites only one page.
        """
        pages: list[dict[str, object]] = [{} for _ in range(1 << (len(series) // _SERIES_A_PAGE).bit_length())]
        for key, entry in sorted(series.items()):
            pages[zlib.crc32(ascii(key).encode()) % len(pages)][key] = entry if entry.line else entry[:2]
        encoded = _json_pages([page for page in pages if page])
        stored = {own_name(page): page for page in self.root.series_pages}
        new = {name: data for name, data in encoded.items() if name not in stored}
        return self._with(new, series_pages=tuple(stored.get(name, name) for name in encoded))

    def stage(self, objects: Objects, may_share: bool) -> IndexRoot:
        """Stage the new pages, and return the root. With `may_share`, those of series and of standing share a file."""
        root = self.root
        together = [
            page for page in (*root.series_pages, *root.standing_pages) if may_share and page in self._unwritten
        ]
        staged = objects.stage_together([self._unwritten[page] for page in together], ".json.gz")
        names = dict(zip(together, staged, strict=True))
        for name in self._unwritten.keys() - names.keys():
            objects.stage(self._unwritten[name], name[name.index(".") :])
        renamed = {"series_pages": root.series_pages, "standing_pages": root.standing_pages}
        return root.model_copy(update={key: tuple(map(names.get, pages, pages)) for key, pages in renamed.items()})

    def _page(self, name: str) -> bytes:
        return self._unwritten.get(name) or self.objects.read(name)

    def _json_on(self, page: str) -> Any:
        return json.loads(gzip.decompress(self._page(page)))

    def _with(self, new_pages: Mapping[str, bytes] | None = None, **changes: Any) -> "Index":
        root = self.root.model_copy(update=changes)
        unwritten = {**self._unwritten, **(new_pages or {})}
        return Index(self.objects, root, {name: unwritten[name] for name in root.pages if name in unwritten})


def load_rows(revision: Revision) -> Iterator[LoadRow]:
    for load in revision.event.loaded():
        origin = load.id, revision.number, load.file, load.checksum, revision.user, revision.time
        yield from (LoadRow(*origin, held.id, declaration_of(held.info), held.first, held.last) for held in load.series)


def declaration_of(info: SeriesInfo) -> str:
    """Serialise a series' metadata as JSON, for the table of loads."""
    return json.dumps(list(vars(info).values()))


def declared_info(declared: str) -> SeriesInfo:
    """Parse a series' metadata from its JSON in the table of loads."""
    return SeriesInfo.from_json(
        dict(zip((field.name for field in fields(SeriesInfo)), json.loads(declared), strict=False))
    )


def load_column(name: str, values: Iterable[Any]) -> pa.Array:
    return to_arrow(np.array(list(values), _NUMBERS[name])) if name in _NUMBERS else text_column(list(values))


def load_table(rows: Sequence[LoadRow]) -> pa.Table:
    columns = [load_column(name, (row[n] for row in rows)) for n, name in enumerate(LoadRow._fields)]
    return pa.Table.from_arrays(columns, LoadRow._fields)


def _encode_loads(table: pa.Table) -> bytes:
    sink = pa.BufferOutputStream()
    pq.write_table(table, sink, compression="zstd", write_statistics=False, store_schema=False)
    return bytes(sink.getvalue())


def _decode_loads(data: bytes, columns: Sequence[str] = LoadRow._fields) -> pa.Table:
    reader = pq.ParquetReader()
    reader.open(pa.BufferReader(data))
    return reader.read_all([LoadRow._fields.index(name) for name in columns], use_threads=False)


@lru_cache(maxsize=64)  # a page is still read and checked each time
def _corrections_in(page: bytes) -> tuple[RecordedCorrection, ...]:
    rows = json.loads(gzip.decompress(page))
    return tuple(
        RecordedCorrection(revision, user, time, Correction.from_json(fields)) for revision, user, time, fields in rows
    )


def _undone(undoings: Mapping[int, Sequence[int]], as_of: int | None = None) -> dict[int, int]:
    undone: dict[int, int] = {}
    for number, numbers in sorted(undoings.items(), reverse=True):
        if number not in undone and (as_of is None or number <= as_of):
            undone |= dict.fromkeys(numbers, number)
    return undone


def _json_pages(contents: Sequence[object]) -> dict[str, bytes]:
    return _named([gzip.compress(json.dumps(content).encode(), mtime=0) for content in contents], ".json.gz")


def _named(pages: Sequence[bytes], suffix: str) -> dict[str, bytes]:
    return {checksum(data) + suffix: data for data in pages}
