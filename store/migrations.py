"""Support for stores of older formats. Old data is converted as it is read, and no stored file is rewritten.

This module has the revisions of format 1 and their index, and the older rules of overriding by which a load is
replayed. These others are a few lines each, where the data is read:

- `ledger/events.py::Reload` takes a reload of format 1 or 2, which had one station, as a list of one.
- `stored_flows.py::_daily_in` gives all the days of their reloads and approvals one rating set.
- `series/parts.py::marks_in` searches a file of format 1 or 2 for its codes, which later extents list.
- `series/stored.py::StoredSeries.from_index` reads a series of formats 1 to 3, which had an object to itself.
- `series/stored.py::StoredSeries.codebook` infers what a lone quality number of format 1 or 2 means.
- `formats/readings/file_series.py` lets a series that was stored in inches go on taking them.
- `formats/headers/written_units.py` leaves in a column's name the units that stored series have in theirs.
- `schemas/correction.py` takes the kind of a corrected series from format 2's mark of a speed.
- `commands/record/corrected.py` finds the ends of a gap that format 2 filled.
- `commands/record/ownerless.py` takes a station's old file from a reload of format 1, which kept no config.
"""

from collections.abc import Iterator
from functools import cached_property
from itertools import islice, pairwise
from typing import Any, NamedTuple

from pumpflow.plumbing.clock import ALWAYS, FOREVER
from pumpflow.schemas.correction import RecordedCorrection
from pumpflow.store.ledger.events import EVENTS
from pumpflow.store.ledger.index import UNKNOWN_LOAD, Index, LoadRow, declaration_of, load_rows
from pumpflow.store.ledger.revisions import (
    IndexedSeries,
    IndexRoot,
    Ledger,
    Revision,
    Standing,
    before_any,
)
from pumpflow.store.objects import Objects
from pumpflow.store.series.stored import StoredSeries

_REVISIONS_AT_ONCE = 32


class FirstFormatState(NamedTuple):
    """The store's state as format 1 wrote it in every revision, since that format has no index."""

    series: dict[str, IndexedSeries]
    standing: Standing
    last_load: int


def first_format_revision(keys: dict[str, Any]) -> Revision:
    """Parse a revision from the JSON of store format 1."""
    fields = {"load": {"loads": keys["loads"]}, "reload": keys["reload"], "revert": {"reverts": keys["reverts"]}}
    event = EVENTS[keys["kind"]].model_validate(fields[keys["kind"]])
    series = {key: IndexedSeries(entry["index"], tuple(entry["names"])) for key, entry in keys["series"].items()}
    reloads = {station: tuple(numbers) for station, numbers in keys["reloads"].items()}
    state = FirstFormatState(series, {"reload": reloads}, keys["last_load"])
    return Revision(keys["number"], keys["time"], keys["user"], keys["version"], event, state)


def index_of(objects: Objects, ledger: Ledger, revision: Revision, despite_loss: bool = False) -> Index:
    """Return a revision's index. For store format 1 it is built in memory, and saved by the next write to the store."""
    if isinstance(revision.index, IndexRoot):
        return Index(objects, revision.index)
    return _FirstFormatIndex(objects, ledger, revision.number, revision.index, despite_loss)


class _FirstFormatIndex(Index):
    """The index of a revision in store format 1, which has no index on disk.

    The series and the reloads come from the revision itself. The rest is built lazily, by reading every revision.
    """

    def __init__(self, objects: Objects, ledger: Ledger, number: int, state: FirstFormatState, despite_loss: bool):
        super().__init__(objects, IndexRoot())
        self._ledger, self._numbers, self._state = ledger, range(1, number + 1), state
        self._may_be_lost = self._numbers if despite_loss else ()

    @property
    def standing(self) -> Standing:
        return self._state.standing

    @cached_property
    def corrections(self) -> dict[str, list[RecordedCorrection]]:
        return {}

    @property
    def last_load(self) -> int:
        return self._state.last_load

    @cached_property
    def series(self) -> dict[str, IndexedSeries]:
        return self._state.series

    @cached_property
    def root(self) -> IndexRoot:
        index, previous = Index(self.objects, IndexRoot(last_load=self.last_load)), before_any()
        revisions = self._ledger.revisions(self._numbers, self._may_be_lost)
        while batch := list(islice(revisions, _REVISIONS_AT_ONCE)):
            rows = [row for pair in pairwise([previous, *batch]) for row in self._rows_up_to(*pair)]
            index, previous = index.with_events(batch).with_loads(rows), batch[-1]
        index = index.with_series(self.series)
        self._unwritten = index._unwritten
        return index.root

    def _rows_up_to(self, earlier: Revision, later: Revision) -> Iterator[LoadRow]:
        """Yield the rows that `later` adds to the table of loads.

        Placeholder rows come first, for each series that a lost revision between `earlier` and `later` may have
        changed.
        """
        for lost in range(earlier.number + 1, later.number):
            old, new = (index_of(self.objects, self._ledger, revision).series for revision in (earlier, later))
            for key in sorted({key for key, _ in old.items() ^ new.items()}):
                info = StoredSeries.from_index(self.objects, (old | new)[key]).info
                yield LoadRow(UNKNOWN_LOAD, lost, "", "", "", "", key, declaration_of(info), ALWAYS, FOREVER - 1)
        yield from load_rows(later)


def drops_stored_datums(rules: int) -> bool:
    """Return whether this version of the merge rules drops a reading's datum if a file repeats it with no datum."""
    return rules < 2


def overrides_only_provisional(rules: int) -> bool:
    """Return whether this version of the merge rules lets approved readings outrank only provisional readings.

    Such versions apply that ranking everywhere between a file's first and last approved reading, even across gaps.
    """
    return rules < 3
