"""A station's panels as one file."""

from pathlib import Path

from pumpflow.commands.check import check_stations
from pumpflow.commands.old_text.drawing import of_plot
from pumpflow.commands.options import (
    WebPage,
)
from pumpflow.commands.plot.traces import Drawing, DrawingOptions, draw_traces
from pumpflow.commands.record.folder import WorkspaceFolder
from pumpflow.commands.record.view import View
from pumpflow.commands.text import Output
from pumpflow.plumbing.clock import DAY_MS, Span, span_text, to_date
from pumpflow.plumbing.files import write_bytes
from pumpflow.reports.html.plot import plot_page
from pumpflow.schemas.daily import Dates
from pumpflow.schemas.errors import InputError
from pumpflow.schemas.model import option
from pumpflow.schemas.results.drawing import Plotted

_WIDTH, _MOST_POINTS = 10_000, 200_000  # no server is behind the file, so it holds enough to zoom into


def _plot(view: View, name: str, span: Span, overlay: list[str], file: Path) -> Plotted:
    drawn = draw_traces(view, name, Drawing(span, _WIDTH, True, overlay, _MOST_POINTS))
    start, stop = drawn.record_ms
    if drawn.stop_ms <= start or stop <= drawn.start_ms:
        raise InputError(f"{name} has no readings on the dates asked for. They are {span_text(start, stop)}.")
    first, last = to_date(drawn.start_ms // DAY_MS), to_date((drawn.stop_ms - 1) // DAY_MS)
    findings = check_stations(view, [name], None, Dates(first, last), ())
    write_bytes(file, plot_page(drawn, findings, view.stations.get(name).metadata))
    return Plotted(drawn.station, file, first, last, len(findings))


class PlotOptions(DrawingOptions):
    output: WebPage | None = option(None, "the page to write; in Python, leave it out to get a figure", "FILE.html")


def plot(folder: WorkspaceFolder, options: PlotOptions) -> Plotted:
    page = folder.output(options.output)
    assert page
    return _plot(folder.view(), options.station, options.span, list(options.overlay), page)


PLOT_OUTPUT = Output[Plotted, PlotOptions](lambda done, options: of_plot(done))
