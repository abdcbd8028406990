"""Written numbers as doubles, with the decimal mark settled by the whole file."""

import re
import unicodedata
from collections.abc import Callable, Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pumpflow.formats.tables.columns import as_text, labels, text_bytes, truths, with_nulls
from pumpflow.formats.tables.grid import Grid, quoted
from pumpflow.schemas.arrays import Bools, Floats, Ints
from pumpflow.schemas.columns import to_arrow, view

MISSING_WORDS = {"nan", "na", "n/a", "#n/a", "<na>", "null", "none", "missing", "m", "n", "-", "--", "---"}
_SWITCH_WORDS = {"true": 1.0, "on": 1.0, "false": 0.0, "off": 0.0}
_MARK_NAMES = {".": "point", ",": "comma"}
_OTHER = {".": ",", ",": "."}
_SIGNS = str.maketrans("−–—’", "---'")


def _plain(mark: str) -> str:
    return rf"[-+]?(?:\d+[{mark}]?\d*|[{mark}]\d+)(?:[eE][-+]?\d+)?"


def _grouped(mark: str, group: str) -> str:
    return rf"[-+]?[1-9]\d{{0,2}}(?:[{group}]\d{{3}})+(?:[{mark}]\d*)?"


def _spelt_with(mark: str) -> str:
    return rf"^\s*(?:{_plain(mark)}|{_grouped(mark, _OTHER[mark])}|{_grouped(mark, ' ' + chr(39))})\s*$"


_SPELT_WITH = {mark: re.compile(_spelt_with(mark), re.ASCII) for mark in ".,"}


def _tidy(text: str) -> str:
    # Superscripts and fractions would otherwise be flattened into digits.
    kept = (char if unicodedata.category(char) == "No" else unicodedata.normalize("NFKC", char) for char in text)
    return "".join(kept).translate(_SIGNS).strip().removeprefix("'")


def is_number(text: str) -> bool:
    tidy = _tidy(text)
    return any(pattern.match(tidy) for pattern in _SPELT_WITH.values())


def is_value(text: str) -> bool:
    return is_number(text) or text.lower() in MISSING_WORDS or text.lower() in _SWITCH_WORDS


class NumberReader:
    """Reads a table's numbers. `scan` gives all its columns of numbers again, a block at a time."""

    def __init__(self, grid: Grid, scan: Callable[[], Iterator[pa.Array]], notices: list[str]) -> None:
        self._grid, self._scan, self._notices = grid, scan, notices
        self._mark: str | None = None

    def read(self, column: pa.Array, lines: Ints, header: str, cure: str) -> tuple[Floats, Bools]:
        """The numbers, with NaN where there is none, and which cells are empty."""
        if column.type == pa.float64():
            values = np.where(truths(column.is_valid()), view(column, np.float64), np.nan)
            empty, bad = np.isnan(values), np.isinf(values)
        else:
            values, empty = self._from_text(as_text(column), lines)
            bad = np.isinf(values)
        if bad.any():
            row = int(bad.argmax())
            text = as_text(column.slice(row, 1))[0].as_py().strip()
            if self._mark and is_number(text) and _OTHER[self._mark] in text:
                problem = f"does not have the decimal {_MARK_NAMES[self._mark]} of the file's other numbers"
                cure = "Use one decimal mark throughout."
            else:
                problem = "is not a number"
            raise self._grid.error(lines[row], f"{quoted(text)} in column {header} {problem}", cure)
        return values, empty

    def _from_text(self, texts: pa.Array, lines: Ints) -> tuple[Floats, Bools]:
        """Infinity stands for a text that is not a number."""
        offsets, data = text_bytes(texts)
        if self._mark is None:
            self._settle_mark(texts, lines)
        mark, used = self._mark or ".", data[offsets[0] : offsets[-1]]
        if (used == ord(" ")).any():
            offsets, _ = text_bytes(texts := pc.ascii_trim_whitespace(texts))
        empty = np.diff(offsets) == 0
        if not (used == ord(_OTHER[mark])).any():
            try:
                return _cast(texts, mark, skip=empty), empty
            except pa.ArrowInvalid:
                pass
        odd = ~truths(pc.match_substring_regex(texts, f"^{_plain(mark)}$"))
        values = _cast(texts, mark, skip=odd)
        if odd.any():
            words = labels(texts.filter(to_arrow(odd)))
            values[odd] = words.per_row([self._odd(text, mark) for text in words.texts], np.float64)
            empty[odd] = words.per_row([not text for text in words.texts], bool)
        return values, empty

    def _odd(self, text: str, mark: str) -> float:
        # In a sheet, or between commas, 1.234 is too likely a decimal for one typed 1,5 to overrule it.
        if mark == "," and self._grid.separator in (None, ",") and "." in text and "," not in text:
            return np.inf
        return _odd_number(text, mark)

    def _settle_mark(self, texts: pa.Array, lines: Ints) -> None:
        offsets, data = text_bytes(texts)
        marks = {mark for mark in ".," if (data[offsets[0] : offsets[-1]] == ord(mark)).any()}
        if marks == {"."} and self._grid.separator == ",":
            self._mark = "."
        elif marks:
            proofs = (_proven_mark(as_text(column)) for column in self._scan() if column.type != pa.float64())
            self._mark = _proven_mark(texts) or next(filter(None, proofs), None) or self._usual_mark(texts, lines)

    def _usual_mark(self, texts: pa.Array, lines: Ints) -> str:
        """Every mark in the file has three digits after it, so only the separator gives a hint."""
        separator = self._grid.separator
        usual = "," if separator == ";" else "."
        for mark in (_OTHER[usual], usual):
            doubtful = truths(pc.match_substring_regex(texts, rf"^\s*[-+]?\d+[{mark}]\d{{3}}\s*$"))
            if not doubtful.any() or mark == usual == ".":
                continue
            row = int(doubtful.argmax())
            text = texts[row].as_py().strip()
            if mark != usual and separator != ",":
                raise self._grid.error(
                    lines[row],
                    f"the {_MARK_NAMES[mark]} in {quoted(text)} could mark decimals or thousands, "
                    "and no other number settles it",
                    "Save the numbers without thousands separators, and with more or fewer than 3 decimals.",
                )
            self._notices.append(
                f"{self._grid.place(lines[row])}: {quoted(text)} was read as {_odd_number(text, usual):g}, "
                f"taking the decimal mark to be a {_MARK_NAMES[usual]}."
            )
        return usual


def _proven_mark(texts: pa.Array) -> str | None:
    """The mark of the first number that can only be read one way."""
    point, comma = (truths(pc.match_substring_regex(texts, _spelt_with(mark))) for mark in ".,")
    proof = point != comma
    return None if not proof.any() else "." if point[proof.argmax()] else ","


def _cast(texts: pa.Array, mark: str, skip: Bools) -> Floats:
    if mark == ",":
        texts = pc.replace_substring(texts, ",", ".")
    if not skip.any():
        return view(texts.cast(pa.float64()), np.float64).copy()
    return np.where(skip, np.nan, view(with_nulls(texts, skip).cast(pa.float64()), np.float64))


def _odd_number(text: str, mark: str) -> float:
    tidy = _tidy(text).lower()
    if not tidy or tidy in MISSING_WORDS:
        return np.nan
    if _SPELT_WITH[mark].match(tidy):
        return float(re.sub(f"[{_OTHER[mark]} ']", "", tidy).replace(",", "."))
    return _SWITCH_WORDS.get(tidy, np.inf)
