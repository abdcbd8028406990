"""Refusing a change whose maker has not seen the latest revision of what it touches."""

from collections.abc import Iterator
from pathlib import Path

from pumpflow.jobs.record.history import history
from pumpflow.jobs.view import View
from pumpflow.schemas.errors import StaleError
from pumpflow.store.ledger.events import Event


def refuse_if_stale(root: Path, seen: int, event: Event) -> None:
    """It is called under the writers' lock, just before the event is stored."""
    view = View.of(root, may_be_empty=True)
    if view.snapshot.number == seen:
        return
    known = {*view.stations.owners, *view.snapshot.index.series}
    for name in (name for name in dict.fromkeys(_touched(view, event)) if name in known):
        for later in history(view, name, since=seen, limit=1):
            raise StaleError(
                f"{name} has changed since you looked: revision {later.revision}, by {later.user}: {later.summary}\n"
                "Nothing was stored. Look again, and then make your change if it is still needed."
            )


def _touched(view: View, event: Event) -> Iterator[str]:
    yield from (series.id for load in event.loaded() for series in load.series)
    yield from (correction.series for correction in event.corrections_made())
    yield from event.stations()
    for undone in filter(None, map(view.snapshot.revision, event.undoes())):
        yield from _touched(view, undone.event)
