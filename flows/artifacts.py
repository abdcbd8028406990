"""A run's summary, as Markdown for Prefect's UI."""

import re
from collections.abc import Iterable, Sequence

from prefect.artifacts import create_markdown_artifact

from pumpflow.analysis.impact import Impact
from pumpflow.commands.old_text.run import COLUMNS, about_intake, remarks, row
from pumpflow.plumbing.wording import number
from pumpflow.schemas.flags import why_missing
from pumpflow.schemas.results.run import RunReport


def publish(key: str, markdown: str) -> None:
    create_markdown_artifact(markdown, key=key, description="Verdicts, missing days and failures")


def of_run(report: RunReport) -> str:
    warnings = [text for file in report.files for text in file.warnings]
    warnings += [text for outcome in report.stations for text in outcome.warnings]
    return "\n\n".join(
        [
            f"# {_escaped(report.workspace.name)}, at revision {report.revision}",
            *_section("Failures", report.failures),
            *_section("Needs a person", report.attention),
            "## Stations",
            _table(COLUMNS, map(row, report.stations)),
            *_section("Missing days and undetermined verdicts", list(remarks(report))),
            *_section("Readings", list(about_intake(report))),
            *_section("Warnings", warnings),
            f"Exports and reports are in {_escaped(str(report.workspace / 'out'))}.",
        ]
    )


def of_impact(impact: Impact, report: str) -> str:
    years = [
        [
            str(year.water_year),
            str(year.days_compared),
            str(year.days_skipped),
            number(year.volume_change_pct, "+z.2f", "%"),
            year.verdict,
        ]
        for year in impact.water_years
    ]
    return "\n\n".join(
        [
            f"# {_escaped(impact.station)}, at revision {impact.revision}",
            _escaped(impact.sentence()),
            *_section("What-if, for this analysis alone", impact.what_if),
            *_section("Cautions", impact.cautions),
            _table(("water year", "days compared", "days skipped", "volume", "verdict"), years),
            f"Missing days: {why_missing(impact.missing_days) or 'none'}.",
            f"The report is {_escaped(report)}.",
        ]
    )


def of_error(message: str) -> str:
    return "\n\n".join(_section("Failures", [message]))


def _section(title: str, lines: Sequence[str]) -> list[str]:
    return [f"## {title}", "\n".join(f"- {_escaped(line)}" for line in lines)] if lines else []


def _table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    return "\n".join(f"| {' | '.join(map(_escaped, cells))} |" for cells in (header, ["---"] * len(header), *rows))


def _escaped(text: str) -> str:
    """Names and messages come from users' files, and must show as text."""
    return re.sub(r"([\\`*_\[\]<>|&~])", r"\\\1", " ".join(text.split()))
