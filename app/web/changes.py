"""The routes that make a change, or try one. `seen` names what the page has seen."""

from typing import TYPE_CHECKING, Any

from pumpflow.commands.old_text.corrections import about_new
from pumpflow.commands.old_text.history import of_reload, of_revert
from pumpflow.commands.old_text.load import of_load
from pumpflow.commands.old_text.published import of_approve
from pumpflow.commands.status.status import of_acknowledge
from pumpflow.plumbing.unit_systems import US, OutputUnits
from pumpflow.schemas.model import Model
from pumpflow.schemas.results.load import LoadReport
from pumpflow.web.calls import Reply
from pumpflow.web.looks import Looks
from pumpflow.web.pages import render
from pumpflow.web.questions import System, in_part, text
from pumpflow.web.uploads import Uploads

if TYPE_CHECKING:
    from pumpflow.workspace import Workspace


class Asked(Model):
    """A correction, as its form has it."""

    series: str
    kind: str
    start: str | None = None
    end: str | None = None
    by: tuple[float, ...] | None = None
    value: float | None = None
    like: str | None = None
    max_hours: float | None = None
    upload: str | None = None
    datum: str | None = None
    unit: str | None = None
    timezone: str | None = None
    day_first: bool | None = None
    missing: str | None = None
    layout: str | None = None


class Answers(Model):
    """The options of `load` that a page may give."""

    datum: str | None = None
    timezone: str | None = None
    day_first: bool | None = None
    year_first: bool = False
    series: str | None = None
    frequency: str | None = None
    layout: str | None = None
    sheet: str | None = None
    skip: int | None = None
    decimal: str | None = None
    time_format: str | None = None
    unit: tuple[str, ...] | None = None
    columns: tuple[str, ...] | None = None
    time_column: tuple[str, ...] | None = None
    series_column: tuple[str, ...] | None = None
    quality_column: tuple[str, ...] | None = None
    missing: tuple[str, ...] | None = None
    codes: tuple[str, ...] | None = None
    replace: bool = False
    keep: bool = False
    corrected: str | None = None


class Changes:
    def __init__(self, workspace: "Workspace", uploads: Uploads, looks: Looks) -> None:
        self._workspace, self._uploads, self._looks = workspace, uploads, looks

    def _arguments(self, asked: Asked) -> dict[str, Any]:
        return asked.model_dump(exclude={"upload"}) | {"file": asked.upload and self._uploads.path(asked.upload)}

    def preview(
        self,
        *,
        station: str,
        correction: Asked,
        start: str | None = None,
        end: str | None = None,
        width: int = 1000,
        raw: bool = False,
        overlay: tuple[str, ...] = (),
    ) -> Reply:
        asked = self._arguments(correction)
        drawn = self._workspace.traces(
            station, start=start, end=end, width=width, raw=raw, overlay=overlay, preview=asked
        )
        return {"drawn": drawn}

    def correct(
        self, *, seen: str, correction: Asked, reason: str = "", dry_run: bool = False, units: System = "us"
    ) -> Reply:
        with self._looks.unless_changed(seen):
            done = self._workspace.correct(**self._arguments(correction), reason=reason, dry_run=dry_run)
        self._uploads.keep([correction.upload] if done.revision and correction.upload else [])
        shown = OutputUnits(units)
        done = shown.converted(done)
        lines = [line for made in done.corrections for line in about_new(made, shown)]
        html = render("effect.html", lines=lines, effects=done.effects, volume=shown.label("acft"))
        followed = [gap.like for made in done.corrections for gap in made.gaps if gap.like]
        stands = next((made.revision for made in done.corrections if made.repeated), None)
        return {"html": html, "revision": done.revision, "stands": stands, "followed": [*dict.fromkeys(followed)][:3]}

    def load(
        self, *, seen: str, uploads: tuple[str, ...], answers: Answers, reason: str | None = None, dry_run: bool = False
    ) -> Reply:
        def reported(report: LoadReport) -> Reply:
            self._uploads.keep(uploads if report.revision else ())
            return text(of_load(report)) | {"revision": report.revision}

        files, options = list(map(self._uploads.path, uploads)), answers.model_dump()
        with self._looks.unless_changed(seen):
            return in_part(lambda: self._workspace.load(files, **options, reason=reason, dry_run=dry_run), reported)

    def approve(
        self,
        *,
        seen: str,
        station: str,
        reason: str = "",
        start: str | None = None,
        end: str | None = None,
        water_years: int | None = None,
        force: bool = False,
    ) -> Reply:
        with self._looks.unless_changed(seen):
            done = self._workspace.approve(
                station, reason=reason, start=start, end=end, water_years=water_years, force=force
            )
        return text(of_approve(done, US)) | {"revision": done.revision}

    def reload(
        self,
        *,
        seen: str,
        station: str,
        rating_set: str,
        reason: str = "",
        start: str | None = None,
        end: str | None = None,
        water_years: int | None = None,
        force: bool = False,
        include_flagged: bool = False,
        include_estimated: bool = False,
        include_not_pumped: bool = False,
    ) -> Reply:
        choices = {
            "force": force,
            "include_flagged": include_flagged,
            "include_estimated": include_estimated,
            "include_not_pumped": include_not_pumped,
        }
        with self._looks.unless_changed(seen):
            done = self._workspace.reload(
                station, rating_set, reason=reason, start=start, end=end, water_years=water_years, **choices
            )
        return text(of_reload(done)) | {"revision": done.revision}

    def revert(self, *, seen: str, revision: int, reason: str | None = None) -> Reply:
        with self._looks.unless_changed(seen):
            done = self._workspace.revert(revision, reason=reason)
        return text(of_revert(done)) | {"revision": done.revision}

    def acknowledge(self, *, seen: str, id: str, reason: str = "") -> Reply:
        done = self._workspace.acknowledge(id, reason=reason)  # an item's id changes when the item does
        return text(of_acknowledge(done)) | {"revision": done.revision}
