"""Many results of one kind, held as columns, since a day of one-second readings has 350,000 readings and segments."""

import json
from collections.abc import Iterator, Sequence
from datetime import datetime
from typing import Any, Self, TypeVar, overload

import numpy as np
from numpy.typing import NDArray

from pumpflow.plumbing.mentions import as_flags
from pumpflow.plumbing.unit_systems import OutputUnits
from pumpflow.plumbing.wording import count
from pumpflow.schemas.result import CompactResults, Result, json_fields, jsonable

R = TypeVar("R", bound=Result)
Column = NDArray[Any] | list[Any]

_ROWS_AT_ONCE = 4096
_INDENT = "  "


class ResultColumns(CompactResults[R]):
    """A read-only sequence of results, each of which is made only when it is asked for.

    The columns are in the order of the fields. An array holds times, floats or pairs of floats. A list holds texts,
    whole numbers and None, or for a field that is a list of texts, tuples.
    """

    def __init__(self, shape: type[R], **columns: Column) -> None:
        self._shape, self.columns = shape, columns

    @classmethod
    def joined(cls, shape: type[R], parts: Sequence[Self]) -> Self:
        def column(name: str) -> Column:
            pieces = [part.columns[name] for part in parts]
            return np.concatenate(pieces) if isinstance(pieces[0], np.ndarray) else [x for one in pieces for x in one]

        return cls(shape, **{field.name: column(field.name) if parts else [] for field in json_fields(shape).values()})

    def __len__(self) -> int:
        return len(next(iter(self.columns.values())))

    @overload
    def __getitem__(self, index: int) -> R: ...

    @overload
    def __getitem__(self, index: slice) -> Self: ...

    def __getitem__(self, index: int | slice) -> R | Self:
        if isinstance(index, slice):
            return type(self)(self._shape, **{name: column[index] for name, column in self.columns.items()})
        row = range(len(self))[index]
        return next(iter(self[row : row + 1]))

    def __iter__(self) -> Iterator[R]:
        keys = list(json_fields(self._shape))
        for part in self._parts():
            # Each column is converted at once, which is why the constructor is bypassed.
            values, json_values = zip(*map(_values_and_json, part.columns.values()), strict=True)
            for row, json_row in zip(zip(*values, strict=True), zip(*json_values, strict=True), strict=True):
                result = self._shape.__new__(self._shape)
                vars(result).update(zip(self.columns, row, strict=True))
                dict.update(result, zip(keys, json_row, strict=True))
                yield result

    def __repr__(self) -> str:
        return f"<{count(len(self), 'item')}>"

    def _parts(self) -> Iterator[Self]:
        return (self[start : start + _ROWS_AT_ONCE] for start in range(0, len(self), _ROWS_AT_ONCE))

    def in_units(self, units: OutputUnits) -> Self:
        """Convert the numbers. A shape whose field names do not give their units has `columns_in_units` for those."""
        columns = {name: units.value(name, column) for name, column in self.columns.items()}
        if convert := getattr(self._shape, "columns_in_units", None):
            columns |= convert(columns, units)
        return type(self)(self._shape, **columns)

    def json_text(self, units: OutputUnits, margin: str) -> Iterator[str]:
        """Yield, in pieces, the indented JSON of these results in some units, for a line that starts with `margin`."""
        outer, inner = f"\n{margin}{_INDENT}", f"\n{margin}{_INDENT * 2}"
        pairs = (f"{inner}{json.dumps(units.key(key))}: %s" for key in json_fields(self._shape))
        template, opening = f"{outer}{{{','.join(pairs)}{outer}}}", "["
        for part in self._parts():
            texts = (_json_texts(column, inner) for column in units.converted(part).columns.values())
            yield opening + ",".join(map(template.__mod__, zip(*texts, strict=True)))
            opening = ","
        yield f"\n{margin}]" if self else "[]"


def _values_and_json(column: Column) -> tuple[list[Any], list[Any]]:
    if isinstance(column, list):
        return (items := list(map(list, column)) if isinstance(column[0], tuple) else column), items
    if column.dtype.kind == "M":
        return (times := column.tolist()), list(map(datetime.isoformat, times))
    floats = column.astype(object)  # so that the attribute and the key share each float
    values = floats.tolist() if column.ndim == 1 else list(map(tuple, floats.tolist()))
    return values, np.where(np.isfinite(column), floats, None).tolist()  # type: ignore[call-overload]


def _json_texts(column: Column, line_start: str) -> list[str]:
    """Return the JSON of each value in a column. `line_start` begins any further line that a value takes."""
    if isinstance(column, list):
        texts = {value: json.dumps(jsonable(value, as_flags), indent=_INDENT) for value in set(column)}
        texts = {value: text.replace("\n", line_start) for value, text in texts.items()}
        return list(map(texts.__getitem__, column))
    if column.dtype.kind == "M":
        return [f'"{time.isoformat()}"' for time in column.tolist()]
    if column.ndim == 2:
        pair = f"[{line_start}{_INDENT}%s,{line_start}{_INDENT}%s{line_start}]"
        numbers = _json_texts(column.ravel(), line_start)
        return list(map(pair.__mod__, zip(numbers[::2], numbers[1::2], strict=True)))
    # Writing a float is slow, and readings repeat. They are told apart by their bits, as 0.0 and -0.0 are in JSON.
    bits, places = np.unique(column.astype(np.float64).view(np.int64), return_inverse=True)
    distinct = bits.view(np.float64)
    written = np.where(np.isfinite(distinct), np.array(list(map(repr, distinct.tolist())), object), "null")
    return list(written[places])
