"""Name the output files under `out/`, track whether they are up to date, and move aside those of removed stations."""

import json
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import Any, NamedTuple

from pydantic import TypeAdapter

from pumpflow.commands.record.view import View
from pumpflow.formats.input_files import file_checksum
from pumpflow.plumbing.files import file_stem_among, listing, retry_if_busy, write_bytes
from pumpflow.schemas.errors import PumpflowError

STALE_FOLDER = "out/stale"


class WrittenFile(NamedTuple):
    station: str
    checksum: str


def files_of(view: View, station: str) -> tuple[str, str]:
    """Return the paths of a station's daily flows and of its report, within the workspace."""
    stem = file_stem_among(station, view.stations.owners.values())
    return f"out/{stem}.csv", f"out/{stem}{'.station' * (stem.lower() == 'index')}.html"


def note_files(view: View, station: str | None, key: str, files: Sequence[str], content: dict[str, Any]) -> None:
    """Cache the checksums of a station's output files, with `content`, under `key`. A station of None is the index."""
    note = {"files": {file: file_checksum(view.root / file) for file in files}, "content": content}
    view.cache.put(("out", station, None), {key: json.dumps(note).encode()})


def recall_files(view: View, station: str | None, key: str) -> dict[str, Any] | None:
    """Return the content cached with a station's output files, or None if `key` differs or a file has changed."""
    if (cached := view.cache.get(("out", station, None)).get(key)) is None:
        return None
    note = json.loads(cached)
    try:
        intact = all(file_checksum(view.root / file) == digest for file, digest in note["files"].items())
    except PumpflowError:
        return None
    return dict(note["content"]) if intact else None


def stale_files(view: View) -> dict[str, WrittenFile]:
    """Return the files that a run wrote, that are still in `out/`, and that no run will bring up to date."""
    return _stale_among(view, _read_list(view))


def set_aside_stale_files(view: View, of_this_run: Mapping[str, Iterable[str | None]]) -> None:
    """Add this run's files to the saved list of output files, and move unedited obsolete files to `out/stale`."""
    before, written = _read_list(view), _written_files(view, of_this_run)
    listed = {file: entry for file, entry in (before | written).items() if (view.root / file).is_file()}
    for file, entry in _stale_among(view, listed).items():
        path = view.root / file
        with suppress(OSError, PumpflowError):  # it may be open in Excel. It stays in `status`, and on the list
            if file_checksum(path) == entry.checksum:
                (folder := view.root / STALE_FOLDER).mkdir(exist_ok=True)
                names = (folder / f"{path.stem}{f'-{n}' * (n > 1)}{path.suffix}" for n in count(1))
                retry_if_busy(path.rename, next(name for name in names if not name.exists()))
                del listed[file]
    if listed != before:
        write_bytes(_list_file(view), json.dumps(listed).encode())


def _written_files(view: View, of_this_run: Mapping[str, Iterable[str | None]]) -> dict[str, WrittenFile]:
    """Return the files of this run's stations, and any others in `out/` that the cache says an earlier run wrote."""
    written: dict[str, WrittenFile] = {}
    for station in {path.stem for path in listing(view.out)} - of_this_run.keys():
        for note in view.cache.get(("out", station, None)).values():
            written |= {file: WrittenFile(station, digest) for file, digest in json.loads(note)["files"].items()}
    for station, files in of_this_run.items():
        for file in filter(None, files):
            with suppress(PumpflowError):  # it has been opened or removed since
                written[file] = WrittenFile(station, file_checksum(view.root / file))
    return written


def _stale_among(view: View, listed: Mapping[str, WrittenFile]) -> dict[str, WrittenFile]:
    if not listed:
        return {}
    stations = view.stations
    current = {file for name in stations.names() for file in files_of(view, name)}
    in_any_case = {file.lower(): view.root / file for file in current}

    def is_stale(path: Path, twin: Path | None) -> bool:
        # On Windows, a station that is renamed only in case goes on writing the same file.
        return path.is_file() and not (twin and twin.exists() and path.samefile(twin))

    return {
        file: entry
        for file, entry in listed.items()
        # A station file that cannot be read may be that of any station which seems to be gone.
        if file not in current and (entry.station in stations.owners or not stations.broken)
        if is_stale(view.root / file, in_any_case.get(file.lower()))
    }


def _read_list(view: View) -> dict[str, WrittenFile]:
    with suppress(OSError, ValueError):
        listed = TypeAdapter(dict[str, WrittenFile]).validate_json(_list_file(view).read_bytes())
        return {file: entry for file, entry in listed.items() if (view.root / file).parent == view.out}
    return {}


def _list_file(view: View) -> Path:
    return view.store.folder / "out_files.json"
