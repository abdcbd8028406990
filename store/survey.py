"""Every file that some revision needs, and the checking of them."""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from pumpflow.plumbing.files import UnreadableFolder, files_under, listing
from pumpflow.plumbing.progress import in_steps
from pumpflow.schemas.errors import StoreError
from pumpflow.store import cache
from pumpflow.store.ledger.revisions import IndexRoot, Revision
from pumpflow.store.series.stored import StoredSeries
from pumpflow.store.store import Store


@dataclass
class Survey:
    store: Store
    revisions: int = 0
    objects: dict[str, str] = field(default_factory=dict)  # with what each is first needed for
    faults: dict[Path, str] = field(default_factory=dict)
    lost: list[int] = field(default_factory=list)  # revisions among the faults
    given_up: list[int] = field(default_factory=list)  # lost revisions whose loss is accepted
    returned: dict[int, int] = field(default_factory=dict)  # those back but idle, with the revision that gave them up
    pages: set[str] = field(default_factory=set)  # the objects that are the index's

    def unclaimed(self) -> list[Path]:
        return [path for path in files_under(self.store.objects.folder) if path.name not in self.objects]

    def wrongly_aside(self) -> list[Path]:
        """Objects that were set aside, and whose revision has come back since."""
        return [path for path in listing(self.store.objects.unclaimed) if path.name in self.objects]

    def read_objects(self, names: Iterable[str]) -> None:
        for name in in_steps(list(names)):
            with self._noting_fault(name):
                self.store.objects.read(name)

    def claim(self, revision: Revision) -> None:
        """Note the objects that a revision names, and those that they name in turn."""
        index, use = self.store.snapshot_of(revision).index, f"revision {revision.number}"
        series = {} if isinstance(revision.index, IndexRoot) else index.series
        if isinstance(revision.index, IndexRoot):
            self.pages.update(revision.index.pages)
            self._new((*revision.index.load_pages, *revision.index.standing_pages), f"the index, {use}")
            self._new(revision.index.config_pages, f"the config, {use}")
            for page in self._new(revision.index.series_pages, f"the index, {use}"):
                with self._noting_fault(page):
                    series |= index.series_on(page)
            for page in self._new(revision.index.correction_pages, f"the index, {use}"):
                with self._noting_fault(page):  # a correction outlives the loss of its revision's file
                    self._new(filter(None, (made.correction.readings for made in index.corrections_on(page))), use)
        for key, entry in series.items():
            for name in self._new([entry.extents], f"series {key}, {use}"):
                with self._noting_fault(name):
                    extents = StoredSeries.from_object(self.store.objects, name).extents
                    self._new((extent.file for extent in extents), self.objects[name])
        self._new(revision.event.objects(), use)

    def _new(self, names: Iterable[str], use: str) -> list[str]:
        new = {name: use for name in names if name not in self.objects}
        self.objects |= new
        return list(new)

    @contextmanager
    def _noting_fault(self, name: str) -> Iterator[None]:
        try:
            yield
        except StoreError:
            self.faults[self.store.objects.find(name)] = self.objects[name]


def survey_of(store: Store) -> Survey:
    """It reads every revision, one at a time, but no readings."""
    survey = Survey(store, store.ledger.latest())
    absent = set(range(1, survey.revisions + 1))
    for revision in store.ledger.readable(sorted(absent)):
        absent.remove(revision.number)
        survey.claim(revision)
    index, given_up = store.snapshot_of(store.ledger.newest_readable()).index, {}
    try:
        given_up = index.given_up()
        if back := given_up.keys() - absent:
            undone = index.undone()
            idle = index.unindexed() | {number for number in back if undone.get(number) == given_up[number]}
            survey.returned = {number: given_up[number] for number in sorted(back & idle)}
    except StoreError:
        survey.read_objects(index.root.pages)
    survey.lost, survey.given_up = sorted(absent - given_up.keys()), sorted(absent & given_up.keys())
    survey.faults = {store.ledger.path(number): f"revision {number}" for number in survey.lost} | survey.faults
    return survey


def objects_of(store: Store, revisions: Iterable[Revision]) -> list[str]:
    survey = Survey(store)
    for revision in revisions:
        survey.claim(revision)
    return list(survey.objects)


def damaged_results(store: Store) -> list[Path]:
    try:
        results = [path for path in listing(cache.Cache(store.folder).folder) if path.suffix == cache.SUFFIX]
    except UnreadableFolder:  # it then holds nothing that a command could use
        return []
    return [path for path in results if cache.verified(path) is None and os.path.lexists(path)]
