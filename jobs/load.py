"""Store the readings of files and DataFrames, as one revision."""

import logging
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

from pumpflow.engine.gauges import STAGES
from pumpflow.formats import paths
from pumpflow.formats.readers.read import read_readings
from pumpflow.jobs.context import Context
from pumpflow.jobs.load_warnings import about_series
from pumpflow.schemas.clock import now_ms, span_text, to_iso
from pumpflow.schemas.errors import InputError, PumpflowError
from pumpflow.schemas.readings import ReadNotes, ReadOptions
from pumpflow.schemas.wording import count, listed
from pumpflow.store.change import Change, changing, rehearsing
from pumpflow.store.intake import Intake
from pumpflow.store.merge import Merged, merge
from pumpflow.store.objects import checksum
from pumpflow.store.overriding import Policy
from pumpflow.store.revisions import Load, reverted

if TYPE_CHECKING:
    import pandas as pd

Source: TypeAlias = "str | PathLike[str] | pd.DataFrame"
Progress = Callable[[str, float], None]  # a file's name, and the share of it that has been read

log = logging.getLogger("pumpflow")

# With nobody watching, a file may not remove more readings than this number and this multiple of its own.
_MOST_REMOVED, _MOST_REMOVED_TIMES_OWN = 1_000, 10


class Request(NamedTuple):
    source: Source  # a file, folder, pattern or DataFrame
    options: ReadOptions = ReadOptions()
    replace: bool = False
    keep: bool = False
    unattended: bool = False

    @property
    def policy(self) -> Policy:
        return Policy(self.replace, self.keep)


@dataclass(frozen=True)
class SeriesReport:
    id: str
    first: str
    last: str
    new: int
    changed: int
    unchanged: int
    missing: int  # among all of the file's readings
    outranked: int  # provisional readings that met approved ones
    doubtful: int  # new provisional readings between approved ones
    over_approved: int  # readings that are not approved, and replaced approved ones
    amid_approved: int  # new readings of no known quality between approved ones
    without_datum: int  # new or changed readings with none, in a series that has one
    removed: int
    kept: int  # stored readings within the span that the file lacks
    conflicts: int
    sentinels: int
    other_codes: dict[str, int]


@dataclass
class FileReport:
    file: str
    format: str | None = None
    series: list[SeriesReport] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    error: str | None = None
    attention: list[str] = field(default_factory=list)  # the warnings that need a person


@dataclass
class LoadReport:
    revision: int | None  # None if nothing was stored
    dry_run: bool
    files: list[FileReport]

    def errors(self) -> list[str]:
        return [each.error for each in self.files if each.error]


def load(
    context: Context, requests: Sequence[Request], dry_run: bool = False, progress: Progress | None = None
) -> LoadReport:
    """A bad file is reported, and does not stop the others."""
    if any(each.replace and each.keep for each in requests):
        raise InputError("--replace removes the readings that a file lacks, and --keep keeps them. Give one of them.")
    report = LoadReport(None, dry_run, [])
    with (rehearsing if dry_run else changing)(context.store) as change:
        loads: list[Load] = []
        for request in _expanded(requests, report):
            file = FileReport(str(request.source) if isinstance(request.source, Path) else "DataFrame")
            report.files.append(file)
            load_id = change.before.revision.last_load + len(loads) + 1
            try:
                digest, merged = _merge_file(change, _informed(context, request), load_id, file, progress)
                attention = _warn(context, request, merged, file, None if dry_run else change.number)
                loads += [_recorded(request, load_id, digest, merged, attention)] if merged else []
            except InputError as error:
                file.error = str(error)
        _warn_of_like_names(change, report)
        if loads and not dry_run and (change.changed or not _seen_before(change, loads)):
            report.revision = change.publish(kind="load", loads=loads, last_load=loads[-1].id).number
    for warning in (warning for file in report.files for warning in file.warnings):
        log.warning(warning)
    return report


def _expanded(requests: Sequence[Request], report: LoadReport) -> Iterator[Request]:
    for request in requests:
        if not isinstance(request.source, str | PathLike):
            yield request
            continue
        try:
            files = paths.expand(Path(request.source))
        except PumpflowError as error:
            report.files.append(FileReport(str(request.source), error=str(error)))
            continue
        yield from (request._replace(source=file) for file in files)


def _informed(context: Context, request: Request) -> Request:
    """Add what the workspace knows to what the user said."""
    stations = context.stations.good.values()
    stages = [entries for each in stations for role, entries in each.gauges() if role in STAGES]
    options = replace(
        request.options,
        utc_offset_hours=context.settings.utc_offset_hours,
        now_ms=now_ms(context.settings.utc_offset_hours),
        daily_series=frozenset(entry.series for each in stations for entry in each.archive or ()),
        stage_series=frozenset(entry.series for entries in stages for entry in entries),
    )
    return request._replace(options=options)


def _merge_file(
    change: Change, request: Request, load_id: int, file: FileReport, progress: Progress | None
) -> tuple[str, list[Merged]]:
    """Return the file's checksum, and what it did to each of its series."""
    source, notes, intake = request.source, ReadNotes(), Intake(change.staging, file.file)
    assert not isinstance(source, str | PathLike) or isinstance(source, Path)
    stamp = _stamp(source)
    for batch in read_readings(source, request.options, notes):
        intake.add(batch)
        if progress:
            progress(file.file, notes.fraction_read)
    digest = paths.file_checksum(source) if isinstance(source, Path) else _frame_checksum(source)
    if _stamp(source) != stamp:
        raise InputError(f"{file.file}: it changed while it was being read. Load it again when it is complete.")
    merged = [merge(change.series(each.info.id), each, load_id, request.policy) for each in intake]
    for each in merged:
        _refuse_two_daily_values(file.file, each, request.options)
    if request.unattended:
        _refuse_wholesale_removal(file.file, merged)
    # Only now is the whole file known to be good.
    change.changed |= {each.series.id: each.series for each in merged if each.series != change.series(each.series.id)}
    file.format, file.series = notes.format, [_series_report(each, notes) for each in merged]
    file.warnings = notes.notices
    return digest, merged


def _warn(
    context: Context, request: Request, merged: list[Merged], file: FileReport, revision: int | None
) -> list[str]:
    """Return the warnings that need a person."""
    stations = context.stations.good.values()
    found = [warning for each in merged for warning in about_series(each, request.policy, stations, revision)]
    attention = [warning.text for warning in found if warning.needs_a_person]
    file.warnings += [f"{file.file}: {warning.text}" for warning in found]
    file.attention = [f"{file.file}: {text}" for text in attention]
    return attention


def _recorded(request: Request, load_id: int, digest: str, merged: list[Merged], attention: list[str]) -> Load:
    file = str(request.source.resolve()) if isinstance(request.source, Path) else "DataFrame"
    series = tuple(each.loaded for each in merged)
    return Load(
        id=load_id, file=file, checksum=digest, series=series, attention=tuple(attention), **request.policy._asdict()
    )


def _stamp(source: object) -> tuple[int, int] | None:
    return (source.stat().st_size, source.stat().st_mtime_ns) if isinstance(source, Path) and source.exists() else None


def _frame_checksum(frame: "pd.DataFrame") -> str:
    import pandas as pd

    hashable = frame.astype(dict.fromkeys(frame.columns[frame.dtypes == "object"], str))
    hashes = pd.util.hash_pandas_object(hashable, categorize=False)
    return checksum(ascii(list(frame.columns)).encode() + hashes.to_numpy().tobytes())


def _refuse_two_daily_values(file: str, merged: Merged, options: ReadOptions) -> None:
    series = merged.loaded
    is_daily = merged.series.is_daily or not options.daily_series.isdisjoint((series.id, *series.names))
    if is_daily and merged.first_conflict is not None:
        raise InputError(
            f"{file}: daily series {series.id} has two values on {to_iso(merged.first_conflict)[:10]}. "
            "Remove the wrong one."
        )


def _refuse_wholesale_removal(file: str, merged: Sequence[Merged]) -> None:
    removed, own = sum(each.loaded.counts["removed"] for each in merged), sum(each.loaded.size for each in merged)
    if removed > max(_MOST_REMOVED, _MOST_REMOVED_TIMES_OWN * own):
        spans = [f"{each.loaded.id} {span_text(*each.removed_span)}" for each in merged if each.removed_span]
        raise InputError(
            f"{file}: it holds {count(own, 'reading')}, but would remove {removed:,} stored ones: {listed(spans)}.\n"
            "Check its dates. If it is right, load it with `pumpflow load`, where --keep changes only what it holds."
        )


def _series_report(merged: Merged, notes: ReadNotes) -> SeriesReport:
    series = merged.loaded
    found = {"sentinels": notes.sentinels.get(series.id, 0), **series.counts}
    codes = dict(notes.other_codes.get(series.id, {}))
    return SeriesReport(series.id, to_iso(series.first), to_iso(series.last), other_codes=codes, **found)


def _warn_of_like_names(change: Change, report: LoadReport) -> None:
    """A slip in a name makes a new series, and leaves a gap in the one that was meant."""
    first_spelling = {_bare(name): name for name in change.before.revision.series}
    for file in report.files:
        for name in (each.id for each in file.series if each.id not in change.before.revision.series):
            if (other := first_spelling.setdefault(_bare(name), name)) != name:
                file.warnings.append(
                    f'{file.file}: "{name}" and "{other}" are separate series. If they are one, correct the name, '
                    "revert this load and load the file again."
                )


def _bare(name: str) -> str:
    return "".join(unicodedata.normalize("NFKC", name).casefold().split()).strip(".")


def _seen_before(change: Change, loads: Sequence[Load]) -> bool:
    """Whether these very files are in the record, so that a load that changes nothing need leave no revision."""
    revisions = change.store.ledger.revisions(change.before.revision.number)
    undone = reverted(revisions)
    known = {load.checksum for each in revisions if each.number not in undone for load in each.loads}
    return known.issuperset(load.checksum for load in loads)
