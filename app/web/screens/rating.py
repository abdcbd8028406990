"""The Rating screen: a station's ratings, and a study of a new one from a form or from uploaded study files."""

import csv
import re
import shutil
import tempfile
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from datetime import date
from pathlib import Path
from typing import Any, Literal, NamedTuple

from pumpflow.commands.rate import RateOptions, RatingTrial, Uploaded, rate
from pumpflow.formats.config import toml_file
from pumpflow.formats.studies.columns import layout_names
from pumpflow.formats.studies.gaugings import GAUGING_COLUMNS
from pumpflow.formats.studies.layout_guess import guess_tables, likeliest
from pumpflow.formats.studies.study_file import CURVE_COLUMNS
from pumpflow.plumbing.files import file_stem
from pumpflow.plumbing.mentions import mentioned
from pumpflow.plumbing.unit_systems import OutputUnits
from pumpflow.ratings.study.develop import RatingAnalysis
from pumpflow.reports.page import body_of
from pumpflow.schemas.errors import InputError, PumpflowError, StaleError
from pumpflow.schemas.rating import Rating
from pumpflow.schemas.station import Station
from pumpflow.web.pages import render
from pumpflow.web.routes import Reply, Site, change, question
from pumpflow.web.study_form import first_answers, study_text
from pumpflow.web.study_wording import COLUMN_WORDS, in_form_terms
from pumpflow.web.wording import in_page_terms

Kind = Literal["curve", "gaugings"]
_COLUMNS = {"curve": CURVE_COLUMNS, "gaugings": GAUGING_COLUMNS}
_FILE_FIELDS = {"curve": "pump_curve", "gaugings": "gaugings"}
_EXAMPLES = {
    (
        "curve",
        "us",
    ): "Flow (gpm),Total dynamic head (ft) 48500,5.5 47300,7.0 45700,8.5 43700,10.0 41200,11.5 38300,13.0",
    ("curve", "si"): "Flow (l/s),Total dynamic head (m) 3060,1.7 2985,2.1 2880,2.6 2755,3.1 2600,3.5 2415,4.0",
    ("gaugings", "us"): "Date,Static head (ft),Flow (cfs) 2025-06-03,4.1,104.5 2025-08-19,7.2,97.8 2025-09-02,5.5,99.0 "
    "2025-10-14,9.6,89.5 2025-11-20,2.4,107.2",
    (
        "gaugings",
        "si",
    ): "Date,Static head (m),Flow (m3/s) 2025-06-03,1.25,2.96 2025-08-19,2.19,2.77 2025-09-02,1.68,2.80 "
    "2025-10-14,2.93,2.53 2025-11-20,0.73,3.04",
}


@question()
def ratings_route(site: Site, *, station: str) -> Reply:
    config = site.folder.view().stations.get(station)
    html = render("ratings_now.html", config=config, groups=_ratings_now(config), units=OutputUnits(config.system))
    return {"html": html, **first_answers(config, date.today())}


@question()
def ratings_file_route(site: Site, *, station: str) -> Reply:
    config = site.folder.view().stations.get(station)

    def write(file: Path) -> None:
        with file.open("w", encoding="utf-8", newline="") as stream:
            table = csv.writer(stream)
            table.writerow(
                ["status", "set", "applies_to", "rating", OutputUnits(config.system).key("outlet_ft"), "source"]
            )
            table.writerows([status, *row] for status, rows in _ratings_now(config).items() for row in rows)

    return site.downloads.make(f"{station}_ratings.csv", write)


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
def study_example_route(site: Site, *, kind: Kind, system: Literal["us", "si"]) -> Reply:
    rows = re.sub(r" (?=\d)", "\n", _EXAMPLES[kind, system])
    text = f"# A synthetic example. Put your own numbers in place of these.\n{rows}\n"
    return site.downloads.make(f"example_{kind}.csv", lambda file: file.write_text(text, "utf-8"))


@question()
def study_columns_route(
    site: Site,
    *,
    kind: Kind,
    upload: str,
    system: Literal["us", "si"],
    speed_unit: Literal["rpm", "Hz", "percent"] = "rpm",
    sheet: str = "",
    first_line: str = "",
) -> Reply:
    """Reply with what an uploaded table seems to hold, as fields in which the user can say otherwise."""
    try:
        line = int(first_line) if re.fullmatch(r"\d{1,6}", first_line) else None
        tables = guess_tables(site.uploads.path(upload), _COLUMNS[kind], system, speed_unit, line)
    except InputError as error:
        raise error.settled_by(*error.options, _FILE_FIELDS[kind]) from None
    table = next((one for one in tables if one.sheet == sheet), None) or likeliest(tables)
    choices = {
        name: COLUMN_WORDS[name.partition("_")[0] if column.unit else name].capitalize()
        + f", {column.unit}".replace("3", "³") * bool(column.unit)
        for name, column in layout_names(_COLUMNS[kind]).items()
        if not (kind == "gaugings" and column.read_as == "tdh_ft")
    }
    return {"html": render("study_columns.html", kind=kind, tables=tables, table=table, choices=choices)}


class _Studies(NamedTuple):
    """The study files that a page's answers stand for, and the files that those may name."""

    station: Station
    folder: Path  # a temporary one
    files: list[Path]
    tables: Mapping[str, Path]  # a form's curve and gaugings
    uploads: tuple[str, ...]  # the ids of a study's own files
    site: Site

    @property
    def report(self) -> Path:
        return self.folder / "report" / "report.html"

    def file_named(self, name: str) -> Path | None:
        own = (table for table in self.tables.values() if table.name == name)
        return next(own, None) or self.site.uploads.named(name, self.uploads)

    def with_mentions(self, message: str) -> str:
        """Return a message without the server's paths. A form's user wrote no study file, so knows no keys either."""
        message = self.site.uploads.shortened(re.sub(rf"{re.escape(str(self.folder))}[/\\]", "", message))
        if self.uploads:
            return message
        name = re.escape(self.files[0].name)
        return in_form_terms(re.sub(rf"{name}: | in {name}", "", message))

    def rated(self, report: bool = True, **options: bool) -> list[RatingAnalysis]:
        self.report.parent.mkdir(exist_ok=True)
        uploaded = Uploaded(self.file_named, lambda message: in_page_terms(self.with_mentions(message)))
        fixed = {"study": self.files, "report": self.report if report else None, "units": self.station.system}
        found = rate(self.site.folder, RateOptions.of(fixed | options), True, uploaded)
        assert isinstance(found, list)
        return found

    def refusal(self, error: PumpflowError) -> Reply:
        """Return the reply to a study that gives no rating, with the fields that would cure that."""
        failed = [check for result in error.result or () for check in result.checks if check.verdict == "fail"]
        message = self.with_mentions(f"These points give no rating. {failed[0].message}" if failed else str(error))
        if self.uploads:
            return {"error": message, "options": ["study_files"]}
        named = [kind for kind, table in self.tables.items() if message.startswith(table.name)]
        fields = mentioned(message) or [_FILE_FIELDS[kind] for kind in named]
        return {"error": message, "options": fields or ["pump_curve" if "curve" in self.tables else "gaugings"]}


@contextmanager
def _studies(site: Site, station: str, given: Mapping[str, Any]) -> Iterator[_Studies]:
    config, own = site.folder.view().stations.get(station), given.get("study_files") or ()
    uploads = tuple(map(str, own if isinstance(own, list | tuple) else [own]))
    with tempfile.TemporaryDirectory(prefix="pumpflow-", ignore_cleanup_errors=True) as temporary:
        folder = Path(temporary)
        if uploads:
            yield _Studies(
                config, folder, _own_studies(list(map(site.uploads.path, uploads)), config), {}, uploads, site
            )
            return
        name = file_stem(re.sub(r"[^\w-]+", "_", f"{station}_{given.get('set_name', '')}_study"))
        file = folder / f"{name}.toml"
        tables = _copied_tables(site, given, file)
        file.write_text(study_text(config, given, tables), "utf-8")
        yield _Studies(config, folder, [file], tables, (), site)


def _copied_tables(site: Site, given: Mapping[str, Any], study: Path) -> dict[str, Path]:
    """Copy a form's curve and gaugings beside its study file, under names that differ, and return them by kind."""
    tables: dict[str, Path] = {}
    for kind, field in _FILE_FIELDS.items():
        if given.get(field):
            upload = site.uploads.path(str(given[field]))
            taken = {"meter", "report", *(file.name.lower() for file in (study, *tables.values()))}
            name = f"{kind}_{upload.name}" if upload.name.lower() in taken else upload.name
            tables[kind] = Path(shutil.copyfile(upload, study.with_name(name)))
    if not tables and given.get("gaugings_from") != "meter":
        raise InputError("Choose a pump curve, or gaugings.").settled_by("pump_curve")
    return tables


def _own_studies(files: list[Path], station: Station) -> list[Path]:
    """Return the study files among some uploads, once it is sure that they are of this station."""
    try:
        if not (studies := [file for file in files if file.suffix.lower() == ".toml"]):
            raise InputError("None of these files is a study. Add the one whose name ends in .toml.")
        for study in studies:
            named = toml_file.keys_of(toml_file.read_text(study, study.name), study.name).get("station", station.name)
            if str(named) != station.name:
                raise InputError(f"{study.name} is a study of {named}, and this is {station.name}. Use its own screen.")
    except InputError as error:
        raise error.settled_by("study_files") from None
    return studies


@change()
def propose_rating_route(site: Site, *, station: str, dry_run: bool, reason: object, **given: Any) -> Reply:
    with _studies(site, station, given) as studies:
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


def _report_of(studies: _Studies) -> Reply:
    return {"report": body_of(studies.report.read_bytes())} if studies.report.exists() else {}


@question()
def rating_report_route(site: Site, *, station: str, **given: Any) -> Reply:
    with _studies(site, station, given) as studies:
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

    with _studies(site, station, given) as studies:
        return site.downloads.make(f"{studies.files[0].stem}.zip", write)
