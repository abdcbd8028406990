"""Codes, qualities and sentinels: what they do to a reading's status."""

import numpy as np
import pyarrow as pa

from pumpflow.formats.tables.columns import Labels, with_nulls
from pumpflow.schemas.arrays import Bools, Bytes, Floats
from pumpflow.schemas.columns import text_column, to_arrow
from pumpflow.schemas.status import APPROVED, ESTIMATED, MISSING, PROVISIONAL

SENTINELS = (-99999.0, -999999.0, -9999.0, -999.0, -901.0, -902.0)
CODES = {"M": MISSING, "N": MISSING, "E": ESTIMATED, "P": PROVISIONAL}
_CODE_WORDS = {"MISSING": "M", "ESTIMATED": "E", "PROVISIONAL": "P"}
_QUALITIES = {
    **dict.fromkeys(("A", "QA'ED", "QA’ED", "QAED", "APPROVED"), APPROVED),
    **dict.fromkeys(("P", "PROVISIONAL"), PROVISIONAL),
    **dict.fromkeys(("M", "MISSING"), MISSING),
}


def is_sentinel(values: Floats) -> Bools:
    found = values <= max(SENTINELS)
    if found.any():
        found[found] = np.isin(values[found], SENTINELS) | (values[found] < -1e30)
    return found


def tidy_codes(codes: Labels) -> Labels:
    """The four codes with a meaning, in the District's spelling. Others stay as written."""
    letters = [_CODE_WORDS.get(text.upper(), text.upper()) for text in codes.texts]
    texts = [letter if letter in CODES else text for letter, text in zip(letters, codes.texts, strict=True)]
    return codes._replace(texts=texts)


def status_of(codes: Labels, qualities: Labels) -> Bytes:
    by_code = codes.per_row([CODES.get(text, 0) for text in codes.texts], np.uint8)
    by_quality = qualities.per_row([_QUALITIES.get(text.upper(), 0) for text in qualities.texts], np.uint8)
    return np.asarray(by_code | by_quality)


def text_or_null(labels: Labels, rows: int) -> pa.Array:
    if not any(labels.texts):
        return pa.nulls(rows, pa.string())
    if labels.indices is None:
        return pa.repeat(text_column(labels.texts)[0], rows)
    texts = with_nulls(text_column(labels.texts), np.array([not text for text in labels.texts]))
    return texts.take(to_arrow(labels.indices))
