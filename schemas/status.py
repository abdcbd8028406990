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
# No time is both. Together they mark a reading of an operator's log, which states that it holds until the next.
FROM_LOG = WRITTEN_DAY_BEFORE | WRITTEN_DAY_AFTER
LOG_END = FROM_LOG | MISSING  # exactly this ends the time that a log speaks for. Its unknown runs are estimates too
# These four are never stored together. They mark a reading that is missing only until its code is explained.
UNEXPLAINED = MISSING | ESTIMATED | PROVISIONAL | APPROVED

DATUM_BITS = {"NGVD29": NGVD29, "NAVD88": NAVD88}
ANY_DATUM = NGVD29 | NAVD88  # both together mean the one other datum that a series may have in their place


def bits_of(datum: str | None) -> int:
    return DATUM_BITS.get(datum, ANY_DATUM) if datum else 0


def datums_in(status: int, other: str | None) -> list[str]:
    """Return the names of the datums set in a status. `other` is the series' datum, if not NGVD29 or NAVD88."""
    if other:
        return [other] if status & ANY_DATUM else []
    return sorted(datum for datum, bit in DATUM_BITS.items() if status & bit)
