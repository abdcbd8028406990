"""Reading written numbers as doubles, with the decimal mark settled by the whole file."""

import re
import unicodedata
from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pumpflow.formats.tables.grid import (
    Grid,
    as_bools,
    as_categorical,
    as_text,
    matching,
    quoted,
    text_at,
    text_bytes,
    with_nulls,
)
from pumpflow.plumbing.arrow import to_arrow, view
from pumpflow.plumbing.mentions import mention
from pumpflow.schemas.arrays import Bools, Floats, Ints
from pumpflow.schemas.codes import FAULTS, SWITCHES, code_key, code_keys

NULL_WORDS = code_keys("NaN, NA, #N/A, <NA>, null, none")
_WORD_VALUES = {
    **dict.fromkeys(NULL_WORDS | FAULTS | code_keys("M, N"), np.nan),
    **dict.fromkeys(code_keys("True, On, Running, Run, Started, Start"), 1.0),
    **dict.fromkeys(code_keys("False, Off, Stopped, Stop, Not Running"), 0.0),
}
_MARK_NAMES = {".": "point", ",": "comma"}
_DECIMAL_CURES = {  # by whether the table is read with options
    True: f"Give the decimal mark with {mention(decimal='point')} or {mention(decimal='comma')}.",
    False: "Save the numbers without thousands separators, and with more or fewer than 3 decimals.",
}
_OTHER_MARK = {".": ",", ",": "."}
_SIGNS = str.maketrans("−–—’", "---'")
_PLAIN = {mark: rf"[-+]?(?:\d+[{mark}]?\d*|[{mark}]\d+)(?:[eE][-+]?\d+)?" for mark in ".,"}
_GROUPED = {
    mark: rf"[-+]?[1-9]\d{{0,2}}(?:(?:[{other}]\d{{3}})+|(?:[ ']\d{{3}})+)(?:[{mark}]\d*)?"
    for mark, other in _OTHER_MARK.items()
}
_NUMBER_PATTERNS = {mark: re.compile(rf"^\s*(?:{_PLAIN[mark]}|{_GROUPED[mark]})\s*$", re.ASCII) for mark in ".,"}


def _normalize(text: str) -> str:
    # Superscripts and fractions would otherwise be flattened into digits.
    kept = (char if unicodedata.category(char) == "No" else unicodedata.normalize("NFKC", char) for char in text)
    return "".join(kept).translate(_SIGNS).strip().removeprefix("'")


def is_number(text: str) -> bool:
    tidy = _normalize(text)
    return any(pattern.match(tidy) for pattern in _NUMBER_PATTERNS.values())


def is_value(text: str) -> bool:
    """Return whether a text is a number, or a word such as Off or NaN that can stand for one."""
    return is_number(text) or not np.isinf(_word_value(text, {}))


class Notation(NamedTuple):
    """What the user or the source system says about how a table writes its numbers."""

    decimal: str | None = None
    ungrouped: bool = False  # it never has a thousands separator
    words: Mapping[str, str] = {}  # what each means: missing, on or off


class NumberReader:
    """Parses a table's columns of numbers. `scan` rereads all those columns, to settle an ambiguous decimal mark."""

    def __init__(self, grid: Grid, scan: Callable[[], Iterator[pa.Array]], notation: Notation) -> None:
        self._grid, self._scan, self._notation, self._mark = grid, scan, notation, notation.decimal
        meanings = SWITCHES | {"missing": np.nan}
        self._words = {code_key(word): meanings[means] for word, means in notation.words.items() if means in meanings}
        # A status may be 2 when it runs and 1 when it does not.
        states = {word: SWITCHES[means] for word, means in notation.words.items() if means in SWITCHES}
        self._switches = {float(word): state for word, state in states.items() if re.fullmatch(r"-?\d+", word)}

    def read(
        self, column: pa.Array, lines: Ints, header: str, cure: str, may_be_status: Bools | bool = False
    ) -> tuple[Floats, Bools]:
        """Return a column's numbers, with NaN where there is none, and which of its cells are empty."""
        if column.type == pa.float64():
            values = np.where(as_bools(column.is_valid()), view(column, np.float64), np.nan)
            empty = np.isnan(values)
        else:
            values, empty = self._from_text(as_text(column), lines)
        for rows, state in [(values == number, state) for number, state in self._switches.items()]:
            values[rows & may_be_status] = state
        if not (is_word := np.isinf(values)).any():
            return values, empty
        words = as_categorical(column.filter(to_arrow(is_word)))
        values[is_word] = words.map(lambda text: _word_value(text, self._words), float)
        if (bad := np.isinf(values)).any():
            problem = "is not a number"
        elif (bad := is_word & (values == 1)).any() and (values > 1).any():
            problem = "stands among numbers, but does not say how much"
        else:
            return values, empty
        text = text_at(column, row := int(bad.argmax()))
        if self._mark and is_number(text) and _OTHER_MARK[self._mark] in text:
            whose = "that was given" if self._notation.decimal else "of the file's other numbers"
            problem = f"does not have the decimal {_MARK_NAMES[self._mark]} {whose}"
            cure = "Use one decimal mark throughout."
        raise self._grid.error(lines[row], f"{quoted(text)} in column {header} {problem}", cure)

    def _from_text(self, texts: pa.Array, lines: Ints) -> tuple[Floats, Bools]:
        """Return a text column's numbers, with infinity for a text that is no number, and which cells are empty."""
        offsets, data = text_bytes(texts)
        if self._mark is None:
            self._settle_mark(texts, lines)
        mark, used = self._mark or ".", data[offsets[0] : offsets[-1]]
        if (used == ord(" ")).any():
            offsets, _ = text_bytes(texts := pc.ascii_trim_whitespace(texts))
        empty = np.diff(offsets) == 0
        if not (used == ord(_OTHER_MARK[mark])).any():
            try:
                return _cast(texts, mark, skip=empty), empty
            except pa.ArrowInvalid:
                pass
        irregular = ~matching(texts, f"^{_PLAIN[mark]}$")
        values = _cast(texts, mark, skip=irregular)
        if irregular.any():
            words = as_categorical(texts.filter(to_arrow(irregular)))
            values[irregular] = words.map(lambda text: self._irregular_number(text, mark), float)
            empty[irregular] = words.map(lambda text: not text)
        return values, empty

    def _irregular_number(self, text: str, mark: str) -> float:
        # In a sheet, or between commas, 1.234 is too likely a decimal for one typed 1,5 to overrule it.
        is_doubtful = mark == "," and self._grid.separator in (None, ",") and not self._notation.decimal
        if (is_doubtful or self._notation.ungrouped) and _OTHER_MARK[mark] in text and mark not in text:
            return np.inf
        if _NUMBER_PATTERNS[mark].match(tidy := _normalize(text)):
            return float(re.sub(f"[{_OTHER_MARK[mark]} ']", "", tidy).replace(",", "."))
        return np.inf if tidy else np.nan

    def _settle_mark(self, texts: pa.Array, lines: Ints) -> None:
        offsets, data = text_bytes(texts)
        marks = {mark for mark in ".," if (data[offsets[0] : offsets[-1]] == ord(mark)).any()}
        if (marks == {"."} and self._grid.separator == ",") or (len(marks) == 1 and self._notation.ungrouped):
            self._mark = marks.pop()
        elif marks:
            proofs = (_proven_mark(as_text(column)) for column in self._scan() if column.type != pa.float64())
            self._mark = _proven_mark(texts) or next(filter(None, proofs), None) or self._usual_mark(texts, lines)

    def _usual_mark(self, texts: pa.Array, lines: Ints) -> str:
        """Return the decimal mark for a file in which every number with a mark, like 1,234, could be read either way.

        It is a point, unless the marks are commas or stand between semicolons. Then raise `InputError`.
        """
        marks = ".," if self._grid.separator == ";" else ","
        if not (doubtful := matching(texts, rf"^\s*[-+]?\d+[{marks}]\d{{3}}\s*$")).any():
            return "," if self._grid.separator == ";" else "."
        text = text_at(texts, row := int(doubtful.argmax()))
        # A spreadsheet that groups thousands quotes "1,250" between commas, and leaves 900 as it is.
        bare = (matching(as_text(column), r"^\s*[-+]?\d{1,3}\s*$").any() for column in self._scan())
        if self._grid.separator == "," and any(bare):
            read = f"{quoted(text)} was read as {self._irregular_number(text, '.'):g}"
            self._grid.note(f"{read}, taking the decimal mark to be a point", lines[row])
            return "."
        problem = f"the {_MARK_NAMES[text[-4]]} in {quoted(text)} could mark decimals or thousands"
        cure = _DECIMAL_CURES[self._grid.has_options]
        raise self._grid.error(lines[row], f"{problem}, and no other number settles it", cure)


def _proven_mark(texts: pa.Array) -> str | None:
    """Return the decimal mark of the first number that can be read only one way, if there is one."""
    point, comma = (matching(texts, _NUMBER_PATTERNS[mark].pattern) for mark in ".,")
    proof = point != comma
    return None if not proof.any() else "." if point[proof.argmax()] else ","


def _cast(texts: pa.Array, mark: str, skip: Bools) -> Floats:
    if mark == ",":
        texts = pc.replace_substring(texts, ",", ".")
    if not skip.any():
        return view(texts.cast(pa.float64()), np.float64)
    return np.where(skip, np.nan, view(with_nulls(texts, skip).cast(pa.float64()), np.float64))


def _word_value(text: str, own: Mapping[str, float]) -> float:
    """Return the number that a word such as On or NaN stands for, or infinity if it stands for none."""
    tidy = _normalize(text)
    if re.fullmatch(r"-{1,3}|\[-\d+\] .+", tidy):  # the latter is one of PI's errors
        return np.nan
    return own.get(key := code_key(tidy), _WORD_VALUES.get(key, np.inf)) if tidy else np.inf
