"""Read a station's archived flows, both downloaded and republished, and check if a download confirms a reload."""

import logging

import numpy as np

from pumpflow.analysis.approval import reloaded_with_other_sets
from pumpflow.analysis.archive import confirmation, downloaded, layered, restated
from pumpflow.commands.record.ownerless import refuse_if_renamed
from pumpflow.commands.record.view import View
from pumpflow.engine.gauges import Gauge, Link, doubts, marker_doubts, resolve
from pumpflow.plumbing.arrow import as_numpy
from pumpflow.plumbing.clock import ALWAYS, DAY_MS, FOREVER, to_date
from pumpflow.schemas.arrays import Ints
from pumpflow.schemas.daily import Daily
from pumpflow.schemas.errors import InputError
from pumpflow.schemas.station import Station
from pumpflow.store.ledger.events import Reload
from pumpflow.store.series.parts import readings_of
from pumpflow.store.series.stored import StoredSeries
from pumpflow.store.stored_flows import StoredReload, standing_reloads


def archive_with_reloads(view: View, station: Station) -> Daily:
    """Return a station's archived daily flows, with reloaded days overriding downloaded days. It may be empty."""
    refuse_if_renamed(view, station, Reload)
    published = [reload.flows for reload in standing_reloads(view.snapshot, station.names)]
    return layered(station.name, [latest_download(view, station), *published])


def has_archive(view: View, station: Station) -> bool:
    """Return whether a station's file names an archive, or a reload has published one."""
    return bool(station.archive or view.snapshot.standing(Reload.kind, station.names))


def archive_fingerprints(view: View, station: Station) -> list[str]:
    """Return checksums that change whenever a load changes the series of a station's archive."""
    snapshot = view.snapshot
    return [snapshot.fingerprint(key) for entry in station.archive or () for key in snapshot.matches(entry.series)]


def archive_gauges(view: View, station: Station) -> list[Gauge]:
    """Return the stored series of a station's archive as one gauge, or no gauge if its file names none."""
    record = view.ignoring_corrections().record()
    return [resolve(station, "archive", station.archive, record)] if station.archive else []


def latest_download(view: View, station: Station, after_load: int = 0) -> Daily:
    """Return a station's archived flows as downloaded, without reloads.

    If `after_load` is a load's id, return only the days that later loads changed.
    """
    if not station.archive:
        return layered(station.name, [])
    record, [gauge] = view.ignoring_corrections().record(), archive_gauges(view, station)
    for doubt in () if after_load else doubts(station, gauge):
        logging.getLogger("pumpflow").warning(doubt)
    layers = [_downloaded_days(record.uncorrected(link.series.id), station, link, after_load) for link in gauge.links]
    if not after_load and any(link.markers.were_seen for link in gauge.links):
        for doubt in marker_doubts(station, gauge):
            logging.getLogger("pumpflow").warning(doubt)
    return layered(station.name, layers)


def _downloaded_days(series: StoredSeries, station: Station, link: Link, after_load: int) -> Daily:
    table = series.table(ALWAYS, FOREVER)
    readings, loads = readings_of(table), as_numpy(table["load"])
    daily = downloaded(station.name, readings, table["code"].to_pylist(), link.markers.among(readings.value))
    in_its_time = (link.start <= daily.day * DAY_MS) & (daily.day * DAY_MS < link.stop)
    daily = daily.where(in_its_time & ~restated(readings, loads) & (loads > after_load))
    days, values = np.unique(daily.day, return_counts=True)
    if (values > 1).any():
        raise InputError(
            f"{station.file}: archive {link.name} has several values on {to_date(days[values > 1][0])}, but an archive "
            "has one a day. Name the daily mean series, or revert the load that brought them."
        )
    return daily


def unadopted_reload(view: View, station: Station, live: Daily) -> tuple[StoredReload, Ints] | None:
    """Return the newest standing reload that differs from the `live` flows for being of other sets, and those days."""
    for stored in reversed(standing_reloads(view.snapshot, station.names)):
        if len(days := reloaded_with_other_sets(live, stored.flows)):
            return stored, days
        live = live.where(~np.isin(live.day, stored.flows.day))
    return None


def status_of_reload(view: View, reload: StoredReload) -> tuple[str, Daily]:
    """Return a reload's status, such as `confirmed`, and the downloaded flows of days that now disagree with it."""
    flows, revision, owners = reload.flows, reload.revision, view.stations.owners
    owner = owners.get(flows.station, flows.station)
    for later in standing_reloads(view.snapshot, [owner, *(name for name in owners if owners[name] == owner)]):
        if later.revision.number > revision.number:
            flows = flows.where(~np.isin(flows.day, later.flows.day))
    try:
        station = view.stations.get(owner)
        download, since = (latest_download(view, station, load) for load in (0, revision.index.last_load))
    except InputError:  # the history must stay readable after a station is retired
        download = since = layered(owner, [])
    status, differing = confirmation(flows, download, since.day)
    return status, download.on(differing)


def pending_revisions(view: View, station: Station) -> list[int]:
    """Return the revisions of a station's reloads that no download of its archive has confirmed yet."""
    reloads = standing_reloads(view.snapshot, station.names)
    return [one.revision.number for one in reloads if status_of_reload(view, one)[0] == "pending"]
