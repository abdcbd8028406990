"""The text of `history`, `reload` and `revert`."""

from collections.abc import Sequence

from pumpflow.commands.text import Lines, list_of_dates, table
from pumpflow.plumbing.wording import count, listed
from pumpflow.schemas.results.history import SKIP_REASONS, HistoryEntry, Reloaded, Reverted


def of_history(entries: Sequence[HistoryEntry], narrowed: bool = False) -> Lines:
    if not entries:
        yield "There is no such revision." if narrowed else "The record has no revision yet."
        return
    rows = (
        [entry.revision, entry.time[:16].replace("T", " "), entry.user, entry.kind, status_of(entry), what_of(entry)]
        for entry in entries
    )
    yield from table([">revision", "time (UTC)", "user", "kind", "status", "what"], rows)


def of_revert(done: Reverted) -> Lines:
    for entry in done.repeated:
        yield f"{entry.series} {entry.summary} stands once, because revision {entry.revision} made it too."
    if done.revision:
        yield f"Undid revision {done.reverts}, as revision {done.revision}. Every other revision stands."
    else:
        yield "There was nothing to store."


def of_reload(done: Reloaded) -> Lines:
    change = "" if done.volume_change_pct is None else f" (volume {done.volume_change_pct:+z.2f}%)"
    yield (
        f"{'Already reloaded' if done.repeated else 'Reloaded'} {done.station} from set {done.rating_set} as revision "
        f"{done.revision}: {count(done.days, 'day')}, {done.from_} to {done.to}. Verdict: {done.verdict}{change}."
    )
    for reason, days in done.skipped.items():
        yield from list_of_dates(f"Skipped {count(len(days), 'day')} {SKIP_REASONS[reason]}", days)
    yield f"The reload file is {done.file}. To undo: pumpflow revert {done.revision}"
    if done.config_change:
        yield "The config was not edited. For new days to use this set too:"
        yield from (f"  {edit}" for edit in done.config_change)


def what_of(entry: HistoryEntry) -> str:
    edited = entry.config_changed and entry.kind != "config"
    return entry.summary + f" (after an edit of {listed(entry.config_changed, 2)})" * bool(edited)


def status_of(entry: HistoryEntry) -> str:
    if entry.reverted_by:
        return f"reverted by {entry.reverted_by}"
    if entry.reload and entry.reload.differing_days:
        return f"differing on {count(len(entry.reload.differing_days), 'day')}"
    return entry.status or ""
