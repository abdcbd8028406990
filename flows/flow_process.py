"""Running a function in a child process, so that the calling process never imports Prefect.

Prefect takes over the logging of a process that imports it, and reads its settings from the environment only then.
When its server is lost it cannot be interrupted. None of that may reach a program that calls `Workspace.run`.
"""

import gc
import logging
import os
import pickle
import signal
import subprocess
import sys
import threading
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from queue import Empty, SimpleQueue
from typing import IO, Any, Literal, NoReturn, TypeVar, cast

import psutil

from pumpflow.plumbing.progress import tell_watcher, watched
from pumpflow.schemas.errors import PumpflowError

# Windows' counterpart of `start_new_session`: Ctrl-C at the terminal does not reach the process.
NEW_PROCESS_GROUP: int = getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0)


_Message = tuple[Literal["log", "progress", "announcement", "result", "error"], Any]
_GREETING = b"pumpflow's messages follow\n"  # Python's start-up files may have printed something before it
_INTERRUPT, _END = b"i", b"e"
_WORK_IS_KEPT = "The record is whole, and the next run does whatever is left."


T = TypeVar("T")


class Caller:
    """The child process's link to the program that started it."""

    def __init__(self, pipe: IO[bytes]) -> None:
        self._pipe, self._sending = pipe, threading.RLock()
        pipe.write(_GREETING)

    def send(self, message: _Message) -> None:
        with self._sending, suppress(OSError):  # it was killed, and this process is about to follow
            self._pipe.write(pickle.dumps(message))
            self._pipe.flush()

    def announce(self, content: object) -> None:
        self.send(("announcement", content))

    def abandon(self, error: PumpflowError) -> NoReturn:
        """Send an error to the parent and exit at once, from any thread. The store and outputs survive such an exit."""
        self.finish(("error", PumpflowError(f"{error}\n{_WORK_IS_KEPT}")))

    def finish(self, message: _Message) -> NoReturn:
        with self._sending:
            self.send(message)
            _exit_with_descendants()


def call(work: Callable[[Caller], T], on_announcement: Callable[[Any], None] | None = None) -> T:
    """Run `work` in a child process, and return its result or raise its error.

    The child's log messages are relayed to this process, and Ctrl-C is relayed to the child.
    """
    with _stop_cleanly_on_signals(), _started() as process:
        _send(process, pickle.dumps(work))
        messages: SimpleQueue[_Message] = SimpleQueue()
        threading.Thread(target=_receive, args=(process.stdout, messages), daemon=True).start()
        kind, content = _last_message(process, messages, on_announcement)
    if kind == "result":
        return cast(T, content)
    raise content or PumpflowError(f"The process of the run ended with status {process.returncode}.\n{_WORK_IS_KEPT}")


@contextmanager
def _started() -> Iterator["subprocess.Popen[bytes]"]:
    """Start and yield the child process, and wait for it to exit after the block.

    It has its own process group, so that Ctrl-C reaches it only once, and never reaches the runs that `serve` starts.
    """
    process = subprocess.Popen(
        [sys.executable, "-P", "-m", __name__],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        start_new_session=True,
        creationflags=NEW_PROCESS_GROUP,
    )
    try:
        yield process
    finally:
        _send(process, _END)
        with suppress(OSError):
            cast(IO[bytes], process.stdin).close()
        process.wait()


def _send(process: "subprocess.Popen[bytes]", data: bytes) -> None:
    pipe = cast(IO[bytes], process.stdin)
    with suppress(OSError):  # it has ended, and its messages tell how
        pipe.write(data)
        pipe.flush()


def _receive(pipe: IO[bytes], messages: SimpleQueue[_Message]) -> None:
    """Read the child's messages into a queue.

    This runs on its own thread, so that Ctrl-C cannot cut a message short.
    """
    try:
        with pipe, suppress(EOFError, pickle.UnpicklingError):
            while (line := pipe.readline()) and not line.endswith(_GREETING):
                pass
            while True:
                messages.put(pickle.load(pipe))
    finally:
        messages.put(("error", None))


def _last_message(
    process: "subprocess.Popen[bytes]", messages: SimpleQueue[_Message], on_announcement: Callable[[Any], None] | None
) -> _Message:
    """Relay the child's logs, progress and announcements until its result or error arrives, and return that message."""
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
            _send(process, _INTERRUPT)


def main() -> NoReturn:
    """Run the function that the parent process sends, and send back its result. This is the child's entry point."""
    gc.set_threshold(50_000)  # each full collection would walk all of Prefect
    requests, caller = _take_over_stream(0, "rb"), Caller(_take_over_stream(1, "wb"))
    log = logging.getLogger("pumpflow")
    log.handlers, log.propagate = [_ToCaller(caller)], False
    log.setLevel(logging.INFO)
    try:
        with _stop_cleanly_on_signals(), watched(lambda progress: caller.send(("progress", progress))):
            work = pickle.load(requests)
            threading.Thread(target=_relay_interrupts, args=(requests,), daemon=True).start()
            caller.finish(("result", work(caller)))
    except (PumpflowError, OSError, KeyboardInterrupt) as error:
        caller.finish(("error", error))
    except BaseException:  # as text, or the caller might have to import Prefect to read it
        caller.finish(("error", RuntimeError(f"The run failed unexpectedly.\n{traceback.format_exc()}")))


class _ToCaller(logging.Handler):
    def __init__(self, caller: Caller) -> None:
        super().__init__()
        self._caller = caller

    def emit(self, record: logging.LogRecord) -> None:
        self._caller.send(("log", (record.levelno, record.getMessage())))


def _take_over_stream(descriptor: int, mode: Literal["rb", "wb"]) -> IO[bytes]:
    """Return a private duplicate of stdin or stdout, and point the original at the null device.

    Then neither `print` nor a child of this process can disturb the messages on it.
    """
    pipe, nowhere = os.fdopen(os.dup(descriptor), mode), os.open(os.devnull, os.O_RDWR)
    os.dup2(nowhere, descriptor)
    os.close(nowhere)
    return pipe


def _relay_interrupts(requests: IO[bytes]) -> NoReturn:
    """Raise the parent's Ctrl-C in this process's main thread, and exit when the parent finishes or is killed."""
    while requests.read(1) == _INTERRUPT:
        _interrupt_main_thread()
    _exit_with_descendants()


def _exit_with_descendants() -> NoReturn:
    """Kill every process that this one started, and exit. Python's own exit would wait for Prefect's threads."""
    try:
        children = psutil.Process().children()
        for descendant in psutil.Process().children(recursive=True):
            with suppress(psutil.Error):
                descendant.kill()
        psutil.wait_procs(children, timeout=5)
        sys.stderr.flush()
    finally:
        os._exit(0)


@contextmanager
def _stop_cleanly_on_signals() -> Iterator[None]:
    """Treat SIGTERM and Windows' Ctrl-Break, with which a service manager stops a program, as Ctrl-C."""
    names = ("SIGINT", "SIGTERM", "SIGBREAK") if threading.current_thread() is threading.main_thread() else ()
    numbers = [getattr(signal, name) for name in names if hasattr(signal, name)]
    before = {number: signal.signal(number, signal.default_int_handler) for number in numbers}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def _interrupt_main_thread() -> None:
    """Interrupt the main thread as Ctrl-C would, even while it waits."""
    if sys.platform == "win32":
        signal.raise_signal(signal.SIGINT)
    else:
        signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGINT)


if __name__ == "__main__":
    main()
