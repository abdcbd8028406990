"""What a route under /api/ is given, how it is declared, and the replies that many routes share.

A question changes nothing, and is asked with GET. A change is always tried first: its POST is a dry run, whose reply
names a preview, and `confirm` then stores just what that preview showed.

A route's `**given` are a command's own options, of which `forms.from_page` lets through those that a page may give.
"""

import secrets
import threading
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeVar

from pydantic import validate_call

from pumpflow.commands.look import Look
from pumpflow.commands.record.folder import WorkspaceFolder
from pumpflow.schemas.errors import PumpflowError, StaleError
from pumpflow.web.transfers import Downloads, Uploads

Reply = dict[str, Any]
R = TypeVar("R")
F = TypeVar("F", bound=Callable[..., Reply])

_MOST_LINES = 3000
_MOST_PREVIEWS = 200  # each holds the text of the config


class Site(NamedTuple):
    """The workspace that is served, and the files on their way in and out."""

    folder: WorkspaceFolder
    read_only: bool
    uploads: Uploads
    downloads: Downloads


class Route(NamedTuple):
    call: Callable[..., Reply]
    command: str  # whose options its form has, and its messages mention


QUESTIONS: dict[str, Route] = {}
CHANGES: dict[str, Route] = {}


def question(command: str = "") -> Callable[[F], F]:
    """Declare a function of a `Site` as a route that changes nothing. Its command is by default its own name."""
    return _declaring(QUESTIONS, command)


def change(command: str = "") -> Callable[[F], F]:
    """Declare a function of a `Site` as a route that makes a change. It is also given `dry_run` and `reason`.

    Its reply has `stores_nothing` if there is nothing to store, as when the same change stands already.
    """
    return _declaring(CHANGES, command)


def _declaring(routes: dict[str, Route], command: str) -> Callable[[F], F]:
    def declare(function: F) -> F:
        name = function.__name__.removesuffix("_route")
        routes[name] = Route(validate_call(config={"arbitrary_types_allowed": True})(function), command or name)
        return function

    return declare


@dataclass
class _Preview:
    route: Route
    given: dict[str, Any]
    look: Look  # the workspace as it was just before the dry run
    stored: Reply | None = None
    lock: threading.Lock = field(default_factory=threading.Lock)


class Previews:
    """The changes that pages have tried lately, and may yet confirm."""

    def __init__(self, site: Site) -> None:
        self._site, self._kept, self._lock = site, dict[str, _Preview](), threading.Lock()

    def new(self, route: Route, given: dict[str, Any]) -> Reply:
        key, preview = secrets.token_hex(8), _Preview(route, given, Look(self._site.folder.root))
        reply = route.call(self._site, **given | {"dry_run": True, "reason": "A preview"})
        if reply.get("error") or reply.get("stores_nothing"):
            return reply
        with self._lock:
            self._kept = dict([*self._kept.items(), (key, preview)][-_MOST_PREVIEWS:])
        return reply | {"preview": key}

    def command_of(self, key: str) -> str:
        return preview.route.command if (preview := self._kept.get(key)) else ""

    def confirm(self, key: str, reason: object) -> Reply:
        """Make a previewed change once. If a page asks again, because the reply was lost, give it that reply."""
        if not (preview := self._kept.get(key)):
            raise StaleError("The workbench has restarted since this preview was made, or has forgotten it.")
        with preview.lock:
            if preview.stored is not None:
                return preview.stored
            with preview.look.unless_changed():
                reply = preview.route.call(self._site, **preview.given | {"dry_run": False, "reason": reason})
            if reply.get("stores_nothing"):
                raise StaleError("The same change was stored since this preview was made. Nothing more was stored.")
            preview.stored = reply if reply.get("revision") or not reply.get("error") else None
            return reply


def text_reply(lines: Iterable[str]) -> Reply:
    shown = list(lines)
    return {"text": "\n".join(shown[:_MOST_LINES] + ["… The rest is left out."] * (len(shown) > _MOST_LINES))}


def even_in_part(call: Callable[[], R], reply: Callable[[R], Reply]) -> Reply:
    """Reply with a call's result. If it fails, reply with its error and with whatever it did all the same."""
    try:
        return reply(call())
    except PumpflowError as error:
        if error.result is None:
            raise
        return reply(error.result) | {"error": str(error), "options": error.options}
