"""The text of `recompute`, `export` and `check`."""

from collections import defaultdict
from collections.abc import Iterable

from pumpflow.commands.text import Lines
from pumpflow.plumbing.wording import count
from pumpflow.schemas.flags import why_missing
from pumpflow.schemas.results.flows import Exported, Finding, Findings, FlowSummary

_MOST_DATES = 5


def of_recompute(summaries: Iterable[FlowSummary]) -> Lines:
    for summary in summaries:
        how = "reused, as nothing changed" if summary.reused else "computed"
        yield f"{summary.station}, set {summary.rating_set}: {how}. {_days(summary)}."


def of_export(found: Exported | list[Exported]) -> Lines:
    for done in found if isinstance(found, list) else [found]:
        approved = f"; {done.approved_days:,} approved" * bool(done.approved_days)
        yield (
            f"Wrote {done.file}. " * bool(done.file)
            + f"{done.station}, set {done.rating_set}: {_days(done)}{approved}."
        )


def of_check(findings: Findings, full: bool = False) -> Lines:
    """Errors are only counted. Their messages are for standard error."""
    for name in dict.fromkeys([*findings.stations, *(finding.station for finding in findings)]):
        yield from _station(name, [finding for finding in findings if finding.station == name], full)


def _days(summary: FlowSummary) -> str:
    span = f", {summary.from_} to {summary.to}" if summary.days else ""
    missing = f"{summary.missing_days:,}" if summary.missing_days else "none"
    why = f" ({why_missing(summary.missing_by_cause)})" if summary.missing_by_cause else ""
    return f"{count(summary.days, 'day')}{span}; {missing} missing{why}"


def _station(name: str, findings: list[Finding], full: bool) -> Lines:
    warnings = [finding for finding in findings if finding.severity != "error"]
    counts = {"error": len(findings) - len(warnings), "warning": len(warnings)}
    yield f"{name}: {', '.join(count(n, kind) for kind, n in counts.items() if n) or 'nothing to report'}"
    by_message = defaultdict(list)
    for finding in warnings:
        by_message[finding.message].append(finding)
    for message, found in by_message.items():
        yield f"  {message.rstrip('.')}{':' if found[0].from_ else '.'}"
        shown = found if full else found[:_MOST_DATES]
        for finding in (finding for finding in shown if finding.from_):
            yield (
                "    " + " to ".join(dict.fromkeys(f"{time:%Y-%m-%d %H:%M}" for time in (finding.from_, finding.to)))
            )
        if len(shown) < len(found):
            yield f"    and {len(found) - len(shown):,} more; --full lists them"
