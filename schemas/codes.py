"""What the codes and qualities beside readings mean: missing, estimated, provisional, approved or good."""

import re
from collections.abc import Iterable, Mapping
from functools import reduce
from operator import or_
from typing import NamedTuple

from pumpflow.schemas.status import APPROVED, ESTIMATED, MISSING, PROVISIONAL

MEANINGS = {"missing": MISSING, "estimated": ESTIMATED, "provisional": PROVISIONAL, "approved": APPROVED, "good": 0}
SWITCHES = {"on": 1.0, "off": 0.0}  # what a word in place of a number can also mean
OPC_GOOD = "192"
DISTRICT_CODES = ("M", "N", "E", "P")

_NUMBER = re.compile(r"[-+]?\d+(\.\d*)?")
_SEPARATOR = re.compile(r"[:,;|+]")


def code_key(text: str) -> str:
    """Return a code normalised for comparison: lower case, with no spaces or punctuation. 24.0 becomes 24."""
    if _NUMBER.fullmatch(text):
        return f"{float(text):.15g}"
    return re.sub(r"[\s_'’./-]", "", text.casefold())


def code_keys(words: str) -> frozenset[str]:
    return frozenset(map(code_key, words.split(", ")))


# Historians write these as a quality, or in place of the number.
FAULTS = code_keys(
    "Bad, Bad Input, Bad Data, Bad Quality, Invalid, Comm Fail, Comm Failure, Comms Fail, Comm Error, Comm Loss, "
    "I/O Timeout, Timeout, No Data, No Sample, No Result, No Value, Pt Created, Shutdown, Intf Shut, Scan Off, "
    "Calc Failed, Configure, Config Error, Not Connect, Not Connected, Disconnected, Offline, Out of Serv, "
    "Out of Service, Device Failure, Sensor Failure, Equip Fail, Over Range, Under Range, Arc Off-line, Missing"
)
_WORDS = {
    "missing": FAULTS | code_keys("M, Error, Fail, Failed, Fault, Rejected, Unusable"),
    "estimated": code_keys("E, ?, Est, Estimate, Estimated, Suspect, Questionable, Doubtful, Substituted"),
    "provisional": code_keys("P, Provisional, Preliminary, Working, In Review"),
    "approved": code_keys("A, Approved, QA'ed"),
    "good": code_keys(", OK, Valid, Normal, Non-specific, Unspecified, Not QA'ed, NA, NaN, null, none, V, 192"),
}
_MEANING_OF = {word: meaning for meaning, words in _WORDS.items() for word in words}
# OPC's three classes, each of which has many kinds, such as BadCommunicationError.
_CLASSES = {"bad": "missing", "uncertain": "estimated", "good": "good"}


class Meaning(NamedTuple):
    """The status bits that a reading's code or quality stands for, and any parts of it that are not recognised."""

    status: int
    unknown: tuple[str, ...] = ()  # the parts that nothing explains
    own: tuple[tuple[str, str], ...] = ()  # the parts that a user or a layout explained, and how


class Mark(NamedTuple):
    """The text of a reading's code or of its quality, and which of the two it is."""

    text: str
    is_code: bool


def quality_numbers(marks: Iterable[Mark]) -> set[str]:
    parts = (part.strip() for mark in marks if not mark.is_code for part in _SEPARATOR.split(mark.text))
    return {code_key(part) for part in parts if _NUMBER.fullmatch(part)}


class Codebook:
    """A lookup of what readings' codes and qualities mean. Meanings from a user or a layout override the defaults."""

    def __init__(self, own: Mapping[str, str]) -> None:
        self._own = {code_key(code): meaning for code, meaning in own.items() if meaning in MEANINGS}

    def meaning(self, mark: Mark) -> Meaning:
        """Return what a code or quality means. A compound such as P:e means all that its parts do."""
        if (whole := self._of_word(mark)).unknown:
            parts = [self._of_words(mark._replace(text=part.strip())) for part in _SEPARATOR.split(mark.text)]
            return _together(parts)
        return whole

    def lone_number(self, marks: Iterable[Mark]) -> str | None:
        """Return a series' numeric quality if it has exactly one and its meaning is unknown, or else None.

        Such a quality is taken to mean good.
        """
        numbers = quality_numbers(marks)
        return min(numbers) if len(numbers) == 1 and self.meaning(Mark(min(numbers), False)).unknown else None

    def with_lone_number(self, marks: Iterable[Mark], had: Iterable[str] = ()) -> "Codebook":
        """Return a codebook in which a series' only numeric quality means good.

        The codebook is unchanged if `had`, the codes that the series' loads have defined, includes a number.
        """
        number = None if any(map(_NUMBER.fullmatch, had)) else self.lone_number(marks)
        return Codebook(self._own | {number: "good"}) if number else self

    def unexplained(self, marks: Iterable[Mark]) -> list[Mark]:
        """Return the codes and qualities whose meaning is unknown, given all the codes and qualities of one series."""
        book = self.with_lone_number(marks := list(marks))
        return [mark for mark in marks if book.meaning(mark).unknown]

    def _of_words(self, mark: Mark) -> Meaning:
        """Return the meaning of a code of several words. It is split into codes only if every word is a known code.

        So "Not approved" is not read as approved.
        """
        whole = self._of_word(mark)
        parts = _together([self._of_word(mark._replace(text=word)) for word in re.split(r"[ /]+", mark.text)])
        return parts if whole.unknown and not parts.unknown else whole

    def _of_word(self, mark: Mark) -> Meaning:
        key = code_key(mark.text)
        if own := self._own.get(key):
            return Meaning(MEANINGS[own], own=((key, own),))
        if key == "n" and mark.is_code:  # DBHYDRO's "not yet available". As a quality it may be a plain no
            return Meaning(MISSING)
        if key == "0" and mark.is_code:
            return Meaning(0)
        classes = (means for start, means in _CLASSES.items() if key.isalpha() and key.startswith(start))
        meaning = _MEANING_OF.get(key) or next(classes, None)
        return Meaning(MEANINGS[meaning]) if meaning else Meaning(0, (key if _NUMBER.fullmatch(key) else mark.text,))


def _together(parts: list[Meaning]) -> Meaning:
    unknown, own = (sum((getattr(part, field) for part in parts), ()) for field in ("unknown", "own"))
    return Meaning(reduce(or_, (part.status for part in parts)), unknown, own)
