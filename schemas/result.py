"""The bases of what the commands return: how a result is read, turned into JSON, and shown in Python."""

import dataclasses
import math
import textwrap
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from datetime import date
from decimal import Decimal
from functools import cache
from html import escape
from itertools import islice
from types import NoneType
from typing import TYPE_CHECKING, Any, ClassVar, SupportsIndex, TypeVar, cast, dataclass_transform, overload

from pydantic import ConfigDict, TypeAdapter

from pumpflow.plumbing.mentions import as_flags
from pumpflow.plumbing.wording import count

if TYPE_CHECKING:
    from pumpflow.plumbing.unit_systems import OutputUnits

_WIDTH, _MOST_LINES, _MOST_ITEMS, _MOST_HTML_ROWS = 100, 4, 5, 60
_USERS_TEXT = {"reason", "metadata"}  # keys whose text is never reworded


class Row(dict[str, Any]):
    """A dict whose keys are also attributes. It prints in a few lines, and shows as a table in a notebook."""

    def to_dict(self) -> dict[str, Any]:
        """Return the JSON that the command prints, as plain values."""
        return dict(jsonable(self, as_flags))

    def headline(self) -> str | None:
        """Return the result's conclusion in a sentence, if it has one."""
        return None

    def __repr__(self) -> str:
        lines = [self.headline(), *_short_lines(self, _MOST_LINES), *islice(_detail_lines(self), _MOST_LINES)]
        return "\n".join(filter(None, lines))

    def _repr_html_(self) -> str:
        headline = f"<p><strong>{escape(text)}</strong></p>" if (text := self.headline()) else ""
        return headline + _html_table([type(self).__name__, ""], dict.items(self), depth=2)

    if not TYPE_CHECKING:  # or mypy would pass any mistyped attribute

        def __getattr__(self, name: str) -> Any:
            if name not in self:
                raise AttributeError(f"{type(self).__name__} has no attribute {name!r}", name=name, obj=self)
            return self[name]


@dataclass_transform(frozen_default=True, field_specifiers=(dataclasses.field,))
class Result(Row):
    """A frozen dataclass that is also the dict of its JSON, so it can be read by attribute or by key.

    The key of a field such as `from_` has no underscore. A field that starts with one has no key. Each field's comment
    is its meaning in the reference.
    """

    __dataclass_fields__: ClassVar[dict[str, dataclasses.Field[Any]]]
    __pydantic_config__: ClassVar[ConfigDict] = ConfigDict(alias_generator=lambda name: name.rstrip("_"))

    def __init_subclass__(cls) -> None:
        dataclasses.dataclass(cls, frozen=True, repr=False, eq=False)

    def __post_init__(self) -> None:
        dict.update(self, {key: _keyed(getattr(self, field.name)) for key, field in json_fields(type(self)).items()})

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(tuple(value for value in dict.values(self) if not isinstance(value, list | dict)))

    def to_dict_in(self, units: str) -> dict[str, Any]:
        """Return the JSON that the command prints in the units "us", "si" or "mgd"."""
        from pumpflow.plumbing.unit_systems import units_named

        return dict(jsonable_in(self, units_named(units)))


T = TypeVar("T")
R = TypeVar("R", bound=Row)


class ResultList(list[R]):
    """A list of results that prints only its first few, and shows as one table in a notebook."""

    def to_dict(self) -> list[dict[str, Any]]:
        """Return the JSON that the command prints, as plain values."""
        return [row.to_dict() for row in self]

    def to_dict_in(self: "ResultList[Any]", units: str) -> list[dict[str, Any]]:
        """Return the JSON that the command prints in the units "us", "si" or "mgd"."""
        return [row.to_dict_in(units) for row in self]

    @overload
    def __getitem__(self, index: SupportsIndex) -> R: ...

    @overload
    def __getitem__(self, index: slice) -> "ResultList[R]": ...

    def __getitem__(self, index: Any) -> Any:
        found = super().__getitem__(index)
        return ResultList(found) if isinstance(index, slice) else found

    def __repr__(self) -> str:
        lines = [line for row in self[:_MOST_ITEMS] for line in _short_lines(row, 1)]
        more = [f"... and {len(self) - _MOST_ITEMS:,} more"] * (len(self) > _MOST_ITEMS)
        return "[" + ",\n ".join(lines + more) + "]"

    def _repr_html_(self) -> str:
        return _html_rows(self, _MOST_HTML_ROWS, depth=0) if self else "<p>No rows</p>"


class CompactResults(Sequence[R]):
    """A sequence of results that are too many to hold one by one. A result that has it as a field leaves it so."""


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
        return {str(key): jsonable(value[key], str if key in _USERS_TEXT else reword) for key in value}
    if isinstance(value, list | tuple | CompactResults):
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


def jsonable_in(result: object, units: "OutputUnits") -> Any:
    """Return a result's JSON as a command prints it, with its numbers in these units and its keys named for them."""
    return units.renamed(jsonable(units.converted(result), as_flags))


def from_json(shape: type[T], text: str | bytes) -> T:
    """Rebuild a result, or any other dataclass, from the JSON that was cached for it."""
    rebuilt: T = _adapter(cast(Any, shape)).validate_json(text)
    return rebuilt


def _keyed(value: Any) -> Any:
    """Return a field's JSON value. Inner results stay as they are, and so does a list that needs no conversion."""
    if isinstance(value, Row | CompactResults):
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


def _short_lines(row: Row, most_lines: int) -> list[str]:
    # No-break spaces keep each key with its value. Plain values come first, since the end may be cut off.
    pairs = sorted(dict.items(row), key=lambda pair: isinstance(pair[1], list | dict))
    parts = [f"{key}={_brief(value, repr)}".replace(" ", "\N{NO-BREAK SPACE}") for key, value in pairs]
    text = f"{type(row).__name__}({', '.join(parts)})"
    lines = textwrap.wrap(
        text, _WIDTH, subsequent_indent="    ", break_on_hyphens=False, max_lines=most_lines, placeholder=" ...)"
    )
    return [line.replace("\N{NO-BREAK SPACE}", " ") for line in lines]


def _detail_lines(row: Row) -> Iterator[str]:
    """Yield a line for each sentence in a result's lists, such as its cautions, and then for lone inner results."""
    lists = {key: value for key, value in dict.items(row) if isinstance(value, list) and value}
    for key, items in lists.items():
        sentences = (item for item in items if isinstance(item, str) and " " in item)
        yield from (f"  {key}: {_brief(sentence, str, 2 * _WIDTH)}" for sentence in sentences)
    for key, items in lists.items():
        if len(items) == 1 and isinstance(items[0], Row):
            yield from (f"  {key}: {line}" for line in _short_lines(items[0], 1))
            yield from _detail_lines(items[0])


def _brief(value: Any, show: Callable[[Any], str], width: int = 60) -> str:
    if isinstance(value, Row):
        return f"{type(value).__name__}(...)"
    if isinstance(value, list | dict):
        is_small = len(value) <= _MOST_ITEMS and not any(isinstance(item, Row) for item in value)
        return text if is_small and len(text := str(value)) <= width else f"<{count(len(value), 'item')}>"
    text = f"{round(value, 4):.10g}" if isinstance(value, float) and abs(value) > 0.01 else show(value)
    return text if len(text) <= width else text[: width - 3] + "..."


def _html_rows(rows: list[Any], most: int, depth: int) -> str:
    rest = f"<p>{most} of {len(rows):,} rows</p>" * (len(rows) > most)
    return _html_table(rows[0], map(dict.values, rows[:most]), depth) + rest


def _html_table(header: Iterable[str], rows: Iterable[Iterable[Any]], depth: int) -> str:
    """Return a table in which inner results are tables too, down to `depth` levels."""

    def html_of(cell: Any) -> str:
        items = cell if isinstance(cell, list) else [cell]
        if depth and items and isinstance(items[0], Row):
            return _html_rows(items, _MOST_ITEMS, depth - 1)
        if depth and items and all(isinstance(item, str) and " " in item for item in items):
            return "<br>".join(map(escape, items[:_MOST_HTML_ROWS]))
        return "" if cell is None else escape(_brief(cell, str, 300))

    head = "".join(f"<th>{escape(title)}</th>" for title in header)
    body = "".join("<tr>" + "".join(f"<td>{html_of(cell)}</td>" for cell in row) + "</tr>" for row in rows)
    return f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>"
