"""Keys as the text of a TOML file."""

import json
import re
from collections.abc import Mapping, Sequence
from datetime import date, datetime, time
from typing import Any


def toml_text(keys: Mapping[str, Any], tables: Sequence[str] = ()) -> str:
    """The keys named in `tables` come last, as `[table]`, or as `[[table]]` for each of a list."""
    parts = [_lines({key: value for key, value in keys.items() if key not in tables})]
    for name in (name for name in tables if keys.get(name)):
        is_one = isinstance(keys[name], Mapping)
        parts += [f"[{name}]\n{_lines(keys[name])}"] if is_one else [f"[[{name}]]\n{_lines(one)}" for one in keys[name]]
    return "\n".join(filter(None, parts))


def _lines(keys: Mapping[str, Any]) -> str:
    return "".join(f"{_key(key)} = {toml_value(value, one_line=False)}\n" for key, value in keys.items())


def _key(key: str) -> str:
    return key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else toml_value(key)


def toml_value(value: object, one_line: bool = True) -> str:
    if isinstance(value, tuple | list):
        if value and isinstance(value[0], tuple | list) and not one_line:
            return "[\n" + "".join(f"    {toml_value(row)},\n" for row in value) + "]"
        return f"[{', '.join(map(toml_value, value))}]"
    if isinstance(value, Mapping):
        return f"{{ {', '.join(f'{_key(key)} = {toml_value(item)}' for key, item in value.items())} }}"
    if isinstance(value, date):
        return (value.date() if isinstance(value, datetime) and value.time() == time() else value).isoformat()
    if isinstance(value, str | bool):
        # TOML's escapes are JSON's, except that it has no surrogate pairs and forbids a bare DEL.
        return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
    return repr(value).removesuffix(".0")
