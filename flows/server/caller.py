"""The main module of the process that `flow_process.call` starts, and its link to the program that called."""

import gc
import logging
import os
import pickle
import sys
import threading
import traceback
from contextlib import suppress
from typing import IO, Any, Literal, NoReturn

import psutil

from pumpflow.flows.server.signals import interrupt_main_thread, stop_cleanly_on_signals
from pumpflow.plumbing.progress import watched
from pumpflow.schemas.errors import PumpflowError

Message = tuple[Literal["log", "progress", "announcement", "result", "error"], Any]
GREETING = b"pumpflow's messages follow\n"  # Python's start-up files may have printed something before it
INTERRUPT, END = b"i", b"e"
WORK_IS_KEPT = "The record is whole, and the next run does whatever is left."


class Caller:
    def __init__(self, pipe: IO[bytes]) -> None:
        self._pipe, self._sending = pipe, threading.RLock()
        pipe.write(GREETING)

    def send(self, message: Message) -> None:
        with self._sending, suppress(OSError):  # it was killed, and this process is about to follow
            self._pipe.write(pickle.dumps(message))
            self._pipe.flush()

    def announce(self, content: object) -> None:
        self.send(("announcement", content))

    def abandon(self, error: PumpflowError) -> NoReturn:
        """From any thread, end the work at once. The store and the outputs are written so as to survive a kill."""
        self.finish(("error", PumpflowError(f"{error}\n{WORK_IS_KEPT}")))

    def finish(self, message: Message) -> NoReturn:
        with self._sending:
            self.send(message)
            _exit_with_descendants()


class _ToCaller(logging.Handler):
    def __init__(self, caller: Caller) -> None:
        super().__init__()
        self._caller = caller

    def emit(self, record: logging.LogRecord) -> None:
        self._caller.send(("log", (record.levelno, record.getMessage())))


def main() -> NoReturn:
    gc.set_threshold(50_000)  # each full collection would walk all of Prefect
    requests, caller = _taken_over(0, "rb"), Caller(_taken_over(1, "wb"))
    log = logging.getLogger("pumpflow")
    log.handlers, log.propagate = [_ToCaller(caller)], False
    log.setLevel(logging.INFO)
    try:
        with stop_cleanly_on_signals(), watched(lambda progress: caller.send(("progress", progress))):
            work = pickle.load(requests)
            threading.Thread(target=_obey, args=(requests,), daemon=True).start()
            caller.finish(("result", work(caller)))
    except (PumpflowError, OSError, KeyboardInterrupt) as error:
        caller.finish(("error", error))
    except BaseException:  # as text, or the caller might have to import Prefect to read it
        caller.finish(("error", RuntimeError(f"The run failed unexpectedly.\n{traceback.format_exc()}")))


def _taken_over(descriptor: int, mode: Literal["rb", "wb"]) -> IO[bytes]:
    """A standard stream, out of the reach of `print` and of the processes that this one starts."""
    pipe, nowhere = os.fdopen(os.dup(descriptor), mode), os.open(os.devnull, os.O_RDWR)
    os.dup2(nowhere, descriptor)
    os.close(nowhere)
    return pipe


def _obey(requests: IO[bytes]) -> NoReturn:
    """If the caller is killed outright, the pipe closes."""
    while requests.read(1) == INTERRUPT:
        interrupt_main_thread()
    _exit_with_descendants()


def _exit_with_descendants() -> NoReturn:
    """Every one of them was started by pumpflow. Python's own exit would wait for Prefect's threads."""
    try:
        children = psutil.Process().children()
        for descendant in psutil.Process().children(recursive=True):
            with suppress(psutil.Error):
                descendant.kill()
        psutil.wait_procs(children, timeout=5)
        sys.stderr.flush()
    finally:
        os._exit(0)


if __name__ == "__main__":
    main()
