"""The `history` command: list the revisions of the record, or those that concern one station or series."""

import logging
from collections.abc import Iterator
from dataclasses import field, replace
from functools import cache
from itertools import chain, islice, pairwise
from typing import Annotated, Any

from pydantic import PlainValidator

from pumpflow.commands.options import Options, revision_or_time
from pumpflow.commands.record.archive import status_of_reload
from pumpflow.commands.record.folder import WorkspaceFolder
from pumpflow.commands.record.view import View, revision_at
from pumpflow.commands.text import Lines, Output, table
from pumpflow.formats.config.config_folder import STATIONS_FOLDER
from pumpflow.plumbing.clock import Moment, to_dates
from pumpflow.plumbing.wording import count, listed
from pumpflow.schemas.correction import CorrectionEntry, RecordedCorrection
from pumpflow.schemas.errors import InputError, suggest
from pumpflow.schemas.finding import AttentionItem
from pumpflow.schemas.model import argument, option
from pumpflow.schemas.result import Result, ResultList
from pumpflow.schemas.settings import changed_files
from pumpflow.store.ledger.entries import AdoptedEntry, ApprovalEntry, KeptFile, LoadEntry, LossEntry, ReloadEntry
from pumpflow.store.ledger.events import ConfigChange, Event, Loss, Revert
from pumpflow.store.ledger.revisions import Revision, before_any
from pumpflow.store.store import Snapshot
from pumpflow.store.stored_flows import read_reloads

_WORST_FIRST = ("differing", "pending", "confirmed", "superseded")


class HistoryOptions(Options):
    name: str | None = argument(None, "only the revisions that concern this station or series", "STATION|SERIES")
    since: Annotated[Moment, PlainValidator(lambda given: revision_or_time(given, at_its_start=True))] | None = option(
        None, "only those after a revision, or from a date on", "REVISION|DATE"
    )
    limit: int | None = option(None, "only the newest N", "N", ge=1)


class HistoryEntry(Result):
    """One revision of the record: who made it, when, and what it did."""

    revision: int  # the revision's number
    kind: str  # load, correction, proposal, adoption, reload, approval, config, acknowledgement, revert or loss
    time: str  # when it was made, in UTC
    user: str  # the account that made it, which is `unknown` for an edit of the config by hand
    version: str  # the version of pumpflow that made it
    summary: str  # what it did, in one line
    status: str | None = None  # `reverted`, or else the worst status among its `reloads`
    reverted_by: int | None = None  # the revision that undid it
    reverts: int | None = None  # the revision that it undid
    loads: list[LoadEntry] = field(default_factory=list)  # the files that it loaded
    reload: ReloadEntry | None = None  # the first of its `reloads`
    loss: LossEntry | None = None  # what it gave up, if it is a loss
    reason: str | None = None  # the reason that was given, if any
    corrections: list[CorrectionEntry] = field(default_factory=list)  # the corrections that it made
    approval: ApprovalEntry | None = None  # what it froze, if it is an approval
    acknowledged: list[AttentionItem] = field(default_factory=list)  # the items that it took off the list
    config_changed: list[str] = field(default_factory=list)  # the config files that differ from the revision before
    reloads: list[ReloadEntry] = field(default_factory=list)  # what it published, by station
    adopted: list[AdoptedEntry] = field(default_factory=list)  # the sets that it put in use
    study_files: list[KeptFile] = field(default_factory=list)  # the files behind the set that it proposed
    undoing: str | None = None  # what it took back or brought back, if it is a revert
    _edits_files: bool = False


def history(folder: WorkspaceFolder, options: HistoryOptions) -> ResultList[HistoryEntry]:
    view = folder.view()
    after = 0 if options.since is None else revision_at(view.store, options.since)
    return ResultList(history_entries(view, options.name, after, options.limit))


def history_entries(
    view: View, name: str | None = None, since: int = 0, limit: int | None = None
) -> list[HistoryEntry]:
    """Return the last `limit` revisions after `since` that concern the named station or series, oldest first."""
    subject = None if name is None else _StationOrSeries(view, name)
    found = (pair for pair in _newest_first(view, since) if subject is None or subject.is_in(*pair))
    undone = view.snapshot.index.undone()
    entries = [
        _describe_revision(view, revision, files, undone.get(revision.number), subject)
        for revision, files in islice(found, limit)
    ]
    if subject and not entries and not subject.is_known:
        raise InputError(f"There is no station or series {name}. {suggest(str(name), subject.known)}").settled_by(
            "name"
        )
    return entries[::-1]


def _newest_first(view: View, since: int) -> Iterator[tuple[Revision, list[str]]]:
    """Yield each revision after `since`, with the config files that differ from the revision before it."""
    snapshot = view.snapshot
    revisions = snapshot.ledger.revisions(range(snapshot.number, 0, -1), snapshot.index.given_up())
    for revision, earlier in pairwise(chain(revisions, [before_any()])):
        if revision.number <= since:
            return
        is_same = earlier.config_pages == revision.config_pages
        old, new = (None if is_same else view.store.snapshot_of(one).index.config for one in (earlier, revision))
        yield revision, changed_files(old, new)


def _describe_revision(
    view: View, revision: Revision, files: list[str], reverted_by: int | None, subject: "_StationOrSeries | None"
) -> HistoryEntry:
    event, who = revision.event, (revision.time, revision.user, revision.version)
    corrections = _in_stations_units(view, revision)
    details: dict[str, Any] = event.details() | {"corrections": list(map(CorrectionEntry.of, corrections))}
    reloads = [one.entry() for one in event.reloaded()] if reverted_by else list(_standing_entries(view, revision))
    if subject:  # which a revision of many stations may concern without reloading it
        reloads = [one for one in reloads if one.station in subject.stations]
    statuses = (status for status in _WORST_FIRST if any(one.status == status for one in reloads))
    return HistoryEntry(
        revision.number,
        event.kind,
        *who,
        summary=_summary(view, revision),
        undoing=_undoing(view, revision),
        status="reverted" if reverted_by else next(statuses, None),
        reverted_by=reverted_by,
        config_changed=files,
        reload=next(iter(reloads), None),
        reloads=reloads,
        _edits_files=bool(event.edited()),
        **details,
    )


def described(view: View, revision: Revision) -> str:
    """Return a revision's kind and all that it did, in one line."""
    return f"{revision.event.kind}: {_joined(_summary(view, revision), _undoing(view, revision))}"


def _summary(view: View, revision: Revision) -> str:
    event, corrections = revision.event, tuple(made.correction for made in _in_stations_units(view, revision))
    return (event.model_copy(update={"corrections": corrections}) if corrections else event).summary()


def _undoing(view: View, revision: Revision) -> str | None:
    """Return what a revert took back or, if it undid a revert, what it brought back."""
    if not isinstance(revision.event, Revert):
        return None
    first, reverts = first_undone(view.snapshot, revision.number)
    if not first:
        return None
    what = f"the {first.event.kind}" + f" of revision {first.number}" * (reverts > 1)
    return f"{'took' if reverts % 2 else 'brought'} back {what}: {_summary(view, first)}"


def _joined(summary: str, undoing: str | None) -> str:
    return f"{summary.removesuffix('.')}. That {undoing}" if undoing else summary


def first_undone(snapshot: Snapshot, number: int) -> tuple[Revision | None, int]:
    """Follow a chain of reverts to the revision that is none. Return it, or None if it is lost, and their number."""
    revision, reverts = snapshot.revision(number), 0
    while revision and isinstance(revision.event, Revert):
        revision, reverts = snapshot.revision(revision.event.reverts), reverts + 1
    return revision, reverts


def _in_stations_units(view: View, revision: Revision) -> list[RecordedCorrection]:
    """Return a revision's corrections in their stations' unit or, if no station says one now, in that of the time."""
    record, shown = view.record(), []
    for made in revision.corrections:
        [used] = record.as_used(made.correction.series, [made])
        shown.append(
            used._replace(correction=used.correction._replace(unit=used.correction.unit or made.correction.unit))
        )
    return shown


def _standing_entries(view: View, revision: Revision) -> Iterator[ReloadEntry]:
    for stored in read_reloads(view.snapshot.objects, revision):
        status, differing = status_of_reload(view, stored)
        yield replace(stored.reload.entry(), status=status, differing_days=to_dates(differing.day))


class _StationOrSeries:
    """A filter for the revisions that concern a named station, with its series, or a named series.

    The name may match both a station and a series, or appear only in old revisions.
    """

    def __init__(self, view: View, name: str) -> None:
        snapshot, stations = view.snapshot, view.stations
        owner = stations.owners.get(name)
        station = stations.good.get(owner or name)
        if name in stations.broken:
            logging.getLogger("pumpflow").warning(f"The revisions of its series are left out. {stations.broken[name]}")
        names = {name, *(station.series_names() if station else ())}
        self._series = names | {key for one in names for key in snapshot.matches(one)}
        self.stations = {name, *(station.names if station else ())}
        self._file = station.path if station else f"{STATIONS_FOLDER}/{name}.toml"
        self._revision = cache(snapshot.revision)
        self.known = {*stations.owners, *snapshot.index.series}
        self.is_known = name in self.known or bool(snapshot.matches(name))

    def is_in(self, revision: Revision, config_files: list[str]) -> bool:
        return self._file in config_files or self._is_in_event(revision.event)

    def _is_in_event(self, event: Event) -> bool:
        series = {name for load in event.loaded() for one in load.series for name in (one.id, *one.names)}
        series |= {correction.series for correction in event.corrections_made()}
        if isinstance(event, Loss) or series & self._series or self.stations.intersection(event.stations()):
            return True
        return any(not undone or self._is_in_event(undone.event) for undone in map(self._revision, event.undoes()))


def _text(entries: list[HistoryEntry], options: HistoryOptions) -> Lines:
    if not entries:
        yield "There is no such revision." if options.model_fields_set else "The record has no revision yet."
        return
    rows = (
        [entry.revision, entry.time[:16].replace("T", " "), entry.user, entry.kind, status_of(entry), what_of(entry)]
        for entry in entries
    )
    yield from table([">revision", "time (UTC)", "user", "kind", "status", "what"], rows)


def status_of(entry: HistoryEntry) -> str:
    """Return the text of a revision's "status" column, such as "reverted by 4"."""
    if entry.reverted_by:
        return f"reverted by {entry.reverted_by}"
    if days := sum(len(reload.differing_days) for reload in entry.reloads):
        return f"differing on {count(days, 'day')}"
    return entry.status or ""


def what_of(entry: HistoryEntry) -> str:
    """Return the text of a revision's "what" column: its summary, what it undid, and any edit of the config before it.

    Only store format 2 let such an edit go with another revision.
    """
    edited = entry.config_changed and not (entry.kind == ConfigChange.kind or entry._edits_files)
    what = _joined(entry.summary, entry.undoing)
    return what + f" (after an edit of {listed(entry.config_changed, 2)})" * bool(edited)


HISTORY_OUTPUT = Output(_text, is_verbatim=True)
