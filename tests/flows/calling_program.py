"""A user's program, with logging, signal handlers and a child process of its own, that calls `Workspace.run`.

    python calling_program.py WORKSPACE TIMES

It prints, as JSON, what each call gave, and its own state before and after them.
"""

import json
import logging
import os
import signal
import subprocess
import sys
from pathlib import Path

import psutil

from pumpflow import PumpflowError, Workspace


def state():
    loggers = [logging.getLogger(), logging.getLogger("pumpflow")]
    return {
        "logging": [
            [repr(logger.handlers), repr(logger.filters), logger.level, logger.propagate] for logger in loggers
        ],
        "environment": dict(os.environ),
        "signals": {number: repr(signal.getsignal(number)) for number in signal.valid_signals()},
        "children": [child.pid for child in psutil.Process().children() if child.status() != psutil.STATUS_ZOMBIE],
    }


def outcome(workspace):
    try:
        report = workspace.run()
    except PumpflowError as error:
        return {"error": str(error), "exit_status": error.exit_status}
    files = [*(workspace.path / "out").iterdir(), *(workspace.path / "data/cache").iterdir()]
    parts = report, *report.files[:1], report.stations[0], report.stations[0].impact, report.status[0]
    return {
        "json": report.to_dict(),
        "headline": repr(report).splitlines()[0],
        "classes": [type(part).__name__ for part in parts],
        "recent_cfs": report.status[0].recent_cfs,
        "written": {path.relative_to(workspace.path).as_posix(): path.stat().st_mtime_ns for path in files},
    }


if __name__ == "__main__":
    # Once it is closed, a handler that writes a file afresh never opens it again.
    logging.basicConfig(level=logging.INFO, handlers=[logging.FileHandler("log.txt", "w"), logging.StreamHandler()])
    signal.signal(signal.SIGTERM, lambda *_: None)
    with subprocess.Popen([sys.executable, "-c", "import sys; sys.stdin.read()"], stdin=subprocess.PIPE):
        workspace, before = Workspace(sys.argv[1]), state()
        outcomes = [outcome(workspace) for _ in range(int(sys.argv[2]))]
        after = state()
    logging.info("The program goes on.")
    log = Path("log.txt").read_text().splitlines()
    print(json.dumps({"outcomes": outcomes, "before": before, "after": after, "log": log}))
