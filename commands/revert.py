"""The `revert` command: undo one revision, with its edits of station files, and warn of what follows."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import field
from pathlib import Path

import numpy as np

from pumpflow.analysis.archive import SAME_CFS
from pumpflow.analysis.repeats import is_same, without_repeats
from pumpflow.commands.options import Options, reason_option
from pumpflow.commands.package import setting_aside, write_package
from pumpflow.commands.record.approved import PublishedFlows, about_approved_days, about_lifted_approvals
from pumpflow.commands.record.archive import archive_with_reloads
from pumpflow.commands.record.flows import StationFlows
from pumpflow.commands.record.folder import WorkspaceFolder
from pumpflow.commands.record.view import View, open_store
from pumpflow.commands.text import Lines, Output
from pumpflow.formats.config.station_edits import with_edit_undone
from pumpflow.plumbing.clock import date_ranges
from pumpflow.plumbing.mentions import command_line
from pumpflow.plumbing.wording import listed
from pumpflow.schemas.arrays import Ints
from pumpflow.schemas.correction import CorrectionEntry, RecordedCorrection
from pumpflow.schemas.errors import InputError, PumpflowError
from pumpflow.schemas.model import argument
from pumpflow.schemas.result import Result
from pumpflow.store.change import Change, changing
from pumpflow.store.ledger.events import Approval, Correcting, FileEdit, Reload, Revert
from pumpflow.store.ledger.revisions import Revision
from pumpflow.store.store import Snapshot


class RevertOptions(Options):
    revision: int = argument(..., "the revision's number in `pumpflow history`", "REVISION")
    reason: str | None = reason_option(None)


class Reverted(Result):
    """What a revert undid, and the revision that it made."""

    revision: int | None  # the new revision, or null if all that it would bring back stands already
    reverts: int  # the revision that it undid
    repeated: list[CorrectionEntry] = field(default_factory=list)  # its corrections that another revision also made
    files: list[str] = field(default_factory=list)  # the station files that it changed back
    set_aside: Path | None = None  # where the package of the reloads that it undid now lies
    package: Path | None = None  # the package of the reloads that it brought back

    def headline(self) -> str:
        if not self.revision:
            return "There was nothing to store."
        return f"Undid revision {self.reverts}, as revision {self.revision}. Every other revision stands."


def revert(folder: WorkspaceFolder, options: RevertOptions) -> Reverted:
    """Undo one revision. Nothing is stored if that would only bring back corrections that have been made again."""
    from pumpflow.store.revert import undo

    root, number = folder.writable, options.revision
    with changing(open_store(root)) as change:
        event = undo(change, number, options.reason)
        repeated, brings_only_repeats = _repeated_corrections(change, number)
        entries = list(map(CorrectionEntry.of, repeated))
        if brings_only_repeats:
            return Reverted(None, number, entries)
        edits = tuple(_edits_undone(change, number))
        was_undone, is_undone = change.before.index.undone().keys(), change.index.undone().keys()
        with setting_aside(root, sorted(is_undone - was_undone)) as set_aside:
            made = change.publish(event.model_copy(update={"edits": edits}))
        package = None
        try:
            view = View.of(root)
            warnings = _side_effects(change.before, view, edits)
            warnings += _about_parted_flows(view, number, made.number - 1)
            for revived in view.snapshot.revisions(was_undone - is_undone):
                package = write_package(view, revived) if revived.event.reloaded() else package
        except PumpflowError as error:  # the revert is stored, so the command must not fail
            warnings = [f"The revert is stored, but what follows from it could not be finished: {error}"]
    for warning in warnings:
        logging.getLogger("pumpflow").warning(warning)
    return Reverted(made.number, number, entries, [edit.file for edit in edits], next(iter(set_aside), None), package)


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


def _first_undone(snapshot: Snapshot, number: int) -> Revision | None:
    """Return a revision or, if it is a revert, the one at the start of that chain of reverts. None means lost."""
    revision = snapshot.revision(number)
    while revision and isinstance(revision.event, Revert):
        revision = snapshot.revision(revision.event.reverts)
    return revision


def _repeated_corrections(change: Change, number: int) -> tuple[list[RecordedCorrection], bool]:
    """Return the corrections that a revert leaves in effect because another revision also made them, and a flag.

    The flag is true if the revert would do nothing but restore such duplicates.
    """
    revision = _first_undone(change.before, number)
    if not (revision and isinstance(revision.event, Correcting)):
        return [], False
    is_brought_back, own = revision.number not in change.index.undone(), revision.event.corrections
    with_it, without_it = (change.index, change.before.index)[:: 1 if is_brought_back else -1]
    repeated, gained = list[RecordedCorrection](), 0
    for key in dict.fromkeys(correction.series for correction in own):
        more, fewer = (without_repeats(index.corrections.get(key, [])) for index in (with_it, without_it))
        gained += len(more) - len(fewer)
        if len(more) - len(fewer) < sum(correction.series == key for correction in own):
            repeated += (made for made in fewer if any(is_same(made.correction, correction) for correction in own))
    return repeated, is_brought_back and bool(repeated) and not gained


def _side_effects(before: Snapshot, view: View, edits: Sequence[FileEdit]) -> list[str]:
    """Return warnings about the gap fills that a revert invalidates, and the approved days that it affects."""
    from pumpflow.commands.correct.standing import warnings_of_newly_stale_fills

    earlier, series = view.with_record_at(before.number), _series_that_differ(before, view)
    stale = warnings_of_newly_stale_fills(earlier.record(), view.record(), series)
    files = {edit.file for edit in edits}
    series |= {name for one in view.stations.good.values() if one.path in files for name in one.series_names()}
    return [*stale, *about_lifted_approvals(earlier, view), *about_approved_days(view, series)]


def _about_parted_flows(view: View, reverted: int, before: int) -> Iterator[str]:
    """Yield a warning for each station whose flows in use agreed with its archive on days on which they now differ."""
    revision = _first_undone(view.snapshot, reverted)
    if not (revision and isinstance(revision.event, Reload)):
        return
    earlier, now = view.at(before), view.at(view.snapshot.number)
    for name in revision.event.stations():
        with suppress(InputError):  # then it has no flows, or no archive
            (_, old), (differ, _) = (_days_against_archive(one, name) for one in (earlier, now))
            if len(days := np.intersect1d(old, differ)):
                yield (
                    f"{name}: the flows in use agreed with the archive on {listed(date_ranges(days), 3)}, and no "
                    f"longer do. If that is not meant, also revert the adoption or reload that goes with this one, "
                    f"from `{command_line('history', name)}`."
                )


def _days_against_archive(view: View, name: str) -> tuple[Ints, Ints]:
    """Return the days on which a station's flows in use differ from its archive, and those on which they agree."""
    flows = StationFlows(view, view.stations.owners.get(name, name), warns=False)
    archive = archive_with_reloads(view, flows.station)
    gap = abs(PublishedFlows(flows).daily().on(archive.day).flow - archive.flow)
    return archive.day[gap > SAME_CFS], archive.day[gap <= SAME_CFS]


def _series_that_differ(before: Snapshot, after: View) -> set[str]:
    """Return the ids and names of the series whose readings, corrections or station's approvals a revert changed."""
    old, new = before.index, after.snapshot.index
    loaded = {name for key, series in old.series.items() ^ new.series.items() for name in (key, *series.names)}
    for station in after.stations.good.values():
        if before.standing(Approval.kind, station.names) != after.snapshot.standing(Approval.kind, station.names):
            loaded |= {*station.series_names()}
    keys = {*old.corrections, *new.corrections}
    return loaded | {key for key in keys if old.corrections.get(key) != new.corrections.get(key)}


def _text(done: Reverted, options: RevertOptions) -> Lines:
    for entry in done.repeated:
        yield f"{entry.series} {entry.summary} stands once, because revision {entry.revision} made it too."
    if done.files:
        yield f"Changed back {listed(done.files)}."
    if done.set_aside:
        yield f"Its package is set aside, as {done.set_aside}. Send none of its files, and withdraw any that were sent."
    if done.package:
        yield f"The package to hand over is {done.package}."
    yield done.headline()


REVERT_OUTPUT = Output(_text)
