"""The text of `ui` and `plot`."""

from pumpflow.commands.text import Lines
from pumpflow.plumbing.wording import count
from pumpflow.schemas.results.drawing import Plotted


def of_plot(done: Plotted) -> Lines:
    yield f"Wrote {done.file}. {done.station}, {done.from_} to {done.to}: {count(done.findings, 'finding')}."
