"""The routes that change nothing. Each calls one method of `Workspace`, and gives its result to the page."""

import tempfile
from collections import Counter
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, TypeVar

from pumpflow.commands.explain import of_explain
from pumpflow.commands.old_text.published import of_diff
from pumpflow.plumbing.unit_systems import US, OutputUnits
from pumpflow.reports.html.page import body_of
from pumpflow.schemas.errors import PumpflowError
from pumpflow.web.calls import Reply
from pumpflow.web.pages import render

if TYPE_CHECKING:
    from pumpflow.workspace import Workspace

R = TypeVar("R")
System = Literal["us", "si"]

_MOST_FINDINGS = 2000
_MOST_LINES = 3000


def text(lines: Iterable[str]) -> Reply:
    shown = list(lines)
    return {"text": "\n".join(shown[:_MOST_LINES] + ["… The command prints the rest."] * (len(shown) > _MOST_LINES))}


def in_part(call: Callable[[], R], reply: Callable[[R], Reply]) -> Reply:
    """What it gives; or, if it fails, whatever it did all the same."""
    try:
        return reply(call())
    except PumpflowError as error:
        if error.result is None:
            raise
        return reply(error.result) | {"error": str(error), "options": getattr(error, "options", ())}


class Questions:
    def __init__(self, workspace: "Workspace", read_only: bool) -> None:
        self._workspace, self._read_only = workspace, read_only

    def status(self) -> Reply:
        return in_part(
            self._workspace.status,
            lambda rows: {"html": render("fleet_table.html", rows=rows, read_only=self._read_only)},
        )

    def stations(self) -> Reply:
        return in_part(self._workspace.stations, lambda entries: {"stations": [entry.to_dict() for entry in entries]})

    def series(self) -> Reply:
        stored = self._workspace.series()
        others = [series.id for series in stored if series.daily or series.unit not in (None, "ft")]
        return {"series": [series.id for series in stored], "not_stages": others}

    def counts(self) -> Reply:
        return in_part(self._workspace.check, lambda found: {"counts": Counter(one.station for one in found)})

    def findings(self, *, station: str) -> Reply:
        def listed(found: Any) -> Reply:
            shown = [
                finding.to_dict() | {"mended_by": finding.mended_by, "size_ft": finding.size_ft}
                for finding in found[:_MOST_FINDINGS]
            ]
            return {"findings": shown, "count": len(found)}

        return in_part(lambda: self._workspace.check(station), listed)

    def traces(
        self,
        *,
        station: str,
        start: str | None = None,
        end: str | None = None,
        width: int = 1000,
        raw: bool = False,
        overlay: tuple[str, ...] = (),
    ) -> Reply:
        return {"drawn": self._workspace.traces(station, start=start, end=end, width=width, raw=raw, overlay=overlay)}

    def explain(self, *, station: str, day: str, units: System = "us", full: bool = False) -> Reply:
        shown = OutputUnits(units)
        return text(of_explain(shown.converted(self._workspace.explain(station, day)), shown, full))

    def impact(
        self,
        *,
        station: str,
        rating_set: str | None = None,
        against: str = "archive",
        start: str | None = None,
        end: str | None = None,
        what_if: str = "",
        units: System = "us",
    ) -> Reply:
        with tempfile.TemporaryDirectory(prefix="pumpflow-") as folder:
            report, changes = Path(folder, "report.html"), what_if.split()
            impact = self._workspace.impact(
                station, rating_set, against=against, start=start, end=end, what_if=changes, report=report, units=units
            )
            summary = f"The report covers {impact.from_} to {impact.to}. {impact.sentence()}"
            return {"html": body_of(report.read_bytes()), "rating_set": impact.proposed, "summary": summary}

    def history(self, *, name: str | None = None, limit: int = 100) -> Reply:
        entries = self._workspace.history(name, limit=limit)[::-1]
        return {
            "html": render("history_table.html", entries=entries, name=name, limit=limit, read_only=self._read_only)
        }

    def diff(self, *, revision: int) -> Reply:
        return in_part(
            lambda: self._workspace.diff(since=revision - 1, until=revision),
            lambda found: text(of_diff(found, US, full=True, until_now=False)),
        )
