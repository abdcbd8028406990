"""The bases of what the commands return: how a result is read, turned into JSON, and shown in Python."""

import dataclasses
import math
import textwrap
from collections.abc import Callable, Iterable, Mapping
from datetime import date
from decimal import Decimal
from functools import cache
from html import escape
from types import NoneType
from typing import Any, ClassVar, TypeVar, cast, dataclass_transform

from pydantic import ConfigDict, TypeAdapter

from pumpflow.plumbing.mentions import as_flags

_WIDTH, _MOST_LINES, _MOST_ITEMS, _MOST_HTML_ROWS = 100, 6, 5, 60


class Row(dict[str, Any]):
    """A dict that prints in a few lines, and shows as a table in a notebook."""

    def to_dict(self) -> dict[str, Any]:
        """Return the JSON that the command prints, as plain values."""
        return dict(jsonable(self, as_flags))

    def headline(self) -> str | None:
        """Return the result's conclusion in a sentence, if it has one."""
        return None

    def __repr__(self) -> str:
        return _short_repr(self, _MOST_LINES)

    def _repr_html_(self) -> str:
        headline = f"<p><strong>{escape(text)}</strong></p>" if (text := self.headline()) else ""
        return headline + _html_table([type(self).__name__, ""], dict.items(self))


@dataclass_transform(frozen_default=True, field_specifiers=(dataclasses.field,))
class Result(Row):
    """A frozen dataclass that is also the dict of its JSON, so it can be read by attribute or by key.

    The key of a field such as `from_` has no underscore. A field that starts with one has no key. Each field's comment
    is its meaning in the reference.
    """

    __dataclass_fields__: ClassVar[dict[str, dataclasses.Field[Any]]]
    __pydantic_config__: ClassVar[ConfigDict] = ConfigDict(alias_generator=lambda name: name.rstrip("_"))

    def __init_subclass__(cls) -> None:
        dataclasses.dataclass(cls, frozen=True, repr=False)

    def __post_init__(self) -> None:
        dict.update(self, {key: _keyed(getattr(self, field.name)) for key, field in json_fields(type(self)).items()})

    def to_dict_in(self, units: str) -> dict[str, Any]:
        """Return the JSON that the command prints in the units "us", "si" or "mgd"."""
        from pumpflow.plumbing.unit_systems import units_named

        chosen = units_named(units)
        return dict(chosen.renamed(chosen.converted(self).to_dict()))


T = TypeVar("T")
R = TypeVar("R", bound=Row)


class ResultList(list[R]):
    """A list of results that prints only its first few, and shows as one table in a notebook."""

    def __repr__(self) -> str:
        lines = [_short_repr(row, 1).rpartition("\n")[2] for row in self[:_MOST_ITEMS]]
        more = [f"... and {len(self) - _MOST_ITEMS:,} more"] * (len(self) > _MOST_ITEMS)
        return "[" + ",\n ".join(lines + more) + "]"

    def _repr_html_(self) -> str:
        shown = self[:_MOST_HTML_ROWS]
        rest = f"<p>{len(shown)} of {len(self):,} rows</p>" * (len(shown) < len(self))
        return _html_table(self[0], map(dict.values, shown)) + rest if self else "<p>No rows</p>"


@cache
def json_fields(shape: Any) -> dict[str, dataclasses.Field[Any]]:
    """Return a dataclass's public fields by their JSON keys."""
    return {field.name.rstrip("_"): field for field in dataclasses.fields(shape) if not field.name.startswith("_")}


def jsonable(value: Any, reword: Callable[[str], str] = str) -> Any:
    """Return the value as plain JSON values, with None for NaN. `reword` is applied to each text."""
    if value is None or type(value) in (int, bool):
        return value
    if isinstance(value, str):
        return reword(value)
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    if isinstance(value, Mapping):
        return {str(key): jsonable(value[key], reword) for key in value}
    if isinstance(value, list | tuple):
        return [jsonable(item, reword) for item in value]
    if dataclasses.is_dataclass(shape := cast(Any, type(value))):
        return {
            key: jsonable(getattr(value, field.name), reword) for key, field in json_fields(cast(Any, shape)).items()
        }
    if isinstance(value, date):
        return value.isoformat()
    if hasattr(value, "tolist"):
        return jsonable(value.tolist(), reword)
    if hasattr(value, "model_dump"):
        return jsonable(value.model_dump(by_alias=True, exclude_none=True), reword)
    if isinstance(value, Decimal):  # DuckDB's sums of whole numbers
        return int(value) if value == int(value) else float(value)
    return value if isinstance(value, int) else str(value)


def from_json(shape: type[T], text: str | bytes) -> T:
    """Rebuild a result, or any other dataclass, from the JSON that was cached for it."""
    rebuilt: T = _adapter(cast(Any, shape)).validate_json(text)
    return rebuilt


def _keyed(value: Any) -> Any:
    """Return a field's JSON value. Inner results stay as they are, and so does a list that needs no conversion."""
    if isinstance(value, Row):
        return value
    if isinstance(value, dict):
        return {str(key): _keyed(item) for key, item in value.items()}
    if isinstance(value, list) and _is_plain(value):
        return value
    return list(map(_keyed, value)) if isinstance(value, list | tuple) else jsonable(value)


def _is_plain(items: list[Any]) -> bool:
    """Tell whether a list needs no conversion, without a loop in Python, since a chart's lists are long."""
    kinds = set(map(type, items)) - {NoneType}
    if kinds == {float}:
        return math.isfinite(sum(filter(None, items)))
    return all(kind in (int, str, bool) or issubclass(kind, Row) for kind in kinds)


@cache
def _adapter(shape: Any) -> TypeAdapter[Any]:
    return TypeAdapter(shape)


def _short_repr(row: Row, most_lines: int) -> str:
    # No-break spaces keep each key with its value. Plain values come first, since the end may be cut off.
    pairs = sorted(dict.items(row), key=lambda pair: isinstance(pair[1], list | dict))
    parts = [f"{key}={_brief(value, repr)}".replace(" ", "\N{NO-BREAK SPACE}") for key, value in pairs]
    text = f"{type(row).__name__}({', '.join(parts)})"
    lines = textwrap.wrap(
        text, _WIDTH, subsequent_indent="    ", break_on_hyphens=False, max_lines=most_lines, placeholder=" ...)"
    )
    return "\n".join(filter(None, [row.headline(), *lines])).replace("\N{NO-BREAK SPACE}", " ")


def _brief(value: Any, show: Callable[[Any], str], width: int = 60) -> str:
    if isinstance(value, Row):
        return f"{type(value).__name__}(...)"
    if isinstance(value, list | dict):
        is_small = len(value) <= _MOST_ITEMS and not any(isinstance(item, Row) for item in value)
        return (
            text if is_small and len(text := str(value)) <= width else f"<{len(value):,} item{'s' * (len(value) != 1)}>"
        )
    text = f"{round(value, 4):.10g}" if isinstance(value, float) and abs(value) > 0.01 else show(value)
    return text if len(text) <= width else text[: width - 3] + "..."


def _html_table(header: Iterable[str], rows: Iterable[Iterable[Any]]) -> str:
    def line(tag: str, cells: Iterable[Any]) -> str:
        texts = ("" if cell is None else escape(_brief(cell, str, 300)) for cell in cells)
        return "<tr>" + "".join(f"<{tag}>{text}</{tag}>" for text in texts) + "</tr>"

    return (
        f"<table><thead>{line('th', header)}</thead><tbody>{''.join(line('td', row) for row in rows)}</tbody></table>"
    )
