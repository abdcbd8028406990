"""Small pieces of the sentences that users read."""

import math

MONTHS = (
    "January",
    "February",
    "March",
    "April",
    "May",
    "June",
    "July",
    "August",
    "September",
    "October",
    "November",
    "December",
)


def count(number: int, thing: str, plural: str | None = None) -> str:
    return f"{number:,} {thing if number == 1 else plural or thing + 's'}"


def listed(items: list[str], most: int = 8, separator: str = ", ") -> str:
    return separator.join(items[:most]) + (f" and {len(items) - most:,} more" if len(items) > most else "")


def lines_text(lines: list[int]) -> str:
    return f"line{'s' * (len(lines) != 1)} {listed([str(line) for line in lines])}"


def duration(ms: float) -> str:
    """Return a length of time in round words, such as `5 hours` or `24 days`."""
    hours = ms / 3_600_000
    sizes = (("year", 24 * 365.25), ("day", 24))
    unit, size = next(((unit, size) for unit, size in sizes if abs(hours) >= 3 * size), ("hour", 1))
    return count(round(hours / size), unit)


def apart_from(value: float, limit: float) -> str:
    """Format a value with two decimals, or with up to six if needed to show which side of `limit` it is on."""
    side = _sign(round(value, 6) - limit)
    decimals = next((n for n in range(2, 6) if _sign(round(value, n) - limit) == side), 6)
    return f"{value:.{decimals}f}"


def _sign(value: float) -> int:
    return (float(value) > 0) - (float(value) < 0)


def number(value: float | None, spec: str = ",.2f", unit: str = "") -> str:
    if value is None or not math.isfinite(value):
        return "-"
    return f"{value:{spec if abs(value) < 1e15 else '.3g'}}{unit}"
