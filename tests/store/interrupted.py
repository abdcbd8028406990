"""Runs commands again and again, each time on a fresh copy of a workspace, stopped one write later.

Its standard input is a JSON list, with [WORKSPACE, OUT, WORDS] for each command.

OUT/kill/N is the workspace after its Nth change to the file system was met by SIGKILL, and OUT/full/N after that and
all later ones failed as on a full disk. It forks, so that the imports are paid for once.
"""

import errno
import gc
import io
import json
import os
import shutil
import signal
import sys
from itertools import count
from pathlib import Path
from traceback import walk_stack

from pumpflow.cli.main import main


def interrupt_at(step, mode):
    steps, last = count(1), None

    def tick(tear=None, needs_space=True, is_sync=False):
        nonlocal last
        # Syncing one folder after another, in one loop, changes no file. So it is one step.
        previous, last = last, is_sync and [(frame.f_code, line) for frame, line in walk_stack(sys._getframe(1))]
        if is_sync and last == previous:
            return
        now = next(steps)
        if now == step:
            os.write(2, b"INTERRUPTED\n")
        if now == step or (now > step and mode == "full"):
            if tear:
                tear()
            if mode == "kill":
                os.kill(os.getpid(), signal.SIGKILL)
            if needs_space:
                raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    class Torn(io.FileIO):
        def write(self, data):
            tick(tear=lambda: io.FileIO.write(self, bytes(data)[: len(data) // 2]))
            return super().write(data)

    def before(function, **how):
        return lambda *args, **keys: (tick(**how), function(*args, **keys))[1]

    real_open = io.open
    io.open = lambda file, mode="r", *rest, **keys: (
        Torn(file, "w") if mode == "wb" else real_open(file, mode, *rest, **keys)
    )
    os.replace, os.fsync = before(os.replace), before(os.fsync, is_sync=True)
    os.rmdir = before(os.rmdir, needs_space=False)


def run(mode, source, out, words):
    for step in count(0):  # step 0 is never reached, and gives the uninterrupted result
        root = out / str(step)
        shutil.copytree(source, root)
        log = out / f"{step}.log"
        if (child := os.fork()) == 0:
            os.dup2(os.open(log, os.O_WRONLY | os.O_CREAT), 2)
            if step:
                interrupt_at(step, mode)
            os._exit(main([*words, "-w", str(root)]))
        (out / f"{step}.status").write_text(str(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])))
        if step and "INTERRUPTED" not in log.read_text():
            return


if __name__ == "__main__":
    os.environ["PUMPFLOW_THREADS"] = "1"
    for source, out, words in json.load(sys.stdin):
        shutil.copytree(source, Path(out) / "warm")
        main([*words, "-w", str(Path(out) / "warm")])
        gc.freeze()  # or each child would copy the pages that a collection touches
        for mode in ("kill", "full"):
            run(mode, Path(source), Path(out, mode), words)
