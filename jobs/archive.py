"""A station's archive, as downloaded and as of record."""

import logging

import numpy as np

from pumpflow.analysis.archive import downloaded, layered
from pumpflow.engine.gauges import Link, doubts, resolve
from pumpflow.schemas.clock import ALWAYS, DAY_MS, FOREVER, to_date
from pumpflow.schemas.daily import Daily
from pumpflow.schemas.errors import InputError
from pumpflow.schemas.station import Station
from pumpflow.store import reloads
from pumpflow.store.parts import readings_of
from pumpflow.store.store import Snapshot, Store


def archive_of_record(store: Store, snapshot: Snapshot, station: Station) -> Daily:
    """Reloaded days stand over any download. A station without an archive has one of no days."""
    published = [each.flows for each in reloads.standing(store, snapshot, station.name)]
    return layered(station.name, [latest_download(snapshot, station), *published])


def latest_download(snapshot: Snapshot, station: Station) -> Daily:
    if not station.archive:
        return layered(station.name, [])
    gauge = resolve(station, "archive", station.archive, snapshot)
    for doubt in doubts(station, gauge):
        logging.getLogger("pumpflow").warning(doubt)
    return layered(station.name, [_days_of(snapshot, station, link) for link in gauge.links])


def _days_of(snapshot: Snapshot, station: Station, link: Link) -> Daily:
    table = snapshot.series(link.series.id).table(ALWAYS, FOREVER)
    daily = downloaded(station.name, readings_of(table), table["code"].to_pylist())
    daily = daily.where((link.start <= daily.day * DAY_MS) & (daily.day * DAY_MS < link.stop))
    days, values = np.unique(daily.day, return_counts=True)
    if (values > 1).any():
        raise InputError(
            f"{station.file}: archive {link.name} has several values on {to_date(days[values > 1][0])}, but an archive "
            "has one a day. Name the daily mean series, or load it again with --replace."
        )
    return daily
