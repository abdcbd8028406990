"""What a run did, and what in it needs a person."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

from pumpflow.analysis.impact import KEEP, RELOAD, UNDETERMINED
from pumpflow.jobs.inbox import InboxFile
from pumpflow.schemas.errors import PumpflowError
from pumpflow.schemas.flags import why_missing
from pumpflow.schemas.jsonable import jsonable
from pumpflow.schemas.wording import count, listed

COLUMNS = ("station", "status", "exported to", "missing days", "set reviewed", "volume", "verdict", "drift")


@dataclass(frozen=True)
class Outcome:
    """One station's part of a run. It holds only plain JSON values, so that it can be kept for the next run."""

    station: str
    status: Literal["updated", "unchanged", "failed"]
    error: str | None = None
    export: str | None = None  # this and `report` are within the workspace
    report: str | None = None
    flows: dict[str, Any] | None = None  # the days exported, as `recompute --json` gives them
    impact: dict[str, Any] | None = None  # the proposed set, else the one in use, against the archive
    drift: dict[str, Any] | None = None  # the set in use against the archive
    warnings: list[str] = field(default_factory=list)
    has_archive: bool = False

    def row(self) -> list[str]:
        """Its cells under COLUMNS."""
        flows, impact, drift = self.flows or {}, self.impact or {}, self.drift or {}
        cells = [flows.get("to"), flows.get("missing_days"), impact.get("proposed"), _change(impact)]
        cells += [impact.get("verdict"), _change(drift)]
        return [self.station, self.status, *("-" if cell is None else str(cell) for cell in cells)]

    def remarks(self) -> Iterator[str]:
        if self.flows and self.flows["missing_days"]:
            days, why = count(self.flows["missing_days"], "day"), why_missing(self.flows["missing_by_cause"])
            yield f"{self.station}: {days} missing ({why})."
        if self.impact and self.impact["reason"] and not self.has_archive:
            yield f"{self.station} is undetermined: {self.impact['reason']}."

    def attention(self) -> Iterator[str]:
        if not (self.impact and self.drift):
            return
        if self.has_archive:  # without one there is nothing to determine
            yield from self._undetermined(self.impact, self.drift)
        threshold = f"the {self.impact['threshold_pct']:g}% threshold"
        if self.impact["verdict"] == RELOAD and self.impact["proposed"] != self.drift["proposed"]:
            yield (
                f"{self.station}: set {self.impact['proposed']} changes the archive's volume by "
                f"{_change(self.impact)}, past {threshold}. Read {self.report}, and decide whether to reload."
            )
        drifted = f"{self.station}: set {self.drift['proposed']}, which is in use, has drifted from the archive"
        years = [str(each["water_year"]) for each in self.drift["water_years"] if each["verdict"] == RELOAD]
        if self.drift["verdict"] == RELOAD:
            yield f"{drifted} by {_change(self.drift)}, past {threshold}."
        elif self.drift["verdict"] == KEEP and years:
            # Decades of agreement would hide a gauge that went wrong last spring.
            yield f"{drifted} past {threshold} in water year {listed(years)}, though not over the whole record."

    def _undetermined(self, impact: dict[str, Any], drift: dict[str, Any]) -> Iterator[str]:
        if impact["verdict"] == UNDETERMINED:
            yield f"{self.station} is undetermined: {impact['reason']}. Read {self.report}."
        elif drift["verdict"] == UNDETERMINED:
            yield f"{self.station}: the drift of set {drift['proposed']}, in use, is undetermined: {drift['reason']}."


@dataclass
class RunReport:
    workspace: Path
    revision: int = 0  # the one that every station read
    files: list[InboxFile] = field(default_factory=list)
    stations: list[Outcome] = field(default_factory=list)
    set_aside: list[str] = field(default_factory=list)  # by this run and earlier ones
    errors: list[str] = field(default_factory=list)  # of no one file or station
    index: str | None = None

    def about_inbox(self) -> Iterator[str]:
        if loaded := [each for each in self.files if each.status == "loaded"]:
            revision = max(each.revision or 0 for each in loaded)
            result = f" as revision {revision}" if revision else ", with no readings"
            yield f"Loaded {count(len(loaded), 'file')} from the inbox{result}."
        for each in self.files:
            if each.status == "duplicate":
                yield f"{each.file} was not loaded again: revision {each.revision} holds the same file."
            elif each.status == "waiting":
                yield f"{each.file} is still being written, and waits for the next run."

    def remarks(self) -> list[str]:
        return [remark for each in self.stations for remark in each.remarks()]

    def warnings(self) -> list[str]:
        of_files = [text for each in self.files for text in each.warnings]
        return of_files + [text for each in self.stations for text in each.warnings]

    def attention(self) -> list[str]:
        lines = [line for each in self.files for line in each.attention]
        lines += [line for each in self.stations for line in each.attention()]
        if earlier := [path for path in self.set_aside if path not in {each.moved_to for each in self.files}]:
            lines.append(f"Set aside by an earlier run, and still not loaded: {listed(earlier)}.")
        return lines

    def station_failures(self) -> list[str]:
        """A fault that many share, such as a lost cluster, is told once."""
        by_error: dict[str, list[str]] = {}
        for each in self.stations:
            if each.error:
                by_error.setdefault(each.error, []).append(each.station)
        return [
            f"Station{'s' * (len(names) > 1)} {', '.join(names)} failed. {error}" for error, names in by_error.items()
        ]

    def failures(self) -> list[str]:
        files = [
            each.error + (f"\nThe file is set aside as {each.moved_to}." if each.moved_to else "")
            for each in self.files
            if each.error
        ]
        return [*self.errors, *files, *self.station_failures()]

    def failed(self) -> str | None:
        """One line that names everything that failed, as an alert would show it."""
        names = [each.station for each in self.stations if each.error] + [
            each.file for each in self.files if each.error
        ]
        return " ".join([f"Failed: {listed(names, most=30)}."] * bool(names) + self.errors) or None

    def to_dict(self) -> dict[str, Any]:
        keys: dict[str, Any] = jsonable(self)
        del keys["errors"]
        for station in keys["stations"]:
            station["verdict"] = station["impact"] and station["impact"]["verdict"]
        return keys | {"attention": self.attention(), "failures": self.failures()}


class RunFailed(PumpflowError):
    """Some stations or files failed. The rest of the run was done, and is in the report."""

    def __init__(self, report: RunReport) -> None:
        super().__init__(report)
        self.report = report

    def __str__(self) -> str:
        return self.report.failed() or ""


def _change(impact: dict[str, Any]) -> str | None:
    change = impact.get("volume_change_pct")
    return None if change is None else f"{change:+z.2f}%"
