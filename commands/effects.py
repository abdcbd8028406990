"""What one revision did, or what undoing one would do, to each station's flows, archive, approvals and file."""

from collections.abc import Collection, Iterator
from contextlib import suppress
from datetime import date

from pumpflow.analysis.changes import DailyChanges
from pumpflow.analysis.diff import Difference, file_changes
from pumpflow.commands.record.approved import PublishedFlows
from pumpflow.commands.record.archive import archive_with_reloads
from pumpflow.commands.record.flows import StationFlows
from pumpflow.commands.record.view import View
from pumpflow.plumbing.clock import ranges_of_dates, to_date
from pumpflow.plumbing.progress import in_steps
from pumpflow.plumbing.wording import count, listed
from pumpflow.schemas.daily import Daily
from pumpflow.schemas.errors import InputError
from pumpflow.schemas.result import Result
from pumpflow.schemas.station import Station
from pumpflow.store.ledger.events import Approval, Reload
from pumpflow.store.store import Snapshot


class StationEffect(Result):
    """What one change of the record does to a station."""

    station: str  # the station's name
    flows: Difference  # of the flows in use, as they are exported. It lists no causes
    archive: Difference  # of the archive, with its reloads. It lists no causes
    approved: list[date]  # the days that become approved
    no_longer_approved: list[date]  # the days that lose their approval
    file_changes: list[str]  # each change of the station's file, in a few words
    problem: str | None  # why its flows cannot be computed afterwards, if they could be before and any reading is left

    @property
    def differences(self) -> dict[str, Difference]:
        """The changes to the flows in use and to the archive, by title. One in which no day differs is left out."""
        both = {"flows in use": self.flows, "archive": self.archive}
        return {name: one for name, one in both.items() if one.is_revised or one.days_added}

    def remarks(self) -> Iterator[str]:
        """Yield a sentence for each effect that a table of the differences does not show."""
        if self.problem:
            yield f"Its flows can no longer be computed. {self.problem}"
        for what, days in (("No longer approved", self.no_longer_approved), ("Approved", self.approved)):
            if days:
                yield f"{what}: {count(len(days), 'day')}, {listed(ranges_of_dates(days), 4)}."
        if self.file_changes:
            yield f"In its file, {listed(self.file_changes, 8, '; ')}."


def effects_between(before: View, after: View) -> list[StationEffect]:
    """Return the effect on each station whose flows, archive, approvals or file differ between two views."""
    effects = (_effect(before, after, station) for station in in_steps(stations_touched(before, after)))
    return [one for one in effects if one.differences or any(one.remarks())]


def stations_touched(before: View, after: View) -> list[Station]:
    """Return the stations whose series, reloads, approvals or config differ between two views."""
    series = series_that_differ(before.snapshot, after.snapshot)

    def is_touched(station: Station) -> bool:
        old, new = (
            (view.settings, _text_of(view, station.names), _standing(view.snapshot, station.names))
            for view in (before, after)
        )
        return old != new or not series.isdisjoint(station.series_names())

    gone = [one for one in before.stations.good.values() if not _station_in(after, one.names)]
    return list(filter(is_touched, [*after.stations.good.values(), *gone]))


def series_that_differ(before: Snapshot, after: Snapshot) -> set[str]:
    """Return the ids and names of the series whose readings or corrections differ between two snapshots."""
    old, new = before.index, after.index
    keys = {key for key, _ in old.series.items() ^ new.series.items()}
    keys |= {
        key for key in (*old.corrections, *new.corrections) if old.corrections.get(key) != new.corrections.get(key)
    }
    return keys | {
        name for index in (old, new) for key in keys & index.series.keys() for name in index.series[key].names
    }


def _standing(snapshot: Snapshot, names: Collection[str]) -> list[list[int]]:
    return [snapshot.standing(kind, names) for kind in (Reload.kind, Approval.kind)]


def _station_in(view: View, names: tuple[str, ...]) -> Station | None:
    return view.stations.good.get(view.stations.owner_of(names) or "")


def _text_of(view: View, names: tuple[str, ...]) -> str | None:
    station = _station_in(view, names)
    return station.text if station else None


def _effect(before: View, after: View, station: Station) -> StationEffect:
    def difference(old: Daily, new: Daily) -> Difference:
        changes = DailyChanges.between(old, new)
        return Difference.of(station.name, changes, [], before.snapshot.number, after.snapshot.number)

    (old, old_problem), (new, problem) = (_exported(view, station) for view in (before, after))
    return StationEffect(
        station=station.name,
        flows=difference(old, new),
        archive=difference(_archive(before, station), _archive(after, station)),
        approved=[to_date(day) for day in sorted(new.seals.keys() - old.seals.keys())],
        no_longer_approved=[to_date(day) for day in sorted(old.seals.keys() - new.seals.keys())],
        file_changes=list(file_changes(_station_in(before, station.names), _station_in(after, station.names))),
        problem=None if old_problem or not after.snapshot.index.series else problem,
    )


def _exported(view: View, station: Station) -> tuple[Daily, str | None]:
    """Return a station's flows in use. If they cannot be computed, return only its approved days, and the reason."""
    if not (own := _station_in(view, station.names)):
        return Daily.none(station.name, ""), "It has no station file that can be used."
    published = PublishedFlows(StationFlows(view, own.name, warns=False))
    try:
        return published.daily(), None
    except InputError as error:
        return published.frozen, str(error).partition("\n")[0]


def _archive(view: View, station: Station) -> Daily:
    """Return a station's archive or, if its series is not stored, only the days that reloads have published."""
    if own := _station_in(view, station.names):
        for variant in (own, own.model_copy(update={"archive": None})):
            with suppress(InputError):
                return archive_with_reloads(view, variant)
    return Daily.none(station.name, "")
