"""Rewording the commands' messages for a page: an option becomes its field's label, and a command its place."""

import re
import shlex
from contextlib import suppress
from functools import partial
from itertools import takewhile
from typing import Any

from pumpflow.commands import COMMANDS
from pumpflow.plumbing.mentions import reworded, typed_values
from pumpflow.web.forms import FormField, fields_of, label_of

_COMMANDS_WITH_FORMS = ("load", "correct", "impact", "reload", "adopt", "approve", "export", "totals", "meters")
# A message gives a command between backquotes, or at the end of a line after a colon.
_COMMAND = re.compile(r"`pumpflow (?P<quoted>[^`]+)`|(?<=: )pumpflow (?P<last>.+)$", re.MULTILINE)
# Where each command's work is done, alone and given its arguments. Any other is done only in a terminal.
_PLACES = {
    "adopt": ("“Adopt” on the Impact screen", "“Adopt” on the Impact screen of {0}"),
    "approve": ("“Approve” on the Impact screen", "“Approve” on the Impact screen of {0}"),
    "check": ("the findings on the Station screen", "the findings on the Station screen of {0}"),
    "correct": ("“Correct” on the Station screen",),
    "corrections": ("History",),
    "diff": ("“Effect on the flows” in History",),
    "explain": ("“Explain a day”", "“Explain a day” at {0}", "“Explain a day” for {1} at {0}"),
    "history": ("History", "the History of {0}"),
    "impact": ("the Impact screen", "the Impact screen of {0}"),
    "meters": ("the Meters screen", "the Meters screen of {0}"),
    "package": ("“Package” in History", "“Package” at revision {0} in History"),
    "rate": ("the Rating screen",),
    "reload": ("“Reload” on the Impact screen", "“Reload” on the Impact screen of {0}"),
    "revert": ("“Undo” in History", "“Undo” at revision {0} in History"),
    "status": ("the Fleet screen",),
}


def in_page_terms(message: str, command: str = "") -> str:
    """Word a message for the page that has a command's form."""
    return _COMMAND.sub(_place, as_labels(message, command))


def as_labels(text: str, command: str = "") -> str:
    """Word the options that a text mentions as the labels of their fields, first looking in one command's form."""
    return reworded(text, partial(_label, [command] * (command in COMMANDS) + [*_COMMANDS_WITH_FORMS]))


def _label(commands: list[str], name: str, value: Any) -> str:
    field: FormField | None = next((fields[name] for fields in map(fields_of, commands) if name in fields), None)
    label = field.label if field else label_of(name)
    if isinstance(value, bool) and field and field.choices:
        value = field.choices[str(value).lower()].partition(":")[0]
    return f"“{label}”" if value is None or isinstance(value, bool) else f"“{label}: {'; '.join(typed_values(value))}”"


def _place(command: re.Match[str]) -> str:
    with suppress(ValueError, KeyError):  # an unclosed quote, or a command that has no place
        name, *words = shlex.split(command["quoted"] or command["last"])
        arguments = list(takewhile(lambda word: not word.startswith("--") and word != "STATION", words))
        return _PLACES[name][: len(arguments) + 1][-1].format(*arguments) + "." * bool(command["last"])
    return command[0]
