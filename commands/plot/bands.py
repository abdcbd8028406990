"""The spans of a station's record that are corrected or approved."""

from collections.abc import Collection

from pumpflow.analysis.traces import Columns
from pumpflow.commands.record.approved import PublishedFlows
from pumpflow.commands.record.flows import StationFlows
from pumpflow.plumbing.clock import DAY_MS, date_ranges, joined_spans, runs_of
from pumpflow.schemas.results.drawing import Band

_MOST_LABELLED = 150
_MOST_CHARACTERS = 200


def bands_of(flows: StationFlows, series: Collection[str], columns: Columns) -> list[Band]:
    corrected = [
        Band("correction", start, stop, f"Revision {revision}: {key} {correction.label()}. {correction.reason}")
        for key in sorted(series)
        for revision, _, _, correction in flows.record.made(key)
        for start, stop in correction.spans
    ]
    approved = [
        Band("approved", int(run[0]) * DAY_MS, int(run[-1] + 1) * DAY_MS, f"Approved, {date_ranges(run)[0]}")
        for run in runs_of(PublishedFlows(flows).frozen.day)
    ]
    return [*_in_view(corrected, columns), *_in_view(approved, columns)]


def _in_view(bands: list[Band], columns: Columns) -> list[Band]:
    """Of one kind. If there are many, those that lie close together become one."""
    cut = [
        Band(
            band.kind, max(band.start_ms, columns.start), min(band.stop_ms, columns.stop), band.label[:_MOST_CHARACTERS]
        )
        for band in bands
        if band.start_ms < columns.stop and columns.start < band.stop_ms
    ]
    if len(cut) <= _MOST_LABELLED:
        return cut
    spans = joined_spans(((band.start_ms, band.stop_ms) for band in cut), (columns.stop - columns.start) // 400)
    return [Band(cut[0].kind, *span, "Zoom in to see each") for span in spans]
