"""The problems that pumpflow reports to a user: the findings of `check`, and the items of `status`.

They are two classes only because their JSON has different keys.
"""

import json
from collections.abc import Iterable, Sequence
from dataclasses import field
from datetime import datetime
from functools import cache
from typing import Annotated, Any, Self

import numpy as np
import xxhash
from pydantic import PlainSerializer, PlainValidator, TypeAdapter

from pumpflow.plumbing.clock import Span, to_datetime, to_day
from pumpflow.plumbing.mentions import as_flags
from pumpflow.schemas.daily import Dates
from pumpflow.schemas.result import Result, ResultList

GAUGE_DRIFT = "gauge_drift"

METER_DEAD, METER_STUCK = "meter_dead", "meter_stuck"
METER_IDLE_FLOW, METER_IMPLAUSIBLE = "meter_idle_flow", "meter_implausible"


class Finding(Result):
    """One thing that `check` found wrong or suspect."""

    station: str  # the station's name, or `config/pumpflow.toml` for a finding about the settings
    kind: str  # the kind of finding, such as `gap` or `spike`
    message: str  # what was found, and what to do about it
    from_: datetime | None = None  # its start, if it has one
    to: datetime | None = None  # its end
    severity: str = "warning"  # `warning`, or `error` if it stops some work or makes an answer wrong
    series: str | None = None  # the id of the stage that it is about, if it is about one
    size_ft: float | None = None  # how far a stage rose against its neighbour, in a `step` or a `gauge_drift`
    _neighbour: str | None = field(default=None, compare=False)
    _levels_off: datetime | None = field(default=None, compare=False)
    _is_open: bool = field(default=False, compare=False)  # whether it may go on after `to`, where no check can see

    @classmethod
    def over(
        cls, station: str, kind: str, message: str, span: Span, severity: str = "warning", series: str | None = None
    ) -> Self:
        """Make a finding about a span of time."""
        return cls(station, kind, message, to_datetime(span[0]), to_datetime(span[1]), severity, series)

    @property
    def neighbour(self) -> str | None:
        """The id of the series against which a gauge drifted."""
        return self._neighbour

    @property
    def levels_off(self) -> datetime | None:
        """The time at which a gauge's drift stopped growing, if that was before the finding's end."""
        return self._levels_off

    @property
    def mended_by(self) -> str | None:
        """The kind of correction that usually mends this finding, if there is one."""
        kinds = {"spike": "delete", "flat_line": "missing", "gap": "fill", "stale_fill": "fill", GAUGE_DRIFT: "drift"}
        return kinds.get(self.kind) if self.series and not self._is_open else None

    def touches(self, dates: Dates) -> bool:
        """Return whether the finding overlaps `dates`.

        This is always true of an error, or a finding with no time span.
        """
        if self.severity == "error" or self.from_ is None or self.to is None:
            return True
        return bool(dates.include(np.arange(to_day(self.from_), to_day(self.to) + 1)).any())


class Findings(ResultList[Finding]):
    """A list of findings that also names the stations checked, since a sound station has no finding."""

    stations: tuple[str, ...] = ()


class AttentionItem(Result):
    """A problem that needs a user's attention, and that `status` lists until it is fixed or acknowledged."""

    id: str  # what to give `acknowledge`. It changes when the item does
    kind: str  # such as `stale`, `approved_differs`, or the kind of a finding of `check`
    message: str  # what is wrong
    command: str  # the next command to type
    _station: str = ""
    _subject: str = ""
    _facts: tuple[str, ...] = ()

    @classmethod
    def at(
        cls, station: str, kind: str, message: str, command: str, subject: str = "", facts: Iterable[str] = ()
    ) -> Self:
        """Create a status item for a station. Its id is a hash of the station, kind, subject and facts."""
        # Stored acknowledgements have these texts as the command line words them.
        subject, facts = as_flags(subject), tuple(map(as_flags, facts))
        return cls(_digest(_digest(station, kind, subject), facts)[:8], kind, message, command, station, subject, facts)

    @property
    def station(self) -> str:
        return self._station

    @property
    def subject(self) -> str:
        """The text that distinguishes this status item from the station's other items of the same kind."""
        return self._subject

    @property
    def facts(self) -> tuple[str, ...]:
        """The status item's details, such as dates. An acknowledged item reappears if it gains a new detail."""
        return self._facts

    @property
    def topic(self) -> str:
        """A hash of the station, kind and subject, which identifies a status item even when its details change."""
        return _digest(self.station, self.kind, self.subject)


_Parts = tuple[str, str, str, str, str, Sequence[str]]


def _item_from_parts(stored: Any) -> AttentionItem:
    return stored if isinstance(stored, AttentionItem) else AttentionItem.at(*_parts_adapter().validate_python(stored))


@cache
def _parts_adapter() -> TypeAdapter[_Parts]:
    return TypeAdapter(_Parts)


def _parts_of(item: AttentionItem) -> _Parts:
    return item.station, item.kind, item.message, item.command, item.subject, item.facts


# An item as the ledger and the cache keep it, which is a part of the store's format.
StoredItem = Annotated[AttentionItem, PlainValidator(_item_from_parts), PlainSerializer(_parts_of)]


def _digest(*values: object) -> str:
    return xxhash.xxh3_64_hexdigest(json.dumps(values).encode())
