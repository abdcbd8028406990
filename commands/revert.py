"""The `revert` command: undo one revision, with its edits of station files, and warn of what follows."""

import logging
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import field, replace
from pathlib import Path

from pumpflow.analysis.archive import SAME_CFS
from pumpflow.analysis.repeats import CorrectionIndex, is_same, without_repeats
from pumpflow.commands.effects import StationEffect, effects_between, series_that_differ
from pumpflow.commands.history import described, first_undone
from pumpflow.commands.options import UnitsOptions, reason_option
from pumpflow.commands.package import setting_aside, write_package
from pumpflow.commands.record.approved import PublishedFlows, about_approved_days, about_lifted_approvals
from pumpflow.commands.record.archive import archive_with_reloads
from pumpflow.commands.record.flows import StationFlows
from pumpflow.commands.record.folder import WorkspaceFolder
from pumpflow.commands.record.view import View, open_store
from pumpflow.commands.text import Lines, Output, json_in_units
from pumpflow.formats.config.config_folder import config_at_revision, stations_in
from pumpflow.formats.config.station_edits import with_edit_undone
from pumpflow.plumbing.clock import date_ranges
from pumpflow.plumbing.mentions import command_line
from pumpflow.plumbing.unit_systems import OutputUnits
from pumpflow.plumbing.wording import listed
from pumpflow.schemas.correction import CorrectionEntry, RecordedCorrection
from pumpflow.schemas.daily import Daily
from pumpflow.schemas.errors import InputError, PumpflowError
from pumpflow.schemas.model import argument, option
from pumpflow.schemas.result import Result
from pumpflow.store.cache import ReadOnlyCache
from pumpflow.store.change import Change, changing, rehearsing
from pumpflow.store.file_edits import refuse_read_only
from pumpflow.store.ledger.events import Approval, Correcting, FileEdit, Reload


class RevertOptions(UnitsOptions):
    revision: int = argument(..., "the revision's number in `pumpflow history`", "REVISION")
    reason: str | None = reason_option(None)
    dry_run: bool = option(False, "show what would be undone, and the effect on each station; store nothing")


class UndoPreview(Result):
    """What undoing a revision would do."""

    undoes: str  # the revision's kind, and what it did
    removes_every_reading: bool  # whether the record would be left with no reading at all
    series_removed: list[str]  # the series that would lose every reading
    series_changed: list[str]  # the other series whose stored readings would change, or come back
    withdraws: list[int]  # the reloads and adoptions whose packages could no longer be handed over
    effects: list[StationEffect]  # on each station at which anything would differ

    def cautions(self) -> Iterator[str]:
        if self.removes_every_reading:
            yield "Every reading in the record would go, since no other load stands."
        elif self.series_removed:
            yield f"Every reading of {listed(self.series_removed)} would go."
        for number in self.withdraws:
            yield f"The package of revision {number} would be withdrawn, and what was sent of it must be recalled."

    def remarks(self) -> Iterator[str]:
        if self.series_changed:
            yield f"The stored readings of {listed(self.series_changed)} would change."
        if not self.effects:
            yield "No station's flows, archive, approvals or file would change."


class Reverted(Result):
    """What a revert undid, and the revision that it made."""

    revision: int | None  # the new revision, or null in a dry run, or if all that it would bring back stands already
    reverts: int  # the revision that it undid
    repeated: list[CorrectionEntry] = field(default_factory=list)  # its corrections that another revision also made
    files: list[str] = field(default_factory=list)  # the station files that it changed back
    set_aside: Path | None = None  # where the package of the reloads that it undid now lies
    package: Path | None = None  # the package of the reloads that it brought back
    dry_run: bool = False  # whether it was only a trial
    preview: UndoPreview | None = None  # what it would do, if this is a dry run and there is anything to store

    def headline(self) -> str:
        if not self.revision:
            return "Dry run: nothing was stored." if self.preview else "There was nothing to store."
        return f"Undid revision {self.reverts}, as revision {self.revision}. Every other revision stands."


def revert(folder: WorkspaceFolder, options: RevertOptions) -> Reverted:
    """Undo one revision. Nothing is stored if that would only bring back corrections that have been made again."""
    from pumpflow.store.revert import undo

    root, number = folder.writable, options.revision
    with (rehearsing if options.dry_run else changing)(open_store(root)) as change:
        event = undo(change, number, options.reason)
        repeated, brings_only_repeats = _repeated_corrections(change, number)
        entries = list(map(CorrectionEntry.of, repeated))
        if brings_only_repeats:
            return Reverted(None, number, entries, dry_run=options.dry_run)
        edits = tuple(_edits_undone(change, number))
        refuse_read_only(change.store, edits)
        files = [edit.file for edit in edits]
        if options.dry_run:
            return Reverted(None, number, entries, files, dry_run=True, preview=_preview(root, change, number, edits))
        was_undone, is_undone = change.before.index.undone().keys(), change.index.undone().keys()
        with setting_aside(root, sorted(is_undone - was_undone)) as set_aside:
            made = change.publish(event.model_copy(update={"edits": edits}))
        package = None
        try:
            view = View.of(root)
            earlier = view.with_record_at(change.before.number)
            warnings = [*about_lifted_approvals(earlier, view), *_side_effects(earlier, view, edits)]
            warnings += _about_parted_flows(view.at(made.number - 1), view.at(made.number), number)
            for revived in view.snapshot.revisions(was_undone - is_undone):
                package = write_package(view, revived) if revived.event.reloaded() else package
        except PumpflowError as error:  # the revert is stored, so the command must not fail
            warnings = [f"The revert is stored, but what follows from it could not be finished: {error}"]
    for warning in warnings:
        logging.getLogger("pumpflow").warning(warning)
    return Reverted(made.number, number, entries, files, next(iter(set_aside), None), package)


def _preview(root: Path, change: Change, number: int, edits: Sequence[FileEdit]) -> UndoPreview:
    """Return what an unpublished revert would do, and give the warnings that storing it would."""
    before = replace(View.of(root), snapshot=change.before, cache=ReadOnlyCache(change.store.folder))
    texts = config_at_revision({**change.config, **{edit.file: edit.after for edit in edits}})
    after = replace(before, snapshot=change.preview(), stations=stations_in(texts) if edits else before.stations)
    for warning in (*_side_effects(before, after, edits), *_about_parted_flows(before, after, number)):
        logging.getLogger("pumpflow").warning(warning)
    old, new, revision = before.snapshot.index, after.snapshot.index, change.before.revision(number)
    undone = change.before.revisions(new.undone().keys() - old.undone().keys())
    return UndoPreview(
        undoes=described(before, revision) if revision else "its file is lost",
        removes_every_reading=bool(old.series) and not new.series,
        series_removed=sorted(old.series.keys() - new.series.keys()),
        series_changed=[key for key, series in new.series.items() if old.series.get(key) != series],
        withdraws=[one.number for one in undone if one.event.reloaded()],
        effects=effects_between(before, after),
    )


def _edits_undone(change: Change, number: int) -> Iterator[FileEdit]:
    """Yield the edits that take back a revision's edits of station files. Refuse if any has since been overwritten."""
    revision = change.before.revision(number)
    for edit in revision.event.edited() if revision else ():
        try:
            if (text := change.config.get(edit.file)) is None:
                raise InputError(f"{edit.file} is gone, or cannot be read.")
            restored = with_edit_undone(edit.file, text, edit.before, edit.after)
        except InputError as error:
            raise InputError(
                f"Revision {number} cannot be reverted. {error}\nUndo that first: revert the revision that did it, or "
                f"edit the file back. `{command_line('history', edit.station)}` lists what has happened."
            ) from None
        yield FileEdit(station=edit.station, file=edit.file, before=text, after=restored)


def _repeated_corrections(change: Change, number: int) -> tuple[list[RecordedCorrection], bool]:
    """Return the corrections that a revert leaves in effect because another revision also made them, and a flag.

    The flag is true if the revert would do nothing but restore such duplicates.
    """
    revision, _ = first_undone(change.before, number)
    if not (revision and isinstance(revision.event, Correcting)):
        return [], False
    is_brought_back, own = revision.number not in change.index.undone(), revision.event.corrections
    index_of_own = CorrectionIndex(own)
    with_it, without_it = (change.index, change.before.index)[:: 1 if is_brought_back else -1]
    repeated, gained = list[RecordedCorrection](), 0
    for key, its_own in Counter(correction.series for correction in own).items():
        more, fewer = (without_repeats(index.corrections.get(key, [])) for index in (with_it, without_it))
        gained += len(more) - len(fewer)
        if len(more) - len(fewer) < its_own:
            repeated += (
                made
                for made in fewer
                if any(is_same(made.correction, one) for one in index_of_own.same_requests(made.correction))
            )
    return repeated, is_brought_back and bool(repeated) and not gained


def _side_effects(earlier: View, view: View, edits: Sequence[FileEdit]) -> list[str]:
    """Return warnings about the gap fills that a revert invalidates, and the approved days that it affects."""
    from pumpflow.commands.correct.standing import warnings_of_newly_stale_fills

    series = series_that_differ(earlier.snapshot, view.snapshot)
    for station in view.stations.good.values():
        old, new = (one.snapshot.standing(Approval.kind, station.names) for one in (earlier, view))
        series |= {*station.series_names()} if old != new else set()
    stale = warnings_of_newly_stale_fills(earlier.record(), view.record(), series)
    files = {edit.file for edit in edits}
    series |= {name for one in view.stations.good.values() if one.path in files for name in one.series_names()}
    return [*stale, *about_approved_days(view, series)]


def _about_parted_flows(earlier: View, now: View, reverted: int) -> Iterator[str]:
    """Yield a warning for each station whose flows in use agreed with its archive, of which only one goes back."""
    revision, _ = first_undone(earlier.snapshot, reverted)
    if not (revision and isinstance(revision.event, Reload)):
        return
    for name in revision.event.stations():
        with suppress(InputError):  # then it has no flows, or no archive
            (old_archive, old_flows), (archive, flows) = (_archive_and_flows(one, name) for one in (earlier, now))
            day = archive.day
            was_archived, was, archived, flow = (one.on(day).flow for one in (old_archive, old_flows, archive, flows))
            both_go_back = (abs(archived - was_archived) > SAME_CFS) & (abs(flow - was) > SAME_CFS)
            parted = (abs(was - was_archived) <= SAME_CFS) & (abs(flow - archived) > SAME_CFS)
            if len(days := day[parted & ~both_go_back]):
                yield (
                    f"{name}: the flows in use agreed with the archive on {listed(date_ranges(days), 3)}, and no "
                    f"longer do. If that is not meant, also revert the adoption or reload that goes with this one, "
                    f"from `{command_line('history', name)}`."
                )


def _archive_and_flows(view: View, name: str) -> tuple[Daily, Daily]:
    flows = StationFlows(view, view.stations.owners.get(name, name), warns=False)
    return archive_with_reloads(view, flows.station), PublishedFlows(flows).daily()


def _preview_text(number: int, preview: UndoPreview, units: OutputUnits) -> Lines:
    from pumpflow.commands.diff import tally_table

    yield f"This would undo revision {number}, {preview.undoes}"
    yield from (*preview.cautions(), *preview.remarks())
    effects = units.converted(preview.effects)
    if named := [(f"{one.station} ({name})", own) for one in effects for name, own in one.differences.items()]:
        yield from tally_table(named, units)
    yield from (f"{one.station}: {remark}" for one in effects for remark in one.remarks())


def _text(done: Reverted, options: RevertOptions) -> Lines:
    if done.preview:
        yield from _preview_text(done.reverts, done.preview, options.output_units)
    for entry in done.repeated:
        yield f"{entry.series} {entry.summary} stands once, because revision {entry.revision} made it too."
    if done.files and not done.dry_run:
        yield f"Changed back {listed(done.files)}."
    if done.set_aside:
        yield f"Its package is set aside, as {done.set_aside}. Send none of its files, and withdraw any that were sent."
    if done.package:
        yield f"The package to hand over is {done.package}."
    yield done.headline()


REVERT_OUTPUT = Output(_text, json_in_units)
