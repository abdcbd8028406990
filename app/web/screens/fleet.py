"""The Fleet screen: each station's state, what needs a person, and adding a station."""

import shlex
from collections import Counter, defaultdict
from datetime import datetime
from typing import Any, NamedTuple
from urllib.parse import quote, urlencode

from pumpflow.analysis.attention import StationStatus
from pumpflow.commands.add import AddOptions, add
from pumpflow.commands.check import CheckOptions, check
from pumpflow.commands.stations import StationsOptions, stations
from pumpflow.commands.status.status import AcknowledgeOptions, acknowledge, open_items, status
from pumpflow.flows.schedules import check_schedules
from pumpflow.schemas.finding import AttentionItem, Findings
from pumpflow.schemas.result import jsonable
from pumpflow.web.forms import from_page
from pumpflow.web.pages import render
from pumpflow.web.routes import Reply, Site, change, even_in_part, question
from pumpflow.web.wording import in_page_terms


class Link(NamedTuple):
    text: str
    address: str


@question()
def status_route(site: Site) -> Reply:
    def table(rows: list[StationStatus]) -> Reply:
        return {"html": render("fleet_table.html", rows=rows, link_of=link_of, read_only=site.read_only)}

    stations = site.folder.view().stations
    return even_in_part(lambda: status(site.folder), table) if stations.good or stations.broken else {"is_empty": True}


def link_of(item: AttentionItem) -> Link | None:
    """Return the place in the workbench that does what an item's command would, if there is one."""
    _, command, *words = shlex.split(item.command)
    name = quote(item.station, safe="")
    if item.kind == "stale":  # Its command names the gauge that fell silent.
        return Link("See its last weeks", f"/station/{name}?{urlencode({'series': words[0]})}")
    match command, words:
        case "explain", [_, day]:
            return Link("See that day", f"/station/{name}?day={day}")
        case "check", [_, _, day]:
            return Link("See it", f"/station/{name}?from={day}")
        case "check", [_] if item.kind != "failed":
            return Link("See the findings", f"/station/{name}?finding=1")
        case "impact" | "adopt", [_, _, rating_set, *_]:
            return Link("See the impact", f"/impact/{name}?{urlencode({'rating_set': rating_set})}")
        case "meters", _:
            return Link("See the meters", f"/meters/{name}")
        case "history", [subject, *_]:
            return Link("See the history", f"/history?{urlencode({'name': subject})}")
    return None


@question("status")
def fleet_file(site: Site) -> Reply:
    rows = [
        {key: row[key] for key in row if key not in ("attention", "acknowledged")}
        | {"needs_a_person": " ".join(item.message for item in row.attention)}
        for row in status(site.folder)
    ]
    return site.downloads.table("fleet.csv", jsonable(rows, in_page_terms))


@question()
def stations_route(site: Site) -> Reply:
    return even_in_part(lambda: stations(site.folder, StationsOptions()), lambda found: {"stations": jsonable(found)})


@question("check")
def kinds(site: Site) -> Reply:
    """Return each station's kinds of finding, with how many it has, and the number of the first on its screen."""

    def counted(found: Findings) -> Reply:
        by_station = defaultdict(list)
        for finding in sorted(found, key=lambda one: one.from_ or datetime.min):
            by_station[finding.station].append(finding.kind)
        return {
            "kinds": {
                station: [{"kind": kind, "count": n, "first": own.index(kind) + 1} for kind, n in Counter(own).items()]
                for station, own in by_station.items()
            }
        }

    return even_in_part(lambda: check(site.folder, CheckOptions(), check_schedules), counted)


@change()
def acknowledge_route(site: Site, *, id: str, dry_run: bool, **given: Any) -> Reply:
    options = from_page(AcknowledgeOptions, given, ids=id)
    if dry_run:
        open_items(site.folder.view(), options.ids)
        return {}
    return {"revision": acknowledge(site.folder, options).revision}


@change()
def add_route(site: Site, *, reason: str | None, **given: Any) -> Reply:
    added = add(site.folder, from_page(AddOptions, given))
    return {"html": render("added.html", added=added), "station": added.station}
