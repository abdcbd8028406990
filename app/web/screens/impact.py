"""The Impact screen: a rating set's review, and the decisions that follow from it."""

import tempfile
from functools import partial
from pathlib import Path
from typing import Any

from pumpflow.analysis.impact import Impact
from pumpflow.commands.approve import APPROVE_OUTPUT, ApproveOptions, approve
from pumpflow.commands.impact import ImpactOptions, impact
from pumpflow.commands.package import pack, package_path, revision_to_hand_over
from pumpflow.commands.reload import RELOAD_OUTPUT, ReloadOptions, reload
from pumpflow.reports.page import body_of
from pumpflow.web.forms import from_page
from pumpflow.web.routes import Reply, Site, change, question, text_reply


@question()
def impact_route(site: Site, *, station: str, what_if: str = "", **given: Any) -> Reply:
    with tempfile.TemporaryDirectory(prefix="pumpflow-") as folder:
        report = Path(folder, "report.html")
        options = from_page(ImpactOptions, given, station=station, what_if=what_if.split(), report=report)
        found = impact(site.folder, options)
        assert isinstance(found, Impact)  # it is of one station
        summary = f"The report covers {found.from_} to {found.to}. {' '.join(found.summary())}"
        return {"html": body_of(report.read_bytes()), "rating_set": found.proposed, "summary": summary}


@change()
def approve_route(site: Site, *, dry_run: bool, **given: Any) -> Reply:
    options = from_page(ApproveOptions, given)
    return {} if dry_run else text_reply(APPROVE_OUTPUT.text(approve(site.folder, options), options))


@change()
def reload_route(site: Site, *, station: str, dry_run: bool, **given: Any) -> Reply:
    options = from_page(ReloadOptions, given, station=station)
    return {} if dry_run else text_reply(RELOAD_OUTPUT.text(reload(site.folder, options), options))


@question()
def package_route(site: Site, *, revision: int) -> Reply:
    view = site.folder.view()
    write = partial(pack, view, revision_to_hand_over(view, revision))
    return site.downloads.make(package_path(view.root, revision).name, write)
