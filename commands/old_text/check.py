"""What `check` finds."""

from collections import defaultdict

from pumpflow.commands.text import Lines
from pumpflow.plumbing.wording import count
from pumpflow.schemas.finding import Finding, Findings

_MOST_DATES = 5


def of_check(findings: Findings, full: bool = False) -> Lines:
    """Errors are only counted. Their messages are for standard error."""
    for name in dict.fromkeys([*findings.stations, *(finding.station for finding in findings)]):
        yield from _station(name, [finding for finding in findings if finding.station == name], full)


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
