"""Detect reloads and approvals stored under a station name that no longer exists, as after a rename."""

import logging
from collections.abc import Iterator
from functools import lru_cache

from pumpflow.commands.record.view import View
from pumpflow.formats.config.config_folder import Stations, config_at_revision, read_stations, stations_in
from pumpflow.plumbing.wording import listed
from pumpflow.schemas.errors import InputError
from pumpflow.schemas.station import Station
from pumpflow.store.ledger.events import Approval, Event, Reload

_CONSEQUENCES: dict[type[Event], str] = {Reload: "are in no archive", Approval: "are frozen in no export"}


def about_ownerless(view: View, event: type[Event]) -> dict[str, str]:
    """Return a message for each station name that has stored reloads or approvals but is no longer in the config."""
    return {
        name: f"No station is named {name}, so the days of its {event.kind}, revision "
        f'{listed(list(map(str, numbers)))}, {_CONSEQUENCES[event]}. If it was renamed, add formerly = ["{name}"] '
        f"to its station file. Otherwise restore that file, or revert the {event.kind}."
        for name, numbers in view.snapshot.index.standing.get(event.kind, {}).items()
        if name not in view.stations.owners
    }


def all_ownerless(view: View) -> Iterator[tuple[str, str, str]]:
    """Yield (name, kind of finding, message) for each unknown station name that has reloads or approvals."""
    for event in _CONSEQUENCES:
        for name, message in about_ownerless(view, event).items():
            yield name, f"ownerless_{event.kind}", message


def warn_of_ownerless(view: View, event: type[Event]) -> None:
    for warning in about_ownerless(view, event).values():
        logging.getLogger("pumpflow").warning(warning)


def refuse_if_renamed(view: View, station: Station, event: type[Event]) -> None:
    """Raise `InputError` if a station seems to have been renamed, leaving reloads or approvals under its old name."""
    for name, message in about_ownerless(view, event).items():
        if view.is_past and name in read_stations(view.root).owners:
            continue  # it has been settled since, and nothing could settle it in a past config
        then = _stations_at(view, view.snapshot.standing(event.kind, [name])[-1])
        former = then.good.get(name)
        is_new = then.owner_of(station.names) in (None, name)
        if (
            former
            and is_new
            and (former.path == station.path or _drive_series(view, former) & _drive_series(view, station))
        ):
            raise InputError(f"{station.name} has the file or the pumps that {name} had. {message}")


def _stations_at(view: View, number: int) -> Stations:
    texts = view.store.snapshot(number).index.config
    if texts is None:  # format 1 kept no config, but its reloads kept their station's file
        [reload] = view.store.ledger.revision(number).event.reloaded()
        texts = {"station.toml": reload.station_file}
    return parse_kept_stations(tuple(texts.items()))


@lru_cache(maxsize=128)  # every station of a fleet asks about the same revisions
def parse_kept_stations(texts: tuple[tuple[str, str | None], ...]) -> Stations:
    """Return the stations in the config files that a revision kept, given as pairs of path and text."""
    return stations_in(config_at_revision(dict(texts)))


def _drive_series(view: View, station: Station) -> set[str]:
    """Return the names and ids of the series that tell whether a station's units run."""
    return {key for name in station.drive_names() for key in (name, *view.snapshot.matches(name))}
