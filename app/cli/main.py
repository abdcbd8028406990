"""The `pumpflow` command. Until a command is known, it imports nothing slow, so that the help comes at once."""

import atexit
import gc
import sys
from collections.abc import Sequence

from pumpflow.cli.parser import make_parser, parse


def main(argv: Sequence[str] | None = None) -> int:
    if argv is None:
        # Searching what the imports made, again and again and then at exit, would be a sixth of a recompute's time.
        gc.set_threshold(50_000)
        atexit.register(gc.freeze)
    args = parse(sys.argv[1:] if argv is None else argv)
    if args.version:
        from importlib.metadata import version

        print(f"pumpflow {version('pumpflow')}")
        return 0
    if args.command is None:
        make_parser([]).print_help(sys.stderr)
        return 2
    from pumpflow.cli.runner import run

    return run(args)
