"""The spellings of a date and time that are recognised without a format from the user."""

import re
from functools import lru_cache
from typing import NamedTuple

MONTHS = (
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
)
_STANDARD_HOURS = {"e": -5, "c": -6, "m": -7, "p": -8}
ZONE_HOURS = dict.fromkeys(("z", "utc", "gmt"), 0) | {
    f"{region}{season}t": hours + (season == "d") for region, hours in _STANDARD_HOURS.items() for season in "sd"
}

MONTH_NAME = "(?P<name>" + "|".join([*MONTHS, "sept", *(month[:3] for month in MONTHS)]) + r")\.?"
_DAY = r"(?P<day>\d\d?)(?:st|nd|rd|th)?"
_YEAR = r"(?P<year>\d{4}|\d\d)"
_DATES = (
    r"(?P<year>\d{4})(?P<mark>[-/.])(?P<month>\d\d?)(?P=mark)(?P<day>\d\d?)",
    rf"{_DAY}\.?[-/ ]?{MONTH_NAME},?[-/ ]?{_YEAR}",
    rf"(?P<former>\d\d?)(?P<mark>[-/.]) ?(?P<latter>\d\d?)(?P=mark) ?{_YEAR}",
    rf"{MONTH_NAME}[-/ ]{_DAY}(?:, ?|[-/ ]){_YEAR}",
    rf"(?P<year>\d{{4}})[-/ ]{MONTH_NAME}[-/ ](?P<day>\d\d?)",
    r"(?P<year>(?:18|19|20)\d\d)(?P<month>[01]\d)(?P<day>[0-3]\d)",
)
WEEKDAY = r"(?:mon|tues?|wed(?:nes)?|thu(?:rs)?|fri|sat(?:ur)?|sun)(?:day)?\.?"
# A bare hour needs its AM or PM. Without colons, hours and minutes are three or four digits.
_CLOCK = (
    r"(?P<hour>\d\d?)(?:(?P<colon>:)?(?P<minute>\d\d)"
    r"(?:(?(colon):)(?P<second>\d\d)(?:[.,](?P<fraction>\d{1,9}))?)?|(?= ?[ap]\.?m))"
    r"(?: ?(?P<half>[ap])\.?m\.?)?"
)
ZONE = (
    rf" ?(?P<zone>{'|'.join(ZONE_HOURS)})?"
    r"(?:(?P<sign>[-+])(?P<zone_hour>\d\d?)(?::?(?P<zone_minute>\d\d))?)?"
)
_BETWEEN = r"(?:,? +|[T:_]|(?<=\d{8})(?=\d{4}(?:\d\d)?$))"
_PATTERNS = [
    re.compile(rf"\s*'?(?:{WEEKDAY},? +)?{spelling}(?:{_BETWEEN}{_CLOCK}{ZONE})?\s*", re.IGNORECASE | re.ASCII)
    for spelling in _DATES
]
CLOCK_ALONE = re.compile(r"\d\d?:\d\d[\d:.]*( ?[ap]m)?", re.IGNORECASE)
_LONGEST_TIME = 80


class Spelling(NamedTuple):
    """The position of each part (year, month and so on) in a written time.

    The positions also hold for any text that differs only in its digits.
    """

    spans: dict[str, tuple[int, int]]
    words: dict[str, str]  # the same parts as written, in lower case

    @classmethod
    def of(cls, match: re.Match[str]) -> "Spelling":
        words = {part: word.lower() for part, word in match.groupdict().items() if word}
        return cls({part: match.span(part) for part in words}, words)


@lru_cache(maxsize=4096)
def match_spelling(text: str) -> Spelling | None:
    if 6 <= len(text) <= _LONGEST_TIME:
        for pattern in _PATTERNS:
            if match := pattern.fullmatch(text):
                return Spelling.of(match)
    return None


def is_time(text: str) -> bool:
    return match_spelling(" ".join(text.split())) is not None
