"""The models of a correction, which changes a series as it is read and leaves its raw readings as they are."""

from datetime import datetime
from math import isclose
from pathlib import PureWindowsPath
from typing import Annotated, Any, Literal, NamedTuple, Self, get_args

from pydantic import BeforeValidator

from pumpflow.plumbing.clock import ALWAYS, DAY_MS, FOREVER, Span, time_text, to_date, to_datetime
from pumpflow.plumbing.units import UNITS
from pumpflow.schemas.result import Result

Kind = Literal["delete", "missing", "offset", "drift", "scale", "clock", "set", "replace", "fill"]
KINDS: tuple[str, ...] = get_args(Kind)
ADJUSTMENTS = ("offset", "drift", "scale", "clock")  # the kinds that a source may have applied to its own readings

ADDITIVE = ("offset", "drift")  # the kinds whose amounts have their series' unit
FLOW_UNITS = tuple(name for name, unit in UNITS.items() if unit.base == "cfs")

MINUTE_MS = 60_000

GapEnds = tuple[float, int, float, int]  # the value and the datum's bits of the reading before a gap, and of that after

# A reading of a speed, a status or a meter holds until the next. Only a speed's or a status's can mean a stop.
SeriesKind = Literal["stage", "speed", "meter"]


def _stored_kind(stored: SeriesKind | bool) -> SeriesKind:
    """Return the kind of a stored correction's series. Earlier releases stored whether it was a speed."""
    return stored if isinstance(stored, str) else "speed" if stored else "stage"


class Correction(NamedTuple):
    """What a correction does to a series. Its fields, in their order, are part of the store's format."""

    series: str  # its id
    kind: str
    start: int  # ALWAYS, if it is open
    stop: int  # just after the span's last instant, or FOREVER
    reason: str = ""
    by: float | None = None
    by_end: float | None = None
    value: float | None = None
    like: str | None = None  # the gauges that a fill followed
    file: str | None = None  # that a replacement came from
    readings: str | None = None  # the object that holds what a fill or a replacement adds
    statuses: int = 0  # the bits that are set on some of those
    gaps: tuple[tuple[int, int], ...] = ()  # the times of the good readings on either side of each that was filled
    max_gap_ms: int = 0  # the longest step over which a fill takes the stage to be known
    series_kind: Annotated[SeriesKind, BeforeValidator(_stored_kind)] = "stage"
    holds_last_stop: bool = False  # whether its stations believe a stop beyond the series' last reading
    system: str | None = None  # in which readings with no unit were taken, if there were any and its values rest on it
    ends: tuple[GapEnds, ...] = ()  # of each gap, as the fill found them. Format 2 did not keep them
    unit: str | None = None  # in which a meter's or a metric stage's amounts are shown. They are stored in cfs or ft
    # The revisions, its own or those of reverted ones like it, that some load's values include. Set as it is read.
    included_as: tuple[int, ...] = ()

    @classmethod
    def from_json(cls, fields: list[Any]) -> "Correction":
        made = cls(*fields)
        gaps, ends = (tuple((*row,) for row in rows) for rows in (made.gaps, made.ends))
        return made._replace(series_kind=_stored_kind(made.series_kind), gaps=gaps, ends=ends, included_as=())

    @property
    def end(self) -> int:
        """The time at which a drift or a held value ends: the end time given, or the midnight after the end date."""
        return self.stop if self.stop % DAY_MS == 0 else self.stop - 1

    @property
    def shift_ms(self) -> int:
        return round((self.by or 0) * MINUTE_MS)

    @property
    def spans(self) -> list[Span]:
        """The time spans that the correction affects.

        A `fill` has a span for each gap, and a `clock` has the spans before and after the shift.
        """
        if self.kind == "fill":
            return [(first + 1, last) for first, last in self.gaps]
        if self.kind == "clock":
            return [(self.start, self.stop), (self.start + self.shift_ms, self.stop + self.shift_ms)]
        return [(self.start, self.stop)]

    def adjusts_like(self, other: "Correction") -> bool:
        """Return whether two corrections are the same offset, drift, scale or clock shift, ignoring their spans."""
        return self.kind in ADJUSTMENTS and self._does_like(other)

    def is_same_request(self, other: "Correction") -> bool:
        """Return whether two corrections have the same series, kind, span and amounts. Their reasons may differ."""
        return (self.start, self.stop) == (other.start, other.stop) and self._does_like(other)

    def _does_like(self, other: "Correction") -> bool:
        amounts = zip((self.by, self.by_end, self.value), (other.by, other.by_end, other.value), strict=True)
        return self[:2] == other[:2] and all(isclose(a or 0, b or 0) for a, b in amounts)

    def overlaps(self, start: int, stop: int) -> bool:
        return any(max(start, first) < min(stop, last) for first, last in self.spans)

    @property
    def is_held(self) -> bool:
        """Whether each reading of its series holds until the next."""
        return self.series_kind != "stage"

    @property
    def shown_unit(self) -> str | None:
        return self.unit if self.kind in (*ADDITIVE, "set") else None

    @property
    def shown_amounts(self) -> tuple[float | None, ...]:
        """`by`, `by_end` and `value` in the user's unit, rounded to remove the error of converting them."""
        amounts, size = (self.by, self.by_end, self.value), UNITS[self.shown_unit or "ft"].size
        return amounts if size == 1 else tuple(one and float(f"{one / size:.14g}") for one in amounts)

    def label(self) -> str:
        """Describe the correction in a few words, such as `offset by 0.1 from 2020-01-01`."""
        amounts = " to ".join(f"{amount:.12g}" for amount in self.shown_amounts if amount is not None)
        unit = "min" if self.kind == "clock" else self.shown_unit or ""
        how = f" {'to' if self.kind == 'set' else 'by'} {amounts} {unit}".rstrip() if amounts else ""
        how += f" like {self.like}" if self.like else ""
        how += f" with {PureWindowsPath(self.file).name}" if self.file else ""  # which splits at either slash
        return f"{self.kind}{how} {span_words(self.start, self.stop)}"


class RecordedCorrection(NamedTuple):
    """A correction with the revision that holds it, and who made it when."""

    revision: int
    user: str
    time: str  # UTC
    correction: Correction


def span_words(start: int, stop: int) -> str:
    """Describe a span as a user would type it, with whole days as dates."""
    if stop == start + 1:
        return f"at {time_text(start)}"
    is_whole_days = all(end in (ALWAYS, FOREVER) or end % DAY_MS == 0 for end in (start, stop))
    first = "" if start == ALWAYS else f"from {to_date(start // DAY_MS) if is_whole_days else time_text(start)} "
    last = "" if stop == FOREVER else f"to {to_date(stop // DAY_MS - 1) if stop % DAY_MS == 0 else time_text(stop - 1)}"
    return f"{first}{last or 'on' * bool(first)}" or "throughout"


class CorrectionEntry(Result):
    """A correction as the commands list it."""

    revision: int | None  # the revision that holds it, or null if it was not stored
    series: str  # the id of its series
    kind: str  # such as `offset` or `fill`
    from_: datetime | None  # the first instant of its span, or null if that is open
    to: datetime | None  # the last instant of its span, or null if that is open
    by: float | None  # the amount, the factor or the minutes; for a drift, the amount at the start
    by_end: float | None  # a drift's amount at the end
    unit: str | None  # of the amounts: `m` or `ft` for a stage that a metric station uses, `m3/s` or `cfs` for a meter
    value: float | None  # the value that `set` holds
    like: str | None  # the gauges that a fill followed, or null for the straight line
    file: str | None  # the file that a replacement came from
    gaps_filled: int | None  # the number of gaps that a fill filled
    reason: str  # the reason that was given
    user: str | None  # who made it
    time: str | None  # when it was made, in UTC
    summary: str  # what it does, in a few words

    @classmethod
    def of(cls, made: RecordedCorrection | Correction, **more: Any) -> Self:
        revision, user, time, correction = made if isinstance(made, RecordedCorrection) else (None, None, None, made)
        first = None if correction.start == ALWAYS else to_datetime(correction.start)
        last = None if correction.stop == FOREVER else to_datetime(correction.stop - 1)
        names = ["series", "kind", "like", "file", "reason"]
        keys: dict[str, Any] = {name: getattr(correction, name) for name in names} | {"unit": correction.shown_unit}
        keys["by"], keys["by_end"], keys["value"] = correction.shown_amounts
        gaps = len(correction.gaps) if correction.kind == "fill" else None
        who: dict[str, Any] = {"revision": revision, "user": user, "time": time}
        return cls(from_=first, to=last, gaps_filled=gaps, summary=correction.label(), **who, **keys, **more)
