"""Small pieces of the sentences that users read."""


def count(number: int, thing: str, plural: str | None = None) -> str:
    return f"{number:,} {thing if number == 1 else plural or thing + 's'}"


def listed(items: list[str], most: int = 8) -> str:
    return ", ".join(items[:most]) + (f" and {len(items) - most:,} more" if len(items) > most else "")


def apart_from(value: float, limit: float) -> str:
    """Two decimals, or as many more as show which side of the limit the value is on."""
    side = _sign(round(value, 6) - limit)
    decimals = next((n for n in range(2, 6) if _sign(round(value, n) - limit) == side), 6)
    return f"{value:.{decimals}f}"


def _sign(value: float) -> int:
    return (float(value) > 0) - (float(value) < 0)
