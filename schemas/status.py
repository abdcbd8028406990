"""The bits of a reading's one-byte status. They are part of the store's format."""

MISSING = 1  # the value is NaN exactly when this is set
ESTIMATED = 2
PROVISIONAL = 4
APPROVED = 8
NGVD29 = 16  # with neither datum bit, a stage is taken to be in its station's datum
NAVD88 = 32
# `24:00` or a zone can put a time on another date than the one written, to which a daily value belongs.
WRITTEN_DAY_BEFORE = 64
WRITTEN_DAY_AFTER = 128

DATUM_BITS = {"NGVD29": NGVD29, "NAVD88": NAVD88}
ANY_DATUM = NGVD29 | NAVD88


def datums_in(status: int, other: str | None = None) -> list[str]:
    """`other` is the series' own datum, if it has one that no bit can hold."""
    return sorted(datum for datum, bit in DATUM_BITS.items() if status & bit) + ([other] if other else [])
