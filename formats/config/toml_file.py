"""Reading, validating and writing TOML, with errors that name the file and the key."""

import io
import re
import tomllib
from collections.abc import Mapping, Sequence
from contextlib import suppress
from datetime import datetime, time
from difflib import get_close_matches
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from pumpflow.plumbing.decoding import as_utf8, find_undecoded
from pumpflow.plumbing.files import retry_if_busy
from pumpflow.ratings.forms import FORMS
from pumpflow.schemas.errors import InputError
from pumpflow.schemas.model import Model

if TYPE_CHECKING:
    from tomlkit.items import Item, Table

M = TypeVar("M", bound=Model)

_MOST_NESTING = 50
# The parser's memory grows with the square of a dotted key's length, so these are found before it starts.
_KEY_PART = r"""(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')"""
_DEEP_KEY = re.compile(rf"(?:^|[\[{{,])[ \t]*+(?:{_KEY_PART}[ \t]*+\.[ \t]*+){{{_MOST_NESTING + 1}}}", re.MULTILINE)


def read_text(path: Path, shown: str) -> str:
    """Return a file's text, in whichever encoding Notepad saved it. `shown` is the file's name in messages."""
    try:
        data = b"".join(as_utf8(io.BytesIO(retry_if_busy(path.read_bytes))))
    except OSError as error:
        raise InputError(f"{shown}: cannot be read ({error.strerror}). Check the path.") from None
    except UnicodeError:
        raise InputError(f"{shown}: the file is cut off or damaged. Save it again as UTF-8.") from None
    if (at := find_undecoded(data)) >= 0:
        line = data.count(b"\n", 0, at) + 1
        raise InputError(f"{shown}, line {line}: the text is not all UTF-8, UTF-16 or cp1252. Save it as UTF-8.")
    return data.decode()


def parse(model: type[M], text: str, shown: str) -> M:
    return validate(model, keys_of(text, shown), shown)


def keys_of(text: str, shown: str) -> dict[str, Any]:
    """Parse TOML text, and raise `InputError` if it is not valid. `shown` is its name in messages."""
    try:
        return keys_in(text, shown)
    except ValueError as error:  # not only the parser's own: a number can have too many digits
        raise InputError(
            f"{shown}: not valid TOML: {error}. Correct that line: text needs quotes, and a decimal a point."
        ) from None


def keys_in(text: str, shown: str) -> dict[str, Any]:
    """Parse TOML text. Raise `InputError` if it is nested too deeply, and `ValueError` if its syntax is bad."""
    with suppress(RecursionError):
        if not _DEEP_KEY.search(text) and _is_within(keys := tomllib.loads(text), _MOST_NESTING):
            return keys
    raise InputError(
        f"{shown}: lists or tables are nested more than the limit of {_MOST_NESTING} deep. "
        "Remove the extra brackets or dots."
    )


def _is_within(value: object, depth: int) -> bool:
    if not isinstance(value, dict | list):
        return True
    inner = value.values() if isinstance(value, dict) else value
    return depth >= 0 and all(_is_within(item, depth - 1) for item in inner)


def validate(model: type[M], keys: Mapping[str, Any], shown: str) -> M:
    try:
        return model.model_validate(keys, context={"forms": FORMS, "metric": keys.get("system") == "si"})
    except ValidationError as error:
        problems = error.errors()
        # A list whose only item is bad is also reported as too short, which would mislead.
        causes = [p for p in problems if not (p["type"] == "too_short" and _has_inner_problem(p, problems))]
        raise InputError("\n".join(f"{shown}: {_describe_problem(model, cause)}" for cause in causes)) from None


def _has_inner_problem(outer: ErrorDetails, problems: list[ErrorDetails]) -> bool:
    return any(problem is not outer and problem["loc"][: len(outer["loc"])] == outer["loc"] for problem in problems)


def _describe_problem(model: type[Model], problem: ErrorDetails) -> str:
    key = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in problem["loc"])[1:]
    if problem["type"] == "extra_forbidden":
        return f"unknown key {key}. {_cure_for_unknown(model, str(problem['loc'][-1]))}"
    if problem["type"] == "missing":
        return f"{key} is missing. Add it."
    if problem["type"] == "value_error":
        message = problem["msg"].removeprefix("Value error, ")
        return (f"{key}: " if key else "") + message + ("" if message[-1] in ".?" else ".")
    wanted = problem["msg"].replace("Input should", "should").replace("tuple", "list").replace("Tuple", "it")
    return f"{key} is {problem['input']!r}, but {wanted}. Correct it."


def _cure_for_unknown(model: type[Model], key: str) -> str:
    schema = model.model_json_schema()
    known = {name for part in (schema, *schema.get("$defs", {}).values()) for name in part.get("properties", ())}
    known |= {key for form in FORMS.values() for key in form.coefficient_keys()} if "case" in known else set()
    if key in known:
        with_unit = "".join(f" Or did you mean {name}?" for name in (f"{key}_ft", f"{key}_pct") if name in known)
        return f"It belongs to another table: a key is part of the last [table] or [[table]] above it.{with_unit}"
    close = get_close_matches(key.lower(), known, n=1)
    return f"Did you mean {close[0]}?" if close else "Remove it."


def toml_text(keys: Mapping[str, Any], tables: Sequence[str] = ()) -> str:
    """Return a mapping as TOML text. The keys named in `tables` come last, as `[table]`, or `[[table]]` for a list."""
    import tomlkit  # slow to import, and most commands write no TOML

    def table_of(own: Mapping[str, Any]) -> "Table":
        table = tomlkit.table()  # given a plain dict, tomlkit would move its inline tables to the end
        table.update({key: toml_item(value, row_per_line=True) for key, value in own.items()})
        return table

    document = tomlkit.document()
    document.update(table_of({key: value for key, value in keys.items() if key not in tables}))
    for name in filter(keys.get, tables):
        if isinstance(keys[name], Mapping):
            document[name] = table_of(keys[name])
        else:
            blocks = tomlkit.aot()
            blocks.extend(map(table_of, keys[name]))
            document[name] = blocks
    return tomlkit.dumps(document)


def toml_value(value: object) -> str:
    """Return a value as TOML writes it, on one line."""
    return toml_item(value).as_string()


def toml_item(value: Any, row_per_line: bool = False) -> "Item":
    """Convert a value to the form that a person would type: 200 for 200.0, a date for its midnight, tables inline."""
    import tomlkit

    if isinstance(value, tuple | list):
        array = tomlkit.array()
        array.extend(map(toml_item, value))
        return array.multiline(row_per_line and bool(value) and isinstance(value[0], tuple | list))
    if isinstance(value, Mapping):
        table = tomlkit.inline_table().add(tomlkit.ws(" "))
        table.update({key: toml_item(item) for key, item in value.items()})
        return table.add(tomlkit.ws(" "))
    if isinstance(value, datetime) and value.time() == time():
        value = value.date()
    elif isinstance(value, float) and repr(value).endswith(".0"):
        value = int(value)
    item: Item = tomlkit.item(value)
    return item
