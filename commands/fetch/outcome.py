"""What a fetch did to each series, and what its user should know."""

import logging
from collections.abc import Iterator, Sequence

from pumpflow.commands.fetch.days import days_text
from pumpflow.commands.fetch.delivery import Delivery
from pumpflow.commands.fetch.feeds import Feeds, Unavailable
from pumpflow.commands.fetch.holdings import Holdings, stored_series
from pumpflow.commands.fetch.problems import EMPTY_REPLY, SOURCE_CHANGED, FetchProblem
from pumpflow.commands.record.view import View
from pumpflow.formats.config.config_folder import SETTINGS_FILE
from pumpflow.plumbing.clock import to_date
from pumpflow.plumbing.wording import listed
from pumpflow.schemas.errors import InputError
from pumpflow.schemas.results.fetch import FetchedSeries, FetchReport
from pumpflow.schemas.results.load import LoadReport
from pumpflow.schemas.source_settings import SourceSettings


def report_of(
    after: View,
    feeds: Feeds,
    before: Holdings,
    deliveries: Sequence[Delivery],
    unavailable: Sequence[Unavailable],
    loaded: LoadReport,
    doubts: Sequence[FetchProblem],
) -> FetchReport:
    series = [row for delivery in deliveries for row in _rows(delivery, before, after)]
    for source, names, error in unavailable:
        series += (FetchedSeries(name, source.kind, error=str(error)) for name in names)
    of_load = [warning for file in loaded.files for warning in file.warnings]
    absent = list(_about_absent(after, feeds, deliveries, unavailable))
    own = [*_about_options(of_load), *absent, *dict.fromkeys(doubt.message for doubt in doubts)]
    for warning in own:
        logging.getLogger("pumpflow").warning(warning)
    empty = dict.fromkeys(doubt.message for doubt in doubts if doubt.kind == EMPTY_REPLY)
    attention = [*(warning for file in loaded.files for warning in file.attention), *absent, *empty]
    return FetchReport(loaded.revision, series, loaded.dry_run, [*of_load, *own], attention)


def with_cure_for(source: SourceSettings, error: InputError) -> InputError:
    """A load's error names options of `load`."""
    if keys := " or ".join(option for option in error.options if option in type(source).model_fields):
        return InputError(f"{error}\nFor a source, that is {keys} under [[sources]] in {SETTINGS_FILE}.")
    return InputError(
        f"{error}\nCorrect it at the source, or load those days from a file. Until then, each fetch asks."
    )


def _rows(delivery: Delivery, before: Holdings, after: View) -> Iterator[FetchedSeries]:
    """A query that lists no series is asked for all that are left, but has a row only for those that it has."""
    feed, error = delivery.feed, delivery.failure()
    keys = {name: stored_series(after, name).id for name in feed.series}
    offered = {key for key in keys.values() if delivery.given_of(key)}.union(*delivery.held_back.values())
    own = [name for name, key in keys.items() if key in offered or before.was_given_by(feed.source, name)]
    for name in feed.series if feed.declared or feed.source.series or (error and not own) else own:
        given, days = delivery.given_of(keys[name]), delivery.wanted[name]
        counts = {what: sum(getattr(series, what) for series in given) for what in ("new", "changed", "removed")}
        first, last = (to_date(days[0][0]), to_date(days[-1][1])) if days else (None, None)
        yield FetchedSeries(
            keys[name],
            feed.source.kind,
            first,
            last,
            error=delivery.failure(keys[name]),
            description=feed.description,
            **counts,
        )


def _about_options(warnings: Sequence[str]) -> Iterator[str]:
    if any(" --" in warning for warning in warnings):
        yield "For a source, those options are keys under [[sources]], and `fetch --from DATE` reads its days again."


def doubts_of(after: View, before: Holdings, deliveries: Sequence[Delivery]) -> Iterator[FetchProblem]:
    """Yield what only this fetch can see: a source whose settings have changed, and a year that came back empty."""
    feeds = (delivery.feed for delivery in deliveries)
    names = [name for feed in feeds for name in feed.series if before.was_read_otherwise(feed.source, name)]
    message = (
        f"The source of {listed(names)} has new settings, but stored readings stay as they were read. To read them "
        "again, run `pumpflow fetch --from DATE`. If their times would move, first revert the earlier fetches."
    )
    yield from (FetchProblem(SOURCE_CHANGED, name, message, after.now_ms) for name in names)
    for delivery in deliveries:
        name = delivery.feed.series[0]
        if empty := delivery.doubtful(name, delivery.last_given(name, name)):
            message = (
                f"{delivery.feed.name} had no readings for {listed(list(map(days_text, empty)))}, though the catalogue "
                f"spans those days. If that is wrong, run `pumpflow fetch --from {to_date(empty[0][0])}`."
            )
            yield from (FetchProblem(EMPTY_REPLY, name, message, after.now_ms, *days) for days in empty)


def _about_absent(
    after: View, feeds: Feeds, deliveries: Sequence[Delivery], unavailable: Sequence[Unavailable]
) -> Iterator[str]:
    yield from (f"{message}\nIts series were not fetched." for message in feeds.broken)
    told = {name for failed in unavailable for name in failed.series}
    for delivery in deliveries:
        given = {series.id for held in delivery.given.values() for series in held}
        told.update(delivery.feed.names if delivery.failure() or (delivery.feed.declared and given) else given)
    names = dict.fromkeys([*feeds.named, *(name for delivery in deliveries for name in delivery.feed.series)])
    if absent := [name for name in names if name not in told and not after.snapshot.matches(name)]:
        yield (
            f"No source gave readings of {listed(absent)}, and none are stored. Check the names, in which case and "
            "leading zeros count, and the sources with their dates."
        )
