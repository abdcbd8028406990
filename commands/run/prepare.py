"""The computing for one station of a run. It reads the record and fills the cache, so any machine may do it."""

import platform
from collections import deque
from dataclasses import dataclass
from pathlib import Path

from pumpflow.commands.impact import UsualReviews, usual_reviews
from pumpflow.commands.record.approved import PublishedFlows
from pumpflow.commands.record.flows import StationFlows
from pumpflow.commands.record.view import View, is_workspace
from pumpflow.commands.run.faults import is_transient
from pumpflow.formats.writers.export import Export
from pumpflow.schemas.daily import Daily
from pumpflow.schemas.errors import InputError, PumpflowError, WrongSpeedError

# A night's revision lists every series, so it is read once in a process and not for each station.
_recognised: deque[tuple[Path, int, str]] = deque(maxlen=1)


@dataclass
class Prepared:
    """All that is needed to write a station's files."""

    export: Export
    warnings: list[str]
    computed: bool  # whether the cache lacked the flows in use
    reviews: UsualReviews | None = None
    error: str | None = None  # why there are none


def prepare(view: View, name: str) -> Prepared:
    """The view carries the config and the revision, so that an edit or a load during a run cannot split the fleet."""
    from pumpflow.commands.status.examine import examine

    _refuse_another_store(view)
    flows = StationFlows(view, name)
    published = PublishedFlows(flows)
    station, daily, revised = flows.station, published.over(_finished_days(flows)), view.revised
    warnings = [*station.warnings(), *flows.inputs.warnings]
    prepared = Prepared(Export([daily], station.dbkey, station.metadata, revised), warnings, bool(flows.computed))
    try:
        prepared.reviews = usual_reviews(flows, for_report=True)
        examine(published, prepared.reviews)  # the run's summary finds it in the cache
    except PumpflowError as error:
        if is_transient(error):
            raise
        prepared.error = str(error)  # a mistake in a set under review must not hold back the flows in use
    return prepared


def about_unseen_workspace(root: Path) -> str:
    return (
        f"The machine {platform.node()} does not see this run's workspace at {root}. "
        "Mount the workspace at that same path on every worker."
    )


def _refuse_another_store(view: View) -> None:
    ledger, revision = view.store.ledger, (view.root, view.snapshot.number, view.snapshot.time)
    is_there = is_workspace(view.root) and view.snapshot.number <= ledger.latest()
    if not is_there or (
        revision not in _recognised and ledger.revision(view.snapshot.number).time != view.snapshot.time
    ):
        raise PumpflowError(about_unseen_workspace(view.root))
    _recognised.append(revision)


def _finished_days(flows: StationFlows) -> Daily:
    """A day in which the readings end would go out as missing or partial, and change the next night."""
    station = flows.station
    try:
        live = flows.daily(station.in_use)
    except WrongSpeedError as error:
        if station.proposed in (None, station.in_use):
            raise
        raise InputError(f"{error}\n`pumpflow impact` can still review set {station.proposed}.") from None
    return live.where(live.day < flows.inputs.unfinished_day)
