"""Filled gaps whose estimates are not used, because a reading at an end of the gap has been revised."""

from collections.abc import Iterable, Iterator

from pumpflow.commands.record.corrected import CorrectedRecord
from pumpflow.engine.gauges import Gauge
from pumpflow.plumbing.clock import Span, joined_spans, span_text
from pumpflow.plumbing.wording import listed
from pumpflow.schemas.finding import Finding


def stale_fills(record: CorrectedRecord, series_id: str) -> list[Span]:
    """Return the times of the two ends of each stale gap in which the stage is still unknown."""
    if series_id not in record.snapshot.index.series or not any(one.gaps for one in record.corrections(series_id)):
        return []
    spans = joined_spans(edit.span for edit in record.corrected(series_id).stale_gaps())
    return [(start - 1, stop) for start, stop in spans]


def stale_fill_findings(record: CorrectedRecord, station: str, gauges: Iterable[Gauge]) -> Iterator[Finding]:
    for role, link in ((gauge.role, link) for gauge in gauges for link in gauge.links):
        message = f"the fill of {role} {link.name} is not used, because a reading at its end was revised. Fill it again"
        for first, last in stale_fills(record, link.series.id):
            if link.start < last and first < link.stop:
                yield Finding.over(station, "stale_fill", message, (first, last), series=link.series.id)


def about_newly_stale(before: CorrectedRecord, after: CorrectedRecord, series_ids: Iterable[str]) -> Iterator[str]:
    for key in sorted(series_ids):
        if (stale := stale_fills(after, key)) and (new := sorted({*stale} - {*stale_fills(before, key)})):
            gaps = listed([span_text(*gap) for gap in new], 3)
            yield f"The fill of {key} {gaps} is not used any more, because a reading at its end changed. Fill it again."
