"""The History screen: the revisions, what each did, the notice of what changed, and undoing one."""

import logging
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Literal

import pyarrow as pa

from pumpflow.commands.diff import DiffOptions, diff
from pumpflow.commands.effects import StationEffect, effects_between, stations_touched
from pumpflow.commands.history import HistoryOptions, described, history, status_of, what_of
from pumpflow.commands.record.view import View, revision_at
from pumpflow.commands.revert import RevertOptions, revert
from pumpflow.commands.text import save_rows
from pumpflow.plumbing.unit_systems import OutputUnits, common_system
from pumpflow.schemas.errors import PumpflowError
from pumpflow.web.forms import from_page
from pumpflow.web.pages import render
from pumpflow.web.routes import Reply, Site, change, question


@question()
def history_route(site: Site, *, name: str | None = None, limit: int = 100) -> Reply:
    entries = history(site.folder, HistoryOptions.of(locals()))[::-1]
    html = render("history_table.html", entries=entries, name=name, limit=limit, read_only=site.read_only)
    view = site.folder.view()
    return {"html": html, "names": [*view.stations.good, *view.snapshot.index.series], "is_empty": not entries}


@question("history")
def history_file(site: Site, *, format: Literal["csv", "xlsx"], name: str | None = None) -> Reply:
    """Make a file of every row of the table, however many of them the page shows."""
    entries, view = history(site.folder, HistoryOptions.of({"name": name}))[::-1], site.folder.view()
    table = pa.table(
        {
            "revision": [entry.revision for entry in entries],
            "time_utc": [entry.time for entry in entries],
            "user": [entry.user for entry in entries],
            "kind": [entry.kind for entry in entries],
            "what": list(map(what_of, entries)),
            "status": list(map(status_of, entries)),
        }
    )
    stem = f"{name or 'workspace'}_history_to_revision_{view.snapshot.number}".replace(".", "_")
    return site.downloads.make(f"{stem}.{format}", lambda path: save_rows(table, path, view.revised, "history"))


@question("diff")
def revision_effect(site: Site, *, revision: int) -> Reply:
    after = site.folder.at(revision).view()
    before = after.at(after.store.ledger.newest_readable(revision - 1).number)
    effects = _in_own_units(effects_between(before, after), after)
    about = described(site.folder.view(), after.store.ledger.revision(revision))
    html = render("revision_effect.html", about=about, effects=effects, preview=None)
    return {"html": html, "since": before.snapshot.number}


@question("diff")
def notice(site: Site, **given: Any) -> Reply:
    """Make `diff`'s notice for the stations that were touched. It is in metric units if all of them are."""
    options = from_page(DiffOptions, given)
    after = site.folder.at(options.until).view()
    since = revision_at(after.store, options.since)
    stations = stations_touched(after.at(since), after) or list(after.stations.good.values())
    units = common_system(station.system for station in stations)
    settled = {"stations": tuple(station.name for station in stations), "units": units}

    def write(path: Path) -> None:
        try:
            diff(site.folder, options.model_copy(update=settled | {"report": path}))
        except PumpflowError as error:
            if not path.exists():
                raise
            logging.getLogger("pumpflow").warning(f"The notice names the stations that it leaves out. {error}")

    return site.downloads.make(f"notice_of_changes_from_revision_{since}_to_{after.snapshot.number}.html", write)


@change()
def revert_route(site: Site, *, dry_run: bool, **given: Any) -> Reply:
    done = revert(site.folder, from_page(RevertOptions, given, dry_run=dry_run))
    if not dry_run:
        withdrawn = " Its package is withdrawn. Send none of it, and recall what was sent." * bool(done.set_aside)
        return {"revision": done.revision, "done": done.headline() + withdrawn}
    effects = _in_own_units(done.preview.effects, site.folder.view()) if done.preview else []
    html = render("revision_effect.html", preview=done.preview, repeated=done.repeated, effects=effects, about=None)
    return {"html": html, "stores_nothing": not done.preview}


def _in_own_units(effects: Sequence[StationEffect], view: View) -> list[tuple[StationEffect, OutputUnits]]:
    metric = {name for name, station in view.stations.good.items() if station.system == "si"}
    units = [OutputUnits("si" if effect.station in metric else "us") for effect in effects]
    return [(own.converted(effect), own) for effect, own in zip(effects, units, strict=True)]
