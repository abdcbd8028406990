"""Parses the command line, runs one command, and turns errors into messages and exit statuses."""

import argparse
import atexit
import errno
import gc
import io
import logging
import os
import stat
import sys
from collections.abc import Sequence
from importlib import import_module
from types import ModuleType
from typing import NoReturn

import pumpflow
from pumpflow.cli.output import tell
from pumpflow.cli.progress_bar import progress_shown
from pumpflow.reports.text.terminal import escaped
from pumpflow.schemas.errors import PumpflowError

# Each command's module and summary. The module has `NAME(workspace, args)`, which may return an exit status,
# and `NAME_arguments(parser)` if it takes any. Only the chosen one is imported.
COMMANDS = {
    "demo": ("running", "make a workspace of synthetic samples, and run it"),
    "init": ("running", "make an empty workspace"),
    "stations": ("station", "list the stations, or import or export them as one sheet"),
    "load": ("record", "store readings from files"),
    "fetch": ("fetching", "store readings from DBHYDRO or a database"),
    "find": ("fetching", "search DBHYDRO's catalogue for a series"),
    "series": ("record", "list the stored series"),
    "check": ("station", "check the config against the record, and find suspect data"),
    "correct": ("corrections", "mend a series by a correction, and show what it does to the flows"),
    "corrections": ("corrections", "list the corrections that stand"),
    "recompute": ("station", "compute the daily flows that are out of date"),
    "export": ("flows", "write daily, interval or breakpoint flows"),
    "totals": ("flows", "give volumes, run hours and starts by day, month or year"),
    "impact": ("station", "compare a rating set with the archive, and give the reload verdict"),
    "uncertainty": ("station", "give each water year's volume with its interval, and what contributes"),
    "explain": ("station", "show where one daily value came from"),
    "reload": ("record", "publish a rating set's flows in place of the archive's"),
    "approve": ("published", "freeze some days of a station's flows"),
    "diff": ("published", "show how the exported flows have changed since a revision or date, and why"),
    "status": ("published", "show what needs a person, across all stations"),
    "acknowledge": ("published", "take an item off that list, until it changes"),
    "history": ("record", "list the revisions of the record"),
    "revert": ("record", "undo one revision, such as a load or an approval"),
    "sql": ("record", "query the readings and daily flows"),
    "verify": ("record", "check every checksum in the store"),
    "clean": ("record", "remove the cache and the leftovers of killed runs"),
    "ui": ("drawing", "see the record and mend it, in the browser"),
    "plot": ("drawing", "draw a station's stages, speeds and flows in one file"),
    "rate": ("station", "develop a rating from a pump curve or gaugings"),
    "run": ("running", "fetch, load the inbox, then recompute, review and export every station"),
    "serve": ("running", "run the flows on their schedules"),
}


def main(argv: Sequence[str] | None = None) -> int:
    if argv is None:
        _collect_garbage_rarely()
    words = list(sys.argv[1:] if argv is None else argv)
    parser = _parser(words)
    args = parser.parse_args(words)
    if args.version:
        from importlib.metadata import version

        print(f"pumpflow {version('pumpflow')}")
        return 0
    if args.command is None:
        parser.print_help(sys.stderr)
        return 2
    _prepare_streams()
    return _run(args)


def _collect_garbage_rarely() -> None:
    """Searching what the imports made, again and again and then at exit, would be a sixth of a recompute's time."""
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)


def _run(args: argparse.Namespace) -> int:
    try:
        command = getattr(_module_of(args.command), args.command)
        with progress_shown(args.command):
            workspace, past = pumpflow.Workspace(args.workspace), getattr(args, "as_of", None)
            status: int | None = command(workspace if past is None else workspace.at(past), args)
        sys.stdout.flush()
        return status or 0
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


def _is_closed_pipe(error: OSError) -> bool:
    """Windows calls it an invalid argument."""
    if sys.platform == "win32" and error.errno == errno.EINVAL and not error.filename:
        return stat.S_ISFIFO(os.fstat(sys.stdout.fileno()).st_mode)
    return isinstance(error, BrokenPipeError)


def _module_of(command: str) -> ModuleType:
    return import_module(f"pumpflow.cli.{COMMANDS[command][0]}")


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        super().error(escaped(message))


def _parser(words: Sequence[str]) -> argparse.ArgumentParser:
    parser = _Parser(
        prog="pumpflow",
        description="Recompute, compare and reload the flows of pump stations.",
        epilog="New here? Try: pumpflow demo",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="store_true", help="print the version")
    _add_workspace(parser, os.environ.get("PUMPFLOW_WORKSPACE") or ".")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND")
    # The others are needed only for the help, and for a mistyped command.
    for name in [first for first in words[:1] if first in COMMANDS] or COMMANDS:
        summary = COMMANDS[name][1]
        description = f"{summary[0].upper()}{summary[1:]}."
        command = commands.add_parser(name, help=summary, description=description, allow_abbrev=False)
        if name in words:
            if add_arguments := getattr(_module_of(name), f"{name}_arguments", None):
                add_arguments(command)
            _add_workspace(command, argparse.SUPPRESS)
            command.add_argument("--json", action="store_true", help="print the result as JSON")
    return parser


def _add_workspace(parser: argparse.ArgumentParser, default: str) -> None:
    parser.add_argument(
        "-w",
        "--workspace",
        metavar="DIR",
        default=default,
        help="the workspace (default: PUMPFLOW_WORKSPACE, else the current folder)",
    )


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
