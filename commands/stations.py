"""The `stations` command, which lists a workspace's stations, and exports or imports them as one sheet."""

import itertools
import logging
from collections.abc import Sequence
from dataclasses import field, replace
from pathlib import Path

from pumpflow.commands.options import FilePath, PastOptions
from pumpflow.commands.record.folder import WorkspaceFolder
from pumpflow.commands.record.overwriting import writing
from pumpflow.commands.record.view import View, for_stations
from pumpflow.commands.text import Lines, Output, table
from pumpflow.formats.config.fleet_sheet import changes_between, likely_slips, read_sheet, sheet_of
from pumpflow.formats.writers.rows import write_rows
from pumpflow.plumbing.files import write_bytes
from pumpflow.plumbing.mentions import mention
from pumpflow.plumbing.wording import count, listed
from pumpflow.schemas.errors import InputError, combined_error
from pumpflow.schemas.model import option
from pumpflow.schemas.result import Result, ResultList
from pumpflow.schemas.station import Station


class StationsOptions(PastOptions):
    import_: FilePath | None = option(None, "write station files from a sheet", "FLEET.xlsx")
    export: FilePath | None = option(None, "write the stations as a .xlsx or .csv sheet", "FLEET.xlsx")
    force: bool = option(False, "let the import overwrite stations that differ")
    dry_run: bool = option(False, "only show what the import would change")


class StationEntry(Result):
    """One station of a workspace, and what an import does to its file."""

    station: str  # the station's name
    file: str  # its file in the workspace
    system: str  # its system of units: `us` or `si`
    datum: str  # its vertical datum
    units: list[str]  # the names of its pumping units
    sets: list[str]  # the names of its rating sets
    in_use: str  # the rating set in use, or for a dated list a name such as `old+2023`
    proposed: str | None  # the rating set under review
    status: str | None = None  # after an import: `new`, `changed` or `unchanged`
    changes: list[str] = field(default_factory=list)  # how an import changes its file
    written: bool = False  # whether an import wrote its file


def stations(folder: WorkspaceFolder, options: StationsOptions) -> ResultList[StationEntry]:
    if options.import_ is None and not (options.force or options.dry_run):
        return _list_stations(folder.view(), options.export)
    if options.import_ is None or options.export is not None:
        raise InputError(
            f"{mention(force=True)} and {mention(dry_run=True)} go with {mention('import_')}, and "
            f"{mention('export')} does not. Give one or the other."
        )
    return _import_stations(View.of(folder.writable), options.import_, options)


def _list_stations(view: View, sheet: Path | None) -> ResultList[StationEntry]:
    """Return the list of stations, and write them to a spreadsheet if `sheet` is given.

    If any station file is invalid, no spreadsheet is written, since it would look complete.
    """
    found, errors = for_stations(view, (), view.stations.get)
    entries = ResultList(map(_entry, found))
    if error := combined_error(errors.values()):
        raise error.with_result(entries)
    if sheet:
        with writing(view.root, sheet):
            write_rows(sheet_of(found), sheet, view.revised, "stations")
    return entries


def _import_stations(view: View, sheet: Path, options: StationsOptions) -> ResultList[StationEntry]:
    """Write a config file for each station in a spreadsheet, or none if any is rejected. Other stations are kept."""
    found = read_sheet(sheet, view.stations)
    entries = ResultList(_compare_with_file(view, station) for station in found)
    to_write = [(station, entry) for station, entry in zip(found, entries, strict=True) if entry.status != "unchanged"]
    for station, _ in to_write:
        for slip in likely_slips(station):
            logging.getLogger("pumpflow").warning(f"{sheet}, station {station.name}: {slip}")
    if options.dry_run:
        return entries
    if not options.force and (changed := [entry.station for entry in entries if entry.status == "changed"]):
        problem = f"Nothing was written: the sheet would overwrite {count(len(changed), 'station')}, {listed(changed)}"
        raise InputError(f"{problem}. To do so, add {mention(force=True)}.").with_result(entries)
    for station, entry in to_write:
        file = view.root / station.path
        if entry.status == "changed":  # its comments are in no sheet
            write_bytes(_unused_backup_path(file), file.read_bytes())
        write_bytes(file, station.text.encode())
    return ResultList(replace(entry, written=entry.status != "unchanged") for entry in entries)


def _entry(station: Station) -> StationEntry:
    units = [unit.name for unit in station.units]
    return StationEntry(
        station.name, station.path, station.system, station.datum, units, station.sets, station.in_use, station.proposed
    )


def _compare_with_file(view: View, station: Station) -> StationEntry:
    old = next((old for old in view.stations.good.values() if old.path == station.path), None)
    if old is None and not (view.root / station.path).exists():
        return replace(_entry(station), status="new")
    changes = list(changes_between(old, station)) if old else ["its file is not a valid station, and is replaced"]
    return replace(_entry(station), status="changed" if changes else "unchanged", changes=changes)


def _unused_backup_path(file: Path) -> Path:
    names = (f"{file.name}{f'.{n}' * (n > 1)}.bak" for n in itertools.count(1))
    return next(backup for backup in map(file.with_name, names) if not backup.exists())


def _list_text(entries: Sequence[StationEntry]) -> Lines:
    rows = ([one.station, one.system, one.datum, len(one.units), one.in_use, one.proposed, one.file] for one in entries)
    return table(["station", "system", "datum", ">units", "in use", "proposed", "file"], rows)


def _import_text(entries: Sequence[StationEntry]) -> Lines:
    for entry in entries:
        yield f"{entry.station}: {entry.status}, {entry.file}"
        yield from (f"  {change}" for change in entry.changes)
    written = [entry for entry in entries if entry.written]
    has_backups = any(entry.status == "changed" for entry in written)
    backups = " Each file that was overwritten is kept beside it, as .bak." if has_backups else ""
    yield f"Wrote {count(len(written), 'station file')}.{backups}"


STATIONS_OUTPUT = Output[list[StationEntry], StationsOptions](
    lambda entries, options: (_import_text if options.import_ else _list_text)(entries),
    notes=lambda entries, options: [f"Wrote {options.export}."] * bool(options.export),
)
