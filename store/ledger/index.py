"""The record after one revision: its series, its loads, and which revisions stand.

A command reads this and not the revisions, so its cost does not follow their number. The pages are objects like
any other, and a revision shares with the one before it all the pages that it did not change.
"""

import gzip
import json
import zlib
from collections.abc import Collection, Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any

import pyarrow as pa

from pumpflow.store.ledger import load_table
from pumpflow.store.ledger.events import Loss
from pumpflow.store.ledger.load_table import LoadRow
from pumpflow.store.ledger.revisions import IndexedSeries, IndexRoot, Revision, Standing
from pumpflow.store.objects import Objects, checksum

_SERIES_A_PAGE = 64
# Loads are added to the last page until it has this many rows, and this many times as many as are being added.
# So a revision writes in proportion to its own size, and there are few pages.
_LOAD_ROWS_A_PAGE, _REVISIONS_A_PAGE = 128, 32


class Index:
    """It never changes. Each `with_` method gives a new one, whose new pages wait in memory until they are staged."""

    def __init__(self, objects: Objects, root: IndexRoot, unwritten: Mapping[str, bytes] | None = None) -> None:
        self.objects, self._root, self._unwritten = objects, root, unwritten or {}

    @property
    def root(self) -> IndexRoot:
        return self._root

    @property
    def standing(self) -> Standing:
        return self.root.standing

    @property
    def last_load(self) -> int:
        return self.root.last_load

    @cached_property
    def series(self) -> dict[str, IndexedSeries]:
        return dict(sorted(entry for page in self.root.series_pages for entry in self.series_on(page).items()))

    def series_on(self, page: str) -> dict[str, IndexedSeries]:
        entries = json.loads(gzip.decompress(self._page(page)))
        return {key: IndexedSeries(extents, tuple(names)) for key, (extents, names) in entries.items()}

    def given_up(self) -> dict[int, int]:
        """The revisions whose loss is accepted, each with the one that says so."""
        return {int(lost): numbers[-1] for lost, numbers in self.standing.get(Loss.kind, {}).items()}

    def undone(self, as_of: int | None = None) -> dict[int, int]:
        """The revisions that do not stand, each with the one that undid it. A revert can be undone too."""
        undone: dict[int, int] = {}
        for number, numbers in sorted(self.root.undoings.items(), reverse=True):
            if number not in undone and (as_of is None or number <= as_of):
                undone |= dict.fromkeys(numbers, number)
        return undone

    def loads(self, *columns: str) -> Iterator[pa.Table]:
        """These columns of the table of loads, a page at a time."""
        return (load_table.decode_page(self._page(page), columns) for page in self.root.load_pages)

    def revisions_with(self, column: str, values: Collection[Any]) -> set[int]:
        """Those that have a load with one of these values in that column."""
        import pyarrow.compute as pc  # slow to import, and most commands never ask

        wanted = load_table.column_of(column, values)
        pages = self.loads(*{column, "revision"}) if values else ()
        found = (page["revision"].filter(pc.is_in(page[column], wanted)).unique() for page in pages)
        return {number for numbers in found for number in numbers.to_pylist()}

    def with_events(self, revisions: Sequence[Revision]) -> "Index":
        """With what they undo and are listed under. Whatever no longer stands leaves the lists."""
        undoings = {revision.number: numbers for revision in revisions if (numbers := revision.event.undoes())}
        index = self._with(undoings=self.root.undoings | undoings)
        entries = {(*subject, revision.number) for revision in revisions for subject in revision.event.subjects()}
        entries |= {(kind, name, n) for kind, lists in self.standing.items() for name in lists for n in lists[name]}
        undone, standing = index.undone(), Standing()
        for kind, name, number in sorted(entry for entry in entries if entry[2] not in undone):
            lists = standing.setdefault(kind, {})
            lists[name] = (*lists.get(name, ()), number)
        return index._with(standing=standing)

    def with_loads(self, rows: Sequence[LoadRow]) -> "Index":
        if not rows:
            return self
        pages, table = self.root.load_pages, load_table.table_of(rows)
        last = load_table.decode_page(self._page(pages[-1])) if pages else None
        if last is not None and len(last) < max(_LOAD_ROWS_A_PAGE, _REVISIONS_A_PAGE * len(rows)):
            pages, table = pages[:-1], pa.concat_tables([last, table])
        new = _named([load_table.encode_page(table)], ".parquet")
        return self._with(new, load_pages=(*pages, *new), last_load=max(self.last_load, *(row.load for row in rows)))

    def with_load_ids_skipped(self, skipped: int) -> "Index":
        return self._with(last_load=self.last_load + skipped)

    def with_series(self, series: Mapping[str, IndexedSeries]) -> "Index":
        """A series' page depends on its id alone, so a load of one series writes one page."""
        pages: list[dict[str, IndexedSeries]] = [{} for _ in range(1 << (len(series) // _SERIES_A_PAGE).bit_length())]
        for key, entry in sorted(series.items()):
            pages[zlib.crc32(ascii(key).encode()) % len(pages)][key] = entry
        encoded = _named([gzip.compress(json.dumps(page).encode(), mtime=0) for page in pages if page], ".json.gz")
        new = {name: data for name, data in encoded.items() if name not in self.root.series_pages}
        return self._with(new, series_pages=tuple(encoded))

    def stage(self, objects: Objects) -> IndexRoot:
        root = self.root
        for name, data in self._unwritten.items():
            objects.stage(data, name[name.index(".") :])
        return root

    def _page(self, name: str) -> bytes:
        return self._unwritten.get(name) or self.objects.read(name)

    def _with(self, new_pages: Mapping[str, bytes] | None = None, **changes: Any) -> "Index":
        root = self.root.model_copy(update=changes)
        unwritten = {**self._unwritten, **(new_pages or {})}
        return Index(self.objects, root, {name: unwritten[name] for name in root.pages if name in unwritten})


def _named(pages: Sequence[bytes], suffix: str) -> dict[str, bytes]:
    return {checksum(data) + suffix: data for data in pages}
