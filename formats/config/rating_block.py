"""Ratings as `[[ratings]]` blocks, to paste into a station file."""

import json
from collections.abc import Sequence
from datetime import datetime, time

from pumpflow.schemas.rating import Rating


def rating_blocks(ratings: Sequence[Rating]) -> str:
    return "\n".join(map(_block, ratings))


def _block(rating: Rating) -> str:
    keys = rating.model_dump(by_alias=True, exclude_defaults=True)
    return "[[ratings]]\n" + "".join(f"{key} = {_toml(value)}\n" for key, value in keys.items())


def _toml(value: object) -> str:
    if isinstance(value, tuple):
        if isinstance(value[0], tuple):
            return "[\n" + "".join(f"    {_toml(row)},\n" for row in value) + "]"
        return f"[{', '.join(map(_toml, value))}]"
    if isinstance(value, dict):
        return f"{{ {', '.join(f'{key} = {_toml(item)}' for key, item in value.items())} }}"
    if isinstance(value, datetime):
        return (value.date() if value.time() == time() else value).isoformat()
    if isinstance(value, str | bool):
        # TOML's escapes are JSON's, except that it has no surrogate pairs and forbids a bare DEL.
        return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
    return repr(value).removesuffix(".0")
