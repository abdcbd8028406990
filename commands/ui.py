"""The options, result and text output of the `ui` command. The web app itself is in `pumpflow.web`."""

from collections.abc import Callable
from pathlib import Path

from pumpflow.commands.options import (
    Options,
)
from pumpflow.commands.text import Lines, Output
from pumpflow.schemas.model import PYTHON, option
from pumpflow.schemas.result import Result


class Workbench(Result):
    workspace: Path  # the workspace's folder
    address: str  # what to open. It holds the token, so keep it to yourself
    port: int  # the port on 127.0.0.1
    read_only: bool  # whether changes are refused


class UiOptions(Options):
    port: int | None = option(None, "the port (default: the one that it had last)", "N", ge=0, le=65_535)
    browser: bool = option(True, "open a browser")
    read_only: bool = option(False, "refuse every change")
    on_start: Callable[[Workbench], None] | None = option(
        None, "a function that is given the result as soon as the workbench is served", only=PYTHON
    )


UI_OUTPUT = Output[Workbench, UiOptions](lambda served, options: of_ui(served))


def of_ui(served: Workbench) -> Lines:
    yield served.address
    yield f"That is the workbench of {served.workspace}{', read-only' * served.read_only}."
    yield "The address lets anyone on this machine in, so keep it to yourself. Press Ctrl-C to stop."
