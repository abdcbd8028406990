"""Names of files: safe ones from stations' names, and temporary ones that tell whose they are."""

import os
import platform
import re
import secrets
import zlib
from collections.abc import Iterable

TEMPORARY_GLOB = ".pumpflow-*.tmp"
_RESERVED_ON_WINDOWS = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)", re.IGNORECASE)


def file_stem(name: str) -> str:
    """The name itself if it is plain; otherwise a plain form, with a checksum to keep names apart."""
    plain = re.sub(r"[^A-Za-z0-9_-]+", "_", name)[:60].strip("_-")
    if plain == name and not _RESERVED_ON_WINDOWS.fullmatch(name):
        return name
    return (plain or "name") + checksum_ending(name)


def checksum_ending(name: str) -> str:
    return f"-{zlib.crc32(name.encode()):08x}"


def namesakes(name: str, others: Iterable[str]) -> list[str]:
    """Those that differ from it only in case, which Windows, macOS and HEC-DSS ignore."""
    return [other for other in others if other != name and other.isascii() and other.lower() == name.lower()]


def file_stem_among(name: str, others: Iterable[str]) -> str:
    """Neither of two namesakes keeps the plain name, so nobody takes one's file for the other's."""
    stem = file_stem(name)
    return stem + checksum_ending(name) if stem == name and namesakes(name, others) else stem


def _host() -> str:
    return f"{zlib.crc32(platform.node().encode()):08x}"


def temporary_name() -> str:
    return f".pumpflow-{_host()}-{os.getpid()}-{secrets.token_hex(4)}.tmp"


def local_owner(temporary: str) -> int | None:
    """The id of the process that made a temporary file, if it ran on this machine."""
    match = re.fullmatch(rf"\.pumpflow-{_host()}-(\d+)-\w+\.tmp", temporary)
    return int(match[1]) if match else None
