"""The options, result and text of `ui`. The workbench itself is in `pumpflow.web`."""

from collections.abc import Callable

from pumpflow.commands.old_text.drawing import of_ui
from pumpflow.commands.options import (
    Options,
)
from pumpflow.commands.text import Output
from pumpflow.schemas.model import PYTHON, option
from pumpflow.schemas.results.drawing import Workbench


class UiOptions(Options):
    port: int | None = option(None, "the port (default: the one that it had last)", "N")
    browser: bool = option(True, "open a browser")
    read_only: bool = option(False, "refuse every change")
    on_start: Callable[[Workbench], None] | None = option(
        None, "a function that is given the result as soon as the workbench is served", only=PYTHON
    )


UI_OUTPUT = Output[Workbench, UiOptions](lambda served, options: of_ui(served))
