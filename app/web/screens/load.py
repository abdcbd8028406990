"""The Load screen: what some uploaded files hold, which stations' series those are, and storing them."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

from pumpflow.commands.load.load import LoadOptions, series_remarks
from pumpflow.commands.load.matching import KEEP, LEAVE_OUT, FileAnswers, MatchedFile, SeriesAnswer, load_matched
from pumpflow.commands.load.wanted_series import WantedSeries, wanted_series
from pumpflow.commands.record.view import View
from pumpflow.plumbing.clock import span_text
from pumpflow.plumbing.mentions import mentioned
from pumpflow.plumbing.units import UNITS
from pumpflow.plumbing.wording import count, listed
from pumpflow.schemas.codes import MEANINGS
from pumpflow.schemas.errors import InputError
from pumpflow.schemas.model import Model
from pumpflow.schemas.station import Station
from pumpflow.web.forms import from_page
from pumpflow.web.pages import render
from pumpflow.web.routes import Reply, Site, change, question
from pumpflow.web.wording import in_page_terms

_UNITS = [*(name for name, unit in UNITS.items() if unit.base in ("ft", "cfs", "rpm")), "Hz", "on/off"]
_CONVERSION = re.compile(r" was converted from .+ to (ft|cfs)\.$")  # the table shows that, in the station's units

_CURE_OF_CODES = re.compile(r"(?<=To say what each means, ).+")


class PageFile(Model):
    """An uploaded file, with the answers that its page has for it."""

    upload: str
    options: dict[str, Any] = {}  # noqa: RUF012
    series: dict[str, SeriesAnswer] = {}  # noqa: RUF012
    meanings: dict[str, str] = {}  # noqa: RUF012


class LoadedStation(NamedTuple):
    config: Station
    first: str  # the first and last day of what was loaded for it
    last: str
    lacking: list[WantedSeries]


@question("load")
def wanted_series_route(site: Site, *, station: str) -> Reply:
    view = site.folder.view()
    name = view.stations.get(station).name
    return {"html": render("load_wanted.html", name=name, wanted=_own_series(wanted_series(view), name))}


@change()
def load_route(
    site: Site, *, files: tuple[PageFile, ...], dry_run: bool, reason: str | None, station: str | None = None
) -> Reply:
    view = View.of(site.folder.writable, may_be_empty=True)
    loaded, revision = load_matched(view, [_answers(site, file) for file in files], dry_run, reason)
    obstacle = site.uploads.shortened(_obstacle(loaded))
    if dry_run:
        return {
            "files": [_file_reply(site, one, file) for one, file in zip(loaded, files, strict=True)],
            "choices": render("load_choices.html", wanted=wanted_series(view, station), keep=KEEP, leave_out=LEAVE_OUT),
            "broken": list(view.stations.broken),
            "clock": f"Times are shown on this workspace's clock, UTC{view.settings.utc_offset_hours:+g}.",
            "stores_nothing": obstacle,
        }
    if not revision:
        return {"error": f"Nothing was stored, since the workspace has changed. {obstacle}", "stale": True}
    site.uploads.keep(file.file for file in loaded if file.report and file.report.series)
    html = render(
        "load_done.html",
        revision=revision,
        stations=_loaded_stations(view.with_record_at(revision), loaded),
        files=loaded,
        messages=[
            message for file in loaded for message in [*_worded(site, [str(file.error or "")]), *_warnings(site, file)]
        ],
    )
    return {"revision": revision, "html": html}


def _answers(site: Site, given: PageFile) -> FileAnswers:
    file = site.uploads.path(given.upload)
    try:
        options = from_page(LoadOptions, given.options, sources=[file])
        meant = LoadOptions.of({"sources": [file], "codes": {code: one for code, one in given.meanings.items() if one}})
    except InputError as error:
        return FileAnswers(file, error, given.series)
    return FileAnswers(
        file, options.model_copy(update={"codes": options.codes | meant.codes} if meant.codes else {}), given.series
    )


def _obstacle(files: Sequence[MatchedFile]) -> str:
    """Return why these files cannot be confirmed, or nothing if they can."""
    if refused := [file.file.name for file in files if file.error]:
        return f"{listed(refused, 3)} cannot be loaded yet. Give what is asked for, or remove it."
    if asking := [file for file in files if file.questions]:
        series = count(sum(file.questions for file in asking), "series", "series")
        return f"Answer for {series} in {listed([file.file.name for file in asking], 3)}."
    if any(file.report and file.report.changes for file in files):
        return ""
    if any(file.report for file in files):
        return "There is nothing to store: these readings would change nothing in the record."
    why = "every series is left out" if any(file.matches for file in files) else "no readings were found"
    return f"There is nothing to store: {why}."


def _file_reply(site: Site, file: MatchedFile, given: PageFile) -> Reply:
    """Return one file's part of a preview. Its controls are apart from its outcomes, so that a page can keep them."""
    warnings, found = file.report.warnings if file.report else [], file.survey
    unknown = [code for series in (file.report.series if file.report else ()) for code in series.unknown_codes]
    codes = sorted({*unknown, *(code for code, meaning in given.meanings.items() if meaning)})
    offered = [name for warning in warnings for name in mentioned(warning) if name != "codes"]
    if found and found.is_log:
        offered += ["covers"] if file.matches else ["covers", "series"]
    if found and len(found.parts) > 1:
        offered.append("sheet")
    shown = {"span_text": span_text, "remarks": series_remarks, "keep": KEEP, "leave_out": LEAVE_OUT}
    return {
        "error": "\n".join(_worded(site, [str(file.error or "")])),
        "options": file.error.options if file.error else (),
        "offered": offered,
        "warnings": _warnings(site, file),
        "summary": _summary(file),
        "parts": found.parts if found else (),
        "table": found and render("load_table.html", matches=file.matches, units=_UNITS, keep=KEEP),
        "codes": render("load_codes.html", codes=codes, meanings=MEANINGS),
        "rows": [
            {"html": render("load_row.html", match=match, **shown), "asks": match.question and match.question.about}
            for match in file.matches
        ],
    }


def _summary(file: MatchedFile) -> str:
    read_as = f"Read as: {file.survey.format}. " if file.survey and file.survey.format else ""
    if file.is_settled and not file.matches:
        return f"{read_as}It has no readings."
    if file.is_settled and not (file.report and file.report.changes):
        return f"{read_as}{'It would change nothing' if file.report else 'All of it is left out'}."
    return read_as.strip()


def _warnings(site: Site, file: MatchedFile) -> list[str]:
    warnings = [one for one in (file.report.warnings if file.report else ()) if not _CONVERSION.search(one)]
    return _worded(site, [_CURE_OF_CODES.sub("choose its meaning as you load the file.", one) for one in warnings])


def _worded(site: Site, messages: Sequence[str]) -> list[str]:
    return [site.uploads.shortened(in_page_terms(message, "load")) for message in messages if message]


def _own_series(wanted: Sequence[WantedSeries], station: str) -> list[WantedSeries]:
    return [series for series in wanted if series.owner == station]


def _loaded_stations(view: View, files: Sequence[MatchedFile]) -> list[LoadedStation]:
    days, wanted = dict[str, list[str]](), wanted_series(view)
    for match in (match for file in files for match in file.matches):
        for use in match.uses:
            if match.report and use.owner in view.stations.good:
                days.setdefault(use.owner, []).extend(time[:10] for time in (match.report.first, match.report.last))
    return [
        LoadedStation(
            view.stations.good[name],
            min(own),
            max(own),
            [one for one in _own_series(wanted, name) if not one.is_stored],
        )
        for name, own in days.items()
    ]
