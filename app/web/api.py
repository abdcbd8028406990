"""What a page can ask of the server. Each public method is a route under /api/, and runs one command.

A route's `**given` are the command's own options, of which `forms.from_page` lets through those that a page may give.
"""

import secrets
import tempfile
import threading
from collections import Counter
from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

from pumpflow.analysis.impact import Impact
from pumpflow.commands.approve import APPROVE_OUTPUT, ApproveOptions, approve
from pumpflow.commands.check import CheckOptions, check
from pumpflow.commands.correct.correct import CorrectOptions, about_no_effect, correct, correction_lines
from pumpflow.commands.diff import DIFF_OUTPUT, DiffOptions, diff
from pumpflow.commands.explain import EXPLAIN_OUTPUT, ExplainOptions, explain
from pumpflow.commands.history import HistoryOptions, history
from pumpflow.commands.impact import ImpactOptions, impact
from pumpflow.commands.load.load import LOAD_OUTPUT, LoadOptions, LoadReport, load
from pumpflow.commands.look import Look
from pumpflow.commands.plot import TracesOptions, traces
from pumpflow.commands.record.folder import WorkspaceFolder
from pumpflow.commands.reload import RELOAD_OUTPUT, ReloadOptions, reload
from pumpflow.commands.revert import REVERT_OUTPUT, RevertOptions, revert
from pumpflow.commands.series import series
from pumpflow.commands.stations import StationsOptions, stations
from pumpflow.commands.status.status import ACKNOWLEDGE_OUTPUT, AcknowledgeOptions, acknowledge, status
from pumpflow.flows.schedules import check_schedules
from pumpflow.reports.page import body_of
from pumpflow.schemas.errors import InputError, PumpflowError, StaleError
from pumpflow.schemas.finding import Findings
from pumpflow.schemas.result import jsonable
from pumpflow.web.calls import Reply
from pumpflow.web.forms import as_labels, from_page
from pumpflow.web.pages import render
from pumpflow.web.uploads import Uploads

R = TypeVar("R")

_MOST_FINDINGS = 2000
_MOST_LINES = 3000
_MOST_LOOKS = 200  # each holds the text of the config


class Looks:
    """What each open page has seen of the workspace, so that a change that rests on an old sight can be refused."""

    def __init__(self, folder: WorkspaceFolder) -> None:
        self._folder, self._kept, self._lock = folder, dict[str, Look](), threading.Lock()

    def new(self) -> str:
        key, look = secrets.token_hex(8), Look(self._folder.root)
        with self._lock:
            self._kept = dict([*self._kept.items(), (key, look)][-_MOST_LOOKS:])
        return key

    def unless_changed(self, key: str) -> AbstractContextManager[None]:
        if not (look := self._kept.get(key)):
            raise StaleError("This page is older than the workbench remembers. Nothing was stored. Look again.")
        return look.unless_changed()


class Questions:
    """The routes that change nothing, which are asked with GET."""

    def __init__(self, folder: WorkspaceFolder, read_only: bool) -> None:
        self._folder, self._read_only = folder, read_only

    def status(self) -> Reply:
        return _even_in_part(
            lambda: status(self._folder),
            lambda rows: {"html": render("fleet_table.html", rows=rows, read_only=self._read_only)},
        )

    def stations(self) -> Reply:
        return _even_in_part(
            lambda: stations(self._folder, StationsOptions()), lambda found: {"stations": jsonable(found)}
        )

    def series(self) -> Reply:
        stored = series(self._folder)
        others = [one.id for one in stored if one.daily or one.unit not in (None, "ft")]
        return {"series": [one.id for one in stored], "not_stages": others}

    def counts(self) -> Reply:
        return _even_in_part(self._check, lambda found: {"counts": Counter(one.station for one in found)})

    def findings(self, *, station: str) -> Reply:
        def listed(found: Findings) -> Reply:
            shown = [one | {"mended_by": one.mended_by, "levels_off": one.levels_off} for one in found[:_MOST_FINDINGS]]
            return {"findings": jsonable(shown, as_labels), "count": len(found)}

        return _even_in_part(lambda: self._check(station), listed)

    def traces(self, **given: Any) -> Reply:
        return _drawn(self._folder, given, preview=None)

    def explain(self, *, day: str, **given: Any) -> Reply:
        options = from_page(ExplainOptions, given, date=day)
        return _text(EXPLAIN_OUTPUT.text(explain(self._folder, options), options))

    def impact(self, *, station: str, what_if: str = "", **given: Any) -> Reply:
        with tempfile.TemporaryDirectory(prefix="pumpflow-") as folder:
            report = Path(folder, "report.html")
            options = from_page(ImpactOptions, given, station=station, what_if=what_if.split(), report=report)
            found = impact(self._folder, options)
            assert isinstance(found, Impact)  # it is of one station
            summary = f"The report covers {found.from_} to {found.to}. {' '.join(found.summary())}"
            return {"html": body_of(report.read_bytes()), "rating_set": found.proposed, "summary": summary}

    def history(self, *, name: str | None = None, limit: int = 100) -> Reply:
        entries = history(self._folder, HistoryOptions.of(locals()))[::-1]
        return {
            "html": render("history_table.html", entries=entries, name=name, limit=limit, read_only=self._read_only)
        }

    def diff(self, *, revision: int) -> Reply:
        options = DiffOptions.of({"since": revision - 1, "until": revision, "full": True})
        return _even_in_part(lambda: diff(self._folder, options), lambda found: _text(DIFF_OUTPUT.text(found, options)))

    def _check(self, *names: str) -> Findings:
        return check(self._folder, CheckOptions(stations=names), check_schedules)


class Changes:
    """The routes that make a change or try one, which are asked with POST. `seen` names what the page has seen."""

    def __init__(self, folder: WorkspaceFolder, uploads: Uploads, looks: Looks) -> None:
        self._folder, self._uploads, self._looks = folder, uploads, looks

    def preview(self, *, correction: dict[str, Any], **given: Any) -> Reply:
        options = self._correction(correction)
        return _drawn(self._folder, given, {name: getattr(options, name) for name in options.model_fields_set})

    def correct(self, *, seen: str, correction: dict[str, Any], **given: Any) -> Reply:
        options = self._correction(correction | given)
        with self._looks.unless_changed(seen):
            done = correct(self._folder, options)
        self._uploads.keep([options.file] if done.revision and options.file else [])
        shown = (units := options.output_units).converted(done)
        lines = [line for made in shown.corrections for line in correction_lines(made, units)]
        lines += () if done.effects else about_no_effect(done.corrections)
        html = render("effect.html", lines=lines, effects=shown.effects, volume=units.label("acft"))
        followed = [gap.like for made in done.corrections for gap in made.gaps if gap.like]
        stands = next((made.revision for made in done.corrections if made.repeated), None)
        return {"html": html, "revision": done.revision, "stands": stands, "followed": [*dict.fromkeys(followed)][:3]}

    def load(self, *, seen: str, uploads: tuple[str, ...], answers: dict[str, Any], **given: Any) -> Reply:
        def reported(report: LoadReport) -> Reply:
            self._uploads.keep(options.sources if report.revision else ())
            return _text(LOAD_OUTPUT.text(report, options)) | {"revision": report.revision}

        options = from_page(LoadOptions, answers | given, sources=list(map(self._uploads.path, uploads)))
        with self._looks.unless_changed(seen):
            return _even_in_part(lambda: load(self._folder, options), reported)

    def approve(self, *, seen: str, **given: Any) -> Reply:
        return self._change(seen, approve, from_page(ApproveOptions, given), APPROVE_OUTPUT.text)

    def reload(self, *, seen: str, station: str, **given: Any) -> Reply:
        return self._change(seen, reload, from_page(ReloadOptions, given, station=station), RELOAD_OUTPUT.text)

    def revert(self, *, seen: str, **given: Any) -> Reply:
        return self._change(seen, revert, from_page(RevertOptions, given), REVERT_OUTPUT.text)

    def acknowledge(self, *, seen: str, id: str, **given: Any) -> Reply:
        options = from_page(AcknowledgeOptions, given, ids=id)
        done = acknowledge(self._folder, options)  # it cannot be stale: an item's id changes when the item does
        return _text(ACKNOWLEDGE_OUTPUT.text(done, options)) | {"revision": done.revision}

    def _change(
        self, seen: str, command: Callable[..., Any], options: Any, text: Callable[..., Iterable[str]]
    ) -> Reply:
        with self._looks.unless_changed(seen):
            done = command(self._folder, options)
        return _text(text(done, options)) | {"revision": done.revision}

    def _correction(self, form: dict[str, Any]) -> CorrectOptions:
        given = dict(form)
        upload = given.pop("upload", None)
        if not (given.get("series") and given.get("kind")):  # a file of corrections could name paths on the server
            raise InputError("Choose a series and a kind of correction.").settled_by("series", "kind")
        return from_page(CorrectOptions, given, file=self._uploads.path(str(upload)) if upload else None)


def _drawn(folder: WorkspaceFolder, given: dict[str, Any], preview: dict[str, Any] | None) -> Reply:
    drawn = traces(folder, from_page(TracesOptions, given, preview=preview))
    return {"drawn": replace(drawn, problems=list(map(as_labels, drawn.problems)))}


def _text(lines: Iterable[str]) -> Reply:
    shown = list(lines)
    return {"text": "\n".join(shown[:_MOST_LINES] + ["… The command prints the rest."] * (len(shown) > _MOST_LINES))}


def _even_in_part(call: Callable[[], R], reply: Callable[[R], Reply]) -> Reply:
    """Reply with a call's result. If it fails, reply with its error and with whatever it did all the same."""
    try:
        return reply(call())
    except PumpflowError as error:
        if error.result is None:
            raise
        return reply(error.result) | {"error": str(error), "options": error.options}
