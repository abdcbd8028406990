"""What each open page has seen of the workspace."""

import secrets
import threading
from contextlib import AbstractContextManager
from typing import TYPE_CHECKING, Any

from pumpflow.schemas.errors import StaleError

if TYPE_CHECKING:
    from pumpflow.workspace import Workspace

_MOST_KEPT = 200  # each holds the text of the config


class Looks:
    def __init__(self, workspace: "Workspace") -> None:
        self._workspace, self._kept, self._lock = workspace, dict[str, Any](), threading.Lock()

    def new(self) -> str:
        key, look = secrets.token_hex(8), self._workspace.look()
        with self._lock:
            self._kept = dict([*self._kept.items(), (key, look)][-_MOST_KEPT:])
        return key

    def unless_changed(self, key: str) -> AbstractContextManager[None]:
        if not (look := self._kept.get(key)):
            raise StaleError("This page is older than the workbench remembers. Nothing was stored. Look again.")
        block: AbstractContextManager[None] = look.unless_changed()
        return block
