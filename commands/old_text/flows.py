"""The text of `recompute`, `export` and `check`."""

from pumpflow.commands.text import Lines
from pumpflow.plumbing.wording import count
from pumpflow.schemas.flags import why_missing
from pumpflow.schemas.results.flows import Exported, FlowSummary


def of_export(found: Exported | list[Exported]) -> Lines:
    for done in found if isinstance(found, list) else [found]:
        approved = f"; {done.approved_days:,} approved" * bool(done.approved_days)
        yield (
            f"Wrote {done.file}. " * bool(done.file)
            + f"{done.station}, set {done.rating_set}: {_days(done)}{approved}."
        )


def _days(summary: FlowSummary) -> str:
    span = f", {summary.from_} to {summary.to}" if summary.days else ""
    missing = f"{summary.missing_days:,}" if summary.missing_days else "none"
    why = f" ({why_missing(summary.missing_by_cause)})" if summary.missing_by_cause else ""
    return f"{count(summary.days, 'day')}{span}; {missing} missing{why}"
