"""Which columns hold codes and qualities, and of which column of values."""

import re
from collections.abc import Container, Mapping, Sequence
from typing import NamedTuple

from pumpflow.formats.headers.body import header_key
from pumpflow.formats.headers.header import Header
from pumpflow.formats.headers.roles import MARK_ROLES, holds_qualities, roles_of
from pumpflow.formats.headers.units import split_header
from pumpflow.formats.layouts.layout import MarkColumn


class Marks(NamedTuple):
    own: Mapping[int, tuple[MarkColumn, ...]]  # by the column that they are named after, or follow
    shared: tuple[MarkColumn, ...]

    @property
    def columns(self) -> set[int]:
        return {mark.column for marks in (*self.own.values(), self.shared) for mark in marks}


def named_marks(header: Header) -> tuple[MarkColumn, ...]:
    return tuple(MarkColumn(column, role) for column, role in enumerate(header.roles) if role in MARK_ROLES)


def marks_of(header: Header, others: Sequence[int], among: Container[int] | None = None) -> Marks:
    """`others` are the columns with no role, which may hold values."""
    series = {split_header(header.names[column])[0]: column for column in (*others, *header.having("value"))}
    own: dict[int, tuple[MarkColumn, ...]] = {}
    shared = [mark for mark in named_marks(header) if among is None or mark.column in among]
    for column in (column for column in others if column not in header.chosen):
        owner, role = _named_after(header, column, series)
        if owner is not None and role:
            own[owner] = (*own.get(owner, ()), MarkColumn(column, role))
        elif role and not header.having("value"):
            shared.append(MarkColumn(column, role))
    keys = [header_key(re.sub(r"\.\d+$", "", header.names[mark.column])) for mark in shared]
    if len(set(keys)) < len(keys) and all(any(column < mark.column for column in series.values()) for mark in shared):
        for mark in shared:  # as in A, Quality, B, Quality
            owner = max(column for column in series.values() if column < mark.column)
            own[owner] = (*own.get(owner, ()), mark)
        shared = []
    return Marks(own, tuple(shared))


def _named_after(header: Header, column: int, series: Mapping[str, int]) -> tuple[int | None, str | None]:
    """The column whose codes it holds, as `HW code` does those of HW, and its role if it holds any."""
    name, sample = header.names[column], header.sample(column)
    by_its_words = "quality" if holds_qualities(sample) else None
    for gap in reversed(list(re.finditer(r"[ _.:-]+", name))):
        if (owner := series.get(name[: gap.start()])) is not None:
            (role,) = roles_of([re.sub("(?i)^cd$", "code", name[gap.end() :])], [sample])
            return owner, role if role in MARK_ROLES else by_its_words
    return None, by_its_words
