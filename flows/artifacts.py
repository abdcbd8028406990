"""A run's summary, as Markdown for Prefect's UI."""

import re
from collections.abc import Iterable, Sequence

from prefect.artifacts import create_markdown_artifact

from pumpflow.analysis.review import Impact
from pumpflow.jobs.outcome import COLUMNS, RunReport
from pumpflow.schemas.flags import why_missing


def publish(key: str, markdown: str) -> None:
    create_markdown_artifact(markdown, key=key, description="Verdicts, missing days and failures")


def of_run(report: RunReport) -> str:
    return "\n\n".join(
        [
            f"# {_plain(report.workspace.name)}, at revision {report.revision}",
            *_section("Failures", report.failures()),
            *_section("Needs a person", report.attention()),
            "## Stations",
            _table(COLUMNS, [each.row() for each in report.stations]),
            *_section("Missing days and undetermined verdicts", report.remarks()),
            *_section("Inbox", list(report.about_inbox())),
            *_section("Warnings", report.warnings()),
            f"Exports and reports are in {_plain(str(report.workspace / 'out'))}.",
        ]
    )


def of_impact(impact: Impact, report: str) -> str:
    years = [
        [
            str(each.water_year),
            str(each.days_compared),
            str(each.days_skipped),
            _pct(each.volume_change_pct),
            each.verdict,
        ]
        for each in impact.water_years
    ]
    return "\n\n".join(
        [
            f"# {_plain(impact.station)}, at revision {impact.revision}",
            _plain(impact.sentence()),
            *_section("What-if, for this analysis alone", impact.what_if),
            *_section("Cautions", impact.cautions),
            _table(("water year", "days compared", "days skipped", "volume", "verdict"), years),
            f"Missing days: {why_missing(impact.missing_days) or 'none'}.",
            f"The report is {_plain(report)}.",
        ]
    )


def of_error(message: str) -> str:
    return "\n\n".join(_section("Failures", [message]))


def _pct(value: float | None) -> str:
    return "-" if value is None else f"{value:+z.2f}%"


def _section(title: str, lines: Sequence[str]) -> list[str]:
    return [f"## {title}", "\n".join(f"- {_plain(line)}" for line in lines)] if lines else []


def _table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    return "\n".join(f"| {' | '.join(map(_plain, row))} |" for row in (header, ["---"] * len(header), *rows))


def _plain(text: str) -> str:
    """Names and messages come from users' files, and must show as text."""
    return re.sub(r"([\\`*_\[\]<>|&~])", r"\\\1", " ".join(text.split()))
