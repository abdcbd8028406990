"""The `load` command, which stores the readings of files and DataFrames as one revision.

The inbox and `fetch` store their files through `load_files` too.
"""

import logging
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import field, replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, NamedTuple, Self, TypeAlias

from pydantic import BeforeValidator, field_validator

from pumpflow.analysis.series_uses import SeriesUses
from pumpflow.commands.load.operator_logs import dropped_pump, is_empty_log, log_warnings, refuse_other_record
from pumpflow.commands.load.reading_options import file_options, reader_context
from pumpflow.commands.load.safeguards import (
    LoadWarning,
    refuse_daily_among_others,
    refuse_moved_times,
    refuse_second_gauge,
    refuse_two_daily_values,
    refuse_two_files_as_one,
    refuse_undoing_later_files,
    refuse_wholesale_removal,
    series_warnings,
    settle_datum,
)
from pumpflow.commands.load.under_corrections import UnderCorrections, answers_for
from pumpflow.commands.load.unknown_codes import code_warnings, meanings_to_keep, unknown_codes
from pumpflow.commands.options import FilePath, Options, reason_option
from pumpflow.commands.record.corrected import CorrectedRecord
from pumpflow.commands.record.folder import WorkspaceFolder
from pumpflow.commands.record.view import View, is_workspace
from pumpflow.commands.text import Lines, Output, table
from pumpflow.formats import input_files as paths
from pumpflow.formats.config import toml_file
from pumpflow.formats.readings.read import read_readings
from pumpflow.plumbing.clock import joined_spans, to_iso, to_ms
from pumpflow.plumbing.mentions import as_flags, mention
from pumpflow.plumbing.progress import in_steps, report_share
from pumpflow.plumbing.terminal import escaped
from pumpflow.plumbing.wording import count, listed
from pumpflow.schemas.codes import MEANINGS
from pumpflow.schemas.correction import RecordedCorrection
from pumpflow.schemas.errors import InputError, PumpflowError
from pumpflow.schemas.model import PYTHON, argument, option
from pumpflow.schemas.reading_options import CorrectionAnswers, FileOptions
from pumpflow.schemas.readings import Counts, Origin, ReaderContext, ReadNotes
from pumpflow.schemas.result import Result
from pumpflow.schemas.settings import Settings
from pumpflow.schemas.status import MISSING, datums_in
from pumpflow.store.cache import ReadOnlyCache
from pumpflow.store.change import Change, changing, rehearsing
from pumpflow.store.ledger.events import Approval, Load, Loading
from pumpflow.store.objects import checksum
from pumpflow.store.series import parts
from pumpflow.store.series.intake import Incoming, Intake
from pumpflow.store.series.merge import Merged, merge
from pumpflow.store.series.overriding import RULES_VERSION, Policy, coverage_of
from pumpflow.store.series.stored import StoredSeries

if TYPE_CHECKING:
    import pandas as pd

LoadSource: TypeAlias = "str | PathLike[str] | pd.DataFrame"
FileProgress = Callable[[str, float], None]  # a file's name, and the share of it that has been read

_FIRST_ROWS = 3  # of each series, in a dry run

log = logging.getLogger("pumpflow")


def _each_source(given: Iterable[Any]) -> list[Any]:
    """Take each item of a list, or of what `Path.glob` gives, as a source. A pandas Series is no such list."""
    return [item for value in given for item in (value if isinstance(value, list | tuple | Iterator) else [value])]


class OneFileOptions(Options, FileOptions):
    """The options that each file of a load can have for itself."""

    replace: bool = option(False, "overrule approved readings, and remove those that the file lacks")
    keep: bool = option(False, "change only what the file holds, and remove nothing")
    corrected: Literal["yes", "no"] | None = option(
        None, "whether the values already include the corrections that stand"
    )

    @field_validator("series", mode="before")
    @classmethod
    def _blank_is_none(cls, given: object) -> object:
        return None if isinstance(given, str) and not given else given

    @field_validator("corrected", mode="before")
    @classmethod
    def _yes_or_no(cls, given: object) -> str:
        return {"true": "yes", "false": "no"}.get(word := str(given).lower(), word)

    def request(self, source: LoadSource, settings: Settings) -> "LoadRequest":
        corrected = None if self.corrected is None else self.corrected == "yes"
        return LoadRequest(source, file_options(self, settings), self.replace, self.keep, corrected=corrected)


class LoadOptions(OneFileOptions):
    sources: Annotated[tuple[Any, ...], BeforeValidator(_each_source)] = argument(
        ..., "a file, a folder or a pattern such as *.csv; in Python also a DataFrame", "FILE"
    )
    reason: str | None = reason_option(None)
    per_file: Mapping[str, Mapping[str, Any]] | FilePath | None = option(
        None, "a TOML file with a table of options for each file's name or pattern; in Python also a dict", "FILE"
    )
    dry_run: bool = option(False, "show the first readings and what would change; store nothing")
    progress: FileProgress | None = option(
        None, "a function that is given a file's name and the share of it that has been read", only=PYTHON
    )


class SeriesReport(Counts):
    """The counts of one series' readings in a loaded file, and of the stored readings that they changed."""

    id: str  # the series' DBKEY, or its name if it has none
    first: str  # the time of its first reading in the file
    last: str  # the time of its last reading in the file
    sentinels: int  # missing readings that were a value such as −999
    other_codes: dict[str, int]  # readings with a code other than `M`, `N`, `E` or `P`, by code
    unknown_codes: list[str]  # the codes and qualities whose meaning is unknown, so that no flow uses their readings


class FirstRow(Result):
    """One of the first readings of a series, as a dry run would store it."""

    series: str  # the id of its series
    time: str  # its time, on the workspace's clock
    value: float | None  # its value after conversion, or null if it is missing
    unit: str | None  # the unit of that value
    datum: str | None  # its datum
    status: list[str]  # any of `missing`, `estimated`, `provisional` and `approved`
    code: str | None  # its code
    quality: str | None  # its quality


class FileReport(Result):
    """The result of loading one file: its series, its warnings and any error."""

    file: str  # the file as it was named, or `DataFrame`
    format: str | None = None  # the layout that it was read as
    series: list[SeriesReport] = field(default_factory=list)  # the series that it held
    warnings: list[str] = field(default_factory=list)  # every warning about this file
    error: str | None = None  # why it was not stored, or why some of its series were not
    attention: list[str] = field(default_factory=list)  # the warnings that need a person
    first_rows: list[FirstRow] = field(default_factory=list)  # in a dry run, each series' first three readings
    held_back: list[str] = field(default_factory=list)  # the series that were not stored, and wait for `corrected`
    changes: bool = False  # whether it changes the record, or in a dry run would


class LoadReport(Result):
    """What a load stored, file by file."""

    revision: int | None  # the new revision, or null if nothing was stored
    dry_run: bool  # whether it was only a trial
    files: list[FileReport]  # the files, in the order in which they were read

    def headline(self) -> str:
        errors = sum(bool(file.error) for file in self.files)
        in_part = any(file.held_back for file in self.files)
        failed = f" {count(errors, 'file')} could not be loaded{' whole' * in_part}." if errors else ""
        if self.revision:
            return f"Stored as revision {self.revision}.{failed}"
        if self.dry_run:
            return f"Dry run: nothing was stored.{failed}"
        known = ": these files are in the record already" if any(file.series for file in self.files) else ""
        return f"Nothing was stored{known}.{failed}"


class LoadRequest(NamedTuple):
    """A file, folder, glob pattern or DataFrame to load, with the options for parsing it and for merging it."""

    source: LoadSource  # a file, folder, pattern or DataFrame
    options: FileOptions
    replace: bool = False
    keep: bool = False
    unattended: bool = False
    origin: Origin | None = None
    corrected: bool | CorrectionAnswers | None = None  # whether its values include the corrections that stand
    reword: Callable[[str], str] = str  # words the options that its warnings mention, as its sender knows them

    @property
    def name(self) -> str:
        if self.origin:
            return self.origin.name
        return str(self.source) if isinstance(self.source, str | PathLike) else "DataFrame"


def load(folder: WorkspaceFolder, options: LoadOptions) -> LoadReport:
    view = View.of(folder.writable, may_be_empty=True)
    shared = [options.request(source, view.settings) for source in options.sources]
    requests = _with_own_options([file for file, _ in _file_requests(shared)], options, view.settings)
    report, errors = load_files(view, requests, options.dry_run, options.progress, options.reason)
    if errors:
        needed = (name for error in errors.values() for name in error.options)
        raise InputError("\n".join(map(str, errors.values()))).settled_by(*needed).with_result(report)
    return report


def _with_own_options(files: Sequence[LoadRequest], options: LoadOptions, settings: Settings) -> list[LoadRequest]:
    """Return the files, each with the options of the first key of `per_file` that it matches laid over the load's."""
    tables = _own_options(options.per_file or {})
    keys = [next((key for key in tables if _is_matched(file.name, key)), None) for file in files]
    if unused := [key for key in tables if key not in keys]:
        raise InputError(f'No file of this load takes the options of "{unused[0]}". Correct {mention("per_file")}.')
    requests, sharing_days = list(files), dict[str | None, list[str]]()
    for place, key in enumerate(keys):
        file, has_own_days = files[place], False
        if key is not None:
            storing = options.model_dump(include={"replace", "keep", "corrected"} - tables[key].model_fields_set)
            own = tables[key].model_copy(update=storing).request(file.source, settings)
            requests[place], has_own_days = (
                own._replace(options=own.options.over(file.options)),
                bool(own.options.covers),
            )
        if requests[place].options.covers:
            sharing_days.setdefault(key if has_own_days else None, []).append(file.name)
    for logs in (logs for logs in sharing_days.values() if len(logs) > 1):
        raise InputError(
            f"{listed(logs, 3)}: each log would speak for all the days of {mention('covers')}, and so erase the "
            "others' runs.\nLoad each file alone with its own days, or put them in one zip file, which is read as one "
            "log."
        )
    return requests


def _own_options(given: Mapping[str, Mapping[str, Any]] | Path) -> dict[str, OneFileOptions]:
    place = str(given) if isinstance(given, Path) else mention("per_file")
    tables = toml_file.keys_of(toml_file.read_text(given, place), place) if isinstance(given, Path) else given
    if isinstance(given, Path) and not (tables and all(isinstance(table, dict) for table in tables.values())):
        raise InputError(f'{place}: it must hold a table for each file. Put options under a line like ["intake.csv"].')
    return {key: toml_file.validate(OneFileOptions, table, f'{place}, "{key}"') for key, table in tables.items()}


def _is_matched(name: str, pattern: str) -> bool:
    return pattern in (name, Path(name).name) or bool(Path(pattern).parts and Path(name).match(pattern))


def load_files(
    view: View,
    requests: Sequence[LoadRequest],
    dry_run: bool = False,
    progress: FileProgress | None = None,
    reason: str | None = None,
) -> tuple[LoadReport, dict[int, InputError]]:
    """Store files as one revision. Return the report, and each failed file's error keyed by its index in the report.

    A failed file does not stop the others.
    """
    if not (is_workspace(view.root) or dry_run):
        cure = f"If you meant another workspace, give {mention(path='DIR')}."
        log.warning(f"{view.root.resolve()} has no station files. {cure}")
    files, errors, loads, revision = list[FileReport](), dict[int, InputError](), list[Load](), None
    with (rehearsing if dry_run else changing)(view.store) as change:
        target = _Target.of(view, change, requests)
        for request, error in in_steps(list(_file_requests(requests)), lambda file: Path(file[0].name).name):
            try:
                if error:
                    raise error
                load_id = change.index.last_load + len(loads) + 1
                file, load = _FileLoad(target, request, load_id).store(dry_run, progress)
            except InputError as refusal:
                errors[len(files)] = refusal
                files.append(FileReport(request.name, error=str(refusal)))
                continue
            if file.error:
                errors[len(files)] = InputError(file.error)
            files.append(file)
            loads += [load] if load.series else []
        files = list(_with_like_name_warnings(change, files))
        if loads and not dry_run and (change.changed or _must_be_noted(change, requests, loads)):
            revision = change.publish(Loading(loads=tuple(loads), reason=reason)).number
        if not any(request.unattended for request in requests):  # a run reports them with each station
            files = _with_approval_warnings(view, change, files, revision)
    for warning in (warning for file in files for warning in file.warnings):
        log.warning(escaped(warning))  # it is one line, but may quote a name that is not
    return LoadReport(revision, dry_run, files), errors


def _file_requests(requests: Sequence[LoadRequest]) -> Iterator[tuple[LoadRequest, InputError | None]]:
    """Expand folders and glob patterns, yielding (request, None) for each file, or (request, error) on failure."""
    for request in requests:
        if not isinstance(request.source, str | PathLike):
            yield request, None
            continue
        try:
            yield from [(request._replace(source=file), None) for file in paths.expand(Path(request.source))]
        except PumpflowError as error:
            yield request, InputError(str(error))


def _must_be_noted(change: Change, requests: Sequence[LoadRequest], loads: Sequence[Load]) -> bool:
    """Return whether a load that changes no reading still needs a revision, so that the inbox recognises its files."""
    checksums = {load.checksum for load in loads if load.is_whole and not load.is_fetched}
    if any(request.unattended for request in requests):
        return bool(checksums)
    return checksums != {load.checksum for _, load in change.before.loads_of_files(checksums)}


class _Target(NamedTuple):
    """The open transaction that a load writes to, with the lookups that all its files share."""

    view: View
    change: Change
    record: CorrectedRecord  # before the load
    uses: SeriesUses
    context: ReaderContext
    renamed: set[str]  # the series that any of its files is renamed to

    @classmethod
    def of(cls, view: View, change: Change, requests: Sequence[LoadRequest]) -> Self:
        before = replace(view, snapshot=change.before)
        uses = SeriesUses(view.stations.good.values(), change.before.index.series)
        renamed = {name for request in requests for name in request.options.rename.values()}
        return cls(view, change, before.record(), uses, reader_context(view), renamed)


class _FileLoad:
    """Reads one file, merges its series with the stored series, and adds the result to the open transaction."""

    def __init__(self, target: _Target, request: LoadRequest, load_id: int) -> None:
        self._view, self._change, self._record, self._uses, context, self._renamed = target
        self._request, self._id, self._notes = request, load_id, ReadNotes()
        self._options = context.for_file(request.options, lambda key: self._change.series(key).info, request.origin)

    def store(self, dry_run: bool, progress: FileProgress | None) -> tuple[FileReport, Load]:
        """Add the file's series to the open transaction, and return the file's report and its history entry.

        A series is left out if the user must first say whether its values already include existing corrections.
        """
        change, name = self._change, self._request.name
        digest, intake = self._read(progress)
        outcomes = [self._merge(incoming) for incoming in in_steps(intake)]
        questions = {done.loaded.id: asked for done, under in outcomes if (asked := under.question(name))}
        outcomes = [(done, under) for done, under in outcomes if done.loaded.id not in questions]
        merged, revision = [done for done, _ in outcomes], None if dry_run else change.number
        self._refuse_mistakes(digest, merged)
        # Only now is the whole file known to be good. An answer about readings that are all stored changes nothing.
        change.changed |= {done.series.id: done.series for done in merged if _is_changed(done)}
        warnings = {done.loaded.id: list(self._warnings(done, under, revision)) for done, under in outcomes}
        report = self._report(merged, [warning for own in warnings.values() for warning in own], questions, dry_run)
        return report, self._ledger_entry(digest, merged, warnings, is_whole=not questions)

    def _report(
        self, merged: Sequence[Merged], warnings: Sequence[LoadWarning], questions: Mapping[str, str], dry_run: bool
    ) -> FileReport:
        name, reword = self._request.name, self._request.reword
        return FileReport(
            file=name,
            format=self._notes.format,
            series=[_series_report(done, self._notes, self._meanings(done)) for done in merged],
            warnings=[*map(reword, self._notes.notices), *(f"{name}: {reword(one.text)}" for one in warnings)],
            error="\n".join(questions.values()) or None,
            held_back=list(questions),
            changes=any(map(_is_changed, merged)),
            attention=[f"{name}: {reword(one.text)}" for one in warnings if one.needs_attention],
            first_rows=[row for series in merged for row in _first_rows(series)] if dry_run else [],
        )

    def _ledger_entry(
        self, digest: str, merged: Sequence[Merged], warnings: Mapping[str, Sequence[LoadWarning]], is_whole: bool
    ) -> Load:
        # The ledger words options as flags, whoever loads: `status` digests these texts into the ids of its items.
        unsettled = {key: tuple(as_flags(one.text) for one in own if one.is_unsettled) for key, own in warnings.items()}
        request, source = self._request, self._request.source
        return Load(
            id=self._id,
            file=str(source.resolve()) if isinstance(source, Path) and not request.origin else request.name,
            checksum=digest,
            replace=request.replace,
            keep=request.keep,
            rules=RULES_VERSION,
            series=tuple(done.loaded.model_copy(update={"unsettled": unsettled[done.loaded.id]}) for done in merged),
            attention=tuple(as_flags(one.text) for own in warnings.values() for one in own if one.needs_attention),
            is_fetched=bool(request.origin),
            is_whole=is_whole,
        )

    def _read(self, progress: FileProgress | None) -> tuple[str, Intake]:
        """Return the file's checksum and its readings."""
        source, name = self._request.source, self._request.name
        assert not isinstance(source, str | PathLike) or isinstance(source, Path)
        stamp, intake = _size_and_time(source), Intake(self._change.staging, name, self._options.stored)
        for batch in read_readings(source, self._options, self._notes):
            intake.add(batch)
            report_share(self._notes.fraction_read / 2)  # storing it is the other half
            if progress:
                progress(name, self._notes.fraction_read)
        digest = paths.file_checksum(source) if isinstance(source, Path) else _frame_checksum(source)
        if _size_and_time(source) != stamp:
            raise InputError(f"{name}: it changed while it was being read. Load it again when it is complete.")
        return digest, intake

    def _merge(self, incoming: Incoming) -> tuple[Merged, UnderCorrections]:
        """Merge one incoming series with the stored series, and return the result and its overlap with corrections."""
        stored = self._change.series(key := incoming.info.id)
        settle_datum(stored, incoming, self._uses)
        standing = self._record.made(key)
        answers = answers_for(standing, self._request.corrected)
        included = tuple(sorted({made.revision for made in answers if answers[made]}))
        codes = meanings_to_keep(stored, incoming, self._notes.marks[key], self._options.codes)
        includes = ((self._id, included),) if included else ()
        incoming.info = replace(incoming.info, codes=tuple(sorted(codes.items())), includes=includes)
        merged = merge(stored, incoming, self._id, self._policy(stored, incoming, answers))
        return merged, UnderCorrections(merged, standing, answers)

    def _policy(self, stored: StoredSeries, incoming: Incoming, answers: Mapping[RecordedCorrection, bool]) -> Policy:
        """Return the merge policy that decides when a file's readings of one series replace the stored readings."""
        request, index = self._request, self._change.index
        policy, gains_a_unit = Policy(request.replace, request.keep), incoming.info.unit and not stored.unit
        has_sources = bool(self._view.settings.sources)
        met = stored.loads_in(incoming.first, incoming.last + 1) if gains_a_unit or answers or has_sources else set()
        # A reading is its load's: in that load's unit, with the corrections that it includes, and from a file or not.
        restated = set(met if gains_a_unit else ())
        for made, is_included in answers.items():
            exempt = stored.loads_including(made.correction.included_as)
            restated.update(load for load in met if (load in exempt) != is_included)
        if request.origin:
            policy = policy._replace(fetched=index.fetched_loads.union(range(index.last_load + 1, self._id)))
        elif met and has_sources:
            restated |= met & index.fetched_loads
        coverage = coverage_of(stored, incoming, policy)._replace(logged=tuple(self._notes.logged.get(stored.id, ())))
        if policy.fetched is not None and (files := met - policy.fetched):
            replaced = self._change.before.replaced_spans(stored.id, files)
            coverage = coverage._replace(shielded=tuple(joined_spans([*coverage.shielded, *replaced])))
        return policy._replace(coverage=coverage, restated=tuple(sorted(restated)))

    def _refuse_mistakes(self, digest: str, merged: Sequence[Merged]) -> None:
        request, name = self._request, self._request.name
        counts = [done.loaded.counts for done in merged if done.before.extents]
        changes_stored = not request.origin and any(count["new"] + count["changed"] for count in counts)
        earlier = self._change.before.loads_of_files([digest]) if changes_stored else []
        # This is first, since moved readings also look like a second gauge's. One empty log can serve for any days.
        refuse_moved_times(name, [done for done in merged if not is_empty_log(done)], earlier)
        logs, is_meant = [done for done in merged if done.policy.coverage.logged], request.keep or request.replace
        if doubt := dropped_pump(name, logs, self._change):
            if not is_meant:
                raise InputError(f"{doubt}\nIf those runs stand, give {mention(replace=True)}.")
            self._notes.notices.append(doubt)
        if not is_meant:
            refuse_other_record(name, logs)
        for series in merged:
            refuse_two_daily_values(name, series, self._options)
            refuse_daily_among_others(name, series)
            is_in_this_load = series.loaded.id in self._change.changed
            if series.loaded.id in self._renamed and not is_meant:
                refuse_two_files_as_one(name, series, self._change.index.last_load + 1)
            refuse_second_gauge(name, series, is_in_this_load, is_meant)
        if request.unattended:
            refuse_wholesale_removal(name, merged)
            refuse_undoing_later_files(name, merged, earlier)

    def _warnings(self, merged: Merged, under: UnderCorrections, revision: int | None) -> Iterator[LoadWarning]:
        yield from series_warnings(merged, self._view.stations.good.values(), revision)
        yield from log_warnings(merged, bool(self._options.covers))
        yield from code_warnings(merged, self._notes.marks, self._meanings(merged))
        yield from under.warnings(self._change.before)

    def _meanings(self, merged: Merged) -> dict[str, str]:
        return self._options.codes | self._view.settings.codes_of([*merged.series.names, merged.series.id])


def _is_changed(merged: Merged) -> bool:
    return replace(merged.series, includes=merged.before.includes) != merged.before


def _size_and_time(source: object) -> tuple[int, int] | None:
    return (source.stat().st_size, source.stat().st_mtime_ns) if isinstance(source, Path) and source.exists() else None


def _frame_checksum(frame: "pd.DataFrame") -> str:
    import pandas as pd

    hashable = frame.astype(dict.fromkeys(frame.columns[frame.dtypes == "object"], str))
    hashes = pd.util.hash_pandas_object(hashable, categorize=False)
    return checksum(ascii(list(frame.columns)).encode() + hashes.to_numpy().tobytes())


def _series_report(merged: Merged, notes: ReadNotes, meanings: Mapping[str, str]) -> SeriesReport:
    series = merged.loaded
    return SeriesReport(
        id=series.id,
        first=to_iso(series.first),
        last=to_iso(series.last),
        sentinels=notes.sentinels.get(series.id, 0),
        other_codes=dict(notes.other_codes.get(series.id, {})),
        unknown_codes=unknown_codes(merged, notes.marks[series.id], meanings),
        **series.counts,
    )


def _first_rows(merged: Merged) -> Iterator[FirstRow]:
    tables = [parts.read_table(merged.own.objects, extent) for extent in merged.own.extents[:_FIRST_ROWS]]
    for row in parts.stacked(tables).slice(0, _FIRST_ROWS).to_pylist():
        bits = row["status"]
        yield FirstRow(
            series=merged.loaded.id,
            time=to_iso(to_ms(row["time"])),
            value=None if bits & MISSING else row["value"],
            unit=merged.series.unit,
            datum=next(iter(datums_in(bits, merged.series.datum)), None),
            status=[name for name, bit in MEANINGS.items() if bits & bit],
            code=row["code"],
            quality=row["quality"],
        )


def _with_like_name_warnings(change: Change, files: Sequence[FileReport]) -> Iterator[FileReport]:
    """Yield the file reports, adding a warning if a new series' name differs from another only in case or spaces."""
    stored = change.before.index.series
    first_spelling = {_ignoring_case_and_spaces(name): name for name in stored}
    for file in files:
        slips = [
            f'{file.file}: "{name}" and "{other}" are separate series. If they are one, correct the name, '
            "revert this load and load the file again."
            for name in (series.id for series in file.series if series.id not in stored)
            if (other := first_spelling.setdefault(_ignoring_case_and_spaces(name), name)) != name
        ]
        yield replace(file, warnings=file.warnings + slips) if slips else file


def _ignoring_case_and_spaces(name: str) -> str:
    return "".join(unicodedata.normalize("NFKC", name).casefold().split()).strip(".")


def _with_approval_warnings(
    view: View, change: Change, files: list[FileReport], revision: int | None
) -> list[FileReport]:
    """Return the reports with a warning for each station whose approved days the load would alter."""
    if not (change.changed and change.before.index.standing.get(Approval.kind)):
        return files
    from pumpflow.commands.record.approved import about_approved_days

    rehearsed = replace(view, cache=ReadOnlyCache(view.store.folder))
    view = view.with_record_at(revision) if revision else replace(rehearsed, snapshot=change.preview())
    last_file = {series.id: place for place, file in enumerate(files) for series in file.series}
    warnings = about_approved_days(view, change.changed)

    def with_own(place: int, file: FileReport) -> FileReport:
        own = [warning for warning, used in warnings.items() if last_file[used] == place]
        return replace(file, warnings=file.warnings + own, attention=file.attention + own)

    return [with_own(place, file) for place, file in enumerate(files)]


def _load_text(report: LoadReport, options: LoadOptions) -> Lines:
    for file in report.files:
        yield from _file_text(file)
    yield report.headline()


def _file_text(file: FileReport) -> Lines:
    if not file.series:
        return
    yield f"{file.file} ({file.format})"
    header = ["series", "first", "last", ">new", ">changed", ">unchanged", ">missing", ""]
    rows = (
        [series.id, *(time[:16].replace("T", " ") for time in (series.first, series.last))]
        + [f"{n:,}" for n in (series.new, series.changed, series.unchanged, series.missing)]
        + ["; ".join(series_remarks(series))]
        for series in file.series
    )
    yield from table(header, rows, "  ")
    if file.first_rows:
        yield "  The first readings, as they would be stored:"
        yield from table(
            ["series", "time", ">value", "unit", "datum", "status", "codes"],
            map(_first_row_cells, file.first_rows),
            "    ",
        )


def _first_row_cells(row: FirstRow) -> list[str | None]:
    value = None if row.value is None else f"{row.value:.10g}"
    marks = " ".join(filter(None, (row.code, row.quality)))
    return [row.series, row.time.replace("T", " "), value, row.unit, row.datum, ", ".join(row.status), marks]


def series_remarks(series: SeriesReport) -> Iterator[str]:
    if series.removed:
        yield f"{count(series.removed, 'stored reading')} removed"
    if series.over_approved:
        yield f"{series.over_approved:,} approved replaced by unapproved"
    if series.outranked:
        yield f"{series.outranked:,} unapproved not taken over approved"
    if series.without_datum:
        yield f"{series.without_datum:,} taken to be in the series' datum"
    if series.sentinels:
        yield f"{count(series.sentinels, 'sentinel')} taken as missing"
    yield from (f"{n:,} with code {code}" for code, n in series.other_codes.items())


LOAD_OUTPUT = Output[LoadReport, LoadOptions](_load_text)
