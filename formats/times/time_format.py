"""Times in a format that the user gives: strptime's directives, or a count of days or seconds.

The parsers of Python and Arrow will not do. One is slow and the other rolls 31 February over, and neither takes 24:00.
"""

import re
import unicodedata
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pumpflow.formats.tables.columns import truths, with_nulls
from pumpflow.formats.tables.grid import Grid, quoted
from pumpflow.formats.times.spellings import MONTH_NAME, WEEKDAY, ZONE, ZONE_HOURS, Spelling, spelling
from pumpflow.plumbing.arrow import view
from pumpflow.plumbing.clock import DAY_MS
from pumpflow.schemas.arrays import Bools, Floats
from pumpflow.schemas.errors import InputError


class Count(NamedTuple):
    """Times written as one number."""

    unit_ms: int
    at_1970: int
    rounding_ms: int
    least: float
    is_utc: bool

    def ms(self, numbers: Floats) -> Floats:
        """NaN for a number that is no time."""
        with np.errstate(over="ignore"):
            steps = np.floor((numbers - self.at_1970) * (self.unit_ms / self.rounding_ms) + 0.5)
            return np.where(numbers >= self.least, steps * self.rounding_ms, np.nan)


COUNTS = {
    "excel": Count(DAY_MS, 25_569, 1000, 61, False),  # spreadsheets disagree about the days before March 1900
    "unix": Count(1000, 0, 1, -np.inf, True),
    "unix_ms": Count(1, 0, 1, -np.inf, True),
}

# Each directive's part, with its fewest and most digits.
_NUMBERS = {
    "%Y": ("year", 4, 4),
    "%y": ("year", 2, 2),
    "%m": ("month", 1, 2),
    "%d": ("day", 1, 2),
    "%j": ("day_of_year", 1, 3),
    "%H": ("hour", 1, 2),
    "%I": ("hour", 1, 2),
    "%M": ("minute", 1, 2),
    "%S": ("second", 1, 2),
}
_OTHERS = {
    "%f": r"(?P<fraction>\d{1,9})",
    "%p": r"(?P<half>[ap])\.?m\.?",
    **dict.fromkeys(["%b", "%B"], MONTH_NAME),
    **dict.fromkeys(["%a", "%A"], WEEKDAY),
    **dict.fromkeys(["%z", "%Z"], rf"(?=[-+a-z]){ZONE}"),
    "%%": "%",
}
# Loggers write this as one number, so 15 is 00:15.
_HOUR_AND_MINUTE = r"(?P<hour>\d{0,2}?)(?P<minute>\d\d?)"
_DATES = ({"year", "month", "day"}, {"year", "name", "day"}, {"year", "day_of_year"})
_NEEDS = {"%I": ["%p"], "%p": ["%I", "%H"], "%M": ["%H", "%I"], "%S": ["%M"], "%f": ["%S"]}
_LONGEST = 200


class TimeFormat:
    def __init__(self, text: str) -> None:
        self.text = text
        self.count = COUNTS.get(text.strip().lower())
        self._pattern = None if self.count else _compiled(text)
        self.has_month_number = self._pattern is not None and "month" in self._pattern.groupindex

    def spelling(self, text: str, grid: Grid) -> Spelling | None:
        """Typed dates arrive as ISO text, in any column of a workbook but only in a mixed one of a DataFrame."""
        typed = spelling(text) if grid.separator is None and re.match(r"\d{4}-\d\d-\d\d", text) else None
        return (self._own_spelling(text) or typed) if grid.header_is_first else (typed or self._own_spelling(text))

    def _own_spelling(self, text: str) -> Spelling | None:
        if self._pattern and len(text) <= _LONGEST and (match := self._pattern.fullmatch(_as_bytes(text))):
            return Spelling.of(match)
        return None


def counted(texts: pa.Array) -> tuple[Floats, Bools]:
    """Each row's number, and which rows have one."""
    plain = pc.replace_substring(pc.utf8_trim_whitespace(texts), ",", ".")
    found = truths(pc.match_substring_regex(plain, r"^-?\d+(\.\d*)?([eE][-+]?\d+)?$"))
    return np.where(found, view(with_nulls(plain, ~found).cast(pa.float64()), np.float64), 0), found


def _compiled(text: str) -> re.Pattern[str]:
    # %-d and %#d are how C libraries ask for no padding.
    tokens = re.findall(
        r"%.?|[A-Za-z]+|\s+|.", re.sub(r"%[-#](?=\w)", "%", unicodedata.normalize("NFKC", text).strip())
    )
    _check_tokens(text, tokens)
    try:
        pattern = re.compile(rf"\s*'?{_joined_patterns(tokens)}\s*", re.IGNORECASE | re.ASCII)
    except re.error:
        raise _bad_format(text, "gives one part of the time twice") from None
    if pattern.groupindex.keys() & set().union(*_DATES) not in _DATES:
        raise _bad_format(text, "must give a year, and either a month and a day or %j")
    return pattern


def _check_tokens(text: str, tokens: list[str]) -> None:
    for token in tokens:
        if token.startswith("%") and token not in _NUMBERS | _OTHERS:
            raise _bad_format(text, f"has {quoted(token)}, which is not one of {' '.join(_NUMBERS | _OTHERS)}")
        if token.isdigit():
            raise _bad_format(text, "has a digit where a directive such as %Y, %S, %f or %z belongs")
        if token in _NEEDS and not set(_NEEDS[token]) & set(tokens):
            raise _bad_format(text, f"has {token} without {' or '.join(_NEEDS[token])}")


def _joined_patterns(tokens: list[str]) -> str:
    patterns = [_pattern(token, before, tokens) for before, token in zip(["", *tokens], tokens, strict=False)]
    padded = ["", *tokens, "", ""]
    for at in range(len(tokens)):
        before, hour, minute, after = padded[at : at + 4]
        if (hour, minute) == ("%H", "%M") and before not in _NUMBERS and after not in _NUMBERS:
            patterns[at : at + 2] = _HOUR_AND_MINUTE, ""
    return "".join(patterns)


def _pattern(token: str, before: str, tokens: list[str]) -> str:
    if token in _NUMBERS:
        part, fewest, most = _NUMBERS[token]
        # Only the first of several numbers that touch may be unpadded, or 2024111 would have two readings.
        return rf"(?P<{part}>\d{{{most if before in _NUMBERS else fewest},{most}}})"
    if token.lower() in ZONE_HOURS and not {"%z", "%Z"} & set(tokens):
        return f"(?P<zone>{token})"  # the Z of %H:%MZ still means UTC
    return r"\s+" if token.isspace() else _OTHERS.get(token) or re.escape(_as_bytes(token))


def _as_bytes(text: str) -> str:
    """One character a byte, because the parts are taken from the bytes by position."""
    return text.encode(errors="replace").decode("latin-1")


def _bad_format(text: str, problem: str) -> InputError:
    cure = f'Give --time-format a format like "%d/%m/%Y %H:%M", or one of {", ".join(COUNTS)}.'
    return InputError(f"The time format {quoted(text)} {problem}.\n{cure}").settled_by("time_format")
