"""Errors that are shown as a message, never as a traceback. Each names its cause and its cure."""

from collections.abc import Iterable
from difflib import get_close_matches


class PumpflowError(Exception):
    """The base of every error that pumpflow raises on purpose."""

    exit_status = 1


class InputError(PumpflowError):
    """Bad usage, config or input: something the user can correct."""

    exit_status = 2


class StoreError(PumpflowError):
    """The store is damaged, or cannot be written."""


def suggest(name: str, known: Iterable[str], most: int = 12) -> str:
    """A sentence that points from a mistyped name to the names that exist."""
    names = sorted(known)
    by_lower_case = {each.lower(): each for each in names}
    if len(names) > most and (close := get_close_matches(name.lower(), by_lower_case, n=3)):
        return f"Did you mean {' or '.join(by_lower_case[each] for each in close)}?"
    listed = ", ".join(names[:most]) + (", ..." if len(names) > most else "")
    return f"Known: {listed}." if names else "There are none yet."
