"""The index of a revision of format 1, which had none. The store's first write keeps it for good."""

from collections.abc import Iterator
from functools import cached_property
from itertools import islice, pairwise

from pumpflow.plumbing.clock import ALWAYS, FOREVER
from pumpflow.schemas.correction import RecordedCorrection
from pumpflow.store.ledger.index import UNKNOWN_LOAD, Index, LoadRow, declaration_of, load_rows
from pumpflow.store.ledger.revisions import (
    FirstFormatState,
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


def index_of(objects: Objects, ledger: Ledger, revision: Revision, despite_loss: bool = False) -> Index:
    if isinstance(revision.index, IndexRoot):
        return Index(objects, revision.index)
    return _FirstFormatIndex(objects, ledger, revision.number, revision.index, despite_loss)


class _FirstFormatIndex(Index):
    """The series and the reloads are in the revision. The rest needs every revision, so it waits until asked."""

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
        """A lost revision between the two may have changed any series that differs."""
        for lost in range(earlier.number + 1, later.number):
            old, new = (index_of(self.objects, self._ledger, revision).series for revision in (earlier, later))
            for key in sorted({key for key, _ in old.items() ^ new.items()}):
                info = StoredSeries.from_object(self.objects, (old | new)[key].extents).info
                yield LoadRow(UNKNOWN_LOAD, lost, "", "", "", "", key, declaration_of(info), ALWAYS, FOREVER - 1)
        yield from load_rows(later)
