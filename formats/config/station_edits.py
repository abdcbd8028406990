"""Editing a station file's `in_use`, `proposed` and rating blocks, keeping its comments and layout."""

import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from itertools import pairwise
from typing import Any

import tomlkit
from tomlkit.exceptions import TOMLKitError
from tomlkit.items import Array

from pumpflow.formats.config import toml_file
from pumpflow.formats.config.station_file import station_in
from pumpflow.formats.config.toml_file import toml_item, toml_text, toml_value
from pumpflow.plumbing.wording import listed
from pumpflow.schemas.errors import InputError
from pumpflow.schemas.station import DatedSet, Station

Keys = Mapping[str, Any]

_HEADER = re.compile(r"""^[ \t]*\[\[?[ \t]*["']?[A-Za-z_][^\n\]]*\]\]?[ \t]*(?:#.*)?$""", re.MULTILINE)
_RATING_HEADER = re.compile(r"""\s*\[(\[?)\s*["']?ratings\b""")
_LAST_COMMENTS = re.compile(r"(?:^[ \t]*(?:#.*)?\n)*\Z", re.MULTILINE)


def with_proposal(station: Station, rating_set: str, blocks: Sequence[Keys]) -> Station:
    """Return a station whose file has these blocks, in place of the set's earlier ones for the same units."""
    names = [unit.name for unit in station.units]
    rated = {name for block in blocks for name in block.get("units", names)}

    def without_those_units(block: Keys) -> Keys | None:
        units = list(map(str, block.get("units", names)))
        if str(block["set"]) != rating_set or rated.isdisjoint(units):
            return block
        return {**block, "units": left} if (left := [name for name in units if name not in rated]) else None

    return _edited(station, {"proposed": rating_set}, without_those_units, blocks)


def with_sets_in_use(station: Station, entries: Sequence[DatedSet], proposed: str | None) -> Station:
    return _edited(station, {"in_use": in_use_value(entries), "proposed": proposed})


def in_use_value(entries: Sequence[DatedSet]) -> Any:
    """Return `in_use` as a file has it: one name if that is enough, and otherwise a list."""
    written = [entry.model_dump(by_alias=True, exclude_none=True) for entry in entries]
    return entries[0].set if written == [{"set": entries[0].set}] else written


def with_edit_undone(shown: str, text: str, before: str, after: str) -> str:
    """Return a station file's text without the edit that turned `before` into `after`. Any other edit stays.

    Raise `InputError` if a key or a rating set that the edit changed has been changed again.
    """
    if text == after:
        return before
    now, old, new = (_parts(one, shown) for one in (text, before, after))
    changed = [part for part in old | new if old.get(part) != new.get(part)]
    if again := [part for part in changed if now.get(part) != new.get(part)]:
        raise InputError(f"{shown}: {listed(again, 4, ' and ')} has been changed since.")
    return _edited(
        station_in(text, shown).came_from(shown, text),
        {key: old.get(key) for key in ("in_use", "proposed") if key in changed},
        lambda block: None if f"set {block['set']}" in changed else block,
        [block for part in changed if part.startswith("set ") for block in old.get(part, ())],
    ).text


def _parts(text: str, shown: str) -> dict[str, Any]:
    """Return the parts of a station file that commands edit: `in_use`, `proposed`, and the blocks of each set."""
    station_in(text, shown)
    keys = toml_file.keys_of(text, shown)
    parts: dict[str, Any] = {key: keys[key] for key in ("in_use", "proposed") if key in keys}
    for block in keys["ratings"]:
        parts.setdefault(f"set {block['set']}", []).append(block)
    return parts


def _edited(
    station: Station,
    values: Keys,
    revise: Callable[[Keys], Keys | None] = lambda block: block,
    added: Sequence[Keys] = (),
) -> Station:
    """Return a station whose file has other top-level `values`, its blocks revised, and some blocks added.

    A value of None removes its key, and a block that is revised to None is removed.
    """
    keys = toml_file.keys_of(station.text, station.file)
    revised = list(map(revise, keys["ratings"]))
    wanted = {**keys, **values, "ratings": [*filter(None, revised), *added]}
    shown = f"{station.file}, as it would become"
    expected = station_in(toml_text({key: value for key, value in wanted.items() if value is not None}), shown)
    with suppress(TOMLKitError, InputError):  # as when a line within a quoted text looks like a table's header
        text = _rewritten(station.text.replace("\r\n", "\n"), values, revised, added)
        if station_in(text, shown) == expected:
            return expected.came_from(station.path, text.replace("\n", "\r\n") if "\r\n" in station.text else text)
    raise InputError(f"{station.file} has a layout that pumpflow cannot edit safely. Make this change by hand.")


def _rewritten(text: str, values: Keys, revised: Sequence[Keys | None], added: Sequence[Keys]) -> str:
    # tomlkit would gather the blocks of one name, and so move them away from their comments. It gets one at a time.
    head, *tables = _sections(text if text.endswith("\n") else text + "\n")
    top = tomlkit.parse(head)
    _set_values(top, values)
    if "ratings" in top:
        _revise_list(top.item("ratings"), revised, added)
        return "".join([top.as_string(), *tables])
    blocks = iter(revised)
    tables = [_revised_block(table, next(blocks, None)) if _RATING_HEADER.match(table) else table for table in tables]
    rest = "".join([top.as_string(), *tables])
    return rest.rstrip("\n") + "\n\n" + toml_text({"ratings": added}, ["ratings"]) if added else rest


def _sections(text: str) -> list[str]:
    """Split TOML text before each table's header. A table within a rating block stays with that block."""
    headers = ((header.start(), _RATING_HEADER.match(header[0])) for header in _HEADER.finditer(text))
    starts = [start for start, of_ratings in headers if not of_ratings or of_ratings[1]]
    return [text[start:stop] for start, stop in pairwise([0, *starts, len(text)])]


def _set_values(top: Any, values: Keys) -> None:
    if "in_use" in values:
        old, new = top.item("in_use"), values["in_use"]
        kept = (
            [entry if entry in _as_read_back(new) else None for entry in old.unwrap()] if isinstance(old, Array) else []
        )
        staying = list(filter(None, kept))
        if staying and _as_read_back(new)[: len(staying)] == staying:
            _revise_list(old, kept, new[len(staying) :])
        else:
            item = toml_item(new)
            top["in_use"] = item.multiline(len(item) > 2) if isinstance(item, Array) else item
    after_in_use = top.item("in_use").trivia
    if proposed := values.get("proposed"):
        if "proposed" in top:
            top["proposed"] = proposed
        else:
            after_in_use.trail += f"proposed = {toml_value(proposed)}\n"
    elif "proposed" in values and "proposed" in top:
        after_in_use.trail += f"{comment}\n" if (comment := top.item("proposed").trivia.comment) else ""
        del top["proposed"]


def _as_read_back(value: object) -> list[Any]:
    """Return a list as it would be read back from a file, in which a midnight is a date."""
    return toml_item(value).unwrap() if isinstance(value, list) else []


def _revise_list(array: Any, revised: Sequence[Keys | None], added: Sequence[Keys]) -> None:
    for n, keys in reversed(list(enumerate(revised))):
        if keys is None:
            del array[n]
        elif keys.get("units") != array[n].get("units"):
            array[n] = toml_item(keys)
    array.extend(map(toml_item, added))


def _revised_block(text: str, keys: Keys | None) -> str:
    """Return a `[[ratings]]` block with other units, or without its keys. Its last comments are about what follows."""
    last = _LAST_COMMENTS.search(text)
    assert last
    if keys is None:
        return last[0].lstrip("\n")
    document: Any = tomlkit.parse(text[: last.start()])
    if (block := document["ratings"][0]).get("units") == keys.get("units"):
        return text
    block["units"] = toml_item(keys["units"])
    return str(document.as_string()) + last[0]
