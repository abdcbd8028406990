"""What a run did, and what in it needs a person."""

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from pumpflow.reports.text.run import volume_change
from pumpflow.schemas.errors import PumpflowError
from pumpflow.schemas.results.impact import KEEP, RELOAD, UNDETERMINED, Impact
from pumpflow.schemas.results.run import InboxFile, RunReport, StationOutcome
from pumpflow.schemas.wording import listed


class RunFailed(PumpflowError):
    """Some stations or files failed. The rest of the run was done, and its report is the `result`."""


def run_report(
    root: Path,
    revision: int,
    files: Sequence[InboxFile] = (),
    stations: Sequence[StationOutcome] = (),
    set_aside: Sequence[str] = (),
    errors: Sequence[str] = (),
    index: str | None = None,
    notices: Iterable[str] = (),
) -> RunReport:
    """`errors` and `notices` are those of no one file or station."""
    attention = [*notices, *(line for file in files for line in file.attention)]
    attention += [line for outcome in stations for line in needs_a_person(outcome)]
    if earlier := [path for path in set_aside if path not in {file.moved_to for file in files}]:
        attention.append(f"Set aside by an earlier run, and still not loaded: {listed(earlier)}.")
    of_files = [
        file.error + f"\nThe file is set aside as {file.moved_to}." * bool(file.moved_to)
        for file in files
        if file.error
    ]
    failures = [*errors, *of_files, *station_failures(stations)]
    return RunReport(root, revision, list(files), list(stations), list(set_aside), index, attention, failures)


def station_failures(stations: Sequence[StationOutcome]) -> list[str]:
    """A fault that many share, such as a lost cluster, is told once."""
    by_error: dict[str, list[str]] = {}
    for outcome in stations:
        if outcome.error:
            by_error.setdefault(outcome.error, []).append(outcome.station)
    return [f"Station{'s' * (len(names) > 1)} {', '.join(names)} failed. {error}" for error, names in by_error.items()]


def failure_line(report: RunReport, errors: Sequence[str]) -> str:
    """One line that names everything that failed, as an alert would show it."""
    names = [outcome.station for outcome in report.stations if outcome.error]
    names += [file.file for file in report.files if file.error]
    return " ".join([f"Failed: {listed(names, most=30)}."] * bool(names) + list(errors))


def needs_a_person(outcome: StationOutcome) -> Iterator[str]:
    station, impact, drift = outcome.station, outcome.impact, outcome.drift
    if not (impact and drift):
        return
    if outcome.has_archive:  # without one there is nothing to determine
        yield from _undetermined(impact, drift, outcome.report)
    threshold = f"the {impact.threshold_pct:g}% threshold"
    if impact.verdict == RELOAD and impact.proposed != drift.proposed:
        yield (
            f"{station}: set {impact.proposed} changes the archive's volume by {volume_change(impact)}, "
            f"past {threshold}. Read {outcome.report}, and decide whether to reload."
        )
    drifted = f"{station}: set {drift.proposed}, which is in use, has drifted from the archive"
    years = [str(year.water_year) for year in drift.water_years if year.verdict == RELOAD]
    if drift.verdict == RELOAD:
        yield f"{drifted} by {volume_change(drift)}, past {threshold}."
    elif drift.verdict == KEEP and years:
        # Decades of agreement would hide a gauge that went wrong last spring.
        yield f"{drifted} past {threshold} in water year {listed(years)}, though not over the whole period of record."


def _undetermined(impact: Impact, drift: Impact, report: str | None) -> Iterator[str]:
    if impact.verdict == UNDETERMINED:
        yield f"{impact.station} is undetermined: {impact.reason}. Read {report}."
    elif drift.verdict == UNDETERMINED:
        yield f"{drift.station}: the drift of set {drift.proposed}, in use, is undetermined: {drift.reason}."
