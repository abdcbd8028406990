"""Codes, qualities and markers: what they do to a reading's status."""

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from pumpflow.formats.headers.roles import YES_OR_NO, YES_OR_NO_ROLES
from pumpflow.formats.layouts.layout import MarkColumn
from pumpflow.formats.readings.kinds import Kinds
from pumpflow.formats.tables.columns import NO_LABELS, Labels, labels, with_nulls
from pumpflow.formats.tables.grid import Block
from pumpflow.plumbing.arrow import text_column, to_arrow
from pumpflow.schemas.arrays import Bools, Bytes, Floats, Ints
from pumpflow.schemas.codes import Codebook, Mark

SENTINELS = (-99999.0, -999999.0, -9999.0, -999.0, -901.0, -902.0)
DISTRICT_CODES = ("M", "N", "E", "P")
_CODE_WORDS = {"MISSING": "M", "ESTIMATED": "E", "PROVISIONAL": "P"}
_NO_AND_YES = {"good": ("Bad", "Good"), "bad": ("", "Bad"), "doubt": ("", "Suspect")}
_OPC_CLASSES = ("Bad", "Uncertain", "", "Good")  # by the top two bits of the low byte


class BlockMarks(NamedTuple):
    """The code and the quality of each row of a block."""

    codes: Labels
    qualities: Labels

    @classmethod
    def read(cls, block: Block, columns: Sequence[MarkColumn]) -> "BlockMarks":
        codes = _joined(block, [mark for mark in columns if mark.role == "code"])
        qualities = _joined(block, [mark for mark in columns if mark.role != "code"])
        return cls(codes._replace(texts=list(map(_as_the_district_writes, codes.texts))), qualities)

    def status(self, book: Codebook) -> Bytes:
        by_code, by_quality = (
            column.per_row([book.meaning(Mark(text, is_code)).status for text in column.texts], np.uint8)
            for column, is_code in zip(self, (True, False), strict=True)
        )
        return np.asarray(by_code | by_quality)

    def counts(self, rows: slice | Ints, chosen: Bools) -> Counter[Mark]:
        """How many of the chosen ones among some rows have each mark that is not blank."""
        counts = Counter[Mark]()
        for column, is_code in zip(self, (True, False), strict=True):
            if not any(column.texts):
                continue
            indices = None if column.indices is None else column.indices[rows][chosen]
            found = [np.count_nonzero(chosen)] if indices is None else np.bincount(indices).tolist()
            for text, count in zip(column.texts, found, strict=False):
                counts[Mark(text, is_code)] += int(count) * bool(text)
        return +counts


def markers_among(texts: Iterable[str]) -> list[float]:
    """Those that are numbers. The others are words that stand in place of one."""
    return [number for text in texts if (number := _finite(text.replace(",", "."))) is not None]


def is_sentinel(values: Floats, markers: Sequence[float]) -> Bools:
    found = values <= max(SENTINELS)
    if found.any():
        found[found] = np.isin(values[found], SENTINELS) | (values[found] < -1e30)
    for marker in markers:
        # Single precision blurs a marker, and nobody types all the digits of a machine's limit.
        low, high = sorted(marker * (1 + side * (0.01 if abs(marker) > 1e30 else 1e-7)) for side in (-1, 1))
        found |= (low <= values) & (values <= high)
    return found


def text_or_null(labels: Labels, rows: int) -> pa.Array:
    if not any(labels.texts):
        return pa.nulls(rows, pa.string())
    if labels.indices is None:
        return pa.repeat(text_column(labels.texts)[0], rows)
    texts = with_nulls(text_column(labels.texts), np.array([not text for text in labels.texts]))
    return texts.take(to_arrow(labels.indices))


def _finite(text: str) -> float | None:
    try:
        return number if np.isfinite(number := float(text)) else None
    except ValueError:
        return None


def _as_the_district_writes(code: str) -> str:
    letter = _CODE_WORDS.get(code.upper(), code.upper())
    return letter if letter in DISTRICT_CODES else code


def _joined(block: Block, columns: Sequence[MarkColumn]) -> Labels:
    """Several columns make one compound, such as Approved:50."""
    if not columns:
        return NO_LABELS
    if len(columns) == 1:
        cells = labels(block.columns[columns[0].column])
        return cells._replace(texts=[_in_words(text, columns[0].role) for text in cells.texts])
    kinds = Kinds(block, {str(mark.column): mark.column for mark in columns})
    parts = ([_in_words(cells[str(mark.column)], mark.role) for mark in columns] for cells in kinds.labels)
    return Labels([":".join(dict.fromkeys(filter(None, words))) for words in parts], kinds.of_row)


def _in_words(text: str, role: str) -> str:
    if role in YES_OR_NO_ROLES and text.lower() in YES_OR_NO:
        return _NO_AND_YES[role][YES_OR_NO[text.lower()]]
    if role == "opc" and text.isdecimal() and len(text) < 6:
        return _OPC_CLASSES[int(text) % 256 // 64] or text
    return text
