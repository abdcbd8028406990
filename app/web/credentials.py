"""The token and the port of a user's workbench. They are kept between runs, so that bookmarks last."""

import hashlib
import json
import os
import secrets
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import platformdirs

from pumpflow.plumbing.files import temporary_name


class Credentials(NamedTuple):
    token: str
    port: int = 0


def _file_of(workspace: Path) -> Path:
    """In the user's own folder, since others may read the workspace."""
    name = hashlib.sha256(os.fsencode(os.path.normcase(workspace))).hexdigest()[:32]
    return platformdirs.user_state_path("pumpflow", appauthor=False) / "ui" / f"{name}.json"


def kept_credentials(workspace: Path) -> Credentials:
    """New ones, if there are none or others could have read them."""
    file = _file_of(workspace)
    with suppress(OSError, ValueError, TypeError):
        kept = Credentials(**json.loads(file.read_text("utf-8")))
        is_private = os.name == "nt" or not file.stat().st_mode & 0o077
        if is_private and isinstance(kept.token, str) and len(kept.token) >= 32 and kept.port in range(65_536):
            return kept
    return Credentials(secrets.token_urlsafe(32))


def keep(workspace: Path, credentials: Credentials) -> None:
    file = _file_of(workspace)
    file.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    (temporary := file.with_name(temporary_name())).touch(mode=0o600, exist_ok=False)
    temporary.write_text(json.dumps(credentials._asdict()), "utf-8")
    temporary.replace(file)
