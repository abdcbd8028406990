"""pumpflow's own messages during a flow run: each once, on the terminal and in Prefect's log of the run."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager

from prefect import get_run_logger

from pumpflow.plumbing.terminal import escaped_message

log = logging.getLogger("pumpflow")


class _ToPrefect(logging.Handler):
    def __init__(self) -> None:
        super().__init__()
        self._run_logger = get_run_logger()

    def emit(self, record: logging.LogRecord) -> None:
        self._run_logger.log(record.levelno, escaped_message(record.getMessage()))


class _Escaping(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        return escaped_message(super().format(record))


class _FirstTimeOnly(logging.Filter):
    """A run opens a station's series several times, and each time it repeats its warnings."""

    def __init__(self) -> None:
        super().__init__()
        self._seen: set[str] = set()

    def filter(self, record: logging.LogRecord) -> bool:
        message = record.getMessage()
        is_new = message not in self._seen
        self._seen.add(message)
        return is_new


@contextmanager
def logging_to_prefect() -> Iterator[None]:
    handler, first_time_only = _ToPrefect(), _FirstTimeOnly()
    if not log.handlers:  # a process that `serve` started, which writes to the service's log
        terminal = logging.StreamHandler()
        terminal.setFormatter(_Escaping("%(asctime)s %(message)s", "%Y-%m-%d %H:%M:%S"))
        log.addHandler(terminal)
        log.setLevel(logging.INFO)
        log.propagate = False
    log.addHandler(handler)
    log.addFilter(first_time_only)
    try:
        yield
    finally:
        log.removeHandler(handler)
        log.removeFilter(first_time_only)
