"""What separates the cells of a text file."""

import io
import re
from itertools import islice

from pumpflow.formats.times.spellings import is_time

_SEPARATORS = "\t;|,"  # in order of preference, as a comma also occurs inside numbers and dates
_NUMBER = re.compile(r"[-+]?\d[\d.,]*")
_SPARE_SPACES = re.compile(rb"(?m)(?<![^\n]) +| +(?= )| (?=\r?$)")
_PADDING = re.compile(rb"(?m)(?<![,;\t])[,;\t]+(?=\r?$)")


def separator_of(start: bytes) -> str:
    """The one that sets the most numbers and times free."""
    if declared := re.match(rb'"?sep=([\t;|,])', start):
        return declared[1].decode()
    rows = (line for line in io.BytesIO(start) if line.strip() and not line.startswith(b"#"))
    lines = [line[:2000].decode(errors="ignore") for line in islice(rows, 100)]

    def merit(separator: str) -> tuple[int, int]:
        split = [re.findall(rf'(?:"[^"]*"|[^"{separator}])+', line) for line in lines if separator in line]
        cells = [cell.strip().strip('"') for row in split for cell in row]
        data = sum(bool(_NUMBER.fullmatch(cell)) or is_time(cell) for cell in cells)
        return data, 0 if data else len(cells) + (separator == ",")

    best = max(_SEPARATORS, key=merit)
    return " " if _are_spaced(lines, best) else best


def tidied(data: bytes, separator: str) -> bytes:
    """Columns that are lined up with spaces have just one between them, and a spreadsheet's padding goes."""
    return _SPARE_SPACES.sub(b"", _PADDING.sub(b"", data)) if separator == " " else data


def _are_spaced(lines: list[str], separator: str) -> bool:
    """Whether the rows are a time and then a number, with only spaces between."""
    dated = [words for words in map(str.split, lines) if len(words) > 1 and is_time(words[0])]
    frees_a_time = any(
        is_time(cell.strip('" ')) for line in lines if separator in line for cell in line.split(separator)
    )
    return any(_NUMBER.fullmatch(word) for words in dated for word in words[1:]) and not frees_a_time
