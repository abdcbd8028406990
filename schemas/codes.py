"""What the codes and qualities beside readings mean."""

import re
from collections.abc import Iterable, Mapping
from functools import reduce
from operator import or_
from typing import NamedTuple

from pumpflow.schemas.status import APPROVED, ESTIMATED, MISSING, PROVISIONAL

MEANINGS = {"missing": MISSING, "estimated": ESTIMATED, "provisional": PROVISIONAL, "approved": APPROVED, "good": 0}
SWITCHES = {"on": 1.0, "off": 0.0}  # what a word in place of a number can also mean

_NUMBER = re.compile(r"[-+]?\d+(\.\d*)?")


def code_key(text: str) -> str:
    """Without case, spaces and punctuation. A spreadsheet's 24.0 is 24."""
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
    "good": code_keys(", OK, Valid, Normal, Non-specific, Unspecified, Not QA'ed, NA, NaN, null, none"),
}
_MEANING_OF = {word: meaning for meaning, words in _WORDS.items() for word in words}
# OPC's three classes, each of which has many kinds, such as BadCommunicationError.
_CLASSES = {"bad": "missing", "uncertain": "estimated", "good": "good"}


class Meaning(NamedTuple):
    status: int
    unknown: tuple[str, ...] = ()  # the parts that nothing explains
    own: tuple[tuple[str, str], ...] = ()  # the parts that a user or a layout explained, and how


class Mark(NamedTuple):
    """The text in a reading's code, or in its quality."""

    text: str
    is_code: bool


class Codebook:
    def __init__(self, own: Mapping[str, str]) -> None:
        self._own = {code_key(code): meaning for code, meaning in own.items() if meaning in MEANINGS}

    def meaning(self, mark: Mark) -> Meaning:
        """A compound such as P:e means all that its parts do."""
        if (whole := self._of_word(mark)).unknown:
            parts = [self._of_words(mark._replace(text=part.strip())) for part in re.split(r"[:,;|+]", mark.text)]
            return _together(parts)
        return whole

    def unexplained(self, marks: Iterable[Mark]) -> list[Mark]:
        """Those that may change what a value means. A quality that is always the same number does not."""
        unknown = {mark: parts for mark in marks if (parts := self.meaning(mark).unknown)}
        numeric = {mark: parts for mark, parts in unknown.items() if all(map(_NUMBER.fullmatch, parts))}
        numeric = {mark: parts for mark, parts in numeric.items() if not mark.is_code or parts == ("0",)}
        good_is_named = any(_NUMBER.fullmatch(code) and means == "good" for code, means in self._own.items())
        varies = len({parts for mark, parts in numeric.items() if not mark.is_code}) > 1 or good_is_named
        return [mark for mark in unknown if mark not in numeric or (varies and not mark.is_code)]

    def _of_words(self, mark: Mark) -> Meaning:
        """Spaces separate codes only if each is one: "Not approved" is not two."""
        whole = self._of_word(mark)
        parts = _together([self._of_word(mark._replace(text=word)) for word in re.split(r"[ /]+", mark.text)])
        return parts if whole.unknown and not parts.unknown else whole

    def _of_word(self, mark: Mark) -> Meaning:
        key = code_key(mark.text)
        if own := self._own.get(key):
            return Meaning(MEANINGS[own], own=((key, own),))
        if key == "n" and mark.is_code:  # DBHYDRO's "not yet available". As a quality it may be a plain no
            return Meaning(MISSING)
        classes = (means for start, means in _CLASSES.items() if key.isalpha() and key.startswith(start))
        meaning = _MEANING_OF.get(key) or next(classes, None)
        return Meaning(MEANINGS[meaning]) if meaning else Meaning(0, (key if _NUMBER.fullmatch(key) else mark.text,))


def _together(parts: list[Meaning]) -> Meaning:
    unknown, own = (sum((getattr(part, field) for part in parts), ()) for field in ("unknown", "own"))
    return Meaning(reduce(or_, (part.status for part in parts)), unknown, own)
