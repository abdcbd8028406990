"""A correction as a user requests it, by options or in a row of a file, and the checks that need no stored data."""

import math
from dataclasses import dataclass, field
from pathlib import Path

from pumpflow.plumbing.clock import ALWAYS, FIRST_YEAR, FOREVER, LAST_YEAR
from pumpflow.plumbing.mentions import mention
from pumpflow.schemas.correction import ADDITIVE, FLOW_UNITS, KINDS, MINUTE_MS, Correction
from pumpflow.schemas.errors import InputError, suggest
from pumpflow.schemas.reading_options import EVERY_SERIES, FileOptions

AUTO = "auto"
_NEEDS = {"offset": ("by",), "drift": ("by", "by_end"), "scale": ("by",), "clock": ("by",)}
_NEEDS |= {"set": ("value",), "replace": ("file",)}
_MAY_HAVE = {"fill": ("like", "max_hours")}
_KEYS_OF_SOME_KINDS = ("by", "by_end", "value", "file", "like", "max_hours")
_OPTION_OF_COLUMN = {"from": "start", "to": "end"}
_MOST = 1e9  # of any amount. No product of such corrections is a level or a speed
_WHAT_TO_GIVE = {
    "offset": "Give the amount to add, such as 0.12 or -0.12.",
    "drift": "Give the amounts to add at the start and at the end, such as 0 and -0.12.",
    "scale": "Give the factor, such as 1.5.",
    "clock": "Give the minutes to add to its times, such as -60 for a clock that was an hour fast.",
    "set": "Give the speed, status or metered flow that held.",
    "replace": "Name the file that has the readings.",
}


@dataclass(frozen=True)
class CorrectionRequest:
    """A correction that a user requests, before it is checked against the stored readings."""

    series: str
    kind: str
    start: int = ALWAYS
    stop: int = FOREVER
    reason: str = ""
    by: float | None = None
    by_end: float | None = None
    value: float | None = None
    like: str | None = None
    max_hours: float | None = None
    file: Path | None = None
    options: FileOptions = field(default_factory=FileOptions)  # for reading that file
    place: str = ""  # its file and line, if it is a row
    row_unit: str | None = None  # the unit of its amounts, if it is a row

    @property
    def unit(self) -> str | None:
        """The unit that the user gave for the correction's amounts, or None.

        If the request names a file of readings, the `unit` option applies to that file and not to the amounts.
        """
        return self.row_unit if self.place or self.file else self.options.unit.get(EVERY_SERIES)

    def error(self, problem: str, cure: str, *options: str) -> InputError:
        """Return an InputError that cites the request's file and line, if any, or else the `options` to change."""
        return InputError(self.with_place(f"{problem}.\n{cure}")).settled_by(*(() if self.place else options))

    def with_place(self, message: str) -> str:
        """Return a message prefixed with the request's file and line, if the request came from a file."""
        return f"{self.place}: {message}" if self.place else message

    def called(self, key: str) -> str:
        """Return a request field's name for a message: a column if the request came from a file, or else an option."""
        if self.place:
            return f"the column {key}"
        return f"a second {mention('by')} amount" if key == "by_end" else mention(_OPTION_OF_COLUMN.get(key, key))

    def correction(self, series_id: str) -> Correction:
        return Correction(series_id, self.kind, self.start, self.stop, self.reason, self.by, self.by_end, self.value)

    def check(self) -> None:
        """Raise InputError if the request's kind, keys, span, amounts or reason are invalid, whatever is stored."""
        if self.kind not in KINDS:
            raise self.error(f'"{self.kind}" is not a kind of correction', suggest(self.kind, KINDS), "kind")
        self._check_keys()
        self._check_span()
        self._check_amounts()
        if not self.reason.strip():
            for_all = f", or {mention('reason')} for every row that has none" if self.place else ""
            problem = "a correction needs a reason, for those who read the record years from now"
            raise self.error(problem, f"Give {self.called('reason')}{for_all}.")

    def _check_keys(self) -> None:
        needed = _NEEDS.get(self.kind, ())
        for key in _KEYS_OF_SOME_KINDS:
            if getattr(self, key) is None and key in needed:
                raise self.error(f"{self.kind} needs {self.called(key)}", _WHAT_TO_GIVE[self.kind])
            if getattr(self, key) is not None and key not in (*needed, *_MAY_HAVE.get(self.kind, ())):
                raise self.error(f"{self.kind} does not take {self.called(key)}", "Leave it out.")
        if self.unit and self.kind not in ADDITIVE and not (self.kind == "set" and self.unit in FLOW_UNITS):
            raise self.error(f"{self.kind} does not take {self.called('unit')}", "Leave it out.")
        if self.unit not in (None, "ft", "m", *FLOW_UNITS):
            cure = f"Give ft or m, or for a meter one of {', '.join(FLOW_UNITS)}. Or leave it out."
            raise self.error(f"{self.called('unit')} is {self.unit}", cure)

    def _check_span(self) -> None:
        if self.kind not in ("offset", "scale") and (self.start == ALWAYS or self.stop == FOREVER):
            or_instant = "" if self.place else f", or {mention('at')}"
            cure = f"Give {self.called('from')} and {self.called('to')}{or_instant}."
            raise self.error(f"{self.kind} needs both ends of its span", cure)
        if self.start >= self.stop:
            raise self.error("the span runs backward", "Swap its ends.", "start", "end")
        if self.kind in ("set", "drift") and self.correction("").end == self.start:
            raise self.error(f"{self.kind} needs a span that lasts a while", "Give a later end.", "end")

    def _check_amounts(self) -> None:
        for key in ("by", "by_end", "value", "max_hours"):
            if (amount := getattr(self, key)) is not None and not (math.isfinite(amount) and abs(amount) <= _MOST):
                raise self.error(f"{self.called(key)} is {amount:g}", "Give a number of a size that can be true.")
        if self.kind == "scale" and (self.by or 0) <= 0:
            cure = f"Give a factor above 0. To say that a pump stood still, use set {mention(value=0)}."
            raise self.error(f"the factor is {self.by:g}", cure, "by")
        if self.max_hours is not None and self.max_hours <= 0:
            raise self.error(f"{self.called('max_hours')} is {self.max_hours:g}", "Give more than 0.")
        if self.kind == "clock" and abs(self.by or 0) * MINUTE_MS > (LAST_YEAR - FIRST_YEAR) * 366 * 86_400_000:
            raise self.error(f"the clock would move by {self.by:g} minutes", "Correct that.", "by")
