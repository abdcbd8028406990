"""Calls a function in a Python process of its own, which is the only one to import Prefect.

Prefect takes over the logging of a process that imports it, and reads its settings from the environment only then.
When its server is lost it cannot be interrupted. None of that may reach a program that calls `Workspace.run`.
"""

import logging
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from queue import Empty, SimpleQueue
from typing import IO, Any, TypeVar, cast

from pumpflow.flows.server.caller import END, GREETING, INTERRUPT, WORK_IS_KEPT, Caller, Message
from pumpflow.flows.server.signals import NEW_PROCESS_GROUP, stop_cleanly_on_signals
from pumpflow.plumbing.progress import tell_watcher
from pumpflow.schemas.errors import PumpflowError

T = TypeVar("T")


def call(work: Callable[[Caller], T], on_announcement: Callable[[Any], None] | None = None) -> T:
    """Return or raise what `work` does. Its log comes back as it is written, and Ctrl-C goes on to it."""
    with stop_cleanly_on_signals(), _started() as process:
        _send(process, pickle.dumps(work))
        messages: SimpleQueue[Message] = SimpleQueue()
        threading.Thread(target=_receive, args=(process.stdout, messages), daemon=True).start()
        kind, content = _last_message(process, messages, on_announcement)
    if kind == "result":
        return cast(T, content)
    raise content or PumpflowError(f"The process of the run ended with status {process.returncode}.\n{WORK_IS_KEPT}")


@contextmanager
def _started() -> Iterator["subprocess.Popen[bytes]"]:
    """In a process group of its own, so that Ctrl-C reaches it once, and never the runs that `serve` must stop."""
    process = subprocess.Popen(
        [sys.executable, "-P", "-m", Caller.__module__],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        start_new_session=True,
        creationflags=NEW_PROCESS_GROUP,
    )
    try:
        yield process
    finally:
        _send(process, END)
        with suppress(OSError):
            cast(IO[bytes], process.stdin).close()
        process.wait()


def _send(process: "subprocess.Popen[bytes]", data: bytes) -> None:
    pipe = cast(IO[bytes], process.stdin)
    with suppress(OSError):  # it has ended, and its messages tell how
        pipe.write(data)
        pipe.flush()


def _receive(pipe: IO[bytes], messages: SimpleQueue[Message]) -> None:
    """On a thread, so that Ctrl-C never lands in the middle of a message."""
    try:
        with pipe, suppress(EOFError, pickle.UnpicklingError):
            while (line := pipe.readline()) and not line.endswith(GREETING):
                pass
            while True:
                messages.put(pickle.load(pipe))
    finally:
        messages.put(("error", None))


def _last_message(
    process: "subprocess.Popen[bytes]", messages: SimpleQueue[Message], on_announcement: Callable[[Any], None] | None
) -> Message:
    tell_watcher(None)  # each of the flow's stages has a bar of its own
    while True:
        try:
            kind, content = messages.get(timeout=0.5)  # on Windows, Ctrl-C does not end an endless wait
            if kind in ("result", "error"):
                return kind, content
            if kind == "log":
                logging.getLogger("pumpflow").log(*content)
            elif kind == "progress":
                tell_watcher(content)
            elif on_announcement:
                on_announcement(content)
        except Empty:
            continue
        except KeyboardInterrupt:
            _send(process, INTERRUPT)
