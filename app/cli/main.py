"""Parses the command line, runs one command, and turns errors into messages and exit statuses."""

import argparse
import io
import logging
import os
import sys
from collections.abc import Sequence
from importlib import import_module

from pumpflow.schemas.errors import PumpflowError

# Each command is the module of its name, with `add_arguments(parser)` and `run(args) -> exit status`.
# Only the chosen one is imported.
COMMANDS = {
    "demo": "make a workspace of synthetic samples, and run it",
    "init": "make an empty workspace",
    "load": "store readings from files",
    "series": "list the stored series",
    "check": "check the config against the record, and find suspect data",
    "recompute": "compute the daily flows that are out of date",
    "export": "write daily or breakpoint flows",
    "impact": "compare a rating set with the archive, and give the reload verdict",
    "explain": "show where one daily value came from",
    "reload": "make a rating set's flows the archive of record",
    "history": "list the revisions of the record",
    "revert": "undo one load or reload",
    "sql": "query the readings and daily flows",
    "verify": "check every checksum in the store",
    "clean": "remove the cache and the leftovers of killed runs",
    "rate": "develop a rating from a pump curve or gaugings",
    "run": "load the inbox, then recompute, review and export every station",
    "serve": "run the flows on their schedules",
}


def main(argv: Sequence[str] | None = None) -> int:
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


def _run(args: argparse.Namespace) -> int:
    try:
        status: int = import_module(f"pumpflow.cli.{args.command}").run(args)
        sys.stdout.flush()
        return status
    except PumpflowError as error:
        print(error, file=sys.stderr)
        return error.exit_status
    except BrokenPipeError:
        # The reader, such as `head`, has seen enough. Python would complain again at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except OSError as error:
        print(f"{error.filename or 'pumpflow'}: {error.strerror or error}.", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr)
        return 1


def _parser(words: Sequence[str]) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="pumpflow",
        description="Recompute, compare and reload the flow records of pump stations.",
        epilog="New here? Try: pumpflow demo",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="store_true", help="print the version")
    _add_workspace(parser, os.environ.get("PUMPFLOW_WORKSPACE") or ".")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND")
    for name, summary in COMMANDS.items():
        description = f"{summary[0].upper()}{summary[1:]}."
        command = commands.add_parser(name, help=summary, description=description, allow_abbrev=False)
        if name in words:
            import_module(f"pumpflow.cli.{name}").add_arguments(command)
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
        print(prefix + record.getMessage(), file=sys.stderr)


def _prepare_streams() -> None:
    # A redirected stream on Windows is cp1252, which cannot hold every name.
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    log = logging.getLogger("pumpflow")
    log.handlers = [_StandardError()]
    log.propagate = False
    log.setLevel(logging.INFO)
