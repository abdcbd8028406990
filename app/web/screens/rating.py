"""The Rating screen: a station's ratings, and a study of a new one from a form or from uploaded study files."""

import re
import shutil
import zipfile
from datetime import date
from importlib.resources import files
from pathlib import Path
from typing import Any, Literal

from pumpflow.commands.rate import RatingTrial
from pumpflow.commands.study_form import TableKind, first_answers, guess_columns
from pumpflow.plumbing.unit_systems import OutputUnits
from pumpflow.reports.page import body_of
from pumpflow.schemas.errors import InputError, PumpflowError, StaleError
from pumpflow.schemas.rating import Rating
from pumpflow.schemas.station import Station
from pumpflow.web.pages import render
from pumpflow.web.routes import Reply, Site, change, question
from pumpflow.web.staged_studies import FILE_FIELDS, StagedStudies, staged_studies
from pumpflow.web.study_wording import COLUMN_WORDS


@question()
def ratings_route(site: Site, *, station: str) -> Reply:
    config = site.folder.view().stations.get(station)
    html = render("ratings_now.html", config=config, groups=_ratings_now(config), units=OutputUnits(config.system))
    return {"html": html, **first_answers(config, date.today())}


@question()
def ratings_file_route(site: Site, *, station: str) -> Reply:
    config = site.folder.view().stations.get(station)
    keys = ["status", "set", "applies_to", "rating", OutputUnits(config.system).key("outlet_ft"), "source"]
    rows = [[status, *row] for status, own in _ratings_now(config).items() for row in own]
    return site.downloads.table(f"{station}_ratings.csv", [dict(zip(keys, row, strict=True)) for row in rows])


def _ratings_now(station: Station) -> dict[str, list[list[str]]]:
    sets = {"In use": station.in_use, "Proposed": station.proposed}
    return {status: _rows_of(station, station.ratings_of(name)) for status, name in sets.items() if name}


def _rows_of(station: Station, ratings: list[Rating]) -> list[list[str]]:
    """Return each rating's set, units and dates, equation, outlet level and source, in the station's units."""
    return [
        [
            rating.set,
            rating.label(),
            re.sub(r", design_\w+ = (\S+?)(?=\. |$)", rf" at \1 {rating.speed_unit or 'rpm'}", rating.equation(5)),
            "" if rating.outlet_ft is None else f"{rating.outlet_ft:g}",
            rating.source or "",
        ]
        for rating in OutputUnits(station.system).converted(ratings)
    ]


@question()
def study_example_route(site: Site, *, kind: TableKind, system: Literal["us", "si"]) -> Reply:
    example = files("pumpflow.web") / "examples" / f"{kind}_{system}.csv"
    return site.downloads.make(f"example_{kind}.csv", lambda file: file.write_bytes(example.read_bytes()))


@question()
def study_columns_route(
    site: Site,
    *,
    kind: TableKind,
    upload: str,
    system: Literal["us", "si"],
    speed_unit: Literal["rpm", "Hz", "percent"] = "rpm",
    sheet: str = "",
    first_line: str = "",
) -> Reply:
    """Reply with what an uploaded table seems to hold, as fields in which the user can say otherwise."""
    try:
        line = int(first_line) if re.fullmatch(r"\d{1,6}", first_line) else None
        tables, table, names = guess_columns(site.uploads.path(upload), kind, system, speed_unit, sheet, line)
    except InputError as error:
        raise error.settled_by(*error.options, FILE_FIELDS[kind]) from None
    choices = {
        name: COLUMN_WORDS[name.partition("_")[0] if column.unit else name].capitalize()
        + f", {column.unit}".replace("3", "³") * bool(column.unit)
        for name, column in names.items()
        if not (kind == "gaugings" and column.read_as == "tdh_ft")
    }
    return {"html": render("study_columns.html", kind=kind, tables=tables, table=table, choices=choices)}


@change()
def propose_rating_route(site: Site, *, station: str, dry_run: bool, reason: object, **given: Any) -> Reply:
    with staged_studies(site, station, given) as studies:
        try:
            results = studies.rated(report=dry_run, propose=True, dry_run=dry_run)
        except PumpflowError as error:
            if isinstance(error, StaleError):
                raise
            return studies.refusal(error) | _report_of(studies)
        if not isinstance(first := results[0], RatingTrial):
            return {"revision": first.revision, "rating_set": first.ratings[0].set}
        outlook, config = first.outlook, studies.station
        html = render(
            "proposal.html",
            outlook=outlook,
            rows=_rows_of(config, outlook.ratings),
            units=OutputUnits(config.system),
            station=config.name,
            warnings=sum(len(result.warnings) for result in results),
            why_no_impact=studies.with_mentions(outlook.why_no_impact or ""),
        )
        return {"html": html, "stores_nothing": outlook.is_stored, **_report_of(studies)}


def _report_of(studies: StagedStudies) -> Reply:
    return {"report": body_of(studies.report.read_bytes())} if studies.report.exists() else {}


@question()
def rating_report_route(site: Site, *, station: str, **given: Any) -> Reply:
    with staged_studies(site, station, given) as studies:
        try:
            studies.rated()
        except PumpflowError as error:
            if not studies.report.exists():  # a fit that fails its checks has a report all the same
                return studies.refusal(error)
        return site.downloads.make(f"{station}_rating_report.html", lambda file: shutil.copyfile(studies.report, file))


@question()
def rating_study_route(site: Site, *, station: str, **given: Any) -> Reply:
    """Make a zip of the files that the form stands for, which `rate` takes as they are."""

    def write(file: Path) -> None:
        with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
            for member in (*studies.files, *studies.tables.values()):
                archive.write(member, member.name)

    with staged_studies(site, station, given) as studies:
        return site.downloads.make(f"{studies.files[0].stem}.zip", write)
