"""Time zones: their offsets, their names in headers and titles, and the hour that daylight saving repeats."""

import re
from collections import Counter
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import cache
from zoneinfo import ZoneInfo, available_timezones

import numpy as np

from pumpflow.formats.times.spellings import ZONE_HOURS
from pumpflow.plumbing.clock import ALWAYS, DAY_MS, HOUR_MS, to_datetime, to_ms
from pumpflow.plumbing.mentions import mention
from pumpflow.schemas.arrays import Bools, Ints
from pumpflow.schemas.errors import InputError, did_you_mean

ZONE_CURE = f"Give the zone, like {mention(timezone='America/New_York')}, or {mention(timezone='EST')} if it is fixed."
_PROBE_MS = 7 * DAY_MS  # no zone changes twice in a week

_REGIONS = {"e": "America/New_York", "c": "America/Chicago", "m": "America/Denver", "p": "America/Los_Angeles"}
_GERMAN = {"MEZ": "UTC+1", "MESZ": "UTC+2"}  # ZRXP's
_REGION = "eastern|central|mountain|pacific"
_AREAS = "Africa|America|Antarctica|Asia|Atlantic|Australia|Canada|Etc|Europe|Indian|Pacific|US"
_FIXED = "|".join(sorted(ZONE_HOURS.keys() - {"z"}))
_OFFSET = r" ?[-+−] ?\d[\d:.]*(?<![:.])"
# These are zones, but their abbreviations are too easily shared to be applied.
_AMBIGUOUS = "[CEW]ES?T|A[CEW][SD]T|(?:A|AK|H|L|NZ)[SD]T|[BIJ]ST"
_UNMISTAKABLE = (
    rf"(?:{_AREAS})/[a-z_]+(?:/[a-z_]+)?(?:[-+]\d+)?|[ecmp][sd]t(?: ?/ ?|\d| or )[ecmp][sd]t"
    rf"|(?:{_REGION})[ _](?:standard|daylight|prevailing|time)|(?:utc|gmt)(?:{_OFFSET})?|zulu"
)
# In a sentence, est. is an estimate and Central is a district.
_ZONE_IN_PROSE = re.compile(
    rf"(?<![a-z])(?:{_UNMISTAKABLE}|(?-i:{_FIXED.upper()}|(?!WES?T){_AMBIGUOUS})"
    rf"|(?:(?<=zone: )|(?<=zone ))(?:{_REGION}|{_FIXED}|[ecmp]t|z))(?![a-z])",
    re.IGNORECASE,
)
ZONE_IN_HEADER = re.compile(
    rf"(?:(?<![a-z])|(?<=time)|(?<=stamp)|(?<=date))"
    rf"(?:{_UNMISTAKABLE}|(?:{_FIXED})(?:{_OFFSET})?|(?:{_REGION})(?: europe\w*)?|{_AMBIGUOUS}|[ecmp]t|z"
    rf"|(?<=[(\[])(?:(?-i:[A-Z]{{2,4}}T)|{_OFFSET})(?=[)\]]))(?![a-z])",
    re.IGNORECASE,
)

_FORWARD, _REPEAT, _BACK = 1, 0, -1
_EUROPE = {0.0: "Europe/London", 1.0: "Europe/Berlin", 2.0: "Europe/Athens"}
_LONG_RUN = 64


def find_zone(name: str) -> tzinfo:
    """Find a time zone by its name in the IANA database, a usual abbreviation, or an offset such as UTC-4."""
    text = name.strip().lower()
    if text in ZONE_HOURS:
        return timezone(timedelta(hours=ZONE_HOURS[text]))
    if offset := re.fullmatch(r"(?:utc|gmt)? ?([-+])(0?\d|1[0-4])(?::?([0-5]\d))?", text):
        size = timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0))
        return timezone(size if offset[1] == "+" else -size)
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        known = {zone.lower(): zone for zone in available_timezones()}
    if text in known:
        return ZoneInfo(known[text])
    cure = f"Use a name such as America/New_York, or UTC. {did_you_mean(name, known.values())}"
    raise InputError(f'"{name}" is not a time zone.\n{cure.rstrip()}')


def fixed_zone(offset_ms: float) -> str:
    """Return the name of the zone that is always at an offset from UTC, like UTC-05:00."""
    return timezone(timedelta(minutes=round(offset_ms / 60_000))).tzname(None)


class OffsetTable:
    """A zone's offsets from UTC over the years of some times, so that whole columns can be converted at once."""

    def __init__(self, zone: tzinfo, times: Ints) -> None:
        first, last = to_datetime(times.min() - DAY_MS).year, to_datetime(times.max() + DAY_MS).year
        starts = [start for year in range(first, last + 1) for start in _changes_in(zone, year)]
        offsets = [_offset_at(zone, start) for start in (to_ms(datetime(first, 1, 1)), *starts)]
        self._starts = np.array([ALWAYS, *starts], np.int64)
        self._offsets = np.array(offsets, np.int64)

    def offsets_at(self, utc: Ints) -> Ints:
        return self._offsets[np.searchsorted(self._starts, utc, "right") - 1]

    def offsets_around(self, local: Ints) -> tuple[Ints, Ints]:
        """Return two UTC offsets for each local time: as if a clock change there had not happened, and as if it had.

        They differ only at a change: the first is larger in a repeated hour, and smaller in a skipped hour.
        """
        starts, before, after = self._starts[1:], self._offsets[:-1], self._offsets[1:]
        return (
            self._offsets[np.searchsorted(starts + np.maximum(before, after), local, "right")],
            self._offsets[np.searchsorted(starts + np.minimum(before, after), local, "right")],
        )


@cache
def _changes_in(zone: tzinfo, year: int) -> list[int]:
    start, end = to_ms(datetime(year, 1, 1)), to_ms(datetime(year + 1, 1, 1))
    changes = []
    for low in range(start, end, _PROBE_MS):
        high, before = min(low + _PROBE_MS, end), _offset_at(zone, low)
        if _offset_at(zone, high) != before:
            while high - low > 1:
                middle = (low + high) // 2
                low, high = (middle, high) if _offset_at(zone, middle) == before else (low, middle)
            changes.append(high)
    return changes


def _offset_at(zone: tzinfo, utc: int) -> int:
    offset = to_datetime(utc).replace(tzinfo=UTC).astimezone(zone).utcoffset() or timedelta()
    return offset // timedelta(milliseconds=1)


def zones_in_header(text: str) -> list[str]:
    """Return the time zones that a column's heading names, normalised for `find_zone` where possible."""
    without_format = re.sub(r"(?i)(?<=:mm|:ss) ?z+\b", "", text)
    return list(dict.fromkeys(map(_usual_name, ZONE_IN_HEADER.findall(without_format))))


def zones_in_prose(text: str) -> list[str]:
    return list(dict.fromkeys(map(_usual_name, _ZONE_IN_PROSE.findall(text))))


def known_zone(text: str) -> str | None:
    """Return the time zone in a cell or title, normalised for `find_zone`, or None if it is unknown or ambiguous."""
    names = zones_in_header(text)
    name = names[0] if len(names) == 1 else _GERMAN.get(text.upper(), text.strip("()"))
    name = "UTC" if re.fullmatch(r"0(\.0)?", name) else re.sub(r"\.0$|(?<=\d:\d\d):00$", "", name)
    try:
        find_zone(name)
    except InputError:
        return None
    return None if re.fullmatch(r"(?!UTC$|[ECMP][SD]T$)[A-Za-z]+|[-+]\d{3}", name) else name  # -300 may be minutes


def _usual_name(written: str) -> str:
    text = written.lower()
    if text in ("z", "zulu", "gmt"):
        return "UTC"
    if fixed := re.fullmatch(rf"(?:{_REGION})[ _](s|d)(?:tandard|aylight)", text):
        return f"{text[0]}{fixed[1]}t".upper()
    if re.fullmatch(rf"(?:{_REGION})(?:[ _](?:time|prevailing))?|[ecmp]t|([ecmp])[sd]t.+\1[sd]t", text):
        return _REGIONS[text[0]]
    return written if "/" in text else written.upper().replace(" ", "").replace("−", "-")


class ClockSteps:
    """Counts how one series' times step forward, repeat and step back, to notice undeclared daylight saving."""

    def __init__(self, utc_offset_hours: float) -> None:
        # Every zone of the United States that changes repeats the same hour of the same night.
        self._zones = ["America/New_York", *filter(None, [_EUROPE.get(utc_offset_hours)])]
        self._last: int | None = None
        self._elsewhere: Counter[int] = Counter()
        self._in_hour: Counter[int] = Counter()
        self._first_in_hour: dict[int, tuple[int, int]] = {}  # line and time, by direction

    def follow(self, ms: Ints, lines: Ints) -> None:
        steps = np.diff(ms, prepend=ms[0] if self._last is None else self._last)
        if self._last is None:
            steps = steps[1:]
        self._last = int(ms[-1])
        for direction, chosen in ((_FORWARD, steps > 0), (_REPEAT, steps == 0), (_BACK, steps < 0)):
            total = int(np.count_nonzero(chosen))
            # Steps in a series' own direction prove nothing, and are nearly all of its steps.
            if total and not (direction != _REPEAT and total > max(_LONG_RUN, 0.9 * len(steps))):
                rows = np.flatnonzero(chosen) + len(ms) - len(steps)
                rows = rows[self._within_hour(ms[rows] - steps[chosen], ms[rows])]
                if len(rows):
                    self._first_in_hour.setdefault(direction, (int(lines[rows[0]]), int(ms[rows[0]])))
                self._in_hour[direction] += len(rows)
                total -= len(rows)
            self._elsewhere[direction] += total

    @property
    def newest_first(self) -> bool:
        outside, inside = self._elsewhere, self._in_hour
        return (outside[_BACK], inside[_BACK]) > (outside[_FORWARD], inside[_FORWARD])

    def suspect_step(self, repeats_are_normal: bool) -> tuple[int, int] | None:
        """Return the line and time at which the times step back or repeat as daylight saving ends, or None.

        Also return None if the times are often out of order elsewhere, since the step then proves nothing.
        """
        against = _FORWARD if self.newest_first else _BACK
        for direction in (against,) if repeats_are_normal else (against, _REPEAT):
            disorder = self._elsewhere[against] + (self._elsewhere[_REPEAT] if direction == _REPEAT else 0)
            if self._in_hour[direction] and disorder * 10 <= self._elsewhere.total():
                return self._first_in_hour[direction]
        return None

    def _within_hour(self, one: Ints, other: Ints) -> Bools:
        early, within = np.minimum(one, other), np.zeros(len(one), bool)
        for name in self._zones:
            repeated = is_repeated(find_zone(name), early)
            within |= repeated & (np.maximum(one, other) <= (early // HOUR_MS + 1) * HOUR_MS)
        return within


def is_repeated(zone: tzinfo, local: Ints) -> Bools:
    before, after = OffsetTable(zone, local).offsets_around(local)
    return before > after


def second_pass(ms: Ints) -> Bools | None:
    """Return a mask of the times in autumn's repeated hour that follow the clock change, or None if it is unclear.

    The rows must be ordered oldest first.
    """
    steps = np.diff(ms)
    backs, repeats = np.flatnonzero(steps < 0), np.flatnonzero(steps == 0)
    if len(backs) > 1:
        return None
    if len(turns := backs if len(backs) else repeats) <= 1:
        return np.arange(len(ms)) > (turns[0] if len(turns) else len(ms))
    if len(ms) % 2 == 0 and np.array_equal(repeats, np.arange(0, len(ms), 2)):  # sorted by the local time
        return np.tile([False, True], len(repeats))
    return None
