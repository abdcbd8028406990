"""What `check` finds."""

import json
from dataclasses import field
from datetime import datetime
from typing import NamedTuple, Self

import numpy as np
import xxhash

from pumpflow.plumbing.clock import Span, to_datetime, to_day
from pumpflow.schemas.daily import Dates
from pumpflow.schemas.result import Result, ResultList


class AttentionItem(Result):
    id: str  # what to give `acknowledge`. It changes when the item does
    kind: str  # such as `stale`, `approved_differs`, or the kind of a finding of `check`
    message: str  # what is wrong
    command: str  # the next command to type


class Finding(Result):
    station: str  # the station's name, or `config/pumpflow.toml` for a finding about the settings
    kind: str  # the kind of finding, such as `gap` or `spike`
    message: str  # what was found, and what to do about it
    from_: datetime | None = None  # its start, if it has one
    to: datetime | None = None  # its end
    severity: str = "warning"  # `warning`, or `error` if it stops some work or makes an answer wrong
    series: str | None = None  # the id of the stage that it is about, if it is about one
    _size_ft: float | None = field(default=None, compare=False)

    @classmethod
    def over(
        cls, station: str, kind: str, message: str, span: Span, severity: str = "warning", series: str | None = None
    ) -> Self:
        return cls(station, kind, message, to_datetime(span[0]), to_datetime(span[1]), severity, series)

    @property
    def size_ft(self) -> float | None:
        """Of a step."""
        return self._size_ft

    @property
    def mended_by(self) -> str | None:
        """The kind of correction that usually does."""
        kinds = {"spike": "delete", "flat_line": "missing", "gap": "fill", "stale_fill": "fill"}
        return kinds.get(self.kind) if self.series else None

    def touches(self, dates: Dates) -> bool:
        if self.severity == "error" or self.from_ is None or self.to is None:
            return True
        return bool(dates.include(np.arange(to_day(self.from_), to_day(self.to) + 1)).any())


class Findings(ResultList[Finding]):
    """A list that also knows what was checked, since a station with nothing to report has no finding."""

    stations: tuple[str, ...] = ()


class Concern(NamedTuple):
    station: str
    kind: str
    message: str
    command: str  # the next one to type
    subject: str = ""  # tells it from the station's others of its kind
    facts: tuple[str, ...] = ()  # such as its dates. It has changed when it gains one, whatever its message says

    @property
    def topic(self) -> str:
        """It stays the same while the facts change."""
        return _digest(self.station, self.kind, self.subject)

    @property
    def id(self) -> str:
        return _digest(self.topic, self.facts)[:8]

    def entry(self) -> AttentionItem:
        return AttentionItem(self.id, self.kind, self.message, self.command)


def _digest(*values: object) -> str:
    return xxhash.xxh3_64_hexdigest(json.dumps(values).encode())
