"""The computing for one station of a run. It reads the record and fills the cache, so any machine may do it."""

import platform
from dataclasses import dataclass
from pathlib import Path

from pumpflow.analysis.review import Impact, Review
from pumpflow.formats.config import Stations
from pumpflow.formats.writers.export import Export
from pumpflow.jobs.context import Context, is_workspace
from pumpflow.jobs.faults import is_passing
from pumpflow.jobs.impact import Question, review
from pumpflow.jobs.results import Results
from pumpflow.schemas.clock import DAY_MS
from pumpflow.schemas.daily import Daily
from pumpflow.schemas.errors import PumpflowError
from pumpflow.schemas.settings import Settings
from pumpflow.schemas.station import Station
from pumpflow.store.cache import Cache
from pumpflow.store.store import Snapshot


@dataclass(frozen=True)
class Order:
    """It carries the config and the revision, so that an edit or a load during a run cannot split the fleet."""

    root: Path
    settings: Settings
    station: Station
    revision: int
    revision_time: str
    force: bool

    @classmethod
    def of(cls, context: Context, name: str, force: bool = False) -> "Order":
        revision = context.snapshot.revision
        return cls(context.root, context.settings, context.stations.get(name), revision.number, revision.time, force)


@dataclass
class Prepared:
    """All that is needed to write a station's files."""

    export: Export
    warnings: list[str]
    computed: bool  # whether the cache lacked the flows in use
    review: Review | None = None
    drift: Impact | None = None
    error: str | None = None  # why there is no review


class _Forgetful(Cache):
    def get(self, slot: object, key: str) -> None:
        return None


def prepare(order: Order) -> Prepared:
    context, station = _context(order), order.station
    results = Results(context, station.name)
    daily, revised = _finished_days(results), context.date_of(context.snapshot.revision)
    warnings = [*station.warnings(), *results.record.warnings]
    prepared = Prepared(Export([daily], station.dbkey, station.metadata, revised), warnings, bool(results.computed))
    try:
        reviewed = review(results, Question(), for_report=True)
        in_use = reviewed if reviewed.impact.proposed == station.in_use else review(results, Question(station.in_use))
        prepared.review, prepared.drift = reviewed, in_use.impact
    except PumpflowError as error:
        if is_passing(error):
            raise
        prepared.error = str(error)  # a mistake in a set under review must not hold back the flows in use
    return prepared


def out_of_sight(root: Path) -> str:
    return (
        f"The machine {platform.node()} does not see this run's workspace at {root}. "
        "Mount the workspace at that same path on every worker."
    )


def _context(order: Order) -> Context:
    if not is_workspace(order.root):
        raise PumpflowError(out_of_sight(order.root))
    context = Context(order.root)
    store = context.store
    if order.revision > store.ledger.latest() or store.ledger.revision(order.revision).time != order.revision_time:
        raise PumpflowError(out_of_sight(order.root))
    context.settings, context.stations = order.settings, Stations({order.station.name: order.station}, {})
    context.snapshot = Snapshot(store.objects, store.ledger.revision(order.revision))
    if order.force:
        context.cache = _Forgetful(store.folder)
    return context


def _finished_days(results: Results) -> Daily:
    """A day in which the record ends would go out as missing or partial, and change the next night."""
    daily = results.daily(results.station.in_use)
    return daily.where((daily.day + 1) * DAY_MS <= results.record.stop)
