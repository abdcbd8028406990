"""The flags of a segment or a day, as bits, with the names and meanings that users see."""

from pumpflow.schemas import status

# Flags that users see.
ESTIMATED = status.ESTIMATED
PROVISIONAL = status.PROVISIONAL
NO_RATING = 1 << 4
BELOW_NO_FLOW = 1 << 5
LONG_HOLD = 1 << 6
SHUTOFF = 1 << 7
CAPPED = 1 << 8
NEGATIVE_HEAD = 1 << 9
OUTSIDE_RANGE = 1 << 10
PARTIAL = 1 << 11
CORRECTED = 1 << 23
APPROVED = 1 << 24
PART_RUNNING = 1 << 25
SIPHON = 1 << 31

# Why a flow is unknown. The two for stages fit in a byte beside ESTIMATED and PROVISIONAL.
NO_HEADWATER = 1 << 0
NO_TAILWATER = 1 << 3
NO_SPEED = 1 << 12
UNWATCHED_HOLD = 1 << 13
OUTSIDE_RECORD = 1 << 14
IMPLAUSIBLE_SPEED = 1 << 18
IMPLAUSIBLE_STAGE = 1 << 19
IMPLAUSIBLE_HEAD = 1 << 20
IMPLAUSIBLE_FLOW = 1 << 21
FAR_HEADWATER = 1 << 26
FAR_TAILWATER = 1 << 27
NO_INPUT = 1 << 32
NO_SERIES_VALUE = 1 << 35  # of a stored series of flows
IMPLAUSIBLE_STAGES = IMPLAUSIBLE_STAGE | IMPLAUSIBLE_HEAD | FAR_HEADWATER | FAR_TAILWATER
IMPLAUSIBLE = IMPLAUSIBLE_SPEED | IMPLAUSIBLE_STAGES | IMPLAUSIBLE_FLOW
UNKNOWN = NO_HEADWATER | NO_TAILWATER | NO_SPEED | NO_INPUT | UNWATCHED_HOLD | OUTSIDE_RECORD | NO_RATING | IMPLAUSIBLE

# States that are no fault.
RATED = 1 << 15
OUT_OF_SERVICE = 1 << 16
SPEED_READ = 1 << 17  # the unit has a speed reading on this day
PUMP_STOPPED = 1 << 33  # the other flags are those of the unit's siphon
# Without PUMP_STOPPED, any of these shows that a unit ran, since its other series are looked at only while it does.
RUNNING = RATED | NO_RATING | NO_HEADWATER | NO_TAILWATER | NO_INPUT | IMPLAUSIBLE & ~IMPLAUSIBLE_SPEED

MARKER = 1 << 22  # beside IMPLAUSIBLE_SPEED or IMPLAUSIBLE_STAGE in a segment: the reading is a suspected marker
FAULT_STATUS = 1 << 28  # beside IMPLAUSIBLE_SPEED: the reading is a status that means neither on nor off
SILENCE = 1 << 29  # beside NO_SPEED: the speed's log is silent
UNKNOWN_CODE = 1 << 30  # beside NO_SPEED, NO_HEADWATER or NO_TAILWATER: the reading has a code of unknown meaning

UNEXPLAINED_STAGE = 1 << 4  # only in a stage's byte: it becomes UNKNOWN_CODE
LONG_SIPHON_HOLD = 1 << 34  # only in a hold's state: it becomes LONG_HOLD, or NO_INPUT if the headwater is unknown
SILENT_HOLD = 1 << 7  # only in a speed's byte, beside LONG_HOLD: the time until the next reading is a silence
MARKED_HEADWATER = 1 << 5  # only in a stage's byte: between two markers or far stages, nothing shows the logger alive
ADDED_HEADWATER = 1 << 7  # only in a stage's byte, and not in UNKNOWN: a correction added the readings

MAKE_AN_ESTIMATE = ESTIMATED | PARTIAL | CAPPED | LONG_HOLD

FLAGS = {
    "approved": (APPROVED, "its value was frozen by an approval"),
    "below_no_flow": (BELOW_NO_FLOW, "a unit turned too slowly to move water"),
    "capped": (CAPPED, "the equation gave more than 1.5 times the flow at zero head"),
    "corrected": (CORRECTED, "a correction of one of its series covers some of the day"),
    "estimated": (
        ESTIMATED,
        "a reading with code E, a sparse stage, a doubtful unit, an extended table or an estimated rating was used",
    ),
    "implausible": (IMPLAUSIBLE, "a reading that cannot be true was not used"),
    "long_hold": (LONG_HOLD, "a running speed or an open siphon was held for longer than max_hold_days"),
    "negative_head": (NEGATIVE_HEAD, "the headwater stood above the outlet"),
    "no_rating": (NO_RATING, "a unit turned with no rating in force"),
    "outside_range": (OUTSIDE_RANGE, "the head, or a table's speed, was outside the rating's range"),
    "part_running": (PART_RUNNING, "a speed below lowest_running_speed was taken as running for part of its time"),
    "partial": (PARTIAL, "the mean covers only part of the day"),
    "provisional": (PROVISIONAL, "a provisional reading was used"),
    "shutoff": (SHUTOFF, "the head was too high for the speed, so the flow was zero"),
    "siphon": (SIPHON, "a unit's siphon was open while its pump was stopped"),
}

CAUSES = {
    "outside_record": (OUTSIDE_RECORD, "before the first reading or after the last"),
    "speed_unknown": (NO_SPEED, "speed unknown"),
    "long_hold_without_headwater": (UNWATCHED_HOLD, "a long hold of speed, with headwater unknown"),
    "no_rating": (NO_RATING, "no rating in force while pumping"),
    "headwater_unknown": (NO_HEADWATER, "headwater unknown while pumping"),
    "tailwater_unknown": (NO_TAILWATER, "tailwater unknown while pumping"),
    "input_unknown": (NO_INPUT, "siphon or other input unknown"),
    "series_unknown": (NO_SERIES_VALUE, "a series of flows has no value"),
    "unknown_code": (UNKNOWN_CODE, "a code or quality of unknown meaning"),
    "implausible": (IMPLAUSIBLE, "an implausible reading"),
}

IMPLAUSIBILITIES = {
    IMPLAUSIBLE_SPEED: "speed beyond max_rpm, or far below zero",
    IMPLAUSIBLE_STAGE: "a stage outside stage_range_ft",
    IMPLAUSIBLE_SPEED | MARKER: "a speed or status that looks like a marker",
    IMPLAUSIBLE_STAGE | MARKER: "a stage that looks like a marker",
    IMPLAUSIBLE_SPEED | FAULT_STATUS: "a status that means neither on nor off",
    FAR_HEADWATER: "a headwater far outside its series",
    FAR_TAILWATER: "a tailwater far outside its series",
    IMPLAUSIBLE_HEAD: "a stage that gives over twice the shutoff head",
    IMPLAUSIBLE_FLOW: "the rating gives an impossible flow",
}


def flag_names(bits: int) -> list[str]:
    return [name for name, (bit, _) in FLAGS.items() if bits & bit]


def cause_names(bits: int) -> list[str]:
    """Return the names of the reasons why a flow is unknown, given its flags.

    If a reason is an unknown code, unknown speed and unknown stage are left out.
    """
    hidden = NO_SPEED | NO_HEADWATER | NO_TAILWATER if bits & UNKNOWN_CODE else 0
    return [name for name, (bit, _) in CAUSES.items() if bits & bit & ~hidden]


def cause_text(cause: str, bits: int = 0) -> str:
    """Return a cause in words. `bits` are the flags of the days that it concerns, which tell if a siphon was open."""
    return CAUSES[cause][1] + " or siphoning" * bool(bits & SIPHON and CAUSES[cause][0] & (NO_HEADWATER | NO_TAILWATER))


def why_missing(by_cause: dict[str, int], bits: int = 0) -> str:
    return "; ".join(f"{cause_text(cause, bits)}: {days:,}" for cause, days in by_cause.items())
