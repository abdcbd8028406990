"""List a workspace's stations, and move them to and from one sheet."""

import itertools
import logging
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from pumpflow.commands.old_text.stations import of_import, of_stations
from pumpflow.commands.options import (
    FilePath,
    PastOptions,
)
from pumpflow.commands.record.folder import WorkspaceFolder
from pumpflow.commands.record.overwriting import writing
from pumpflow.commands.record.view import View, for_stations
from pumpflow.commands.text import Output
from pumpflow.formats.config import toml_file
from pumpflow.formats.config.config_folder import STATIONS_FOLDER, stations_in
from pumpflow.formats.config.fleet_sheet import cell_text, read_sheet, rows_of, sheet_of
from pumpflow.formats.config.station_file import station_of
from pumpflow.formats.writers.rows import write_rows
from pumpflow.plumbing import files as atomic
from pumpflow.plumbing.files import file_stem
from pumpflow.plumbing.mentions import mention
from pumpflow.plumbing.unit_systems import named_as_written
from pumpflow.plumbing.wording import count, listed
from pumpflow.schemas.errors import InputError, combined_error
from pumpflow.schemas.model import option
from pumpflow.schemas.result import ResultList
from pumpflow.schemas.results.stations import StationEntry
from pumpflow.schemas.station import Station


def list_stations(view: View, sheet: Path | None) -> list[StationEntry]:
    """A sheet that lacked a station would pass for the whole fleet, so none is written if a file is broken."""
    stations, errors = for_stations(view, (), view.stations.get)
    entries = list(map(_entry, stations))
    if error := combined_error(errors.values()):
        raise error.with_result(entries)
    if sheet:
        rows = [row for station in stations for row in _rows(station)]
        with writing(view.root, sheet):
            write_rows(sheet_of(rows), sheet, view.revised, "stations")
    return entries


def import_stations(view: View, sheet: Path, force: bool, dry_run: bool) -> list[StationEntry]:
    """It writes every file or none. Stations that are not in the sheet are left alone."""
    stations = _checked(view, sheet)
    entries = [_compared(view, station) for station in stations]
    for station in (station for station, entry in zip(stations, entries, strict=True) if entry.status != "unchanged"):
        for doubt in _doubts(station):
            logging.getLogger("pumpflow").warning(f"{sheet}, station {station.name}: {doubt}")
    if dry_run:
        return entries
    if not force and (changed := [entry.station for entry in entries if entry.status == "changed"]):
        problem = f"Nothing was written: the sheet would overwrite {count(len(changed), 'station')}, {listed(changed)}"
        raise InputError(f"{problem}. To do so, add --force.").settled_by("force").with_result(entries)
    for station, entry in zip(stations, entries, strict=True):
        if entry.status == "changed":  # its comments are in no sheet
            atomic.write_bytes(_free_backup(view.root / station.path), (view.root / station.path).read_bytes())
        if entry.status != "unchanged":
            atomic.write_bytes(view.root / station.path, station.text.encode())
    return [replace(entry, written=entry.status != "unchanged") for entry in entries]


def _free_backup(file: Path) -> Path:
    names = (f"{file.name}{f'.{n}' * (n > 1)}.bak" for n in itertools.count(1))
    return next(backup for backup in map(file.with_name, names) if not backup.exists())


def _doubts(station: Station) -> Iterator[str]:
    """The slips that are easy to make in a sheet."""
    for first, second in itertools.combinations(station.units, 2):
        if (drive := first.speed or first.status) and drive == (second.speed or second.status):
            yield f"units {first.name} and {second.name} both run by {drive[0].series}, so its runs count twice."
    yield from (
        f"unit {unit.name} has no rating."
        for unit in station.units
        if not any(rating.covers(unit.name) for rating in station.ratings)
    )
    for one, other in itertools.permutations(station.ratings, 2):
        keys, fuller = (rating.model_dump(exclude_unset=True, exclude={"units"}) for rating in (one, other))
        if (
            (lacks := [key for key in fuller if key not in keys])
            and all(fuller.get(key) == keys[key] for key in keys)
            and one.units != other.units
        ):
            lacking = named_as_written(listed(lacks), station.system == "si")
            yield f"the rating of {one.label()} is that of {other.label()}, but lacks {lacking}. Give it on each row."


def _checked(view: View, sheet: Path) -> list[Station]:
    found, faults = read_sheet(sheet)
    stations, kept = [], {station.path.casefold(): station for station in view.stations.good.values()}
    for own in found:
        try:
            station = station_of(own.keys, own.place)
        except InputError as error:
            faults.append(str(error))
            continue
        old = view.stations.good.get(view.stations.owner_of(station.names) or "")
        path = old.path if old and old.name in station.names else f"{STATIONS_FOLDER}/{file_stem(station.name)}.toml"
        if (other := kept.get(path.casefold())) and other.name not in station.names:
            faults.append(f"{own.place}: its file would be {path}, which is {other.name}'s. Rename one of them.")
        stations.append(station.came_from(path, own.text))
        kept[path.casefold()] = stations[-1]  # as Windows compares them
    faults = faults or list(stations_in({station.path: station.text for station in kept.values()}).broken.values())
    if faults or not stations:
        raise InputError("\n".join([*(faults or [f"{sheet} has no stations in it."]), "Nothing was written."]))
    return stations


def _entry(station: Station) -> StationEntry:
    units = [unit.name for unit in station.units]
    return StationEntry(
        station.name, station.path, station.system, station.datum, units, station.sets, station.in_use, station.proposed
    )


def _rows(station: Station) -> list[dict[str, Any]]:
    return rows_of(toml_file.keys_of(station.text, station.file))


def _compared(view: View, station: Station) -> StationEntry:
    old = next((old for old in view.stations.good.values() if old.path == station.path), None)
    if old is None and not (view.root / station.path).exists():
        return replace(_entry(station), status="new")
    changes = (
        list(_changes(_parts(old), _parts(station))) if old else ["its file is not a valid station, and is replaced"]
    )
    return replace(_entry(station), status="changed" if changes else "unchanged", changes=changes)


def _parts(station: Station) -> dict[str, dict[str, str]]:
    """Each row's cells as text, under what the row is of."""
    parts = {}
    for row in _rows(station):
        cells = {key: cell_text(key, value) for key, value in row.items()}
        rating = f", set {row['set']}" if "set" in row else ""
        parts[f"unit {row['unit']}{rating}" + (f" from {cells['from']}" if "from" in cells else "")] = cells
    return parts


def _changes(old: Mapping[str, Mapping[str, str]], new: Mapping[str, Mapping[str, str]]) -> Iterator[str]:
    """One that holds for every row is the station's, and is given once."""
    shared, places = [name for name in new if name in old], dict[str, list[str]]()
    for name in shared:
        for key in dict.fromkeys([*new[name], *old[name]]):
            if (was := old[name].get(key, "nothing")) != (now := new[name].get(key, "nothing")):
                places.setdefault(f"{key} changes from {was} to {now}", []).append(name)
    for change, names in places.items():
        yield change if len(names) == len(shared) else f"{change} ({listed(names, 4, '; ')})"
    yield from (f"{name} is added" for name in new if name not in old)
    yield from (f"{name} is removed" for name in old if name not in new)


class StationsOptions(PastOptions):
    import_: FilePath | None = option(None, "write station files from a sheet", "FLEET.xlsx")
    export: FilePath | None = option(None, "write the stations as a .xlsx or .csv sheet", "FLEET.xlsx")
    force: bool = option(False, "let the import overwrite stations that differ")
    dry_run: bool = option(False, "only show what the import would change")


def stations(folder: WorkspaceFolder, options: StationsOptions) -> ResultList[StationEntry]:
    if options.import_ is None and not (options.force or options.dry_run):
        return ResultList(list_stations(folder.view(), options.export))
    if options.import_ is None or options.export is not None:
        raise InputError(
            f"{mention(force=True)} and {mention(dry_run=True)} go with {mention('import_')}, and "
            f"{mention('export')} does not. Give one or the other."
        )
    return ResultList(import_stations(View.of(folder.writable), options.import_, options.force, options.dry_run))


STATIONS_OUTPUT = Output[list[StationEntry], StationsOptions](
    lambda entries, options: (of_import if options.import_ else of_stations)(entries),
    notes=lambda entries, options: [f"Wrote {options.export}."] * bool(options.export),
)
