"""Make a rating set's flows the archive of record."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import numpy as np

from pumpflow.analysis.archive import SKIP_REASONS, skipped_by_reload
from pumpflow.analysis.impact import RELOAD
from pumpflow.analysis.review import Impact, Review
from pumpflow.engine.timeline import Plan
from pumpflow.formats.writers.export import Export
from pumpflow.jobs.archive import latest_download
from pumpflow.jobs.context import Context
from pumpflow.jobs.export import write
from pumpflow.jobs.impact import Question, review
from pumpflow.jobs.results import Results
from pumpflow.schemas.clock import to_date
from pumpflow.schemas.daily import ALL_DATES, METHOD_VERSION, Dates
from pumpflow.schemas.errors import InputError, PumpflowError
from pumpflow.schemas.names import file_stem
from pumpflow.schemas.station import Station
from pumpflow.store import reloads
from pumpflow.store.change import Change, changing
from pumpflow.store.objects import checksum
from pumpflow.store.revisions import Reload, Revision


@dataclass(frozen=True)
class Order:
    station: str
    rating_set: str
    reason: str
    dates: Dates = ALL_DATES
    force: bool = False
    include_flagged: bool = False
    include_estimated: bool = False

    def __post_init__(self) -> None:
        if not self.reason.strip():
            raise InputError("A reload needs a reason, for those who read the record years from now. Give --reason.")


@dataclass(frozen=True)
class Reloaded:
    station: str
    rating_set: str
    revision: int
    repeated: bool  # this very reload was already stored, so only its file was written
    verdict: str
    volume_change_pct: float | None
    days: int
    from_: date
    to: date
    skipped: dict[str, list[date]]  # by reason
    file: Path
    config_change: list[str]


def reload(context: Context, order: Order) -> Reloaded:
    with changing(context.store) as change:
        context.snapshot = change.before  # judge the very record that is about to change
        results = Results(context, order.station)
        request = _request(results, order, results.key)
        revision = _stored_already(results, order, request)
        repeated = revision is not None
        revision = revision or _publish(change, results, order, request)
    return _hand_over(context, results.station, revision, repeated)


def reload_file(context: Context, station: str, revision: int) -> Path:
    return context.out / "reloads" / f"{file_stem(station)}_reload_{revision}.csv"


def _request(results: Results, order: Order, flows_key: Callable[[Plan], str]) -> str:
    station, snapshot = results.station, results.context.snapshot
    downloads = [
        snapshot.revision.series[key].index for entry in station.archive or () for key in snapshot.matches(entry.series)
    ]
    return checksum(ascii((flows_key(results.plan(order.rating_set)), station.min_coverage, downloads, order)).encode())


def _stored_already(results: Results, order: Order, request: str) -> Revision | None:
    """The station's last reload, if this command repeats it. A run that was killed is finished that way."""
    context = results.context
    for number in context.snapshot.revision.reloads.get(order.station, ())[-1:]:
        revision = context.store.ledger.revision(number)
        stored = revision.reload and revision.reload.request
        unfinished = not reload_file(context, order.station, number).exists()
        if stored == request and (unfinished or order.force):
            return revision
        if unfinished and stored == _request(results, order, results.first_method_key):
            return revision
    return None


def _publish(change: Change, results: Results, order: Order, request: str) -> Revision:
    reviewed = review(results, Question(order.rating_set, dates=order.dates))
    comparison, impact = reviewed.comparison.on_known_days(), reviewed.impact
    forced = _needs_force(reviewed, order)
    download = latest_download(change.before, results.station)
    skipped = skipped_by_reload(comparison, download, order.include_flagged, order.include_estimated)
    chosen = comparison.where(~np.logical_or.reduce(list(skipped.values())))
    if not len(chosen.proposed):
        raise _nothing_to_reload(impact, {reason: int(days.sum()) for reason, days in skipped.items()})
    record = Reload(
        station=order.station,
        rating_set=order.rating_set,
        reason=order.reason,
        verdict=impact.verdict,
        volume_change_pct=impact.volume_change_pct,
        forced=forced,
        method_version=METHOD_VERSION,
        station_file=results.station.text,
        request=request,
        first_day=int(chosen.proposed.day[0]),
        last_day=int(chosen.proposed.day[-1]),
        days=len(chosen.proposed),
        skipped={reason: comparison.proposed.day[days].tolist() for reason, days in skipped.items() if days.any()},
        flows=reloads.stage_flows(change.objects, chosen.proposed, chosen.baseline),
    )
    before = change.before.revision
    standing = before.reloads | {order.station: (*before.reloads.get(order.station, ()), change.number)}
    return change.publish(kind="reload", reload=record, reloads=standing)


def _needs_force(reviewed: Review, order: Order) -> bool:
    needed = reviewed.impact.verdict != RELOAD and reviewed.comparison.has_baseline
    if needed and not order.force:
        raise InputError(
            f"{order.station} was not reloaded. {reviewed.impact.sentence()}\nTo reload anyway, add --force."
        )
    return needed


def _nothing_to_reload(impact: Impact, skipped: dict[str, int]) -> InputError:
    why = "; ".join(f"{days:,} {SKIP_REASONS[reason]}" for reason, days in skipped.items() if days)
    return InputError(f"{impact.station} has no day to reload. Days: {why or 'none of its record is in those dates'}.")


def _hand_over(context: Context, station: Station, revision: Revision, repeated: bool) -> Reloaded:
    _, record, flows, _ = reloads.published(context.store.objects, revision)
    file = reload_file(context, station.name, revision.number)
    try:
        write(Export([flows], station.dbkey, station.metadata, context.date_of(revision)), file, "dbhydro")
    except PumpflowError as error:
        raise type(error)(
            f"{error}\nThe reload is stored as revision {revision.number}. Repeat the command to write its file."
        ) from None
    return Reloaded(
        station=station.name,
        rating_set=record.rating_set,
        revision=revision.number,
        repeated=repeated,
        verdict=record.verdict,
        volume_change_pct=record.volume_change_pct,
        days=record.days,
        from_=to_date(record.first_day),
        to=to_date(record.last_day),
        skipped={reason: [to_date(day) for day in days] for reason, days in record.skipped.items()},
        file=file,
        config_change=_config_change(station, record.rating_set),
    )


def _config_change(station: Station, rating_set: str) -> list[str]:
    edits = [f'set in_use = "{rating_set}"'] if station.in_use != rating_set else []
    edits += [f'remove proposed = "{rating_set}"'] if station.proposed == rating_set else []
    return [f"In {station.file}, {edit}" for edit in edits]
