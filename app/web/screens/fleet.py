"""The Fleet screen: each station's state, and what needs a person."""

from collections import Counter
from typing import Any

from pumpflow.commands.check import CheckOptions, check
from pumpflow.commands.stations import StationsOptions, stations
from pumpflow.commands.status.status import AcknowledgeOptions, acknowledge, status
from pumpflow.flows.schedules import check_schedules
from pumpflow.schemas.result import jsonable
from pumpflow.web.forms import from_page
from pumpflow.web.pages import render
from pumpflow.web.routes import Reply, Site, change, even_in_part, question


@question()
def status_route(site: Site) -> Reply:
    return even_in_part(
        lambda: status(site.folder),
        lambda rows: {"html": render("fleet_table.html", rows=rows, read_only=site.read_only)},
    )


@question()
def stations_route(site: Site) -> Reply:
    return even_in_part(lambda: stations(site.folder, StationsOptions()), lambda found: {"stations": jsonable(found)})


@question("check")
def counts(site: Site) -> Reply:
    return even_in_part(
        lambda: check(site.folder, CheckOptions(), check_schedules),
        lambda found: {"counts": Counter(one.station for one in found)},
    )


@change()
def acknowledge_route(site: Site, *, id: str, dry_run: bool, **given: Any) -> Reply:
    options = from_page(AcknowledgeOptions, given, ids=id)
    return {} if dry_run else {"revision": acknowledge(site.folder, options).revision}
