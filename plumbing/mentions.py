"""Options that a message mentions, so that each front end can word them in its own terms.

A message says `mention(day_first=True)` where its cure needs an option. That is plain text, ‹day_first=True›, so it
survives being joined, logged and cached, and it reads as Python's argument. The command line rewords it as a flag, an
inbox rule as a key, and the workbench as the label of the field that it marks.
"""

import re
import shlex
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from typing import Any

_MENTION = re.compile(r"‹([a-z_]+)=([^‹›]*)›")
# Any other option's flag is its name with hyphens.
_FLAG_NAMES = {
    "codes": "code",
    "columns": "column",
    "end": "to",
    "import_": "import",
    "path": "workspace",
    "rating_set": "set",
    "start": "from",
    "threshold_pct": "threshold",
    "water_years": "water-year",
    "what_if": "with",
}
IN_A_ROW = {"by", "covers"}  # options whose several values follow one flag. Any other flag is repeated
OPPOSITES = {"day_first": "month_first", "browser": "no_browser"}  # the switches that have a flag for False


def mention(name: str | None = None, /, **values: object) -> str:
    """Name an option in a message: `mention("datum")` alone, or `mention(datum="NGVD29")` with a value for it."""
    if name:
        return f"‹{name}=›"
    escapes = {ord(mark): ascii(mark)[1:-1] for mark in "‹›"}
    return " ".join(f"‹{name}={repr(_literal(value)).translate(escapes)}›" for name, value in values.items())


def mentioned(text: str) -> list[str]:
    """Return the names of the options that the text mentions, each once."""
    return list(dict.fromkeys(name for name, _ in _MENTION.findall(text)))


def reworded(text: str, spell: Callable[[str, Any], str | None]) -> str:
    """Replace each mention with `spell(name, value)`, unless that is None. A mention with no value gives None."""

    def spelt(match: re.Match[str]) -> str:
        from ast import literal_eval  # most commands never need it

        with suppress(ValueError, SyntaxError):
            return spell(match[1], literal_eval(match[2] or "None")) or match[0]
        return match[0]

    return _MENTION.sub(spelt, text) if "‹" in text else text


def as_flags(text: str) -> str:
    """Word the text's mentions as they are typed in a command."""
    return reworded(text, lambda name, value: " ".join(_words(name, value)))


def flag_of(name: str) -> str:
    return "--" + _FLAG_NAMES.get(name, name).replace("_", "-")


def typed_values(value: object) -> list[str]:
    """Return a mentioned value as users type it: one text for each item of a list, and KEY=VALUE for a dict's."""
    if isinstance(value, dict):
        return [f"{key}={item}" for key, item in value.items()]
    return list(map(str, value if isinstance(value, list) else [value]))


def command_line(*words: object, **options: object) -> str:
    """Return a whole pumpflow command, as it would be typed in the workspace's folder."""
    flags = (word for name, value in options.items() for word in _words(name, _literal(value)))
    return " ".join(["pumpflow", *(_quoted(str(word)) for word in words), *flags])


def _literal(value: object) -> object:
    if isinstance(value, Mapping):
        return {str(key): _literal(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_literal, value))
    return value if value is None or type(value) in (bool, int, float) else str(value)


def _words(name: str, value: Any) -> Iterator[str]:
    if value is None or isinstance(value, bool):
        yield flag_of(OPPOSITES.get(name, name) if value is False else name)
        return
    for place, text in enumerate(typed_values(value)):
        yield from [_quoted(text)] if place and name in IN_A_ROW else [flag_of(name), _quoted(text)]


def _quoted(word: str) -> str:
    """Quote a word for any shell. cmd.exe knows only double quotes, within which other shells still run `$(...)`."""
    if re.fullmatch(r"[\w./,=%:@+-]+", word):
        return word
    return shlex.quote(word) if re.search(r'["$`\\!]', word) else f'"{word}"'
