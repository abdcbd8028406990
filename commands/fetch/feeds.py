"""Which series come from which source, and how each source's files are to be read."""

from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from datetime import date, timedelta, timezone
from functools import partial
from pathlib import Path
from typing import NamedTuple

from pumpflow.analysis.series_uses import SeriesUses
from pumpflow.commands.fetch.holdings import Days
from pumpflow.commands.load.reading_options import query_options
from pumpflow.commands.record.view import View
from pumpflow.formats.headers.written_units import datums_named, parse_statistic, parse_unit
from pumpflow.formats.times.zones import find_zone
from pumpflow.plumbing.clock import ALWAYS, DAY_MS, FOREVER, to_date
from pumpflow.schemas.errors import SourceError
from pumpflow.schemas.reading_options import FileOptions
from pumpflow.schemas.readings import SeriesInfo
from pumpflow.schemas.source_settings import DBKEY, DbhydroSettings, SourceSettings, SqlSettings
from pumpflow.schemas.station import Station
from pumpflow.schemas.status import DATUM_BITS, datums_in
from pumpflow.sources import dbhydro
from pumpflow.sources.dbhydro import CatalogueEntry
from pumpflow.sources.service import Service


@dataclass(frozen=True)
class Feed:
    """The series that are downloaded together in one request: a single DBKEY, or all the series of a SQL query."""

    name: str
    source: SourceSettings
    series: tuple[str, ...]
    first: date  # of the days that are wanted, unless the user gives one
    options: FileOptions
    download: Callable[[date, date, Path], None]
    margin_days: int  # that are asked for on each side, where those dates may be on another clock
    earliest: date | None = None  # of the days that the source has
    last: date | None = None  # of a series that has ended
    declared: SeriesInfo | None = None
    description: str | None = None

    @property
    def names(self) -> tuple[str, ...]:
        """Every name by which a station's config might refer to these series."""
        return (*self.series, *(self.declared.names if self.declared else ()))

    def dates_for(self, days: Days) -> tuple[date, date]:
        """Return the first and last dates to request, with a margin in case the source uses another time zone."""
        first, last = to_date(days[0] - self.margin_days), to_date(days[1] + self.margin_days)
        return max(first, self.earliest or first), min(last, self.last or last)

    def times_of(self, days: Days) -> tuple[int, int]:
        """Return the [start, stop) times, in ms, of the readings to keep from a download of these days.

        A day is added at the catalogue's first or last date, because the catalogue uses another time zone.
        """
        first, last = map(to_date, days)
        return (days[0] - (first == self.earliest)) * DAY_MS, (days[1] + 1 + (last == self.last)) * DAY_MS


class Unavailable(NamedTuple):
    """Series that cannot be requested from their source, with the error that prevents it."""

    source: SourceSettings
    series: tuple[str, ...]
    error: SourceError


class Feeds:
    """Works out which source to request each series from, for the given stations or, if none is given, for all."""

    def __init__(
        self,
        view: View,
        stations: Sequence[str],
        was_fetched: Callable[[SourceSettings, str], bool],
        connections: ExitStack,
    ) -> None:
        self._view, self._was_fetched, self._is_narrowed = view, was_fetched, bool(stations)
        chosen = map(view.stations.get, stations) if stations else view.stations.good.values()
        of_stations, of_groups = [name for one in chosen for name in _names_in(one)], view.settings.groups_by_series()
        self.named = list(dict.fromkeys(of_stations if stations else [*of_stations, *of_groups]))
        self.broken = [] if stations else list(view.stations.broken.values())  # the errors of their files
        self._listed = {name for source in view.settings.sources for name in source.series}
        self.known = frozenset(self._listed.union(of_groups, *map(_names_in, view.stations.good.values())))
        self._connections, self._own_offset = connections, timedelta(hours=view.settings.utc_offset_hours)
        self._services: dict[str, Service] = {}  # by address
        self._entries: dict[str, dict[str, CatalogueEntry]] = {}  # by address

    def opened(self) -> Iterator[Feed | Unavailable]:
        """Yield a `Feed` for each DBKEY or SQL query to download, or an `Unavailable` if it cannot be requested.

        DBHYDRO comes first, because a query that lists no series is asked for all the remaining series.
        """
        sources, taken = self._view.settings.sources, set(self._listed)
        for source in (source for source in sources if isinstance(source, DbhydroSettings)):
            for feed in self._of_dbhydro(source):
                taken.update(feed.names if isinstance(feed, Feed) else feed.series)
                yield feed
        for query in (source for source in sources if isinstance(source, SqlSettings)):
            left = (name for name in self.named if taken.isdisjoint(self._aliases(name)))
            if series := tuple(filter(self._is_wanted, query.series) if query.series else left):
                try:
                    yield self._of_query(query, series)
                except SourceError as error:
                    yield Unavailable(query, series, error)

    def _aliases(self, name: str) -> set[str]:
        snapshot = self._view.snapshot
        return {name, *(alias for key in snapshot.matches(name) for alias in (key, *snapshot.index.series[key].names))}

    def _is_wanted(self, name: str, *other_names: str) -> bool:
        return not self._is_narrowed or not self._aliases(name).union(other_names).isdisjoint(self.named)

    def _of_dbhydro(self, source: DbhydroSettings) -> Iterator[Feed | Unavailable]:
        stored_or_named = (key for name in self.named for key in self._view.snapshot.matches(name) or [name])
        unlisted = (key for key in dict.fromkeys(stored_or_named) if DBKEY.fullmatch(key) and key not in self._listed)
        if not (keys := source.series or tuple(unlisted)):
            return
        try:
            service, entries = self._catalogue(source)
        except SourceError as error:
            yield Unavailable(source, tuple(filter(self._is_wanted, keys)), error.about("DBHYDRO"))
            return
        for key in keys:
            entry = entries.get(key)
            try:
                if entry and self._is_wanted(key, *_names_of(entry)):
                    yield self._of_entry(source, service, entry)
                elif not entry and self._is_wanted(key) and self._is_expected(source, key):
                    cure = (
                        "Look for the series with `pumpflow find`." if entries else "It is empty, so try again later."
                    )
                    raise SourceError(f"The catalogue has no such DBKEY. {cure}")
            except SourceError as error:
                yield Unavailable(source, (key,), error.about(f"DBHYDRO {key}"))

    def _catalogue(self, source: DbhydroSettings) -> tuple[Service, dict[str, CatalogueEntry]]:
        """Return a DBHYDRO source's client and catalogue, both cached so that a retry honours any requested delay."""
        if source.url not in self._services:
            service = Service(source.url, source.pause_seconds, source.timeout_seconds)
            self._services[source.url] = self._connections.enter_context(service)
        (service := self._services[source.url]).forget_silences()
        if source.url not in self._entries:
            self._entries[source.url] = dbhydro.catalogue(service)
        return service, self._entries[source.url]

    def _is_expected(self, source: DbhydroSettings, key: str) -> bool:
        """Return whether a series name should be in DBHYDRO's catalogue.

        A name such as PUMP1 looks like a DBKEY, but may come from a file or a SQL query.
        """
        if source.series or self._was_fetched(source, key):
            return True
        may_be_queried = any(not other.series for other in self._view.settings.sources if other is not source)
        return not (key.isalpha() or may_be_queried or self._view.snapshot.matches(key))

    def _of_entry(self, source: DbhydroSettings, service: Service, entry: CatalogueEntry) -> Feed:
        if not (starts := list(filter(None, (source.start, entry.first)))):
            raise SourceError("The catalogue does not say when it starts. Give the source a from.")
        if not entry.frequency:
            raise SourceError("The catalogue does not say whether it is daily. Download it, and load it by hand.")
        unit = parse_unit(entry.unit or "")
        is_level = entry.converts_datum or unit.datum or entry.parameter == "STG"
        # A level that is not converted is asked for in its own datum, so it is right even if the service converts it.
        datum = (
            _own_datum(source, entry) if is_level and not entry.converts_datum else self._datum_to_ask(source, entry)
        )
        units = {entry.id: unit.written} if unit.name else {}
        return Feed(
            name=f"DBHYDRO {entry.id}",
            source=source,
            series=(entry.id,),
            first=max(starts),
            options=FileOptions(
                timezone=dbhydro.CLOCK,
                datum=datum if is_level else None,
                unit=units,
                codes=source.codes,
                missing=source.missing,
            ),
            download=partial(dbhydro.download, service, entry.id, datum),
            margin_days=int(find_zone(dbhydro.CLOCK).utcoffset(None) != self._own_offset),
            earliest=entry.first,
            last=None if entry.active else entry.last,
            declared=SeriesInfo(
                entry.id, _names_of(entry), None, entry.frequency, parse_statistic(entry.statistic or "")
            ),
            description=" ".join(filter(None, (entry.location, entry.parameter, entry.frequency, entry.statistic))),
        )

    def _datum_to_ask(self, source: DbhydroSettings, entry: CatalogueEntry) -> str:
        """Return the datum in which to request a stage, preferring the stored datum if its stations can use it.

        The stations' offset between datums may differ from DBHYDRO's.
        """
        if source.datum:
            return source.datum
        names = self._aliases(entry.id).union(_names_of(entry))
        stations = [one for one in self._view.stations.good.values() if not names.isdisjoint(_names_in(one))]
        # An entry of a stage can have offsets of its own.
        uses = SeriesUses(stations, {}).named(*names)
        stations = [
            own for one in stations for own in [use.station for use in uses if use.station.name == one.name] or [one]
        ]
        stored = datums_in(self._view.snapshot.series(entry.id).statuses(ALWAYS, FOREVER), None)
        liked = [*(stored if len(stored) == 1 else ()), *(one.datum for one in stations), "NAVD88", "NGVD29"]
        served = [datum for datum in liked if datum in DATUM_BITS]
        usable = (datum for datum in served if all(datum in (one.datum, *one.offsets_ft) for one in stations))
        return next(usable, served[0])

    def _of_query(self, source: SqlSettings, series: tuple[str, ...]) -> Feed:
        try:
            from pumpflow.sources.database import Database
        except ImportError:
            raise SourceError('An sql source needs the extra: `pip install ".[sql]"` in a clone.') from None
        options = query_options(source, self._view.settings)
        clock = find_zone(options.timezone) if options.timezone else timezone(self._own_offset)
        download = Database(source, clock, options).download
        # Times that carry their zone may be compared with :start and :end on any clock.
        return Feed(source.url_env, source, series, source.start, options, download, margin_days=1)


def _own_datum(source: DbhydroSettings, entry: CatalogueEntry) -> str:
    """Return the datum of a level that DBHYDRO does not convert. Its description can only cast doubt on that."""
    datum, described = parse_unit(entry.unit or "").datum, datums_named(entry.description or "")
    if datum and set(described) <= {datum}:
        return datum
    if source.datum and entry.id in source.series:
        return source.datum
    doubt = f'gives its unit as "{entry.unit}", but describes it as "{entry.description}"'
    raise SourceError(
        f"DBHYDRO does not convert it, and the catalogue {doubt if datum else 'does not say which datum it is in'}. "
        "Find out its datum, and list it in the series of a source that has that datum."
    )


def _names_in(station: Station) -> Collection[str]:
    """Return the names of the series in a station's config, including the reference gauges of its checks."""
    return dict.fromkeys([*station.series_names(), *(name for name, _ in station.measures())])


def _names_of(entry: CatalogueEntry) -> tuple[str, ...]:
    return tuple(filter(None, (entry.location, entry.source_series)))
