"""A checksum that shows whether a station's cached results are up to date, without reading any series."""

from collections.abc import Iterable
from functools import cache
from importlib.metadata import version

from pumpflow.commands.record.ownerless import all_ownerless
from pumpflow.commands.record.view import View
from pumpflow.engine import METHOD_VERSION
from pumpflow.schemas.station import Station
from pumpflow.store.ledger.events import Approval, Reload
from pumpflow.store.objects import checksum_of_values

_version = cache(version)


def state_of(view: View, station: Station, other_series: Iterable[str] = ()) -> str:
    """Return a checksum of every input to a station's exports and impact analysis."""
    snapshot, record = view.snapshot, view.record()
    series = {key: name for name in (*station.series_names(), *other_series) for key in snapshot.matches(name)}
    return checksum_of_values(
        versions=[_version("pumpflow"), METHOD_VERSION],
        station=[station.file, station.text],
        series={key: [name, snapshot.fingerprint(key), record.made(key)] for key, name in series.items()},
        standing=[snapshot.standing(event.kind, station.names) for event in (Reload, Approval)],
        ownerless=list(all_ownerless(view)),
        limits=[view.settings.threshold_pct, view.settings.max_volume_skipped_pct, view.settings.water_year_starts],
        codes=view.settings.codes,
    )
