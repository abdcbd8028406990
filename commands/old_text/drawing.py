"""The text of `ui` and `plot`."""

from pumpflow.commands.text import Lines
from pumpflow.plumbing.wording import count
from pumpflow.schemas.results.drawing import Plotted, Workbench


def of_ui(served: Workbench) -> Lines:
    yield served.address
    yield f"That is the workbench of {served.workspace}{', read-only' * served.read_only}."
    yield "The address lets anyone on this machine in, so keep it to yourself. Press Ctrl-C to stop."


def of_plot(done: Plotted) -> Lines:
    yield f"Wrote {done.file}. {done.station}, {done.from_} to {done.to}: {count(done.findings, 'finding')}."
