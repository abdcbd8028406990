"""Runs one parsed command through `Workspace`, and prints its result, its warnings and its error."""

import argparse
import errno
import inspect
import io
import json
import logging
import os
import stat
import sys
import time
from collections.abc import Callable, Iterable
from contextlib import nullcontext
from itertools import chain
from typing import TYPE_CHECKING, Any

from pumpflow.commands import options_of, output_of
from pumpflow.commands.options import Options, PastOptions
from pumpflow.commands.text import wrote_rows
from pumpflow.plumbing.mentions import as_flags
from pumpflow.plumbing.progress import Progress, part, watched
from pumpflow.plumbing.terminal import escaped, escaped_line, escaped_message
from pumpflow.schemas.errors import InputError, PumpflowError
from pumpflow.schemas.model import usage_of
from pumpflow.workspace import Workspace

if TYPE_CHECKING:
    import rich.progress

LONG_SECONDS = 1.0  # work that takes longer gets a progress bar
_FOR_PRINTING = {"sql": {"frame": False}, "explain": {"compact": True}}  # the arguments that only Python has


def run(args: argparse.Namespace) -> int:
    """Run the command, and return its exit status."""
    _prepare_streams()
    try:
        with watched(_Bar(args.command)) if sys.stderr and sys.stderr.isatty() else nullcontext():
            return _Call(args).run()
    except PumpflowError as error:
        tell(str(error))
        return error.exit_status
    except OSError as error:
        if _is_closed_pipe(error):  # its reader, such as `head`, has seen enough. Python would complain again at exit
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        else:
            tell(f"{error.filename or 'pumpflow'}: {error.strerror or error}.")
        return 1
    except KeyboardInterrupt:
        tell("Interrupted.")
        return 1


def tell(message: str) -> None:
    """Print a warning, an error or a remark, on standard error."""
    print(escaped_message(as_flags(message)), file=sys.stderr)


class _Call:
    def __init__(self, args: argparse.Namespace) -> None:
        self._command, self._as_json = args.command, args.json
        # Python can tell no station from an empty list of them, and refuses the list.
        self._given = {name: value for name, value in vars(args).items() if value not in (None, [])}
        self._options: Options = options_of(args.command).of(self._given)
        self._output = output_of(args.command)

    def run(self) -> int:
        if self._command in ("ui", "serve"):  # these run until Ctrl-C, so their result is printed as they start
            self._call(on_start=self._show)
        elif self._command == "export" and self._given["output"] == "-":
            if self._as_json:
                raise InputError("-o - and --json both want standard output. Name a file with -o.")
            with part(0, 1):
                done = self._call(output=sys.stdout.buffer)
            sys.stdout.flush()
            tell("\n".join(self._output.text(done, self._options)))
        elif self._command == "sql" and "output" in self._given and not self._as_json:  # there may be millions of rows
            _print([wrote_rows(self._given["output"], len(self._call()))])
        else:
            return self._answer(**_FOR_PRINTING.get(self._command, {}))
        return 0

    def _answer(self, **overruling: Any) -> int:
        """Print the result. If the command fails, print whatever it did all the same."""
        try:
            with part(0, 1):  # so it has one bar, however many steps it is made of
                result = self._call(**overruling)
        except PumpflowError as error:
            if error.result is not None:
                self._show(error.result)
            raise
        self._show(result)
        for note in self._output.notes(result, self._options):
            tell(note)
        return self._output.exit_status(result)

    def _call(self, **overruling: Any) -> Any:
        workspace = Workspace(getattr(self._options, "folder", None) or self._given["workspace"])
        if isinstance(self._options, PastOptions):
            past = self._given.get("as_of", self._options.revision)  # `at` reads a time as it was typed
            workspace = workspace if past is None else workspace.at(past)
        method, fields = getattr(workspace, self._command), type(self._options).model_fields
        parameters = inspect.signature(method).parameters
        given = {name: self._given[name] for name in parameters if name in self._given}
        items = []
        for name in [name for name in given if usage_of(fields[name]).is_positional and isinstance(given[name], list)]:
            if parameters[name].kind is inspect.Parameter.VAR_POSITIONAL:
                items = given.pop(name)
            elif len(given[name]) == 1:  # one name gives one result, and not a list of one
                [given[name]] = given[name]
        return method(*items, **given | overruling)

    def _show(self, result: Any) -> None:
        if self._as_json:
            _print_json(self._output.json(result, self._options))
        else:
            lines = self._output.text(result, self._options)
            _print(lines if self._output.is_verbatim else map(as_flags, lines))


def _print_json(plain: Any) -> None:
    """Print indented JSON. A function in it yields its own text, given the margin of its line."""
    writers, stand_in = [], os.urandom(16).hex()

    def put_off(writer: Callable[[str], Iterable[str]]) -> str:
        writers.append(writer)
        return stand_in

    *texts, last = json.dumps(plain, indent=2, allow_nan=False, default=put_off).split(f'"{stand_in}"')
    for text, writer in zip(texts, writers, strict=True):
        line = text.rpartition("\n")[2]
        for piece in chain([text], writer(line.removesuffix(line.lstrip()))):
            print(piece, end="")
    print(last, flush=True)


def _print(lines: Iterable[str]) -> None:
    for line in lines:
        print(escaped_line(line))
    sys.stdout.flush()  # before anything that follows on standard error


def _is_closed_pipe(error: OSError) -> bool:
    """Tell whether standard output's reader has gone, which Windows reports as an invalid argument."""
    if sys.platform == "win32" and error.errno == errno.EINVAL and not error.filename:
        return stat.S_ISFIFO(os.fstat(sys.stdout.fileno()).st_mode)
    return isinstance(error, BrokenPipeError)


class _StandardError(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        prefix = "Warning: " if record.levelno == logging.WARNING else ""
        tell(prefix + record.getMessage())


def _prepare_streams() -> None:
    # A redirected stream on Windows is cp1252, which cannot hold every name.
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    log = logging.getLogger("pumpflow")
    log.handlers = [_StandardError()]
    log.propagate = False
    log.setLevel(logging.INFO)


class _Bar:
    """The progress bar. It is drawn only once the work proves long, and is wiped when the work ends."""

    def __init__(self, command: str) -> None:
        self._command, self._due = command, time.monotonic() + LONG_SECONDS
        self._share, self._subject = 0.0, ""
        self._drawn: rich.progress.Progress | None = None

    def __call__(self, progress: Progress | None) -> None:
        if progress is None:
            if self._drawn:
                self._drawn.stop()
            self._share, self._subject, self._drawn = 0.0, "", None
            return
        # A step may go through the record several times, but the bar never goes back.
        self._share, self._subject = max(self._share, progress.share), progress.subject or self._subject
        if time.monotonic() >= self._due:
            self._drawn = bar = self._drawn or _started()
            text = f"{self._command} {escaped(self._subject)}"
            bar.update(bar.task_ids[0], description=text, completed=self._share, visible=True)


def _started() -> "rich.progress.Progress":
    from rich.console import Console
    from rich.progress import BarColumn, TaskProgressColumn, TextColumn
    from rich.progress import Progress as Bars

    columns = TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn()
    console = Console(stderr=True, soft_wrap=True)
    console.width -= len("^C^C")  # if their echo wrapped, the wrong line would be wiped
    bar = Bars(*columns, console=console, transient=True, redirect_stdout=False)
    bar.add_task("", total=1, visible=False)
    bar.start()
    console.show_cursor()  # or a killed command would leave the terminal without one
    return bar
