"""The History screen: the revisions, what each did, and undoing one."""

from typing import Any

from pumpflow.commands.diff import DIFF_OUTPUT, DiffOptions, diff
from pumpflow.commands.history import HistoryOptions, history
from pumpflow.commands.revert import REVERT_OUTPUT, RevertOptions, revert
from pumpflow.web.forms import from_page
from pumpflow.web.pages import render
from pumpflow.web.routes import Reply, Site, change, even_in_part, question, text_reply


@question()
def history_route(site: Site, *, name: str | None = None, limit: int = 100) -> Reply:
    entries = history(site.folder, HistoryOptions.of(locals()))[::-1]
    return {"html": render("history_table.html", entries=entries, name=name, limit=limit, read_only=site.read_only)}


@question()
def diff_route(site: Site, *, revision: int) -> Reply:
    options = DiffOptions.of({"since": revision - 1, "until": revision, "full": True})
    return even_in_part(lambda: diff(site.folder, options), lambda found: text_reply(DIFF_OUTPUT.text(found, options)))


@change()
def revert_route(site: Site, *, dry_run: bool, **given: Any) -> Reply:
    options = from_page(RevertOptions, given)
    return {} if dry_run else text_reply(REVERT_OUTPUT.text(revert(site.folder, options), options))
