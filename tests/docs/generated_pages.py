"""Writes the references of commands and results from their declarations: `uv run python` and this file."""

import inspect
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import is_dataclass
from datetime import date, datetime
from itertools import groupby
from pathlib import Path
from types import NoneType, UnionType
from typing import Literal, Union, get_args, get_origin, get_type_hints

from pumpflow import ResultList, Workspace
from pumpflow.cli.parser import option_forms
from pumpflow.commands import COMMANDS, options_of
from pumpflow.commands.options import as_list
from pumpflow.schemas.arrays import Floats
from pumpflow.schemas.model import PYTHON, usage_of
from pumpflow.schemas.rating import Gauged, Rating
from pumpflow.schemas.result import json_fields

_COMMANDS_INTRODUCTION = """\
<!-- Written by tests/docs/generated_pages.py. Change an option's help where it is declared, and run that script. -->

# Commands

`pumpflow COMMAND --help` prints the same as this page. `python -m pumpflow` is the same as `pumpflow`.

## For every command

The workspace is the folder given with `-w DIR`, else the one in `PUMPFLOW_WORKSPACE`, else the current folder. Other
paths are relative to the current folder.

| In a workspace | Holds |
| --- | --- |
| `config/stations/` | One [file for each station](station-file.md). It is the only thing that a workspace must have |
| `config/pumpflow.toml` | The settings |
| `inbox/` | Files for `run` to load |
| `data/` | The store |
| `uploads/` | Files that were loaded through the workbench |
| `out/` | Exports, reports and reload files |

`--json` prints one JSON document, with the keys listed in [Results](results.md). Warnings and progress go to standard
error. A terminal gets control characters as escapes, such as `\\x1b`, but JSON and exports hold the exact text.

| Exit status | Meaning |
| --- | --- |
| 0 | It finished |
| 2 | There is a mistake in the command, config or input, or the store is from a later version |
| 1 | Anything else went wrong, such as a damaged store, a full disk, Ctrl-C, or part of a `run` |

`PUMPFLOW_THREADS` sets the number of threads, by default one for each core, up to eight. The first command that
computes flows compiles the kernels into the user's cache folder, or `NUMBA_CACHE_DIR`. Ctrl-C waits for that.

## Shared options

An option's name in [Python](python.md), in a layout, an inbox rule or a source is its flag's, with underscores, unless
another is given here in brackets.
"""
_RESULTS_INTRODUCTION = """\
<!-- Written by tests/docs/generated_pages.py. Change the comment on a result's field, and run that script. -->

# Results

These are the keys that each command prints with `--json`. In [Python](python.md#results) they are also the attributes
of what its method returns. After a type, `[]` means a list of it, `{}` a map to it, and `?` that it can be null.
Dates and times are ISO text, and any number that is unknown or infinite is null.

`impact --all`, `export --all`, and `rate` with several studies, print a list of what they print for one.
`sql` prints a list of rows, each keyed by column.
"""
_PLAIN = {str: "text", Path: "path", bool: "boolean", int: "integer", float: "number", date: "date", datetime: "time"}
_PLAIN |= {Floats: "number[]", Rating: "[rating](station-file.md)", Gauged: "[gauged](station-file.md)"}


def commands_page():
    entries = {command: list(_entries(command)) for command in COMMANDS}
    uses = Counter(entry for own in entries.values() for entry in own)
    # An option is shared if several commands declare it alike. Of two meanings of one flag, the commoner is.
    shared = {entry[0]: entry for entry, n in reversed(uses.most_common()) if n > 1 and entry[0].startswith("-")}
    lines = [_COMMANDS_INTRODUCTION, *(_line(entry) for entry in uses if entry in shared.values())]
    for command, own in entries.items():
        summary = COMMANDS[command][1]
        lines += [f"\n## {command}\n", f"{summary[0].upper()}{summary[1:]}."]
        if flags := [f"`{entry[0]}`" for entry in own if entry in shared.values()]:
            lines[-1] += f" Shared options: {', '.join(flags)}."
        if rest := [_line(entry) for entry in own if entry not in shared.values()]:
            lines += ["", *rest]
    return "\n".join(lines) + "\n"


def _entries(command):
    for name, field in options_of(command).own_fields_first().items():
        if usage_of(field).only != PYTHON:
            for flags, keys in option_forms(command, name, field):
                is_renamed = flags and flags[-1][2:].replace("-", "_") != name
                written = " ".join(filter(None, [", ".join(flags), *as_list(keys.get("metavar"))]))
                written += "..." * (keys.get("nargs") in ("+", "*"))
                meaning = keys["help"].replace("%%", "%") + "; required" * bool(keys.get("required"))
                yield flags[0] if flags else name, written, name * bool(is_renamed), meaning


def _line(entry):
    _, written, other_name, meaning = entry
    return f"- `{written}`{f' (`{other_name}`)' * bool(other_name)}: {meaning}."


def results():
    """Return the type of each method's result, by the method's name. `sql` is left out, since its rows vary."""
    found = {}
    for name in [*COMMANDS, "traces"]:
        hint = get_type_hints(getattr(Workspace, name))["return"]
        hint = get_args(hint)[0] if get_origin(hint) in (Union, UnionType) else hint
        lists = [base for base in (hint, *getattr(hint, "__orig_bases__", ())) if get_origin(base) is ResultList]
        if name != "sql":
            found[name] = list[get_args(lists[0])] if lists else hint
    return found


def results_page():
    lines, described = [_RESULTS_INTRODUCTION], set()
    for command, result in results().items():
        lines += [f"## {command}\n", f"It prints {_type_text(result)}.\n"]
        for shape in shapes_in(result):
            lines += [] if shape in described else _section(shape)
            described.add(shape)
    return "\n".join(lines)


def shapes_in(hint):
    """Yield every dataclass within a type, outermost first."""
    if is_dataclass(hint):
        yield hint
        hints = get_type_hints(hint)
        inner = [*filter(None, [_base_of(hint)]), *(hints[field.name] for field in json_fields(hint).values())]
    else:
        inner = get_args(hint)
    for part in inner:
        yield from shapes_in(part)


def meanings_of(shape):
    """Return the meaning of each key of a result's class, which is the comment on its field."""
    source = "".join(inspect.getsource(base) for base in reversed(shape.__mro__) if is_dataclass(base))
    return {name.rstrip("_"): comment for name, comment in re.findall(r"^    ([a-z]\w*): .*  # (.+)$", source, re.M)}


def _base_of(shape):
    return next((base for base in shape.__bases__ if is_dataclass(base) and base.__name__[0] != "_"), None)


def _section(shape):
    base, meanings, hints = _base_of(shape), meanings_of(shape), get_type_hints(shape)
    inherited = json_fields(base) if base else {}
    types = {key: _type_text(hints[field.name]) for key, field in json_fields(shape).items() if key not in inherited}
    yield f"### {shape.__name__}\n"
    if base:
        yield f"It has the keys of {_type_text(base)}{', and these.' if types else '.'}\n"
    for (kind, meaning), keys in groupby(types, key=lambda key: (types[key], meanings[key])):
        yield f"- {', '.join(f'`{key}`' for key in keys)} ({kind}): {meaning}."
    yield ""


def _type_text(hint):
    origin, parts = get_origin(hint), get_args(hint)
    if hint in _PLAIN:
        return _PLAIN[hint]
    if is_dataclass(hint):  # a class that is named like its command has the second heading of that name
        return f"[{hint.__name__}](#{hint.__name__.lower()}{'-1' * (hint.__name__.lower() in [*COMMANDS, 'traces'])})"
    if origin is Literal:
        return "/".join(f"`{value}`" for value in parts)
    if origin in (Union, UnionType):
        return "/".join(_type_text(part) for part in parts if part is not NoneType) + "?" * (NoneType in parts)
    item = parts[0] if parts[-1] is ... else parts[-1]
    return _type_text(item) + {list: "[]", Sequence: "[]", tuple: "[]", dict: "{}", Mapping: "{}"}[origin]


PAGES = {"docs/reference/commands.md": commands_page, "docs/reference/results.md": results_page}

if __name__ == "__main__":
    for name, text in PAGES.items():
        (Path(__file__).parents[2] / name).write_text(text(), encoding="utf-8", newline="\n")
