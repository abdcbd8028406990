"""A station's stages, speeds and flows, on one axis of time."""

from collections.abc import Mapping, Sequence

from pumpflow.reports.html import page
from pumpflow.reports.html.page import is_synthetic
from pumpflow.schemas.finding import Finding
from pumpflow.schemas.results.drawing import Traces


def plot_page(drawn: Traces, findings: Sequence[Finding], metadata: Mapping[str, object]) -> bytes:
    return page.render(
        "plot.html",
        f"Readings and flows: {drawn.station}",
        drawn=drawn,
        findings=[finding.to_dict() for finding in findings],
        synthetic=is_synthetic(metadata),
    )
