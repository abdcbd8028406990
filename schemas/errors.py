"""Errors that are shown as a message, never as a traceback. Each names its cause and its cure."""

from collections.abc import Iterable
from difflib import get_close_matches
from typing import Any, Self

from pumpflow.plumbing.mentions import mentioned


class PumpflowError(Exception):
    """The base of every error that pumpflow raises on purpose."""

    exit_status = 1
    result: Any = None  # what the command did all the same, such as the files that it could load
    _settled_by: tuple[str, ...] = ()

    @property
    def options(self) -> tuple[str, ...]:
        """The options that would settle the error, by their names in Python, with those that its message mentions."""
        return tuple(dict.fromkeys([*self._settled_by, *mentioned(str(self))]))

    def settled_by(self, *options: str) -> Self:
        """Name the options at fault, where the message has no need to mention them."""
        self._settled_by = options
        return self

    def with_result(self, result: Any) -> Self:
        self.result = result
        return self


class InputError(PumpflowError):
    """Bad usage, config or input: something the user can correct."""

    exit_status = 2


class WrongSpeedError(InputError):
    """A set's design speed does not suit the speeds that were read, so none of its flows can be believed."""

    def __init__(self, problem: str, cure: str) -> None:
        super().__init__(problem, cure)
        self.problem = problem

    def __str__(self) -> str:
        return "\n".join(self.args)


class StaleError(InputError):
    """Someone else has changed what a change is about, since its maker looked."""


class StoreError(PumpflowError):
    """The store is damaged, or cannot be written."""


class SourceError(PumpflowError):
    """A service or a database did not give what it was asked for."""

    def about(self, subject: str) -> Self:
        return type(self)(f"{subject}: {self}")


class TransientSourceError(SourceError):
    """A source failed in a way that may pass, so it is worth asking again."""


def combined_error(errors: Iterable[PumpflowError]) -> PumpflowError | None:
    """Return one error with every distinct message, or None if there is none. It is an InputError only if all are."""
    distinct = {str(error): error for error in errors}
    if not distinct:
        return None
    kind = InputError if all(isinstance(error, InputError) for error in distinct.values()) else PumpflowError
    return kind("\n".join(distinct))


def did_you_mean(name: str, known: Iterable[str]) -> str:
    """Return a question that offers the known names close to a mistyped one, or nothing if none is close."""
    by_lower_case = {known_name.lower(): known_name for known_name in known}
    close = [by_lower_case[match] for match in get_close_matches(name.lower(), by_lower_case, n=3)]
    return f"Did you mean {' or '.join(close)}?" if close else ""


def suggest(name: str, known: Iterable[str], most: int = 12) -> str:
    """Return a sentence that points from a mistyped name to the names that exist."""
    names = sorted(known)
    if len(names) > most and (question := did_you_mean(name, names)):
        return question
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return f"Known: {', '.join(names[:most])}{more}." if names else "There are none yet."
