"""The package that hands over a revision's reloads, and the `package` command, which writes one again.

It is made from the record alone, so that it has the same contents whenever it is made.
"""

import csv
import gzip
import hashlib
import io
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from datetime import datetime
from pathlib import Path

from pumpflow.analysis.changes import DailyChanges
from pumpflow.analysis.diff import Cause, Difference
from pumpflow.commands.options import Options
from pumpflow.commands.record.folder import WorkspaceFolder
from pumpflow.commands.record.view import View
from pumpflow.commands.text import Output
from pumpflow.engine.daily import acre_feet
from pumpflow.formats.config.station_file import station_in
from pumpflow.formats.writers.export import Export, write_export
from pumpflow.formats.writers.text import inert
from pumpflow.plumbing.clock import to_date
from pumpflow.plumbing.files import file_stem_among, replacing, retry_if_busy, write_bytes
from pumpflow.plumbing.mentions import command_line
from pumpflow.plumbing.progress import in_steps
from pumpflow.plumbing.wording import listed
from pumpflow.schemas.errors import InputError, PumpflowError
from pumpflow.schemas.model import argument
from pumpflow.schemas.result import Result
from pumpflow.schemas.station import Station
from pumpflow.store.ledger.revisions import Revision
from pumpflow.store.stored_flows import StoredReload, read_reloads

_MANIFEST = [
    "station",
    "dbkey",
    "from",
    "to",
    "days",
    "volume_before_acft",
    "volume_after_acft",
    "reason",
    "user",
    "checksum",
]


class PackageOptions(Options):
    revision: int = argument(..., "a reload's or an adoption's number in `pumpflow history`", "REVISION")


class Packaged(Result):
    """A package that was written again."""

    revision: int  # the revision whose reloads it holds
    package: Path  # the package
    stations: list[str]  # the stations that were reloaded

    def headline(self) -> str:
        return f"Wrote {self.package}, for {listed(self.stations)}."


def package(folder: WorkspaceFolder, options: PackageOptions) -> Packaged:
    revision = revision_to_hand_over(view := folder.view(), options.revision)
    stations = [reload.station for reload in revision.event.reloaded()]
    return Packaged(revision.number, write_package(view, revision), stations)


def revision_to_hand_over(view: View, number: int) -> Revision:
    """Return a revision that has a package. Refuse one that was undone, or that reloaded nothing."""
    view.store.refuse_unknown(number)
    if undone_by := view.snapshot.index.undone().get(number):
        raise InputError(f"Revision {number} was undone by revision {undone_by}, so it must not be handed over.")
    revision = view.store.ledger.revision(number)
    if not revision.event.reloaded():
        raise InputError(f"Revision {number} reloaded no archive. Choose one that did, from `pumpflow history`.")
    return revision


def package_path(root: Path, revision: int) -> Path:
    return root / "out" / "reloads" / f"reload_{revision}.zip"


def dbhydro_path(root: Path, revision: Revision, station: str) -> Path:
    """Return the path of a station's file for DBHYDRO, which lies beside the package as well as in it."""
    name = f"{_stem(revision, station)}_reload_{revision.number}.csv"
    return package_path(root, revision.number).with_name(name)


def write_package(view: View, revision: Revision) -> Path:
    """Write each reloaded station's file for DBHYDRO, and then the package, whose path is returned."""
    path = package_path(view.root, revision.number)
    try:
        with replacing(path) as temporary:
            pack(view, revision, temporary)
            with zipfile.ZipFile(temporary) as archive:
                for file in (dbhydro_path(view.root, revision, one.station) for one in revision.event.reloaded()):
                    write_bytes(file, archive.read(file.name))
    except PumpflowError as error:
        command = command_line("package", revision.number)
        raise type(error)(
            f"{error}\nThe reload is stored as revision {revision.number}. `{command}` writes its files."
        ) from None
    return path


def pack(view: View, revision: Revision, path: Path) -> None:
    """Write a revision's package at a path, and nothing else."""
    made = datetime.fromisoformat(revision.time).timetuple()[:6]
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in _contents(view, revision):
            # Every page holds Plotly, which takes three times as long to pack a fifth smaller.
            archive.writestr(zipfile.ZipInfo(name, made), content, zipfile.ZIP_DEFLATED, compresslevel=1)


@contextmanager
def setting_aside(root: Path, revisions: Sequence[int]) -> Iterator[list[Path]]:
    """Move the packages of some revisions to the folder `undone`, and yield their new paths.

    That comes first, so that no kill leaves an undone package in place. They are moved back if the block fails.
    """
    moved: dict[Path, Path] = {}
    try:
        for path in filter(Path.exists, (package_path(root, number) for number in revisions)):
            try:
                _aside(path).parent.mkdir(exist_ok=True)
                moved[path] = retry_if_busy(path.replace, _aside(path))
            except OSError as error:
                raise PumpflowError(
                    f"{path} cannot be set aside ({error.strerror}), so nothing was undone. Close it, or move it away."
                ) from None
        # One may have been moved by a command that was then killed.
        yield [aside for number in revisions if (aside := _aside(package_path(root, number))).exists()]
    except BaseException:
        for path, aside in moved.items():
            with suppress(OSError):
                aside.replace(path)
        raise


def _aside(package: Path) -> Path:
    return package.parent / "undone" / package.name


def _contents(view: View, revision: Revision) -> Iterator[tuple[str, bytes]]:
    from pumpflow.reports.page import with_plotly

    reloads, rows, day = list(read_reloads(view.store.objects, revision)), [], view.date_of(revision.time)
    stations = [station_in(one.reload.station_file, f"revision {revision.number}") for one in reloads]
    for stored, station in in_steps(list(zip(reloads, stations, strict=True)), lambda pair: pair[1].name):
        write_export([Export([stored.flows], station.dbkey, station.metadata, day)], flows := io.BytesIO(), "dbhydro")
        yield dbhydro_path(view.root, revision, station.name).name, flows.getvalue()
        rows.append(_manifest_row(stored, station, flows.getvalue()))
        if report := stored.reload.report:
            name = f"{_stem(revision, station.name)}_impact.html"
            yield name, with_plotly(gzip.decompress(view.store.objects.read(report)))
    yield "notice.html", _notice(view, revision, reloads, stations)
    csv.writer(manifest := io.StringIO()).writerows([_MANIFEST, *rows])
    yield "manifest.csv", manifest.getvalue().encode()


def _manifest_row(stored: StoredReload, station: Station, file: bytes) -> list[object]:
    reload = stored.reload
    before, after = (acre_feet(daily.flow) for daily in (stored.before, stored.flows))
    return [
        inert(station.name),
        inert(station.dbkey or ""),
        to_date(reload.first_day),
        to_date(reload.last_day),
        reload.days,
        before and round(before, 4) + 0.0,
        after and round(after, 4) + 0.0,
        inert(reload.reason),
        inert(stored.revision.user),
        hashlib.sha256(file).hexdigest(),
    ]


def _notice(view: View, revision: Revision, reloads: Sequence[StoredReload], stations: Sequence[Station]) -> bytes:
    from pumpflow.reports.notice import Edition, revision_notice

    number, earlier = revision.number, view.store.ledger.newest_readable(revision.number - 1)
    found = [
        Difference.of(
            one.reload.station,
            DailyChanges.between(one.before, one.flows),
            [Cause(number, revision.event.kind, f"reloaded with set {one.reload.rating_set}: {one.reload.reason}")],
            earlier.number,
            number,
        )
        for one in reloads
    ]
    editions = [Edition(one.number, view.date_of(one.time) if one.time else None) for one in (earlier, revision)]
    return revision_notice(found, editions, {station.name: station.metadata for station in stations}, [])


def _stem(revision: Revision, station: str) -> str:
    return file_stem_among(station, [reload.station for reload in revision.event.reloaded()])


PACKAGE_OUTPUT = Output[Packaged, PackageOptions](lambda done, options: [done.headline()])
