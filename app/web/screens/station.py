"""The Station screen: its traces and findings, a day's explanation, and corrections."""

from dataclasses import replace
from typing import Any

from pydantic import Json

from pumpflow.commands.check import CheckOptions, check
from pumpflow.commands.correct.correct import CorrectOptions, about_no_effect, correct, correction_lines
from pumpflow.commands.explain import EXPLAIN_OUTPUT, ExplainOptions, explain
from pumpflow.commands.plot import TracesOptions, traces
from pumpflow.commands.series import series
from pumpflow.flows.schedules import check_schedules
from pumpflow.schemas.errors import InputError
from pumpflow.schemas.finding import Findings
from pumpflow.schemas.result import jsonable
from pumpflow.web.forms import from_page
from pumpflow.web.pages import render
from pumpflow.web.routes import Reply, Site, change, even_in_part, question, text_reply
from pumpflow.web.wording import in_page_terms

_MOST_FINDINGS = 2000


@question()
def series_route(site: Site) -> Reply:
    stored = series(site.folder)
    others = [one.id for one in stored if one.daily or one.unit not in (None, "ft")]
    return {"series": [one.id for one in stored], "not_stages": others}


@question("check")
def findings(site: Site, *, station: str) -> Reply:
    def listed(found: Findings) -> Reply:
        shown = [one | {"mended_by": one.mended_by, "levels_off": one.levels_off} for one in found[:_MOST_FINDINGS]]
        return {"findings": jsonable(shown, in_page_terms), "count": len(found)}

    return even_in_part(lambda: check(site.folder, CheckOptions(stations=(station,)), check_schedules), listed)


@question()
def traces_route(site: Site, *, correction: Json[dict[str, Any]] | None = None, **given: Any) -> Reply:
    """Return what the panels draw, and with a `correction`, what they would draw after it."""
    options = _correction(site, correction) if correction else None
    preview = {name: getattr(options, name) for name in options.model_fields_set} if options else None
    drawn = traces(site.folder, from_page(TracesOptions, given, preview=preview))
    return {"drawn": replace(drawn, problems=list(map(in_page_terms, drawn.problems)))}


@question()
def explain_route(site: Site, *, day: str, **given: Any) -> Reply:
    options = from_page(ExplainOptions, given, date=day)
    return text_reply(EXPLAIN_OUTPUT.text(explain(site.folder, options), options))


@change()
def correct_route(site: Site, **given: Any) -> Reply:
    options = _correction(site, given)
    done = correct(site.folder, options)
    site.uploads.keep([options.file] if done.revision and options.file else [])
    shown = (units := options.output_units).converted(done)
    lines = [line for made in shown.corrections for line in correction_lines(made, units)]
    lines += () if done.effects else about_no_effect(done.corrections)
    html = render("effect.html", lines=lines, effects=shown.effects, volume=units.label("acft"))
    followed = [gap.like for made in done.corrections for gap in made.gaps if gap.like]
    stands = next((made.revision for made in done.corrections if made.repeated), None)
    return {"html": html, "revision": done.revision, "stands": stands, "followed": [*dict.fromkeys(followed)][:3]}


def _correction(site: Site, form: dict[str, Any]) -> CorrectOptions:
    given = dict(form)
    upload = given.pop("upload", None)
    if not (given.get("series") and given.get("kind")):  # a file of corrections could name paths on the server
        raise InputError("Choose a series and a kind of correction.").settled_by("series", "kind")
    return from_page(CorrectOptions, given, file=site.uploads.path(str(upload)) if upload else None)
