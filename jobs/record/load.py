"""Store the readings of files and DataFrames, as one revision."""

import logging
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

from pumpflow.formats import paths
from pumpflow.formats.readings.read import read_readings
from pumpflow.jobs.record.codes import about_codes, usual_quality
from pumpflow.jobs.record.load_refusals import refuse_second_gauge, refuse_two_daily_values, refuse_wholesale_removal
from pumpflow.jobs.record.load_warnings import about_series
from pumpflow.jobs.record.options import read_options
from pumpflow.jobs.record.preview import first_rows
from pumpflow.jobs.record.under_corrections import about_load
from pumpflow.jobs.view import View, is_workspace
from pumpflow.reports.text.terminal import escaped
from pumpflow.schemas.clock import to_iso
from pumpflow.schemas.errors import InputError, PumpflowError
from pumpflow.schemas.load_options import LoadOptions
from pumpflow.schemas.progress import in_steps, report_share
from pumpflow.schemas.readings import Origin, ReadNotes, ReadOptions
from pumpflow.schemas.results.load import FileReport, LoadReport, SeriesReport
from pumpflow.store.cache import ReadOnlyCache
from pumpflow.store.change import Change, changing, rehearsing
from pumpflow.store.ledger.events import Approval, Load, Loading
from pumpflow.store.objects import checksum
from pumpflow.store.series.intake import Intake
from pumpflow.store.series.merge import Merged, merge
from pumpflow.store.series.overriding import Policy

if TYPE_CHECKING:
    import pandas as pd

LoadSource: TypeAlias = "str | PathLike[str] | pd.DataFrame"
FileProgress = Callable[[str, float], None]  # a file's name, and the share of it that has been read

log = logging.getLogger("pumpflow")


class LoadRequest(NamedTuple):
    source: LoadSource  # a file, folder, pattern or DataFrame
    options: LoadOptions
    replace: bool = False
    keep: bool = False
    unattended: bool = False
    origin: Origin | None = None

    @property
    def name(self) -> str:
        if self.origin:
            return self.origin.name
        return str(self.source) if isinstance(self.source, str | PathLike) else "DataFrame"

    @property
    def policy(self) -> Policy:
        return Policy(self.replace, self.keep)


def load(
    view: View,
    requests: Sequence[LoadRequest],
    dry_run: bool = False,
    progress: FileProgress | None = None,
    reason: str | None = None,
) -> tuple[LoadReport, dict[int, InputError]]:
    """A bad file does not stop the others. Its error is in the report, and is also returned by its place there."""
    if any(request.replace and request.keep for request in requests):
        raise InputError(
            "--replace removes the readings that a file lacks, and --keep keeps them. Give one of them."
        ).settled_by("replace", "keep")
    if not (is_workspace(view.root) or dry_run):
        log.warning(f"{view.root.resolve()} has no station files. If you meant another workspace, give -w DIR.")
    files, errors, loads, revision = list[FileReport](), dict[int, InputError](), list[Load](), None
    with (rehearsing if dry_run else changing)(view.store) as change:
        for request, error in in_steps(list(_expanded(requests)), lambda file: Path(file[0].name).name):
            try:
                if error:
                    raise error
                load_id = change.index.last_load + len(loads) + 1
                file, load = _load_file(view, change, request, load_id, dry_run, progress)
                files.append(file)
                loads += [load] if load.series else []
            except InputError as refusal:
                errors[len(files)] = refusal
                files.append(FileReport(request.name, error=str(refusal)))
        _warn_of_like_names(change, files)
        # A new file is noted even if it changes nothing, so that the inbox knows it.
        are_files = not any(request.origin for request in requests)
        if loads and not dry_run and (change.changed or (are_files and not _are_stored_already(change, loads))):
            revision = change.publish(Loading(loads=tuple(loads), reason=reason)).number
        if not any(request.unattended for request in requests):  # a run reports them with each station
            _warn_of_approved_days(view, change, files, revision)
    for warning in (warning for file in files for warning in file.warnings):
        log.warning(escaped(warning))  # it is one line, but may quote a name that is not
    return LoadReport(revision, dry_run, files), errors


def _expanded(requests: Sequence[LoadRequest]) -> Iterator[tuple[LoadRequest, InputError | None]]:
    """A request for each file, or else the reason that a source gives none."""
    for request in requests:
        if not isinstance(request.source, str | PathLike):
            yield request, None
            continue
        try:
            yield from [(request._replace(source=file), None) for file in paths.expand(Path(request.source))]
        except PumpflowError as error:
            yield request, InputError(str(error))


def _load_file(
    view: View, change: Change, request: LoadRequest, load_id: int, dry_run: bool, progress: FileProgress | None
) -> tuple[FileReport, Load]:
    notes = ReadNotes()
    options = read_options(view, change.series, request.options).model_copy(update={"origin": request.origin})
    digest, merged = _merge_file(change, request, options, load_id, notes, progress)
    stations, revision = view.stations.good.values(), None if dry_run else change.number
    found = [warning for series in merged for warning in about_series(series, request.policy, stations, revision)]
    usual = usual_quality(notes.marks.values())
    found += [warning for series in merged for warning in about_codes(series, notes.marks[series.loaded.id], usual)]
    for series in merged:
        found += about_load(series, change.before)
    attention = tuple(warning.text for warning in found if warning.needs_a_person)
    report = FileReport(
        file=request.name,
        format=notes.format,
        series=[_series_report(series, notes) for series in merged],
        warnings=notes.notices + [f"{request.name}: {warning.text}" for warning in found],
        attention=[f"{request.name}: {text}" for text in attention],
        first_rows=[row for series in merged for row in first_rows(series)] if dry_run else [],
    )
    file = str(request.source.resolve()) if isinstance(request.source, Path) and not request.origin else request.name
    held = tuple(series.loaded for series in merged)
    return report, Load(
        id=load_id, file=file, checksum=digest, series=held, attention=attention, **request.policy._asdict()
    )


def _merge_file(
    change: Change,
    request: LoadRequest,
    options: ReadOptions,
    load_id: int,
    notes: ReadNotes,
    progress: FileProgress | None,
) -> tuple[str, list[Merged]]:
    """Return the file's checksum, and what it did to each of its series."""
    source, intake = request.source, Intake(change.staging, request.name)
    assert not isinstance(source, str | PathLike) or isinstance(source, Path)
    stamp = _stamp(source)
    for batch in read_readings(source, options, notes):
        intake.add(batch)
        report_share(notes.fraction_read / 2)  # storing it is the other half
        if progress:
            progress(request.name, notes.fraction_read)
    digest = paths.file_checksum(source) if isinstance(source, Path) else _frame_checksum(source)
    if _stamp(source) != stamp:
        raise InputError(f"{request.name}: it changed while it was being read. Load it again when it is complete.")
    merged = [
        merge(change.series(incoming.info.id), incoming, load_id, request.policy) for incoming in in_steps(intake)
    ]
    for series in merged:
        refuse_two_daily_values(request.name, series, options)
        is_in_this_load = series.loaded.id in change.changed
        if is_in_this_load or not (request.keep or request.replace):
            refuse_second_gauge(request.name, series, is_in_this_load)
    if request.unattended:
        refuse_wholesale_removal(request.name, merged)
    # Only now is the whole file known to be good.
    change.changed |= {done.series.id: done.series for done in merged if done.series != done.before}
    return digest, merged


def _stamp(source: object) -> tuple[int, int] | None:
    return (source.stat().st_size, source.stat().st_mtime_ns) if isinstance(source, Path) and source.exists() else None


def _frame_checksum(frame: "pd.DataFrame") -> str:
    import pandas as pd

    hashable = frame.astype(dict.fromkeys(frame.columns[frame.dtypes == "object"], str))
    hashes = pd.util.hash_pandas_object(hashable, categorize=False)
    return checksum(ascii(list(frame.columns)).encode() + hashes.to_numpy().tobytes())


def _series_report(merged: Merged, notes: ReadNotes) -> SeriesReport:
    series = merged.loaded
    found = {"sentinels": notes.sentinels.get(series.id, 0), **series.counts}
    codes = dict(notes.other_codes.get(series.id, {}))
    return SeriesReport(id=series.id, first=to_iso(series.first), last=to_iso(series.last), other_codes=codes, **found)


def _warn_of_approved_days(view: View, change: Change, files: Sequence[FileReport], revision: int | None) -> None:
    if not (change.changed and change.before.index.standing.get(Approval.kind)):
        return
    from pumpflow.jobs.published.under_approvals import about_approved_days

    rehearsed = replace(view, cache=ReadOnlyCache(view.store.folder))
    view = view.with_record_at(revision) if revision else replace(rehearsed, snapshot=change.preview())
    for warning, used in about_approved_days(view, change.changed).items():
        file = next(file for file in reversed(files) if any(series.id == used for series in file.series))
        file.warnings.append(warning)
        file.attention.append(warning)


def _warn_of_like_names(change: Change, files: Sequence[FileReport]) -> None:
    """A slip in a name makes a new series, and leaves a gap in the one that was meant."""
    first_spelling = {_ignoring_case_and_spaces(name): name for name in change.before.index.series}
    for file in files:
        for name in (series.id for series in file.series if series.id not in change.before.index.series):
            if (other := first_spelling.setdefault(_ignoring_case_and_spaces(name), name)) != name:
                file.warnings.append(
                    f'{file.file}: "{name}" and "{other}" are separate series. If they are one, correct the name, '
                    "revert this load and load the file again."
                )


def _ignoring_case_and_spaces(name: str) -> str:
    return "".join(unicodedata.normalize("NFKC", name).casefold().split()).strip(".")


def _are_stored_already(change: Change, loads: Sequence[Load]) -> bool:
    """Whether these very files are in the record, so that a load that changes nothing need leave no revision."""
    checksums = {load.checksum for load in loads}
    return checksums == {load.checksum for _, load in change.before.loads_of_files(checksums)}
