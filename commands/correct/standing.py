"""The `corrections` command, which lists the active corrections, and the detection of stale gap fills.

A fill is stale, and its estimates are not used, once a reading at an end of its gap has been revised.
"""

from collections.abc import Iterable, Iterator, Sequence

from pumpflow.commands.options import (
    PastOptions,
)
from pumpflow.commands.record.corrected import CorrectedRecord
from pumpflow.commands.record.folder import WorkspaceFolder
from pumpflow.commands.record.view import View
from pumpflow.commands.text import Lines, Output, table
from pumpflow.engine.gauges import Gauge
from pumpflow.plumbing.clock import Span, joined_spans, span_text
from pumpflow.plumbing.wording import listed
from pumpflow.schemas.correction import CorrectionEntry
from pumpflow.schemas.finding import Finding
from pumpflow.schemas.model import argument
from pumpflow.schemas.result import ResultList


class CorrectionsOptions(PastOptions):
    series: str | None = argument(None, "the series (default: all)", "SERIES")


def corrections(folder: WorkspaceFolder, options: CorrectionsOptions) -> ResultList[CorrectionEntry]:
    return ResultList(list_corrections(folder.view(), options.series))


def list_corrections(view: View, name: str | None) -> list[CorrectionEntry]:
    """Return the active corrections of one series or of all, oldest first, even if the series' loads are reverted."""
    by_series, record = view.snapshot.index.corrections, view.record()
    keys = by_series if name is None else [name if name in by_series else view.snapshot.find(name).id]
    standing = (made for key in keys for made in record.made(key))
    return [CorrectionEntry.of(made) for made in sorted(standing, key=lambda made: made.revision)]


def corrections_table(entries: Sequence[CorrectionEntry], indent: str = "") -> Lines:
    if not entries:
        yield "No correction stands."
        return
    rows = (
        [
            entry.revision,
            (entry.time or "")[:16].replace("T", " "),
            entry.user,
            entry.series,
            entry.summary,
            entry.reason,
        ]
        for entry in entries
    )
    yield from table([">revision", "time (UTC)", "user", "series", "correction", "reason"], rows, indent)


CORRECTIONS_OUTPUT = Output[list[CorrectionEntry], CorrectionsOptions](
    lambda entries, options: corrections_table(entries), is_verbatim=True
)


def _stale_gaps(record: CorrectedRecord, series_id: str) -> list[Span]:
    """Return the start and end times of each gap that is open again because its fill is out of date."""
    if series_id not in record.snapshot.index.series or not any(one.gaps for one in record.corrections(series_id)):
        return []
    spans = joined_spans(edit.span for edit in record.corrected(series_id).stale_gaps())
    return [(start - 1, stop) for start, stop in spans]


def stale_fill_findings(record: CorrectedRecord, station: str, gauges: Iterable[Gauge]) -> Iterator[Finding]:
    """Yield a finding for each gap fill at a station that is unused because a reading at its end was revised."""
    for role, link in ((gauge.role, link) for gauge in gauges for link in gauge.links):
        message = f"the fill of {role} {link.name} is not used, because a reading at its end was revised. Fill it again"
        for first, last in _stale_gaps(record, link.series.id):
            if link.start < last and first < link.stop:
                yield Finding.over(station, "stale_fill", message, (first, last), series=link.series.id)


def warnings_of_newly_stale_fills(
    before: CorrectedRecord, after: CorrectedRecord, series_ids: Iterable[str]
) -> Iterator[str]:
    for key in sorted(series_ids):
        if (stale := _stale_gaps(after, key)) and (new := sorted({*stale} - {*_stale_gaps(before, key)})):
            gaps = listed([span_text(*gap) for gap in new], 3)
            yield f"The fill of {key} {gaps} is not used any more, because a reading at its end changed. Fill it again."
