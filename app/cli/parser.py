"""The command line's parser, which is made from the commands' options."""

import argparse
import os
import re
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NoReturn

from pumpflow.commands import COMMANDS, options_of
from pumpflow.plumbing.terminal import escaped

if TYPE_CHECKING:
    from pydantic.fields import FieldInfo

_SHORT_FLAGS = {"output": ["-o"]}
_NEEDED_HERE = {("plot", "output")}  # Python may leave these out
_NEGATIVE_NUMBER = re.compile(r"-\.?\d")


def parse(words: Sequence[str]) -> argparse.Namespace:
    """Return the arguments as text, under their options' names. The options' models convert and check them."""
    # argparse takes -3.4e38 for a flag, unless it starts with a space.
    shielded = [f" {word}" if _NEGATIVE_NUMBER.match(word) else word for word in words]
    return make_parser(words).parse_args(shielded)


def make_parser(words: Sequence[str]) -> argparse.ArgumentParser:
    """Return a parser that has the options of only those commands that are among the words."""
    parser = _Parser(
        prog="pumpflow",
        description="Recompute, compare and reload the flows of pump stations.",
        epilog="New here? Try: pumpflow demo",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="store_true", help="print the version")
    _add_workspace(parser, os.environ.get("PUMPFLOW_WORKSPACE") or ".")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND")
    # The others are needed only for the help, and for a mistyped command.
    for name in [first for first in words[:1] if first in COMMANDS] or COMMANDS:
        summary = COMMANDS[name][1]
        description = f"{summary[0].upper()}{summary[1:]}."
        command = commands.add_parser(name, help=summary, description=description, allow_abbrev=False)
        if name in words:
            _add_options(command, name)
            _add_workspace(command, argparse.SUPPRESS)
            command.add_argument("--json", action="store_true", help="print the result as JSON")
    return parser


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        super().error(escaped(message))


def _add_workspace(parser: argparse.ArgumentParser, default: str) -> None:
    meaning = "the workspace (default: PUMPFLOW_WORKSPACE, else the current folder)"
    parser.add_argument("-w", "--workspace", metavar="DIR", default=default, help=meaning)


def _add_options(parser: argparse.ArgumentParser, command: str) -> None:
    from pumpflow.schemas.model import PYTHON, usage_of

    for name, field in options_of(command).own_fields_first().items():
        if usage_of(field).only != PYTHON:
            forms = option_forms(command, name, field)
            group = parser.add_mutually_exclusive_group() if len(forms) > 1 else parser
            for flags, keys in forms:
                group.add_argument(*flags, dest=name, **keys)


def option_forms(command: str, name: str, field: "FieldInfo") -> list[tuple[list[str], dict[str, Any]]]:
    """Return each way to give an option: its flags, if it has any, and what argparse must know of them."""
    from pumpflow.plumbing.mentions import IN_A_ROW, OPPOSITES, flag_of
    from pumpflow.schemas.model import usage_of, values_of

    usage, values, meaning = usage_of(field), values_of(field), (field.description or "").replace("%", "%%")
    if bool in values.types:
        opposite = f"do not {meaning}" if field.default else f"the opposite of {flag_of(name)}"
        switches = [(name, True, meaning)] * (not field.default)
        switches += [(OPPOSITES[name], False, opposite)] if name in OPPOSITES else []
        return [([flag_of(word)], {"action": "store_const", "const": on, "help": text}) for word, on, text in switches]
    required = field.is_required() or (command, name) in _NEEDED_HERE
    keys: dict[str, Any] = {"help": meaning, "metavar": usage.metavar or "|".join(values.choices), "type": _unshielded}
    if usage.metavar == "DATE":
        keys["type"] = _whole_day
    if usage.is_positional:
        return [([], keys | {"nargs": ("+" if required else "*") if values.are_many else (None if required else "?")})]
    if len(words := tuple(keys["metavar"].split())) > 1:  # as FROM TO
        keys |= {"nargs": len(words), "metavar": words}
    elif values.are_many:
        keys |= {"nargs": "+"} if name in IN_A_ROW else {"action": "append", "help": f"{meaning}; repeatable"}
    return [([*_SHORT_FLAGS.get(name, ()), flag_of(name)], keys | {"required": required})]


def _whole_day(word: str) -> str:
    """Refuse a time of day where only whole days can be chosen, since it would be dropped."""
    if len(word.strip()) > len("YYYY-MM-DD"):
        raise argparse.ArgumentTypeError(f"{word!r} is not a date. Write it as YYYY-MM-DD, with no time of day.")
    return word


def _unshielded(word: str) -> str:
    return word[1:] if word.startswith(" ") and _NEGATIVE_NUMBER.match(word, 1) else word
