"""The private folder in which pumpflow's own Prefect servers keep their database and their password.

A server migrates the database that it opens, after which an older Prefect cannot. So they never open the user's.
"""

import os
import re
import secrets
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from filelock import FileLock, Timeout

from pumpflow.plumbing.files import can_write_in
from pumpflow.schemas.errors import InputError

_PASSWORD = re.compile(r"pumpflow:[\w-]{43}", re.ASCII)


def new_password() -> str:
    """Make a password in the form user:password, which Prefect's settings and its UI take as one string."""
    return f"pumpflow:{secrets.token_urlsafe(32)}"


@dataclass(frozen=True)
class OwnHome:
    prefect_home: Path

    @property
    def folder(self) -> Path:
        return self.prefect_home.absolute() / "pumpflow"

    @property
    def password_file(self) -> Path:
        return self.folder / "password.txt"

    def make_private(self) -> None:
        """Make the folder, and close it to other users. On Windows, Python turns this mode into an access list."""
        with suppress(OSError):
            self.folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            self.folder.chmod(0o700)
            if can_write_in(self.folder):
                return
        raise InputError(f"Cannot write to {self.folder}. Set PREFECT_HOME to a folder of your own.")

    def kept_password(self) -> str:
        """Return the password of `serve`. A new one is made if the file is absent, damaged or open to others."""
        with suppress(FileNotFoundError):
            kept = self._read_password()
            if _PASSWORD.fullmatch(kept) and (os.name == "nt" or not self.password_file.stat().st_mode & 0o077):
                return kept
        self.password_file.unlink(missing_ok=True)
        self.password_file.touch(mode=0o600, exist_ok=False)
        self.password_file.write_text(f"{new_password()}\n", "ascii")
        return self._read_password()

    def serving_lock(self, port: int) -> FileLock:
        """Return the lock that `serve` holds while its server listens on that port."""
        return FileLock(self.folder / f"serving-{port}.lock")

    def password_if_serving(self, port: int) -> str | None:
        """Return the password only while `serve` has that port, so that no other program there is ever sent it."""
        with suppress(OSError):
            password = self._read_password()
            try:
                with self.serving_lock(port).acquire(timeout=0):
                    return None
            except Timeout:
                return password
        return None

    def _read_password(self) -> str:
        return self.password_file.read_text("ascii", errors="replace").strip()
