"""The text of `run`, `demo` and `serve`."""

import re
from collections.abc import Sequence
from pathlib import Path

from pumpflow.commands.old_text.fetch import fetch_line
from pumpflow.commands.text import Lines, table
from pumpflow.plumbing.wording import count, number
from pumpflow.schemas.flags import why_missing
from pumpflow.schemas.results.impact import Impact
from pumpflow.schemas.results.run import RunReport, Served, StationOutcome

COLUMNS = ("station", "status", "exported to", "missing days", "set reviewed", "volume", "verdict", "drift")
_TO_TRY = {
    "impact S13": "what the new rating changes, and why",
    "status": "what needs a person",
    "check": "gaps and suspect readings",
    "export S13 -o S13.xlsx": "the daily flows as a workbook",
}


def of_run(report: RunReport, root: Path) -> Lines:
    """Without the failures, which are for standard error."""
    yield from _paragraph(list(about_intake(report)) or ["Nothing new in the inbox."] * (not report.failures))
    header = [f">{title}" if title in ("missing days", "volume", "drift") else title for title in COLUMNS]
    yield ""
    yield from table(header, map(row, report.stations))
    yield "(volume: the set reviewed against the archive; drift: the set in use against the archive)"
    yield from _paragraph(list(remarks(report)))
    yield from _paragraph(report.attention, "Needs a person:")
    yield f"\nDaily flows (.csv) and reports (.html) are in {root / 'out'}."
    if report.index:
        yield f"Start with {root / report.index}."


def of_demo(report: RunReport, root: Path) -> Lines:
    yield from of_run(report, root)
    yield "\nThe readings and archives are synthetic, so these verdicts say nothing about the real stations."
    folder = f'"{root}"' if " " in str(root) else root
    yield "\nTry next:"
    for words, purpose in _TO_TRY.items():
        yield f"  pumpflow -w {folder} {words:<{max(map(len, _TO_TRY))}}  # {purpose}"
    yield "For your own station, start with `pumpflow init DIR`."
    yield f"\nTo see the readings and mend them, open the workbench: pumpflow -w {folder} ui"


def of_serve(served: Served) -> Lines:
    yield f"Serving {served.workspace}.\n"
    rows = (
        [flow.name, f"{flow.cron} ({_zone(flow.timezone)})" if flow.timezone else "none: start it from the UI"]
        for flow in served.deployments
    )
    yield from table(["deployment", "schedule"], rows)
    yield f"\nPrefect's UI is at {served.ui_url}"
    if served.password_file:
        yield f"To log in, paste the line that is in {served.password_file}, which only you can read."
    yield "Press Ctrl-C to stop."


def row(outcome: StationOutcome) -> list[str]:
    """Its cells under COLUMNS."""
    flows, impact = outcome.flows, outcome.impact
    cells = [flows and flows.to, flows and flows.missing_days, impact and impact.proposed, volume_change(impact)]
    cells += [outcome.verdict, volume_change(outcome.drift)]
    return [outcome.station, outcome.status, *("-" if cell is None else str(cell) for cell in cells)]


def volume_change(impact: Impact | None) -> str:
    return number(impact.volume_change_pct if impact else None, "+z.2f", "%")


def about_intake(report: RunReport) -> Lines:
    if report.fetch:
        yield fetch_line(report.fetch)
    if loaded := [file for file in report.files if file.status == "loaded"]:
        revision = max(file.revision or 0 for file in loaded)
        result = f" as revision {revision}" if revision else ", with no readings"
        yield f"Loaded {count(len(loaded), 'file')} from the inbox{result}."
    for file in report.files:
        if file.status == "duplicate":
            yield f"{file.file} was not loaded again: revision {file.revision} holds the same file."
        elif file.status == "waiting":
            yield f"{file.file} is still being written, and waits for the next run."


def remarks(report: RunReport) -> Lines:
    for outcome in report.stations:
        if outcome.flows and outcome.flows.missing_days:
            days, why = count(outcome.flows.missing_days, "day"), why_missing(outcome.flows.missing_by_cause)
            yield f"{outcome.station}: {days} missing ({why})."
        if outcome.impact and outcome.impact.reason and not outcome.has_archive:
            yield f"{outcome.station} is undetermined: {outcome.impact.reason}."


def _paragraph(lines: Sequence[str], title: str | None = None) -> Lines:
    if lines:
        yield from ("", *([title, *(f"  {line}" for line in lines)] if title else lines))


def _zone(name: str) -> str:
    """Etc/GMT+5 is five hours behind UTC, which nobody would guess."""
    fixed = re.fullmatch(r"Etc/GMT([-+]\d+)", name)
    return f"UTC{-int(fixed[1]):+d}" if fixed else name
