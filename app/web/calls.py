"""One call on behalf of a page: its warnings, its progress and its error."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from pydantic import ValidationError

from pumpflow.commands import COMMANDS
from pumpflow.plumbing.progress import Progress, part, watched
from pumpflow.schemas.errors import PumpflowError, StaleError
from pumpflow.web.forms import fields_of
from pumpflow.web.pages import render
from pumpflow.web.routes import Reply
from pumpflow.web.wording import in_page_terms

_MOST_WARNINGS = 50
_warnings: ContextVar[list[str] | None] = ContextVar("warnings", default=None)


class Calls:
    def __init__(self, shortened: Callable[[str], str]) -> None:
        self._shortened, self._progress = shortened, dict[str, Progress]()

    def answer(self, wait_id: str, command: str, call: Callable[[], Reply]) -> Reply:
        """Make the call. A refusal is a reply too, with its message, and the options that would settle it.

        Each of those options that the command has comes with the HTML of its field, for a form that lacks it.
        """
        token = _warnings.set(warnings := list[str]())
        try:
            with watched(lambda progress: self._note(wait_id, progress)), part(0, 1):
                reply = call()
        except PumpflowError as error:
            reply = {"error": str(error), "options": error.options, "stale": isinstance(error, StaleError)}
        except ValidationError as error:  # only a request that no page makes
            reply = {"error": str(error), "options": [problem["loc"][0] for problem in error.errors()]}
        except OSError as error:
            reply = {"error": f"{error.filename or 'pumpflow'}: {error.strerror or error}.", "options": ()}
        finally:
            _warnings.reset(token)

        def worded(text: str) -> str:
            return self._shortened(in_page_terms(text, command))

        texts = {key: worded(reply[key]) for key in ("error", "text") if reply.get(key)}
        asked = [name for name in reply.get("options", ()) if command in COMMANDS and name in fields_of(command)]
        fields = {name: render("field.html", command=command, name=name) for name in asked}
        return reply | texts | {"fields": fields, "warnings": _few(list(map(worded, dict.fromkeys(warnings))))}

    def progress(self, wait_id: str) -> Reply:
        progress = self._progress.get(wait_id)
        return progress._asdict() if progress else {}

    def _note(self, wait_id: str, progress: Progress | None) -> None:
        before = self._progress.pop(wait_id, None) or Progress(0, None)
        if progress:
            self._progress[wait_id] = Progress(max(progress.share, before.share), progress.subject or before.subject)


def _few(warnings: list[str]) -> list[str]:
    more = len(warnings) - _MOST_WARNINGS
    return warnings[:_MOST_WARNINGS] + [f"There are {more:,} more warnings."] * (more > 0)


@contextmanager
def warnings_diverted() -> Iterator[None]:
    """Send each call's warnings to its page, and not to the terminal."""

    def is_for_the_terminal(record: logging.LogRecord) -> bool:
        if (warnings := _warnings.get()) is not None and record.levelno >= logging.WARNING:
            warnings.append(record.getMessage())
        return warnings is None

    log = logging.getLogger("pumpflow")
    log.addFilter(is_for_the_terminal)
    try:
        yield
    finally:
        log.removeFilter(is_for_the_terminal)
