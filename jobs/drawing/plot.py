"""A station's panels as one file."""

from pathlib import Path

from pumpflow.formats.atomic import write_bytes
from pumpflow.jobs.drawing.traces import Drawing, traces
from pumpflow.jobs.station.check import check
from pumpflow.jobs.view import View
from pumpflow.reports.html.plot import plot_page
from pumpflow.schemas.clock import DAY_MS, span_text, to_date
from pumpflow.schemas.daily import Dates
from pumpflow.schemas.errors import InputError
from pumpflow.schemas.results.drawing import Plotted
from pumpflow.schemas.spans import Span

_WIDTH, _MOST_POINTS = 10_000, 200_000  # no server is behind the file, so it holds enough to zoom into


def plot(view: View, name: str, span: Span, overlay: list[str], file: Path) -> Plotted:
    drawn = traces(view, name, Drawing(span, _WIDTH, True, overlay, _MOST_POINTS))
    start, stop = drawn.record_ms
    if drawn.stop_ms <= start or stop <= drawn.start_ms:
        raise InputError(f"{name} has no readings on the dates asked for. They are {span_text(start, stop)}.")
    first, last = to_date(drawn.start_ms // DAY_MS), to_date((drawn.stop_ms - 1) // DAY_MS)
    findings = check(view, [name], None, Dates(first, last), ())
    write_bytes(file, plot_page(drawn, findings, view.stations.get(name).metadata))
    return Plotted(drawn.station, file, first, last, len(findings))
