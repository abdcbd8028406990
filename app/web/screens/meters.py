"""The Meters screen: a station's ratings against its flow meters, and proposing ratings that agree with them."""

import tempfile
from pathlib import Path
from typing import Any

from pumpflow.commands.meters import MetersOptions, meters
from pumpflow.reports.page import body_of
from pumpflow.web.forms import from_page
from pumpflow.web.pages import render
from pumpflow.web.routes import Reply, Site, change, question


def _asked(given: dict[str, Any], report: Path | None = None) -> MetersOptions:
    """Return the options of a question, which cannot propose."""
    return from_page(MetersOptions, given, report=report, propose=None)


@question()
def meters_route(site: Site, **given: Any) -> Reply:
    with tempfile.TemporaryDirectory(prefix="pumpflow-") as folder:
        meters(site.folder, _asked(given, report := Path(folder, "report.html")))
        return {"html": body_of(report.read_bytes())}


@question("meters")
def meters_report(site: Site, **given: Any) -> Reply:
    return site.downloads.make(
        f"{given.get('station')}_meters.html", lambda file: meters(site.folder, _asked(given, file))
    )


@question("meters")
def meters_table(site: Site, **given: Any) -> Reply:
    options = _asked(given)
    rows = meters(site.folder, options).to_dict_in(options.units)
    return site.downloads.table(
        f"{options.station}_meters.csv", [row | {"together_with": " ".join(row["together_with"])} for row in rows]
    )


@change("meters")
def scale_ratings(site: Site, *, reason: str | None, **given: Any) -> Reply:
    options = from_page(MetersOptions, given)
    done = meters(site.folder, options)
    if not (outlook := done.outlook):
        return {"revision": done.revision}
    lines = [*done.about_scaling(), *outlook.remarks(), *["Those ratings are proposed already."] * outlook.is_stored]
    return {
        "html": render("scaled_ratings.html", lines=lines, verdict=outlook.lines()),
        "stores_nothing": outlook.is_stored,
    }
