"""The ledger of revisions, and the undoing of one."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np

from pumpflow.analysis.archive import confirmation, layered
from pumpflow.jobs.archive import latest_download
from pumpflow.jobs.context import Context
from pumpflow.schemas.clock import to_date, to_iso
from pumpflow.schemas.errors import InputError
from pumpflow.store import reloads
from pumpflow.store.change import changing
from pumpflow.store.revisions import Load, Reload, Revision, reverted
from pumpflow.store.undo import undo


@dataclass(frozen=True)
class Entry:
    revision: int
    kind: str
    time: str
    user: str
    version: str
    status: str | None  # "reverted"; or for a reload "pending", "confirmed", "differing" or "superseded"
    reverted_by: int | None
    reverts: int | None
    loads: list[dict[str, Any]]
    reload: dict[str, Any] | None
    loss: dict[str, Any] | None


def history(context: Context) -> list[Entry]:
    revisions = context.store.ledger.revisions(context.snapshot.revision.number)
    undone = reverted(revisions)
    standing = [each for each in revisions if each.number not in undone]
    entries = []
    for each in revisions:
        status, differing = "reverted" if each.number in undone else None, list[date]()
        if each.reload and not status:
            status, differing = _confirmation(context, each, [r for r in standing if r.number > each.number])
        loads = [describe_load(load) for load in each.loads]
        reload = describe_reload(each.reload) | {"differing_days": differing} if each.reload else None
        who = each.time, each.user, each.version
        loss = each.loss.model_dump(exclude={"undoes"}) if each.loss else None
        entries.append(
            Entry(each.number, each.kind, *who, status, undone.get(each.number), each.reverts, loads, reload, loss)
        )
    return entries


def revert(context: Context, number: int) -> Revision:
    with changing(context.store) as change:
        return undo(change, number)


def describe_load(load: Load) -> dict[str, Any]:
    series = [
        {
            "id": each.id,
            "first": to_iso(each.first),
            "last": to_iso(each.last),
            "datums": each.datums,
            "unit": each.unit,
        }
        | each.counts
        for each in load.series
    ]
    return (
        {"load": load.id}
        | load.model_dump(include={"file", "checksum", "replace", "keep", "attention"})
        | {"series": series}
    )


def describe_reload(reload: Reload) -> dict[str, Any]:
    keys = reload.model_dump(exclude={"request", "flows", "first_day", "last_day", "skipped"})
    return keys | {"from": to_date(reload.first_day), "to": to_date(reload.last_day)}


def _confirmation(context: Context, revision: Revision, later: Sequence[Revision]) -> tuple[str, list[date]]:
    _, reload, flows, _ = reloads.published(context.store.objects, revision)
    for each in later:
        if each.reload and each.reload.station == reload.station:
            flows = flows.where(~np.isin(flows.day, reloads.published(context.store.objects, each).flows.day))
    try:
        station = context.stations.get(reload.station)
        download, since = (latest_download(context.snapshot, station, load) for load in (0, revision.last_load))
    except InputError:  # the ledger must stay readable after a station is retired
        download = since = layered(reload.station, [])
    status, differing = confirmation(flows, download, since.day)
    return status, [to_date(day) for day in differing]
