"""The options, results and text of `run`, `demo` and `serve`, which `pumpflow.flows` carries out."""

from collections.abc import Callable
from pathlib import Path

from pumpflow.commands.old_text.run import of_demo, of_run, of_serve
from pumpflow.commands.options import (
    FilePath,
    Options,
)
from pumpflow.commands.text import Output
from pumpflow.schemas.model import COMMAND_LINE, PYTHON, argument, option
from pumpflow.schemas.results.run import DemoReport, RunReport, Served


class DemoOptions(Options):
    folder: FilePath = argument(
        Path("pumpflow-demo"), "the folder to make (default: pumpflow-demo)", "DIR", only=COMMAND_LINE
    )


DEMO_OUTPUT = Output[DemoReport, DemoOptions](lambda report, options: of_demo(report, options.folder))


class RunOptions(Options):
    dask: str | None = option(None, "spread the stations over the Dask cluster at tcp://HOST:PORT", "ADDRESS")


RUN_OUTPUT = Output[RunReport, RunOptions](lambda report, options: of_run(report, Path()))


class ServeOptions(RunOptions):
    port: int | None = option(None, "the port of pumpflow's own Prefect server (default: 4200, if free)", "N")
    on_start: Callable[[Served], None] | None = option(
        None, "a function that is given the result as soon as the flows are served", only=PYTHON
    )


SERVE_OUTPUT = Output[Served, ServeOptions](lambda served, options: of_serve(served))
